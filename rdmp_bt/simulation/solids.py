"""A stack of sections as convex solids. They are extruded from its loops, so that a tight fit stays exact."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
import shapely
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.outline import Outline, convex_pieces, largest
from rdmp_bt.geometry.stack import SAME_LEVEL_M, Knot, Loop, Stack
from rdmp_bt.simulation.mjcf import FIXED, PARTS, TEETH, add, section

_WEDGES = 24
_SKIRT_WIDTHS_M, _SKIRT_SLOPE = (0.004, 0.001, 0.0002), 0.05
# A wall that runs through several layers gets solids of its own, at least this thick, so that it has no seams.
_THINNEST_COLLAR_M = 0.0003
# An outline with more corners than this loses those that matter least.
_MOST_CORNERS, _TOLERANCES_M = 64, (1e-5, 2e-5, 4e-5, 8e-5)
# Teeth end this far short of their gear's faces, which spares whatever that rests on hundreds of contacts.
_TOOTH_RELIEF_M = 0.0002
# A ring of points, and its height.
_Level = tuple[Array, float]


class SlidingFace(NamedTuple):
    """One on which a search slides."""

    z_m: float
    side: float
    """1 if the material lies towards higher z, and otherwise −1."""


class Solids:
    """Adds geoms to one body."""

    def __init__(self, root: Element, body: Element, **keys: object) -> None:
        self._assets = section(root, "asset")
        self._body = body
        self._keys = keys
        self._faces: list[tuple[SlidingFace, BaseGeometry, BaseGeometry]] = []
        """Each with its edge, and the openings in it."""

    def add_stack(self, stack: Stack, faces: Sequence[SlidingFace] = (), is_outside_fitted: bool = False) -> None:
        """With `is_outside_fitted`, a round outside that has a bore gets finer facets."""
        for face in dict.fromkeys(faces):
            material = stack.section(face.z_m + face.side * 10.0 * SAME_LEVEL_M)
            self._faces.append((face, material.convex_hull, material.convex_hull - material))
        pieces = list(stack.solids_with_voids())
        collars: dict[Loop, Polygon] = {}
        for solid, voids in pieces:
            solid = self._without_teeth(solid)
            if not voids:
                self._add_post(solid)
            elif not (len(voids) == 1 and self._add_tube(solid, voids[0], is_outside_fitted)):
                for void in (void for void in voids if void not in collars):
                    collars[void] = self._add_collar(void, has_seams=sum(void in each for _, each in pieces) > 1)
                self._add_perforated(solid, [collars[void] for void in voids])

    def _without_teeth(self, solid: Loop) -> Loop:
        """Adds a gear's teeth, which the fingers pass through, and gives its core."""
        if not solid.teeth:
            return solid
        relief_m = min(_TOOTH_RELIEF_M, 0.25 * (solid.to_m - solid.from_m))
        for tooth in solid.teeth:
            corners = _fewer_corners(Polygon(tooth + solid.centre), 12)
            levels = [(corners, solid.from_m + relief_m), (corners, solid.to_m - relief_m)]
            self._add_hull(levels, contype=TEETH, conaffinity=TEETH | FIXED | PARTS)
        ends = Knot(solid.from_m), Knot(solid.to_m)
        return Loop(Outline.circle(2.0 * solid.core_radius_m), ends, centre=solid.centre)

    def _add_post(self, solid: Loop) -> None:
        outline, corners = solid.outline, _corners(solid, 2 * _WEDGES)
        for is_straight, knots in _stretches(solid.profile):
            from_m, to_m = knots[0].z_m, knots[-1].z_m
            if is_straight and not outline.corners:
                across = (outline.half_width_m,) if outline.is_round else (outline.half_width_m, outline.half_length_m)
                size, kind = (*across, (to_m - from_m) / 2.0), "cylinder" if outline.is_round else "box"
                add(self._body, "geom", type=kind, pos=(*solid.centre, (from_m + to_m) / 2.0), size=size, **self._keys)
            elif not is_straight and len(convex_pieces(_polygon(corners))) == 1:
                self._add_hull([(_inset(solid, corners, knot.inset_m), knot.z_m) for knot in knots])
            else:
                self._add_perforated(solid.between(from_m, to_m), [])

    def _add_tube(self, solid: Loop, void: Loop, is_outside_fitted: bool) -> bool:
        """One wedge for each side of a plain hole in the middle of a plain outside. Says whether they are such."""
        inner, outer = void.outline, solid.outline
        is_plain = not (inner.corners or outer.corners) and (inner.is_round or not outer.is_round)
        is_as_long = math.isclose(void.to_m - void.from_m, solid.to_m - solid.from_m)
        if not (is_plain and is_as_long and math.dist(solid.centre, void.centre) < 1e-5):
            return False
        count = (2 * _WEDGES if is_outside_fitted and outer.is_round else _WEDGES) if inner.is_round else 4
        corners = _corners(void, count)
        if outer.is_round:
            edge = outer.rim(count) + solid.centre
        else:
            edge = Outline(inner.is_round, 1.0, 1.0).rim(count)
            edge = edge / np.abs(edge).max(axis=1, keepdims=True) * (outer.half_width_m, outer.half_length_m)
            edge = edge + solid.centre
        inside = [(_offset(corners, knot.inset_m), knot.z_m) for knot in void.profile]
        self._add_wedges([*inside, *((_offset(edge, -knot.inset_m), knot.z_m) for knot in solid.profile)])
        return True

    def _add_collar(self, void: Loop, has_seams: bool) -> Polygon:
        """The wall of a hole, with its chamfers. Gives the opening that the rest of the material must leave for it."""
        corners = _corners(void, _WEDGES)
        if not (thickness_m := max(void.largest_inset_m, _THINNEST_COLLAR_M * has_seams)):
            return _polygon(corners)
        back = _offset(corners, thickness_m)
        wall = [(_offset(corners, knot.inset_m), knot.z_m) for knot in void.profile]
        self._add_wedges([*wall, (back, void.from_m), (back, void.to_m)])
        return _polygon(back)

    def _add_perforated(self, solid: Loop, openings: list[Polygon]) -> None:
        corners = _corners(solid, 2 * _WEDGES)
        core = _offset(corners, -min(solid.largest_inset_m, 0.9 * _half_thickness_m(solid)))
        if solid.largest_inset_m:
            wall = [(_offset(corners, -knot.inset_m), knot.z_m) for knot in solid.profile]
            self._add_wedges([*wall, (core, solid.from_m), (core, solid.to_m)])
        for piece in convex_pieces(_polygon(core) - shapely.union_all(openings)):
            self._add_hull([(piece, solid.from_m), (piece, solid.to_m)])

    def _add_wedges(self, profile: list[_Level]) -> None:
        """One solid for each side of rings that have the same number of corners."""
        count = len(profile[0][0])
        for side in range(count):
            self._add_hull([(ring[[side, (side + 1) % count]], z_m) for ring, z_m in profile])

    def _add_hull(self, levels: list[_Level], **keys: object) -> None:
        points = np.array([(x, y, z_m) for ring, z_m in (*levels, *self._skirts(levels)) for x, y in ring])
        if np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[2] < 2e-6:
            return  # MuJoCo refuses a solid with no volume.
        name = f"solid{len(self._assets)}"
        add(self._assets, "mesh", name=name, vertex=points.ravel())
        add(self._body, "geom", type="mesh", mesh=name, **self._keys | keys)

    def _skirts(self, levels: list[_Level]) -> list[_Level]:
        """A sliding corner would catch on the seams between solids, unless they slope under each other."""
        skirts = []
        for face, edge, openings in self._faces:
            if any(face.side * (z_m - face.z_m) < -SAME_LEVEL_M for _, z_m in levels):
                continue
            top = shapely.MultiPoint([xy for ring, z_m in levels if abs(z_m - face.z_m) < SAME_LEVEL_M for xy in ring])
            for width_m in _SKIRT_WIDTHS_M:
                far = [each.buffer(width_m, quad_segs=2) for each in top.geoms if not _is_near(each, openings, width_m)]
                skirt = shapely.union_all([top, *far]).convex_hull & edge
                if far and (skirt & openings).area < (top.convex_hull & openings).area + 1e-11:
                    skirts.append((shapely.get_coordinates(skirt), face.z_m + face.side * _SKIRT_SLOPE * width_m))
                    break
        return skirts


