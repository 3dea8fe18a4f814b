"""The cell's limits, and how it tells contact from free motion."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from rdmp_bt.dmp.phase import Stopping
from rdmp_bt.files.models import (
    Distance,
    Force,
    Measured,
    Model,
    Period,
    Point,
    Size,
    Speed,
    Stiffness,
    mistake,
)
from rdmp_bt.geometry.vectors import Vector

_Acceleration = Annotated[float, Field(gt=0, le=20), Measured("acceleration")]


class Box(Model):
    """Between two corners, along the base's axes."""

    min: Point
    max: Point

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(low >= high for low, high in zip(self.min, self.max, strict=True)):
            raise mistake("'min' must be below 'max' on every axis")
        return self

    def excess_m(self, position: Vector) -> float:
        """How far outside the box the position is. Negative inside."""
        (x, y, z), low, high = position, self.min, self.max
        return max(low[0] - x, low[1] - y, low[2] - z, x - high[0], y - high[1], z - high[2])


class Limits(Model):
    force: Force = 60.0
    """Any motion stops at this force, whatever its own settings."""
    speed: Speed = 0.25
    """Of the tool point."""
    turn_speed: Annotated[float, Field(gt=0, le=2 * math.pi), Measured("angular speed")] = 1.0
    acceleration: _Acceleration = 1.0
    """What paths are paced for. Peaks reach about twice this."""
    braking: _Acceleration = 4.0
    """The deceleration after a contact or a halt."""
    tracking: Size = 0.03
    """How far the arm may lag behind its command."""
    workspace: Box = Box(min=(-2.0, -2.0, -2.0), max=(2.0, 2.0, 2.0))
    """Where the tool point may go: `{min: [x, y, z], max: [x, y, z]}`. By default, 2 m each way."""


class Contact(Model):
    threshold: Force = 10.0
    """The force that counts as contact on the way."""
    dead_band: Force = 4.0
    """Forces below this do not slow the phase."""
    near: Distance = 0.02
    """How much of the path's end counts as near the target."""
    near_speed: Speed = 0.05
    """Near any target."""
    insert_speed: Speed = 0.025
    """Near the target of an insertion."""
    insert_threshold: Force = 20.0
    """The force that counts as contact near the target of an insertion."""
    insert_dead_band: Force = 10.0
    """The dead band there."""
    pull_threshold: Force = 30.0
    """The friction that a retraction overcomes near the target."""
    stiffness: Stiffness = 1000.0
    """Of the sideways compliance during an insertion."""
    damping: Annotated[float, Field(ge=100), Measured("damping")] = 2500.0
    """Of all compliance. Raise it if a stiff tool chatters."""
    stall: Period = 1.0
    """A motion that is held below half its speed for this long has stalled."""
    filter: Period = 0.006
    """The time constant of the wrench's low-pass filter."""
    stopping: Stopping = "inverse"
    """The law by which force slows the phase."""
