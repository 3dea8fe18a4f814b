"""The cell's outputs and registers on a UR, over a link of their own."""

import collections
import contextlib
import math
import socket
import time
from typing import Any

from rdmp_bt.cell.signals import Level, Register, Signals, registers_among
from rdmp_bt.devices.ur.rtde import RtdeLink
from rdmp_bt.devices.ur.services import SECONDARY_PORT, connect_to
from rdmp_bt.devices.ur.settings import UrSettings
from rdmp_bt.devices.ur.survey import Survey
from rdmp_bt.errors import InputError, RobotError

_BANKS = ("standard", "configurable", "tool")
_PINS = "actual_digital_output_bits"
_SCRIPT_TYPES = {"bit": "boolean", "int": "integer", "float": "float"}
_CONFIRMATION_S = 1.0
# This link is slower than the arm's, and may trail it by this much more.
_SLACK_S = 0.06


class SignalLink:
    """Outputs change one at a time, each once the last has been read back, so a PLC sees them in the task's order.

    Only a script can write an output register. A secondary program does so beside the one that moves the arm.
    It also switches the pins that a fieldbus or a URCap has claimed.
    """

    def __init__(self, settings: UrSettings, found: Survey, signals: Signals, silence_limit_s: float) -> None:
        """Refuses what cannot work. Nothing is streamed before `start`, for it would pile up while we wait for Play."""
        self._address = settings.host, SECONDARY_PORT, settings.connect_timeout
        self._link, self._silence_limit_s = RtdeLink(settings.host, settings.connect_timeout), silence_limit_s
        self._inputs, outputs = registers_among(signals.inputs), registers_among(signals.outputs)
        fields = {_field("input", each) for each in self._inputs.values()}
        fields |= {_field("output", each) for each in outputs.values()}
        if not self._link.subscribe(["timestamp", _PINS, *fields]):
            raise InputError("this controller lacks a register of the cell's `signals`; the upper ones need 3.9 or 5.3")
        banks = {_BANKS[pin // 8] for pin in signals.outputs.values() if isinstance(pin, int)}
        self._recipes = {
            bank: self._link.claim([f"{bank}_digital_output_mask", f"{bank}_digital_output"]) for bank in banks
        }
        scripted = [
            name
            for name, address in signals.outputs.items()
            if isinstance(address, Register) or self._recipes[_BANKS[address // 8]] is None
        ]
        if scripted and (objection := found.objection_to_scripts(settings)):
            raise InputError(
                f"the output '{scripted[0]}' is a register, or a pin that a fieldbus or a URCap has claimed, so it is "
                f"written by a script; {objection}"
            )
        self._needs_scripts = bool(scripted)
        if self._needs_scripts:
            connect_to(*self._address).close()
        self._scripts: socket.socket | None = None
        self._queue: collections.deque[tuple[int | Register, Level]] = collections.deque()
        self._deadline_s = math.inf

    def start(self) -> None:
        if self._needs_scripts:
            self._scripts = connect_to(*self._address)
            self._scripts.setblocking(False)
        self._take(self._link.start())

    def set(self, address: int | Register, level: Level) -> None:
        self._queue.append((address, level))

    def step(self, controller_s: float) -> None:
        """Call it on each cycle. Raises OSError or RobotError."""
        if outputs := self._link.poll():
            self._take(outputs)
        if controller_s - self._outputs["timestamp"] > self._silence_limit_s + _SLACK_S:
            raise OSError("the controller no longer reports its signals")
        if self._scripts and outputs:
            with contextlib.suppress(BlockingIOError):
                # Its reports are of no use, but must not pile up.
                if not self._scripts.recv(65_536):
                    raise OSError("the controller closed its secondary interface")
        while self._queue and self._has_level(*self._queue[0]):
            self._queue.popleft()
            self._deadline_s = math.inf
        if self._queue and self._deadline_s == math.inf:
            self._deadline_s = self._outputs["timestamp"] + _CONFIRMATION_S
            self._send(*self._queue[0])
        elif self._outputs["timestamp"] > self._deadline_s:
            address, level = self._queue[0]
            self._queue.clear()
            causes = "is the pendant in remote control, and does nothing else set it?"
            raise RobotError(f"the controller's output {address} did not become {level:g}; {causes}", "signals")

    def close(self) -> None:
        """The last outputs of a run still go out."""
        end_s = time.monotonic() + _CONFIRMATION_S
        with contextlib.suppress(OSError, RobotError):
            while self._queue and time.monotonic() < end_s:
                self.step(0.0)
                time.sleep(0.002)
        self._link.close()
        if self._scripts:
            self._scripts.close()

    def _take(self, outputs: dict[str, Any]) -> None:
        self._outputs = outputs
        self.registers = {name: self._read("input", register) for name, register in self._inputs.items()}

    def _read(self, side: str, register: Register) -> Level:
        value: Any = self._outputs[_field(side, register)]
        return bool(value >> register.number % 32 & 1) if _is_in_word(register) else float(value)

    def _has_level(self, address: int | Register, level: Level) -> bool:
        now = self._read("output", address) if isinstance(address, Register) else self._outputs[_PINS] >> address & 1
        is_float = isinstance(address, Register) and address.kind == "float"  # It may keep only 32 bits.
        return math.isclose(now, level, rel_tol=1e-6, abs_tol=1e-9) if is_float else bool(now == level)

    def _send(self, address: int | Register, level: Level) -> None:
        if isinstance(address, Register):
            value = {"bit": str(bool(level)), "int": f"{level:.0f}", "float": f"{level:.9f}"}[address.kind]
            line = f"write_output_{_SCRIPT_TYPES[address.kind]}_register({address.number}, {value})"
        elif (recipe := self._recipes[bank := _BANKS[address // 8]]) is None:
            line = f"set_{bank}_digital_out({address % 8}, {bool(level)})"
        else:
            self._link.write(recipe, bytes([1 << address % 8, bool(level) << address % 8]))
            return
        assert self._scripts is not None
        self._scripts.sendall(f"sec rdmp_bt_output():\n  {line}\nend\n".encode())


def _is_in_word(register: Register) -> bool:
    return register.kind == "bit" and register.number < 64


def _field(side: str, register: Register) -> str:
    if _is_in_word(register):
        return f"{side}_bit_registers{'0_to_31' if register.number < 32 else '32_to_63'}"
    return f"{side}_{'double' if register.kind == 'float' else register.kind}_register_{register.number}"
