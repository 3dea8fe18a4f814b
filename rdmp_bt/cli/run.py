from pathlib import Path
from typing import Annotated

import typer

from rdmp_bt.cli import flags
from rdmp_bt.cli.console import Operator, keeping_stdout_clean
from rdmp_bt.files.output import refuse_to_overwrite


def run(
    tasks: flags.Tasks,
    cell: flags.Cell = None,
    seed: flags.Seed = 0,
    settings: flags.Set = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the run's folder is made.")] = Path("runs"),
    speed: flags.Speed = 1.0,
    plugin: flags.Plugin = None,
    position_error: flags.PositionError = None,
    tilt_error: flags.TiltError = None,
    height_error: flags.HeightError = None,
    grasp_error: flags.GraspError = None,
    moment_bias: flags.MomentBias = None,
    corrections: flags.Corrections = None,
    save_corrections: Annotated[Path | None, typer.Option(metavar="FILE", help="Save where frames were found.")] = None,
    journal_cap: Annotated[str | None, typer.Option(metavar="500MB", help="Keep only the journal's end.")] = None,
    yes: flags.Yes = False,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Check tasks, then run them."""
    from rdmp_bt.cli.watching import finish, watching
    from rdmp_bt.runs import corrections as correction_files
    from rdmp_bt.runs.description import describe_nodes
    from rdmp_bt.runs.options import Options
    from rdmp_bt.runs.runner import prepare, run_to_end

    job = flags.load(tasks, cell, settings, plugin)
    options = Options(
        seed,
        speed,
        flags.errors(position_error, tilt_error, height_error, grasp_error, moment_bias),
        correction_files.load_corrections(corrections, job.cell) if corrections else {},
        flags.quantity("--journal-cap", journal_cap, "size") if journal_cap else None,
        yes,
    )
    # Saving to the file that they were loaded from is how corrections are kept up to date.
    may_replace = force or bool(
        corrections and save_corrections and corrections.resolve() == save_corrections.resolve()
    )
    if save_corrections:
        refuse_to_overwrite(save_corrections, may_replace)
    with keeping_stdout_clean(), watching(describe_nodes(job)) as watcher:
        execution = prepare(job, options, out, [watcher])
        result = run_to_end(execution, Operator().ask)
    if save_corrections and hasattr(execution.station, "context"):
        correction_files.save_corrections(execution.station.context.targets.corrected, save_corrections, may_replace)
    finish(result, json)
