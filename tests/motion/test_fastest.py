"""`pace: fastest`, on the measured arm."""

import numpy as np
import pytest

import rdmp_bt
from rdmp_bt.authoring.preview import Preview
from rdmp_bt.authoring.task import JobSpec, load_job
from tests.support import INSERT, PICK, SEATED, TASKS, Trace, distances_to_line, kinds

FASTEST, QUICK = "pace: fastest", "limits: {speed: 0.6 m/s, acceleration: 2.5}"
THERE = "approach: {skill: ring, to: ring_1}"


def derivative(trace, order):
    """Over steps of 10 ms."""
    return np.linalg.norm(np.diff(trace.commands[::5], order, axis=0), axis=1) / 0.01**order


def lowest_speed_near(trace, place):
    return derivative(trace, 1)[np.linalg.norm(trace.commands[::5][1:] - place, axis=1) < 0.02].min()


@pytest.mark.slow
@pytest.mark.parametrize(("fingers", "most_s"), [("flat", 58.0), ("grooved", 58.0)])
def test_the_tray_is_filled_within_its_time_and_its_limits(bench, fingers, most_s):
    bench.base_cell = TASKS / "cells" / "tray_cell.yaml"
    result = rdmp_bt.run(
        TASKS / "tray.yaml", cell=bench.cell(f"tool: {{fingers: {fingers}}}"), out=bench.folder / "runs"
    )
    trace = Trace(result)
    assert result.verified and result.duration_s < most_s and result.peak_force_n < 16.0
    assert derivative(trace, 1).max() <= 1.0 and derivative(trace, 2).max() <= 2.55


@pytest.mark.slow
def test_the_task_board_is_assembled_within_its_time(bench):
    text = (TASKS / "task_board.yaml").read_text().replace("cell: cells/", f"{FASTEST}\ncell: {TASKS}/cells/")
    result = rdmp_bt.run(bench.write("board.yaml", text), seed=2, out=bench.folder / "runs")
    assert result.verified and result.duration_s < 140.0 and result.peak_force_n < 30.0
    # Once two pegs have placed the board, even the bars with 0.11 mm of clearance and no chamfer go straight in.
    assert [fault.message for fault in result.faults if "bar" in fault.message] == []


def test_a_retraction_flows_into_a_pick_but_not_into_a_release_that_may_let_go(bench):
    def lowest_speed_at_home(steps):
        trace = Trace(bench.run(f"move: {{by: [0, 0.1, 0]}}, retract_along_path, {steps}", f"{FASTEST}\nskill: ring"))
        return derivative(trace, 1)[np.abs(trace.times[::5][1:] - trace.times[trace.during("path")][-1]) < 0.25].min()

    assert lowest_speed_at_home("pick: ring_1") > 0.005
    assert lowest_speed_at_home(f"release, {THERE}") == 0.0


def test_a_skill_keeps_its_shape_and_its_way_back_and_uses_its_limits(bench):
    shown, fast = (Trace(bench.run(f"{THERE}, wait: 0, retract_along_path", more, QUICK)) for more in ("", FASTEST))
    assert fast.times[-1] < 0.45 * shown.times[-1] and distances_to_line(fast.commands, shown.commands).max() < 1.5e-4
    assert 0.5 < derivative(fast, 1).max() <= 0.601 and 2.3 < derivative(fast, 2).max() <= 2.5
    changes = np.diff(fast.commands[::5], 2, axis=0) / 1e-4
    assert np.linalg.norm(changes[2:] - changes[:-2], axis=1).max() / 0.02 < 51.0


@pytest.mark.parametrize(
    ("between", "onward", "least", "most"),
    [("", "0, 0.1, 0", 0.06, 1), ("mark: m,", "0.1, 0, 0", 0.03, 1), ("wait: 0,", "0, 0.1, 0", 0, 0)],
)
def test_motions_flow_together_unless_something_stands_between(bench, between, onward, least, most):
    moves = f"move: {{by: [0, 0.1, 0]}}, {between} move: {{by: [{onward}]}}"
    steps = f"mark: start, {moves}, retract_along_path: {{to_mark: start}}"
    trace, corner = Trace(bench.run(steps, FASTEST, QUICK)), np.array([0.45, 0.1, 0.2])
    assert least <= lowest_speed_near(trace, corner) <= most and derivative(trace, 2).max() <= 2.55
    assert np.linalg.norm(trace.commands - corner, axis=1).min() < 0.0015
    assert trace.commands[-1] == pytest.approx(trace.commands[0], abs=1e-6)


