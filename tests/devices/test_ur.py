"""The real driver and the stock ur_rtde wheel, against the emulator."""

import json
import os
import signal
import socket

import numpy as np
import pytest

import rdmp_bt
from rdmp_bt.authoring.registry import Registry
from rdmp_bt.authoring.task import cell_alone
from rdmp_bt.devices.links import is_loopback
from tests.emulation import (
    CELLS,
    EMULATOR_MARKS,
    PATIENT,
    children_of,
    emulator,
    started,
    wait_until_gone,
    write_ur_cell,
)
from tests.support import TASKS, Trace, cli, cli_json

pytestmark = EMULATOR_MARKS
SHUTTLE = "format: 1\ntree: [repeat: {times: 100, do: [move: {by: [0, 0.2, 0]}, retract_along_path]}]"
IMPATIENT = "emulator_patience: 0, watchdog: 5 s, connect_timeout: 60 s"


def is_moving(truth):
    return truth["speed_m_per_s"] > 0.05


def write_task(folder, text=SHUTTLE):
    (folder / "task.yaml").write_text(text)
    return folder / "task.yaml"


@pytest.fixture(scope="class")
def shared_emulator():
    with emulator() as running:
        yield running


@pytest.fixture
def robot(shared_emulator):
    yield shared_emulator
    for command in ("slider 1", "wrench_sign 1", "push 0 0 0", "clear"):
        shared_emulator.ask(command)
    shared_emulator.wait_for_rest()


@pytest.mark.slow
def test_a_task_from_the_simulation_misses_recovers_and_seats_its_ring(tmp_path):
    with emulator(CELLS / "misplaced_pallets.yaml") as robot:
        result = cli_json("run", TASKS / "one_ring.yaml", "--cell", write_ur_cell(tmp_path), "--speed", 4, cwd=tmp_path)
        truth = robot.ask()
    assert truth["parts"] == {"ring_1": "pallet_1.hole", "ring_2": "ring_2"} and not truth["is_playing"]
    assert result["recoveries"] >= 1 and truth["peak_force_n"] < 16.0 and truth["slip_m"] == 0.0
    assert result["verified"] is None and "late_cycles" in result


@pytest.mark.parametrize(("version", "period_s"), [("5.17", 0.002), ("3.15", 0.008)])
def test_the_wrench_is_moved_to_the_tool_point_on_both_generations(tmp_path, version, period_s):
    task = write_task(tmp_path, "format: 1\ntree: [move: {by: [0, 0.02, 0]}, confirm: go, wait: 0.5 s]")
    with emulator(CELLS / "ur_emulated.yaml", "--controller", version) as robot:
        push = lambda question: bool(robot.ask("push 15 0 0"))  # noqa: E731
        result = rdmp_bt.run(task, cell=write_ur_cell(tmp_path), out=tmp_path, confirm=push)
    trace = Trace(result)
    assert result.status == "success" and np.median(np.diff(trace.times)) == pytest.approx(period_s)
    assert trace.positions[-1] == pytest.approx([0.45, 0.02, 0.2], abs=1e-3)
    # The emulated hand pushes 90 mm above the tool point.
    assert trace.wrenches[-20:].mean(axis=0) / [15, 15, 15, 1, 1, 1] == pytest.approx([1, 0, 0, 0, 1.35, 0], abs=0.07)


FAULTS = {
    "protective_stop": "protective_stop",
    "protective_stop_playing": "protective_stop",
    "safeguard_stop": "safeguard_stop",
    "emergency_stop": "emergency_stop",
    "local_mode": "local_mode",
    "stop_program": "program_stopped",
    "close_link": "link_lost",
    "close_link_twice": "link_lost",
    "unplug": "link_lost",
}


