"""Touches that settle what an insertion alone leaves in doubt."""

from collections.abc import Generator

import numpy as np

from rdmp_bt.toolkit import HoleGeometry, LeafArm, LeafCell, Pose

# A part that is moved aside by this, beyond its clearance and the chamfers, lands on the flat.
_ON_FLAT_M = 0.001
# Room between the part and the highest that the rim may be.
_ABOVE_RIM_M = 0.001
_STEP_ASIDE_S, _RIM_N = 0.25, 6.0
# A part in a hole keeps the tool on its axis, but for its play and this flex of the fingers.
SIDE_FLEX_M = 0.002
_SIDE_N = 3.0


def aside_m(hole: HoleGeometry) -> float:
    return hole.clearance_m + hole.chamfer_m + _ON_FLAT_M


def feel_rim(arm: LeafArm, cell: LeafCell, frame: str, force_n: float) -> Generator[None, None, float | None]:
    """Draw the part out, and touch the flat beside the mouth. Gives how much lower that is than believed."""
    hole, motion, doubt_m = cell.hole(frame), arm.motion, cell.contact.surface_tolerance
    assert hole is not None and motion is not None
    above_m = doubt_m + _ABOVE_RIM_M
    depth_m = (cell.frame(frame).inverse() @ arm.setpoint).xyz[2]
    over_mouth = motion.place_behind(distance_m=max(hole.depth_m + above_m + depth_m, 0.0))
    yield from arm.retract_to(over_mouth, force_n=max(force_n, cell.contact.threshold), gives_way=True)

    start = arm.setpoint
    yield from arm.glide(lambda share: start @ Pose((share * aside_m(hole), 0.0, 0.0)), _STEP_ASIDE_S)
    result = yield from arm.press(arm.stroke_axis, _RIM_N, above_m + 2.0 * doubt_m, on=frame)
    yield from arm.retract_to(over_mouth)
    if result.ending != "contact":
        return None
    return (cell.frame(frame).inverse() @ Pose(result.touch)).xyz[2] + hole.depth_m


def feel_sideways(arm: LeafArm, hole: HoleGeometry, frame: str) -> Generator[None, None, bool]:
    """Whether the part is held on both sides. One that has landed beside its hole or shaft is free to at least one."""
    across = arm.setpoint.rotate((1.0, 0.0, 0.0))
    for direction in (across, np.negative(across)):
        result = yield from arm.press(direction.tolist(), _SIDE_N, hole.clearance_m + SIDE_FLEX_M, on=frame)
        if result.ending == "arrived":
            return False
    return True
