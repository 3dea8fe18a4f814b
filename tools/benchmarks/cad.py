"""The figures in docs/cad.md. Name `gearbox`, with a count of seeds, or `growth`, which needs cadquery-ocp-novtk."""

import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from rdmp_bt.authoring.task import JobSpec
from tests.support import TASKS, cli, cli_json
from tools.benchmarks.parts import GRASP_ERRORS, run_seeds

FIXTURE_ERRORS = {"position_error": "3mm", "yaw_error": "2deg"}


def gearbox(folder, count=10):
    task, apart = folder / "task.yaml", folder / "apart.yaml"
    cli("import", TASKS / "gearbox.step", "-o", folder)
    cli("reverse", task, "-o", apart)
    conditions = {"exact grasps": FIXTURE_ERRORS, "real grasps": FIXTURE_ERRORS | GRASP_ERRORS}
    with ProcessPoolExecutor(2) as pool:
        for name, errors in conditions.items():
            runs = run_seeds(pool, name, JobSpec((str(task), str(apart))), errors, count)
            for times_s in zip(*(run["tasks_s"] for run in runs if run["is_done"]), strict=True):
                print(f"a task ends after a median of {statistics.median(times_s):.0f} s")


def growth(folder):
    from tools.make_gearbox import write

    for count in (1, 3, 10):
        write(file := folder / f"{count}.step", count)
        began_s = time.perf_counter()
        answer = cli_json("import", file, "-o", folder / str(count))
        planned, unplanned = len(answer["order"]), len(answer["unplanned"])
        print(f"{planned} parts planned, and {unplanned} not, in {time.perf_counter() - began_s:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        {"gearbox": gearbox, "growth": growth}[sys.argv[1]](Path(scratch), *map(int, sys.argv[2:]))
