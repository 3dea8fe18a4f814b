import json
import math
from pathlib import Path

import pytest

from rdmp_bt.authoring.task import JobSpec, load_job
from rdmp_bt.runs.options import Options
from rdmp_bt.runs.runner import prepare, run_to_end
from tests.crashing import back_out_error_m, killed_at
from tests.emulation import CELLS, emulator, needs_emulator, started, write_ur_cell
from tests.support import GROOVED, INSERT, MISPLACED, PICK, SEATED, StopIn, Trace, cli, cli_json, kinds, take_up

CYCLE = f"{PICK}, insert: {{skill: ring, to: pallet_1.hole, recovery: auto}}, release, retract_along_path"


def interrupted(task, *where, plugins=()):
    job = load_job(JobSpec((str(task),), plugin_files=plugins))
    result = run_to_end(prepare(job, Options(speed=2.0), task.parent / "runs", [StopIn(*where)]))
    assert result.status == "aborted"
    return Path(result.run)


def sway_in_hole_m(trace):
    """How far the tool goes sideways while a back-out lifts it by the hole's depth."""
    way_back = trace.positions[trace.times > trace.of("backing_out")[0]["t"]]
    moved_m = way_back - way_back[0]
    return max(math.hypot(x, y) for x, y, z in moved_m if z < 0.01)


@pytest.mark.parametrize(
    ("where", "backs_out"),
    [
        (("grasp", 0.1), True),
        (("retract_along_path[1]", 0.5), True),
        (("insert", 2.55), False),
        (("insert", 2.55), True),
        (("on_contact/partial_retract_to_phase", 0.1), False),
        (("insert", 0.3, 2), True),
        (("release", -0.01), False),
        (("release", -0.01), True),
    ],
)
@pytest.mark.slow
def test_an_assembly_is_finished_from_wherever_it_was_stopped(bench, where, backs_out):
    folder = interrupted(bench.task(CYCLE, SEATED, f"{GROOVED}\n{MISPLACED}"), *where)
    for file in bench.folder.glob("*.yaml"):
        file.unlink()
    if backs_out:
        assert take_up(folder, "back_out").status == "success"
        assert Trace(folder).commands[-1] == pytest.approx([0.45, 0, 0.2], abs=1e-4)
        if where[0] == "release":  # The ring was laid flat in its seat, so above the hole its way is bent on purpose.
            assert sway_in_hole_m(Trace(folder)) < 0.3e-3 and back_out_error_m(folder) < 6e-3
        else:
            assert back_out_error_m(folder) < 1e-3
    result, trace = take_up(folder), Trace(folder)
    assert (result.status, result.verified) == ("success", True) and set(kinds(result)) == {"contact"}
    assert trace.commands[-1] == pytest.approx([0.45, 0, 0.2], abs=1e-4) and result.peak_force_n < 30.0
    assert (trace.times[1:] > trace.times[:-1]).all()


def test_no_step_is_repeated_or_skipped_however_often_it_is_stopped(bench):
    steps = """repeat: {times: 2, do: {for_each: {items: [a, b], do: [
        log: $item, set: {variable: n, add: 1}, wait: 0.1]}}},
      fallback: [recover: {attempts: 3, try: [log: try, wait: 0.1, fail],
        on_fault: {default: [wait: 0.1, log: mend]}}, log: gave_up],
      parallel: [log: p, [wait: 0.1, log: q]], ensure: {do: {log: body}, finally: [wait: 0.1, log: tidy]},
      plan: [{name: x, do: [wait: 0.1, log: x]}, {name: y, after: x, do: {log: y}}],
      if: {condition: {variable: n, equals: 4}, then: [set: {variable: n, value: 0}, wait: 0.1, log: four]}"""
    expected = Trace(bench.run(steps, "variables: {n: 0}")).logs()
    folder, stops = interrupted(bench.folder / "task.yaml", "wait", 0.03), 1
    while (result := take_up(folder, listeners=[StopIn("wait", 0.03, 2)])).status == "aborted":
        stops += 1
    assert (result.status, result.recoveries, stops) == ("success", 2, 13)
    assert Trace(folder).logs() == expected and expected[-1] == "four"


def test_a_plug_in_leaf_that_moves_is_taken_back_and_run_again(bench):
    source = """import rdmp_bt
class Hop(rdmp_bt.Leaf):
    moves_arm = True
    def run(self):
        for _ in range(2): yield from self.move(self.pose @ rdmp_bt.Pose([0.05, 0, 0]))
def register(p): p.add("hop", Hop)"""
    folder = interrupted(bench.task("hop"), "hop", 0.9, plugins=(str(bench.write("p.py", source)),))
    assert Trace(take_up(folder)).commands[-1, 0] == pytest.approx(0.55, abs=1e-4)


