"""Conditions, as data: a task file holds no code."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, WrapValidator, model_validator

from rdmp_bt.cell.limits import Box
from rdmp_bt.files.models import Force, Model, Moment, Naming, Number, Size, VariableValue, mistake
from rdmp_bt.geometry.pose import distance_m
from rdmp_bt.nodes.core.context import Context, Value
from rdmp_bt.nodes.core.steps import FrameName, InputName, VariableName, is_variable

# A PLC sends a fraction with seven digits.
_EQUAL_SHARE = 1e-6
_NEAR_FRAME_M = 0.005

_SUBJECTS = (
    "input",
    "gripper",
    "force_above",
    "force_below",
    "moment_above",
    "moment_below",
    "tool_at",
    "tool_in",
    "variable",
    "all",
    "any",
    "not",
)


def _number_or_variable(raw: Any, handler: Callable[[Any], float], info: ValidationInfo) -> float | str:
    return str(raw) if is_variable(raw, info) else handler(raw)


_Bound = Annotated[Number, WrapValidator(_number_or_variable), Naming("variable")]


class Condition(Model):
    input: InputName | None = None
    """True while this input is high. For a register, it also takes `equals`, `above` or `below`."""
    gripper: Literal["holding", "empty"] | None = None
    """True while the gripper is `holding` a part, or is `empty`."""
    force_above: Force | None = None
    """True while the measured force is above this."""
    force_below: Force | None = None
    """True while the measured force is below this."""
    moment_above: Moment | None = None
    """True while the moment about the tool point is above this."""
    moment_below: Moment | None = None
    """True while the moment about the tool point is below this."""
    tool_at: FrameName | None = None
    """True while the tool point is `within` 5 mm of where a motion to this frame ends."""
    within: Size | None = None
    """With `tool_at`: how near the tool point must be. By default, 5 mm."""
    tool_in: Box | None = None
    """True while the tool point is in this box, `{min: …, max: …}`."""
    variable: VariableName | None = None
    """With `equals`, `above` or `below`. Alone, true unless it is false or zero."""
    equals: Annotated[VariableValue, Naming("variable")] | None = None
    """A value, or the name of a variable. Text also equals the name itself."""
    above: _Bound | None = None
    """True while the `variable` or `input` is above this number, or above the variable of this name."""
    below: _Bound | None = None
    """True while the `variable` or `input` is below this number, or below the variable of this name."""
    all_: "list[Condition] | None" = Field(None, alias="all")
    """True while all of these conditions hold."""
    any_: "list[Condition] | None" = Field(None, alias="any")
    """True while at least one of these conditions holds."""
    not_: "Condition | None" = Field(None, alias="not")
    """True while this condition does not hold."""

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        given = [name.rstrip("_") for name in self.model_fields_set if getattr(self, name) is not None]
        if sum(name in _SUBJECTS for name in given) != 1:
            raise mistake(f"a condition takes exactly one of {', '.join(_SUBJECTS)}")
        if empty := [name.rstrip("_") for name in self.model_fields_set if getattr(self, name) in (None, [])]:
            raise mistake(f"'{empty[0]}' has no value")
        if self.within and not self.tool_at:
            raise mistake("'within' goes with 'tool_at' only")
        if {"equals", "above", "below"} & set(given) and self.variable is None and self.input is None:
            raise mistake("'equals', 'above' and 'below' go with 'variable' or 'input' only")
        if self.input and isinstance(self.equals, str) and info.context and not is_variable(self.equals, info):
            raise mistake(f"an input is a number, true or false, and '{self.equals}' is no variable")
        return self

    def holds(self, context: Context) -> bool:
        report = context.arm.report
        if self.input is not None:
            return self._matches(context.input_level(self.input), context.variables)
        if self.gripper is not None:
            return context.hand_control.senses_part() == (self.gripper == "holding")
        if self.variable is not None:
            return self._matches(context.variables[self.variable], context.variables)
        if self.tool_at is not None:
            return distance_m(report.pose, context.targets.pose(self.tool_at)) <= (self.within or _NEAR_FRAME_M)
        if self.tool_in is not None:
            return self.tool_in.excess_m(report.pose.xyz) <= 0.0
        if self.not_ is not None:
            return not self.not_.holds(context)
        if self.all_ is not None:
            return all(part.holds(context) for part in self.all_)
        if self.any_ is not None:
            return any(part.holds(context) for part in self.any_)
        if self.moment_above or self.moment_below:
            return (self.moment_above or -1.0) < math.hypot(*report.moment_nm) < (self.moment_below or math.inf)
        return (self.force_above or -1.0) < math.hypot(*report.force_n) < (self.force_below or math.inf)

    def reads_inputs_only(self) -> bool:
        return all(part.input is not None for part in self.simple_parts())

    def reads_variables_only(self) -> bool:
        return all(part.variable is not None for part in self.simple_parts())

    def holds_for(self, variables: Mapping[str, Value], names: Collection[str]) -> bool | None:
        """From these values alone, or None if that is not enough. `names` has those of all variables."""
        if self.variable is not None:
            needed = [each for each in (self.variable, self.equals, self.above, self.below) if each in names]
            is_known = all(name in variables for name in needed)
            return self._matches(variables[self.variable], variables) if is_known else None
        verdicts = [part.holds_for(variables, names) for part in self._parts()]
        if not verdicts or None in verdicts:
            return None
        return not verdicts[0] if self.not_ else all(verdicts) if self.all_ else any(verdicts)

    def _parts(self) -> "list[Condition]":
        return self.all_ or self.any_ or ([self.not_] if self.not_ else [])

    def simple_parts(self) -> "list[Condition]":
        return [simple for part in self._parts() for simple in part.simple_parts()] or [self]

    def _matches(self, value: Value, variables: Mapping[str, Value]) -> bool:
        wanted, low, high = (
            variables.get(each, each) if isinstance(each, str) else each
            for each in (self.equals, self.above, self.below)
        )
        if isinstance(value, str):
            return value in (self.equals, wanted) if wanted is not None else bool(value) and low is high is None
        if wanted is not None:
            return not isinstance(wanted, str) and _are_equal(value, wanted)
        if low is None and high is None:
            return bool(value)
        if isinstance(low, str) or isinstance(high, str):
            return False
        return (low is None or value > low) and (high is None or value < high)


def _are_equal(first: float, second: float) -> bool:
    are_whole = float(first).is_integer() and float(second).is_integer()
    return first == second if are_whole else math.isclose(first, second, rel_tol=_EQUAL_SHARE)
