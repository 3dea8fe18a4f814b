"""The closed lines in which a plane cuts a mesh, and what they are: circles, arcs, or the turns of a thread."""

import math
from typing import NamedTuple, cast

import numpy as np
import shapely
import shapely.affinity
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.outline import Outline, largest
from rdmp_bt.geometry.stack import Layer, Point

# A section that does not close is tried with gaps of up to twice each of these closed.
_GAPS_M = (2e-6, 5e-5)
# Corners that are this near to a straight line are none. Anything smaller than the second figure is dust.
_STRAIGHT_WITHIN_M, _LEAST_AREA_M2 = 3e-6, 1e-9
# The sides of an exported arc each span less than this, and their ends lie within this share of its radius.
_LONGEST_FACET_RAD, _ON_CIRCLE_SHARE = math.radians(24.0), 0.004


class Ring(NamedTuple):
    polygon: Polygon
    is_void: bool
    pitch_m: float = 0.0


class OpenSection(Exception):
    """The mesh has a gap here."""

    def __init__(self, place: Point, z_m: float) -> None:
        self.place = place
        self.z_m = z_m


class Slicer:
    """A mesh need not be watertight, and may be several bodies that overlap."""

    def __init__(self, triangles: Array) -> None:
        self.triangles = triangles
        self._lowest_m = triangles[..., 2].min(axis=1)
        self._highest_m = triangles[..., 2].max(axis=1)
        self._trusts_winding = _is_wound_alike(triangles)

    def has_corners_within(self, layer: Layer) -> bool:
        levels_m = self.triangles[..., 2]
        return bool(((levels_m > layer.from_m + 1e-5) & (levels_m < layer.to_m - 1e-5)).any())

    def rings_at(self, z_m: float) -> list[Ring]:
        segments = _cut(self.triangles[(self._lowest_m <= z_m) & (self._highest_m > z_m)], z_m)
        if not len(segments):
            return []
        lines = cast(BaseGeometry, shapely.multilinestrings(segments))
        region = _by_winding(lines) if self._trusts_winding else None
        if region is None and (region := _by_nesting(lines)) is None:
            loose_end = shapely.get_coordinates(shapely.line_merge(lines).boundary)
            x_m, y_m = np.vstack([loose_end, segments[0]])[0].tolist()
            raise OpenSection((x_m, y_m), z_m)
        return rings_of(region)


def rings_of(region: BaseGeometry) -> list[Ring]:
    rings = []
    for island in shapely.get_parts(region):
        if isinstance(island, Polygon) and island.area > _LEAST_AREA_M2:
            rings.append(Ring(_tidy(Polygon(island.exterior)), False))
            voids = (Polygon(line) for line in island.interiors)
            rings += [Ring(_tidy(void), True) for void in voids if void.area > _LEAST_AREA_M2]
    return rings


def _tidy(polygon: Polygon) -> Polygon:
    return largest(polygon.simplify(_STRAIGHT_WITHIN_M))


def _is_wound_alike(triangles: Array) -> bool:
    """Two faces that are wound alike run along their common edge in opposite directions."""
    weights = np.array([1, 2_000_003, 4_000_012_000_009], dtype=np.int64)
    corners = np.round(triangles * 1e7).astype(np.int64) @ weights
    has_area = (corners != np.roll(corners, 1, axis=1)).all(axis=1)
    edges = (corners * 1_000_003 + np.roll(corners, 1, axis=1) * 7_919)[has_area]
    return bool(len(np.unique(edges)) == edges.size)


def _cut(triangles: Array, z_m: float) -> Array:
    """One segment for each triangle, all with the material on the same side."""
    starts, ends = triangles, np.roll(triangles, -1, axis=1)
    rises, falls = (
        (starts[..., 2] <= z_m) & (ends[..., 2] > z_m),
        (starts[..., 2] > z_m) & (ends[..., 2] <= z_m),
    )

    def crossing(low: Array, high: Array) -> Array:
        """From the lower end, so that both faces of an edge give the same point."""
        share = (z_m - low[:, 2]) / (high[:, 2] - low[:, 2])
        return np.asarray((low + (high - low) * share[:, None])[:, :2].round(8))

    segments = np.stack([crossing(ends[falls], starts[falls]), crossing(starts[rises], ends[rises])], axis=1)
    return np.asarray(segments[(segments[:, 0] != segments[:, 1]).any(axis=1)])


def _closed(lines: BaseGeometry, directed: bool) -> list[shapely.LinearRing] | None:
    merged = shapely.get_parts(shapely.line_merge(lines, directed=directed))
    if not shapely.is_closed(merged).all():
        return None
    return [shapely.LinearRing(line.coords) for line in merged if len(line.coords) > 3]


