"""A process of its own for each link to a Franka.

pylibfranka keeps the interpreter's lock while the hand moves, and the arm wants an answer within every millisecond.
"""

import contextlib
import importlib.util
import os
import pickle
import select
import socket
import subprocess
import sys
from typing import Any, NamedTuple

from rdmp_bt.devices.libraries import missing_library
from rdmp_bt.errors import InputError, RobotError

_LARGEST_MESSAGE_BYTES = 8192
_EXIT_S = 2.0


class StreamReport(NamedTuple):
    """What the arm's process tells of each cycle."""

    time_ms: int
    joints_rad: list[float]
    wrench: list[float]
    """As the Franka gives it."""
    is_in_motion: bool
    """Whether the Franka is being sent commands."""
    has_missed: bool
    """Whether a millisecond has gone unanswered."""


class Channel:
    """Whole messages, each a tuple that begins with its kind. Raises EOFError once the other end has gone."""

    def __init__(self, link: socket.socket) -> None:
        self._link = link

    @classmethod
    def to_parent(cls) -> "Channel":
        return cls(socket.socket(fileno=int(sys.argv[1])))

    def send(self, *message: Any, may_drop: bool = False) -> None:
        with contextlib.suppress(BlockingIOError, ConnectionError):
            self._link.send(pickle.dumps(message), socket.MSG_DONTWAIT if may_drop else 0)

    def receive(self, timeout_s: float | None = 0.0) -> tuple[Any, ...] | None:
        """None if nothing came in time."""
        if not select.select([self._link], [], [], timeout_s)[0]:
            return None
        try:
            data = self._link.recv(_LARGEST_MESSAGE_BYTES)
        except ConnectionResetError:
            # The other end left some of ours unread. What it sent before that is still there.
            data = self._link.recv(_LARGEST_MESSAGE_BYTES)
        if not data:
            raise EOFError
        message: tuple[Any, ...] = pickle.loads(data)
        return message

    def close(self) -> None:
        self._link.close()


class Worker(Channel):
    """Runs a module of this package. That ends by itself when this end is closed, or its process dies."""

    def __init__(self, module: str, device: str) -> None:
        if importlib.util.find_spec("pylibfranka") is None:
            raise InputError(missing_library(device, "pylibfranka", "franka", ("linux",)))
        ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        super().__init__(ours)
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.{module}", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                pass_fds=[theirs.fileno()],
                # Ctrl-C is for the main process, which then brakes the arm through this one.
                start_new_session=True,
            )

    def answer(self, timeout_s: float, if_silent: RobotError) -> tuple[Any, ...]:
        """The next message that is no report of the state. A fault is raised."""
        while (message := self.report(timeout_s)) is not None:
            if message[0] != "state":
                return message[1:]
        raise if_silent

    def report(self, timeout_s: float) -> tuple[Any, ...] | None:
        try:
            message = self.receive(timeout_s)
        except EOFError:
            raise RobotError("the process that talks to the Franka has died", "control_lost") from None
        if message and message[0] == "fault":
            raise RobotError(*message[1:])
        return message

    def close(self) -> None:
        super().close()
        try:
            self._process.wait(_EXIT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
