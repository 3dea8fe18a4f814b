"""How the simulated world differs from what the cell declares. Only the simulator reads this."""

from typing import Annotated, Any

from pydantic import Field, ValidationError

from rdmp_bt.errors import InputError
from rdmp_bt.files.models import Duration, Measured, Model, Name, Point, Size, exactly

_Newtons = Annotated[float, Field(ge=0, le=100), Measured("force")]
_NewtonMetres = Annotated[float, Field(ge=0, le=10), Measured("moment")]
_SignedNewtons = Annotated[float, Field(ge=-500, le=500), Measured("force")]
_Error = Annotated[float, Field(ge=0, le=0.2), Measured("length")]


class Sensor(Model):
    """Standard deviations for each axis of the wrist sensor."""

    force_noise: _Newtons = 0.15
    moment_noise: _NewtonMetres = 0.005
    force_offset: _Newtons = 0.5
    moment_offset: _NewtonMetres = 0.014
    moment_bias: _NewtonMetres = 0.02
    """An error that appears under load, so that no tare removes it."""
    drift: Annotated[float, Field(ge=0), Measured("force drift")] = 0.0
    """How fast the force offset runs away, in a direction chosen by the seed."""


class Spell(Model):
    """A stretch of robot time."""

    start: Duration = Field(0.0, alias="from")
    until: Duration = 1e9

    def covers(self, time_s: float) -> bool:
        return self.start <= time_s < self.until


class Block(Spell):
    """An obstacle that the cell does not know of."""

    position: Point
    size: Annotated[tuple[Size, Size, Size], exactly(3)]


class Push(Spell):
    """A hand on the gripper."""

    force: Annotated[tuple[_SignedNewtons, _SignedNewtons, _SignedNewtons], exactly(3)]


class Scenario(Model):
    position_error: _Error = 0.0
    """Each fixture lies anywhere within this radius of its declared place, by seed."""
    tilt_error: Annotated[float, Field(ge=0, le=0.35), Measured("angle")] = 0.0
    height_error: _Error = 0.0
    grasp_error: _Error = 0.0
    """A picked part sits anywhere within this radius of the tool's axis."""
    misplaced: dict[Name, Point] = Field(default_factory=dict)
    """Fixtures shifted by a set amount, in the base's axes."""
    sensor: Sensor = Sensor()
    obstacles: list[Block] = Field(default_factory=list)
    hand: list[Push] = Field(default_factory=list)
    missing: list[Name] = Field(default_factory=list)
    """Parts that are not there."""
    dropped: dict[Name, Duration] = Field(default_factory=dict)
    """Parts that slip from the fingers this long after they are grasped."""
    debris: dict[Name, Size] = Field(default_factory=dict)
    """Holes with something this thick at the bottom."""
    placed: dict[Name, Name] = Field(default_factory=dict)
    """Parts that start at another frame, such as in a hole."""
    inputs: dict[Name, Spell] = Field(default_factory=dict)
    """When each digital input is high."""

    def changed(self, **errors: float | str) -> "Scenario":
        """With `position_error` and its like from the command line. A seeded error replaces `misplaced`."""
        raw: dict[str, Any] = {key: value for key, value in errors.items() if key != "moment_bias"}
        raw["sensor"] = {key: value for key, value in errors.items() if key == "moment_bias"}
        try:
            given = Scenario.model_validate(raw)
        except ValidationError as error:
            detail = error.errors()[0]
            raise InputError(f"--{str(detail['loc'][-1]).replace('_', '-')}: {detail['msg']}") from None
        changes = {key: getattr(given, key) for key in raw}
        changes["sensor"] = self.sensor.model_copy(update={key: getattr(given.sensor, key) for key in raw["sensor"]})
        return self.model_copy(update=changes | ({"misplaced": {}} if "position_error" in errors else {}))
