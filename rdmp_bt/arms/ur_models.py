"""Every Universal Robots arm. Lengths, speeds, masses, torques and ratings are UR's published figures."""

import math
from typing import Literal, NamedTuple

from rdmp_bt.arms.model import TOOL, LinkMass, LinkSolid, RobotModel
from rdmp_bt.arms.ur_kinematics import UrKinematics
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.solids import capsule, cylinder

UrModel = Literal[
    "ur3e", "ur5e", "ur7e", "ur8long", "ur10e", "ur12e", "ur15", "ur16e", "ur18", "ur20", "ur30", "ur3", "ur5", "ur10"
]
_LINKS = ("base", "shoulder", "upper arm", "elbow", "forearm", "wrist 1", "wrist 2", "wrist 3", TOOL)
_NEAREST_MET = {
    "base": "forearm",
    "shoulder": "wrist 1",
    "upper arm": "wrist 1",
    "elbow": "wrist 3",
    "forearm": "wrist 3",
}
_MEETINGS = frozenset(
    (link, other) for link, nearest in _NEAREST_MET.items() for other in _LINKS[_LINKS.index(nearest) :]
)


class Housings(NamedTuple):
    """Flat-ended cylinders round the joints. Offsets are along the shoulder's axis, from the base's axis.

    The UR5e's and the UR10e's are measured from UR's collision meshes. The others keep those proportions.
    """

    radius_m: float
    """Of the shoulder and the elbow."""
    upper_arm_span_m: tuple[float, float]
    """From where to where the upper arm's two housings reach."""
    forearm_offset_m: float
    """Of the forearm's tube."""
    wrist_radius_m: float
    wrist_overhang_m: float
    """How far a housing of the wrist reaches behind the axis that it crosses."""


class _Drives(NamedTuple):
    """What the arms of one size share."""

    speeds_deg_per_s: tuple[float, ...]
    torques_nm: tuple[float, ...]
    housings: Housings
    has_endless_wrist: bool = False


def _solids(arm: UrKinematics, housings: Housings) -> tuple[LinkSolid, ...]:
    thick_m, (inner_m, outer_m), fore_m, thin_m, overhang_m = housings
    upper_m = (inner_m + outer_m) / 2.0
    at_shoulder, at_elbow = Pose((-arm.a2, 0.0, 0.0)), Pose((-arm.a3, 0.0, 0.0))
    return (
        LinkSolid("base", 0, cylinder(1.25 * thick_m, 0.0, 0.5 * thick_m)),
        LinkSolid("base", 0, cylinder(thick_m, 0.0, arm.d1 + 1.2 * thick_m)),
        LinkSolid("shoulder", 2, cylinder(thick_m, 0.0, outer_m).at(at_shoulder)),
        LinkSolid("upper arm", 2, capsule((-arm.a2, 0, upper_m), (0, 0, upper_m), 0.85 * thick_m)),
        LinkSolid("elbow", 2, cylinder(thick_m, inner_m, outer_m)),
        LinkSolid("elbow", 3, cylinder(thick_m, fore_m - overhang_m, inner_m).at(at_elbow)),
        LinkSolid("forearm", 3, capsule((-arm.a3, 0, fore_m), (0, 0, fore_m), max(0.8 * thick_m, thin_m))),
        LinkSolid("wrist 1", 3, cylinder(thin_m, fore_m - overhang_m, arm.d4 + thin_m)),
        LinkSolid("wrist 2", 4, cylinder(thin_m, -overhang_m, arm.d5 + thin_m)),
        LinkSolid("wrist 3", 5, cylinder(thin_m, -overhang_m, arm.d6)),
    )


def _model(
    name: str, drives: _Drives, lengths_m: tuple[float, ...], masses_kg: tuple[float, ...], payload_kg: float
) -> RobotModel:
    kinematics = UrKinematics(*lengths_m)
    # The upper arm is in the way of the elbow's full range.
    ends_rad = math.tau, math.tau, math.pi, math.tau, math.tau, math.inf if drives.has_endless_wrist else math.tau
    return RobotModel(
        name=name,
        chain=kinematics.chain,
        ranges_rad=tuple((-end, end) for end in ends_rad),
        speeds_rad_per_s=tuple(map(math.radians, drives.speeds_deg_per_s)),
        torques_nm=drives.torques_nm,
        masses=tuple(LinkMass(mass_kg) for mass_kg in masses_kg),
        solids=_solids(kinematics, drives.housings),
        meetings=_MEETINGS,
        payload_kg=payload_kg,
        closed_form=kinematics,
    )


