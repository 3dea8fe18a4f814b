"""The robot over topics, with our simulator as the far side."""

import json
import os
import signal
import subprocess

import pytest

from tests.emulation import CELLS, children_of, emulator, started
from tests.peers.ros import PYTHON, ROS_MARKS, ros_cli, ros_json
from tests.support import TASKS, Trace

pytestmark = ROS_MARKS
CELL = CELLS / "ros_emulated.yaml"
CONFORMANCE = f"""
import rdmp_bt
suite = type("Suite", (rdmp_bt.RobotConformance,), {{"cell": {str(CELL)!r}}})()
for name in [name for name in dir(suite) if name.startswith("test_")]:
    getattr(suite, name)()
"""


@pytest.fixture
def robot(loopback):
    with emulator(CELL, "--ros", python=PYTHON) as running:
        yield running


def sweeping(bench):
    bench.base_cell = CELL
    task = bench.task("move: {by: [0, 200 mm, 0], speed: 50 mm/s}, wait: 3")
    return started("run", task, "--yes", "--json", cwd=bench.folder, python=PYTHON)


def under_way(robot):
    return robot.wait_for(lambda truth: truth["pose"][1] > 0.01)


def test_a_ring_is_seated_after_a_miss(tmp_path):
    with emulator(CELLS / "misplaced_pallets.yaml", "--ros", python=PYTHON) as robot:
        result = ros_json("run", TASKS / "one_ring.yaml", "--cell", CELL, "--yes", cwd=tmp_path)
        truth = robot.ask()
    assert result["recoveries"] >= 1 and truth["parts"]["ring_1"] == "pallet_1.hole" and truth["peak_force_n"] < 30.0


@pytest.mark.parametrize(
    ("trouble", "kind"),
    [("silence", "stale_data"), ("wrench_silent 1", "stale_data"), ("other_frame 1", "wrong_frame")],
)
def test_a_stale_message_or_one_in_the_wrong_frame_stops_the_arm(bench, robot, trouble, kind):
    with sweeping(bench) as process:
        under_way(robot)
        from_m = robot.ask(trouble)["pose"][1]
        result = json.loads(process.communicate(timeout=60)[0])
    assert (result["exit_status"], result["faults"][-1]["kind"]) == (3, kind)
    # The cell allows half a second of silence, which is 25 mm.
    assert robot.wait_for_rest()["pose"][1] < from_m + (0.03 if kind == "stale_data" else 0.01)


def test_an_arm_in_a_safety_stop_ends_the_run_and_does_not_leap_when_freed(bench, robot):
    bench.base_cell = CELL
    task = bench.task(
        "move: {by: [0, 25 mm, 0], speed: 20 mm/s}, set: {variable: arrived, value: 1}", "variables: {arrived: 0}"
    )
    with started("run", task, "--yes", "--json", cwd=bench.folder, python=PYTHON) as process:
        robot.wait_for(lambda truth: truth["pose"][1] > 0.002)
        robot.ask("protective_stop")
        result = json.loads(process.communicate(timeout=60)[0])
    assert result["faults"][-1]["kind"] == "protective_stop" and result["variables"] == {"arrived": 0}
    stopped_at_m, freed_at_s = robot.ask()["pose"][1], robot.ask("clear")["time_s"]
    assert robot.wait_for(lambda truth: truth["time_s"] > freed_at_s + 0.5)["pose"][1] == pytest.approx(
        stopped_at_m, abs=3e-4
    )


def test_a_second_run_is_refused_while_the_first_sends_targets(bench, robot):
    with sweeping(bench):
        under_way(robot)
        second = ros_json("run", TASKS / "first_day.yaml", "--cell", CELL, "--yes", cwd=bench.folder, status=3)
    assert second["faults"][-1]["kind"] == "program_running"


def test_killing_the_far_side_ends_the_run(bench, robot):
    with sweeping(bench) as process:
        under_way(robot)
        robot.process.kill()
        result = json.loads(process.communicate(timeout=60)[0])
    assert result["faults"][-1]["kind"] == "stale_data" and Trace(bench.folder / result["run"]).commands[-1, 1] < 0.1


@pytest.mark.parametrize("victim", ["main", "control"])
def test_killing_our_side_stops_the_arm_and_resume_goes_on(bench, robot, victim):
    with sweeping(bench) as process:
        control = children_of(process) if under_way(robot) else None
        from_m = robot.ask()["pose"][1]
        os.kill(process.pid if victim == "main" else control[0], signal.SIGKILL)
        assert robot.wait_for_rest()["pose"][1] < from_m + 0.02
        process.wait(30)
    ros_cli("resume", "runs", "--yes", cwd=bench.folder)
    assert robot.ask()["pose"][1] == pytest.approx(0.2, abs=3e-4)


def test_what_is_missing_or_wrong_at_the_start_is_named(bench, robot):
    bench.base_cell = CELL
    for keys, words in (
        ("pose_topic: /emulator/pose", "nothing publishes /emulator/pose"),
        ("target_topic: /target", "nothing subscribes to /target"),
        (
            "wrench_topic: /emulator/joint_states, joints_topic: , joint_names: ",
            "has the type sensor_msgs/msg/JointState",
        ),
        ("joint_names: [a, b, c, d, e, f]", "it has elbow_joint"),
        ("base_frame: base_link", "in the frame 'base', not 'base_link'"),
    ):
        task = bench.task("wait: 0.1", cell=f"robot: {{{keys}, connect_timeout: 3 s}}")
        assert words in ros_json("run", task, "--yes", cwd=bench.folder, status=3)["message"]


def test_the_doctor_checks_each_topic_and_the_wrenchs_sense(tmp_path, robot):
    with started("doctor", CELL, "--yes", "--push-wait", 60, "--json", cwd=tmp_path, python=PYTHON) as process:
        for prompt, push in (("Push the gripper", "push 0 0 -15"), ("sideways", "push_tip 0 15 0")):
            robot.wait_for(lambda _, prompt=prompt: prompt in (tmp_path / "stderr.txt").read_text())
            robot.ask(push)
        checks = {each["check"]: each["verdict"] for each in json.loads(process.communicate(timeout=60)[0])["checks"]}
    assert checks["wrench sign"] == checks["moment"] == "ok" and "joints" not in checks
    assert {"/emulator/current_pose", "/emulator/wrench", "/emulator/joint_states", "loop"} < set(checks)


def test_it_conforms(robot):
    subprocess.run([PYTHON, "-c", CONFORMANCE], check=True, timeout=120)
