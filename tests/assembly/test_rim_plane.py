import math

import numpy as np
import pytest

from rdmp_bt.assembly.feeling import middle_below_m

RADIUS_M, CAPTURE_M, ASIDE_M = 0.035, 0.00125, 0.0025
ANGLES = np.linspace(0.0, math.tau, 48, endpoint=False)
CIRCLE = RADIUS_M * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
SHIFTS_M = ASIDE_M * np.array([(1, 0), (0, 1), (-1, 0), (0, -1)])


@pytest.mark.parametrize("towards_deg", [0, 30, 45, 90, 200])
def test_four_touches_give_the_middle_of_a_tilted_mouth(towards_deg):
    slope = math.radians(1.5) * np.array([math.cos(math.radians(towards_deg)), math.sin(math.radians(towards_deg))])
    touches_m = []
    for shift_m in SHIFTS_M:
        edge = CIRCLE + shift_m
        on_flat = edge[np.linalg.norm(edge, axis=1) > RADIUS_M + CAPTURE_M]
        touches_m.append(0.001 - (on_flat @ slope).max())
    assert min(touches_m) < 0.0002
    assert middle_below_m(CIRCLE, CAPTURE_M, SHIFTS_M, touches_m) == pytest.approx(0.001, abs=0.0001)
