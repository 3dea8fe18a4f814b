"""Running a nut or a screw down its thread to a torque, and off it again."""

import cmath
import dataclasses
import math
from collections.abc import Callable, Generator, Iterator, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from rdmp_bt.assembly.auto_recovery import Recovery, with_recovery
from rdmp_bt.assembly.feeling import feel_sideways
from rdmp_bt.toolkit import (
    Attempt,
    DryRun,
    Force,
    HoleGeometry,
    Keys,
    Leaf,
    Moment,
    MoveResult,
    Number,
    Pose,
    SkillKeys,
    Undoing,
    Until,
    Wrench,
)

_TURN_RAD = math.tau
# Turning back, the thread's start comes by within one turn. The rest is for the part to drop in.
_BACK_TURN_RAD = 1.1 * _TURN_RAD
# A turn by this shows where the thread's axis is.
_TELLING_TURN_RAD = math.radians(60.0)
# Of the pitch: a drop by this is the thread's start.
_DROP_SHARE = 0.5
# The torque is expected within this many turns of where the shapes put the seat. There it turns slowly.
_WINDOW_TURNS = 0.75
# A crossed thread binds within this many turns, so a sound one must take more, with some to spare.
_BINDING_TURNS, _LEAST_SPARE_TURNS = 0.5, 0.25
# A part that has not risen by a pitch in this many turns back is turning in the fingers.
_PROVING_TURNS = 1.5
# A steel joint, behind the hand's own give.
_JOINT_NM_PER_RAD = 30.0
# Of the torque: where it counts as snug, and how far the moment may run on past snug, and past the torque itself.
_SNUG_SHARE, _SNUG_OVERSHOOT_SHARE, _OVERSHOOT_SHARE = 0.35, 0.6, 0.08
# The least moment that is clear of a sensor's errors and a thread's friction.
_LEAST_NM = 0.1
# The fingers must bear this factor of the torque.
_GRIP_MARGIN = 1.2
# A wrist with less room than this is turned back first. Open fingers pass the part's corners by the second figure.
_LEAST_STROKE_RAD, _FINGER_ROOM_M = math.radians(20.0), 0.002
_LIFTING_SHARE = 0.15
_PRESSING_SHARE, _PULLING_N, _ROOM_M, _RELAXING_S = 0.5, 3.0, 0.004, 2.0


