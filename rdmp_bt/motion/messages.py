"""What passes between the tree and the engine. All of it is plain data, fit to cross to another process."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from rdmp_bt.dmp.phase import Pace
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.vectors import ZERO, Quaternion, Vector
from rdmp_bt.motion.gains import CAUTIOUS_N_PER_M
from rdmp_bt.motion.zero import Zero

_COLUMNS_BEFORE_JOINTS = (
    *("t", "phase", "x", "y", "z", "qx", "qy", "qz", "qw", "fx", "fy", "fz", "tx", "ty", "tz"),
    *(f"command_{axis}" for axis in ("x", "y", "z", "qx", "qy", "qz", "qw")),
)
POSE_COLUMNS, WRENCH_COLUMNS, COMMAND_COLUMNS = slice(2, 9), slice(9, 15), slice(15, 22)
JOINT_COLUMNS = slice(len(_COLUMNS_BEFORE_JOINTS), None)


def sample_columns(joint_count: int) -> tuple[str, ...]:
    return (*_COLUMNS_BEFORE_JOINTS, *(f"joint_{number + 1}" for number in range(joint_count)))


def sample_table(samples: Sequence[Sequence[float]], width: int) -> Array:
    """The samples as a table of this width. Joints that the robot does not report are NaN."""
    if samples and len(samples[0]) == width:
        return np.array(samples)
    table = np.full((len(samples), width), np.nan)
    if samples:
        reported = np.array(samples)[:, :width]
        table[:, : reported.shape[1]] = reported
    return table


class SpringGive(NamedTuple):
    """The arm gives way to force like a spring."""

    stiffness_n_per_m: float
    stiff_axis: Vector = ZERO
    """A direction in which it stays stiff all the same."""


class HoleGive(NamedTuple):
    """The arm gives way across the tool, and in tilt and yaw, with no spring: for a part that could wedge."""

    pivot: Vector
    """The point that it turns about, in the tool's frame."""
    hole_axis: Vector
    """As believed, in the base's axes. The tilt is bounded from this, so that it cannot add up over several tries."""
    askew_rad: float = 0.0
    """By how much the part may be askew in the fingers, about the tool's x axis. The tool may tilt that much more."""
    left_m: float = math.inf
    """How far before the path's end it begins. Until then the arm gives way sideways, like a spring."""
    rubs_left_m: float = math.inf
    """How far before the path's end the part is deep enough to bind."""
    locks_left_m: float | None = None
    """How far before the path's end a bayonet's lugs are well into their slots."""


class Stretch(NamedTuple):
    """A part of a path, and how force is met on it. It lasts until the next stretch begins."""

    from_phase: float
    threshold_n: float
    """The force that counts as contact."""
    dead_band_n: float
    """Lighter forces do not slow the arm."""
    hard_hit_n: float = math.inf
    """After a stop with a force beyond this, as after any limit on the load, the arm backs off until it is free."""
    give: SpringGive | HoleGive | None = None
    """None for a stiff arm."""
    keeps_yaw: bool = False
    """Rocking walks a round part about its axis, which would turn its lugs under their ledges."""


class QuickStretch(NamedTuple):
    """The inside of a hole whose mouth and bottom are known. While the part is free there, it need not creep."""

    from_phase: float
    to_phase: float
    speed_m_per_s: float


class Overtravel(NamedTuple):
    """How a press may go on beyond its path's end, without stopping there."""

    axis: Vector
    length_m: float
    from_phase: float
    """From here on the path slows for its end, and the overtravel makes up the speed."""


class Press(NamedTuple):
    """The end of a path, where the tool may touch, and a force loop sets the pace. On the way back, it is a pull."""

    from_phase: float
    force_n: float
    onset_n: float
    """Lighter forces do not slow it."""
    peak_n: float
    """What the first touch may reach."""
    usual_friction_n: float = 0.0
    """In a tight hole. Going on against no more than this needs no explaining, and is not slowed much."""
    rubs_from_phase: float = -math.inf
    """Before this the part cannot bind, so even a light drag may be a slip."""
    rocking_phases: tuple[float, float] | None = None
    """Between these phases, a part that sticks is rocked before the press gives up."""
    near_slip_n: float = math.inf
    """Going on against this much may be a slip, even while the part is being rocked."""
    quick: QuickStretch | None = None
    overtravel: Overtravel | None = None
    """A press that has one also recoils from a touch, and measures how hard that was."""
    recoiling_m_per_s: float = 0.0
    """How fast it may come in, given that it recoils. Zero until such a touch has been measured."""


