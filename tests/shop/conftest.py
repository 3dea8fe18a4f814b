import pytest

from tests.support import TASKS


@pytest.fixture
def bench(bench):
    """On the cell that has only a robot."""
    bench.base_cell = TASKS / "cells" / "bench_cell.yaml"
    return bench
