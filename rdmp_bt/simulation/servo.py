"""How a real controller smooths its commands: a critically damped lag behind the newest one."""

import math

from rdmp_bt.arms.chain import Joints
from rdmp_bt.geometry.pose import Pose, as_row, trusted_pose
from rdmp_bt.simulation.scene import PERIOD_S


class Servo:
    """Two first-order lags in a row, on the seven numbers of a pose. Together they delay it by `lag_s`."""

    def __init__(self, pose: Pose, lag_s: float) -> None:
        self.lag_s = lag_s
        self.rest_at(pose)

    def rest_at(self, pose: Pose) -> None:
        self.target = self.pose = self._last_pose = pose
        self._first, self._second = as_row(pose), as_row(pose)

    @property
    def speed_m_per_s(self) -> float:
        return round(math.dist(self.pose.xyz, self._last_pose.xyz) / PERIOD_S, 8)

    def brake(self) -> None:
        """Aim at where it comes to rest soonest without turning back."""
        self.target = _pose_of(self._first)

    def step(self) -> Pose:
        self._last_pose = self.pose
        if not self.lag_s:
            self.pose = self.target
            return self.pose
        share, (position, turn) = PERIOD_S / (PERIOD_S + 0.5 * self.lag_s), (self.target.xyz, self.target.xyzw)
        sign = 1.0 if math.dist(turn, self.pose.xyzw) < math.sqrt(2.0) else -1.0
        target = (*position, sign * turn[0], sign * turn[1], sign * turn[2], sign * turn[3])
        first, second = self._first, self._second
        for index in range(7):
            first[index] += share * (target[index] - first[index])
            second[index] += share * (first[index] - second[index])
        self.pose = _pose_of(second)
        return self.pose


class JointServo:
    """The same lags, on joint angles."""

    def __init__(self, joints: Joints, lag_s: float) -> None:
        self._share = PERIOD_S / (PERIOD_S + 0.5 * lag_s)
        self._first, self._second = list(joints), list(joints)

    def step(self, target: Joints) -> Joints:
        share, first, second = self._share, self._first, self._second
        for index, angle in enumerate(target):
            first[index] += share * (angle - first[index])
            second[index] += share * (first[index] - second[index])
        return tuple(second)


def _pose_of(row: list[float]) -> Pose:
    x, y, z, qx, qy, qz, qw = row
    length = math.hypot(qx, qy, qz, qw)
    return trusted_pose((x, y, z), (qx / length, qy / length, qz / length, qw / length))
