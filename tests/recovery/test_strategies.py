import dataclasses
import itertools

import numpy as np
import pytest

from rdmp_bt import Aim, Miss
from rdmp_bt.cell.holes import Hole
from rdmp_bt.geometry.outline import Outline
from rdmp_bt.recovery.strategies.base import Search
from rdmp_bt.recovery.strategies.blind import Spiral
from rdmp_bt.recovery.strategies.contact import ContactBelief
from tests.support import TASKS, cli_json

RING = Hole("pallet", Outline(True, 0.015, 0.015), 0.016, 0.01, 0.0005, 0.001)


def aims(strategy_class, count, reading=lambda: (0.0, 0.0), hole=RING):
    strategy, misses, aim = strategy_class(Search(0.01, hole, np.random.default_rng(0))), [], Aim(0.0, 0.0)
    for _ in range(count):
        misses.append(Miss(aim, *reading(), 20.0, -0.01))
        aim = strategy.next_aim(misses)
    return np.array([miss.aim for miss in misses])


def test_with_a_useless_sensor_the_belief_does_not_repeat_itself():
    random = np.random.default_rng(1)
    tried = aims(ContactBelief, 20, lambda: random.normal(0, 0.05, 2))[:, :2]
    assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(tried, 2)) > 0.8 * RING.capture_m


@pytest.mark.parametrize(("askew_rad", "leans_along_y"), [(0.0, True), (0.03, False)])
def test_a_part_between_flat_fingers_leans_only_towards_a_finger(askew_rad, leans_along_y):
    random = np.random.default_rng(1)
    tried = aims(ContactBelief, 10, lambda: random.normal(0, 0.01, 2), dataclasses.replace(RING, askew_rad=askew_rad))
    along_x_rad, along_y_rad = np.abs(tried[:, 2:]).max(axis=0)
    assert along_x_rad > 0.005
    assert (along_y_rad > 1e-9) == leans_along_y


def test_the_spiral_passes_no_hole_by():
    tried, holes = aims(Spiral, 95)[:, :2], np.random.default_rng(0).uniform(-0.006, 0.006, (500, 2))
    assert np.mean(np.linalg.norm(holes[:, None] - tried, axis=2).min(axis=1) < RING.capture_m) > 0.99


@pytest.mark.parametrize(("cell", "most_n"), [("peg_cell", 15.0), ("block_cell", 18.0)])
def test_round_and_rectangular_holes_are_found_in_physics(cell, most_n):
    """How many tries it usually takes is for the benchmark to tell."""
    errors = ("--position-error", "10mm", "--tilt-error", "1deg", "--height-error", "1mm", "--grasp-error", "0.5mm")
    flags = ("-n", 1, "--speed", 4, "--cell", TASKS / "cells" / f"{cell}.yaml", *errors)
    summary = cli_json("trial", TASKS / "one_ring.yaml", *flags)
    assert (summary["succeeded"], summary["false_successes"], summary["slips"]) == (1, 0, 0)
    assert summary["attempts_max"] > 1 and summary["peak_force_n"] < most_n
