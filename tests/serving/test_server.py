"""`rdmp-bt ros`, driven by a client in plain rclpy."""

import contextlib
import json
import signal
from pathlib import Path

import numpy as np
import pytest

from tests.emulation import CELLS, children_of, emulator, started, wait_until_gone
from tests.peers.ros import PYTHON, ROS_MARKS, ros_cli, ros_json
from tests.support import Trace

pytestmark = ROS_MARKS
SUCCEEDED, CANCELED, ABORTED = 4, 5, 6
SWEEP = "format: 1\nparameters: {way: 10 mm}\ntree: [log: going, move: {by: [0, $way, 0], speed: 50 mm/s}]"


@contextlib.contextmanager
def serving(folder, peer, cell=CELLS / "ring_cell.yaml", *flags, answer=None):
    (folder / "tasks").mkdir()
    (folder / "tasks" / "sweep.yaml").write_text(SWEEP)
    with started("ros", cell, "--tasks", "tasks", *flags, cwd=folder, python=PYTHON) as process:
        if answer:
            print(answer, file=process.stdin, flush=True)
        assert process.stdout.readline().startswith("Ready"), (folder / "stderr.txt").read_text()
        peer.wait_for(lambda seen: seen["is_served"])
        yield process
    assert "Traceback" not in (folder / "stderr.txt").read_text()


def send(peer, *goal):
    return len(peer.ask(f"goal {json.dumps(goal)}")["results"])


def result_of(peer, *goal):
    count = send(peer, *goal)
    return peer.wait_for(lambda seen: len(seen["results"]) > count)["results"][count]


def under_way(peer):
    peer.wait_for(lambda seen: seen["poses"] and seen["poses"][-1][1] > 0.02)


def test_a_client_runs_and_follows_a_task_and_gets_what_json_gives(tmp_path, peer):
    with serving(tmp_path, peer):
        result = result_of(peer, "sweep", "{way: 30 mm}")
        seen = peer.wait_for(lambda seen: seen["tree"]["status"] == "success")
    direct = ros_json("run", "tasks/sweep.yaml", "--cell", CELLS / "ring_cell.yaml", "--set", "way=30 mm", cwd=tmp_path)
    assert json.loads(result["json"]) == direct | {"run": result["run"]} and (tmp_path / result["run"]).is_dir()
    assert (result["status"], result["goal_status"]) == ("success", SUCCEEDED)
    assert {node for node, _ in seen["feedback"]} == {"move"} and seen["tree"]["nodes"]["move"] == "success"
    assert seen["poses"][-1] == pytest.approx([0.45, 0.03, 0.2], abs=5e-4) and len(seen["poses"]) > 20
    assert seen["joints"][0] == "shoulder_pan_joint" and seen["frame"] == "base"


def test_a_second_goal_is_rejected_and_a_cancel_brakes_on_the_path(tmp_path, peer):
    with serving(tmp_path, peer):
        send(peer, "sweep.yaml", '{"way": "200 mm"}')
        under_way(peer)
        send(peer, "sweep")
        assert peer.wait_for(lambda seen: len(seen["acceptances"]) == 2)["acceptances"] == [True, False]
        peer.ask("cancel")
        result = peer.wait_for(lambda seen: seen["results"])["results"][0]
        assert result_of(peer, "sweep")["status"] == "success"
    trace = Trace(tmp_path / result["run"])
    assert (result["status"], result["goal_status"], result["exit_status"]) == ("aborted", CANCELED, 130)
    assert (
        trace.ends_at_rest() and trace.commands[-1, 1] < 0.15 and np.ptp(trace.commands[:, [0, 2]], axis=0).max() < 1e-5
    )
    assert ros_json("resume", result["run"], "--yes", cwd=tmp_path)["status"] == "success"


def test_a_goal_that_cannot_run_says_why_and_the_server_goes_on(tmp_path, peer):
    (tmp_path / "secret.yaml").write_text(SWEEP)
    with serving(tmp_path, peer) as process:
        (tmp_path / "tasks" / "link.yaml").symlink_to(tmp_path / "secret.yaml")
        for goal, words in (
            (["swep"], "did you mean 'sweep'"),
            ([""], "unknown task"),
            (["../secret"], "outside the folder"),
            ([str(tmp_path / "secret.yaml")], "outside the folder"),
            (["link"], "outside the folder"),
            (["sweep", "{wai: 1}"], "did you mean 'way'"),
            (["sweep", "{way: ["], "parameters"),
            (["sweep", "5"], "keys and values"),
            (["sweep", "{way: 5 m}"], "workspace"),
        ):
            result = result_of(peer, *goal)
            assert (result["goal_status"], result["exit_status"]) == (ABORTED, 2) and words in result["message"]
        assert not (tmp_path / "runs").exists() and result_of(peer, "sweep")["status"] == "success"
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0


def test_ctrl_c_brakes_the_run_and_answers_the_client(tmp_path, peer):
    with serving(tmp_path, peer) as process:
        send(peer, "sweep", "way: 200 mm")
        under_way(peer)
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 0
    result = peer.wait_for(lambda seen: seen["results"], 10)["results"][0]
    assert result["goal_status"] == ABORTED and Trace(tmp_path / result["run"]).ends_at_rest()


def test_a_real_arm_is_consented_to_once_and_stops_when_the_server_is_killed(tmp_path, peer):
    cell = CELLS / "ros_emulated.yaml"
    assert "not confirmed" in ros_cli("ros", cell, cwd=tmp_path, status=130).stderr
    with emulator(cell, "--ros", python=PYTHON) as robot, serving(tmp_path, peer, cell, answer="y") as process:
        assert result_of(peer, "sweep")["status"] == "success"
        send(peer, "sweep", "way: 200 mm")
        under_way(peer)
        children = children_of(process)
        process.kill()
        for child in children:
            wait_until_gone(child)
        assert robot.wait_for_rest()["pose"][1] < 0.15
    assert (tmp_path / "stderr.txt").read_text().count("Is everyone clear") == 1


def test_with_no_settings_of_the_users_it_stays_on_loopback(tmp_path, peer, monkeypatch):
    monkeypatch.delenv("FASTDDS_DEFAULT_PROFILES_FILE")
    monkeypatch.delenv("ROS_AUTOMATIC_DISCOVERY_RANGE")
    with serving(tmp_path, peer) as process:
        sockets = {str(file.readlink())[8:-1] for file in Path(f"/proc/{process.pid}/fd").iterdir()}
        rows = [line.split() for line in Path("/proc/net/udp").read_text().splitlines()[1:]]
    assert {row[1].partition(":")[0] for row in rows if row[9] in sockets} == {"0100007F"}
