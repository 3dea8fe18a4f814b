"""Cleaning up, however the steps end."""

from typing import NoReturn

from py_trees.common import Status
from pydantic import Field

from rdmp_bt.errors import InputError
from rdmp_bt.nodes.core.checkpoints import Rewind
from rdmp_bt.nodes.core.control import Control
from rdmp_bt.nodes.core.faults import Failure, Halted
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.core.reversing import Reversal, Switch, Text
from rdmp_bt.nodes.core.steps import Step, Steps
from rdmp_bt.nodes.core.traits import Traits


class Ensure(Control):
    """Clean up after the steps, whether they succeed, fail or are interrupted by a `timeout` or a `guard`."""

    class Parameters(Control.Parameters):
        do: Steps
        """The steps to run."""
        finally_: Steps = Field(alias="finally")
        """The steps that clean up afterwards."""

    _traits = Traits(acts=False, keeps_order=True)

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        steps = [*step.parameters.do.children, *step.parameters.finally_.children]
        return reversal.keeping_original(reversal.in_reverse(steps), step)

    def run(self) -> Ticks:
        context, cleanup = self._context, self.parameters.finally_
        ending: Failure | Halted | None = None
        try:
            yield from self._run_child(self.parameters.do)
        except (Failure, Halted) as error:
            ending = error
            self._remember_first("before", {"variables": dict(context.variables), "outputs": dict(context.outputs)})
        while self._tick_child(cleanup) == Status.RUNNING:
            try:
                yield
            except Halted as halt:
                ending = ending or halt
        if ending and (failure := self._nodes[cleanup]._failure):
            raise Failure(failure.fault, final=True)
        self._raise_failure_of(cleanup)
        if ending:
            raise ending

    @classmethod
    def _children_to_reopen(cls, step: Step, rewind: Rewind) -> list[Step]:
        checkpoints, body, cleanup = rewind.checkpoints, step.parameters.do, step.parameters.finally_
        if checkpoints.ending_of(cleanup.path) == "failure":
            return [cleanup]
        if checkpoints.ending_of(body.path) == "success":
            return []
        if body.path not in checkpoints:  # It was halted before its steps could start.
            checkpoints.forget(cleanup.path)
            return []
        if (checkpoints[body.path].failure or {}).get("fault", {}).get("kind") == "failed":
            raise InputError(f"{step.path} has gone on past a `fail`, which would only fail again; run the task anew")
        _take_back(step, rewind)
        return [body]


def _take_back(step: Step, rewind: Rewind) -> None:
    """Forget the clean-up, restore the variables that it set, and have the outputs that it switched switched again."""
    setters = _restore_values(step, rewind)
    _repeat_setters(step, rewind, setters)
    rewind.checkpoints.forget(step.parameters.finally_.path)


def _restore_values(step: Step, rewind: Rewind) -> set[str]:
    """Restore the variables. Gives the paths of the steps that had set the outputs which the clean-up switched."""
    before = rewind.checkpoints[step.path].memory.pop("before", None) or _refuse(step, "the journal is of format 1")
    setters = set()
    for leaf in _leaves(step.parameters.finally_):
        output = _output_of(leaf)
        if variable := leaf.node_class._variable(leaf.parameters):
            rewind.variables[variable] = before["variables"][variable]
        elif not leaf.node_class._traits.is_repeatable:
            _refuse(step, f"it has {leaf.kind}, on line {leaf.location.line}")
        elif output in before["outputs"]:
            setters.add(before["outputs"][output])
        elif output and output not in map(_output_of, _leaves(step.parameters.do)):
            _refuse(step, f"nothing says what '{output}' was before")
    return setters


def _repeat_setters(step: Step, rewind: Rewind, setters: set[str]) -> None:
    """Mark those steps of the `do` to run again, with the waits that follow them."""
    body, checkpoints = step.parameters.do, rewind.checkpoints
    again, is_settling = [], False
    current = checkpoints[body.path].memory.get("child", 0)
    for index, child in enumerate(body.children[: current + 1]):
        leaves = _leaves(child)
        traits, paths = [leaf.node_class._traits for leaf in leaves], {leaf.path for leaf in leaves}
        switches_again = bool(paths & setters) and all(each.is_repeatable for each in traits)
        is_wanted = switches_again or (is_settling and all(each.only_waits for each in traits))
        is_settling = is_wanted or (is_settling and all(each.is_repeatable or not each.acts for each in traits))
        if is_wanted:
            if index < current:
                again.append(index)
            setters = setters - paths
            rewind.repeated += [child.path]
            checkpoints.forget(child.path)
    if setters:
        _refuse(step, f"{min(setters)} is not a plain step of its `do`, so it cannot be repeated")
    checkpoints[body.path].memory["again"] = again


def _refuse(step: Step, reason: str) -> NoReturn:
    raise InputError(
        f"{step.path} has gone on past the steps that did not finish, and its clean-up cannot be taken back: "
        f"{reason}; run the task anew"
    )


def _leaves(step: Step) -> list[Step]:
    return [each for each in step.walk() if not each.children]


def _output_of(leaf: Step) -> str | None:
    switch: Switch | None = leaf.node_class._switch(leaf.parameters)
    return switch.output if switch else None
