"""Leaves that neither move nor measure."""

from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from rdmp_bt.files.models import Duration, Name, Number, Period, VariableValue, mistake
from rdmp_bt.nodes.core.conditions import Condition
from rdmp_bt.nodes.core.context import with_variables
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.core.reversing import Reversal, Text
from rdmp_bt.nodes.core.steps import InputName, Step, VariableName, known
from rdmp_bt.nodes.core.symbols import CONDITION
from rdmp_bt.nodes.core.tally import Tally
from rdmp_bt.nodes.core.traits import WAITING, Traits
from rdmp_bt.nodes.toolkit.dry_run import DryRun
from rdmp_bt.nodes.toolkit.leaf import Leaf


class Wait(Leaf):
    """Let robot time pass."""

    class Parameters(Leaf.Parameters):
        shorthand = "duration"
        duration: Duration
        """How long to wait."""

    inverse = "wait"
    _traits = WAITING

    @classmethod
    def rehearse(cls, parameters: Any, dry_run: DryRun) -> None:
        dry_run.takes(parameters.duration)

    def run(self) -> Ticks:
        deadline_s, self.feedback_message = self._deadline_s(self.parameters.duration), "waiting"
        while self.time_s < deadline_s:
            yield


class WaitUntil(Leaf):
    """Wait for a condition to hold."""

    class Parameters(Leaf.Parameters):
        condition: Condition
        """The condition to wait for."""
        timeout: Period | None = None
        """Fail after waiting this long. By default there is no limit."""

    _traits = WAITING
    _symbol = CONDITION

    def run(self) -> Ticks:
        timeout_s, shown = self.parameters.timeout, self._step.shown["condition"]
        deadline_s, self.feedback_message = timeout_s and self._deadline_s(timeout_s), f"waiting until {shown}"
        while not self.parameters.condition.holds(self._context):
            if deadline_s and self.time_s >= deadline_s:
                self.fail("timeout", f"{shown} did not come to hold within {timeout_s:g} s")
            yield


class Log(Leaf):
    """Write a line to the terminal and the journal."""

    class Parameters(Leaf.Parameters):
        shorthand = "message"
        message: str
        """The line to write. `{name}` in it stands for that variable's value."""

    inverse = "skip"
    _traits = Traits(acts=False, only_counts=True, is_remark=True, is_repeatable=True)

    def run(self) -> None:
        if "is_done" not in self._memory:
            message = with_variables(self.parameters.message, self._context.variables)
            self._context.record("log", message=message, **self._remembering(is_done=True))


class Set(Leaf):
    """Change one of the task's `variables`."""

    class Parameters(Leaf.Parameters):
        variable: VariableName
        """The variable to change."""
        value: VariableValue | None = None
        """Give it this value."""
        add: Number | None = None
        """Add this number to it."""
        from_: VariableName | None = Field(None, alias="from")
        """Take the value that this other variable has now."""
        input: InputName | None = None
        """Take the value that this input has now, such as a job's number."""

        @model_validator(mode="after")
        def _check(self) -> Self:
            if [self.value, self.add, self.from_, self.input].count(None) != 3:
                raise mistake("give either 'value' or 'add' or 'from' or 'input'")
            return self

    _traits = Traits(acts=False, only_counts=True)

    @classmethod
    def _variable(cls, parameters: Any) -> str | None:
        return str(parameters.variable)

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        return []

    @classmethod
    def _tally(cls, step: Step, tally: Tally) -> None:
        keys = step.parameters
        value = tally.known.get(keys.from_) if keys.from_ else keys.value
        before = tally.known.pop(keys.variable, None)
        if value is not None:
            tally.known[keys.variable] = value
        elif keys.add is not None and isinstance(before, float | int):
            tally.known[keys.variable] = _added(before, keys.add)

    def run(self) -> None:
        name, value, variables = self.parameters.variable, self.parameters.value, self._context.variables
        if "is_done" in self._memory:
            return
        if self.parameters.input:
            value = self._context.input_level(self.parameters.input)
        elif self.parameters.from_:
            value = variables[self.parameters.from_]
        elif value is None:
            if isinstance(before := variables[name], str):
                self.fail("failed", f"cannot add to '{name}', which holds the text '{before}'")
            value = _added(before, self.parameters.add)
        self._context.record("variable", name=name, value=value, **self._remembering(is_done=True))
        variables[name] = value


def _added(first: float, second: float) -> float:
    """In decimals, as on paper: 0.1 three times is 0.3."""
    return float(Decimal(repr(float(first))) + Decimal(repr(second)))


class Confirm(Leaf):
    """Ask the operator. No, or no one to ask, is a fault."""

    class Parameters(Leaf.Parameters):
        shorthand = "question"
        question: str
        """The question, to be answered with yes or no."""

    _symbol = CONDITION

    def run(self) -> Ticks:
        question = with_variables(self.parameters.question, self._context.variables)
        self.feedback_message = f"asking: {question}"
        if not (yield from self._await(self._context.ask(question))):
            self.fail("declined", f"the operator did not confirm: {question}")


class Require(Leaf):
    """Fail unless a condition holds."""

    class Parameters(Leaf.Parameters):
        condition: Condition
        """The condition that must hold now."""

    _traits = Traits(acts=False, is_repeatable=True)
    _symbol = CONDITION

    def run(self) -> None:
        if not self.parameters.condition.holds(self._context):
            self.fail("condition", f"{self._step.shown['condition']} does not hold")

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        """A reversed task counts nothing, so it has no use for a check of the count."""
        return [] if step.parameters.condition.reads_variables_only() else super()._undo(step, reversal)


class Fail(Leaf):
    """Fail on purpose."""

    class Parameters(Leaf.Parameters):
        shorthand = "message"
        message: str = "the task says so"
        """The fault's message."""
        kind: Annotated[Name, known("fault kind")] = "failed"
        """The kind of fault, which decides the handler that a `recover` runs."""

    _traits = Traits(acts=False)

    def run(self) -> None:
        self.fail(self.parameters.kind, with_variables(self.parameters.message, self._context.variables))
