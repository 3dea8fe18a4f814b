"""Steps that are allowed, but are unlikely to mean what they say."""

from collections.abc import Iterator, Mapping

from rdmp_bt.authoring.task import Job, Task
from rdmp_bt.cell.limits import Box
from rdmp_bt.nodes.core.conditions import Condition
from rdmp_bt.nodes.core.context import NAME_IN_BRACES, Value
from rdmp_bt.nodes.core.steps import Step
from rdmp_bt.nodes.leaves.bookkeeping import Confirm, Fail, Log, Set


def oversights_in(job: Job) -> list[str]:
    found = []
    for task in job.tasks:
        kinds = _kinds_of_variables(task)
        for step in task.root.walk():
            remarks = [*_of_step(step, task.variables)]
            for condition in _conditions_of(step):
                remarks += [
                    *_of_comparison(condition, kinds),
                    *_of_region(condition, job.cell.declared.limits.workspace),
                ]
            found += [f"{step.location}: {remark}" for remark in remarks]
    return list(dict.fromkeys(found))


def _kinds_of_variables(task: Task) -> dict[str, str]:
    """For each, `text`, `a number`, or `either` if it starts as one and may be set to the other."""
    kinds = {name: _kind_of(value) for name, value in task.variables.items()}
    for keys in (step.parameters for step in task.root.walk() if step.node_class is Set):
        if (kinds[keys.from_] if keys.from_ else _kind_of(keys.value)) != kinds[keys.variable]:
            kinds[keys.variable] = "either"
    for step in task.root.walk():
        if step.node_class._endpoint(step.parameters) and step.parameters.variable:
            kinds[step.parameters.variable] = "either"
    return kinds


def _kind_of(value: Value | None) -> str:
    return "text" if isinstance(value, str) else "a number"


def _conditions_of(step: Step) -> list[Condition]:
    values = vars(step.parameters).values() if step.parameters else ()
    return [part for value in values if isinstance(value, Condition) for part in value.simple_parts()]


def _of_step(step: Step, variables: Mapping[str, Value]) -> Iterator[str]:
    keys = step.parameters
    if step.node_class is Set and keys.value in variables and not isinstance(variables[keys.variable], str):
        yield f"'{keys.variable}' is set to the text '{keys.value}'; for that variable's value, write `from`"
    if variables and step.node_class in (Log, Confirm, Fail):
        for name in NAME_IN_BRACES.findall(keys.question if step.node_class is Confirm else keys.message):
            if name.isidentifier() and name not in variables:
                yield f"there is no variable '{name}', so {{{name}}} is written as it stands"
    if step.node_class._endpoint(keys):
        for name in NAME_IN_BRACES.findall(str(getattr(keys, keys.sent))):
            if name.isidentifier() and name not in variables:
                yield f"there is no variable '{name}', so {{{name}}} is sent as it stands"


def _of_comparison(condition: Condition, kinds: Mapping[str, str]) -> Iterator[str]:
    kind, equals = kinds.get(condition.variable or ""), condition.equals
    if kind == "a number" and isinstance(equals, str) and equals not in kinds:
        yield f"'{condition.variable}' holds a number and '{equals}' is no variable, so they are never equal"
    if condition.above is not None or condition.below is not None:
        for name in (condition.variable, condition.above, condition.below):
            if isinstance(name, str) and kinds.get(name) == "text":
                yield f"'{name}' holds text, so `above` and `below` never hold"


def _of_region(condition: Condition, workspace: Box) -> Iterator[str]:
    if condition.tool_in and not condition.tool_in.overlaps(workspace):
        yield "the box of `tool_in` lies wholly outside the cell's workspace; bare numbers are metres"
