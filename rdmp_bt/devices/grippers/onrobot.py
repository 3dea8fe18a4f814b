"""OnRobot's RG2 and RG2-FT, through the Compute Box's Modbus TCP server.

The two register maps conflict: 0 is force on one and tare on the other. So each has its own type.
"""

import logging
import time
from abc import abstractmethod
from typing import Annotated, Any, ClassVar

from pydantic import Field

from rdmp_bt.devices.base import GripperState
from rdmp_bt.devices.grippers.polled import LINK_TIMEOUT_S, Command, PolledGripper
from rdmp_bt.errors import InputError, RobotError
from rdmp_bt.files.models import Name

_STRONGEST_N = 40.0
_GRIP = 1
# The bits beside these say that a safety switch is being pushed, which passes by itself.
_SWITCH_TRIGGERED = 0b10_1000
# A gripper that is already where it is told to go never reports that it is busy.
_START_S = 0.3


class OnRobotGripper(PolledGripper):
    class Settings(PolledGripper.Settings):
        host: Name
        """The Compute Box's address."""
        port: Annotated[int, Field(ge=1, le=65535)] = 502
        """The Compute Box's Modbus TCP port."""
        unit: Annotated[int, Field(ge=0, le=255)] = 65
        """The gripper's Modbus unit number."""

    _first_register: ClassVar[int]
    """Of force, width and control, which follow one another."""
    _stop: ClassVar[int]
    _widest: ClassVar[int]
    """In 0.1 mm."""

    def _connect(self) -> None:
        try:
            from pymodbus.client import ModbusTcpClient
        except ImportError:
            raise InputError("an OnRobot gripper needs pymodbus: install rdmp-bt with its `ur` extra") from None
        logging.getLogger("pymodbus").addHandler(logging.NullHandler())
        host, port = self.settings.host, self.settings.port
        self._client: Any = ModbusTcpClient(host, port=port, timeout=LINK_TIMEOUT_S, retries=0)
        if not self._client.connect():
            raise OSError(f"nothing listens at {host}:{port}")

    def _disconnect(self) -> None:
        self._client.close()

    def _start(self, command: Command) -> None:
        if self._poll().moving:  # A busy gripper ignores a new grip.
            self._write(self._first_register + 2, [self._stop])
            if not self._comes_to(moving=False, within_s=LINK_TIMEOUT_S):
                raise RobotError("the OnRobot gripper did not stop for a new command", "gripper")
        force = round(10.0 * min(command.force_n, _STRONGEST_N))
        self._write(self._first_register, [force, round(min(1e4 * command.width_m, self._widest)), _GRIP])
        self._comes_to(moving=True, within_s=_START_S)

    @abstractmethod
    def _poll(self) -> GripperState: ...

    def _comes_to(self, moving: bool, within_s: float) -> bool:
        deadline_s = time.monotonic() + within_s
        while self._poll().moving != moving:
            if time.monotonic() > deadline_s:
                return False
            time.sleep(0.005)
        return True

    def _read(self, first: int, count: int) -> list[int]:
        return list(
            _checked(self._client.read_holding_registers(first, count=count, device_id=self.settings.unit)).registers
        )

    def _write(self, first: int, values: list[int]) -> None:
        _checked(self._client.write_registers(first, values, device_id=self.settings.unit))


def _checked(response: Any) -> Any:
    if response.isError():
        raise OSError(f"Modbus exception {response.exception_code}; is the gripper's type right?")
    return response


def _width_m(register: int) -> float:
    return 1e-4 * (register - 65536 if register >= 32768 else register)


class Rg2(OnRobotGripper):
    """An OnRobot RG2."""

    _first_register, _stop, _widest = 0, 8, 1100

    def _poll(self) -> GripperState:
        width, status = self._read(267, 2)
        if status & _SWITCH_TRIGGERED:
            raise RobotError("a safety switch of the RG2 has tripped; free it and cycle its power", "gripper")
        return GripperState(bool(status & 1), bool(status & 2), _width_m(width))


class Rg2Ft(OnRobotGripper):
    """An OnRobot RG2-FT. Its finger sensors are not used: the wrench comes from the arm."""

    _first_register, _stop, _widest = 2, 0, 1000

    def _poll(self) -> GripperState:
        width, busy, holding = self._read(280, 3)
        return GripperState(bool(busy), bool(holding), _width_m(width))
