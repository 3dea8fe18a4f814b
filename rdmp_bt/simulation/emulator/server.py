"""The emulator's sockets and clock, and the port through which a test injects faults and reads the truth."""

import contextlib
import functools
import gc
import json
import math
import selectors
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass

from rdmp_bt.cell.signals import Register, objection_to_level
from rdmp_bt.devices.grippers import robotiq
from rdmp_bt.devices.ur.services import DASHBOARD_PORT, RTDE_PORT, SCRIPT_PORT, SECONDARY_PORT
from rdmp_bt.errors import InputError, unknown_name
from rdmp_bt.geometry.pose import Pose, as_row
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.simulation.emulator import text_ports
from rdmp_bt.simulation.emulator.controller import EMERGENCY, NORMAL, PLAYING, PROTECTIVE, SAFEGUARD, UrController
from rdmp_bt.simulation.emulator.pendant import PROGRAM, Pendant
from rdmp_bt.simulation.emulator.rtde import RtdeSession
from rdmp_bt.simulation.emulator.text_ports import LineSession, SecondarySession
from rdmp_bt.simulation.emulator.topics import TopicController
from rdmp_bt.simulation.scenario import SimulationSetup
from rdmp_bt.simulation.scene import PERIOD_S

HOST = "127.0.0.1"
TEST_PORT = 30099
_CONTROLLER_PORTS = (RTDE_PORT, SCRIPT_PORT, SECONDARY_PORT, DASHBOARD_PORT)
_CLAIMED_BY = {
    "fieldbus": [
        *(f"input_{kind}_register_{number}" for kind in ("int", "double") for number in range(24)),
        *("speed_slider_mask", "standard_digital_output_mask", "configurable_digital_output_mask"),
    ],
    "tool_urcap": ["tool_digital_output_mask"],
}
_LONGEST_CATCH_UP_S = 0.018
_LARGEST_BACKLOG = 1_000_000

Session = RtdeSession | LineSession


@dataclass
class Client:
    link: socket.socket
    port: int
    session: Session
    backlog: bytes


