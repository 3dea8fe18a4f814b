"""Placing a frame by touching its surfaces."""

import math
from collections.abc import Generator, Iterator
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from rdmp_bt.assembly.feeling import aside_m
from rdmp_bt.toolkit import (
    DryRun,
    Force,
    FrameName,
    HoleGeometry,
    Keys,
    Leaf,
    LeafCell,
    Leeway,
    MoveResult,
    Pose,
    Size,
    Undoing,
)

_TRAVEL_M_PER_S, _DESCENT_M_PER_S = 0.15, 0.04
# Touches give a turn only if they are about this far apart. Any that is less sure is left as it was.
_LEAST_LEVER_M = 0.005
# A rim that is found this near to the top of a seated part is taken for that part.
_LIKE_A_PART_M = 0.001
_AXES = {"x": (1, 0, 0), "-x": (-1, 0, 0), "y": (0, 1, 0), "-y": (0, -1, 0), "z": (0, 0, 1)}


class SurfacePoint(Keys):
    at: FrameName
    """Where the tool point is as it touches, if all is as declared."""
    along: Literal["x", "-x", "y", "-y", "z"] = "z"
    """The axis of that frame along which it comes."""


class Shift(NamedTuple):
    """How far off a touch was."""

    point: np.ndarray
    direction: np.ndarray
    length_m: float


class Probe(Leaf):
    """Touch surfaces, and move a frame to match: its height, position and turn, as far as the touches show them."""

    class Parameters(Leaf.Parameters):
        frame: FrameName
        """The frame to correct."""
        touches: Annotated[list[SurfacePoint], Field(min_length=1, max_length=12)]
        """Each is `{at: frame, along: -x}`: where the tool point touches, and that frame's axis to come along."""
        within: Leeway = 0.008
        """How far off a surface may be."""
        clear: Size = 0.03
        """How far above the touches it travels between them."""
        force: Force = 6.0
        """How hard each touch presses."""

    moves_arm = needs_force_sensor = True

    def run(self) -> Iterator[None]:
        if "is_placed" in self.memory:
            return
        yield from self.arm.settle(goes_on=True)
        start, shifts = self.arm.place, []
        for touch in self.parameters.touches:
            shifts.append((yield from self._measure(touch)))
        yield from self.arm.retract_to(start)
        self.cell.correct(self.parameters.frame, _fitted(self.cell.frame(self.parameters.frame), shifts))
        self.memory["is_placed"] = True

    @classmethod
    def undo(cls, parameters: Any, undoing: Undoing) -> list[Any]:
        """A probe's touches are declared for what the hand holds, and measure wrongly with anything else."""
        return undoing.repeat_first(needs_same_hand=True)

    @classmethod
    def rehearse(cls, parameters: Any, dry_run: DryRun) -> None:
        if parameters.frame == "base":
            dry_run.object("the base cannot be probed: every other frame is measured from it")
        dry_run.settle(goes_on=True)
        start = dry_run.place
        for touch in parameters.touches:
            if dry_run.cell.hole(touch.at) and dry_run.hand.is_empty:
                dry_run.object(f"'{touch.at}' is where the tool is with a part in that hole, but the hand is empty")
            elif objection := dry_run.hand.objection_to(touch.at):
                dry_run.object(objection)
            for at in _contacts(dry_run.cell, touch):
                above, before = _approach(at, touch, parameters)
                dry_run.move(above, _TRAVEL_M_PER_S)
                over = dry_run.place
                dry_run.move(before, _DESCENT_M_PER_S)
                dry_run.retract_to(over)
        dry_run.retract_to(start)
        dry_run.takes(None)

    def _measure(self, touch: SurfacePoint) -> Generator[None, None, Shift]:
        hole, frame = self.cell.hole(touch.at), self.cell.frame(touch.at)
        if hole:
            self.hand.require_part(touch.at)
        direction, found_m = frame.rotate(_AXES[touch.along]), []
        for at in _contacts(self.cell, touch):
            if (shift_m := (yield from self._touch(at, touch))) is not None:
                found_m.append(shift_m)
        if not found_m:
            self.fail("not_found", f"there is no surface within {self.parameters.within * 1e3:g} mm of '{touch.at}'")

        # Of two touches at a rim, one may have gone into a hole that is off to that side.
        shift_m = min(found_m)
        stands_out_m = hole.part_height_m - hole.depth_m if hole and touch.along == "z" else 0.0
        if hole and stands_out_m > 2.0 * _LIKE_A_PART_M and (yield from self._is_a_part(touch, hole, -shift_m)):
            met = f"it was met {-shift_m * 1e3:.1f} mm above the declared rim"
            self.fail("occupied", f"a part is already in '{touch.at}': {met}")
        return Shift(frame.position, direction, shift_m)

    def _is_a_part(self, touch: SurfacePoint, hole: HoleGeometry, height_m: float) -> Generator[None, None, bool]:
        """Whether what was touched this far above the declared rim is the top of a part that is in the hole."""
        stands_out_m = hole.part_height_m - hole.depth_m
        if abs(height_m - stands_out_m) < _LIKE_A_PART_M:
            return True
        if height_m <= self.cell.contact.surface_tolerance:
            return False
        # The fixture may stand high, or stand low with a part in it. Clear of such a part, the surface is lower.
        top = self.cell.frame(touch.at) @ Pose((0.0, 2.0 * hole.reach_m + aside_m(hole), -hole.depth_m - height_m))
        start = top @ Pose((0.0, 0.0, -stands_out_m - _LIKE_A_PART_M))
        above = start @ Pose((0.0, 0.0, -self.parameters.clear))
        travel_m = 2.0 * stands_out_m + 3.0 * _LIKE_A_PART_M
        result = yield from self._descend_and_press(above, start, top.rotate(_AXES["z"]), travel_m)
        lower_m = (top.inverse() @ Pose(result.touch)).xyz[2]
        return result.ending == "contact" and abs(lower_m - stands_out_m) < _LIKE_A_PART_M

    def _touch(self, at: Pose, touch: SurfacePoint) -> Generator[None, None, float | None]:
        """Gives how much further on than this pose the tool touched, if it did."""
        keys, direction = self.parameters, at.rotate(_AXES[touch.along])
        above, before = _approach(at, touch, keys)
        result = yield from self._descend_and_press(above, before, direction, 2.0 * keys.within)
        return float((result.touch - at.position) @ direction) if result.ending == "contact" else None

    def _descend_and_press(
        self, above: Pose, start: Pose, direction: np.ndarray, travel_m: float
    ) -> Generator[None, None, MoveResult]:
        """One touch, after which the arm is back above it."""
        arm = self.arm
        yield from arm.move(above, _TRAVEL_M_PER_S)
        over = arm.place
        yield from arm.move(start, _DESCENT_M_PER_S)
        result = yield from arm.press(direction.tolist(), self.parameters.force, travel_m)
        yield from arm.retract_to(over)
        return result


