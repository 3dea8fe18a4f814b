"""For a part that teeth, a key or a second pin have stopped on its way in: it is turned to and fro until it drops."""

import functools
import math
from collections.abc import Generator

from rdmp_bt.toolkit import HoleGeometry, Leaf, Pose, Until, Wrench

_USUAL_TURN_RAD = math.radians(5.0)
# The part's furthest point passes at this speed. It has found its way once it has dropped by the second figure.
_SWEEPING_M_PER_S, _DROP_M = 0.003, 0.0004
# Of the moment that the press has at that point: more is no friction, but a wall.
_WALL_SHARE, _LEAST_WALL_NM = 1.0, 0.2
_ROOM_M, _SETTLING_S = 0.006, 2.0


def search_by_turning(leaf: Leaf, frame: str, hole: HoleGeometry, force_n: float) -> Generator[None, None, bool]:
    """Says whether it has dropped. Further round one way, a finger would land on the next gear."""
    arm, face = leaf.arm, Pose((0.0, 0.0, hole.tip_m))
    turn_rad = 1.1 * (hole.meshing_turn_rad or _USUAL_TURN_RAD)
    # A part that is askew binds on its shaft. Turning lets it slide into line, if the tool gives way in tilt.
    tilt_nm = 0.0 if hole.can_wedge else None
    pressed = Wrench((0.0, 0.0, force_n), (tilt_nm, tilt_nm, None), about=face)
    yield from arm.hold(pressed, until=Until(_SETTLING_S, rests=True, travel_m=_ROOM_M / 2.0), on=frame)
    dropped = Until(travel_m=_DROP_M, moment_nm=max(_WALL_SHARE * force_n * hole.part_reach_m, _LEAST_WALL_NM))
    for sweep_rad in (turn_rad, -2.0 * turn_rad):
        path = functools.partial(_turned, arm.setpoint, sweep_rad)
        duration_s = abs(sweep_rad) * hole.part_reach_m / _SWEEPING_M_PER_S
        result = yield from arm.hold(pressed, path, duration_s, until=dropped, on=frame, within_m=_ROOM_M)
        if result.share < 1.0:
            depth_m, free = _depth_m(leaf, frame), Wrench(pressed.force_n, (None, None, 0.0), about=face)
            yield from arm.hold(free, until=Until(_SETTLING_S, rests=True, travel_m=2.0 * _DROP_M), on=frame)
            if result.ending == "arrived" or _depth_m(leaf, frame) > depth_m + _DROP_M:
                return True
    arm.shortcut()  # Its teeth may have meshed while it binds on its shaft, and turning back would then be blocked.
    return False


def _depth_m(leaf: Leaf, frame: str) -> float:
    return float((leaf.cell.frame(frame).inverse() @ leaf.pose).xyz[2])


def _turned(start: Pose, turn_rad: float, share: float) -> Pose:
    return start @ Pose.from_rotation_vector((0.0, 0.0, share * turn_rad))
