"""What a robot, a gripper, a locator and a force sensor must offer."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol

from pydantic import Field

from rdmp_bt.arms.built_in import ArmModel
from rdmp_bt.cell.fixtures import Fixture, declared_holes
from rdmp_bt.cell.holes import Hole
from rdmp_bt.cell.obstacles import Obstacle
from rdmp_bt.cell.parts import Part
from rdmp_bt.cell.signals import Signals
from rdmp_bt.cell.tool import Tool
from rdmp_bt.errors import InputError, RobotError
from rdmp_bt.files.models import Mass, Measured, Model, Name, NameOfFile, Period, Placement, Point
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.frames import Frames
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.vectors import Vector


@dataclass(frozen=True)
class Setup:
    """What the cell file declares, as every device gets it. `frames` stay as declared."""

    tool: Tool = field(default_factory=Tool)
    frames: Frames = field(default_factory=lambda: Frames({}))
    parts: dict[str, Part] = field(default_factory=dict)
    fixtures: dict[str, Fixture] = field(default_factory=dict)
    signals: Signals = field(default_factory=Signals)
    seed: int = 0
    robot_host: str | None = None
    keeps_tare: bool = False
    """True when a run is taken up again: the tool may be in contact, so the sensor must not be zeroed."""
    shared: dict[str, Any] = field(default_factory=dict)
    """For devices of one run that have something in common."""
    obstacles: dict[str, Obstacle] = field(default_factory=dict)
    sensor_reference: list[float] | None = None
    """When a run is taken up again: what the robot had given under this name in its `facts`."""

    @property
    def down(self) -> Vector:
        """The way that gravity pulls, in the base's axes."""
        return vectors.scale(self.frames.up, -1.0)

    def holes(self) -> dict[str, Hole]:
        return declared_holes(self.fixtures)


class Wiring(Protocol):
    """The robot's pins and clock, for a gripper that is wired to them. It is `Setup.shared["wiring"]`."""

    time_s: float
    inputs: int

    def set_output(self, pin: int, high: bool) -> None: ...


class RobotState(NamedTuple):
    """One control cycle's measurements, in the base's axes."""

    time_s: float
    pose: Pose
    force_n: Vector
    """The outside force on the tool: for an upright arm, pressing on the table gives +z."""
    moment_nm: Vector
    """About the tool point."""
    inputs: int = 0
    """Digital inputs, one bit a pin."""
    joints_rad: tuple[float, ...] = (0.0,) * 6
    """Six or seven, from the base outwards."""
    speed_scale: float = 1.0
    """The share of full speed that the controller allows."""
    is_late: bool = False
    """Whether this cycle runs after its time."""
    registers: Mapping[str, float] | None = None
    """The value of each input of the cell's `signals` that is a register, by the signal's name."""


class Device:
    class Settings(Model):
        """The keys beside `type` in the cell file."""

    def __init__(self, settings: Any, setup: Setup) -> None:
        self.settings = settings
        self.setup = setup
        self.facts: dict[str, Any] = {}
        """What it can tell of itself. `doctor` prints each (check, verdict, detail) in a list under `findings`."""

    def close(self) -> None:
        """Let go of the link. It may be called twice."""


