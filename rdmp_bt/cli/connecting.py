"""Connecting to a cell for work that is no task."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from rdmp_bt.cli.console import Operator, keeping_stdout_clean

if TYPE_CHECKING:
    from rdmp_bt.authoring.task import Job
    from rdmp_bt.runs.execution import Execution
    from rdmp_bt.runs.options import RunResult


def work_in(
    job: "Job", yes: bool, purpose: str, work: "Callable[[Execution], Iterator[None]]", unlocks: bool = False
) -> "RunResult":
    from rdmp_bt.nodes.core.node import Ticks
    from rdmp_bt.runs.options import Options
    from rdmp_bt.runs.runner import prepare, run_to_end
    from rdmp_bt.runs.station import Ask

    def connected(execution: "Execution", ask: Ask) -> Ticks:
        yield from execution.station.confirm(ask, purpose)
        if unlocks:
            job.cell.robot.device_class.unlock(job.cell.robot.settings)
        execution.station.open(ask)
        execution.station.tare()
        yield from work(execution)

    with keeping_stdout_clean():
        return run_to_end(prepare(job, Options(is_confirmed=yes), out=None), Operator().ask, connected)
