import contextlib
from pathlib import Path
from typing import Annotated

import typer

from rdmp_bt.cli import flags
from rdmp_bt.cli.console import Operator, keeping_stdout_clean
from rdmp_bt.errors import InputError
from rdmp_bt.files.output import refuse_to_overwrite


def run(
    context: typer.Context,
    tasks: flags.Tasks,
    cell: flags.Cell = None,
    seed: flags.Seed = 0,
    settings: flags.Set = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the run's folder is made.")] = Path("runs"),
    speed: flags.Speed = 1.0,
    plugin: flags.Plugin = None,
    position_error: flags.PositionError = None,
    tilt_error: flags.TiltError = None,
    yaw_error: flags.YawError = None,
    height_error: flags.HeightError = None,
    grasp_error: flags.GraspError = None,
    grasp_tilt_error: flags.GraspTiltError = None,
    pick_error: flags.PickError = None,
    friction: flags.Friction = None,
    moment_bias: flags.MomentBias = None,
    corrections: flags.Corrections = None,
    save_corrections: Annotated[Path | None, typer.Option(metavar="FILE", help="Save what touches have found.")] = None,
    journal_cap: Annotated[str | None, typer.Option(metavar="500MB", help="Keep only the journal's end.")] = None,
    live: Annotated[bool, typer.Option("--live", help="Watch and steer it in a browser.")] = False,
    paused: Annotated[bool, typer.Option("--paused", help="With --live: wait before the first step.")] = False,
    breakpoints: Annotated[
        list[str] | None, typer.Option("--break", metavar="NODE", help="With --live: pause there.")
    ] = None,
    yes: flags.Yes = False,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Check tasks, then run them."""
    from rdmp_bt.authoring.corrections import load_corrections
    from rdmp_bt.cli.display import finish, serving, showing
    from rdmp_bt.runs import saved_corrections
    from rdmp_bt.runs.description import describe_nodes
    from rdmp_bt.runs.options import Options
    from rdmp_bt.runs.runner import prepare, run_to_end
    from rdmp_bt.runs.station import Listener

    job = flags.load(tasks, cell, settings, plugin)
    # Saving to the file that they were loaded from is how corrections are kept up to date.
    is_update = bool(corrections and save_corrections and corrections.resolve() == save_corrections.resolve())
    is_first_run = is_update and corrections is not None and not corrections.exists()
    saved = load_corrections(None if is_first_run else corrections, job.cell)
    options = Options(
        seed,
        speed,
        flags.errors(context),
        saved.frames,
        flags.quantity("--journal-cap", journal_cap, "size") if journal_cap else None,
        yes,
        save_corrections=str(save_corrections.absolute()) if save_corrections else None,
        may_replace_corrections=force or is_update,
        felt=saved.felt,
    )
    if save_corrections:
        refuse_to_overwrite(save_corrections, options.may_replace_corrections)
    if (paused or breakpoints) and not live:
        raise InputError("--paused and --break need --live, for only its page can go on from there")
    page = serving(job, options, breakpoints or [], paused) if live else contextlib.nullcontext(list[Listener]())
    with page as page_listeners, keeping_stdout_clean(), showing(describe_nodes(job)) as watcher:
        execution = prepare(job, options, out, [watcher, *page_listeners])
        result = run_to_end(execution, Operator().ask, ends_process=True)
    saved_corrections.save(options, execution.station)
    finish(result, json)
