"""What must hold of every random task. The tests try a few seeds, and a benchmark many."""

import collections
import json
import math
import re
import shutil
from pathlib import Path
from unittest import mock

from rdmp_bt import RdmpError
from rdmp_bt.authoring.foresight import equipment_of
from rdmp_bt.authoring.reversal.file import reverse_task
from rdmp_bt.geometry.pose import angle_rad, distance_m
from rdmp_bt.nodes.core.rehearsal import TracingRehearsal
from rdmp_bt.runs import restart
from rdmp_bt.runs.options import Options
from rdmp_bt.runs.runner import prepare, run_to_end
from rdmp_bt.runs.station import Listener
from tests import toy
from tests.random_tasks import Author, ReversibleAuthor, random_job, toy_job

SAME_PLACE_M = 1e-4
# A restart in contact forgets by how much the arm had given way.
RESUMED_PLACE_M = 3e-4
# Long stretches with no record, such as a held wrench, are also cut on every so many ticks.
TICKS_BETWEEN_CUTS = 20


class Cuts(Listener):
    """For each moment: how many records and bytes of samples are on disk, and the world."""

    def __init__(self):
        self.moments, self.records, self.quiet_ticks, self.station = [], 0, 0, None

    def on_start(self, station):
        self.station = station

    def on_event(self, record):
        if self.station:
            if self.records and record["event"] != "tared":
                self.keep()  # What the last record announced has been done.
            self.records, self.quiet_ticks = self.records + 1, 0
            if record["event"] in ("follow", "gripper", "output"):
                self.keep()  # It has not been done yet.
        else:
            self.records += 1

    def on_tick(self, report):
        self.quiet_ticks += 1
        if self.station and self.quiet_ticks % TICKS_BETWEEN_CUTS == 0:
            self.keep()

    def keep(self):
        samples = (self.station.folder / "samples.bin").stat().st_size
        self.moments.append((self.records, samples, self.station.setup.shared["toy"].copy()))


def run_toy(job, out=None, listeners=(), world=None):
    execution = prepare(job, Options(), out, listeners)
    world = execution.station.setup.shared["toy"] = world or toy.World()
    return run_to_end(execution), world


def restart_toy(job, folder, world, how="resume", listeners=()):
    """The toy's world lives in this process, and so outlives a run as a real cell does."""
    with mock.patch.object(restart, "load_job", return_value=job), mock.patch.object(restart, "_require_living_cell"):
        taken_up = restart.Restart(Path(folder), None, is_confirmed=True)
    execution = taken_up.execution(listeners)
    execution.station.setup.shared["toy"] = world
    return run_to_end(execution, work=getattr(taken_up, how))


def by_device(world):
    changes = collections.defaultdict(list)
    for device, value, _ in world.changes:
        changes[device].append(value)
    return changes


def check_resuming(seed, folder, job=None):
    """Cut the run at every record, and resume it. One time in five it is backed out first. Gives a tally."""
    job, tally = job or random_job(Author(seed), folder, is_fastest=seed % 3 == 2), collections.Counter()
    whole, expected = run_toy(job, folder / "whole", [cuts := Cuts()])
    assert whole.status in ("success", "failure"), whole.message
    lines = (Path(whole.run) / "journal.jsonl").read_bytes().splitlines(keepends=True)
    samples, cut = (Path(whole.run) / "samples.bin").read_bytes(), shutil.copytree(whole.run, folder / "cut")
    for index, (records, size, world) in enumerate(cuts.moments):
        (cut / "journal.jsonl").write_bytes(b"".join(lines[: records + 1]))
        (cut / "samples.bin").write_bytes(samples[:size])
        where = f"seed {seed}, cut {index} after {lines[records][:200]}"
        if backs_out := index % 5 == seed % 5:
            assert (result := restart_toy(job, cut, world, "back_out")).status == "success", (
                f"{where}: {result.message}"
            )
        result = restart_toy(job, cut, world)
        if json.loads(lines[records])["event"] == "task_done":
            assert "has finished" in result.message
        elif backs_out and b'"back_in"' not in (cut / "journal.jsonl").read_bytes():
            assert result.faults[-1].kind == "condition", f"{where}: {result.message}"
            tally["not let back in by a guard"] += 1
        else:
            assert (result.status, by_device(world)) == (whole.status, by_device(expected)), (
                f"{where}: {result.message}"
            )
            places = ([place for *_, place in each.changes if place] + [each.pose.xyz] for each in (world, expected))
            assert max(map(math.dist, *places)) < RESUMED_PLACE_M, where
            assert result.recoveries == whole.recoveries and world.peak_force_n < 20.0, (where, world.peak_force_n)
            tally["the same"] += 1
    if whole.status == "failure":
        again = restart_toy(job, whole.run, expected)
        assert again.status != "error" or "gone on past" in again.message, f"seed {seed}: {again.message}"
    return tally


