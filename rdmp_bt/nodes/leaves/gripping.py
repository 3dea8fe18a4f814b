"""Opening and closing the gripper."""

from typing import Any

from rdmp_bt.cell.part_record import USUAL_GRIP_N
from rdmp_bt.devices.base import Gripper
from rdmp_bt.files.models import Distance, Force, Period, Size
from rdmp_bt.nodes.core import handling
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.core.rehearsal import Rehearsal
from rdmp_bt.nodes.core.reversing import Reversal, Switch, Text, as_step
from rdmp_bt.nodes.core.steps import Step
from rdmp_bt.nodes.core.traits import Traits
from rdmp_bt.nodes.toolkit.dry_run import DryRun
from rdmp_bt.nodes.toolkit.leaf import Leaf


class GripperLeaf(Leaf):
    class Parameters(Leaf.Parameters):
        timeout: Period = 5.0
        """Fail if the gripper has not finished after this long."""

    uses_gripper = True


class Grasp(GripperLeaf):
    """Close the gripper, giving way to a finger that is blocked. Closing on nothing, or a wrong part, is a fault."""

    class Parameters(GripperLeaf.Parameters):
        force: Force = USUAL_GRIP_N
        """The gripping force. It also sets how hard an `insert` presses, so that the part does not slip."""
        inside: bool = False
        """Grasp by opening, in a bore. Narrow the fingers before, with a `release` to a `width`."""
        width: Size | None = None
        """The width that the grasp must have, as closely as the gripper can measure. Any other is a `wrong_part`."""

    _traits = Traits(gives_way=True)

    def run(self) -> Ticks:
        keys = self.parameters
        yield from self.hand.grasp(keys.force, is_inside=keys.inside, width_m=keys.width, timeout_s=keys.timeout)

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        trail, hand = rehearsal.trail, rehearsal.trail.parts.hand
        if step.parameters.inside:
            _require_ability(step, rehearsal, "grasp_inside", "inside")
            if hand.width_m is None and trail.is_whole and not rehearsal.planner.clearance.bodies.tool.cup:
                advice = "narrow them on the way, with `release: {width: 0}`"
                rehearsal.object_to(step, f"the fingers are wide open; {advice}")
        elif trail.motions and not hand.is_holding:
            _require_opening(step, rehearsal)
        DryRun(step, rehearsal).grasp(step.parameters.force, is_inside=step.parameters.inside)
        if step.parameters.width is not None:
            _check_width(step, rehearsal)

    @classmethod
    def _switch(cls, parameters: Any) -> Switch:
        return Switch(None, is_on=True)

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        earlier, keys = _earlier_command(step, reversal), reversal.keys_of(step)
        if earlier and earlier.node_class is Grasp and earlier.parameters.force != step.parameters.force:
            # It only changed the force on a part that was already held.
            force = {"force": f"{earlier.parameters.force:g} N"} | reversal.borrowed(earlier, step, "force")
            return [{"grasp": force | reversal.borrowed(step, step, "inside")}]
        # Undone, it leaves the fingers as they were before it.
        kept = {key: text for key, text in keys.items() if key == "timeout"}
        undone = [as_step("release", kept | reversal.borrowed(earlier, step, "width"))]
        return reversal.keeping_original(undone, step) if kept != keys and not reversal.partner(step) else undone


class Release(GripperLeaf):
    """Open the gripper, or after a grasp from inside close it."""

    class Parameters(GripperLeaf.Parameters):
        width: Distance | None = None
        """Stop when the fingers are this far apart. With nothing held, that readies them for the next part."""

    def run(self) -> Ticks:
        yield from self.hand.release(self.parameters.width, timeout_s=self.parameters.timeout, ends_leaf=True)

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        hand, width_m = rehearsal.trail.parts.hand, step.parameters.width
        if width_m is not None:
            _require_ability(step, rehearsal, "move_to", "width")
            if hand.is_holding and hand.kind and not hand.is_inside and width_m <= (held_m := hand.width_m or 0.0):
                rehearsal.object_to(step, f"'{hand.kind}' is {held_m * 1e3:.4g} mm wide, so this would not let it go")
        DryRun(step, rehearsal).release(width_m)

    @classmethod
    def _switch(cls, parameters: Any) -> Switch:
        return Switch(None, is_on=False, is_precaution=parameters.width is None)

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        earlier, keys = _earlier_command(step, reversal), reversal.keys_of(step)
        if _only_sets_width(step, earlier):
            return reversal.keeping_original([as_step("release", reversal.borrowed(earlier, step, "width"))], step)
        kept = {key: text for key, text in keys.items() if key != "width"}
        undone = [as_step("grasp", reversal.borrowed(reversal.partner(step), step, "force", "inside") | kept)]
        return reversal.keeping_original(undone, step) if "width" in keys else undone


def _earlier_command(step: Step, reversal: Reversal) -> Step | None:
    return next((each for each in reversal.leaves_before(step) if issubclass(each.node_class, GripperLeaf)), None)


def _only_sets_width(release: Step, earlier: Step | None) -> bool:
    if earlier is None:
        return release.parameters.width is not None
    if earlier.node_class is Grasp:
        return False
    return release.parameters.width is not None or earlier.parameters.width is not None


def _require_ability(step: Step, rehearsal: Rehearsal, method: str, key: str) -> None:
    gripper, is_cup = rehearsal.equipment.gripper_class, rehearsal.planner.clearance.bodies.tool.cup
    if gripper and (is_cup or getattr(gripper, method) is getattr(Gripper, method)):
        rehearsal.object_to(step, f"the cell's gripper takes no `{key}`")


def _check_width(step: Step, rehearsal: Rehearsal) -> None:
    tolerance_m, bodies = rehearsal.equipment.gripper_width_tolerance_m, rehearsal.planner.clearance.bodies
    if tolerance_m is None:
        rehearsal.object_to(step, "the cell's gripper cannot measure a `width`")
    elif (kind := rehearsal.trail.parts.hand.kind) and not step.parameters.inside:
        least_m, most_m = bodies.parts[kind].width_range_m()
        if not least_m - tolerance_m <= step.parameters.width <= most_m + tolerance_m:
            wide = f"'{kind}' is {2e3 * bodies.parts[kind].held.half_width_m:.3g} mm wide"
            rehearsal.object_to(step, f"{wide}, so the fingers will not be {step.parameters.width * 1e3:g} mm apart")


def _require_opening(step: Step, rehearsal: Rehearsal) -> None:
    trail, bodies = rehearsal.trail, rehearsal.planner.clearance.bodies
    kind = handling.after_grasp(trail, trail.rough_pose, trail.parts.hand._replace(is_inside=False))[0].kind
    stated_m = [width_m for width_m in (trail.parts.hand.width_m, bodies.tool.opening) if width_m is not None]
    if kind and stated_m and not bodies.tool.cup and min(stated_m) <= (needed_m := bodies.holding(kind).width_m or 0.0):
        apart = f"the fingers are {min(stated_m) * 1e3:g} mm apart"
        wide = f"{needed_m * 1e3:.4g} mm wide"
        rehearsal.object_to(step, f"{apart}, so they would run into '{kind}', which is {wide}")
