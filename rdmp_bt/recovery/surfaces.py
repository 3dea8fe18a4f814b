"""What touches have taught about each fixture: how high its surface is, and how hard."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rdmp_bt.cell.holes import Hole
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.frames import Frames
from rdmp_bt.geometry.pose import Pose, z_axis
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.motion.messages import Outcome
from rdmp_bt.recovery.boards import Boards
from rdmp_bt.recovery.hardness import Hardness, Hardnesses

_STEEPEST_TILT_RAD = math.radians(1.5)
# The next part may sit this much lower in the fingers than the last.
_REPEATABILITY_M = 0.0005
# A touch agrees with an earlier run, or with its neighbours, if it is this near to what that says.
_AGREEING_M = 0.0003
_DEEPEST_MOUTH_M = 0.002
# A plane through the seats vouches for a hole where it is this sure. Three that are not in a row do so.
_SURE_PLANE_M = 0.0003
_SEAT_ERROR_M, _MOST_SEATS = 0.00015, 24


@dataclass(frozen=True)
class _Felt:
    position: Vector
    above_declared_m: float


class Surfaces:
    """None of this is journaled. A resumed run feels its heights anew, since the cell may have been touched."""

    def __init__(self, believed: Frames, holes: Mapping[str, Hole]) -> None:
        self._believed, self._holes = believed, holes
        self._boards = Boards(believed, holes)
        self.hardness = Hardnesses(self._boards)
        self.seat_heights_m: dict[str, dict[str, float]] = {}
        """For each fixture and hole, how far above its declared place the last part sat, in this run or an earlier."""
        self._recalled: dict[str, dict[str, float]] = {}
        """The same from an earlier run, for as long as every touch of this one agrees."""
        self._highest: dict[str, _Felt] = {}
        self._seats: dict[str, list[_Felt]] = {}
        self._filled: set[str] = set()

    def recall(self, fixture: str, hardness: Hardness, seat_heights_m: Mapping[str, float]) -> None:
        """Take up what an earlier run has felt. That only sets the pace, and never vouches for a seat."""
        self.hardness.measured[fixture] = hardness
        self.seat_heights_m[fixture] = dict(seat_heights_m)
        self._recalled[fixture] = dict(seat_heights_m)

    def may_touch_from_m(self, frame: str, goal: Pose, tolerance_m: float) -> float | None:
        """How far above the frame the tool may be when its part first touches. None if nothing is known."""
        hole, felt = self._holes.get(frame), self._highest.get(self._boards.fixture(frame))
        if hole is None:
            return felt.above_declared_m + tolerance_m if felt else None
        lean_rad = math.hypot(*vectors.cross(z_axis(goal), z_axis(self._believed.in_base(frame))))
        radius_m = hole.part.reach_m if hole.part.corners else max(hole.part.half_width_m, hole.part.half_length_m)
        # A hole that takes a second part belongs to a fresh fixture.
        if not felt or frame in self._filled:
            recalled_m = self._recalled.get(hole.fixture, {}).get(frame, 0.0)
            highest_m = max(tolerance_m, recalled_m + _REPEATABILITY_M)
            return hole.depth_m + highest_m + (lean_rad + _STEEPEST_TILT_RAD) * radius_m
        above_m, doubt_m = self._expected(frame, goal, tolerance_m)
        return hole.depth_m + above_m + doubt_m + lean_rad * radius_m

    def doubt_m(self, frame: str, goal: Pose, tolerance_m: float) -> float | None:
        """How far either way a hole's mouth may be from where it is expected. None until a neighbour is filled."""
        if frame in self._filled:
            return None
        if self._seats_for_pace(frame):
            return self._expected(frame, goal, tolerance_m)[1]
        is_untouched = self._boards.fixture(frame) not in self._highest
        has_filled_neighbour = any(fixture in self._seats for fixture in self._boards.beside(frame))
        return tolerance_m if is_untouched and has_filled_neighbour else None

    def bottom_below_declared_m(self, frame: str, only_if_sure: bool) -> float | None:
        """Where touches on the same fixture put this hole's bottom. Only seats that leave no doubt of tilt are sure."""
        fixture = self._boards.fixture(frame)
        if fixture not in self._highest or frame in self._filled:
            return None
        seats = self._seats.get(fixture)
        above_m, doubt_m = self._plane_through(seats or [self._highest[fixture]], self._believed.in_base(frame))
        is_sure = bool(seats) and doubt_m < _SURE_PLANE_M
        return -above_m if is_sure or not only_if_sure else None

    def has_dipped_in(self, frame: str, touch: Vector) -> bool:
        """Whether a part that has missed was stopped further in than its neighbours put the mouth."""
        seats, believed = self._seats.get(self._boards.fixture(frame)), self._believed.in_base(frame)
        if not seats or frame in self._filled or frame not in self._holes:
            return False
        above_m, doubt_m = self._plane_through(seats, believed)
        touch_above_m = -(believed.inverse() @ Pose(touch)).xyz[2] - self._holes[frame].depth_m
        return touch_above_m < above_m - doubt_m - _AGREEING_M

    def _plane_through(self, felt: list[_Felt], at: Pose) -> tuple[float, float]:
        """The plane's height at `at`, and its doubt. A tilt that no touch has shown may be as steep as any."""
        rows = np.array([(1.0, *(at.inverse() @ Pose(each.position)).xyz[:2]) for each in felt]) / _SEAT_ERROR_M
        covariance = np.linalg.inv(rows.T @ rows + np.diag([0.0, *[_STEEPEST_TILT_RAD**-2] * 2]))
        above_m = (covariance @ rows.T @ [each.above_declared_m / _SEAT_ERROR_M for each in felt])[0]
        return float(above_m), math.sqrt(max(covariance[0, 0] - _SEAT_ERROR_M**2 / len(felt), 0.0))

    def _expected(self, frame: str, goal: Pose, tolerance_m: float) -> tuple[float, float]:
        """How far above its declared place a hole is, and the doubt about that."""
        hole, seats = self._holes[frame], self._seats_for_pace(frame)
        felt = seats if len(seats) > 1 else [self._highest[hole.fixture]]
        above_m, tilted_m = self._plane_through(felt, goal)
        # A touch at the mouth may have been partway down the chamfer.
        return above_m, _REPEATABILITY_M + 0.5 * hole.chamfer_m * (len(seats) < 2) + min(tilted_m, tolerance_m)

    def _seats_for_pace(self, frame: str) -> list[_Felt]:
        """Those that tell where to slow down for this hole: an earlier run's too, once a touch has agreed with them.

        Another fixture tells nothing, even on the same board, for either may stand on a shim or a chip.
        """
        fixture = self._boards.fixture(frame)
        recalled = self._recalled.get(fixture, {}) if fixture in self._highest else {}
        earlier = [_Felt(self._believed.in_base(name).xyz, above_m) for name, above_m in recalled.items()]
        return self._seats.get(fixture, []) + earlier

    def _test_recalled(self, frame: str, felt: _Felt) -> None:
        fixture = self._boards.fixture(frame)
        if abs(self._recalled.get(fixture, {}).get(frame, math.inf) - felt.above_declared_m) > _AGREEING_M:
            self._recalled.pop(fixture, None)

    def touched(self, frame: str, outcome: Outcome, is_seated: bool, tells_height: bool = True) -> None:
        fixture, hole = self._boards.fixture(frame), self._holes.get(frame)
        if frame in self._filled:
            self.forget_height(fixture)
        self.hardness.touched(frame, outcome, is_level=tells_height)
        if is_seated:
            self._filled.add(frame)
            if hole is None:
                self._highest.pop(fixture, None)
                return
        if not tells_height:
            return
        height_m = -(self._believed.in_base(frame).inverse() @ Pose(outcome.touch)).xyz[2]
        felt = _Felt(outcome.touch, height_m - (hole.depth_m if hole and not is_seated else 0.0))
        # A part that has slid or wedged some way into the hole says nothing of where the mouth is.
        is_clean = outcome.stiffness_n_per_m and not outcome.dragged_m and felt.above_declared_m > -_DEEPEST_MOUTH_M
        if not (is_seated or is_clean or felt.above_declared_m > 0.0):
            return
        self._test_recalled(frame, felt)
        if is_seated:
            self._note_seat(frame, felt)
        self._highest[fixture] = max(felt, self._highest.get(fixture, felt), key=lambda each: each.above_declared_m)

    def _note_seat(self, frame: str, felt: _Felt) -> None:
        fixture = self._boards.fixture(frame)
        if fixture not in self._seats and fixture not in self._recalled:
            self.seat_heights_m[fixture] = {}
        self.seat_heights_m.setdefault(fixture, {})[frame] = felt.above_declared_m
        self._seats[fixture] = [*self._seats.get(fixture, [])[-_MOST_SEATS + 1 :], felt]

    def forget_height(self, moved: str) -> None:
        """Of every fixture on this frame."""
        for fixture in [name for name in self._highest if moved in self._believed.lineage(name)]:
            del self._highest[fixture]
            self._seats.pop(fixture, None)
        self._filled = {frame for frame in self._filled if moved not in self._believed.lineage(frame)}
