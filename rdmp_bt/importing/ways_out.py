"""For a part that cannot come out upwards: whether it can in some other direction."""

from collections.abc import Sequence

import numpy as np
import shapely

from rdmp_bt.geometry.arrays import Array
from rdmp_bt.importing.components import Component, face_directions

# The part is looked through along this many lines each way, which keep this far inside its edge.
_LINES, _INSIDE_M = 60, 1e-4


def other_way_out(part: Component, others: Sequence[Component]) -> Array | None:
    """Along an axis, or square to one of its own faces. A lip that is thinner than the lines' spacing goes unseen."""
    around = np.concatenate([each.triangles for each in others])
    axes = [*np.eye(3)[::-1], *face_directions(part)[:3]]
    ways = [sign * axis for axis in axes for sign in (1.0, -1.0) if sign * axis[2] < 0.999]
    return next((way for way in ways if _is_free(part.triangles, around, way)), None)


def _is_free(part: Array, around: Array, way: Array) -> bool:
    """Whether nothing lies ahead of any of its material."""
    across = np.linalg.svd(way[None, :])[2][1:]
    to_way = np.vstack([across, way]).T
    part, around = part @ to_way, around @ to_way
    faces = np.asarray(shapely.polygons(part[..., :2]))
    shadow = shapely.union_all(faces[shapely.area(faces) > 1e-12], grid_size=1e-7).buffer(-_INSIDE_M)
    low, high = part.min(axis=(0, 1)), part.max(axis=(0, 1))
    x_m, y_m = (each.ravel() for each in np.meshgrid(*np.linspace(low[:2], high[:2], _LINES).T))
    lines = np.column_stack([x_m, y_m])[shapely.contains_xy(shadow, x_m, y_m)]
    is_near = ((around.max(axis=1) > low)[:, :3] & (around.min(axis=1) < (*high[:2], np.inf))).all(axis=1)
    rearmost_m = -_foremost_m(part * (1.0, 1.0, -1.0), lines)
    return bool(len(lines) and (_foremost_m(around[is_near], lines) < rearmost_m + _INSIDE_M).all())


def _foremost_m(triangles: Array, lines: Array) -> Array:
    """The highest z at which each line, given by its x and y, meets these faces."""
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    is_seen = np.abs(normals[:, 2]) > 1e-12
    triangles, normals = triangles[is_seen], normals[is_seen]
    faces = shapely.STRtree(np.asarray(shapely.polygons(triangles[..., :2])))
    line, face = faces.query(np.asarray(shapely.points(lines)), predicate="intersects")
    aside = np.einsum("ij,ij->i", lines[line] - triangles[face, 0, :2], normals[face, :2])
    foremost_m = np.full(len(lines), -np.inf)
    np.maximum.at(foremost_m, line, triangles[face, 0, 2] - aside / normals[face, 2])
    return foremost_m
