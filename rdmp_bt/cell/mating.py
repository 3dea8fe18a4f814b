"""What goes into what: the depth, clearance and capture that follow from a part's stack and those round it."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from rdmp_bt.cell.fixtures import THREAD_CLEARANCE_SHARE
from rdmp_bt.cell.holes import Hole, Pin, Stage
from rdmp_bt.geometry.outline import Outline, largest
from rdmp_bt.geometry.stack import Layer, Loop, Point, Stack, region_of

# Shapes that overlap by less than this only touch: a mesh's facets stray so far from the true face.
TOUCHING_M = 3e-5
# A wall that is further from the part than this does not guide it.
WIDEST_GAP_M = 0.0025
# Loops that are drawn with no clearance have a gap between these two. The first allows for a press fit.
_LINE_TO_LINE_M = (-6e-5, 1e-5)
# A guide fills this share of its partner, once it is grown by the widest gap. A pin by a pocket's wall does not.
_FILLING_SHARE = 0.6
# Guides that enter within this of each other do so together. Loops whose centres are this near share their axis.
_TOGETHER_M, _SAME_AXIS_M = 0.0005, 0.0005
# A slope is tried for contact in steps of this height.
_SLOPE_STEP_M, _MOST_SLOPE_STEPS = 0.0002, 5
# Of a thread's pitch: how deep it is cut, which is also how far its chamfers lead a nut aside.
_THREAD_DEPTH_SHARE = 0.6
# Of the pitch: a screw that is this much further off is nudged in as it feels its way. So any clearance hole leads it.
_NUDGE_SHARE = 0.3
# A part with a key, or a shorter pin, is turned by this to find its place.
_KEY_TURN_RAD = math.radians(5.0)


class Guide(NamedTuple):
    """A loop of the part, and the one round it or in it that keeps it in line."""

    own: Loop
    other: Loop
    owner: int
    """The number of the stack that has the other."""
    gap_m: float

    @property
    def depth_m(self) -> float:
        """How far the part goes on once these two have met."""
        return self.own.to_m - self.other.from_m

    @property
    def pitch_m(self) -> float:
        """A screw passes through a plain hole, but nothing passes through a nut."""
        return (self.own if self.own.is_void else self.other).pitch_m

    @property
    def chamfer_m(self) -> float:
        return self.own.lead_in_m(is_at_end=True) + self.other.lead_in_m(is_at_end=False)

    @property
    def outline(self) -> Outline:
        """The part's, about its centre. A flat or a keyway counts only if its partner has one too."""
        own = self.own.outline
        if own.is_round or not self.other.outline.is_round:
            return own
        return Outline.circle(2.0 * (self.own.core_radius_m if self.own.is_void else own.reach_m))


class Stop(NamedTuple):
    """Where a part that is pushed along z first meets material."""

    face_m: float
    """The z of its leading face."""
    level_m: float
    """The z of what it meets."""
    overlap: BaseGeometry


def first_stop(part: Stack, around: Sequence[Stack], touching_m: float = TOUCHING_M) -> Stop | None:
    """Both are in one frame, but for z. None if it would pass right through."""
    own = _shrunk(part, touching_m)
    others = [each for stack in around for each in _least_material(stack)]
    shapely.prepare([region for _, region in others])
    pairs = sorted(itertools.product(own, others), key=lambda pair: pair[1][0].from_m - pair[0][0].to_m)
    for (own_layer, own_region), (layer, region) in pairs:
        if region.intersects(own_region):
            return Stop(layer.from_m - own_layer.to_m, layer.from_m, region & own_region)
    return None


@functools.lru_cache(maxsize=256)
def _shrunk(stack: Stack, by_m: float) -> list[tuple[Layer, BaseGeometry]]:
    return [(layer, region.buffer(-by_m, join_style="mitre")) for layer, region in _least_material(stack)]


@functools.lru_cache(maxsize=256)
def _least_material(stack: Stack) -> list[tuple[Layer, BaseGeometry]]:
    """So a chamfer that only comes near a fillet is not taken to meet it."""
    regions = []
    for layer in stack.layers:
        loops = stack.loops_at(layer.middle_m)
        slopes = any(loop.inset_at(layer.from_m) != loop.inset_at(layer.to_m) for loop in loops)
        steps = min(math.ceil((layer.to_m - layer.from_m) / _SLOPE_STEP_M), _MOST_SLOPE_STEPS) if slopes else 1
        for from_m, to_m in itertools.pairwise(np.linspace(*layer, steps + 1).tolist()):
            insets_m = (max(loop.inset_at(from_m), loop.inset_at(to_m)) for loop in loops)
            regions.append((Layer(from_m, to_m), region_of(zip(loops, insets_m, strict=True))))
    return regions


