"""The figures in docs/pace.md. Name `tray`, `board`, `first` or `check`, and perhaps a count of seeds."""

import collections
import itertools
import math
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from rdmp_bt.authoring.corrections import load_corrections
from rdmp_bt.authoring.preview import Preview
from rdmp_bt.authoring.task import JobSpec, load_job
from rdmp_bt.runs import saved_corrections
from rdmp_bt.runs.options import Options
from rdmp_bt.runs.runner import prepare, run_to_end
from rdmp_bt.runs.station import Listener
from tests.campaign.rules import broken_jerk_limit, broken_limits
from tests.campaign.running import Witness
from tests.support import TASKS
from tools.benchmarks.parts import GRASP_ERRORS
from tools.benchmarks.recovery import FIRST_SEED

TICK_S, ABOVE_MOUTH_M = 0.01, 0.02
INTO_THE_HOLE = "into the hole"


class Stopwatch(Listener):
    """Each tick goes to the leaf that runs. An insertion's last stretch, and recovery, are counted apart."""

    def __init__(self):
        self.leaf, self.seconds = "start", collections.Counter()
        self.first_near_s = self.first_seated_s = None

    def on_start(self, station):
        self.world, self.trail = station.setup.shared["world"], station.context.arm.trail

    def on_event(self, record):
        if record["event"] != "node":
            return
        name = record["node"].rpartition("/")[2].partition("[")[0]
        if record["status"] == "running":
            self.leaf = "recovery" if "/on_" in record["node"] else name
        elif record["status"] == "success" and name == "insert":
            self.first_seated_s = self.first_seated_s or record["t"]

    def on_tick(self, report):
        stage = INTO_THE_HOLE if self.leaf == "insert" and self._is_near_a_hole() else self.leaf
        if stage == INTO_THE_HOLE:
            self.first_near_s = self.first_near_s or report.time_s
        self.seconds[stage] += TICK_S

    def _is_near_a_hole(self):
        leg = self.trail.newest_motion
        hole = self.trail.hole_of(leg) if leg else None
        return hole is not None and leg.path.left_m(leg.phase) < hole.depth_m + ABOVE_MOUTH_M


def watched(spec, options, *listeners):
    with tempfile.TemporaryDirectory() as scratch:
        execution = prepare(load_job(spec), options, Path(scratch), [watch := Stopwatch(), *listeners])
        result = run_to_end(execution)
        saved_corrections.save(options, execution.station)
    return result, watch, execution.job.cell.declared.limits


def tried(spec, errors, seed):
    """The limits are judged as in the fault campaign."""
    result, watch, limits = watched(spec, Options(seed, errors=errors), witness := Witness(math.inf, heeds_door=False))
    samples, is_done = np.array(witness.samples), result.status == "success" and result.verified
    objections = [*broken_limits(samples, limits), *broken_jerk_limit(samples, witness.jerk_exempt, limits)]
    if not is_done:
        objections.append(f"{result.status}, {result.message or result.out_of_place}")
    for objection in objections:
        print(f"    {seed}: {objection}", flush=True)
    peaks = {"force, N": watch.world.peak_force_n, "slip, mm": watch.world.fingers.largest_slip_m * 1e3}
    return is_done, result.duration_s, result.recoveries, watch.seconds, peaks


def least_times_s(spec):
    """For each kind of step: its paths' lengths run as straight lines, from rest to rest, at the limits alone."""
    job, least = load_job(spec), collections.Counter()
    limits = job.cell.declared.limits
    for stretch in Preview(job).stretches:
        length_m = np.linalg.norm(np.diff(stretch.poses[:, :3], axis=0), axis=1).sum()
        speed = min(limits.speed, (length_m * limits.acceleration) ** 0.5)
        least[stretch.step.kind] += length_m / speed + speed / limits.acceleration if length_m else 0.0
    return least


