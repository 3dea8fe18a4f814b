"""What a leaf gives the arm, and what it gets back."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose, z_axis
from rdmp_bt.motion.leg import Leg
from rdmp_bt.motion.messages import Outcome
from rdmp_bt.motion.trail import Place, Trail
from rdmp_bt.nodes.toolkit import checks

NOT_HELD = (None, None, None)
# A demonstration that is meant to go straight in wavers by less.
_LEAST_ENTRY_ANGLE_RAD = math.radians(5.0)
# To either side, for an arm whose joints are not known.
_UNKNOWN_WRIST_RAD = math.radians(220.0)
Ending = Literal["arrived", "contact", "stall", "moment", "left_region", "condition"]


@dataclass(frozen=True)
class Wrench:
    """What the tool is to apply. On each axis, 0 gives way, and None leaves the axis to the path."""

    force_n: Sequence[float | None] = NOT_HELD
    moment_nm: Sequence[float | None] = NOT_HELD
    about: Pose = field(default_factory=Pose)
    """The wrench's point and axes, in the tool's frame."""
    fixed_axes: Pose | None = None
    """Axes in the base's frame, which do not turn with the tool, in place of those of `about`."""
    bias_nm: float = 0.0
    """The moment about z that the sensor reads under load when there is none."""
    deepest_m: float = math.inf
    """The force along z takes the tool no further than this."""
    bias_n: Sequence[float] = (0.0, 0.0, 0.0)
    """The force that the sensor reads with nothing touched, in the base's axes. It matters in a light touch."""

    def __post_init__(self) -> None:
        checks.as_axes("force_n", self.force_n)
        checks.as_axes("moment_nm", self.moment_nm)
        checks.require_pose("about", self.about)
        checks.require_pose("fixed_axes", self.fixed_axes or self.about)
        checks.require_finite("bias_nm", self.bias_nm)
        checks.as_vector("bias_n", self.bias_n)
        if self.deepest_m != math.inf:
            checks.require_not_negative("deepest_m", self.deepest_m)


@dataclass(frozen=True)
class Until:
    """What ends a held wrench. Distances and loads are along and about the wrench's own axes."""

    dwell_s: float = 0.0
    """How long it goes on once its path is over."""
    rests: bool = False
    """The hold arrives sooner, once its path is over and its forces no longer move the tool."""
    travel_m: float = math.inf
    """The hold has arrived once the force along z has moved the tool this far."""
    rise_m: float = math.inf
    """The tool has left its region once it has been pushed back this far from the deepest that it has been."""
    side_n: float = math.inf
    """A force across z that counts as contact."""
    moment_nm: float = math.inf
    """A moment about z that ends it."""
    condition: Callable[[], bool | None] | None = None
    """Called on each tick, where the others are watched on every control cycle."""

    def __post_init__(self) -> None:
        checks.require_not_negative("dwell_s", self.dwell_s)
        if self.travel_m != math.inf:
            checks.require_finite("travel_m", self.travel_m)
        for name in ("rise_m", "side_n", "moment_nm"):
            if getattr(self, name) != math.inf:
                checks.require_positive(name, getattr(self, name))
        if self.condition is not None:
            checks.require_function("condition", self.condition)


class MoveResult:
    """How a motion ended. The arm is at rest."""

    def __init__(self, outcome: Outcome) -> None:
        self._outcome = outcome

    @property
    def ending(self) -> Ending:
        match self._outcome.ending:
            case "halted":
                return "condition"
            case "contact" if self._outcome.detail == "moment":
                return "moment"
            case "contact" | "stall" | "left_region" as ending:
                return ending
            case "arrived":
                return "arrived"
        return "contact"  # A limit on the load, which only `on_hit` is shown.

    @property
    def share(self) -> float:
        """How much of its path it has covered, from 0 to 1."""
        return self._outcome.phase

    @property
    def pose(self) -> Pose:
        """As measured."""
        return self._outcome.pose

    @property
    def touch(self) -> Array:
        """Where the tool point was when the force began, had nothing given way. With no force, where it is."""
        return np.array(self._outcome.touch)

    @property
    def force_n(self) -> Array:
        """The outside force at rest, in the base's axes."""
        return np.array(self._outcome.force_n)

    @property
    def peak_force_n(self) -> float:
        return self._outcome.peak_force_n

    @property
    def stiffness_n_per_m(self) -> float | None:
        """Of the contact, if a press has come to rest on one."""
        return self._outcome.stiffness_n_per_m

    @property
    def has_backed_off(self) -> bool:
        """Whether the hit was hard, so that the arm has taken the load off by itself."""
        return self._outcome.has_backed_off

    @property
    def yielded_m(self) -> float:
        """After a hard hit: how much further on the load ended than it had begun."""
        return self._outcome.yielded_m

    def with_contact(self, touch: Sequence[float], stiffness_n_per_m: float | None) -> "MoveResult":
        """For a leaf that knows these better: friction on the way makes a touch seem early, and its contact soft."""
        if stiffness_n_per_m is not None:
            checks.require_positive("stiffness_n_per_m", stiffness_n_per_m)
        return MoveResult(replace(self._outcome, touch=Pose(touch).xyz, stiffness_n_per_m=stiffness_n_per_m))


