"""Measuring parts and fixtures from CAD meshes, by their sections. A mesh need not be watertight."""

import functools
import io
import math
from pathlib import PurePath

import numpy as np
import shapely
import shapely.affinity
from shapely import Polygon

from rdmp_bt.cell.parts import THINNEST_M, WIDEST_M, Hole, MeshUnit, Part, PartShape
from rdmp_bt.errors import InputError
from rdmp_bt.files.text import decode
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.outline import Outline, largest
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.solids import Solid, convex_cover

_METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
_ASK_FOR_UNIT = "if it is in another unit, add `unit: m`, `cm`, `mm` or `in`"
# A section is tried with gaps of up to twice each of these closed.
_GAPS_M = (2e-6, 5e-5)
# A section is taken this far from a face, to be sure of which side it is on.
_SKIN_M = 5e-6
_FINE_M, _COARSE_M = 3e-6, 5e-5
_LARGEST_CHAMFER_M = 0.003
# How far a hole's frame may be from where the mesh has the part seated.
_FRAME_TOLERANCE_M = 0.0005
_AREA_TOLERANCE = 0.02
_WIDEST_CLEARANCE_M = 0.005


@functools.lru_cache(maxsize=8)
def read_triangles(content: bytes, name: str) -> Array:
    """In the file's own unit, with the shape (count, 3, 3)."""
    kind = PurePath(name).suffix.lower().lstrip(".")
    if kind not in ("stl", "obj"):
        raise InputError(f"{name}: a mesh is an .stl or .obj file; export it as one")
    try:
        import trimesh
    except ImportError:
        raise InputError("a `mesh` needs trimesh: install rdmp-bt with its `cad` extra") from None
    if kind == "obj" or content[:2] in (b"\xff\xfe", b"\xfe\xff") or content.startswith(b"\xef\xbb\xbf"):
        content = decode(content, name).encode("ascii", "replace")
    try:
        mesh = trimesh.load_mesh(io.BytesIO(content), kind, process=False, skip_materials=True)
        triangles: Array = np.array(mesh.triangles, dtype=float)
    except Exception as error:
        raise InputError(f"{name}: this cannot be read as {kind.upper()}: {error}") from None
    if not (len(triangles) and np.isfinite(triangles).all()):
        raise InputError(f"{name}: it holds no triangles that can be read as {kind.upper()}")
    return triangles


def measure_part(triangles: Array, tip_m: float, unit: MeshUnit | None) -> PartShape:
    """The part is taken for a prism of the section just behind its leading face."""
    height = float(np.ptp(triangles[..., 2]))
    units = [unit] if unit else [each for each in ("m", "mm") if tip_m <= 1.001 * height * _METRES[each] < 10.0 * tip_m]
    if not units or (height_m := height * _METRES[units[0]]) < 0.999 * tip_m:
        raise InputError(
            f"the mesh is {height:g} high, which does not suit a `tip` of {tip_m * 1e3:g} mm; {_ASK_FOR_UNIT}"
        )
    # The tool points down, and its x axis is the mesh's.
    triangles = triangles * _METRES[units[0]] * (1.0, -1.0, -1.0)
    face_m = float(triangles[..., 2].max())
    behind_m = min(_LARGEST_CHAMFER_M, 0.3 * height_m)
    (outer, bore), at_face = (_outer_and_bore(triangles, face_m - depth_m) for depth_m in (behind_m, _SKIN_M))
    mating, mating_at_face = (bore, at_face[1]) if bore else (outer, at_face[0])
    chamfer_m = mating.exterior.distance(mating_at_face.exterior) if mating_at_face else 0.0
    axis = mating.centroid
    depths_m = np.linspace(behind_m, min(tip_m, height_m) - _SKIN_M, 12).tolist() if not bore else []
    areas = [max((loop.area for loop in _loops(triangles, face_m - depth_m)), default=0.0) for depth_m in depths_m]
    wider = (
        depth_m for depth_m, area in zip(depths_m, areas, strict=True) if area > (1.0 + _AREA_TOLERANCE) * outer.area
    )
    shape = _outline(outer, axis, _COARSE_M if bore else _FINE_M)
    if not THINNEST_M <= 2.0 * shape.half_width_m <= WIDEST_M:
        allowed = f"a part must be {THINNEST_M * 1e3:g} to {WIDEST_M * 1e3:g} mm"
        raise InputError(f"it is {2e3 * shape.half_width_m:g} mm wide, but {allowed}; {_ASK_FOR_UNIT}")
    return PartShape(
        shape,
        _outline(bore, axis, _FINE_M) if bore else None,
        max(height_m, tip_m),
        _tidy(chamfer_m),
        next(wider, math.inf),
    )


