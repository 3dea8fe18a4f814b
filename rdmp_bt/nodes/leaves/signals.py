"""Leaves for the cell's inputs, outputs and wrist sensor."""

from typing import Annotated, Any, Self

from pydantic import model_validator

from rdmp_bt.cell.signals import carries_numbers, objection_to_level
from rdmp_bt.cell.tool import Burden
from rdmp_bt.files.models import Mass, Name, Period, Point, SignalLevel, mistake
from rdmp_bt.geometry.vectors import ZERO
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.core.rehearsal import Rehearsal
from rdmp_bt.nodes.core.reversing import Irreversible, Reversal, Switch, Text
from rdmp_bt.nodes.core.steps import InputName, Step, VariableName, known
from rdmp_bt.nodes.core.symbols import CONDITION
from rdmp_bt.nodes.core.traits import WAITING, Traits
from rdmp_bt.nodes.toolkit.leaf import Leaf


class SetOutputLeaf(Leaf):
    """Switch a digital output, or write a register."""

    class Parameters(Leaf.Parameters):
        shorthand = "output"
        output: Annotated[Name, known("output")]
        """The output to set, from the cell's `signals`."""
        value: SignalLevel = True
        """True or false for a digital output, or the number for a register."""
        variable: VariableName | None = None
        """Instead of `value`: send what this variable holds."""

        @model_validator(mode="after")
        def _check(self) -> Self:
            if self.variable and "value" in self.model_fields_set:
                raise mistake("give either 'value' or 'variable'")
            return self

    _traits = Traits(is_repeatable=True)

    def run(self) -> Ticks:
        context, output, variable = self._context, self.parameters.output, self.parameters.variable
        if "is_sent" not in self._memory:
            value = context.variables[variable] if variable else self.parameters.value
            if objection := objection_to_level(output, context.signals.outputs[output], value):
                self.fail("failed", objection)
            assert not isinstance(value, str)
            context.switch_output(output, value, self._step.path)
            self._remember(is_sent=True)
        yield

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        output = step.parameters.output
        if objection := objection_to_level(output, rehearsal.equipment.signals.outputs[output], step.parameters.value):
            rehearsal.object_to(step, objection)

    @classmethod
    def _switch(cls, parameters: Any) -> Switch | None:
        return Switch(parameters.output, bool(parameters.value), is_precaution=not parameters.value)

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        keys = reversal.keys_of(step)
        reversal.note_fixed(step, keys.get("value"))
        if step.parameters.variable or step.parameters.value not in (0, 1):
            raise Irreversible("a number has no opposite")
        undone = [{step.kind: {**keys, "value": "false" if step.parameters.value else "true"}}]
        return reversal.keeping_original(undone, step) if "$" in str(keys.get("value")) else undone


class WaitInput(Leaf):
    """Wait for an input to have a value."""

    class Parameters(Leaf.Parameters):
        shorthand = "input"
        input: InputName
        """The input to watch, from the cell's `signals`."""
        value: SignalLevel = True
        """The value to wait for: true or false, or a number for a register."""
        timeout: Period = 60.0
        """Fail after waiting this long."""

    _traits = WAITING
    _symbol = CONDITION

    def run(self) -> Ticks:
        name, value, timeout_s = self.parameters.input, self.parameters.value, self.parameters.timeout
        deadline_s, is_number = self._deadline_s(timeout_s), carries_numbers(self._context.signals.inputs[name])
        change = f"become {value:g}" if is_number else "go high" if value else "go low"
        self.feedback_message = f"waiting for '{name}' to {change}"
        while self._context.input_level(name) != value:
            if self.time_s >= deadline_s:
                self.fail("timeout", f"'{name}' did not {change} within {timeout_s:g} s")
            yield

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        rehearsal.takes(step, None)
        name = step.parameters.input
        if objection := objection_to_level(name, rehearsal.equipment.signals.inputs[name], step.parameters.value):
            rehearsal.object_to(step, objection)


class NeedsArmAtRest(Leaf):
    moves_arm = True
    _traits = Traits(follows_switch=True)

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        pass


class TareLeaf(NeedsArmAtRest):
    """Take the present wrench for zero. The tool must touch nothing. The limits still see the whole load."""

    inverse = "tare"

    def run(self) -> Ticks:
        yield from self._leaf_driver.wait_for_arm()
        self._context.arm.tare()
        try:
            while self._context.arm.busy:
                yield
        finally:
            self._context.arm.brake()


class SetPayloadLeaf(NeedsArmAtRest):
    """Say what the gripper holds, so that its weight is not taken for contact."""

    class Parameters(Leaf.Parameters):
        shorthand = "mass"
        mass: Mass
        """The mass of what is held, without the tool's own."""
        centre: Point = ZERO
        """Its centre of mass, in the tool's frame."""

    def run(self) -> Ticks:
        yield from self._leaf_driver.wait_for_arm()
        self._context.record("payload", mass_kg=self.parameters.mass, centre=self.parameters.centre)
        self._context.arm.set_payload(self.parameters.mass, self.parameters.centre)
        yield from self.wait(0.05)

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        super()._rehearse(step, rehearsal)
        if step.parameters.mass:
            payload = Burden(step.parameters.mass, step.parameters.centre)
            burden = rehearsal.planner.clearance.bodies.tool.burden.plus(payload)
            rehearsal.require_rated_for(step, burden, "the tool and this payload weigh")

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        earlier = next((each for each in reversal.leaves_before(step) if each.node_class is cls), None)
        if earlier is None:
            return reversal.keeping_original([{step.kind: "0"}], step)
        return [{step.kind: reversal.borrowed(earlier, step, *reversal.keys_of(earlier))}]
