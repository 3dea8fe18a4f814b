"""What a UR controller does with ur_rtde's control script, on top of the simulated world."""

import math
import re
from typing import Any

from rdmp_bt.cell.signals import Register
from rdmp_bt.errors import InputError, RobotError
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, shifted, trusted_pose
from rdmp_bt.geometry.vectors import ZERO, Vector
from rdmp_bt.simulation.emulator.wrist import Wrist
from rdmp_bt.simulation.scenario import SimulationSetup
from rdmp_bt.simulation.scene import PERIOD_S
from rdmp_bt.simulation.world import World

STOPPED, PLAYING = 1, 2
NORMAL, PROTECTIVE, SAFEGUARD, EMERGENCY = 0b1, 0b100_0000_0100, 0b100_0001_0000, 0b100_1100_0000
_READY, _DONE = 1, 2
_SERVO_L, _SERVO_STOP, _ZERO_SENSOR, _SET_PAYLOAD, _SET_TCP, _SET_WATCHDOG, _GET_TCP = 24, 16, 8, 17, 29, 35, 40
_TEACH_MODE, _END_TEACH_MODE, _PROTECTIVE_STOP, _SET_TARGET_PAYLOAD, _STOP_SCRIPT = 18, 19, 31, 65, 255
# Functions in ur_rtde's script that PolyScope X has only from 10.10 on. An unknown one is a compile error.
_NEWER_FUNCTIONS = re.compile(
    r"^[^#\n]*\b(direct_torque|get_mass_matrix|get_jacobian\w*|get_coriolis_\w+|get_target_joint_accelerations)\(",
    re.MULTILINE,
)
_TOOLS_INERTIA_KG_M2 = (0.004, 0.004, 0.001, 0.0, 0.0, 0.0)
_SHORTEST_LOOKAHEAD_S, _LINK_LAG_S = 0.03, 0.004
_SAFETY_FORCE_N = 150.0
_FREEDRIVE_DAMPING_NS_PER_M = 200.0
_BANKS = (("standard", 0), ("configurable", 8), ("tool", 16))


