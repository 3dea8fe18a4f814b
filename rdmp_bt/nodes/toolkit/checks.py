"""Checking the arguments that a leaf gives the toolkit, before anything moves."""

import contextlib
import json
import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.vectors import Vector


def require_positive(name: str, value: Any, most: float = math.inf) -> None:
    if not (isinstance(value, Real) and 0.0 < float(value) <= most and math.isfinite(value)):
        limit = f" and at most {most:g}" if most < math.inf else ""
        raise ValueError(f"{name} must be above 0{limit}, not {value!r}")


def require_not_negative(name: str, value: Any, most: float = math.inf) -> None:
    if not (isinstance(value, Real) and 0.0 <= float(value) <= most and math.isfinite(value)):
        limit = f"to {most:g}" if most < math.inf else "up"
        raise ValueError(f"{name} must be a number from 0 {limit}, not {value!r}")


def require_finite(name: str, value: Any) -> None:
    if not (isinstance(value, Real) and math.isfinite(value)):
        raise ValueError(f"{name} must be a number, not {value!r}")


def require_pose(name: str, value: Any) -> None:
    if not isinstance(value, Pose):
        raise TypeError(f"{name} must be a Pose, not {value!r}")


def require_function(name: str, value: Any) -> None:
    if not callable(value):
        raise TypeError(f"{name} must be a function, not {value!r}")


def as_json(name: str, value: Any) -> str:
    try:
        return json.dumps(value, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be numbers, text, True, False, None, lists and dictionaries: {error}") from None


def as_vector(name: str, values: Any) -> Vector:
    with contextlib.suppress(ValueError, TypeError):
        x, y, z = map(float, values)
        if math.isfinite(math.hypot(x, y, z)):
            return x, y, z
    raise ValueError(f"{name} must be three numbers, not {values!r}")


def as_direction(name: str, values: Any) -> Vector:
    """A vector of length 1."""
    x, y, z = as_vector(name, values)
    if not (length := math.hypot(x, y, z)):
        raise ValueError(f"{name} must not be zero")
    return x / length, y / length, z / length


def as_axes(name: str, values: Iterable[Any]) -> tuple[float | None, ...]:
    try:
        axes = tuple(None if value is None else float(value) for value in values)
    except (TypeError, ValueError):
        axes = ()
    if len(axes) != 3 or not all(math.isfinite(value or 0.0) for value in axes):
        raise ValueError(f"{name} must have three entries, each a number or None, not {values!r}")
    return axes
