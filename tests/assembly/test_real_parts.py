"""Tight, sharp-edged and turned parts, on the measured arm. The simulator's truth judges."""

import math
from pathlib import Path

import numpy as np
import pytest

from rdmp_bt.authoring.reversal.file import reverse_task
from rdmp_bt.authoring.task import JobSpec, load_job
from rdmp_bt.journal.reading import open_run
from rdmp_bt.runs.options import Options
from rdmp_bt.runs.runner import prepare, run_to_end
from tests.support import INSERT, PICK, SEATED, TASKS, StopIn, Trace, kinds, take_up

AUTO, HOME = "insert: {skill: ring, to: pallet_1.hole, recovery: auto}", [0.45, 0, 0.2]
ERRORS = {"position_error": "3mm", "tilt_error": "1deg", "yaw_error": "5deg"}
BAYONET = """parts: {ring: {diameter: 14 mm, lugs: {reach: 2 mm, width: 3 mm, height: 2 mm}}}
fixtures: {pallet_1: {lock: 60 deg}}"""
LOCKING = f"{PICK}, {INSERT}, turn: {{by: 75 deg, until: 0.5 Nm}}, release, retract_along_path"
FIRM_PICK = PICK.replace("grasp", "grasp: {force: 80 N}")
CLICKING = "insert: {skill: ring, to: pallet_1.hole, force_window: {min: 6 N, max: 20 N}, click: 4 N}"


def started(task, folder, cell=None, listeners=(), **errors):
    job = load_job(JobSpec((str(task),), cell and str(TASKS / "cells" / f"{cell}_cell.yaml")))
    execution = prepare(job, Options(seed=1, speed=4.0, errors=errors), folder, listeners)
    return run_to_end(execution), execution.station.setup.shared["world"]


@pytest.mark.parametrize("cell", ["nist_peg", "nist_bar", "deep_peg", "shaft"])
@pytest.mark.slow
def test_a_real_part_is_seated_gently_and_one_retraction_leads_home(tmp_path, cell):
    """Gears and plugs are among the how-to's examples."""
    result, world = started(TASKS / "one_ring.yaml", tmp_path, cell, **ERRORS)
    assert (result.status, result.verified) == ("success", True) and result.recoveries > 0
    assert world.peak_force_n < 20.0 and world.fingers.largest_slip_m < 1e-5
    assert Trace(result).commands[-1] == pytest.approx(HOME, abs=1e-4)


@pytest.mark.parametrize(("after_s", "backs_out"), [(1.3, False), (2.6, True)])
@pytest.mark.slow
def test_a_search_that_was_stopped_is_backed_out_of_or_resumed(tmp_path, after_s, backs_out):
    stopped, _ = started(TASKS / "one_ring.yaml", tmp_path, "nist_bar", [StopIn("search", after_s)], **ERRORS)
    assert stopped.status == "aborted" and Trace(stopped).of("motion")[-1]["plan"]["is_attached"]
    if backs_out:
        assert take_up(stopped.run, "back_out").message == ""
        assert Trace(stopped).commands[-1] == pytest.approx(HOME, abs=1e-4)
    result = take_up(stopped.run)
    assert (result.message, result.verified) == ("", True) and result.peak_force_n < 20.0


def test_a_sliding_spiral_finds_a_chamfered_hole_in_one_go(bench):
    steps = f"{PICK}, insert: {{skill: ring, to: pallet_1.hole, recovery: {{search: spiral}}}}"
    result = bench.run(steps, SEATED, "simulation: {misplaced: {pallet_1: [3 mm, -2 mm, 0]}}", speed=4)
    assert (result.status, result.verified, result.recoveries) == ("success", True, 1)


