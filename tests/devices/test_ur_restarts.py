"""Taking up a run on a controller that has zeroed its sensor, or whose gripper has lost its power."""

import contextlib
import math

import pytest

import rdmp_bt
from tests.emulation import CELLS, EMULATOR_MARKS, emulator, started, write_ur_cell
from tests.support import PICK, Trace, cli_json

pytestmark = EMULATOR_MARKS
# The fingertips meet the pallet beside its hole, and the motion stops at 40 N.
PRESS = "move: {to: above}, move: {by: [0, 0, -15 mm], speed: 4 mm/s, contact_force: 40 N}"
ABOVE = "frames: {above: {position: [0.45, 0, 0.188], rpy: [180 deg, 0, 0]}}"
WALL = "simulation: {obstacles: [{position: [0.45, 0, 0.17], size: [0.2, 0.2, 0.026]}]}"


def write(folder, steps, world=""):
    (folder / "task.yaml").write_text(f"format: 1\ntree: [{steps}]")
    (folder / "world.yaml").write_text(f"format: 1\nextends: {CELLS / 'ring_cell.yaml'}\n{world}")
    return folder / "task.yaml", folder / "world.yaml"


def retreats(folder):
    return sum("until it is free" in line for line in Trace(folder / "runs").logs())


@contextlib.contextmanager
def stopped_at_40_n(folder, version):
    """Afterwards it must back out, with the true force under the cell's limit throughout."""
    task, world = write(folder, PRESS, WALL)
    with emulator(world, "--controller", version) as robot:
        assert rdmp_bt.run(task, cell=write_ur_cell(folder, more=ABOVE), out=folder / "runs").status == "failure"
        assert 30.0 < robot.ask()["force_n"] < 50.0
        yield robot
        cli_json("back-out", "runs", "--yes", "--speed", 1, cwd=folder)
        truth = robot.ask()
    assert math.dist(truth["pose"][:3], (0.45, 0.0, 0.2)) < 1e-3 and truth["peak_force_n"] < 60.0


@pytest.mark.slow
def test_resuming_against_a_surface_never_takes_the_load_for_zero(tmp_path):
    with stopped_at_40_n(tmp_path, "5.17") as robot:
        for jump_n in (0, 0, 35):  # After a jump, the raw wrench hides the load, and disagrees with the journal.
            robot.ask(f"sensor_jump 0 0 {jump_n}")
            cli_json("resume", "runs", "--yes", cwd=tmp_path, status=1)
            assert retreats(tmp_path) == bool(jump_n)


@pytest.mark.slow
def test_with_no_raw_wrench_it_backs_out_all_the_same(tmp_path):
    with stopped_at_40_n(tmp_path, "5.8"):
        pass
    assert retreats(tmp_path) == 1


@pytest.mark.slow
def test_after_an_emergency_stop_only_a_release_opens_the_fingers(tmp_path):
    task, _ = write(tmp_path, f"{PICK}, release")
    cell = write_ur_cell(tmp_path)
    with emulator() as robot:
        with started("run", task, "--cell", cell, "--speed", 3, cwd=tmp_path) as process:
            robot.wait_for(lambda truth: truth["holding"] and truth["pose"][2] > 0.05)
            robot.ask("emergency_stop")
            assert process.wait(60) == 3
        robot.ask("clear")
        refusal = cli_json("run", task, "--cell", cell, "--yes", "--out", "other", cwd=tmp_path, status=3)
        assert "not active" in refusal["message"]
        cli_json("back-out", "runs", "--yes", "--speed", 3, cwd=tmp_path)
        assert robot.ask()["holding"] and robot.ask()["pose"][2] > 0.19
        cli_json("resume", "runs", "--yes", cwd=tmp_path)
        assert not robot.ask()["holding"]
