"""Numbers with units. A bare number is SI."""

import math
import re
from collections.abc import Callable

from rdmp_bt.errors import InputError

_DEGREE = math.pi / 180.0
# The first unit of each is the SI one.
UNITS: dict[str, dict[str, float]] = {
    "number": {"": 1.0, "%": 0.01},
    "length": {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "in": 0.0254},
    "angle": {"rad": 1.0, "deg": _DEGREE, "°": _DEGREE},
    "time": {"s": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0},
    "mass": {"kg": 1.0, "g": 1e-3},
    "force": {"N": 1.0},
    "moment": {"Nm": 1.0},
    "speed": {"m/s": 1.0, "cm/s": 1e-2, "mm/s": 1e-3},
    "angular speed": {"rad/s": 1.0, "deg/s": _DEGREE, "°/s": _DEGREE},
    "acceleration": {"m/s2": 1.0, "m/s^2": 1.0, "m/s²": 1.0, "mm/s2": 1e-3, "mm/s^2": 1e-3, "mm/s²": 1e-3},
    "jerk": {"m/s3": 1.0, "m/s^3": 1.0, "m/s³": 1.0},
    "stiffness": {"N/m": 1.0, "N/mm": 1e3},
    "turning stiffness": {"Nm/rad": 1.0, "Nm/deg": 1.0 / _DEGREE},
    "damping": {"Ns/m": 1.0, "Ns/mm": 1e3},
    "force drift": {"N/s": 1.0, "N/min": 1.0 / 60.0},
    "size": {"B": 1.0, "kB": 1e3, "MB": 1e6, "GB": 1e9},
}
# What people write instead of the SI unit.
USUAL_UNITS = {
    "length": "mm",
    "angle": "deg",
    "time": "ms",
    "mass": "g",
    "speed": "mm/s",
    "angular speed": "deg/s",
    "stiffness": "N/mm",
}
# From 1 m, 1 s, 1 kg and 1 m/s on, they write the SI unit again.
_SI_FROM_ONE = ("length", "time", "mass", "speed")
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)")
DECIMAL_COMMA = "write numbers with a decimal point, not a decimal comma"


def to_si(value: object, dimension: str) -> float:
    """Read `0.01`, `"10 mm"` or `"10mm"` as a quantity of one of the dimensions in UNITS."""
    units = UNITS[dimension]
    article = "an" if dimension[0] == "a" else "a"
    if isinstance(value, int | float) and not isinstance(value, bool):
        number, unit = float(value), ""
    elif not isinstance(value, str):
        raise InputError(f"expected {article} {dimension}")
    elif re.match(r"\s*[-+]?\d+,\d", value):
        raise InputError(f"'{value}': {DECIMAL_COMMA}")
    elif match := _QUANTITY.fullmatch(value.strip().replace("−", "-")):
        number, unit = float(match[1]), match[2].lower()
    else:
        raise InputError(f"expected {article} {dimension}, not '{value}'")
    factors = {"": 1.0} | {name.lower(): factor for name, factor in units.items()}
    if unit not in factors:
        advice = "it takes no unit" if dimension == "number" else f"use {', '.join(units)}"
        raise InputError(f"'{value}' is not {article} {dimension}; {advice}")
    if not math.isfinite(number * factors[unit]):
        raise InputError(f"expected a finite {dimension}, not {value}")
    return number * factors[unit]


def is_bare(text: str) -> bool:
    """Whether this is a number with no unit."""
    match = _QUANTITY.fullmatch(text.strip().replace("−", "-"))
    return match is not None and not match[2]


def si_unit(dimension: str) -> str:
    return next(iter(UNITS[dimension]))


def as_written(value_si: float, dimension: str, rounding: Callable[[float], int] = round) -> str:
    """A quantity as a user would write it, such as `5 mm` or `28.6 deg/s`.

    `rounding` is for a figure that has no short form. With `math.floor` for an upper bound and `math.ceil` for a lower
    one, the figure that a message gives is itself allowed.
    """
    unit = USUAL_UNITS.get(dimension, si_unit(dimension))
    if dimension in _SI_FROM_ONE and abs(value_si) >= 1.0:
        unit = si_unit(dimension)
    return f"{_short(value_si / UNITS[dimension][unit], rounding)} {unit}".strip()


def _short(number: float, rounding: Callable[[float], int]) -> str:
    """Exact if six digits are enough for that. Otherwise three digits, or all those before the point."""
    if math.isfinite(number) and not math.isclose(number, float(f"{number:.6g}"), rel_tol=1e-12):
        scale = 10 ** max(0, 2 - math.floor(math.log10(abs(number))))
        number = rounding(number * scale) / scale
    return f"{number:.10g}"
