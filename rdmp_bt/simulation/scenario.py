"""How the simulated world differs from what the cell declares. Only the simulator reads this."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, ValidationError

from rdmp_bt.arms.chain import Joints
from rdmp_bt.arms.ur_kinematics import USUAL_JOINTS
from rdmp_bt.arms.ur_models import ARMS
from rdmp_bt.cell.limits import Limits
from rdmp_bt.cell.manipulator import Manipulator
from rdmp_bt.cell.tool import Tool
from rdmp_bt.devices.base import Setup
from rdmp_bt.errors import InputError
from rdmp_bt.files.models import (
    Duration,
    Fraction,
    Measured,
    Model,
    NameOfFrame,
    NameOfInput,
    NameOfOutput,
    NameOfPart,
    Point,
    SignalLevel,
    Size,
    exactly,
    mistake,
)

_Newtons = Annotated[float, Field(ge=0, le=100), Measured("force")]
_NewtonMetres = Annotated[float, Field(ge=0, le=10), Measured("moment")]
_SignedNewtons = Annotated[float, Field(ge=-500, le=500), Measured("force")]
_Error = Annotated[float, Field(ge=0, le=0.2), Measured("length")]
# A stiffer hand would need a shorter time step.
_HandStiffness = Annotated[float, Field(ge=1e3, le=200e3), Measured("stiffness")]
_Friction = Annotated[float, Field(ge=0.05, le=1.5), Measured("number")]


def _friction_or_range(value: Any) -> float | tuple[float, float]:
    ends = value.strip("[] ").split(",") if isinstance(value, str) else value
    ends = ends if isinstance(ends, list | tuple) else [ends]
    if len(ends) not in (1, 2):
        raise mistake("expected one friction, or the least and the most, such as [0.15, 0.7]")
    try:
        least, most = map(TypeAdapter(_Friction).validate_python, (ends[0], ends[-1]))
    except ValidationError:
        raise mistake("a friction is a number from 0.05 to 1.5, and a range is written as 0.15,0.7") from None
    if least > most:
        raise mistake("a range of friction gives its lower end first")
    return (least, most) if len(ends) == 2 else least


_FrictionOrRange = Annotated[
    float | tuple[float, float],
    PlainValidator(_friction_or_range, json_schema_input_type=_Friction | tuple[_Friction, _Friction]),
]


class SimulatedArm(Model):
    """The defaults make the measured arm."""

    stiffness: _HandStiffness = 70e3
    """The hand's stiffness along the tool's z axis. The reported pose does not show this give."""
    side_stiffness: _HandStiffness | None = None
    """The hand's stiffness across the tool. By default, half of `stiffness`."""
    turn_stiffness: Annotated[float, Field(ge=5, le=1000), Measured("turning stiffness")] | None = 100.0
    """The hand's stiffness against turning about the tool point."""
    servo_stiffness: Annotated[float, Field(ge=20e3, le=1e6), Measured("stiffness")] = 75e3
    """The joints' stiffness, as felt at a tool that points down at about half reach. The reported pose shows this
    give."""
    lag: Annotated[float, Field(ge=0, le=0.2), Measured("time")] = 0.034
    """How far the arm trails its command."""
    grip_friction: Annotated[float, Field(gt=0, le=100), Measured("number")] | None = 0.4
    """A held part slides in the fingers at this share of the grip's force."""
    grip_radius: Annotated[float, Field(ge=0.0001, le=0.1), Measured("length")] = 0.005
    """A part between flat fingers turns at a moment of the slip force times this radius."""


SOFT_ARM = SimulatedArm(stiffness=10e3, turn_stiffness=None, servo_stiffness=50e3, lag=0.0, grip_friction=None)


def _named_arm(value: Any) -> Any:
    arms = {"measured": SimulatedArm(), "soft": SOFT_ARM}
    if isinstance(value, str) and value not in arms:
        raise mistake(f"expected measured, soft, or keys such as {{lag: 20 ms}}, not '{value}'")
    return arms[value] if isinstance(value, str) else value


