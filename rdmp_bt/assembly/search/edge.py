"""For a part with no flat side to go by: its edge is pulled across the hole, whose rim leads it to the middle."""

import functools
import math
from collections.abc import Generator
from typing import NamedTuple

from rdmp_bt.assembly.search.surface import DROP_M, LONGEST_STAGE_S, Axes
from rdmp_bt.assembly.search.tilt import ROOM_M, TiltSearch
from rdmp_bt.assembly.search.tilting import Vector
from rdmp_bt.toolkit import Pose, Until

# Of what it presses with: the pull, which must overcome any friction, and what then holds it at the wall.
_PULLING_SHARE, _HOLDING_SHARE = 1.3, 0.9
# A wide part that turns in the fingers only rolls into the hole, so it need not be pressed more lightly than this.
_LEAST_PRESS_N = 3.0
# Of the part's width: how wide a lane catches it, and how far towards the middle it lands after riding out.
_LANE_SHARE, _SIDE_STEP_SHARE = 0.65, 0.3
_LANDINGS_IN_LANE = 3
# A lug or a key catches on the rim, unless the part starts about this near to the middle.
_KEYED_LANE_M = 0.003
_TURNING_RAD_PER_S = 0.15
# A round part in a round hole has nothing to be turned into line, so it is stood up more quickly.
_ROUND_STANDING_PACE = 1.4
_LEAST_DIP_M = 0.00015
# The middle of a wider part would sink faster, as it is stood up, than the press can give way.
_DISC_RADIUS_M = 0.01
# Of the deepest that the low point can dip: a rise by this has left the hole.
_RIDING_OUT_SHARE = 0.15


class Dip(NamedTuple):
    depth_m: float
    sideways_n: float
    x_m: float
    y_m: float


