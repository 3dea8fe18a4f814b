"""Every limit, pause and halt acts on the command that the robot gets, and `check` foresees what it can."""

import math
from pathlib import Path

import numpy as np
import pytest
import yaml

from rdmp_bt.journal.reading import open_run
from rdmp_bt.runs.restart import Restart
from rdmp_bt.runs.runner import run_to_end
from tests.short_jobs import BAYONET, INSERT, PICK, PLAIN_INSERT, RING
from tests.support import DT_S, MISPLACED, ROOT, SEATED, StopIn, Trace, angles_deg, cli, kinds, run_with, take_up

FASTEST = "pace: fastest"
PAUSED = "pause_unless: {condition: {input: door}, do: [%s]}"
GUARDED = "guard: {while: {input: door}, do: [%s]}"
SLOW_CORNER = "move: {by: [0, 20 mm, 0], speed: 5 mm/s}, move: {by: [30 mm, 0, 0], speed: 5 mm/s}"
LEAF = """import rdmp_bt
class Own(rdmp_bt.Leaf):
    moves_arm = True
    def run(self):
        yield from %s
def register(plugins): plugins.add("own", Own)"""


def door(opens_s, stays_open_s=1.0):
    changes = f"{{after: {opens_s}, set: {{door: false}}}}, {{after: {stays_open_s}, set: {{door: true}}}}"
    return f"signals: {{inputs: {{door: 0}}}}\nsimulation: {{plc: [{{set: {{door: true}}}}, {changes}]}}\n"


def travel_m(trace, from_s, until_s=math.inf):
    commands = trace.commands[(trace.times >= from_s) & (trace.times <= until_s)]
    return np.linalg.norm(np.diff(commands, axis=0), axis=1).sum()


def speeds(trace):
    return np.linalg.norm(np.diff(trace.commands, axis=0), axis=1) / DT_S


def wrist_angles_deg(result):
    return np.degrees(open_run(Path(result.run)).samples()[:, -1])


@pytest.mark.parametrize("opens_s", [3.4, 3.9, 4.3])
@pytest.mark.parametrize("wrapper", [PAUSED, GUARDED], ids=["pause", "guard"])
@pytest.mark.slow
def test_a_door_stops_two_motions_that_overlap(bench, wrapper, opens_s):
    result = bench.run(wrapper % SLOW_CORNER, FASTEST, RING + door(opens_s, 2.0))
    trace = Trace(result)
    assert travel_m(trace, opens_s - 0.5, opens_s) > 0.001 and travel_m(trace, opens_s, opens_s + 1.9) < 0.0003
    if wrapper == GUARDED:
        while result.status == "failure":  # Each try lets some time pass, until the door is closed.
            assert result.duration_s < opens_s + 2.5
            result = take_up(result.run)
        trace = Trace(result)
    assert result.status == "success" and trace.commands[-1] == pytest.approx([0.45, 0.07, 0.09], abs=1e-4)


def test_ctrl_c_stops_two_motions_that_overlap(bench):
    result = run_with(bench.task(SLOW_CORNER, FASTEST, RING), StopIn("move[1]", 3.3))
    trace = Trace(result)
    assert result.duration_s < 3.9 and trace.ends_at_rest() and trace.commands[-1, 1] < 0.068
    assert Trace(take_up(result.run)).commands[-1] == pytest.approx([0.45, 0.07, 0.09], abs=1e-4)


def test_motions_that_overlap_keep_the_speed_limit_together(bench):
    trace = Trace(bench.run("move: {by: [0, 30 mm, 0]}, move: {by: [0, 30 mm, 0]}", FASTEST, "limits: {speed: 0.03}"))
    assert 0.029 < speeds(trace).max() < 0.0303


def test_a_slow_move_stays_slow_to_its_end_before_a_fast_one(bench):
    trace = Trace(bench.run("move: {by: [0, 10 mm, 0], speed: 5 mm/s}, move: {by: [0, 100 mm, 0]}", FASTEST))
    assert speeds(trace)[trace.commands[1:, 1] < 0.0099].max() < 0.0052 and speeds(trace).max() > 0.15


