"""Programs that the pendant plays: External Control on PolyScope 5 and X, in local and in remote mode."""

import json
import signal
import time

import pytest

import rdmp_bt
from tests.emulation import CELLS, EMULATOR_MARKS, children_of, emulator, started, wait_until_gone, write_ur_cell
from tests.support import Trace, kinds

pytestmark = EMULATOR_MARKS
NUDGE = "move: {by: [0, 0.01, 0]}"
# Linux lends the default port, 50002, to outgoing connections, and these tests make thousands.
PORT = 30098
EXTERNAL = f"program: external_control, external_control_port: {PORT}"
LAMP, REGISTER = "signals: {outputs: {lamp: 1}}", "signals: {outputs: {done: bit 0}}"


def controller(version):
    return emulator(CELLS / "ur_emulated.yaml", "--controller", version, "--external-control", PORT)


def write_job(folder, steps, robot, more):
    (folder / "task.yaml").write_text(f"format: 1\ntree: [{steps}]")
    return folder / "task.yaml", write_ur_cell(folder, f"emulator_patience: 5 s, {robot}", more)


def run(folder, steps, robot=EXTERNAL, more=""):
    task, cell = write_job(folder, steps, robot, more)
    return rdmp_bt.run(task, cell=cell, out=folder / "runs")


def run_by_hand(robot, folder, steps, at_the_pendant, more=""):
    """The result of a run whose operator acts only once it has asked."""
    robot.ask("operator 0")
    task, cell = write_job(folder, steps, EXTERNAL, more)
    with started("run", task, "--cell", cell, "--json", cwd=folder) as process:
        robot.wait_for(lambda _: "Play" in (folder / "stderr.txt").read_text())
        at_the_pendant()
        return json.loads(process.communicate(timeout=60)[0])


def test_polyscope_x_works_through_external_control_and_says_so_otherwise(tmp_path):
    with controller("10.7") as robot:
        assert "external_control" in run(tmp_path, NUDGE, "").message
        assert run(tmp_path, f"{NUDGE}, set_output: lamp", more=LAMP).status == "success"
        truth = robot.ask()
    assert truth["pose"][1] == pytest.approx(0.01, abs=3e-4) and truth["outputs"] == 2
    assert truth["compile_error"] is None and truth["fetches"] >= 2 and not truth["is_playing"]


def test_the_script_for_polyscope_x_calls_only_what_5_22_has():
    import script_client

    from rdmp_bt.devices.ur.external_control import script_for

    theirs, ours = script_client.ScriptClient("127.0.0.1", 10, 7).getScript(), script_for((10, 7), 0)
    for function in ("direct_torque(", "get_jacobian(", "get_mass_matrix(", "get_target_joint_accelerations("):
        assert function in theirs and function not in ours
    assert ours.isascii() and "# HEADER_END" in ours and "reg_offset_int = 0" in ours


@pytest.mark.slow
@pytest.mark.parametrize("buttons", [("update_program", "play"), ("play", "update_program")])
def test_update_program_and_play_work_in_either_order(tmp_path, buttons):
    def press():
        robot.ask(buttons[0])
        robot.wait_for(lambda truth: truth["fetches"] == 2)
        time.sleep(3.5)
        robot.ask(buttons[1])
        assert robot.wait_for(lambda truth: truth["fetches"] == 4, timeout_s=20)["has_script"]

    with controller("10.7") as robot:
        assert run_by_hand(robot, tmp_path, f"wait: 8, {NUDGE}", press)["status"] == "success"


@pytest.mark.slow
def test_a_long_wait_for_play_loses_no_link(tmp_path):
    def dawdle():
        time.sleep(50.0)
        robot.ask("play")

    # With every register in the stream, what nobody reads piles up soonest.
    inputs = ", ".join(f"job{number}: float {number}" for number in range(24, 48))
    signals = f"signals: {{inputs: {{{inputs}}}, outputs: {{lamp: 1}}}}"
    with controller("10.7") as robot:
        result = run_by_hand(robot, tmp_path, f"set_output: lamp, {NUDGE}", dawdle, signals)
        assert result["status"] == "success" and robot.ask()["outputs"] == 2


@pytest.mark.parametrize("version", ["5.17", "10.7", "10.11"])
def test_what_local_mode_cannot_do_is_refused_before_anything_moves(tmp_path, version):
    with controller(version) as robot:
        robot.ask("local_mode")
        register = run(tmp_path, f"{NUDGE}, set_output: done", more=REGISTER)
        robot.ask("tool_urcap")
        claimed_pin = run(tmp_path, f"{NUDGE}, set_output: valve", more="signals: {outputs: {valve: 17}}")
        assert robot.ask()["uploads"] == 0
    assert register.exit_status == claimed_pin.exit_status == 2
    assert "'done'" in register.message and "'valve'" in claimed_pin.message and "by a script" in register.message


def test_in_remote_control_the_driver_plays_the_program_but_never_another(tmp_path):
    with controller("5.17") as robot:
        robot.ask("other_program 1")
        refused = run(tmp_path, NUDGE, f"{EXTERNAL}, connect_timeout: 3 s")
        assert kinds(refused) == ["no_link"] and "other.urp" in refused.message and robot.ask()["uploads"] == 0
        misnamed = run(tmp_path, NUDGE, f"{EXTERNAL}, external_control_program: other.urp")
        assert kinds(misnamed) == ["program_running"] and not robot.ask()["is_playing"]
        robot.ask("other_program 0")
        assert run(tmp_path, f"{NUDGE}, set_output: done", more=REGISTER).status == "success"
        assert robot.ask()["pose"][1] == pytest.approx(0.01, abs=3e-4)


def test_the_payload_is_read_once_play_has_applied_the_installations(tmp_path):
    with controller("5.17") as robot:
        robot.ask("payload 2.5")
        result = run(tmp_path, "set_payload: 100 g", more="tool: {mass: }")
        truth = robot.ask()
    assert "0.9 kg" in Trace(result).logs()[0] and truth["payload_kg"] == pytest.approx(1.0)
    assert truth["inertia_kg_m2"] == pytest.approx([0.004, 0.004, 0.001, 0, 0, 0])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_run_that_is_ended_while_it_waits_for_play_does_nothing_and_leaves_nothing(tmp_path, number):
    task, cell = write_job(tmp_path, "set_output: lamp", EXTERNAL, LAMP)
    with controller("10.7") as robot:
        robot.ask("operator 0")
        with started("run", task, "--cell", cell, cwd=tmp_path) as process:
            robot.wait_for(lambda _: "Play" in (tmp_path / "stderr.txt").read_text())
            children = children_of(process)
            process.send_signal(number)
            assert process.wait(10) == (130 if number == signal.SIGINT else -number)
            for child in children:
                wait_until_gone(child, timeout_s=3)
        assert robot.ask("operator 1")["outputs"] == 0 and run(tmp_path, NUDGE).status == "success"
