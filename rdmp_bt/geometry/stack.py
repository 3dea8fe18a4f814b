"""The one model of shape: a stack of sections along z, each with any number of loops.

A pin, a bore, a step, a lug and a gear's rim are each a loop that runs through some of the sections.
z points the way in, so whatever leads has the highest z.
"""

import dataclasses
import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
import shapely.affinity
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.outline import Outline, largest
from rdmp_bt.geometry.pose import Pose

# Levels that are nearer together than this are one.
SAME_LEVEL_M = 1e-7
# A circle of 100 mm then loses under 0.02 mm.
_CIRCLE_CORNERS = 128
# A face that is flatter than 27° stops a part, and does not lead it in.
_FLATTEST_LEAD_IN = 2.0
# A rim with at least this many ribs, on a core of at least this share of its reach, is a gear or a spline.
_FEWEST_TEETH, _LEAST_CORE_SHARE = 8, 0.5

Point = tuple[float, float]


class Knot(NamedTuple):
    z_m: float
    inset_m: float = 0.0
    """How far the material is cut back from the loop's outline there, as at a chamfer."""


@dataclass(frozen=True)
class Loop:
    """One closed line of the sections, and the stretch of z that has it."""

    outline: Outline
    """About the centre, where there is most material."""
    profile: tuple[Knot, ...]
    """By rising z, and straight from knot to knot."""
    is_void: bool = False
    centre: Point = (0.0, 0.0)
    pitch_m: float = 0.0
    """Of a thread, whose outline is then the circle of its nominal diameter."""

    @classmethod
    def prism(
        cls, outline: Outline, from_m: float, to_m: float, chamfers_m: Point = (0.0, 0.0), is_void: bool = False
    ) -> "Loop":
        """The chamfers are at 45°: one at each end."""
        first_m, last_m = chamfers_m
        start = [Knot(from_m, first_m), Knot(from_m + first_m)] if first_m else [Knot(from_m)]
        end = [Knot(to_m - last_m), Knot(to_m, last_m)] if last_m else [Knot(to_m)]
        return cls(outline, (*start, *end), is_void)

    @property
    def from_m(self) -> float:
        return self.profile[0].z_m

    @property
    def to_m(self) -> float:
        return self.profile[-1].z_m

    @property
    def largest_inset_m(self) -> float:
        return max(knot.inset_m for knot in self.profile)

    def covers(self, z_m: float) -> bool:
        return self.from_m <= z_m < self.to_m

    def inset_at(self, z_m: float) -> float:
        levels_m, insets_m = zip(*self.profile, strict=True)
        return float(np.interp(z_m, levels_m, insets_m))

    def lead_in_m(self, is_at_end: bool) -> float:
        """How far sideways its chamfer leads: at its highest z, or else at its lowest."""
        end, *others = self.profile[::-1] if is_at_end else self.profile
        fullest = min(others, key=lambda knot: knot.inset_m)
        return max(min(end.inset_m - fullest.inset_m, _FLATTEST_LEAD_IN * abs(end.z_m - fullest.z_m)), 0.0)

    @functools.cached_property
    def polygon(self) -> Polygon:
        return self.polygon_at_inset(0.0)

    def polygon_at_inset(self, inset_m: float) -> Polygon:
        margin_m = inset_m if self.is_void else -inset_m
        if self.outline.is_round:
            return Polygon(self.outline.grown(margin_m).rim(_CIRCLE_CORNERS) + self.centre)
        polygon = shapely.affinity.translate(self.outline.polygon, *self.centre)
        return largest(polygon.buffer(margin_m, join_style="mitre", mitre_limit=2.0)) if margin_m else polygon

    @functools.cached_property
    def teeth(self) -> list[Array]:
        """The corners of each convex rib of a gear or a spline, about the centre. Any other loop has none."""
        if self.is_void or len(self.outline.corners) < 3 * _FEWEST_TEETH:
            return []
        # A little over the core, so that the ribs come apart.
        core = Outline.circle(2.0 * self.core_radius_m + 0.2 * (self.outline.reach_m - self.core_radius_m))
        ribs = shapely.get_parts(self.outline.polygon - Polygon(core.rim(_CIRCLE_CORNERS)))
        if len(ribs) < _FEWEST_TEETH or self.core_radius_m < _LEAST_CORE_SHARE * self.outline.reach_m:
            return []
        is_convex = self.outline.polygon.convex_hull.area < 1.01 * self.outline.polygon.area
        return [] if is_convex else [shapely.get_coordinates(rib.convex_hull)[:-1] for rib in ribs]

    @functools.cached_property
    def core_radius_m(self) -> float:
        """Of the largest circle about the centre that lies within the outline."""
        if self.outline.is_round:
            return self.outline.reach_m
        polygon, centre = self.outline.polygon, shapely.Point(0.0, 0.0)
        return float(polygon.exterior.distance(centre)) if polygon.contains(centre) else 0.0

    def between(self, from_m: float, to_m: float) -> "Loop":
        inner = [knot for knot in self.profile if from_m + SAME_LEVEL_M < knot.z_m < to_m - SAME_LEVEL_M]
        ends = Knot(from_m, self.inset_at(from_m)), Knot(to_m, self.inset_at(to_m))
        return dataclasses.replace(self, profile=(ends[0], *inner, ends[1]))

    def moved(self, pose: Pose) -> "Loop":
        """By a pose that keeps z pointing the same way."""
        x_m, y_m, z_m = (pose @ Pose((*self.centre, 0.0))).xyz
        cosine, sine, _ = pose.rotate((1.0, 0.0, 0.0))
        outline = self.outline
        if not outline.is_round and (abs(sine) > 1e-9 or cosine < 0.0):
            outline = Outline.of(
                shapely.affinity.affine_transform(outline.polygon, (cosine, -sine, sine, cosine, 0, 0))
            )
        profile = tuple(Knot(knot.z_m + z_m, knot.inset_m) for knot in self.profile)
        return dataclasses.replace(self, outline=outline, profile=profile, centre=(x_m, y_m))


