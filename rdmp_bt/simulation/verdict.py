"""Whether a simulated part is truly where a task expects it."""

import math

from rdmp_bt.cell.holes import Hole
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.frames import Frames
from rdmp_bt.geometry.pose import Pose, z_axis
from rdmp_bt.simulation.fits import CLICK_BEFORE_BOTTOM_M
from rdmp_bt.simulation.scenario import SimulationSetup
from rdmp_bt.simulation.scene import holes_in_part, offset_at

_SEATED_DEPTH_M = 0.5e-3
_PLACED_M = 3e-3
# The contacts are a little soft.
_SUNK_INTO_WALL_M = 0.2e-3
_UPRIGHT_RAD = math.radians(5.0)
_LOCKED_SHARE = 0.8


def objection_to_place(
    setup: SimulationSetup, truth: Frames, poses: dict[str, Pose], part: str, frame: str
) -> str | None:
    """Why the part is not at the frame. In a hole it must be on the bottom, clicked and locked."""
    hole = setup.holes().get(frame)
    carrier = setup.fixtures[hole.fixture].in_part if hole else None
    for name in filter(None, (part, carrier)):
        if name not in poses:
            return f"'{part}' is not at '{frame}', for '{name}' is missing"
    target = truth.in_base(frame) @ offset_at(setup, part, frame)
    if carrier and hole and hole.is_in_lower_part:
        target = poses[carrier] @ holes_in_part(setup, carrier)[frame]
    in_frame = target.inverse() @ poses[part]
    off_m, tilt_rad = math.hypot(*in_frame.xyz), math.acos(min(max(z_axis(in_frame)[2], -1.0), 1.0))
    too_far = f"'{part}' is {off_m * 1e3:.1f} mm from '{frame}'"
    if tilt_rad > _UPRIGHT_RAD:
        return f"{too_far}, and tilted by {math.degrees(tilt_rad):.0f}°"
    if hole is None:
        return None if off_m < _PLACED_M else too_far

    x, y, z = (in_frame @ Pose((0.0, 0.0, hole.tip_m))).xyz
    short_m = hole.tip_m - z
    if math.hypot(x, y) >= _play_m(hole) + _SUNK_INTO_WALL_M or short_m <= -_SEATED_DEPTH_M:
        return too_far
    fit = setup.scenario.fits.get(hole.fixture)
    if fit and fit.detent and short_m >= CLICK_BEFORE_BOTTOM_M:
        return f"'{part}' is {short_m * 1e3:.1f} mm short in '{frame}', and its latch has not clicked"
    if short_m >= _SEATED_DEPTH_M:
        return f"'{part}' is {short_m * 1e3:.1f} mm short in '{frame}'"
    lock_rad, turned_rad = setup.fixtures[hole.fixture].lock, vectors.log(in_frame.xyzw)[2]
    if lock_rad and turned_rad / lock_rad < _LOCKED_SHARE:
        turned = f"it is turned by {math.degrees(turned_rad):.0f}° of {math.degrees(lock_rad):.0f}°"
        return f"'{part}' is not locked in '{frame}': {turned}"
    return None


def _play_m(hole: Hole) -> float:
    """A round washer on a shaft with a flat has more than its clearance towards that."""
    if hole.part.is_round and not hole.wall.is_round:
        return max(hole.clearance_m, hole.part.polygon.exterior.hausdorff_distance(hole.wall.polygon.exterior))
    return hole.clearance_m
