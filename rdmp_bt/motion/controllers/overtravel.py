"""What a press adds to its path, along the way in: beyond the end, or back in a recoil."""

from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, shifted
from rdmp_bt.motion.controllers.base import Plant
from rdmp_bt.motion.controllers.unloading import UNLOADING_M_PER_S
from rdmp_bt.motion.messages import Overtravel

# Of the speed after a recoil: what goes to bringing the command back onto its path.
_REJOINING_SHARE = 0.5


class AxialOffset:
    """The path and the offset together have the speed that the force loop asks for."""

    def __init__(self, plant: Plant, overtravel: Overtravel) -> None:
        self._overtravel = overtravel
        self._period_s = plant.period_s
        self._largest_gain_m_per_s = plant.smooth_m_per_s2 * plant.period_s
        self.offset_m = 0.0
        self.speed_m_per_s = 0.0
        """Of the path and the offset together."""

    @property
    def has_room(self) -> bool:
        return self.offset_m < self._overtravel.length_m

    def added_to(self, pose: Pose) -> Pose:
        return shifted(pose, vectors.scale(self._overtravel.axis, self.offset_m)) if self.offset_m else pose

    def speed_for_path(self, speed_m_per_s: float, is_recoiling: bool) -> float:
        """How much of the wanted speed the path is to take."""
        if is_recoiling or (self.offset_m > 0.0 and speed_m_per_s < 0.0):
            return 0.0
        if self.offset_m < 0.0 and speed_m_per_s > 0.0:
            return (1.0 - _REJOINING_SHARE) * speed_m_per_s
        return speed_m_per_s

    def step(self, speed_m_per_s: float, path_step: vectors.Vector, phase: float, is_recoiling: bool) -> None:
        """Make up what the path's step lacks of this speed."""
        path_m_per_s = vectors.dot(path_step, self._overtravel.axis) / self._period_s
        if not is_recoiling:
            speed_m_per_s = min(speed_m_per_s, max(self.speed_m_per_s, 0.0) + self._largest_gain_m_per_s)
        before_m = self.offset_m
        offset_m = before_m + (speed_m_per_s - path_m_per_s) * self._period_s
        if not is_recoiling:
            highest_m = self._overtravel.length_m if phase >= self._overtravel.from_phase else max(before_m, 0.0)
            offset_m = min(max(offset_m, min(before_m, 0.0)), highest_m)
        self.offset_m = offset_m
        self.speed_m_per_s = path_m_per_s + (offset_m - before_m) / self._period_s

    def unload(self) -> None:
        """Draw back towards the path's end."""
        self.offset_m = max(self.offset_m - UNLOADING_M_PER_S * self._period_s, 0.0)
