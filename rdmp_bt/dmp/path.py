"""The reference y_x of one motion, which a new target bends only ahead."""

import numpy as np

from rdmp_bt.dmp import scaling, spline
from rdmp_bt.dmp.spline import Spline
from rdmp_bt.geometry import arrays, vectors
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose, leaning, z_axis
from rdmp_bt.geometry.vectors import Vector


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
        # And its twist about the tool's z axis, which may be of any size.
        self._twists = np.zeros(len(points))
        # And its lean about the tool's x axis, which leaves the direction of the path as it is.
        self._leans = np.zeros(len(points))
        self.length_m = float(self._knot_distances_m[-1])

    def left_m(self, phase: float) -> float:
        """The distance from this phase to the end."""
        return self.length_m - float(np.interp(phase, self._knot_phases, self._knot_distances_m))

    def phase_with_left(self, left_m: float) -> float:
        return float(np.interp(self.length_m - left_m, self._knot_distances_m, self._knot_phases))

    @property
    def twist_rad(self) -> float:
        return float(self._twists[-1])

    @property
    def lean_rad(self) -> float:
        """By which the tool leans at the end, to make up for a part that is askew in the fingers."""
        return float(self._leans[-1])

    @property
    def end_axis(self) -> Vector:
        """The tool's z axis at the end, without that lean."""
        return z_axis(leaning(self.goal, -self.lean_rad))

    def can_bend(self, phase: float) -> bool:
        return self.spline.points_in_use(phase) <= len(self._offsets) - 3

    def bend(
        self,
        goal: Pose,
        phase: float,
        finish_left_m: float,
        moving: bool,
        twist_rad: float = 0.0,
        lean_rad: float = 0.0,
    ) -> None:
        """Lead the path after `phase` to a new goal, and be done with that `finish_left_m` before the end.

        At rest the bend replaces earlier ones ahead, so that retries do not pile up wiggles. In
        motion it adds to them, which keeps the path smooth however often the target moves.
        """
        kept = self.spline.points_in_use(phase)
        self._offsets = self._offsets.copy()  # A shallow copy of the path can be bent on trial.
        self._twists = self._twists.copy()
        self._leans = self._leans.copy()
        offsets, twists, leans = self._offsets[kept:], self._twists[kept:], self._leans[kept:]
        if not moving:
            offsets[:], twists[:], leans[:] = self._offsets[kept - 1], self._twists[kept - 1], self._leans[kept - 1]
        twisted = vectors.multiply(self._planned_goal.xyzw, vectors.exp((0.0, 0.0, twist_rad)))
        turn = vectors.turn_between(twisted, leaning(goal, -lean_rad).xyzw)
        wanted = np.array(vectors.subtract(goal.xyz, self._planned_goal.xyz) + turn)
        begin_m = self._point_distances_m[kept - 1]
        end_m = min(self.length_m - finish_left_m, self._point_distances_m[-3])
        share = np.minimum((self._point_distances_m[kept:] - begin_m) / max(end_m - begin_m, 1e-13), 1.0)
        eased = share**3 * (10.0 + share * (6.0 * share - 15.0))
        offsets += eased[:, None] * (wanted - offsets[-1])
        twists += eased * (twist_rad - twists[-1])
        leans += eased * (lean_rad - leans[-1])

        planned, pivot = self._planned_points[kept:], self._planned_goal.position
        turns = arrays.exp(offsets[:, 3:])
        points = self.spline.points.copy()
        points[kept:, :3] = pivot + offsets[:, :3] + arrays.rotate(turns, planned[:, :3] - pivot)
        points[kept:, 3:] = arrays.multiply(turns, planned[:, 3:])
        if twists.any():
            points[kept:, 3:] = arrays.multiply(points[kept:, 3:], arrays.exp(np.outer(twists, (0.0, 0.0, 1.0))))
        if leans.any():
            points[kept:, 3:] = arrays.multiply(points[kept:, 3:], arrays.exp(np.outer(leans, (1.0, 0.0, 0.0))))
        self.spline = Spline(points)
        self.goal = goal


def default_finish_m(left_m: float, stroke_m: float) -> float:
    """Where a bend ends: before the final stroke if there is room, and otherwise as early as is gentle."""
    return min(stroke_m, 0.6 * left_m)
