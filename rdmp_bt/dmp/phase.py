"""The second-order phase: ẍ = −d_x (ẋ − ẋ_d) + f_v."""

import math
from dataclasses import dataclass
from typing import Literal

DAMPING_PER_S = 40.0  # d_x
RAMP_S = 0.1

Stopping = Literal["inverse", "sigmoid"]


def stopping_factor(excess_force_n: float, gain_per_n: float, law: Stopping) -> float:
    """What phase stopping leaves of ẋ_d. Both laws halve it at a force of 1 / gain."""
    load = gain_per_n * excess_force_n
    if law == "inverse":
        return 1.0 / (1.0 + load)
    return (1.0 + math.exp(-6.0)) / (1.0 + math.exp(min(6.0 * (load - 1.0), 50.0)))


@dataclass(frozen=True)
class Pace:
    """How fast the phase may run, tabulated over equal cells."""

    nominal_rate: float
    """1 / τ."""
    ceilings: list[float]
    """The highest ẋ at each knot."""
    accelerations: list[float]
    """The highest ẍ in each cell."""
    reserves: list[float]
    """∫ 2 ẍ_max dx up to each knot. The difference between two phases is the ẋ² that can be shed there."""
    reaches_m: list[float]
    """How far the tool goes for a unit of phase, in each cell."""
    slack: float = 1.5
    """The rate may change faster than planned by this factor, or it could not catch up with its limits."""

    @classmethod
    def lasting(cls, duration_s: float) -> "Pace":
        """No limits, and rest to rest in this time."""
        ramp_s = min(RAMP_S, duration_s / 4.0)
        rate = 1.0 / max(duration_s - ramp_s, 1e-9)
        return cls(rate, [1e9] * 2, [rate / ramp_s], [0.0, 2.0 * rate / ramp_s], [1.0])

    def reserve(self, phase: float) -> float:
        position = phase * len(self.accelerations)
        cell = min(int(position), len(self.accelerations) - 1)
        return self.reserves[cell] + (position - cell) * (self.reserves[cell + 1] - self.reserves[cell])


class Phase:
    """x and ẋ. It brakes ahead of its two stops, because its inertia would carry it past them."""

    def __init__(self, value: float, pace: Pace) -> None:
        self.pace = pace
        self.jump_to(value)
        self.rate = 0.0
        self.acceleration = 0.0
        self.set_stops(0.0, 1.0)

    def jump_to(self, value: float) -> None:
        cells = len(self.pace.accelerations)
        self.value, self.cell = value, int(value * cells) if value < 1.0 else cells - 1

    def set_stops(self, lowest: float, highest: float) -> None:
        self.lowest, self.highest = lowest, highest
        self._lowest_reserve, self._highest_reserve = self.pace.reserve(lowest), self.pace.reserve(highest)

    def step(self, dt_s: float, desired_rate: float, drive: float = 0.0, ceiling_share: float = 1.0) -> None:
        """Advance by the exact step of the phase law, for ẋ_d = `desired_rate` and f_v = `drive`."""
        settled = desired_rate + drive / DAMPING_PER_S
        rate = settled + (self.rate - settled) * math.exp(-DAMPING_PER_S * dt_s)
        self._take(rate, settled, dt_s, ceiling_share, 0.0)

    def run_at(self, dt_s: float, rate: float, braking_m_per_s2: float, ceiling_share: float = 1.0) -> None:
        """Take this rate without the phase law's lag, which a force loop cannot afford."""
        self._take(rate, rate, dt_s, ceiling_share, braking_m_per_s2 / self.reach_m)

    def brake(self, dt_s: float, braking_m_per_s2: float | None = None) -> None:
        """Slow down at this deceleration of the tool, or else at the planned one."""
        change = braking_m_per_s2 / self.reach_m if braking_m_per_s2 else self.pace.accelerations[self.cell]
        self._advance(math.copysign(max(abs(self.rate) - change * dt_s, 0.0), self.rate), dt_s)

    @property
    def reach_m(self) -> float:
        return self.pace.reaches_m[self.cell]

    def go_to(self, value: float, dt_s: float) -> None:
        """Be there after this step, whatever the pace allows."""
        rate = (value - self.value) / dt_s
        self.acceleration, self.rate = (rate - self.rate) / dt_s, rate
        self.jump_to(value)

    def highest_rate(self, rate: float, dt_s: float, ceiling_share: float = 1.0) -> float:
        """The most that the pace and the stops allow here, in the direction of this rate."""
        pace, cell = self.pace, self.cell
        cells = len(pace.accelerations)
        position, change = self.value * cells, pace.accelerations[cell] * dt_s
        reserve = pace.reserves[cell] + (position - cell) * 2.0 * pace.accelerations[cell] / cells

        room = self._highest_reserve - reserve if rate > 0.0 else reserve - self._lowest_reserve
        # The rate from which steps of `change` come to rest exactly at the stop.
        stoppable = math.sqrt(0.25 * change * change + room) - 0.5 * change if room > 0.0 else 0.0
        ceiling = pace.ceilings[cell] + (position - cell) * (pace.ceilings[cell + 1] - pace.ceilings[cell])
        return min(ceiling_share * ceiling, stoppable)

    def _take(self, rate: float, heading: float, dt_s: float, ceiling_share: float, braking: float) -> None:
        """Advance at this rate, or as near to it as the pace and the stops allow."""
        old_rate, change = self.rate, self.pace.accelerations[self.cell] * dt_s
        ceiling = self.highest_rate(rate, dt_s, ceiling_share)
        if abs(rate) > ceiling:
            rate = math.copysign(ceiling, rate)
        largest_change = self.pace.slack * change
        if braking and (rate - old_rate) * old_rate < 0.0:
            largest_change = max(largest_change, min(braking * dt_s, abs(old_rate)))
        if abs(rate - old_rate) > largest_change:
            rate = old_rate + math.copysign(largest_change, rate - old_rate)
        self._advance(rate, dt_s)
        if abs(rate) <= change:
            stop = self.highest if heading > 0.0 else self.lowest
            if heading and abs(stop - self.value) < 0.05 * change * dt_s:
                self.jump_to(stop)

    def _advance(self, rate: float, dt_s: float) -> None:
        old_value = self.value
        value = old_value + rate * dt_s
        if value > self.highest >= old_value or value < self.lowest <= old_value:
            value = self.highest if rate > 0.0 else self.lowest
            rate = (value - old_value) / dt_s
        self.acceleration = (rate - self.rate) / dt_s
        self.rate = rate
        self.jump_to(value)
