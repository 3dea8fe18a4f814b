"""The table of docs/parts.md on Drake, which needs `pip install drake`. Name a count of seeds, and any cell files."""

import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from rdmp_bt.authoring.task import JobSpec, load_job
from rdmp_bt.runs.options import Options
from rdmp_bt.runs.runner import prepare, run_to_end
from rdmp_bt.runs.station import Listener
from tests.support import TASKS
from tools.benchmarks.parts import CELLS, FIRST_SEED, TOUCH_N, print_row

PLUGIN = Path(__file__).with_name("drake_arm.py")
SEATED_WITHIN_M, SLIPPED_M, NEAR_M = 0.0005, 1e-4, 0.005
CELL = "format: 1\nextends: {}\nrobot: {{type: drake}}\ngripper: {{type: holding}}\nlocators:\n"
TASK = """format: 1
cell: cell.yaml
tree:
  - approach: {skill: ring, to: ring_1}
  - grasp
  - retract_along_path
  - insert: {skill: ring, to: pallet_1.hole, recovery: auto}
"""


class Stopwatch(Listener):
    def __init__(self):
        self.arm, self.touched_s = None, None

    def on_start(self, station):
        self.arm = station.setup.shared["drake"]

    def on_tick(self, report):
        arm = self.arm
        if arm and self.touched_s is None and arm.load_n > TOUCH_N and arm.short_m < arm.hole.depth_m + NEAR_M:
            self.touched_s = report.time_s


def tried(spec, seed):
    result = run_to_end(prepare(load_job(spec), Options(seed), None, [watch := Stopwatch()]))
    arm = watch.arm
    is_seated = abs(arm.short_m) < SEATED_WITHIN_M
    return {
        "seed": seed,
        "is_done": result.status == "success" and is_seated,
        "is_false": result.status == "success" and not is_seated,
        "has_slipped": abs(arm.stuck_at[0]) > SLIPPED_M,
        "peak_n": arm.peak_force_n,
        "from_touch_s": arm.time_s - (watch.touched_s or arm.time_s),
        "message": f"{result.message}; it is {arm.short_m * 1e3:.2f} mm short",
    }


def job_for(cell_file, folder):
    (folder / "cell.yaml").write_text(CELL.format(cell_file.resolve()), encoding="utf-8")
    (folder / "task.yaml").write_text(TASK, encoding="utf-8")
    return JobSpec((str(folder / "task.yaml"),), plugin_files=(str(PLUGIN),))


def main(count="10", *cell_files):
    # The plug-in models holes, and the gear goes onto a shaft.
    files = [*map(Path, cell_files)] or [TASKS / "cells" / f"{cell}_cell.yaml" for cell in CELLS if cell != "gear"]
    seeds = range(FIRST_SEED, FIRST_SEED + int(count))
    with ProcessPoolExecutor(os.cpu_count()) as pool, tempfile.TemporaryDirectory() as scratch:
        for file in files:
            spec = job_for(file, Path(scratch))
            print_row(file.stem, list(pool.map(tried, [spec] * len(seeds), seeds)))


if __name__ == "__main__":
    main(*sys.argv[1:])