def test_a_search_that_finds_nothing_says_so_and_leaves_the_arm_on_its_path(bench):
    steps = f"{PICK}, fallback: [{INSERT}, search: pallet_1.hole, retract_along_path]"
    cell = "parts: {ring: {diameter: 8 mm}}\nsimulation: {misplaced: {pallet_1: [15 mm, 15 mm, 0]}}"
    result = bench.run(steps, cell=cell, speed=4)
    assert kinds(result) == ["contact", "not_found"] and Trace(result).commands[-1] == pytest.approx(HOME, abs=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*turned to its `lock`")
def test_a_bayonet_is_locked_and_its_reverse_takes_it_out_alone(bench):
    assert bench.run(f"{PICK}, {INSERT}, release", SEATED, BAYONET, speed=4).verified is False
    result, world = bench.run_with_truth(LOCKING, SEATED, BAYONET, speed=4.0)
    assert (result.status, result.verified) == ("success", True) and world.peak_moment_nm < 1.5
    apart = bench.folder / "apart.yaml"
    apart.write_text(reverse_task(load_job(JobSpec((str(bench.folder / "task.yaml"),))), apart).text)
    result, _ = started(apart, bench.folder)
    assert (result.status, result.verified) == ("success", True)


@pytest.mark.slow
@pytest.mark.parametrize("backs_out", [False, True])
def test_a_turn_that_was_stopped_is_backed_out_of_or_resumed(bench, backs_out):
    stopped, _ = started(bench.task(LOCKING, SEATED, BAYONET), bench.folder, None, [StopIn("turn", 3.0)])
    if backs_out:
        assert take_up(stopped.run, "back_out").message == ""
        assert Trace(stopped).commands[-1] == pytest.approx(HOME, abs=1e-4)
    result = take_up(stopped.run)
    assert (result.status, result.verified) == ("success", True)


def test_a_turn_goes_all_the_way_that_was_written_and_fails_without_its_moment(bench):
    result = bench.run(
        f"{PICK}, {INSERT}, turn: {{by: 270 deg, speed: 1 rad/s}}, turn: {{by: 10 deg, until: 1 Nm}}", speed=4
    )
    trace = Trace(result)
    wrist_rad = open_run(Path(result.run)).samples()[trace.during("turn[1]"), -1]
    assert kinds(result) == ["no_stop"] and math.degrees(wrist_rad[-1] - wrist_rad[0]) == pytest.approx(270, abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fit", "faults"),
    [
        ("{friction: 3 N, detent: 10 N}", []),
        ("{friction: 8 N}", ["no_click"]),
        ("{friction: 2 N}", ["loose_fit"]),
        ("{friction: 35 N}", ["jam"]),
    ],
)
def test_a_press_fit_must_keep_to_its_window_and_click(bench, fit, faults):
    result = bench.run(f"{FIRM_PICK}, {CLICKING}", SEATED, f"simulation: {{fits: {{pallet_1: {fit}}}}}", speed=4)
    assert kinds(result) == faults and result.verified == (faults != ["jam"])


def test_the_force_that_a_search_leaves_is_no_fit_and_no_click(bench):
    cell = "parts: {ring: {size: [12 mm, 8 mm]}}\nsimulation: {misplaced: {pallet_1: [2 mm, 1 mm, 0]}}"
    result = bench.run(f"{FIRM_PICK}, {CLICKING.replace('click', 'recovery: auto, click')}", cell=cell, speed=4)
    assert kinds(result) == ["contact", "loose_fit"]


def test_a_fit_that_was_interrupted_after_its_click_is_still_good(bench):
    task = bench.task(
        f"{FIRM_PICK}, {CLICKING}", SEATED, "simulation: {fits: {pallet_1: {friction: 3 N, detent: 10 N}}}"
    )
    whole = Trace(started(task, bench.folder)[0])
    stopped, _ = started(
        task, bench.folder, None, [StopIn("insert", np.ptp(whole.times[whole.during("insert")]) - 0.25)]
    )
    assert stopped.status == "aborted" and take_up(stopped.run).message == ""


@pytest.mark.filterwarnings("ignore:.*turned to its `lock`")
def test_a_bayonet_that_is_pulled_while_locked_is_said_to_be(bench):
    steps = "pick: {skill: ring, from: pallet_1.hole, force: 90 N}"
    result = bench.run(steps, "given: {ring_1: pallet_1.hole}", BAYONET)
    assert kinds(result) == ["blocked"] and "still locked" in result.message


@pytest.mark.filterwarnings("ignore:.*turned to its `lock`")
def test_a_bayonet_that_is_turned_the_wrong_way_is_a_jam(bench):
    assert kinds(bench.run(LOCKING.replace("75 deg", "-75 deg"), cell=BAYONET, speed=4)) == ["jam"]


def test_check_objects_if_the_grip_would_slip_first(bench):
    assert "grasp with 70 N" in bench.mistakes(f"{PICK}, {CLICKING}")


def test_debris_is_a_jam_once_the_mouth_has_been_felt(bench):
    cell = "simulation: {debris: {pallet_1.hole: 1.5 mm}, misplaced: {pallet_1: [3 mm, 0, 0]}}"
    result = bench.run(f"{PICK}, {AUTO}", cell=cell, speed=4)
    assert (result.status, kinds(result)[-1]) == ("failure", "jam")


def test_a_part_that_is_already_in_the_hole_is_touched_once(bench):
    result = bench.run(f"{PICK}, {AUTO}", cell="simulation: {placed: {ring_2: pallet_1.hole}}", speed=4)
    assert kinds(result) == ["occupied"]


def test_the_straight_stroke_is_as_long_as_the_hole_needs(bench):
    cell = """parts: {ring: {diameter: 10 mm, height: 70 mm, tip: 66 mm}}
frames: {ring_1: {position: [0.42, -0.16, 0.086]}, pallet_1.hole: {position: [0, 0, 86 mm]}}
fixtures: {pallet_1: {depth: 50 mm}}"""
    result = bench.run(f"{PICK}, {INSERT}", SEATED, cell, speed=4)
    assert (result.status, result.verified) == ("success", True)


def test_check_says_to_retract_before_leaving_a_hole(bench):
    steps = "approach: {skill: ring, to: pallet_1.hole}, grasp, insert: {skill: ring, to: pallet_2.hole}"
    assert "sideways; retract first" in bench.mistakes(steps)


TRAY = """frames:
  tray: {position: [0.35, 0.28, 0]}
  tray.hole: {parent: tray, position: [0, 0, 36 mm], rpy: [180 deg, 0, 0], grid: {columns: 3, pitch: [%s, 0]}}
  tray.body: {parent: tray, position: [12 mm, 0, 10 mm]}
  tray.top: {parent: tray, position: [12 mm, 25 mm, 36 mm], rpy: [180 deg, 0, 0]}
  tray.end: {parent: tray, position: [-32 mm, 0, 31 mm], rpy: [180 deg, 0, 0]}
  tray.side: {parent: tray, position: [-15 mm, -39 mm, 31 mm], rpy: [180 deg, 0, 0],
    grid: {columns: 2, pitch: [55 mm, 0]}}
parts: {ring: {diameter: 8 mm, mass: 10 g}}
fixtures: {tray: {part: ring, holes: [tray.hole_1, tray.hole_2, tray.hole_3],
  depth: 10 mm, clearance: 0.5 mm, chamfer: 1 mm}}
obstacles: {body: {at: tray.body, box: [80 mm, 70 mm, 20 mm]}}
"""


@pytest.mark.slow
def test_a_search_that_reaches_the_next_hole_is_warned_of_and_a_probe_places_the_tray_first(bench):
    cell, insert = (
        TRAY % "12 mm" + "simulation: {misplaced: {tray: [7 mm, -2 mm, 1 mm]}, yaw_error: 3 deg}",
        AUTO.replace("pallet_1.hole", "tray.hole_2"),
    )
    touches = "[at: tray.top, {at: tray.end, along: x}, {at: tray.side_1, along: -y}, {at: tray.side_2, along: -y}]"
    steps = f"{PICK}, probe: {{frame: tray, within: 10 mm, touches: {touches}}}, {insert}"
    result, world = bench.run_with_truth(steps, "expect: {ring_1: tray.hole_2}", cell, speed=4.0)
    found = Trace(result).of("corrected")[0]["pose"]
    assert (result.verified, result.faults) == (True, []) and math.dist(
        found[:3], world.truth.in_base("tray").xyz
    ) < 3e-4
    assert any(
        "reaches the next hole" in each
        for each in load_job(JobSpec((str(bench.folder / "task.yaml"),))).registry.warnings
    )


@pytest.mark.slow
def test_two_holes_give_their_fixtures_turn_so_that_the_third_goes_in_first_time(bench):
    cell = """frames:
  ring_3: {position: [0.5, -0.22, 0.036], rpy: [180 deg, 0, 0]}
  pallet_2: {position: [0.3, 0.3, 0]}
  row: {position: [0.35, 0.1, 0]}
  row.hole: {parent: row, position: [0, 0, 36 mm], rpy: [180 deg, 0, 0], grid: {columns: 3, pitch: [90 mm, 0]}}
parts: {ring: {at: [ring_1, ring_2, ring_3]}}
fixtures: {pallet_1: , row: {part: ring, depth: 10 mm, clearance: 0.5 mm, chamfer: 1 mm}}"""
    cycle = f"{PICK}, {AUTO}, release, retract_along_path".replace("ring_1", "'ring_${item}'").replace(
        "pallet_1.hole", "'row.hole_${item}'"
    )
    task = bench.task(f"for_each: {{items: [1, 2, 3], do: [{cycle}]}}", "expect: {ring_3: row.hole_3}", cell)
    result, world = started(task, bench.folder, position_error="4mm", yaw_error="15deg")
    assert abs(2 * np.degrees(world.truth.in_base("row").xyzw[2])) > 1.0
    assert result.verified and {fault.node.split("/")[1] for fault in result.faults} == {"item[1]", "item[2]"}


@pytest.mark.slow
def test_a_pin_goes_into_a_part_that_was_itself_just_placed(bench):
    cell = """frames:
  pin: {position: [0.5, -0.22, 0.04], rpy: [180 deg, 0, 0]}
  socket: {parent: pallet_1.hole, position: [0, 0, -16 mm]}
parts: {pin: {diameter: 8 mm, height: 25 mm, tip: 20 mm, mass: 5 g, at: pin}}
fixtures:
  pallet_1: {holes: pallet_1.hole}
  socket: {part: pin, in_part: ring_1, depth: 8 mm, clearance: 0.4 mm, chamfer: 1 mm}
simulation: {misplaced: {pallet_1: [3 mm, 0, 0]}}"""
    cycle = f"{PICK}, {AUTO}, release, retract_along_path"
    steps = f"{cycle}, {cycle.replace('ring_1', 'pin').replace('pallet_1.hole', 'socket')}"
    result = bench.run(steps, "expect: {ring_1: pallet_1.hole, pin: socket}", cell, speed=4)
    assert (result.status, result.verified) == ("success", True)


@pytest.mark.slow
@pytest.mark.parametrize(("friction_n", "faults"), [(6, []), (12, ["jam"])])
def test_a_snug_fit_is_seated_or_named_and_never_taken_for_a_miss(bench, friction_n, faults):
    cell = f"simulation: {{fits: {{pallet_1: {{friction: {friction_n} N}}}}}}"
    result = bench.run(
        f"{PICK}, insert: {{skill: ring, to: pallet_1.hole}}", "expect: {ring_1: pallet_1.hole}", cell, speed=4
    )
    assert kinds(result) == faults and result.verified == (not faults)
    assert "force_window" in result.message if faults else abs(result.insertions[0].short_mm) < 0.2


@pytest.mark.parametrize("friction_n", [21, 28])
def test_a_heavy_press_fit_is_measured_by_its_bottom_and_teaches_no_false_softness(bench, friction_n):
    press = "insert: {skill: ring, to: pallet_1.hole, force_window: {max: 35 N}, tolerance: 0.5 mm}"
    steps = f"{PICK.replace('grasp', 'grasp: {force: 130 N}')}, {press}, extract: {{distance: 15 mm}}, {press}"
    cell = f"simulation: {{fits: {{pallet_1: {{friction: {friction_n} N}}}}}}"
    result = bench.run(steps, cell=f"{cell}\ncontact: {{pull_threshold: 45 N}}", speed=4)
    assert result.status == "success" and result.peak_force_n < 45.0
    seats = [record for record in Trace(result).of("insertion") if record.get("is_new_seat")]
    assert [record["short_mm"] for record in seats] == pytest.approx([0.0, 0.0], abs=0.3)


@pytest.mark.slow
def test_two_parts_are_stacked_on_one_shaft_as_the_docs_show(bench):
    example = (TASKS.parent / "docs" / "parts.md").read_text().partition("### Stacks")[2].split("```")[1]
    bench.base_cell = TASKS / "cells" / "bench_cell.yaml"
    cell = example.partition("bench_cell.yaml\n")[2] + "simulation: {misplaced: {pin: [2 mm, 1 mm, 0]}}"
    cycle = f"{PICK}, {AUTO}, release, retract_along_path".replace("ring_1", "%s").replace("pallet_1.hole", "%s")
    steps = f"{cycle % ('washer', 'pin')}, {cycle % ('bush', 'on_washer')}"
    result = bench.run(steps, "expect: {washer: pin, bush: on_washer}", cell, speed=4)
    assert result.verified and [entry.attempts > 1 for entry in result.insertions] == [True, False]
