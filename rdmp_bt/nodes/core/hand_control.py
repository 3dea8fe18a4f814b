"""The gripper in a run. The record of parts follows it on every tick, whichever leaf runs or was halted."""

from typing import Any

from rdmp_bt.cell.part_record import Hand, Spot
from rdmp_bt.devices.base import Gripper, GripperState
from rdmp_bt.errors import RobotError
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import distance_m
from rdmp_bt.motion.arm import Arm
from rdmp_bt.motion.trail import GRIPPER_CHANGED
from rdmp_bt.nodes.core import handling
from rdmp_bt.nodes.core.clock import Clock
from rdmp_bt.nodes.core.insertions import Insertions
from rdmp_bt.recovery.targets import Targets

# A tool that moves further than this while the fingers close no longer knows how it holds the part.
_STEADY_GRASP_M = 0.001
# A part that stands free yields to a finger under less, and a sensor errs by less.
_BLOCKED_N = 5.0
# For fingers that are found moving at a restart: the usual timeout of a grasp.
_LONGEST_TRAVEL_S = 5.0


class HandControl:
    def __init__(
        self, gripper: Gripper | None, arm: Arm, insertions: Insertions, targets: Targets, clock: Clock
    ) -> None:
        self.gripper = gripper
        self._arm = arm
        self._insertions = insertions
        self._targets = targets
        self._clock = clock
        self._parts = arm.trail.parts
        self._grasped_at = arm.report.pose
        self._due_s = 0.0
        self._is_drop_excused = False
        self.is_attended = False
        """Whether a leaf waits for the fingers. If none does, the next motion must."""
        self.may_open_on_the_way = False
        self.centres = False
        """Whether that leaf lets the arm give way to a finger that is blocked."""
        self.is_giving_way = False
        self.free_n = vectors.ZERO
        """The force that was read as the fingers began to close."""

    @property
    def hand(self) -> Hand:
        return self._parts.hand

    @property
    def is_overdue(self) -> bool:
        """Whether the time for the last command is over."""
        return self._clock.read_s() > self._due_s

    @property
    def side_force_n(self) -> float:
        """What pushes the tool along its x axis, beyond what did as the fingers began to close."""
        report = self._arm.report
        return float(report.pose.rotate((1.0, 0.0, 0.0)) @ vectors.subtract(report.force_n, self.free_n))

    @property
    def is_pushed_aside(self) -> bool:
        return abs(self.side_force_n) > _BLOCKED_N

    @property
    def is_blocked(self) -> bool:
        """Whether one finger pushes on something, so that the grasp is not over even if the gripper says so."""
        return self.centres and self.hand.fingers == "grasping" and self.is_pushed_aside

    def senses_part(self) -> bool:
        """What the gripper says, or where it cannot tell, what the record does. A task that asks knows of a drop."""
        self.report_drop()
        if self.gripper and self.gripper.senses_parts:
            return self.gripper.state().holding
        return self.hand.is_holding

    def grasp(self, force_n: float, is_inside: bool, timeout_s: float) -> None:
        assert self.gripper is not None
        if self.hand.is_holding and not self.gripper.is_active:
            raise RobotError("the gripper is not active, and to grasp anew it would first drop its part", "gripper")
        # Fingers that are closing already, or have closed in vain, may be pushing on something.
        are_open = self.hand.fingers != "grasping" and self.hand.state != "missed"
        self.free_n = self._arm.report.force_n if are_open else vectors.ZERO
        hand = self.hand._replace(force_n=force_n, is_inside=is_inside, fingers="grasping", is_drop_unreported=False)
        self._parts.change("grasp", hand)
        self.close_on(timeout_s)

    def close_on(self, timeout_s: float) -> None:
        """Start the fingers, from where the tool now is. Some grippers stop at the first thing that they meet."""
        assert self.gripper is not None
        self._begin(timeout_s)
        self._grasped_at = self._arm.report.pose
        if self.hand.is_inside:
            self.gripper.grasp_inside(self.hand.force_n)
        else:
            self.gripper.grasp(self.hand.force_n)

    def release(self, width_m: float | None, timeout_s: float) -> None:
        assert self.gripper is not None
        self._begin(timeout_s)
        trail = self._arm.trail
        spots = handling.after_release(trail, self._arm.report.pose, self._insertions.last_seat)
        if self.hand.is_holding:
            trail.mark(GRIPPER_CHANGED)
            self._insertions.close()
            self._targets.end_grasp()
        self._change("release", self.hand._replace(state="released", width_m=width_m, fingers="releasing"), spots)
        if width_m is None:
            self.gripper.release()
        else:
            self.gripper.move_to(width_m)

    def narrow(self, width_m: float) -> None:
        """After a grasp from inside that found nothing."""
        assert self.gripper is not None
        self._parts.change("narrowed", self.hand._replace(is_inside=False, width_m=width_m))
        self.gripper.move_to(width_m)

    def watch(self) -> None:
        """Called on each tick, before the tree."""
        hand = self.hand
        if self.gripper is None or not (hand.is_holding or hand.fingers != "still"):
            return
        state = self.gripper.state()
        if hand.fingers == "still":
            if self.gripper.senses_parts and not state.holding:
                self._lose("lost", is_drop_unreported=True)
        elif not (state.moving or self.is_blocked or self.is_giving_way):
            self._end_command(state)

    def open_if_blocked(self) -> None:
        """A finger that pushes on a part would drag along it, and might yet catch it."""
        if not self.hand.is_holding and self.is_pushed_aside:
            self.release(None, _LONGEST_TRAVEL_S)

    def report_drop(self, **more: Any) -> bool:
        """Whether the part has dropped, and no step has heard of that yet. `more` is journaled in the same write."""
        if not self.has_unreported_drop:
            return False
        self._parts.change("reported", self.hand._replace(is_drop_unreported=False), **more)
        return True

    @property
    def has_unreported_drop(self) -> bool:
        return self.hand.is_drop_unreported and not self._is_drop_excused

    def excuse_drop(self) -> None:
        """A back-out has no use for a part that was dropped before it began."""
        self._is_drop_excused = self.hand.is_drop_unreported

    def note_slip(self, slid_m: float | None = None) -> None:
        """`slid_m` is how far the part has been pushed up the fingers, if that is known."""
        hand = self.hand
        if not hand.has_slipped:
            self._insertions.unseat()
            total_m = None if slid_m is None or hand.slid_m is None else hand.slid_m + slid_m
            self._parts.change("slipped", hand._replace(has_slipped=True, slid_m=total_m))

    def rule_out(self) -> None:
        """The held part is not of the kind that the record has for it."""
        hand = self.hand
        self._parts.change("ruled_out", hand._replace(ruled_out_kind=hand.kind or hand.ruled_out_kind))

    def trust_touch(self) -> None:
        """The part stays as it has slid. What was felt with it before no longer holds."""
        self._targets.end_grasp(ends_all=True)
        self._parts.change("trusted", self.hand._replace(has_slipped=False))

    def take_over(self, is_holding: bool) -> None:
        """At the start of a run, or of a restart: bring the record into line with what the gripper holds now."""
        hand = self.hand
        self._grasped_at = self._arm.report.pose
        state = self.gripper.state() if self.gripper and self.gripper.senses_parts else GripperState(False, is_holding)
        if hand.fingers == "grasping" and state.moving:
            self._begin(_LONGEST_TRAVEL_S)  # `watch` sees them to their end.
        elif hand.fingers == "grasping" or (hand.fingers == "releasing" and is_holding):
            self._end_grasp(state._replace(holding=is_holding), "closed" if hand.fingers == "grasping" else "replaced")
            if hand.has_slipped and is_holding:
                self.note_slip()
        elif hand.fingers == "releasing":  # The `release` runs again, and must still know which way to let go.
            self._parts.change("release", hand._replace(fingers="still"))
        elif is_holding and not hand.is_holding:
            name = hand.part or handling.new_part_name(self._arm.trail, "part")
            held = hand._replace(state="holding", part=name, has_slipped=False, is_drop_unreported=False)
            measured_m = self._measured_width_m(held, state.width_m)
            is_wrong = held.kind is not None and not self.could_be(held.kind, measured_m)
            held = held._replace(measured_width_m=measured_m, ruled_out_kind=held.kind if is_wrong else None)
            self._parts.change("replaced", held, {name: None})

    def could_be(self, kind: str, width_m: float | None, turn_rad: float | None = None) -> bool:
        """Whether a part of this measured width may be of this kind. `turn_rad` is how the tool is turned to it."""
        tolerance_m = self.gripper.width_tolerance_m if self.gripper else None
        if width_m is None or tolerance_m is None:
            return True
        least_m, most_m = self._arm.trail.planner.clearance.bodies.parts[kind].width_range_m(turn_rad)
        return least_m - tolerance_m <= width_m <= most_m + tolerance_m

    def _measured_width_m(self, hand: Hand, width_m: float) -> float | None:
        is_from_outside = not (hand.is_inside or self._arm.trail.planner.clearance.bodies.tool.cup)
        can_measure = self.gripper is not None and self.gripper.width_tolerance_m is not None
        return width_m if can_measure and is_from_outside and width_m else None

    def _begin(self, timeout_s: float) -> None:
        self._due_s = self._clock.read_s() + timeout_s
        self.may_open_on_the_way = False

    def _end_command(self, state: GripperState) -> None:
        if self.hand.fingers == "grasping":
            self._end_grasp(state, "closed")
        else:
            opened = Hand("released", self.hand.part, width_m=self.hand.width_m, force_n=self.hand.force_n)
            self._parts.change("opened", opened)

    def _end_grasp(self, state: GripperState, action: str) -> None:
        trail, hand, tool = self._arm.trail, self.hand._replace(fingers="still"), self._grasped_at
        if hand.is_holding and state.holding:  # Only the force has changed.
            self._parts.change(action, hand)
        elif hand.is_holding:
            self._lose(action, is_drop_unreported=not self.is_attended)
        elif not state.holding:
            self._parts.change(action, hand._replace(state="missed"), handling.after_empty_grasp(trail, tool))
        else:
            trail.mark(GRIPPER_CHANGED)
            self._take(action, hand, state.width_m)

    def _take(self, action: str, empty: Hand, width_m: float) -> None:
        trail, tool = self._arm.trail, self._grasped_at
        hand, spots = handling.after_grasp(trail, tool, empty)
        assert hand.part is not None
        spot = self._parts.spots.get(hand.part)
        has_moved = distance_m(self._arm.report.pose, tool) > _STEADY_GRASP_M
        measured_m = self._measured_width_m(hand, width_m)
        hand = hand._replace(measured_width_m=measured_m, has_slipped=has_moved, ruled_out_kind=None)
        turn_rad = handling.turn_of_grasp_rad(trail, tool, spot)
        if hand.kind and not self.could_be(hand.kind, measured_m, turn_rad):
            if spot and spot.frame:  # Something else lay in the place of a part that the record knows.
                spots = dict.fromkeys(spots, Spot(spot.kind))
                hand = hand._replace(part=handling.new_part_name(trail, "unknown part"), ruled_out_kind=hand.kind)
            hand, spot = hand._replace(kind=None, width_m=width_m), None
        picked_at = spot.frame if spot and spot.is_in_place else None
        self._change(action, hand._replace(picked_at=picked_at, slid_m=None if has_moved else 0.0), spots)
        self._targets.end_pick(trail.newest_motion.plan.frame if trail.newest_motion else None)
        assert hand.part is not None
        is_known = spot is not None and spot.frame is not None
        self._insertions.pick_up(hand.part, is_known, self._arm.report.pose)

    def _lose(self, action: str, is_drop_unreported: bool) -> None:
        hand = self.hand
        self._insertions.unseat()
        self._insertions.close()
        self._is_drop_excused = False
        dropped = hand._replace(state="dropped", fingers="still", is_drop_unreported=is_drop_unreported)
        self._parts.change(
            action, dropped._replace(has_slipped=False), {hand.part: Spot(hand.kind)} if hand.part else {}
        )

    def _change(self, action: str, hand: Hand, spots: handling.Changes) -> None:
        for name, spot in spots.items():
            if name != hand.part and (spot is None or spot.frame is None):
                self._insertions.forget(name)
        self._parts.change(action, hand, spots)
