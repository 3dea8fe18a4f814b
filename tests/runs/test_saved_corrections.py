"""What one run has felt, as the next one takes it up. Forces and slip are the simulator's true ones."""

import numpy as np
import pytest
import yaml

from rdmp_bt.authoring.corrections import load_corrections
from rdmp_bt.authoring.task import JobSpec, load_job
from rdmp_bt.runs.options import Options
from rdmp_bt.runs.runner import prepare, run_to_end
from tests.support import INSERT, PICK, SEATED, TASKS, StopIn, Trace, cli, kinds

STEPS = f"{PICK}, {INSERT}"
AUTO = f"{PICK}, insert: {{skill: ring, to: pallet_1.hole, recovery: auto}}"
# The tool point's height with the ring's face 20 mm above the mouth.
ABOVE_MOUTH_M = 0.066


def save(bench, cell="", steps=STEPS):
    cli("run", bench.task(steps, SEATED, cell), "--save-corrections", "saved.yaml", "--speed", 4, cwd=bench.folder)
    return bench.folder / "saved.yaml"


def run_from(saved, task, listeners=(), **options):
    job = load_job(JobSpec((str(task),)))
    corrections = load_corrections(saved, job.cell)
    options = Options(corrections=corrections.frames, felt=corrections.felt, **options)
    execution = prepare(job, options, task.parent / "runs", listeners)
    return run_to_end(execution), execution.station.setup.shared["world"]


def last_stretch_s(result, occurrence=0):
    trace = Trace(result)
    return np.ptp(trace.times[trace.during("insert", occurrence) & (trace.positions[:, 2] < ABOVE_MOUTH_M)])


def test_a_first_insertion_is_quick_with_what_an_earlier_run_has_felt(bench):
    saved, task = save(bench), bench.task(STEPS, SEATED)
    result, world = run_from(saved, task)
    assert result.verified and last_stretch_s(result) < 3.0 < 6.0 < last_stretch_s(run_from(None, task)[0])
    assert world.peak_force_n < 14.4


@pytest.mark.parametrize(
    "change",
    [
        "simulation: {arm: {stiffness: 120 N/mm}}",
        "tool: {fingers: grooved}",
        "parts: {ring: {height: 22 mm}}",
        "fixtures: {pallet_1: {clearance: 0.6 mm}}",
    ],
)
def test_what_was_felt_with_another_arm_tool_or_part_is_felt_anew(bench, change):
    result, _ = run_from(save(bench), bench.task(STEPS, SEATED, change), speed=4)
    assert result.verified and last_stretch_s(result) > 6.0
    assert "felt of 'pallet_1' is not used" in Trace(result).logs()[0]


def test_a_fixture_that_has_since_been_moved_and_raised_is_touched_as_gently(bench):
    moved = "simulation: {misplaced: {pallet_1: [4 mm, -3 mm, 1.8 mm]}}"
    result, world = run_from(save(bench), bench.task(AUTO, SEATED, moved), speed=4)
    assert result.verified and kinds(result)[0] == "contact"
    assert world.peak_force_n < 16.0 and world.fingers.largest_slip_m == 0.0


@pytest.mark.slow
def test_a_saved_height_does_not_vouch_for_a_part_that_stops_there_on_a_chip(bench):
    saved = save(bench, "simulation: {misplaced: {pallet_1: [0, 0, 1.2 mm]}}")
    assert yaml.safe_load(saved.read_text())["felt"]["pallet_1"]["heights"]["pallet_1.hole"].startswith("1.")
    result, _ = run_from(saved, bench.task(STEPS, SEATED, "simulation: {debris: {pallet_1.hole: 1.2 mm}}"), speed=4)
    assert result.status == "failure" and not result.insertions[0].seated


@pytest.mark.slow
def test_saved_heights_spare_the_second_row_its_doubt_only_while_the_pallet_stands_as_it_did(bench):
    bench.base_cell = TASKS / "cells" / "tray_cell.yaml"
    steps = "for_each: {items: [1, 9], do: [pick: 'tray.part_${item}', place: {into: 'pallet.hole_${item}'}]}"

    def task(raised_mm):
        cell = f"simulation: {{position_error: 0, yaw_error: 0, misplaced: {{pallet: [0, 0, {raised_mm} mm]}}}}"
        return bench.task(steps, "skill: ring\npace: fastest", cell)

    cli("run", task(0), "--save-corrections", "saved.yaml", cwd=bench.folder)
    same, lowered = (run_from(bench.folder / "saved.yaml", task(raised_mm))[0] for raised_mm in (0, -0.38))
    assert last_stretch_s(same, 1) < last_stretch_s(lowered, 1) - 0.3


def test_a_resumed_run_keeps_what_was_felt_and_saves_it_again(bench):
    saved = save(bench)
    again = str(bench.folder / "again.yaml")
    cut, _ = run_from(saved, bench.task(STEPS, SEATED), [StopIn("grasp", 0.1)], speed=4, save_corrections=again)
    cli("resume", cut.run, "--yes")
    assert last_stretch_s(cut) < 3.0
    assert list(yaml.safe_load((bench.folder / "again.yaml").read_text())["felt"]) == ["pallet_1"]


@pytest.mark.parametrize(
    ("felt", "words"),
    [
        ("{stamp: a, stiffness: 0}", "stiffness"),
        ("{stamp: a, stiffness: 40 N/mm, impact: 3 mm}", "not a damping"),
        ("{stiffness: 40 N/mm}", "stamp"),
    ],
)
def test_a_damaged_entry_is_named(bench, felt, words):
    saved = bench.write("saved.yaml", f"format: 2\ncorrections: {{}}\nfelt: {{pallet_1: {felt}}}")
    error = cli("run", bench.task(STEPS), "--corrections", saved, status=2, cwd=bench.folder).stderr
    assert "saved.yaml:3" in error and words in error


def test_the_first_run_makes_a_file_that_is_named_in_both_flags(bench):
    task = bench.task("wait: 0.1")
    assert "no such file" in cli("run", task, "--corrections", "c.yaml", cwd=bench.folder, status=2).stderr
    cli("run", task, "--corrections", "c.yaml", "--save-corrections", "c.yaml", cwd=bench.folder)
    assert yaml.safe_load((bench.folder / "c.yaml").read_text())["format"] == 2


def test_a_stiffness_that_has_lost_its_unit_is_refused(bench):
    saved = save(bench)
    saved.write_text(saved.read_text().replace(" N/mm", ""))
    refusal = cli("run", bench.task(STEPS), "--corrections", saved, cwd=bench.folder, status=2).stderr
    assert "stiffness: must be at least 0.5 N/mm" in refusal
