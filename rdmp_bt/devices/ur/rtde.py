"""A small client of the Real-Time Data Exchange protocol, version 2, for what ur_rtde cannot do.

ur_rtde reads no input register, and to switch one output it claims them all, which URCaps and fieldbuses forbid.
"""

import contextlib
import struct
from collections.abc import Iterator, Sequence
from typing import Any

from rdmp_bt.devices.ur.services import RTDE_PORT, connect_to

_LAYOUTS = {
    "BOOL": "?",
    "UINT8": "B",
    "UINT32": "I",
    "UINT64": "Q",
    "INT32": "i",
    "DOUBLE": "d",
    "VECTOR3D": "3d",
    "VECTOR6D": "6d",
}
_RATE_HZ = 125.0


class RtdeLink:
    """Its methods raise OSError when the link fails."""

    def __init__(self, host: str, timeout_s: float) -> None:
        self._link = connect_to(host, RTDE_PORT, timeout_s / 2.0)
        self._link.settimeout(timeout_s)
        self._received = b""
        self._outputs: list[tuple[str, struct.Struct]] = []
        self._ask(b"V", struct.pack(">H", 2))
        major, minor, *_ = self.version_numbers = struct.unpack(">4I", self._ask(b"v"))
        self.version: tuple[int, int] = major, minor

    def subscribe(self, names: Sequence[str]) -> bool:
        """Choose the outputs to be sent. False if the controller lacks any of them."""
        types = self._ask(b"O", struct.pack(">d", _RATE_HZ) + ",".join(names).encode())[1:].decode().split(",")
        if not set(types) <= _LAYOUTS.keys():
            return False
        self._outputs = [(name, struct.Struct(f">{_LAYOUTS[each]}")) for name, each in zip(names, types, strict=True)]
        return True

    def claim(self, names: Sequence[str]) -> int | None:
        """The number by which to write these inputs, or None if another client has any of them."""
        reply = self._ask(b"I", ",".join(names).encode())
        return reply[0] if set(reply[1:].decode().split(",")) <= _LAYOUTS.keys() else None

    def start(self) -> dict[str, Any]:
        """Wait for the first outputs. From then on nothing blocks."""
        self._ask(b"S")
        outputs = self._unpack(self._next(b"U"))
        self._link.setblocking(False)
        return outputs

    def poll(self) -> dict[str, Any] | None:
        """The newest outputs, if any have come."""
        with contextlib.suppress(BlockingIOError):
            while True:
                self._receive()
        bodies = [body for kind, body in self._packets() if kind == b"U"]
        return self._unpack(bodies[-1]) if bodies else None

    def write(self, recipe: int, body: bytes) -> None:
        self._send(b"U", bytes([recipe]) + body)

    def close(self) -> None:
        self._link.close()

    def _ask(self, kind: bytes, body: bytes = b"") -> bytes:
        self._send(kind, body)
        return self._next(kind)

    def _send(self, kind: bytes, body: bytes) -> None:
        self._link.sendall(struct.pack(">H", 3 + len(body)) + kind + body)

    def _next(self, wanted: bytes) -> bytes:
        while (body := next((body for kind, body in self._packets() if kind == wanted), None)) is None:
            self._receive()
        return body

    def _receive(self) -> None:
        if not (data := self._link.recv(65_536)):
            raise OSError("the controller closed the link")
        self._received += data

    def _packets(self) -> Iterator[tuple[bytes, bytes]]:
        while len(self._received) >= (size := max(int.from_bytes(self._received[:2]), 3)):
            packet, self._received = self._received[:size], self._received[size:]
            yield packet[2:3], packet[3:]

    def _unpack(self, body: bytes) -> dict[str, Any]:
        outputs, offset = {}, 1
        for name, layout in self._outputs:
            values = layout.unpack_from(body, offset)
            outputs[name], offset = values if values[1:] else values[0], offset + layout.size
        return outputs
