"""The last stage before the robot: no command is faster, or changes its speed more sharply, than the cell allows.

Paths are paced within these limits, so it mostly hands poses on as they are. It acts where a path, its
compliance and a force loop add up to more, and then trails them by a few hundredths of a millimetre.
"""

import math

from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, trusted_pose
from rdmp_bt.geometry.vectors import ZERO, Quaternion, Vector
from rdmp_bt.motion.controllers.base import Plant
from rdmp_bt.motion.pacing import LEVER_M

# A path that is paced at a limit must not be held back by rounding.
_ROUNDING = 1.002
# Of the acceleration limit: how gently a lag is planned to be made up.
_CATCH_UP_SHARE = 0.25


class CommandLimiter:
    """Limits the final command. A step is a distance in one cycle, and a change is a difference of steps."""

    def __init__(self, plant: Plant, pose: Pose) -> None:
        limits, period_s = plant.limits, plant.period_s
        self._period_s = period_s
        self._longest_step_m = _ROUNDING * limits.speed * period_s
        self._longest_turn_rad = _ROUNDING * limits.turn_speed * period_s
        self._largest_change_m = _ROUNDING * limits.acceleration * period_s**2
        self._largest_slowing_m = _ROUNDING * plant.braking_m_per_s2 * period_s**2
        self.rest_at(pose)

    def rest_at(self, pose: Pose) -> None:
        self.command = self._wanted = pose
        self._step: Vector = ZERO
        self.speed_m_per_s = 0.0
        """Of the command, with a turn counted at a lever."""

    @property
    def is_at_rest(self) -> bool:
        return not self.speed_m_per_s and self.command == self._wanted

    def step(self, wanted: Pose) -> Pose:
        last, last_wanted, self._wanted = self.command, self._wanted, wanted
        (x, y, z), (last_x, last_y, last_z) = wanted.xyz, last.xyz
        allowed = step = (x - last_x, y - last_y, z - last_z)
        if last.xyz != last_wanted.xyz:
            allowed = self._limited(self._catching_up(step, last_wanted))
        elif math.hypot(*step) > self._longest_step_m or math.dist(step, self._step) > self._largest_change_m:
            allowed = self._limited(step)
        position = wanted.xyz if allowed is step else vectors.add(last.xyz, allowed)

        # For a small turn, the distance between two quaternions is half the angle.
        orientation, turn_rad = wanted.xyzw, 2.0 * math.dist(wanted.xyzw, last.xyzw)
        if turn_rad > self._longest_turn_rad:
            orientation, turn_rad = self._limited_turn(last.xyzw, wanted.xyzw)

        self._step = allowed
        self.speed_m_per_s = math.hypot(*allowed, LEVER_M * turn_rad) / self._period_s
        is_as_wanted = position is wanted.xyz and orientation is wanted.xyzw
        self.command = wanted if is_as_wanted else trusted_pose(position, orientation)
        return self.command

    def _catching_up(self, step: Vector, last_wanted: Pose) -> Vector:
        """Make up no more of the lag than leaves room to slow down again, so as not to overshoot."""
        lag = vectors.subtract(last_wanted.xyz, self.command.xyz)
        lag_m = math.hypot(*lag)
        most_m = math.sqrt(2.0 * _CATCH_UP_SHARE * self._largest_change_m * lag_m)
        return step if lag_m <= most_m else vectors.subtract(step, vectors.scale(lag, 1.0 - most_m / lag_m))

    def _limited(self, step: Vector) -> Vector:
        length_m = math.hypot(*step)
        if length_m > self._longest_step_m:
            step = vectors.scale(step, self._longest_step_m / length_m)
        change_m = math.dist(step, self._step)
        if change_m <= self._largest_change_m:
            return step
        # Braking may be harder than speeding up, but only down to rest.
        along_m = -vectors.dot(vectors.subtract(step, self._step), self._step) / change_m
        largest_m = max(min(self._largest_slowing_m, along_m), self._largest_change_m)
        return step if change_m <= largest_m else vectors.blend(self._step, step, largest_m / change_m)

    def _limited_turn(self, last: Quaternion, wanted: Quaternion) -> tuple[Quaternion, float]:
        turn = vectors.turn_between(last, wanted)
        turn_rad = math.hypot(*turn)
        if turn_rad <= self._longest_turn_rad:  # Only the quaternion's sign has changed.
            return wanted, turn_rad
        step = vectors.exp(vectors.scale(turn, self._longest_turn_rad / turn_rad))
        return vectors.multiply(step, last), self._longest_turn_rad
