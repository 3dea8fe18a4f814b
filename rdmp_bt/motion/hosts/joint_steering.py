"""The joint angles for each pose, for a robot that asks to be sent them."""

import dataclasses
import math

import numpy as np

from rdmp_bt.arms.chain import Joints
from rdmp_bt.cell.manipulator import Manipulator
from rdmp_bt.devices.base import RobotState
from rdmp_bt.errors import RobotError
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose

# A motion is planned from the measured joints, so its elbow starts near the commanded one. What is left between
# them fades out with this time constant, and no faster than this.
_FADING_S, _FASTEST_FADING_RAD_PER_S = 0.25, 0.1
# A sent angle that changes faster than this share of its joint's speed is a jump. Paths are paced at 0.85.
_JUMP_SHARE = 1.5
# The arm is at rest once no joint has this much further to turn.
_SETTLED_RAD = 1e-9


class JointSteering:
    """Solves for the commanded pose, as near as it can to the joints that were planned for the motion's phase."""

    def __init__(self, manipulator: Manipulator | None, tool: Pose, state: RobotState, period_s: float) -> None:
        if manipulator is None:
            raise RobotError("this robot takes joint angles, so the cell must give its `model` or `description`")
        self._arm, self._period_s = dataclasses.replace(manipulator, tool=tool), period_s
        self._longest_steps_rad = [_JUMP_SHARE * speed * period_s for speed in manipulator.model.speeds_rad_per_s]
        self.rest_at(state)

    def rest_at(self, state: RobotState) -> None:
        arm, self.joints = self._arm, tuple(map(float, state.joints_rad))
        if not arm.explains(self.joints, state.pose):
            message = "its joints, by the cell's arm and tool point, are not where it reports its pose"
            raise RobotError(f"the robot cannot be sent joint angles, for {message}; look at `base` and `flange`")
        # A real arm is not quite its model. Taking the difference along keeps the first command where the arm is.
        self._to_flange = state.pose.inverse() @ arm.chain.flange(self.joints)
        self._tracker = arm.solver.tracker(self.joints)
        self._guide: Array | None = np.array(self.joints) if arm.chain.is_redundant else None
        self._planned: Array | None = None
        self._offset = np.zeros(len(self.joints))
        self._phase, self._pose, self._is_settled = 0.0, state.pose, True

    def plan(self, joints: Array | None, phase: float) -> None:
        """These are the joints at each knot of the motion that now runs, and which is at this phase."""
        if self._guide is not None and joints is not None:
            self._planned, self._phase = joints, phase
            self._offset = self._guide - _at_phase(joints, phase)

    def step(self, pose: Pose, phase: float | None) -> Joints:
        """The phase is None between motions. While it stands still, so does the elbow."""
        if self._planned is not None and phase is not None and phase != self._phase:
            self._phase, self._is_settled = phase, False
            self._fade_offset()
            self._guide = _at_phase(self._planned, phase) + self._offset
        if self._is_settled and pose == self._pose:
            return self.joints

        steps = self._tracker.steps(pose @ self._to_flange, self.joints, self._guide)
        if steps is None:
            raise RobotError(f"refused to send {pose}: it is out of the arm's reach", "bad_pose")
        for index, step in enumerate(steps):
            if not abs(step) <= self._longest_steps_rad[index]:
                joint = self._arm.chain.joint_name(index)
                raise RobotError(f"refused to send joint angles: {joint} would jump, as near a singularity", "bad_pose")
        self._pose, self._is_settled = pose, math.hypot(*steps) < _SETTLED_RAD
        self.joints = tuple([angle + step for angle, step in zip(self.joints, steps, strict=True)])
        return self.joints

    def _fade_offset(self) -> None:
        size_rad = math.sqrt(self._offset @ self._offset)
        if size_rad > _SETTLED_RAD:
            self._offset *= 1.0 - self._period_s * min(1.0 / _FADING_S, _FASTEST_FADING_RAD_PER_S / size_rad)


def _at_phase(joints: Array, phase: float) -> Array:
    position = min(max(phase, 0.0), 1.0) * (len(joints) - 1)
    below = min(int(position), len(joints) - 2)
    first = joints[below]
    between: Array = first + (position - below) * (joints[below + 1] - first)
    return between
