"""Conditions, as data: a task file holds no code."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from rdmp_bt.files.models import Force, Model, Moment, Number, VariableValue, mistake
from rdmp_bt.nodes.core.context import Context, Value
from rdmp_bt.nodes.core.steps import InputName, VariableName

_SUBJECTS = (
    "input",
    "gripper",
    "force_above",
    "force_below",
    "moment_above",
    "moment_below",
    "variable",
    "all",
    "any",
    "not",
)


class Condition(Model):
    input: InputName | None = None
    """True while this input is high. For a register, it also takes `equals`, `above` or `below`."""
    gripper: Literal["holding", "empty"] | None = None
    force_above: Force | None = None
    force_below: Force | None = None
    moment_above: Moment | None = None
    """About the tool point."""
    moment_below: Moment | None = None
    variable: VariableName | None = None
    """With `equals`, `above` or `below`. Alone, true unless it is false or zero."""
    equals: VariableValue | None = None
    above: Number | None = None
    below: Number | None = None
    all_: "list[Condition] | None" = Field(None, alias="all")
    any_: "list[Condition] | None" = Field(None, alias="any")
    not_: "Condition | None" = Field(None, alias="not")

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [name.rstrip("_") for name in self.model_fields_set if getattr(self, name) is not None]
        if sum(name in _SUBJECTS for name in given) != 1:
            raise mistake(f"a condition takes exactly one of {', '.join(_SUBJECTS)}")
        if empty := [name.rstrip("_") for name in self.model_fields_set if getattr(self, name) in (None, [])]:
            raise mistake(f"'{empty[0]}' has no value")
        if len(given) > 1 and self.variable is None and self.input is None:
            raise mistake("'equals', 'above' and 'below' go with 'variable' or 'input' only")
        return self

    def holds(self, context: Context) -> bool:
        report = context.arm.report
        if self.input is not None:
            return self._matches(context.input_level(self.input))
        if self.gripper is not None:
            return context.hand_control.senses_part() == (self.gripper == "holding")
        if self.variable is not None:
            return self._matches(context.variables[self.variable])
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
        parts = self.all_ or self.any_ or ([self.not_] if self.not_ else [])
        return all(part.reads_inputs_only() for part in parts) if parts else self.input is not None

    def _matches(self, value: Value) -> bool:
        if self.equals is not None:
            return value == self.equals
        if self.above is None and self.below is None:
            return bool(value)
        low, high = (
            -math.inf if self.above is None else self.above,
            math.inf if self.below is None else self.below,
        )
        return not isinstance(value, str) and low < value < high
