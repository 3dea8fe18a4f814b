"""Handing ur_rtde's script to the External Control URCap, and waiting for its program to play.

ur_rtde's own server would give it to anyone on any network, and does not run on Windows.
"""

import contextlib
import socket
import sys
import threading
import time
from collections.abc import Callable
from pathlib import PurePosixPath

from rdmp_bt.devices.ur.services import RTDE_PORT, ask_dashboard, connect_to
from rdmp_bt.devices.ur.settings import UrSettings
from rdmp_bt.devices.ur.survey import Survey
from rdmp_bt.errors import RobotError

# The newest version for which ur_rtde's script has no call that PolyScope X lacks before 10.10.
_PLAINEST_VERSION = (5, 22)
_REQUEST_S, _LINGER_S = 1.0, 10.0


def script_for(version: tuple[int, int], first_register: int) -> str:
    import script_client

    # The client only fills in the text here. It connects to nothing.
    script: str = script_client.ScriptClient("localhost", *min(version, _PLAINEST_VERSION)).getScript()
    for kind in ("float", "int"):
        script = script.replace(f"# {kind} register offset", str(first_register))
    return script


class ScriptServer:
    """Answers every request of the robot's own address until it is closed, for PolyScope X asks again and again."""

    def __init__(self, settings: UrSettings, version: tuple[int, int]) -> None:
        self._script = script_for(version, settings.first_register).encode("ascii") + b"\n"
        with connect_to(settings.host, RTDE_PORT, settings.connect_timeout / 2.0) as link:
            ours, self._robots_address, family = link.getsockname()[0], link.getpeername()[0], link.family
        self.address = f"{ours}:{settings.external_control_port}"
        self.was_asked = False
        try:
            self._server = socket.create_server((ours, settings.external_control_port), family=family)
        except OSError as error:
            message = f"cannot listen on {self.address} for External Control: {error.strerror}"
            raise RobotError(message, "no_link") from None
        threading.Thread(target=self._serve, daemon=True).start()

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()

    def _serve(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                link, peer = self._server.accept()
                if peer[0] == self._robots_address:
                    threading.Thread(target=self._answer, args=(link,), daemon=True).start()
                else:
                    link.close()

    def _answer(self, link: socket.socket) -> None:
        with contextlib.suppress(OSError), link, link.makefile("rb") as lines:
            link.settimeout(_REQUEST_S)
            if lines.readline(100).strip() == b"request_program":
                self.was_asked = True
                link.settimeout(_LINGER_S)
                link.sendall(self._script)
                # The URCap reads until the link falls silent. PolyScope X's hangs if we close it first.
                link.recv(1)


def await_play(
    server: ScriptServer, settings: UrSettings, found: Survey, is_playing: Callable[[], bool], deadline_s: float
) -> None:
    hindrance = _play_remotely(settings) if found.is_remote else None
    if not found.is_remote:
        buttons = "Update program and Play" if found.is_polyscope_x else "Play"
        print(f"Press {buttons} on the External Control program, which must name {server.address}.", file=sys.stderr)
    elif hindrance:
        print(f"The program is not played from here: {hindrance}. Waiting for it to start.", file=sys.stderr)
    while not is_playing():
        if time.monotonic() > deadline_s and server.was_asked:
            raise RobotError("the External Control program did not start; see the pendant's log", "program_stopped")
        if time.monotonic() > deadline_s:
            message = f"no External Control program asked {server.address} for its script in time"
            raise RobotError(f"{message}; {hindrance}" if hindrance else message, "no_link")
        time.sleep(0.01)
    # PolyScope X may play what it built for an earlier run. PolyScope 5 asks at each start.
    if not (found.is_polyscope_x or server.was_asked):
        ask_dashboard(settings.host, "stop")
        message = f"a program began to play that has not asked {server.address} for its script, so it was told to stop"
        raise RobotError(message, "program_running")


def _play_remotely(settings: UrSettings) -> str | None:
    """Gives the reason if it cannot. Another program might move the arm, so it goes by the name."""
    answer = ask_dashboard(settings.host, "get loaded program") or ""
    loaded = PurePosixPath(answer.partition("Loaded program: ")[2]).name.removesuffix(".urp")
    wanted = PurePosixPath(settings.external_control_program).name.removesuffix(".urp")
    if loaded != wanted:
        found = f"has loaded {loaded}.urp" if loaded else "has loaded no program"
        return f"the controller {found}; load {wanted}.urp, or set the robot's `external_control_program`"
    answer = ask_dashboard(settings.host, "play", timeout_s=5.0) or "no answer"
    return None if answer.startswith("Starting") else f"the controller would not play {wanted}.urp: {answer}"
