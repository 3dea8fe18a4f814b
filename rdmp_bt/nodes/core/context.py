"""What the nodes of one run share. Two runs share nothing."""

import collections
import re
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field

from rdmp_bt.arms.chain import Joints
from rdmp_bt.cell.limits import Contact
from rdmp_bt.cell.part_record import PartRecord
from rdmp_bt.cell.signals import Level, Register, Signals
from rdmp_bt.devices.base import Gripper
from rdmp_bt.errors import RobotError
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.motion.arm import Arm
from rdmp_bt.motion.messages import SetOutput, SetRegister
from rdmp_bt.motion.trail import Recorder
from rdmp_bt.nodes.core.clock import Clock
from rdmp_bt.nodes.core.faults import Fault
from rdmp_bt.nodes.core.hand_control import HandControl
from rdmp_bt.nodes.core.insertions import Insertions
from rdmp_bt.recovery.strategies.base import Strategy
from rdmp_bt.recovery.targets import Targets
from rdmp_bt.ros.calls import Caller

Value = bool | float | str
MOST_FAULTS_KEPT = 1000
NAME_IN_BRACES = re.compile(r"\{([^{}]+)\}")


def as_text(value: Value) -> str:
    return str(value).lower() if isinstance(value, bool) else value if isinstance(value, str) else f"{value:.12g}"


def with_variables(text: str, variables: Mapping[str, Value]) -> str:
    """Braces round anything but a variable's name stay as they are."""
    return NAME_IN_BRACES.sub(lambda name: as_text(variables[name[1]]) if name[1] in variables else name[0], text)


def as_result(value: Value) -> Value | int:
    """A count is a whole number."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


@dataclass
class Context:
    arm: Arm
    gripper: Gripper | None
    locators: Mapping[str, Callable[[str], "Future[Pose | None]"]]
    """Each asks a locator for a frame."""
    targets: Targets
    signals: Signals
    strategy_class: Callable[[str], type[Strategy]]
    record: Recorder
    ask: Callable[[str], "Future[bool]"]
    """Put a question to the operator."""
    may_start: Callable[[str], bool] = lambda path: True
    """False holds a node back, at a breakpoint."""

    variables: dict[str, Value] = field(default_factory=dict)
    faults: collections.deque[Fault] = field(default_factory=lambda: collections.deque(maxlen=MOST_FAULTS_KEPT))
    postures: Mapping[str, Joints] = field(default_factory=dict)
    ros: Caller = field(default_factory=lambda: Caller(is_simulated=True))
    recoveries: int = 0
    recoveries_left: int | None = None
    outputs: dict[str, str] = field(default_factory=dict)
    """For each output, the step that last switched it."""

    def __post_init__(self) -> None:
        self.clock = Clock(lambda: self.arm.report.time_s)
        """Robot time without the operator's pauses, and without the time that a restart takes."""
        self.insertions = Insertions(self.record, self.clock)
        self.hand_control = HandControl(self.gripper, self.arm, self.insertions, self.targets, self.clock)

    @property
    def contact(self) -> Contact:
        return self.arm.contact

    @property
    def parts(self) -> PartRecord:
        return self.arm.trail.parts

    def stop_clock(self, is_stopped: bool) -> None:
        self.clock.set_stopped(is_stopped)
        self.record("clock", clock=self.clock.to_record())

    def input_level(self, name: str) -> Level:
        address, report = self.signals.inputs[name], self.arm.report
        if not isinstance(address, Register):
            return bool(report.inputs >> address & 1)
        if name not in report.registers:
            raise RobotError(f"the robot does not report the register of the input '{name}'")
        return bool(report.registers[name]) if address.kind == "bit" else float(report.registers[name])

    def switch_output(self, name: str, level: Level, node: str) -> None:
        self.record("output", node=node, output=name, value=level)
        self.outputs[name] = node
        self.send_output(name, level)

    def send_output(self, name: str, level: Level) -> None:
        address = self.signals.outputs[name]
        self.arm.host.send(
            SetRegister(name, level) if isinstance(address, Register) else SetOutput(address, bool(level))
        )

    def count_recovery(self) -> None:
        self.recoveries += 1
        if self.recoveries_left:
            self.recoveries_left -= 1
