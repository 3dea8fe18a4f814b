"""The arm, as a leaf has it."""

import math
from collections.abc import Callable, Generator, Sequence

from rdmp_bt.errors import InputError, unknown_name
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, distance_m, shifted
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.motion import messages
from rdmp_bt.motion.gains import CAUTIOUS_N_PER_M, FLAT_BOTTOM_FACTOR, stiffness_off_axis
from rdmp_bt.motion.leg import Leg
from rdmp_bt.motion.messages import POSE_COLUMNS, WRENCH_COLUMNS, Hold
from rdmp_bt.motion.plans import HoldPlan, TrackPlan, straight
from rdmp_bt.motion.settings import Seating, Target, Timing, Travel
from rdmp_bt.motion.trail import Place
from rdmp_bt.nodes.core import holding
from rdmp_bt.nodes.core.driver import Driver, was_near
from rdmp_bt.nodes.core.node import Node, Ticks, needs_yield_from
from rdmp_bt.nodes.core.skill_motion import SkillKeys, SkillMotion
from rdmp_bt.nodes.core.supervision import Watch, watch_nothing
from rdmp_bt.nodes.toolkit import checks
from rdmp_bt.nodes.toolkit.paths import PathFunction, require_start, track_of
from rdmp_bt.nodes.toolkit.values import (
    MoveResult,
    TrailMotion,
    Until,
    Wrench,
    as_place,
    newest_motion_of,
    place_on,
    room_to_turn_rad,
)

# An insertion that a search has led into its hole runs this far past the bottom, and need not stop to feel for it.
_PAST_BOTTOM_M = 0.001
# Less than this past the end of a motion is only what the arm has given way.
_LEAST_OVERTRAVEL_M = 0.0002
# `rejoin` takes the arm to be on its motion within this.
_ON_MOTION_M = 0.0005


