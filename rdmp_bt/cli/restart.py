from typing import Annotated

import typer

from rdmp_bt.cli import flags
from rdmp_bt.cli.console import Operator, keeping_stdout_clean

_Speed = Annotated[float | None, typer.Option("--speed", help="A factor on the pace, instead of the run's own.")]
_Yes = Annotated[bool, typer.Option("--yes", help="Do not ask first.")]


def back_out(run: flags.Run, speed: flags.Speed = 0.3, yes: _Yes = False, json: flags.Json = False) -> None:
    """Retreat slowly along the path by which an interrupted run came."""
    _take_up(run, speed, yes, json, "back_out")


def resume(run: flags.Run, speed: _Speed = None, yes: _Yes = False, json: flags.Json = False) -> None:
    """Carry on with an interrupted run, from the step where it stood."""
    _take_up(run, speed, yes, json, "resume")


def _take_up(run: flags.Run, speed: float | None, yes: bool, json: bool, how: str) -> None:
    from rdmp_bt.cli.display import finish, showing
    from rdmp_bt.runs import saved_corrections
    from rdmp_bt.runs.restart import Restart
    from rdmp_bt.runs.runner import run_to_end

    with keeping_stdout_clean():
        restart = Restart(run, speed, yes)
        flags.warn(restart.job.registry)
        with showing(restart.run.header["nodes"]) as watcher:
            execution = restart.execution([watcher])
            result = run_to_end(execution, Operator().ask, getattr(restart, how), ends_process=True)
    if how == "resume" and execution.station.journal:
        saved_corrections.save(restart.options, execution.station)
    finish(result, json)
