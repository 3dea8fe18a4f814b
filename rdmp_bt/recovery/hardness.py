"""How hard each fixture is to touch. That sets how fast the next part may come in."""

import math
import statistics
from collections.abc import Mapping
from typing import NamedTuple

from rdmp_bt.cell.holes import Hole
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.frames import Frames
from rdmp_bt.geometry.pose import z_axis
from rdmp_bt.motion import gains
from rdmp_bt.motion.messages import Outcome

# A part that tips as it is pressed makes the contact read softer by this factor. One that turns in the fingers
# can read softer by any factor, so such a contact is taken to be as stiff as a usual hand at least.
_TIPPED_SOFTNESS, _USUAL_HAND_N_PER_M = 1.5, 30e3
# Another part, in another fixture on the same board, may be this much harder.
_OTHER_FIXTURE_FACTOR = 1.15
# An arm is stiffer one way than another, so only holes that point within this of each other are alike.
_ALIKE_RAD = math.radians(10.0)


class Hardness(NamedTuple):
    stiffness_n_per_m: float
    impact_ns_per_m: float | None = None
    """The force that a touch adds for a unit of speed, if the arm recoils from it."""

    def scaled(self, factor: float) -> "Hardness":
        return Hardness(factor * self.stiffness_n_per_m, self.impact_ns_per_m and factor * self.impact_ns_per_m)


class Hardnesses:
    def __init__(self, believed: Frames, holes: Mapping[str, Hole]) -> None:
        self._believed = believed
        self._holes = holes
        self.measured: dict[str, Hardness] = {}
        """The hardest that each fixture has been. A frame that is no hole counts as a fixture of its own."""
        self._one_hole_of = {hole.fixture: frame for frame, hole in holes.items()}

    def expected(self, frame: str) -> Hardness:
        """With a margin on what has been felt. Until anything has, the stiffest that real logs show."""
        felt = self.measured.get(self._fixture(frame)) or self._of_board(frame)
        if felt is None:
            return Hardness(gains.CAUTIOUS_N_PER_M)
        impact_ns_per_m = felt.impact_ns_per_m and gains.IMPACT_MARGIN * felt.impact_ns_per_m
        return Hardness(gains.STIFFNESS_MARGIN * felt.stiffness_n_per_m, impact_ns_per_m)

    def touched(self, frame: str, outcome: Outcome, is_level: bool) -> None:
        if not outcome.stiffness_n_per_m:
            return
        if is_level:
            felt = Hardness(outcome.stiffness_n_per_m, outcome.impact_ns_per_m)
        else:
            felt = Hardness(max(_TIPPED_SOFTNESS * outcome.stiffness_n_per_m, _USUAL_HAND_N_PER_M))
        fixture = self._fixture(frame)
        before = self.measured.get(fixture, felt)
        impact_ns_per_m = max(before.impact_ns_per_m or 0.0, felt.impact_ns_per_m or 0.0)
        self.measured[fixture] = Hardness(max(before.stiffness_n_per_m, felt.stiffness_n_per_m), impact_ns_per_m or None)

    def _of_board(self, frame: str) -> Hardness | None:
        """By the others on the same board. A soft one tells only of itself, and not of the arm."""
        if frame not in self._holes:
            return None
        hard = [
            felt
            for fixture, felt in self.measured.items()
            if felt.stiffness_n_per_m >= _USUAL_HAND_N_PER_M and self._are_alike(frame, self._one_hole_of.get(fixture))
        ]
        if not hard:
            return None
        # One stiffness may read half as high again as it is, which would slow every other hole. An impact reads true.
        stiffness_n_per_m = statistics.median(felt.stiffness_n_per_m for felt in hard)
        impact_ns_per_m = max(felt.impact_ns_per_m or 0.0 for felt in hard)
        return Hardness(stiffness_n_per_m, impact_ns_per_m or None).scaled(_OTHER_FIXTURE_FACTOR)

    def _are_alike(self, frame: str, other: str | None) -> bool:
        if other is None or self._holes[other].carrier != self._holes[frame].carrier:
            return False
        axis, other_axis = (z_axis(self._believed.in_base(name)) for name in (frame, other))
        return vectors.dot(axis, other_axis) > math.cos(_ALIKE_RAD)

    def _fixture(self, frame: str) -> str:
        return self._holes[frame].fixture if frame in self._holes else frame
