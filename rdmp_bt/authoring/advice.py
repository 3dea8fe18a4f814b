"""What a user should know about a job that has no mistakes."""

import math
from collections.abc import Iterable

from rdmp_bt.authoring.cell import Cell
from rdmp_bt.authoring.oversights import oversights_in
from rdmp_bt.authoring.task import Job
from rdmp_bt.cell.parts import PAD_REACH_M
from rdmp_bt.cell.tool import LIP_M
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, z_axis
from rdmp_bt.motion import gains
from rdmp_bt.nodes.core.steps import Step
from rdmp_bt.simulation.scenario import SimulatedArm

NO_FORCE_SENSOR = (
    "a CB3 only estimates its wrench from joint currents, which is too coarse to insert, search, probe or turn by; "
    "give the cell a `force_sensor`, or the robot `moment_about` if a URCap feeds it a sensor's readings"
)
# A part slides down a steeper slope, at a usual friction.
_SLIDING_RAD = math.radians(15.0)
# No fit is this loose, nor looser than this share of its part's width.
_LOOSEST_FIT_M, _LOOSEST_FIT_SHARE = 0.003, 0.25
_ON_TABLE_M = 0.0001
_CB3_MODELS = ("ur3", "ur5", "ur10")


def warnings_about(job: Job) -> list[str]:
    of_arm = (_soft_arm, _firm_grip, _ur_gaps, _own_elbow)
    of_parts = (_awkward_tips, _parts_off_level, _loose_fits, _holes_below_table)
    return [*(warning for check in of_arm + of_parts for warning in check(job.cell)), *oversights_in(job)]


def needs_force_sensor(steps: Iterable[Step]) -> bool:
    return any(step.node_class.needs_force_sensor for step in steps)


def _ur_gaps(cell: Cell) -> list[str]:
    if cell.robot.type != "ur":
        return []
    settings, tool = cell.robot.settings, cell.declared.tool
    is_numb = settings.model in _CB3_MODELS and not (cell.force_sensor or settings.moment_about)
    no_point = (
        f"{cell.file} states no tool `point`, so this check takes {tool.describe('point')}. "
        "A run takes the controller's, with which the frames must have been measured"
    )
    return [NO_FORCE_SENSOR] * is_numb + [no_point] * ("point" not in tool.model_fields_set)


def _own_elbow(cell: Cell) -> list[str]:
    if cell.steers_elbow or not (cell.model and cell.model.chain.is_redundant):
        return []
    return [
        f"the robot '{cell.robot.type}' is sent only poses, so its controller chooses where the elbow goes, and the "
        "links may not be where they were checked; have it set `takes_joints`, or leave the elbow room"
    ]


def _parts_off_level(cell: Cell) -> list[str]:
    """The parts that do not stand level, as when a cell gains a `mounting` and its frames tilt with the base."""
    frames = cell.frames
    if cell.mounting.is_upright:
        return []
    for name in (name for name in cell.part_names() if name not in cell.holes):
        if -vectors.dot(z_axis(frames.in_base(name)), frames.up) < math.cos(_SLIDING_RAD):
            return [
                f"'{name}' does not stand level in the world, and may slide or fall; frames are in the base's frame, "
                "unless their `parent` is `world`"
            ]
    return []


def _loose_fits(cell: Cell) -> list[str]:
    """A clearance with no unit, or a hole's whole width, would let any run pass for a tight fit."""
    warnings = []
    for name, fixture in cell.declared.fixtures.items():
        if not (fixture.part and fixture.clearance):
            continue
        width_m = 2.0 * cell.declared.parts[fixture.part].outer.half_width_m
        if fixture.clearance > max(_LOOSEST_FIT_M, _LOOSEST_FIT_SHARE * width_m):
            warnings.append(
                f"'{name}' has {fixture.clearance * 1e3:.4g} mm of `clearance`, for a part that is {width_m * 1e3:.4g} "
                "mm wide; give the hole's width less the part's, with its unit, as in `0.2 mm`"
            )
    return warnings


