"""The record of each part, and the band of good ones."""

import csv
import dataclasses
import shutil
from pathlib import Path

import numpy as np
import pytest

import rdmp_bt
from rdmp_bt.assembly.band import learn_band, without_strays
from rdmp_bt.assembly.force_curve import Profile
from tests.support import HOSTILE, INSERT, MISPLACED, TASKS, StopIn, cli, cli_json, kinds, run_with, take_up

FAST = "approach: {skill: ring, to: ring_1, speed: 4}, grasp: {force: 80 N}, retract_along_path: {speed: 4}"
AUTO = "insert: {skill: ring, to: pallet_1.hole, recovery: auto, speed: 3}"


def rows_of(result):
    with (Path(result.run) / "insertions.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_part_has_one_entry_however_many_tries_it_took(bench):
    result, world = bench.run_with_truth(f"{FAST}, {AUTO}, release", cell=MISPLACED)
    (entry,), (row,) = result.insertions, rows_of(result)
    assert (entry.frame, entry.seated, entry.attempts) == ("pallet_1.hole", True, result.recoveries + 1)
    assert entry.attempts > 1 and abs(entry.short_mm) < 0.5 and 3.0 < entry.duration_s < result.duration_s
    assert entry.peak_force_n == pytest.approx(world.peak_force_n, abs=1.5)
    assert entry.peak_moment_nm == pytest.approx(result.peak_moment_nm, abs=0.02)
    expected = {key: str(value).lower() for key, value in dataclasses.asdict(entry).items()}
    assert {key: row[key] for key in expected} == expected


def test_a_part_that_is_given_up_on_is_recorded_with_how_far_short_it_stopped(bench):
    given_up = f"fallback: [{{{INSERT}, name: '={HOSTILE}'}}, [retract_along_path, release]], fail"
    result = bench.run(f"{FAST}, {given_up}", cell="simulation: {debris: {pallet_1.hole: 4 mm}}")
    (entry,), (row,) = result.insertions, rows_of(result)
    assert (entry.seated, entry.attempts, entry.short_mm) == (False, 1, pytest.approx(4.0, abs=0.5))
    assert row["seated"] == "false" and row["node"] == f"fallback/={HOSTILE}"


@pytest.mark.parametrize(("label", "backs_out", "attempts"), [("insert", False, 1), ("wait", True, 2)])
def test_a_restart_never_counts_a_part_twice(bench, label, backs_out, attempts):
    first = run_with(bench.task(f"{FAST}, {AUTO}, wait: 1, release"), StopIn(label, 0.5))
    assert [entry.seated for entry in first.insertions] == [backs_out] and len(rows_of(first)) == 1
    if backs_out:
        assert [row["seated"] for row in rows_of(take_up(first.run, "back_out"))] == ["false"]
    with (Path(first.run) / "insertions.csv").open("a") as file:
        file.write("2,torn")
    result = take_up(first.run)
    assert [(entry.seated, entry.attempts) for entry in result.insertions] == [(True, attempts)]
    assert [(row["number"], row["seated"]) for row in rows_of(result)] == [("1", "true")]


def plug(folder, fit, steps, name="task"):
    cell = f"extends: {TASKS}/cells/plug_cell.yaml\nsimulation: {{fits: {{pallet_1: {fit}}}}}"
    (folder / f"{name}_cell.yaml").write_text(f"format: 1\n{cell}")
    (folder / f"{name}.yaml").write_text(f"format: 1\ncell: {name}_cell.yaml\ntree: [{FAST}, {steps}]")
    return folder / f"{name}.yaml"


GOOD = "{friction: 5 N, detent: 7 N}"
PRESS = "insert: {skill: ring, to: pallet_1.hole, speed: 3, force_window: {max: 22 N}%s}"
BANDED = PRESS % ", band: band.yaml"


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("band")
    task = plug(folder, GOOD, f"repeat: {{times: 5, do: [{PRESS % ''}, extract: {{distance: 12 mm}}]}}")
    assert [entry.attempts for entry in rdmp_bt.run(task, out=folder / "good").insertions] == [5]
    assert cli_json("band", "good", "-o", "band.yaml", "--plot", "band.html", cwd=folder)["insertions"] == 5
    return folder


@pytest.mark.xdist_group("band")
class TestBand:
    @pytest.fixture
    def folder(self, learned, tmp_path):
        shutil.copy(learned / "band.yaml", tmp_path)
        return tmp_path

    @pytest.mark.parametrize("fit", ["{friction: 5 N}", "{friction: 10 N, detent: 7 N}"])
    @pytest.mark.slow
    def test_a_bad_part_leaves_it_also_when_it_is_tried_again(self, folder, fit):
        result = rdmp_bt.run(plug(folder, fit, f"retry: {{attempts: 2, do: [{BANDED}]}}"), out=folder, seed=1)
        assert kinds(result) == ["out_of_band"] * 2 and "where good parts take" in result.message
        assert [(entry.seated, entry.attempts) for entry in result.insertions] == [(False, 2)]

    def test_a_good_part_keeps_to_it_across_a_restart_without_the_file(self, folder):
        whole = rdmp_bt.run(plug(folder, GOOD, BANDED), out=folder, seed=1)
        cut = run_with(folder / "task.yaml", StopIn("insert", whole.insertions[0].duration_s - 0.9))
        (folder / "band.yaml").unlink()
        assert whole.status == take_up(cut.run).status == "success" and cut.insertions[0].seated is False
        assert abs(whole.insertions[0].short_mm) < 0.15

    def test_a_reversed_task_finds_it_from_another_folder(self, folder):
        cli("reverse", plug(folder, GOOD, f"{BANDED}, release, retract_along_path"), "-o", folder / "a" / "back.yaml")
        cli("reverse", folder / "a" / "back.yaml", "-o", folder / "b" / "c" / "again.yaml")
        assert "band: ../../band.yaml" in (folder / "b" / "c" / "again.yaml").read_text()

    def test_too_few_parts_are_refused(self, learned):
        refusal = cli("band", "good", "-o", "other.yaml", "--frame", "tray.*", cwd=learned, status=2).stderr
        assert "at least 5" in refusal and "pallet_1.hole" in refusal


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "no such file"),
        ("rows: [[1, 0, 2], [2, 0, 2]]", "from the mouth"),
        ("rows: [[1, 3, 2], [0, 0, 2]]", "1 mm"),
    ],
)
def test_a_band_that_cannot_be_used_is_a_mistake(bench, text, message):
    if text:
        bench.write("band.yaml", f"format: 1\n{text}")
    assert message in bench.mistakes(f"{FAST}, {BANDED}")


def test_a_band_lets_noise_and_a_late_click_pass_but_not_a_burr_or_a_glimpse():
    def part(seed, click_at=70):
        forces_n = np.linspace(0.0, 5.0, 80) + np.random.default_rng(seed).normal(0.0, 0.2, 80)
        forces_n[click_at - 8 : click_at] += 7.0
        return forces_n

    band, burred = learn_band([Profile(list(part(seed))) for seed in range(20)]), part(23)
    burred[30:36] += 3.0
    assert band.objection_to(Profile(list(part(21)))) is band.objection_to(Profile(list(part(22, 72)))) is None
    assert "before the bottom" in band.objection_to(Profile(list(burred)))
    assert "only the last" in band.objection_to(Profile(list(part(21)[-20:])))


@pytest.mark.parametrize(("rubbing", "kept"), [(0, 20), (1, 19), (4, 16), (8, 20)])
def test_a_few_parts_that_have_rubbed_do_not_widen_a_band(rubbing, kept):
    forces_n = np.random.default_rng(0).normal(4.0, 0.3, (20, 50))
    forces_n[:rubbing] += 14.0
    assert len(without_strays([Profile(row) for row in forces_n.tolist()])) == kept
