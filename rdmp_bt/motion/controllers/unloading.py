"""Backing along a path after a hard hit, until the load is off."""

import dataclasses
import math

from rdmp_bt.dmp.phase import Phase
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.motion.controllers.base import Plant
from rdmp_bt.motion.messages import Outcome
from rdmp_bt.motion.sensing import FRICTION_OPPOSITION
from rdmp_bt.motion.touch import ONSET_N

UNLOADING_M_PER_S = 0.02
# Beyond the distance that it took to stop.
LONGEST_UNLOADING_M = 0.01
_MARGIN_M = 0.001
_ONSET_NM = 0.4
# A load that grows more slowly than this, such as a cable's, is not the one to back away from.
_STEADY_N_PER_M = 300.0
# A part that slides in a hard hit does so under at least this share of such a hit's force.
_SLIDING_SHARE = 0.75
# For weighing a moment against a force.
_LEVER_M = 0.1


class ReliefWatch:
    """Nothing else stops an arm that is unloading, so it goes on only while that does not make things worse."""

    def __init__(self, plant: Plant) -> None:
        # The arm lags, so at first the load still rises.
        self._plant, self._blind_s, self._lowest_n = plant, 2.0 * plant.reaction_s, math.inf

    def is_in_vain(self, shift: Vector, turn: Vector) -> bool:
        wrench = self._plant.wrench
        load_n = max(wrench.load_magnitude_n, wrench.load_magnitude_nm / _LEVER_M)
        self._blind_s -= self._plant.period_s
        if self._blind_s < 0.0:
            self._lowest_n = min(self._lowest_n, load_n)
        is_opposed = (
            load_n > self._plant.contact.dead_band and wrench.opposition(shift, turn) > 2.0 * FRICTION_OPPOSITION
        )
        return is_opposed or load_n > self._lowest_n + 2.0 * ONSET_N


class Unloading:
    """Backs off a load, to just behind where it began, and never off the ground that this motion covered."""

    def __init__(self, plant: Plant, phase: Phase) -> None:
        self._plant, self._phase, self._relief = plant, phase, ReliefWatch(plant)
        self._start = self._free_phase = phase.value
        self._last_free = phase.value, 0.0, 1.0
        self._lowest_n = self._lowest_nm = math.inf
        self._peak_n = self._left_m = 0.0
        self.strained_m = 0.0
        """How far the tool may have gone under nearly the force of a hard hit."""
        self._last_position = plant.wrench.position
        self._hit = plant.wrench.filtered_n, plant.wrench.filtered_nm
        self._loaded_at: Vector | None = None
        self._released_at: Vector | None = None
        self.was_hit_hard = self.has_begun = self.has_ended = self._is_braking = False

    def watch(self, direction: float, hard_hit_n: float) -> None:
        """Called on each cycle of the way in."""
        phase, wrench = self._phase, self._plant.wrench
        if wrench.load_magnitude_n - self._lowest_n > _SLIDING_SHARE * hard_hit_n:
            self.strained_m += math.dist(wrench.position, self._last_position)
        self._last_position = wrench.position
        if self._is_free():
            self._last_free = phase.value, phase.rate, direction
            self.strained_m = abs(phase.rate) * phase.reach_m * self._plant.reaction_s  # The force shows late.
            self._peak_n, self.was_hit_hard, self._loaded_at = 0.0, False, None
            return
        # At speed, the filtered position would place this a millimetre early, and a spring would seem to slip.
        self._loaded_at = self._loaded_at or self._plant.wrench.unfiltered_position
        self._note_peak()
        self.was_hit_hard = self._peak_n > hard_hit_n
        steady_n = _STEADY_N_PER_M * abs(phase.rate) * phase.reach_m * self._plant.period_s
        self._lowest_n, self._lowest_nm = self._lowest_n + steady_n, self._lowest_nm + steady_n * _LEVER_M

    def step(self, forwards: tuple[Vector, Vector]) -> None:
        """`forwards` is the shift and the turn of a growing phase."""
        phase, plant = self._phase, self._plant
        if not self.has_begun:
            self._begin()
        self._note_peak()
        if self._released_at is None and self._is_free():
            self._released_at = plant.wrench.position
        way = math.copysign(1.0, self._free_phase - phase.value)
        self._left_m -= abs(phase.rate) * phase.reach_m * plant.period_s
        self._is_braking |= self._released_at is not None or phase.value == self._free_phase or self._left_m < 0.0
        shift, turn = (vectors.scale(part, way) for part in forwards)
        self._is_braking |= self._relief.is_in_vain(shift, turn) or self._is_behind_hit(shift)
        if self._is_braking:
            phase.brake(plant.period_s, plant.limits.braking)
            self.has_ended = not phase.rate
        else:
            phase.run_at(plant.period_s, way * UNLOADING_M_PER_S / phase.reach_m, plant.limits.braking)

    def complete(self, outcome: Outcome, travel: Vector) -> Outcome:
        """A spring lets go where it first touched. Whatever lets go further on has moved."""
        began, ended = self._loaded_at, self._released_at
        yielded_m = vectors.dot(vectors.subtract(ended, began), travel) if began and ended else 0.0
        force_n, moment_nm = self._hit
        return dataclasses.replace(
            outcome, force_n=force_n, moment_nm=moment_nm, yielded_m=yielded_m, has_backed_off=True
        )

    def _begin(self) -> None:
        phase, plant, (value, rate, direction) = self._phase, self._plant, self._last_free
        behind = abs(rate) * plant.reaction_s + _MARGIN_M / phase.reach_m
        self._free_phase = value - direction * min(behind, abs(value - self._start))
        speed = abs(rate) * phase.reach_m
        self._left_m = LONGEST_UNLOADING_M + speed * (plant.reaction_s + 0.5 * speed / plant.limits.braking)
        phase.set_stops(min(self._free_phase, phase.value), max(self._free_phase, phase.value))
        self.has_begun = True

    def _is_behind_hit(self, backwards: Vector) -> bool:
        """As measured, for the phase is a poor ruler where a skill slows. A load that is left there is friction."""
        if self._loaded_at is None:
            return False
        return vectors.dot(vectors.subtract(self._plant.wrench.position, self._loaded_at), backwards) > _MARGIN_M

    def _is_free(self) -> bool:
        wrench = self._plant.wrench
        force_n, moment_nm = wrench.load_magnitude_n, wrench.load_magnitude_nm
        if force_n < self._lowest_n or moment_nm < self._lowest_nm:
            self._lowest_n, self._lowest_nm = min(self._lowest_n, force_n), min(self._lowest_nm, moment_nm)
        return force_n < self._lowest_n + ONSET_N and moment_nm < self._lowest_nm + _ONSET_NM

    def _note_peak(self) -> None:
        wrench = self._plant.wrench
        if (grown_n := wrench.load_magnitude_n - self._lowest_n) > self._peak_n:
            self._peak_n, self._hit = grown_n, (wrench.filtered_n, wrench.filtered_nm)
