"""The gripper and its part, as a leaf has them."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NoReturn

from rdmp_bt.cell.holes import Hole
from rdmp_bt.cell.limits import Contact
from rdmp_bt.cell.part_record import IN_HAND, LOST, USUAL_GRIP_N, Hand
from rdmp_bt.cell.parts import PAD_REACH_M, standing_offset, twist_lever_m
from rdmp_bt.cell.tool import LIP_M
from rdmp_bt.devices.base import Gripper, GripperState
from rdmp_bt.errors import RobotError
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.motion.trail import Trail
from rdmp_bt.nodes.core import centring, handling
from rdmp_bt.nodes.core.driver import Driver
from rdmp_bt.nodes.core.faults import Failure, Halted
from rdmp_bt.nodes.core.node import Node, Ticks, needs_yield_from
from rdmp_bt.nodes.toolkit import checks
from rdmp_bt.nodes.toolkit.values import MoveResult

# Fingers that have opened by this are off the part.
_CLEAR_OF_PART_M = 0.003
# No gripper for an arm of this kind is stronger, or opens wider.
_STRONGEST_GRIP_N, _WIDEST_M = 10_000.0, 2.0
_WHY_EMPTY = {
    "released": "the gripper has been opened",
    "missed": "the last grasp found nothing",
    "unknown": "the gripper holds nothing",
}


class HandView:
    """What the record of parts says of the hand. A dry run has this much of it."""

    def __init__(self, trail: Callable[[], Trail], contact: Contact) -> None:
        self._trail = trail
        self._contact = contact

    @property
    def _hand(self) -> Hand:
        return self._trail().parts.hand

    @property
    def is_holding(self) -> bool:
        """Whether it has grasped a part, and still has it."""
        return self._hand.is_holding

    @property
    def is_empty(self) -> bool:
        """Whether it is known to hold nothing. Before the gripper is first used, a part may be fixed to the tool."""
        return not self._hand.may_hold

    @property
    def has_slipped(self) -> bool:
        """Whether the part has moved in the fingers, so that it is no longer known where it ends."""
        return self._hand.has_slipped

    @property
    def slid_m(self) -> float:
        """About how far a part that is to be found again by touch has been pushed up the fingers."""
        return self._hand.slid_m or 0.0

    @property
    def grip_n(self) -> float:
        """The force of the last grasp."""
        return self._hand.force_n

    @property
    def slip_force_n(self) -> float:
        """At which the part is taken to slide in the fingers."""
        return self._contact.grip_friction * self.grip_n

    @property
    def turn_moment_nm(self) -> float:
        """At which it is taken to turn about the tool's x axis. Infinite, unless the fingers are flat."""
        can_turn = self.is_holding and self._trail().planner.clearance.bodies.tool.has_flat_fingers
        return self.slip_force_n * self._contact.grip_radius if can_turn else math.inf

    @property
    def twist_moment_nm(self) -> float:
        """At which it is taken to turn about the tool's z axis. Infinite if its kind is not known."""
        if not (self.is_holding and self._hand.kind):
            return math.inf
        part = self._trail().planner.clearance.bodies.parts[self._hand.kind]
        return self.grip_n * twist_lever_m(part.held, self._contact.grip_friction)

    @property
    def press_force_n(self) -> float:
        """How hard the part can be pressed without risking that."""
        return self._contact.press_force_n(self.slip_force_n)

    @property
    def reach_m(self) -> float:
        """How far the fingertips reach beyond the tool point."""
        return -LIP_M if self._trail().planner.clearance.bodies.tool.cup else PAD_REACH_M

    def standing_offset(self, frame: str) -> Pose:
        """The tool in this frame, with the held part standing there. A frame suits the grasp of only one kind."""
        clearance, kind = self._trail().planner.clearance, self._hand.kind
        return standing_offset(clearance.bodies.parts, clearance.frames, frame, kind) if kind else Pose()

    def height_of_part_at(self, frame: str) -> float:
        """Of the part that the record has standing there, or 0. Something else may have taken that away since."""
        parts, spots = self._trail().planner.clearance.bodies.parts, self._trail().parts.spots.values()
        kinds = (spot.kind for spot in spots if spot.frame == frame and spot.is_in_place)
        return max((parts[kind].height_m for kind in kinds if kind), default=0.0)

    def ledge_beside_m(self, tool: Pose) -> float:
        """The height of the lowest wall or part within 4 mm of the held part, were that standing with the tool here."""
        trail, kind = self._trail(), self._hand.kind
        return trail.planner.clearance.ledge_beside_m(kind, tool, trail.parts.layout.lying) if kind else math.inf

    def objection_to(self, frame: str) -> str | None:
        """Why the held part does not belong in the hole at this frame, if it does not."""
        bodies, hand = self._trail().planner.clearance.bodies, self._hand
        if not (hand.is_holding and hand.kind and frame in bodies.holes):
            return None
        wanted = bodies.fixtures[bodies.holes[frame].fixture].part
        if wanted is None or bodies.parts[hand.kind].is_shaped_like(bodies.parts[wanted]):
            return None
        return f"the hand holds a '{hand.kind}', but '{frame}' is for a '{wanted}'"

    def doubt_about(self, frame: str) -> str | None:
        """For a hole in a stack: why the part below may be missing, if the record does not have it in its place."""
        if (lower := self._part_under(frame)) is None:
            return None
        clearance = self._trail().planner.clearance
        place = clearance.frames.lineage(clearance.bodies.holes[frame].fixture)[1]
        spot = self._trail().parts.spots.get(lower)
        if spot and spot.frame == place and spot.is_in_place:
            return None
        return f"'{frame}' needs '{lower}' at '{place}', which nothing has put there; if it is, say so under `given`"

    def _part_under(self, frame: str) -> str | None:
        """The name of the lower part, for a hole in a stack."""
        bodies = self._trail().planner.clearance.bodies
        hole = bodies.holes.get(frame)
        return bodies.fixtures[hole.fixture].in_part if hole else None


