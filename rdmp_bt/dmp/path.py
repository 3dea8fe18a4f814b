"""The reference y_x of one motion, which a new target bends only ahead."""

import numpy as np

from rdmp_bt.dmp import scaling, spline
from rdmp_bt.dmp.spline import Spline
from rdmp_bt.geometry import arrays, vectors
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose


class Path:
    """Distances are measured along the path as first planned, so that bends never change them."""

    def __init__(self, points: Array, goal: Pose) -> None:
        self.spline = Spline(points)
        self.goal = goal
        self._planned_points = points
        self._planned_goal = goal
        self._point_distances_m = scaling.distances_m(points)
        self._knot_distances_m = spline.at_knots(self._point_distances_m)
        self._knot_phases = np.linspace(0.0, 1.0, self.spline.cells + 1)
        # For each control point, its shift and its turn about the planned goal.
        self._offsets = np.zeros((len(points), 6))
        self.length_m = float(self._knot_distances_m[-1])

    def left_m(self, phase: float) -> float:
        """The distance from this phase to the end."""
        return self.length_m - float(np.interp(phase, self._knot_phases, self._knot_distances_m))

    def phase_with_left(self, left_m: float) -> float:
        return float(np.interp(self.length_m - left_m, self._knot_distances_m, self._knot_phases))

    def can_bend(self, phase: float) -> bool:
        return self.spline.points_in_use(phase) <= len(self._offsets) - 3

    def bend(self, goal: Pose, phase: float, finish_left_m: float, moving: bool) -> None:
        """Lead the path after `phase` to a new goal, and be done with that `finish_left_m` before the end.

        At rest the bend replaces earlier ones ahead, so that retries do not pile up wiggles. In
        motion it adds to them, which keeps the path smooth however often the target moves.
        """
        kept = self.spline.points_in_use(phase)
        self._offsets = self._offsets.copy()  # A shallow copy of the path can be bent on trial.
        offsets = self._offsets[kept:]
        if not moving:
            offsets[:] = self._offsets[kept - 1]
        wanted = np.array(
            vectors.subtract(goal.xyz, self._planned_goal.xyz)
            + vectors.turn_between(self._planned_goal.xyzw, goal.xyzw)
        )
        begin_m = self._point_distances_m[kept - 1]
        end_m = min(self.length_m - finish_left_m, self._point_distances_m[-3])
        share = np.minimum((self._point_distances_m[kept:] - begin_m) / max(end_m - begin_m, 1e-13), 1.0)
        offsets += (share**3 * (10.0 + share * (6.0 * share - 15.0)))[:, None] * (wanted - offsets[-1])

        planned, pivot = self._planned_points[kept:], self._planned_goal.position
        turns = arrays.exp(offsets[:, 3:])
        points = self.spline.points.copy()
        points[kept:, :3] = pivot + offsets[:, :3] + arrays.rotate(turns, planned[:, :3] - pivot)
        points[kept:, 3:] = arrays.multiply(turns, planned[:, 3:])
        self.spline = Spline(points)
        self.goal = goal


def default_finish_m(left_m: float, stroke_m: float) -> float:
    """Where a bend ends: before the final stroke if there is room, and otherwise as early as is gentle."""
    return min(stroke_m, 0.6 * left_m)
