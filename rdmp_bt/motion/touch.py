"""What the rise of a force tells: where the tool touched, how stiff the contact is, and whether something slid."""

import math
from dataclasses import dataclass

from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.vectors import Vector

# The lightest force that stands clear of a wrist sensor's noise.
ONSET_N = 1.5
# A force that rises by less than 2 N a millimetre is friction, not a spring.
_STEADY_TRAVEL_M, _STEADY_RISE_N = 0.15e-3, 0.3
_LEAST_RISE_N = 2.0
# Travel with less than this share along the press is a drift across the surface. On a chamfer the share is 0.7.
_LEAST_SLIDING_SHARE = 0.5
# Joints that give make even a press on a flat surface go this much sideways.
_USUAL_SIDEWAYS_SHARE = 0.3
_LEAST_TRAVEL_M = 5e-6


@dataclass(slots=True)
class Sample:
    force_n: float
    """Against the travel."""
    position: Vector
    """As measured."""
    command: Vector
    """The one that this force answers, which was sent a little while ago."""

    def shifted(self, by: Vector) -> "Sample":
        return Sample(self.force_n, vectors.add(self.position, by), vectors.add(self.command, by))


class Touch:
    """Follows one motion's force against its travel, and tells a spring's rise from steady sliding."""

    def __init__(self, start: Sample, onset_n: float = ONSET_N, usual_friction_n: float = 0.0) -> None:
        self._onset_n = onset_n
        self.usual_friction_n = usual_friction_n
        """Going on against no more than this is no drag."""
        self._foot = self._checkpoint = self.latest = start
        """The foot is where the last rise began."""
        self._onset = start
        self._first_steady_n: float | None = None
        self._steady_m = 0.0

    @property
    def dragged_m(self) -> float:
        """How far the tool has gone on against a steady force."""
        return 0.0 if self._is_soft_spring() else self._steady_m

    def add(self, sample: Sample, direction: Vector) -> None:
        self.latest = sample
        if sample.force_n < self._onset_n:
            self._onset = self._foot = self._checkpoint = sample
            self._first_steady_n = None
        elif math.dist(sample.position, self._checkpoint.position) > _STEADY_TRAVEL_M:
            if sample.force_n - self._checkpoint.force_n < _STEADY_RISE_N:
                self._add_steady_travel(sample, direction)
            self._checkpoint = sample

    def _add_steady_travel(self, sample: Sample, direction: Vector) -> None:
        travel = vectors.subtract(sample.position, self._checkpoint.position)
        travel_m = math.hypot(*travel)
        if vectors.dot(travel, direction) < _LEAST_SLIDING_SHARE * travel_m:
            # It has drifted aside, or eased back after an overshoot. The rise still stands.
            self._foot = self._foot.shifted(vectors.across(travel, direction))
            return
        if self._first_steady_n is None:
            self._first_steady_n = sample.force_n
        self._foot = sample
        if sample.force_n > self.usual_friction_n:
            self._steady_m += travel_m

    def point(self) -> Vector:
        """Extrapolate the last rise back to no force. The arm's pose does not show the hand's give."""
        foot, latest = self._onset if self._is_soft_spring() else self._foot, self.latest
        rise_n = latest.force_n - foot.force_n
        return (
            latest.position
            if rise_n < _LEAST_RISE_N
            else vectors.blend(foot.position, latest.position, -foot.force_n / rise_n)
        )

    def stiffness_n_per_m(self, direction: Vector) -> float | None:
        """Of the last rise, against the command. It reads low while the arm is still catching up."""
        rise_n, travel = (
            self.latest.force_n - self._foot.force_n,
            vectors.subtract(self.latest.command, self._foot.command),
        )
        along_m = vectors.dot(travel, direction)
        if rise_n < _LEAST_RISE_N or along_m < _LEAST_TRAVEL_M:
            return None
        # Sliding down a chamfer takes the tool as far sideways as along, and must not pass for softness.
        sideways_m = max(math.hypot(*vectors.across(travel, direction)) - _USUAL_SIDEWAYS_SHARE * along_m, 0.0)
        return rise_n / max(along_m - 2.0 * sideways_m, 0.5 * along_m)

    def _is_soft_spring(self) -> bool:
        """Foam or a button rises too slowly to be told from friction, except over its whole travel."""
        if self._first_steady_n is None:
            return False
        steady_rise_n = self._foot.force_n - self._first_steady_n
        whole_rise_n = self.latest.force_n - self._onset.force_n
        return steady_rise_n > max(0.7 * whole_rise_n, _LEAST_RISE_N)
