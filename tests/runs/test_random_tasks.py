import collections

import pytest

from tests import properties

SEEDS = {"check_foresight": 20, "check_reversing": 20, "check_resuming": 4}


# The last of these is also cut while one motion flows into the next.
@pytest.mark.parametrize("seed", [0, 1, 3, 5])
@pytest.mark.slow
def test_a_run_that_is_cut_at_any_record_and_resumed_does_what_the_whole_run_does(tmp_path, seed):
    assert properties.check_resuming(seed, tmp_path)["the same"] > 5


@pytest.mark.parametrize(
    ("name", "outcome", "least"), [("check_foresight", "poses foreseen", 100), ("check_reversing", "reversed", 12)]
)
@pytest.mark.slow
def test_check_foresees_the_poses_and_a_reversed_task_leads_back_to_the_start(tmp_path, name, outcome, least):
    tallies = (getattr(properties, name)(seed, tmp_path) for seed in range(SEEDS[name]))
    assert sum(tallies, collections.Counter())[outcome] >= least
