"""Playing a schedule: at its full rate, braking along it, or getting back up to speed."""

from rdmp_bt.dmp.phase import Phase
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.motion.controllers.base import Plant
from rdmp_bt.motion.messages import Schedule

# A robot's speed scale wavers by less than this.
_STEADY_RATE = 0.02


class Playback:
    """Only the rate at which the schedule is played ever changes, so the arm keeps to its path and its limits."""

    def __init__(self, schedule: Schedule, phase: Phase, plant: Plant) -> None:
        self.schedule = schedule
        self._phase = phase
        self._period_s = plant.period_s
        self._last_cycle = len(schedule.phases) - 1
        self._cycle = 0.0
        self._step_m = 0.0
        self._leading_rate = 0.0
        self.rate = 0.0
        """Cycles of the schedule for each control cycle."""
        self.has_slowed = False

    @property
    def cycles_left(self) -> float:
        return self._last_cycle - self._cycle

    @property
    def is_in_tail(self) -> bool:
        return not self.has_slowed and self.cycles_left < self.schedule.tail_cycles

    @property
    def smoothing_offset_m(self) -> Vector:
        index, share = int(self._cycle), self._cycle % 1.0
        x, y, z = self.schedule.smoothing_offsets_m[index]
        if not share:
            return x, y, z
        u, v, w = self.schedule.smoothing_offsets_m[index + 1]
        return vectors.blend((x, y, z), (u, v, w), share)

    def step(self, wanted_rate: float, command_speed_m_per_s: float, braking_m_per_s2: float) -> None:
        phases, lengths_m = self.schedule.phases, self.schedule.lengths_m
        index = min(int(self._cycle), self._last_cycle - 1)
        scheduled_step_m = lengths_m[index + 1] - lengths_m[index]
        if self._cycle == 0.0:  # The schedule itself starts from rest.
            self.rate = self._leading_rate = wanted_rate
        elif wanted_rate < self.rate:
            self.has_slowed |= wanted_rate < self.rate - _STEADY_RATE
            braked_rate = self._braked_rate(scheduled_step_m, command_speed_m_per_s, braking_m_per_s2)
            self.rate = self._leading_rate = min(max(braked_rate, wanted_rate), self.rate)
        elif wanted_rate > self.rate:
            share = self.schedule.recovery_per_s * self._period_s
            self._leading_rate += share * (wanted_rate - self._leading_rate)
            self.rate += share * (self._leading_rate - self.rate)
        self._step_m = self.rate * scheduled_step_m
        self._cycle = min(self._cycle + self.rate, self._last_cycle)

        index, share = int(self._cycle), self._cycle % 1.0
        value = phases[index] + share * (phases[index + 1] - phases[index]) if share else phases[index]
        self._phase.go_to(value, self._period_s)

    def _braked_rate(self, scheduled_step_m: float, command_speed_m_per_s: float, braking_m_per_s2: float) -> float:
        """A motion loses the share of speed that the whole command may lose, so two in an overlap brake as one."""
        loss_m_per_s = braking_m_per_s2 * self._period_s
        if command_speed_m_per_s <= loss_m_per_s or scheduled_step_m <= 0.0:
            return 0.0
        return self._step_m * (1.0 - loss_m_per_s / command_speed_m_per_s) / scheduled_step_m
