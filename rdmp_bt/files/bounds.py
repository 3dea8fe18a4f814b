"""What is said of a number that is out of its range."""

import math
import operator
from collections.abc import Callable
from typing import NamedTuple

from pydantic_core import ErrorDetails

from rdmp_bt.files.units import USUAL_UNITS, as_written, is_bare, si_unit, to_si


class _Relation(NamedTuple):
    context_key: str
    words: str
    holds: Callable[[float, float], bool]
    round_inwards: Callable[[float], int]


# By the type of pydantic's error.
_RELATIONS = {
    "greater_than": _Relation("gt", "greater than", operator.gt, math.ceil),
    "greater_than_equal": _Relation("ge", "at least", operator.ge, math.ceil),
    "less_than": _Relation("lt", "less than", operator.lt, math.floor),
    "less_than_equal": _Relation("le", "at most", operator.le, math.floor),
}


def out_of_range(detail: ErrorDetails, written: object, dimension: str) -> str | None:
    """The complaint, with the bound in the unit that users write. None if the error is not about a numeric bound."""
    relation = _RELATIONS.get(detail["type"])
    if relation is None or not isinstance(bound := detail["ctx"][relation.context_key], int | float):
        return None
    shown = f"{written:g}" if isinstance(written, float) else str(written).strip()
    complaint = f"must be {relation.words} {as_written(bound, dimension, relation.round_inwards)}, not {shown}"
    # No unit changes a number's sign, so none helps with a bound of zero.
    if dimension not in USUAL_UNITS or not is_bare(shown) or bound == 0:
        return complaint
    complaint += f"; a bare number is in {si_unit(dimension)}"
    with_unit = f"{shown} {USUAL_UNITS[dimension]}"
    if relation.holds(to_si(with_unit, dimension), bound):
        complaint += f", so did you mean `{with_unit}`?"
    return complaint