class UrController:
    """Its installation has the cell's tool, rightly measured."""

    def __init__(self, setup: SimulationSetup, version: tuple[int, int]) -> None:
        if setup.manipulator.chain.is_redundant:
            raise InputError("the emulator is a UR's controller, which has six joints, and this cell's arm has seven")
        self.world, self.version = World(setup), version
        self.inputs: dict[str, Any] = {}
        """The registers that clients write. They keep their values."""
        self.runtime_state, self.safety_bits = STOPPED, NORMAL
        self.is_remote, self.slider = True, 1.0
        self.is_gripper_active, self.watchdog_protects = True, False
        self.uploads = self.watchdog_trips = 0
        self.compile_error: str | None = None
        self.settling_s = (0.0, 0.0)
        """How long the script takes to end a stream, and to set a payload."""
        self.state = self.world.step()
        self._tool = setup.tool
        self._to_flange = setup.tool.point.pose.inverse()
        self.tcp = setup.tool.point.pose
        self.inertia_kg_m2: tuple[float, ...] = _TOOLS_INERTIA_KG_M2
        self._installation = (setup.tool.mass, setup.tool.centre_of_mass, self.tcp)
        self._runs_our_script, self._done_at_s = True, math.inf
        self.wrist = Wrist(setup.tool, has_sensor=version[0] > 3, down=setup.down)
        self.wrist.measure(self.state, self.flange)
        self._status, self._in_freedrive, self._register_offset = 0, False, 0
        self._results: dict[str, float] = {}
        self._watchdog_s, self._commanded_at_s = math.inf, 0.0
        self._servo = self.world.servo
        self._servo.lag_s = _SHORTEST_LOOKAHEAD_S + _LINK_LAG_S

    @property
    def is_polyscope_x(self) -> bool:
        return self.version[0] >= 10

    @property
    def has_remote_mode(self) -> bool:
        """A CB3 obeys its pendant and the network alike."""
        return self.version[0] > 3

    @property
    def takes_scripts(self) -> bool:
        return self.is_remote and not (10, 0) <= self.version < (10, 10)

    def install(self, mass_kg: float, centre_in_flange: Vector, tcp: Pose) -> None:
        self._installation = mass_kg, centre_in_flange, tcp
        self.set_payload(mass_kg, centre_in_flange)
        self.tcp, self.inertia_kg_m2 = tcp, _TOOLS_INERTIA_KG_M2

    def start_from_pendant(self, script: str | None) -> None:
        """A pendant's program begins by applying the installation. With no script, it is someone else's."""
        self.install(*self._installation)
        self.start_program(script or "")
        self._runs_our_script = script is not None

    def start_program(self, script: str) -> None:
        """Nothing is interpreted: the script is taken to be ur_rtde's."""
        self.uploads += 1
        unknown = _NEWER_FUNCTIONS.search(script) if (10, 0) <= self.version < (10, 10) else None
        self.compile_error = f"name '{unknown[1]}' is not defined" if unknown else None
        if self.safety_bits == NORMAL and not unknown:
            self.stop_program()
            offset = re.search(r"reg_offset_int = (?:#.*\n)?\s*(\d{1,2})", script)
            self._register_offset = int(offset[1]) if offset else 0
            self.runtime_state, self._status, self._runs_our_script = PLAYING, _READY, True
            self.wrist.zero()

    def stop_program(self) -> None:
        self.runtime_state, self._status = STOPPED, 0
        self._watchdog_s = self._done_at_s = math.inf
        self._brake()

    def stop_for_safety(self, bits: int, keeps_playing: bool = False) -> None:
        self.safety_bits = bits
        self.is_gripper_active &= bits != EMERGENCY  # That cuts the wrist's 24 V.
        self._brake()
        if not keeps_playing:
            self.stop_program()

    def write(self, values: dict[str, Any]) -> None:
        self.inputs |= values
        if f"input_int_register_{self._register_offset}" in values:
            self._commanded_at_s = self.world.time_s
        for bank, first_pin in _BANKS:
            if mask := values.get(f"{bank}_digital_output_mask"):
                levels = values.get(f"{bank}_digital_output", 0)
                self.world.wiring.outputs |= {first_pin + n: levels >> n & 1 for n in range(8) if mask >> n & 1}
        if values.get("speed_slider_mask"):
            self.slider = values["speed_slider_fraction"]

    def set_payload(self, mass_kg: float, centre_in_flange: Vector) -> None:
        extra_kg = mass_kg - self._tool.mass
        tools_moment = vectors.scale(self._tool.centre_of_mass, self._tool.mass)
        extra_moment = vectors.subtract(vectors.scale(centre_in_flange, mass_kg), tools_moment)
        centre = vectors.scale(extra_moment, 1.0 / extra_kg) if abs(extra_kg) > 1e-6 else ZERO
        self.world.set_payload(extra_kg, (self._to_flange @ Pose(centre)).xyz)
        self.wrist.set_payload(mass_kg, centre_in_flange)

    def servo_flange_to(self, flange: Pose) -> None:
        self._servo.target = flange @ self._tool.point.pose

    def tick(self) -> None:
        if self.runtime_state == PLAYING and self.safety_bits == NORMAL:
            if self.world.time_s - self._commanded_at_s > self._watchdog_s:
                self.watchdog_trips += 1
                self.stop_for_safety(PROTECTIVE if self.watchdog_protects else NORMAL)
            elif self._runs_our_script:
                self._run_script(self.inputs.get(f"input_int_register_{self._register_offset}", 0))
        if self._in_freedrive:
            drift = vectors.scale(self.world.hand_force_n(), PERIOD_S / _FREEDRIVE_DAMPING_NS_PER_M)
            self._servo.target = shifted(self._servo.target, drift)
        self._move()
        self.state = self.world.step()
        self.wrist.measure(self.state, self.flange)
        if math.hypot(*self.state.force_n) > _SAFETY_FORCE_N and self.safety_bits == NORMAL:
            self.stop_for_safety(PROTECTIVE)

    @property
    def flange(self) -> Pose:
        return self.state.pose @ self._to_flange

    @property
    def speed_m_per_s(self) -> float:
        return self._servo.speed_m_per_s

    def outputs(self) -> dict[str, Any]:
        """Any other output reads zero."""
        tcp, is_playing, wiring = self.flange @ self.tcp, self.runtime_state == PLAYING, self.world.wiring
        return {
            "timestamp": self.state.time_s,
            "actual_TCP_pose": _as_ur(tcp),
            "actual_q": self.state.joints_rad,
            "actual_digital_input_bits": self.state.inputs,
            "actual_digital_output_bits": wiring.output_pins,
            "runtime_state": self.runtime_state,
            "robot_mode": 7,
            "robot_status_bits": 1 | is_playing << 1,
            "safety_mode": {NORMAL: 1, PROTECTIVE: 3, SAFEGUARD: 5, EMERGENCY: 7}[self.safety_bits],
            "safety_status_bits": self.safety_bits,
            "speed_scaling": 1.0,
            "target_speed_fraction": self.slider,
            "payload_inertia": self.inertia_kg_m2,
            **self.wrist.outputs(self.tcp),
            **_as_fields("input", wiring.inputs),
            **_as_fields("output", wiring.outputs),
            **self._results,
            f"output_int_register_{self._register_offset}": self._status,
        }

    def _run_script(self, command: int) -> None:
        first = self._register_offset
        numbers = [self.inputs.get(f"input_double_register_{first + index}", 0.0) for index in range(11)]
        if command == 0:
            self._status = _READY
        elif command == _SERVO_L and all(map(math.isfinite, numbers)):
            self.servo_flange_to(_from_ur(numbers) @ self.tcp.inverse())
            self._servo.lag_s = max(numbers[9], _SHORTEST_LOOKAHEAD_S) + _LINK_LAG_S
        elif command in (_SERVO_L, _STOP_SCRIPT):
            self.stop_program()
        elif self._status == _READY:
            stopping_s, loading_s = self.settling_s
            takes_s = {_SERVO_STOP: stopping_s, _SET_PAYLOAD: loading_s, _SET_TARGET_PAYLOAD: loading_s}
            self._done_at_s = min(self._done_at_s, self.world.time_s + takes_s.get(command, 0.0))
            if self.world.time_s >= self._done_at_s:
                self._status, self._done_at_s = _DONE, math.inf
                self._run_once(command, numbers)

    def _run_once(self, command: int, numbers: list[float]) -> None:
        if command in (_SERVO_STOP, _TEACH_MODE, _END_TEACH_MODE):
            self._brake()
            self._in_freedrive = command == _TEACH_MODE
        elif command == _ZERO_SENSOR and self.wrist.has_sensor:
            self.wrist.zero()
        elif command == _SET_TCP:
            self.tcp = _from_ur(numbers)
        elif command == _GET_TCP:
            results = enumerate(_as_ur(self.tcp), start=self._register_offset)
            self._results = {f"output_double_register_{index}": value for index, value in results}
        elif command == _SET_WATCHDOG:
            self._watchdog_s = 1.0 / max(numbers[0], 1e-3)
        elif command == _SET_PAYLOAD or (command == _SET_TARGET_PAYLOAD and self.version >= (5, 10)):
            self.set_payload(numbers[0], (numbers[1], numbers[2], numbers[3]))
            self.inertia_kg_m2 = tuple(numbers[4:10]) if command == _SET_TARGET_PAYLOAD else (0.0,) * 6
        elif command == _PROTECTIVE_STOP:
            self.stop_for_safety(PROTECTIVE)
        else:  # Better a stopped program than a move that seems to have been made.
            self.stop_program()

    def _brake(self) -> None:
        self._in_freedrive = False
        self._servo.brake()

    def _move(self) -> None:
        before = self._servo.pose
        try:
            self.world.command(self._servo.target)
        except RobotError:
            self._servo.rest_at(before)
            self.stop_for_safety(PROTECTIVE)


def _from_ur(numbers: list[float]) -> Pose:
    x, y, z, rx, ry, rz = numbers[:6]
    return trusted_pose((x, y, z), vectors.exp((rx, ry, rz)))


def _as_ur(pose: Pose) -> tuple[float, ...]:
    return (*pose.xyz, *vectors.log(pose.xyzw))


def _as_fields(side: str, levels: dict[int | Register, Any]) -> dict[str, Any]:
    """The lower 64 bits come in two words."""
    fields: dict[str, Any] = {}
    for kind, number, level in ((*each, level) for each, level in levels.items() if isinstance(each, Register)):
        if kind == "bit" and number < 64:
            word = f"{side}_bit_registers{'0_to_31' if number < 32 else '32_to_63'}"
            fields[word] = fields.get(word, 0) | bool(level) << number % 32
        else:
            name = f"{side}_{'double' if kind == 'float' else kind}_register_{number}"
            fields[name] = level if kind == "float" else int(level)
    return fields
