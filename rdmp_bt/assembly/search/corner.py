"""For a part with flat sides: one corner is taken into the hole's corner, a wall at a time."""

import dataclasses
import math
from collections.abc import Generator, Iterator

from rdmp_bt.assembly.search.surface import LIGHTEST_N, LONGEST_STAGE_S, Axes
from rdmp_bt.assembly.search.tilt import ROOM_M, TiltSearch
from rdmp_bt.assembly.search.tilting import Vector
from rdmp_bt.toolkit import Pose, Until

# Of the face's length: how wide a lane catches the corner, and how far from the end wall that may land.
_LANE_SHARE, _INSET_SHARE = 0.6, 0.4
# A part that has not dropped in is put down again this far from both walls.
_STEP_BACK_M = 0.0012
# A force across the surface of this share of the press, and this much more, is no friction but a wall.
_WALL_SHARE, _WALL_N = 1.0, 0.8
# Of the press force: what turns the face into line with its wall, and what holds it there as it is stood up.
_SQUARING_SHARE, _HOLDING_SHARE = 0.9, 0.55
# A turn into line starts slowly, so it is not taken to be over before this many reaction times.
_SQUARING_REACTIONS = 8.0
# The wall turns the part about a point this far along its face: a share of that, and at most so far.
_PIVOT_SHARE, _FURTHEST_PIVOT_M = 0.4, 0.012
# The end wall is felt with this share of what holds the part at it, above this share of the other forces.
_FEELING_SHARE, _RUBBING_SHARE = 0.75, 0.4
# A part is free of a wall below this force, and is drawn back no further than this to get there.
_FREE_N, _UNLOADING_M = 1.5, 0.003
# A chamfer that takes up this share of the largest yaw, at the part's corner, does the rest.
_LED_IN_SHARE = 0.6
# A part that is turned into line starts this much further off than it may be, to have a steady moment first.
_RUN_UP_RAD = math.radians(2.0)
# It turns by the first in a reaction time, and so has gone too far by the second once it has stopped.
_OVERSHOOT_RAD, _TURN_BACK_RAD = math.radians(0.5), math.radians(0.7)
# Of the wall's force times the face's length: a step in the moment by which it is in line.
_STEP_SHARE = 0.35