class TurnWindow(Keys):
    min: Annotated[Number, Field(ge=0)]
    """The fewest turns from the thread's start to the torque."""
    max: Annotated[Number, Field(gt=0, le=200)]
    """The most turns from the thread's start to the torque."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min >= self.max:
            raise ValueError("'min' must be below 'max'")
        return self


class Threading(Leaf):
    """Turns the held part about its thread. `memory["turned_rad"]` is how far, over all grasps."""

    moves_arm = uses_gripper = needs_force_sensor = True
    _frame: str
    _thread: HoleGeometry
    _axis_m = (0.0, 0.0)
    """Where the thread's axis is along the tool's x and y, as far as that has been felt."""

    def _turn_until(
        self, turned_rad: float, press_n: float, speed_rad_per_s: float, until: Until
    ) -> Generator[None, None, MoveResult | None]:
        """Turn on to this count, with a new grasp whenever the wrist runs out. Gives what ended it sooner."""
        while abs(left_rad := turned_rad - self.memory["turned_rad"]) > 1e-6:
            way = math.copysign(1.0, left_rad)
            if (room_rad := self.arm.room_to_turn_rad(way)) < min(_LEAST_STROKE_RAD, abs(left_rad)):
                # Under load, the tool would spring on as the fingers open, and grasp a little lower each time.
                yield from self.arm.hold(Wrench((0.0, 0.0, 0.0)), until=Until(_RELAXING_S, rests=True), on=self._frame)
                self.memory["rewinding_rad"] = -way * _TURN_RAD
                yield from self._grasp_anew()
                continue
            stroke_rad = way * min(abs(left_rad), room_rad, _TURN_RAD)
            result = yield from self._turn(stroke_rad, press_n, speed_rad_per_s, until)
            self.memory["turned_rad"] += result.share * stroke_rad
            if result.ending != "arrived":
                return result
        return None

    def _turn(
        self, turn_rad: float, press_n: float, speed_rad_per_s: float, until: Until
    ) -> Generator[None, None, MoveResult]:
        """The thread leads the part along its axis and sideways."""
        wrench = Wrench((0.0, 0.0, press_n), about=Pose((*self._axis_m, self._thread.tip_m)))
        within_m, duration_s = 2.0 * self._thread.pitch_m + _ROOM_M, abs(turn_rad) / speed_rad_per_s
        path = self._about_thread(turn_rad)
        result = yield from self.arm.hold(wrench, path, duration_s, until=until, on=self._frame, within_m=within_m)
        if result.ending == "left_region":
            self.fail("not_seated", f"nothing holds the part in the thread of '{self._frame}'")
        if result.ending in ("contact", "stall"):
            self.fail("collision", f"met contact while turning at '{self._frame}'")
        return result

    def _about_thread(self, turn_rad: float, lift_m: float = 0.0) -> Callable[[float], Pose]:
        """The tool may lean, to make up for a part that is askew. With a lift, it rises before it turns."""
        start = self.arm.setpoint
        axis = Pose((start @ Pose((*self._axis_m, self._thread.tip_m))).xyz, self.cell.frame(self._frame).xyzw)

        def pose_at(share: float) -> Pose:
            up_m = lift_m * min(share / _LIFTING_SHARE, 1.0)
            turned = max(share - _LIFTING_SHARE, 0.0) / (1.0 - _LIFTING_SHARE) if lift_m else share
            step = Pose.from_rotation_vector((0.0, 0.0, turned * turn_rad), (0.0, 0.0, -up_m))
            return axis @ step @ axis.inverse() @ start

        return pose_at

    def _grasp_anew(self) -> Iterator[None]:
        """A whole turn back, so that the fingers find the part as they left it. A restart goes on with this."""
        if "rewinding_rad" not in self.memory:
            return
        if turn_rad := self.memory["rewinding_rad"]:
            self._require_room(turn_rad)
            self.memory["grip_n"] = self.memory.get("grip_n", self.hand.grip_n)
            width_m = 2.0 * (self._thread.part_reach_m + _FINGER_ROOM_M)
            yield from self.hand.release(width_m if self.hand.can_set_width else None)
            yield from self.arm.glide(self._about_thread(turn_rad), abs(turn_rad) / self.cell.limits.turn_speed)
            self.memory["rewinding_rad"] = 0.0
        yield from self.arm.settle(goes_on=True)
        yield from self.hand.grasp(self.memory["grip_n"])
        del self.memory["rewinding_rad"]

    def _require_room(self, turn_rad: float) -> None:
        if self.arm.room_to_turn_rad(math.copysign(1.0, turn_rad)) < abs(turn_rad):
            self.fail("unreachable", "a thread needs a wrist that can make a little more than one whole turn")

    def _run_off(self) -> Generator[None, None, bool]:
        """Turn back, pulling lightly, until the part is clear of the thread. False if it does not come off."""
        pitch_m, speed_rad_per_s = self._thread.pitch_m, self.cell.limits.turn_speed
        if "off_from" not in self.memory:
            self.memory["off_from"] = [self.memory["turned_rad"], self._depth_m()]
        from_rad, from_m = self.memory["off_from"]
        free_at_m = from_m - (from_rad / _TURN_RAD + 1.0) * pitch_m - self._thread.thread_chamfer_m
        is_free = Until(condition=lambda: self._depth_m() < free_at_m)
        result = None
        if self.memory["turned_rad"] > (proving_rad := from_rad - _PROVING_TURNS * _TURN_RAD):
            result = yield from self._turn_until(proving_rad, -_PULLING_N, speed_rad_per_s, is_free)
        if result is None and self._depth_m() < from_m - pitch_m:
            furthest_rad = -(1.0 + _WINDOW_TURNS) * _TURN_RAD
            result = yield from self._turn_until(furthest_rad, -_PULLING_N, speed_rad_per_s, is_free)
        if result is None:
            self.memory["turned_rad"] = from_rad - (from_m - self._depth_m()) / pitch_m * _TURN_RAD
            del self.memory["off_from"]
        return result is not None

    def _depth_m(self) -> float:
        """How far the tool is past where the frame has the part seated."""
        return float((self.cell.frame(self._frame).inverse() @ self.pose).xyz[2])


def _centre_of_turning(poses: list[Pose]) -> tuple[float, float]:
    """The point of their xy plane that moves least. A part that is grasped off its middle leads the tool round it."""
    steps = [poses[0].inverse() @ pose for pose in poses]
    chords = np.array([1.0 - cmath.exp(1j * step.rotation_vector[2]) for step in steps])
    shifts_m = np.array([complex(*step.xyz[:2]) for step in steps])
    centre_m = complex(np.vdot(chords, shifts_m) / np.vdot(chords, chords))
    return centre_m.real, centre_m.imag


def _expected_turns(thread: HoleGeometry) -> float:
    """From the thread's start, where the part has dropped by one pitch past the chamfers."""
    return max((thread.thread_depth_m - thread.thread_chamfer_m) / thread.pitch_m - 1.0, 0.0)