def _holes_below_table(cell: Cell) -> list[str]:
    if not (cell.is_simulated and cell.bodies.has_table):
        return []
    below_m: dict[str, float] = {}
    for frame, hole in cell.holes.items():
        seated_face = cell.frames.world.inverse() @ cell.frames.in_base(frame) @ Pose((0.0, 0.0, hole.tip_m))
        below_m[hole.fixture] = max(below_m.get(hole.fixture, 0.0), -seated_face.xyz[2])
    return [
        f"a part that is seated in '{fixture}' would reach {depth_m * 1e3:.4g} mm into the simulated table; "
        "raise the fixture by that much"
        for fixture, depth_m in below_m.items()
        if depth_m > _ON_TABLE_M
    ]


def _awkward_tips(cell: Cell) -> list[str]:
    return [
        f"the fingertips reach {PAD_REACH_M * 1e3:g} mm beyond the tool point, and so past the `tip` of '{name}'; "
        "they will hit what it lies on"
        for name, part in cell.declared.parts.items()
        if not cell.declared.tool.cup and part.at and part.tip < PAD_REACH_M
    ] + [
        f"a suction cup holds a part by its top, so the `tip` of '{name}' should be its height"
        for name, part in cell.declared.parts.items()
        if cell.declared.tool.cup and part.height_m - part.tip > LIP_M
    ]


def _soft_arm(cell: Cell) -> list[str]:
    if not cell.is_simulated or "arm" in cell.declared.simulation.model_fields_set:
        return []
    return [
        f"{cell.file} names no arm, so it simulates the soft one, which is far more forgiving than a real arm; "
        "add `simulation: {arm: measured}`, or `arm: soft` to keep it"
    ]


def _firm_grip(cell: Cell) -> list[str]:
    tool = cell.declared.tool
    if "fingers" in tool.model_fields_set or tool.cup or not cell.gripper:
        return []
    return [
        f"{cell.file} does not say what the `fingers` are like, so a part is taken to sit upright and never to turn in "
        "them; add `tool: {fingers: flat}`, or `fingers: grooved` to keep that"
    ]


def expected_arm(cell: Cell) -> tuple[float, float]:
    """The arm's stiffness and lag, as the cell declares them. A real arm is taken to be as stiff as logs show."""
    if cell.is_simulated:
        arm = cell.declared.simulation.arm
        return 1.0 / (1.0 / arm.stiffness + 1.0 / arm.servo_stiffness), arm.lag
    robot = cell.robot
    stated_s = getattr(robot.settings, "lag_s", robot.device_class.lag_s)
    # A plug-in may learn its lag only once it has connected.
    return SimulatedArm().stiffness, stated_s if isinstance(stated_s, float) and stated_s else SimulatedArm().lag


def expected_collision(cell: Cell) -> tuple[float, str]:
    return collision_peak(cell, *expected_arm(cell))


def collision_peak(cell: Cell, stiffness_n_per_m: float, lag_s: float, period_s: float = 0.002) -> tuple[float, str]:
    """The peak of an unforeseen collision at the cell's speed limit, and a sentence that says so."""
    limits, contact = cell.declared.limits, cell.declared.contact
    reaction_s = gains.reaction_s(lag_s, contact.filter, period_s)
    peak_n = gains.collision_peak_n(contact.threshold, limits.speed, limits.braking, stiffness_n_per_m, reaction_s)
    sentence = (
        f"an unforeseen collision at {limits.speed * 1e3:g} mm/s would reach about {peak_n:.0f} N, "
        f"at {stiffness_n_per_m / 1e3:.0f} N/mm and {lag_s * 1e3:.0f} ms of lag"
    )
    if peak_n > limits.force > contact.threshold:
        speed = gains.collision_speed(limits.force - contact.threshold, limits.braking, stiffness_n_per_m, reaction_s)
        sentence += f"; only below {speed * 1e3:.0f} mm/s would a collision stay under the limit of {limits.force:g} N"
    return peak_n, sentence
