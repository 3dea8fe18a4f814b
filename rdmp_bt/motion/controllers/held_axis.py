"""One of the six axes of a held wrench. On a turning axis, read moment for force and angle for distance."""

import math

from rdmp_bt.cell.limits import Contact, Limits
from rdmp_bt.motion import gains
from rdmp_bt.motion.controllers.base import Plant
from rdmp_bt.motion.controllers.force_loop import ForceLoop
from rdmp_bt.motion.controllers.oscillation import OscillationWatch
from rdmp_bt.motion.controllers.yielding import (
    DEAD_BAND_N,
    SIDE_STIFFNESS_SHARE,
    TURN_LEVER_M,
    Yielding,
    felt_turning_axis,
)
from rdmp_bt.motion.messages import Hold
from rdmp_bt.motion.touch import ONSET_N, Sample, Touch

# A part that slides into a hole is pushed aside only lightly.
_FELT_DEAD_BAND_N = 0.3
# A loop that pushes has twice the gain of one that gives way, and so less room for a hand that is stiff sideways.
_PUSHING_SIDE_SHARE = 0.65
# Of the wanted force: it has been reached, or on a surface that was felt before, the tool is down on that.
_REACHED_SHARE, _TOUCHING_SHARE = 0.9, 0.5
# Of the cell's speed limits: what one axis may take, so that three of them and a path stay within those.
_SPEED_SHARE = 0.3
# A touch is followed in three dimensions, of which an axis uses the first.
_ALONG = (1.0, 0.0, 0.0)


def fastest_m_per_s(limits: Limits, contact: Contact, is_turning: bool) -> float:
    """For a turning axis, at the lever."""
    return min(contact.insert_speed, _SPEED_SHARE * (limits.turn_speed * TURN_LEVER_M if is_turning else limits.speed))


class HeldAxis:
    def __init__(self, plant: Plant, request: Hold, index: int) -> None:
        """With a stiffness that has been felt, it starts from that and does not measure."""
        wanted, felt = request.wrench[index] or 0.0, request.felt_n_per_m
        is_turning = index >= 3
        side_share = _PUSHING_SIDE_SHARE if wanted else SIDE_STIFFNESS_SHARE
        stiffness = (felt * (side_share if index < 2 else 1.0)) if felt else gains.CAUTIOUS_N_PER_M
        self._plant, self._lever = plant, TURN_LEVER_M if is_turning else 1.0
        self._sign, self._wanted_n = math.copysign(1.0, wanted), abs(wanted) / self._lever
        limits = plant.limits
        self._fastest = fastest_m_per_s(limits, plant.contact, is_turning) * request.speed_share
        limit_n = limits.moment / TURN_LEVER_M if is_turning else limits.force
        self._least_slip_n = math.inf if is_turning else request.least_slip_n
        # An overshoot must not push a held part up the fingers.
        overshoot_n = min(gains.OVERSHOOT * self._wanted_n, max(self._least_slip_n, self._wanted_n))
        peak_n = min(overshoot_n, gains.TOUCH_BUDGET_SHARE * limit_n)
        onset_n = min(ONSET_N, 0.4 * peak_n)
        self._loop = ForceLoop(self._wanted_n, onset_n, peak_n, stiffness, plant.reaction_s, slides=bool(felt))
        self._swings = OscillationWatch(self._wanted_n, plant.reaction_s, plant.period_s)
        self._touch: Touch | None = None
        self._has_borne_force = False
        self._yielding = (
            felt_turning_axis(plant, felt, index == 5)
            if felt and is_turning
            else Yielding(plant, stiffness, _FELT_DEAD_BAND_N if felt else DEAD_BAND_N)
        )
        self._is_felt, self._reached_s = bool(felt), 0.0
        self.travel = 0.0
        self.speed = 0.0
        """At the lever, like all that follows."""
        self.measured: float | None = None
        """The stiffness, once the wanted force has been reached."""
        self.dragged = 0.0
        self.has_reached, self.oscillates = not wanted, False

    def step(self, applied: float, speed_scale: float, is_driven: bool) -> None:
        force_n = self._sign * applied / self._lever
        speed = self._press(force_n) if self._wanted_n else self._yielding.speed(force_n)
        self.oscillates = self._swings.sees_growth((force_n - self._wanted_n, 0.0, 0.0), is_driven)
        fastest = self._fastest * speed_scale
        self._head_for(max(min(speed, fastest), -fastest))

    @property
    def pushes(self) -> bool:
        return bool(self._wanted_n)

    def brake(self) -> None:
        self._head_for(0.0)

    def _press(self, force_n: float) -> float:
        plant, loop = self._plant, self._loop
        if not (self.has_reached and self._has_borne_force):
            self._follow_touch(force_n)
        if self._is_felt:
            self.has_reached |= force_n > _TOUCHING_SHARE * self._wanted_n
        elif self._touch and not self.has_reached:
            stiffness = self._touch.stiffness_n_per_m(_ALONG)
            loop.stiffness = max(loop.stiffness, stiffness or 0.0)
            is_near = force_n > _REACHED_SHARE * self._wanted_n
            self._reached_s = self._reached_s + plant.period_s if is_near else 0.0
            if self._reached_s > 2.0 * plant.reaction_s:
                self.has_reached, self.measured = True, stiffness
                loop.stiffness = gains.STIFFNESS_MARGIN * stiffness if stiffness else loop.stiffness
        return loop.speed(force_n, plant.period_s)

    def _follow_touch(self, force_n: float) -> None:
        travel_m = self._sign * self.travel * self._lever
        sample = Sample(force_n, (travel_m, 0.0, 0.0), (travel_m - self.speed * self._plant.delay_s, 0.0, 0.0))
        self._touch = self._touch or Touch(sample, usual_friction_n=self._least_slip_n)
        self._touch.add(sample, _ALONG)
        self.dragged = self._touch.dragged_m
        self._has_borne_force |= force_n >= self._wanted_n

    def _head_for(self, speed: float) -> None:
        plant = self._plant
        largest = plant.period_s * (plant.limits.braking if abs(speed) < abs(self.speed) else plant.limits.acceleration)
        self.speed = (
            speed if abs(speed - self.speed) <= largest else self.speed + math.copysign(largest, speed - self.speed)
        )
        self.travel += self._sign * self.speed * plant.period_s / self._lever
