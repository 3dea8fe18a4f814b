"""The ranges of the joints. Planning keeps a path inside them; this stops what force adds to the path."""

import math

from rdmp_bt.arms.chain import Joints
from rdmp_bt.cell.manipulator import Manipulator
from rdmp_bt.devices.base import RobotState
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.motion.blend import Blend
from rdmp_bt.motion.controllers.base import Plant
from rdmp_bt.motion.limits.base import Limit
from rdmp_bt.motion.messages import Stop

# Joints are looked at this often. Over less, the noise of a measured angle would pass for speed.
_INTERVAL_S = 0.008
# No held axis turns a joint much faster. Whatever does is a planned path, which slows down by itself.
_FASTEST_UNPLANNED_RAD_PER_S = 0.35
# It stops this far inside. A joint that starts further out may waver by as much.
_MARGIN_RAD = math.radians(0.1)


class JointRangeLimit(Limit):
    """Watches the measured joints, and brakes while the arm can still stop inside the range."""

    def __init__(self, plant: Plant, manipulator: Manipulator) -> None:
        super().__init__(plant)
        self._ranges_rad: list[list[float]] = manipulator.ranges_rad.T.tolist()
        self._chain = manipulator.chain
        self._horizon_s = plant.reaction_s + 2.0 * _INTERVAL_S
        self._reach_rad = _FASTEST_UNPLANNED_RAD_PER_S * self._horizon_s + _MARGIN_RAD
        """A joint that is further than this from both ends needs no closer look."""
        self._start: Joints | None = None
        self._last: Joints = ()
        self._last_s = 0.0

    def begin(self, command: Pose) -> None:
        self._start = None

    def enforce(self, motion: Blend, state: RobotState, command: Pose) -> None:
        if self._start is None:
            self._start = self._last = state.joints_rad
            self._last_s = state.time_s
        elapsed_s = state.time_s - self._last_s
        if elapsed_s < _INTERVAL_S - 1e-6:
            return
        for index, (low, high) in enumerate(self._ranges_rad):
            angle, start = state.joints_rad[index], self._start[index]
            if low + self._reach_rad < angle < high - self._reach_rad:
                continue
            speed = (angle - self._last[index]) / elapsed_s
            speed = math.copysign(min(abs(speed), _FASTEST_UNPLANNED_RAD_PER_S), speed)
            foreseen = angle + speed * self._horizon_s
            is_too_high = foreseen > high - _MARGIN_RAD and angle > start + _MARGIN_RAD
            is_too_low = foreseen < low + _MARGIN_RAD and angle < start - _MARGIN_RAD
            if is_too_high or is_too_low:
                end_deg = math.degrees(high if is_too_high else low)
                joint = self._chain.joint_name(index)
                motion.stop(Stop("joint_range", f"{joint} came to the end of its range, {end_deg:.0f}°"))
        self._last, self._last_s = state.joints_rad, state.time_s
