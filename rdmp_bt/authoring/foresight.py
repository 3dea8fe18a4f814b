"""Rehearsing a job's tasks in their cell, from where the arm starts."""

import functools
import math
from collections.abc import Mapping

from rdmp_bt.authoring.cell import Cell
from rdmp_bt.authoring.registry import Registry
from rdmp_bt.cell.bodies import Layout
from rdmp_bt.cell.kinematics import Joints, in_degrees
from rdmp_bt.errors import InputError
from rdmp_bt.files.problems import Problem
from rdmp_bt.geometry.frames import HOME, Frames
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.motion.planning import Blocked
from rdmp_bt.nodes.core.rehearsal import Equipment, Rehearsal
from rdmp_bt.nodes.core.steps import Step

Start = tuple[Pose | None, Joints | None]
# With the wrist flipped, and with the shoulder on the other side.
_OTHER_POSTURES = [
    (base, shoulder, math.pi / 2, -math.pi / 2, wrist, 0.0)
    for base, shoulder in ((math.pi, -math.pi / 2), (0.0, -math.pi * 1.2))
    for wrist in (math.pi / 2, -math.pi / 2)
]


def equipment_of(cell: Cell, registry: Registry, given: Mapping[str, str], start: Start | None = None) -> Equipment:
    declared, (pose, joints) = cell.declared, start or cell.start()
    return Equipment(
        gripper_class=cell.gripper.device_class if cell.gripper else None,
        gripper_travel_s=getattr(cell.gripper and cell.gripper.settings, "travel_time", None),
        gripper_width_tolerance_m=_width_tolerance_m(cell),
        has_locator=bool(cell.locators),
        holes=cell.holes,
        strategy_class=functools.partial(registry.get, "strategies"),
        contact=declared.contact,
        limits=declared.limits,
        postures=declared.postures,
        signals=declared.signals,
        given=given,
        start=pose,
        start_joints=joints,
    )


def _width_tolerance_m(cell: Cell) -> float | None:
    if cell.gripper is None or cell.declared.tool.cup:
        return None
    gripper = cell.gripper
    tolerance_m: float | None = getattr(gripper.settings, "width_tolerance", gripper.device_class.width_tolerance_m)
    return tolerance_m


def rehearsed(
    roots: list[Step], cell: Cell, registry: Registry, given: Mapping[str, str], start: Start, frames: Frames
) -> Rehearsal:
    rehearsal = Rehearsal(cell.planner(frames), frames, equipment_of(cell, registry, given, start))
    for root in roots:
        rehearsal.run(root)
    return rehearsal


def foreseen_problems(roots: list[Step], cell: Cell, registry: Registry, given: Mapping[str, str]) -> list[Problem]:
    usual = rehearsed(roots, cell, registry, given, cell.start(), cell.frames)
    # A real arm may stand the other way round. A run begins by checking again, from the joints that it measures.
    may_differ = cell.manipulator and not (
        cell.is_simulated or cell.declared.obstacles or HOME in cell.declared.postures
    )
    for near in _OTHER_POSTURES if usual.problems and may_differ else ():
        start = cell.start(near)
        if start[1] and not (other := rehearsed(roots, cell, registry, given, start, cell.frames)).problems:
            usual = other
            registry.warnings.append(
                f"this works only from an unusual posture, such as {in_degrees(start[1])}; "
                "name the arm's own `home` under `postures`"
            )
            break
    if cell.is_simulated and (pose := cell.start()[0]):
        try:
            # With the cell's margin, a near miss could hide a hit.
            cell.planner(margin_m=0.0).require_standing(pose, cell.start()[1], Layout())
        except Blocked as blocked:
            if blocked.clash.gap_m < 0.0 and not blocked.clash.is_tip_on_fixture:
                usual.problems.append(Problem(roots[0].location, f"the arm cannot start at '{HOME}': {blocked.clash}"))
        except InputError as error:
            usual.problems.append(Problem(roots[0].location, f"the arm cannot start at '{HOME}': {error}"))
    registry.warnings += dict.fromkeys(usual.warnings)
    return usual.problems
