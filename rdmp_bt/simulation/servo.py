"""How a real controller smooths its commands: a critically damped lag behind the newest one."""

import math
from collections.abc import Sequence

from rdmp_bt.geometry.pose import Pose, as_row, trusted_pose
from rdmp_bt.simulation.scene import PERIOD_S

# Two unit quaternions that are further apart than this lie in opposite hemispheres.
_OTHER_SIGN_FROM = math.sqrt(2.0)


class Lag:
    """Two first-order lags in a row, on each of some numbers. Together they delay them by `lag_s`."""

    def __init__(self, values: Sequence[float], lag_s: float) -> None:
        self._share = PERIOD_S / (PERIOD_S + 0.5 * lag_s)
        self.first, self._second = list(values), list(values)

    def step(self, targets: Sequence[float]) -> list[float]:
        share, first, second = self._share, self.first, self._second
        for index, target in enumerate(targets):
            first[index] = halfway = first[index] + share * (target - first[index])
            second[index] += share * (halfway - second[index])
        return second


class Servo:
    """The lag on the seven numbers of a pose."""

    def __init__(self, pose: Pose, lag_s: float) -> None:
        self.lag_s = lag_s
        self.rest_at(pose)

    def rest_at(self, pose: Pose) -> None:
        self.target = self.pose = self._last_pose = pose
        self._lag = Lag(as_row(pose), self.lag_s)

    @property
    def speed_m_per_s(self) -> float:
        return round(math.dist(self.pose.xyz, self._last_pose.xyz) / PERIOD_S, 8)

    def brake(self) -> None:
        """Aim at where it comes to rest soonest without turning back."""
        self.target = _pose_of(self._lag.first)

    def step(self) -> Pose:
        self._last_pose = self.pose
        if not self.lag_s:
            self.pose = self.target
            return self.pose
        turn = self.target.xyzw
        if math.dist(turn, self.pose.xyzw) > _OTHER_SIGN_FROM:  # It is the same turn with the other sign.
            turn = (-turn[0], -turn[1], -turn[2], -turn[3])
        self.pose = _pose_of(self._lag.step(self.target.xyz + turn))
        return self.pose


def _pose_of(row: list[float]) -> Pose:
    x, y, z, qx, qy, qz, qw = row
    length = math.hypot(qx, qy, qz, qw)
    return trusted_pose((x, y, z), (qx / length, qy / length, qz / length, qw / length))
