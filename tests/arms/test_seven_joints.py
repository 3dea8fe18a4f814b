"""Arms of seven joints at work: where the elbow goes, and what is recorded of it."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from rdmp_bt.authoring.task import JobSpec, load_job
from rdmp_bt.journal.reading import open_run
from tests import random_cells
from tests.arms import robots
from tests.arms.descriptions import SEVEN, SEVEN_JOINTS, joints_deg
from tests.published_arms import FOUR_MAKERS, PUBLISHED, needs_published_arms
from tests.support import TASKS, StopIn, Trace, cli, cli_json, distances_to_line, kinds, run_with, take_up

HOME = [0.0, 0.3, 0.0, 1.75, 0.0, 1.09, 0.0]
ELBOW_OUT = [-0.7, 0.6, 0.9, 1.6, -0.5, 1.3, 0.4]
POSTURES = f"postures: {{home: {HOME}, out: {ELBOW_OUT}}}\n"
FRAMES = """frames:
  a: {position: [0.4, 0.25, 0.25], rpy: [130 deg, 0, 40 deg]}
  b: {position: [0.5, -0.2, 0.15], rpy: [200 deg, -30 deg, -50 deg]}
"""
ROUND = "move: {to: a}, move_joints: b, approach: {skill: ring, to: a}, move: {to: home}"
LIFT = "move: {by: [0, 0, 10 mm]}"


@pytest.fixture
def mirrored(bench):
    """Runs steps on a robot with no physics, which takes joint angles."""
    bench.base_cell = bench.write("bare.yaml", f"format: 1\nskills: {TASKS.parent / 'skills'}\n{FRAMES}")

    def run(steps, more="", start=HOME, robot="", kind="joint_mirror", **options):
        cell = f"robot: {{type: {kind}, description: {SEVEN_JOINTS}, start: {start}, {robot}}}\n{POSTURES}"
        return bench.run(steps, more, cell, plugins=[robots.__file__], **options)

    return run


def test_a_robot_that_reports_seven_joints_and_names_no_arm_runs_and_is_recorded(bench):
    bench.base_cell = bench.write("bare.yaml", "format: 1\nframes: {home: {position: [0.45, 0, 0.2]}}")
    result = bench.run(LIFT, cell="robot: {type: mirror}", plugins=[robots.__file__])
    assert result.status == "success"
    cli("export", result.run, "-o", table := bench.folder / "run.csv")
    assert float(list(csv.DictReader(table.open()))[-1]["joint_7"]) == pytest.approx(0.1)

    from mcap.reader import make_reader

    cli("export", result.run, "-o", bag := bench.folder / "run.mcap")
    *_, message = next(make_reader(bag.open("rb")).iter_messages(topics=["/tool/state"]))
    assert json.loads(message.data)["joints"] == pytest.approx([0.1] * 7)


@pytest.mark.parametrize("pace", ["demonstrated", "fastest"])
def test_the_elbow_does_not_drift_from_round_to_round(mirrored, pace):
    joints = joints_deg(mirrored(f"repeat: {{times: 2, do: [{ROUND}]}}", f"pace: {pace}", speed=4))
    assert np.ptp(joints[:, 2]) > 10.0
    assert joints[-1] == pytest.approx(np.degrees(HOME), abs=0.01)


def test_the_way_back_is_the_way_in_for_the_elbow_too(mirrored):
    result = mirrored("move_joints: out, approach: {skill: ring, to: a}, retract_along_path", speed=4)
    trace, joints = Trace(result), joints_deg(result)
    way_in, way_back = joints[trace.during("approach")], joints[trace.during("retract_along_path")]
    assert np.ptp(way_in[:, 2]) > 5.0 and distances_to_line(way_back, way_in).max() < 0.02


def test_move_joints_turns_all_seven_evenly_and_its_posture_holds_until_it_is_retracted(mirrored):
    there_and_back = "move: {to: a}, move: {to: out}, log: back, retract_along_path: {to_mark: start}"
    result = mirrored(f"mark: start, move_joints: out, {there_and_back}, move: {{to: b}}, move: {{to: home}}", speed=4)
    trace, joints = Trace(result), joints_deg(result)
    assert distances_to_line(joints[trace.during("move_joints")], np.degrees([HOME, ELBOW_OUT])).max() < 0.02
    assert joints[trace.times <= trace.of("log")[0]["t"]][-1] == pytest.approx(np.degrees(ELBOW_OUT), abs=0.01)
    assert joints[-1] == pytest.approx(np.degrees(HOME), abs=0.01)


def test_an_arm_that_starts_elsewhere_keeps_its_elbow_and_never_jumps(mirrored):
    result = mirrored(f"{LIFT}, retract_along_path", start=ELBOW_OUT, robot="calibration_error: 3 mm")
    trace, joints = Trace(result), joints_deg(result)
    assert np.abs(np.diff(joints, axis=0)).max() < 0.05
    assert joints[-1] == pytest.approx(np.degrees(ELBOW_OUT), abs=0.3)
    assert np.abs(trace.positions[1:] - trace.commands[:-1]).max() < 1e-5


def test_joint_angles_are_not_sent_to_a_robot_that_is_not_its_description(mirrored):
    result = mirrored(LIFT, robot="calibration_error: 50 mm")
    assert result.status == "error" and "cannot be sent joint angles" in result.message


@pytest.mark.parametrize(("kind", "fault"), [("own_elbow", "tracking"), ("poses_only", "unreachable")])
def test_move_joints_fails_on_a_robot_that_leaves_its_elbow_elsewhere(mirrored, kind, fault):
    assert kinds(mirrored(LIFT, kind=kind)) == []
    assert kinds(mirrored("move_joints: out", kind=kind)) == [fault]


def test_an_arm_whose_link_has_hit_something_hard_backs_out(bench):
    block = "simulation: {obstacles: [{position: [0.25, -0.22, 0.6], size: [0.1, 0.1, 0.1]}]}"
    hit = bench.run("move_joints: out", cell=SEVEN + POSTURES + block, speed=4)
    assert kinds(hit) == ["protective_stop"] and take_up(hit.run, "back_out").status == "success"


def test_a_home_is_not_wound_otherwise_than_it_is_written(bench):
    endless = SEVEN_JOINTS.read_text().replace("4.712", "6.2832")
    cell = f"robot: {{type: simulated, description: {bench.write('arm.urdf', endless)}}}\n"
    result = bench.run("wait: 0.1 s", cell=cell + f"postures: {{home: {[*HOME[:6], -6.28]}}}")
    assert joints_deg(result)[0, 6] == pytest.approx(-359.8, abs=0.1)


def test_a_robot_in_its_own_process_is_sent_joint_angles_too(mirrored):
    result = mirrored("move_joints: {to: out, speed: 2}", kind="real_time_joint_mirror", confirm=lambda question: True)
    assert joints_deg(result)[-1] == pytest.approx(np.degrees(ELBOW_OUT), abs=0.01)


def test_check_warns_that_a_robot_which_takes_only_poses_has_its_own_elbow(bench):
    cell = f"robot: {{type: mirror, description: {SEVEN_JOINTS}}}\ngripper:\nlocators:"
    warnings = cli_json("check", bench.task(LIFT, cell=cell), "--plugin", robots.__file__)["warnings"]
    assert any("its controller chooses where the elbow goes" in warning for warning in warnings)


def test_a_resumed_run_keeps_the_posture_that_it_had_moved_to(bench):
    task = bench.task(
        "move_joints: out, approach: {skill: ring, to: a}, move: {to: out}", cell=SEVEN + POSTURES + FRAMES
    )
    cut = run_with(task, StopIn("approach", 0.4), speed=4)
    assert cut.status == "aborted"
    assert joints_deg(take_up(cut.run))[-1] == pytest.approx(np.degrees(ELBOW_OUT), abs=0.05)


def test_an_elbow_that_was_swung_while_the_run_was_cut_is_refused(bench):
    task = bench.task("move: {to: a}", cell=SEVEN + POSTURES + FRAMES)
    cut = run_with(task, StopIn("move", 0.2))
    journal, arm = Path(cut.run) / "journal.jsonl", load_job(JobSpec((str(task),))).cell.manipulator
    *earlier, end = map(json.loads, journal.read_text().splitlines())
    joints = tuple(end["simulation"]["joints"])
    swung = arm.joints_at(arm.pose_at(joints), joints, rest=tuple(ELBOW_OUT))
    arrays = end["simulation"]["arrays"]
    end["simulation"]["joints"] = arrays["qpos"][:7] = arrays["ctrl"][:7] = swung
    journal.write_text("".join(json.dumps(record) + "\n" for record in (*earlier, end)))
    result = take_up(cut.run)
    assert "the elbow has left its place" in result.message
    assert joints_deg(result)[-1] == pytest.approx(np.degrees(swung), abs=0.1)


def test_the_links_of_a_described_arm_are_kept_from_obstacles(bench):
    beam = "obstacles: {beam: {position: [0.1, 0.13, 0.68], box: [0.6, 0.04, 0.04]}}"
    message = bench.mistakes("move: {by: [-0.2, 0.35, 0]}", cell=SEVEN + POSTURES + beam)
    assert "'beam'" in message and ("the elbow would" in message or "the forearm would" in message)


def test_a_described_arm_is_paced_by_its_joints_speeds(bench):
    slow = SEVEN_JOINTS.read_text().replace('velocity="1.57"', 'velocity="0.2"')
    cell = f"robot: {{type: simulated, description: {bench.write('slow.urdf', slow)}}}"
    result = bench.run("move: {by: [0, 0.1, 0], speed: 0.2}", cell=cell)
    assert kinds(result) == [] and 0.15 < np.radians(np.diff(joints_deg(result)[:, 0]).max()) / 0.002 < 0.2


@pytest.mark.slow
@needs_published_arms
@pytest.mark.parametrize("arm", FOUR_MAKERS)
def test_a_ring_is_assembled_recovered_and_taken_out_again(bench, arm):
    bench.base_cell = TASKS / "cells" / "misplaced_pallets.yaml"
    cell = bench.cell(f"robot: {{type: simulated, description: {PUBLISHED[arm]}}}")
    cli("reverse", TASKS / "one_ring.yaml", "--cell", cell, "-o", back := bench.folder / "back.yaml")
    result = cli_json("run", TASKS / "one_ring.yaml", back, "--cell", cell, "--speed", 4, cwd=bench.folder)
    assert result["verified"] and result["recoveries"] > 0 and result["peak_force_n"] < 20.0
    joints = np.degrees(open_run(bench.folder / result["run"]).samples()[:, 22:])
    assert joints[-1] == pytest.approx(joints[0], abs=0.1)


@pytest.mark.slow
@needs_published_arms
@pytest.mark.parametrize("seed", [*range(4), 20068, 20277, 20390, 21063, 21125])
def test_what_check_passes_runs_on_any_arm_and_mounting(tmp_path, seed):
    objection, trouble = random_cells.judge(seed, tmp_path, random_cells.random_described_arm)
    assert bool(objection) == bool(trouble), (objection, trouble)
