"""Messages of any type: finding the type, filling one in from YAML, and reading one of its fields."""

import importlib
import math
import numbers
import re
from typing import Any

from rdmp_bt.errors import InputError, unknown_name
from rdmp_bt.files.models import TRUTHS

Scalar = bool | float | str
NOT_YET_KNOWN = object()
"""Stands for a single value that only a run will have."""
_LARGEST_FLOAT32 = 3.4e38


def is_type_name(name: str, group: str) -> bool:
    return bool(re.fullmatch(rf"[a-z][a-z0-9_]*/({group}/)?[A-Z][A-Za-z0-9]*", name))


def interface(name: str, group: str) -> Any:
    """The class for a name such as std_srvs/srv/Trigger. The `group` is msg, srv or action."""
    package, *_, kind = name.split("/")
    try:
        module = importlib.import_module(f"{package}.{group}")
    except ImportError:
        raise InputError(f"{name} is not installed; source the ROS 2 workspace that has {package}") from None
    kinds = [each for each in vars(module) if each[0].isupper() and "_" not in each]
    if kind not in kinds:
        raise InputError(f"in {package}: {unknown_name('type', kind, kinds)}")
    return getattr(module, kind)


def filled(message_class: Any, written: Any, where: str) -> Any:
    """Fields that are left out keep their defaults. rclpy checks little, and a wrong value would end the process."""
    if not isinstance(written, dict):
        raise InputError(f"{where} takes keys and values: {', '.join(_fields(message_class)) or 'it has none'}")
    message, fields = message_class(), _fields(message_class)
    for name, value in written.items():
        if name not in fields:
            raise InputError(f"in {where}: {unknown_name('field', name, fields)}")
        setattr(message, name, _converted(fields[name], value, f"{where}.{name}"))
    return message


def require_field(message_class: Any, path: str) -> None:
    """Raises unless the path, such as poses.0.position.x, leads to one number, truth or text."""
    kind: Any = None
    for part in _parts(path):
        if hasattr(kind, "value_type"):
            if not re.fullmatch(r"-?\d{1,9}", part):
                raise InputError(f"in '{path}', a list is followed by '{part}'; give the place in it, from 0")
            kind = kind.value_type
        elif kind is None or hasattr(kind, "namespaces"):
            fields = _fields(message_class if kind is None else _class_of(kind))
            if part not in fields:
                raise InputError(f"in the answer: {unknown_name('field', part, fields)}")
            kind = fields[part]
        else:
            raise InputError(f"'{path}' goes on after a single value")
    if kind is None or hasattr(kind, "value_type") or hasattr(kind, "namespaces"):
        raise InputError(f"a variable holds one number, truth or text, and '{path}' is more; name a part of it")


def field_of(message: Any, path: str) -> Scalar:
    """Raises InputError where a list is too short, or the value is no number."""
    value = message
    try:
        for part in _parts(path):
            value = value[int(part)] if part.lstrip("-").isdecimal() else getattr(value, part)
    except IndexError:
        raise InputError(f"the answer has no '{path}', for that list has {len(value)} entries") from None
    if isinstance(value, bool | str):
        return value
    number = float(value if isinstance(value, numbers.Real) else value[0])
    if not math.isfinite(number):
        raise InputError(f"the answer's '{path}' is {number}")
    return number


def _parts(path: str) -> list[str]:
    return path.replace("[", ".").replace("]", "").split(".")


def _fields(message_class: Any) -> dict[str, Any]:
    """Their types are those of rosidl_parser.definition."""
    return dict(zip(message_class.get_fields_and_field_types(), message_class.SLOT_TYPES, strict=True))


def _class_of(kind: Any) -> Any:
    return getattr(importlib.import_module(".".join(kind.namespaces)), kind.name)


def _converted(kind: Any, value: Any, where: str) -> Any:
    if hasattr(kind, "value_type"):
        return _as_list(kind, value, where)
    if hasattr(kind, "namespaces"):
        return filled(_class_of(kind), value, where)
    if value is NOT_YET_KNOWN:
        value = {"boolean": "false", None: ""}.get(getattr(kind, "typename", None), "0")
    if not isinstance(value, bool | int | float | str):
        raise InputError(f"{where} takes a single value")
    # A whole number that a variable holds is a float.
    text = str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)
    if not hasattr(kind, "typename"):
        if len(text) > getattr(kind, "maximum_size", math.inf):
            raise InputError(f"{where} takes at most {kind.maximum_size} characters")
        return text.lower() if isinstance(value, bool) else text
    if kind.typename == "boolean":
        if text.lower() not in TRUTHS:
            raise InputError(f"{where} takes true or false, not '{text}'")
        return TRUTHS[text.lower()]
    return _as_number(kind.typename, text, where)


def _as_list(kind: Any, value: Any, where: str) -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"{where} takes a list")
    if len(value) != getattr(kind, "size", len(value)):
        raise InputError(f"{where} takes {kind.size} entries, not {len(value)}")
    if len(value) > getattr(kind, "maximum_size", math.inf):
        raise InputError(f"{where} takes at most {kind.maximum_size} entries, not {len(value)}")
    return [_converted(kind.value_type, entry, f"{where}.{index}") for index, entry in enumerate(value)]


def _as_number(type_name: str, text: str, where: str) -> float | int | bytes:
    is_real = type_name in ("float", "double", "long double")
    try:
        number = float(text) if is_real else int(text)
    except ValueError:
        raise InputError(f"{where} takes a {'plain' if is_real else 'whole'} number, not '{text}'") from None
    if is_real:
        if not math.isfinite(number) or (type_name == "float" and abs(number) > _LARGEST_FLOAT32):
            raise InputError(f"{where} cannot hold {text}")
        return number
    bits = int(re.sub(r"\D", "", type_name) or 8)
    lowest, highest = (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) if type_name.startswith("int") else (0, 2**bits - 1)
    if not lowest <= number <= highest:
        raise InputError(f"{where} takes {lowest} to {highest}, not {text}")
    return bytes([int(number)]) if type_name == "octet" else number