def _filled(line: shapely.LinearRing) -> BaseGeometry:
    polygon = Polygon(line)
    return polygon if polygon.is_valid else shapely.make_valid(polygon, method="structure", keep_collapsed=False)


def _by_winding(lines: BaseGeometry) -> BaseGeometry | None:
    """A body within another is then no void."""
    if not (closed := _closed(lines, directed=True)):
        return None
    closed.sort(key=lambda line: -Polygon(line).area)
    region: BaseGeometry = Polygon()
    for line in closed:
        is_inside = region.intersects(_filled(line).representative_point())
        is_void = is_inside and line.is_ccw != closed[0].is_ccw
        region = region - _filled(line) if is_void else region | _filled(line)
    return region


def _by_nesting(lines: BaseGeometry) -> BaseGeometry | None:
    closed = _closed(lines, directed=False)
    loops = _with_gaps_closed(lines) if closed is None else [_filled(line) for line in closed]
    if loops is None:
        return None
    region: BaseGeometry = Polygon()
    for loop in loops:
        region = region ^ loop
    return region


def _with_gaps_closed(lines: BaseGeometry) -> list[BaseGeometry] | None:
    merged = shapely.line_merge(lines)
    for gap_m in _GAPS_M:
        bands = shapely.get_parts(merged.buffer(gap_m, quad_segs=2))
        insides = [shapely.MultiPolygon([Polygon(ring) for ring in band.interiors]) for band in bands]
        if not any(inside.is_empty for inside in insides):
            # Bodies that touch share a band, which then has an inside for each.
            grown = (inside.buffer(1.01 * gap_m, join_style="mitre") for inside in insides)
            return [each.buffer(-0.01 * gap_m, join_style="mitre") for each in grown]
    return None


def outline_of(polygon: Polygon) -> tuple[Outline, Point]:
    """The outline about its centre. That of a circle with a flat or a keyway is the circle's."""
    arc = _main_arc(polygon)
    centre = arc.centre if arc else (polygon.centroid.x, polygon.centroid.y)
    centred = shapely.affinity.translate(polygon, -centre[0], -centre[1])
    outline = Outline.of(centred)
    if arc and (arc.share > 0.999 or outline.is_round):
        # The corners of an exported circle lie on the true one.
        return Outline.circle(2.0 * arc.radius_m), centre
    return outline, centre


class _Arc(NamedTuple):
    centre: Point
    radius_m: float
    share: float
    """Of the polygon's whole edge."""


def _main_arc(polygon: Polygon) -> _Arc | None:
    """The circle on which at least half of the polygon's edge lies."""
    corners = shapely.get_coordinates(polygon.exterior)[:-1]
    if len(corners) < 8:
        return None
    lengths_m = np.linalg.norm(np.roll(corners, -1, axis=0) - corners, axis=1)
    best: _Arc | None = None
    step = max(len(corners) // 6, 1)
    for first in range(0, len(corners), max(len(corners) // 8, 1)):
        centre, radius_m = circle_through(corners[(first + step * np.arange(3)) % len(corners)])
        for tolerance_share in (5.0 * _ON_CIRCLE_SHARE, 2.0 * _ON_CIRCLE_SHARE):
            is_on = np.abs(np.linalg.norm(corners - centre, axis=1) - radius_m) < tolerance_share * radius_m
            if is_on.sum() >= 3:
                centre, radius_m = circle_through(corners[is_on])
        radii_m = np.linalg.norm(corners - centre, axis=1)
        is_on = np.abs(radii_m - radius_m) < 2.0 * _ON_CIRCLE_SHARE * radius_m
        is_facet = is_on & np.roll(is_on, -1) & (lengths_m < _LONGEST_FACET_RAD * radius_m)
        share = float(lengths_m[is_facet].sum() / lengths_m.sum())
        if share >= 0.5 and (best is None or share > best.share):
            best = _Arc((float(centre[0]), float(centre[1])), float(np.quantile(radii_m[is_on], 0.75)), share)
        if share > 0.999:
            break
    return best


def circle_through(points: Array) -> tuple[Array, float]:
    """The centre and the radius that fit best."""
    middle = points.mean(axis=0)
    offsets = points - middle
    rows = np.column_stack([2.0 * offsets, np.full(len(points), np.abs(offsets).max())])
    centre = np.linalg.lstsq(rows, (offsets**2).sum(axis=1), rcond=None)[0][:2]
    return middle + centre, float(np.linalg.norm(offsets - centre, axis=1).mean())
