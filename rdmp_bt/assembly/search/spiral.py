"""Sliding outwards in a spiral, until the part sinks or meets a wall."""

import cmath
import functools
import math
from collections.abc import Iterator

from rdmp_bt.assembly.search.surface import DROP_M, LONGEST_STAGE_S, Surface
from rdmp_bt.toolkit import Pose, Until

# A hand is softer across the tool than along it. A wall may be met with this share of the press force.
_SIDE_STIFFNESS_SHARE, _WALL_SHARE = 0.5, 0.8
# Of how far off a part may be and still be led in: the distance between turns, and the first radius.
_PITCH_SHARE, _FIRST_RADIUS_SHARE = 1.2, 0.3
_ROOM_M = 0.01


def search_in_spiral(surface: Surface, within_m: float) -> Iterator[None]:
    """Turns so close that the chamfer cannot be passed by, and no faster than its wall may be met."""
    hole, speed_m_per_s = surface.hole, sliding_speed_m_per_s(surface)
    pitch_m, radius_m = _PITCH_SHARE * hole.capture_m, _FIRST_RADIUS_SHARE * hole.capture_m
    face, sliding_n = Pose((0.0, 0.0, hole.tip_m)), (None, None, surface.sliding_n())

    hover_m = surface.hover_m + hole.edge_lead_m
    yield from surface.glide(surface.level @ Pose((0.0, 0.0, -hover_m)), face.xyz)
    yield from surface.hold(face, sliding_n, Until(LONGEST_STAGE_S, rests=True), within_m=_ROOM_M)
    while radius_m < within_m and not surface.is_inside():
        turn = functools.partial(_spiral_pose, surface.arm.setpoint, radius_m, pitch_m)
        duration_s = (math.pi * (2.0 * radius_m + pitch_m) + pitch_m) / speed_m_per_s
        caught = Until(travel_m=max(0.35 * hole.chamfer_m, DROP_M), side_n=surface.sliding_n())
        result = yield from surface.hold(face, sliding_n, caught, within_m=_ROOM_M, path=turn, duration_s=duration_s)
        radius_m = _radius_m(radius_m, pitch_m, max(result.share, 0.02))
        if result.share < 1.0:
            yield from sink_in(surface)


def sliding_speed_m_per_s(surface: Surface) -> float:
    side_n_per_m = _SIDE_STIFFNESS_SHARE * surface.stiffness_n_per_m
    return _WALL_SHARE * surface.force_n / (side_n_per_m * surface.arm.reaction_s)


def sink_in(surface: Surface) -> Iterator[None]:
    """Press a part that has been caught, and give way sideways, until it is well in its hole or rests."""
    hole, face = surface.hole, Pose((0.0, 0.0, surface.hole.tip_m))
    sunk = Until(LONGEST_STAGE_S, rests=True, travel_m=surface.short_m())
    yield from surface.hold(face, (0.0, 0.0, surface.force_n), sunk, within_m=_ROOM_M, frees_yaw=not hole.is_round)


def _radius_m(first_m: float, pitch_m: float, share: float) -> float:
    """A turn grows evenly in area, and so in length."""
    return math.sqrt(first_m**2 + share * ((first_m + pitch_m) ** 2 - first_m**2))


def _spiral_pose(start: Pose, first_m: float, pitch_m: float, share: float) -> Pose:
    out_m = _radius_m(first_m, pitch_m, share)
    step = cmath.rect(out_m, math.tau * out_m / pitch_m) - cmath.rect(first_m, math.tau * first_m / pitch_m)
    return start @ Pose((step.real, step.imag, 0.0))
