"""Where an arm of seven joints keeps its elbow.

Of all postures that reach a pose it takes the one of least cost, H(q) = ½ Σ wᵢ (qᵢ − restᵢ)² + a barrier at each
range's ends. That depends on the pose and the rest posture, and not on the way there, so the elbow cannot drift.
"""

import numpy as np

from rdmp_bt.geometry.arrays import Array

# Joints 3 and 5 roll about the upper arm and the forearm. Every singularity that an elbow can avoid needs one of them
# near a quarter turn, so they are what is held. The first and the last joint turn as the task needs, at no cost.
_WEIGHTS = np.array([0.0, 0.05, 1.0, 0.05, 1.0, 0.05, 0.0])
# At a quarter turn those two no longer tell how far the elbow has swung. There joints 2 and 6 do, and are held as well.
_SWUNG_WEIGHTS = np.array([0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0])
_LEAST_CURVATURE = 0.05
# The barrier's slope at the end of a range, against that of joint 3 at 1 rad. A swing of the elbow moves a bending
# joint the same way to either side, so a steep barrier there would give two postures of least cost.
_BARRIER_SLOPES = np.array([3.0, 0.2, 3.0, 0.2, 3.0, 0.2, 3.0])
# It begins this far inside the range, or at the rest posture if that is further out.
_BARRIER_RAD, _NARROWEST_BARRIER_RAD = 0.35, 0.05


def swing_share(joints: Array) -> Array:
    """How near joints 3 and 5 are to a quarter turn, from 0 to 1."""
    return np.asarray((np.sin(joints[..., (2, 4)]) ** 2).mean(axis=-1))


class ElbowCost:
    def __init__(self, ranges_rad: Array, rests: Array) -> None:
        """`rests` is one posture, or one for each row."""
        low, high = np.clip(ranges_rad, -1e6, 1e6)
        self._rests = rests
        self._weights = _WEIGHTS + _SWUNG_WEIGHTS * swing_share(rests)[..., None]
        self._low_edge = np.minimum(low + _BARRIER_RAD, rests)
        self._high_edge = np.maximum(high - _BARRIER_RAD, rests)
        self._low_width = np.maximum(self._low_edge - low, _NARROWEST_BARRIER_RAD)
        self._high_width = np.maximum(high - self._high_edge, _NARROWEST_BARRIER_RAD)

    def descent(self, joints: Array) -> tuple[Array, Array]:
        """Newton's step for each joint by itself, −H′ / H″, and 1 / H″."""
        below = np.maximum(self._low_edge - joints, 0.0) / self._low_width
        above = np.maximum(joints - self._high_edge, 0.0) / self._high_width
        slopes = self._weights * (joints - self._rests) + _BARRIER_SLOPES * (above * above - below * below)
        barriers = 2.0 * _BARRIER_SLOPES * (above / self._high_width + below / self._low_width)
        mobilities = 1.0 / (np.maximum(self._weights, _LEAST_CURVATURE) + barriers)
        return -slopes * mobilities, mobilities
