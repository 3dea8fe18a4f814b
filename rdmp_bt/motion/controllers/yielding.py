"""Giving way along one axis that is to bear no load."""

import math

from rdmp_bt.motion import gains
from rdmp_bt.motion.controllers.base import Plant

DEAD_BAND_N = 0.7
# A hand is softer across the tool than along it.
SIDE_STIFFNESS_SHARE = 0.5
# A turning axis is treated as a straight one at this radius. That starts it at 770 Nm/rad, which is of the order
# of a wrist's own stiffness, so that it is stable even between the walls of a hole.
TURN_LEVER_M = 0.08
# It speeds up by this factor while its load keeps one sign, as in a turn into line.
_LARGEST_BOOST, _BOOST_REACTIONS = 6.0, 8.0
# A load of this many dead bands that changes sides within this many reaction times is a bounce, and halves the gain.
_BOUNCE_DEAD_BANDS, _BOUNCE_REACTIONS, _LEAST_GAIN_SHARE = 8.0, 7.0, 0.1
# In a hole, the stiffness in tilt and in yaw is taken to be that along the tool at these radii.
_TILT_LEVER_M, _YAW_LEVER_M = 0.04, 0.016
# The force's noise shows in the moments across the tool, but not in the one about it.
_TILT_DEAD_BAND_NM, _YAW_DEAD_BAND_NM = 0.025, 0.008


class Yielding:
    def __init__(self, plant: Plant, stiffness_n_per_m: float, dead_band_n: float = DEAD_BAND_N) -> None:
        self._damping, self._dead_band_n = gains.damping(stiffness_n_per_m, plant.reaction_s), dead_band_n
        self._step = plant.period_s / plant.reaction_s
        self._boost, self._sign = 1.0, 0.0
        self._gain_share = 1.0
        """The share of its gain that is left, after it has bounced between two walls."""
        self._last_sign = 0.0
        self._peak_n = self._age = 0.0
        """Of the load since that last changed sides, in reaction times."""

    def speed(self, applied_n: float) -> float:
        self._age += self._step
        excess_n = abs(applied_n) - self._dead_band_n
        if excess_n <= 0.0:
            self._boost, self._sign = 1.0, 0.0
            return 0.0
        sign = math.copysign(1.0, applied_n)
        is_steady = sign == self._sign
        self._boost = min(self._boost * (1.0 + self._step / _BOOST_REACTIONS), _LARGEST_BOOST) if is_steady else 1.0
        self._sign = sign
        self._watch_for_bounces(sign, excess_n)
        return -sign * self._boost * self._gain_share * excess_n / self._damping

    def _watch_for_bounces(self, sign: float, excess_n: float) -> None:
        """Between close walls a part is as stiff as the hand, which in yaw may be ten times what was assumed."""
        if sign != self._last_sign:
            if self._peak_n > _BOUNCE_DEAD_BANDS * self._dead_band_n and self._age < _BOUNCE_REACTIONS:
                self._gain_share = max(0.5 * self._gain_share, _LEAST_GAIN_SHARE)
            self._last_sign, self._peak_n, self._age = sign, 0.0, 0.0
        self._peak_n = max(self._peak_n, excess_n)


def felt_turning_axis(plant: Plant, felt_n_per_m: float, is_yaw: bool) -> Yielding:
    """In the terms of TURN_LEVER_M, for a part in a hole. Yaw is soft, for it acts through the part's small radius."""
    lever_m, dead_band_nm = (_YAW_LEVER_M, _YAW_DEAD_BAND_NM) if is_yaw else (_TILT_LEVER_M, _TILT_DEAD_BAND_NM)
    return Yielding(plant, felt_n_per_m * (lever_m / TURN_LEVER_M) ** 2, dead_band_nm / TURN_LEVER_M)
