"""What the page needs of a task that has not run: its cell, its planned motions, and what `check` has found."""

from pathlib import Path

import numpy as np

from rdmp_bt.authoring.advice import warnings_about
from rdmp_bt.authoring.preview import Preview
from rdmp_bt.authoring.registry import Registry
from rdmp_bt.authoring.sources import Sources
from rdmp_bt.authoring.task import Job, JobSpec, read_job
from rdmp_bt.cell.bodies import HandShape, solid_of
from rdmp_bt.errors import InputError
from rdmp_bt.files.problems import FileProblems, Problem
from rdmp_bt.geometry.pose import as_row
from rdmp_bt.journal.progress import Record
from rdmp_bt.runs.description import describe_cell, describe_chain, describe_nodes

_MOST_ROWS, _MOST_FINDINGS = 40_000, 200


def outlook(spec: JobSpec, sources: Sources) -> Record:
    """`sources` is left with the files that were read."""
    page: Record = {"title": Path(spec.task_files[0]).name, "nodes": [], "findings": [], "stretches": []}
    try:
        job, problems = read_job(spec, sources, Registry(spec.plugin_files), is_rehearsed=True)
    except InputError as error:
        return page | {"findings": [{"is_mistake": True, "message": str(error)}]}
    preview = Preview(job) if job else None
    if job and preview:
        page |= {"title": job.tasks[0].name, "nodes": describe_nodes(job), "cell": describe_cell(job.cell)}
        page |= _bodies(job) | _motions(job, preview, page["nodes"])
    findings = [_finding(problem, preview, page["nodes"]) for problem in FileProblems(problems).problems]
    warnings = dict.fromkeys([*job.registry.warnings, *([] if problems else warnings_about(job))] if job else [])
    placed = {f"{each.step.location}: {each.message}": each for each in (preview.findings if preview else [])}
    for warning in warnings:
        found = placed.get(warning)
        finding = (
            _finding(Problem(found.step.location, found.message), preview, page["nodes"])
            if found
            else {"message": warning}
        )
        findings.append(finding | {"is_mistake": False})
    return page | {"findings": findings[:_MOST_FINDINGS]}


def _finding(problem: Problem, preview: Preview | None, nodes: list[Record]) -> Record:
    at = problem.location
    finding: Record = {"is_mistake": True, "message": problem.message}
    finding |= {
        "where": f"{at.file.name}, line {at.line}",
        "source": "".join(at.file.lines[at.line - 1 : at.line]).strip()[:160],
    }
    found = (
        each
        for each in (preview.findings if preview else [])
        if (each.step.location, each.message) == (at, problem.message)
    )
    if rehearsed := next(found, None):
        node = next(index for index, node in enumerate(nodes) if node["path"] == rehearsed.step.path)
        return finding | {"node": node, "time": rehearsed.time_s, "place": rehearsed.place}
    before = [index for index, node in enumerate(nodes) if node["file"] == at.file.name and node["line"] == at.line]
    return finding | ({"node": before[-1]} if before else {})


def _bodies(job: Job) -> Record:
    cell, arm = job.cell, job.cell.manipulator
    fixed = cell.bodies.fixed_solids(cell.frames)
    fixtures = [each for each in fixed if each.role == "fixture" and each.frame in cell.holes]
    joints = zip(arm.chain.names, *np.degrees(np.clip(arm.ranges_rad, -1e3, 1e3)).tolist(), strict=True) if arm else []
    return {
        "links": describe_chain(arm.chain) if arm else [],
        "joints": [{"name": name, "lowest": lowest, "highest": highest} for name, lowest, highest in joints],
        "fixtures": [{"frame": each.frame, **each.solid.surface()} for each in fixtures],
        "parts": [
            {
                "frames": [(cell.declared.simulation.placed | job.tasks[0].given).get(name, name) for name in part.at],
                **solid_of(part).surface(),
            }
            for part in cell.declared.parts.values()
        ],
    }


def _motions(job: Job, preview: Preview, nodes: list[Record]) -> Record:
    index_of = {node["path"]: index for index, node in enumerate(nodes)}
    stretches, (pose, joints) = preview.stretches, job.cell.start()
    hands = list(dict.fromkeys([HandShape(), *(stretch.hand for stretch in stretches)]))
    stride = 1 + sum(len(stretch.poses) for stretch in stretches) // _MOST_ROWS
    described = []
    for stretch in stretches:
        rows = np.column_stack([stretch.times_s, stretch.poses, *([] if stretch.joints is None else [stretch.joints])])
        rows = np.vstack([rows[:-1:stride], rows[-1:]]).round(5).tolist()
        more = {
            "node": index_of[stretch.step.path],
            "hand": hands.index(stretch.hand),
            "is_refused": stretch.is_refused,
        }
        described.append({"rows": rows, **more})
    start = [{"rows": [[0.0, *as_row(pose), *(joints or ())]], "node": 0, "hand": 0}] if pose else []
    return {
        "stretches": start + described,
        "hands": [
            [{"frame": each.frame, "role": each.role, **each.solid.surface()} for each in job.cell.bodies.movers(hand)]
            for hand in hands
        ],
        "shown_s": preview.time_s,
        "cycle_s": preview.time_s + preview.repeated_s,
        "is_open_ended": preview.is_open_ended,
        "is_fastest": any(task.root.is_fastest for task in job.tasks),
    }