class TestFaults:
    def interrupt(self, robot, folder, harm, settings=PATIENT, task=SHUTTLE, when=is_moving):
        arguments = ("run", write_task(folder, task), "--cell", write_ur_cell(folder, settings), "--json")
        with started(*arguments, cwd=folder) as process:
            robot.wait_for(lambda truth: when(truth) or process.poll() is not None)
            (child,) = children_of(process)
            harm(process, child)
            output = process.communicate(timeout=60)[0]
        wait_until_gone(child)
        robot.wait_for_rest()
        assert "Traceback" not in (folder / "stderr.txt").read_text()
        return process.returncode, json.loads(output or "null"), Trace(folder / "runs")

    @pytest.mark.parametrize("fault", FAULTS)
    @pytest.mark.slow
    def test_each_fault_stops_the_arm_and_is_named(self, robot, tmp_path, fault):
        status, result, trace = self.interrupt(robot, tmp_path, lambda *_: robot.ask(fault))
        # ur_rtde itself may crash as it reconnects.
        kinds = {FAULTS[fault], "control_lost"} if FAULTS[fault] == "link_lost" else {FAULTS[fault]}
        assert (status, result["status"]) == (3, "error") and result["faults"][-1]["kind"] in kinds
        assert trace.events[-1]["event"] == "end" and len(trace.times) > 100
        assert robot.ask()["is_stopped_for_safety"] == ("_stop" in fault)

    def test_a_link_that_closes_while_the_arm_stands_is_a_fault_too(self, robot, tmp_path):
        def has_begun(truth):
            return "wait" in (tmp_path / "stderr.txt").read_text()

        task = "format: 1\ntree: [wait: 60 s]"
        status, result, _ = self.interrupt(
            robot, tmp_path, lambda *_: robot.ask("close_link"), task=task, when=has_begun
        )
        assert status == 3 and result["faults"][-1]["kind"] in ("link_lost", "control_lost")

    def test_a_silent_controller_ends_the_stream(self, robot, tmp_path):
        settings = "emulator_patience: 0, silence_limit: 2 s, watchdog: 2 s, connect_timeout: 60 s"
        status, result, _ = self.interrupt(robot, tmp_path, lambda *_: robot.ask("silence"), settings)
        assert status == 3 and result["faults"][-1]["kind"] in ("stale_data", "link_lost")
        assert robot.ask()["streamed_into_silence_s"] < 2.0
        robot.wait_for(lambda truth: not truth["is_playing"])

    def test_the_default_silence_limit_is_under_50_ms(self, robot, tmp_path):
        task = write_task(tmp_path, "format: 1\ntree: [confirm: go, wait: 60 s]")
        silence = lambda question: bool(robot.ask("silence"))  # noqa: E731
        result = rdmp_bt.run(task, cell=write_ur_cell(tmp_path, IMPATIENT), out=tmp_path, confirm=silence)
        # The time is the driver's own count, which leaves out any for which it was not running.
        assert 40 <= int(result.message.partition("silent for ")[2].split()[0]) <= 50

    @pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
    def test_when_the_child_dies_or_hangs_the_watchdog_stops_the_arm(self, robot, tmp_path, number):
        trips = robot.ask()["watchdog_trips"]
        settings = "emulator_patience: 2 s, connect_timeout: 60 s"
        status, result, _ = self.interrupt(robot, tmp_path, lambda _, child: os.kill(child, number), settings)
        assert (status, result["faults"][-1]["kind"]) == (3, "control_lost")
        assert not robot.wait_for(lambda truth: truth["watchdog_trips"] > trips)["is_playing"]

    def test_when_the_parent_dies_the_child_brakes_and_exits(self, robot, tmp_path):
        before = robot.ask()
        _, _, trace = self.interrupt(robot, tmp_path, lambda process, _: process.kill())
        after = robot.ask()
        assert not after["is_playing"] and after["watchdog_trips"] == before["watchdog_trips"]
        assert after["pose"][1] - before["pose"][1] < 0.19 and trace.of("follow") and not trace.of("end")

    def test_ctrl_c_brakes_on_the_path(self, robot, tmp_path):
        status, _, trace = self.interrupt(robot, tmp_path, lambda process, _: process.send_signal(signal.SIGINT))
        assert status == 130 and trace.ends_at_rest()

    @pytest.mark.parametrize(
        ("fault", "message"),
        [
            ("silence", "did not answer within 3 s"),
            ("unplug", "no controller answers"),
            ("local_mode", "local mode"),
            ("protective_stop", "unlock it"),
        ],
    )
    def test_a_controller_that_is_not_ready_is_explained(self, robot, tmp_path, fault, message):
        robot.ask(fault)
        cell = write_ur_cell(tmp_path, "connect_timeout: 3 s" if fault == "silence" else PATIENT)
        assert message in cli("run", write_task(tmp_path), "--cell", cell, cwd=tmp_path, status=3).stdout


