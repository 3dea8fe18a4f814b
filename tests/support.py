"""What many tests share."""

import json
import subprocess
import sys
from concurrent.futures import Future
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

import rdmp_bt
from rdmp_bt.authoring.task import JobSpec, load_job
from rdmp_bt.journal.reading import open_run
from rdmp_bt.runs.options import Options
from rdmp_bt.runs.restart import Restart
from rdmp_bt.runs.runner import prepare, run_to_end
from rdmp_bt.runs.station import Aborted, Listener
from tests import wall
from tests.forking import run_forked

ROOT = Path(__file__).resolve().parent.parent
TASKS = ROOT / "tasks"
RING_CELL = TASKS / "cells" / "ring_cell.yaml"
RECORDINGS = ROOT.parent / "shared" / "recordings"
DT_S = 0.002
PICK = "approach: {skill: ring, to: ring_1}, grasp, retract_along_path"
INSERT = "insert: {skill: ring, to: pallet_1.hole}"
SEATED = "expect: {ring_1: pallet_1.hole}"
MISPLACED = "simulation: {misplaced: {pallet_1: [4 mm, -3 mm, 0]}}"
OFF_BY_3_MM_AND_2_DEG = "--position-error", "3mm", "--yaw-error", "2deg"
# With these the ring cannot wedge, so the arm gives way like a spring, and a miss leads to a new aim.
GROOVED = "tool: {fingers: grooved}"

HOSTILE = '"]<b>&lt;\\N%{x}</script><img src=x onerror=alert(1)>'

needs_recordings = pytest.mark.skipif(not RECORDINGS.is_dir(), reason="the real recordings are not beside the checkout")


def command_line(*arguments):
    return [sys.executable, "-m", "rdmp_bt", *map(str, arguments)]


