"""For a part with several pins or bores: one finds its hole, and the part turns about that until the others drop in."""

import dataclasses
import math
from collections.abc import Generator, Iterator

import numpy as np

from rdmp_bt.assembly.search.edge import EdgeSearch
from rdmp_bt.assembly.search.surface import DROP_M, LONGEST_STAGE_S
from rdmp_bt.assembly.search.tilting import Vector
from rdmp_bt.toolkit import Pose, Until

# The first pin goes this far past its chamfer while the next lies on the surface.
_ENGAGED_M = 0.001
# The next pin passes over the surface at this speed, and is taken for in once it has dropped by the share of that.
_SWEEPING_M_PER_S, _DROPPED_SHARE = 0.003, 0.5
_ROOM_M, _LEVELLING_S = 0.01, 0.5


class PinsSearch(EdgeSearch):
    @property
    def _full_dip_m(self) -> float:
        return 0.5 * self._tilt.thickness_m * math.sin(self._tilt.across_rad)

    @property
    def _lanes_are_wide(self) -> bool:
        return True

    @property
    def _frees_yaw(self) -> bool:
        return False

    @property
    def _first_pin(self) -> Pose:
        centres = np.array([centre for centre, _ in self._hole.pins])
        x_m, y_m = centres[np.linalg.norm(centres - self._tilt.low_point[:2], axis=1).argmin()]
        return Pose((x_m, y_m, self._hole.tip_m))

    def _standing_pivot(self) -> Vector:
        return self._tilt.low_point

    def _finish_at_wall(self) -> Generator[None, None, bool]:
        pin = self._first_pin
        from_others = max(
            (pin.position[:2] - centre for centre, _ in self._hole.pins), key=lambda way: math.hypot(*way)
        )
        if (span_m := math.hypot(*from_others)) == 0.0:
            return (yield from self._stand_up())

        # It keeps a lean towards the first pin, which would otherwise be lifted out as the next comes down.
        engaged_m = min(self._hole.chamfer_m + _ENGAGED_M, 0.4 * self._hole.depth_m)
        lean = np.array([from_others[1], -from_others[0], 0.0]) * engaged_m / span_m**2
        lean[0] += 0.5 * self._hole.askew_rad * from_others[1] / span_m
        yield from self._lower_to(lean)
        yield from self._press_in(pin, frees_yaw=False)
        for turn_rad in (1.1 * self._doubt_yaw_rad, -2.2 * self._doubt_yaw_rad):
            if self._surface.is_inside() or (yield from self._sweep(pin, turn_rad, span_m, engaged_m)):
                break
        yield from self._level(pin, lean)
        yield from self._press_in(pin, frees_yaw=True)
        return self._surface.is_inside()

    def _lower_to(self, lean: np.ndarray) -> Iterator[None]:
        start = self._surface.arm.setpoint
        tilt = dataclasses.replace(self._tilt, low_point=self._standing_pivot())
        upright, edge = start @ tilt.turn(1.0).inverse(), Pose(tilt.low_point)

        def pose_at(share: float) -> Pose:
            return upright @ tilt.turn(1.0 - share) @ edge @ Pose.from_rotation_vector(share * lean) @ edge.inverse()

        yield from self._turn_along(pose_at, math.hypot(tilt.across_rad, tilt.along_rad), self._holding_n)

    def _press_in(self, pin: Pose, frees_yaw: bool) -> Iterator[None]:
        surface = self._surface
        sunk = Until(LONGEST_STAGE_S, rests=True, travel_m=max(surface.short_m(), 0.0))
        yield from surface.hold(pin, (0.0, 0.0, surface.force_n), sunk, within_m=_ROOM_M, frees_yaw=frees_yaw)

    def _sweep(self, pin: Pose, turn_rad: float, span_m: float, engaged_m: float) -> Generator[None, None, bool]:
        """Says whether the part has dropped, or has been stopped by the wall of the next hole."""
        surface, start = self._surface, self._surface.arm.setpoint
        dropped = Until(travel_m=max(_DROPPED_SHARE * engaged_m / 2.0, DROP_M), moment_nm=surface.force_n * span_m)
        result = yield from surface.hold(
            pin,
            (0.0, 0.0, surface.force_n),
            dropped,
            within_m=_ROOM_M,
            path=lambda share: start @ pin @ Pose.from_rotation_vector((0.0, 0.0, share * turn_rad)) @ pin.inverse(),
            duration_s=abs(turn_rad) * span_m / _SWEEPING_M_PER_S,
        )
        return result.share < 1.0

    def _level(self, pin: Pose, lean: np.ndarray) -> Iterator[None]:
        surface, start = self._surface, self._surface.arm.setpoint
        yield from surface.hold(
            pin,
            (0.0, 0.0, self._press_n),
            Until(),
            within_m=_ROOM_M,
            frees_yaw=True,
            path=lambda share: start @ pin @ Pose.from_rotation_vector(-share * lean) @ pin.inverse(),
            duration_s=_LEVELLING_S,
            deepest_m=self._room_below_m(),
        )