class Attempt:
    """One try to put the held part in. What is set here goes into the part's entry, however the try ends."""

    def __init__(self, frame: str, node: Node, driver: Driver, notes: dict[str, Any]) -> None:
        self._node = node
        self._frame = frame
        self._driver = driver
        self._is_seated = False
        self.short_m: float | None = None
        """How far before the bottom it ended."""
        self.profile: tuple[list[float], float] = ([], 0.0)
        """The force for each 0.1 mm of the way in, and how many millimetres before the bottom that ends."""
        self.band: Sequence[Sequence[float]] | None = None
        """The rows of a band that it was held to, for the report."""
        self.notes = dict(notes)
        """Plain data for the next try of this part at this frame, whichever step makes that."""

    def seat(self, result: MoveResult) -> None:
        """The part is sure to sit: this motion met its bottom. Corrects the frame."""
        if not isinstance(result, MoveResult):
            raise TypeError(f"result must be what a motion gave, not {result!r}")
        driver, frame, outcome = self._driver, self._frame, result._outcome
        context, trail = driver.context, driver.trail
        driver.supervisor.require_no_drop()
        if (leg := trail.newest_motion) is None or leg.plan.frame != frame:
            raise ValueError(f"the newest motion does not lead to '{frame}'")
        hole, target = trail.hole_of(leg), driver.target(leg)
        if hole:
            self._require_inside(hole, leg.plan.goal_in_frame, outcome.touch)
        if outcome.ending != "arrived" and not handling.is_aimed_beside(trail, frame):
            context.targets.surfaces.touched(frame, outcome, is_seated=True, tells_height=not trail.parts.hand.slid_m)
        if target.hole_give and trail.newest is leg:
            driver.fold()
        if hole or frame in context.targets.misses:
            tool = Pose(outcome.touch, outcome.pose.xyzw if target.hole_give else leg.path.goal.xyzw)
            context.targets.found(frame, tool @ leg.plan.goal_in_frame.inverse())
        seat, lock_rad = Pose(outcome.touch, outcome.pose.xyzw), hole.lock_rad if hole else 0.0
        trail.complete(trail.motions[-1], driver.node_path)
        checkpoint = driver.remembering(is_seated=True)
        context.insertions.seat(self.short_m, seat, target.stroke_axis, lock_rad, checkpoint, **self._fields())
        self._is_seated = True

    def _require_inside(self, hole: Hole, goal_in_frame: Pose, touch: Vector) -> None:
        """Whatever the leaf makes of it, a part that has not passed the mouth is not seated."""
        targets = self._driver.context.targets
        bottom_m = (targets.mouth_below_declared_m(self._frame) or 0.0) + min(goal_in_frame.xyz[2], 0.0)
        short_m = bottom_m - (targets.believed.in_base(self._frame).inverse() @ Pose(touch)).xyz[2]
        if short_m > max(hole.depth_m - hole.chamfer_m, hole.depth_m / 2.0):
            self._node.fail("not_seated", f"it is {short_m * 1e3:.1f} mm short, and so not in '{self._frame}'")

    def _fields(self) -> dict[str, Any]:
        """Checked, for they go into the journal."""
        fields = {"profile": self.profile, "notes": self.notes} | ({"band": self.band} if self.band else {})
        checks.require_finite("the attempt's short_m", self.short_m or 0.0)
        checks.as_json("the attempt's profile, band and notes", fields)
        return fields


