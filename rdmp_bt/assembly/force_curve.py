"""A part's force against depth on its way in: the one record from which fit, click, bottom and profile are read."""

import collections
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

STEP_MM = 0.1
# After a start, the force that a search or a retraction has left takes this long to give way to the fit's own.
RUN_UP_M = 0.0013
# A rise that is steeper than this at the end is the bottom's, and not the fit's.
_SOFTEST_BOTTOM_N_PER_M = 5e3
# The last rise may waver by this much, and for this long, as the part settles flat.
_WAVERING_N, _WAVERING_M = 3.0, 0.0008
# The last rise is measured over the first of these shares of the force that is steep. Its top is the truest part,
# for the arm is slow there, and its foot may stand on friction.
_RISE_SHARES, _LEAST_RISE_N = (0.12, 0.25, 0.4), 2.0
# A profile's bottom is where the force last rose through this share of the press, which its overshoot does not move.
_BOTTOM_SHARE = 0.85
# Fit and click are read from the mean of this many cycles, which has a third of the sensor's noise.
_SMOOTHED_CYCLES = 8
# A latch snaps within the first of these. It may take up to the second, if it gives up this share of its rise.
# Any other fall is friction that eases, as a part comes into line.
_SNAP_M, _LONGEST_CLICK_M, _LEAST_RELEASED_SHARE = 0.0006, 0.002, 0.5
# How far the force has dropped is read from its mean over this much either way, for a jolt dips it too.
_JOLT_M = 0.0001
_STORED_STEP_M, _NOISE_N = 0.00003, 1.0

Stroke = list[tuple[float, float]]
"""Depth along the hole's axis in metres, ever deeper, and the force against the travel in newtons."""


class Profile(NamedTuple):
    """The force along the hole, a value for each STEP_MM, ending `short_mm` before the bottom."""

    forces_n: list[float]
    short_mm: float = 0.0

    @property
    def before_bottom_mm(self) -> NDArray[np.float64]:
        return self.short_mm + STEP_MM * np.arange(len(self.forces_n))[::-1]


