"""Recoiling from a touch. Forces and slip are the simulator's true ones."""

import numpy as np
import pytest

from rdmp_bt.motion import gains
from rdmp_bt.simulation import world
from tests.support import DT_S, INSERT, MISPLACED, PICK, Trace
from tools.benchmarks.arms import Delay

TWO_MISSES = f"recover: {{attempts: 2, try: [{INSERT}], on_fault: {{contact: [partial_retract_to_phase: 0.7]}}}}"
STIFF = "arm: {stiffness: 120 N/mm, servo_stiffness: 500 N/mm}"


def second_touch(bench, cell=MISPLACED):
    """Its speed, and the simulated world after it."""
    result, truth = bench.run_with_truth(f"{PICK}, {TWO_MISSES}", cell=cell, speed=4)
    trace = Trace(result)
    touch = np.flatnonzero(trace.during("insert", 1) & (trace.forces > 3.0) & (trace.commands[:, 2] < 0.048))[0]
    return (trace.commands[touch - 25, 2] - trace.commands[touch - 15, 2]) / (10 * DT_S), truth


def test_an_arm_that_smooths_comes_in_half_as_fast_again_as_one_that_only_delays(bench, monkeypatch):
    smooth_m_per_s, smooth = second_touch(bench)
    monkeypatch.setattr(world, "Servo", Delay)
    delayed_m_per_s, delayed = second_touch(bench)
    assert smooth_m_per_s > 1.4 * delayed_m_per_s > 0.005
    assert all(each.peak_force_n < 14.4 and each.fingers.largest_slip_m == 0.0 for each in (smooth, delayed))


@pytest.mark.parametrize("acceleration", [0.2, 8])
def test_a_stiff_arm_touches_as_gently_at_any_limit_of_acceleration(bench, acceleration):
    cell = (
        f"limits: {{acceleration: {acceleration}}}\nsimulation: {{{STIFF}, misplaced: {{pallet_1: [4 mm, -3 mm, 0]}}}}"
    )
    _, truth = second_touch(bench, cell)
    assert truth.peak_force_n < 15.0 and truth.fingers.largest_slip_m == 0.0


def test_the_speed_for_an_impact_gives_just_the_overshoot_that_is_allowed():
    speed = gains.recoiling_touch_speed(12.0, 700.0, acceleration=1.0, lag_s=0.034, reaction_s=0.044)
    assert 700.0 * speed * gains.recoil_factor(speed, 1.0, 0.034, 0.044) == pytest.approx(12.0, rel=0.005)