def test_it_says_what_it_will_do_asks_and_writes_nothing_if_refused(bench):
    result = bench.run(f"{PICK}, {INSERT}", cell=MISPLACED)
    before = (journal := Path(result.run) / "journal.jsonl").read_bytes()
    refused = cli("back-out", result.run, input="n\n", status=130)
    assert "away from pallet_1.hole along ring" in refused.stderr and journal.read_bytes() == before
    assert cli_json("back-out", result.run, input="y\n")["status"] == "success"


def test_going_back_in_heeds_the_guard(bench):
    cell = "signals: {inputs: {door: 0}}\nsimulation: {inputs: {door: {until: 2 s}}}"
    folder = Path(bench.run("guard: {while: {input: door}, do: {approach: {skill: ring, to: ring_1}}}", cell=cell).run)
    take_up(folder, "back_out")
    assert kinds(take_up(folder)) == ["condition"] * 2
    assert Trace(folder).commands[-1] == pytest.approx([0.45, 0, 0.2], abs=1e-4)


@pytest.mark.parametrize(
    ("steps", "reason"),
    [
        (PICK, "dropped its part"),
        ("ensure: {do: fail, finally: {log: tidy}}", "gone on past"),
        ("plan: [{name: a, do: fail}, {name: b, do: {log: b}}]", "gone on past"),
    ],
)
def test_a_failure_that_cannot_be_tried_again_is_not_resumed(bench, steps, reason):
    folder = Path(bench.run(steps, cell="simulation: {dropped: {ring_1: 2 s}}").run)
    assert take_up(folder, "back_out").status == "success"
    result = take_up(folder)
    assert result.exit_status == 2 and reason in result.message


def test_a_finished_run_and_a_killed_simulation_are_refused_with_the_reason(bench):
    folder = Path(bench.run("wait: 0.1").run)
    assert "has finished" in cli_json("resume", folder, "--yes", status=2)["message"]
    lines = (folder / "journal.jsonl").read_text().splitlines(keepends=True)
    (folder / "journal.jsonl").write_text("".join(lines[:-3]))
    assert "died with it" in cli_json("resume", folder, "--yes", status=2)["message"]


@needs_emulator
@pytest.mark.slow
def test_after_kill_9_in_an_insertion_it_backs_out_and_resumes_on_the_emulator(tmp_path):
    with emulator(CELLS / "misplaced_pallets.yaml") as robot:
        killed_at(("aiming at", 0.6), tmp_path, "--speed", "4", "--set", "search=none")
        assert cli_json("back-out", "runs", "--yes", "--speed", "2", cwd=tmp_path)["status"] == "success"
        assert back_out_error_m(tmp_path / "runs") < 1e-3
        assert cli_json("resume", "runs", "--yes", "--speed", 4, cwd=tmp_path)["status"] == "success"
        assert robot.ask()["parts"]["ring_1"] == "pallet_1.hole"


@needs_emulator
@pytest.mark.slow
def test_it_refuses_a_live_run_a_moved_arm_and_a_gripper_that_disagrees(tmp_path):
    def refusal():
        return cli_json("resume", "runs", "--yes", cwd=tmp_path, status=2)["message"]

    def by_hand(steps):
        (tmp_path / "by_hand.yaml").write_text(f"format: 1\ntree: [{steps}]")
        cli("run", "by_hand.yaml", "--cell", cell, "--out", "other", cwd=tmp_path)

    cell = write_ur_cell(tmp_path)
    (tmp_path / "task.yaml").write_text("format: 1\ntree: [approach: {skill: ring, to: ring_1}, confirm: more, grasp]")
    with emulator() as robot:
        with started("run", "task.yaml", "--cell", cell, "--speed", 3, "--json", cwd=tmp_path) as process:
            robot.wait_for(lambda _: "more [y/N]" in (tmp_path / "stderr.txt").read_text())
            assert "still alive" in refusal()
            robot.ask("protective_stop")
            assert json.loads(process.stdout.readline())["exit_status"] == 3
        robot.ask("clear")
        by_hand("grasp")
        assert "the gripper holds a part, but by the journal it is empty" in refusal()
        by_hand("release, move: {by: [0, 4 mm, 0]}")
        assert "4.0 mm and 0.0° off the path" in refusal()
        by_hand("move: {by: [0, -4 mm, 0]}")
        assert cli_json("resume", "runs", "--yes", input="y\n", cwd=tmp_path)["status"] == "success"
        assert robot.ask()["holding"]
