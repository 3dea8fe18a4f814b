"""A description's bodies, as both kinds of file give them, and the choice of the arm among them."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from rdmp_bt.arms.chain import FEWEST_JOINTS, MOST_JOINTS
from rdmp_bt.arms.model import LinkMass
from rdmp_bt.errors import InputError, unknown_name
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, z_axis
from rdmp_bt.geometry.solids import Solid
from rdmp_bt.geometry.vectors import Vector

MOST_BODIES = 2000
# What makers call the flange, the surest first. In ROS, a frame that is named `flange` has its x axis out of it.
_FLANGE_NAMES = ("tool0", "attachment_site", "link_?8", "link_eef", "link_ee", "end_effector_link", "right_hand")
_GRIPPER_WORDS = re.compile("finger|gripper|jaw|knuckle", re.IGNORECASE)
# A flange lies on the last joint's axis, and its z axis along that, to within these.
_ON_AXIS_M, _ALONG_AXIS_COSINE = 0.002, 0.999


class Joint(NamedTuple):
    name: str
    is_revolute: bool
    axis: Vector = (0.0, 0.0, 1.0)
    anchor: Vector = vectors.ZERO
    """Like the axis, in its body's frame."""
    range_rad: tuple[float, float] = (-math.inf, math.inf)
    speed_rad_per_s: float | None = None
    torque_nm: float = math.inf
    drawn_at_rad: float = 0.0
    """The joint's angle in the posture in which the file places the bodies."""
    follows_another: bool = False


class MeshUse(NamedTuple):
    reference: str
    """The file's name, as the description gives it."""
    scale: Vector
    pose: Pose


@dataclass(eq=False)
class Body:
    """A link, or a frame with no substance."""

    name: str
    pose: Pose = field(default_factory=Pose)
    """In the file's outermost frame."""
    joint: Joint | None = None
    mass: LinkMass | None = None
    collision: list[Solid | MeshUse] = field(default_factory=list)
    visual: list[Solid | MeshUse] = field(default_factory=list)
    parent: "Body | None" = None
    children: list["Body"] = field(default_factory=list)

    def add(self, child: "Body") -> None:
        child.parent = self
        self.children.append(child)

    def walk(self) -> list["Body"]:
        """This body and all that it carries, the nearest first."""
        found = [self]
        for body in found:
            found += body.children
        return found

    def rigid_group(self) -> list["Body"]:
        """This body and all that is fixed to it."""
        found = [self]
        for body in found:
            found += [child for child in body.children if child.joint is None]
        return found

    def lineage(self) -> list["Body"]:
        """The bodies from the root to this one."""
        found = [self]
        while parent := found[-1].parent:
            found.append(parent)
        return found[::-1]

    @property
    def joint_frame(self) -> Pose:
        """On its joint, with z along the axis."""
        assert self.joint is not None
        return self.pose @ Pose(self.joint.anchor, vectors.turn_from_z(self.joint.axis))


class ArmBodies(NamedTuple):
    base: Body
    links: list[Body]
    """The body that each joint turns."""
    flange: Body


def choose_arm(root: Body, flange_name: str | None, base_name: str | None) -> ArmBodies:
    flange = _named(root, "flange", flange_name) if flange_name else None
    links = [body for body in flange.lineage() if body.joint] if flange else _links_up_to_gripper(root)
    _require_serial_arm(root, links, flange_name)
    base = _named(root, "base", base_name) if base_name else _usual_base(root, links[0])
    if any(body.joint for body in base.lineage()):
        raise InputError(f"'{base.name}' moves with a joint, so it cannot be the `base`")
    return ArmBodies(base, links, flange or _usual_flange(links))


def is_along_last_axis(links: list[Body], frame: Body) -> bool:
    """Whether the frame lies as a flange does: on the last joint's axis, with z along that and away from the arm."""
    to_joint = links[-1].joint_frame.inverse()
    pose, wrist = to_joint @ frame.pose, to_joint @ links[-2].joint_frame
    along = z_axis(pose)[2]
    points_away = along * (pose.xyz[2] - wrist.xyz[2]) > -_ON_AXIS_M
    return math.hypot(*pose.xyz[:2]) < _ON_AXIS_M and abs(along) > _ALONG_AXIS_COSINE and points_away


