"""How far a robot that is sent joint angles may be from them. Its pose alone would not show an elbow astray."""

import math
from collections.abc import Sequence

from rdmp_bt.arms.chain import Chain, Joints
from rdmp_bt.devices.base import RobotState
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.motion.blend import Blend
from rdmp_bt.motion.controllers.base import Plant
from rdmp_bt.motion.limits.base import Limit
from rdmp_bt.motion.messages import Stop


class JointTrackingLimit(Limit):
    """The joints are compared with those that were sent one lag ago."""

    def __init__(self, plant: Plant, chain: Chain, sent: Sequence[Joints]) -> None:
        super().__init__(plant)
        self._chain, self._furthest_rad = chain, plant.limits.tracking_angle
        self._sent = sent

    def enforce(self, motion: Blend, state: RobotState, command: Pose) -> None:
        if not self._sent or math.dist(state.joints_rad, self._sent[0]) < self._furthest_rad:
            return
        for index, (angle, due) in enumerate(zip(state.joints_rad, self._sent[0], strict=True)):
            # A robot may report an endless joint within one turn.
            if abs(math.remainder(angle - due, math.tau)) > self._furthest_rad:
                joint, degrees = self._chain.joint_name(index), math.degrees(self._furthest_rad)
                motion.stop(Stop("tracking", f"{joint} fell over {degrees:.3g}° behind its command"))
