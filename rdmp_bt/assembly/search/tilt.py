"""Tilting a part's edge or corner into the hole, taking it to the wall, and standing the part up there."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rdmp_bt.assembly.search.surface import HOVER_M, LIGHTEST_N, LONGEST_STAGE_S, Axes, Surface
from rdmp_bt.assembly.search.tilting import Tilt, Vector
from rdmp_bt.toolkit import Pose, Until

# A part sits up to this far along the pads.
_ALONG_PADS_M = 0.001
# What a move that feels its way may add to the force, before the arm has stopped.
_BUMP_N = 8.0
# Of the hole's depth: the furthest that a search goes in.
_DEEPEST_SHARE = 0.5
# A hand is softer across the tool than along it.
_SIDE_STIFFNESS_SHARE = 0.5
# It is stood up by this angle in each reaction time, but takes no fewer of those than this.
_STANDING_RAD, _LEAST_REACTIONS, _USUAL_REACTION_S = math.radians(0.9), 12.0, 0.044
# Once it stands, a part that slides further than this is not against a wall.
ROOM_M = 0.001
_STANDING_ROOM_M = 0.01
# How far from level a surface is taken to be, between two landings.
_STEEPEST_RAD = math.radians(1.0)
# A landing is along the tool, where a grip is firmest, so it may overshoot like any touch. A grip that turns under
# a light force softens it further.
_LANDING_PACE, _SOFT_LANDING_PACE = 1.4, 2.0
# A part that is driven up by this has met a chamfer.
_CLIMBING_M = 0.0005


class Doubt(NamedTuple):
    """How far the hole may be from where it is believed, in the tilt's axes."""

    x_m: float
    y_m: float
    yaw_rad: float
    likelier_side: float = 1.0
    """1 or −1, along y."""