def gap_m(first: Loop, second: Loop) -> float:
    """Between a void and the material that goes into it, where they are nearest. Negative where they overlap."""
    void, solid = (first, second) if first.is_void else (second, first)
    if void.outline.is_round and solid.outline.is_round:
        return void.outline.reach_m - solid.outline.reach_m - math.dist(void.centre, solid.centre)
    if void.outline.is_round:
        corners = shapely.get_coordinates(solid.polygon) - void.centre
        return void.outline.reach_m - float(np.linalg.norm(corners, axis=1).max())
    if void.polygon.contains(solid.polygon):
        return float(void.polygon.exterior.distance(solid.polygon))
    outside = np.asarray(shapely.points(shapely.get_coordinates(solid.polygon - void.polygon)))
    inside = np.asarray(shapely.points(shapely.get_coordinates(void.polygon.exterior)))
    inside = inside[shapely.contains(solid.polygon, inside)]
    overlaps_m = [*shapely.distance(void.polygon, outside), *shapely.distance(solid.polygon.exterior, inside)]
    return -float(max(overlaps_m, default=0.0))


def are_alike(first: Loop, second: Loop, within_m: float = WIDEST_GAP_M) -> bool:
    """Whether one is a void, and the other about as large as that, wherever they are."""
    if first.is_void == second.is_void:
        return False
    void, solid = (first.polygon, second.polygon) if first.is_void else (second.polygon, first.polygon)
    grown_m2 = solid.area + solid.length * within_m + math.pi * within_m**2
    return bool(grown_m2 > _FILLING_SHARE * void.area and void.area > _FILLING_SHARE * solid.area)


def pairs_in_line(part: Stack, around: Sequence[Stack], within_m: float = WIDEST_GAP_M) -> Iterator[Guide]:
    """Loops that would pass one through the other, or nearly, whatever their z."""
    for own in part.loops:
        for owner, stack in enumerate(around):
            for other in stack.loops:
                is_near = math.dist(own.centre, other.centre) < own.outline.reach_m + other.outline.reach_m
                if is_near and are_alike(own, other, within_m) and own.polygon.intersects(other.polygon):
                    yield Guide(own, other, owner, round(gap_m(own, other), 9))


def guides_of(part: Stack, around: Sequence[Stack], within_m: float = WIDEST_GAP_M) -> list[Guide]:
    """For a part that is seated. The first to meet comes first."""
    pairs = pairs_in_line(part, around, within_m)
    guides = [pair for pair in pairs if 0.0 < pair.gap_m <= within_m and pair.depth_m > 2.0 * TOUCHING_M]
    return sorted(guides, key=lambda guide: (-round(guide.depth_m, 6), guide.gap_m))


def is_line_to_line(pair: Guide) -> bool:
    return _LINE_TO_LINE_M[0] <= pair.gap_m <= _LINE_TO_LINE_M[1]


def could_be_threaded(pair: Guide, pitch_m: float) -> bool:
    """CAD draws a tapped hole at its core diameter or at its nominal one, and the screw likewise."""
    is_round = pair.own.outline.is_round and pair.other.outline.is_round
    is_concentric = math.dist(pair.own.centre, pair.other.centre) < _SAME_AXIS_M
    return is_round and is_concentric and -0.7 * pitch_m <= pair.gap_m <= 0.3 * pitch_m


def opened_up(pair: Guide, clearance_m: float, pitch_m: float = 0.0) -> Loop:
    """The pair's void, widened to this clearance. A thread is taken for a plain bore with a chamfer."""
    void = pair.own if pair.own.is_void else pair.other
    if pitch_m:
        clearance_m = max(THREAD_CLEARANCE_SHARE * pitch_m, 2.0 * pair.gap_m)
    growth_m = clearance_m / 2.0 - pair.gap_m
    profile = tuple(knot._replace(inset_m=max(knot.inset_m - growth_m, 0.0)) for knot in void.profile)
    void = dataclasses.replace(void, outline=void.outline.grown(growth_m), profile=profile, pitch_m=pitch_m)
    widened = pair._replace(own=void) if pair.own.is_void else pair._replace(other=void)
    if (lacking_m := _THREAD_DEPTH_SHARE * pitch_m - widened.chamfer_m) <= TOUCHING_M:
        return void
    chamfer_m = min(lacking_m + void.lead_in_m(is_at_end=pair.own.is_void), 0.45 * (void.to_m - void.from_m))
    chamfers_m = (0.0, chamfer_m) if pair.own.is_void else (chamfer_m, 0.0)
    return dataclasses.replace(void, profile=Loop.prism(void.outline, void.from_m, void.to_m, chamfers_m).profile)


