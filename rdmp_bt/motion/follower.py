"""One Follow request, carried out cycle by cycle."""

import math

import numpy as np

from rdmp_bt.dmp.phase import Phase, stopping_factor
from rdmp_bt.dmp.spline import Spline
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.motion.limits import Contact, Limits
from rdmp_bt.motion.messages import Bend, Ending, Follow, Pause, Zone
from rdmp_bt.motion.sensing import ContactWatch, Wrench

_STOPPING_GAIN_PER_N = 0.25  # a_d
# A motion that starts above the force limit may back out, as long as the force does not grow.
GROWTH_ALLOWED_N = 5.0
_JOG_SHARE = 0.4


class Follower:
    """Runs the phase, and decides when to stop."""

    def __init__(self, request: Follow, limits: Limits, contact: Contact, wrench: Wrench, position: Vector) -> None:
        self.request = request
        self.spline = Spline(request.points)
        self.phase = Phase(request.from_phase, request.pace)
        self.watch = ContactWatch(wrench, position)
        self.ending: Ending | None = None
        self.detail = ""
        self._limits, self._contact, self._wrench = limits, contact, wrench
        self._held_back_s = 0.0
        self._share = self._direction = 1.0
        self._paused = False
        self._stop: float | None = None
        self.head_for(Pause(False))

    @property
    def zone(self) -> Zone:
        return self.request.near if self.phase.value >= self.request.near_phase else self.request.far

    def head_for(self, pause: Pause) -> None:
        """Set the course. It is taken up from rest, so that a turn never overruns a stop."""
        self._next_course: Pause | None = pause
        old, new = self._stop if self._paused else None, pause.at_phase
        if old is not None and new is not None and (new - old) * self._direction > 0.0:  # Just further on.
            self._take_course(pause)

    def stop(self, ending: Ending, detail: str = "") -> None:
        if self.ending is None or ending == "force_limit":
            self.ending, self.detail = ending, detail

    def bend(self, bend: Bend) -> None:
        in_use = self.spline.points_in_use(self.phase.value)
        if not np.array_equal(bend.points[:in_use], self.spline.points[:in_use]):
            self.stop("refused", "a new target came too late to bend the path ahead")
            return
        self.spline, self.phase.pace = Spline(bend.points), bend.pace
        self.phase.set_stops(self.phase.lowest, self.phase.highest)

    def step(self, dt_s: float, position: Vector, speed_scale: float) -> None:
        phase, wrench = self.phase, self._wrench
        if wrench.magnitude_n > max(self._limits.force, self.watch.lowest_n + GROWTH_ALLOWED_N):
            self.stop("force_limit")
        if self._next_course and not phase.rate:
            self._take_course(self._next_course)
        if self.ending is None:
            desired_rate, drive = self._respond_to_force(dt_s, position)
        if self.ending is not None:
            phase.brake(dt_s, max(self._limits.braking / self._limits.acceleration, 1.0))
        elif self._next_course or self._stop is None:
            phase.brake(dt_s, 1.0)
        else:
            phase.step(dt_s, desired_rate * speed_scale, drive, speed_scale)
            if phase.value == self._stop and not phase.rate and not self._paused:
                self.ending = "arrived"

    def _take_course(self, pause: Pause) -> None:
        request, phase = self.request, self.phase
        self._next_course, self._paused = None, pause.paused
        self._stop = pause.at_phase if pause.paused else request.to_phase
        self._share = _JOG_SHARE if pause.paused else float(request.self_driven)
        stop = phase.value if self._stop is None else self._stop
        self._direction = 1.0 if stop >= phase.value else -1.0
        phase.set_stops(*((0.0, stop) if self._direction > 0.0 else (stop, 1.0)))

    def _respond_to_force(self, dt_s: float, position: Vector) -> tuple[float, float]:
        """The paper's ẋ_d and f_v."""
        request, wrench, zone, phase = self.request, self._wrench, self.zone, self.phase
        rate = self._direction * self._share * phase.pace.nominal_rate
        excess_n = wrench.magnitude_n - zone.dead_band_n
        if excess_n <= 0.0:
            self._held_back_s = 0.0
            self.watch.sees_contact(zone, vectors.ZERO, position)
            return rate, 0.0

        # Slow down from the rate at which it really runs, which a speed limit may hold far below 1 / τ.
        cell = min(int(phase.value * self.spline.cells), self.spline.cells - 1)
        rate = math.copysign(min(abs(rate), phase.pace.ceilings[cell]), rate)
        if request.drive_per_n is not None and not self._paused:
            x, y, z = request.drive_per_n[cell]
            drive = vectors.dot(wrench.filtered_n, (x, y, z)) * excess_n / wrench.magnitude_n
            helping_n = max(self._direction * vectors.dot(wrench.filtered_n, vectors.unit((x, y, z))), 0.0)
            excess_n = max(excess_n - helping_n, 0.0)
            return rate * stopping_factor(excess_n, 4.0 * _STOPPING_GAIN_PER_N, request.stopping), drive

        travel = vectors.scale(self.spline.tangent(phase.value), self._direction)
        if self.watch.sees_contact(zone, travel, position):
            self.stop("contact")
        # The force that a motion backs away from does not hold it back.
        excess_n = max(self.watch.opposing_n(travel), wrench.magnitude_n - self.watch.lowest_n) - zone.dead_band_n
        factor = stopping_factor(max(excess_n, 0.0), _STOPPING_GAIN_PER_N, request.stopping)
        self._held_back_s = self._held_back_s + dt_s if factor < 0.5 and not self._paused else 0.0
        if self._held_back_s > self._contact.stall:
            self.stop("stall")
        return rate * factor, 0.0
