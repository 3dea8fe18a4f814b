"""The Franka driver and its hand, through the real pylibfranka, against a community simulator."""

import json
import math
import os
import signal
import time
import types
from pathlib import Path

import pytest

import rdmp_bt
from tests.emulation import PATIENT, children_of, started, wait_until_gone
from tests.peers.franka import FRANKA_MARKS, franka, write_franka_cell
from tests.support import TASKS, Trace, cli, kinds

pytestmark = FRANKA_MARKS
SWEEP = "move: {by: [0, 60 mm, 0], speed: 30 mm/s}"


@pytest.fixture
def robot(tmp_path):
    with franka(tmp_path) as running:
        yield running


def job(folder, steps, robot=PATIENT, more=""):
    (folder / "task.yaml").write_text(f"format: 1\ntree: [{steps}]")
    return folder / "task.yaml", "--cell", write_franka_cell(folder, robot, more)


def run(folder, steps, robot=PATIENT, more="", **options):
    task, _, cell = job(folder, steps, robot, more)
    return rdmp_bt.run(task, cell=cell, out=folder / "runs", **options)


def under_way(robot):
    return robot.wait_for(lambda truth: truth["position"][1] > 0.015)


def result_of(process):
    return json.loads(process.communicate(timeout=120)[0])


def test_the_first_day_passes_and_a_push_stops_it(robot, tmp_path):
    start = robot.ask()["position"]
    with started("run", TASKS / "first_day.yaml", "--cell", write_franka_cell(tmp_path), "--json", cwd=tmp_path) as run:
        robot.wait_for(lambda truth: truth["position"][0] > start[0] + 0.01)
        robot.ask("push -15 0 0")
        robot.wait_for(lambda _: "it felt the push" in (tmp_path / "stderr.txt").read_text())
        robot.ask("push 0 0 0")
        assert result_of(run)["status"] == "success"
    truth = robot.ask()
    assert math.dist(truth["position"], start) < 3e-4 and not truth["reflexes"] and not truth["is_in_motion"]


def test_a_pause_brakes_and_goes_on(robot, tmp_path):
    steps = f"pause_unless: {{condition: {{force_below: 5 N}}, do: [{SWEEP}]}}"
    with started("run", *job(tmp_path, steps), "--json", cwd=tmp_path) as process:
        under_way(robot)
        robot.ask("push 0 0 7")
        paused_at_m = robot.wait_for(lambda truth: truth["speed_m_per_s"] < 1e-4)["position"][1]
        time.sleep(1.0)
        assert robot.ask("push 0 0 0")["position"][1] == pytest.approx(paused_at_m, abs=2e-4) and paused_at_m < 0.04
        assert result_of(process)["status"] == "success"
    assert robot.ask()["position"][1] == pytest.approx(0.06, abs=3e-4) and not robot.ask()["reflexes"]


@pytest.mark.parametrize("victim", ["main", "control"])
def test_a_kill_stops_the_arm_and_resume_keeps_the_zero(robot, tmp_path, victim):
    with started("run", *job(tmp_path, f"{SWEEP}, wait: 0.3"), cwd=tmp_path) as process:
        under_way(robot)
        robot.ask("push 0 0 6")
        time.sleep(0.3)
        children = children_of(process)
        control = next(child for child in children if "hosts.child" in Path(f"/proc/{child}/cmdline").read_text())
        os.kill(process.pid if victim == "main" else control, signal.SIGKILL)
        for child in children:
            wait_until_gone(child)
    truth = robot.wait_for(lambda truth: not truth["is_in_motion"])
    assert truth["position"][1] < 0.045 and not truth["reflexes"]
    cli("resume", tmp_path / "runs", "--yes")
    trace = Trace(tmp_path / "runs")
    assert robot.ask()["position"][1] == pytest.approx(0.06, abs=3e-4) and not any(
        "retreats" in log for log in trace.logs()
    )
    assert trace.wrenches[-20:, :3].mean(axis=0) == pytest.approx([0, 0, 6], abs=1.0)


def test_a_stream_that_is_held_up_again_and_again_breaks_no_limit(robot, tmp_path):
    with started(
        "run", *job(tmp_path, "move: {by: [0, 200 mm, 0], speed: 60 mm/s}", more="gripper:"), "--json", cwd=tmp_path
    ) as process:
        under_way(robot)
        (control,) = children_of(process)
        (stream,) = children_of(types.SimpleNamespace(pid=control))
        for stall_s in [0.002, 0.005, 0.015] * 8:
            os.kill(stream, signal.SIGSTOP)
            time.sleep(stall_s)
            os.kill(stream, signal.SIGCONT)
            time.sleep(0.04)
        result = result_of(process)
    assert result["status"] == "success" and result["late_cycles"] > 8 and not robot.ask()["reflexes"]