class EdgeSearch(TiltSearch):
    @property
    def _press_n(self) -> float:
        return max(self._surface.sliding_n(), min(_LEAST_PRESS_N, self._surface.force_n))

    @property
    def _holding_n(self) -> Axes:
        return self._tilt.pull * _HOLDING_SHARE * self._press_n, 0.0, self._press_n

    @property
    def _standing_pace(self) -> float:
        return _ROUND_STANDING_PACE if self._hole.is_round and not self._hole.is_shaft else 1.0

    @property
    def _full_dip_m(self) -> float:
        return self._hole.half_width_m * math.sin(self._tilt.across_rad)

    @property
    def _lanes_are_wide(self) -> bool:
        """Whether the edge that leads is round, with no lug or key."""
        return self._hole.is_round

    def _finish_at_wall(self) -> Generator[None, None, bool]:
        """Says whether the part now stands in the hole."""
        return (yield from self._stand_up() if self._hole.is_round else self._stand_up_and_turn())

    def _standing_pivot(self) -> Vector:
        """A disc rests on the rim at both sides. Turning about the wall would drive it down there, and wedge it."""
        hole = self._hole
        x, y, z = super()._standing_pivot()
        is_disc = hole.is_round and not hole.is_shaft and hole.reach_m > _DISC_RADIUS_M
        return (0.0, 0.0, z) if is_disc else (x, y, z)

    def run(self) -> Generator[None, None, bool]:
        lane_m = _LANE_SHARE * self._tilt.length_m
        for y_m in self._lanes_m(lane_m if self._lanes_are_wide else min(lane_m, _KEYED_LANE_M)):
            # It lands short of the wall, however far off that is. If that is before the hole, it slides in.
            x_m = -self._doubt_x_m - min(self._doubt_y_m**2 / self._tilt.length_m, 0.3 * self._tilt.thickness_m)
            for _ in range(_LANDINGS_IN_LANE):
                dips: list[Dip] = []
                yield from self._land(x_m, y_m)
                if (yield from self._pull_to_wall(self._doubt_x_m - x_m + ROOM_M, dips)):
                    if (yield from self._finish_at_wall()):
                        return True
                    # What stopped it was the rim, beside the far wall. Or it has wedged, and the insertion rocks it.
                    if not (yield from self._surface.lift_out()):
                        return True
                elif not dips:
                    self._note_flat()
                if not dips:
                    break
                x_m, y_m = self._next_landing(y_m, dips)
        return False

    def _pull_to_wall(self, way_m: float, dips: list[Dip]) -> Generator[None, None, bool]:
        """Says whether the low point has got to the wall, and notes where it dipped on the way."""
        surface, tilt = self._surface, self._tilt
        to_axes = (surface.level @ tilt.axes).inverse()

        def note_dip() -> None:
            _, sideways_n, along_n = to_axes.rotate(surface.read_force_n())
            depth_m = surface.depth_m(tilt.low_point)
            x_m, y_m = self._low_point_m()
            if -along_n > 0.5 * self._press_n:
                dips.append(Dip(depth_m, tilt.pull * sideways_n, x_m, y_m))

        force_n = (tilt.pull * _PULLING_SHARE * self._press_n, 0.0, self._press_n)
        # Easing off from a firm landing lifts the tool too, by as much as a thin pin rises to leave its hole.
        easing_m = max(-self._force_n()[2] - self._press_n, 0.0) / surface.stiffness_n_per_m
        rise_m = max(_RIDING_OUT_SHARE * self._full_dip_m, _LEAST_DIP_M + easing_m)
        # A stiff, late arm slides slowly, and must not be taken to be at the wall for that.
        speed_m_per_s = self._press_n / (surface.stiffness_n_per_m * surface.arm.reaction_s)
        watched = Until(LONGEST_STAGE_S + way_m / speed_m_per_s, rests=True, rise_m=rise_m, condition=note_dip)
        result = yield from surface.hold(tilt.pivot, force_n, watched, within_m=way_m)
        if dips and not self._hole.is_shaft:
            # On the flat it stays at one height, whatever that is.
            flat_m = min(min(dip.depth_m for dip in dips), self._hole.edge_lead_m)
            dips[:] = [dip for dip in dips if dip.depth_m > flat_m + 1.5 * _LEAST_DIP_M]
        return result.ending == "arrived"

    def _stand_up_and_turn(self) -> Generator[None, None, bool]:
        """A key or lugs may keep a round part on the rim. It is then turned on the spot, until it drops."""
        surface, hole, press_n = self._surface, self._hole, self._press_n
        yield from self._lower(self._holding_n)
        middle = Pose((0.0, 0.0, hole.tip_m))
        dropped = Until(travel_m=0.5 * hole.chamfer_m + DROP_M, moment_nm=2.0 * surface.force_n * hole.reach_m)
        for turn_rad in (1.1 * self._doubt_yaw_rad, -2.2 * self._doubt_yaw_rad):
            if surface.is_inside():
                break
            path = functools.partial(_turned, surface.arm.setpoint, turn_rad)
            duration_s = abs(turn_rad) / _TURNING_RAD_PER_S
            force_n = (None, None, press_n)
            result = yield from surface.hold(middle, force_n, dropped, within_m=0.01, path=path, duration_s=duration_s)
            if result.share < 1.0 or surface.depth_m() > DROP_M:
                sunk = Until(LONGEST_STAGE_S, rests=True, travel_m=surface.short_m())
                yield from surface.hold(middle, (0.0, 0.0, surface.force_n), sunk, within_m=0.01, frees_yaw=True)
        return surface.is_inside()

    def _next_landing(self, y_m: float, dips: list[Dip]) -> tuple[float, float]:
        """The part slid along one side of the hole, which pushed it towards the middle."""
        aside_m = math.copysign(_SIDE_STEP_SHARE * self._tilt.length_m, sum(dip.sideways_n for dip in dips))
        if self._hole.is_shaft:
            return -self._doubt_x_m, y_m + aside_m
        deepest = max(dips, key=lambda dip: dip.depth_m)
        return deepest.x_m - ROOM_M, deepest.y_m + aside_m


def _turned(start: Pose, angle_rad: float, share: float) -> Pose:
    return start @ Pose.from_rotation_vector((0.0, 0.0, share * angle_rad))
