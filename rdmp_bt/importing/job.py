"""`rdmp-bt import`: plan, check what was planned, and plan again without whatever the check refuses."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from rdmp_bt.authoring.registry import Registry
from rdmp_bt.authoring.sources import Sources
from rdmp_bt.authoring.task import JobSpec, read_job
from rdmp_bt.cell.mesh_axes import Axis, MeshUnit
from rdmp_bt.cell.meshes import TURNS_UP
from rdmp_bt.errors import InputError
from rdmp_bt.files.examples import examples_folder
from rdmp_bt.files.problems import FileProblems, Problem
from rdmp_bt.files.text import printable
from rdmp_bt.importing import writing
from rdmp_bt.importing.components import Component, likely_ways_up, read_components
from rdmp_bt.importing.planning import Assembly, Plan
from rdmp_bt.importing.writing import CELL, SKILL, TASK, Line


@dataclass(frozen=True)
class Imported:
    plan: Plan
    files: dict[Path, bytes]
    warnings: list[str]


def import_assembly(
    files: Sequence[Path], folder: Path, clearance_m: float, up: Axis | None, fixed: str | None, unit: MeshUnit | None
) -> Imported:
    """Nothing is written yet. Raises InputError if no part can be planned."""
    assembly = _stood_up(read_components(files, unit, fixed), up)
    source = printable(files[0].name).replace("\n", " ") + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    refused: dict[str, str] = {}
    while True:
        plan = assembly.plan(refused)
        if not plan.joinings:
            reasons = "".join(f"\n  '{name}': {reason}" for name, reason in plan.unplanned.items())
            raise InputError(f"no part can be planned on '{plan.fixed.name}', with {plan.up} up:{reasons}")
        texts = {
            folder / CELL: writing.cell_lines(plan, source, clearance_m),
            folder / TASK: writing.task_lines(plan, source),
        }
        contents = {file: writing.as_file(lines) for file, lines in texts.items()}
        contents |= {folder / name: content for name, content in writing.meshes(plan).items()}
        contents[folder / SKILL] = (examples_folder() / "skills" / "ring.yaml").read_bytes()

        problems, warnings = _checked(contents, folder)
        if not problems:
            return Imported(plan, contents, [*warnings, *_doubts_about(plan)])
        refused |= _blamed(problems, texts, plan)


def _stood_up(components: list[Component], up: Axis | None) -> Assembly:
    """With the direction up in which most parts go in from above."""
    if up:
        return Assembly(components, up, TURNS_UP[up])
    tried: list[Assembly] = []
    refusal = None
    for name, rotation in likely_ways_up(components):
        try:
            tried.append(Assembly(components, name, rotation))
        except InputError as error:
            refusal = refusal or error
        # A direction and its opposite come one after the other, or rank alike.
        if tried and (tried[-1].fitting_share == 1.0 or (len(tried) > 1 and _best(tried).fitting_share > 0.5)):
            break
    if refusal and not tried:
        raise refusal
    return _best(tried)


def _best(tried: list[Assembly]) -> Assembly:
    return max(tried, key=lambda assembly: assembly.fitting_share)


def _checked(contents: dict[Path, bytes], folder: Path) -> tuple[list[Problem], list[str]]:
    sources = Sources({str(file): content for file, content in contents.items()})
    sources.references = {
        str(folder / TASK): {CELL: str(folder / CELL)},
        str(folder / CELL): {file.relative_to(folder).as_posix(): str(file) for file in [*contents, folder / "skills"]},
    }
    sources.skill_folders[str(folder / "skills")] = {Path(SKILL).stem: str(folder / SKILL)}
    registry = Registry()
    _, problems = read_job(JobSpec((str(folder / TASK),)), sources, registry, is_rehearsed=True)
    return problems, registry.warnings


def _doubts_about(plan: Plan) -> list[str]:
    """No search can mend a part that has been put down beside its place."""
    loose = {each.part.name for each in plan.joinings if not each.guided_by}
    return [
        f"nothing guides '{name}', so it is only set down, and '{each.part.name}' must then pass through it; "
        f"that works only if '{plan.fixed.name}' stands just where the cell says, so `locate` it first"
        for each in plan.joinings
        for name in each.guided_by
        if name in loose and len(each.guided_by) > 1
    ]


def _blamed(problems: list[Problem], texts: dict[Path, list[Line]], plan: Plan) -> dict[str, str]:
    """The parts that mistakes are about. One in the task may follow from an earlier one, so only the first counts."""
    lines = {(str(file), number): line for file, each in texts.items() for number, line in enumerate(each, start=1)}
    reasons: dict[str, str] = {}
    for problem in FileProblems(problems).problems:
        line = lines.get((problem.location.file.name, problem.location.line))
        if line is None or line.part is None:
            raise InputError(f"'{plan.fixed.name}' cannot be set up as the fixed part: {problem.message}")
        reasons.setdefault(line.part, problem.message)
        if problem.location.file.name.endswith(TASK):
            break
    return reasons
