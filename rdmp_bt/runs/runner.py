"""Running a job from start to end."""

import contextlib
import dataclasses
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from pathlib import Path

from rdmp_bt.arms.chain import MOST_JOINTS, in_degrees
from rdmp_bt.authoring.advice import NO_FORCE_SENSOR, needs_force_sensor
from rdmp_bt.authoring.foresight import rehearsed
from rdmp_bt.authoring.task import Job
from rdmp_bt.errors import InputError
from rdmp_bt.files.problems import FileProblems
from rdmp_bt.journal.insertions import InsertionTable
from rdmp_bt.journal.lock import lock_run
from rdmp_bt.journal.progress import FORMAT, Progress
from rdmp_bt.journal.writing import Journal, new_run_folder, require_room, store_sources
from rdmp_bt.motion.messages import sample_columns
from rdmp_bt.nodes.core.context import Context
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.runs.description import describe_run
from rdmp_bt.runs.execution import Execution
from rdmp_bt.runs.options import Options, RunResult
from rdmp_bt.runs.station import Aborted, Ask, Listener, Station, nobody_to_ask

_STUCK_S = 0.5
_INTERRUPTS = (signal.SIGINT, signal.SIGTERM)


def make_station(job: Job, options: Options, listeners: Sequence[Listener]) -> Station:
    station = Station(job.cell, job.registry, options, list(listeners))
    if job.tasks and (given := job.tasks[0].given):
        scenario = station.setup.scenario
        station.setup = dataclasses.replace(
            station.setup, scenario=scenario.model_copy(update={"placed": scenario.placed | given})
        )
    return station


def prepare(job: Job, options: Options, out: Path | None, listeners: Sequence[Listener] = ()) -> Execution:
    """Make the run's folder, unless `out` is None. Nothing is connected yet."""
    station = make_station(job, options, listeners)
    if out is not None:
        columns = sample_columns(len(job.cell.model.chain) if job.cell.model else MOST_JOINTS)
        header = {"event": "run", "format": FORMAT, "sample_columns": columns, **describe_run(job, options)}
        require_room(header, options.journal_cap_bytes)
        station.folder = folder = new_run_folder(out, job.tasks[0].name)
        station.keep_until_closed(lock_run(folder))
        header["sources"] = store_sources(folder, job.sources)
        is_real = job.cell.robot.device_class.real_time
        station.journal = Journal(folder, header, Progress(), is_real, options.journal_cap_bytes)
        station.insertion_table = InsertionTable(folder, is_real)
    return Execution(job, station)


def from_the_start(execution: Execution, ask: Ask) -> Ticks:
    yield from execution.station.confirm(ask, f"run {', '.join(task.name for task in execution.job.tasks)}")
    execution.station.open(ask)
    steps = [step for task in execution.job.tasks for step in task.root.walk()]
    if not execution.station.context.arm.host.facts.get("has_force_sensor", True) and needs_force_sensor(steps):
        raise InputError(f"nothing has moved, for {NO_FORCE_SENSOR}")
    if any(step.node_class.uses_gripper for step in steps):
        yield from execution.station.activate_gripper(ask)
    execution.station.lay_out_parts(execution.job.tasks[0].given)
    execution.station.tare()
    execution.station.apply_corrections()
    _check_from_here(execution.job, execution.station.context)
    yield from execution.ticks()


def _check_from_here(job: Job, context: Context) -> None:
    """`check` took the arm to be at `home`. A real one is wherever it was left, with its wrist wound any way."""
    trail = context.arm.trail
    if trail.joints and not job.cell.is_simulated:
        start = (trail.pose, trail.joints)
        roots, given = [task.root for task in job.tasks], job.tasks[0].given
        if problems := rehearsed(roots, job.cell, job.registry, given, start, context.targets.believed).problems:
            raise InputError(
                f"nothing has moved, for from the arm's joints, {in_degrees(trail.joints)}:\n{FileProblems(problems)}"
            )


def run_to_end(
    execution: Execution,
    ask: Ask = nobody_to_ask,
    work: Callable[[Execution, Ask], Ticks] = from_the_start,
    ends_process: bool = False,
    keeps_real_time: bool = False,
) -> RunResult:
    """With `ends_process`, interrupts after the first stay ignored, so that the result can still be saved and told.

    With `keeps_real_time`, a simulation goes on while the operator thinks, as a robot does.
    """
    error: BaseException | None = None
    with _interrupts_deferred(ends_process) as interrupted:
        if not (keeps_real_time or execution.job.cell.robot.device_class.real_time):
            ask = _outside_robot_time(ask, interrupted)
        execution.station.stop_requests.append(lambda: "interrupted" if interrupted.is_set() else None)
        try:
            for _ in work(execution, ask):
                execution.station.heed_stop_requests()
        except BaseException as raised:
            error = Aborted("interrupted") if interrupted.is_set() else raised
        _ignore_interrupts()
        return execution.end(error)


def _outside_robot_time(ask: Ask, interrupted: threading.Event) -> Ask:
    """A simulation stands still while the operator thinks, so that the seed still fixes the run."""

    def ask_and_wait(question: str) -> "Future[bool]":
        answer = ask(question)
        while not answer.done() and not interrupted.is_set():
            wait([answer], timeout=0.05)
        return answer

    return ask_and_wait


@contextlib.contextmanager
def _interrupts_deferred(ends_process: bool) -> Iterator[threading.Event]:
    """Take Ctrl-C between ticks, never in the middle of a control step. A later one breaks into a stuck leaf."""
    interrupted, presses_s = threading.Event(), list[float]()
    if threading.current_thread() is not threading.main_thread():
        yield interrupted
        return

    def on_signal(number: int, frame: object) -> None:
        presses_s.append(time.monotonic())
        interrupted.set()
        if presses_s[-1] > presses_s[0] + _STUCK_S:
            _ignore_interrupts()
            raise KeyboardInterrupt

    before = {number: signal.signal(number, on_signal) for number in _INTERRUPTS}
    try:
        yield interrupted
    finally:
        if not (ends_process and interrupted.is_set()):
            for number, handler in before.items():
                signal.signal(number, handler)


def _ignore_interrupts() -> None:
    """Once a run is ending, more presses of Ctrl-C must not cut its braking short."""
    if threading.current_thread() is threading.main_thread():
        for number in _INTERRUPTS:
            signal.signal(number, signal.SIG_IGN)
