"""The wrench as the engine knows it: tared, filtered, and watched for contact."""

import math

from rdmp_bt.devices.base import RobotState
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.vectors import ZERO, Vector
from rdmp_bt.motion.messages import Zone


class Wrench:
    def __init__(self, filter_s: float) -> None:
        self._filter_s = filter_s
        self._force_zero = self._moment_zero = ZERO
        self.force_n = self.moment_nm = ZERO
        self.filtered_n = ZERO
        self.magnitude_n = 0.0
        """Of the filtered force."""

    @property
    def zero(self) -> tuple[Vector, Vector]:
        return self._force_zero, self._moment_zero

    def update(self, state: RobotState, dt_s: float) -> None:
        self.force_n = x, y, z = vectors.subtract(state.force_n, self._force_zero)
        self.moment_nm = vectors.subtract(state.moment_nm, self._moment_zero)
        share = 1.0 - math.exp(-dt_s / self._filter_s)
        u, v, w = self.filtered_n
        self.filtered_n = (u + share * (x - u), v + share * (y - v), w + share * (z - w))
        self.magnitude_n = math.hypot(*self.filtered_n)

    def tare(self, force_n: Vector, moment_nm: Vector) -> None:
        """Take this reading, as already tared, for zero."""
        self._force_zero = vectors.add(self._force_zero, force_n)
        self._moment_zero = vectors.add(self._moment_zero, moment_nm)
        self.filtered_n = vectors.subtract(self.filtered_n, force_n)
        self.magnitude_n = math.hypot(*self.filtered_n)


class Average:
    """The mean wrench over a short time at rest, after the ringing of the stop has passed."""

    def __init__(self, settle_s: float, length_s: float = 0.05) -> None:
        self._wait_s, self._left_s = settle_s, length_s
        self._force = self._moment = ZERO
        self._count = 0

    def add(self, wrench: Wrench, dt_s: float) -> tuple[Vector, Vector] | None:
        """The mean force and moment, once there are enough samples."""
        self._wait_s -= dt_s
        if self._wait_s > 0.0:
            return None
        self._force = vectors.add(self._force, wrench.force_n)
        self._moment = vectors.add(self._moment, wrench.moment_nm)
        self._count += 1
        self._left_s -= dt_s
        if self._left_s > 0.0:
            return None
        return vectors.scale(self._force, 1.0 / self._count), vectors.scale(self._moment, 1.0 / self._count)


class ContactWatch:
    """Tells new contact from the contact that a motion starts in."""

    def __init__(self, wrench: Wrench, position: Vector) -> None:
        self._wrench = wrench
        self.lowest_n = wrench.magnitude_n
        self._light = self._firm = (position, wrench.magnitude_n)

    def sees_contact(self, zone: Zone, travel: Vector, position: Vector) -> bool:
        """A force counts if it opposes the travel, or has grown since the motion began."""
        force_n = self._wrench.magnitude_n
        if force_n < self.lowest_n:
            self.lowest_n = force_n
        if force_n < 0.6 * zone.threshold_n:
            self._light = (position, force_n)
        self._firm = (position, force_n)
        if force_n < zone.threshold_n:
            return False
        return self.opposing_n(travel) > zone.threshold_n or force_n - self.lowest_n > zone.threshold_n

    def opposing_n(self, travel: Vector) -> float:
        return -vectors.dot(self._wrench.filtered_n, vectors.unit(travel))

    def touch(self) -> Vector:
        """Extrapolate the last rise in force back to zero. The arm's pose does not see the fingers flex."""
        (light, light_n), (firm, firm_n) = self._light, self._firm
        if firm_n < 1.2 * light_n or firm_n < 1.0:
            return firm
        return vectors.add(light, vectors.scale(vectors.subtract(light, firm), light_n / (firm_n - light_n)))
