"""Rehearsing a job's tasks in their cell, from where the arm starts."""

import copy
import functools
import math
from collections.abc import Callable, Iterator, Mapping

from rdmp_bt.arms.chain import Joints, in_degrees
from rdmp_bt.arms.solver import RANGE_MARGIN_RAD
from rdmp_bt.authoring.cell import Cell
from rdmp_bt.authoring.registry import Registry
from rdmp_bt.cell.bodies import Layout
from rdmp_bt.devices.ros.locator import RosLocator
from rdmp_bt.errors import InputError
from rdmp_bt.files.problems import Problem
from rdmp_bt.geometry.frames import HOME, Frames
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.motion.planning import Blocked
from rdmp_bt.nodes.core.rehearsal import Equipment, Rehearsal
from rdmp_bt.nodes.core.steps import Step

Start = tuple[Pose | None, Joints | None]
# Each costs a rehearsal.
_MOST_POSTURES_TRIED, _MOST_WINDINGS_TRIED = 4, 3


def _frames_seen_by(settings: object) -> list[str] | None:
    return list(settings.topics) if isinstance(settings, RosLocator.Settings) and not settings.topic else None


def equipment_of(cell: Cell, registry: Registry, given: Mapping[str, str], start: Start | None = None) -> Equipment:
    declared, (pose, joints) = cell.declared, start or cell.start()
    return Equipment(
        gripper_class=cell.gripper.device_class if cell.gripper else None,
        gripper_travel_s=getattr(cell.gripper and cell.gripper.settings, "travel_time", None),
        gripper_width_tolerance_m=_width_tolerance_m(cell),
        locators={name: _frames_seen_by(choice.settings) for name, choice in cell.locators.items()},
        holes=cell.holes,
        strategy_class=functools.partial(registry.get, "strategies"),
        contact=declared.contact,
        limits=declared.limits,
        postures=declared.postures,
        signals=declared.signals,
        given=given,
        start=pose,
        start_joints=joints,
        rest_posture=cell.rest_posture(joints),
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
    """If the task can be done only from other joints at `home` than the usual ones, the cell is set to start there."""
    pose, joints = cell.start()

    def from_joints(start: Joints | None) -> Rehearsal:
        # As the run would have the cell: the elbow's rest posture goes with the start.
        started_there = copy.copy(cell)
        started_there.chosen_start = start
        rehearsal = rehearsed(roots, started_there, registry, given, (pose, start), cell.frames)
        if pose and (objection := _objection_to_start(cell, pose, start)):
            rehearsal.problems.append(Problem(roots[0].location, f"the arm cannot start at '{HOME}': {objection}"))
        return rehearsal

    usual = from_joints(joints)
    if usual.problems and joints and HOME not in cell.declared.postures:
        for other in _other_starts(cell, usual, from_joints):
            if not other.problems and (start := other.equipment.start_joints):
                usual, cell.chosen_start = other, start
                registry.warnings.append(
                    f"this works only from an unusual posture, such as {in_degrees(start)}; "
                    "name the arm's own `home` under `postures`"
                )
                break
    usual.require_rated_for(roots[0], cell.declared.tool.burden, "the tool weighs")
    if usual.problems and cell.model and cell.model.notes:
        start_words = f"; it starts at {in_degrees(joints)}, which `postures.home` can change" if joints else ""
        registry.warnings.append(f"the {cell.model.name} was read so: {'; '.join(cell.model.notes)}{start_words}")
    registry.warnings += dict.fromkeys(usual.warnings)
    return usual.problems


def _objection_to_start(cell: Cell, pose: Pose, joints: Joints | None) -> str | None:
    arm = cell.manipulator
    if arm and joints and not arm.model.closed_form and (objection := arm.objection_to_ranges(joints)):
        return f"there it has {objection}"
    if not cell.is_simulated:
        return None
    try:
        # With the cell's margin, a near miss could hide a hit.
        cell.planner(margin_m=0.0).require_standing(pose, joints, Layout())
    except Blocked as blocked:
        return str(blocked.clash) if blocked.clash.gap_m < 0.0 and not blocked.clash.is_tip_on_fixture else None
    except InputError as error:
        return str(error)
    return "it is out of the arm's reach" if arm and not joints else None


def _other_starts(cell: Cell, usual: Rehearsal, from_joints: Callable[[Joints], Rehearsal]) -> Iterator[Rehearsal]:
    """Rehearsals that start with joints wound the other way, and then in other postures."""
    yield from _rewound(cell, usual, from_joints)
    # A real arm may stand the other way round. A run begins by checking again, from the joints that it measures.
    may_differ = not (cell.is_simulated or cell.declared.obstacles)
    has_no_usual_posture = not (cell.model and cell.model.closed_form and cell.mounting.is_upright)
    if may_differ or has_no_usual_posture:
        for posture in cell.postures_at_home[1:_MOST_POSTURES_TRIED]:
            yield (rehearsal := from_joints(posture))
            yield from _rewound(cell, rehearsal, from_joints)


def _rewound(cell: Cell, rehearsal: Rehearsal, from_joints: Callable[[Joints], Rehearsal]) -> Iterator[Rehearsal]:
    """The first joint to pass an end of its range starts a full turn further from that end, if it has one."""
    rewound = set[int]()
    while rehearsal.overruns and len(rewound) < _MOST_WINDINGS_TRIED:
        assert cell.manipulator is not None
        overrun, joints = rehearsal.overruns[0], list(rehearsal.equipment.start_joints or ())
        index = overrun.joint_index
        joints[index] -= overrun.way * math.tau
        low, high = cell.manipulator.ranges_rad[:, index]
        if index in rewound or not low + 2.0 * RANGE_MARGIN_RAD < joints[index] < high - 2.0 * RANGE_MARGIN_RAD:
            return
        rewound.add(index)
        yield (rehearsal := from_joints(tuple(joints)))
