"""The action server. One thread serves ROS between the ticks of a run, so a cancel takes effect within one."""

import dataclasses
import json
import math
import re
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from rdmp_bt.authoring.task import Job, load_job
from rdmp_bt.errors import InputError, RdmpError, exit_status_of
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.ros.link import RosLink
from rdmp_bt.ros.messages import interface
from rdmp_bt.runs.execution import Execution
from rdmp_bt.runs.options import Options
from rdmp_bt.runs.runner import from_the_start, prepare, run_to_end
from rdmp_bt.runs.station import Ask, Listener
from rdmp_bt.serving.broadcast import Broadcast
from rdmp_bt.serving.goals import spec_of

INTERFACES = Path(__file__).parents[1] / "ros" / "interfaces"
_FEEDBACK_S = 0.1
# For the last result to reach its client before the server ends.
_LINGER_S = 0.5


def run_task_action() -> Any:
    try:
        return interface("rdmp_bt_interfaces/action/RunTask", "action")
    except InputError:
        raise InputError(
            "the action's type, rdmp_bt_interfaces/action/RunTask, is not built; in your workspace, run "
            f"`colcon build --paths {INTERFACES}`, and source it"
        ) from None


@dataclasses.dataclass(frozen=True)
class Service:
    """What is served, and how each task is run."""

    cell: Job
    folder: Path
    options: Options
    out: Path
    ask: Ask
    listeners_for: Callable[[Job], Sequence[Listener]]
    tell: Callable[[str], None]


class TaskServer:
    def __init__(self, link: RosLink, service: Service, base_frame: str) -> None:
        from rclpy.action import ActionServer, CancelResponse

        self._link, self._service, self._action = link, service, run_task_action()
        self._broadcast = Broadcast(link, base_frame)
        self._is_busy = False
        self._waiting: tuple[Any, Any] | None = None
        self._server = ActionServer(
            link.node,
            self._action,
            "~/run_task",
            self._await_result,
            goal_callback=self._consider,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def serve(self) -> None:
        """Until Ctrl-C, which is raised once the arm is at rest."""
        try:
            while True:
                self._link.spin(0.05, times=1)
                if self._waiting:
                    (goal, result), self._waiting = self._waiting, None
                    outcome = self._outcome_of(goal)
                    result.set_result(self._conclude(goal, outcome))
                    self._is_busy = False
                    if outcome["message"] == "interrupted":
                        raise KeyboardInterrupt
        finally:
            self._link.spin_until(lambda: False, _LINGER_S)
            self._server.destroy()

    def _consider(self, _: Any) -> Any:
        from rclpy.action import GoalResponse

        was_busy, self._is_busy = self._is_busy, True
        if was_busy:
            self._service.tell("A goal was rejected, for another is running.")
        return GoalResponse.REJECT if was_busy else GoalResponse.ACCEPT

    async def _await_result(self, goal: Any) -> Any:
        """A callback may not spin, so the run itself is left to `serve`."""
        from rclpy.task import Future

        self._waiting = goal, Future(executor=self._link.executor)
        return await self._waiting[1]

    def _outcome_of(self, goal: Any) -> dict[str, Any]:
        """As `run --json` prints it. A goal that cannot run is accepted all the same, for a rejection has no words."""
        service = self._service
        try:
            job = load_job(spec_of(goal.request, service.folder, service.cell.spec))
            _require_same_robot(job, service.cell)
            execution = prepare(job, service.options, service.out, [self._broadcast, *service.listeners_for(job)])
        except RdmpError as error:
            message = re.sub(r"pass --set (\w+)=…", r"give \1 in `parameters`", str(error)).replace(
                "--set", "parameters"
            )
            return {"status": "error", "message": message, "exit_status": exit_status_of(error)}
        except KeyboardInterrupt:
            return {"status": "aborted", "message": "interrupted", "exit_status": 130}
        self._broadcast.begin(job)
        result = run_to_end(execution, service.ask, lambda *both: self._ticks(goal, *both), keeps_real_time=True)
        self._broadcast.end(result.status)
        return dataclasses.asdict(result)

    def _ticks(self, goal: Any, execution: Execution, ask: Ask) -> Ticks:
        station, is_simulated = execution.station, not execution.job.cell.robot.device_class.real_time
        station.stop_requests.append(lambda: self._reason_to_stop(goal))
        due_s, before_s, last = time.monotonic(), 0.0, ("", -math.inf)
        for _ in from_the_start(execution, ask):
            if is_simulated:
                due_s, before_s = max(due_s + station.time_s - before_s, time.monotonic()), station.time_s
                time.sleep(max(due_s - time.monotonic(), 0.0))
            last = self._give_feedback(goal, execution, *last)
            yield

    def _reason_to_stop(self, goal: Any) -> str | None:
        self._link.spin(times=3)
        return "the goal was cancelled" if goal.is_cancel_requested else None

    def _give_feedback(self, goal: Any, execution: Execution, last_news: str, last_s: float) -> tuple[str, float]:
        """Gives what was last sent, and when."""
        news, station = execution.tree.news if execution.tree else "", execution.station
        if not news or (news == last_news and station.time_s < last_s + _FEEDBACK_S):
            return last_news, last_s
        report, feedback = station.context.arm.report, self._action.Feedback()
        feedback.node, _, feedback.message = news.partition(": ")
        feedback.time_s, feedback.phase = float(report.time_s), float(report.phase)
        feedback.force_n, feedback.recoveries = math.hypot(*report.force_n), station.context.recoveries
        goal.publish_feedback(feedback)
        return news, station.time_s

    def _conclude(self, goal: Any, outcome: dict[str, Any]) -> Any:
        if outcome["status"] == "success":
            goal.succeed()
        elif goal.is_cancel_requested and outcome["status"] == "aborted":
            goal.canceled()
        else:
            goal.abort()
        self._service.tell(": ".join(filter(None, [goal.request.task[:100], outcome["status"], outcome["message"]])))
        fields = {key: outcome.get(key, "") for key in ("status", "message", "exit_status", "run")}
        return self._action.Result(**fields, json=json.dumps(outcome))


def _require_same_robot(job: Job, served: Job) -> None:
    """The cell is read anew for each goal, but consent was given for one robot."""
    if (job.cell.robot.type, job.cell.robot.settings) != (served.cell.robot.type, served.cell.robot.settings):
        raise InputError("the cell's `robot` has changed since the server was started; start it again")
