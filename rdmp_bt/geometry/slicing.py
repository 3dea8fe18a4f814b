"""From a mesh to a stack of sections. Upright walls and chamfers stay exact, and other slopes are taken in steps."""

import itertools
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Polygon

from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.outline import largest
from rdmp_bt.geometry.rings import Ring, Slicer, outline_of
from rdmp_bt.geometry.stack import Knot, Layer, Loop, Stack, layers_between
from rdmp_bt.geometry.threads import Thread, threads_in

# A section is taken this far from a face, to be sure of which side it is on. No layer is thinner than the second.
_SKIN_M, _THINNEST_LAYER_M = 5e-6, 2e-5
# A face is upright if it leans out by less than this from end to end.
_UPRIGHT_WITHIN_M = 5e-6
# A stretch with slopes is cut at the few levels that have most corners, and at some more that are spread over it.
_SURE_CUTS, _MOST_CUTS, _NEAREST_CUTS_M = 6, 24, 1e-4
# Two rings are one line within this, which allows for two ways of cutting a circle into facets.
_SAME_LINE_M = 4e-5
# Material that is added by more than the first figure is told of. A loop is split before it adds the second.
_TOLD_FROM_M, _MOST_ADDED_M = 1e-4, 1e-3
_STRAIGHT_WITHIN_M = 1e-5
_MOST_HALVINGS = 2
# A ring whose edge, squared, is no more than this times that of a circle as large may be round.
_ROUND_EDGE_RATIO = 1.02


class _Piece(NamedTuple):
    """One ring's way through one layer."""

    layer: Layer
    first: Ring
    last: Ring


def stack_of(triangles: Array) -> Stack:
    """Raises OpenSection where the mesh has a gap."""
    slicer = Slicer(triangles)
    flats_m, zones = _flats_and_slopes(triangles)
    threads = {zone: threads_in(slicer, zone) for zone in zones}
    cuts_m = [z_m for zone in zones for z_m in _cuts_in(triangles, zone)]
    ends_m = [float(triangles[..., 2].min()), float(triangles[..., 2].max())]

    runs: list[list[_Piece]] = []
    open_runs: list[list[_Piece]] = []
    simplified: list[Layer] = []
    layers = _layers([*ends_m, *flats_m], [z_m for zone in zones for z_m in zone], cuts_m)
    for layer in (piece for whole in layers for piece in _split_at_bulges(slicer, whole, zones, _MOST_HALVINGS)):
        zone = next((zone for zone in zones if zone.from_m < layer.middle_m < zone.to_m), None)
        if zone is None:
            pieces = [_Piece(layer, ring, ring) for ring in slicer.rings_at(layer.middle_m)]
        else:
            pieces = _sloping_pieces(slicer, layer, threads[zone], simplified)
        open_runs = [_continued(piece, open_runs, runs) for piece in pieces]
    loops = [loop for run in runs for loop in _loops_of(run, simplified)]
    return Stack(tuple(loops), tuple(_joined(simplified)))


