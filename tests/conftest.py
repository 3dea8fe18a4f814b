import gc

import pytest
from hypothesis import settings

import rdmp_bt

pytest.register_assert_rewrite("tests.support")
from tests.support import TASKS, Bench, demonstration  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """A simulation makes many objects and no garbage, and each collection would go through all that pytest holds."""
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


@pytest.fixture
def bare_cell(bench):
    """Puts the bench on the cell that has only a robot."""
    bench.base_cell = TASKS / "cells" / "bench_cell.yaml"


@pytest.fixture(scope="session")
def skill():
    return rdmp_bt.Skill.learn(*demonstration(), kernels=40)
