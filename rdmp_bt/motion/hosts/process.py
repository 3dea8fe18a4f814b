"""The host for hardware: engine and driver in a child process, where no Python in the tree can delay them."""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any

from rdmp_bt.devices.base import Robot
from rdmp_bt.errors import InputError, RdmpError, RobotError
from rdmp_bt.motion.engine import Tuning
from rdmp_bt.motion.hosts.base import Host
from rdmp_bt.motion.messages import Report, Request

_IMPORT_TIMEOUT_S = 60.0
_EXIT_TIMEOUT_S = 3.0
_WATCHDOG = "the controller's watchdog stops the arm, perhaps by a protective stop that must be unlocked"


class ProcessHost(Host):
    """`make_robot` is pickled, and called in the child. `patience_s` is how long the child may be silent.

    The child keeps the file descriptors `inherited` open for as long as it lives. `while_connecting` is called again
    and again, and may raise to give up.
    """

    def __init__(
        self,
        make_robot: Callable[[], Robot],
        tuning: Tuning,
        connect_s: float,
        patience_s: float,
        inherited: tuple[int, ...] = (),
        while_connecting: Callable[[], None] = lambda: None,
    ) -> None:
        self._while_waiting = while_connecting
        self._patience_s = patience_s
        self._failure: RdmpError | None = None
        self._inbox: queue.SimpleQueue[tuple[Any, ...]] = queue.SimpleQueue()
        self._outbox: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "rdmp_bt.motion.hosts.child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
            # Ctrl-C is for the parent, which then brakes the arm through the child.
            start_new_session=True,
            pass_fds=() if sys.platform == "win32" else inherited,
        )
        # Threads, so that a child that hangs can never block the tree on a full pipe.
        for work in (self._listen, self._speak):
            threading.Thread(target=work, daemon=True).start()
        try:
            self._outbox.put((make_robot, tuning, connect_s))
            self._next(_IMPORT_TIMEOUT_S, RobotError("the control process did not start", "control_lost"))
            timed_out = RobotError(f"the controller did not answer within {connect_s:g} s", "no_link")
            self.facts = self._next(connect_s, timed_out)
            self._while_waiting = lambda: None
        except BaseException:
            self._process.kill()
            self.close()
            raise

    def send(self, request: Request) -> None:
        self._outbox.put(request)

    def advance(self) -> Report:
        hangs = RobotError(f"the control process hung and was ended; {_WATCHDOG}", "control_lost")
        report: Report = self._next(self._patience_s, hangs)
        # The samples before a fault are handed on first. The next call raises it.
        with contextlib.suppress(RdmpError):
            while not self._inbox.empty():
                earlier, report = report, self._next(self._patience_s, hangs)
                report.samples[:0], report.periods_s[:0] = earlier.samples, earlier.periods_s
                report.overload = report.overload or earlier.overload
                report.was_tail_halted |= earlier.was_tail_halted
                report.recent_peak_n = max(report.recent_peak_n, earlier.recent_peak_n)
                report.recent_peak_nm = max(report.recent_peak_nm, earlier.recent_peak_nm)
                report.waited_for_tree |= earlier.waited_for_tree
        return report

    def close(self) -> None:
        self._outbox.put(None)
        try:
            self._process.wait(_EXIT_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _next(self, timeout_s: float, if_silent: RobotError) -> Any:
        if self._failure is None:
            kind, *content = self._take(timeout_s)
            if kind == "ok":
                return content[0]
            if kind == "silent":
                self._process.kill()
                self._failure = if_silent
            elif kind == "gone":
                self._failure = RobotError(f"the control process died; {_WATCHDOG}", "control_lost")
            else:
                self._failure = InputError(content[0]) if kind == "input" else RobotError(*content)
        raise self._failure

    def _take(self, timeout_s: float) -> tuple[Any, ...]:
        """Waits in slices, so that time in which this process was suspended is not held against the child."""
        for _ in range(max(round(timeout_s / 0.05), 2)):
            with contextlib.suppress(queue.Empty):
                return self._inbox.get(timeout=0.05)
            self._while_waiting()
        return ("silent",)

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), self._process.stdout as pipe:
            while True:
                self._inbox.put(pickle.load(pipe))
        self._inbox.put(("gone",))

    def _speak(self) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError), self._process.stdin as pipe:
            while (message := self._outbox.get()) is not None:
                pipe.write(pickle.dumps(message))
                pipe.flush()
