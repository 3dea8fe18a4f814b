"""Noticing that a force loop has become unstable."""

import collections
import math

from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.motion.messages import Stop
from rdmp_bt.motion.touch import ONSET_N

OSCILLATION = Stop("oscillation", "the force swung back and forth ever harder; is the robot's lag stated truly?")
# An unstable loop takes about two reaction times for a swing. Vibration is quicker, and a hand slower.
_QUICKEST_SWING, _SLOWEST_SWING = 0.7, 12.0
_SWINGS = 4
_GROWTH, _DYING = 1.15, 0.9
_VIOLENT_N = 6.0


class OscillationWatch:
    """A swing lasts while a loop's error points one way.

    Friction that sticks and slips makes swings too. So they must grow, or else stay stronger than the wanted force.
    """

    def __init__(self, wanted_n: float, reaction_s: float, period_s: float) -> None:
        self._violent_n, self._step = max(wanted_n, _VIOLENT_N), period_s / reaction_s
        self._peaks: collections.deque[float] = collections.deque(maxlen=_SWINGS)
        self._error = self._direction = vectors.ZERO
        self._peak_n = self._age = 0.0

    def sees_growth(self, error_n: Vector, is_driven: bool = False) -> bool:
        """Where a path, or rocking, may be driving the swings, only violent ones count."""
        self._age += self._step
        self._error = error_n = vectors.blend(self._error, error_n, min(3.0 * self._step, 1.0))
        if (size_n := math.hypot(*error_n)) < ONSET_N:
            return False
        if vectors.dot(error_n, self._direction) >= 0.0:
            if size_n > self._peak_n:
                self._peak_n, self._direction = size_n, error_n
            return False
        if _QUICKEST_SWING < self._age < _SLOWEST_SWING:
            self._peaks.append(self._peak_n)
        else:
            self._peaks.clear()
        self._peak_n, self._direction, self._age = size_n, error_n, 0.0
        if len(self._peaks) < _SWINGS:
            return False
        first, second, third, fourth = self._peaks
        growth = min(third / first, fourth / second)
        if max(third, fourth) > self._violent_n:
            return growth > _DYING
        return growth > _GROWTH and max(third, fourth) > 0.5 * self._violent_n and not is_driven