class Layer(NamedTuple):
    """A stretch of z in which no loop begins, ends or bends."""

    from_m: float
    to_m: float

    @property
    def middle_m(self) -> float:
        return 0.5 * (self.from_m + self.to_m)


@dataclass(frozen=True, eq=False)
class Stack:
    loops: tuple[Loop, ...] = ()
    simplified: tuple[Layer, ...] = ()
    """Where a mesh has slopes that are no chamfers, and is taken in steps that cover them."""

    @property
    def from_m(self) -> float:
        return min(loop.from_m for loop in self.loops)

    @property
    def to_m(self) -> float:
        return max(loop.to_m for loop in self.loops)

    @functools.cached_property
    def layers(self) -> list[Layer]:
        return layers_between(knot.z_m for loop in self.loops for knot in loop.profile)

    def loops_at(self, z_m: float) -> list[Loop]:
        """The largest first, so each comes after those round it."""
        return sorted((loop for loop in self.loops if loop.covers(z_m)), key=lambda loop: -loop.polygon.area)

    def section(self, z_m: float) -> BaseGeometry:
        """The material at this z."""
        return region_of((loop, loop.inset_at(z_m)) for loop in self.loops_at(z_m))

    def shadow(self, from_m: float = -math.inf, to_m: float = math.inf) -> BaseGeometry:
        """All that the loops of material cover within this stretch of z, with no voids."""
        within = (loop for loop in self.loops if loop.to_m > from_m + SAME_LEVEL_M and loop.from_m < to_m)
        return shapely.union_all([loop.polygon for loop in within if not loop.is_void])

    def solids_with_voids(self) -> Iterator[tuple[Loop, list[Loop]]]:
        """Each loop of material with the voids directly in it, cut along z wherever those change."""
        stretches: dict[Loop, list[tuple[Layer, list[Loop]]]] = {}
        for layer in layers_between(z_m for loop in self.loops for z_m in (loop.from_m, loop.to_m)):
            for solid, voids in self._voids_by_solid(layer.middle_m).items():
                earlier = stretches.setdefault(solid, [])
                if earlier and earlier[-1][1] == voids:
                    earlier[-1] = Layer(earlier[-1][0].from_m, layer.to_m), voids
                else:
                    earlier.append((layer, voids))
        for solid, pieces in stretches.items():
            for layer, voids in pieces:
                yield solid.between(*layer), voids

    def _voids_by_solid(self, z_m: float) -> dict[Loop, list[Loop]]:
        voids: dict[Loop, list[Loop]] = {}
        for loop in self.loops_at(z_m):
            if not loop.is_void:
                voids[loop] = []
            elif around := [solid for solid in voids if solid.polygon.intersects(loop.polygon)]:
                voids[around[-1]].append(loop)
        return voids

    def moved(self, pose: Pose) -> "Stack":
        """By a pose that keeps z pointing the same way."""
        z_m = pose.xyz[2]
        simplified = tuple(Layer(layer.from_m + z_m, layer.to_m + z_m) for layer in self.simplified)
        return Stack(tuple(loop.moved(pose) for loop in self.loops), simplified)

    def with_loops(self, loops: Iterable[Loop]) -> "Stack":
        return Stack((*self.loops, *loops), self.simplified)

    def with_changes(self, changes: dict[int, Loop]) -> "Stack":
        """With other loops in the place of those that have these numbers."""
        return Stack(tuple(changes.get(number, loop) for number, loop in enumerate(self.loops)), self.simplified)

    def cropped(self, half_width_m: float) -> "Stack":
        """What lies within a square about the axis."""
        square, kept = Outline(False, half_width_m, half_width_m), []
        for loop in self.loops:
            if square.polygon.contains(loop.polygon):
                kept.append(loop)
            elif loop.polygon.covers(square.polygon):
                kept.append(Loop.prism(square, loop.from_m, loop.to_m, is_void=loop.is_void))
            else:
                pieces = shapely.get_parts(loop.polygon & square.polygon)
                outlines = (Outline.of(piece) for piece in pieces if piece.area > 0.0)
                kept += [Loop.prism(outline, loop.from_m, loop.to_m, is_void=loop.is_void) for outline in outlines]
        return Stack(tuple(kept), self.simplified)


def layers_between(levels_m: Iterable[float]) -> list[Layer]:
    kept: list[float] = []
    for z_m in sorted(levels_m):
        if not kept or z_m > kept[-1] + SAME_LEVEL_M:
            kept.append(z_m)
    return [Layer(*pair) for pair in itertools.pairwise(kept)]


def region_of(loops_and_insets: Iterable[tuple[Loop, float]]) -> BaseGeometry:
    """The material that these loops bound. Each comes after those round it."""
    region: BaseGeometry = Polygon()
    for loop, inset_m in loops_and_insets:
        polygon = loop.polygon_at_inset(inset_m) if inset_m else loop.polygon
        region = region - polygon if loop.is_void else region | polygon
    return region
