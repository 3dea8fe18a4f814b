"""Putting a part down on a surface, by touch."""

from collections.abc import Iterator
from typing import Any

from rdmp_bt.toolkit import DryRun, Force, Leaf, Leeway, Pose, SkillKeys, SurfaceName, Undoing

# Whatever the surface's height, the part comes down quickly until this far above the highest that it may be.
_ROOM_M = 0.001
# A surface that is found further than this from its frame moves the frame.
_AS_DECLARED_M = 0.0015
# As in simulation, on the measured arm.
_TOUCH_S = 1.5
# Clear of a sensor's errors, and less than tips a part in the fingers.
_FIRST_TOUCH_N = 3.0


class SetDown(Leaf):
    """Run a skill to a target, and go on down until the held part rests."""

    class Parameters(SkillKeys):
        to: SurfaceName
        """A frame on the surface, z up. Or the frame where the tool point is once the part stands."""
        force: Force | None = None
        """How hard to press the part down. By default, as hard as an `insert`."""
        within: Leeway = 0.008
        """How much higher or lower the surface may be."""

    moves_arm = flows_from_motion = needs_force_sensor = True

    def run(self) -> Iterator[None]:
        if "is_down" not in self.memory:
            yield from set_down(self, self.parameters, self.parameters.force, self.parameters.within)
            self.memory["is_down"] = True

    @classmethod
    def rehearse(cls, parameters: Any, dry_run: DryRun) -> None:
        if dry_run.hand.is_empty:
            dry_run.object(f"there is no part for '{parameters.to}': the gripper has been opened; `grasp` one first")
        dry_run.push_in(parameters.offset_by(dry_run.hand.standing_offset(parameters.to)))
        dry_run.takes(_TOUCH_S)

    @classmethod
    def undo(cls, parameters: Any, undoing: Undoing) -> list[Any]:
        return undoing.retrace()


class _FirstTouch:
    """How far above its goal, within the leeway, a part first met something."""

    def __init__(self, leaf: Leaf, goal: Pose, within_m: float) -> None:
        self._leaf = leaf
        self._to_goal = goal.inverse()
        self._within_m = within_m
        self.above_m = 0.0

    def watch(self) -> bool:
        above_m = -(self._to_goal @ self._leaf.pose).xyz[2]
        if above_m < self._within_m and -self._to_goal.rotate(self._leaf.force_n)[2] > _FIRST_TOUCH_N:
            self.above_m = max(self.above_m, above_m)
        return False


def set_down(leaf: Leaf, keys: SkillKeys, force_n: float | None, within_m: float) -> Iterator[None]:
    """Ends with the part pressed on its surface, whose frame then has the height that was felt."""
    arm, cell = leaf.arm, leaf.cell
    leaf.hand.require_part(keys.to)
    force_n = force_n or leaf.hand.press_force_n
    motion = yield from arm.take_up(keys.offset_by(leaf.hand.standing_offset(keys.to)))
    if motion.left_m < within_m:  # The touch shows only in the rise of the force, so it must start free.
        yield from arm.retract_to(motion.place_behind(distance_m=within_m + _ROOM_M - motion.left_m))
    # An outfeed takes its parts away, so one that the record has here is felt for.
    other_m = leaf.hand.height_of_part_at(keys.to)
    if other_m and other_m + within_m > cell.contact.near:
        result = yield from arm.push_in(force_n, stop_short_m=other_m + within_m)
        if result.ending == "arrived":
            result = yield from arm.press(arm.stroke_axis, force_n, within_m + min(within_m, 0.5 * other_m))
        if result.ending != "arrived":
            leaf.fail("occupied", f"a part still stands at '{keys.to}'")
    first_touch = _FirstTouch(leaf, motion.goal, within_m)
    result = yield from arm.push_in(force_n, until=first_touch.watch)
    if result.ending == "arrived":
        result = yield from arm.press(arm.stroke_axis, force_n, within_m + _ROOM_M, stays_within_m=within_m + _ROOM_M)
    if result.ending == "arrived":
        leaf.fail("not_found", f"there is nothing within {within_m * 1e3:g} mm under '{keys.to}' to put the part on")

    lower_m = (motion.goal.inverse() @ Pose(result.touch)).xyz[2]
    if other_m and lower_m < -0.5 * other_m:
        leaf.fail("occupied", f"a part still stands at '{keys.to}'")
    if lower_m < -within_m:
        leaf.fail("occupied", f"the part was stopped {-lower_m * 1e3:.1f} mm above '{keys.to}'")
    # A part with one edge on a ledge tips, and goes on down. Its first touch tells.
    met_above_m = max(first_touch.above_m, -lower_m)
    if met_above_m > max(0.5 * leaf.hand.ledge_beside_m(motion.goal), _AS_DECLARED_M):
        met = f"the part met something {met_above_m * 1e3:.1f} mm above '{keys.to}'"
        leaf.fail("occupied", f"{met}, perhaps what stands beside that; `against` puts a part by a wall")
    if abs(lower_m) > _AS_DECLARED_M:
        cell.correct(keys.to, cell.frame(keys.to) @ Pose((0.0, 0.0, lower_m)))