def hole_of(fixture: str, guides: list[Guide], tip_m: float, tooth_pitch_rad: float) -> Hole:
    """The mouth is where the part can miss: at the first guides that those before them do not lead it into."""
    lead = leading_guides(guides)
    first = lead[0]
    later = [guide for guide in guides if guide.depth_m < first.depth_m - _TOGETHER_M]
    tightest = min([*lead, *later], key=lambda guide: guide.gap_m)
    pins = _pins(lead)
    chamfered = min(lead, key=lambda guide: guide.chamfer_m)
    thread = next((guide for guide in guides if guide.pitch_m), None)
    can_turn = len(pins) < 2 and first.outline.is_round
    is_keyed = can_turn and any(not guide.outline.is_round or _is_beside(guide, first) for guide in later)
    return Hole(
        fixture,
        _round_all(pins) if pins else first.outline,
        tip_m=round(tip_m + first.own.to_m, 9),
        depth_m=round(first.depth_m, 9),
        clearance_m=2.0 * tightest.gap_m,
        # A loose pilot leads the part in as a chamfer does.
        chamfer_m=round(chamfered.chamfer_m + chamfered.gap_m - tightest.gap_m, 9),
        is_shaft=first.own.is_void,
        part_chamfer_m=round(chamfered.own.lead_in_m(is_at_end=True), 9),
        measured_wall=None if pins else first.other.outline,
        pins=pins,
        pitch_m=thread.pitch_m if thread else 0.0,
        thread_depth_m=round(thread.depth_m, 9) if thread else 0.0,
        thread_chamfer_m=round(thread.chamfer_m, 9) if thread else 0.0,
        meshing_turn_rad=0.5 * tooth_pitch_rad or _KEY_TURN_RAD * is_keyed,
        stages=_stages(guides),
    )


def _stages(guides: list[Guide]) -> tuple[Stage, ...]:
    alike: dict[tuple[bool, float, float], dict[Point, Guide]] = {}
    for guide in guides:
        key = guide.own.is_void, round(guide.other.outline.reach_m, 5), round(guide.gap_m, 5)
        alike.setdefault(key, {}).setdefault(guide.other.centre, guide)
    firsts = [(len(group), next(iter(group.values()))) for group in alike.values()]
    return tuple(Stage(count, g.own.is_void, g.other.outline, g.depth_m, 2.0 * g.gap_m) for count, g in firsts)


def leading_guides(guides: list[Guide]) -> list[Guide]:
    first = guides[0]
    for guide in guides:
        is_led_in = first.gap_m <= guide.gap_m + guide.chamfer_m + max(TOUCHING_M, _NUDGE_SHARE * guide.pitch_m)
        if not is_led_in:
            first = guide
        if guide.pitch_m:  # It leads the part into all that follows.
            break
    together = [guide for guide in guides if abs(guide.depth_m - first.depth_m) <= _TOGETHER_M]
    beside = [guide for guide in together if _is_beside(guide, first) and guide.own.is_void == first.own.is_void]
    as_tight = [guide for guide in beside if guide.gap_m <= first.gap_m + first.chamfer_m + _TOGETHER_M]
    return [first, *{guide.own.centre: guide for guide in reversed(as_tight)}.values()]


def _is_beside(guide: Guide, other: Guide) -> bool:
    return math.dist(guide.own.centre, other.own.centre) > _SAME_AXIS_M


def _pins(lead: list[Guide]) -> tuple[Pin, ...]:
    if len(lead) == 1 and math.hypot(*lead[0].own.centre) < TOUCHING_M:
        return ()
    return tuple(Pin(guide.own.centre, guide.outline) for guide in lead)


def _round_all(pins: Sequence[Pin]) -> Outline:
    corners = np.vstack([shapely.get_coordinates(pin.outline.polygon) + pin.centre for pin in pins])
    line = largest(shapely.MultiPoint(corners).convex_hull)
    half_width_m, half_length_m = np.abs(corners).max(axis=0).tolist()
    hull = shapely.get_coordinates(shapely.orient_polygons(line))[:-1]
    return Outline(False, half_width_m, half_length_m, tuple((x, y) for x, y in hull.tolist()))


def shift_into_line(part: Stack, around: Sequence[Stack], furthest_m: float) -> Point | None:
    """The least that the part must be moved sideways, to be centred on something that it goes into or onto."""
    shifts: list[Point] = []
    for own, other in itertools.product(part.loops, (loop for stack in around for loop in stack.loops)):
        if math.dist(own.centre, other.centre) <= furthest_m and are_alike(own, other):
            centred = dataclasses.replace(own, centre=other.centre)
            if gap_m(centred, other) > -_THREAD_DEPTH_SHARE * WIDEST_GAP_M:
                shifts.append((other.centre[0] - own.centre[0], other.centre[1] - own.centre[1]))
    return min(shifts, key=lambda shift: math.hypot(*shift), default=None)
