"""Calls of services and actions that are polled, so that nothing waits for them."""

import functools
import time
import uuid
from abc import ABC, abstractmethod
from typing import Any, Literal, NamedTuple

from rdmp_bt.ros import messages
from rdmp_bt.ros.link import RosLink

# Of action_msgs/GoalStatus.
_UNKNOWN, _SUCCEEDED, _CANCELED = 0, 4, 5
CANCELLING_S = 5.0
"""How long a cancelled goal is given to end."""
_LONGEST_TICK_S = 0.01


class Endpoint(NamedTuple):
    name: str
    type: str
    group: Literal["srv", "action"]

    def classes(self) -> tuple[Any, Any]:
        """Of what is sent, and of what comes back."""
        kind = messages.interface(self.type, self.group)
        return (kind.Request, kind.Response) if self.group == "srv" else (kind.Goal, kind.Result)


class Answer(NamedTuple):
    message: Any
    """None if there is no result."""
    refusal: str | None = None
    """What the server did instead of succeeding."""


class Call(ABC):
    def __init__(self) -> None:
        self.is_sent = False
        self.answer: Answer | None = None

    @abstractmethod
    def poll(self, may_send: bool) -> None: ...

    @abstractmethod
    def cancel(self) -> None: ...

    @property
    def is_cancelling(self) -> bool:
        """Whether its server may still be at work, although it was told to stop."""
        return False


class ServiceCall(Call):
    def __init__(self, client: Any, request: Any) -> None:
        super().__init__()
        self._client, self._request = client, request

    def poll(self, may_send: bool) -> None:
        if not self.is_sent and may_send and self._client.service_is_ready():
            self._response, self.is_sent = self._client.call_async(self._request), True
        if self.is_sent and self._response.done():
            self.answer = Answer(self._response.result())

    def cancel(self) -> None:
        """A service cannot be called off."""


class ActionCall(Call):
    """A goal that an earlier process may have sent is asked after first, and sent if it is unknown or cancelled."""

    def __init__(self, client: Any, goal: Any, goal_id: str, was_sent: bool) -> None:
        super().__init__()
        self.goal_id = goal_id
        self._client, self._goal, self._is_earlier = client, goal, was_sent
        self._acceptance: Any = None
        self._handle: Any = None
        self._result: Any = None
        self._cancelling: Any = None
        self._wants_cancel = False

    def poll(self, may_send: bool) -> None:
        if not self.is_sent and may_send and not self._wants_cancel and self._client.server_is_ready():
            self._send()
        if self._acceptance and self._acceptance.done():
            handle, self._acceptance = self._acceptance.result(), None
            if handle.accepted:
                self._follow(handle)
            else:
                self.answer = Answer(None, "rejected the goal")
        if self._wants_cancel and self._handle and not self._cancelling:
            self._cancelling = self._handle.cancel_goal_async()
        if self._result and self._result.done():
            self._take(self._result.result())
        if self.is_sent and not (self.answer or self._client.server_is_ready()):
            self.answer = Answer(None, "has gone away")

    def cancel(self) -> None:
        self._wants_cancel = True
        self.poll(may_send=False)

    @property
    def is_cancelling(self) -> bool:
        return self._wants_cancel and self.is_sent and not self.answer

    def _send(self) -> None:
        from rclpy.action.client import ClientGoalHandle

        goal_id = messages.interface("unique_identifier_msgs/msg/UUID", "msg")(uuid=list(uuid.UUID(self.goal_id).bytes))
        self.is_sent = True
        if self._is_earlier:
            self._follow(ClientGoalHandle(self._client, goal_id, None))
        else:
            self._acceptance = self._client.send_goal_async(self._goal, goal_uuid=goal_id)

    def _follow(self, handle: Any) -> None:
        self._handle, self._result = handle, handle.get_result_async()

    def _take(self, response: Any) -> None:
        self._result = self._handle = None
        if self._is_earlier and response.status in (_UNKNOWN, _CANCELED):
            self.goal_id, self._is_earlier, self.is_sent = uuid.uuid4().hex, False, False
        else:
            refusals = {_SUCCEEDED: None, _CANCELED: "had the goal cancelled"}
            self.answer = Answer(response.result, refusals.get(response.status, "aborted the goal"))


class Caller:
    """Serves all the calls of one run. It links to ROS when the first is prepared."""

    def __init__(self, is_simulated: bool) -> None:
        self._is_simulated = is_simulated
        self._link: RosLink | None = None
        self._clients: dict[Endpoint, Any] = {}
        self._cancelling: dict[Call, str] = {}
        self._spun_at = (-1.0, 0.0)

    def prepare(self, endpoint: Endpoint, user: str) -> None:
        """Gives its server time to be found. Raises InputError if ROS or the type is missing."""
        self._link = link = self._link or RosLink(user)
        if endpoint not in self._clients:
            from rclpy.action import ActionClient

            create = link.node.create_client if endpoint.group == "srv" else functools.partial(ActionClient, link.node)
            self._clients[endpoint] = create(messages.interface(endpoint.type, endpoint.group), endpoint.name)
            link.await_discovery(lambda: self.is_served(endpoint))

    def is_served(self, endpoint: Endpoint) -> bool:
        client = self._clients[endpoint]
        return bool(client.service_is_ready() if endpoint.group == "srv" else client.server_is_ready())

    def call_service(self, endpoint: Endpoint, written: dict[str, Any]) -> Call:
        return ServiceCall(self._clients[endpoint], messages.filled(endpoint.classes()[0], written, "request"))

    def send_goal(self, endpoint: Endpoint, written: dict[str, Any], earlier_id: str | None) -> ActionCall:
        goal = messages.filled(endpoint.classes()[0], written, "goal")
        return ActionCall(self._clients[endpoint], goal, earlier_id or uuid.uuid4().hex, earlier_id is not None)

    def abandon(self, call: Call, name: str) -> None:
        """Cancel it as the run ends. `close` waits for that."""
        call.cancel()
        self._cancelling[call] = name

    def tick(self, robot_time_s: float) -> None:
        """While a call is waited for, a simulation keeps to the wall clock, so that its timeouts mean the same."""
        assert self._link is not None
        last_robot_s, last_wall_s = self._spun_at
        if self._is_simulated and robot_time_s > last_robot_s:
            time.sleep(min(max(last_wall_s + robot_time_s - last_robot_s - time.monotonic(), 0.0), _LONGEST_TICK_S))
            self._spun_at = robot_time_s, time.monotonic()
        self._link.spin(times=3)

    def close(self) -> list[str]:
        """Gives the actions whose goals have not ended."""
        if self._link:
            self._link.spin_until(self._see_to_cancels, CANCELLING_S)
            for endpoint, client in self._clients.items():
                if endpoint.group == "action":
                    client.destroy()
            self._link.close()
        return list(self._cancelling.values())

    def _see_to_cancels(self) -> bool:
        """True once all have ended."""
        for call in self._cancelling:
            call.poll(may_send=False)
        self._cancelling = {call: name for call, name in self._cancelling.items() if call.is_cancelling}
        return not self._cancelling