def cli(*arguments, status=0, **options):
    if options.keys() <= {"cwd", "input"} and sys.platform == "linux":
        done = run_forked(list(map(str, arguments)), 600, **options)
    else:
        options = {"input": "", **options}
        done = subprocess.run(command_line(*arguments), capture_output=True, text=True, timeout=240, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr + done.stdout
    return done


def cli_json(*arguments, **options):
    return json.loads(cli(*arguments, "--json", **options).stdout)


class Bench:
    """Writes a task for the ring cell, with changes, and runs it."""

    def __init__(self, folder):
        self.folder = folder
        self.base_cell = RING_CELL

    def write(self, name, text):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (self.folder / name).write_text(text, encoding="utf-8")
        return self.folder / name

    def cell(self, changes=""):
        return self.write("cell.yaml", f"format: 1\nextends: {self.base_cell}\n{changes}\n")

    def task(self, steps, more="", cell="", name="task.yaml"):
        self.cell(cell)
        return self.write(name, f"format: 1\ncell: cell.yaml\ntree: [{steps}]\n{more}\n")

    def run(self, steps, more="", cell="", **options):
        return rdmp_bt.run(self.task(steps, more, cell), out=self.folder / "runs", **options)

    def run_with_truth(self, steps, more="", cell="", robot=None, **options):
        """Gives the simulated world too. With `robot`, the keys of the spring wall, it runs on that instead."""
        task = self.task(steps, more, cell)
        if robot is not None:
            self.write("cell.yaml", wall.CELL % (robot, cell))
        job = load_job(JobSpec((str(task),), plugin_files=(wall.__file__,)))
        execution = prepare(job, Options(**options), self.folder / "runs")
        return run_to_end(execution), execution.station.setup.shared["world" if robot is None else "truth"]

    def mistakes(self, steps, more="", cell="", **options):
        with pytest.raises(rdmp_bt.RdmpError) as caught:
            self.run(steps, more, cell, **options)
        assert not (self.folder / "runs").exists()
        return str(caught.value)


class Trace:
    """A run's samples and events."""

    def __init__(self, result):
        run = open_run(Path(result.run if hasattr(result, "run") else result))
        self.events, table = run.events, run.samples()
        self.times, self.phases, self.forces = table[:, 0], table[:, 1], np.linalg.norm(table[:, 9:12], axis=1)
        self.wrenches = table[:, 9:15]
        self.positions, self.commands = table[:, 2:5], table[:, 15:18]

    def of(self, event):
        return [record for record in self.events if record["event"] == event]

    def logs(self):
        return [record["message"] for record in self.of("log")]

    def during(self, label, occurrence=0):
        """Which samples were taken while the node whose path ends so was running."""
        times = [record["t"] for record in self.of("node") if record["node"].endswith(label)]
        return (self.times > times[2 * occurrence]) & (self.times <= times[2 * occurrence + 1] + 1e-6)

    def largest_command_acceleration(self):
        return np.linalg.norm(np.diff(self.commands, n=2, axis=0), axis=1).max() / DT_S**2

    def ends_at_rest(self):
        return np.ptp(self.commands[-5:], axis=0).max() == 0.0


class StopIn(Listener):
    """Like Ctrl-C, some time into a node."""

    def __init__(self, label, after_s, occurrence=1):
        self.label, self.after_s, self.left, self.at_s = label, after_s, occurrence, None

    def on_event(self, record):
        if record["event"] == "node" and record["status"] == "running" and record["node"].endswith(self.label):
            self.left -= 1
            self.at_s = record["t"] + self.after_s if self.left == 0 else self.at_s

    def on_tick(self, report):
        if self.at_s is not None and report.time_s > self.at_s:
            self.at_s = None
            raise Aborted("stopped")


def run_with(task, listener, **options):
    return run_to_end(prepare(load_job(JobSpec((str(task),))), Options(**options), task.parent / "runs", [listener]))


def take_up(folder, how="resume", listeners=(), speed=None, agrees=False):
    restart, answer = Restart(Path(folder), speed, is_confirmed=True), Future()
    answer.set_result(agrees)
    return run_to_end(restart.execution(listeners), lambda question: answer, getattr(restart, how))


def kinds(result):
    return [fault.kind for fault in result.faults]


def smooth_step(shares):
    return shares**3 * (10.0 - 15.0 * shares + 6.0 * shares**2)


def demonstration(samples=1000, duration_s=2.0):
    """A curve in space that turns about a moving axis, from rest to rest."""
    times = np.linspace(0.0, duration_s, samples)
    s = smooth_step(times / duration_s)
    positions = np.column_stack([0.4 + 0.2 * s, -0.1 + 0.15 * s + 0.05 * np.sin(np.pi * s), 0.3 - 0.2 * s**2])
    turns = np.column_stack([0.4 * s, 0.3 * s**2, 0.9 * s - 0.2 * np.sin(np.pi * s)])
    return times, positions, (Rotation.from_rotvec(turns) * Rotation.from_rotvec([2.9, 0.4, 0.1])).as_quat()


def roll_out(motion, dt_s=DT_S):
    """Rows of phase, x, y, z, qx, qy, qz, qw."""
    rows = [[motion.phase, *motion.pose.xyz, *motion.pose.xyzw]]
    while not motion.done:
        pose = motion.step(dt_s)
        rows.append([motion.phase, *pose.xyz, *pose.xyzw])
        assert len(rows) < 500_000, "the motion does not end"
    return np.array(rows)


def distances_to_line(points, line):
    """From each point to the nearest place on a polyline, and the nearest vertex."""
    nearest = cKDTree(line).query(points)[1]
    best = np.full(len(points), np.inf)
    for first in (np.maximum(nearest - 1, 0), np.minimum(nearest, len(line) - 2)):
        along = line[first + 1] - line[first]
        share = np.clip(((points - line[first]) * along).sum(axis=1) / ((along**2).sum(axis=1) + 1e-30), 0, 1)
        best = np.minimum(best, np.linalg.norm(line[first] + share[:, None] * along - points, axis=1))
    return best


def angles_deg(quaternions, others):
    return np.degrees((Rotation.from_quat(quaternions) * Rotation.from_quat(others).inv()).magnitude())


def path_errors(positions, quaternions, rows):
    """RMS distance in mm and angle in degrees from each recorded pose to the nearest pose of a rollout."""

    def as_points(xyz, xyzw):
        # 1 mm weighs as much as 1 degree.
        return np.hstack([xyz * 1e3, Rotation.from_quat(xyzw).as_matrix().reshape(-1, 9) * np.degrees(1) / np.sqrt(2)])

    fine = np.linspace(0, len(rows) - 1, 10 * len(rows))
    dense = np.column_stack([np.interp(fine, np.arange(len(rows)), column) for column in rows[:, -7:].T])
    nearest = dense[cKDTree(as_points(dense[:, :3], dense[:, 3:])).query(as_points(positions, quaternions))[1]]
    errors_mm = np.linalg.norm(nearest[:, :3] - positions, axis=1) * 1e3
    return np.sqrt(np.mean(errors_mm**2)), np.sqrt(np.mean(angles_deg(nearest[:, 3:], quaternions) ** 2))
