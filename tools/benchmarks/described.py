"""The figures in docs/other_arms.md: four makers' arms from their published files, beside the built-in UR5e.

Name the parts to run: `rings` (about 10 minutes on two cores), `speed`, `drift`. `tools/fetch_arms.py` gets the files.
"""

import json
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from rdmp_bt.authoring.task import JobSpec, load_job
from rdmp_bt.runs.options import Options
from rdmp_bt.runs.runner import prepare, run_to_end
from tests.published_arms import FOUR_MAKERS, PUBLISHED
from tests.support import TASKS

ARMS = ("ur5e", *FOUR_MAKERS)
FIRST_SEED, SEEDS, REVERSED_SEEDS, CYCLES, REPEATS = 26_000, 20, 4, 200, 5
RING_TASK = TASKS / "ring_in_hole.yaml"
# The iiwa's elbow does not bend far enough for the tray's nearest holes, so both lie 80 mm further out.
IIWA_AT_TRAY = "frames: {pallet: {position: [0.46, 0.1, 0]}, tray: {position: [0.46, -0.25, 0]}}"
SHIFT = f"""format: 1
pace: fastest
tree:
  - repeat:
      times: {CYCLES}
      do:
        - move: {{to: a}}
        - approach: {{skill: ring, to: b}}
        - partial_retract_to_phase: {{distance: 50 mm}}
        - move_joints: c
        - move: {{to: home}}
"""
SHIFT_FRAMES = """limits: {speed: 0.6, acceleration: 2}
frames:
  a: {position: [0.45, 0.15, 0.25], rpy: [155 deg, 0, 20 deg]}
  b: {position: [0.52, 0.02, 0.2], rpy: [180 deg, -20 deg, 0]}
  c: {position: [0.45, -0.12, 0.25], rpy: [205 deg, 0, -20 deg]}
"""


def cell_for(arm, folder, base="misplaced_pallets", more=""):
    robot = f"robot: {{type: simulated, description: {PUBLISHED[arm]}}}" if arm in FOUR_MAKERS else ""
    (cell := folder / f"{arm}-{base}.yaml").write_text(
        f"format: 1\nextends: {TASKS / 'cells' / base}.yaml\n{robot}\n{more}\n"
    )
    return cell


def command(*words):
    done = subprocess.run([sys.executable, "-m", "rdmp_bt", *map(str, words), "--json"], capture_output=True)
    return json.loads(done.stdout)


def rings(folder):
    for arm in FOUR_MAKERS:
        cell, back = cell_for(arm, folder), folder / f"{arm}-back.yaml"
        flags = "--cell", cell, "--seed", FIRST_SEED, "--position-error", "10mm"
        forwards = command("trial", RING_TASK, "-n", SEEDS, *flags)
        command("reverse", RING_TASK, "--cell", cell, "-o", back)
        both = command("trial", RING_TASK, back, "-n", REVERSED_SEEDS, *flags)
        print(arm, forwards, "and reversed:", both, sep="\n  ", flush=True)


def speed(folder):
    """The arms take turns, so that a change in the machine's own speed falls on all alike."""
    rates, checks_s = {arm: [] for arm in ARMS}, {arm: [] for arm in ARMS}
    for _ in range(REPEATS):
        for arm in ARMS:
            job = load_job(JobSpec((str(RING_TASK),), str(cell_for(arm, folder))))
            began_s = time.process_time()
            result = run_to_end(prepare(job, Options(), folder / "runs"))
            rates[arm].append(result.duration_s / (time.process_time() - began_s))
            cell = cell_for(arm, folder, "tray_cell", IIWA_AT_TRAY if arm == "iiwa" else "")
            began_s = time.perf_counter()
            assert command("check", TASKS / "tray.yaml", "--cell", cell)["status"] == "success"
            checks_s[arm].append(time.perf_counter() - began_s)
    for arm in ARMS:
        rate, usual = statistics.median(rates[arm]), statistics.median(rates["ur5e"])
        print(f"{arm}: {rate:.1f} times real time, {rate / usual:.2f} of the UR's; ", end="")
        print(f"`check` on the tray takes {statistics.median(checks_s[arm]):.2f} s")


def drift_deg(arm, folder):
    (task := folder / f"{arm}-shift.yaml").write_text(SHIFT)
    job = load_job(JobSpec((str(task),), str(cell_for(arm, folder, "ring_cell", SHIFT_FRAMES))))
    result = run_to_end(execution := prepare(job, Options(), None))
    true_joints = execution.station.setup.shared["world"].data.qpos[:7]
    return result.status, result.duration_s, np.degrees(np.abs(true_joints - job.cell.start()[1]).max())


def drift(folder):
    with ProcessPoolExecutor() as pool:
        endings = pool.map(drift_deg, FOUR_MAKERS, [folder] * len(FOUR_MAKERS))
        for arm, (status, duration_s, off_deg) in zip(FOUR_MAKERS, endings, strict=True):
            print(f"{arm}: {status} after {CYCLES} cycles and {duration_s:.0f} s, {off_deg:.4f}° from its home posture")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or ("rings", "speed", "drift"):
            {"rings": rings, "speed": speed, "drift": drift}[part](Path(scratch))
