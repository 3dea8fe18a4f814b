"""Knowing again where a part is, after it has slid in the fingers."""

from typing import Any

from rdmp_bt.cell.holes import ABOVE_MOUTH_M
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.core.skill_motion import SkillKeys
from rdmp_bt.nodes.core.steps import SkillName
from rdmp_bt.nodes.toolkit.cell import HoleGeometry
from rdmp_bt.nodes.toolkit.dry_run import DryRun
from rdmp_bt.nodes.toolkit.leaf import Leaf

# A touch at the rim finds a part that has slid by up to this. The fingertips must stay this far above the fixture.
_FURTHEST_FELT_M, _FINGERTIP_ROOM_M = 0.003, 0.001
# A part is set down with this force, and from no higher above its place than this.
_SETTING_DOWN_N, _FURTHEST_DOWN_M = 4.0, 0.015


class Regrasp(Leaf):
    """After a `slip` at a hole: leave the part to be found by touch, or else put it back and grasp it anew."""

    class Parameters(Leaf.Parameters):
        shorthand = "skill"
        skill: SkillName
        """The learned motion that leads back to where the part was picked."""

    moves_arm = flows_from_motion = uses_gripper = needs_force_sensor = True
    inverse = "skip"

    def run(self) -> Ticks:
        yield from self.arm.settle()
        if "place" not in self.memory:
            if not self.hand.has_slipped:
                return
            self._decide()
        if "is_out" not in self.memory:
            yield from self.arm.retract_to(self.memory["place"])
            self.memory["is_out"] = True
        if "picked_at" in self.memory:
            yield from self._grasp_anew()
        elif self.hand.has_slipped:
            self._context.hand_control.trust_touch()
            self.note("the part stays as it has slid, and will be found by touch")

    @classmethod
    def rehearse(cls, parameters: Any, dry_run: DryRun) -> None:
        dry_run.lose_place()
        dry_run.takes(None)

    def _decide(self) -> None:
        """It fails where it stands if it can do neither."""
        hand, motion = self._context.parts.hand, self.arm.motion
        hole = self.cell.hole(motion.frame) if motion else None
        if motion is None or hole is None or motion.left_m > hole.depth_m + ABOVE_MOUTH_M:
            self.fail("not_found", "the part has slid on its way, and whatever it met may still be there")
        if self._can_be_felt(hole):
            self.memory["place"] = motion.place_behind(distance_m=hole.depth_m + ABOVE_MOUTH_M - motion.left_m)
        elif hand.picked_at and self.cell.hole(hand.picked_at) is None and not hand.is_inside:
            self.memory["picked_at"] = hand.picked_at
            self.memory["grip_n"] = hand.force_n
            self.memory["place"] = motion.place_behind()
        else:
            self.fail("not_found", "the part has slid too far to be found by touch, and has no place to be put down")

    def _can_be_felt(self, hole: HoleGeometry) -> bool:
        slid_m = self._context.parts.hand.slid_m
        if slid_m is None or slid_m > _FURTHEST_FELT_M:
            return False
        above_fixture_m = hole.tip_m if hole.is_shaft else hole.tip_m - hole.depth_m
        return above_fixture_m - slid_m > self.hand.reach_m + _FINGERTIP_ROOM_M

    def _grasp_anew(self) -> Ticks:
        arm, frame = self.arm, self.memory["picked_at"]
        keys = SkillKeys(skill=self.parameters.skill, to=frame)
        if "is_down" not in self.memory:
            if self.hand.is_holding:
                yield from arm.take_up(keys)
                yield from self._set_down(frame)
            yield from self.hand.release()
            self.memory["is_down"] = True
        if "is_held" not in self.memory:
            yield from arm.take_up(keys)
            yield from arm.push_in(self.cell.contact.threshold)
            yield from self.hand.grasp(self.memory["grip_n"])
            self.memory["is_held"] = True
        yield from arm.retract_to(self.memory["place"])

    def _set_down(self, frame: str) -> Ticks:
        """A part that was pushed up hangs above its place when the tool is there."""
        arm = self.arm
        # So light a touch must creep, so it begins only where the part can be near its place.
        result = yield from arm.push_in(self.hand.press_force_n, stop_short_m=_FURTHEST_FELT_M)
        if result.ending == "arrived":
            result = yield from arm.push_in(_SETTING_DOWN_N)
        if result.ending == "arrived":
            result = yield from arm.press(
                arm.stroke_axis, _SETTING_DOWN_N, _FURTHEST_DOWN_M, stays_within_m=_FURTHEST_DOWN_M
            )
        if result.ending == "arrived":
            self.fail("not_seated", f"there is nothing at '{frame}' to put the part down on")
        if (self.cell.frame(frame).inverse() @ result.pose).xyz[2] < -_FURTHEST_FELT_M:
            self.fail("occupied", f"something else is at '{frame}', where the part was to be put down")
