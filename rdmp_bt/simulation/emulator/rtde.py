"""The controller's side of the Real-Time Data Exchange protocol, version 2."""

import itertools
import re
import struct
from typing import Any

from rdmp_bt.simulation.emulator.controller import UrController
from rdmp_bt.simulation.scene import PERIOD_S

_TYPES = (
    (r"runtime_state|.*_status_bits|speed_slider_mask|.*_bit_registers.*", "UINT32", "I"),
    (r".*_bit_register_\d+", "BOOL", "?"),
    (r"actual_digital_.*_bits", "UINT64", "Q"),
    (r"robot_mode|safety_mode|safety_status|.*_int_register_\d+", "INT32", "i"),
    (r".*_digital_output(_mask)?|standard_analog_output_(mask|type)", "UINT8", "B"),
    (r"joint_mode", "VECTOR6INT32", "6i"),
    (r"actual_tool_accelerometer|payload_cog|elbow_.*", "VECTOR3D", "3d"),
    (
        r"(actual|target)_(q|qd|qdd|current|current_as_torque|moment|TCP_.*|joint_voltage)|joint_.*"
        r"|ft_raw_wrench|payload_inertia|external_force_torque",
        "VECTOR6D",
        "6d",
    ),
    (r".*", "DOUBLE", "d"),
)

# The first version that has each, on a CB3 and later.
_NEWER_FIELDS = {
    "ft_raw_wrench": (None, (5, 9)),
    "payload": ((3, 11), (5, 5)),
    "payload_cog": ((3, 11), (5, 5)),
    "payload_inertia": ((3, 15), (5, 11)),
}


class Recipe:
    def __init__(self, names: bytes) -> None:
        self.names = [name for name in names.decode(errors="replace").split(",") if name]
        types = [next(entry for entry in _TYPES if re.fullmatch(entry[0], name)) for name in self.names]
        self.type_names = [type_name for _, type_name, _ in types]
        self._counts = [int(code[:-1] or 1) for _, _, code in types]
        self.layout = struct.Struct(">" + "".join(code for _, _, code in types))

    def pack(self, values: dict[str, Any]) -> bytes:
        flat: list[Any] = []
        for name, count in zip(self.names, self._counts, strict=True):
            flat += [values.get(name, 0)] if count == 1 else values.get(name, (0,) * count)
        return self.layout.pack(*flat)

    def unpack(self, body: bytes) -> dict[str, Any]:
        flat, firsts = self.layout.unpack(body), itertools.accumulate(self._counts, initial=0)
        return {name: flat[first] for name, first in zip(self.names, firsts, strict=False)}


def _packet(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">H", 3 + len(body)) + kind + body


class RtdeSession:
    """One client. `claims` holds, for every client, the inputs that it has set up."""

    greeting = b""

    def __init__(self, controller: UrController, claims: dict[str, object]) -> None:
        self._controller, self._claims = controller, claims
        self._received = b""
        self._inputs: list[Recipe] = []
        self._outputs: Recipe | None = None
        self._is_streaming, self._ticks_per_packet = False, 1

    def receive(self, data: bytes) -> bytes:
        self._received += data
        replies = b""
        while len(self._received) >= 3 and (size := max(int.from_bytes(self._received[:2]), 3)) <= len(self._received):
            kind, body, self._received = self._received[2:3], self._received[3:size], self._received[size:]
            if (reply := self._answer(kind, body)) is not None:
                replies += _packet(kind, reply)
        return replies

    def stream(self, tick: int, outputs: dict[str, Any]) -> bytes:
        if not (self._is_streaming and self._outputs) or tick % self._ticks_per_packet:
            return b""
        return _packet(b"U", b"\x01" + self._outputs.pack(outputs))

    def close(self) -> None:
        for name in [name for name, owner in self._claims.items() if owner is self]:
            del self._claims[name]

    def _has(self, field: str) -> bool:
        version = self._controller.version
        first = _NEWER_FIELDS.get(field, ((0, 0), (0, 0)))[version[0] > 3]
        return first is not None and version >= first

    def _answer(self, kind: bytes, body: bytes) -> bytes | None:
        if kind == b"U":
            # ur_rtde does send packets of a wrong size, and for recipes that it never set up.
            recipe = self._inputs[body[0] - 1] if body and 0 < body[0] <= len(self._inputs) else None
            if recipe and len(body) - 1 == recipe.layout.size:
                self._controller.write(recipe.unpack(body[1:]))
            return None
        if kind == b"v":
            return struct.pack(">4I", *self._controller.version, 0, 0)
        if kind == b"O" and len(body) >= 8:
            fastest = 4 if self._controller.version[0] == 3 else 1
            self._ticks_per_packet = max(round(1.0 / (max(1.0, struct.unpack(">d", body[:8])[0]) * PERIOD_S)), fastest)
            self._outputs = Recipe(body[8:])
            offered = zip(self._outputs.names, self._outputs.type_names, strict=True)
            return b"\x01" + ",".join(each if self._has(name) else "NOT_FOUND" for name, each in offered).encode()
        if kind == b"I" and len(self._inputs) < 255:
            self._inputs.append(recipe := Recipe(body))
            types = [
                type_name if self._claims.setdefault(name, self) is self else "IN_USE"
                for name, type_name in zip(recipe.names, recipe.type_names, strict=True)
            ]
            return bytes([len(self._inputs)]) + ",".join(types).encode()
        if kind in (b"S", b"P"):
            self._is_streaming = kind == b"S"
        return b"\x01" if kind in (b"V", b"S", b"P") else None
