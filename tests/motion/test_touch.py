import itertools

import numpy as np
import pytest

from rdmp_bt.motion.touch import Sample, Touch

DOWN = (0.0, 0.0, 1.0)
STIFFNESS_N_PER_M = 20e3


def touch_along(*corners):
    """Each corner is x and z in millimetres, and the force in newtons."""
    rows = np.concatenate([np.linspace(start, end, 200) for start, end in itertools.pairwise(corners)])
    positions = [(x_mm * 1e-3, 0.0, z_mm * 1e-3) for x_mm, z_mm, _ in rows]
    samples = [Sample(force_n, position, position) for force_n, position in zip(rows[:, 2], positions, strict=True)]
    touch = Touch(samples[0])
    for sample in samples:
        touch.add(sample, DOWN)
    return touch


def test_a_drift_across_the_surface_does_not_hide_the_give_of_the_hand():
    touch = touch_along((0, -1, 0), (0, 0, 0), (0, 0.5, 10), (0.8, 0.5, 10), (0.8, 0.55, 11))
    assert touch.point()[2] == pytest.approx(0.0, abs=1e-5)
    assert touch.point()[0] == pytest.approx(0.8e-3, abs=0.3e-3)
    assert touch.stiffness_n_per_m(DOWN) == pytest.approx(STIFFNESS_N_PER_M, rel=0.3)
    assert touch.dragged_m == 0.0


def test_after_sliding_down_a_chamfer_the_touch_is_at_its_foot():
    touch = touch_along((0, -1, 0), (0, 0, 0), (0, 0.15, 3), (1, 1.15, 3), (1, 1.55, 11))
    assert touch.point()[2] == pytest.approx(1e-3, abs=0.1e-3)
    assert touch.dragged_m > 1e-3


def test_easing_back_after_an_overshoot_does_not_hide_the_give_of_the_hand():
    touch = touch_along((0, -1, 0), (0, 0, 0), (0, 1.4, 28), (0, 1.0, 20))
    assert touch.point()[2] == pytest.approx(0.0, abs=1e-5) and touch.dragged_m == 0.0
