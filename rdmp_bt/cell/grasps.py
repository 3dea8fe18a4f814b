"""How high a part is held, and how much room that leaves the fingers at its seat."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from rdmp_bt.cell.mating import Guide
from rdmp_bt.cell.parts import PAD_HALF_WIDTH_M, PAD_REACH_M, covering_outline
from rdmp_bt.cell.tool import FINGER_THICKNESS_M, PALM_M
from rdmp_bt.geometry.stack import Stack

# Between the fingertips and what is under them: the usual room, and the least.
_USUAL_ROOM_M, _LEAST_ROOM_M = 0.003, 0.0007
# The pads lie on at least this much of the part's widest stretch between them.
_LEAST_GRIP_M = 0.002
_TIP_STEP_M = 0.00025
# Fingers that are this far off the part, on each side, have let go of it.
NARROW_OPENING_M = 0.003
_OVER_SHAFT_SHARE = 0.35
_TILTS_RAD = np.radians([20.0, 16.0, 12.0, 9.0, 6.0, 4.0, 2.0])


def choose_tip_m(part: Stack, seats: Sequence[Sequence[Stack]], opening_m: float) -> float | None:
    """The lowest grasp, from the part's middle up, at which the fingers clear what is round it at each seat.

    A low grasp gives a miss little leverage. None if the fingers cannot reach the seated part.
    """
    height_m = -part.from_m
    lowest_m = max(0.5 * height_m, height_m - PALM_M + _USUAL_ROOM_M)
    tips_m = [height_m - steps * _TIP_STEP_M for steps in range(math.floor((height_m - lowest_m) / _TIP_STEP_M) + 1)]
    grips = {tip_m: 2.0 * covering_outline(part, PAD_REACH_M - tip_m).half_width_m for tip_m in reversed(tips_m)}
    grips = {tip_m: width_m for tip_m, width_m in grips.items() if _is_firm(part, tip_m, width_m)}
    for is_narrow in (False, True):
        tops_m = {}
        for width_m in set(grips.values()):
            widest_m = width_m + 2.0 * NARROW_OPENING_M if is_narrow else opening_m
            tops_m[width_m] = max((top_under_fingers_m(around, width_m, widest_m) for around in seats), default=0.0)
        rooms_m = {tip_m: tip_m - PAD_REACH_M - max(tops_m[width_m], 0.0) for tip_m, width_m in grips.items()}
        best_m = min(max(rooms_m.values(), default=-1.0), _USUAL_ROOM_M)
        if best_m >= _LEAST_ROOM_M:
            return round(next(tip_m for tip_m, room_m in rooms_m.items() if room_m >= best_m - 1e-9), 9)
    return None


def _is_firm(part: Stack, tip_m: float, width_m: float) -> bool:
    """Fingers that only just reach a flange would hold the part by its edge."""
    above = covering_outline(part, PAD_REACH_M - tip_m - _LEAST_GRIP_M)
    return 2.0 * above.half_width_m > width_m - _TIP_STEP_M


def fingers_footprint(closed_m: float, open_m: float) -> BaseGeometry:
    """What the two fingers pass over, between these widths."""
    inner_m, outer_m = closed_m / 2.0, max(open_m, closed_m) / 2.0 + FINGER_THICKNESS_M
    sides = [shapely.box(side * inner_m, -PAD_HALF_WIDTH_M, side * outer_m, PAD_HALF_WIDTH_M) for side in (1, -1)]
    return shapely.MultiPolygon(sides)


def top_under_fingers_m(around: Sequence[Stack], closed_m: float, open_m: float) -> float:
    """How far above the seated part's leading face the highest thing under the fingers stands."""
    footprint = fingers_footprint(closed_m + 1e-4, open_m)
    tops_m = [
        next(
            (-layer.from_m for layer in stack.layers if stack.section(layer.middle_m).intersects(footprint)), -math.inf
        )
        for stack in around
    ]
    return max(tops_m, default=-math.inf)


def room_to_tilt_rad(part: Stack, around: Sequence[Stack], lead: Sequence[Guide], tip_m: float) -> float:
    """How far the part can lean to either side along x, about its edge at the mouth, and touch nothing else."""
    shafts = {guide.other for guide in lead if not guide.other.is_void}
    others = [Stack(tuple(loop for loop in stack.loops if loop not in shafts)) for stack in around]
    sections = [(layer, stack.section(layer.middle_m)) for stack in others for layer in stack.layers]
    finger_m = covering_outline(part, PAD_REACH_M - tip_m).half_width_m + FINGER_THICKNESS_M
    points = [
        *(
            (x_m, y_m, knot.z_m)
            for loop in part.loops
            for knot in loop.profile
            for x_m, y_m in loop.outline.rim(16) + loop.centre
        ),
        *(
            (side * finger_m, end * PAD_HALF_WIDTH_M, PAD_REACH_M - tip_m - up_m)
            for side in (1, -1)
            for end in (1, -1)
            for up_m in np.linspace(0.0, PALM_M, 6)
        ),
    ]
    first = lead[0]
    # A part with a bore comes down over its shaft as it searches. A peg only dips its edge in.
    pivot_z_m = first.other.from_m + (_OVER_SHAFT_SHARE * first.depth_m if shafts else -_LEAST_ROOM_M)
    edges_m = np.array([guide.own.polygon.bounds for guide in lead])
    pivots = (edges_m[:, 2].max(), 1.0), (edges_m[:, 0].min(), -1.0)

    def is_clear(pivot_m: float, tilt_rad: float) -> bool:
        x_m, y_m, z_m = (np.array(points) - (pivot_m, 0.0, first.own.to_m)).T
        cosine, sine = math.cos(tilt_rad), math.sin(tilt_rad)
        x_m, z_m = pivot_m + cosine * x_m - sine * z_m, pivot_z_m + sine * x_m + cosine * z_m
        for layer, section in sections:
            is_level = (z_m > layer.from_m) & (z_m < layer.to_m)
            if shapely.contains_xy(section, x_m[is_level], y_m[is_level]).any():
                return False
        return True

    clear = (tilt for tilt in _TILTS_RAD if all(is_clear(pivot_m, side * tilt) for pivot_m, side in pivots))
    room_rad = float(next(clear, 0.0))
    return math.inf if room_rad == _TILTS_RAD[0] else room_rad