@pytest.mark.parametrize("opens_s", [0.6, 0.95, 1.05, 1.3])
def test_acceleration_and_jerk_hold_after_a_pause(bench, opens_s):
    moves = "move: {by: [0, 100 mm, 0]}, move: {by: [100 mm, 0, 0]}, move: {by: [100 mm, 0, 0]}"
    trace = Trace(bench.run(PAUSED % moves, FASTEST, "limits: {acceleration: 1, jerk: 20}\n" + door(opens_s, 0.5)))
    commands = trace.commands[trace.times > opens_s + 0.3]
    # Over 40 ms, as the limit is defined.
    accelerations = np.diff(commands[::10], n=2, axis=0) / (10 * DT_S) ** 2
    jerks = (accelerations[2:] - accelerations[:-2]) / (20 * DT_S)
    assert 0.8 < np.linalg.norm(accelerations, axis=1).max() < 1.02 and np.linalg.norm(jerks, axis=1).max() < 20.4


def test_a_pause_brakes_as_hard_as_a_guard(bench):
    cell = RING + "limits: {speed: 0.25, acceleration: 0.3}\n" + door(1.7, 3.0)
    move = "move: {by: [0, -500 mm, 100 mm], speed: 0.25}"
    paused, guarded = (travel_m(Trace(bench.run(each % move, cell=cell)), 1.7, 4.5) for each in (PAUSED, GUARDED))
    assert 0.005 < paused < 0.022 and paused == pytest.approx(guarded, abs=0.003)


def test_a_guards_fault_gives_the_peak_force(bench):
    wall = "simulation: {obstacles: [{position: [0.45, 0, 0.17], size: [0.2, 0.2, 0.026]}]}"
    press = "move: {by: [0, 0, -30 mm], speed: 20 mm/s, contact_force: 50 N}"
    result = bench.run(f"guard: {{while: {{force_below: 5 N}}, do: [{press}]}}", cell=wall)
    assert result.faults[-1].force_n == pytest.approx(result.peak_force_n, abs=0.1) and result.peak_force_n > 10.0


def test_a_held_moment_stops_inside_a_joints_range(bench):
    twist = LEAF % "self.hold_wrench(moment_nm=(None, None, 4.0), within_rad=1.0, hold_s=30)"
    limits = RING + "limits: {joint_ranges: {6: [-130 deg, -110 deg]}}"
    result = bench.run("own", cell=limits, plugins=[bench.write("own.py", twist)])
    assert kinds(result) == ["unreachable"] and -111.0 < wrist_angles_deg(result).max() <= -110.0


def test_small_turns_are_unwound(bench):
    turns = "repeat: {times: 3, do: [turn: {by: 80 deg, speed: 1, press: 0}]}"
    wrist_deg = wrist_angles_deg(bench.run(f"move: {{by: [0, 0, 20 mm]}}, {turns}, retract_along_path", cell=RING))
    assert np.ptp(wrist_deg) == pytest.approx(240.0, abs=1.0) and wrist_deg[-1] == pytest.approx(wrist_deg[0], abs=1)


def test_check_sees_the_way_out_after_a_turn(bench):
    cell = BAYONET.replace("0.09], rpy: [180 deg, 0, 20 deg]", "0.16], rpy: [180 deg, 0, 30 deg]") + (
        "tool: {body: {camera: {position: [0, 70 mm, 100 mm], box: [30 mm, 30 mm, 30 mm]}}}\n"
        "obstacles: {beam: {position: [0.355, 0.075, 0.14], box: [30 mm, 30 mm, 20 mm]}}"
    )
    steps = f"{PICK}, {PLAIN_INSERT}, %s release, retract_along_path"
    cli("check", bench.task(steps % "", cell=cell))
    assert "beam" in bench.mistakes(steps % "turn: 60 deg,", cell=cell)


@pytest.mark.parametrize(
    ("steps", "part"), [(f"{PICK}, {PLAIN_INSERT}, release, move_joints: side", "ring_1"), ("move: low", "ring_1")]
)
def test_parts_that_lie_about_are_obstacles(bench, steps, part):
    frames = (
        "  side: {parent: pallet_1.hole, position: [100 mm, 0, -20 mm]}\n"
        "  low: {parent: ring_1, position: [40 mm, 0, 0]}"
    )
    assert f"'{part}'" in bench.mistakes(steps, cell=RING + frames)


def test_check_remembers_the_grip_across_a_branch(bench):
    branch = "fallback: [approach: {skill: ring, to: ring_2, stop_short: 50 mm}, log: skipped]"
    steps = f"{PICK.replace('80 N', '20 N')}, {branch}, {INSERT % ', force_window: {max: 30 N}'}"
    assert "would slip in a grasp of 20 N" in bench.mistakes(steps, cell=RING)


