"""The control process. When its parent goes, for whatever reason, it brakes the arm and exits."""

import contextlib
import faulthandler
import gc
import os
import pickle
import queue
import sys
import threading
import time
from typing import Any, BinaryIO

from rdmp_bt.devices.base import Robot
from rdmp_bt.errors import InputError
from rdmp_bt.motion.engine import Tuning
from rdmp_bt.motion.hosts.base import TICK_S
from rdmp_bt.motion.hosts.control_loop import ControlLoop, as_robot_error, facts_of
from rdmp_bt.motion.messages import Brake

# How long it may outlive its parent, should the driver hang.
_LAST_S = 5.0


class Parent:
    """Threads serve both pipes, so that the control loop never waits for the parent."""

    def __init__(self) -> None:
        self.is_connected = False
        self.requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._messages: queue.SimpleQueue[tuple[Any, ...] | None] = queue.SimpleQueue()
        self._from_parent: BinaryIO = os.fdopen(os.dup(0), "rb")
        self._to_parent: BinaryIO = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)  # ur_rtde prints from native code.
        self.first = pickle.load(self._from_parent)
        self._speaker = threading.Thread(target=self._speak, daemon=True)
        self._speaker.start()
        threading.Thread(target=self._listen, daemon=True).start()

    def tell(self, *message: Any) -> None:
        self._messages.put(message)

    def tell_now(self, *message: Any) -> None:
        """Before a call that may hang while it holds the interpreter's lock."""
        self._to_parent.write(pickle.dumps(message))
        self._to_parent.flush()

    def finish(self) -> None:
        self._messages.put(None)
        self._speaker.join(1.0)

    def _listen(self) -> None:
        with contextlib.suppress(Exception):
            while True:
                self.requests.put(pickle.load(self._from_parent))
        self.requests.put(None)
        # Until it has connected there is nothing to brake, and it would only keep the robot from the next run.
        time.sleep(_LAST_S if self.is_connected else 0.0)
        os._exit(1)

    def _speak(self) -> None:
        with contextlib.suppress(OSError):
            while (message := self._messages.get()) is not None:
                self.tell_now(*message)


def control(robot: Robot, tuning: Tuning, parent: Parent) -> None:
    loop = ControlLoop(robot, tuning)
    parent.tell("ok", facts_of(robot))
    cycles_per_report = max(1, round(TICK_S / robot.period_s))
    is_orphan, periods_s, last_s = False, list[float](), time.perf_counter()
    try:
        while not is_orphan or loop.engine.busy or loop.engine.is_flowing:
            while not parent.requests.empty():
                request = parent.requests.get()
                is_orphan |= request is None
                loop.accept(request or Brake())
            loop.cycle()
            before_s, last_s = last_s, time.perf_counter()
            periods_s.append(last_s - before_s)
            if len(periods_s) == cycles_per_report:
                report = loop.report()
                report.periods_s, periods_s = periods_s, []
                parent.tell("ok", report)
    finally:
        parent.tell("ok", loop.report())


def main() -> None:
    parent, robot = Parent(), None
    sys.setswitchinterval(1e-4)
    make_robot, tuning, connect_s = parent.first
    parent.tell_now("ok", "imported")
    # A full collection would take several cycles. What exists by now is kept out of them.
    gc.freeze()
    try:
        # ur_rtde can hang here with the interpreter locked. This timer needs no lock, and no parent.
        faulthandler.dump_traceback_later(connect_s + _LAST_S, exit=True, file=os.open(os.devnull, os.O_WRONLY))
        robot = make_robot()
        parent.is_connected = True
        faulthandler.cancel_dump_traceback_later()
        control(robot, tuning, parent)
    except Exception as raised:
        error = as_robot_error(raised)
        kind = "input" if isinstance(error, InputError) else "fault"
        parent.tell(kind, str(error), getattr(error, "kind", "robot"))
    with contextlib.suppress(Exception):
        if robot:
            robot.close()
    parent.finish()
    os._exit(0)  # ur_rtde's destructors can hang or crash after a fault.


if __name__ == "__main__":
    main()
