"""One way into a hole, and the evidence that it gives the judge."""

import dataclasses
import math
from collections.abc import Generator, Iterator

import numpy as np

from rdmp_bt.assembly import feeling, leaning
from rdmp_bt.assembly.bottom import expected_bottom
from rdmp_bt.assembly.force_curve import RUN_UP_M, ForceCurve
from rdmp_bt.assembly.judge import Bottom, Evidence, Fit, Verdict, judge, judge_fit
from rdmp_bt.assembly.rise import TOUCH_ERROR_M, USUAL_N_PER_M, Rise
from rdmp_bt.toolkit import Attempt, HoleGeometry, Leaf, MoveResult, Pose, TrailMotion

# A part is this far into a stretch before it counts as in it.
_INSIDE_M = 0.0005
# After a hard hit, the arm rests about this far from what it hit.
_BACKED_OFF_M = 0.001
# Room for the fingers to flex while the force builds.
_OVERTRAVEL_M = 0.004
# No hand gives this much. A tool that has gone further past its first touch has gone on against friction.
_LONGEST_GIVE_M = 0.003
_PROFILE_WITHOUT_HOLE_M = 0.02
# A latch that holds its part on the bottom snaps within this of there.
_LAST_CLICK_M = 0.003


class Stroke:
    """One way in, from where the arm stands on its motion, and the evidence that this gives."""

    result: MoveResult

    def __init__(self, leaf: Leaf, attempt: Attempt) -> None:
        keys, cell = leaf.parameters, leaf.cell
        self._leaf = leaf
        self._attempt = attempt
        self._keys = keys
        self._hole = cell.hole(keys.to)
        self._axis = np.array(leaf.arm.stroke_axis)
        self._force_n = keys.force_window.max if keys.force_window else keys.force or leaf.hand.press_force_n
        self._judges_fit = bool(keys.force_window or keys.click)
        self._target = cell.frame(keys.to) @ (keys.offset.pose if keys.offset else Pose())
        origin = attempt.notes.setdefault("origin", list(self._target.xyz))
        self._curve = ForceCurve(leaf.arm.stroke_axis, origin, attempt.notes.get("strokes", ()))
        self._bottom = self._expected_bottom()
        self._rubs = False
        self._has_risen_evenly = False

    @property
    def _motion(self) -> TrailMotion:
        motion = self._leaf.arm.motion
        assert motion is not None
        return motion

    @property
    def _past_bottom_m(self) -> float:
        """How far the path runs on beyond the expected bottom."""
        return (self._target.inverse() @ self._motion.goal).xyz[2] - self._bottom.beyond_m

    def run(self) -> Generator[None, None, Verdict]:
        attempt = self._attempt
        yield from self._prepare()
        attempt.short_m = None
        try:
            yield from self._move()
            if self._may_rest_on_edge() and not self._has_keeled_over():
                yield from self._lay_flat()
            if self._may_have_turned():
                yield from self._press_again()
        finally:
            self._write_down(attempt.short_m if attempt.short_m is not None else self._motion.left_m)

        evidence = self._evidence()
        verdict = judge(evidence)
        if verdict.state == "seated" and self._needs_sideways_check():
            assert self._hole is not None
            is_held = yield from feeling.feel_sideways(self._leaf.arm, self._hole, self._keys.to)
            verdict = judge(dataclasses.replace(evidence, is_held_sideways=is_held))
        if verdict.state == "missed" and (hand_n_per_m := Rise(self.result, self._axis).hand_n_per_m):
            attempt.notes.setdefault("miss_n_per_m", hand_n_per_m)
        if verdict.state in ("seated", "rejected"):
            attempt.profile = self._curve.profile(self._length_m, self._force_n)
        if verdict.state == "rejected" and self._keys.band:
            attempt.band = self._keys.band.rows
        return verdict

    def has_met_surface_level(self) -> bool:
        """Whether a miss tells how high the mouth is. A part may come at an angle, or tip in with one side."""
        hole, short_m = self._hole, self._attempt.short_m
        if hole is None or short_m is None:
            return True
        has_dived = self._can_turn and hole.depth_m - short_m > self._leaf.cell.contact.surface_tolerance
        has_tipped = leaning.tipped_m(self._leaf, hole) > _INSIDE_M
        return not (has_dived or has_tipped or self._motion.enters_at_angle)

    @property
    def may_be_askew(self) -> bool:
        """Whether a part that has jammed may only rub, and has not been rocked into line.

        A fit is not rocked, for that would pass for a click. Nor is a part that rubs on until it is near its bottom.
        """
        return (self._judges_fit or self._is_soft_stop) and bool(self._hole and self._hole.askew_rad)

    @property
    def _is_soft_stop(self) -> bool:
        return self._rubs and self.result.stiffness_n_per_m is None

    def straighten(self) -> Iterator[None]:
        """Turn the part into line where it is, and draw it back for a fresh stroke."""
        leaf, hole = self._leaf, self._hole
        assert hole is not None
        yield from feeling.straighten(leaf, hole, self._keys.to)
        way_m = max(self._past_bottom_m + hole.depth_m - hole.chamfer_m - self._motion.left_m, 0.0)
        yield from leaf.arm.retract_to(self._motion.place_behind(distance_m=way_m), force_n=self._force_n)
        self._attempt.notes["strokes"] = []

    def feel_rim(self) -> Iterator[None]:
        """The bottom that the rim gives is kept as a depth from the first try's target, which no correction moves."""
        leaf = self._leaf
        below_m = yield from feeling.feel_rim(leaf, self._keys.to, self._force_n)
        if below_m is None:
            leaf.fail("not_seated", f"found no rim beside '{self._keys.to}', so the hole is not where it is believed")
        self._attempt.notes["bottom_m"] = self._curve.depth_of(self._target.xyz) + below_m

    def _expected_bottom(self) -> Bottom:
        keys, felt_m = self._keys, self._attempt.notes.get("bottom_m")
        rim_below_m = None if felt_m is None else felt_m - self._curve.depth_of(self._target.xyz)
        return expected_bottom(self._leaf, keys.to, keys.tolerance, keys.offset is not None, rim_below_m)

    @property
    def _length_m(self) -> float:
        return self._hole.depth_m if self._hole else _PROFILE_WITHOUT_HOLE_M

    def _prepare(self) -> Iterator[None]:
        leaf = self._leaf
        if back_m := self._way_back_m():
            place = self._motion.place_behind(distance_m=back_m)
            yield from leaf.arm.retract_to(place, force_n=self._force_n if self._judges_fit else None)
        leaf.hand.require_part(self._keys.to)

    def _way_back_m(self) -> float:
        """A try that was interrupted, or has failed in the hole, may have to be drawn back to be judged."""
        keys, hole, bottom = self._keys, self._hole, self._bottom
        way_m = self._motion.left_m - self._past_bottom_m
        if keys.band and (lacking_m := keys.band.least_way_m + bottom.tolerance_m - way_m) > 0.0:
            return float(lacking_m)
        if hole and self._judges_fit:
            bottom_m = self._curve.depth_of(self._target.xyz) + bottom.beyond_m
            straight_m = hole.depth_m - hole.chamfer_m - _INSIDE_M
            if not self._curve.covers(bottom_m - straight_m, bottom_m - way_m):
                return straight_m - way_m
            # A start under load is blind for a moment. That must be over a stretch which has been felt already.
            if way_m + RUN_UP_M + _INSIDE_M < straight_m and not self._has_shown_fit(bottom_m - straight_m):
                return RUN_UP_M + _INSIDE_M
        has_missed = bottom.is_felt or bool(self._leaf.cell.misses(keys.to))
        if hole and has_missed and 2.0 * _INSIDE_M < way_m < hole.depth_m - _INSIDE_M:
            return 0.0  # A search has left it in the mouth, from where it goes straight on.
        doubt_m = self._leaf.cell.contact.surface_tolerance + 2.0 * _INSIDE_M
        if hole and doubt_m < way_m < hole.depth_m - doubt_m:
            return 0.0  # It is clear of mouth and bottom, and may be wedged, like a gear on the teeth of another.
        # Where the part touches shows only in the rise of the force, so it must start free.
        return _OVERTRAVEL_M if self._is_pressed else 0.0

    @property
    def _is_pressed(self) -> bool:
        return math.hypot(*self._leaf.force_n) > self._leaf.cell.contact.dead_band

    def _has_shown_fit(self, from_m: float) -> bool:
        return judge_fit(self._fit_from(self._curve.tool_depth_m(from_m, USUAL_N_PER_M))) is None

    def _move(self) -> Iterator[None]:
        arm, keys, hole, bottom = self._leaf.arm, self._keys, self._hole, self._bottom
        past_bottom_m = self._past_bottom_m
        overtravel_m, rock_between_m = 0.0, None
        if keys.check_seat and not self._judges_fit:
            overtravel_m = max(bottom.deepest_m - past_bottom_m - _INSIDE_M, 0.0)
        if hole and not self._judges_fit:
            top_m = past_bottom_m + hole.depth_m - max(bottom.tolerance_m, hole.chamfer_m)
            rock_between_m = (top_m, max(past_bottom_m + self._rocked_until_short_m(hole), 0.0))
        result = yield from arm.push_in(
            self._force_n,
            overtravel_m=overtravel_m,
            wobble_between_m=rock_between_m,
            is_press_fit=keys.force_window is not None,
            until=self._watch_way_in,
            on_hit=self._fail_if_occupied,
        )
        self._rubs = bool(keys.force_window or (hole and Rise(result, self._axis).given_m > _LONGEST_GIVE_M))
        short_m = self._take(result)

        # A hard hit or a stall says little of what was met, so near the bottom it presses once more.
        is_vague = (result.has_backed_off or result.ending == "stall") and short_m <= bottom.tolerance_m
        if keys.check_seat and (result.ending == "arrived" or is_vague):
            further_m = max(bottom.beyond_m, 0.0) + bottom.deepest_m
            result = yield from arm.press(
                arm.stroke_axis,
                self._force_n,
                further_m + _OVERTRAVEL_M,
                on=keys.to,
                stays_within_m=further_m,
                until=self._record_readings,
            )
            self._take(result)

    def _rocked_until_short_m(self, hole: HoleGeometry) -> float:
        """A narrow part can wedge just above a bottom that is known. A wide one would be levered against that."""
        bottom = self._bottom
        if self._keys.meshes and "has_jammed" not in self._attempt.notes:  # No rocking gets it past teeth.
            return hole.part_height_m
        may_wedge_at_bottom = bottom.is_felt and hole.can_wedge and not feeling.is_wide(hole)
        return bottom.sure_within_m if may_wedge_at_bottom else bottom.tolerance_m

    def _may_have_turned(self) -> bool:
        """A part that turns in the fingers, as the force rises, spoils the touch and the stiffness that this gives."""
        if self.result.ending != "contact" or not self._can_turn:
            return False
        verdict = judge(self._evidence())
        is_first_miss = verdict.state == "missed" and not self._leaf.cell.misses(self._keys.to)
        is_spoiled_miss = is_first_miss and self.has_met_surface_level() and not self._has_risen_evenly
        return is_spoiled_miss or (verdict.needs_mouth and not self._judges_fit)

    def _press_again(self) -> Iterator[None]:
        arm = self._leaf.arm
        yield from arm.settle()
        stiffness_n_per_m = max(self.result.stiffness_n_per_m or 0.0, USUAL_N_PER_M)
        yield from arm.retract_to(self._motion.place_behind(distance_m=1.5 * self._force_n / stiffness_n_per_m))
        yield from self._move()

    def _may_rest_on_edge(self) -> bool:
        """Whether the part is a little short, as it would be if it leant against the bottom."""
        hole, short_m = self._hole, self._attempt.short_m
        if hole is None or short_m is None or self._rubs or self._judges_fit or self.result.ending != "contact":
            return False
        lift_m = leaning.largest_lift_m(self._leaf.cell, self._keys.to, hole)
        most_short_m = min(self._bottom.tolerance_m + lift_m, hole.depth_m - hole.chamfer_m - _INSIDE_M)
        is_near = -self._bottom.sure_within_m < short_m < most_short_m
        state = judge(self._evidence()).state
        has_dived = state == "missed" and not self.has_met_surface_level()
        # The lugs of a bayonet pass under their ledge only if it lies flat.
        is_good_enough = state == "seated" and not (hole.lock_rad and hole.askew_rad)
        return lift_m > TOUCH_ERROR_M and is_near and not (is_good_enough or has_dived)

    def _lay_flat(self) -> Iterator[None]:
        """The hand gives as much under the same force, so the touch moves with the tool."""
        on_edge = self.result
        flat = yield from feeling.lay_flat(self._leaf, self._keys.to, self._force_n)
        if on_edge.has_backed_off:  # Part of the way down was through the air, so it must touch anew.
            yield from self._press_again()
        elif flat.ending in ("arrived", "condition"):
            sunk_m = float((flat.pose.position - on_edge.pose.position) @ self._axis)
            self._take(on_edge.with_contact((on_edge.touch + sunk_m * self._axis).tolist(), on_edge.stiffness_n_per_m))

    def _watch_way_in(self) -> bool:
        """A part that rolls much further in the fingers can no longer be pressed upright."""
        self._record_readings()
        # In the air, the tool leaves its path only to round the corner from the motion before.
        return self._is_pressed and (self._has_rolled_over_rim() or self._has_keeled_over())

    def _record_readings(self) -> None:
        self._curve.add(self._leaf.arm.readings)

    def _take(self, result: MoveResult) -> float:
        """Gives how far before the expected bottom this motion ended."""
        rise = Rise(result, self._axis, self._curve.last_rise_n_per_m(result.pose.xyz, result.force_n.tolist()))
        self._has_risen_evenly = rise.is_even
        if self._rubs:
            result = rise.by_last_stretch()
        elif self._hole and self._hole.can_wedge:
            result = rise.without_friction(self._attempt.notes.get("miss_n_per_m", 0.0))
        self.result = result

        goal = self._target if self._hole else self._motion.goal
        self._attempt.short_m = float((goal.position - result.touch) @ self._axis) + self._bottom.beyond_m
        return self._attempt.short_m

    def _write_down(self, short_m: float) -> None:
        self._attempt.short_m = short_m
        self._attempt.profile = self._curve.profile(self._length_m, self._force_n, max(short_m, 0.0))
        if self._judges_fit:
            self._attempt.notes["strokes"] = self._curve.strokes_to_store(self._length_m + _OVERTRAVEL_M)

    def _evidence(self) -> Evidence:
        keys, hole, ending = self._keys, self._hole, self.result.ending
        assert self._attempt.short_m is not None
        return Evidence(
            frame=keys.to,
            bottom=self._bottom,
            ending="free" if ending == "arrived" else "stall" if ending == "stall" else "contact",
            short_m=self._attempt.short_m,
            force_n=math.hypot(*self.result.force_n),
            needs_bottom=keys.check_seat,
            straight_m=hole.depth_m - hole.chamfer_m if hole else None,
            dive_m=self._dive_m(),
            is_soft_stop=self._is_soft_stop,
            has_keeled_over=self._has_keeled_over(),
            is_press_fit=keys.force_window is not None,
            empty_stops_m=self._empty_stops_m(),
            fit=self._fit(),
        )

    @property
    def _can_turn(self) -> bool:
        """Whether the press turns the part in the fingers, if that rests on one end."""
        return self._hole is not None and self._force_n * self._hole.half_length_m > self._leaf.hand.turn_moment_nm

    def _dive_m(self) -> float:
        hole = self._hole
        if hole and self._motion.enters_at_angle:
            return 2.0 * hole.reach_m * leaning.lean_rad(self._leaf.arm.setpoint, self._motion.goal)
        if hole and self._has_rolled_over_rim():
            return 0.5 * hole.depth_m
        return leaning.deepest_dive_m(hole) if hole and self._can_turn else 0.0

    def _has_rolled_over_rim(self) -> bool:
        hole, arm = self._hole, self._leaf.arm
        if hole is None or hole.is_round or not self._can_turn:
            return False
        highest_rim_m = hole.depth_m + self._past_bottom_m + self._leaf.cell.contact.surface_tolerance
        is_at_rim = 0.5 * hole.depth_m <= self._motion.left_m <= highest_rim_m
        return is_at_rim and leaning.has_rolled(hole, arm.setpoint.inverse() @ arm.command)

    def _has_keeled_over(self) -> bool:
        """A part that has only rolled over the rim is stopped in time, and can be pressed upright."""
        hole, arm = self._hole, self._leaf.arm
        if hole is None or self._has_rolled_over_rim() or self._motion.left_m > hole.depth_m + self._past_bottom_m:
            return False
        return leaning.has_keeled_over(hole, arm.setpoint.inverse() @ arm.command)

    def _empty_stops_m(self) -> tuple[float, ...]:
        """On the fixture's surface, and on the hole's bottom."""
        hole, hand = self._hole, self._leaf.hand
        if hole is None or not (hand.is_holding and hand.could_lose_part_unnoticed):
            return ()
        return hand.reach_m - hole.tip_m + hole.depth_m, hand.reach_m - hole.tip_m

    def _fit(self) -> Fit:
        keys, hole, curve = self._keys, self._hole, self._curve
        outside_band = keys.band.objection_to(curve.profile(self._length_m, self._force_n)) if keys.band else None
        if not self._judges_fit:
            return Fit(outside_band=outside_band)
        # Sliding down a chamfer also makes the force rise and drop, so only what comes after that counts.
        straight_m = max(hole.depth_m - hole.chamfer_m - _INSIDE_M, 0.4 * hole.depth_m) if hole else math.inf
        stop_m = curve.depth_of(self.result.touch)
        is_click_early = curve.click_n(stop_m - _LAST_CLICK_M) < (keys.click or 0.0)
        # A part that is caught on the mouth stays there while the tool goes on, and then snaps in.
        from_m = curve.tool_depth_m(stop_m - straight_m, self.result.stiffness_n_per_m or math.inf)
        return self._fit_from(from_m, outside_band, is_click_early)

    def _fit_from(self, from_m: float, outside_band: str | None = None, is_click_early: bool = False) -> Fit:
        keys, curve = self._keys, self._curve
        least_n = keys.force_window.min if keys.force_window else 0.0
        peak_n = max(curve.peak_n(from_m), 0.0)
        return Fit(peak_n, least_n, curve.click_n(from_m), keys.click or 0.0, outside_band, is_click_early)

    def _needs_sideways_check(self) -> bool:
        """Beside a shaft, or beside a shallow hole that stands low, a part rests as deep as in its seat."""
        hole, keys = self._hole, self._keys
        is_shown_by_force = keys.click or (keys.force_window and keys.force_window.min)
        if hole is None or is_shown_by_force or not keys.check_seat:
            return False
        return hole.is_shaft or hole.depth_m <= 2.0 * self._leaf.cell.contact.surface_tolerance

    def _fail_if_occupied(self, hit: MoveResult) -> None:
        leaf, hole, frame = self._leaf, self._hole, self._keys.to
        if hole is None:
            return
        x, y, z = (leaf.cell.frame(frame).inverse() @ hit.pose).xyz
        tolerance_m = leaf.cell.contact.surface_tolerance
        # A hard hit pushes the part up the fingers, and so lets the tool go on a little.
        met_m = max(hit.yielded_m, 0.0) - z - (_BACKED_OFF_M if hit.yielded_m else 0.0)
        stands_out = hole.part_height_m - hole.depth_m > 2.0 * tolerance_m
        if stands_out and abs(met_m - hole.part_height_m) < tolerance_m and math.hypot(x, y) < 2.0 * hole.reach_m:
            slid = ", and the held one has slid in the fingers" if leaf.hand.has_slipped else ""
            met = f"it was met {met_m * 1e3:.1f} mm before the bottom"
            leaf.fail("occupied", f"a part is already in '{frame}': {met}{slid}")
