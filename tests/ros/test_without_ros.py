"""What works, and what is said, where rclpy and pylibfranka are not installed."""

import importlib.util
import subprocess
import sys

import pytest

from rdmp_bt.authoring.task import JobSpec, load_job
from tests.support import TASKS, cli

pytestmark = pytest.mark.skipif(importlib.util.find_spec("rclpy") is not None, reason="rclpy is installed")
CALL = "ros_service: {name: /clamp, type: std_srvs/srv/Trigger}"
NUDGE = "move: {by: [0, 0.01, 0]}"


def test_a_call_is_checked_with_a_warning_and_refused_before_anything_moves(bench):
    assert "rclpy cannot be imported" in cli("check", bench.task(f"{NUDGE}, {CALL}")).stderr
    result = bench.run(f"{NUDGE}, {CALL}")
    assert (
        result.exit_status == 2 and "ros_service needs ROS 2, but rclpy" in result.message and result.duration_s < 0.5
    )


def test_the_server_the_robot_and_the_locator_name_rclpy(bench):
    cell = TASKS / "cells" / "ros_emulated.yaml"
    assert "rclpy" in cli("ros", cell, "--yes", status=2).stderr
    assert "rclpy" in cli("run", TASKS / "first_day.yaml", "--cell", cell, "--yes", cwd=bench.folder, status=2).stdout
    assert "rclpy" in bench.run(NUDGE, cell="locators: {camera: {type: ros, topic: /pose}}").message


def test_a_franka_names_pylibfranka(bench, monkeypatch):
    bench.write("hiding/sitecustomize.py", "import sys\nsys.modules['pylibfranka'] = None")
    monkeypatch.setenv("PYTHONPATH", str(bench.folder / "hiding"))
    command = [
        sys.executable,
        "-m",
        "rdmp_bt",
        "run",
        TASKS / "first_day.yaml",
        "--cell",
        TASKS / "cells" / "franka_cell.yaml",
    ]
    done = subprocess.run(command, cwd=bench.folder, capture_output=True, text=True)
    assert done.returncode == 2 and "a Franka needs pylibfranka" in done.stdout


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("ros_service: {name: /a b, type: std_srvs/srv/Trigger}", "is no ROS name"),
        ("ros_action: {name: /a, type: std_srvs/srv/Trigger}", "package/action/Name"),
        ("ros_service: {name: /a, type: std_srvs/srv/Trigger, field: message}", "both 'variable' and 'field'"),
    ],
)
def test_mistakes_that_need_no_ros_are_found(bench, step, words):
    assert words in bench.mistakes(step)


def test_a_users_own_subtree_of_that_name_still_wins(bench):
    result = bench.run("ros_service: {name: mine}", "subtrees: {ros_service: {do: [fail]}}")
    assert result.faults[0].node == "mine/fail"


def test_a_call_is_reversed_only_by_its_inverse_which_keeps_its_ros_name(bench):
    assert "`inverse`" in cli("reverse", bench.task(CALL), "-o", bench.folder / "back.yaml", status=2).stderr
    task = bench.task(f"{{{CALL}, name: close, inverse: [{CALL.replace('/clamp', '/open')}]}}")
    cli("reverse", task, "-o", bench.folder / "back.yaml")
    cli("reverse", bench.folder / "back.yaml", "-o", bench.folder / "again.yaml")
    for file, name in (("back.yaml", "/open"), ("again.yaml", "/clamp")):
        assert load_job(JobSpec((str(bench.folder / file),))).tasks[0].root.children[0].parameters.name == name


def test_check_knows_which_frames_a_locator_has_topics_for(bench):
    camera = "locators: {camera: {type: ros, topics: {%s: /ring}}}"
    assert "no topic for 'ring_2'" in bench.mistakes("locate: ring_2", cell=camera % "ring_1")
    assert "did you mean 'ring_1'" in bench.mistakes("locate: ring_1", cell=camera % "rign_1")


def test_a_trial_calls_no_server_unasked(bench):
    assert "--with-ros" in cli("trial", bench.task(CALL), status=2).stderr
