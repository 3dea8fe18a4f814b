"""Working a wedged part loose, on its way in or out.

Just inside a hole, the moment that would right a part is less than a sensor's error. So the part is swung to and fro.
It moves on as it passes upright, and turns back where it binds.
"""

import math

from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.motion.controllers.base import Plant

# Well clear of a sensor's error, at a tip that is 200 mm from it.
_BINDING_NM = 0.12
# A wedge that has locked itself binds both ways. After so many binds in one place, each swing is firmer, up to a limit.
_GENTLE_BINDS, _FIRMER_SHARE, _FIRMEST_BINDING_NM = 2, 1.5, 0.4
# A first swing takes this many reaction times to reach its largest tilt.
_SWING_REACTIONS = 14.0
# Each bind halves the rate, so that the swings close in on upright. The slowest overshoots by this angle.
_LEAST_OVERSHOOT_RAD = math.radians(0.1)
# A reading tells of a swing only after this long.
_BLIND_REACTIONS = 2.0
# A part that has been driven back by this is climbing out of its hole.
_CLIMBING_M = 0.0002
# One that has gone on by this has come loose.
_LOOSENED_M = 0.0003


class Swing:
    """About one axis across the hole."""

    def __init__(self, plant: Plant, largest_tilt_rad: float) -> None:
        self._plant = plant
        self._largest_tilt_rad = largest_tilt_rad
        self._rate_rad_per_s = largest_tilt_rad / (_SWING_REACTIONS * plant.reaction_s)
        self._direction = 0.0
        self._age_s = 0.0
        self._furthest_m = self._bound_at_m = -math.inf
        self._binds = 0

    def rate_rad_per_s(self, moment_nm: float, tilt_rad: float, progress_m: float) -> float:
        """`moment_nm` is the outside one, and `progress_m` how far the part has come along its way."""
        self._direction = self._direction or math.copysign(1.0, moment_nm)
        self._age_s += self._plant.period_s
        self._furthest_m = max(self._furthest_m, progress_m)
        if self._direction * tilt_rad > self._largest_tilt_rad:
            self._turn_back(progress_m)
        elif self._age_s > _BLIND_REACTIONS * self._plant.reaction_s:
            if -self._direction * moment_nm > self._binding_nm(progress_m):
                self._note_bind()
                self._turn_back(progress_m)
            elif progress_m < self._furthest_m - _CLIMBING_M:
                self._turn_back(progress_m)
        return self._direction * self._rate_rad_per_s

    def _binding_nm(self, progress_m: float) -> float:
        if progress_m > self._bound_at_m + _LOOSENED_M:
            self._binds, self._bound_at_m = 0, progress_m
        return min(_BINDING_NM * _FIRMER_SHARE ** max(self._binds + 1 - _GENTLE_BINDS, 0), _FIRMEST_BINDING_NM)

    def _note_bind(self) -> None:
        self._binds += 1
        if self._binds < _GENTLE_BINDS:
            self._rate_rad_per_s = max(self._rate_rad_per_s / 2.0, _LEAST_OVERSHOOT_RAD / self._plant.reaction_s)

    def _turn_back(self, progress_m: float) -> None:
        self._direction, self._age_s, self._furthest_m = -self._direction, 0.0, progress_m


class Rocking:
    def __init__(self, plant: Plant, largest_tilts_rad: tuple[float, float]) -> None:
        self._about_x, self._about_y = (Swing(plant, largest_rad) for largest_rad in largest_tilts_rad)

    def rates_rad_per_s(self, moment_nm: Vector, tilt_rad: Vector, progress_m: float) -> tuple[float, float]:
        """About the tool's x and y axes, in which the moment and the tilt are given too."""
        return (
            self._about_x.rate_rad_per_s(moment_nm[0], tilt_rad[0], progress_m),
            self._about_y.rate_rad_per_s(moment_nm[1], tilt_rad[1], progress_m),
        )
