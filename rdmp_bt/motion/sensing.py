"""The wrench as the engine knows it: zeroed, freed of the tool's inertia, and filtered."""

import math

from rdmp_bt.cell.limits import Contact
from rdmp_bt.devices.base import RobotState
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.vectors import ZERO, Vector
from rdmp_bt.geometry.wrench import ForceMoment
from rdmp_bt.motion.inertia import Inertia
from rdmp_bt.motion.zero import DriftFollower, Zero

# The zero is turned anew once the tool's turning has made it wrong by this much.
_HARMLESS_N = 0.02
# Friction alone opposes a motion by up to this, even one that takes the load off.
FRICTION_OPPOSITION = 0.35


class Wrench:
    """All in the base's axes. The `load` is what the limits see: the same, but no tare can hide it."""

    def __init__(
        self, contact: Contact, inertia: Inertia, state: RobotState, period_s: float, zero: Zero | ForceMoment | None
    ) -> None:
        self.inertia, self._tool = inertia, state.pose.xyzw
        if not isinstance(zero, Zero):
            reading = (zero or ForceMoment(state.force_n, state.moment_nm)).rotated(vectors.conjugate(self._tool))
            zero = Zero(reading, reading)
        self._drift = DriftFollower(zero, contact.dead_band, state.pose, period_s)
        self._turn_zero()
        self.filtered_n = self.filtered_nm = ZERO
        self.position = state.pose.xyz
        """Of the tool point, filtered like the wrench, so that the two belong to the same moment."""
        self._share = 1.0
        self.update(state, state.pose, may_be_free=False)
        self._share = 1.0 - math.exp(-period_s / contact.filter)

    @property
    def zero(self) -> Zero:
        return self._drift.zero

    def update(self, state: RobotState, command: Pose, may_be_free: bool) -> None:
        """`may_be_free` is false wherever a steady force is to be expected, as inside a hole.

        This runs on every cycle, so its sums are written out.
        """
        drift, share, self._tool = self._drift, self._share, state.pose.xyzw
        self.unfiltered_position = state.pose.xyz
        if drift.zero is not self._turned_zero or math.dist(self._tool, self._turned_to) > self._harmless_turn:
            self._turn_zero()
        (fx, fy, fz), (mx, my, mz) = state.force_n, state.moment_nm
        (a, b, c), (d, e, f) = self._total
        force, moment = self.inertia.remove((fx - a, fy - b, fz - c), (mx - d, my - e, mz - f), command)
        self.force_n, self.moment_nm = (fx, fy, fz), (mx, my, mz) = force, moment

        (x, y, z), (u, v, w) = self.filtered_n, self.filtered_nm
        self.filtered_n = x, y, z = x + share * (fx - x), y + share * (fy - y), z + share * (fz - z)
        self.filtered_nm = u, v, w = u + share * (mx - u), v + share * (my - v), w + share * (mz - w)
        self.position = vectors.blend(self.position, state.pose.xyz, share)
        self.magnitude_n = math.hypot(x, y, z)

        (a, b, c), (d, e, f) = self._tared
        self.load_n, self.load_nm = (x + a, y + b, z + c), (u + d, v + e, w + f)
        self.load_magnitude_n, self.load_magnitude_nm = math.hypot(*self.load_n), math.hypot(*self.load_nm)
        self.unfiltered_load = math.hypot(fx + a, fy + b, fz + c), math.hypot(mx + d, my + e, mz + f)

        if self.magnitude_n > drift.peak_n:
            drift.peak_n = self.magnitude_n
        if may_be_free:
            drift.add(force, moment, self._tool, command)
        else:
            drift.interrupt()

    def _turn_zero(self) -> None:
        """Bring the zero into the base's axes."""
        self._turned_zero, self._turned_to = zero, tool = self._drift.zero, self._tool
        self._total, self._tared = zero.total.rotated(tool), zero.total.plus(zero.offset, -1.0).rotated(tool)
        self._harmless_turn = 0.5 * _HARMLESS_N / max(zero.total.size_n, zero.offset.size_n, 1.0)

    def opposition(self, shift: Vector, turn: Vector) -> float:
        """From 1, for a load that squarely opposes this motion, to −1 for one that drives it."""
        most = self.load_magnitude_n * math.hypot(*shift) + self.load_magnitude_nm * math.hypot(*turn)
        return -(vectors.dot(self.load_n, shift) + vectors.dot(self.load_nm, turn)) / most if most else 0.0

    def tare(self, reading: ForceMoment, is_first: bool) -> None:
        """Take this reading, from which the present zero is already off, for zero."""
        self._drift.tare(reading.rotated(vectors.conjugate(self._tool)), is_first)
        self.filtered_n, self.filtered_nm = ForceMoment(self.filtered_n, self.filtered_nm).plus(reading, -1.0)
        self.magnitude_n = math.hypot(*self.filtered_n)


class Average:
    """The mean wrench over a short time at rest, after the ringing of the stop has passed."""

    def __init__(self, settle_s: float, length_s: float = 0.05) -> None:
        self._wait_s, self._left_s = settle_s, length_s
        self._readings: list[tuple[float, ...]] = []

    def wait_no_longer_than(self, wait_s: float) -> None:
        self._wait_s = min(self._wait_s, wait_s)

    def add(self, wrench: Wrench, dt_s: float) -> ForceMoment | None:
        """The mean force and moment, once there are enough samples."""
        self._wait_s -= dt_s
        if self._wait_s > 0.0:
            return None
        self._readings.append(wrench.force_n + wrench.moment_nm)
        self._left_s -= dt_s
        return None if self._left_s > 0.0 else ForceMoment.mean_of(self._readings)
