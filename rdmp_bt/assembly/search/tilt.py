"""Tilting an edge or a corner into the hole, pulling it to the wall, and standing the part up there."""

import math
from collections.abc import Generator, Iterator
from typing import NamedTuple

from rdmp_bt.assembly.search.surface import DROP_M, HOVER_M, LONGEST_STAGE_S, MARGIN_M, SLIDING_SHARE, Surface
from rdmp_bt.assembly.search.tilting import Tilt
from rdmp_bt.toolkit import Pose, Until

# Of the press force: what it pulls to the wall with, and holds against that with.
_PULLING_SHARE, _HOLDING_SHARE = 0.9, 0.55
# A round part is stood up in this many reaction times. Any other takes longer, for it must also turn into line.
_ROUND_REACTIONS, _KEYED_REACTIONS, _USUAL_REACTION_S = 20.0, 40.0, 0.044
# If it rides out at one side, it lands again this share of the part's radius towards the other.
_LANDINGS, _SIDE_STEP_SHARE = 3, 0.55
_ALONG_WALL_RAD = math.radians(35.0)
_TOUCHING_N, _LEAST_DIP_M = 3.0, 0.00015
# Of the deepest that the low point can dip: a rise by the first has left the hole, and a dip of the second is in it.
_RIDING_OUT_SHARE, _DIPPED_SHARE = 0.15, 0.3
_YAW_SWEEPS_RAD, _SWEEP_RAD_PER_S = (math.radians(3.0), math.radians(-6.0)), 0.08
# Once it stands, a part that slides further than this is not against a wall.
_ROOM_M = 0.001
_STRAIGHTENING_ROOM_M = 0.01


class Dip(NamedTuple):
    depth_m: float
    sideways_n: float
    tool: Pose


class TiltSearch:
    def __init__(self, surface: Surface, tilt: Tilt) -> None:
        self._surface = surface
        self._tilt = tilt
        self._yaw_nm = None if surface.hole.is_round else 0.0
        """A part with corners is left free to turn into line."""
        self._holding_n = (tilt.pull * _HOLDING_SHARE * surface.force_n, 0.0, SLIDING_SHARE * surface.force_n)

    def run(self) -> Iterator[None]:
        landing = self._surface.level @ Pose(self._tilt.shift)
        for _ in range(_LANDINGS):
            yield from self._surface.glide(landing @ Pose((0.0, 0.0, -HOVER_M)), self._tilt)
            dips: list[Dip] = []
            if (yield from self._pull_to_wall(dips)):
                yield from self._straighten()
                return
            if not dips:
                return
            landing = self._next_landing(landing, dips)

    def _pull_to_wall(self, dips: list[Dip]) -> Generator[None, None, bool]:
        """Says whether the low point has got to the wall, and notes where it dipped on the way."""
        surface, tilt, hole = self._surface, self._tilt, self._surface.hole
        to_axes = (surface.level @ tilt.axes).inverse()
        full_dip_m = hole.reach_m * math.sin(tilt.angle_rad)

        def note_dip() -> None:
            _, sideways_n, along_n = to_axes.rotate(surface.read_force_n())
            depth_m = surface.depth_m(tilt.low_point)
            if -along_n > _TOUCHING_N and (depth_m > _LEAST_DIP_M or hole.is_shaft):
                dips.append(Dip(depth_m, sideways_n, surface.arm.command))

        pull_n, press_n = tilt.pull * _PULLING_SHARE * surface.force_n, SLIDING_SHARE * surface.force_n
        rise_m = max(_RIDING_OUT_SHARE * full_dip_m, _LEAST_DIP_M)
        reach_m = math.hypot(*tilt.shift) + MARGIN_M + _ROOM_M
        watched = Until(LONGEST_STAGE_S, rests=True, rise_m=rise_m, condition=note_dip)
        result = yield from surface.hold(tilt, (pull_n, 0.0, press_n), self._yaw_nm, reach_m, watched)
        if result.ending != "arrived" or surface.depth_m(tilt.low_point) <= _DIPPED_SHARE * full_dip_m:
            return False
        # Friction may hold a corner on the first wall that it meets, so it is also pulled along each.
        for side_rad in () if hole.is_round else (_ALONG_WALL_RAD, -_ALONG_WALL_RAD):
            along_wall_n = (pull_n * math.cos(side_rad), pull_n * math.sin(side_rad), press_n)
            until = Until(LONGEST_STAGE_S, rests=True, rise_m=rise_m)
            yield from surface.hold(tilt, along_wall_n, self._yaw_nm, reach_m, until)
        return True

    def _next_landing(self, landing: Pose, dips: list[Dip]) -> Pose:
        """The part slid along one side of the hole, which pushed it towards the middle."""
        level, tilt, hole = self._surface.level, self._tilt, self._surface.hole
        aside_m = math.copysign(_SIDE_STEP_SHARE * hole.half_width_m, sum(dip.sideways_n for dip in dips))
        if hole.is_shaft:
            deepest, back_m = landing, 0.0
        else:
            deepest, back_m = tilt.tilted(max(dips, key=lambda dip: dip.depth_m).tool, -1.0), _ROOM_M
        x, y, _ = (level.inverse() @ deepest).position + tilt.axes.rotate((-back_m, aside_m, 0.0))
        return level @ Pose((x, y, 0.0))

    def _straighten(self) -> Iterator[None]:
        """Stand the part up against the wall, and let it sink into the mouth."""
        surface, tilt, hole = self._surface, self._tilt, self._surface.hole
        upright = tilt.tilted(surface.arm.setpoint, -1.0)
        reactions = _ROUND_REACTIONS if hole.is_round else _KEYED_REACTIONS
        yield from surface.hold(
            tilt,
            self._holding_n,
            self._yaw_nm,
            _STRAIGHTENING_ROOM_M,
            Until(),
            path=lambda share: tilt.tilted(upright, 1.0 - share),
            duration_s=reactions * max(surface.arm.reaction_s, _USUAL_REACTION_S),
            # The bottom, and any latch, are the insertion's to find.
            deepest_m=max(0.5 * hole.depth_m - surface.depth_m(tilt.low_point), 0.0),
        )
        if surface.short_m() > 0.0 and not (yield from self._sink()):
            return
        for turn_rad in () if hole.is_round else _YAW_SWEEPS_RAD:
            if not surface.is_inside():
                yield from self._sweep_yaw(turn_rad)
                if not (yield from self._sink()):
                    return

    def _sink(self) -> Generator[None, None, bool]:
        """Says whether a wall still holds the part."""
        short_m = self._surface.short_m()
        sunk, room_m = Until(LONGEST_STAGE_S, rests=True, travel_m=short_m), max(short_m, 0.0) + _ROOM_M
        result = yield from self._surface.hold(self._tilt, self._holding_n, self._yaw_nm, room_m, sunk)
        return result.ending == "arrived"

    def _sweep_yaw(self, turn_rad: float) -> Iterator[None]:
        """A far corner still lies on the rim, so turn about the near one until it drops, or the wall stops it."""
        surface, pivot = self._surface, self._tilt.pivot
        here = surface.arm.setpoint

        def pose_at(share: float) -> Pose:
            return here @ pivot @ Pose.from_rotation_vector((0.0, 0.0, share * turn_rad)) @ pivot.inverse()

        until = Until(travel_m=DROP_M, moment_nm=2.0 * surface.force_n * surface.hole.reach_m)
        duration_s = abs(turn_rad) / _SWEEP_RAD_PER_S
        yield from surface.hold(self._tilt, self._holding_n, None, 2.0 * _ROOM_M, until, pose_at, duration_s)