class Robot(Device, ABC):
    """Called in turn, `read` then `command`, once per control cycle. Raise RobotError on any failure."""

    class Settings(Device.Settings):
        model: ArmModel | None = None
        """Which UR or Franka it is, so that paths can be checked against its joints and links."""
        description: NameOfFile | None = None
        """Instead of `model`: the URDF or MJCF file of any arm with six or seven joints."""
        flange: Name | None = None
        """The link or site in `description` that carries the tool. Needed only if the file leaves that unclear."""
        base: Name | None = None
        """The link in whose frame the robot gives its poses. By default, the root of `description`."""
        payload: Annotated[Mass, Field(gt=0)] | None = None
        """The most that the arm may carry, tool and part together. It replaces the model's rating."""
        connect_timeout: Period = 10.0
        """How long to wait for the robot when connecting."""

    real_time: ClassVar[bool] = True
    """True for hardware, which gets a process of its own. False for one that advances with each `read`."""
    takes_joints: ClassVar[bool] = False
    """True to be sent joint angles as well as poses, by `command_joints`."""
    period_s: float = 0.002
    lag_s: float = 0.0
    """How far the arm trails its command."""

    @classmethod
    def needs_confirmation(cls, settings: Any) -> bool:
        """Whether someone must agree before the first motion."""
        return cls.real_time

    @classmethod
    def unlock(cls, settings: Any) -> None:
        """Clear a stop that the robot holds until it is told. Only `doctor --unlock` asks for this."""
        raise InputError("this robot is not unlocked from here; use its own pendant")

    @abstractmethod
    def read(self) -> RobotState:
        """Wait for the next cycle and measure."""

    @abstractmethod
    def command(self, pose: Pose) -> None:
        """Servo the tool point to this pose."""

    def command_joints(self, joints_rad: tuple[float, ...]) -> None:
        """Called before each `command`, with the angles that give its pose and keep an elbow where it was planned."""
        raise RobotError("a robot that sets `takes_joints` needs a method command_joints(joints_rad)")

    def set_output(self, pin: int, high: bool) -> None:
        raise RobotError("this robot has no digital outputs")

    def set_register(self, signal: str, value: float) -> None:
        """Write the register that `setup.signals.outputs` has under this name."""
        raise RobotError("this robot has no registers")

    def set_payload(self, mass_kg: float, centre_in_tool: Vector) -> None:
        """Say what is held, on top of the tool."""
        raise RobotError("this robot takes no payload")

    def set_freedrive(self, on: bool) -> None:
        raise RobotError("this robot cannot be guided by hand")


class GripperState(NamedTuple):
    moving: bool
    """True from the moment of a command until it has been carried out."""
    holding: bool
    width_m: float = 0.0


class Gripper(Device, ABC):
    """No method may block: a slow link belongs in a thread. Raise RobotError on any failure."""

    senses_parts: bool = True
    """False for one that takes every grasp for a success."""
    width_tolerance_m: float | None = None
    """How well `width_m` gives the width of a held part. With a figure here, a part of the wrong width is a fault."""
    is_active: bool = True
    """False while it must first move its fingers to work at all, as after a loss of power. `release` does that."""

    @abstractmethod
    def grasp(self, force_n: float) -> None: ...

    @abstractmethod
    def release(self) -> None: ...

    @abstractmethod
    def state(self) -> GripperState: ...

    def move_to(self, width_m: float) -> None:
        """Let go, and bring the fingers this far apart."""
        raise RobotError("this gripper takes no width", "gripper")

    def grasp_inside(self, force_n: float) -> None:
        """Grasp by opening. A gripper that has this also needs `move_to`, by which it lets go."""
        raise RobotError("this gripper cannot grasp from inside", "gripper")


class Locator(Device, ABC):
    """A camera, or anything else that tells where a frame is."""

    @abstractmethod
    def locate(self, frame: str) -> Pose | None:
        """The frame's pose in the base's frame, or None if it cannot be seen."""


class ForceReading(NamedTuple):
    """What acts on a sensor's tool side, along its own axes and about its own origin."""

    time_s: float
    """When it was measured, by any clock. A sensor whose time stands still has failed."""
    force_n: Vector
    moment_nm: Vector


class ForceSensor(Device, ABC):
    """A six-axis sensor between the flange and the tool, whose wrench replaces the robot's own."""

    class Settings(Device.Settings):
        at: Placement = Placement()
        """The sensor's frame, in the flange's."""
        mass: Mass | None = None
        """What hangs on the sensor, where that is less than the tool's whole mass."""
        centre_of_mass: Point | None = None
        """The centre of `mass`, in the flange's frame. By default the rest of the tool is taken to be midway
        between flange and sensor."""
        lag: Annotated[float, Field(ge=0, le=0.1), Measured("time")] = 0.0
        """How much older its readings are than the robot's pose."""
        silence_limit: Period = 0.04
        """The arm stops when there has been no new reading for this long."""

    @abstractmethod
    def read(self) -> ForceReading:
        """The newest reading, with the tool's weight in it, and never zeroed. It must not block."""
