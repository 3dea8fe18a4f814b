"""Drawing the command back at a touch, so that a lagging arm does not press on to where it was last sent.

That softens a touch by as much as the arm's lag is smoothing, and not at all where it is pure delay. So nothing is
assumed: each touch is measured, and only a measurement lets the next one be quicker.
"""

import math

from rdmp_bt.motion import gains
from rdmp_bt.motion.controllers.base import Plant
from rdmp_bt.motion.messages import Press

# A part that only rubs would stick and recoil without end. So it must come this far freely before it recoils again.
_FREE_RUN_M = 0.00025
# A recoil is a jolt, so a graze gets none: the force must pass the dead band, or this share of what a touch may reach.
_HARD_SHARE = 0.3
# From a creep the recoil is too small for a jolt, and begins at the lightest force. That is how it is first measured.
_CREEP_M_PER_S = 0.004
# A speed that changes by less than this share in a cycle is steady.
_STEADY_SHARE = 0.02
# The peak of a touch is looked for over this many reaction times.
_PEAK_REACTIONS = 1.25
# Of the acceleration limit: what the recoil plans to stop with. The rest is for giving way sideways.
_STOPPING_SHARE = 0.8
# A touch after which the tool went on further than this was on a chamfer, or on something soft.
_HARD_STOP_M = 0.0006
# Below this, the force that a touch adds is lost in a sensor's noise.
_LEAST_OVERSHOOT_N = 1.0


class Recoil:
    """Speeds and distances are along the press, positive towards the contact."""

    def __init__(self, plant: Plant, press: Press) -> None:
        self._plant = plant
        self._onset_n = press.onset_n
        self._hard_n = max(min(plant.contact.dead_band, _HARD_SHARE * press.peak_n), press.onset_n)
        self._free_run_m = _FREE_RUN_M
        self._steady_s = 0.0
        self._free_m_per_s = 0.0
        self._alert_s = 0.0
        """For how much longer a rise of the force belongs to the touch that has ended a free run."""
        self._speed_m_per_s = 0.0
        self._left_m = 0.0
        self._left_s = 0.0
        self._touch_m_per_s = 0.0
        self._peak_n = 0.0
        self._since_touch_m = math.inf

    @property
    def is_ready(self) -> bool:
        """Whether it would recoil from a touch now."""
        return self._free_run_m >= _FREE_RUN_M

    @property
    def is_running(self) -> bool:
        return self._left_s > 0.0

    @property
    def impact_ns_per_m(self) -> float | None:
        """Of the last touch, if that has stopped the tool."""
        plant, overshoot_n, speed = self._plant, self._peak_n - self._onset_n, self._touch_m_per_s
        if self._since_touch_m > _HARD_STOP_M or overshoot_n < _LEAST_OVERSHOOT_N or not speed:
            return None
        return overshoot_n / (
            speed * gains.recoil_factor(speed, plant.limits.acceleration, plant.lag_s, plant.reaction_s)
        )

    def watch(self, is_free: bool, unfiltered_n: float, speed_m_per_s: float) -> None:
        """Called on each cycle on which it is not running, with the speed that the command has."""
        dt_s = self._plant.period_s
        self._since_touch_m += speed_m_per_s * dt_s
        if is_free:
            is_steady = math.isclose(speed_m_per_s, self._free_m_per_s, rel_tol=_STEADY_SHARE)
            self._steady_s = self._steady_s + dt_s if is_steady else 0.0
            self._free_run_m += max(speed_m_per_s, 0.0) * dt_s
            self._free_m_per_s = speed_m_per_s
            self._alert_s = self._plant.reaction_s if self.is_ready else 0.0
        else:
            self._free_run_m = 0.0
            self._alert_s -= dt_s
        is_creeping_touch = not is_free and self._free_m_per_s < _CREEP_M_PER_S
        if self._alert_s > 0.0 and self._free_m_per_s > 0.0 and (unfiltered_n > self._hard_n or is_creeping_touch):
            self._begin(speed_m_per_s)

    def speed_m_per_s(self, force_n: float) -> float:
        """Back as quickly as the limits allow, and then still until the arm has caught up."""
        plant = self._plant
        dt_s, acceleration = plant.period_s, plant.limits.acceleration
        self._peak_n = max(self._peak_n, force_n)
        stoppable = math.sqrt(2.0 * _STOPPING_SHARE * acceleration * self._left_m)
        wanted = -min(stoppable, self._left_m / dt_s)
        if self._speed_m_per_s > 0.0:
            self._speed_m_per_s = max(self._speed_m_per_s - plant.braking_m_per_s2 * dt_s, 0.0)
        else:
            self._speed_m_per_s = max(self._speed_m_per_s - acceleration * dt_s, wanted)
        self._left_m = max(self._left_m + self._speed_m_per_s * dt_s, 0.0)
        self._left_s = max(self._left_s - dt_s, dt_s if self._speed_m_per_s < -1e-9 else 0.0)
        return self._speed_m_per_s

    def _begin(self, speed_m_per_s: float) -> None:
        plant = self._plant
        # An arm that is still taking up a change of speed touches at another than the command's.
        self._touch_m_per_s = self._free_m_per_s if self._steady_s > plant.reaction_s else 0.0
        self._speed_m_per_s = speed_m_per_s
        self._left_m = gains.recoil_m(self._free_m_per_s, plant.lag_s)
        self._left_s = _PEAK_REACTIONS * plant.reaction_s
        self._free_run_m = self._steady_s = self._alert_s = 0.0
        self._peak_n = self._since_touch_m = 0.0
