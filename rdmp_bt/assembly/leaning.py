"""What a part's lean does to the depth at which it is stopped."""

import math

import numpy as np

from rdmp_bt.assembly.feeling import is_wide
from rdmp_bt.toolkit import HoleGeometry, LeafCell, Pose

_DOWN = (0.0, 0.0, 1.0)
_STEEPEST_FIXTURE_RAD = math.radians(1.5)
# A part with one end on the rim turns in the fingers by up to this, before the hole's wall stops it.
_STEEPEST_DIVE_RAD = math.radians(10.0)
_HEIGHT_ERROR_M = 0.0005


def lean_rad(first: Pose, second: Pose) -> float:
    """Between their z axes."""
    return math.hypot(*np.cross(first.rotate(_DOWN), second.rotate(_DOWN)))


def largest_lift_m(cell: LeafCell, frame: str, hole: HoleGeometry) -> float:
    """How far its edge can hold a part's middle up: by the lean that `reaim` gave it, the fixture's and the grasp's."""
    tilt_rad = _STEEPEST_FIXTURE_RAD if is_wide(hole) else 0.0
    return (lean_rad(cell.aim(frame), cell.frame(frame)) + tilt_rad) * hole.reach_m + hole.edge_lead_m


def deepest_dive_m(hole: HoleGeometry) -> float:
    """How deep a part that turns in the fingers goes with one end on the rim. A round one is stopped by that rim."""
    if hole.is_round:
        return 0.0
    return min(0.5 * hole.depth_m, _STEEPEST_DIVE_RAD * hole.half_length_m) + _HEIGHT_ERROR_M - 0.5 * hole.chamfer_m
