"""How high a part is held, and how much room that leaves the fingers at its seat."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from rdmp_bt.cell.mating import Guide
from rdmp_bt.cell.parts import ABOVE_TOP_M, PAD_HALF_WIDTH_M, PAD_REACH_M, covering_outline
from rdmp_bt.cell.tool import FINGER_THICKNESS_M, PALM_M
from rdmp_bt.geometry.outline import Outline
from rdmp_bt.geometry.stack import Stack

# Between the fingertips and what is under them: the usual room, and the least.
_USUAL_ROOM_M, _LEAST_ROOM_M = 0.003, 0.0005
# The pads lie on at least this much of the part's widest stretch between them.
_LEAST_GRIP_M = 0.002
_TIP_STEP_M = 0.00025
# On each side of the part: fingers open fully if they can, or else by these. They keep the last figure from anything.
_SPARE_OPENINGS_M, _BESIDE_FINGERS_M = (1.0, 0.005, 0.002), 0.001
# What is flush with the part, to within this, is under the fingers too: a box under its lid.
_FLUSH_M = 0.0003
_PASSING_M = 0.015
_OVER_SHAFT_SHARE = 0.35
_TILTS_RAD = np.radians([20.0, 16.0, 12.0, 9.0, 6.0, 4.0, 2.0])


class Grasp(NamedTuple):
    tip_m: float
    opening_m: float | None
    """Where the fingers have no room to open fully."""


def choose_grasp(part: Stack, seats: Sequence[Sequence[Stack]], opening_m: float, is_turned: bool) -> Grasp | None:
    """The lowest, from the part's middle up, at which the fingers clear what is round it at each seat.

    A low grasp gives a miss little leverage. None if the fingers cannot reach the seated part.
    """
    height_m = -part.from_m
    lowest_m = max(0.5 * height_m, height_m - PALM_M + _USUAL_ROOM_M)
    tips_m = np.arange(height_m + ABOVE_TOP_M, lowest_m - 1e-9, -_TIP_STEP_M)[::-1].round(9).tolist()
    grips = {tip_m: covering_outline(part, PAD_REACH_M - tip_m) for tip_m in tips_m}
    grips = {tip_m: held for tip_m, held in grips.items() if _is_firm(part, tip_m, held)}

    @functools.cache
    def top_m(held: Outline, open_m: float) -> float:
        footprint = _swept_round(held, open_m) if is_turned else _footprint(held, open_m)
        return max([0.0, *(_top_m(stack, footprint) for around in seats for stack in around)])

    # A part too thin for anything else is held by what the pads reach of it from above its top.
    for highest_m, spare_m in itertools.product((height_m, math.inf), _SPARE_OPENINGS_M):
        rooms_m: dict[Grasp, float] = {}
        for tip_m, held in ((tip_m, held) for tip_m, held in grips.items() if tip_m <= highest_m + 1e-9):
            open_m = min(
                math.ceil(2e3 * ((held.reach_m if is_turned else held.half_width_m) + spare_m)) / 1e3, opening_m
            )
            rooms_m[Grasp(tip_m, open_m if open_m < opening_m else None)] = tip_m - PAD_REACH_M - top_m(held, open_m)
        if (best_m := min(max(rooms_m.values(), default=-1.0), _USUAL_ROOM_M)) >= _LEAST_ROOM_M:
            return next(grasp for grasp, room_m in rooms_m.items() if room_m >= best_m - 1e-9)
    return None


def _is_firm(part: Stack, tip_m: float, held: Outline) -> bool:
    """Fingers that only just reach a flange would hold the part by its edge."""
    above = covering_outline(part, max(PAD_REACH_M - tip_m - _LEAST_GRIP_M, part.from_m + 1e-4))
    return above.half_width_m > held.half_width_m - _TIP_STEP_M


def _footprint(held: Outline, open_m: float) -> BaseGeometry:
    """What the two fingers pass over as they open, with some room."""
    inner_m, outer_m = held.half_width_m - _FLUSH_M, open_m / 2.0 + FINGER_THICKNESS_M + _BESIDE_FINGERS_M
    along_m = PAD_HALF_WIDTH_M + _BESIDE_FINGERS_M
    return shapely.MultiPolygon([shapely.box(side * inner_m, -along_m, side * outer_m, along_m) for side in (1, -1)])


def _swept_round(held: Outline, open_m: float) -> BaseGeometry:
    """The same for a part that they screw down."""
    outer_m = math.hypot(open_m / 2.0 + FINGER_THICKNESS_M, PAD_HALF_WIDTH_M) + _BESIDE_FINGERS_M
    return Outline.circle(2.0 * outer_m).polygon - Outline.circle(2.0 * (held.half_width_m - _FLUSH_M)).polygon


def _top_m(stack: Stack, footprint: BaseGeometry) -> float:
    """How far above the seated part's leading face the stack's highest material within the footprint stands."""
    under = (layer for layer in stack.layers if stack.section(layer.middle_m).intersects(footprint))
    return next((-layer.from_m for layer in under), -math.inf)


def highest_beside_m(part: Stack, around: Sequence[Stack]) -> float:
    """How far above the seated part's leading face anything stands that it passes closely."""
    passed = part.shadow().buffer(_PASSING_M)
    return max(_top_m(stack, passed) for stack in around)


def room_to_tilt_rad(part: Stack, around: Sequence[Stack], lead: Sequence[Guide], tip_m: float) -> float:
    """How far the part can lean to either side along x, about its edge at the mouth, and touch nothing else."""
    shafts = {guide.other for guide in lead if not guide.other.is_void}
    others = [Stack(tuple(loop for loop in stack.loops if loop not in shafts)) for stack in around]
    sections = [(layer, stack.section(layer.middle_m)) for stack in others for layer in stack.layers]
    points = np.array([*_points_on_part(part), *_points_on_fingers(part, tip_m)])
    first = lead[0]
    # A part with a bore comes down over its shaft as it searches. A peg only dips its edge in.
    pivot_z_m = first.other.from_m + (_OVER_SHAFT_SHARE * first.depth_m if shafts else -_LEAST_ROOM_M)
    edges_m = np.array([guide.own.polygon.bounds for guide in lead])
    pivots = (edges_m[:, 2].max(), 1.0), (edges_m[:, 0].min(), -1.0)

    def is_clear(pivot_m: float, tilt_rad: float) -> bool:
        x_m, y_m, z_m = (points - (pivot_m, 0.0, first.own.to_m)).T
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


def _points_on_part(part: Stack) -> Iterator[tuple[float, float, float]]:
    for loop in part.loops:
        for x_m, y_m in loop.outline.rim(16) + loop.centre:
            yield from ((x_m, y_m, knot.z_m) for knot in loop.profile)


def _points_on_fingers(part: Stack, tip_m: float) -> Iterator[tuple[float, float, float]]:
    """Up the outer edges of both fingers."""
    outside_m = covering_outline(part, PAD_REACH_M - tip_m).half_width_m + FINGER_THICKNESS_M
    heights_m = PAD_REACH_M - tip_m - np.linspace(0.0, PALM_M, 6)
    return itertools.product((outside_m, -outside_m), (PAD_HALF_WIDTH_M, -PAD_HALF_WIDTH_M), heights_m)
