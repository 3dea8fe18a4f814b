"""What is asked of inverse kinematics, whether in closed form or by iteration."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from rdmp_bt.arms.chain import Joints
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.vectors import Vector

# Nearer than this to a singularity, joints must race to move the tool at all, and a small error flips the arm.
SINGULAR_SINE = 0.05
# Room for compliance, and for a real arm's calibration.
RANGE_MARGIN_RAD = math.radians(1.0)


class Solution(NamedTuple):
    """The joints along a path, with a row for each pose."""

    joints: Array
    room: Array
    """For each of the solver's `singularities`, the sine squared of the angle to it. Negative out of reach."""


class Tracker(ABC):
    """Follows a flange that moves a little on each control cycle."""

    @abstractmethod
    def steps(self, flange: Pose, joints: Joints, guide: Joints | None) -> list[float] | None:
        """How far each joint must turn. Seven joints end as near to `guide` as they can. None out of reach."""


class Solver(ABC):
    """A `rest` posture tells seven joints where to keep the elbow. Six have no use for one."""

    singularities: tuple[str, ...]
    """Each in words, with what it does."""

    @abstractmethod
    def nearest(self, flange: Pose, near: Joints, rest: Joints | None) -> Joints | None:
        """On the same branch as `near`, with each joint within half a turn of that. None out of reach."""

    @abstractmethod
    def along(self, flanges: Array, row: int, near: Joints, rests: Array | None) -> Solution:
        """The joints along a path, from `near` at this row. `rests` are the rest postures at its two ends."""

    @abstractmethod
    def postures_at(self, flange: Pose, up: Vector) -> list[Joints]:
        """Ways to reach the pose, the most usual first."""

    @abstractmethod
    def first_out_of_reach(self, flanges: Array) -> int | None:
        """None if some branch follows all of these poses, clear of singularities."""

    @abstractmethod
    def tracker(self, joints: Joints) -> Tracker: ...

    @abstractmethod
    def singularity_between(self, first: Joints, last: Joints) -> str | None:
        """The one that the joints cross, if they turn evenly from one posture to the other."""


def wound_into(joints: Array, ranges_rad: Array) -> Array:
    """A joint that is out of its range is turned by a full turn, if that brings it in."""
    low, high = ranges_rad
    turns = np.where(joints < low + RANGE_MARGIN_RAD, 1.0, np.where(joints > high - RANGE_MARGIN_RAD, -1.0, 0.0))
    other = joints + math.tau * turns
    return np.where((low < other) & (other < high), other, joints)
