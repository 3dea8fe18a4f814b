"""From the path that a leaf gives, as a function, to a plan."""

import math
from collections.abc import Callable

from rdmp_bt.geometry.pose import Pose, angle_rad, distance_m
from rdmp_bt.motion.trail import MOST_TRACK_POSES
from rdmp_bt.nodes.toolkit import checks

PathFunction = Callable[[float], Pose]
"""Gives the tool point's pose in the base's frame for each share of the way, from 0 to 1."""

# A path that starts further from the arm than this would make it jump.
_START_M, _START_RAD = 0.003, math.radians(1.0)


def track_of(path: PathFunction | None, start: Pose, duration_s: float) -> tuple[Pose, ...]:
    """With no path, the tool is to stay where it is."""
    checks.require_positive("duration_s", duration_s, most=3600.0)
    if path is None:
        return (start,) * MOST_TRACK_POSES
    if not callable(path):
        raise TypeError(f"path must be a function from a share of the way to a Pose, not {path!r}")
    track = tuple(path(index / (MOST_TRACK_POSES - 1)) for index in range(MOST_TRACK_POSES))
    for pose in track:
        checks.require_pose("what `path` gives", pose)
    return track


def require_start(track: tuple[Pose, ...], start: Pose) -> None:
    off_m, off_rad = distance_m(track[0], start), angle_rad(track[0], start)
    if off_m > _START_M or off_rad > _START_RAD:
        off = f"{off_m * 1e3:.1f} mm and {math.degrees(off_rad):.1f}°"
        raise ValueError(f"path(0) must be the arm's `setpoint`, but is {off} from it")
