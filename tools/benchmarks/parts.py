"""The figures in docs/parts.md, with flat fingers. Name `table`, `edge`, `tray` or `board`, and a count of seeds."""

import math
import os
import statistics
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from rdmp_bt.authoring.reversal.file import reverse_task
from rdmp_bt.authoring.task import JobSpec, load_job
from rdmp_bt.runs.options import Options
from rdmp_bt.runs.runner import prepare, run_to_end
from rdmp_bt.runs.station import Listener
from tests.support import ROOT, TASKS
from tools.benchmarks.arms import CELL_HEIGHT, CELL_WIDTH, text
from tools.benchmarks.recovery import FIRST_SEED

FIXTURE_ERRORS = {"position_error": "3mm", "tilt_error": "1deg", "yaw_error": "5deg"}
GRASP_ERRORS = {"grasp_error": "1mm", "grasp_tilt_error": "3deg", "friction": "0.15,0.7"}
CELLS = ("ring", "nist_peg", "nist_bar", "deep_peg", "gear", "plug", "wide_block", "thin_board")
TOUCH_N = 1.5
# The picture's panels, columns and rows. The cell goes on believing in a grip of 0.08 Nm.
EDGE_CELLS = {"nist_bar": "The 12 × 8 mm bar", "deep_peg": "The deep 16 mm peg"}
EDGE_FRICTIONS, EDGE_MOMENTS_NM, SLIP_FORCE_N = (0.15, 0.7, 1.0), (0.3, 0.08, 0.05, 0.03), 16.0


class Stopwatch(Listener):
    """From the first force at the hole until the insertion has succeeded, and when each task ends."""

    def __init__(self):
        self.is_inserting, self.touched_s, self.seated_s, self.tasks_s = False, None, None, []
        self.frame_off_m = 0.0

    def on_start(self, station):
        self.world = station.setup.shared["world"]

    def on_event(self, record):
        if record["event"] == "task_done":
            self.tasks_s.append(record["t"])
        elif record["event"] == "node" and record["node"] == "recover":
            self.is_inserting, self.seated_s = record["status"] == "running", record["t"]
        elif record["event"] == "corrected":
            self.frame_off_m = math.dist(record["pose"][:3], self.world.truth.in_base(record["frame"]).xyz)

    def on_tick(self, report):
        is_at_hole = self.is_inserting and self.touched_s is None and report.phase > 0.5
        if is_at_hole and self.world.force_n > TOUCH_N:
            self.touched_s = report.time_s


def tried(spec, errors, seed):
    result = run_to_end(prepare(load_job(spec), Options(seed, errors=errors), None, [watch := Stopwatch()]))
    return {
        "seed": seed,
        "is_done": result.status == "success" and result.verified,
        "is_false": result.status == "success" and not result.verified,
        "has_slipped": watch.world.fingers.largest_slip_m > 1e-5,
        "peak_n": watch.world.peak_force_n,
        "from_touch_s": watch.seated_s - (watch.touched_s or watch.seated_s) if watch.seated_s else 0.0,
        "tasks_s": watch.tasks_s,
        "frame_off_m": watch.frame_off_m,
        "message": result.message or "; ".join(result.out_of_place),
    }


def run_seeds(pool, name, spec, errors, count):
    runs = list(pool.map(tried, [spec] * count, [errors] * count, range(FIRST_SEED, FIRST_SEED + count)))
    print_row(name, runs)
    return runs


def print_row(name, runs):
    """Seated, false successes, slips, the peak force, and the median from first touch."""
    done, false, slips = (sum(run[key] for run in runs) for key in ("is_done", "is_false", "has_slipped"))
    peak_n, median_s = max(run["peak_n"] for run in runs), median_from_touch_s(runs)
    print(f"| {name} | {done} of {len(runs)} | {false} | {slips} | {peak_n:.1f} N | {median_s:.1f} s |")
    for run in (run for run in runs if not run["is_done"]):
        print(f"    {run['seed']}: {run['message']}")
    sys.stdout.flush()


def median_from_touch_s(runs):
    return statistics.median([run["from_touch_s"] for run in runs if run["is_done"]] or [math.nan])