class LeafArm:
    """Each motion goes on the trail, keeps the cell's limits, and heeds pauses and halts. Write `yield from` first."""

    def __init__(self, node: Node, driver: Driver) -> None:
        self._node = node
        self._driver = driver
        self._skill: SkillMotion | None = None

    @property
    def setpoint(self) -> Pose:
        """Where the trail has the tool point. The next motion starts here, once the arm has settled."""
        return self._driver.trail.pose

    @property
    def command(self) -> Pose:
        """The last pose that was sent: the setpoint, and what the arm has given way to force."""
        return self._driver.context.arm.report.command

    @property
    def readings(self) -> list[tuple[Vector, Vector]]:
        """The tool point's position and the unfiltered force, for each control cycle since the last tick."""
        x, f = POSE_COLUMNS.start, WRENCH_COLUMNS.start
        samples = self._driver.context.arm.report.samples
        return [((row[x], row[x + 1], row[x + 2]), (row[f], row[f + 1], row[f + 2])) for row in samples]

    @property
    def reaction_s(self) -> float:
        """How long a command takes to show in the force. A touch at the speed v adds stiffness × v × this."""
        return self._driver.context.arm.reaction_s

    @property
    def motion(self) -> TrailMotion | None:
        return newest_motion_of(self._driver.trail)

    @property
    def place(self) -> Place:
        """Where on the trail the arm is, for `retract_to`."""
        return place_on(self._driver.trail)

    def room_to_turn_rad(self, way: float) -> float:
        """How far the wrist can turn the tool about its z axis: with 1 clockwise as the tool sees it, with −1 back."""
        return room_to_turn_rad(self._driver.trail, way)

    @needs_yield_from
    def settle(self, goes_on: bool = False) -> Ticks:
        """Come to rest, and take back what other leaves left unfinished.

        With `goes_on`, their finished contact moves become part of their motion, as before any motion forwards.
        """
        yield from self._driver.prepare_to_go_on() if goes_on else self._driver.settle()

    @needs_yield_from
    def move(
        self, goal: Pose, speed_m_per_s: float = 0.1, until: Watch = watch_nothing
    ) -> Generator[None, None, MoveResult]:
        """Move straight there, or until the function gives True. Contact is a fault."""
        checks.require_pose("goal", goal)
        checks.require_positive("speed_m_per_s", speed_m_per_s)
        checks.require_function("until", until)
        driver = self._driver
        yield from driver.prepare_to_go_on()
        leg = driver.push(straight(self.setpoint, goal, speed_m_per_s))
        yield from driver.arrive(leg, 1.0, Travel(Target(driver.context.contact.near)), until)
        return MoveResult(driver.context.arm.outcome)

    @needs_yield_from
    def take_up(self, keys: SkillKeys) -> Generator[None, None, TrailMotion]:
        """Lay a skill's motion on the trail, or continue the one that leads to the same target. Nothing moves yet."""
        if not isinstance(keys, SkillKeys):
            raise TypeError("keys must be the Parameters of a leaf, which extend SkillKeys")
        if keys.skill not in (skills := self._driver.trail.planner.skills):
            raise ValueError(unknown_name("skill", keys.skill, skills))
        self._skill = SkillMotion(self._driver, keys)
        try:
            leg = yield from self._skill.take_up(self._node._step.path, is_insertion=True)
        except InputError as error:
            self._node.fail("unreachable", str(error))
        self._driver.trail.make_compliant(leg)
        return TrailMotion(leg, self._driver.trail)

    @property
    def stroke_axis(self) -> Vector:
        """The direction in which the newest motion ends: into its hole."""
        return self._driver.target(self._newest_motion()).stroke_axis

    @needs_yield_from
    def push_in(
        self,
        force_n: float,
        *,
        stop_short_m: float = 0.0,
        overtravel_m: float = 0.0,
        wobble_between_m: tuple[float, float] | None = None,
        is_press_fit: bool = False,
        until: Watch = watch_nothing,
        on_hit: Callable[[MoveResult], None] | None = None,
    ) -> Generator[None, None, MoveResult]:
        """Follow the newest motion to its end, gently where the part may touch, and giving way sideways.

        It stops where it presses with `force_n`. Contact before it is near the target is a `collision`.
        `on_hit` sees any contact before it is judged as that, a slip or an overload, and may name it by failing.
        """
        checks.require_positive("force_n", force_n)
        checks.require_not_negative("stop_short_m", stop_short_m)
        checks.require_not_negative("overtravel_m", overtravel_m)
        checks.require_function("until", until)
        for each in wobble_between_m or ():
            checks.require_finite("wobble_between_m", each)
        driver, skill = self._driver, self._skill
        yield from driver.prepare_to_go_on()
        leg = self._newest_motion()
        driver.trail.make_compliant(leg)
        target = driver.target(leg)
        if is_press_fit and (surface := target.surface):  # It has no room for an overshoot.
            stiffer = surface._replace(stiffness_n_per_m=FLAT_BOTTOM_FACTOR * surface.stiffness_n_per_m)
            target = target._replace(surface=stiffer)
        timing = skill.timing(leg, flows_on=False) if skill else Timing()
        seating = Seating(
            target,
            timing,
            threshold_n=skill.keys.contact_force if skill else None,
            near_threshold_n=force_n,
            rock_between_m=wobble_between_m,
            overtravel_m=overtravel_m,
        )

        def watch() -> bool | None:
            if skill:
                skill.follow_target(leg)
            return until()

        to_phase = max(leg.path.phase_with_left(stop_short_m), leg.phase) if stop_short_m else 1.0
        driver.supervisor.explain_hit = (lambda outcome: on_hit(MoveResult(outcome))) if on_hit else None
        try:
            outcome = yield from driver.drive(leg, to_phase, seating, watch)
        finally:
            driver.supervisor.explain_hit = None
        if outcome.ending in ("contact", "stall") and not was_near(leg, seating):
            driver.fail_on_contact(leg, outcome, seating, forwards=True)
        return MoveResult(outcome)

    @needs_yield_from
    def press(
        self,
        direction: Sequence[float],
        force_n: float,
        travel_m: float,
        *,
        on: str | None = None,
        stays_within_m: float = 0.0,
        until: Watch = watch_nothing,
    ) -> Generator[None, None, MoveResult]:
        """Press along a direction in the base's axes, up to a force, and come back.

        `on` names the hole or frame whose stiffness, once felt, makes that quicker. After a touch within
        `stays_within_m` it comes back only to that touch, and the next motion takes back the rest.
        """
        axis = checks.as_direction("direction", direction)
        checks.require_positive("force_n", force_n)
        checks.require_positive("travel_m", travel_m, most=2.0)
        checks.require_not_negative("stays_within_m", stays_within_m)
        checks.require_function("until", until)
        self._require_within_limits(force_n)
        driver, trail = self._driver, self._driver.trail
        stiffness = self._stiffness_n_per_m(on)
        yield from driver.wait_for_arm(takes_back_presses=False)
        hole_give = None
        if on and (leg := trail.newest) and leg.plan.frame == on:
            target = driver.target(leg)
            overtravel_m = vectors.dot(vectors.subtract(self.command.xyz, self.setpoint.xyz), target.stroke_axis)
            goes_further_in = vectors.dot(axis, target.stroke_axis) > 0.9
            if target.hole_give or (goes_further_in and overtravel_m > _LEAST_OVERTRAVEL_M):
                # It has given way in tilt, or gone past its end. The press starts from where that has left it.
                driver.fold()
                self._trust_contact()
            if target.hole_give and goes_further_in:
                hole_give = target.hole_give._replace(left_m=math.inf)
        goal = shifted(self.setpoint, vectors.scale(axis, travel_m))
        return MoveResult((yield from driver.press(goal, force_n, 0.0, stiffness, stays_within_m, hole_give, until)))

    @needs_yield_from
    def hold(
        self,
        wrench: Wrench,
        path: PathFunction | None = None,
        duration_s: float = 0.02,
        *,
        until: Until | None = None,
        on: str | None = None,
        within_m: float = 0.01,
        within_rad: float = math.radians(10.0),
        way_back_shift: Sequence[float] = vectors.ZERO,
    ) -> Generator[None, None, MoveResult]:
        """Build up a wrench, and keep it while the other axes follow a path. It belongs to the motion before it.

        The held axes may take the tool `within_m` and `within_rad` from that path. Its track goes on the trail,
        moved by `way_back_shift` so that the way back need not rub. `on` is as for `press`.
        """
        until = until or Until()
        if not (isinstance(wrench, Wrench) and isinstance(until, Until)):
            raise TypeError("wrench must be a Wrench, and until an Until")
        checks.require_positive("within_m", within_m, most=2.0)
        checks.require_positive("within_rad", within_rad, most=math.pi)
        way_back_shift_m = checks.as_vector("way_back_shift", way_back_shift)
        force_n, moment_nm = ([part or 0.0 for part in axes] for axes in (wrench.force_n, wrench.moment_nm))
        self._require_within_limits(math.hypot(*force_n), math.hypot(*moment_nm))
        stiffness = stiffness_off_axis(self._stiffness_n_per_m(on), math.hypot(*wrench.about.xyz[:2]))
        yield from self._driver.settle()
        track, arm = track_of(path, self.setpoint, duration_s), self._driver.context.arm
        require_start(track, self.setpoint)
        leg = self._driver.push(HoldPlan(track[0], track[-1], duration_s, track=track, region_m=within_m))
        joints = arm.trail.joint_path(leg)
        request = Hold(
            points=leg.path.spline.points,
            pace=arm.requests.steady_pace(leg, joints),
            about=wrench.about,
            wrench=(*checks.as_axes("force_n", wrench.force_n), *checks.as_axes("moment_nm", wrench.moment_nm)),
            dwell_s=until.dwell_s,
            within_m=within_m,
            within_rad=within_rad,
            axes=wrench.fixed_axes.xyzw if wrench.fixed_axes else None,
            felt_n_per_m=stiffness if on is not None else None,
            bias_nm=wrench.bias_nm,
            bias_n=checks.as_vector("bias_n", wrench.bias_n),
            way_back_shift=way_back_shift_m,
            deepest_m=wrench.deepest_m,
            until=messages.Until(until.travel_m, until.rise_m, until.moment_nm, until.side_n, until.rests),
        )
        return MoveResult(
            (yield from holding.hold(self._driver, leg, request, joints, until.condition or watch_nothing))
        )

    @needs_yield_from
    def glide(self, path: PathFunction, duration_s: float) -> Ticks:
        """Follow a short path with no force. It belongs to the motion before it, and contact is a fault."""
        yield from self._driver.settle()
        track = track_of(path, self.setpoint, duration_s)
        require_start(track, self.setpoint)
        leg = self._driver.push(TrackPlan(track[0], track[-1], duration_s, track=track))
        yield from self._driver.arrive(leg, 1.0, Travel(Target(near_m=0.0)))

    @needs_yield_from
    def retract_to(
        self,
        place: Sequence[float],
        *,
        speed: float = 1.0,
        force_n: float | None = None,
        gives_way: bool = False,
        ends_leaf: bool = False,
    ) -> Ticks:
        """Go back along the trail, at a factor of its pace, pulling with up to `force_n` near a target.

        `gives_way` treats the newest motion's end as a hole. `ends_leaf` lets the next step's motion flow on.
        """
        end, trail = as_place(place), self._driver.trail
        if end.leg > trail.last_number:
            raise ValueError(f"place must be one that the arm has passed, not {place!r}")
        checks.require_positive("speed", speed, most=4.0)
        if force_n is not None:
            checks.require_positive("force_n", force_n)
        yield from self._driver.wait_for_arm()
        if gives_way and (leg := trail.newest_motion) and Place(leg.number, leg.phase) > end:
            trail.make_compliant(leg)
        yield from self._driver.unwind(end, speed, force_n, ends_leaf)

    def shortcut(self) -> None:
        """Bend the newest motion to lead straight to where its contact moves have ended, and forget those."""
        driver, further_m = self._driver, 0.0
        leg, targets = self._newest_motion(), driver.context.targets
        if leg.plan.frame and driver.trail.hole_of(leg):
            goal_m = (targets.believed.in_base(leg.plan.frame).inverse() @ leg.path.goal).xyz[2]
            further_m = (targets.mouth_below_declared_m(leg.plan.frame) or 0.0) - goal_m + _PAST_BOTTOM_M
        driver.finish_moves()
        driver.fold_attached(further_m)
        self._trust_contact()

    def rejoin(self, place: Sequence[float]) -> None:
        """The contact moves have led back onto the newest motion, at this place: forget them."""
        leg, trail, phase = self._newest_motion(), self._driver.trail, as_place(place).phase
        if as_place(place).leg != leg.number or distance_m(leg.path.spline.pose(phase), trail.pose) > _ON_MOTION_M:
            raise ValueError("the arm is not at that place on the newest motion")
        while trail.legs[-1].number != leg.number:
            trail.pop()
        trail.move_to(trail.legs[-1], phase)
        trail.stop(trail.legs[-1], "arrived", self._driver.context.arm.report.pose)

    def _trust_contact(self) -> None:
        if self._skill:
            self._skill.trust_contact()

    def _require_within_limits(self, force_n: float, moment_nm: float = 0.0) -> None:
        limits = self._driver.context.arm.limits
        if force_n > limits.force:
            message = f"it would press with {force_n:.4g} N, where the limit is {limits.force:g} N"
            self._node.fail("force_limit", message)
        if moment_nm > limits.moment:
            message = f"it would apply {moment_nm:.4g} Nm, where the limit is {limits.moment:g} Nm"
            self._node.fail("moment_limit", message)

    def _newest_motion(self) -> Leg:
        return self._driver.trail.newest_motion or self._node.fail("nothing_to_retract", "no motion is on the trail")

    def _stiffness_n_per_m(self, frame: str | None) -> float:
        targets = self._driver.context.targets
        if frame is None:
            return CAUTIOUS_N_PER_M
        targets.believed.lineage(frame)  # Raises for a name that the cell lacks.
        return targets.surfaces.hardness.expected(frame).stiffness_n_per_m