def test_check_remembers_the_grip_on_the_way_back_to_a_mark_in_a_branch(bench):
    branch = "if: {condition: {gripper: empty}, then: [mark: start, move: ring_1]}"
    pick = f"{branch}, grasp: {{force: 20 N}}, retract_along_path: {{to_mark: start}}"
    assert "would slip in a grasp of 20 N" in bench.mistakes(f"{pick}, {INSERT % ', force_window: {max: 30 N}'}")


def test_an_insert_that_undoes_an_extract_keeps_click_and_band(bench):
    bench.write("band.yaml", "format: 1\nrows: [[3, 0, 20], [0, 0, 20]]")
    task = bench.task(f"{PICK}, {INSERT % ', band: band.yaml, click: 3 N'}, extract", cell=RING)
    (back := bench.folder / "elsewhere" / "back.yaml").parent.mkdir()
    cli("reverse", task, "-o", back)
    (insert,) = (step["insert"] for step in yaml.safe_load(back.read_text())["tree"] if "insert" in step)
    assert (insert["band"], insert["click"]) == ("../band.yaml", "3 N")


@pytest.mark.parametrize(
    "call",
    [
        "self.move(self.pose @ rdmp_bt.Pose([0, 0, -0.1]), -0.01)",
        "self.move((0.4, 0, 0.2))",
        "self.press(0, 0.01)",
        "self.hold_wrench((None, None, float('nan')))",
        "self.arm.press((0, 0, 0), 5, 0.01)",
        "self.arm.glide(lambda share: rdmp_bt.Pose([0.3, 0, 0.3]), 1.0)",
        "self.arm.retract_to('start')",
        "self.hand.grasp(-5)",
        "self.arm.move(self.pose, float('inf'))",
        "self.arm.move(self.pose, until=3)",
        "self.arm.retract_to((99, 0.5))",
        "self.hand.release(5)",
    ],
)
def test_a_bad_argument_is_an_error_before_anything_moves(bench, call):
    result = bench.run("own", plugins=[bench.write("own.py", LEAF % call)])
    assert result.status == "error" and "must" in result.message and travel_m(Trace(result), 0.0) == 0.0


def test_resume_sends_the_outputs_again(bench):
    task = bench.task("set_output: lamp, wait: 1", cell="signals: {outputs: {lamp: 1}}")
    restart = Restart(Path(run_with(task, StopIn("wait", 0.2)).run), None, is_confirmed=True)
    execution = restart.execution([])
    outputs = execution.station.setup.shared["world"].wiring.outputs
    outputs.clear()  # As a controller may, when its program ends.
    assert run_to_end(execution, None, restart.resume).status == "success" and outputs == {1: True}


def test_resume_saves_the_corrections_that_the_run_asked_for(bench):
    steps = f"{PICK}, timeout: {{after: 20, do: [wait: 19, {INSERT % ', recovery: auto'}]}}"
    task, saved = bench.task(steps, SEATED, RING + MISPLACED), bench.folder / "corrections.yaml"
    cli("run", task, "--save-corrections", saved, cwd=bench.folder, status=1)
    assert "pallet_1" not in saved.read_text()
    cli("resume", "runs", "--yes", cwd=bench.folder)
    assert "pallet_1" in saved.read_text()


def test_an_insert_with_no_grasp_before_it_gives_way_in_tilt(bench):
    """The part is fixed to the tool, and the hole's bottom slopes by 1°."""
    cell = (
        "  socket: {position: [0.45, 0.1, 0.195], rpy: [180 deg, 0, 0]}\n"
        f"skills: [{ROOT / 'skills'}]\n"
        "parts: {bar: {size: [30 mm, 30 mm], height: 20 mm, tip: 10 mm}}\n"
        "fixtures: {socket: {part: bar, holes: socket, depth: 5 mm, clearance: 0.2 mm}}"
    )
    steps = "move: {by: [0, 0, 60 mm]}, insert: {skill: ring, to: socket, speed: 2}"
    result, robot = bench.run_with_truth(steps, cell=cell, robot="tilt: 0.0175")
    assert result.status == "success" and angles_deg([robot.commands[-1].xyzw], robot.home.xyzw) > 0.05