class ForceCurve:
    """Force against depth on the first way in, with nothing of coming back or of going over the same depth again.

    Depth counts from `origin`, a point in the hole, so that it stays the same for a try that leans.
    `earlier` has the strokes of tries that were interrupted. They count as far as this one starts deeper than they.
    """

    def __init__(
        self, axis: Sequence[float], origin: Sequence[float], earlier: Iterable[Iterable[Sequence[float]]] = ()
    ) -> None:
        self._axis = tuple(map(float, axis))
        self._origin_m = self._along_axis(origin)
        self._points: Stroke = []
        self._smoothed: Stroke = []
        self._recent_n = collections.deque[float](maxlen=_SMOOTHED_CYCLES)
        self._counts_from_m = -math.inf
        self._earlier = [[(depth_m, force_n) for depth_m, force_n in stroke] for stroke in earlier]

    def depth_of(self, position: Iterable[float]) -> float:
        return self._along_axis(position) - self._origin_m

    def add(self, readings: Iterable[tuple[Sequence[float], Sequence[float]]]) -> None:
        for position, force in readings:
            depth_m, force_n = self.depth_of(position), -self._along_axis(force)
            if not self._points:
                self._begin(depth_m, force_n)
            self._recent_n.append(force_n)
            if self._points and depth_m <= self._points[-1][0]:
                continue
            self._points.append((depth_m, force_n))
            if depth_m >= self._counts_from_m:
                self._smoothed.append((depth_m, sum(self._recent_n) / len(self._recent_n)))

    def covers(self, from_m: float, to_m: float) -> bool:
        """Whether earlier strokes have felt this range of depths, but for short gaps."""
        for stroke in self._earlier:
            if stroke and stroke[0][0] <= from_m + RUN_UP_M:
                from_m = max(from_m, stroke[-1][0])
        return from_m + RUN_UP_M >= to_m

    def strokes_to_store(self, length_m: float) -> list[Stroke]:
        """Thinned out, and over the last `length_m` only."""
        stored = []
        for stroke in self._strokes():
            thinned: Stroke = []
            for depth_m, force_n in stroke:
                if depth_m > stroke[-1][0] - length_m and (not thinned or depth_m > thinned[-1][0] + _STORED_STEP_M):
                    thinned.append((round(depth_m, 6), round(force_n, 1)))
            stored.append(thinned)
        return stored

    def tool_depth_m(self, part_depth_m: float, hand_n_per_m: float) -> float:
        """The depth at which the part got this far. Under load the hand gives, and the tool is ahead of its part."""
        points = (point for stroke in self._strokes() for point in stroke)
        passed_m = (
            depth_m for depth_m, force_n in points if depth_m - max(force_n, 0.0) / hand_n_per_m >= part_depth_m
        )
        return next(passed_m, part_depth_m)

    def peak_n(self, from_m: float) -> float:
        """The peak insertion force between this depth and the bottom."""
        before_bottom = (point for stroke in self._strokes() for point in stroke[: _count_before_bottom(stroke)])
        return max((force_n for depth_m, force_n in before_bottom if depth_m >= from_m), default=0.0)

    def click_n(self, from_m: float) -> float:
        """The largest sudden drop from a peak between this depth and the bottom. A pull is no part of a drop.

        The force must have risen to that peak, for a part that has scraped through the mouth is still easing off.
        """
        largest_n, lowest_n = 0.0, math.inf
        for stroke in self._strokes():
            depths_m, forces_n = np.array(stroke).T
            levels_n = _mean_about(depths_m, forces_n, _JOLT_M)
            snap_ends = np.searchsorted(depths_m, depths_m + _SNAP_M, side="right")
            click_ends = np.searchsorted(depths_m, depths_m + _LONGEST_CLICK_M, side="right")
            count = _count_before_bottom(stroke)
            for peak in range(int(np.searchsorted(depths_m, from_m)), count):
                lowest_n = min(lowest_n, forces_n[peak])
                rise_n = forces_n[peak] - lowest_n
                # After a latch the force stays down. After a slip of friction it is soon back.
                comes_back = forces_n[peak : min(snap_ends[peak], count)].max() > forces_n[peak]
                if rise_n <= _NOISE_N or comes_back:
                    continue
                drop_n = _drop_n(forces_n[peak], levels_n[peak : click_ends[peak]])
                if drop_n < _LEAST_RELEASED_SHARE * rise_n:
                    drop_n = _drop_n(forces_n[peak], levels_n[peak : snap_ends[peak]])
                largest_n = max(largest_n, drop_n)
        return largest_n

    def last_rise_n_per_m(self, rest: Sequence[float], rest_force_n: Sequence[float]) -> float | None:
        """Against the measured pose, if it ended on something hard. Reaching back into friction, it reads low.

        A jolt at the deepest point would make it read high, and the part seem deeper than it is. So it is also
        measured up to where the arm came to rest.
        """
        if not self._points or (to_deepest := self._rise_n_per_m(*self._points[-1])) is None:
            return None
        to_rest = self._rise_n_per_m(self.depth_of(rest), -self._along_axis(rest_force_n))
        return min(to_deepest, to_rest or math.inf)

    def _rise_n_per_m(self, depth_m: float, force_n: float) -> float | None:
        for share in _RISE_SHARES:
            foot_n = force_n - max(share * force_n, _LEAST_RISE_N)
            foot = next((point for point in reversed(self._points) if point[1] < foot_n), None)
            if foot and depth_m > foot[0]:
                slope = (force_n - foot[1]) / (depth_m - foot[0])
                if slope > _SOFTEST_BOTTOM_N_PER_M:
                    return slope
        return None

    def profile(self, length_m: float, press_n: float, short_m: float = 0.0) -> Profile:
        """Of this stroke alone, which ended `short_m` before the bottom of a hole of this length."""
        if len(self._points) < 2:
            return Profile([])
        depths_m, forces_n = np.array(self._points).T
        is_light = forces_n < _BOTTOM_SHARE * press_n
        end_m = depths_m[np.flatnonzero(is_light)[-1]] if is_light.any() else depths_m[-1]
        count = math.floor(min(end_m - depths_m[0] - RUN_UP_M, length_m - short_m) * 1e3 / STEP_MM)
        edges_m = end_m - 1e-3 * STEP_MM * np.arange(max(count, 0) + 1)[::-1]
        means_n = np.diff(np.interp(edges_m, depths_m, _work_j(depths_m, forces_n))) / (1e-3 * STEP_MM)
        return Profile(means_n.round(2).tolist(), round(short_m * 1e3, 2))

    def _along_axis(self, vector: Iterable[float]) -> float:
        (x, y, z), (u, v, w) = vector, self._axis
        return x * u + y * v + z * w

    def _begin(self, depth_m: float, force_n: float) -> None:
        """A force that is already there, as after a search, is not the fit's."""
        self._counts_from_m = depth_m + (RUN_UP_M if abs(force_n) > _NOISE_N else 0.0)
        self._earlier = [[point for point in stroke if point[0] < depth_m + RUN_UP_M] for stroke in self._earlier]

    def _strokes(self) -> list[Stroke]:
        return [stroke for stroke in (*self._earlier, self._smoothed) if stroke]


def _drop_n(peak_n: float, levels_n: NDArray[np.float64]) -> float:
    return float(peak_n - max(levels_n.min(), 0.0))


def _work_j(depths_m: NDArray[np.float64], forces_n: NDArray[np.float64]) -> NDArray[np.float64]:
    """From the first depth to each."""
    return np.concatenate([[0.0], np.cumsum(np.diff(depths_m) * (forces_n[1:] + forces_n[:-1]) / 2.0)])


def _mean_about(depths_m: NDArray[np.float64], forces_n: NDArray[np.float64], half_m: float) -> NDArray[np.float64]:
    """The mean force within `half_m` of each depth."""
    if depths_m[-1] == depths_m[0]:
        return forces_n
    work_j = _work_j(depths_m, forces_n)
    from_m, to_m = np.maximum(depths_m - half_m, depths_m[0]), np.minimum(depths_m + half_m, depths_m[-1])
    return np.asarray((np.interp(to_m, depths_m, work_j) - np.interp(from_m, depths_m, work_j)) / (to_m - from_m))


def _count_before_bottom(stroke: Stroke) -> int:
    """How many points lie before the last steep rise."""
    foot = len(stroke) - 1
    for index in range(foot, -1, -1):
        (depth_m, force_n), (foot_m, foot_n) = stroke[index], stroke[foot]
        if force_n < foot_n - _SOFTEST_BOTTOM_N_PER_M * (foot_m - depth_m):
            foot = index
        elif force_n > foot_n + _WAVERING_N or foot_m - depth_m > _WAVERING_M:
            break
    return foot + 1
