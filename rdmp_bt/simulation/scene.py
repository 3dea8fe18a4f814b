"""The MuJoCo model of a cell. Gains, friction and compliance are chosen values, not identified ones."""

import math
from xml.etree.ElementTree import Element, tostring

import numpy as np
import shapely

from rdmp_bt.arms.payload import GRAVITY_M_PER_S2
from rdmp_bt.cell.bodies import simulated_stands
from rdmp_bt.cell.fixtures import fixed_bodies
from rdmp_bt.cell.holes import Hole
from rdmp_bt.cell.parts import Part, standing_offset
from rdmp_bt.cell.tool import FINGER_THICKNESS_M, PALM_M
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.frames import Frames
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.simulation.links import add_arm
from rdmp_bt.simulation.mjcf import FINGERS, FIXED, PARTS, add, add_solid, section
from rdmp_bt.simulation.scenario import SimulatedArm, SimulationSetup
from rdmp_bt.simulation.solids import SlidingFace, Solids
from rdmp_bt.simulation.truth import pick_error, true_friction

PERIOD_S = 0.002
OUT_OF_THE_WAY = (0.0, 0.0, -20.0)
HAND_MASS_KG = 0.23
# MuJoCo's default softness lets a ring sink 1 mm into a pallet, and squeezes misses into the hole.
_STIFF = {"solref": "0.004 1", "solimp": "0.99 0.999 0.0005"}
# A weld is as soft as its part is light: it would let a peg of 2 g bend by 17° under 0.1 Nm. The hand's springs
# are to give way, and nothing else.
_RIGID = {"solimp": "0.9999 0.9999 0.0005", "torquescale": "3"}
_HAND_INERTIA_KG_M2 = 0.002
_GRIP_MASS_KG = 0.01
# The solver needs some inertia in a joint with friction. This is that of the sliding joints, at 20 mm.
_GRIP_INERTIA_KG_M2 = 2e-5
# With more parts, or several from meshes, those that lie still are left out of the physics until they are touched.
_MOST_PARTS_AWAKE = 4


def present_parts(setup: SimulationSetup) -> dict[str, Part]:
    missing = setup.scenario.missing
    return {name: part for part in setup.parts.values() for name in part.at if name not in missing}


def centre_in_tool(part: Part) -> Pose:
    return Pose((0.0, 0.0, part.tip - part.height_m / 2.0))


def offset_at(setup: SimulationSetup, part: str, frame: str) -> Pose:
    """Where in this frame the tool would hold the part, if that stood there."""
    if frame in setup.holes():
        return Pose()
    kind = next(kind for kind, each in setup.parts.items() if part in each.at)
    return standing_offset(setup.parts, setup.frames, frame, kind)


def build_scene(setup: SimulationSetup, truth: Frames) -> str:
    """In the base's frame. Users' names stay out of the XML: things are numbered in the order of the cell file."""
    root = Element("mujoco")
    add(root, "compiler", angle="radian")
    # Only `discrete` lets the contacts know of the springs' damping. Without that, a stiff hand chatters.
    integrator = "implicitfast" if setup.scenario.is_soft else "discrete"
    gravity = vectors.scale(setup.down, GRAVITY_M_PER_S2)
    option = add(
        root, "option", timestep=PERIOD_S, integrator=integrator, cone="elliptic", impratio=10, gravity=gravity
    )
    parts = present_parts(setup).values()
    if len(parts) > (1 if any(part.mesh for part in parts) else _MOST_PARTS_AWAKE):
        add(option, "flag", sleep="enable")
    defaults = add(root, "default")
    add(defaults, "geom", friction=(true_friction(setup), 0.005, 0.0001), contype=FIXED, conaffinity=0, **_STIFF)
    add(defaults, "equality", **_STIFF)
    for name in ("asset", "worldbody", "equality", "actuator", "sensor"):
        add(root, name)
    world = section(root, "worldbody")
    if setup.has_table:
        add(world, "geom", truth.world, name="the table", type="plane", size=(2, 2, 0.1))
    _add_gripper(root, add_arm(root, setup), setup)
    holes = setup.holes()
    _add_parts(root, setup, truth, holes)
    _add_fixtures(root, setup, truth, holes)
    for number, obstacle in enumerate(setup.obstacles.values()):
        body = add(world, "body", truth.in_base(obstacle.at), name=f"obstacle{number}")
        for solid in obstacle.solids():
            add_solid(root, body, solid)
    for block in setup.scenario.obstacles:
        body = add(world, "body", pos=OUT_OF_THE_WAY, mocap="true")
        add(body, "geom", type="box", size=np.array(block.size) / 2.0)
    return tostring(root, encoding="unicode")


