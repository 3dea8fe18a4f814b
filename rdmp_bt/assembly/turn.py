"""Turning the tool about its z axis while it presses."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from rdmp_bt.assembly.feeling import SIDE_FLEX_M
from rdmp_bt.toolkit import (
    Angle,
    AngularSpeed,
    DryRun,
    ForceOrZero,
    HoleGeometry,
    Leaf,
    Moment,
    MoveResult,
    Pose,
    Undoing,
    Until,
    Wrench,
)

_MOST_TURNS = 4
# Of an insertion's force: enough to keep the part on its bottom, and little friction there.
_PRESSING_SHARE = 0.5
# A stop may be met with this share of the cell's limit more than was asked for.
_OVERSHOOT_SHARE = 0.3
# It is taken to be as stiff as the fixture has felt, at this radius, and within these bounds. Even the
# stiffest then adds only half of the limit.
_STOP_LEVER_M = 0.05
_SOFTEST_STOP_NM_PER_RAD, _STIFFEST_STOP_NM_PER_RAD = 120.0, 200.0
_LONGEST_RELAXING_S = 3.0
# How far the press may take the part: the hole's depth, or the first figure without one, and the second beyond.
_USUAL_DEPTH_M, _ROOM_M = 0.01, 0.005
# The errors of a pick and a grasp together.
_OFF_ALONG_PADS_M = 0.003


class Turn(Leaf):
    """Turn about the tool's z axis while pressing along it: for a bayonet, or to mesh a gear."""

    class Parameters(Leaf.Parameters):
        shorthand = "by"
        by: Annotated[Angle, Field(ge=-_MOST_TURNS * math.tau, le=_MOST_TURNS * math.tau)]
        """The angle, clockwise as the tool sees it, up to four turns either way. With `until`, the most that it
        turns."""
        until: Moment | None = None
        """Stop when the torque reaches this, and then relieve it. Not reaching it is a fault."""
        at_least: Annotated[Angle, Field(ge=0)] | None = None
        """With `until`: a stop that comes sooner is a `jam`. By default, most of the fixture's `lock`."""
        press: ForceOrZero | None = None
        """How hard to press. By default, half the force of an `insert` if a part is held. With 0 it keeps its
        height."""
        speed: AngularSpeed = 0.5
        """How fast to turn. With `until` it may go slower, so as not to hit the stop hard."""

        @model_validator(mode="after")
        def _check(self) -> Self:
            if not self.by:
                raise ValueError("'by' must not be zero")
            return self

    moves_arm = needs_force_sensor = True

    def run(self) -> Iterator[None]:
        if "is_turned" not in self.memory:
            yield from self.arm.settle()
            yield from self._turn()
            self.memory["is_turned"] = True

    @classmethod
    def undo(cls, parameters: Any, undoing: Undoing) -> list[Any]:
        return undoing.again(by=f"{-math.degrees(parameters.by):.9g} deg")

    @classmethod
    def rehearse(cls, parameters: Any, dry_run: DryRun) -> None:
        if (motion := dry_run.motion) is None:
            if dry_run.knows_trail:
                dry_run.object("it belongs after a motion, such as an `insert`; in free space, `move` turns the tool")
            dry_run.takes(abs(parameters.by) / parameters.speed)
            return
        hole, turn_rad = dry_run.cell.hole(motion.frame), parameters.by
        lock_rad = abs(hole.lock_rad) if hole else 0.0
        if lock_rad and parameters.until:
            turn_rad = math.copysign(min(abs(turn_rad), lock_rad), turn_rad)
        elif lock_rad and abs(turn_rad) > 1.05 * lock_rad:
            dry_run.warn(f"this turns past the lock at {math.degrees(lock_rad):.0f}°; give it an `until`")
        presses = parameters.press != 0 and dry_run.hand.is_holding
        path = functools.partial(_turned, dry_run.setpoint, turn_rad)
        dry_run.glide(path, abs(turn_rad) / parameters.speed, is_exact=not (parameters.until or presses))

    def _turn(self) -> Iterator[None]:
        keys, arm = self.parameters, self.arm
        frame = arm.motion.frame if arm.motion else None
        hole = self.cell.hole(frame)
        least_rad = self._least_rad(hole)
        wrench = self._pressing_wrench(hole)
        within_m = (hole.depth_m if hole else _USUAL_DEPTH_M) + _ROOM_M
        start = self.pose
        result = yield from arm.hold(
            wrench,
            self._path(frame, hole),
            abs(keys.by) / self._speed_rad_per_s(frame),
            until=Until(moment_nm=keys.until or math.inf),
            on=frame,
            within_m=within_m,
        )

        self._require_on_axis(result, start, hole)
        if keys.until:
            self._require_stop(result, least_rad)
            relaxed = Wrench(wrench.force_n, (None, None, 0.0), about=wrench.about)
            yield from arm.hold(relaxed, until=Until(_LONGEST_RELAXING_S, rests=True), on=frame, within_m=within_m)

    def _path(self, frame: str | None, hole: HoleGeometry | None) -> Callable[[float], Pose]:
        """A tool that leans, to make up for a part that is askew, turns about the hole's axis and not its own."""
        start, turn_rad = self.arm.setpoint, self.parameters.by
        if not (frame and hole and hole.askew_rad and self.hand.is_holding):
            return functools.partial(_turned, start, turn_rad)
        axis = Pose((start @ Pose((0.0, 0.0, hole.tip_m))).xyz, self.cell.frame(frame).xyzw)
        return lambda share: _turned(axis, turn_rad, share) @ axis.inverse() @ start

    def _least_rad(self, hole: HoleGeometry | None) -> float:
        """A stop that comes sooner is a jam. After an earlier turn, the rest of the way to the lock is not known."""
        if self.parameters.at_least is not None:
            return float(self.parameters.at_least)
        motion = self.arm.motion
        if hole is None or motion is None or motion.has_contact_moves:
            return 0.0
        return hole.locked_from_rad

    def _speed_rad_per_s(self, frame: str | None) -> float:
        asked = float(self.parameters.speed)
        if not self.parameters.until:
            return asked
        felt_nm_per_rad = self.cell.stiffness_n_per_m(frame) * _STOP_LEVER_M**2 if frame else math.inf
        stop_nm_per_rad = min(max(felt_nm_per_rad, _SOFTEST_STOP_NM_PER_RAD), _STIFFEST_STOP_NM_PER_RAD)
        return min(asked, _OVERSHOOT_SHARE * self.cell.limits.moment / (stop_nm_per_rad * self.arm.reaction_s))

    def _pressing_wrench(self, hole: HoleGeometry | None) -> Wrench:
        """A held part is pressed in, and may find its own place sideways."""
        press_n = self.parameters.press
        face = Pose((0.0, 0.0, hole.tip_m if hole else 0.0))
        if not self.hand.is_holding:
            return Wrench((None, None, press_n or None), about=face)
        if press_n is None:
            press_n = _PRESSING_SHARE * self.hand.press_force_n
        return Wrench((0.0, 0.0, press_n or None), about=face)

    def _require_on_axis(self, result: MoveResult, start: Pose, hole: HoleGeometry | None) -> None:
        turned = self._turn_in_words(result)
        if result.ending == "left_region":
            self.fail("not_seated", f"it found nothing to press on, or was pushed aside, after {turned}")
        if result.ending in ("contact", "stall"):
            self.fail("collision", f"met contact after {turned}")
        aside_m = math.hypot(*(start.inverse() @ result.pose).xyz[:2])
        turned_rad = min(abs(result.share * self.parameters.by), math.pi)
        if hole and self.hand.is_holding and aside_m > _furthest_aside_m(hole, turned_rad):
            self.fail("collision", f"the tool was pushed {aside_m * 1e3:.1f} mm aside in a turn of {turned}")

    def _require_stop(self, result: MoveResult, least_rad: float) -> None:
        keys, turned = self.parameters, self._turn_in_words(result)
        if result.ending == "arrived":
            self.fail("no_stop", f"turned by {turned} without meeting {keys.until:g} Nm")
        if result.share * abs(keys.by) < least_rad:
            self.fail("jam", f"it met {keys.until:g} Nm after only {turned}")
        self.note(f"met {keys.until:g} Nm after {turned}")

    def _turn_in_words(self, result: MoveResult) -> str:
        return f"{math.degrees(result.share * self.parameters.by):.0f}°"


def _furthest_aside_m(hole: HoleGeometry, turned_rad: float) -> float:
    """The tool goes round the axis of a part that sits off along flat pads."""
    orbit_m = 2.0 * _OFF_ALONG_PADS_M * math.sin(turned_rad / 2.0) if hole.askew_rad else 0.0
    return hole.capture_m + SIDE_FLEX_M + orbit_m


def _turned(start: Pose, turn_rad: float, share: float) -> Pose:
    return start @ Pose.from_rotation_vector((0.0, 0.0, share * turn_rad))
