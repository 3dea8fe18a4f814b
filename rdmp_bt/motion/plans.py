"""What a leaf asks for: all that it takes to make the same path again. Each kind of motion has its type."""

import math
from dataclasses import dataclass

import numpy as np

from rdmp_bt.arms.chain import Joints
from rdmp_bt.dmp.coupling import Avoidance
from rdmp_bt.dmp.dodge import Dodge
from rdmp_bt.dmp.scaling import Scaling
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose, angle_rad, distance_m
from rdmp_bt.geometry.vectors import Vector

SHORTEST_S = 0.05
# A turn of this much takes as long as a metre of travel.
_TURN_PER_TRAVEL_RAD_PER_M = 5.0


@dataclass(frozen=True)
class Plan:
    start: Pose
    goal: Pose
    duration_s: float
    frame: str | None = None
    """The one that it leads to."""

    @property
    def is_attached(self) -> bool:
        """Whether it belongs to the motion before it, and is retracted with that."""
        return False

    @property
    def goal_in_frame(self) -> Pose:
        return Pose()

    def rest_postures(self, rest: Joints | None, *phases: float) -> Array | None:
        """Where an elbow is kept at these phases, if it was kept near `rest` before. None if it is not kept at all."""
        return None if rest is None else np.array([rest] * len(phases))

    def rest_posture_after(self, rest: Joints | None, phase: float) -> Joints | None:
        """The rest posture of a motion that starts at this phase."""
        return rest


@dataclass(frozen=True, kw_only=True)
class TravelPlan(Plan):
    """A motion through free space."""

    top_speed_m_per_s: float = math.inf
    """At the fastest pace, beside the cell's limits."""
    keeps_own_pace: bool = False
    """True if `pace: fastest` does not apply to it."""


@dataclass(frozen=True, kw_only=True)
class SkillPlan(TravelPlan):
    skill: str
    scaling: Scaling = "anchored"
    offset: Pose | None = None
    """The goal in `frame`."""
    avoidance: Avoidance | None = None
    detour_share: float = 1.0
    """How much of the demonstration's detour is kept."""
    longer_stroke_m: float = 0.0
    """What is added to the skill's stroke, for a deep hole."""
    dodge: Dodge | None = None
    """How it is bent round what was in its way."""

    @property
    def goal_in_frame(self) -> Pose:
        return self.offset or Pose()


@dataclass(frozen=True, kw_only=True)
class LinePlan(TravelPlan):
    turn: Vector | None = None
    """If it does not turn the shortest way: its rotation vector."""


@dataclass(frozen=True, kw_only=True)
class JointPlan(TravelPlan):
    """Straight in joint space."""

    joints: tuple[Joints, Joints]
    is_to_posture: bool = False
    """True if the cell names its last joints, which then become the rest posture."""

    def rest_postures(self, rest: Joints | None, *phases: float) -> Array | None:
        first, last = np.array(self.joints)
        return np.asarray(first + np.outer(phases, last - first))

    def rest_posture_after(self, rest: Joints | None, phase: float) -> Joints | None:
        """The joints at a frame were found by the rest posture, so that still holds there, as it does at the start."""
        if rest is None or phase == 0.0 or (phase == 1.0 and not self.is_to_posture):
            return rest
        first, last = self.joints
        return tuple(start + phase * (end - start) for start, end in zip(first, last, strict=True))


@dataclass(frozen=True, kw_only=True)
class PressPlan(Plan):
    """A short, straight press. Its leaf takes it back, or else the next motion does first."""


@dataclass(frozen=True, kw_only=True)
class TrackPlan(Plan):
    """A motion in contact, or just above a surface, through poses that are evenly spaced in time."""

    track: tuple[Pose, ...]
    attached: bool = True

    @property
    def is_attached(self) -> bool:
        return self.attached


@dataclass(frozen=True, kw_only=True)
class HoldPlan(TrackPlan):
    """Where a held wrench is meant to lead. Once it has ended, its true track takes its place."""

    region_m: float
    """How far from the track the tool may go."""


def straight(start: Pose, goal: Pose, speed_m_per_s: float, frame: str | None = None) -> LinePlan:
    return LinePlan(start, goal, duration_s(start, goal, speed_m_per_s), frame, keeps_own_pace=True)


def duration_s(start: Pose, goal: Pose, speed_m_per_s: float, turn_rad: float = 0.0) -> float:
    """Of a straight move. `turn_rad` is for one that turns the long way."""
    length_m = max(travel_m(start, goal), turn_rad / _TURN_PER_TRAVEL_RAD_PER_M)
    return max(length_m / speed_m_per_s, SHORTEST_S)


def travel_m(start: Pose, goal: Pose) -> float:
    return max(distance_m(start, goal), angle_rad(start, goal) / _TURN_PER_TRAVEL_RAD_PER_M)
