"""`ros_service`, `ros_action` and the locator, with real rclpy."""

import json
import signal

import pytest

from tests.emulation import emulator, started, write_ur_cell
from tests.peers.ros import PYTHON, ROS_MARKS, ros_cli, ros_json
from tests.support import Trace

pytestmark = ROS_MARKS
CLAMP = "ros_service: {name: /clamp, type: std_srvs/srv/SetBool, request: {data: %s}%s}"
SLOW = "ros_service: {name: /slow, type: std_srvs/srv/Trigger%s}"
COUNT = "ros_action: {name: /count, type: test_msgs/action/Fibonacci, goal: {order: %s}%s}"
ECHO = "ros_service: {name: /echo, type: test_msgs/BasicTypes, request: {%s}, field: %s, variable: %s}"
VARIABLES = "variables: {a: 0, b: 0, c: 0, order: 6}"
CAMERA = "locators: {camera: {type: ros, topics: {ring_1: /camera/ring}, timeout: 2 s}, dazzled_camera: }"


def run(bench, steps, status=0, cell=""):
    task = bench.task(steps, VARIABLES, cell)
    return ros_json("run", task, "--out", bench.folder / "runs", cwd=bench.folder, status=status)


def test_a_task_calls_a_service_and_an_action_and_keeps_their_answers(bench, peer):
    steps = [
        CLAMP % ("true", ", field: message, variable: a"),
        COUNT % ('"{order}"', ", field: 'sequence[-1]', variable: b"),
        ECHO % ('string_value: "it is {a} at {b}", uint8_value: "{b}", byte_value: 7', "string_value", "c"),
    ]
    assert run(bench, ", ".join(steps))["variables"] == {"a": "closed", "b": 8, "c": "it is closed at 8", "order": 6}
    assert (peer.ask()["calls"], peer.ask()["goals"]) == (["clamp True"], [6])


def test_lists_and_nested_messages_are_filled_in_and_read(bench, peer):
    request = "{float64_values: [1, 2.5, 3], basic_types_values: [{}, {int16_value: -4}, {bool_value: yes}]}"
    call = f"ros_service: {{name: /arrays, type: test_msgs/srv/Arrays, request: {request}, field: %s, variable: %s}}"
    fields = (
        ("float64_values.1", "a"),
        ("basic_types_values.1.int16_value", "b"),
        ("basic_types_values.2.bool_value", "c"),
    )
    assert run(bench, ", ".join(call % each for each in fields))["variables"] == {
        "a": 2.5,
        "b": -4,
        "c": True,
        "order": 6,
    }


def test_refusals_and_silence_are_faults_that_a_task_can_handle(bench, peer):
    failing = [
        CLAMP % ("false", ""),
        COUNT % (-1, ""),
        COUNT % (13, ""),
        COUNT % (100, ", timeout: 0.5 s"),
        SLOW % ", timeout: 0.3 s",
        "ros_service: {name: /nobody, type: std_srvs/srv/Trigger, timeout: 0.3 s}",
        COUNT % (3, ", field: sequence.9, variable: a"),
    ]
    result = run(bench, f"fallback: [{', '.join(failing)}, {CLAMP % ('false', ', field: success, variable: a')}]")
    words = ["it will not open", "rejected", "aborted", "did not finish", "did not answer", "no std_srvs", "4 entries"]
    assert [word in fault["message"] for word, fault in zip(words, result["faults"], strict=True)] == [True] * 7
    assert [fault["kind"] for fault in result["faults"]] == ["failed"] * 3 + ["timeout"] * 3 + ["failed"]
    assert result["variables"]["a"] is False and peer.ask()["ends"] == ["abort", "canceled", "succeed"]


def test_the_arm_moves_beside_a_call_and_a_halt_cancels_the_goal(bench, peer):
    steps = f"{CLAMP % ('true', '')}, parallel: {{until: any, do: [{COUNT % (600, '')}, move: {{by: [0, 0.05, 0]}}]}}"
    trace = Trace(run(bench, steps)["run"])
    assert trace.positions[-1, 1] == pytest.approx(0.05, abs=3e-4) and trace.times[-1] < 8.0
    assert peer.wait_for(lambda seen: seen["ends"], 10)["ends"] == ["canceled"]


