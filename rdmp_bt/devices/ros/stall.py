"""Noticing an arm that has stopped following, for topics tell of no protective stop."""

import collections
import math

from rdmp_bt.geometry.pose import Pose, angle_rad, distance_m
from rdmp_bt.geometry.wrench import NOTHING, ForceMoment

# A standing arm may be this far from its target, by friction and calibration.
_GAP_M, _GAP_RAD = 0.0015, 0.015
# And further under load, as the softest controller that could still assemble.
_SOFTEST_N_PER_M, _SOFTEST_NM_PER_RAD = 2000.0, 20.0
# An arm that stays within this is standing.
_STILL_M, _STILL_RAD = 0.0001, 0.001
_SLACK_S = 0.03


class StallWatch:
    """An arm is stalled if it stands away from a target that it has had time for, and no force holds it there."""

    def __init__(self, lag_s: float, period_s: float) -> None:
        self._cycles = 1 + round((2.0 * lag_s + _SLACK_S) / period_s)
        self._targets = collections.deque[Pose](maxlen=self._cycles)
        self._standing_at, self._standing_cycles = Pose(), 0
        self._unloaded = NOTHING

    def note_target(self, target: Pose) -> None:
        self._targets.append(target)

    def is_stalled(self, pose: Pose, wrench: ForceMoment) -> bool:
        self._standing_cycles += 1
        if distance_m(pose, self._standing_at) > _STILL_M or angle_rad(pose, self._standing_at) > _STILL_RAD:
            self._standing_at, self._standing_cycles = pose, 0
        target = self._targets[0] if self._targets else pose
        gap_m, gap_rad = distance_m(pose, target), angle_rad(pose, target)
        if gap_m < _STILL_M and gap_rad < _STILL_RAD:
            self._unloaded = wrench
        force_n, moment_nm = wrench.plus(self._unloaded, -1.0)
        is_too_far = gap_m > _GAP_M + math.hypot(*force_n) / _SOFTEST_N_PER_M
        is_too_turned = gap_rad > _GAP_RAD + math.hypot(*moment_nm) / _SOFTEST_NM_PER_RAD
        return self._standing_cycles >= self._cycles and (is_too_far or is_too_turned)
