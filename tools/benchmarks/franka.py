"""A ring into a misplaced pallet, through pylibfranka against franka-sim: python -m tools.benchmarks.franka [SEEDS]"""

import math
import os
import sys
import tempfile
from pathlib import Path

import numpy as np

import rdmp_bt
from tests.peers.franka import franka, write_franka_cell
from tests.support import TASKS

FIRST_SEED = 27_000


def tried(seed, folder):
    random = np.random.default_rng(seed)
    angle_rad, off_m = random.uniform(0.0, math.tau), random.uniform(0.002, 0.008)
    hole = (0.4 + off_m * math.cos(angle_rad), 0.15 + off_m * math.sin(angle_rad))
    with franka(folder, hole) as robot:
        result = rdmp_bt.run(TASKS / "one_ring.yaml", cell=write_franka_cell(folder), out=folder / "runs", seed=seed)
        truth = robot.ask()
    is_seated = truth["released_at"] is not None and math.dist(truth["released_at"], (*hole, 0.02)) < 0.001
    figures = f"{result.duration_s:.0f} s, {truth['peak_force_n']:.1f} N, {result.late_cycles} late cycles"
    ending = f"{result.status}, seated {is_seated}, reflexes {truth['reflexes']}"
    return f"{seed}: {off_m * 1e3:.1f} mm off, {ending}, {figures} {result.message}"


if __name__ == "__main__":
    # Twenty lost commands in a row then end the motion, as on a Franka.
    os.environ["FRANKA_SIM_ENFORCE_COMM_CONSTRAINTS"] = "1"
    for number in range(int(sys.argv[1]) if sys.argv[1:] else 10):
        with tempfile.TemporaryDirectory() as scratch:
            print(tried(FIRST_SEED + number, Path(scratch)), flush=True)
