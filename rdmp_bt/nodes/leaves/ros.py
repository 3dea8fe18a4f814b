"""Leaves that call a ROS 2 service or action."""

import contextlib
import functools
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from rdmp_bt.errors import InputError
from rdmp_bt.files.models import Name, Period, mistake
from rdmp_bt.nodes.core.context import NAME_IN_BRACES, Value, with_variables
from rdmp_bt.nodes.core.faults import Failure, Halted
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.core.rehearsal import Rehearsal
from rdmp_bt.nodes.core.steps import Step, VariableName
from rdmp_bt.nodes.core.tally import Tally
from rdmp_bt.nodes.toolkit.leaf import Leaf
from rdmp_bt.ros import messages
from rdmp_bt.ros.calls import CANCELLING_S, Answer, Call, Endpoint
from rdmp_bt.ros.link import NO_RCLPY, RosName, has_rclpy

_LONGEST_TEXT = 10_000


class _CallKeys(Leaf.Parameters):
    group: ClassVar[Literal["srv", "action"]]
    sent: ClassVar[str]
    """The key that holds what is sent."""

    name: RosName
    """The name of the service or action, such as `/clamp`. To name the step itself, put `name` beside the node."""
    type: Name
    """Its ROS type, such as `std_srvs/srv/SetBool` or `control_msgs/action/GripperCommand`."""
    variable: VariableName | None = None
    """The variable in which to keep the answer's `field`."""
    field: Name | None = None
    """The field of the answer to keep, such as `message` or `poses.0.position.x`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not messages.is_type_name(self.type, self.group):
            raise mistake(f"'type' is written as package/{self.group}/Name, not '{self.type}'")
        if (self.variable is None) != (self.field is None):
            raise mistake("give both 'variable' and 'field', or neither")
        return self


class _RosCall(Leaf):
    """The answer is journaled in the tick in which it comes, even in a pause, so that `resume` does not ask again."""

    _call: Call | None = None

    def _begin(self, written: dict[str, Any]) -> Call:
        raise NotImplementedError

    def _note_sending(self, call: Call) -> None:
        """Called before anything may be sent."""

    @classmethod
    def _endpoint(cls, parameters: Any) -> Endpoint:
        return Endpoint(parameters.name, parameters.type, parameters.group)

    @classmethod
    def _variable(cls, parameters: Any) -> str | None:
        return str(parameters.variable) if parameters.variable else None

    @classmethod
    def _tally(cls, step: Step, tally: Tally) -> None:
        tally.known.pop(step.parameters.variable, None)

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        keys = step.parameters
        rehearsal.takes(step, None)
        if not has_rclpy():
            rehearsal.warn(step, f"its type and fields are not checked, and it cannot run here, for {NO_RCLPY}")
            return
        try:
            sent_class, answer_class = cls._endpoint(keys).classes()
            messages.filled(sent_class, _with_each_text(getattr(keys, keys.sent), _unless_variable), keys.sent)
            if keys.field:
                messages.require_field(answer_class, keys.field)
        except InputError as error:
            rehearsal.object_to(step, str(error))

    @property
    def _is_paused(self) -> bool:
        return super()._is_paused and not (self._call and self._call.is_sent)

    def setup(self, **_: Any) -> None:
        self._context.ros.prepare(self._endpoint(self.parameters), f"the step {self._step.path}")

    def run(self) -> Ticks:
        if "is_answered" in self._memory:
            return
        keys = self.parameters
        try:
            fill_in = functools.partial(_filled_in, variables=self._context.variables)
            call = self._call = self._begin(_with_each_text(getattr(keys, keys.sent), fill_in))
        except InputError as error:
            self.fail("failed", str(error))
        try:
            yield from self._see_through(call)
        except GeneratorExit:
            self._leave(call)
            raise
        finally:
            self._call = None
        assert call.answer is not None
        if objection := self._take(call.answer):
            self._remember(goal_id=None, was_called=False)
            self.fail("failed", objection)

    def _see_through(self, call: Call) -> Ticks:
        try:
            yield from self._await_answer(call)
        except (Failure, Halted):
            yield from self._cancel(call)
            if self._halt_thrown:
                raise Halted from None
            raise

    def _await_answer(self, call: Call) -> Ticks:
        keys = self.parameters
        deadline_s, self.feedback_message = self._clock.read_s() + keys.timeout, f"waiting for {keys.name}"
        while True:
            self._context.ros.tick(self._context.arm.report.time_s)
            self._note_sending(call)
            call.poll(may_send=not super()._is_paused)
            if call.answer:
                return
            if self._clock.read_s() >= deadline_s:
                what = f"{keys.name} did not {'answer' if keys.group == 'srv' else 'finish'}"
                what = what if call.is_sent else f"no {keys.type} was served at {keys.name}"
                self.fail("timeout", f"{what} within {keys.timeout:g} s")
            yield

    def _cancel(self, call: Call) -> Ticks:
        """Nothing may be tried next while the goal goes on."""
        arm, name = self._context.arm, self.parameters.name
        deadline_s, self.feedback_message = arm.report.time_s + CANCELLING_S, f"cancelling the goal of {name}"
        call.cancel()
        while call.is_cancelling:
            if arm.report.time_s > deadline_s:
                message = (
                    f"{name} has not ended its goal {CANCELLING_S:g} s after the cancel, so it may still be running"
                )
                raise Failure(self._new_fault("timeout", message), final=True)
            with contextlib.suppress(Halted):
                yield
            self._context.ros.tick(arm.report.time_s)
            call.poll(may_send=False)

    def _leave(self, call: Call) -> None:
        """The run is ending. An answer may have come while the arm braked."""
        self._context.ros.tick(self._context.arm.report.time_s)
        call.poll(may_send=False)
        if call.answer:
            self._take(call.answer)
        else:
            self._context.ros.abandon(call, self.parameters.name)

    def _take(self, answer: Answer) -> str | None:
        """Journal a good answer. For a bad one, gives what is wrong with it."""
        keys, said = self.parameters, getattr(answer.message, "message", "")
        refusal = answer.refusal
        if getattr(answer.message, "success", True) is False and keys.field != "success":
            refusal = refusal or "answered that it had no success"
        if refusal:
            return f"{keys.name} {refusal}" + (f": {said[:200]}" if said and isinstance(said, str) else "")
        if keys.variable is None:
            self._remember(is_answered=True)
            return None
        try:
            value = messages.field_of(answer.message, keys.field)
        except InputError as error:
            return str(error)
        if isinstance(value, str) and len(value) > _LONGEST_TEXT:
            return f"the answer's '{keys.field}' is longer than the {_LONGEST_TEXT:,} characters that a variable holds"
        self._context.record("variable", name=keys.variable, value=value, **self._remembering(is_answered=True))
        self._context.variables[keys.variable] = value
        return None


class RosService(_RosCall):
    """Call a ROS 2 service. An answer whose `success` is false is a fault, unless that is the `field` to keep."""

    class Parameters(_CallKeys):
        group, sent = "srv", "request"
        request: dict[str, Any] = Field(default_factory=dict)
        """The request's fields, as in `ros2 service call`. `"{name}"` stands for that variable's value."""
        timeout: Period = 10.0
        """How long to wait for the server to be found and to answer."""

    def _begin(self, written: dict[str, Any]) -> Call:
        if self._memory.get("was_called"):
            self.note(f"{self.parameters.name} may have been called, but no answer is on record, so it is called again")
        self._remember(was_called=True)
        return self._context.ros.call_service(self._endpoint(self.parameters), written)


class RosAction(_RosCall):
    """Send a goal to a ROS 2 action, and wait for it to succeed. A halt or a timeout cancels the goal."""

    class Parameters(_CallKeys):
        group, sent = "action", "goal"
        goal: dict[str, Any] = Field(default_factory=dict)
        """The goal's fields, as in `ros2 action send_goal`. `"{name}"` stands for that variable's value."""
        timeout: Period = 60.0
        """How long to wait for the server to be found and to finish."""

    def _begin(self, written: dict[str, Any]) -> Call:
        return self._context.ros.send_goal(self._endpoint(self.parameters), written, self._memory.get("goal_id"))

    def _note_sending(self, call: Any) -> None:
        if self._memory.get("goal_id") != call.goal_id:
            self._remember(goal_id=call.goal_id)


def _with_each_text(written: Any, change: Callable[[str], Any]) -> Any:
    if isinstance(written, dict):
        return {key: _with_each_text(value, change) for key, value in written.items()}
    if isinstance(written, list):
        return [_with_each_text(value, change) for value in written]
    return change(written) if isinstance(written, str) else written


def _filled_in(text: str, variables: Mapping[str, Value]) -> Value:
    whole = NAME_IN_BRACES.fullmatch(text)
    return variables[whole[1]] if whole and whole[1] in variables else with_variables(text, variables)


def _unless_variable(text: str) -> Any:
    """What a variable will hold is not known yet."""
    return messages.NOT_YET_KNOWN if NAME_IN_BRACES.search(text) else text
