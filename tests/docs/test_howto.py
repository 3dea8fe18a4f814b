"""The examples of docs/howto.md, as `init` writes them. The tray has its test beside those of the fastest pace."""

import re

import numpy as np
import pytest

import rdmp_bt
from tests.emulation import emulator, needs_emulator, started, write_ur_cell
from tests.support import OFF_BY_3_MM_AND_2_DEG, ROOT, TASKS, Trace, cli, cli_json, kinds


def test_init_writes_every_example_that_the_page_names(tmp_path):
    cli("init", tmp_path)
    named = set(re.findall(r"tasks/[\w/]+\.yaml", (ROOT / "docs" / "howto.md").read_text()))
    assert len(named) >= 7 and [name for name in named if not (tmp_path / name).is_file()] == []


@pytest.mark.parametrize(("task", "most_n"), [("tight_fit", 25.0), ("gears", 25.0), ("plug", 1.2 * 22.0)])
@pytest.mark.slow
def test_the_part_is_found_and_seated(tmp_path, task, most_n):
    """The plug's window lets it press with 22 N, and a press overshoots."""
    result = rdmp_bt.run(TASKS / f"{task}.yaml", out=tmp_path, speed=4, position_error="3 mm", seed=1)
    assert (result.status, result.verified) == ("success", True) and result.recoveries > 0
    assert result.peak_force_n < most_n


@pytest.mark.slow
@pytest.mark.parametrize("task", ["bush", "corner", "nut"])
def test_a_job_of_two_steps_is_done_on_a_fixture_that_is_off(tmp_path, task):
    result = cli_json("run", TASKS / f"{task}.yaml", "--speed", 4, *OFF_BY_3_MM_AND_2_DEG, cwd=tmp_path)
    assert result["verified"] and result["peak_force_n"] < 25.0


@pytest.mark.slow
def test_the_lathe_is_loaded_and_its_chuck_closes_before_the_fingers_open(tmp_path):
    result = rdmp_bt.run(TASKS / "lathe.yaml", out=tmp_path, speed=4, position_error="2 mm")
    trace = Trace(result)
    switching = [
        each for each in trace.events if each["event"] == "output" or each.get("action") in ("grasp", "release")
    ]
    order = [record.get("action") or (record["output"], bool(record["value"])) for record in switching]
    machining = [("start_cycle", True), ("start_cycle", False)]
    assert order[-7:] == [("close_chuck", True), "release", *machining, "grasp", ("close_chuck", False), "release"]
    assert result.verified


@pytest.mark.slow
def test_a_tray_with_gaps_is_sorted_and_counted(tmp_path):
    task = tmp_path / "sorting.yaml"
    task.write_text((TASKS / task.name).read_text().replace("expect: {", "expect: {thin: bin_1, "))
    result = rdmp_bt.run(task, cell=TASKS / "cells" / "sorting_cell.yaml", out=tmp_path, speed=4)
    assert result.verified and result.variables == {"placed": 2, "rejected": 1, "gaps": 1}
    assert "2 placed, 1 rejected, 1 gaps" in Trace(result).logs()


@pytest.mark.slow
def test_the_camera_is_asked_until_it_sees_no_more(tmp_path):
    result = rdmp_bt.run(TASKS / "camera.yaml", out=tmp_path, speed=4)
    assert (result.verified, result.variables, kinds(result)[-1]) == (True, {"count": 3}, "not_seen")


@pytest.mark.slow
def test_the_arm_stands_while_the_door_is_open(tmp_path):
    result = rdmp_bt.run(TASKS / "door.yaml", out=tmp_path)
    trace = Trace(result)
    while_open = trace.commands[(trace.times > 2.3) & (trace.times < 4.7)]
    assert result.verified and np.ptp(while_open, axis=0).max() == 0.0 and while_open[0, 2] != trace.commands[0, 2]


@pytest.mark.slow
def test_the_plc_is_told_of_a_missing_ring_and_is_served_on(tmp_path):
    script = """[{when: {ready: true}, set: {job: 1, start: true}}, {when: {done: true}, set: {start: false}},
      {when: {ready: true}, set: {job: 2, start: true}}, {when: {done: true}, set: {start: false, stop: true}}]"""
    cell = f"format: 1\nextends: {TASKS}/cells/plc_cell.yaml\nsimulation: {{missing: [ring_1], plc: {script}}}"
    (tmp_path / "cell.yaml").write_text(cell)
    result = rdmp_bt.run(TASKS / "plc.yaml", cell=tmp_path / "cell.yaml", out=tmp_path, speed=4)
    assert [record["value"] for record in Trace(result).of("output") if record["output"] == "result"] == [2, 1]
    assert result.status == "success" and kinds(result) == ["empty_grasp"] and len(result.insertions) == 1


@needs_emulator
@pytest.mark.slow
def test_on_the_first_day_a_hand_stops_the_arm(tmp_path):
    arguments = "run", TASKS / "first_day.yaml", "--cell", write_ur_cell(tmp_path), "--speed", 4
    with emulator() as robot, started(*arguments, cwd=tmp_path) as process:
        robot.wait_for(lambda truth: truth["pose"][0] > 0.453)
        robot.ask("push -13 0 0")
        robot.wait_for(lambda _: "let go" in (tmp_path / "stderr.txt").read_text())
        robot.ask("push 0 0 0")
        assert process.wait(60) == 0 and robot.ask()["pose"][:3] == pytest.approx([0.45, 0.0, 0.2], abs=1e-3)


@pytest.mark.slow
def test_the_example_arm_is_checked_and_tried(tmp_path):
    cli("init", tmp_path)
    job = "tasks/ring_in_hole.yaml", "--cell", "tasks/cells/seven_joint_cell.yaml"
    assert "to the flange 'tool0'" in cli("check", *job, cwd=tmp_path).stdout
    result = cli_json("trial", *job, "-n", 1, "--speed", 4, "--position-error", "10mm", "--jobs", 1, cwd=tmp_path)
    assert (result["succeeded"], result["false_successes"]) == (1, 0)
