import dataclasses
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
    plugin: flags.Plugin = None,
    yes: flags.Yes = False,
    json: flags.Json = False,
) -> None:
    """Check a real robot before its first task.

    Link, versions, remote mode, payload, loop timing and the wrench's sign. The arm holds still.
    """
    from rdmp_bt.runs.diagnosis import Finding, examine

    if (file := cell_file or cell) is None:
        raise InputError("name the cell to check")
    job, findings = flags.load_cell_alone(file, plugin), list[Finding]()
    if not job.cell.robot.device_class.real_time:
        raise InputError(f"the robot of {file} is simulated, so there is no link to check")
    result = work_in(job, yes, "hold its pose", lambda execution: examine(execution.station, push_wait, say, findings))
    if result.status != "success":
        findings.append(Finding(result.faults[-1].kind if result.faults else "stopped", "failed", result.message))
    exit_status = result.exit_status or (3 if any(finding.verdict == "failed" for finding in findings) else 0)
    text = "\n".join(f"{finding.verdict:8}{finding.check}: {finding.detail}" for finding in findings)
    answer(text, {"checks": list(map(dataclasses.asdict, findings)), "exit_status": exit_status}, json)
    raise typer.Exit(exit_status)