class Sensor(Model):
    """The errors of the wrist sensor. Noise, offset and bias are standard deviations on each axis."""

    force_noise: _Newtons = 0.2
    """The force's noise along the tool's x axis. Along y it is 0.85 of this, and along z 0.5."""
    moment_noise: _NewtonMetres = 0.005
    """The moment's noise about the flange. At the tool point, the force's noise adds to it."""
    force_offset: _Newtons = 1.3
    """The force that is read with no load. It turns with the tool."""
    moment_offset: _NewtonMetres = 0.014
    """The moment that is read with no load. It turns with the tool."""
    moment_bias: _NewtonMetres = 0.02
    """An error that appears under load, so that no tare removes it."""
    drift: Annotated[float, Field(ge=0), Measured("force drift")] = 0.007
    """How fast the force offset runs away, in a direction chosen by the seed."""
    hysteresis: Fraction = 0.04
    """The share of a sideways load that stays in the reading, with its sign reversed. Along the tool it is a
    quarter of this."""


_SOFT_SENSOR = Sensor(force_noise=0.15, force_offset=0.5, drift=0.0, hysteresis=0.0)


def _hide_default(schema: dict[str, Any]) -> None:
    """For a default that stands for "never", and that would puzzle as a figure."""
    schema.pop("default", None)


class Interval(Model):
    """A stretch of robot time."""

    start: Duration = Field(0.0, alias="from")
    """The robot time at which it begins."""
    until: Duration = Field(1e9, json_schema_extra=_hide_default)
    """The robot time at which it ends. By default it lasts for the whole run."""

    def covers(self, time_s: float) -> bool:
        return self.start <= time_s < self.until


class Block(Interval):
    """An obstacle that the cell does not know of."""

    position: Point
    """The block's centre."""
    size: Annotated[tuple[Size, Size, Size], exactly(3)]
    """The block's sides."""


class Push(Interval):
    """A hand on the gripper."""

    force: Annotated[tuple[_SignedNewtons, _SignedNewtons, _SignedNewtons], exactly(3)]
    """The force of the push: x, y and z."""


class Fit(Model):
    """What resists a held part along a fixture's holes, going in and coming out."""

    friction: _Newtons = 0.0
    """At full depth. It grows from nothing at the mouth."""
    detent: _Newtons = 0.0
    """A latch that builds up to this over 1 mm, and clicks 0.5 mm before the bottom."""


class Chuck(Model):
    closed_by: NameOfOutput
    """The output that closes it while it is high."""
    confirmed_by: NameOfInput | None = None
    """An input that is high while it is closed on a part."""
    stroke: Duration = 0.3
    """How long it takes to open or to close."""


class PlcStep(Model):
    when: dict[NameOfOutput, SignalLevel] = Field(default_factory=dict)
    """The values that the robot's outputs must have."""
    after: Duration = 0.05
    """How long the outputs must keep those values."""
    set: dict[NameOfInput, SignalLevel]
    """What the PLC then gives the robot's inputs."""


