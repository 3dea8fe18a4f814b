"""The controller's ports that speak lines of text: dashboard, script and Robotiq."""

import re
from collections.abc import Callable
from typing import Any

from rdmp_bt.cell.signals import Register
from rdmp_bt.simulation.emulator.controller import EMERGENCY, NORMAL, PLAYING, PROTECTIVE, SAFEGUARD, UrController
from rdmp_bt.simulation.emulator.pendant import Pendant

_LONGEST_LINE = _LONGEST_SCRIPT = 100_000
# For each, the first pin of its bank, or its kind of register.
_OUTPUT_FUNCTIONS: dict[str, int | str] = {
    "set_standard_digital_out": 0,
    "set_configurable_digital_out": 8,
    "set_tool_digital_out": 16,
    "write_output_boolean_register": "bit",
    "write_output_integer_register": "int",
    "write_output_float_register": "float",
}
# Of a 2F-85.
_WEAKEST_GRIP_N, _GRIP_RANGE_N, _STROKE_M = 20.0, 215.0, 0.085
_OPEN_COUNT, _CLOSED_COUNT = 3, 230
# The secondary interface sends the robot's state ten times a second, whether or not anyone reads it.
_TICKS_PER_REPORT, _REPORT = 50, bytes(1400)
_SAFETY_NAMES = {
    NORMAL: "NORMAL",
    PROTECTIVE: "PROTECTIVE_STOP",
    SAFEGUARD: "SAFEGUARD_STOP",
    EMERGENCY: "ROBOT_EMERGENCY_STOP",
}


class LineSession:
    def __init__(self, answer: Callable[[str], str], greeting: bytes = b"") -> None:
        self.greeting, self._answer = greeting, answer
        self._received = b""

    def receive(self, data: bytes) -> bytes:
        *lines, self._received = (self._received[-_LONGEST_LINE:] + data).split(b"\n")
        return "".join(self._answer(line.decode(errors="replace").rstrip()) for line in lines).encode()

    def stream(self, tick: int, outputs: dict[str, Any]) -> bytes:
        return b""

    def close(self) -> None:
        pass


class SecondarySession(LineSession):
    def stream(self, tick: int, outputs: dict[str, Any]) -> bytes:
        return b"" if tick % _TICKS_PER_REPORT else _REPORT


def dashboard(controller: UrController, pendant: Pendant, line: str) -> str:
    can_play = controller.is_remote and pendant.loaded is not None
    if line == "play" and can_play:
        pendant.play()
    elif line == "stop":
        controller.stop_program()
    elif line == "unlock protective stop" and controller.safety_bits == PROTECTIVE:
        controller.stop_for_safety(NORMAL)
    answers = {
        "PolyscopeVersion": "URSoftware {}.{}.0.0".format(*controller.version),
        "get serial number": "20000000000",
        "is in remote control": str(controller.is_remote).lower(),
        "get loaded program": f"Loaded program: /programs/{pendant.loaded}" if pendant.loaded else "No program loaded",
        "play": "Starting program" if can_play else "Failed to execute: play",
        "stop": "Stopped",
        "unlock protective stop": "Protective stop releasing",
        "robotmode": "Robotmode: RUNNING",
        "safetystatus": f"Safetystatus: {_SAFETY_NAMES[controller.safety_bits]}",
        "running": f"Program running: {str(controller.runtime_state == PLAYING).lower()}",
    }
    if not controller.has_remote_mode:
        del answers["is in remote control"]
    return answers.get(line, f"could not understand: '{line}'") + "\n"


class Scripts:
    """Nothing is interpreted. A program is taken to be ur_rtde's, and a secondary one may only set outputs."""

    def __init__(self, controller: UrController) -> None:
        self._controller = controller
        self._text = ""

    def answer(self, line: str) -> str:
        self._text = f"{self._text[-_LONGEST_SCRIPT:]}{line}\n"
        if line == "end":
            text, self._text = self._text, ""
            if self._controller.takes_scripts:
                self._run(text)
        return ""

    def _run(self, text: str) -> None:
        if not text.startswith("sec "):
            self._controller.start_program(text)
            return
        for function, number, value in re.findall(r"(\w+)\((\d{1,3}), (True|False|-?\d{1,40}(?:\.\d+)?)\)", text):
            if (target := _OUTPUT_FUNCTIONS.get(function)) is not None:
                address = target + int(number) if isinstance(target, int) else Register(target, int(number))
                self._controller.world.wiring.outputs[address] = value == "True" if value.isalpha() else float(value)


class Robotiq:
    """Without power it keeps its part, but is no longer active. Activating it opens its fingers."""

    def __init__(self, controller: UrController) -> None:
        self._controller, self._fingers = controller, controller.world.fingers
        self._registers = {"ATR": 0, "GTO": 0, "PRE": 0, "SPE": 0, "FOR": 0, "FLT": 0}

    def answer(self, line: str) -> str:
        verb, *words = line.split() or [""]
        if verb == "GET" and words:
            return f"{words[0]} {'?' if self._controller.safety_bits == EMERGENCY else self._read(words[0])}\n"
        if verb != "SET" or len(words) % 2 or not all(value.isdecimal() for value in words[1::2]):
            return "?\n"
        values = dict(zip(words[::2], map(int, words[1::2]), strict=True))
        self._registers |= {"PRE" if name == "POS" else name: value for name, value in values.items()}
        if "ACT" in values:
            if values["ACT"] and not self._controller.is_gripper_active:
                self._fingers.open()
            self._controller.is_gripper_active = bool(values["ACT"])
        if "POS" in values and self._controller.is_gripper_active and self._registers["GTO"]:
            self._go_to(values["POS"])
        return "ack"

    def _go_to(self, position: int) -> None:
        """On its way to either end it holds what it meets, unless it is letting go."""
        fingers, is_inside = self._fingers, position == 0
        if position in (0, 255) and (fingers.held is None or fingers.is_inside == is_inside):
            fingers.close(_WEAKEST_GRIP_N + self._registers["FOR"] / 255 * _GRIP_RANGE_N, is_inside)
        else:
            share = (_CLOSED_COUNT - position) / (_CLOSED_COUNT - _OPEN_COUNT)
            fingers.open(_STROKE_M * min(max(share, 0.0), 1.0))

    def _read(self, name: str) -> int:
        state = self._fingers.state()
        if not self._controller.is_gripper_active:
            return 0
        measured = {
            "ACT": 1,
            "STA": 3,
            "OBJ": 0
            if state.moving or not self._registers["GTO"]
            else 2 - self._fingers.is_inside
            if state.holding
            else 3,
            "POS": round(_CLOSED_COUNT - (_CLOSED_COUNT - _OPEN_COUNT) * min(state.width_m / _STROKE_M, 1.0)),
        }
        return (self._registers | measured).get(name, 0)
