"""Stands in for ROS, on robot time. The leaves are the real ones; `tests/ros` has them with real rclpy."""

import contextlib
import types
from unittest import mock

from rdmp_bt.ros.calls import Answer, Call


class TimedCall(Call):
    goal_id = "0" * 32

    def __init__(self, peers, name, takes_s):
        super().__init__()
        self._peers, self.name, self._takes_s = peers, name, takes_s
        self.is_cancelled = False

    def poll(self, may_send):
        if may_send and not self.is_sent:
            self.is_sent, self._due_s = True, self._peers.time_s + self._takes_s
            self._peers.calls.append(self)
        if self.is_sent and not self.is_cancelled and self._peers.time_s >= self._due_s:
            self.answer = Answer(types.SimpleNamespace(number=len(self._peers.calls)))

    def cancel(self):
        self.is_cancelled = True


class Peers:
    """One serves a run and all its restarts."""

    def __init__(self):
        self.calls, self.time_s = [], 0.0

    @contextlib.contextmanager
    def standing_in(self):
        with mock.patch("rdmp_bt.runs.station.Caller", lambda is_simulated: self):
            yield

    def violations(self):
        """Each name is called by one step, which runs once."""
        for number, call in enumerate(self.calls):
            if not (call.answer or call.is_cancelled):
                yield f"calls: {call.name} was left running"
            if any(earlier.name == call.name and earlier.answer for earlier in self.calls[:number]):
                yield f"calls: {call.name} was called again after its answer"

    def prepare(self, endpoint, user):
        pass

    def call_service(self, endpoint, written, earlier_id=None):
        return TimedCall(self, endpoint.name, float(written["takes_s"]))

    send_goal = call_service

    def abandon(self, call, name):
        call.cancel()

    def tick(self, robot_time_s):
        self.time_s = robot_time_s

    def close(self):
        return []
