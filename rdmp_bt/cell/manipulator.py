"""An arm with its tool, within the cell's limits: which joints a path of the tool point takes."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from rdmp_bt.cell.arm_models import UrArm
from rdmp_bt.cell.kinematics import (
    BRANCHES,
    SINGULAR_SINE,
    Joints,
    in_degrees,
    joint_name,
    nearest_turns,
)
from rdmp_bt.cell.limits import Limits
from rdmp_bt.errors import Unreachable
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose, angle_rad, as_row, described, distance_m, z_axis

# Room for compliance, and for a real arm's calibration.
_RANGE_MARGIN_RAD = math.radians(1.0)
# The way out of a hole may turn the tool a little further.
_TURNING_MARGIN_RAD = math.radians(10.0)
# Joints that put the tool further than this from the measured pose are not this model's.
_CALIBRATION_M, _CALIBRATION_RAD = 0.02, 0.05
_SINGULARITIES = (
    f"a shoulder singularity, with the wrist over the base, where {joint_name(0)} would race",
    f"an elbow singularity, with the arm straight or folded, where {joint_name(2)} would race",
    f"a wrist singularity, with {joint_name(4)} straight, where joints 4 and 6 would race",
)


@dataclass(frozen=True)
class Manipulator:
    model: UrArm
    tool: Pose
    limits: Limits

    @functools.cached_property
    def ranges_rad(self) -> Array:
        """The lowest angles, and the highest."""
        low, high = ranges = np.outer((-1.0, 1.0), self.model.ranges_rad)
        for number, (lowest, highest) in self.limits.joint_ranges.items():
            index = int(number) - 1
            low[index], high[index] = max(low[index], lowest), min(high[index], highest)
        return ranges

    @functools.cached_property
    def speeds_rad_per_s(self) -> Array:
        return np.minimum(self.model.speeds_rad_per_s, self.limits.joint_speed)

    def pose_at(self, joints: Joints) -> Pose:
        return self.model.kinematics.flange(joints) @ self.tool

    def poses_at(self, joints: Array) -> Array:
        return arrays.composed(self.model.kinematics.flanges(joints), as_row(self.tool))

    def explains(self, joints: Joints, pose: Pose) -> bool:
        """Whether a robot's reported joints can be those of this arm at its reported pose."""
        if len(joints) != 6 or not all(map(math.isfinite, joints)):
            return False
        expected = self.pose_at(joints)
        return distance_m(expected, pose) < _CALIBRATION_M and angle_rad(expected, pose) < _CALIBRATION_RAD

    def objection_to(self, joints: Joints, frame: Pose) -> str | None:
        """To a posture, and the frame of the same name."""
        for index, (angle, low, high) in enumerate(zip(joints, *self.ranges_rad, strict=True)):
            if not low <= angle <= high:
                at, lowest, highest = (f"{math.degrees(each):.0f}°" for each in (angle, low, high))
                return f"has {joint_name(index)} at {at}, outside {lowest} to {highest}; a bare number is radians"
        if self.explains(joints, frame):
            return None
        there = self.joints_at(frame, joints)
        return (
            f"is not at the frame of that name{f', which needs {in_degrees(there)}' if there else ''}; drop one of them"
        )

    def joints_at(self, pose: Pose, near: Joints, keeps_turns: bool = False) -> Joints | None:
        """The nearest on the same branch: within the ranges, unless it `keeps_turns`. None out of reach."""
        kinematics = self.model.kinematics
        joints, room = kinematics.inverse(pose @ self.tool.inverse(), kinematics.branch_of(near))
        if min(room) < 0.0:
            return None
        if keeps_turns:
            return nearest_turns(joints, near)
        nearest, (low, high) = np.array(nearest_turns(joints, near)), self.ranges_rad
        turns = np.where(nearest < low + _RANGE_MARGIN_RAD, 1.0, np.where(nearest > high - _RANGE_MARGIN_RAD, -1.0, 0))
        other = nearest + math.tau * turns
        return tuple(np.where((low < other) & (other < high), other, nearest).tolist())

    def room_to_turn_rad(self, joints: Joints, way: float) -> float:
        """By the last joint, about the tool's z axis. `way` is 1 or −1."""
        low, high = self.ranges_rad[:, -1]
        is_forwards = way * z_axis(self.tool)[2] > 0.0
        return max(float(high - joints[-1] if is_forwards else joints[-1] - low) - _TURNING_MARGIN_RAD, 0.0)

    def along(self, poses: Array, row: int, near: Joints) -> tuple[Array, Array]:
        """The joints at each pose, for an arm that is `near` at this row, and the room to each singularity."""
        kinematics = self.model.kinematics
        joints, room = kinematics.inverses(self._flanges(poses), kinematics.branch_of(near))
        return joints + math.tau * np.round((near - joints[row]) / math.tau), room

    def follow(self, poses: Array, near: Joints, what: str) -> Array:
        """The joints along poses in the order of travel. Raises Unreachable where the arm cannot go so."""
        joints, room = self.along(poses, 0, near)
        # An arm that stands too near a singularity or a limit may leave that, but not go further.
        least = np.minimum(SINGULAR_SINE**2, np.maximum(0.9 * room[0], 0.1 * SINGULAR_SINE**2))
        if (room < least).any():
            is_beyond = (room < 0.0).any(axis=1)
            row = int(np.argmax(is_beyond if is_beyond.any() else (room < least).any(axis=1)))
            cause = f"too near {_SINGULARITIES[np.argmax(room[row] < least)]}"
            cause = "out of the arm's reach" if is_beyond.any() else cause
            raise Unreachable(f"{what} is {cause}, at {described(poses[row])}", poses[row])
        low, high = self.ranges_rad + np.array([[_RANGE_MARGIN_RAD], [-_RANGE_MARGIN_RAD]])
        excess = np.maximum(np.minimum(low, joints[0]) - joints, joints - np.maximum(high, joints[0]))
        if excess.max() > 1e-6:
            row, index = map(int, np.unravel_index(excess.argmax(), excess.shape))
            start, worst, (lowest, highest) = (
                *np.degrees(joints[[0, row], index]),
                np.degrees(self.ranges_rad[:, index]),
            )
            raise Unreachable(
                f"{what} takes {joint_name(index)} from {start:.0f}° to {worst:.0f}°, but it must stay inside "
                f"{lowest:.0f}° to {highest:.0f}°; turn it back first, as with `move_joints`",
                poses[row],
            )
        return joints

    def require_some_branch(self, poses: Array, what: str) -> None:
        """For an arm whose joints are not known."""
        flanges = self._flanges(poses)
        for branch in (*BRANCHES, BRANCHES[0]):
            is_bad = (self.model.kinematics.inverses(flanges, branch).room < SINGULAR_SINE**2).any(axis=1)
            if not is_bad.any():
                return
        pose = poses[is_bad.argmax()]
        raise Unreachable(f"{what} is out of the arm's reach, or too near a singularity, at {described(pose)}", pose)

    def _flanges(self, poses: Array) -> Array:
        return arrays.composed(poses, as_row(self.tool.inverse()))