def _flats_and_slopes(triangles: Array) -> tuple[list[float], list[Layer]]:
    """The levels of the level faces, and the stretches of z that have faces which are neither level nor upright."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    lows_m, highs_m = triangles[..., 2].min(axis=1), triangles[..., 2].max(axis=1)
    has_area = np.linalg.norm(normals, axis=1) > 1e-12
    is_level = highs_m - lows_m < _THINNEST_LAYER_M / 2.0
    leans_m = np.abs(normals[:, 2]) / (np.linalg.norm(normals[:, :2], axis=1) + 1e-30) * (highs_m - lows_m)
    slopes = has_area & ~is_level & (leans_m > _UPRIGHT_WITHIN_M)
    stretches = np.unique(np.column_stack([lows_m[slopes], highs_m[slopes]]).round(7), axis=0)
    flats_m = np.unique(lows_m[has_area & is_level].round(7))
    return flats_m.tolist(), _joined([Layer(*pair) for pair in stretches.tolist()])


def _joined(layers: list[Layer]) -> list[Layer]:
    joined: list[Layer] = []
    for layer in sorted(layers):
        if joined and layer.from_m < joined[-1].to_m + _THINNEST_LAYER_M:
            joined[-1] = Layer(joined[-1].from_m, max(joined[-1].to_m, layer.to_m))
        else:
            joined.append(layer)
    return joined


def _cuts_in(triangles: Array, zone: Layer) -> list[float]:
    """The levels at which the mesh has most corners, for that is where its faces bend."""
    levels_m, counts = np.unique(triangles[..., 2].round(7), return_counts=True)
    apart_m = max((zone.to_m - zone.from_m) / _MOST_CUTS, _NEAREST_CUTS_M)
    is_inside = (levels_m > zone.from_m) & (levels_m < zone.to_m)
    if is_inside.sum() <= _MOST_CUTS:
        return list(levels_m[is_inside].tolist())
    cuts_m = list(zone)
    for rank, z_m in enumerate(levels_m[is_inside][np.argsort(-counts[is_inside], kind="stable")].tolist()):
        if min(abs(z_m - other_m) for other_m in cuts_m) >= (_NEAREST_CUTS_M if rank < _SURE_CUTS else apart_m):
            cuts_m.append(z_m)
    return cuts_m


def _layers(*levels_by_weight: list[float]) -> list[Layer]:
    kept = np.array([])
    for z_m in itertools.chain(*levels_by_weight):
        if not len(kept) or np.abs(kept - z_m).min() >= _THINNEST_LAYER_M:
            kept = np.append(kept, z_m)
    return layers_between(kept.tolist())


def _split_at_bulges(slicer: Slicer, layer: Layer, zones: list[Layer], halvings: int) -> list[Layer]:
    """A rib or a groove may lie between two cuts, and show in neither."""
    slopes = any(zone.from_m < layer.middle_m < zone.to_m for zone in zones)
    if not (slopes and halvings and slicer.has_corners_within(layer) and layer.to_m - layer.from_m > 2e-4):
        return [layer]
    levels_m = (layer.from_m + _SKIN_M, layer.middle_m, layer.to_m - _SKIN_M)
    first, middle, last = (slicer.rings_at(z_m) for z_m in levels_m)
    bulge_m2 = abs(_area_m2(middle) - 0.5 * (_area_m2(first) + _area_m2(last)))
    if bulge_m2 <= _TOLD_FROM_M * 0.5 * sum(ring.polygon.length for ring in middle):
        return [layer]
    halves = Layer(layer.from_m, layer.middle_m), Layer(layer.middle_m, layer.to_m)
    return [piece for half in halves for piece in _split_at_bulges(slicer, half, zones, halvings - 1)]


def _area_m2(rings: list[Ring]) -> float:
    return float(sum(-ring.polygon.area if ring.is_void else ring.polygon.area for ring in rings))


def _sloping_pieces(slicer: Slicer, layer: Layer, threads: list[Thread], simplified: list[Layer]) -> list[_Piece]:
    def rings_at(z_m: float) -> list[Ring]:
        rings = slicer.rings_at(z_m)
        for thread in threads:
            rings = [thread.smoothed(ring) for ring in rings]
        return rings

    firsts, lasts = rings_at(layer.from_m + _SKIN_M), rings_at(layer.to_m - _SKIN_M)
    partners = [_partner(ring, lasts) for ring in firsts]
    if len(firsts) == len(lasts) == len(set(partners) - {None}):
        pairs = zip(firsts, partners, strict=True)
        return [_Piece(layer, first, lasts[partner]) for first, partner in pairs if partner is not None]
    # Rings split or join in this layer, as beside a cross hole.
    simplified.append(layer)
    return [_Piece(layer, ring, ring) for ring in rings_at(layer.middle_m)]


def _partner(ring: Ring, others: list[Ring]) -> int | None:
    def likeness(number: int) -> float:
        other = others[number].polygon
        return float((other & ring.polygon).area / (other | ring.polygon).area)

    touching = [n for n, other in enumerate(others) if other.is_void == ring.is_void]
    touching = [n for n in touching if others[n].polygon.intersects(ring.polygon)]
    return max(touching, key=likeness, default=None)


def _continued(piece: _Piece, open_runs: list[list[_Piece]], runs: list[list[_Piece]]) -> list[_Piece]:
    """Add the piece to the run that ends where it begins, or else to a new one."""
    for run in open_runs:
        if run[-1].layer.to_m == piece.layer.from_m and _is_same_line(run[-1].last, piece.first):
            run.append(piece)
            return run
    runs.append([piece])
    return runs[-1]


def _is_same_line(first: Ring, second: Ring) -> bool:
    if first.is_void != second.is_void or not np.allclose(first.polygon.bounds, second.polygon.bounds, atol=1e-4):
        return False
    return bool(first.polygon.exterior.hausdorff_distance(second.polygon.exterior) < _SAME_LINE_M)


def _loops_of(run: list[_Piece], simplified: list[Layer]) -> list[Loop]:
    """One loop if the run is a wall with chamfers. Otherwise it is split where it is least like one."""
    rings = [run[0].first, *(piece.last for piece in run)]
    levels_m = [run[0].layer.from_m, *(piece.layer.to_m for piece in run)]
    fullest = max(rings, key=lambda ring: -ring.polygon.area if ring.is_void else ring.polygon.area)
    insets_m, errors_m = np.array([_inset_and_error_m(ring, fullest) for ring in rings]).T
    dents_m = _dents_m(np.array(levels_m), insets_m)
    if len(run) > 1 and (errors_m.max() > _MOST_ADDED_M or dents_m.max() > _SAME_LINE_M):
        if dents_m.max() > _SAME_LINE_M:
            at = int(dents_m.argmax())
        else:
            at = min(max(int(np.abs(np.diff(np.minimum(errors_m, 1.0))).argmax()), 1), len(run) - 1)
        return _loops_of(run[:at], simplified) + _loops_of(run[at:], simplified)

    is_off = np.maximum(errors_m[:-1], errors_m[1:]) > _TOLD_FROM_M
    simplified += [piece.layer for piece, off in zip(run, is_off, strict=True) if off]
    polygon = fullest.polygon
    if np.isinf(errors_m).any():  # It leans, so neither end covers the other.
        first, last = (ring.polygon for ring in rings)
        polygon, insets_m = largest(first & last if fullest.is_void else first | last), np.zeros(2)
    outline, centre = outline_of(polygon)
    pitch_m = max(ring.pitch_m for ring in rings)
    return [Loop(outline, _profile(levels_m, insets_m.tolist()), fullest.is_void, centre, pitch_m)]


def _inset_and_error_m(ring: Ring, fullest: Ring) -> tuple[float, float]:
    """How far the ring is cut back all round, and how much material is added by taking it for no more than that."""
    if ring is fullest or _is_same_line(ring, fullest):
        return 0.0, 0.0
    outer, inner = (ring.polygon, fullest.polygon) if ring.is_void else (fullest.polygon, ring.polygon)
    if not outer.buffer(_SAME_LINE_M).contains(inner):
        return 0.0, np.inf
    inset_m = _round_inset_m(outer, inner) or outer.exterior.distance(inner.exterior)
    # At a square corner, a chamfer is √2 times as wide.
    return inset_m, max(outer.exterior.hausdorff_distance(inner.exterior) - 1.5 * inset_m, 0.0)


def _round_inset_m(outer: Polygon, inner: Polygon) -> float | None:
    """Between the true circles, which their facets would understate."""
    if max(each.length**2 / (4.0 * np.pi * each.area) for each in (outer, inner)) > _ROUND_EDGE_RATIO:
        return None
    centre = np.array(outer.centroid.coords[0])
    large_m, small_m = (np.linalg.norm(shapely.get_coordinates(each) - centre, axis=1) for each in (outer, inner))
    is_cone = np.ptp(large_m) < 0.02 * large_m.max() and np.ptp(small_m) < 0.02 * small_m.max()
    return float(large_m.max() - small_m.max()) if is_cone else None


def _dents_m(levels_m: Array, insets_m: Array) -> Array:
    """How far each knot lies behind the line between its neighbours. Material that only bulges has no dents."""
    shares = (levels_m[1:-1] - levels_m[:-2]) / (levels_m[2:] - levels_m[:-2])
    between_m = insets_m[:-2] + shares * (insets_m[2:] - insets_m[:-2])
    return np.concatenate([[0.0], insets_m[1:-1] - between_m, [0.0]])


def _profile(levels_m: list[float], insets_m: list[float]) -> tuple[Knot, ...]:
    """Without the knots at which it does not bend."""
    knots = [Knot(z_m, _tidy_m(inset_m)) for z_m, inset_m in zip(levels_m, insets_m, strict=True)]
    for end, inner in ((0, 1), (-1, -2)):  # The ends were measured a skin's depth in.
        slope = (insets_m[end] - insets_m[inner]) / abs(levels_m[end] - levels_m[inner])
        knots[end] = Knot(levels_m[end], _tidy_m(insets_m[end] + max(slope, 0.0) * _SKIN_M))
    kept = knots[:1]
    for knot, following in itertools.pairwise(knots[1:]):
        straight_m = np.interp(knot.z_m, (kept[-1].z_m, following.z_m), (kept[-1].inset_m, following.inset_m))
        if abs(straight_m - knot.inset_m) > _STRAIGHT_WITHIN_M:
            kept.append(knot)
    return (*kept, knots[-1])


def _tidy_m(inset_m: float) -> float:
    return round(inset_m, 5) if inset_m > _SAME_LINE_M else 0.0