class LeafHand(HandView):
    def __init__(self, node: Node, driver: Driver) -> None:
        super().__init__(lambda: driver.trail, driver.context.contact)
        self._node = node
        self._driver = driver
        self._control = driver.context.hand_control

    @property
    def could_lose_part_unnoticed(self) -> bool:
        """True with a gripper that takes every grasp for a success."""
        gripper = self._control.gripper
        return gripper is not None and not gripper.senses_parts

    @property
    def can_set_width(self) -> bool:
        """Whether `release` takes a width."""
        return type(self._gripper).move_to is not Gripper.move_to

    @property
    def has_seated(self) -> bool:
        """Whether this step has seated its part. A run that was cut just after that finds it true."""
        return "is_seated" in self._node._memory

    def require_part(self, frame: str) -> None:
        """Fail unless the hand holds, firmly, a part that belongs at this frame. Slip is then watched for."""
        self._driver.context.targets.believed.lineage(frame)  # Raises for a name that the cell lacks.
        self._driver.supervisor.require_no_drop()
        self._driver.supervisor.assumes_part = True
        self._require_firm_grasp(frame)
        self._require_right_kind(frame)
        lower = self._part_under(frame)
        if lower and self._trail().parts.whereabouts().get(lower) in (LOST, IN_HAND):
            self._node.fail("no_part", f"'{lower}', which belongs under '{frame}', is not in its place")

    @contextlib.contextmanager
    def attempt(self, frame: str) -> Iterator[Attempt]:
        """A try to put the held part in, for its entry in `insertions`. It counts as seated only after `seat`."""
        if not self._node.seats_part:
            raise TypeError("a leaf that puts a part in must set seats_part = True")
        self.require_part(frame)
        insertions, hand = self._driver.context.insertions, self._hand
        notes = insertions.begin_try(self._driver.node_path, frame, hand.part if hand.is_holding else None)
        attempt = Attempt(frame, self._node, self._driver, notes)
        try:
            yield attempt
        except (Failure, Halted):
            if not attempt._is_seated:
                insertions.end_try(attempt.short_m, **attempt._fields())
            raise
        except GeneratorExit:  # The run is ending, and `resume` goes on with this same try.
            insertions.keep_notes(attempt.notes)
            raise
        if not attempt._is_seated:
            insertions.end_try(attempt.short_m, **attempt._fields())

    @needs_yield_from
    def grasp(
        self,
        force_n: float = USUAL_GRIP_N,
        *,
        is_inside: bool = False,
        width_m: float | None = None,
        timeout_s: float = 5.0,
    ) -> Ticks:
        """Close the fingers, or open them in a bore. Finding nothing, or another part than expected, is a fault.

        If one finger is blocked, the arm gives way until both hold the part. That must then be `width_m` wide.
        """
        checks.require_positive("force_n", force_n, most=_STRONGEST_GRIP_N)
        checks.require_positive("timeout_s", timeout_s)
        if width_m is not None:
            checks.require_positive("width_m", width_m, most=_WIDEST_M)
        gripper, width_before_m = self._gripper, self._hand.width_m
        yield from centring.close(self._node, self._driver, force_n, is_inside, timeout_s, self._await_fingers)
        if self.is_holding and width_m is not None:
            self._require_width(width_m)
        if self.is_holding and self._hand.ruled_out_kind:
            self._fail_on_width(self._hand.ruled_out_kind)
        if self.is_holding:
            return
        if is_inside:  # Narrow again, they are ready for another try.
            self._control.narrow(width_before_m or 0.0)
            while gripper.state().moving and not self._control.is_overdue:
                yield
        self._node.fail("empty_grasp", f"the fingers {'opened' if is_inside else 'closed'} on nothing")

    @needs_yield_from
    def release(self, width_m: float | None = None, *, timeout_s: float = 5.0, ends_leaf: bool = False) -> Ticks:
        """Let go, and bring the fingers this far apart. With `ends_leaf`, they may open as the next motion begins."""
        checks.require_not_negative("width_m", width_m or 0.0, most=_WIDEST_M)
        checks.require_positive("timeout_s", timeout_s)
        driver, arm, before = self._driver, self._driver.context.arm, self._gripper.state()
        driver.supervisor.require_no_drop()
        was_holding = self.is_holding or before.holding
        self._control.release(0.0 if width_m is None and self._hand.is_inside else width_m, timeout_s)
        if (leg := driver.trail.newest) and leg.dragged_m and not arm.busy:
            driver.explain_drag(leg)  # Whether the part slid no longer matters.

        def may_leave(state: GripperState) -> bool:
            is_off = not state.holding and abs(state.width_m - before.width_m) > _CLEAR_OF_PART_M
            return ends_leaf and self._node._step.flows_on and (is_off or not was_holding)

        yield from self._await_fingers(timeout_s, may_leave)
        self._control.may_open_on_the_way = True
        if not arm.busy:
            driver.fold_attached()  # The way out need not undo a turn any more.

    @property
    def _gripper(self) -> Gripper:
        if self._control.gripper is None:
            raise RobotError("the cell has no `gripper`", "gripper")
        return self._control.gripper

    def _require_firm_grasp(self, frame: str) -> None:
        hand, gripper = self._hand, self._control.gripper
        if hand.state == "dropped":
            self._node.fail("dropped", "the gripper has lost its part")
        # Empty fingers may push on a plain frame, as on a button, if that is what the task means.
        is_hole = frame in self._trail().planner.clearance.bodies.holes
        is_sensed_empty = hand.state == "unknown" and gripper is not None and gripper.senses_parts
        if hand.state == "missed" or (is_hole and (hand.state == "released" or is_sensed_empty)):
            self._node.fail("no_part", f"there is no part for '{frame}': {_WHY_EMPTY[hand.state]}")
        if hand.has_slipped:
            advice = "put it down and grasp it anew" if gripper else "set it right and start anew"
            self._node.fail("slip", f"the part has slipped in the fingers; {advice}")

    def _require_right_kind(self, frame: str) -> None:
        if objection := self.objection_to(frame):
            self._node.fail("wrong_part", objection)
        hand, bodies = self._hand, self._trail().planner.clearance.bodies
        kind = bodies.fixtures[bodies.holes[frame].fixture].part if frame in bodies.holes else None
        if not (hand.is_holding and kind):
            return
        if kind == hand.ruled_out_kind or not self._control.could_be(kind, hand.measured_width_m):
            self._fail_on_width(kind)

    def _require_width(self, width_m: float) -> None:
        measured_m, tolerance_m = self._gripper.state().width_m, self._gripper.width_tolerance_m
        if tolerance_m is None:
            raise RobotError("the cell's gripper cannot measure a width", "gripper")
        if abs(measured_m - width_m) > tolerance_m:
            self._control.rule_out()
            apart = f"the fingers are {measured_m * 1e3:.1f} mm apart"
            self._node.fail("wrong_part", f"{apart}, where {width_m * 1e3:g} mm were asked for")

    def _fail_on_width(self, kind: str) -> NoReturn:
        declared_mm = 2e3 * self._trail().planner.clearance.bodies.parts[kind].held.half_width_m
        apart = f"the fingers are {(self._hand.measured_width_m or 0.0) * 1e3:.1f} mm apart"
        self._node.fail("wrong_part", f"{apart}, but '{kind}' is {declared_mm:.3g} mm wide")

    def _await_fingers(self, timeout_s: float, is_enough: Callable[[GripperState], bool] | None = None) -> Ticks:
        deadline_s = self._node._clock.read_s() + timeout_s
        self._node.feedback_message = "waiting for the fingers"
        self._control.is_attended = True
        try:
            yield
            while self._hand.fingers != "still" and not (is_enough and is_enough(self._gripper.state())):
                if self._node._clock.read_s() > deadline_s:
                    self._node.fail("timeout", f"the gripper was still moving after {timeout_s:g} s")
                yield
        finally:
            self._control.is_attended = False