def measure_obstacle(triangles: Array, unit: MeshUnit | None) -> list[Solid]:
    size = float(np.ptp(triangles.reshape(-1, 3), axis=0).max())
    unit = unit or ("m" if size <= 5.0 else "mm" if size >= 20.0 else None)
    if unit is None or not 0.002 <= size * _METRES[unit] <= 10.0:
        raise InputError(f"the mesh is {size:g} across, which is not plainly metres or millimetres; {_ASK_FOR_UNIT}")
    if not (pieces := convex_cover(triangles * _METRES[unit])):
        raise InputError("the mesh has no faces of any size")
    return pieces


def measure_hole(triangles: Array, unit: MeshUnit | None, seated: Pose, fixture: str, part: Part) -> Hole:
    """`seated` is the hole's frame in the fixture's."""
    for each in [unit] if unit else ["m", "mm"]:
        to_hole = seated.inverse()
        points = arrays.rotate(to_hole.xyzw, triangles.reshape(-1, 3) * _METRES[each]) + to_hole.position
        low, high = points.min(axis=0), points.max(axis=0)
        if unit or 2.0 * part.mating.half_width_m < (high - low)[:2].min() < 2.0:
            return _measure_hole(points.reshape(-1, 3, 3), fixture, part)
    raise InputError(f"its size suits the part neither in metres nor in millimetres; {_ASK_FOR_UNIT}")


def _measure_hole(triangles: Array, fixture: str, part: Part) -> Hole:
    is_shaft, mating = part.shape.bore is not None, part.mating
    what = "shaft" if is_shaft else "hole"
    levels = np.unique(triangles[..., 2].round(7))
    # Between the heights of its corners a mesh does not change kind, so the wall begins and ends at two of them.
    levels = levels[np.unique(np.linspace(0, len(levels) - 1, 400).round().astype(int))]
    walls = [_wall_at(triangles, z_m, mating, is_shaft) for z_m in (levels[:-1] + levels[1:]) / 2.0]
    if (first := next((index for index, wall in enumerate(walls) if wall), None)) is None:
        raise InputError(f"the mesh has no {what} of the part's size on this frame's z axis; {_ASK_FOR_UNIT}")

    def admits(wall: Polygon | None, index: int) -> bool:
        """A counterbore ends at its shoulder. Whether the part fits at all is said below."""
        assert first is not None
        spare = (wall.area / mating.polygon.area - 1.0) * (-1.0 if is_shaft else 1.0) if wall else -1.0
        return wall is not None and (spare > -_AREA_TOLERANCE or index == first)

    last = next((index for index in range(first, len(walls)) if not admits(walls[index], index)), len(walls))
    mouth_m, bottom_m = float(levels[first]), float(levels[last])
    wall = _wall_at(triangles, mouth_m + min(_LARGEST_CHAMFER_M, 0.6 * (bottom_m - mouth_m)), mating, is_shaft)
    at_mouth = _wall_at(triangles, mouth_m + _SKIN_M, mating, is_shaft)
    assert wall is not None
    off_m = np.array([wall.centroid.x, wall.centroid.y, bottom_m - part.tip])
    if np.abs(off_m).max() > _FRAME_TOLERANCE_M:
        x, y, z = (1e3 * off_m).round(2) + 0.0
        raise InputError(f"the part would be seated at ({x:g}, {y:g}, {z:g}) mm in this frame; move the frame there")
    outline = _outline(wall, wall.centroid, _FINE_M)
    inner, outer = (outline, mating) if is_shaft else (mating, outline)
    if outline.is_round and mating.is_round:
        room_m = outer.reach_m - inner.reach_m
    else:
        room_m = outer.polygon.exterior.distance(inner.polygon) * outer.polygon.contains(inner.polygon)
    if room_m <= 0.0:
        raise InputError(
            f"the part does not fit this {what}: {describe(mating)} against {describe(outline)}; "
            "is the frame turned rightly?"
        )
    chamfer_m = _tidy(wall.exterior.distance(at_mouth.exterior)) if at_mouth else 0.0
    own_m = part.shape.chamfer_m
    return Hole(
        fixture, mating, part.tip, part.tip - mouth_m, 2.0 * room_m, chamfer_m + own_m, is_shaft, own_m, outline
    )