def _is_near(point: BaseGeometry, openings: BaseGeometry, width_m: float) -> bool:
    return bool(point.dwithin(openings, 2.0 * width_m))


def _stretches(profile: Sequence[Knot]) -> list[tuple[bool, list[Knot]]]:
    """The knots of each stretch that is straight, or that is not."""
    stretches = []
    for is_straight, pairs in itertools.groupby(
        itertools.pairwise(profile), key=lambda pair: pair[0].inset_m == pair[1].inset_m == 0.0
    ):
        first, *others = pairs
        stretches.append((is_straight, [*first, *(end for _, end in others)]))
    return stretches


def _corners(loop: Loop, if_round: int) -> Array:
    """Anticlockwise. A round hole has its flats at its radius, and a round post its corners."""
    outline = loop.outline
    if outline.corners:
        return _fewer_corners(loop.polygon, _MOST_CORNERS)
    corners = outline.rim(if_round if outline.is_round else 4)
    return np.asarray(
        corners / (math.cos(math.pi / if_round) if outline.is_round and loop.is_void else 1.0) + loop.centre
    )


def _fewer_corners(polygon: Polygon, enough: int) -> Array:
    for tolerance_m in _TOLERANCES_M:
        if len(polygon.exterior.coords) > enough + 1:
            polygon = largest(polygon.simplify(tolerance_m))
    return np.asarray(shapely.get_coordinates(shapely.orient_polygons(polygon))[:-1])


def _half_thickness_m(loop: Loop) -> float:
    return min(loop.outline.half_width_m, loop.outline.half_length_m)


def _inset(solid: Loop, corners: Array, inset_m: float) -> Array:
    """Of a convex post, whose rounded corners may vanish, and whose end may be a point."""
    inset_m = min(inset_m, 0.95 * _half_thickness_m(solid))
    shrunk = _polygon(corners).buffer(-inset_m, join_style="mitre")
    return np.asarray(shapely.get_coordinates(shrunk)) if shrunk.area else np.array([solid.centre])


def _offset(corners: Array, margin_m: float) -> Array:
    """Each side moved outwards by the margin. A sharp corner moves by at most twice that."""
    sides = np.roll(corners, -1, axis=0) - corners
    normals = sides[:, ::-1] * (1.0, -1.0) / np.linalg.norm(sides, axis=1, keepdims=True)
    before = np.roll(normals, 1, axis=0)
    mitres = (normals + before) / np.maximum(1.0 + (normals * before).sum(axis=1), 0.5)[:, None]
    return np.asarray(corners + margin_m * mitres)


def _polygon(corners: Array) -> Polygon:
    return Polygon(corners).buffer(0.0)