def _turn_window(keys: Any, thread: HoleGeometry) -> TurnWindow:
    expected = _expected_turns(thread)
    least = max(expected - _WINDOW_TURNS, _BINDING_TURNS)
    return keys.turns or TurnWindow(min=least, max=expected + _WINDOW_TURNS)


def _check_turns(keys: Any, thread: HoleGeometry, dry_run: DryRun) -> None:
    expected, window = _expected_turns(thread), _turn_window(keys, thread)
    by_shapes = f"the shapes give {expected:.1f} turns from the thread's start at '{keys.to}'"
    if keys.turns is None and expected < _BINDING_TURNS + _LEAST_SPARE_TURNS:
        advice = "to accept that, write `screw` with its `turns`"
        dry_run.object(f"{by_shapes}, too few to tell a crossed thread from a tight one; {advice}")
    elif not window.min <= expected <= window.max:
        dry_run.warn(f"{by_shapes}, which is outside of `turns`")
    elif window.min < _BINDING_TURNS:
        dry_run.warn(f"a crossed thread may pass for tight, unless `turns.min` is at least {_BINDING_TURNS}")


def _rehearse_turning(dry_run: DryRun, turns: float) -> None:
    """One whole turn shows what the tool sweeps past. Each takes as long again to grasp anew."""
    start, speed_rad_per_s = dry_run.setpoint, dry_run.cell.limits.turn_speed
    way = max((1.0, -1.0), key=dry_run.room_to_turn_rad)
    if dry_run.room_to_turn_rad(1.0) + dry_run.room_to_turn_rad(-1.0) < _BACK_TURN_RAD + _LEAST_STROKE_RAD:
        dry_run.object("a thread needs a wrist that can make a little more than one whole turn")
        return
    sweep_rad = way * min(dry_run.room_to_turn_rad(way), _TURN_RAD)

    def there_and_back(share: float) -> Pose:
        return start @ Pose.from_rotation_vector((0.0, 0.0, sweep_rad * math.sin(math.pi * share)))

    dry_run.glide(there_and_back, 2.0 * _TURN_RAD / speed_rad_per_s, is_exact=False)
    dry_run.takes(2.0 * max(turns - 1.0, 0.0) * _TURN_RAD / speed_rad_per_s)


