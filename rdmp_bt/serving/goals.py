"""From a goal to the job that it names."""

import json
from pathlib import Path
from typing import Any

from rdmp_bt.authoring.task import JobSpec
from rdmp_bt.errors import InputError, unknown_name
from rdmp_bt.files.document import parse_value
from rdmp_bt.files.problems import FileProblems, Problem

_SUFFIXES = (".yaml", ".yml")
_LONGEST_NAME, _LONGEST_PARAMETERS = 1000, 100_000


def spec_of(goal: Any, folder: Path, cell: JobSpec) -> JobSpec:
    """The task runs in the served cell, whichever it names itself."""
    return JobSpec((_task_file(goal.task, folder),), cell.cell_file, _settings(goal.parameters), cell.plugin_files)


def _task_file(name: str, folder: Path) -> str:
    if len(name) > _LONGEST_NAME or "\0" in name:
        raise InputError("the goal's `task` is no file name")
    root = folder.resolve()
    for suffix in ("", *_SUFFIXES):
        try:
            file = (root / f"{name}{suffix}").resolve()
            if name and not file.is_relative_to(root):
                raise InputError(f"'{name}' is outside the folder that is served")
            if file.suffix.lower() in _SUFFIXES and file.is_file():
                return str(file)
        except (OSError, RuntimeError):
            break
    raise InputError(unknown_name("task", name, [file.stem for file in root.iterdir() if file.suffix in _SUFFIXES]))


def _settings(text: str) -> dict[str, str]:
    if len(text) > _LONGEST_PARAMETERS:
        raise InputError(f"the goal's `parameters` are longer than the limit of {_LONGEST_PARAMETERS:,} characters")
    problems: list[Problem] = []
    parameters = parse_value(text, "parameters", problems) or {}
    if problems:
        raise FileProblems(problems)
    if not isinstance(parameters, dict):
        raise InputError("the goal's `parameters` are keys and values, such as {attempts: 5}")
    return {str(name): json.dumps(value, ensure_ascii=False) for name, value in parameters.items()}