def describe(outline: Outline) -> str:
    if outline.is_round:
        return f"{2e3 * outline.reach_m:.3f} mm round"
    x, y = np.ptp(outline.rim(4) if not outline.corners else np.array(outline.corners), axis=0)
    return f"{x * 1e3:.3f} × {y * 1e3:.3f} mm"


def _wall_at(triangles: Array, z_m: float, mating: Outline, is_shaft: bool) -> Polygon | None:
    """The smallest loop round the axis, if it is about as big as the part."""
    loops = [loop for loop in _loops(triangles, z_m) if loop.contains(shapely.Point(0.0, 0.0))]
    loop = min(loops, key=lambda each: each.area, default=None)
    near = mating.polygon.buffer(_WIDEST_CLEARANCE_M / 2.0 + _LARGEST_CHAMFER_M * (not is_shaft))
    is_alike = loop and 0.25 * mating.polygon.area < loop.area < near.area
    return loop if is_alike and len(loops) % 2 == is_shaft else None


def _outer_and_bore(triangles: Array, z_m: float) -> tuple[Polygon, Polygon | None]:
    if not (loops := sorted(_loops(triangles, z_m), key=lambda loop: -loop.area)):
        raise InputError("its section near the leading face is not closed; does it stand on that face, with z up?")
    return loops[0], next((loop for loop in loops[1:] if loop.contains(loops[0].centroid)), None)


def _loops(triangles: Array, z_m: float) -> list[Polygon]:
    """What each closed line of a section encloses."""
    is_above = triangles[..., 2] > z_m
    crossing = triangles[is_above.any(axis=1) & ~is_above.all(axis=1)]
    starts, ends = crossing, np.roll(crossing, -1, axis=1)
    is_cut = (starts[..., 2] > z_m) != (ends[..., 2] > z_m)
    starts, ends = starts[is_cut], ends[is_cut]
    points = starts + (ends - starts) * ((z_m - starts[:, 2]) / (ends[:, 2] - starts[:, 2]))[:, None]
    lines = shapely.line_merge(shapely.multilinestrings(points[:, :2].round(8).reshape(-1, 2, 2)))
    loops: list[Polygon] = []
    for gap_m in _GAPS_M:
        bands = shapely.get_parts(lines.buffer(gap_m, quad_segs=2))
        insides = [largest(shapely.MultiPolygon([Polygon(ring) for ring in band.interiors])) for band in bands]
        loops = [largest(inside.buffer(gap_m, join_style="mitre")) for inside in insides if not inside.is_empty]
        if len(loops) == len(bands):
            break
    return loops


def _outline(polygon: Polygon, axis: shapely.Point, tolerance_m: float) -> Outline:
    exact = Outline.of(centred := shapely.affinity.translate(polygon, -axis.x, -axis.y))
    return exact if exact.is_round else Outline.of(largest(centred.simplify(tolerance_m)))


def _tidy(chamfer_m: float) -> float:
    return round(chamfer_m + _SKIN_M, 5) if chamfer_m > 4.0 * _SKIN_M else 0.0
