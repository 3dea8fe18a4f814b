"""A few seeds of the fault campaign, and proof that its rules can fail."""

import json

import numpy as np
import pytest

from rdmp_bt.authoring.registry import Registry
from rdmp_bt.cell.limits import Limits
from tests.campaign import rules
from tests.campaign.drawing import (
    FIRST_SEED_WITH_ANY_ARM,
    FIRST_SEED_WITH_CORRECTIONS,
    FIRST_SEED_WITH_ROS,
    MOUNTINGS,
    draw_case,
)
from tests.campaign.running import run_case
from tests.published_arms import FOUR_MAKERS, PUBLISHED, needs_published_arms

SEEDS_THAT_FOUND_FAULTS = [75, 118, 130, 191, 271, 323, 1100, 1154, 1343, 20017, 30123, 40940, 50682, 60363]
SEEDS_THAT_FOUND_FAULTS += [80274, 81129, 81691, 84448, 84838, 84905, 84935, 84992, 85296, 86477, 86767, 86785]
SEEDS_THAT_FOUND_FAULTS += [86892, 91273, 91800, 92543, 95964, 201046, 201106, 201140, 201214]
ROS_SEEDS = range(FIRST_SEED_WITH_ROS, FIRST_SEED_WITH_ROS + 6)
CORRECTIONS_SEEDS = range(FIRST_SEED_WITH_CORRECTIONS, FIRST_SEED_WITH_CORRECTIONS + 5)
SLOW_SEEDS = [*range(4, 14), *ROS_SEEDS, *CORRECTIONS_SEEDS, *SEEDS_THAT_FOUND_FAULTS]


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in SLOW_SEEDS)])
def test_a_random_task_with_random_trouble_violates_nothing(tmp_path, seed):
    assert run_case(draw_case(seed), tmp_path).violations == []


def test_every_node_is_drawn():
    drawn = json.dumps([draw_case(seed).task for seed in (*range(200), *ROS_SEEDS)])
    assert [name for name in Registry().names("nodes") if f'"{name}"' not in drawn] == []


def test_every_arm_and_mounting_is_drawn():
    cells = [draw_case(FIRST_SEED_WITH_ANY_ARM + number).cell for number in range(50)]
    descriptions = {cell.get("robot", {}).get("description") for cell in cells}
    assert descriptions == {None, *(str(PUBLISHED[arm]) for arm in FOUR_MAKERS)}
    assert all(any(cell["mounting"] == mounting for cell in cells) for mounting in MOUNTINGS.values())


@pytest.mark.slow
@needs_published_arms
@pytest.mark.parametrize("seed", [100_007, 100_009, 100_020])
def test_another_arm_on_a_ceiling_a_slope_or_a_wall_violates_nothing(tmp_path, seed):
    assert run_case(draw_case(seed), tmp_path).violations == []


def at_steady_speed(speed_m_per_s):
    samples = np.zeros((500, 28))
    samples[:, 0] = rules.PERIOD_S * np.arange(500)
    samples[:, 15], samples[:, 21] = speed_m_per_s * samples[:, 0], 1.0
    return samples


def test_the_rules_see_a_command_that_is_too_fast_or_does_not_stop():
    limits = Limits(speed=0.03)
    assert not list(rules.broken_limits(at_steady_speed(0.03), limits))
    assert "speed is 0.06" in next(rules.broken_limits(at_steady_speed(0.06), limits))
    assert not list(rules.long_stops(at_steady_speed(0.0), [(0.2, 0.9)], limits))
    assert next(rules.long_stops(at_steady_speed(0.005), [(0.2, 0.9)], limits)).startswith("stop: 3.5 mm")


def test_the_rules_see_a_jerk_unless_the_arm_is_braking():
    samples, limits = at_steady_speed(0.1), Limits(jerk=50)
    samples[250:, 15] = samples[250, 15]
    assert "jerk is" in next(rules.broken_jerk_limit(samples, [], limits))
    assert not list(rules.broken_jerk_limit(samples, [(0.5, 0.6)], limits))


@pytest.mark.slow
def test_a_search_that_is_cut_while_it_presses_hard_on_a_wall_is_resumed(tmp_path):
    assert run_case(draw_case(1491), tmp_path).endings == ["run aborted", "resume success"]
