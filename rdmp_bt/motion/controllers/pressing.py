"""The end of a path, where a force loop sets the pace until the tool rests against something."""

import math

from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.motion.controllers.base import Plant
from rdmp_bt.motion.controllers.force_loop import ForceLoop
from rdmp_bt.motion.controllers.oscillation import OSCILLATION, OscillationWatch
from rdmp_bt.motion.controllers.recoil import Recoil
from rdmp_bt.motion.messages import Press, Stop
from rdmp_bt.motion.touch import Touch

# The loop wants a little more than the press's force, so that noise does not keep it below.
_WANTED_SHARE = 1.04
# This much of the press's force may act sideways, as on a chamfer, before it counts.
_SIDEWAYS_SHARE = 0.4
# While more than this pushes it sideways, the part is still sliding into place.
_SLIDING_N, _SLIDING_ON_BOTTOM_N = 1.0, 2.0
_SETTLING_REACTIONS = 1.5
# After a recoil from a hard stop the arm has caught up already, and is at rest from this share of the force on.
_STOPPED_SHARE = 0.85
_LEAST_PROGRESS_M = 0.05e-3
# While the arm catches up, a contact reads softer than it is, by up to this factor.
_LARGEST_MISREADING = 2.0
# Before a part is deep enough to bind, it rubs with no more than this share of the usual friction.
_LOOSE_RUB_SHARE = 0.5
# A part is wedged while it bears this share of the force, and goes no deeper than this.
_WEDGED_SHARE, _LOOSENED_M = 0.7, 0.3e-3
# It is rocked after the first of these times, and given up after the second, in which it can swing both ways.
_ROCK_AFTER_REACTIONS, _PATIENCE_REACTIONS = 3.0, 55.0


