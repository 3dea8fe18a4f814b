import numpy as np
import pytest

from rdmp_bt.dmp.spline import Spline, control_points, sample_phases
from rdmp_bt.motion.arc import Arc


def along_x(x_m):
    return Spline(control_points(np.column_stack([x_m, np.zeros((len(x_m), 5)), np.ones(len(x_m))])))


@pytest.mark.parametrize("ends", [(0.0, 1.0), (1.0, 0.0)])
def test_a_demonstrations_trembling_at_rest_adds_no_length_and_is_not_followed(ends):
    phases = sample_phases(512)
    x_m = 0.1 * np.maximum(phases - 0.3, 0.0) ** 2 + 4e-5 * np.sin(200.0 * np.minimum(phases, 0.3))
    arc = Arc(along_x(x_m), *ends)
    lengths_m = np.linspace(0.0, arc.length_m, 5000)
    assert arc.length_m == pytest.approx(x_m[-3] - x_m[2], abs=1e-5)
    assert np.abs(np.diff(arc.positions(lengths_m)[:, 0])) == pytest.approx(lengths_m[1], rel=0.05)
    assert arc.phases(lengths_m[[0, -1]]) == pytest.approx(ends)


def test_a_path_that_is_shorter_than_any_trembling_is_still_followed():
    arc = Arc(along_x(5e-5 * sample_phases(128)), 0.0, 1.0)
    assert arc.length_m == pytest.approx(5e-5, rel=1e-3)
    assert arc.phases(np.array([2.5e-5])) == pytest.approx(0.5, rel=1e-3)
