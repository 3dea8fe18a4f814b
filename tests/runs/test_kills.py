"""A program that is killed on a robot leaves an arm that stops, and a run that can be taken up."""

import math
import time

import pytest

from tests.emulation import EMULATOR_MARKS, emulator, started, write_ur_cell
from tests.support import cli_json

pytestmark = EMULATOR_MARKS


def write_task(folder, steps, more=""):
    (task := folder / "task.yaml").write_text(f"format: 1\ntree: [{steps}]\n{more}")
    return task


@pytest.mark.slow
@pytest.mark.parametrize("command", ["resume", pytest.param("back-out", marks=pytest.mark.slow)])
def test_a_run_that_was_killed_in_a_fast_turn_is_taken_up(tmp_path, command):
    task = write_task(tmp_path, "move: {by: [0, 0, 20 mm]}, turn: {by: 150 deg, speed: 1}, retract_along_path")
    with emulator() as robot:
        start = robot.ask()["pose"]
        with started("run", task, "--cell", write_ur_cell(tmp_path), cwd=tmp_path) as process:
            robot.wait_for(lambda truth: math.dist(truth["pose"][3:], start[3:]) > 0.5)
            process.kill()
        assert cli_json(command, "runs", "--yes", "--speed", 1, cwd=tmp_path)["status"] == "success"
        assert math.dist(robot.ask()["pose"][:3], start[:3]) < 0.001


@pytest.mark.slow
def test_a_kill_stops_two_motions_that_overlap(tmp_path):
    steps = "move: {by: [0, 12 mm, 0], speed: 5 mm/s}, move: {by: [10 mm, 0, 0], speed: 5 mm/s}"
    task = write_task(tmp_path, steps, "pace: fastest")
    with emulator() as robot:
        with started("run", task, "--cell", write_ur_cell(tmp_path), cwd=tmp_path) as process:
            robot.wait_for(lambda truth: truth["pose"][1] > 0.006)
            process.kill()
        time.sleep(1.5)
        assert robot.ask()["pose"][1] < 0.0085
        assert cli_json("resume", "runs", "--yes", cwd=tmp_path)["status"] == "success"
        assert math.dist(robot.ask()["pose"][:3], (0.46, 0.012, 0.2)) < 0.0005