def _contacts(cell: LeafCell, touch: SurfacePoint) -> list[Pose]:
    """Something may lie on a hole's bottom, so the hole's height is taken from its rim, on two sides."""
    frame, hole = cell.frame(touch.at), cell.hole(touch.at)
    if hole is None or touch.along != "z":
        return [frame]
    return [frame @ Pose((side * aside_m(hole), 0.0, -hole.depth_m)) for side in (1.0, -1.0)]


def _approach(at: Pose, touch: SurfacePoint, parameters: Any) -> tuple[Pose, Pose]:
    """Where it travels to, and where it starts to feel."""
    before = at @ Pose(np.multiply(_AXES[touch.along], -parameters.within))
    return before @ Pose((0.0, 0.0, -parameters.clear)), before


def _fitted(believed: Pose, shifts: list[Shift]) -> Pose:
    """The smallest shift, and turn about the frame's z axis, that explain how far off each touch was."""
    middle, up = np.mean([each.point for each in shifts], axis=0), believed.rotate((0.0, 0.0, 1.0))
    rows = np.array([[*each.direction, np.cross(up, each.point - middle) @ each.direction] for each in shifts])
    measured = np.array([each.length_m for each in shifts])
    # What is left of the turn's column once a shift has explained all that it can.
    lever = rows[:, 3] - rows[:, :3] @ np.linalg.lstsq(rows[:, :3], rows[:, 3], rcond=0.1)[0]
    turn_rad = float(lever @ measured / (lever @ lever)) if math.hypot(*lever) > _LEAST_LEVER_M else 0.0
    shift = np.linalg.lstsq(rows[:, :3], measured - turn_rad * rows[:, 3], rcond=0.1)[0]
    return Pose.from_rotation_vector(turn_rad * up, middle + shift) @ Pose(-middle) @ believed
