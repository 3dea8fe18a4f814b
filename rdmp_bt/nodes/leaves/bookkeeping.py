"""Leaves that neither move nor measure."""

from typing import Annotated, Any, Self

from pydantic import model_validator

from rdmp_bt.files.models import Duration, Name, Number, Period, VariableValue, mistake
from rdmp_bt.nodes.core.conditions import Condition
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.core.steps import InputName, VariableName, known
from rdmp_bt.nodes.core.traits import WAITING, Traits
from rdmp_bt.nodes.toolkit.dry_run import DryRun
from rdmp_bt.nodes.toolkit.leaf import Leaf


class Wait(Leaf):
    """Let robot time pass."""

    class Parameters(Leaf.Parameters):
        shorthand = "duration"
        duration: Duration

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
        timeout: Period | None = None
        """Without one, it waits for as long as it takes."""

    _traits = WAITING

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

    inverse = "skip"
    _traits = Traits(acts=False, is_remark=True, is_repeatable=True)

    def run(self) -> None:
        if "is_done" not in self._memory:
            self._context.record("log", message=self.parameters.message, **self._remembering(is_done=True))


class Set(Leaf):
    """Change one of the task's `variables`."""

    class Parameters(Leaf.Parameters):
        variable: VariableName
        value: VariableValue | None = None
        add: Number | None = None
        input: InputName | None = None
        """Take the value that this input has now, such as a job's number."""

        @model_validator(mode="after")
        def _check(self) -> Self:
            if [self.value, self.add, self.input].count(None) != 2:
                raise mistake("give either 'value' or 'add' or 'input'")
            return self

    _traits = Traits(acts=False)

    @classmethod
    def _variable(cls, parameters: Any) -> str | None:
        return str(parameters.variable)

    def run(self) -> None:
        name, value, variables = self.parameters.variable, self.parameters.value, self._context.variables
        if "is_done" in self._memory:
            return
        if self.parameters.input:
            value = self._context.input_level(self.parameters.input)
        elif value is None:
            if isinstance(variables[name], str):
                self.fail("failed", f"cannot add to '{name}', which holds the text '{variables[name]}'")
            value = variables[name] + self.parameters.add
        self._context.record("variable", name=name, value=value, **self._remembering(is_done=True))
        variables[name] = value


class Confirm(Leaf):
    """Ask the operator. No, or no one to ask, is a fault."""

    class Parameters(Leaf.Parameters):
        shorthand = "question"
        question: str

    def run(self) -> Ticks:
        self.feedback_message = f"asking: {self.parameters.question}"
        if not (yield from self._await(self._context.ask(self.parameters.question))):
            self.fail("declined", f"the operator did not confirm: {self.parameters.question}")


class Require(Leaf):
    """Fail unless a condition holds."""

    class Parameters(Leaf.Parameters):
        condition: Condition

    _traits = Traits(acts=False, is_repeatable=True)

    def run(self) -> None:
        if not self.parameters.condition.holds(self._context):
            self.fail("condition", f"{self._step.shown['condition']} does not hold")


class Fail(Leaf):
    """Fail on purpose."""

    class Parameters(Leaf.Parameters):
        shorthand = "message"
        message: str = "the task says so"
        kind: Annotated[Name, known("fault kind")] = "failed"

    _traits = Traits(acts=False)

    def run(self) -> None:
        self.fail(self.parameters.kind, self.parameters.message)
