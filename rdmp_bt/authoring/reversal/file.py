"""Writing a reversed task as an ordinary task file."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from rdmp_bt.authoring.reversal.steps import Reverser
from rdmp_bt.authoring.reversal.text import common_keys_of
from rdmp_bt.authoring.task import Job
from rdmp_bt.authoring.task_file import table_under
from rdmp_bt.authoring.touch_up import relative_name
from rdmp_bt.files.document import Text, plain
from rdmp_bt.files.problems import FileProblems, Problem
from rdmp_bt.files.text import printable
from rdmp_bt.geometry.frames import matching
from rdmp_bt.nodes.core.reversing import Switch
from rdmp_bt.nodes.core.steps import Step

_SUFFIX = "-reversed"


@dataclass(frozen=True)
class ReversedTask:
    text: str
    notes: list[str]


class _Dumper(yaml.SafeDumper):
    """Every scalar is text to our loader, so none needs quotes to stay text, except what would read as empty."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, False)

    def represent_sequence(self, tag: str, sequence: Any, flow_style: bool | None = None) -> yaml.SequenceNode:
        """A step with one value is written `- pick: blank`, with no braces."""
        node = super().represent_sequence(tag, sequence, flow_style)
        for entry in node.value:
            if isinstance(entry, yaml.MappingNode) and len(entry.value) == 1:
                entry.flow_style = False
        return node


_Dumper.add_implicit_resolver("tag:yaml.org,2002:null", re.compile(r"^(~|null|Null|NULL|)$"), [*"~nN", ""])
_Dumper.add_representer(type(None), lambda dumper, _: dumper.represent_scalar("tag:yaml.org,2002:null", "null"))


def reverse_task(job: Job, output: Path) -> ReversedTask:
    """Raises FileProblems with every step that cannot be reversed."""
    task, reverser = job.tasks[0], Reverser(job)
    steps = reverser.reversed_tree()
    if not (steps or reverser.problems):
        reverser.problems.append(Problem(task.document.location, "no step of this task needs undoing"))
    if reverser.problems:
        raise FileProblems(reverser.problems)
    notes = [*dict.fromkeys(reverser.notes), *_precautions(task.root)]

    given, expect = (table_under(task.document, key) for key in ("given", "expect"))
    if any(matching(part, job.cell.part_names()) not in ([], [part]) for part in (*given, *expect)):
        given, expect = task.given, task.expect  # Patterns are written out.
    starts = {part: given.get(part, part) for part in {**expect, **given}}
    document = {
        "format": "1",
        "name": task.name.removesuffix(_SUFFIX) if task.name.endswith(_SUFFIX) else task.name + _SUFFIX,
        "cell": relative_name(job.cell.file, output),
        "skill": task.document.get("skill"),
        "pace": task.document.get("pace"),
        "parameters": task.library.written_parameters,
        "variables": task.library.variables,
        "max_recoveries": task.document.get("max_recoveries"),
        "subtrees": _subtrees_in_use(
            steps, {n: dict(s.entry) for n, s in task.library.subtrees.items()}, reverser.subtrees
        ),
        "tree": steps,
        "given": {part: frame for part, frame in expect.items() if part != frame},
        "expect": starts,
    }
    sections = [{key: plain(_with_files_from(output, value, job))} for key, value in document.items() if value]
    source = printable(Path(job.spec.task_files[0]).name).replace("\n", " ")
    text = f"# {source}, reversed by `rdmp-bt reverse`. Each `inverse` holds the step that it was derived from.\n"
    for section in sections:
        is_block = not isinstance(next(iter(section.values())), str)
        style = None if is_block and not {"parameters", "variables"} & section.keys() else False
        body = yaml.dump(
            section, Dumper=_Dumper, sort_keys=False, default_flow_style=style, allow_unicode=True, width=110
        )
        text += "\n" * is_block + body
    return ReversedTask(text, notes)


def _with_files_from(output: Path, value: Any, job: Job) -> Any:
    """A file that a step names, such as a band, must be found from the new task's folder."""
    if isinstance(value, dict):
        return {key: _with_files_from(output, entry, job) for key, entry in value.items()}
    if isinstance(value, list):
        return [_with_files_from(output, entry, job) for entry in value]
    file = job.sources.references.get(value.location.file.name, {}).get(value) if isinstance(value, Text) else None
    return relative_name(file, output) if file else value


def _precautions(root: Step) -> list[str]:
    """A first `release`, or an output first switched off, is often there to be safe. Undone, it would not be."""
    firsts: dict[str | None, tuple[Step, Switch]] = {}
    for step in root.walk():
        if not (step.is_recovery or "inverse" in common_keys_of(step)) and (
            switch := step.node_class._switch(step.parameters)
        ):
            firsts.setdefault(switch.output, (step, switch))
    return [
        f"{step.location}: undoing this {step.kind} comes last; if it is a precaution, give it `inverse: skip`"
        for step, switch in firsts.values()
        if switch.is_precaution
    ]


def _subtrees_in_use(steps: Any, originals: dict[str, Any], reversed_ones: dict[str, Any]) -> dict[str, Any]:
    """The subtrees that are named anywhere, also under an `inverse`."""
    available, used, pending = reversed_ones | originals, dict[str, Any](), [steps]
    while pending:
        if isinstance(value := pending.pop(0), dict):
            pending += [*value, *value.values()]
        elif isinstance(value, list):
            pending += value
        elif value in available and value not in used:
            used[value] = available[value]
            pending.append(used[value])
    return used
