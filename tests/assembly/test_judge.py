"""The judge of a seat, case by case. Lengths are in metres, and the hole is 10 mm deep with a 1 mm chamfer."""

import dataclasses

import numpy as np
import pytest

from rdmp_bt.assembly.force_curve import ForceCurve
from rdmp_bt.assembly.judge import Bottom, Evidence, Fit, judge

DECLARED = Bottom(beyond_m=0.0, tolerance_m=0.002, deepest_m=0.002, sure_within_m=0.0004)
FELT = Bottom(beyond_m=-0.001, tolerance_m=0.0004, deepest_m=0.002, sure_within_m=0.0004, is_felt=True)
WITNESSED = dataclasses.replace(DECLARED, witnesses_m=(-0.0011,))
DISPUTED = dataclasses.replace(DECLARED, witnesses_m=(0.001,), is_disputed=True)
ON_THE_BOTTOM = Evidence("hole", DECLARED, "contact", short_m=0.0, force_n=10.0, straight_m=0.009)

CASES = {
    "on the bottom": ({}, "seated", ""),
    "within a touch's error": ({"short_m": 0.0003}, "seated", ""),
    "a fixture that stands low, which may hide debris": ({"short_m": -0.0015}, "unsure", "not_seated"),
    "a little deeper than its rim says": ({"short_m": -0.0006, "bottom": FELT}, "seated", ""),
    "as declared, but higher than its neighbours": ({"bottom": DISPUTED}, "unsure", "not_seated"),
    "as low as its neighbours": ({"short_m": -0.001, "bottom": DISPUTED}, "seated", ""),
    "far past the bottom": ({"short_m": -0.003}, "unsure", "not_seated"),
    "no touch": ({"ending": "free"}, "unsure", "not_seated"),
    "no touch in a hole with no bottom": ({"ending": "free", "needs_bottom": False}, "seated", ""),
    "debris, or a high fixture": ({"short_m": 0.0012}, "unsure", "not_seated"),
    "as high as its neighbours": ({"short_m": 0.0012, "bottom": WITNESSED}, "seated", ""),
    "higher than its neighbours": ({"short_m": 0.0018, "bottom": WITNESSED}, "unsure", "not_seated"),
    "a high fixture whose rim was felt": ({"bottom": FELT}, "seated", ""),
    "debris under a rim that was felt": ({"short_m": 0.0012, "bottom": FELT}, "jammed", "jam"),
    "halfway in": ({"short_m": 0.004}, "jammed", "jam"),
    "on the rim": ({"short_m": 0.0098}, "missed", "contact"),
    "short of a plain frame": ({"short_m": 0.004, "straight_m": None}, "missed", "contact"),
    "a stall at the right depth": ({"ending": "stall"}, "jammed", "jam"),
    "keeled over, to the right depth": ({"has_keeled_over": True}, "unsure", "not_seated"),
    "friction alone": ({"is_soft_stop": True}, "jammed", "jam"),
    "a press fit with no hard bottom": ({"is_soft_stop": True, "is_press_fit": True}, "jammed", "jam"),
    "where empty fingers would stop": ({"empty_stops_m": (0.0002, -0.01)}, "unsure", "not_seated"),
    "where they would not": ({"empty_stops_m": (-0.003, -0.013)}, "seated", ""),
    "beside its shaft": ({"is_held_sideways": False}, "unsure", "not_seated"),
    "on its shaft": ({"is_held_sideways": True}, "seated", ""),
    "a loose fit": ({"fit": Fit(peak_n=2.0, least_peak_n=4.0)}, "rejected", "loose_fit"),
    "no click": ({"fit": Fit(6.0, 4.0, click_n=1.0, least_click_n=3.0)}, "rejected", "no_click"),
    "a click in a high fixture": ({"fit": Fit(12.0, 4.0, 6.0, 3.0), "short_m": 0.0012}, "seated", ""),
    "an early click, and a stop that is a little short": (
        {"fit": Fit(12.0, 4.0, 6.0, 3.0, is_click_early=True), "short_m": 0.0012},
        "unsure",
        "not_seated",
    ),
    "a click, and then halfway in": ({"fit": Fit(12.0, 4.0, 6.0, 3.0), "short_m": 0.004}, "jammed", "jam"),
    "outside its band": ({"fit": Fit(outside_band="too much")}, "rejected", "out_of_band"),
}