class CornerSearch(TiltSearch):
    """The first wall is the one that the face is to lie on. The end wall meets that at the corner."""

    @property
    def _end_n(self) -> float:
        """What holds the corner at the end wall."""
        return self._surface.bearable_n(0.3 * self._surface.force_n, self._tilt.axes.rotate((0.0, 1.0, 0.0)))

    def _wall_n(self, share: float) -> float:
        return self._surface.bearable_n(share * self._surface.force_n, self._tilt.axes.rotate((1.0, 0.0, 0.0)))

    @property
    def _holding_n(self) -> Axes:
        tilt = self._tilt
        return tilt.pull * self._wall_n(_HOLDING_SHARE), tilt.pull * tilt.side * self._end_n, self._press_n

    @property
    def _press_n(self) -> float:
        return self._firmest_n(self._surface.sliding_n())

    def _firmest_n(self, press_n: float) -> float:
        """A wall is felt by a force above the press, which the grip must bear too."""
        return min(press_n, max(self._wall_n(1.0), LIGHTEST_N))

    @property
    def _yaw_pivot(self) -> Pose:
        along_m = min(_PIVOT_SHARE * self._tilt.length_m, _FURTHEST_PIVOT_M)
        return self._tilt.pivot @ Pose((0.0, -self._tilt.side * along_m, 0.0))

    @property
    def _frees_yaw(self) -> bool:
        """The wall turns the part into line about a point that is sure to lie on its face. So does a chamfer."""
        is_led_in = self._hole.capture_m > _LED_IN_SHARE * self._doubt_yaw_rad * self._hole.reach_m
        return is_led_in or _PIVOT_SHARE * self._tilt.length_m > 2.0 * self._in_hand_doubt_m

    def _landing_yaw_rad(self, doubt_rad: float) -> float:
        """Any other part is turned into line from a known side: with its corner on the wall, and its face off that."""
        return 0.0 if self._frees_yaw else -self._tilt.side * (doubt_rad + _RUN_UP_RAD)

    def run(self) -> Generator[None, None, bool]:
        tilt = self._tilt
        corner_x_m, corner_y_m, _ = abs(tilt.axes.inverse().rotate(tilt.low_point))
        doubt_x_m = self._doubt_x_m + self._doubt_yaw_rad * corner_y_m
        doubt_y_m = self._doubt_y_m + self._doubt_yaw_rad * corner_x_m
        inset_m = min(doubt_y_m, _INSET_SHARE * tilt.length_m)
        for lane_m in self._lanes_m(_LANE_SHARE * tilt.length_m) if inset_m < doubt_y_m else [0.0]:
            yield from self._land(
                -doubt_x_m, tilt.side * (lane_m - inset_m), self._landing_yaw_rad(self._doubt_yaw_rad)
            )
            if (yield from self._into_corner(2.0 * doubt_x_m, min(inset_m + doubt_y_m, tilt.length_m))):
                return (yield from self._stand_in_corner())
        return False

    def _stand_in_corner(self) -> Generator[None, None, bool]:
        """A part that is not yet in line ends on the rim. It then starts anew from close by, as it is now turned."""
        if (yield from self._stand_up()):
            return True
        self._centre, self._flat_m = self._surface.level_here(), None
        if not (yield from self._surface.lift_out()):
            return True  # It has wedged, and the insertion rocks it.
        yaw_rad = self._landing_yaw_rad(0.5 * self._doubt_yaw_rad)
        yield from self._land(-_STEP_BACK_M, -self._tilt.side * _STEP_BACK_M, yaw_rad)
        return (yield from self._into_corner(2.0 * _STEP_BACK_M, 2.0 * _STEP_BACK_M)) and (yield from self._stand_up())

    def _stand_up(self) -> Generator[None, None, bool]:
        """Friction at the wall can hold it off the end wall as it rises, so that its far end stays on the rim."""
        if self._tilt.rests_on_far_end:
            yield from self._drop_face_in()
        if (yield from super()._stand_up()):
            return True
        return (yield from self._feel_for_end(ROOM_M, slope=0.0)) and (yield from self._sink())

    def _drop_face_in(self) -> Iterator[None]:
        """Level the face's lower edge first, with all forces light. It turns on its far end, which lies on the rim."""
        tilt, start = self._tilt, self._surface.arm.setpoint
        far_end = tilt.pivot @ Pose((0.0, -tilt.side * tilt.length_m, 0.0))
        # A face that leans is longer on the surface than one that stands.
        gap_m = tilt.length_m * (1.0 / math.cos(abs(tilt.along_rad) + self._hole.askew_rad) - 1.0)

        def pose_at(share: float) -> Pose:
            step = Pose((0.0, tilt.side * gap_m * share * (2.0 - share), 0.0))
            turn = Pose.from_rotation_vector((-share * tilt.along_rad, 0.0, 0.0))
            return start @ far_end @ step @ turn @ far_end.inverse()

        end_n, press_n = tilt.side * self._end_n, self._press_n
        yield from self._turn_along(
            pose_at, abs(tilt.along_rad), (min(_FREE_N, self._wall_n(1.0)), end_n, 0.6 * press_n)
        )
        self._tilt_left = dataclasses.replace(tilt, along_rad=0.0)

    def _into_corner(self, way_x_m: float, way_y_m: float) -> Generator[None, None, bool]:
        if not (yield from self._slide_to_wall(way_x_m + ROOM_M)):
            self._note_flat()
            return False
        if not (yield from self._feel_for_end(way_y_m + ROOM_M, self._slope)):
            return False
        # Turning the face into line may take the corner off the end wall.
        gap_m = 2.0 * self._doubt_yaw_rad * self._tilt.thickness_m
        is_in_line = yield from self._square() if self._frees_yaw else self._turn_into_line()
        return is_in_line and (yield from self._feel_for_end(gap_m + ROOM_M, self._slope))

    def _slide_to_wall(self, way_m: float) -> Generator[None, None, bool]:
        pull, press_n = self._tilt.pull, self._press_n

        def is_at_wall(force_n: Vector) -> bool:
            return -pull * force_n[0] > _WALL_SHARE * max(press_n, -force_n[2]) + min(_WALL_N, 0.3 * press_n)

        return (yield from self._move_until((pull * way_m, 0.0, 0.0), is_at_wall, (None, None, press_n)))

    def _feel_for_end(self, way_m: float, slope: float) -> Generator[None, None, bool]:
        """Along the wall, but clear of it, and lightly on the rim: friction would turn the part in the fingers."""
        side = self._tilt.pull * self._tilt.side

        def is_at_end(force_n: Vector) -> bool:
            rubbing_n = _RUBBING_SHARE * math.hypot(force_n[0], force_n[2])
            return -side * force_n[1] > _FEELING_SHARE * self._end_n + rubbing_n

        yield from self._leave_wall()
        way = (0.0, side * way_m, slope * way_m)
        return (yield from self._move_until(way, is_at_end, (0.0, None, self._following_n)))

    def _leave_wall(self) -> Iterator[None]:
        pull = self._tilt.pull

        def is_free(force_n: Vector) -> bool:
            return -pull * force_n[0] < _FREE_N

        if not is_free(self._force_n()):
            yield from self._move_until((-pull * _UNLOADING_M, 0.0, 0.0), is_free)

    @property
    def _following_n(self) -> float | None:
        """What keeps the part on the rim, on its way to the end wall."""
        return max(min(self._end_n, self._press_n), LIGHTEST_N)

    @property
    def _slope(self) -> float:
        """The least by which the part sinks on its way to the end wall. So light a press would be slow to follow."""
        tilt = self._tilt
        return math.tan(abs(tilt.along_rad) - self._hole.askew_rad) if tilt.rests_on_far_end else 0.0

    def _turn_into_line(self) -> Generator[None, None, bool]:
        """Turn about the corner, pressed to the wall. The moment steps up as the face's other end meets that."""
        surface, tilt, wall_n = self._surface, self._tilt, self._wall_n(_SQUARING_SHARE)
        force_n = (tilt.pull * wall_n, 0.0, 0.5 * self._press_n)
        rate_rad_per_s = _OVERSHOOT_RAD / surface.arm.reaction_s
        turn_rad = 2.0 * (self._doubt_yaw_rad + _RUN_UP_RAD)
        began, run_up_nm = surface.arm.command, math.inf

        def is_in_line() -> bool:
            nonlocal run_up_nm
            if math.hypot(*(began.inverse() @ surface.arm.command).rotation_vector) < 0.6 * _RUN_UP_RAD:
                return False
            against_nm = -tilt.side * surface.twist_nm(tilt.pivot)
            run_up_nm = min(run_up_nm, against_nm)
            return against_nm > run_up_nm + _STEP_SHARE * wall_n * tilt.length_m

        result = yield from surface.hold(
            tilt.pivot,
            force_n,
            Until(condition=is_in_line),
            within_m=self._room_below_m() + 3.0 * ROOM_M,
            path=self._turning(tilt.side * turn_rad),
            duration_s=turn_rad / rate_rad_per_s,
            deepest_m=self._room_below_m(),
        )
        if result.ending != "condition":
            return False
        yield from surface.hold(
            tilt.pivot,
            (0.0, None, None),
            Until(),
            within_m=3.0 * ROOM_M,
            path=self._turning(-tilt.side * _TURN_BACK_RAD),
            duration_s=3.0 * surface.arm.reaction_s,
        )
        return True

    def _square(self) -> Generator[None, None, bool]:
        """Press the face into line with its wall. Says whether there was one."""
        surface, tilt = self._surface, self._tilt
        _, end_n, press_n = self._holding_n
        result = yield from surface.hold(
            self._yaw_pivot,
            (tilt.pull * self._wall_n(_SQUARING_SHARE), end_n, press_n),
            Until(LONGEST_STAGE_S, rests=True),
            within_m=self._room_below_m() + self._doubt_yaw_rad * tilt.length_m + 2.0 * ROOM_M,
            frees_yaw=True,
            duration_s=_SQUARING_REACTIONS * surface.arm.reaction_s,
            deepest_m=self._room_below_m(),
        )
        return result.ending == "arrived"
