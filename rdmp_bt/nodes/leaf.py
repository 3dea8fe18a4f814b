"""The base of every leaf, with what a plug-in may use of the cell."""

import math
from collections.abc import Callable, Generator
from typing import Annotated, Any, ClassVar, NoReturn

import numpy as np
from pydantic import Field

from rdmp_bt.errors import InputError
from rdmp_bt.files.models import Measured
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose, angle_rad, distance_m
from rdmp_bt.motion.arm import Manner
from rdmp_bt.motion.messages import Outcome
from rdmp_bt.motion.planning import Plan
from rdmp_bt.motion.trail import Leg
from rdmp_bt.nodes.base import Node, Ticks, needs_yield_from
from rdmp_bt.nodes.faults import Failure, Halted
from rdmp_bt.nodes.rehearsal import Rehearsal
from rdmp_bt.nodes.steps import Step

SpeedFactor = Annotated[float, Field(gt=0, le=4), Measured("number")]
_TURN_PER_TRAVEL_RAD_PER_M = 5.0
_PRESS_SPEED_M_PER_S = 0.01


class Leaf(Node):
    """Subclass it, describe the parameters in a nested `Parameters`, and write `run`.

    `run` may be a plain method, or a generator that yields once for each tick that it waits.
    It succeeds by returning, and fails through `self.fail`.
    """

    inverse: ClassVar[str | None] = None
    """The node that undoes this one, given the same parameters; "skip" for no need, None for no way."""
    _continues_own_motion = False

    @property
    def time_s(self) -> float:
        return self._context.clock_s

    @property
    def pose(self) -> Pose:
        """The tool point, as measured."""
        return self._context.arm.report.pose

    @property
    def force_n(self) -> Array:
        """The outside force on the tool, in the base's axes."""
        return np.array(self._context.arm.report.force_n)

    def frame(self, name: str) -> Pose:
        """Where the frame is believed to be."""
        return self._context.targets.pose(name)

    def note(self, message: str) -> None:
        """Tell the operator and the journal."""
        self._context.record("log", node=self._step.path, message=message)

    @needs_yield_from
    def wait(self, duration_s: float) -> Ticks:
        end_s = self.time_s + duration_s - 1e-9
        while self.time_s < end_s:
            yield

    @needs_yield_from
    def move(self, goal: Pose, speed_m_per_s: float = 0.1) -> Ticks:
        """Move straight there, and leave the motion on the trail. Contact is a fault."""
        yield from self._wait_for_arm()
        leg = self._push(straight(self._context.arm.reference, goal, speed_m_per_s))
        yield from self._arrive(leg, 1.0, Manner())

    @needs_yield_from
    def press(self, force_n: float, travel_m: float, hold_s: float = 0.0) -> Generator[None, None, float | None]:
        """Press along the tool's z axis up to a force, hold, and come back.

        Returns how far the tool went before it touched, or None if the force did not come within `travel_m`.
        """
        yield from self._wait_for_arm()
        start = self._context.arm.reference
        outcome = yield from self._probe(start @ Pose((0.0, 0.0, travel_m)), force_n, hold_s)
        return None if outcome.ending == "arrived" else (start.inverse() @ Pose(outcome.touch)).xyz[2]

    @classmethod
    def _inverse_step(cls, arguments: dict[str, Any]) -> tuple[str, dict[str, Any]] | None:
        """The kind and the arguments, as written, of the step that undoes this one."""
        return None if cls.inverse is None else (cls.inverse, arguments)

    def _take_up(self) -> Ticks:
        """A resumed leaf starts anew, so the moves that it had made are taken back first."""
        if "first_leg" in self._memory and not self._continues_own_motion:
            yield from self._wait_for_arm()
            while (leg := self._context.arm.trail.newest) and leg.number >= self._memory["first_leg"]:
                yield from self._arrive(leg, 0.0, Manner())
                self._context.arm.drop_newest()

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        if cls.moves_arm:
            rehearsal.lose_track()

    def _probe(self, goal: Pose, force_n: float, hold_s: float = 0.0) -> Generator[None, None, Outcome]:
        arm = self._context.arm
        leg = self._push(straight(arm.reference, goal, _PRESS_SPEED_M_PER_S, is_probe=True))
        leg.inserted = True
        axis = (goal.position - arm.reference.position) / max(leg.path.length_m, 1e-9)
        manner = Manner(near_threshold_n=force_n, near_m=math.inf, stroke_axis=tuple(axis.tolist()))
        outcome = yield from self._drive(leg, 1.0, manner)
        yield from self.wait(hold_s)
        yield from self._arrive(leg, 0.0, Manner(2.0, near_m=math.inf, stroke_axis=manner.stroke_axis))
        arm.drop_newest()
        return outcome

    def _wait_for_arm(self) -> Ticks:
        """Wait for the last motion to come to rest, and take back a press that was cut short."""
        arm = self._context.arm
        while arm.busy:
            if not arm.braking:
                raise RuntimeError("another node is moving the arm; a leaf that moves it must set moves_arm")
            yield
        if (leg := arm.trail.newest) and leg.plan.is_probe:
            yield from self._arrive(leg, 0.0, Manner(near_m=math.inf))
            arm.drop_newest()

    def _push(self, plan: Plan) -> Leg:
        if not plan.is_probe:
            number = self._context.arm.trail.count + 1
            self._remember(leg=number, first_leg=self._memory.get("first_leg", number))
        try:
            return self._context.arm.trail.push(plan)
        except InputError as error:
            self.fail("unreachable", str(error))

    def _arrive(self, leg: Leg, to_phase: float, manner: Manner) -> Ticks:
        """Run along a leg, where contact is a fault."""
        forwards = to_phase >= leg.phase
        outcome = yield from self._drive(leg, to_phase, manner)
        if outcome.ending != "arrived":
            self._fail_on_contact(leg, outcome, manner, forwards)

    def _drive(
        self, leg: Leg, to_phase: float, manner: Manner, each_tick: Callable[[], tuple[str, str] | None] = lambda: None
    ) -> Generator[None, None, Outcome]:
        """Run along a leg until the arm rests, having arrived or met contact.

        Anything else is a fault, as is the kind and message that `each_tick` may give.
        """
        arm = self._context.arm
        arm.follow(leg, to_phase, manner)
        halted, trouble = False, None
        try:
            while arm.busy:
                try:
                    yield
                    if arm.busy and not arm.braking:
                        trouble = each_tick()
                except Halted:
                    halted = True
                except InputError as error:
                    trouble = ("unreachable", str(error))
                trouble = self._lost_part() or trouble
                if halted or trouble:
                    arm.brake()
        finally:
            arm.brake()
        outcome = arm.outcome
        if outcome.ending == "force_limit":
            self._fail_with("force_limit", f"the force passed the cell's limit of {arm.limits.force:g} N", outcome)
        if halted:
            raise Halted
        if trouble:
            self.fail(*trouble)
        if outcome.ending == "tracking":
            self.fail("tracking", f"the arm fell over {arm.limits.tracking * 1e3:g} mm behind its command")
        if outcome.ending == "workspace":
            self.fail("unreachable", "the tool point left the workspace")
        if outcome.ending in ("refused", "halted"):
            self.fail("unreachable", outcome.detail or "the motion was stopped from outside")
        return outcome

    def _lost_part(self) -> tuple[str, str] | None:
        context = self._context
        if context.senses_part() or not context.holding:
            return None
        context.holding = False
        context.record("gripper", action="lost", holding=False)
        return "dropped", "the gripper lost its part"

    def _fail_on_contact(self, leg: Leg, outcome: Outcome, manner: Manner, forwards: bool) -> NoReturn:
        how = "stalled" if outcome.ending == "stall" else "met contact"
        if not forwards:
            self._fail_with("blocked", f"{how} on the way back", outcome)
        target = f"'{leg.plan.frame}'" if leg.plan.frame else "the target"
        is_near = leg.path.left_m(leg.phase) <= self._context.arm.near_m(manner)
        message = f"{how} {leg.contact_left_m * 1e3:.1f} mm before {target}"
        if is_near and leg.plan.frame:
            self._context.targets.missed(leg.plan.frame, outcome)
        self._fail_with("contact" if is_near else "collision", message, outcome)

    def _fail_with(self, kind: str, message: str, outcome: Outcome) -> NoReturn:
        raise Failure(self._new_fault(kind, message, outcome.peak_force_n))


def straight(start: Pose, goal: Pose, speed_m_per_s: float, frame: str | None = None, is_probe: bool = False) -> Plan:
    travel_m = max(distance_m(start, goal), angle_rad(start, goal) / _TURN_PER_TRAVEL_RAD_PER_M)
    return Plan(start, goal, max(travel_m / speed_m_per_s, 0.05), frame=frame, is_probe=is_probe)
