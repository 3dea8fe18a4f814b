"""The teach pendant, with a program whose one node is External Control."""

import socket
from collections.abc import Iterator

from rdmp_bt.simulation.emulator.controller import PLAYING, UrController

PROGRAM = "external_control.urp"
# The URCap knows that a script has ended only by this much silence.
_SILENCE_S, _ANSWER_S = 0.1, 5.0
# PolyScope X asks once to validate a program and once to build it, and keeps an answer for a while.
_CACHE_S, _BUILDING_S = 2.0, 2.2
_BETWEEN_PRESSES_S = 0.2


class Pendant:
    """Each action takes time, so it is a generator that is stepped once a tick."""

    def __init__(self, controller: UrController, host: str, port: int | None) -> None:
        self.is_attended = port is not None
        """Whether an operator presses Play whenever the program stands still."""
        self.loaded = PROGRAM if port else None
        self.fetches = 0
        self._controller, self._host, self._port = controller, host, port
        self._actions: list[Iterator[None]] = []
        self._script: str | None = None
        self._fetched_at_s = self._idle_since_s = 0.0

    def press_play(self) -> None:
        if not self._is_local:
            raise ValueError("the pendant's Play does nothing in remote control")
        self.play()

    def play(self) -> None:
        self._actions.append(self._playing())

    def press_update(self) -> None:
        if not self._controller.is_polyscope_x:
            raise ValueError("only PolyScope X has that button")
        self._actions.append(self._building())

    def tick(self) -> None:
        controller = self._controller
        if self._actions or controller.runtime_state == PLAYING:
            self._idle_since_s = self._time_s
        if self._actions and next(self._actions[0], StopIteration) is StopIteration:
            del self._actions[0]
        if self.is_attended and self._is_local and self._time_s > self._idle_since_s + _BETWEEN_PRESSES_S:
            self.play()

    @property
    def _is_local(self) -> bool:
        return not (self._controller.is_remote and self._controller.has_remote_mode)

    @property
    def has_script(self) -> bool:
        return self._script is not None

    @property
    def _time_s(self) -> float:
        return self._controller.world.time_s

    def _playing(self) -> Iterator[None]:
        if self.loaded != PROGRAM:
            self._controller.start_from_pendant(None)
            return
        yield from self._building()
        if self._script:
            self._controller.start_from_pendant(self._script)

    def _building(self) -> Iterator[None]:
        yield from self._fetching()
        if self._script and self._controller.is_polyscope_x:
            built_at_s = self._time_s + _BUILDING_S
            while self._time_s < built_at_s:
                yield
            yield from self._fetching()

    def _fetching(self) -> Iterator[None]:
        if self._controller.is_polyscope_x and self._script and self._time_s < self._fetched_at_s + _CACHE_S:
            return
        self._script, received, deadline_s = None, b"", self._time_s + _ANSWER_S
        try:
            with socket.create_connection((self._host, self._port or 0), 0.01) as link:
                link.sendall(b"request_program\n")
                link.setblocking(False)
                while self._time_s < deadline_s:
                    yield
                    if (data := _received(link)) == b"" and self._controller.is_polyscope_x:
                        return  # Its reader waits for silence, and never gets over a closed link.
                    if data:
                        received, deadline_s = received + data, self._time_s + _SILENCE_S
            self._script, self._fetched_at_s = received.decode("ascii") or None, self._time_s
            self.fetches += 1
        except (OSError, UnicodeError):
            return


def _received(link: socket.socket) -> bytes | None:
    try:
        return link.recv(65_536)
    except BlockingIOError:
        return None
