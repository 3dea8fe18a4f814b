"""How hard each fixture is to touch. That sets how fast the next part may come in."""

import statistics
from typing import NamedTuple

from rdmp_bt.motion import gains
from rdmp_bt.motion.messages import Outcome
from rdmp_bt.recovery.boards import Boards

# A part that tips as it is pressed makes the contact read softer by this factor. One that turns in the fingers
# can read softer by any factor, so such a contact is taken to be as stiff as a usual hand at least.
_TIPPED_SOFTNESS, _USUAL_HAND_N_PER_M = 1.5, 30e3
# Another part, in another fixture on the same board, may be this much harder.
_OTHER_FIXTURE_FACTOR = 1.15


class Hardness(NamedTuple):
    stiffness_n_per_m: float
    impact_ns_per_m: float | None = None
    """The force that a touch adds for a unit of speed, if the arm recoils from it."""

    def scaled(self, factor: float) -> "Hardness":
        return Hardness(factor * self.stiffness_n_per_m, self.impact_ns_per_m and factor * self.impact_ns_per_m)


class Hardnesses:
    def __init__(self, boards: Boards) -> None:
        self._boards = boards
        self.measured: dict[str, Hardness] = {}
        """The hardest that each fixture has been."""

    def expected(self, frame: str) -> Hardness:
        """With a margin on what has been felt. Until anything has, the stiffest that real logs show."""
        felt = self.measured.get(self._boards.fixture(frame)) or self._of_board(frame)
        if felt is None:
            return Hardness(gains.CAUTIOUS_N_PER_M)
        impact_ns_per_m = felt.impact_ns_per_m and gains.IMPACT_MARGIN * felt.impact_ns_per_m
        return Hardness(gains.STIFFNESS_MARGIN * felt.stiffness_n_per_m, impact_ns_per_m)

    @property
    def of_finger_n_per_m(self) -> float:
        """For a finger that lands on a part, by the stiffest that any fixture has been."""
        stiffest_n_per_m = max((felt.stiffness_n_per_m for felt in self.measured.values()), default=0.0)
        if stiffest_n_per_m < _USUAL_HAND_N_PER_M:
            return gains.CAUTIOUS_N_PER_M
        return min(gains.STIFFNESS_MARGIN * _OTHER_FIXTURE_FACTOR * stiffest_n_per_m, gains.CAUTIOUS_N_PER_M)

    def touched(self, frame: str, outcome: Outcome, is_level: bool) -> None:
        if not outcome.stiffness_n_per_m:
            return
        if is_level:
            felt = Hardness(outcome.stiffness_n_per_m, outcome.impact_ns_per_m)
        else:
            felt = Hardness(max(_TIPPED_SOFTNESS * outcome.stiffness_n_per_m, _USUAL_HAND_N_PER_M))
        fixture = self._boards.fixture(frame)
        before = self.measured.get(fixture, felt)
        impact_ns_per_m = max(before.impact_ns_per_m or 0.0, felt.impact_ns_per_m or 0.0)
        self.measured[fixture] = Hardness(
            max(before.stiffness_n_per_m, felt.stiffness_n_per_m), impact_ns_per_m or None
        )

    def _of_board(self, frame: str) -> Hardness | None:
        """By the others on the same board. A soft one tells only of itself, and not of the arm."""
        others = (self.measured.get(fixture) for fixture in self._boards.beside(frame))
        hard = [felt for felt in others if felt and felt.stiffness_n_per_m >= _USUAL_HAND_N_PER_M]
        if not hard:
            return None
        # One stiffness may read half as high again as it is, which would slow every other hole. An impact reads true.
        stiffness_n_per_m = statistics.median(felt.stiffness_n_per_m for felt in hard)
        impact_ns_per_m = max(felt.impact_ns_per_m or 0.0 for felt in hard)
        return Hardness(stiffness_n_per_m, impact_ns_per_m or None).scaled(_OTHER_FIXTURE_FACTOR)
