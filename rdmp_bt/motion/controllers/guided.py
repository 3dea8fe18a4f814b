"""Following a path along which a hand may push the arm, forwards or backwards."""

from rdmp_bt.dmp.phase import stopping_factor
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.motion.controllers.base import Plant, Throttle
from rdmp_bt.motion.controllers.path import STOPPING_GAIN_PER_N, PathFollower
from rdmp_bt.motion.messages import GuidedFollow, Stretch

# A hand that holds the arm back should stop it with a light touch.
_HAND_GAIN_PER_N = 4.0 * STOPPING_GAIN_PER_N


class GuidedFollower(PathFollower):
    """A force drives its phase, and is no contact. While an operator jogs it, it is an ordinary follower."""

    def __init__(self, plant: Plant, request: GuidedFollow, command: Pose) -> None:
        self._drive_per_n = request.drive_per_n
        self._is_self_driven = request.is_self_driven
        super().__init__(plant, request, command)

    def _sense(self, stretch: Stretch, may_touch: bool) -> None:
        super()._sense(stretch, may_touch)
        self.may_be_free = False

    def _watch_for_contact(self, stretch: Stretch) -> float:
        return super()._watch_for_contact(stretch) if self._paused and not self.stopped_by else 0.0

    def _travel_at(self, rate: float, drive: float, throttle: Throttle) -> None:
        self.phase.step(self.plant.period_s, rate, drive, throttle.speed_scale)

    def _respond_to_force(self, stretch: Stretch, rate: float, is_held: bool) -> tuple[float, float]:
        if self._paused:
            return super()._respond_to_force(stretch, rate, is_held)
        wrench = self.plant.wrench
        rate = rate if self._is_self_driven else 0.0
        excess_n = wrench.magnitude_n - stretch.dead_band_n
        if excess_n <= 0.0:
            return rate, 0.0
        x, y, z = self._drive_per_n[self._cell]
        drive = vectors.dot(wrench.filtered_n, (x, y, z)) * excess_n / wrench.magnitude_n
        helping_n = max(self._direction * vectors.dot(wrench.filtered_n, vectors.unit((x, y, z))), 0.0)
        share = stopping_factor(max(excess_n - helping_n, 0.0), _HAND_GAIN_PER_N, self.plant.contact.stopping)
        return share * self._reachable(rate), drive