def test_a_ring_is_seated_after_a_miss(tmp_path):
    with franka(tmp_path, hole=(0.403, 0.148)) as robot:
        result = rdmp_bt.run(TASKS / "one_ring.yaml", cell=write_franka_cell(tmp_path), out=tmp_path / "runs")
        truth = robot.ask()
    assert result.status == "success" and kinds(result)[0] == "contact" and not truth["reflexes"]
    assert truth["released_at"][:2] == pytest.approx([0.403, 0.148], abs=3e-4) and truth["peak_force_n"] < 30.0
    assert truth["released_at"][2] == pytest.approx(0.02, abs=6e-4)


def test_a_reflex_holds_until_the_doctor_unlocks_it(robot, tmp_path):
    with started("run", *job(tmp_path, SWEEP), "--json", cwd=tmp_path) as process:
        under_way(robot)
        robot.ask("reflex")
        result = result_of(process)
    assert result["faults"][-1]["kind"] == "protective_stop" and "cartesian_reflex" in result["message"]
    assert "--unlock" in cli("resume", tmp_path / "runs", "--yes", status=3).stdout
    cli("doctor", tmp_path / "franka.yaml", "--unlock", "--push-wait", 0)
    cli("resume", tmp_path / "runs", "--yes")
    assert robot.ask()["position"][1] == pytest.approx(0.06, abs=3e-4)


@pytest.mark.parametrize(
    ("trouble", "kind"), [("end", "link_lost"), ("freeze", "stale_data"), ("singular 1", "force_sensor")]
)
def test_trouble_on_the_way_ends_the_run(robot, tmp_path, trouble, kind):
    keys = "emulator_patience: 0.5 s"
    with started("run", *job(tmp_path, SWEEP, keys, "gripper:"), "--json", cwd=tmp_path) as process:
        under_way(robot)
        if trouble in ("end", "freeze"):
            robot.process.send_signal(signal.SIGKILL if trouble == "end" else signal.SIGSTOP)
        else:
            robot.ask(trouble)
        result = result_of(process)
    # A link that closes between two packets is first noticed by its silence.
    assert result["exit_status"] == 3 and result["faults"][-1]["kind"] in (
        kind,
        kind.replace("link_lost", "stale_data"),
    )


def test_the_load_is_what_the_tool_weighs_beyond_desks_and_the_part(robot, tmp_path):
    loads_kg = []
    steps = f"confirm: empty, set_payload: 200 g, confirm: loaded, {SWEEP}"
    note = lambda question: not loads_kg.append(robot.ask()["load_kg"])  # noqa: E731
    assert run(tmp_path, steps, more="tool: {mass: 1 kg}", confirm=note).status == "success"
    assert loads_kg == pytest.approx([0.27, 0.47]) and not robot.ask()["reflexes"]


def test_the_doctor_takes_the_hands_frame_from_desk_and_feels_a_push(robot, tmp_path):
    with started("doctor", write_franka_cell(tmp_path), "--push-wait", 60, "--json", cwd=tmp_path) as process:
        for prompt, push in (("Push the gripper", "push 0 0 -15"), ("sideways", "push 0 15 0")):
            robot.wait_for(lambda _, prompt=prompt: prompt in (tmp_path / "stderr.txt").read_text())
            robot.ask(push)
        checks = {each["check"]: each["verdict"] for each in result_of(process)["checks"]}
    names = ("payload", "centre of mass", "tool point", "kinematics", "reflexes", "gripper", "wrench sign", "moment")
    assert [checks[name] for name in names] == ["ok"] * 8 and {"kernel", "loop"} < set(checks)


def test_a_hand_that_needs_homing_asks_first(robot, tmp_path):
    robot.ask("unhomed")
    assert "not active" in run(tmp_path, "release").message
    assert run(tmp_path, "release: {width: 50 mm}", more="gripper: {activate: true}").status == "success"
    assert robot.ask()["width_m"] == pytest.approx(0.05)


def test_teaching_ends_the_motion_so_that_the_arm_can_be_guided(robot, tmp_path):
    arguments = ("teach", "frame", "ring_1", "--cell", write_franka_cell(tmp_path), "-o", "touched.yaml")
    with started(*arguments, cwd=tmp_path) as process:
        robot.wait_for(lambda truth: "Guide" in (tmp_path / "stderr.txt").read_text() and not truth["is_in_motion"])
        process.communicate("\n", timeout=60)
    assert process.returncode == 0 and (tmp_path / "touched.yaml").exists()


def test_the_driver_and_the_hand_conform(robot, tmp_path):
    robot.ask("part 0")
    for base in (rdmp_bt.RobotConformance, rdmp_bt.GripperConformance):
        suite = type("Suite", (base,), {"cell": write_franka_cell(tmp_path)})()
        for name in [name for name in dir(base) if name.startswith("test_")]:
            getattr(suite, name)()
    assert not robot.ask()["reflexes"] and not robot.ask()["is_in_motion"]


def test_with_nothing_at_its_address_it_says_what_to_do(tmp_path):
    result = run(tmp_path, SWEEP)
    assert kinds(result) == ["no_link"] and "FCI" in result.message