class Schedule(NamedTuple):
    """Where a motion at the fastest pace is on each control cycle, for as long as nothing slows it."""

    phases: list[float]
    lengths_m: list[float]
    """How far it has come."""
    smoothing_offsets_m: list[list[float]]
    """What is added to the path's position, to hide a demonstration's trembling."""
    speed_shares: Array
    """The largest share that it takes of any limit on speed: of the tool, of its turning or of a joint."""
    end_speed_limits_m_per_s: tuple[float, float]
    """The limit on the tool's speed where it starts, and where it ends."""
    ramp_s: float
    """How long its acceleration takes to build up."""
    recovery_per_s: float
    """How quickly it may get back to its full rate after a pause, within the limits on acceleration and jerk."""
    tail_cycles: int = 0
    """The motion counts as arrived this many cycles before its end, so that the next can flow on from it."""
    overlap_cycles: int = 0
    """The motion may begin when the one before it has this many cycles left."""


@dataclass(frozen=True)
class Follow:
    """Run along a path, forwards or backwards, from rest to rest."""

    points: Array
    pace: Pace
    headings: Array
    """For each cell, the shift and the turn over a metre of the path."""
    from_phase: float
    to_phase: float
    stretches: tuple[Stretch, ...]
    """In the order of their phases. The first begins at 0."""
    press: Press | None = None
    schedule: Schedule | None = None
    contact_stiffness_n_per_m: float = CAUTIOUS_N_PER_M
    """What the gains are worked out for."""
    reports_phase: bool = True
    """False for a press, during which the phase of the motion before it stands."""
    joints: Array | None = None
    """The joints that are planned at each knot, for an arm of seven."""


@dataclass(frozen=True, kw_only=True)
class GuidedFollow(Follow):
    """Run along a path on which a hand may push the arm back and forth."""

    drive_per_n: list[list[float]]
    """For each cell, the f_v that a newton gives on each axis."""
    is_self_driven: bool = True
    """False leaves all driving to the hand."""


class Until(NamedTuple):
    """What ends a Hold before its path and its dwell are over."""

    travel_m: float = math.inf
    """Along z. It has then arrived."""
    rise_m: float = math.inf
    """Back along z, from the deepest that it has been. It has then left its region."""
    moment_nm: float = math.inf
    """About z. That is a contact."""
    side_n: float = math.inf
    """Across z. That is a contact too."""
    rests: bool = False
    """The hold has arrived once its path is over, and its forces no longer move the tool."""


@dataclass(frozen=True)
class Hold:
    """Build up a wrench on some axes, keep it while moving along a straight path on the others, and dwell."""

    points: Array
    pace: Pace
    about: Pose
    """The point and the axes of the wrench, in the tool's frame."""
    wrench: tuple[float | None, ...]
    """The force and the moment that the tool applies. None leaves an axis to the path."""
    dwell_s: float
    within_m: float
    """How far the held axes may take the tool from the path."""
    within_rad: float
    speed_share: float = 1.0
    axes: Quaternion | None = None
    """Axes in the base's frame, which do not turn with the tool, in place of those of `about`."""
    felt_n_per_m: float | None = None
    """The stiffness along z, where an earlier touch has measured it."""
    bias_nm: float = 0.0
    """The moment about z that the sensor reads under load when there is none."""
    bias_n: Vector = ZERO
    """The force that it reads with nothing touched, in the base's axes."""
    way_back_shift: Vector = ZERO
    """What is added to its track on the trail, so that the way back is clear of the surface."""
    deepest_m: float = math.inf
    """The tool presses no further along z than this."""
    least_slip_n: float = math.inf
    """Travel against a steady force above this, and below the wanted one, may be the part sliding in the fingers."""
    until: Until = field(default_factory=Until)
    joints: Array | None = None
    """The joints that are planned at each knot, for an arm of seven."""