_SIZE_3 = _Drives(
    (180, 180, 180, 360, 360, 360),
    (54, 54, 28, 9, 9, 9),
    Housings(0.047, (0.054, 0.177), 0.013, 0.033, 0.048),
    has_endless_wrist=True,
)
_SIZE_5 = _Drives((180,) * 6, (150, 150, 150, 28, 28, 28), Housings(0.06, (0.06, 0.21), 0.007, 0.039, 0.057))
_SIZE_10 = _Drives(
    (120, 120, 180, 180, 180, 180), (330, 330, 150, 54, 54, 54), Housings(0.076, (0.095, 0.269), 0.039, 0.047, 0.058)
)
_SIZE_15 = _Drives(
    (180, 180, 240, 300, 300, 300), (433, 433, 204, 70, 70, 70), Housings(0.085, (0.11, 0.314), 0.05, 0.05, 0.073)
)
_SIZE_20 = _Drives(
    (120, 120, 150, 210, 210, 210), (738, 738, 433, 107, 107, 107), Housings(0.105, (0.135, 0.388), 0.043, 0.056, 0.082)
)
_UR3E_KG = (1.98, 3.4445, 1.437, 0.871, 0.805, 0.261)
_UR5E_KG = (3.761, 8.058, 2.846, 1.37, 1.3, 0.365)
_UR10E_KG = (7.369, 13.051, 3.989, 2.1, 1.98, 0.615)
_UR5E_M = (0.1625, -0.425, -0.3922, 0.1333, 0.0997, 0.0996)
_UR10E_M = (0.1807, -0.6127, -0.57155, 0.17415, 0.11985, 0.11655)

# Each has its name and drives; d1, a2, a3, d4, d5 and d6; the masses of its links; and its rated payload.
_MODELS = (
    _model("ur3e", _SIZE_3, (0.15185, -0.24355, -0.2132, 0.13105, 0.08535, 0.0921), _UR3E_KG, 3.0),
    _model("ur5e", _SIZE_5, _UR5E_M, _UR5E_KG, 5.0),
    _model("ur7e", _SIZE_5, _UR5E_M, _UR5E_KG, 7.5),
    _model(
        "ur8long",
        _SIZE_15,
        (0.2186, -0.8989, -0.7149, 0.1824, 0.1361, 0.1434),
        (9.9883, 17.0738, 7.6393, 2.089, 2.0869, 1.0666),
        10.0,
    ),
    _model("ur10e", _SIZE_10, _UR10E_M, _UR10E_KG, 12.5),
    _model("ur12e", _SIZE_10, _UR10E_M, _UR10E_KG, 12.5),
    _model(
        "ur15",
        _SIZE_15,
        (0.2186, -0.6475, -0.5164, 0.1824, 0.1361, 0.1434),
        (9.9883, 14.9255, 6.1015, 2.089, 2.0869, 1.0666),
        17.5,
    ),
    _model(
        "ur16e",
        _SIZE_10,
        (0.1807, -0.4784, -0.36, 0.17415, 0.11985, 0.11655),
        (7.369, 10.45, 4.321, 2.18, 2.033, 0.907),
        16.0,
    ),
    _model(
        "ur18",
        _SIZE_15,
        (0.2186, -0.475, -0.3389, 0.1824, 0.1361, 0.1434),
        (9.9883, 14.2009, 5.52, 2.089, 2.0869, 1.0666),
        18.0,
    ),
    _model(
        "ur20",
        _SIZE_20,
        (0.2363, -0.862, -0.7287, 0.201, 0.1593, 0.1543),
        (16.343, 29.632, 7.879, 3.054, 3.126, 0.926),
        25.0,
    ),
    _model(
        "ur30",
        _SIZE_20,
        (0.2363, -0.637, -0.5037, 0.201, 0.1593, 0.1543),
        (16.343, 28.542, 7.156, 3.054, 3.126, 0.926),
        35.0,
    ),
    _model("ur3", _SIZE_3, (0.1519, -0.24365, -0.21325, 0.11235, 0.08535, 0.0819), _UR3E_KG, 3.0),
    _model("ur5", _SIZE_5, (0.089159, -0.425, -0.39225, 0.10915, 0.09465, 0.0823), _UR5E_KG, 5.0),
    _model("ur10", _SIZE_10, (0.1273, -0.612, -0.5723, 0.163941, 0.1157, 0.0922), _UR10E_KG, 10.0),
)
ARMS = {model.name: model for model in _MODELS}
