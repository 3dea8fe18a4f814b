"""For a board: its corner finds the slot at two places, which gives the slot's direction, and then its end."""

import math
from collections.abc import Generator

import numpy as np
from numpy.typing import NDArray

from rdmp_bt.assembly.search.corner import CornerSearch
from rdmp_bt.assembly.search.surface import Axes
from rdmp_bt.assembly.search.tilt import ROOM_M
from rdmp_bt.toolkit import Pose, Until

# Of the board's length: how far apart the two places are. That gives the direction to under half a degree.
_APART_SHARE, _INSET_SHARE = 0.25, 0.3
# A board that leans across its slot is held at the wall with this share of what it presses with.
_HOLDING_SHARE = 1.2
# Of the chamfer: how far a corner that has just come off that still is from the slot's middle.
_CHAMFER_SHARE = 0.35
_TURNING_S = 0.25
# Room for an error in the height, so that the corner is sure to be below the chamfer.
_PAST_CHAMFER_M = 0.0007
# A corner this far from the fingers meets everything softly, and may go faster. Much faster, it would skip the slot.
_LONG_LEVER_M, _LEVERED_PACE = 0.05, 1.35


class SlotSearch(CornerSearch):
    @property
    def _press_n(self) -> float:
        """The lean brings the corner some way under the fingers."""
        tilt = self._tilt
        corner_m = abs(tilt.axes.inverse().rotate(tilt.low_point)[1])
        lean_rad = abs(tilt.along_rad) - self._hole.askew_rad
        lever_m = abs(corner_m * math.cos(lean_rad) - self._hole.tip_m * math.sin(lean_rad))
        return self._firmest_n(self._surface.sliding_n(1.25 * max(lever_m, 0.35 * self._hole.tip_m)))

    @property
    def _holding_n(self) -> Axes:
        tilt = self._tilt
        across_n = _HOLDING_SHARE * self._press_n if tilt.across_rad else 0.0
        return tilt.pull * across_n, tilt.pull * tilt.side * self._end_n, self._press_n

    @property
    def _pace(self) -> float:
        return _LEVERED_PACE if math.hypot(*self._tilt.low_point) > _LONG_LEVER_M else 1.0

    @property
    def _following_n(self) -> float | None:
        return None

    @property
    def _sinking_m(self) -> float:
        """Once it is in line, the corner is lowered past the chamfer, so as to meet the end wall itself."""
        return 0.0 if self._tilt.across_rad else min(0.5 * self._hole.chamfer_m + _PAST_CHAMFER_M, self._room_below_m())

    @property
    def _yaw_pivot(self) -> Pose:
        return self._tilt.pivot

    @property
    def _frees_yaw(self) -> bool:
        return True

    def run(self) -> Generator[None, None, bool]:
        tilt, capture_m = self._tilt, self._hole.capture_m
        inset_m, apart_m = min(self._doubt_y_m, _INSET_SHARE * tilt.length_m), _APART_SHARE * tilt.length_m
        from_middle_m = abs(0.5 * tilt.length_m - inset_m - apart_m)
        doubt_m = self._doubt_x_m + self._doubt_yaw_rad * from_middle_m + capture_m
        if (first := (yield from self._touch_wall(0.0, inset_m + apart_m, doubt_m))) is None:
            return False
        doubt_m = self._doubt_yaw_rad * apart_m + 2.0 * capture_m
        if (second := (yield from self._touch_wall(first[0], inset_m, doubt_m))) is None:
            return False

        x_m, y_m = second - first
        turn_rad = -math.atan(x_m / y_m)
        yield from self._leave_wall()
        back_m = 0.0 if tilt.across_rad else _CHAMFER_SHARE * self._hole.chamfer_m
        path = self._turning(turn_rad, -tilt.pull * back_m, self._sinking_m)
        yield from self._surface.hold(
            tilt.pivot, (0.0, None, None), Until(), within_m=2.0 * ROOM_M, path=path, duration_s=_TURNING_S
        )
        if not (yield from self._feel_for_end(inset_m + self._doubt_y_m + ROOM_M, slope=0.0)):
            return False
        if tilt.across_rad:
            return (yield from self._stand_up())
        # So light a press would not take it down the chamfer. The insertion's does.
        yield from self._lower(self._holding_n)
        return True

    def _touch_wall(
        self, x_m: float, inset_m: float, doubt_m: float
    ) -> Generator[None, None, NDArray[np.float64] | None]:
        """Slide across the slot, this far from its end. Gives where the corner met its far side."""
        yield from self._land(x_m - doubt_m, -self._tilt.side * inset_m)
        self._note_flat()
        if not (yield from self._slide_to_wall(2.0 * doubt_m + ROOM_M)):
            return None
        bent_m = abs(self._force_n()[0]) / self._side_stiffness_n_per_m
        return self._low_point_m() - (bent_m, 0.0)