def _add_gripper(root: Element, flange: Element, setup: SimulationSetup) -> None:
    tool, opening_m = setup.tool, setup.tool.opening_m(setup.parts.values())
    mass = max(tool.mass - HAND_MASS_KG, 0.05)
    add(flange, "inertial", pos=tool.centre_of_mass, mass=mass, diaginertia=(0.002 * mass,) * 3)
    add(flange, "site", tool.point.pose, name="tool")
    for kind in ("force", "torque"):
        add(section(root, "sensor"), kind, site="tool")
    for kind in ("framepos", "framequat"):
        add(section(root, "sensor"), kind, objtype="site", objname="tool")
    hand = add(flange, "body", tool.point.pose, name="hand", gravcomp=1)
    _add_hand_springs(hand, setup.scenario.arm)
    solid = {"contype": FINGERS, "conaffinity": FIXED}
    add_solid(root, hand, tool.palm(opening_m), mass=HAND_MASS_KG - 0.06, **solid)
    for shape in [shape for _, shape in tool.housing()] + [tool.fingertip()] * bool(tool.cup):
        add_solid(root, hand, shape, mass=0, **solid)
    for index, side in enumerate((1, -1)):  # With a cup, the fingers are there only as its mass.
        name, pad = f"finger{index}", {"contype": 0} if tool.cup else solid
        finger = add(hand, "body", pos=(side * (opening_m + FINGER_THICKNESS_M) / 2.0, 0, 0), gravcomp=1)
        add(finger, "joint", name=name, type="slide", axis=(-side, 0, 0), damping=200, armature=0.5)
        add_solid(root, finger, tool.fingertip(), name=name, mass=0.03, friction=1, **pad)
        add(section(root, "actuator"), "position", joint=name, kp=2e4, forcerange=(-10, 10))
    add(section(root, "equality"), "joint", joint1="finger0", joint2="finger1")
    _add_grip(hand, setup)


def _add_hand_springs(hand: Element, arm: SimulatedArm) -> None:
    """Springs between the flange and the fingers, each with a damping ratio of 0.7."""
    side = arm.side_stiffness or arm.stiffness / 2.0
    for axis, stiffness in zip(np.eye(3), (side, side, arm.stiffness), strict=True):
        damping = 1.4 * math.sqrt(stiffness * HAND_MASS_KG)
        add(hand, "joint", type="slide", axis=axis, stiffness=stiffness, damping=damping)
    if stiffness := arm.turn_stiffness or 0.0:
        damping = 1.4 * math.sqrt(stiffness * _HAND_INERTIA_KG_M2)
        for axis in np.eye(3):
            add(hand, "joint", axis=axis, stiffness=stiffness, damping=damping, armature=_HAND_INERTIA_KG_M2 / 2.0)


def _add_grip(hand: Element, setup: SimulationSetup) -> None:
    """The body that a held part is welded to. Where a grip can slip, it slides along the pads against dry friction."""
    grip = add(hand, "body", name="grip", gravcomp=1)
    if setup.scenario.arm.grip_friction is None:
        return
    add(grip, "inertial", pos=(0, 0, 0), mass=_GRIP_MASS_KG, diaginertia=(1e-6,) * 3)
    friction = {"frictionloss": 10, "solreffriction": _STIFF["solref"], "solimpfriction": "0.9999 0.9999 0.001"}
    add(grip, "joint", name="slip_y", type="slide", axis=(0, 1, 0), armature=0.05, **friction)
    behind_m = max((part.height_m - part.tip for part in setup.parts.values()), default=0.0)
    up_to_palm = {
        "range": (min(behind_m - PALM_M, -1e-3) if not setup.tool.cup else -1e-6, 1.0),
        "solreflimit": _STIFF["solref"],
    }
    add(grip, "joint", name="slip_z", type="slide", axis=(0, 0, 1), armature=0.05, **friction, **up_to_palm)
    if setup.tool.has_flat_fingers:
        add(grip, "joint", name="turn_x", axis=(1, 0, 0), armature=_GRIP_INERTIA_KG_M2, **friction)


def _add_parts(root: Element, setup: SimulationSetup, truth: Frames, holes: dict[str, Hole]) -> None:
    world = section(root, "worldbody")
    for name, stand in simulated_stands(setup.parts, holes).items():
        pose = truth.in_base(name) @ pick_error(setup, name) @ stand.pose
        add(world, "geom", pose, type="box", size=stand.half_size)
    for index, (name, part) in enumerate(present_parts(setup).items()):
        frame = setup.scenario.placed.get(name, name)
        # A bayonet that starts in its socket starts locked.
        lock_rad = setup.fixtures[holes[frame].fixture].lock if frame in holes else 0.0
        place = truth.in_base(frame) if frame in holes else truth.in_base(frame) @ pick_error(setup, frame)
        place = place @ offset_at(setup, name, frame)
        start = place @ Pose(centre_in_tool(part).xyz, vectors.exp((0.0, 0.0, lock_rad)))
        body = add(world, "body", start, name=f"part{index}")
        add(body, "freejoint")
        _add_part(root, body, setup, name, holes)
        weld = {"name": f"part{index}", "body1": "grip", "body2": f"part{index}", "active": "false"}
        add(section(root, "equality"), "weld", **weld | ({} if setup.scenario.is_soft else _RIGID))
        if setup.scenario.chucks or any(hole.pitch_m for hole in holes.values()):
            anchor = {"name": f"anchor{index}", "body1": "world", "body2": f"part{index}", "active": "false"}
            add(section(root, "equality"), "weld", **anchor | _RIGID)


