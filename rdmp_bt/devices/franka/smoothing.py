"""From the engine's joint angles, which come every 2 ms or late, to a stream that a Franka accepts every 1 ms."""

import collections
import math
from collections.abc import Sequence
from typing import NamedTuple

STEP_S = 0.001
# Targets are played this long after their cycle, so that one which is a little late is still in time.
_DELAY_MS = 6
# Of three lags in a row, which give the targets a smooth speed and acceleration.
_SMOOTHING_S = 0.006
LAG_S = _DELAY_MS * STEP_S + 3.0 * _SMOOTHING_S
# 0.85 of the lower of the FR3's limits and the Panda's. The state is sent in single precision, which takes the rest.
_ACCELERATIONS_RAD_PER_S2 = (8.5, 6.4, 8.5, 8.5, 8.5, 8.5, 8.5)
_JERK_RAD_PER_S3 = 3000.0
# A joint that has fallen behind closes the gap at this rate, and its speed's error at the second. That is damped.
_GAP_RATE_PER_S, _SPEED_RATE_PER_S = 30.0, 120.0
_FASTEST_CATCHING_UP_RAD_PER_S = 0.2
# Single precision resolves 2.4e-7 rad at the end of a joint's range.
_ROUNDING_RAD = 3e-7
# After a gap, the controller's speed and acceleration rest on commands that it may have taken late, for this long.
_STEPS_IN_DOUBT = 4
_RESTING_RAD_PER_S, _RESTING_RAD = 1e-4, 1e-5


class JointMotion(NamedTuple):
    angle_rad: float
    speed_rad_per_s: float
    acceleration_rad_per_s2: float

    def then(self, angle_rad: float) -> "JointMotion":
        """One step later, by the backward differences with which a Franka judges its commands."""
        speed = (angle_rad - self.angle_rad) / STEP_S
        return JointMotion(angle_rad, speed, (speed - self.speed_rad_per_s) / STEP_S)


class Smoother:
    """Time is the controller's, in whole milliseconds."""

    def __init__(self, now_ms: int, joints_rad: Sequence[float]) -> None:
        self._now_ms = now_ms - 1
        self._targets = collections.deque([(now_ms - _DELAY_MS, tuple(joints_rad))])
        self._lags = [[angle, angle] for angle in joints_rad]
        self._wanted = [JointMotion(angle, 0.0, 0.0) for angle in joints_rad]
        self._sent = list(self._wanted)
        self._steps_in_doubt = 0

    def aim(self, cycle_ms: int, joints_rad: Sequence[float]) -> None:
        if cycle_ms > self._targets[-1][0]:
            self._targets.append((cycle_ms, tuple(joints_rad)))

    def step(
        self, now_ms: int, angles_rad: Sequence[float], speeds: Sequence[float], accelerations: Sequence[float]
    ) -> list[float]:
        """The next command, given where the controller says that its last one stands."""
        is_as_sent = now_ms == self._now_ms + 1 and all(
            abs(angle - sent.angle_rad) < _ROUNDING_RAD for angle, sent in zip(angles_rad, self._sent, strict=True)
        )
        self._steps_in_doubt = max(self._steps_in_doubt - 1, 0) if is_as_sent else _STEPS_IN_DOUBT
        if self._steps_in_doubt:
            # For a command that did not arrive, the controller went on at the same acceleration.
            self._sent = [JointMotion(*each) for each in zip(angles_rad, speeds, accelerations, strict=True)]
        for time_ms in range(self._now_ms + 1, now_ms + 1):
            before = self._wanted
            self._wanted = [self._smoothed(index, angle) for index, angle in enumerate(self._target_at(time_ms))]
        self._now_ms = now_ms
        joints = zip(self._sent, before, self._wanted, _ACCELERATIONS_RAD_PER_S2, strict=True)
        self._sent = [_towards(*joint) for joint in joints]
        return [sent.angle_rad for sent in self._sent]

    @property
    def gap_rad(self) -> float:
        """How far the limits have kept any joint from where it should be."""
        return max(abs(sent[0] - wanted[0]) for sent, wanted in zip(self._sent, self._wanted, strict=True))

    @property
    def is_at_rest(self) -> bool:
        return all(
            abs(sent.speed_rad_per_s) < _RESTING_RAD_PER_S and abs(sent.angle_rad - angle) < _RESTING_RAD
            for sent, angle in zip(self._sent, self._targets[-1][1], strict=True)
        )

    def _target_at(self, now_ms: int) -> Sequence[float]:
        targets, time_ms = self._targets, now_ms - _DELAY_MS
        while len(targets) > 1 and targets[1][0] <= time_ms:
            targets.popleft()
        if len(targets) == 1:
            return targets[0][1]
        (first_ms, first), (last_ms, last) = targets[0], targets[1]
        share = (time_ms - first_ms) / (last_ms - first_ms)
        return [start + share * (end - start) for start, end in zip(first, last, strict=True)]

    def _smoothed(self, index: int, target_rad: float) -> JointMotion:
        lags, wanted, share = self._lags[index], self._wanted[index], STEP_S / (_SMOOTHING_S + STEP_S)
        lags[0] += share * (target_rad - lags[0])
        lags[1] += share * (lags[0] - lags[1])
        return wanted.then(wanted.angle_rad + share * (lags[1] - wanted.angle_rad))


def _towards(sent: JointMotion, before: JointMotion, wanted: JointMotion, most_rad_per_s2: float) -> JointMotion:
    """Follows exactly while the limits allow. Otherwise it comes back at a speed from which it can brake."""
    gap_rad = before.angle_rad - sent.angle_rad
    closing = min(
        _GAP_RATE_PER_S * abs(gap_rad), math.sqrt(most_rad_per_s2 * abs(gap_rad)), _FASTEST_CATCHING_UP_RAD_PER_S
    )
    speed_error = before.speed_rad_per_s + math.copysign(closing, gap_rad) - sent.speed_rad_per_s
    acceleration = _within(wanted.acceleration_rad_per_s2 + _SPEED_RATE_PER_S * speed_error, most_rad_per_s2)
    change = _within(acceleration - sent.acceleration_rad_per_s2, _JERK_RAD_PER_S3 * STEP_S)
    speed = sent.speed_rad_per_s + (sent.acceleration_rad_per_s2 + change) * STEP_S
    return sent.then(sent.angle_rad + speed * STEP_S)


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
