"""The arm moves only while the tree is watching, for guards and timeouts live there."""

import math

from rdmp_bt.devices.base import RobotState
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.motion.blend import Blend
from rdmp_bt.motion.limits.base import Limit


class HeartbeatLimit(Limit):
    """The motion goes on once the tree has acted on a fresh report, so a guard has its say first."""

    seen_s = math.inf
    """On the robot's clock. With no tree, there is nothing to wait for."""
    has_waited = False

    def enforce(self, motion: Blend, state: RobotState, command: Pose) -> None:
        motion.throttle.must_wait = state.time_s - self.seen_s > self.plant.limits.heartbeat
        if motion.throttle.must_wait and motion.stopped_by is None:
            self.has_waited = True
