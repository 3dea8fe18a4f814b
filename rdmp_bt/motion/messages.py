"""What passes between the tree and the engine. All of it is plain data, fit to cross to another process."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from rdmp_bt.dmp.phase import Pace, Stopping
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.vectors import ZERO, Vector

SAMPLE_COLUMNS = (
    *("t", "phase", "x", "y", "z", "qx", "qy", "qz", "qw", "fx", "fy", "fz", "tx", "ty", "tz"),
    *(f"command_{axis}" for axis in ("x", "y", "z", "qx", "qy", "qz", "qw")),
    *(f"joint_{number}" for number in range(1, 7)),
)


class Zone(NamedTuple):
    """How force is met on one stretch of a path."""

    threshold_n: float
    dead_band_n: float
    stiffness_n_per_m: float | None = None
    """None for a stiff arm."""
    stiff_axis: Vector = ZERO
    """A direction in which it stays stiff all the same."""


@dataclass(frozen=True)
class Follow:
    """Run along a path, forwards or backwards, from rest to rest."""

    points: Array
    pace: Pace
    from_phase: float
    to_phase: float
    far: Zone
    near: Zone
    near_phase: float = 2.0
    stopping: Stopping = "inverse"
    tare: bool = False
    drive_per_n: list[list[float]] | None = None
    """For each cell, the f_v that a newton gives on each axis. Set, the arm yields along its path."""
    self_driven: bool = True
    """False leaves all driving to the hand."""
    reports_phase: bool = True
    """False for a press, during which the phase of the motion before it stands."""


@dataclass(frozen=True)
class Bend:
    """Replace the path ahead of the running motion."""

    points: Array
    pace: Pace


@dataclass(frozen=True)
class Brake:
    pass


@dataclass(frozen=True)
class Tare:
    pass


@dataclass(frozen=True)
class Pause:
    """Hold the motion on its path, or with `at_phase` drive it there. It goes on after `Pause(False)`."""

    paused: bool
    at_phase: float | None = None


@dataclass(frozen=True)
class SetOutput:
    pin: int
    high: bool


@dataclass(frozen=True)
class SetPayload:
    mass_kg: float
    centre_in_tool: Vector


@dataclass(frozen=True)
class Freedrive:
    on: bool


Request = Follow | Bend | Brake | Tare | Pause | SetOutput | SetPayload | Freedrive
Ending = Literal["arrived", "halted", "contact", "stall", "force_limit", "workspace", "tracking", "refused"]


@dataclass(frozen=True)
class Outcome:
    """How a Follow or a Tare ended. The arm is at rest."""

    ending: Ending
    phase: float
    pose: Pose
    force_n: Vector
    """Averaged at rest, like the moment."""
    moment_nm: Vector
    peak_force_n: float
    touch: Vector
    """Where the tool point was when the force began, had nothing given way."""
    detail: str = ""


@dataclass
class Report:
    """The engine's state after a stretch of control cycles."""

    time_s: float
    pose: Pose
    force_n: Vector
    moment_nm: Vector
    inputs: int
    phase: float
    moving: bool
    busy: bool
    finished: int
    """How many Follows and Tares have ended; `outcome` is the last one's."""
    outcome: Outcome | None
    overloaded: bool = False
    """Whether the force went over its limit while the arm stood idle."""
    zero: tuple[Vector, Vector] = (ZERO, ZERO)
    """The force and moment that taring takes off."""
    late_cycles: int = 0
    periods_s: list[float] = field(default_factory=list)
    """On hardware, how long each cycle took by the wall clock."""
    samples: list[tuple[float, ...]] = field(default_factory=list)
