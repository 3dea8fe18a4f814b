"""Sliding along one line, for a hole whose neighbours leave only one direction in doubt."""

import functools
import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rdmp_bt.assembly.search.spiral import sink_in, sliding_speed_m_per_s
from rdmp_bt.assembly.search.surface import DROP_M, Surface
from rdmp_bt.toolkit import Pose, Until

# A part with less chamfer passes over its hole before it has sunk.
_LEAST_CHAMFER_M = 0.0004
# Of how far off a part may be and still be led in: the largest deviation across the line. Most holes are then caught.
_ACROSS_SHARE = 0.9
# The line reaches this many deviations either way.
_DEVIATIONS = 2.3
# The most friction that a part should slide under without turning in the fingers.
_HIGHEST_FRICTION = 0.7
# A chamfer catches a sliding part with about this force. A long part that it would turn in the fingers then wedges.
_CATCHING_N = 4.0
_LEAST_DROP_M, _ROOM_M = 0.0001, 0.01


class Line(NamedTuple):
    direction: NDArray[np.float64]
    """In the hole's frame, to the side that is tried first."""
    reach_m: float


def line_of_doubt(
    surface: Surface, doubt_m2: NDArray[np.float64] | None, pressure_m: tuple[float, float], within_m: float
) -> Line | None:
    """`pressure_m` is the centre of pressure of the miss, which lies on the side away from the hole."""
    hole = surface.hole
    is_plain = hole.is_round and not (hole.is_shaft or hole.pins or hole.pitch_m or hole.lock_rad)
    if doubt_m2 is None or not is_plain or hole.chamfer_m < _LEAST_CHAMFER_M:
        return None
    (across_m2, along_m2), axes = np.linalg.eigh(doubt_m2)
    if math.sqrt(across_m2) > _ACROSS_SHARE * hole.capture_m:
        return None
    direction = axes[:, 1] if axes[:, 1] @ pressure_m < 0.0 else -axes[:, 1]
    if surface.turning_n(abs(direction[1]) * hole.tip_m) < _CATCHING_N:
        return None
    return Line(np.append(direction, 0.0), min(max(_DEVIATIONS * math.sqrt(along_m2), 2.0 * hole.capture_m), within_m))


def search_along_line(surface: Surface, line: Line) -> Generator[None, None, bool]:
    """From where the miss has left the part pressed. Says whether it now stands in the hole."""
    hole, arm, face = surface.hole, surface.arm, Pose((0.0, 0.0, surface.hole.tip_m))
    press_n = surface.sliding_n(hole.half_length_m + _HIGHEST_FRICTION * hole.tip_m)
    direction = surface.level.rotate(line.direction)
    for length_m in (line.reach_m, -2.0 * line.reach_m):
        # Easing off from the miss lifts the tool, and the drop is counted from where it starts.
        easing_m = max(math.hypot(*surface.read_force_n()) - press_n, 0.0) / surface.stiffness_n_per_m
        caught = Until(travel_m=max(DROP_M - easing_m, _LEAST_DROP_M), side_n=0.8 * surface.force_n)
        path = functools.partial(_moved, arm.setpoint, length_m * direction)
        duration_s = abs(length_m) / sliding_speed_m_per_s(surface)
        result = yield from surface.hold(
            face, (None, None, press_n), caught, within_m=_ROOM_M, path=path, duration_s=duration_s
        )
        if result.share < 1.0:
            yield from sink_in(surface)
            return surface.is_inside()
    return False


def _moved(start: Pose, way_m: NDArray[np.float64], share: float) -> Pose:
    return Pose(share * way_m) @ start