@pytest.mark.parametrize(
    "step", [COUNT % (99, ", timeout: 0.3 s"), f"timeout: {{after: 0.3 s, do: [{COUNT % (99, '')}]}}"]
)
def test_a_goal_that_cannot_be_cancelled_ends_the_run(bench, peer, step):
    result = run(bench, f"fallback: [retry: {{attempts: 3, do: [{step}]}}, log: went on]", status=1)
    assert "may still be running" in result["message"] and peer.ask()["goals"] == [99]


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (CLAMP % ("maybe", ""), "request.data takes true or false"),
        (CLAMP.replace("data", "dat") % ("true", ""), "did you mean 'data'"),
        (CLAMP.replace("SetBool", "SetBol") % ("true", ""), "did you mean 'SetBool'"),
        (CLAMP.replace("std_srvs", "our_srvs") % ("true", ""), "source the ROS 2 workspace that has our_srvs"),
        (ECHO % ("uint8_value: 256", "int8_value", "a"), "takes 0 to 255"),
        (COUNT % (1.5, ""), "takes a whole number"),
        (COUNT % (1, ", field: sequence, variable: a"), "name a part of it"),
    ],
)
def test_check_knows_the_types(bench, step, words):
    done = ros_cli("check", bench.task(step, VARIABLES), cwd=bench.folder, status=2)
    assert words in done.stderr + done.stdout


def test_after_ctrl_c_resume_repeats_only_what_was_not_answered(bench, peer):
    task = bench.task(f"{CLAMP % ('true', '')}, {COUNT % (20, '')}")
    with started("run", task, cwd=bench.folder, python=PYTHON) as process:
        peer.wait_for(lambda seen: seen["goals"])
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    ros_cli("resume", "runs", "--yes", cwd=bench.folder)
    seen = peer.ask()
    assert (seen["calls"], seen["goals"], seen["ends"]) == (["clamp True"], [20, 20], ["canceled", "succeed"])


def test_after_a_kill_resume_takes_the_result_of_the_goal_that_went_on(bench, peer):
    task = bench.task(f"{CLAMP % ('true', '')}, {COUNT % (20, ', field: sequence.20, variable: a')}", VARIABLES)
    with emulator():
        cell = write_ur_cell(bench.folder)
        with started("run", task, "--cell", cell, cwd=bench.folder, python=PYTHON) as process:
            peer.wait_for(lambda seen: seen["goals"])
            process.kill()
        peer.wait_for(lambda seen: seen["ends"])
        assert ros_json("resume", "runs", "--yes", cwd=bench.folder)["variables"]["a"] == 6765
    assert (peer.ask()["calls"], peer.ask()["goals"]) == (["clamp True"], [20])


def test_an_answer_that_comes_in_a_pause_is_not_asked_for_again(bench, peer):
    door = "signals: {inputs: {door_closed: 0}}"
    task = bench.task(f"pause_unless: {{condition: {{input: door_closed}}, do: [{SLOW % ''}, wait: 0.1]}}", cell=door)
    with emulator(bench.folder / "cell.yaml") as robot:
        robot.ask("input door_closed 1")
        cell = write_ur_cell(bench.folder, more=door)
        with started("run", task, "--cell", cell, cwd=bench.folder, python=PYTHON) as process:
            peer.wait_for(lambda seen: seen["calls"])
            robot.ask("input door_closed 0")
            answered_s = peer.wait_for(lambda seen: "slow answered" in seen["calls"])["time_s"]
            peer.wait_for(lambda seen: seen["time_s"] > answered_s + 1.0)
            assert process.poll() is None
            process.kill()
        robot.ask("input door_closed 1")
        ros_cli("resume", "runs", "--yes", cwd=bench.folder)
    assert peer.ask()["calls"] == ["slow", "slow answered"]


def test_a_camera_corrects_a_frame_and_a_bad_message_stops_the_run(bench, peer):
    steps = "locate: ring_1, move: {to: ring_1, offset: {position: [0, 0, -0.1]}}"
    assert run(bench, steps, 1, CAMERA)["faults"][0]["kind"] == "not_seen"
    peer.ask('camera {"position": [0.425, -0.16, 0.036]}')
    assert Trace(run(bench, steps, 0, CAMERA)["run"]).positions[-1] == pytest.approx([0.425, -0.16, 0.136], abs=3e-4)
    for change, kind in (({"age_s": 2.0}, "stale_data"), ({"age_s": 0.0, "frame_id": "camera"}, "wrong_frame")):
        peer.ask(f"camera {json.dumps(change)}")
        assert run(bench, f"fallback: [[{steps}], wait: 0]", 3, CAMERA)["faults"][-1]["kind"] == kind


def test_the_doctor_checks_the_camera_and_the_servers_and_calls_none(bench, peer):
    peer.ask('camera {"position": [0.425, -0.16, 0.036]}')
    task = bench.task(f"{CLAMP % ('true', '')}, {COUNT.replace('/count', '/counter') % (3, '')}", cell=CAMERA)
    checks = ros_json("doctor", "cell.yaml", "--task", task, cwd=bench.folder, status=3)["checks"]
    assert {each["check"]: each["verdict"] for each in checks} == {
        "/clamp": "ok",
        "/counter": "failed",
        "locator camera": "ok",
    }
    assert peer.ask()["calls"] == []