def _add_part(root: Element, body: Element, setup: SimulationSetup, name: str, holes: dict[str, Hole]) -> None:
    """About its middle."""
    kind, part = next((kind, part) for kind, part in setup.parts.items() if name in part.at)
    outer, to_middle = part.outer, centre_in_tool(part).inverse()
    width_m, length_m = 2.0 * outer.half_width_m, 2.0 * outer.half_length_m
    squares = np.array([length_m**2, width_m**2, width_m**2 + length_m**2]) * (0.75 if outer.is_round else 1.0)
    inertia = part.mass / 12.0 * (squares + np.array([1.0, 1.0, 0.0]) * part.height_m**2)
    add(body, "inertial", pos=(0, 0, 0), mass=part.mass, diaginertia=inertia)

    stack = part.stack.moved(Pose((0.0, 0.0, part.height_m / 2.0)))
    for frame, at in holes_in_part(setup, name).items():
        # A hole that is given by its figures is cut into the part, unless that has it already.
        voids = [loop.moved(to_middle @ at) for loop in holes[frame].around.loops if loop.is_void]
        voids = [void for void in voids if stack.section(void.from_m + 1e-4).contains(shapely.Point(void.centre))]
        stack = stack.with_loops(void.between(void.from_m, min(void.to_m, stack.to_m - 1e-4)) for void in voids)
    own = [hole for hole in holes.values() if setup.fixtures[hole.fixture].part == kind]
    faces = [SlidingFace(hole.tip_m - centre_in_tool(part).xyz[2], -1.0) for hole in own if hole.is_shaft and hole.pins]
    solids = Solids(root, body, contype=PARTS, conaffinity=FIXED | FINGERS | PARTS)
    solids.add_stack(stack, faces, is_outside_fitted=any(not hole.is_shaft for hole in own))


def holes_in_part(setup: SimulationSetup, part: str) -> dict[str, Pose]:
    """Each hole's frame, in the frame of the tool that holds this part."""
    frames = setup.frames
    return {
        frame: frames.in_base(frames.lineage(name)[1]).inverse() @ frames.in_base(frame)
        for name, fixture in setup.fixtures.items()
        if fixture.in_part == part
        for frame in fixture.frames_of_holes(name, frames)
    }


def _add_fixtures(root: Element, setup: SimulationSetup, truth: Frames, holes: dict[str, Hole]) -> None:
    for fixed in fixed_bodies(setup.frames, setup.fixtures):
        pose = truth.in_base(fixed.frame) @ fixed.pose
        searched = [frame for frame in fixed.holes if _is_searched_on_its_face(holes[frame])]
        mouths = [pose.inverse() @ truth.in_base(frame) @ Pose((0.0, 0.0, holes[frame].mouth_m)) for frame in searched]
        faces = [SlidingFace(round(mouth.xyz[2], 9), 1.0) for mouth in mouths]
        Solids(root, add(section(root, "worldbody"), "body", pose)).add_stack(fixed.stack, faces)
    for number, frame in enumerate(setup.scenario.chucks):
        hole = holes[frame]
        jaws = truth.in_base(frame) @ Pose((0.0, 0.0, hole.mouth_m + hole.depth_m / 2.0 + 1e-4))
        size = (hole.wall.reach_m, hole.depth_m / 2.0)
        add(section(root, "worldbody"), "geom", jaws, name=f"jaws{number}", type="cylinder", size=size)
    for frame, thickness_m in setup.scenario.debris.items():
        hole = holes[frame]
        # On a shaft it is a washer's worth, under the whole part.
        half_m = hole.part_reach_m if hole.is_shaft or hole.pins else hole.wall.half_width_m / 3.0
        chip = truth.in_base(frame) @ Pose((0.0, 0.0, hole.tip_m - thickness_m / 2.0))
        add(section(root, "worldbody"), "geom", chip, type="box", size=(half_m, half_m, thickness_m / 2.0))


def _is_searched_on_its_face(hole: Hole) -> bool:
    return not hole.is_shaft and (hole.needs_search or not hole.wall.is_round)
