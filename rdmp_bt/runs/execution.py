"""One execution of a job, tick by tick. However it ends, the arm is braked and the journal closed."""

import contextlib
import dataclasses
import traceback
from collections.abc import Callable, Iterator
from typing import Any

from rdmp_bt.authoring.task import Job, Task
from rdmp_bt.errors import InputError, RdmpError, exit_status_of
from rdmp_bt.geometry.pose import as_row
from rdmp_bt.journal.progress import Progress
from rdmp_bt.journal.writing import JournalError
from rdmp_bt.nodes.core.checkpoints import Checkpoints
from rdmp_bt.nodes.core.context import as_result
from rdmp_bt.nodes.core.faults import Failure, Fault
from rdmp_bt.nodes.core.node import Node, Ticks
from rdmp_bt.nodes.core.steps import Step, unwritten_step
from rdmp_bt.nodes.core.tree import Tree
from rdmp_bt.runs.options import RunResult, RunStatus
from rdmp_bt.runs.station import Aborted, Station


class Execution:
    def __init__(self, job: Job, station: Station, progress: Progress | None = None) -> None:
        self.job, self.station = job, station
        self.progress = progress or Progress()
        self.trees: dict[int, Tree] = {}
        """By the number of their task. Those that are not here when the run starts are built then."""
        self.tree: Tree | None = None
        """The one that runs."""
        self.setup_arguments: dict[str, Any] = {}
        self.before_tick: Callable[[], None] = lambda: None
        self._verdicts = list(self.progress.verdicts)
        self._out_of_place = list(self.progress.out_of_place)
        self._variables = dict(self.progress.ended_with)
        self._task: Task | None = None
        self._early_faults: list[Fault] = []

    def set_up(self) -> None:
        """Get every node that is still to run ready, before any of them moves the arm."""
        for index, task in enumerate(self.job.tasks[self.progress.task :], start=self.progress.task):
            if index not in self.trees:
                self.trees[index] = Tree(task.root)
            self.trees[index].set_up(self.station.context, **self.setup_arguments)

    def ticks(self) -> Ticks:
        """Run the tasks that are left. Raises Failure if one fails."""
        station, context, progress = self.station, self.station.context, self.progress
        self.set_up()
        for index, task in enumerate(self.job.tasks[progress.task :], start=progress.task):
            earlier = progress if index == progress.task else Progress()
            context.variables = task.variables | earlier.variables
            limit = task.max_recoveries
            context.recoveries_left = None if limit is None else max(limit - earlier.task_recoveries, 0)
            self._task = task
            yield from self._run_tree(self.trees[index], earlier.checkpoints)
            yield from self._account_for_hand()
            self._task = None
            self._warn_of_unmet_expectations(task)
            out_of_place = self._verify(task)
            self._variables |= context.variables
            outcome = {"verified": self._verdicts[-1], "out_of_place": out_of_place, "variables": context.variables}
            station.record("task_done", name=task.name, **outcome)

    def run_leaf(self, leaf_class: type[Node], name: str, parameters: Any = None) -> Ticks:
        yield from self.run_step(unwritten_step(leaf_class, name, parameters))

    def run_step(self, step: Step) -> Ticks:
        """Run a step that no task file holds, and that is not resumed."""
        tree = Tree(step)
        tree.set_up(self.station.context)
        yield from self._run_tree(tree, None)

    def _run_tree(self, tree: Tree, checkpoints: Checkpoints | None) -> Ticks:
        arm, self.tree = self.station.context.arm, tree
        # Connecting and setting up take a while, and no step may act after a request to stop that came meanwhile.
        self.station.heed_stop_requests()
        tree.start_from(checkpoints)
        arm.send_heartbeat()
        self.before_tick()
        tree.tick()
        while tree.is_running:
            arm.send_heartbeat()
            yield
            self._advance()
            self.before_tick()
            tree.tick()
        if failure := tree.failure:
            raise failure

    def _advance(self) -> None:
        overload = self.station.advance().overload
        self.station.context.hand_control.watch()
        if overload:
            raise Failure(self._fault(overload.ending, overload.detail))

    def _account_for_hand(self) -> Ticks:
        """A task has not succeeded while its fingers still move, or if no step has heard that its part is gone."""
        context = self.station.context
        while context.parts.hand.fingers != "still" and not context.hand_control.is_overdue:
            context.arm.send_heartbeat()
            yield
            self._advance()
        if context.hand_control.has_unreported_drop:
            raise Failure(self._fault("dropped", "the gripper lost its part"))

    def _warn_of_unmet_expectations(self, task: Task) -> None:
        """A robot has no simulator to tell. All steps may have succeeded, and still have left a part elsewhere."""
        places = self.station.context.parts.whereabouts()
        for part, frame in task.expect.items():
            if places.get(part, frame) != frame:
                message = f"the task expects '{part}' at '{frame}', but the run has it as '{places[part]}'"
                self.station.record("log", node="", message=message)

    def _verify(self, task: Task) -> list[str]:
        out_of_place = self.station.out_of_place(task.expect)
        self._verdicts.append(None if out_of_place is None else not out_of_place)
        self._out_of_place += out_of_place or []
        return out_of_place or []

    def end(self, error: BaseException | None) -> RunResult:
        """`error` is whatever `ticks` raised."""
        station = self.station
        status, exit_status, message = _classify(error)
        with _best_effort():
            if status == "error" and not isinstance(error, InputError):
                kind = "journal" if isinstance(error, JournalError) else getattr(error, "kind", "exception")
                self._fault(kind, message)
        station.come_to_rest()
        for tree in dict.fromkeys(filter(None, [self.tree, *self.trees.values()])):
            with _best_effort():
                tree.close()
        if self._task:
            self._verify(self._task)
        known = [verdict for verdict in self._verdicts if verdict is not None]
        if context := getattr(station, "context", None):
            with _best_effort():
                if station.journal or not station.folder:  # A restart that was refused leaves the record as it is.
                    context.hand_control.watch()
            with _best_effort():
                context.insertions.cut()
        variables = self._variables | (context.variables if context else {})
        result = RunResult(
            status=status,
            run=str(station.folder or ""),
            duration_s=round(station.time_s, 6),
            recoveries=context.recoveries if context else 0,
            peak_force_n=round(station.peak_force_n, 3),
            faults=list(context.faults) if context else self._early_faults,
            verified=all(known) if known else None,
            message=message,
            late_cycles=station.late_cycles,
            exit_status=exit_status,
            peak_moment_nm=round(station.peak_moment_nm, 4),
            insertions=list(station.insertions.values()),
            parts=station.parts.whereabouts(),
            out_of_place=self._out_of_place,
            variables={name: as_result(value) for name, value in variables.items()},
        )
        station.disconnect()
        with _best_effort():
            trace = "".join(traceback.format_exception(error)) if status == "error" else None
            summary = {key: value for key, value in vars(result).items() if key not in ("faults", "insertions", "run")}
            station.record("end", **summary, traceback=trace, simulation=station.simulation_state())
        station.close()
        return result

    def _fault(self, kind: str, message: str) -> Fault:
        """A fault that no node raised. It is laid at the node that was running."""
        context = getattr(self.station, "context", None)
        if context and self.tree:
            return self.tree.blame_running_node(kind, message)
        pose = tuple(as_row(context.arm.report.pose)) if context else ()
        fault = Fault(kind, "", self.station.time_s, 0.0, 0.0, message, pose, ())
        self._early_faults = [fault]
        if context:
            context.faults.append(fault)
        self.station.record("fault", **dataclasses.asdict(fault))
        return fault


@contextlib.contextmanager
def _best_effort() -> Iterator[None]:
    """While a run ends, a second failure must not hide the first or keep the arm from stopping."""
    with contextlib.suppress(Exception):
        yield


def _classify(error: BaseException | None) -> tuple[RunStatus, int, str]:
    if error is None:
        return "success", 0, ""
    if isinstance(error, Failure):
        return "failure", 1, str(error.fault)
    if isinstance(error, KeyboardInterrupt | Aborted | GeneratorExit):
        return "aborted", 130, str(error) or "interrupted"
    if isinstance(error, RdmpError):
        return "error", exit_status_of(error), str(error)
    return "error", 1, f"{type(error).__name__}: {error}"