class TiltSearch(ABC):
    """A subclass takes the low point to where it belongs. Places are in the tilt's axes, from the seated place."""

    def __init__(self, surface: Surface, tilt: Tilt, doubt: Doubt) -> None:
        self._surface = surface
        self._tilt = tilt
        self._doubt_yaw_rad = doubt.yaw_rad
        self._likelier_side = doubt.likelier_side
        self._hole = hole = surface.hole
        in_hand_m = (_ALONG_PADS_M + hole.askew_rad * hole.tip_m) if hole.askew_rad else 0.0
        sine = abs(tilt.axes.rotate((1.0, 0.0, 0.0))[1])
        self._doubt_x_m = math.hypot(doubt.x_m, sine * in_hand_m)
        self._doubt_y_m = doubt.y_m + math.sqrt(1.0 - sine**2) * in_hand_m
        """How far the low point may be from where it is believed, against the hole."""
        self._in_hand_doubt_m = in_hand_m
        self._tilt_left = tilt
        self._flat_m: Vector | None = None
        self._centre = surface.level
        """The tool with the part level on the surface, where the hole is taken to be."""

    @abstractmethod
    def run(self) -> Generator[None, None, bool]:
        """Says whether the part now stands in the hole."""

    @property
    @abstractmethod
    def _holding_n(self) -> Axes:
        """What keeps the part at the wall, as it is stood up."""

    @property
    def _yaw_pivot(self) -> Pose:
        """About which the wall turns the part into line."""
        return self._tilt.pivot

    @property
    def _pace(self) -> float:
        """A factor on the speed of moves that feel their way."""
        return 1.0

    @property
    def _standing_pace(self) -> float:
        """A factor on how quickly the part is stood up."""
        return 1.0

    @property
    def _frees_yaw(self) -> bool:
        return not self._hole.is_round

    def _lanes_m(self, width_m: float) -> Iterator[float]:
        """Across the doubt, from the middle outwards. A hole is caught within half of this width."""
        yield 0.0
        for number in range(1, math.ceil(self._doubt_y_m / width_m + 0.5)):
            yield self._likelier_side * number * width_m
            yield -self._likelier_side * number * width_m

    def _land(self, x_m: float, y_m: float, yaw_rad: float = 0.0) -> Iterator[None]:
        """Go there through the air, tilted, and come down until the part touches."""
        surface, tilt, hole = self._surface, self._tilt, self._hole
        # If the part is askew, its low point may be lower than is thought.
        lever_m = abs(tilt.low_point[1]) * math.cos(tilt.along_rad) - hole.tip_m * math.sin(abs(tilt.along_rad))
        hover_m = surface.hover_m + hole.askew_rad * abs(lever_m)
        if self._flat_m is not None:
            hover_m = HOVER_M + _STEEPEST_RAD * math.dist((x_m, y_m), self._flat_m[:2]) - self._flat_m[2]
        x, y, _ = tilt.axes.rotate((tilt.pull * x_m, tilt.pull * y_m, 0.0))
        yaw = tilt.pivot @ Pose.from_rotation_vector((0.0, 0.0, yaw_rad)) @ tilt.pivot.inverse()
        yield from surface.glide(self._centre @ Pose((x, y, -hover_m)) @ yaw @ tilt.turn(1.0), tilt.low_point)
        self._tilt_left = tilt
        yield from surface.weigh()
        down_m = (0.0, 0.0, max(hover_m, 0.0) + hole.edge_lead_m + _DEEPEST_SHARE * hole.depth_m)
        pace = _SOFT_LANDING_PACE if surface.turning_n(abs(lever_m)) < 0.5 * _BUMP_N else _LANDING_PACE
        yield from self._move_until(down_m, lambda force_n: -force_n[2] > 0.8 * LIGHTEST_N, pace=pace)

    def _note_flat(self) -> None:
        """The low point is on the surface, so the next landing can start just above that."""
        if not self._hole.is_shaft:
            x_m, y_m = self._low_point_m()
            self._flat_m = (x_m, y_m, self._surface.depth_m(self._tilt.low_point))

    def _force_n(self) -> Vector:
        """The outside force, in the tilt's axes."""
        x, y, z = self._surface.sliding_axes(self._tilt.pivot).inverse().rotate(self._surface.read_force_n())
        return x, y, z

    def _low_point_m(self) -> NDArray[np.float64]:
        """Where the low point has been sent, as a place to land at."""
        tilt = self._tilt
        in_centre = self._centre.inverse() @ self._surface.arm.command @ tilt.pivot
        return np.asarray(tilt.pull * tilt.axes.inverse().rotate(in_centre.position - tilt.low_point)[:2])

    @property
    def _side_stiffness_n_per_m(self) -> float:
        return _SIDE_STIFFNESS_SHARE * self._surface.stiffness_n_per_m

    def _room_below_m(self) -> float:
        """How much further the low point may sink. The bottom, and any latch, are the insertion's to find."""
        return max(_DEEPEST_SHARE * self._hole.depth_m - self._surface.depth_m(self._tilt.low_point), 0.0)

    def _move_until(
        self, way_m: Vector, is_there: Callable[[Vector], bool], force_n: Axes = (None, None, None), pace: float = 1.0
    ) -> Generator[None, None, bool]:
        """Says whether the outside force has ended the move. It is no faster than what it may meet allows."""
        surface, start = self._surface, self._surface.arm.setpoint
        way = surface.sliding_axes(self._tilt.pivot).rotate(way_m)
        stiffness_n_per_m = self._side_stiffness_n_per_m if any(way_m[:2]) else surface.stiffness_n_per_m
        speed_m_per_s = (
            max(pace, self._pace) * min(_BUMP_N, surface.force_n) / (stiffness_n_per_m * surface.arm.reaction_s)
        )
        result = yield from surface.hold(
            self._tilt.pivot,
            force_n,
            Until(rise_m=_CLIMBING_M, condition=lambda: is_there(self._force_n())),
            within_m=self._hole.depth_m + _STANDING_ROOM_M,
            path=lambda share: Pose(share * way) @ start,
            duration_s=math.hypot(*way_m) / speed_m_per_s,
            deepest_m=self._room_below_m(),
        )
        return result.ending != "arrived"

    def _turning(self, angle_rad: float, shift_x_m: float = 0.0, sinking_m: float = 0.0) -> Callable[[float], Pose]:
        """A path that turns the part about its low point, moves that towards the wall, and at the end lowers it."""
        surface, start = self._surface, self._surface.arm.setpoint
        about = Pose((start @ self._tilt.pivot).xyz, surface.sliding_axes(self._tilt.pivot).xyzw)

        def pose_at(share: float) -> Pose:
            step = Pose.from_rotation_vector(
                (0.0, 0.0, share * angle_rad), (share * shift_x_m, 0.0, share**3 * sinking_m)
            )
            return about @ step @ about.inverse() @ start

        return pose_at

    def _lower(self, force_n: Axes) -> Iterator[None]:
        """Take back what is left of the tilt."""
        start = self._surface.arm.setpoint
        tilt = dataclasses.replace(self._tilt_left, low_point=self._standing_pivot())
        upright = start @ tilt.turn(1.0).inverse()
        angle_rad = math.hypot(tilt.across_rad, tilt.along_rad)
        yield from self._turn_along(lambda share: upright @ tilt.turn(1.0 - share), angle_rad, force_n)

    def _standing_pivot(self) -> Vector:
        """It leans on the rim, so it turns about that. About its low point, it would come away from the walls."""
        x, y, z = self._tilt.low_point
        return x, y, z - max(self._surface.depth_m((x, y, z)), 0.0)

    def _turn_along(self, path: Callable[[float], Pose], angle_rad: float, force_n: Axes) -> Iterator[None]:
        surface = self._surface
        reactions = max(angle_rad / (self._standing_pace * _STANDING_RAD), _LEAST_REACTIONS)
        yield from surface.hold(
            self._yaw_pivot,
            force_n,
            Until(),
            within_m=_STANDING_ROOM_M,
            frees_yaw=self._frees_yaw,
            path=path,
            duration_s=reactions * max(surface.arm.reaction_s, _USUAL_REACTION_S),
            deepest_m=self._room_below_m(),
        )

    def _stand_up(self) -> Generator[None, None, bool]:
        """Stand the part up against the wall. Says whether it has sunk into the mouth."""
        yield from self._lower(self._holding_n)
        return self._surface.is_inside() or (yield from self._sink())

    def _sink(self) -> Generator[None, None, bool]:
        """Between its walls, a part is turned into line about any point."""
        surface, short_m = self._surface, max(self._surface.short_m(), 0.0)
        across_n, along_n, press_n = self._holding_n
        yield from surface.hold(
            self._yaw_pivot,
            (across_n, along_n, max(press_n or 0.0, 0.5 * surface.force_n)),
            Until(LONGEST_STAGE_S, rests=True, travel_m=short_m),
            within_m=short_m + ROOM_M,
            frees_yaw=not self._hole.is_round,
        )
        return surface.is_inside()
