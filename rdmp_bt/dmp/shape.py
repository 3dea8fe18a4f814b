"""The learned shape: six weights per kernel, in the frame of the demonstration's target."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from rdmp_bt.dmp import basis, spline
from rdmp_bt.errors import InputError
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose

# The logarithm is singular at a full turn.
_LARGEST_TURN_RAD = math.radians(345.0)
_FEWEST_CELLS = 512
_CELLS_PER_KERNEL = 4


def encode(positions: Array, quaternions: Array, start: Pose, goal: Pose) -> Array:
    """Position and η = log(Q ∗ Q̄₀), in the goal's axes. The quaternions must be continuous in sign."""
    turns = arrays.log(arrays.multiply(quaternions, arrays.conjugate(start.xyzw)))
    if arrays.norms(turns).max() > _LARGEST_TURN_RAD:
        raise InputError(
            "the tool turns more than 345° from where it starts, which one skill cannot hold; "
            "record the motion in two parts"
        )
    goal_axes = arrays.rotate(goal.xyzw, np.eye(3)).T
    return np.hstack([(positions - goal.position) @ goal_axes, turns @ goal_axes])


@dataclass(frozen=True, eq=False)
class Shape:
    weights: Array
    start: Pose
    goal: Pose

    def values(self, phases: Array) -> Array:
        """f(x) as `encode` gives it, with what the fit leaves over at the two ends spread along the phase."""
        last_turn = self._turn_to_goal(basis.evaluate(self.weights, np.ones(1))[0, 3:])
        ends = np.array([[*self._start_in_goal.xyz, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, *last_turn]])
        left_over = ends - basis.evaluate(self.weights, np.array([0.0, 1.0]))
        return np.asarray(basis.evaluate(self.weights, phases) + np.column_stack([1.0 - phases, phases]) @ left_over)

    def in_target(self, phases: Array) -> Array:
        """Rows of x, y, z, qx, qy, qz, qw in the target's frame: Q = exp(η) ∗ Q₀."""
        values = self.values(phases)
        return np.hstack([values[:, :3], arrays.multiply(arrays.exp(values[:, 3:]), self._start_in_goal.xyzw)])

    def as_demonstrated(self, phases: Array) -> Array:
        return carried_to(self.goal, self.in_target(phases))

    @property
    def cells(self) -> int:
        return max(_FEWEST_CELLS, _CELLS_PER_KERNEL * len(self.weights))

    @functools.cached_property
    def points_in_target(self) -> Array:
        return spline.control_points(self.in_target(spline.sample_phases(self.cells)))

    @functools.cached_property
    def _start_in_goal(self) -> Pose:
        return self.goal.inverse() @ self.start

    def _turn_to_goal(self, fitted_turn: Array) -> Array:
        """The turn from start to goal, the way round that the demonstration took."""
        turn = arrays.conjugate(self._start_in_goal.xyzw)
        return arrays.log(turn * math.copysign(1.0, turn @ arrays.exp(fitted_turn)))


def carried_to(frame: Pose, rows: Array) -> Array:
    """Express poses given in `frame` in its outer frame."""
    return np.hstack(
        [arrays.rotate(frame.xyzw, rows[:, :3]) + frame.position, arrays.multiply(frame.xyzw, rows[:, 3:])]
    )
