import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from rdmp_bt.cli import flags
from rdmp_bt.cli.connecting import work_in
from rdmp_bt.cli.console import answer, say
from rdmp_bt.errors import InputError


def doctor(
    cell_file: Annotated[Path | None, typer.Argument(metavar="[CELL]", help="A cell with a real robot.")] = None,
    cell: Annotated[Path | None, typer.Option(metavar="FILE", help="The same, as a flag.")] = None,
    push_wait: Annotated[float, typer.Option(min=0, metavar="S", help="For the guided push; 0 skips it.")] = 10.0,
    touch: Annotated[
        str | None,
        typer.Option(metavar="10mm", help="Measure lag and stiffness, by touching a surface within this of the tool."),
    ] = None,
    task: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Also see that its ROS services and actions are served.")
    ] = None,
    unlock: Annotated[bool, typer.Option("--unlock", help="First clear a Franka's reflex.")] = False,
    plugin: flags.Plugin = None,
    yes: flags.Yes = False,
    json: flags.Json = False,
) -> None:
    """Check a real robot before its first task.

    Link, versions, mode, tool data, loop timing and the wrench's sense. It moves only with --touch.
    """
    from rdmp_bt.authoring.advice import expected_collision
    from rdmp_bt.commissioning import diagnosis, ros_checks
    from rdmp_bt.commissioning.diagnosis import Finding
    from rdmp_bt.runs.execution import Execution

    if (file := cell_file or cell) is None:
        raise InputError("name the cell to check")
    job, findings = flags.load_cell_alone(file, plugin), list[Finding]()
    travel_m = flags.quantity("--touch", touch, "length") if touch else None
    if travel_m is not None and not 0.001 <= travel_m <= 0.05:
        raise InputError(f"--touch takes 1 to 50 mm, not {touch}")
    has_link = job.cell.robot.device_class.real_time
    if task:
        findings += ros_checks.examine_servers(flags.load(task, file, None, plugin))
    findings += ros_checks.examine_locators(job)
    if not (has_link or travel_m or findings):
        raise InputError(f"the robot of {file} is simulated, so there is no link to check; only --touch works on it")

    def work(execution: Execution) -> Iterator[None]:
        if has_link:
            yield from diagnosis.examine(execution.station, push_wait, say, findings)
        if travel_m and not any(finding.verdict == "failed" for finding in findings):
            yield from diagnosis.touch(execution, travel_m, yes or not has_link, findings)
        if not any(finding.check == "collision" for finding in findings):
            peak_n, sentence = expected_collision(job.cell)
            findings.append(diagnosis.collision(job.cell, peak_n, f"{sentence}. These are estimates; --touch measures"))

    exit_status = 0
    if has_link or travel_m:
        result = work_in(job, yes, "touch a surface" if travel_m else "hold its pose", work, unlock)
        if exit_status := result.exit_status:
            findings.append(Finding(result.faults[-1].kind if result.faults else "stopped", "failed", result.message))
    exit_status = exit_status or (3 if any(finding.verdict == "failed" for finding in findings) else 0)
    text = "\n".join(f"{finding.verdict:8}{finding.check}: {finding.detail}" for finding in findings)
    answer(text, {"checks": list(map(dataclasses.asdict, findings)), "exit_status": exit_status}, json)
    raise typer.Exit(exit_status)