def test_what_is_no_motion_waits_until_the_arm_is_there(bench):
    steps = "move: {by: [0, 0.1, 0]}, partial_retract_to_phase: 1, grasp"
    trace = Trace(bench.run(steps, FASTEST, QUICK))
    assert trace.positions[trace.during("grasp")][0] == pytest.approx([0.45, 0.1, 0.2], abs=3e-4)


def test_contact_at_a_corner_stops_both_motions_and_takes_the_load_off(bench):
    wall = "simulation: {obstacles: [{position: [0.45, 0.126, 0.28], size: [0.2, 0.02, 0.04]}]}"
    steps = "recover: {attempts: 2, try: [mark: m, move: {by: [0, 0.1, 0]}, move: {by: [0.05, 0, 0]}], "
    steps += "on_fault: {default: [wait: 0.1, retract_along_path: {to_mark: m}, fail: done]}}"
    result = bench.run(steps, FASTEST, f"limits: {{speed: 0.2 m/s, force: 200 N, moment: 30 Nm}}\n{wall}")
    trace = Trace(result)
    assert "move[2]" in result.faults[0].node and kinds(result)[1:] == ["failed"]
    assert trace.forces[trace.during("wait")].max() < 5.0 and trace.commands[-1] == pytest.approx(
        trace.commands[0], abs=1e-3
    )


@pytest.mark.parametrize("at_s", [0.33, 0.7, 1.2])
def test_a_pause_brakes_on_the_path_without_a_surge(bench, at_s):
    door = f"signals: {{inputs: {{open: 0}}}}\nsimulation: {{inputs: {{open: {{from: {at_s}, until: 2.5}}}}}}\n{QUICK}"
    plain = Trace(bench.run(THERE, FASTEST, QUICK))
    trace = Trace(bench.run(f"pause_unless: {{condition: {{not: {{input: open}}}}, do: [{THERE}]}}", FASTEST, door))
    speeds = derivative(trace, 1)[round(at_s * 100) + 2 : 245]
    assert np.diff(speeds).max() < 0.01 and speeds[-100:].max() == 0.0
    assert distances_to_line(trace.commands, plain.commands).max() < 2e-4 and trace.commands[-1] == pytest.approx(
        plain.commands[-1]
    )


def test_the_gripper_opens_on_the_way_and_the_arm_waits_for_it_if_it_must(bench):
    cell = f"tool: {{opening: 0.12}}\n{QUICK}"
    result = bench.run(f"release: {{width: 0}}, wait: 0, release, {PICK}", FASTEST, cell)
    trace = Trace(result)
    assert not result.faults and trace.during("release[2]").sum() < 15
    waited = trace.commands[trace.during("approach")]
    assert (np.linalg.norm(np.diff(waited[100:-100], axis=0), axis=1) == 0.0).sum() > 100


@pytest.mark.parametrize(("debris", "faults"), [("", []), ("debris: {pallet_1.hole: 3 mm}", ["jam"])])
def test_it_still_touches_gently_and_judges_the_seat(bench, debris, faults):
    result, world = bench.run_with_truth(
        f"{PICK}, {INSERT}", f"{FASTEST}\n{SEATED}", f"{QUICK}\nsimulation: {{{debris}}}"
    )
    assert kinds(result) == faults and result.verified == (not faults)
    assert world.peak_force_n < 16.0 and world.fingers.largest_slip_m == 0.0


@pytest.mark.parametrize("pace", ["demonstrated", "fastest"])
def test_the_expected_cycle_time_is_within_a_tenth(bench, pace):
    task = bench.task(
        f"{PICK}, {INSERT}, release, retract_along_path, repeat: {{times: 4, do: [wait: 0.5]}}", f"pace: {pace}"
    )
    preview = Preview(load_job(JobSpec((str(task),))))
    assert preview.time_s + preview.repeated_s == pytest.approx(rdmp_bt.run(task, out=bench.folder).duration_s, rel=0.1)
