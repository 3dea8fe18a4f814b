"""A UR's keys in the cell file, and the combinations that cannot work."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from rdmp_bt.arms.ur_models import UrModel
from rdmp_bt.cell.signals import Register
from rdmp_bt.devices.links import LinkSettings
from rdmp_bt.files.models import Measured, Name, Number, exactly, mistake

_REGISTERS_A_HALF, _BITS, _PINS = 24, 128, 18
_TIME_TO_PRESS_PLAY_S = 120.0


class UrSettings(LinkSettings):
    model: UrModel | None = None
    """Which UR it is, so that paths can be checked against its joints and links."""
    host: Name
    """The controller's address. There is no default."""
    program: Literal["upload", "external_control"] = "upload"
    """With `external_control`, the pendant's program fetches the script, and `connect_timeout` defaults to 120 s."""
    external_control_port: Annotated[int, Field(ge=1, le=65535)] = 50002
    """The port on this computer from which the pendant's program fetches the script."""
    external_control_program: Name = "external_control.urp"
    """In remote control the driver plays the loaded program itself, if it has this name."""
    registers: Literal["lower", "upper"] = "lower"
    """The half of the int and float registers that the driver works through. A fieldbus takes the lower."""
    lookahead: Annotated[float, Field(ge=0.03, le=0.2), Measured("time")] = 0.03
    """servoL's smoothing, which is also how far the arm lags."""
    gain: Annotated[float, Field(ge=100, le=2000)] = 1000.0
    """servoL's gain."""
    wrench_sign: Annotated[Literal[1, -1], BeforeValidator(int)] = 1
    """With -1, the wrench's sign is reversed. `rdmp-bt doctor` tells which is right."""
    moment_about: Literal["flange", "tool_point"] | None = None
    """The point that the moment is about, if the wrench comes from a URCap's own sensor. `doctor` tells which is
    right."""
    down: Annotated[tuple[Number, Number, Number], exactly(3)] = (0.0, 0.0, -1.0)
    """The direction of gravity in the base's axes: `[0, 0, 1]` on a ceiling. The cell's `mounting` gives the whole
    pose."""

    @model_validator(mode="before")
    @classmethod
    def _allow_time_to_press_play(cls, raw: Any) -> Any:
        is_external = isinstance(raw, dict) and raw.get("program") == "external_control"
        return {"connect_timeout": _TIME_TO_PRESS_PLAY_S, **raw} if is_external else raw

    @model_validator(mode="after")
    def _check(self) -> Self:
        if abs(math.hypot(*self.down) - 1.0) > 0.02:
            raise mistake("'down' must have length 1")
        if not (self.model or self.description):
            raise mistake("'model' is missing; name one, such as ur5e, or give a 'description'")
        return self

    @property
    def lag_s(self) -> float:
        return self.lookahead + 0.004

    @property
    def first_register(self) -> int:
        return _REGISTERS_A_HALF * (self.registers == "upper")

    def objection_to_signal(self, address: int | Register) -> str | None:
        if not isinstance(address, Register):
            return None if address < _PINS else f"a UR has the pins 0 to {_PINS - 1}"
        count = _BITS if address.kind == "bit" else 2 * _REGISTERS_A_HALF
        if address.number >= count:
            return f"a UR has the {address.kind} registers 0 to {count - 1}"
        first, other = self.first_register, "upper" if self.registers == "lower" else "lower"
        if address.kind != "bit" and first <= address.number < first + _REGISTERS_A_HALF:
            return (
                f"the driver works through the registers {first} to {first + _REGISTERS_A_HALF - 1}; "
                f"use another, or set the robot's `registers` to {other}"
            )
        return None

    def objection_to_version(self, version: tuple[int, int]) -> str | None:
        if self.program == "upload" and (10, 0) <= version < (10, 10):
            return (
                "PolyScope X takes no uploaded script before 10.10; install its External Control URCap, "
                "and set the robot's `program` to external_control"
            )
        if version[1] < 4:
            return "ur_rtde cannot drive a controller whose minor version is below 4; update its software"
        if self.registers == "upper" and version < (3, 9):
            return "the upper registers need version 3.9 or later"
        if self.registers == "upper" and version >= (5, 23):
            return (
                "ur_rtde cannot use the upper registers from 5.23 on, nor on PolyScope X; "
                "turn off the fieldbus, and wire the PLC to pins"
            )
        return None
