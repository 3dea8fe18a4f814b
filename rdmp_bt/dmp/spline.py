"""A pose as a function of phase, tabulated as a uniform cubic B-spline.

The table makes a step's cost independent of kernels and target changes. And because each control
point touches four cells only, the path ahead can change while the path behind stays bit for bit.
A control point is x, y, z, qx, qy, qz, qw; point i lies at phase (i − 1) / cells.
"""

import functools
import math

import numpy as np

from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose, as_row, trusted_pose
from rdmp_bt.geometry.vectors import Vector

_TO_POLYNOMIAL = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6.0


def sample_phases(cells: int) -> Array:
    """Where `control_points` needs its samples: the knots, and two more past each end."""
    return np.arange(-2.0, cells + 3) / cells


def control_points(samples: Array) -> Array:
    """Control points whose spline meets the samples to fourth order in the cell size."""
    return samples[1:-1] - np.diff(samples, n=2, axis=0) / 6.0


def at_knots(points: Array) -> Array:
    return (points[:-2] + 4.0 * points[1:-1] + points[2:]) / 6.0


def pin_ends(points: Array, start: Pose, goal: Pose) -> None:
    """Move the outermost control points so that the spline begins and ends exactly there."""
    for pose, (outer, middle, inner) in ((start, (0, 1, 2)), (goal, (-1, -2, -3))):
        row = np.array(as_row(pose))
        reached = (points[outer, 3:] + 4.0 * points[middle, 3:] + points[inner, 3:]) / 6.0
        row[3:] *= math.copysign(float(np.linalg.norm(reached)), row[3:] @ reached)
        points[outer] = 6.0 * row - 4.0 * points[middle] - points[inner]


class Spline:
    def __init__(self, points: Array) -> None:
        self.points = points
        self.cells = len(points) - 3
        self._cell = -1
        self._coefficients: list[list[float]] = []
        self._last: tuple[float, Pose] | None = None

    def pose(self, phase: float) -> Pose:
        if self._last and self._last[0] == phase:
            return self._last[1]
        t = self._enter(phase)
        x, y, z, qx, qy, qz, qw = [a + t * (b + t * (c + t * d)) for a, b, c, d in self._coefficients]
        length = math.hypot(qx, qy, qz, qw)
        pose = trusted_pose((x, y, z), (qx / length, qy / length, qz / length, qw / length))
        self._last = phase, pose
        return pose

    def tangent(self, phase: float) -> Vector:
        """The position's derivative with respect to phase."""
        t = self._enter(phase)
        x, y, z = [(b + t * (2.0 * c + 3.0 * t * d)) * self.cells for _, b, c, d in self._coefficients[:3]]
        return x, y, z

    def derivatives(self, phase: float) -> tuple[Array, Array]:
        """The twist per unit of phase (linear, then angular), and its derivative with respect to phase.

        For a quaternion p of any length, ω = 2 p′ ∗ p̄ / ‖p‖².
        """
        t = self._enter(phase)
        a, b, c, d = np.array(self._coefficients).T
        p = (a + t * (b + t * (c + t * d)))[3:]
        first = (b + t * (2.0 * c + 3.0 * t * d)) * self.cells
        second = (2.0 * c + 6.0 * t * d) * self.cells**2
        inverse = arrays.conjugate(p) / (p @ p)
        turn = 2.0 * arrays.multiply(first[3:], inverse)[:3]
        turn_change = 2.0 * (arrays.multiply(second[3:], inverse)[:3] - turn * (p @ first[3:]) / (p @ p))
        return np.concatenate([first[:3], turn]), np.concatenate([second[:3], turn_change])

    def knots(self) -> Array:
        """The pose at each knot."""
        rows = at_knots(self.points)
        rows[:, 3:] /= arrays.norms(rows[:, 3:])[:, None]
        return rows

    def sample(self, phases: Array, order: int = 0) -> Array:
        """The numbers of a point at each phase, or with `order` 1 their derivative."""
        cells = np.minimum((phases * self.cells).astype(int), self.cells - 1)
        t = (phases * self.cells - cells)[:, None]
        a, b, c, d = self._polynomials.take(cells, axis=1)
        return np.asarray(
            a + t * (b + t * (c + t * d)) if order == 0 else (b + t * (2.0 * c + 3.0 * t * d)) * self.cells
        )

    def points_in_use(self, phase: float) -> int:
        """How many control points shape the path from its start up to this phase."""
        return min(int(phase * self.cells), self.cells - 1) + 4

    def _enter(self, phase: float) -> float:
        position = phase * self.cells
        cell = int(position) if position < self.cells else self.cells - 1
        if cell != self._cell:
            self._cell = cell
            self._coefficients = _TO_POLYNOMIAL.dot(self.points[cell : cell + 4]).T.tolist()
        return position - cell

    @functools.cached_property
    def _polynomials(self) -> Array:
        """The coefficients of 1, t, t² and t³, for each cell and each number of a point."""
        windows = np.array([self.points[first : first + self.cells] for first in range(4)])
        return np.asarray(_TO_POLYNOMIAL @ windows.reshape(4, -1)).reshape(windows.shape)
