"""The box that the tool point must keep within."""

import math

from rdmp_bt.devices.base import RobotState
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.motion.blend import Blend
from rdmp_bt.motion.limits.base import Limit
from rdmp_bt.motion.messages import Stop

_ROUNDING_M = 1e-4


class WorkspaceLimit(Limit):
    """An arm that stands outside may come back in, but not go further out."""

    _allowed_m = _last_m = math.inf

    def begin(self, command: Pose) -> None:
        self._last_m = self.plant.limits.workspace.excess_m(command.xyz)

    def enforce(self, motion: Blend, state: RobotState, command: Pose) -> None:
        workspace = self.plant.limits.workspace
        excess_m = 0.0 if workspace.contains(command.xyz) else workspace.excess_m(command.xyz)
        if self._allowed_m > _ROUNDING_M:
            self._allowed_m = min(self._allowed_m, max(excess_m, 0.0) + _ROUNDING_M)
        if excess_m > self._allowed_m and excess_m > self._last_m:
            motion.stop(Stop("workspace", "the tool point left the workspace"))
        self._last_m = excess_m

    def forget(self) -> None:
        """After a hand has guided the arm."""
        self._allowed_m = math.inf