def print_stages(pool, spec, errors, count):
    runs = pool.map(tried, [spec] * count, [errors] * count, range(FIRST_SEED, FIRST_SEED + count))
    done, times_s, recoveries, seconds, peaks = zip(*runs, strict=True)
    times_s, recoveries, seconds = (list(itertools.compress(each, done)) for each in (times_s, recoveries, seconds))
    print(f"with {errors or 'exact grasps'}: {sum(done)} of {count}, in a median of {statistics.median(times_s):.1f} s")
    print("times and recoveries:", sorted(zip(np.round(times_s, 1).tolist(), recoveries, strict=True)))
    print("peaks:", {name: round(float(max(each[name] for each in peaks)), 2) for name in peaks[0]})
    print(
        "mean:", {name: round(total_s / sum(done), 1) for name, total_s in sum(seconds, collections.Counter()).items()}
    )
    print("least:", {name: round(float(least_s), 1) for name, least_s in least_times_s(spec).items()}, flush=True)


def at_fastest_pace(task_name, folder):
    text = (TASKS / task_name).read_text(encoding="utf-8").replace("cell: cells/", f"cell: {TASKS}/cells/")
    (folder / task_name).write_text(text if "pace: fastest" in text else f"{text}pace: fastest\n", encoding="utf-8")
    return JobSpec((str(folder / task_name),))


def tray(pool, folder, count=30):
    for errors in ({}, GRASP_ERRORS):
        print_stages(pool, at_fastest_pace("tray.yaml", folder), errors, count)


def board(pool, folder, count=20):
    for errors in ({}, GRASP_ERRORS | {"pick_error": "2mm"}):
        print_stages(pool, at_fastest_pace("task_board.yaml", folder), errors, count)


def first_insertions_s(spec, seed):
    """From 20 mm above the mouth until seated: in a run that knows nothing, and in one with its corrections."""
    with tempfile.TemporaryDirectory() as scratch:
        saved = Path(scratch, "corrections.yaml")
        _, before, _ = watched(spec, Options(seed, save_corrections=str(saved)))
        corrections = load_corrections(saved, load_job(spec).cell)
    _, after, _ = watched(spec, Options(seed, corrections=corrections.frames, felt=corrections.felt))
    return [watch.first_seated_s - watch.first_near_s for watch in (before, after)]


def first(pool, folder, count=10):
    for name in ("tray.yaml", "bush.yaml", "one_ring.yaml"):
        seeds = range(FIRST_SEED, FIRST_SEED + count)
        times_s = np.array(list(pool.map(first_insertions_s, [JobSpec((str(TASKS / name),))] * count, seeds)))
        print(name, "without and with: median", np.median(times_s, 0).round(2), "most", times_s.max(0).round(2))


def check_s(folder, rows):
    items = list(range(1, 4 * rows + 1))
    grid = f"{{grid: {{columns: 4, rows: {rows}, pitch: [60 mm, {120 / (rows - 1)} mm]}}}}"
    frames = f"frames: {{tray.part: {grid}, pallet.hole: {grid}}}"
    (folder / "cell.yaml").write_text(f"format: 1\nextends: {TASKS / 'cells/tray_cell.yaml'}\n{frames}\n")
    text = (TASKS / "tray.yaml").read_text().replace("cells/tray_cell", "cell").replace(str(items[:12]), str(items))
    (folder / "task.yaml").write_text(text)
    began_s = time.monotonic()
    subprocess.run([sys.executable, "-m", "rdmp_bt", "check", f"{folder}/task.yaml"], check=True, capture_output=True)
    return time.monotonic() - began_s


def check(pool, folder):
    print(f"check: {check_s(folder, 3):.2f} s for 12 parts, {check_s(folder, 30):.2f} s for 120")


if __name__ == "__main__":
    benchmark = {each.__name__: each for each in (tray, board, first, check)}[sys.argv[1]]
    with ProcessPoolExecutor() as workers, tempfile.TemporaryDirectory() as scratch:
        benchmark(workers, Path(scratch), *map(int, sys.argv[2:]))
