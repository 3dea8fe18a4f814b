"""What the limits on force and on moment share."""

from abc import abstractmethod
from typing import ClassVar

from rdmp_bt.devices.base import RobotState
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.motion import gains
from rdmp_bt.motion.blend import Blend
from rdmp_bt.motion.controllers.base import Plant
from rdmp_bt.motion.limits.base import Limit
from rdmp_bt.motion.messages import Ending, Stop
from rdmp_bt.motion.sensing import FRICTION_OPPOSITION

# Of the limit. Over it, a load may waver by this much while the arm backs out.
_GROWTH_SHARE = 0.08
# Of the limit. Below this, a quick rise is more likely a tap or a vibration.
_FORESIGHT_SHARE = 0.25
# Of the limit. A motion that starts above this has no time left in which to see the load rise.
_HEADROOM_SHARE = 0.85
_NOISE_SHARE = 0.03
_ONLY_UNLOADING = "; only a motion that takes the load off is allowed"


class LoadLimit(Limit):
    """Brakes before the load limit is reached. Over the limit, the arm may only give way to the load."""

    ending: ClassVar[Ending]
    quantity: ClassVar[str]
    unit: ClassVar[str]

    def __init__(self, plant: Plant, limit: float) -> None:
        super().__init__(plant)
        self._limit = limit
        self._lowest = self._last = self.load()
        self._rise_per_s, self._is_resting = 0.0, True

    @abstractmethod
    def load(self) -> float: ...

    def load_at_rest(self) -> float:
        return self.load()

    def begin(self, command: Pose) -> None:
        self._lowest = self._last = self.load()
        self._rise_per_s, self._is_resting = 0.0, False

    def enforce(self, motion: Blend, state: RobotState, command: Pose) -> None:
        load, limit = self.load(), self._limit
        self._rise_per_s += 0.4 * ((load - self._last) / self.plant.period_s - self._rise_per_s)
        self._last = load
        if load < self._lowest:
            self._lowest = load
        if load < _FORESIGHT_SHARE * limit:
            return
        opposition = 0.0 if motion.stopped_by else self.plant.wrench.opposition(*motion.heading)
        motion.throttle.is_near_load_limit |= opposition > 0.0
        if load > limit and load > self._lowest + _GROWTH_SHARE * limit:
            motion.stop(self._stop("passed"))
        elif load > limit and opposition > FRICTION_OPPOSITION:
            motion.stop(self._stop("is over", _ONLY_UNLOADING))
        elif self._lowest > _HEADROOM_SHARE * limit and opposition > FRICTION_OPPOSITION:
            motion.stop(self._stop("is near", _ONLY_UNLOADING)._replace(is_foreseen=True))
        elif load > self._lowest + _NOISE_SHARE * limit and load + self._rise_per_s * self._horizon_s(motion) > limit:
            motion.stop(self._stop("was about to pass")._replace(is_foreseen=True))

    def check_at_rest(self) -> Stop | None:
        load = self.load_at_rest()
        self._lowest = min(self._lowest, load) if self._is_resting else load
        self._is_resting = True
        if load > max(self._limit, self._lowest + _GROWTH_SHARE * self._limit):
            return self._stop("passed", " while the arm stood")
        return None

    def _horizon_s(self, motion: Blend) -> float:
        """For how long the load would go on rising as it does, if the arm were told to brake now."""
        plant = self.plant
        braking_s = motion.throttle.command_speed_m_per_s / plant.limits.braking
        # The force of an arm's damping ends with its motion, so that adds nothing here.
        reaction_s = gains.reaction_s(plant.lag_s, plant.contact.filter, plant.period_s)
        return reaction_s + 2.0 * plant.period_s + 0.5 * braking_s

    def _stop(self, verb: str, more: str = "") -> Stop:
        return Stop(self.ending, f"the {self.quantity} {verb} the cell's limit of {self._limit:g} {self.unit}{more}")