class Emulator:
    """One thread serves everything, so a client always sees the state of a whole tick."""

    def __init__(
        self, setup: SimulationSetup, version: tuple[int, int], external_control_port: int | None, has_topics: bool
    ) -> None:
        self._signals = setup.signals
        self._controller = controller = UrController(setup, version)
        self._pendant = pendant = Pendant(controller, HOST, external_control_port)
        # PolyScope X has no dashboard, so its program can only be played by hand, which needs local mode.
        self._starts_remote = controller.is_remote = not (controller.is_polyscope_x and external_control_port)
        self._topics = TopicController(controller, setup.manipulator.model) if has_topics else None
        self._frames = [*setup.holes(), *(name for part in setup.parts.values() for name in part.at)]
        self._selector = selectors.DefaultSelector()
        self._clients: dict[socket.socket, Client] = {}
        self._listeners: dict[int, socket.socket] = {}
        self._is_silent = False
        self._drops_left = 0
        self._last_packet_s = self._silent_since_s = 0.0
        self._claims: dict[str, object] = {}
        greeting = b"Connected: Universal Robots Dashboard Server\n"
        self._sessions: dict[int, Callable[[], Session]] = {
            RTDE_PORT: lambda: RtdeSession(controller, self._claims),
            SCRIPT_PORT: lambda: LineSession(text_ports.Scripts(controller).answer),
            SECONDARY_PORT: lambda: SecondarySession(text_ports.Scripts(controller).answer),
            DASHBOARD_PORT: lambda: LineSession(functools.partial(text_ports.dashboard, controller, pendant), greeting),
            robotiq.PORT: functools.partial(LineSession, text_ports.Robotiq(controller).answer),
            TEST_PORT: lambda: LineSession(self._obey),
        }
        if controller.is_polyscope_x:
            del self._sessions[DASHBOARD_PORT]
        self._listen()

    def serve(self) -> None:
        """In real time, until interrupted."""
        gc.freeze()
        deadline_s, tick = time.perf_counter(), 0
        while True:
            for key, _ in self._selector.select(0):
                key.data()
            self._pendant.tick()
            self._controller.tick()
            if self._topics:
                self._topics.tick(tick, self._is_silent)
            outputs, tick = self._controller.outputs(), tick + 1
            for client in list(self._clients.values()):
                if not self._ignores(client):
                    self._send(client, client.session.stream(tick, outputs))
            # A controller keeps time, so ticks that the machine delayed are made up, within reason.
            deadline_s = max(deadline_s + PERIOD_S, time.perf_counter() - _LONGEST_CATCH_UP_S)
            time.sleep(max(deadline_s - time.perf_counter(), 0.0))

    def _listen(self) -> None:
        for port in self._sessions.keys() - self._listeners.keys():
            try:
                self._listeners[port] = listener = socket.create_server((HOST, port))
            except OSError as error:
                reason = str(error.strerror).partition(" (")[0]
                raise InputError(f"cannot listen on {HOST}:{port}: {reason}; is an emulator running?") from None
            listener.setblocking(False)
            self._selector.register(listener, selectors.EVENT_READ, functools.partial(self._accept, listener, port))

    def _accept(self, listener: socket.socket, port: int) -> None:
        with contextlib.suppress(OSError):
            self._add(listener.accept()[0], port, self._sessions[port]())
            if port == SCRIPT_PORT and self._drops_left:
                self._drops_left -= 1
                self._drop_links()

    def _add(self, link: socket.socket, port: int, session: Session) -> None:
        link.setblocking(False)
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._clients[link] = client = Client(link, port, session, session.greeting)
        self._selector.register(link, selectors.EVENT_READ, functools.partial(self._receive, client))

    def _receive(self, client: Client) -> None:
        try:
            data = client.link.recv(65_536)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if not data:
            self._drop(client)
        elif self._ignores(client):
            self._last_packet_s = time.perf_counter() if client.port == RTDE_PORT else self._last_packet_s
        else:
            self._send(client, client.session.receive(data))

    def _send(self, client: Client, data: bytes) -> None:
        client.backlog += data
        try:
            if client.backlog:
                client.backlog = client.backlog[client.link.send(client.backlog) :]
        except OSError as error:
            if not isinstance(error, BlockingIOError) or len(client.backlog) > _LARGEST_BACKLOG:
                self._drop(client)

    def _ignores(self, client: Client) -> bool:
        return self._is_silent and client.port in _CONTROLLER_PORTS

    def _drop(self, client: Client) -> None:
        if self._clients.pop(client.link, None):
            self._selector.unregister(client.link)
            client.link.close()
            client.session.close()

    def _drop_links(self, again: int = 0) -> None:
        self._drops_left += again
        for client in [client for client in self._clients.values() if client.port in _CONTROLLER_PORTS]:
            self._drop(client)

    def _unplug(self) -> None:
        self._drop_links()
        self._disable(*_CONTROLLER_PORTS)

    def _disable(self, *ports: float) -> None:
        for port in [port for port in self._listeners if port in ports]:
            self._selector.unregister(self._listeners[port])
            self._listeners.pop(port).close()

    def _fall_silent(self) -> None:
        self._is_silent = True
        self._last_packet_s = self._silent_since_s = time.perf_counter()

    def _go_local(self) -> None:
        self._controller.is_remote = False
        self._controller.stop_program()

    def _clear(self) -> None:
        self._is_silent, self._drops_left, self._controller.is_remote = False, 0, self._starts_remote
        self._controller.stop_for_safety(NORMAL)
        for name in [name for name, owner in self._claims.items() if owner in _CLAIMED_BY]:
            del self._claims[name]
        if self._topics:
            self._topics.clear()
        self._listen()

    def _install(self, mass_kg: float, centre_z_m: float, point_z_m: float) -> None:
        self._controller.install(mass_kg, (0.0, 0.0, centre_z_m), Pose((0.0, 0.0, point_z_m)))

    def _push(self, force_n: Vector, at_tool_point: bool) -> None:
        self._controller.world.push_n, self._controller.world.pushes_at_tool_point = force_n, at_tool_point

    def _set_input(self, name: str, address: int | Register, level: float) -> None:
        if objection := objection_to_level(name, address, level):
            raise ValueError(objection)
        self._controller.world.wiring.inputs[address] = level

    def _obey(self, line: str) -> str:
        """Carry out one command, and answer with the true state as a line of JSON."""
        controller, wrist, (name, *words) = self._controller, self._controller.wrist, line.split() or ["status"]
        commands: dict[str, Callable[..., object]] = {
            "status": lambda: None,
            "protective_stop": lambda: controller.stop_for_safety(PROTECTIVE),
            "protective_stop_playing": lambda: controller.stop_for_safety(PROTECTIVE, keeps_playing=True),
            "safeguard_stop": lambda: controller.stop_for_safety(SAFEGUARD, keeps_playing=True),
            "emergency_stop": lambda: controller.stop_for_safety(EMERGENCY),
            "stop_program": controller.stop_program,
            "local_mode": self._go_local,
            "play": self._pendant.press_play,
            "update_program": self._pendant.press_update,
            "operator": lambda is_there: setattr(self._pendant, "is_attended", bool(is_there)),
            "other_program": lambda is_so: setattr(self._pendant, "loaded", "other.urp" if is_so else PROGRAM),
            "payload": lambda mass_kg: controller.set_payload(mass_kg, wrist.centre_of_mass),
            "settling": lambda stream_s, payload_s: setattr(controller, "settling_s", (stream_s, payload_s)),
            "silence": self._fall_silent,
            "close_link": self._drop_links,
            "close_link_twice": lambda: self._drop_links(again=1),
            "unplug": self._unplug,
            "clear": self._clear,
            "slider": lambda share: setattr(controller, "slider", share),
            "wrench_sign": lambda sign: setattr(wrist, "sign", sign),
            "moment_about_tcp": lambda is_so: setattr(wrist, "is_about_tcp", bool(is_so)),
            "sensor_jump": lambda x, y, z: setattr(wrist, "jump_n", (x, y, z)),
            "watchdog_protects": lambda is_so: setattr(controller, "watchdog_protects", bool(is_so)),
            "activate_gripper": lambda: setattr(controller, "is_gripper_active", True),
            "installation": self._install,
            "disable": self._disable,
            "fieldbus": lambda: self._claims.update(dict.fromkeys(_CLAIMED_BY[name], name)),
            "tool_urcap": lambda: self._claims.update(dict.fromkeys(_CLAIMED_BY[name], name)),
            "push": lambda x, y, z: self._push((x, y, z), at_tool_point=False),
            "push_tip": lambda x, y, z: self._push((x, y, z), at_tool_point=True),
        }
        if self._topics:
            commands |= self._topics.commands()
        if name == "sensor":
            return json.dumps([controller.world.time_s, *wrist.external_reading()]) + "\n"
        if name == "input" and words and (address := self._signals.inputs.get(words[0])) is not None:
            commands[name], words = functools.partial(self._set_input, words[0], address), words[1:]
        try:
            if name not in commands or not all(map(math.isfinite, numbers := list(map(float, words)))):
                raise ValueError(unknown_name("command", line, commands))
            commands[name](*numbers)
        except (TypeError, ValueError, InputError) as error:
            return json.dumps({"error": str(error)}) + "\n"
        return json.dumps(self._truth()) + "\n"

    def _truth(self) -> dict[str, object]:
        controller, world = self._controller, self._controller.world
        return {
            "time_s": world.time_s,
            "pose": as_row(controller.state.pose),
            "speed_m_per_s": controller.speed_m_per_s,
            "is_playing": controller.runtime_state == PLAYING,
            "is_stopped_for_safety": controller.safety_bits != NORMAL,
            "holding": world.fingers.state().holding,
            "fingers_moving": world.fingers.state().moving,
            "outputs": world.wiring.output_pins,
            "signals": {name: world.wiring.outputs.get(address, 0) for name, address in self._signals.outputs.items()},
            "payload_kg": controller.wrist.payload_kg,
            "inertia_kg_m2": controller.inertia_kg_m2,
            "width_m": world.fingers.state().width_m,
            "compile_error": controller.compile_error,
            "fetches": self._pendant.fetches,
            "has_script": self._pendant.has_script,
            "tcp": as_row(controller.tcp),
            "force_n": world.force_n,
            "parts": {part: world.place_of(part, self._frames) for part in world.part_poses()},
            "peak_force_n": world.peak_force_n,
            "slip_m": world.fingers.largest_slip_m,
            "uploads": controller.uploads,
            "watchdog_trips": controller.watchdog_trips,
            "streamed_into_silence_s": self._last_packet_s - self._silent_since_s,
        }
