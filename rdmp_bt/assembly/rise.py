"""Where a part has touched, from how the force rose at the end of its way in."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rdmp_bt.toolkit import MoveResult

# A hand is taken to be this stiff where a press has not shown better, and never stiffer than the second.
USUAL_N_PER_M, _STIFFEST_HAND_N_PER_M = 30e3, 70e3
# A stiff press that gave no more than this share of what its last rise explains has not turned the part on its way.
_EVEN_SHARE = 1.25
TOUCH_ERROR_M = 0.0001


@dataclass(frozen=True)
class Rise:
    result: MoveResult
    axis: NDArray[np.float64]
    """The way in."""
    last_n_per_m: float | None = None
    """The slope of its last, steep stretch, if it had one."""

    @property
    def pressed_n(self) -> float:
        return max(-float(self.result.force_n @ self.axis), 0.0)

    @property
    def given_m(self) -> float:
        """How far the tool has gone past its touch."""
        return float((self.result.pose.position - self.result.touch) @ self.axis)

    @property
    def hand_n_per_m(self) -> float | None:
        """How stiff the hand is, if this was on the surface, where nothing rubs."""
        if not self.result.stiffness_n_per_m or self.given_m <= 0.0:
            return None
        return min(self.pressed_n / self.given_m, _STIFFEST_HAND_N_PER_M)

    @property
    def is_even(self) -> bool:
        is_stiff = (self.result.stiffness_n_per_m or 0.0) > USUAL_N_PER_M
        return is_stiff and self.given_m < _EVEN_SHARE * self._bent_m

    def by_last_stretch(self) -> MoveResult:
        """In a fit the force rises from the mouth on. Only its last, steep rise tells of the bottom."""
        return self._touched_before(self._bent_m, self.last_n_per_m)

    def without_friction(self, hand_n_per_m: float) -> MoveResult:
        """Friction that grows on the way in makes the touch seem early. The last rise, or a miss, tells better."""
        result, pressed_n = self.result, self.pressed_n
        if result.ending != "contact" or result.has_backed_off:
            return result
        # A part that wedges as it is rocked makes the force rise with no travel, which would put the touch too deep.
        stiffness_n_per_m = max(min(self.last_n_per_m or 0.0, _STIFFEST_HAND_N_PER_M), hand_n_per_m)
        is_early = bool(stiffness_n_per_m) and self.given_m - pressed_n / stiffness_n_per_m > TOUCH_ERROR_M
        # A part that has rubbed to a stop shows no rise at all, yet the hand has given under the press.
        is_late = result.stiffness_n_per_m is None and self.given_m < pressed_n / _STIFFEST_HAND_N_PER_M
        if not (is_early or is_late):
            return result
        return self._touched_before(pressed_n / (stiffness_n_per_m or USUAL_N_PER_M), result.stiffness_n_per_m)

    @property
    def _bent_m(self) -> float:
        return self.pressed_n / self.last_n_per_m if self.last_n_per_m else 0.0

    def _touched_before(self, given_m: float, stiffness_n_per_m: float | None) -> MoveResult:
        touch = self.result.pose.position - given_m * self.axis
        return self.result.with_contact(touch.tolist(), stiffness_n_per_m)
