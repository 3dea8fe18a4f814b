"""A Robotiq two-finger gripper, through the socket that its URCap opens on the controller."""

import socket
import time
from collections.abc import Callable
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from rdmp_bt.devices.base import GripperState
from rdmp_bt.devices.grippers.polled import LINK_TIMEOUT_S, Command, PolledGripper
from rdmp_bt.errors import InputError, RobotError
from rdmp_bt.files.models import Force, Fraction, Name, Size, mistake

PORT = 63352
_ACTIVE = 3
_MOVING, _STOPPED_OPENING, _STOPPED_CLOSING = 0, 1, 2
_ACTIVATION_S = 10.0
# Lower fault codes only say that an action is delayed.
_FIRST_REAL_FAULT = 8

_Count = Annotated[int, Field(ge=0, le=255)]


class _Figures(NamedTuple):
    stroke_m: float
    weakest_n: float
    strongest_n: float
    open_count: int
    closed_count: int


# The fingers of a 2F meet well before the count of 255. What is left is for wrapping round a part.
_MODELS = {
    "2f-85": _Figures(0.085, 20.0, 235.0, 3, 230),
    "2f-140": _Figures(0.14, 10.0, 125.0, 3, 230),
    "hand-e": _Figures(0.05, 20.0, 185.0, 0, 255),
}


class RobotiqGripper(PolledGripper):
    """A Robotiq gripper, through its URCap. Activating it opens its fingers, so that waits for a command."""

    class Settings(PolledGripper.Settings):
        host: Name | None = None
        """The address of the controller that runs Robotiq's URCap. By default, the robot's."""
        port: Annotated[int, Field(ge=1, le=65535)] = PORT
        """The TCP port of Robotiq's URCap."""
        model: (
            Annotated[Literal["2f-85", "2f-140", "hand-e"], BeforeValidator(lambda name: str(name).lower())] | None
        ) = None
        """Sets the defaults of the next four keys. By default, the model whose stroke is nearest to `stroke`."""
        stroke: Size = 0.085
        """The width when open."""
        strongest: Force = 235.0
        """The force at the highest setting."""
        open_count: _Count = 3
        """The position that it reports when open."""
        closed_count: _Count = 230
        """The position that it reports when its fingers meet."""
        speed: Fraction = 0.5
        """How fast the fingers move, as a share of their top speed."""
        activate: bool = False
        """Activate the gripper at the start of a run, without asking. Use it only if no part can be held then."""

        @model_validator(mode="after")
        def _check(self) -> Self:
            if self.figures.closed_count <= self.figures.open_count:
                raise mistake("'closed_count' must be more than 'open_count'")
            return self

        @property
        def figures(self) -> _Figures:
            """The model's, with what the cell states."""
            nearest = min(_MODELS, key=lambda name: abs(_MODELS[name].stroke_m - self.stroke))
            stated = {key: getattr(self, key) for key in self.model_fields_set}
            usual = _MODELS[self.model or nearest]
            return _Figures(
                stated.get("stroke", usual.stroke_m),
                usual.weakest_n,
                stated.get("strongest", usual.strongest_n),
                stated.get("open_count", usual.open_count),
                stated.get("closed_count", usual.closed_count),
            )

    def _connect(self) -> None:
        if (host := self.settings.host or self.setup.robot_host) is None:
            raise InputError("the Robotiq gripper needs a 'host', for the robot has none")
        self._figures: _Figures = self.settings.figures
        stroke_m, _, _, open_count, closed_count = self._figures
        travel = f"taken to open {stroke_m * 1e3:g} mm, between the counts {closed_count} and {open_count}"
        self.facts["findings"] = [("gripper's stroke", "ok", travel)]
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
        weakest_n, strongest_n = self._figures.weakest_n, self._figures.strongest_n
        share = min(max((command.force_n - weakest_n) / max(strongest_n - weakest_n, 1.0), 0.0), 1.0)
        position = self._count_at(command.width_m)
        self._set(POS=position, SPE=round(255 * self.settings.speed), FOR=round(255 * share), GTO=1)
        self._until(lambda: self._get("PRE") == position, "take a command", LINK_TIMEOUT_S)
        self._is_commanded, self._is_letting_go = True, not command.is_grasp

    def _poll(self) -> GripperState:
        if (fault := self._get("FLT")) >= _FIRST_REAL_FAULT:
            raise RobotError(f"the Robotiq gripper reports fault {fault}; see its manual", "gripper")
        status, width_m = self._get("OBJ"), self._width_at_m(self._get("POS"))
        holding = status in (_STOPPED_OPENING, _STOPPED_CLOSING) and not self._is_letting_go
        return GripperState(status == _MOVING and self._is_commanded, holding, width_m)

    def _count_at(self, width_m: float) -> int:
        """At either end it is sent the furthest count, so that it goes on until something stops it."""
        stroke_m, _, _, open_count, closed_count = self._figures
        if not 0.0 < width_m < stroke_m:
            return 255 if width_m <= 0.0 else 0
        return round(closed_count - (closed_count - open_count) * width_m / stroke_m)

    def _width_at_m(self, count: int) -> float:
        stroke_m, _, _, open_count, closed_count = self._figures
        return stroke_m * min(max((closed_count - count) / (closed_count - open_count), 0.0), 1.0)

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