class Poses(Listener):
    """Where the trail has the arm as each node first succeeds, until something fails."""

    def __init__(self):
        self.poses, self.is_over = {}, False

    def on_start(self, station):
        self.arm = station.context.arm

    def on_event(self, record):
        self.is_over |= record["event"] == "fault"
        if record.get("status") == "success" and record["event"] == "node" and not self.is_over:
            self.poses.setdefault(record["node"], self.arm.report.pose)


def check_foresight(seed, folder):
    """Where `check` claims to know the pose after a step, the arm is there. Gives how many it knew."""
    job = random_job((Author, ReversibleAuthor)[seed % 2](seed), folder, depth=3)
    rehearsal = TracingRehearsal(job.cell.planner(), job.cell.frames, equipment_of(job.cell, job.registry, {}))
    rehearsal.run(job.tasks[0].root)
    run_toy(job, listeners=[seen := Poses()])
    tally = collections.Counter()
    for step, (_, after) in rehearsal.trails.items():
        if step.moves_arm and (pose := seen.poses.get(step.path)) and (foreseen := after.known_pose):
            assert distance_m(pose, foreseen) < SAME_PLACE_M and angle_rad(pose, foreseen) < 1e-3, (seed, step.path)
            tally["poses foreseen"] += 1
    return tally


class Stops(Listener):
    def __init__(self):
        self.tasks, self.has_bent = [[]], False

    def on_event(self, record):
        self.has_bent |= record["event"] == "bend"
        if record["event"] == "stopped":
            self.tasks[-1].append(record["pose"][:3])
        elif record["event"] == "task_done":
            self.tasks.append([])


def check_reversing(seed, folder):
    """A task and its reverse end at the start, by the same stops in the opposite order. Alone, the reverse does too."""
    job = random_job(ReversibleAuthor(seed), folder, depth=3, is_fastest=seed % 3 == 2)
    try:
        (folder / "back.yaml").write_text(reverse_task(job, folder / "back.yaml").text)
    except RdmpError as error:
        assert re.search("does not retract exactly|needs undoing|cannot stop partway", str(error)), (
            f"seed {seed}: {error}"
        )
        return collections.Counter(["not reversible"])
    home = job.cell.frames.in_base("home")
    if (alone := run_toy(job, listeners=[forwards := Stops()])[0]).status != "success":
        assert alone.faults[-1].kind == "nothing_to_retract", f"seed {seed}: {alone.message}"
        return collections.Counter(["fails by itself"])
    if forwards.has_bent:  # The way back is then planned straight to the new target, and has other stops.
        return collections.Counter(["changes its target on the way"])
    for tasks in ([folder / "back.yaml"], [folder / "task.yaml", folder / "back.yaml"]):
        result, world = run_toy(toy_job(*tasks), listeners=[stops := Stops()])
        if result.faults and result.faults[-1].kind == "not_seated":  # The toy's holes have no bottom.
            return collections.Counter(["undoes an extraction by an insertion"])
        assert result.status == "success" and distance_m(world.pose, home) < SAME_PLACE_M, (seed, result.message)
    there, back = (
        _without_repeats([home.xyz, *stops.tasks[0]]),
        _without_repeats([home.xyz, *stops.tasks[0]][-1:] + stops.tasks[1]),
    )
    assert len(there) == len(back) and max(map(math.dist, there, back[::-1])) < SAME_PLACE_M, f"seed {seed}"
    return collections.Counter(["reversed"])


def _without_repeats(places):
    return [
        place for place, last in zip(places, [None, *places], strict=False) if not last or math.dist(place, last) > 1e-3
    ]