def one_part(cell_file):
    return JobSpec((str(TASKS / "one_ring.yaml"),), str(cell_file))


def table(pool, folder, count=50):
    for cell in CELLS:
        run_seeds(pool, cell, one_part(TASKS / "cells" / f"{cell}_cell.yaml"), FIXTURE_ERRORS | GRASP_ERRORS, count)


def tray(pool, folder, count=10):
    errors = {"position_error": 0, "yaw_error": 0, "grasp_error": "2mm"}
    runs = run_seeds(pool, "tray", JobSpec((str(TASKS / "tray.yaml"),)), errors, count)
    print("the pallet's frame is off by, in mm:", *(f"{run['frame_off_m'] * 1e3:.2f}" for run in runs))


def board(pool, folder, count=10):
    task, apart = str(TASKS / "task_board.yaml"), folder / "apart.yaml"
    apart.write_text(reverse_task(load_job(JobSpec((task,))), apart).text, encoding="utf-8")
    runs = run_seeds(pool, "task board", JobSpec((task, str(apart))), GRASP_ERRORS | {"pick_error": "2mm"}, count)
    for times_s in zip(*(run["tasks_s"] for run in runs if run["is_done"]), strict=True):
        print(f"a task ends after a median of {statistics.median(times_s):.0f} s")


def draw_square(x, y, runs):
    done, false = (sum(run[key] for run in runs) for key in ("is_done", "is_false"))
    middle, hue = x + CELL_WIDTH / 2, 5 + 145 * (done / len(runs)) ** 2
    outcome = f"{false} false" if false else f"median {median_from_touch_s(runs):.1f} s" if done else ""
    place = f'x="{x}" y="{y}" width="{CELL_WIDTH}" height="{CELL_HEIGHT}"'
    return [
        f'<rect {place} fill="hsl({hue:.0f} 50% 80%)" stroke="white"/>',
        text(middle, y + 24, f"{done} of {len(runs)} seated", 'font-weight="bold"'),
        text(middle, y + 42, f"peak {max(run['peak_n'] for run in runs):.1f} N"),
        text(middle, y + 60, outcome),
    ]


def edge(pool, folder, count=6):
    shapes, left = [], 0
    for cell, title in EDGE_CELLS.items():
        left += 120
        shapes.append(text(left + len(EDGE_FRICTIONS) * CELL_WIDTH / 2, 22, title, 'font-weight="bold"'))
        for row, moment_nm in enumerate(EDGE_MOMENTS_NM):
            y, file = 56 + row * CELL_HEIGHT, folder / "cell.yaml"
            arm = f"{{grip_radius: {moment_nm / SLIP_FORCE_N}}}"
            file.write_text(f"format: 1\nextends: {TASKS}/cells/{cell}_cell.yaml\nsimulation: {{arm: {arm}}}")
            shapes.append(text(left - 58, y + 42, f"turns at {moment_nm} Nm"))
            for column, friction in enumerate(EDGE_FRICTIONS):
                x, errors = left + column * CELL_WIDTH, FIXTURE_ERRORS | GRASP_ERRORS | {"friction": friction}
                runs = run_seeds(pool, f"{cell}, {moment_nm} Nm, friction {friction}", one_part(file), errors, count)
                shapes += draw_square(x, y, runs)
                if row == 0:
                    shapes.append(text(x + CELL_WIDTH / 2, 48, f"friction {friction}"))
        left += len(EDGE_FRICTIONS) * CELL_WIDTH + 10
    size = f'width="{left}" height="{66 + len(EDGE_MOMENTS_NM) * CELL_HEIGHT}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">'
    drawing = "\n".join([head, f'<rect {size} fill="white"/>', *shapes, "</svg>\n"])
    (ROOT / "docs" / "grips.svg").write_text(drawing, encoding="utf-8")


if __name__ == "__main__":
    benchmark = {each.__name__: each for each in (table, edge, tray, board)}[sys.argv[1]]
    with ProcessPoolExecutor(os.cpu_count()) as workers, tempfile.TemporaryDirectory() as scratch:
        benchmark(workers, Path(scratch), *map(int, sys.argv[2:]))
