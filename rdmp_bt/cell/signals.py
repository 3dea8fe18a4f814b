"""The cell's signals: the controller's digital pins, and its registers."""

import re
from typing import Annotated, Any, NamedTuple

from pydantic import Field, PlainValidator, WithJsonSchema

from rdmp_bt.files.models import Model, Name, Naming, mistake

Level = bool | float
"""What a signal carries: high or low, or a register's number."""
_MOST_PINS = 64
_LARGEST_INT, _LARGEST_FLOAT = 2**31 - 1, 3e38


class Register(NamedTuple):
    """One of the controller's general-purpose registers, by which a fieldbus reaches it."""

    kind: str
    """bit, int or float."""
    number: int

    def __str__(self) -> str:
        return f"{self.kind} {self.number}"


def _as_address(raw: Any) -> int | Register:
    if match := re.fullmatch(r"(bit|int|float)\s*(\d{1,4})", str(raw).strip().lower()):
        return Register(match[1], int(match[2]))
    if re.fullmatch(r"\+?\d{1,4}(\.0*)?", str(raw)) and (pin := int(float(raw))) < _MOST_PINS:
        return pin
    raise mistake(f"a pin is a number from 0 to {_MOST_PINS - 1}, and a register is like 'bit 0', 'int 0' or 'float 0'")


Address = Annotated[int | Register, PlainValidator(_as_address), WithJsonSchema({"type": ["integer", "string"]})]


class Signals(Model):
    """Names for the controller's inputs and outputs. Each has a pin, or a register such as `int 0`."""

    inputs: dict[Annotated[Name, Naming("input", defines=True)], Address] = Field(default_factory=dict)
    """The pin or register of each input, by name."""
    outputs: dict[Annotated[Name, Naming("output", defines=True)], Address] = Field(default_factory=dict)
    """The pin or register of each output, by name."""


def registers_among(addresses: dict[str, int | Register]) -> dict[str, Register]:
    return {name: address for name, address in addresses.items() if isinstance(address, Register)}


def carries_numbers(address: int | Register) -> bool:
    return isinstance(address, Register) and address.kind != "bit"


def objection_to_level(name: str, address: int | Register, level: Level | str) -> str | None:
    if isinstance(level, str):
        return f"'{name}' cannot carry the text '{level}'"
    if not carries_numbers(address):
        return None if level in (0, 1) else f"'{name}' is true or false, and cannot be {level:g}"
    assert isinstance(address, Register)
    if address.kind == "int" and not (abs(level) <= _LARGEST_INT and level == round(level)):
        return f"'{name}' carries whole numbers of 32 bits, and cannot be {level:.12g}"
    return None if abs(level) <= _LARGEST_FLOAT else f"'{name}' cannot be as large as {level:g}"