class Screw(Threading):
    """Bring a nut or a screw to its thread, turn back until it drops in, and run it down to a torque."""

    class Parameters(SkillKeys):
        torque: Annotated[Moment, Field(ge=2.0 * _LEAST_NM)]
        """The torque at which it is tight."""
        turns: TurnWindow | None = None
        """How many turns it may take to reach the torque, as `{min: …, max: …}`. By default, what the shapes give ±
        0.75."""
        force: Force | None = None
        """How hard to press while turning. By default, half the force of an `insert`."""
        recovery: Recovery = None
        """As for `insert`. After a `crossed` thread it tries once more."""

    flows_from_motion = seats_part = True

    @classmethod
    def stands_for(cls, parameters: Any, written: dict[str, Any], holes: Mapping[str, HoleGeometry]) -> Any:
        if parameters.recovery is None:
            return None
        screw = {key: value for key, value in written.items() if key != "recovery"}
        return with_recovery("screw", screw, parameters.recovery, holes.get(parameters.to), stuck="crossed")

    @classmethod
    def undo(cls, parameters: Any, undoing: Undoing) -> list[Any]:
        return undoing.keeping_original(["unscrew", *undoing.retrace(keeps_original=False)])

    @classmethod
    def rehearse(cls, parameters: Any, dry_run: DryRun) -> None:
        thread, hand = dry_run.cell.hole(parameters.to), dry_run.hand
        if objection := hand.objection_to(parameters.to):
            dry_run.object(objection)
        if hand.is_empty:
            dry_run.object(f"there is no part for '{parameters.to}': the gripper has been opened; `grasp` one first")
        if _GRIP_MARGIN * parameters.torque > dry_run.cell.limits.moment:
            dry_run.object(f"the cell's limit of {dry_run.cell.limits.moment:g} Nm leaves no room for this torque")
        elif _GRIP_MARGIN * parameters.torque > hand.twist_moment_nm:
            needed_n = math.ceil(hand.grip_n * _GRIP_MARGIN * parameters.torque / hand.twist_moment_nm)
            dry_run.object(
                f"the part would turn in the fingers at {hand.twist_moment_nm:.2g} Nm; grasp with {needed_n} N"
            )
        dry_run.push_in(parameters)
        if thread and thread.pitch_m:
            _check_turns(parameters, thread, dry_run)
            _rehearse_turning(dry_run, _expected_turns(thread) + 1.0)
        else:
            dry_run.object(f"'{parameters.to}' has no thread; give its fixture a `thread`")

    def run(self) -> Iterator[None]:
        if self.hand.has_seated:
            return
        self._frame, thread = self.parameters.to, self.cell.hole(self.parameters.to)
        assert thread is not None, "`check` lets it run only at a thread"
        self._thread = thread
        yield from self._grasp_anew()
        with self.hand.attempt(self._frame) as attempt:
            try:
                yield from self._screw_down(attempt)
            finally:  # A try that is halted leaves the part on its thread, from where the next goes on.
                attempt.notes = {key: self.memory[key] for key in ("turned_rad",) if key in self.memory}

    @property
    def _press_n(self) -> float:
        return float(self.parameters.force or _PRESSING_SHARE * self.hand.press_force_n)

    def _screw_down(self, attempt: Attempt) -> Iterator[None]:
        if "turned_rad" not in self.memory:
            if "turned_rad" not in attempt.notes:
                yield from self._find_thread()
            self.memory["turned_rad"] = attempt.notes.get("turned_rad", 0.0)
        yield from self.arm.settle()
        expected, window = _expected_turns(self._thread), _turn_window(self.parameters, self._thread)
        result = None if "off_from" in self.memory else (yield from self._run_down(window))

        turns, torque = self.memory["turned_rad"] / _TURN_RAD, f"{self.parameters.torque:g} Nm"
        if "off_from" in self.memory or (result and turns < window.min):
            yield from self._give_up_early(window)
        if result is None:
            self.fail("stripped", f"it did not take {torque} in {window.max:.1f} turns, or turns in the fingers")

        relaxed = Wrench((0.0, 0.0, self._press_n), (None, None, 0.0), about=Pose((0.0, 0.0, self._thread.tip_m)))
        yield from self.arm.hold(relaxed, until=Until(_RELAXING_S, rests=True), on=self._frame)
        self.arm.shortcut()
        self.note(f"met {torque} after {turns:.1f} turns")
        attempt.short_m = (expected - turns) * self._thread.pitch_m
        attempt.seat(result.with_contact(result.pose.xyz, None))

    def _give_up_early(self, window: TurnWindow) -> Iterator[None]:
        turns = self.memory.get("off_from", [self.memory["turned_rad"]])[0] / _TURN_RAD
        early = f"it got tight after {turns:.2f} turns, of at least {window.min:.2f}"
        if not (yield from self._run_off()):
            self.fail("jam", f"{early}, and does not come off again; is something under it?")
        del self.memory["turned_rad"], self.memory["off_from"]
        self.arm.shortcut()
        self.fail("crossed", early)

    def _find_thread(self) -> Iterator[None]:
        arm, thread, frame = self.arm, self._thread, self._frame
        self._axis_m = (0.0, 0.0)
        motion = yield from arm.take_up(self.parameters)
        lowest_m = thread.thread_chamfer_m + thread.pitch_m + self.cell.contact.surface_tolerance + 0.25 * _ROOM_M
        stop_short_m = max(thread.thread_depth_m - lowest_m, 0.0)
        result = yield from arm.push_in(self.hand.press_force_n, stop_short_m=stop_short_m)
        # On a short thread, the path may end before the press has been built up.
        if result.ending == "arrived" and math.hypot(*result.force_n) < self._press_n:
            self.fail("not_seated", f"met no thread at '{frame}'")
        if not (yield from feel_sideways(arm, thread, frame)):
            self.cell.note_miss(frame, result)
            self.fail("contact", f"met contact {motion.left_m * 1e3:.1f} mm before '{frame}', beside its thread")

        if arm.room_to_turn_rad(-1.0) < _TELLING_TURN_RAD:
            yield from self._turn(_TELLING_TURN_RAD, self._press_n, self.cell.limits.turn_speed, Until())
        room_rad = min(arm.room_to_turn_rad(-1.0), _BACK_TURN_RAD)
        if (yield from self._turn_back_to_start(room_rad)):
            return
        if room_rad < _BACK_TURN_RAD:
            # The wrist has run out. Turning forwards in contact would start the thread before it has been found.
            self._require_room(turn_rad := _BACK_TURN_RAD + 0.5 * _LEAST_STROKE_RAD)
            yield from arm.hold(Wrench((0.0, 0.0, None)), until=Until(_RELAXING_S, rests=True), on=frame)
            lifted = self._about_thread(turn_rad, lift_m=thread.pitch_m + thread.thread_chamfer_m)
            yield from arm.glide(lifted, 1.2 * turn_rad / self.cell.limits.turn_speed)
            if (yield from self._turn_back_to_start(_BACK_TURN_RAD)):
                return
        self.fail("not_seated", f"no thread dropped in a whole turn back at '{frame}'")

    def _turn_back_to_start(self, turn_rad: float) -> Generator[None, None, bool]:
        """The part rides up on the thread's first turn, and drops off its start. False if that did not come."""
        face = Pose((0.0, 0.0, self._thread.tip_m))
        yield from self.arm.hold(Wrench((0.0, 0.0, self._press_n), about=face), until=Until(6.0, True), on=self._frame)
        highest_m, faces = math.inf, [self.pose @ face]

        def has_dropped() -> bool:
            nonlocal highest_m
            highest_m = min(highest_m, self._depth_m())
            faces.append(self.pose @ face)
            return self._depth_m() - highest_m > _DROP_SHARE * self._thread.pitch_m

        speed_rad_per_s = self.cell.limits.turn_speed
        result = yield from self._turn(-turn_rad, self._press_n, speed_rad_per_s, Until(condition=has_dropped))
        if result.share * turn_rad > 0.9 * _TELLING_TURN_RAD:
            self._axis_m = _centre_of_turning(faces)
        return result.ending != "arrived"

    def _run_down(self, window: TurnWindow) -> Generator[None, None, MoveResult | None]:
        """Fast while it is far from its seat, slowly until it is snug, and then slower. None if it stays loose."""
        torque_nm, fastest = self.parameters.torque, self.cell.limits.turn_speed
        rad_per_s_per_nm = 1.0 / (_JOINT_NM_PER_RAD * self.arm.reaction_s)
        snug = Until(moment_nm=max(_SNUG_SHARE * torque_nm, _LEAST_NM))
        near_by_window = max(0.5 * (window.min + window.max) - _WINDOW_TURNS, window.min)
        near_rad = min(near_by_window, _expected_turns(self._thread) - _WINDOW_TURNS) * _TURN_RAD
        result = None
        if self.memory["turned_rad"] < near_rad:
            result = yield from self._turn_until(near_rad, self._press_n, fastest, snug)
        if result is None:
            speed_rad_per_s = min(_SNUG_OVERSHOOT_SHARE * torque_nm * rad_per_s_per_nm, fastest)
            result = yield from self._turn_until(window.max * _TURN_RAD, self._press_n, speed_rad_per_s, snug)
        if result is None or self.memory["turned_rad"] < window.min * _TURN_RAD:
            return result
        # A sound joint is tight within a quarter of a turn from snug.
        tight_by_rad = self.memory["turned_rad"] + 0.25 * _TURN_RAD
        speed_rad_per_s = min(_OVERSHOOT_SHARE * torque_nm * rad_per_s_per_nm, fastest)
        tight = dataclasses.replace(snug, moment_nm=torque_nm)
        return (yield from self._turn_until(tight_by_rad, self._press_n, speed_rad_per_s, tight))


