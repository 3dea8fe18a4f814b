"""The joint angles for each pose, for a robot that asks to be sent them."""

import collections
import dataclasses
import math
import operator

import numpy as np

from rdmp_bt.arms.chain import Joints, in_degrees
from rdmp_bt.cell.manipulator import Manipulator
from rdmp_bt.devices.base import RobotState
from rdmp_bt.errors import RobotError
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose, described

# A motion is planned from the measured joints, so its elbow starts near the commanded one. What is left between
# them fades out with this time constant, and no faster than this.
_FADING_S, _FASTEST_FADING_RAD_PER_S = 0.25, 0.1
# A sent angle that changes faster than this share of its joint's speed is a jump. Paths are paced at 0.85.
_JUMP_SHARE = 1.5
# The arm is at rest once no joint has this much further to turn.
_SETTLED_RAD = 1e-9


class JointSteering:
    """Solves for the commanded pose, as near as it can to the joints that were planned for the motion's phase."""

    def __init__(self, manipulator: Manipulator, tool: Pose, state: RobotState, period_s: float, lag_s: float) -> None:
        self._arm, self._period_s = dataclasses.replace(manipulator, tool=tool), period_s
        self._jumps_rad = [_JUMP_SHARE * speed * period_s for speed in manipulator.model.speeds_rad_per_s]
        self._shortest_jump_rad = min(self._jumps_rad)
        self.sent = collections.deque[Joints](maxlen=1 + round(lag_s / period_s))
        """The angles of the last lag, the oldest first."""
        self.rest_at(state)

    def rest_at(self, state: RobotState) -> None:
        arm, self.joints = self._arm, tuple(map(float, () if state.joints_rad is None else state.joints_rad))
        if not arm.explains(self.joints, state.pose):
            raise RobotError(
                f"the robot cannot be sent joint angles, for it reports {in_degrees(self.joints)}, which are not those "
                f"of the {arm.model.name} at its pose; it must report {len(arm.chain)} angles in radians, and the "
                "cell must have its `base`, `flange` and tool `point` right"
            )
        # A real arm is not quite its model. Taking the difference along keeps the first command where the arm is.
        self._to_flange = state.pose.inverse() @ arm.chain.flange(self.joints)
        self._tracker = arm.solver.tracker(self.joints)
        self._guide = self.joints if arm.chain.is_redundant else None
        self._planned: list[list[float]] = []
        self._offset: list[float] = []
        self._offset_rad = 0.0
        """How much of the offset, which has length 1, is left."""
        self._phase = 0.0
        self._pose, self._is_settled = state.pose, True
        self.sent.clear()

    def plan(self, joints: Array | None, phase: float) -> None:
        """Take up the joints planned at each knot of the running motion, which is at this phase."""
        if self._guide is None or joints is None:
            return
        self._planned, self._phase = joints.tolist(), phase
        self._offset, self._offset_rad = [0.0] * len(self.joints), 0.0
        offset = np.subtract(self._guide, self._guide_at(phase))
        self._offset_rad = math.hypot(*offset)
        self._offset = (offset / (self._offset_rad or 1.0)).tolist()

    def step(self, pose: Pose, phase: float | None) -> Joints:
        """The phase is None between motions. While it stands still, so does the elbow."""
        if self._planned and phase is not None and phase != self._phase:
            self._phase, self._is_settled = phase, False
            self._offset_rad -= self._period_s * min(self._offset_rad / _FADING_S, _FASTEST_FADING_RAD_PER_S)
            self._guide = self._guide_at(phase)
        if not (self._is_settled and pose == self._pose):
            self._step_towards(pose)
        self.sent.append(self.joints)
        return self.joints

    def _step_towards(self, pose: Pose) -> None:
        steps = self._tracker.steps(pose @ self._to_flange, self.joints, self._guide)
        if steps is None:
            message = f"refused to send a pose at {described(pose.xyz)}: it is out of the arm's reach"
            raise RobotError(message, "bad_pose")
        length_rad = math.hypot(*steps)
        if not length_rad <= self._shortest_jump_rad:
            self._require_no_jump(steps)
        self._pose, self._is_settled = pose, length_rad < _SETTLED_RAD
        self.joints = tuple(map(operator.add, self.joints, steps))

    def _guide_at(self, phase: float) -> Joints:
        planned, offset_rad = self._planned, self._offset_rad
        position = phase * (len(planned) - 1)
        below = min(int(position), len(planned) - 2)
        share, columns = position - below, zip(planned[below], planned[below + 1], self._offset, strict=True)
        return tuple([first + share * (last - first) + offset_rad * off for first, last, off in columns])

    def _require_no_jump(self, steps: list[float]) -> None:
        """The comparison is written so that NaN fails it."""
        for index, step in enumerate(steps):
            if not abs(step) <= self._jumps_rad[index]:
                joint = self._arm.chain.joint_name(index)
                raise RobotError(f"refused to send joint angles: {joint} would jump, as near a singularity", "bad_pose")
