"""Named steps that depend on one another."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from rdmp_bt.errors import InputError, unknown_name
from rdmp_bt.files.models import ONE_OR_MORE, Name, Naming, mistake
from rdmp_bt.nodes.core import steps
from rdmp_bt.nodes.core.checkpoints import Rewind
from rdmp_bt.nodes.core.control import Control
from rdmp_bt.nodes.core.faults import Failure
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.core.reversing import Reversal, Text
from rdmp_bt.nodes.core.steps import Step, Steps
from rdmp_bt.nodes.core.symbols import SEQUENCE


class PlanStep(steps.Parameters):
    name: Annotated[Name, Naming("step of a plan", defines=True)]
    """The name by which other steps depend on this one."""
    after: Annotated[list[Annotated[Name, Naming("step of a plan")]], ONE_OR_MORE] = Field(default_factory=list)
    """The names of the steps that must succeed first."""
    do: Steps
    """The steps to run."""


def in_order(after_by_name: dict[str, list[str]]) -> list[str]:
    """The names so that each follows those that it is after, and otherwise as written."""
    import networkx

    graph: networkx.DiGraph[str] = networkx.DiGraph()
    graph.add_nodes_from(after_by_name)
    for name, earlier in after_by_name.items():
        if unknown := [other for other in earlier if other not in after_by_name]:
            raise mistake(f"'{name}' is after an {unknown_name('step', unknown[0], after_by_name)}")
        graph.add_edges_from((other, name) for other in earlier)
    if not networkx.is_directed_acyclic_graph(graph):
        cycle = [edge[0] for edge in networkx.find_cycle(graph)]
        raise mistake(f"these steps wait for each other in a cycle: {' → '.join([*cycle, cycle[0]])}")
    written = {name: index for index, name in enumerate(after_by_name)}
    return list(networkx.lexicographical_topological_sort(graph, key=written.__getitem__))


class DependencyPlan(Control):
    """Run named steps after those that they depend on. A failure skips its dependents; the rest still run."""

    class Parameters(Control.Parameters):
        shorthand = "steps"
        steps: Annotated[list[PlanStep], Field(min_length=1)]
        """Each has a `name`, its steps under `do`, and may be `after` other names."""

        @model_validator(mode="after")
        def _sort(self) -> Self:
            by_name: dict[str, PlanStep] = {}
            for step in self.steps:
                if by_name.setdefault(step.name, step) is not step:
                    raise mistake(f"two steps are named '{step.name}'")
            self.steps[:] = [by_name[name] for name in in_order({s.name: s.after for s in self.steps})]
            return self

    _symbol = SEQUENCE

    @classmethod
    def children_of(cls, parameters: Any) -> list[Step]:
        for entry in parameters.steps:
            entry.do.label = entry.name
            entry.do.shown = {"after": ", ".join(entry.after)} if entry.after else {}
        return [entry.do for entry in parameters.steps]

    def run(self) -> Ticks:
        for index in self._count("child", len(self.parameters.steps)):
            entry, undone = self.parameters.steps[index], self._memory.get("undone", [])
            if entry.name in undone:
                continue
            if set(entry.after) & set(undone):
                self._context.record("node", node=entry.do.path, status="skipped")
                self._move_on(undone=[*undone, entry.name])
                continue
            try:
                yield from self._run_child(entry.do)
            except Failure as failure:
                if failure.final:
                    raise
                first = self._remembered_failure() or failure
                self._move_on(failure=first.to_record(), undone=[*undone, entry.name])
        if first_failure := self._remembered_failure():
            raise first_failure

    @classmethod
    def _children_to_reopen(cls, step: Step, rewind: Rewind) -> list[Step]:
        children = super()._children_to_reopen(step, rewind)
        if rewind.checkpoints[step.path].memory.get("failure") and not children:
            raise InputError(f"{step.path} has gone on past the step that failed, which cannot now be tried again")
        return children

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        entries, undone = step.parameters.steps, list[Any]()
        for entry in entries:
            reversal.require_balanced(entry.do, f"its step '{entry.name}'")
            later = [_as_written(other.name) for other in entries if entry.name in other.after]
            steps = reversal.in_reverse(entry.do.children) or [{"wait": "0"}]
            undone.insert(0, {"name": _as_written(entry.name), **({"after": later} if later else {}), "do": steps})
        return [{step.kind: undone}]


def _as_written(name: str) -> str:
    return name.replace("$", "$$")
