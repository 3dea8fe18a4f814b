"""Reading a URDF file. MuJoCo's own reader drops the joints' speeds, and needs every mesh and inertia to be sound."""

import math
from xml.etree.ElementTree import Element

import numpy as np

from rdmp_bt.arms.description.tree import MOST_BODIES, Body, Joint, MeshUse
from rdmp_bt.arms.model import LinkMass
from rdmp_bt.errors import InputError
from rdmp_bt.geometry import arrays, solids, vectors
from rdmp_bt.geometry.pose import Pose, as_row
from rdmp_bt.geometry.solids import Solid
from rdmp_bt.geometry.vectors import Vector

XACRO_ADVICE = "this is xacro, which must be expanded first: run `xacro FILE -o arm.urdf`, and name arm.urdf"


def read_urdf(robot: Element) -> Body:
    """Gives the root link."""
    links = robot.findall("link")
    if not 0 < len(links) <= MOST_BODIES:
        raise InputError(f"it has {len(links)} links, and must have 1 to {MOST_BODIES}")
    bodies: dict[str, Body] = {}
    for link in links:
        if (name := link.get("name", "")) in bodies:
            raise InputError(f"two links are named '{name}'")
        try:
            bodies[name] = _body(link)
        except InputError as error:
            raise InputError(f"the link '{name}': {error}") from None
    for joint in robot.findall("joint"):
        try:
            _connect(joint, bodies)
        except InputError as error:
            raise InputError(f"the joint '{joint.get('name', '')}': {error}") from None

    roots = [body for body in bodies.values() if body.parent is None]
    if not roots:
        raise InputError("its joints form a loop, so it has no root link")
    # A link that no joint mentions is no part of the robot.
    root = max(roots, key=lambda body: len(body.walk()))
    for body in root.walk():
        body.pose = body.parent.pose @ body.pose if body.parent else body.pose
    return root


def _body(link: Element) -> Body:
    collision, visual = (
        [shape for element in link.findall(tag) if (shape := _shape(element))] for tag in ("collision", "visual")
    )
    return Body(link.get("name", ""), mass=_mass(link.find("inertial")), collision=collision, visual=visual)


def _connect(element: Element, bodies: dict[str, Body]) -> None:
    """The child's pose is left in its parent's frame."""
    ends = []
    for tag in ("parent", "child"):
        name = _child(element, tag).get("link", "")
        if name not in bodies:
            raise InputError(f"its {tag}, '{name}', is no link of this file")
        ends.append(bodies[name])
    parent, child = ends
    if child.parent:
        raise InputError(f"'{child.name}' already hangs on '{child.parent.name}', and a closed loop cannot be read")
    parent.add(child)
    child.pose = _origin(element)
    if (kind := element.get("type")) == "fixed":
        return

    axis = vectors.unit(_vector(_child(element, "axis"), "xyz", "1 0 0"))
    if not any(axis):
        raise InputError("its axis has no length")
    limit = _child(element, "limit")
    lower, upper, speed, torque = (_numbers(limit, key, "0")[0] for key in ("lower", "upper", "velocity", "effort"))
    child.joint = Joint(
        name=element.get("name", ""),
        is_revolute=kind in ("revolute", "continuous"),
        axis=axis,
        range_rad=(-math.inf, math.inf) if kind == "continuous" else (lower, upper),
        # Exporters write a zero where they were told nothing.
        speed_rad_per_s=speed if speed > 0.0 else None,
        torque_nm=torque if torque > 0.0 else math.inf,
        follows_another=element.find("mimic") is not None,
    )


def _shape(element: Element) -> Solid | MeshUse | None:
    pose = _origin(element)
    for shape in _child(element, "geometry"):
        if shape.tag == "mesh":
            scale = shape.get("scale", "1")
            scales = _vector(shape, "scale", "") if len(scale.split()) > 1 else (_numbers(shape, "scale", "1")[0],) * 3
            return MeshUse(shape.get("filename", ""), scales, pose)
        if shape.tag == "box":
            size = _vector(shape, "size", "")
            return solids.box(size).at(pose) if min(size) > 0.0 else None
        if shape.tag in ("cylinder", "capsule", "sphere"):
            radius_m, half_m = _numbers(shape, "radius", "")[0], _numbers(shape, "length", "0")[0] / 2.0
            if radius_m <= 0.0:
                return None
            if shape.tag == "cylinder":
                return solids.cylinder(radius_m, -half_m, half_m).at(pose)
            return solids.capsule((0.0, 0.0, -half_m), (0.0, 0.0, half_m), radius_m).at(pose)
    return None


def _mass(inertial: Element | None) -> LinkMass | None:
    if inertial is None:
        return None
    pose, inertia = _origin(inertial), _child(inertial, "inertia")
    rows = (("ixx", "ixy", "ixz"), ("ixy", "iyy", "iyz"), ("ixz", "iyz", "izz"))
    tensor = np.array([[_numbers(inertia, key, "0")[0] for key in row] for row in rows])
    turn = arrays.matrices(np.array(as_row(pose)))[:3, :3]
    return LinkMass(_numbers(_child(inertial, "mass"), "value", "0")[0], pose.xyz, turn @ tensor @ turn.T)


def _origin(element: Element) -> Pose:
    origin = _child(element, "origin")
    return Pose(_vector(origin, "xyz", "0 0 0"), vectors.from_roll_pitch_yaw(*_vector(origin, "rpy", "0 0 0")))


def _child(element: Element, tag: str) -> Element:
    """One that is left out is like one with no attributes."""
    found = element.find(tag)
    return Element(tag) if found is None else found


def _vector(element: Element, key: str, default: str) -> Vector:
    x, y, z = _numbers(element, key, default, count=3)
    return x, y, z


def _numbers(element: Element, key: str, default: str, count: int = 1) -> list[float]:
    text = element.get(key, "").strip() or default
    if "$" in text:
        raise InputError(XACRO_ADVICE)
    try:
        numbers = [float(word) for word in text.split()]
    except ValueError:
        numbers = []
    is_limit = element.tag == "limit"
    if len(numbers) != count or any(math.isnan(each) or (math.isinf(each) and not is_limit) for each in numbers):
        wanted = "a number" if count == 1 else f"{count} numbers"
        raise InputError(f"'{key}' of <{element.tag}> must be {wanted}, not '{text}'")
    return numbers