class TestUse:
    def test_the_speed_slider_and_the_speed_flag_both_scale_the_motion(self, robot, tmp_path):
        robot.ask("slider 0.5")
        task = write_task(tmp_path, "format: 1\ntree: [move: {by: [0, 0.04, 0]}]")
        result = rdmp_bt.run(task, cell=write_ur_cell(tmp_path), speed=0.6, out=tmp_path)
        assert np.diff(Trace(result).commands[:, 1]).max() / 0.002 == pytest.approx(0.03, rel=0.02)

    def test_outputs_payload_and_a_digital_gripper_reach_the_controller(self, robot, tmp_path):
        more = "signals: {outputs: {lamp: 9, close: 2}}\ngripper: {type: digital, output: close}"
        task = write_task(tmp_path, "format: 1\ntree: [set_output: lamp, grasp, set_payload: 500 g, wait: 0.3]")
        result = rdmp_bt.run(task, cell=write_ur_cell(tmp_path, more=more), out=tmp_path)
        assert result.status == "success" and robot.ask()["outputs"] == 1 << 9 | 1 << 2
        assert Trace(result).forces[-20:].mean() == pytest.approx(4.9, abs=0.3)

    @pytest.mark.parametrize(("sign", "verdict", "status"), [(1, "ok", 0), (-1, "failed", 3)])
    def test_the_doctor_confirms_the_wrenchs_sign_by_a_push(self, robot, tmp_path, sign, verdict, status):
        robot.ask(f"wrench_sign {sign}")
        with started("doctor", write_ur_cell(tmp_path), "--push-wait", 60, "--json", cwd=tmp_path) as process:
            robot.wait_for(lambda _: "Push the gripper" in (tmp_path / "stderr.txt").read_text())
            robot.ask("push 0 0 -15")
            robot.wait_for(lambda _: "sideways" in (tmp_path / "stderr.txt").read_text() or process.poll() is not None)
            robot.ask("push_tip 15 0 0")
            checks = {each["check"]: each for each in json.loads(process.communicate(timeout=60)[0])["checks"]}
        assert (process.returncode, checks["wrench sign"]["verdict"]) == (status, verdict)
        assert {"link", "versions", "remote mode", "payload", "loop"} < set(checks)

    def guide(self, robot, folder, *arguments, more=""):
        start = robot.ask()["pose"]
        with started("teach", *arguments, "--cell", write_ur_cell(folder, more=more), cwd=folder) as process:
            robot.wait_for(lambda _: "Guide" in (folder / "stderr.txt").read_text())
            robot.ask("push 0 0 10")
            robot.wait_for(lambda truth: truth["pose"][2] > start[2] + 0.03)
            robot.ask("push 0 0 0")
            end = robot.wait_for_rest()["pose"]
            if arguments[0] == "path":
                process.send_signal(signal.SIGINT)
                process.wait(60)
            else:
                process.communicate("\n", timeout=60)
        return start, end, process.returncode

    def test_a_freedrive_recording_survives_ctrl_c_and_can_be_learned(self, robot, tmp_path):
        start, end, status = self.guide(robot, tmp_path, "path", "-o", "shown.csv")
        cli("learn", "shown.csv", "-o", "shown.yaml", cwd=tmp_path)
        skill = rdmp_bt.Skill.load(tmp_path / "shown.yaml")
        assert status == 130 and [*skill.start.xyz, *skill.goal.xyz] == pytest.approx(start[:3] + end[:3], abs=1e-3)

    def test_a_frame_is_touched_up_in_a_new_cell(self, robot, tmp_path):
        _, end, status = self.guide(robot, tmp_path, "frame", "pallet_1.hole", "-o", "touched.yaml")
        frames = cell_alone(str(tmp_path / "touched.yaml"), Registry()).cell.frames
        assert status == 0 and frames.in_base("pallet_1.hole").xyz == pytest.approx(end[:3], abs=2e-4)

    def test_teaching_with_nobody_to_press_enter_writes_nothing(self, robot, tmp_path):
        done = cli("teach", "frame", "ring_1", "--cell", write_ur_cell(tmp_path), "-o", tmp_path / "new.yaml", status=2)
        assert "--duration" in done.stderr and not (tmp_path / "new.yaml").exists()

    def test_a_posture_is_touched_up_by_its_joints(self, robot, tmp_path):
        posture = "postures: {park: [0, -1.5, 1.5, -1.5, -1.5, 0]}"
        _, end, status = self.guide(robot, tmp_path, "frame", "park", "-o", "touched.yaml", more=posture)
        cell = cell_alone(str(tmp_path / "touched.yaml"), Registry()).cell
        assert status == 0 and cell.frames.in_base("park").xyz == pytest.approx(end[:3], abs=2e-4)

    def test_the_driver_and_the_robotiq_gripper_conform(self, robot, tmp_path):
        for base in (rdmp_bt.RobotConformance, rdmp_bt.GripperConformance):
            suite = type("Suite", (base,), {"cell": write_ur_cell(tmp_path)})()
            for name in [name for name in dir(base) if name.startswith("test_")]:
                getattr(suite, name)()
        assert not robot.ask()["is_playing"]

    def test_the_emulator_survives_rubbish_and_a_second_one_says_why_it_cannot_start(self, robot):
        for port in (30004, 30003, 29999, 63352, 30099):
            with socket.create_connection(("127.0.0.1", port)) as link:
                link.sendall(np.random.default_rng(port).bytes(3000) + b"\nslider x\npush 1\n")
        assert "is an emulator running" in cli("emulate", CELLS / "ur_emulated.yaml", status=2).stderr
        assert robot.ask()["time_s"] > 0


def test_only_this_machine_counts_as_loopback():
    assert [is_loopback(host) for host in ("127.0.0.1", "localhost", "", "not an address")] == [
        True,
        True,
        False,
        False,
    ]