def _named(root: Body, key: str, name: str) -> Body:
    bodies = {body.name: body for body in reversed(root.walk()) if body.name}
    if name not in bodies:
        raise InputError(f"`{key}`: {unknown_name('link', name, bodies)}")
    return bodies[name]


def _links_up_to_gripper(root: Body) -> list[Body]:
    """The joints in a row from the root, up to where the tree forks into fingers."""
    links: list[Body] = []
    while True:
        group = (links[-1] if links else root).rigid_group()
        onward = [child for body in group for child in body.children if child.joint]
        if len(onward) != 1 or len(links) > MOST_JOINTS:
            return links
        joint = onward[0].joint
        assert joint is not None
        is_finger = not joint.is_revolute or _GRIPPER_WORDS.search(f"{joint.name} {onward[0].name}")
        if len(links) >= FEWEST_JOINTS and (is_finger or joint.follows_another):
            return links
        links.append(onward[0])


def _require_serial_arm(root: Body, links: list[Body], flange_name: str | None) -> None:
    joints = [body.joint for body in links if body.joint]
    if not any(body.joint for body in root.walk()):
        raise InputError("it has no joint that moves, so it describes no arm")
    if not FEWEST_JOINTS <= len(joints) <= MOST_JOINTS:
        names = f" ({', '.join(joint.name for joint in joints)})" if joints else ""
        where = f"lead to '{flange_name}'" if flange_name else "follow one another from its root"
        advice = "name the link at the end of the arm's last joint as `flange`"
        if ends := _ends_of_arms(root):
            advice += f", such as {' or '.join(ends[:4])}"
        raise InputError(f"{len(joints)} joints{names} {where}, but an arm needs six or seven; {advice}")
    for joint in joints:
        if not joint.is_revolute:
            advice = "an arm's joints must all turn about one axis. Make a rail or a floating base a fixed joint"
            raise InputError(f"the joint '{joint.name}' slides or floats, and {advice}")
        if joint.follows_another:
            raise InputError(f"the joint '{joint.name}' mimics another, but each of an arm's must have its own drive")
        if not joint.range_rad[0] < joint.range_rad[1]:
            raise InputError(f"the joint '{joint.name}' has no range; give it a lower limit below its upper one")


def _ends_of_arms(root: Body) -> list[str]:
    """The outermost frames that six or seven joints lead to, as on a robot with two arms."""
    tips = [body for body in root.walk() if body.name and not body.children]
    return [tip.name for tip in tips if FEWEST_JOINTS <= sum(bool(each.joint) for each in tip.lineage()) <= MOST_JOINTS]


def _usual_base(root: Body, first_link: Body) -> Body:
    """In ROS, a frame `base` beside the arm is the controller's own. A UR's is turned half a turn from its root."""
    carriers = first_link.lineage()
    assert first_link.parent is not None
    beside = (body for body in root.rigid_group() if body not in carriers and not body.children)
    return next((body for body in beside if re.fullmatch(r"(.*[_/])?base", body.name) and not body.collision), root)


def _usual_flange(links: list[Body]) -> Body:
    last, *fixed = links[-1].rigid_group()
    candidates = [body for body in fixed if body.name and is_along_last_axis(links, body)]
    for name in _FLANGE_NAMES:
        for body in candidates:
            if re.fullmatch(rf"(.*[_/])?{name}", body.name):
                return body
    nearest = [body for body in candidates if body.parent is last]
    if len(nearest) == 1:
        return nearest[0]
    names = ", ".join(body.name for body in (*fixed, last) if body.name)
    advice = (
        f"name it as `flange`, one of {names}"
        if fixed
        else f"no frame is fixed to '{last.name}', so name that as `flange`, and measure the tool's `point` from there"
    )
    raise InputError(f"it is not clear where the flange is; {advice}")
