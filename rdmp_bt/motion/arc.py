"""A stretch of a path by its arc length, in which the demonstration's pauses do not show."""

import math

import numpy as np

from rdmp_bt.dmp.spline import Spline
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.motion.pacing import LEVER_M

WEIGHTS = np.array([1.0] * 3 + [2.0 * LEVER_M] * 4)
"""For a pose's row. A turn counts as the travel of a point at the lever, and a quaternion moves by half its angle."""
_SAMPLES_A_CELL = 4
# A demonstration trembles where it rests. Within this of either end, the tool goes straight instead.
_TREMBLING_M = 0.0001


class Arc:
    """Three pieces: a straight lead-in through the trembling, the path itself, and a straight lead-out."""

    def __init__(self, spline: Spline, from_phase: float, to_phase: float) -> None:
        self._spline = spline
        count = max(math.ceil(abs(to_phase - from_phase) * spline.cells * _SAMPLES_A_CELL), 2)
        phases = np.linspace(from_phase, to_phase, count + 1)
        points = spline.sample(phases) * WEIGHTS
        first, last = _trembling_samples(points), count - _trembling_samples(points[::-1])
        if last - first < 2:
            first, last = 0, count

        # Between two samples, the speed along the path is taken as linear in the phase.
        self._phases, self._step = phases[first : last + 1], (to_phase - from_phase) / count
        self._slopes = arrays.norms(spline.sample(self._phases, 1) * WEIGHTS) * abs(self._step) + 1e-12
        self._growths = np.diff(self._slopes)
        spans_m = 0.5 * (self._slopes[1:] + self._slopes[:-1])
        self._lengths_m = np.cumsum(np.append(math.dist(points[0], points[first]), spans_m))
        self.length_m = float(self._lengths_m[-1]) + math.dist(points[last], points[-1])

        joins = [0, first, last, count]
        self._join_lengths_m = np.array([0.0, self._lengths_m[0], self._lengths_m[-1], self.length_m])
        self._join_phases, self._join_positions = phases[joins], points[joins, :3]

    def phases(self, lengths_m: Array) -> Array:
        index = np.clip(np.searchsorted(self._lengths_m, lengths_m) - 1, 0, len(self._phases) - 2)
        into_m, slope, growth = lengths_m - self._lengths_m[index], self._slopes[index], self._growths[index]
        share = 2.0 * into_m / (slope + np.sqrt(np.maximum(slope**2 + 2.0 * growth * into_m, 0.0)))
        on_path = self._phases[index] + np.clip(share, 0.0, 1.0) * self._step
        on_lead = np.interp(lengths_m, self._join_lengths_m, self._join_phases)
        return np.asarray(np.clip(np.where(self._is_on_lead(lengths_m), on_lead, on_path), 0.0, 1.0))

    def positions(self, lengths_m: Array) -> Array:
        positions = self._spline.sample(self.phases(lengths_m))[:, :3]
        is_on_lead = self._is_on_lead(lengths_m)
        for axis, at_joins in enumerate(self._join_positions.T):
            positions[is_on_lead, axis] = np.interp(lengths_m[is_on_lead], self._join_lengths_m, at_joins)
        return positions

    def _is_on_lead(self, lengths_m: Array) -> np.ndarray:
        return np.asarray((lengths_m < self._lengths_m[0]) | (lengths_m > self._lengths_m[-1]))


def _trembling_samples(points: Array) -> int:
    """How many samples after the first stay about where that is."""
    has_left = arrays.norms(points - points[0]) > _TREMBLING_M
    return int(has_left.argmax()) - 1 if has_left.any() else len(points) - 1
