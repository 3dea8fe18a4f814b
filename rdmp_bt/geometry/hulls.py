"""The convex hull of a fine mesh, with few corners."""

import itertools

import numpy as np

from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array

_STARTING_DIRECTIONS = np.array([each for each in itertools.product((-1.0, 0.0, 1.0), repeat=3) if any(each)])
_HALF_THICKNESS_M = 1e-4
# Points within one such cell count as one.
_CELL_M = 2e-5
# Bounds the table of points against faces.
_POINTS_AT_ONCE = 20_000


def hull_corners(points: Array, within_m: float) -> Array:
    """Few of the points, whose hull leaves none of the others further outside than this."""
    cells = np.round((points - points.min(axis=0)) / _CELL_M).astype(np.int64) @ (1, 1 << 20, 1 << 40)
    outside = thickened(points[np.unique(cells, return_index=True)[1]])
    corners = outside[np.unique((outside @ _STARTING_DIRECTIONS.T).argmax(axis=0))]
    while len(outside):
        normals, levels_m = _faces(thickened(corners))
        left = []
        for chunk in np.array_split(outside, 1 + len(outside) // _POINTS_AT_ONCE):
            heights_m = chunk @ normals.T - levels_m
            furthest = heights_m.argmax(axis=0)[heights_m.max(axis=0) > within_m]
            corners = np.vstack([corners, chunk[np.unique(furthest)]])
            left.append(chunk[heights_m.max(axis=1) > within_m])
        outside = np.vstack(left)
    return thickened(corners)


def thickened(points: Array) -> Array:
    """A hull needs some thickness."""
    centred = points - points.mean(axis=0)
    normal = np.linalg.eigh(centred.T @ centred)[1][:, 0]
    if len(points) > 3 and np.ptp(points @ normal) >= 2.0 * _HALF_THICKNESS_M:
        return points
    return np.vstack([points - _HALF_THICKNESS_M * normal, points + _HALF_THICKNESS_M * normal])


def _faces(points: Array) -> tuple[Array, Array]:
    """The outward normals of their hull's faces, and how far along those they lie.

    This is by MuJoCo's Qhull. SciPy's would add half a second to `check`, just for its import.
    """
    import mujoco

    spec = mujoco.MjSpec()
    spec.memory = 1 << 16
    spec.add_mesh(name="hull", uservert=points.ravel())
    spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_MESH, meshname="hull")
    first, second, third = points[spec.compile().mesh_face].swapaxes(0, 1)
    normals = np.cross(second - first, third - first)
    normals = normals[arrays.norms(normals) > 0.0]
    normals /= arrays.norms(normals)[:, None]
    return normals, (points @ normals.T).max(axis=0)
