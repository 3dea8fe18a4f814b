"""Finding a part with open fingers, one of which has come down on it."""

import itertools
import math
from collections.abc import Sequence

from rdmp_bt.recovery.strategies.base import Aim, Miss, Strategy

# About the thickness of a fingertip.
_STEP_M = 0.005


class Fingers(Strategy):
    """Step towards the finger that has landed, and by half as much each time that the other one has."""

    def next_aim(self, misses: Sequence[Miss]) -> Aim:
        if not misses:
            return Aim(0.0, 0.0)
        sides = [math.copysign(1.0, miss.pressure_x_m) for miss in misses]
        changes = sum(first != second for first, second in itertools.pairwise(sides))
        return Aim(misses[-1].aim.x_m + sides[-1] * _STEP_M / 2**changes, 0.0)