class TrailMotion:
    """The newest motion on the trail, without any presses, searches and turns at its end."""

    def __init__(self, leg: Leg, trail: Trail) -> None:
        self._first_seen = leg
        self._trail = trail

    @property
    def _leg(self) -> Leg:
        """The trail replaces a leg as it folds or retracts."""
        return self._trail.leg_numbered(self._first_seen.number) or self._first_seen

    @property
    def frame(self) -> str | None:
        """The one that it leads to."""
        return self._leg.plan.frame

    @property
    def skill(self) -> str | None:
        return self._leg.skill

    @property
    def goal(self) -> Pose:
        return self._leg.path.goal

    @property
    def left_m(self) -> float:
        """How much of its path lies ahead of the arm."""
        return self._leg.path.left_m(self._leg.phase)

    @property
    def enters_at_angle(self) -> bool:
        """Whether the part is still tilted at its hole's mouth, and swings upright from there, as a lid hooks in."""
        hole, path = self._trail.hole_of(self._leg), self._leg.path
        if hole is None:
            return False
        at_mouth = path.spline.pose(path.phase_with_left(hole.depth_m))
        return math.dist(z_axis(at_mouth), z_axis(path.goal)) > _LEAST_ENTRY_ANGLE_RAD

    @property
    def has_contact_moves(self) -> bool:
        """Whether a `hold` or a `glide` has been added to its end."""
        return any(leg.plan.is_attached for leg in self._trail.attached)

    def place_behind(self, *, distance_m: float | None = None, phase: float | None = None) -> Place:
        """This far back along it, or at this phase. With neither, the end of the motion before it."""
        if phase is not None:
            checks.require_not_negative("phase", phase, most=1.0)
            return Place(self._leg.number, phase)
        if distance_m is not None:
            checks.require_not_negative("distance_m", distance_m)
            return Place(self._leg.number, self._leg.phase_back_by(distance_m))
        return Place.before(self._leg.number)

    def pose_behind(self, distance_m: float) -> Pose:
        return self._leg.path.spline.pose(self.place_behind(distance_m=distance_m).phase)


def newest_motion_of(trail: Trail) -> TrailMotion | None:
    """On a trail that begins with a search or a turn, that stands in for a motion."""
    legs = trail.motions or trail.legs[:1]
    return TrailMotion(legs[-1], trail) if legs else None


def place_on(trail: Trail) -> Place:
    """Where the arm is now, so that retracting to there takes back all that follows."""
    leg = trail.newest
    return Place(leg.number, leg.phase) if leg else Place(trail.forgotten_number, 0.0)


def room_to_turn_rad(trail: Trail, way: float) -> float:
    """An arm whose joints are not known is taken to have come here with its wrist in the middle."""
    if way not in (1.0, -1.0):
        raise ValueError(f"way must be 1 or -1, not {way!r}")
    manipulator, joints = trail.planner.manipulator, trail.joints
    if manipulator and joints:
        return manipulator.room_to_turn_rad(joints, way)
    motion = trail.newest_motion
    twist_rad = sum(leg.twisted_rad for leg in trail.attached) + (motion.path.twist_rad if motion else 0.0)
    return max(_UNKNOWN_WRIST_RAD - way * twist_rad, 0.0)


def as_place(place: Sequence[float]) -> Place:
    """A place comes back from the leaf's memory as a list."""
    try:
        leg, phase = place
        checks.require_not_negative("its phase", phase, most=1.0)
        return Place(int(leg), float(phase))
    except (TypeError, ValueError):
        raise TypeError(f"place must come from `place` or `place_behind`, not {place!r}") from None