@pytest.mark.parametrize(("changes", "state", "fault"), CASES.values(), ids=CASES)
def test_the_verdict(changes, state, fault):
    verdict = judge(dataclasses.replace(ON_THE_BOTTOM, **changes))
    assert (verdict.state, verdict.fault) == (state, fault)
    assert bool(verdict.reason) == (state != "seated")


def curve_with(force_at):
    """A way in of 10 mm, and then a hard bottom."""
    curve = ForceCurve((0.0, 0.0, 1.0), (0.0, 0.0, 0.0))
    for step in range(1030):
        depth_mm = step / 100
        force_n = force_at(min(depth_mm, 10.0)) + 70.0 * max(depth_mm - 10.0, 0.0)
        curve.add([((0.0, 0.0, depth_mm * 1e-3), (0.0, 0.0, -force_n))])
    return curve


@pytest.mark.parametrize(
    ("force_at", "peak_n", "click_n"),
    [
        pytest.param(lambda mm: 8.0 * (0.2 < mm < 0.9), 0.0, 0.0, id="a chamfer"),
        pytest.param(lambda mm: 0.5 * mm, 5.0, 0.0, id="friction"),
        pytest.param(lambda mm: 4.0 * (mm > 1.0) + 7.0 * (8.0 < mm < 9.0), 11.0, 7.0, id="a latch"),
        pytest.param(lambda mm: 2.0 + 6.0 * (mm < 2.0), 8.0, 0.0, id="a scrape through the mouth"),
        pytest.param(lambda mm: np.interp(mm, [4, 6, 9], [3, 20, 14]), 20.0, 1.2, id="a rub that eases"),
        pytest.param(lambda mm: np.interp(mm, [4, 6, 8], [3, 10, 3]), 10.0, 7.0, id="a soft latch"),
        pytest.param(lambda mm: 1.5 * mm + 4.0 * (7.0 < mm < 9.0), 17.5, 4.0, id="a small latch on much friction"),
        pytest.param(lambda mm: mm - 5.0 * (7.0 < mm < 7.2), 10.0, 0.0, id="a slip of friction"),
        pytest.param(lambda mm: min(mm, 8.0) - 5.0 * (9.0 < mm < 9.05), 8.0, 1.2, id="a jolt"),
        pytest.param(lambda mm: -6.0 * (4.0 < mm < 5.0), 0.0, 0.0, id="a pull"),
    ],
)
def test_force_counts_by_the_depth_at_which_it_came(force_at, peak_n, click_n):
    curve = curve_with(force_at)
    assert (curve.peak_n(0.0015), curve.click_n(0.0015)) == pytest.approx((peak_n, click_n), abs=0.5)


def test_a_part_that_is_caught_on_the_mouth_has_not_passed_it_with_the_tool():
    curve = curve_with(lambda mm: 3.0 + 30.0 * (mm - 1.2) * (1.2 < mm < 1.9))
    assert curve.click_n(0.0015) > 15.0
    assert curve.click_n(curve.tool_depth_m(0.0015, 30e3)) < 1.0


def test_a_lean_does_not_change_the_depth_of_a_hole_that_is_far_from_the_base():
    hole, mouth = (0.6, 0.0, 0.04), (0.6, 0.0, 0.05)
    depths_m = [ForceCurve((lean, 0.0, -1.0), hole).depth_of(mouth) for lean in (0.0, 0.025)]
    assert depths_m == pytest.approx([-0.01, -0.01])
