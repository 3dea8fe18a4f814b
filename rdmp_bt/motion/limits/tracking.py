"""How far the arm may be from its command, in position and in angle."""

import collections
import math

from rdmp_bt.devices.base import RobotState
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.motion.blend import Blend
from rdmp_bt.motion.controllers.base import Plant
from rdmp_bt.motion.limits.base import Limit
from rdmp_bt.motion.messages import Stop


class TrackingLimit(Limit):
    """The arm is compared with the command of one lag ago, which is where a sound arm is."""

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self._furthest_m = plant.limits.tracking
        self._least_cosine = math.cos(0.5 * plant.limits.tracking_angle)

    def begin(self, command: Pose) -> None:
        self._commands = collections.deque([command], maxlen=1 + round(self.plant.lag_s / self.plant.period_s))

    def enforce(self, motion: Blend, state: RobotState, command: Pose) -> None:
        self._commands.append(command)
        due = self._commands[0]
        if math.dist(state.pose.xyz, due.xyz) > self._furthest_m:
            motion.stop(Stop("tracking", f"the arm fell over {self._furthest_m * 1e3:g} mm behind its command"))
        elif abs(1.0 - 0.5 * math.dist(state.pose.xyzw, due.xyzw) ** 2) < self._least_cosine:
            # The left side is the quaternions' dot product, which is the cosine of half the angle.
            degrees = math.degrees(self.plant.limits.tracking_angle)
            motion.stop(Stop("tracking", f"the arm fell over {degrees:.3g}° behind its command"))
