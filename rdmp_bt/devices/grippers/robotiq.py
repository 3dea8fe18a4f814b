"""A Robotiq two-finger gripper, through the socket that its URCap opens on the controller."""

import socket
import time
from collections.abc import Callable
from typing import Annotated

from pydantic import Field

from rdmp_bt.devices.base import GripperState
from rdmp_bt.devices.grippers.polled import LINK_TIMEOUT_S, Command, PolledGripper
from rdmp_bt.errors import InputError, RobotError
from rdmp_bt.files.models import Force, Fraction, Name, Size

PORT = 63352
_ACTIVE = 3
_MOVING, _STOPPED_OPENING, _STOPPED_CLOSING = 0, 1, 2
_WEAKEST_N = 20.0
_ACTIVATION_S = 10.0
# Lower fault codes only say that an action is delayed.
_FIRST_REAL_FAULT = 8


class RobotiqGripper(PolledGripper):
    """A Robotiq gripper, through its URCap. Activating it opens its fingers, so that waits for a command."""

    class Settings(PolledGripper.Settings):
        host: Name | None = None
        """By default, the robot's."""
        port: Annotated[int, Field(ge=1, le=65535)] = PORT
        stroke: Size = 0.085
        """The width when open. This and `strongest` default to a 2F-85's."""
        strongest: Force = 235.0
        speed: Fraction = 0.5
        activate: bool = False
        """At the start of a run, without asking. Only for a cell in which it cannot hold a part then."""

    def _connect(self) -> None:
        if (host := self.settings.host or self.setup.robot_host) is None:
            raise InputError("the Robotiq gripper needs a 'host', for the robot has none")
        self._link = socket.create_connection((host, self.settings.port), LINK_TIMEOUT_S)
        self._link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._lines = self._link.makefile("rb")
        self.is_active = self.senses_parts = self._get("STA") == _ACTIVE
        self._is_commanded = self._is_letting_go = False

    def _activate(self) -> None:
        self._set(ACT=0, ATR=0)
        self._until(lambda: self._get("STA") == 0, "reset", _ACTIVATION_S)
        self._set(ACT=1)
        self._until(lambda: self._get("STA") == _ACTIVE, "activate", _ACTIVATION_S)
        self.is_active = self.senses_parts = True

    def _disconnect(self) -> None:
        self._link.close()
        self._lines.close()

    def _start(self, command: Command) -> None:
        if not self.is_active:
            self._activate()
        share = min(max((command.force_n - _WEAKEST_N) / max(self.settings.strongest - _WEAKEST_N, 1.0), 0.0), 1.0)
        position = round(255 * max(1.0 - command.width_m / self.settings.stroke, 0.0))
        self._set(POS=position, SPE=round(255 * self.settings.speed), FOR=round(255 * share), GTO=1)
        self._until(lambda: self._get("PRE") == position, "take a command", LINK_TIMEOUT_S)
        self._is_commanded, self._is_letting_go = True, not command.is_grasp

    def _poll(self) -> GripperState:
        if (fault := self._get("FLT")) >= _FIRST_REAL_FAULT:
            raise RobotError(f"the Robotiq gripper reports fault {fault}; see its manual", "gripper")
        status, width_m = self._get("OBJ"), self.settings.stroke * (1.0 - self._get("POS") / 255.0)
        holding = status in (_STOPPED_OPENING, _STOPPED_CLOSING) and not self._is_letting_go
        return GripperState(status == _MOVING and self._is_commanded, holding, width_m)

    def _get(self, variable: str) -> int:
        self._link.sendall(f"GET {variable}\n".encode())
        name, _, value = self._lines.readline(100).decode().strip().partition(" ")
        if value.startswith("?"):
            advice = "release the stop button, restart the arm, then use `rdmp-bt resume` or `rdmp-bt back-out`"
            raise RobotError(f"the gripper has no power, as in an emergency stop; {advice}", "emergency_stop")
        if name != variable:
            raise OSError(f"asked for {variable}, it sent '{name}'" if name else "it closed the link")
        return int(value)

    def _set(self, **values: int) -> None:
        self._link.sendall(f"SET {' '.join(f'{name} {value}' for name, value in values.items())}\n".encode())
        if self._lines.read(3) != b"ack":
            raise OSError("it did not acknowledge a command")

    def _until(self, is_done: Callable[[], bool], action: str, timeout_s: float) -> None:
        deadline_s = time.monotonic() + timeout_s
        while not is_done():
            if time.monotonic() > deadline_s:
                raise RobotError(f"the Robotiq gripper did not {action} within {timeout_s:g} s", "gripper")
            time.sleep(0.005)
