"""Handling a fault, and trying again."""

from typing import Annotated, Any

from pydantic import Field

from rdmp_bt.files.models import Count, Name
from rdmp_bt.nodes.core import steps
from rdmp_bt.nodes.core.checkpoints import Rewind
from rdmp_bt.nodes.core.control import Control
from rdmp_bt.nodes.core.faults import Failure, handled_as
from rdmp_bt.nodes.core.node import Node, Ticks
from rdmp_bt.nodes.core.rehearsal import Rehearsal
from rdmp_bt.nodes.core.reversing import Reversal, Text
from rdmp_bt.nodes.core.steps import Step, Steps, known
from rdmp_bt.nodes.core.symbols import FALLBACK, Symbol
from rdmp_bt.nodes.core.traits import Traits
from rdmp_bt.nodes.toolkit.leaf import Leaf

_EXTRACTION_ATTEMPTS = "3"


class Recover(Control):
    """Run `try`. After a fault, run the handler for its kind, then `try` again. Only `try` can succeed."""

    class Parameters(Control.Parameters):
        attempts: Count = 3
        """How many times `try` may run, in total."""
        try_: Steps = Field(alias="try")
        """The steps to try."""
        on_fault: Annotated[dict[Annotated[Name, known("fault kind or default")], Steps], Field(min_length=1)]
        """Steps for each kind of fault, or for `default`. Any other fault goes to the enclosing `recover`."""

    _traits = Traits(acts=False, opens_at_once=True, tries_again=True, handles_faults=True)
    _symbol = Symbol("control", "↺", counter="tries", counts="try")

    @classmethod
    def children_of(cls, parameters: Any) -> list[Step]:
        for kind, handler in parameters.on_fault.items():
            handler.label, handler.is_recovery = f"on_{kind}", True
        return [parameters.try_, *parameters.on_fault.values()]

    def run(self) -> Ticks:
        while True:
            if (failure := self._remembered_failure()) is None:
                try:
                    yield from self._run_child(self.parameters.try_)
                    return
                except Failure as new_failure:
                    self._begin_recovery(failure := new_failure)
            try:
                yield from self._run_child(self._handler(failure))
            except Failure as second:
                # `give_up` hands the first fault on. Any other is a fault during recovery: stop for good.
                raise Failure(second.fault, final=second.fault != failure.fault) from None
            self._move_on(failure=None)
            yield

    def _handler(self, failure: Failure) -> Step:
        handlers: dict[str, Step] = self.parameters.on_fault
        kind = next((kind for kind in handled_as(failure.fault.kind) if kind in handlers), None)
        if failure.final or kind is None:
            raise failure
        return handlers[kind]

    def _begin_recovery(self, failure: Failure) -> None:
        context, tries = self._context, self._memory.get("tries", 0) + 1
        self._handler(failure)
        if tries >= self.parameters.attempts:
            raise failure
        if context.recoveries_left == 0:
            raise Failure(self._new_fault("budget", "the task's max_recoveries is spent"), final=True)
        change = self._moving_on(failure=failure.to_record(), tries=tries)
        context.record("recovery", kind=failure.fault.kind, attempt=tries + 1, **change)
        context.count_recovery()

    @classmethod
    def _reopen(cls, step: Step, rewind: Rewind) -> None:
        """One that gave up would at once do so again. It begins anew with its stages, or else with its `try`."""
        checkpoints, checkpoint = rewind.checkpoints, rewind.checkpoints[step.path]
        handled = checkpoint.memory.get("failure")
        if handled and checkpoint.failure and checkpoint.failure["fault"] == handled["fault"]:
            failed = [inner for inner in step.walk() if checkpoints.ending_of(inner.path) == "failure"]
            if failed[-1].node_class is Escalate:
                checkpoint.memory, checkpoints[failed[-1].path].memory = {"failure": handled}, {}
            else:
                checkpoint.memory = {}
                checkpoints.forget_below(step.path)
        elif checkpoint.failure and not handled:  # Its attempts were spent.
            checkpoint.memory = {}
        super()._reopen(step, rewind)

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        with rehearsal.expecting(step.parameters.on_fault):
            stopped = rehearsal.trail_if_failed(step.parameters.try_)
        for handler in step.parameters.on_fault.values():
            rehearsal.run_aside(handler, stopped)

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        """The mirror image of backing out and trying again: an extraction that sticks is pushed home first."""
        attempt = step.parameters.try_
        undone = reversal.in_reverse(attempt.children)
        if push_home := reversal.push_home(attempt, undone):
            undone = [
                {step.kind: {"attempts": _EXTRACTION_ATTEMPTS, "try": undone, "on_fault": {"blocked": [push_home]}}}
            ]
        return reversal.keeping_original(undone, step)


def _recovering(node: Node) -> tuple[Recover, Failure]:
    """The nearest `recover` that is handling a fault, and that fault."""
    parent = node.parent
    while not (isinstance(parent, Recover) and (failure := parent._remembered_failure())):
        assert parent is not None, "`check` lets this node stand in a handler only"
        parent = parent.parent
    return parent, failure


def _require_handler(step: Step, rehearsal: Rehearsal) -> None:
    if not step.is_recovery:
        rehearsal.object_to(step, "this belongs under the `on_fault` of a `recover`")


class Stage(steps.Parameters):
    times: Count = 1
    """How many faults this stage handles before the next stage takes over."""
    do: Steps
    """The steps of this stage."""


class Escalate(Control):
    """In a handler: run the first stage its `times`, on later faults the next, and give up after the last."""

    class Parameters(Control.Parameters):
        shorthand = "stages"
        stages: Annotated[list[Stage], Field(min_length=1)]
        """The stages, in order. Each has its steps under `do`, and may have `times`."""

    _symbol = FALLBACK

    @classmethod
    def children_of(cls, parameters: Any) -> list[Step]:
        for stage in parameters.stages:
            stage.do.label, stage.do.shown = "stage", {"times": str(stage.times)}
        return [stage.do for stage in parameters.stages]

    def run(self) -> Ticks:
        recover, failure = _recovering(self)
        # The count lives in the `recover`, so that it starts anew with each part.
        runs = left = self._remember_first("runs", recover._memory.get(self._step.path, 0))
        for stage in self.parameters.stages:
            if left < stage.times:
                yield from self._run_child(stage.do)
                recover._remember(**{self._step.path: runs + 1})
                return
            left -= stage.times
        raise failure

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        _require_handler(step, rehearsal)
        rehearsal.either(step.children)


class GiveUp(Leaf):
    """In a handler: stop trying, and let the `recover` fail with the fault that it was handling."""

    _traits = Traits(acts=False)

    def run(self) -> None:
        raise _recovering(self)[1]

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        _require_handler(step, rehearsal)