class Unscrew(Threading):
    """Turn the nut or the screw that has just been grasped off its thread. It undoes a `screw`."""

    def run(self) -> Iterator[None]:
        if "is_off" in self.memory:
            return
        motion = self.arm.motion
        thread = self.cell.hole(motion.frame) if motion else None
        if not (motion and motion.frame and thread and thread.pitch_m):
            self.fail("not_found", "the newest motion does not lead to a thread")
        self._frame, self._thread = motion.frame, thread
        yield from self.arm.settle()
        yield from self._grasp_anew()
        self.hand.require_part(self._frame)
        if "turned_rad" not in self.memory:
            self.memory["turned_rad"] = _expected_turns(thread) * _TURN_RAD
        if not (yield from self._run_off()):
            self.fail("stripped", f"the part does not come off '{self._frame}'; if it is tight, grasp it harder")
        self.memory["is_off"] = True

    @classmethod
    def rehearse(cls, parameters: Any, dry_run: DryRun) -> None:
        motion = dry_run.require_motion()
        if (thread := dry_run.cell.hole(motion.frame) if motion else None) and thread.pitch_m:
            _rehearse_turning(dry_run, _expected_turns(thread) + 1.0)
        elif motion:
            dry_run.object("it belongs after the `grasp` of a part that is on a thread")
