"""Watching over one motion until the arm rests, and the faults that can end it."""

import math
from collections.abc import Callable, Generator
from typing import NoReturn

from rdmp_bt.errors import InputError
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import z_axis
from rdmp_bt.motion.leg import Leg
from rdmp_bt.motion.messages import Outcome
from rdmp_bt.motion.settings import Travel
from rdmp_bt.nodes.core.context import Context
from rdmp_bt.nodes.core.faults import Failure, Halted
from rdmp_bt.nodes.core.node import Node, Ticks

Watch = Callable[[], bool | None]
"""Called on each tick of a motion. By giving True it brakes the arm, and the motion ends as `halted`."""

# Less than this is lost in the give of the hand, and harms no insertion.
SLIGHT_SLIP_M = 0.0004
# A part cannot have slid under less than this share of the force that its grip is known to bear.
_LEAST_SLIP_SHARE = 0.5
# From rest, an arm that has this share of its way left can stop before the end.
_BRAKING_SHARE = 0.7
# A hit with this share of its force along the tool pushes a part up the fingers.
_HEAD_ON_SHARE = 0.9
_NO_FAULTS = ("arrived", "contact", "stall", "left_region")
_FAULT_KINDS = {
    "workspace": "unreachable",
    "joint_range": "unreachable",
    "refused": "unreachable",
    "halted": "unreachable",
}


def watch_nothing() -> None:
    pass


class Supervisor:
    """Waits for one leaf's motions, and turns a drop, a slip or a bad ending into a fault."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self.reset()

    def reset(self) -> None:
        self.assumes_part = False
        """True for a leaf that makes sense only with a part, whether or not the task grasped one."""
        self.explain_hit: Callable[[Outcome], None] | None = None
        """For a leaf that can tell what it has hit, which says more than how hard. It may fail."""
        self.peak_force_n: float | None = None
        """Of the leaf's last motion."""

    @property
    def _context(self) -> Context:
        return self._node._context

    @property
    def holds_part(self) -> bool:
        return self.assumes_part or self._context.parts.hand.is_holding

    def follow(self, leg: Leg, to_phase: float, travel: Travel, watch: Watch) -> Generator[None, None, Outcome]:
        """Run along a leg until the arm rests, having arrived or met contact. Anything else is a fault."""
        arm, hand_control = self._context.arm, self._context.hand_control
        self.require_no_drop()
        try:
            arm.trail.require_way(leg, to_phase)
        except InputError as error:
            self._node.fail("unreachable", str(error))
        arm.follow(leg, to_phase, travel, self.holds_part)
        way = "going to" if to_phase >= leg.phase else "backing away from"
        self._node.feedback_message = f"{way} {leg.plan.frame or 'a pose'}"
        if hand_control.may_open_on_the_way and hand_control.hand.fingers != "still":
            return (yield from self._await_rest_and_fingers(leg, to_phase, travel, watch))
        return (yield from self.await_rest(watch))

    def await_rest(self, watch: Watch = watch_nothing) -> Generator[None, None, Outcome]:
        """Whatever is raised meanwhile, by a halt or by the watch, waits until the arm has braked."""
        arm = self._context.arm
        raised: Halted | Failure | InputError | None = None
        is_enough = False
        try:
            while arm.busy or arm.braking:
                try:
                    yield
                    if not isinstance(raised, Failure | InputError):
                        is_enough |= bool(watch())
                except Halted as halt:
                    raised = halt
                except (Failure, InputError) as error:
                    raised = raised or error
                if raised or is_enough or self._context.hand_control.has_unreported_drop:
                    arm.brake()
        except BaseException:
            arm.brake()
            raise
        self.peak_force_n = arm.outcome.peak_force_n
        self._judge(arm.outcome, raised, is_enough)
        return arm.outcome

    def await_fingers(self) -> Ticks:
        """For fingers that no leaf waits for any more."""
        while self._context.parts.hand.fingers != "still":
            self._require_fingers_on_time()
            yield

    def require_no_drop(self) -> None:
        hand_control = self._context.hand_control
        if hand_control.has_unreported_drop:
            hand_control.report_drop(**self._node._remembering(lost_part=True))
            self._node.fail("dropped", "the gripper lost its part")

    def fail_on_slip(self, slip_m: float) -> NoReturn:
        self._context.hand_control.note_slip()
        self._node.fail("slip", f"the part slid about {slip_m * 1e3:.1f} mm in the fingers, or pushed something along")

    def _judge(self, outcome: Outcome, raised: BaseException | None, is_enough: bool) -> None:
        """In the order of what says the most. A slip or a limit is a fault even in a leaf that was halted."""
        node, hand_control = self._node, self._context.hand_control
        could_slip = outcome.peak_force_n > _LEAST_SLIP_SHARE * self._context.arm.requests.slip_force_n
        is_dropped = hand_control.has_unreported_drop
        has_slid = self.holds_part and could_slip and outcome.yielded_m > SLIGHT_SLIP_M and not is_dropped
        if has_slid:
            hand_control.note_slip(self._pushed_up_m(outcome))
        if self.explain_hit and outcome.ending not in ("arrived", "halted") and not (raised or is_dropped):
            self.explain_hit(outcome)
        if has_slid:
            self.fail_on_slip(outcome.yielded_m)
        if outcome.ending in ("force_limit", "moment_limit"):
            node.fail(outcome.ending, outcome.detail)
        if isinstance(raised, InputError):
            node.fail("unreachable", str(raised))
        if raised:
            raise raised
        self.require_no_drop()
        if outcome.ending not in _NO_FAULTS and not (outcome.ending == "halted" and is_enough):
            kind = _FAULT_KINDS.get(outcome.ending, outcome.ending)
            node.fail(kind, outcome.detail or "the motion was stopped from outside")

    def _pushed_up_m(self, outcome: Outcome) -> float | None:
        """How far a hit has driven the part up the fingers. None if it came from another side."""
        against_n = -vectors.dot(outcome.force_n, z_axis(outcome.pose))
        return outcome.yielded_m if against_n > _HEAD_ON_SHARE * math.hypot(*outcome.force_n) else None

    def _await_rest_and_fingers(
        self, leg: Leg, to_phase: float, travel: Travel, watch: Watch
    ) -> Generator[None, None, Outcome]:
        """The fingers are still opening. On the way to a target, the arm waits for them while it can still brake."""
        arm, near_m = self._context.arm, travel.target.near_m
        latest_m = near_m + _BRAKING_SHARE * (leg.path.left_m(leg.phase) - near_m) if to_phase > leg.phase else -1.0
        is_waiting = False

        def watch_fingers() -> bool | None:
            nonlocal is_waiting
            if not arm.braking:
                self._require_fingers_on_time()
            must_wait = self._context.parts.hand.fingers != "still" and leg.path.left_m(leg.phase) <= latest_m
            if must_wait != is_waiting:
                is_waiting = must_wait
                arm.set_paused(self, must_wait)
            return watch()

        try:
            outcome = yield from self.await_rest(watch_fingers)
        finally:
            if is_waiting:
                arm.set_paused(self, False)
        if not travel.timing.flows_on:
            yield from self.await_fingers()
        return outcome

    def _require_fingers_on_time(self) -> None:
        if self._context.parts.hand.fingers != "still" and self._context.hand_control.is_overdue:
            self._node.fail("timeout", "the gripper is still moving, long after its last command")
