"""The gap between two convex solids: a quick lower bound for many poses at once, and MuJoCo's exact figure for one."""

import functools
import math
from typing import Any

import numpy as np

from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import as_row
from rdmp_bt.geometry.solids import Solid
from rdmp_bt.geometry.vectors import Vector

_FURTHEST_M, _MOST_SPHERES = 0.05, 12


class Placed:
    """A solid in a frame, at each of some 4 × 4 matrices of that frame."""

    def __init__(self, solid: Solid, frames: Array) -> None:
        self.solid, self.matrices = solid, frames @ _matrix(solid)
        reaches = np.abs(self.matrices[:, :3, :3]) @ solid.half_size
        centres = self.matrices[:, :3, 3]
        self.lows, self.highs = centres - reaches, centres + reaches
        self.low, self.high = self.lows.min(axis=0), self.highs.max(axis=0)

    def span_m(self, direction: Vector) -> tuple[float, float]:
        """From where to where the box round it reaches along this direction, at the first of its matrices."""
        middle_m = float(self.matrices[0, :3, 3] @ direction)
        reach_m = float(np.abs(direction @ self.matrices[0, :3, :3]) @ self.solid.half_size)
        return middle_m - reach_m, middle_m + reach_m

    def matrix(self, index: int) -> Array:
        matrix: Array = self.matrices[min(index, len(self.matrices) - 1)]
        return matrix


def least_gaps_m(mover: Placed, other: Placed) -> Array:
    """From spheres that cover one to the box round the other. It is never more than the real gap."""
    centres, radius_m = _spheres(mover.solid)
    in_base = mover.matrices[:, :3] @ centres - other.matrices[:, :3, 3:]
    outside = np.maximum(np.abs(in_base.swapaxes(1, 2) @ other.matrices[:, :3, :3]) - other.solid.half_size, 0.0)
    apart_m = np.maximum(mover.lows - other.highs, other.lows - mover.highs).max(axis=1)
    return np.asarray(np.maximum(arrays.norms(outside).min(axis=1) - radius_m, apart_m))


def gap_m(first: Placed, second: Placed, index: int) -> float:
    """Negative where they overlap."""
    import mujoco

    model, data, offsets = _pair(
        *(each.solid if each.solid.kind == "hull" else _plain(each.solid) for each in (first, second))
    )
    for geom, placed in enumerate((first, second)):
        matrix = placed.matrix(index) @ offsets[geom]
        data.geom_xpos[geom], data.geom_xmat[geom] = matrix[:3, 3], matrix[:3, :3].ravel()
    return float(mujoco.mj_geomDistance(model, data, 0, 1, _FURTHEST_M, None))


@functools.lru_cache(maxsize=20_000)
def _matrix(solid: Solid) -> Array:
    return arrays.matrices(np.array(as_row(solid.pose)))


@functools.lru_cache(maxsize=1000)
def _spheres(solid: Solid) -> tuple[Array, float]:
    """Their centres, as columns of four, lie along its longest axis."""
    axis = int(np.argmax(solid.half_size))
    long_m, across = solid.half_size[axis], np.delete(solid.half_size, axis)
    is_round = solid.kind in ("capsule", "cylinder") and axis == 2
    across_m = across[0] if is_round else math.hypot(*across)
    count = min(math.ceil(2.0 * long_m / across_m), _MOST_SPHERES)
    long_m -= across_m * (solid.kind == "capsule")
    centres = np.zeros((4, count))
    centres[axis], centres[3] = (2.0 * np.arange(count) + 1.0 - count) / count * long_m, 1.0
    return centres, math.hypot(across_m, long_m / count) if solid.kind != "capsule" else across_m + long_m / count


def _plain(solid: Solid) -> Solid:
    """One solid stands for all of its kind and size, so that they share a model."""
    return _of_size(solid.kind, solid.half_size)


_of_size = functools.lru_cache(maxsize=1000)(Solid)


@functools.lru_cache(maxsize=1000)
def _pair(*pair: Solid) -> tuple[Any, Any, Array]:
    """A model of just these two, and where MuJoCo has put each in its frame: it centres a hull anew."""
    import mujoco

    spec = mujoco.MjSpec()
    spec.memory = 1 << 18
    for number, solid in enumerate(pair):
        if solid.corners is not None:
            spec.add_mesh(name=str(number), uservert=solid.corners.ravel())
            spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_MESH, meshname=str(number))
        else:
            kind = getattr(mujoco.mjtGeom, f"mjGEOM_{solid.kind.upper()}")
            spec.worldbody.add_geom(type=kind, size=solid.mujoco_size)
    model = spec.compile()
    offsets = arrays.matrices(np.hstack([model.geom_pos, np.roll(model.geom_quat, -1, axis=1)]))
    return model, mujoco.MjData(model), offsets
