"""Franka's FR3 and Panda. Lengths, ranges, speeds and torques are Franka's published figures."""

import math
from typing import Literal

from rdmp_bt.arms.chain import Chain
from rdmp_bt.arms.model import LinkMass, LinkSolid, RobotModel, meetings_of
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.solids import box, capsule, cylinder

FrankaModel = Literal["fr3", "panda"]


def _link(position_m: vectors.Vector, quarter_turns_about_x: int) -> Pose:
    return Pose(position_m, vectors.exp((quarter_turns_about_x * math.pi / 2.0, 0.0, 0.0)))


CHAIN = Chain(
    names=tuple(f"joint{number}" for number in range(1, 8)),
    links=(
        _link((0.0, 0.0, 0.0), -1),
        _link((0.0, -0.316, 0.0), 1),
        _link((0.0825, 0.0, 0.0), 1),
        _link((-0.0825, 0.384, 0.0), -1),
        _link((0.0, 0.0, 0.0), 1),
        _link((0.088, 0.0, 0.0), 1),
        _link((0.0, 0.0, 0.107), 0),
    ),
    first_joint=Pose((0.0, 0.0, 0.333)),
)
"""Both arms have it."""

_CONNECTOR = Pose.from_rotation_vector((0.0, 0.0, math.pi / 4.0), (0.041, 0.041, -0.026))
# Fitted round the corners of the Panda's collision meshes. The FR3's housings have the same size.
_SOLIDS = (
    LinkSolid("base", 0, box((0.226, 0.19, 0.14), (-0.041, 0.0, -0.263))),
    LinkSolid("link 1", 1, capsule((0.0, -0.006, -0.013), (0.0, 0.0, -0.076), 0.057)),
    LinkSolid("link 1", 1, capsule((0.0, 0.05, -0.04), (0.0, 0.155, 0.0), 0.066)),
    LinkSolid("link 2", 2, capsule((0.0, 0.076, -0.316), (0.0, 0.013, -0.322), 0.057)),
    LinkSolid("link 2", 2, capsule((0.0, 0.0, -0.143), (0.0, 0.02, -0.27), 0.061)),
    LinkSolid("link 3", 3, capsule((0.001, 0.001, -0.06), (0.006, 0.006, -0.015), 0.057)),
    LinkSolid("link 3", 3, capsule((-0.093, -0.076, 0.005), (-0.082, -0.108, 0.0), 0.058)),
    LinkSolid("link 3", 3, capsule((-0.082, -0.076, 0.0), (0.0, 0.0, -0.04), 0.055)),
    LinkSolid("link 4", 4, capsule((-0.012, 0.006, -0.308), (0.0, 0.0, -0.273), 0.058)),
    LinkSolid("link 4", 4, capsule((0.084, -0.06, -0.385), (0.088, -0.015, -0.389), 0.057)),
    LinkSolid("link 4", 4, capsule((0.0, 0.0, -0.308), (0.082, -0.04, -0.384), 0.055)),
    LinkSolid("link 5", 5, capsule((0.0, 0.001, -0.089), (0.0, 0.004, -0.038), 0.054)),
    LinkSolid("link 5", 5, capsule((-0.002, -0.206, -0.048), (0.0, -0.241, 0.0), 0.059)),
    LinkSolid("link 5", 5, capsule((0.0, -0.206, -0.048), (0.0, -0.02, -0.085), 0.045)),
    LinkSolid("link 6", 6, capsule((-0.001, 0.001, 0.042), (-0.003, 0.0, -0.045), 0.048)),
    LinkSolid("link 6", 6, capsule((-0.102, 0.0, 0.003), (-0.08, 0.032, -0.002), 0.048)),
    LinkSolid("link 7", 7, cylinder(0.054, -0.055, 0.0)),
    LinkSolid("link 7", 7, box((0.07, 0.068, 0.04), (0.0, 0.0, 0.0)).at(_CONNECTOR)),
)
_TORQUES_NM = (87.0, 87.0, 87.0, 87.0, 12.0, 12.0, 12.0)
_MASSES_KG = (2.93, 2.94, 2.24, 2.62, 2.33, 1.82, 0.63)


def _model(name: str, ranges_rad: tuple[tuple[float, float], ...], speeds_rad_per_s: tuple[float, ...]) -> RobotModel:
    return RobotModel(
        name=name,
        chain=CHAIN,
        ranges_rad=ranges_rad,
        speeds_rad_per_s=speeds_rad_per_s,
        torques_nm=_TORQUES_NM,
        masses=tuple(LinkMass(mass_kg) for mass_kg in _MASSES_KG),
        solids=_SOLIDS,
        meetings=meetings_of(_SOLIDS, len(CHAIN)),
        payload_kg=3.0,
    )


_FR3_RANGES_RAD = (
    (-2.7437, 2.7437),
    (-1.7837, 1.7837),
    (-2.9007, 2.9007),
    (-3.0421, -0.1518),
    (-2.8065, 2.8065),
    (0.5445, 4.5169),
    (-3.0159, 3.0159),
)
_PANDA_RANGES_RAD = (
    (-2.8973, 2.8973),
    (-1.7628, 1.7628),
    (-2.8973, 2.8973),
    (-3.0718, -0.0698),
    (-2.8973, 2.8973),
    (-0.0175, 3.7525),
    (-2.8973, 2.8973),
)
FRANKA_ARMS = {
    "fr3": _model("fr3", _FR3_RANGES_RAD, (2.62, 2.62, 2.62, 2.62, 5.26, 4.18, 5.26)),
    "panda": _model("panda", _PANDA_RANGES_RAD, (2.175, 2.175, 2.175, 2.175, 2.61, 2.61, 2.61)),
}
