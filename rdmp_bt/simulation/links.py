"""The simulated arm: its links, and the servo on each joint. Their gains are chosen values, not identified ones."""

from xml.etree.ElementTree import Element

import numpy as np

from rdmp_bt.arms.model import TOOL, LinkMass, RobotModel
from rdmp_bt.arms.ur_kinematics import UrKinematics
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.simulation.mjcf import FINGERS, FIXED, LINKS, add, add_solid, section
from rdmp_bt.simulation.scenario import SimulationSetup

# At the tool, with the joints' gains below.
_USUAL_SERVO_STIFFNESS_N_PER_M = 50e3
_GAIN_NM_PER_RAD, _DAMPING_NM_S_PER_RAD, _WRIST_SHARE = 2e4, 400, 0.2
_WRIST_JOINTS = 3
# Those gains are a UR5e's. This is its upper arm and forearm, its last link, and its whole chain.
_USUAL_REACH_M, _USUAL_LAST_LINK_M, _USUAL_LENGTH_M = 0.425 + 0.3922, 0.0996, 1.0
# For a joint whose torque is not known. It is never reached.
_AMPLE_TORQUE_NM = 2000.0
_LEAST_INERTIA_KG_M2 = 1e-5


def add_arm(root: Element, setup: SimulationSetup) -> Element:
    """Gives the flange's body."""
    model, firmness = setup.manipulator.model, setup.scenario.arm.servo_stiffness / _USUAL_SERVO_STIFFNESS_N_PER_M
    # For each of the chain's frames: the body that carries it, and where in that body it is.
    frames = [(section(root, "worldbody"), model.chain.first_joint)]
    for index, (link, gain_share) in enumerate(zip(model.chain.links, _gain_shares(model), strict=True)):
        # A servo far stiffer than a UR's needs the torque to match.
        limit_nm = max(firmness / 2.0, 1.0) * min(model.torques_nm[index], _AMPLE_TORQUE_NM)
        share, joint = firmness * gain_share, f"joint{index}"
        body = add(frames[-1][0], "body", frames[-1][1], gravcomp=1)
        add(body, "joint", name=joint, armature=share, actuatorgravcomp="true", actuatorfrcrange=(-limit_nm, limit_nm))
        _add_mass(body, link, model.masses[index])
        gains = {"kp": _GAIN_NM_PER_RAD * share, "kv": _DAMPING_NM_S_PER_RAD * share}
        add(section(root, "actuator"), "position", joint=joint, **gains)
        frames.append((body, link))
    _add_solids(root, model, frames)
    return add(frames[-1][0], "body", frames[-1][1], name="flange", gravcomp=1)


def _gain_shares(model: RobotModel) -> list[float]:
    """A longer arm gets firmer joints, so that every model is about as stiff at its tool."""
    if isinstance(ur := model.closed_form, UrKinematics):
        arm_share, wrist_share = ((ur.a2 + ur.a3) / _USUAL_REACH_M) ** 2, (ur.d6 / _USUAL_LAST_LINK_M) ** 2
    else:
        arm_share = wrist_share = (model.chain.length_m / _USUAL_LENGTH_M) ** 2
    return [arm_share] * (len(model.chain) - _WRIST_JOINTS) + [_WRIST_SHARE * wrist_share] * _WRIST_JOINTS


def _add_mass(body: Element, link: Pose, mass: LinkMass) -> None:
    if mass.centre is None or mass.inertia_kg_m2 is None:
        rod = {"type": "capsule", "fromto": (0, 0, 0, *link.xyz)} if np.linalg.norm(link.xyz) > 0.001 else {}
        add(body, "geom", size=0.04, mass=mass.mass_kg, contype=0, **rod)
        return
    moments, axes = np.linalg.eigh(mass.inertia_kg_m2)
    # Files give figures that no body can have. None may be less than nothing, or more than the other two together.
    moments = np.maximum(moments, _LEAST_INERTIA_KG_M2)
    moments[2] = min(moments[2], 0.999 * (moments[0] + moments[1]))
    x_axis, y_axis = link.rotate(axes[:, 0]), link.rotate(axes[:, 1])
    centre = (link @ Pose(mass.centre)).xyz
    add(body, "inertial", pos=centre, xyaxes=(*x_axis, *y_axis), mass=mass.mass_kg, diaginertia=moments)


def _add_solids(root: Element, model: RobotModel, frames: list[tuple[Element, Pose]]) -> None:
    """Links that can be hit by the same others share a collision bit."""
    hit_by = {link.name: frozenset(b for a, b in model.meetings if a == link.name) for link in model.solids}
    bits = {others: LINKS << number for number, others in enumerate(dict.fromkeys(hit_by.values()))}
    for number, (name, frame, solid) in enumerate(model.solids):
        meets = sum(bit for others, bit in bits.items() if name in others)
        if frame:  # The base stands on something.
            meets |= FIXED
        if TOOL in hit_by[name]:
            meets |= FINGERS
        body, pose = frames[frame]
        add_solid(
            root, body, solid.at(pose), name=f"link{number}", mass=0, contype=bits[hit_by[name]], conaffinity=meets
        )
