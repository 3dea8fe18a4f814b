"""The cell's limits, and how it tells contact from free motion."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from rdmp_bt.dmp.phase import Stopping
from rdmp_bt.files.models import (
    Distance,
    Force,
    Leeway,
    Measured,
    Model,
    Moment,
    Period,
    Point,
    Size,
    Speed,
    Stiffness,
    exactly,
    mistake,
)
from rdmp_bt.geometry.vectors import Vector

_Acceleration = Annotated[float, Field(gt=0, le=20), Measured("acceleration")]
_FIRMEST_PRESS_N = 20.0


class Box(Model):
    """Between two corners, along the base's axes."""

    min: Point
    """The corner with the lowest x, y and z."""
    max: Point
    """The corner with the highest x, y and z."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(low >= high for low, high in zip(self.min, self.max, strict=True)):
            raise mistake("'min' must be below 'max' on every axis")
        return self

    def overlaps(self, other: "Box") -> bool:
        return all(self.min[axis] < other.max[axis] and other.min[axis] < self.max[axis] for axis in range(3))

    def excess_m(self, position: Vector) -> float:
        """How far outside the box the position is. Negative inside."""
        (x, y, z), low, high = position, self.min, self.max
        return max(low[0] - x, low[1] - y, low[2] - z, x - high[0], y - high[1], z - high[2])

    def contains(self, position: Vector) -> bool:
        (x, y, z), low, high = position, self.min, self.max
        return low[0] <= x <= high[0] and low[1] <= y <= high[1] and low[2] <= z <= high[2]


_JointNumber = Literal["1", "2", "3", "4", "5", "6", "7"]
JointAngle = Annotated[float, Field(ge=-20, le=20), Measured("angle")]


class Limits(Model):
    force: Force = 60.0
    """Any motion stops at this force, whatever its own settings."""
    moment: Moment = 5.0
    """Any motion stops at this moment about the tool point."""
    speed: Speed = 0.25
    """The tool point's top speed."""
    turn_speed: Annotated[float, Field(gt=0, le=2 * math.pi), Measured("angular speed")] = 1.0
    """The top speed at which the tool turns."""
    acceleration: _Acceleration = 1.0
    """The tool point's highest acceleration. Only braking may be harder."""
    braking: _Acceleration = 4.0
    """The deceleration after a contact or a halt."""
    jerk: Annotated[float, Field(ge=1, le=1000), Measured("jerk")] = 50.0
    """How fast the acceleration may change, with `pace: fastest`."""
    joint_speed: Annotated[float, Field(ge=0.01, le=2 * math.pi), Measured("angular speed")] = 2 * math.pi
    """The top speed of every joint. Where the arm's own limit is lower, that applies."""
    joint_ranges: dict[_JointNumber, Annotated[tuple[JointAngle, JointAngle], exactly(2)]] = Field(default_factory=dict)
    """Narrower ranges than the arm's own, by the joint's number: `{6: [-180 deg, 180 deg]}`."""
    margin: Annotated[float, Field(ge=0.001, le=0.2), Measured("length")] = 0.003
    """How far arm, gripper and part keep from `obstacles`, and the links from fixtures and parts."""
    tracking: Size = 0.03
    """How far the arm may be from its command, once the robot's lag is allowed for."""
    tracking_angle: Annotated[float, Field(gt=0, le=1), Measured("angle")] = 0.15
    """How far the tool may be turned from its command, once the robot's lag is allowed for."""
    heartbeat: Annotated[float, Field(ge=0.05, le=5), Measured("time")] = 0.2
    """When the tree has not ticked for this long, the arm brakes and waits for it."""
    workspace: Box = Box(min=(-2.0, -2.0, -2.0), max=(2.0, 2.0, 2.0))
    """Where the tool point may go: `{min: [x, y, z], max: [x, y, z]}`. By default, 2 m each way."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(low >= high for low, high in self.joint_ranges.values()):
            raise mistake("each of 'joint_ranges' gives its lower end first")
        return self


class Contact(Model):
    threshold: Force = 10.0
    """The force that counts as contact on the way."""
    dead_band: Force = 4.0
    """Forces below this do not slow the phase."""
    near: Distance = 0.02
    """How much of the path's end counts as near the target."""
    near_speed: Speed = 0.05
    """The top speed near any target."""
    insert_speed: Speed = 0.025
    """The top speed near the target of an insertion. Where the part may touch, the engine goes slower still."""
    surface_tolerance: Leeway = 0.002
    """How much nearer than declared a hole's mouth may be, until it has been felt."""
    grip_friction: Annotated[float, Field(gt=0, le=5), Measured("number")] = 0.4
    """A held part is taken to slip at this share of the `grasp`'s force."""
    grip_radius: Annotated[float, Field(ge=0.0001, le=0.1), Measured("length")] = 0.005
    """A part between flat fingers is taken to turn at a moment of the slip force times this radius."""
    insert_threshold: Force | None = None
    """How hard an insertion presses. By default 0.6 of the slip force, and 4 to 20 N."""
    insert_dead_band: Force | None = None
    """Forces below this do not slow an insertion. By default 1.5 N. Set alone, it makes the threshold 20 N."""
    pull_threshold: Force | None = None
    """The friction that a retraction overcomes near the target. By default 0.8 of the slip force, and 5 to 30 N."""
    stiffness: Stiffness = 1000.0
    """The stiffness with which an insertion gives way sideways."""
    damping: Annotated[float, Field(ge=100), Measured("damping")] | None = None
    """The damping with which the arm gives way. Leave it out: the engine works it out from lag and stiffness."""
    stall: Period = 1.0
    """A motion that is held below half its speed for this long has stalled."""
    filter: Period = 0.006
    """The time constant of the wrench's low-pass filter."""
    stopping: Stopping = "inverse"
    """The law by which force slows the phase."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.dead_band >= self.threshold:
            raise mistake("'dead_band' must be below 'threshold'")
        if (self.insert_dead_band or 0.0) >= (self.insert_threshold or _FIRMEST_PRESS_N):
            raise mistake("'insert_dead_band' must be below 'insert_threshold'")
        return self

    def press_force_n(self, slip_force_n: float) -> float:
        """A touch overshoots by up to 40 %, which must still leave the part where it is in the fingers."""
        if self.insert_threshold or self.insert_dead_band:
            return self.insert_threshold or _FIRMEST_PRESS_N
        return min(max(0.6 * slip_force_n, 4.0), _FIRMEST_PRESS_N)

    def pull_force_n(self, slip_force_n: float) -> float:
        return self.pull_threshold or min(max(0.8 * slip_force_n, 5.0), 30.0)