@dataclass(frozen=True)
class Bend:
    """Replace the path ahead of the running motion."""

    points: Array
    pace: Pace
    headings: Array
    joints: Array | None = None


@dataclass(frozen=True)
class Brake:
    pass


@dataclass(frozen=True)
class Tare:
    is_first: bool = False
    """The one that begins a run, when the tool is known to touch nothing."""


@dataclass(frozen=True)
class Heartbeat:
    seen_s: float
    """The time of the newest report that the tree has acted on."""


@dataclass(frozen=True)
class Pause:
    """Hold the motion on its path, or with `at_phase` drive it there. It goes on after `Pause(False)`."""

    paused: bool
    at_phase: float | None = None


@dataclass(frozen=True)
class Rejoin:
    """After a restart or a fold: the place on the trail from which the arm has given way to where it stands."""

    reference: Pose


@dataclass(frozen=True)
class SetOutput:
    pin: int
    high: bool


@dataclass(frozen=True)
class SetRegister:
    signal: str
    value: float


@dataclass(frozen=True)
class SetPayload:
    mass_kg: float
    centre_in_tool: Vector


@dataclass(frozen=True)
class Freedrive:
    on: bool


Request = (
    Follow | Hold | Bend | Brake | Tare | Pause | Heartbeat | Rejoin | SetOutput | SetRegister | SetPayload | Freedrive
)
Ending = Literal[
    "arrived",
    "halted",
    "contact",
    "stall",
    "left_region",
    "oscillation",
    "force_limit",
    "moment_limit",
    "workspace",
    "joint_range",
    "tracking",
    "refused",
]


class Stop(NamedTuple):
    """Why a motion ends."""

    ending: Ending
    detail: str = ""
    is_foreseen: bool = False
    """For a limit that has not been passed, but would be if the arm did not brake now."""


@dataclass(frozen=True)
class Outcome:
    """How a Follow, a Hold or a Tare ended. The arm is at rest."""

    ending: Ending
    detail: str
    phase: float
    pose: Pose
    force_n: Vector
    """Averaged at rest, like the moment. After a hard hit, from before the arm backed off."""
    moment_nm: Vector
    peak_force_n: float
    touch: Vector
    """Where the tool point was when the force began, had nothing given way."""
    stiffness_n_per_m: float | None = None
    """Of the contact that a press ended in."""
    dragged_m: float = 0.0
    """How far a press went on against a steady force."""
    yielded_m: float = 0.0
    """After a hard hit: how much further on the load ended than it had begun."""
    has_backed_off: bool = False
    impact_ns_per_m: float | None = None
    """Of the touch that a press ended in, if it recoiled from that: the force added for a unit of speed."""


@dataclass
class Report:
    """The engine's state after a stretch of control cycles."""

    time_s: float
    pose: Pose
    command: Pose
    force_n: Vector
    moment_nm: Vector
    inputs: int
    phase: float
    moving: bool
    busy: bool
    finished: int
    """How many requests have ended; `outcome` is the last one's."""
    outcome: Outcome | None
    zero: Zero
    joints_rad: tuple[float, ...] = ()
    registers: Mapping[str, float] = field(default_factory=dict)
    is_flowing: bool = False
    """Whether the tail of a motion that has counted as arrived is still under way."""
    was_tail_halted: bool = False
    """Whether a halt has just left the arm short of the end of such a tail."""
    recent_peak_n: float = 0.0
    """The highest force since the last report, whatever has been tared. The moment is taken likewise."""
    recent_peak_nm: float = 0.0
    overload: Stop | None = None
    """A limit that was passed while the arm stood idle."""
    waited_for_tree: bool = False
    late_cycles: int = 0
    periods_s: list[float] = field(default_factory=list)
    """On hardware, how long each cycle took by the wall clock."""
    samples: list[tuple[float, ...]] = field(default_factory=list)
