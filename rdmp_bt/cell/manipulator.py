"""An arm with its tool, within the cell's limits: which joints a path of the tool point takes."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from rdmp_bt.arms.chain import Chain, Joints, in_degrees
from rdmp_bt.arms.model import RobotModel
from rdmp_bt.arms.payload import gravity_torques_nm, rated_kg
from rdmp_bt.arms.solver import RANGE_MARGIN_RAD, SINGULAR_SINE, Solution, Solver, wound_into
from rdmp_bt.cell.limits import Limits
from rdmp_bt.cell.tool import Burden
from rdmp_bt.errors import Unreachable
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose, angle_rad, as_row, described, distance_m, z_axis
from rdmp_bt.geometry.vectors import UP, Vector

# The way out of a hole may turn the tool a little further.
_TURNING_MARGIN_RAD = math.radians(10.0)
# Joints that put the tool further than this from the measured pose are not this model's.
_CALIBRATION_M, _CALIBRATION_RAD = 0.02, 0.05
# An elbow that stands this near to where a rest posture would have it is taken to have been kept by that.
_SAME_ELBOW_RAD = math.radians(2.0)
# A joint with a wider range than this rolls, and gets wound up. One with less bends.
_WINDING_RANGE_RAD = math.radians(310.0)
# Weight changes slowly along a path, so it is enough to look at it in so many places.
_WEIGHINGS = 9


class OutOfRange(Unreachable):
    """A joint would pass an end of its range."""

    def __init__(self, message: str, place: Array, joint_index: int, way: float) -> None:
        super().__init__(message, place)
        self.joint_index = joint_index
        self.way = way
        """1 for the upper end, and −1 for the lower."""


@dataclass(frozen=True)
class Manipulator:
    """Seven joints keep their elbow near a `rest` posture, or without one, near where it is."""

    model: RobotModel
    tool: Pose
    limits: Limits
    up: Vector = UP
    """Against gravity, in the base's axes."""

    @property
    def chain(self) -> Chain:
        return self.model.chain

    @functools.cached_property
    def solver(self) -> Solver:
        return self.model.solver(self.ranges_rad)

    @functools.cached_property
    def ranges_rad(self) -> Array:
        """The lowest angles, and the highest."""
        low, high = ranges = np.array(self.model.ranges_rad).T
        for number, (lowest, highest) in self.limits.joint_ranges.items():
            index = int(number) - 1
            low[index], high[index] = max(low[index], lowest), min(high[index], highest)
        return ranges

    @functools.cached_property
    def speeds_rad_per_s(self) -> Array:
        return np.minimum(self.model.speeds_rad_per_s, self.limits.joint_speed)

    def pose_at(self, joints: Joints) -> Pose:
        return self.chain.flange(joints) @ self.tool

    def poses_at(self, joints: Array) -> Array:
        return arrays.composed(self.chain.flanges(joints), as_row(self.tool))

    def explains(self, joints: Joints, pose: Pose) -> bool:
        """Whether a robot's reported joints can be those of this arm at its reported pose."""
        if len(joints) != len(self.chain) or not all(map(math.isfinite, joints)):
            return False
        expected = self.pose_at(joints)
        return distance_m(expected, pose) < _CALIBRATION_M and angle_rad(expected, pose) < _CALIBRATION_RAD

    def objection_to_ranges(self, joints: Joints) -> str | None:
        for index, (angle, low, high) in enumerate(zip(joints, *self.ranges_rad, strict=True)):
            if not low <= angle <= high:
                at, lowest, highest = (f"{math.degrees(each):.0f}°" for each in (angle, low, high))
                return f"{self.chain.joint_name(index)} at {at}, outside {lowest} to {highest}"
        return None

    def objection_to(self, joints: Joints, frame: Pose) -> str | None:
        """To a posture, and the frame of the same name."""
        if objection := self.objection_to_ranges(joints):
            return f"has {objection}; a bare number is radians"
        if self.explains(joints, frame):
            return None
        there = self.joints_at(frame, joints)
        return (
            f"is not at the frame of that name{f', which needs {in_degrees(there)}' if there else ''}; drop one of them"
        )

    def objection_to_load(self, burden: Burden) -> str | None:
        """To all that the flange carries."""
        centre = (self.tool @ Pose(burden.centre)).xyz
        most_kg, rating_kg = rated_kg(self.model, centre), self.model.payload_kg
        if burden.mass_kg <= most_kg + 1e-9:
            return None
        if rating_kg and burden.mass_kg > rating_kg:
            return f"{burden.mass_kg:.3g} kg, but the {self.model.name} is rated for {rating_kg:g} kg"
        return (
            f"{burden.mass_kg:.3g} kg, centred {math.hypot(*centre) * 1e3:.0f} mm from the flange, where the "
            f"{self.model.name}'s wrist is taken to bear {most_kg:.2g} kg; if its manual allows more, give the robot "
            "that `payload`"
        )

    def joints_at(
        self, pose: Pose, near: Joints, keeps_turns: bool = False, rest: Joints | None = None
    ) -> Joints | None:
        """The nearest on the same branch: within the ranges, unless it `keeps_turns`. None out of reach."""
        joints = self.solver.nearest(pose @ self.tool.inverse(), near, rest)
        return joints if keeps_turns or joints is None else self._wound(joints)

    def postures_at(self, pose: Pose) -> list[Joints]:
        """Ways to reach it, the most usual first."""
        return [self._wound(joints) for joints in self.solver.postures_at(pose @ self.tool.inverse(), self.up)]

    def rest_posture(self, joints: Joints, usual: Joints | None) -> Joints:
        """The rest posture of an arm that starts here: `usual` wherever that fits, so that runs do not drift."""
        kept = usual and self.joints_at(self.pose_at(joints), joints, keeps_turns=True, rest=usual)
        return usual if usual and kept and math.dist(kept, joints) < _SAME_ELBOW_RAD else joints

    def room_to_turn_rad(self, joints: Joints, way: float) -> float:
        """By the last joint, about the tool's z axis. `way` is 1 or −1."""
        low, high = self.ranges_rad[:, -1]
        is_forwards = way * z_axis(self.chain.links[-1] @ self.tool)[2] > 0.0
        return max(float(high - joints[-1] if is_forwards else joints[-1] - low) - _TURNING_MARGIN_RAD, 0.0)

    def along(self, poses: Array, row: int, near: Joints, rests: Array | None = None) -> Solution:
        """The joints along a path, from `near` at this row. `rests` are the rest postures at its two ends."""
        return self.solver.along(self._flanges(poses), row, near, rests)

    def follow(self, poses: Array, near: Joints, what: str, rests: Array | None = None) -> Array:
        """The joints along poses in the order of travel. Raises Unreachable where the arm cannot go so."""
        joints, room = self.along(poses, 0, near, rests)
        # An arm that stands too near a singularity or a limit may leave that, but not go further.
        least = np.minimum(SINGULAR_SINE**2, np.maximum(0.9 * room[0], 0.1 * SINGULAR_SINE**2))
        if (room < least).any():
            is_beyond = (room < 0.0).any(axis=1)
            row = int(np.argmax(is_beyond if is_beyond.any() else (room < least).any(axis=1)))
            cause = f"too near {self.solver.singularities[np.argmax(room[row] < least)]}"
            cause = "out of the arm's reach" if is_beyond.any() else cause
            cause, _, advice = cause.partition(";")
            message = f"{what} is {cause}, at {described(poses[row])}"
            raise Unreachable(f"{message};{advice}" if advice else message, poses[row])
        low, high = self.ranges_rad + np.array([[RANGE_MARGIN_RAD], [-RANGE_MARGIN_RAD]])
        excess = np.maximum(np.minimum(low, joints[0]) - joints, joints - np.maximum(high, joints[0]))
        if excess.max() > 1e-6:
            row, index = map(int, np.unravel_index(excess.argmax(), excess.shape))
            start, worst = np.degrees(joints[[0, row], index])
            lowest, highest = np.degrees(self.ranges_rad[:, index])
            winds = np.ptp(self.model.ranges_rad[index]) > _WINDING_RANGE_RAD
            advice = (
                "turn it back first, as with `move_joints`" if winds else "move the work, or mount the arm otherwise"
            )
            raise OutOfRange(
                f"{what} takes {self.chain.joint_name(index)} from {start:.0f}° to {worst:.0f}°, but it must stay "
                f"inside {lowest:.0f}° to {highest:.0f}°; {advice}",
                poses[row],
                index,
                math.copysign(1.0, worst - start),
            )
        return joints

    def require_some_branch(self, poses: Array, what: str) -> None:
        """For an arm whose joints are not known."""
        if (row := self.solver.first_out_of_reach(self._flanges(poses))) is not None:
            message = f"{what} is out of the arm's reach, or too near a singularity, at {described(poses[row])}"
            raise Unreachable(message, poses[row])

    def require_torque(self, poses: Array, joints: Array, burden: Burden, what: str) -> None:
        """Raise unless the joints can hold the arm and its burden. A built-in arm's rating vouches for that."""
        if self.model.closed_form:
            return
        rows = np.linspace(0, len(joints) - 1, _WEIGHINGS).round().astype(int)
        centre = (self.tool @ Pose(burden.centre)).xyz
        torques_nm = np.abs(gravity_torques_nm(self.model, joints[rows], burden.mass_kg, centre, self.up))
        shares = torques_nm / self.model.torques_nm
        if shares.max() > 1.0:
            worst, index = map(int, np.unravel_index(shares.argmax(), shares.shape))
            raise Unreachable(
                f"on {what}, at {described(poses[rows[worst]])}, the weight puts {torques_nm[worst, index]:.3g} Nm on "
                f"{self.chain.joint_name(index)}, which has {self.model.torques_nm[index]:g} Nm",
                poses[rows[worst]],
            )

    def _wound(self, joints: Joints) -> Joints:
        return tuple(wound_into(np.array(joints), self.ranges_rad).tolist())

    def _flanges(self, poses: Array) -> Array:
        return arrays.composed(poses, as_row(self.tool.inverse()))