class Pressing:
    def __init__(self, plant: Plant, press: Press, stiffness_n_per_m: float) -> None:
        self._plant, self.press = plant, press
        wanted_n = _WANTED_SHARE * press.force_n
        self._loop = ForceLoop(wanted_n, press.onset_n, press.peak_n, stiffness_n_per_m, plant.reaction_s)
        self._least_n_per_m = stiffness_n_per_m
        self._recoil = Recoil(plant, press) if press.overtravel and plant.lag_s else None
        self.is_recoiling = False
        self._swings = OscillationWatch(wanted_n, plant.reaction_s, plant.period_s)
        self._settled_s = self._borne_s = self._stuck_s = 0.0
        self._progress: Vector | None = None
        self._progress_m = 0.0
        self._last_position: Vector | None = None
        self._dragged_before_m: float | None = None
        self._lowest_n = plant.wrench.magnitude_n
        self.dragged_m = 0.0
        self.has_settled = False
        self.rocks_at_m: float | None = None
        """While the part is to be rocked: how far it has come along its way."""
        self.has_rocked = False
        self.must_ease_off = False
        """A swing that lifts the part's edge may add force faster than the loop takes it off. It then waits."""
        self._deepest_m, self._wedged_s = -math.inf, 0.0
        self.stop: Stop | None = None

    @property
    def is_only_resting(self) -> bool:
        """Whether its stop is one that an operator who drives the arm by hand may pass over."""
        return self.stop is not None and (self.has_settled or self.stop.ending == "stall")

    @property
    def impact_ns_per_m(self) -> float | None:
        return self._recoil.impact_ns_per_m if self._recoil else None

    def speed_m_per_s(
        self, touch: Touch, travel: Vector, unbalanced_n: Vector, phase: float, last_m_per_s: float
    ) -> float:
        """`unbalanced_n` is the sideways force that the compliance is still giving way to."""
        plant, press, loop, dt_s = self._plant, self.press, self._loop, self._plant.period_s
        self._count_drag(touch, phase)
        self._follow_stiffness(touch.stiffness_n_per_m(travel))
        self._lowest_n = min(self._lowest_n, plant.wrench.magnitude_n)
        grown_n = plant.wrench.magnitude_n - self._lowest_n
        force_n = max(touch.latest.force_n, grown_n - _SIDEWAYS_SHARE * press.force_n)

        is_at_rest = self._watch_for_rest(force_n, math.hypot(*unbalanced_n), phase)
        position = touch.latest.command
        if self._progress is None or force_n < press.onset_n or math.dist(position, self._progress) > _LEAST_PROGRESS_M:
            self._progress, self._stuck_s = position, 0.0
        self._stuck_s += dt_s

        # Summed up step by step, for the direction of travel changes a little along the path.
        self._progress_m += vectors.dot(vectors.subtract(position, self._last_position or position), travel)
        self._last_position = position
        is_wedged = self._watch_for_wedging(self._progress_m, force_n, phase)

        self.stop, self.has_settled = None, False
        if self._swings.sees_growth((force_n - loop.wanted, 0.0, 0.0), is_driven=self.rocks_at_m is not None):
            self.stop = OSCILLATION
        elif force_n > 2.0 * press.peak_n:
            self.stop = Stop("contact")
        elif is_wedged:
            pass
        elif is_at_rest:
            self.stop, self.has_settled = Stop("contact"), True
        elif self._stuck_s > plant.contact.stall:
            self.stop = Stop("stall")
        loop.slides = bool(press.usual_friction_n) and phase >= press.rubs_from_phase
        return self._next_speed_m_per_s(force_n, travel, phase, last_m_per_s)

    def _next_speed_m_per_s(self, force_n: float, travel: Vector, phase: float, last_m_per_s: float) -> float:
        plant, loop, recoil = self._plant, self._loop, self._recoil
        speed = loop.speed(force_n, plant.period_s)
        if recoil and not recoil.is_running:
            recoil.watch(loop.is_free, -vectors.dot(plant.wrench.force_n, travel), last_m_per_s)
        self.is_recoiling = recoil is not None and recoil.is_running
        if recoil and self.is_recoiling:
            return recoil.speed_m_per_s(force_n)
        if loop.is_free and (recoil is None or recoil.is_ready):
            return max(speed, self._free_speed_m_per_s(phase))
        if recoil and last_m_per_s > loop.free_speed and force_n < plant.contact.dead_band:  # It has only grazed.
            return max(speed, last_m_per_s - plant.smooth_m_per_s2 * plant.period_s)
        return speed

    def _free_speed_m_per_s(self, phase: float) -> float:
        quick = self.press.quick
        if quick and quick.from_phase < phase < quick.to_phase:
            return quick.speed_m_per_s
        return self.press.recoiling_m_per_s

    def _count_drag(self, touch: Touch, phase: float) -> None:
        press = self.press
        touch.usual_friction_n = press.usual_friction_n * (1.0 if phase >= press.rubs_from_phase else _LOOSE_RUB_SHARE)
        # Working the part loose is no sliding in the fingers.
        is_worked_loose = self.rocks_at_m is not None and touch.latest.force_n < press.near_slip_n
        if self._dragged_before_m is None or is_worked_loose:
            self._dragged_before_m = touch.dragged_m - self.dragged_m
        self.dragged_m = touch.dragged_m - self._dragged_before_m

    def _follow_stiffness(self, measured_n_per_m: float | None) -> None:
        """The first, short rise can read far too stiff, and would make the rest of the press creep."""
        if measured_n_per_m:
            kept_n_per_m = min(self._loop.stiffness, _LARGEST_MISREADING * measured_n_per_m)
            self._loop.stiffness = max(self._least_n_per_m, measured_n_per_m, kept_n_per_m)

    def _watch_for_rest(self, force_n: float, unbalanced_n: float, phase: float) -> bool:
        """Whether the part has borne the press's force, and slides no further."""
        plant, press_n, dt_s = self._plant, self.press.force_n, self._plant.period_s
        has_hit_hard_stop = self.impact_ns_per_m is not None and not self.is_recoiling
        resting_n = press_n * (_STOPPED_SHARE if has_hit_hard_stop else 1.0)
        # Beyond the quick stretch lies only the bottom, where there is no chamfer to slide down.
        is_on_bottom = has_hit_hard_stop and self.press.quick is not None and phase >= self.press.quick.to_phase
        is_resting = force_n > resting_n and unbalanced_n < (_SLIDING_ON_BOTTOM_N if is_on_bottom else _SLIDING_N)
        self._settled_s = self._settled_s + dt_s if is_resting else max(self._settled_s - dt_s, 0.0)
        # The touch itself may have pressed for long enough. The force need not then be built up a second time.
        if force_n > press_n:
            self._borne_s += dt_s
        elif force_n < _STOPPED_SHARE * press_n:
            self._borne_s = 0.0
        has_borne = force_n > press_n or (has_hit_hard_stop and self._borne_s > plant.reaction_s)
        return has_borne and self._settled_s > _SETTLING_REACTIONS * plant.reaction_s

    def _watch_for_wedging(self, depth_m: float, force_n: float, phase: float) -> bool:
        """Whether it is stuck inside a hole, and is still being worked loose."""
        if depth_m > self._deepest_m + _LOOSENED_M:
            self._deepest_m, self._wedged_s = depth_m, 0.0
        span = self.press.rocking_phases
        is_inside = span is not None and span[0] < phase < span[1]
        is_hard = force_n > _WEDGED_SHARE * self.press.force_n
        self._wedged_s += self._plant.period_s * is_hard
        is_wedged = is_inside and self._wedged_s < _PATIENCE_REACTIONS * self._plant.reaction_s
        self.has_rocked |= is_wedged and self._wedged_s > _ROCK_AFTER_REACTIONS * self._plant.reaction_s
        self.must_ease_off = force_n > self.press.peak_n
        self.rocks_at_m = depth_m if is_wedged and is_hard and self.has_rocked else None
        return is_wedged
