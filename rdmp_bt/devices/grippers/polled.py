"""A gripper on a link of its own, served by a thread so that nothing waits for it."""

import contextlib
import math
import threading
from abc import abstractmethod
from typing import Any, NamedTuple

from rdmp_bt.devices.base import Gripper, GripperState, Setup
from rdmp_bt.errors import RdmpError, RobotError
from rdmp_bt.files.models import Leeway

LINK_TIMEOUT_S = 2.0
_POLL_S = 0.02


class Command(NamedTuple):
    width_m: float
    force_n: float = 20.0
    is_grasp: bool = False


class PolledGripper(Gripper):
    """A subclass gives the link and its commands. Its states carry the width that it measures."""

    class Settings(Gripper.Settings):
        width_tolerance: Leeway | None = None
        """A grasp that is this much wider or narrower than the declared part is a `wrong_part`."""

    def __init__(self, settings: Any, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.width_tolerance_m = settings.width_tolerance
        self._lock, self._wake = threading.Lock(), threading.Event()
        self._wanted: Command | None = None
        self._failure: RobotError | None = None
        self._is_closing_down = False
        try:
            self._connect()
            self._state = self._poll()
        except Exception as error:
            self._hang_up()
            raise error if isinstance(error, RdmpError) else self._link_error(error) from None
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @abstractmethod
    def _connect(self) -> None: ...

    @abstractmethod
    def _disconnect(self) -> None: ...

    @abstractmethod
    def _start(self, command: Command) -> None:
        """Return only once `_poll` would no longer give the state from before."""

    @abstractmethod
    def _poll(self) -> GripperState: ...

    def grasp(self, force_n: float) -> None:
        self._want(Command(0.0, force_n, is_grasp=True))

    def release(self) -> None:
        self.move_to(math.inf)

    def move_to(self, width_m: float) -> None:
        self._want(Command(width_m))

    def grasp_inside(self, force_n: float) -> None:
        self._want(Command(math.inf, force_n, is_grasp=True))

    def state(self) -> GripperState:
        if self._failure:
            raise self._failure
        return self._state

    def close(self) -> None:
        self._is_closing_down = True
        self._wake.set()
        self._thread.join(LINK_TIMEOUT_S)
        self._hang_up()

    def _hang_up(self) -> None:
        with contextlib.suppress(OSError, AttributeError):
            self._disconnect()

    def _want(self, command: Command) -> None:
        with self._lock:
            self._wanted, self._state = command, self.state()._replace(moving=True)
        self._wake.set()

    def _serve(self) -> None:
        try:
            while not self._is_closing_down:
                self._wake.clear()
                with self._lock:
                    wanted, self._wanted = self._wanted, None
                if wanted:
                    self._start(wanted)
                state = self._poll()
                with self._lock:
                    if self._wanted is None:
                        self._state = state
                self._wake.wait(_POLL_S)
        except Exception as error:
            self._failure = error if isinstance(error, RobotError) else self._link_error(error)

    def _link_error(self, error: Exception) -> RobotError:
        return RobotError(f"the gripper does not answer as it should: {error or type(error).__name__}", "gripper")
