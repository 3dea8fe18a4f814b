"""Restarts in which more must be put right than the place in the tree."""

import numpy as np
import pytest

from tests import properties, toy
from tests.random_tasks import toy_job
from tests.support import INSERT, PICK, SEATED, TASKS, StopIn, Trace, kinds, run_with, take_up

SIGNALS = "signals: {inputs: {door: 0}, outputs: {lamp: 1}}\nsimulation: {inputs: {door: {from: %s s, until: %s s}}}"
ASKING = f"{PICK}, {INSERT}, confirm: Let go, release, retract_along_path"
GUARDED = "guard: {while: {not: {input: door}}, do: [ensure: {do: [%s], finally: [%s]}]}"


def test_an_insertion_that_a_guard_halted_is_finished_with_its_clean_up_taken_back(bench):
    guarded = GUARDED % (
        f"set_output: lamp, wait: 0.5, {INSERT}",
        "set_output: {output: lamp, value: false}, set: {variable: n, add: 1}",
    )
    steps = f"{PICK}, {guarded}, release, retract_along_path"
    failed = bench.run(steps, f"{SEATED}\nvariables: {{n: 0}}", SIGNALS % (6.5, 6.55), speed=2)
    result = take_up(failed.run)
    trace = Trace(result)
    assert (kinds(failed), result.status, result.verified) == (["condition"], "success", True)
    assert [record["value"] for record in trace.of("output")] == [True, False, True, False]
    assert min(r["t"] for r in trace.of("follow") if r["t"] > failed.duration_s) >= trace.of("output")[2]["t"] + 0.5
    assert trace.of("variable")[-1]["value"] == 1


def test_outputs_are_switched_again_in_their_order_and_cleaned_up_if_it_fails_again(bench):
    bench.write("cell.yaml", toy.CELL)
    body = "set_output: valve, log: open, wait: 0.1, set_output: lamp, wait: 9"
    tidy = "set_output: {output: lamp, value: false}, set_output: {output: valve, value: false}"
    steps = f"timeout: {{after: 0.5, do: [ensure: {{do: [{body}], finally: [{tidy}]}}]}}"
    job = toy_job(bench.write("task.yaml", f"format: 1\ncell: cell.yaml\ntree: [{steps}]"))
    failed, world = properties.run_toy(job, bench.folder)
    once = world.changes
    for times in (2, 3):
        assert properties.restart_toy(job, failed.run, world).faults[-1].kind == "timeout"
        assert world.changes == once * times and len(once) == 4


def test_a_back_out_does_not_wait_for_a_finished_pause_that_nothing_could_end(bench):
    failed = bench.run("pause_unless: {condition: {gripper: empty}, do: [move: ring_1]}, grasp, fail", speed=4)
    assert take_up(failed.run, "back_out").status == "success"


def test_it_refuses_where_the_clean_up_has_moved_the_arm(bench):
    failed = bench.run(
        GUARDED % ("approach: {skill: ring, to: ring_1}, grasp", "retract_along_path"), cell=SIGNALS % (1, 1.1)
    )
    result = take_up(failed.run)
    assert result.exit_status == 2 and "cannot be taken back" in result.message


def test_after_a_back_out_the_seat_is_checked_again(bench):
    debris = "simulation: {obstacles: [{position: [0.40, 0.15, 0.0215], size: [8 mm, 8 mm, 3 mm], from: 18 s}]}"
    failed = bench.run(ASKING, cell=debris, speed=3)
    assert failed.duration_s < 16 < 18 < take_up(failed.run, "back_out", speed=0.6).duration_s
    result = take_up(failed.run, agrees=True)
    assert kinds(result) == ["declined", "jam"] and Trace(result).of("gripper")[-1]["holding"]


@pytest.mark.parametrize("backs_out", [False, True])
@pytest.mark.slow
def test_an_arm_that_has_given_way_to_a_chamfer_is_still_on_its_path(bench, backs_out):
    cell = """fixtures: {pallet_1: {chamfer: 4 mm}}
contact: {damping: 500 Ns/m}
simulation: {misplaced: {pallet_1: [4.1 mm, 0, 0]}}"""
    failed = bench.run(ASKING, SEATED, cell, speed=3)
    assert kinds(failed) == ["declined"] and Trace(failed).commands[-1, 0] - 0.40 > 0.003
    if backs_out:
        assert take_up(failed.run, "back_out").status == "success"
    result = take_up(failed.run, agrees=True)
    assert (result.status, result.verified) == ("success", True) and result.peak_force_n < 25.0


@pytest.mark.parametrize(("last", "end_m"), [("move: {by: [0, 0, 60 mm]}, ", 0.036), ("", 0.096)])
def test_a_back_out_does_not_carry_a_part_to_earlier_stations(bench, last, end_m):
    visit = "move: {to: %s, offset: {position: [0, 0, -60 mm]}}, move: %s"
    first = f"{visit % ('ring_1', 'ring_1')}, grasp, wait: 0.1, release, move: {{by: [0, 0, 60 mm]}}"
    failed = bench.run(f"{first}, {visit % ('ring_2', 'ring_2')}, grasp, {last}fail", speed=3)
    assert take_up(failed.run, "back_out").status == "success"
    way_back = (trace := Trace(failed)).commands[trace.times > failed.duration_s]
    assert np.abs(way_back[:, :2] - [0.52, -0.13]).max() < 1e-3 and way_back[-1, 2] == pytest.approx(end_m, abs=1e-3)


def test_a_run_that_is_cut_anywhere_in_a_held_wrench_ends_as_the_whole_one_does(bench):
    bench.write("cell.yaml", toy.CELL)
    hold = "hold: {fz: 8, slide: 6 mm, dwell: 0.3}"
    steps = f"move: {{to: pad, speed: 1}}, {hold}, set_output: lamp, retract_along_path, grasp, retract_along_path"
    job = toy_job(bench.write("task.yaml", f"format: 1\ncell: cell.yaml\ntree: [{steps}]"))
    assert properties.check_resuming(0, bench.folder, job)["the same"] > 40


@pytest.mark.parametrize(("label", "occurrence"), [("insert", 2), ("wait", 1)])
@pytest.mark.slow
def test_a_tight_peg_that_was_backed_out_finds_its_hole_again(bench, label, occurrence):
    task = bench.task(f"{PICK}, insert: {{skill: ring, to: pallet_1.hole, recovery: auto}}, wait: 1", SEATED)
    misplaced = "simulation: {misplaced: {pallet_1: [2 mm, -1.5 mm, 0]}}"
    bench.write("cell.yaml", f"format: 1\nextends: {TASKS}/cells/nist_peg_cell.yaml\n{misplaced}")
    first = run_with(task, StopIn(label, 0.5, occurrence), speed=4)
    assert take_up(first.run, "back_out").status == "success"
    result = take_up(first.run)
    assert result.verified and [entry.seated for entry in result.insertions] == [True]
