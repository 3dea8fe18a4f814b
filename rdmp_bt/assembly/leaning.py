"""What a part's lean does to the depth at which it is stopped."""

import math

import numpy as np

from rdmp_bt.assembly.feeling import is_wide, rests_on_face
from rdmp_bt.toolkit import HoleGeometry, Leaf, LeafCell, Pose

_DOWN = (0.0, 0.0, 1.0)
_STEEPEST_FIXTURE_RAD = math.radians(1.5)
# A part with one end on the rim turns in the fingers by up to this, before the hole's wall stops it.
_STEEPEST_DIVE_RAD = math.radians(10.0)
# More than righting a part in its hole takes, and less than the arm gives way there.
_KEELING_M = 0.0045
_HEIGHT_ERROR_M, _FLEX_M = 0.0005, 0.0005


def lean_rad(first: Pose, second: Pose) -> float:
    """Between their z axes."""
    return math.hypot(*np.cross(first.rotate(_DOWN), second.rotate(_DOWN)))


def largest_lift_m(cell: LeafCell, frame: str, hole: HoleGeometry) -> float:
    """How far its edge can hold a part's middle up: by the lean that `reaim` gave it, the fixture's and the grasp's."""
    tilt_rad = _STEEPEST_FIXTURE_RAD if is_wide(hole) else 0.0
    return (lean_rad(cell.aim(frame), cell.frame(frame)) + tilt_rad) * hole.reach_m + hole.edge_lead_m


def tipped_m(leaf: Leaf, hole: HoleGeometry) -> float:
    """How far giving way may have lowered a pressed part's edge. One that was askew has only come to lie flat."""
    about_x_rad, about_y_rad, _ = (leaf.arm.setpoint.inverse() @ leaf.arm.command).rotation_vector
    explained_rad = hole.askew_rad if rests_on_face(leaf, hole, math.hypot(*leaf.force_n)) else 0.0
    return hole.reach_m * math.hypot(max(abs(about_x_rad) - explained_rad, 0.0), about_y_rad)


def has_rolled(hole: HoleGeometry, given_way: Pose) -> bool:
    """Whether the tool has been led further along its pads than the hole and the grasp explain.

    A part with one end on the rim does that, as it turns in the fingers.
    """
    return not hole.is_round and _aside_m(hole, given_way) > hole.capture_m + hole.askew_rad * hole.tip_m + _FLEX_M


def has_keeled_over(hole: HoleGeometry, given_way: Pose) -> bool:
    """Whether the tool has gone so far along its pads that it may be going down by the part's turning, alone."""
    return hole.askew_rad > 0.0 and _aside_m(hole, given_way) > hole.capture_m + _KEELING_M


def _aside_m(hole: HoleGeometry, given_way: Pose) -> float:
    return abs((given_way @ Pose((0.0, 0.0, hole.tip_m))).xyz[1])


def deepest_dive_m(hole: HoleGeometry) -> float:
    """How deep a part that turns in the fingers goes with one end on the rim. A round one is stopped by that rim."""
    if hole.is_round:
        return 0.0
    return min(0.5 * hole.depth_m, _STEEPEST_DIVE_RAD * hole.half_length_m) + _HEIGHT_ERROR_M - 0.5 * hole.chamfer_m