class Scenario(Model):
    arm: Annotated[
        SimulatedArm, BeforeValidator(_named_arm, json_schema_input_type=Literal["measured", "soft"] | SimulatedArm)
    ] = SOFT_ARM
    """`measured`, `soft`, or the keys in which it differs from `measured`."""
    position_error: _Error = 0.0
    """Each fixture lies anywhere within this radius of its declared place, by seed."""
    tilt_error: Annotated[float, Field(ge=0, le=0.35), Measured("angle")] = 0.0
    """Each fixture is tilted by up to this, by seed."""
    yaw_error: Annotated[float, Field(ge=0, le=3.2), Measured("angle")] = 0.0
    """Each fixture turns by up to this about its holes' axis."""
    height_error: _Error = 0.0
    """Each fixture is up to this much higher or lower than declared, by seed."""
    grasp_error: _Error = 0.0
    """A picked part sits up to this far from the tool's axis: between flat fingers, along their pads."""
    grasp_tilt_error: Annotated[float, Field(ge=0, le=0.35), Measured("angle")] = 0.0
    """It is askew by up to this, about the axis on which the fingers close."""
    pick_error: _Error = 0.0
    """Each part that waits, other than in a hole, lies within this radius of its frame, turned by `yaw_error`."""
    misplaced: dict[NameOfFrame, Point] = Field(default_factory=dict)
    """Fixtures shifted by a set amount, in the base's axes."""
    sensor: Sensor = Sensor()
    """The noise and other errors of the wrist's force sensor."""
    obstacles: list[Block] = Field(default_factory=list)
    """Blocks that are in the world for a while, and that the cell does not know of."""
    hand: list[Push] = Field(default_factory=list)
    """Pushes on the gripper, as from a person's hand."""
    missing: list[NameOfPart] = Field(default_factory=list)
    """Parts that are not there."""
    dropped: dict[NameOfPart, Duration] = Field(default_factory=dict)
    """Parts that slip from the fingers this long after they are grasped."""
    debris: dict[NameOfFrame, Size] = Field(default_factory=dict)
    """Holes with something this thick at the bottom."""
    fits: dict[NameOfFrame, Fit] = Field(default_factory=dict)
    """Holes that resist their part, as a press fit or a latch does."""
    threads: dict[NameOfFrame, Literal["crossed", "stripped"]] = Field(default_factory=dict)
    """Holes and studs whose thread is damaged."""
    chucks: dict[NameOfFrame, Chuck] = Field(default_factory=dict)
    """Holes that clamp their part."""
    friction: _FrictionOrRange = 0.3
    """Between parts and fixtures. Or the least and the most, such as `[0.15, 0.7]`, between which the seed draws it."""
    placed: dict[NameOfPart, NameOfFrame] = Field(default_factory=dict)
    """Parts that start at another frame, such as in a hole."""
    inputs: dict[NameOfInput, Interval] = Field(default_factory=dict)
    """When each digital input is high."""
    plc: list[PlcStep] = Field(default_factory=list)
    """What a PLC does, one step after another."""

    @property
    def is_soft(self) -> bool:
        return self.arm == SOFT_ARM

    def sensor_errors(self) -> Sensor:
        """The soft arm has a kinder sensor, wherever the cell does not say otherwise."""
        return (
            _SOFT_SENSOR.model_copy(update=self.sensor.model_dump(exclude_unset=True)) if self.is_soft else self.sensor
        )

    def changed(self, **errors: float | str) -> "Scenario":
        """With `position_error` and its like from the command line. A seeded error replaces `misplaced`."""
        raw: dict[str, Any] = {key: value for key, value in errors.items() if key != "moment_bias"}
        raw["sensor"] = {key: value for key, value in errors.items() if key == "moment_bias"}
        try:
            given = Scenario.model_validate(raw)
        except ValidationError as error:
            detail = error.errors()[0]
            raise InputError(f"--{str(detail['loc'][-1]).replace('_', '-')}: {detail['msg']}") from None
        changes = {key: getattr(given, key) for key in raw}
        changes["sensor"] = self.sensor.model_copy(update={key: getattr(given.sensor, key) for key in raw["sensor"]})
        return self.model_copy(update=changes | ({"misplaced": {}} if "position_error" in errors else {}))


@dataclass(frozen=True)
class SimulationSetup(Setup):
    """What the cell declares, and how the world differs. Control code cannot import this."""

    scenario: Scenario = field(default_factory=Scenario)
    manipulator: Manipulator = field(default_factory=lambda: Manipulator(ARMS["ur5e"], Tool().point.pose, Limits()))
    home_joints: Joints | None = USUAL_JOINTS
    """Where the arm starts. None if `home` is out of its reach."""
    has_table: bool = True
