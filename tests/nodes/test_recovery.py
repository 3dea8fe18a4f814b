import numpy as np
import pytest

import rdmp_bt
from tests.support import INSERT, MISPLACED, PICK, SEATED, TASKS, Trace, cli, cli_json, kinds, take_up

AUTO = "insert: {skill: ring, to: pallet_1.hole, recovery: auto}"
BACK = "partial_retract_to_phase: {distance: 10 mm}"
BLOCK = "{position: [0.41, 0.13, 0.1], size: [0.1, 0.1, 0.02]"


def recover(steps, attempts=3, **handlers):
    on_fault = ", ".join(f"{kind}: [{handler}]" for kind, handler in handlers.items())
    return f"recover: {{attempts: {attempts}, try: [{steps}], on_fault: {{{on_fault}}}}}"


def test_the_main_example_finds_both_misplaced_holes_by_touch(tmp_path):
    result = rdmp_bt.run(TASKS / "ring_in_hole.yaml", seed=1, out=tmp_path)
    assert (result.status, result.verified) == ("success", True)
    assert 2 <= result.recoveries <= 12 and set(kinds(result)) == {"contact"} and result.peak_force_n < 25.0
    trace = Trace(result)
    assert {record["source"] for record in trace.of("corrected")} == {"contact"}
    assert trace.largest_command_acceleration() < 4.5


@pytest.mark.parametrize("strategy", ["contact", "spiral", "random"])
@pytest.mark.slow
def test_no_strategy_aims_outside_within(bench, strategy):
    reaim = f"{BACK}, reaim: {{frame: pallet_1.hole, strategy: {strategy}, within: 2 mm}}"
    result = bench.run(f"{PICK}, {recover(INSERT, 8, contact=reaim)}", cell=MISPLACED, speed=4)
    aims = np.array([record["aim"][:2] for record in Trace(result).of("aim")])
    assert kinds(result) == ["contact"] * 8 and len(np.unique(aims, axis=0)) > 3
    assert np.linalg.norm(aims, axis=1).max() <= 0.002 + 1e-12


@pytest.mark.parametrize(
    ("handler", "logs"),
    [
        ("log: first, escalate: [{do: [log: stage]}]", ["stage", "try", "first"]),
        ("log: first, give_up", ["try", "first"]),
    ],
)
def test_resume_lets_a_recover_that_had_given_up_try_again(bench, handler, logs):
    failed = bench.run(recover("log: try, fail", 5, failed=handler))
    before = len(Trace(failed).logs())
    assert Trace(take_up(failed.run)).logs()[before:] == logs


def test_resume_gives_a_recover_all_its_attempts_again(bench):
    failed = bench.run(recover("log: try, fail", 2, failed="log: handler"))
    before = len(Trace(failed).logs())
    assert Trace(take_up(failed.run)).logs()[before:] == ["handler", "try"]


def test_one_line_of_recovery_is_an_ordinary_subtree(bench):
    result = bench.run(f"{PICK}, {AUTO}, release", SEATED, MISPLACED)
    assert result.verified and result.faults[0].node == "recover/try/insert"
    assert "recover/on_contact/fallback/search" in {record["node"] for record in Trace(result).of("node")}


TRAY = """
frames:
  tray: {position: [0.35, 0.28, 0]}
  tray.hole: {parent: tray, position: [0, 0, 36 mm], rpy: [180 deg, 0, 0], grid: {columns: 2, pitch: [70 mm, 0]}}
fixtures: {tray: {part: ring, depth: 10 mm, clearance: 0.5 mm, chamfer: 1 mm}}
simulation: {misplaced: {tray: [-5 mm, 4 mm, 0]}}
"""
FILL_TRAY = """for_each: {items: [{ring: ring_1, hole: tray.hole_1}, {ring: ring_2, hole: tray.hole_2}], do: [
  approach: {skill: ring, to: $ring}, grasp, retract_along_path,
  insert: {skill: ring, to: $hole, recovery: auto}, release, retract_along_path]}"""


@pytest.mark.slow
def test_a_found_hole_corrects_its_fixture_and_the_correction_can_be_kept(bench):
    task = bench.task(FILL_TRAY, "expect: {ring_1: tray.hole_1, ring_2: tray.hole_2}", TRAY)
    cell_text, saved = (bench.folder / "cell.yaml").read_text(), bench.folder / "found.yaml"
    first = cli_json("run", task, "--save-corrections", saved, "--speed", 4, cwd=bench.folder)
    assert first["verified"] and first["faults"] and all("item[1]" in fault["node"] for fault in first["faults"])
    again = cli_json("run", task, "--corrections", saved, "--speed", 4, cwd=bench.folder)
    assert again["verified"] and again["recoveries"] == 0
    assert (bench.folder / "cell.yaml").read_text() == cell_text
    assert "already exists" in cli("run", task, "--save-corrections", saved, status=2).stderr


def test_a_part_that_goes_straight_in_corrects_nothing(bench):
    cell = "simulation: {misplaced: {pallet_1: [0.2 mm, 0, 0]}}"
    assert not Trace(bench.run(f"{PICK}, {INSERT}", cell=cell)).of("corrected")


def test_an_obstacle_on_the_way_is_a_collision_and_can_be_waited_out(bench):
    cell = f"simulation: {{arm: soft, obstacles: [{BLOCK}, until: 12 s}}]}}"
    steps = recover(INSERT, collision="partial_retract_to_phase: 0.2, wait: 2 s", contact="fail")
    result = bench.run(f"{PICK}, {steps}, release", SEATED, cell)
    assert (kinds(result), result.verified) == (["collision"], True) and result.peak_force_n < 60.0


def test_an_obstacle_behind_the_arm_blocks_its_retraction(bench):
    cell = "simulation: {obstacles: [{position: [0.40, 0, 0.27], size: [0.02, 0.1, 0.05], from: 3 s}]}"
    result = bench.run("move: {by: [-0.12, 0, 0]}, wait: 2 s, retract_along_path: {speed: 0.3}", cell=cell)
    assert kinds(result) == ["blocked"] and Trace(result).ends_at_rest()


def test_a_missing_part_is_an_empty_grasp_and_another_can_be_taken(bench):
    other = "release, retract_along_path, approach: {skill: ring, to: ring_2}, grasp"
    holding = "require: {condition: {gripper: holding}}"
    steps = f"approach: {{skill: ring, to: ring_1}}, fallback: [grasp, [{other}]], {holding}"
    result = bench.run(steps, cell="simulation: {missing: [ring_1]}")
    assert (kinds(result), result.status) == (["empty_grasp"], "success")


def test_a_dropped_part_stops_the_arm(bench):
    result = bench.run(f"{PICK}, {AUTO}", SEATED, "simulation: {dropped: {ring_1: 2 s}}")
    assert (kinds(result), result.verified) == (["dropped"], False)
    assert result.faults[0].time_s < 6.6 and Trace(result).ends_at_rest()


def test_a_part_that_is_dropped_while_the_arm_stands_is_missed_at_the_release(bench):
    steps = "approach: {skill: ring, to: ring_1}, grasp, wait: 1 s, release"
    assert kinds(bench.run(steps, cell="simulation: {dropped: {ring_1: 0.5 s}}")) == ["dropped"]


def test_debris_is_tried_once_more_and_then_given_up(bench):
    result = bench.run(f"{PICK}, {AUTO}", SEATED, "simulation: {debris: {pallet_1.hole: 4 mm}}")
    assert (kinds(result), result.status) == (["jam", "jam"], "failure")
    assert Trace(result).forces[-10:].max() < 2.0


@pytest.mark.parametrize(("fingers", "drift"), [("grooved", "0.4 N/s"), ("flat", "0.1 N/s")])
def test_slow_sensor_drift_is_tared_away_and_fast_drift_stops_the_arm(bench, fingers, drift):
    """Between flat fingers the ring may wedge, so the arm gives way to whatever the sensor reads in the hole."""
    steps = f"{PICK}, {AUTO}, release, retract_along_path"
    slow = bench.run(steps, SEATED, f"tool: {{fingers: {fingers}}}\nsimulation: {{sensor: {{drift: {drift}}}}}")
    assert slow.verified and not slow.faults
    fast = bench.run(steps, SEATED, "simulation: {sensor: {drift: 5 N/s}}")
    assert kinds(fast) == ["collision"] and Trace(fast).ends_at_rest()


def test_the_force_limit_is_a_fault_of_its_own_moving_or_standing(bench):
    cell = "simulation: {hand: [{from: 0.5 s, force: [0, 0, 70 N]}]}"
    for steps in ("move: {by: [0.1, 0, 0], contact_force: 200 N}", "wait: 2 s"):
        assert kinds(bench.run(steps, cell=cell)) == ["force_limit"]


def test_handlers_are_chosen_by_kind_and_others_go_outwards(bench):
    inner = recover("fail: {kind: jam}", contact="log: wrong")
    result = bench.run(recover(inner, 2, timeout="log: wrong", default="log: outer"))
    assert (Trace(result).logs(), kinds(result), result.recoveries) == (["outer"], ["jam", "jam"], 1)


def test_recover_succeeds_only_when_its_action_does(bench):
    result = bench.run(f"{recover('fail', 3, default='log: handled')}, log: after")
    assert (result.status, Trace(result).logs()) == ("failure", ["handled", "handled"])


def test_escalation_goes_stage_by_stage_and_starts_anew_for_the_next_part(bench):
    ladder = "escalate: [{times: 2, do: {log: reaim}}, {do: {log: look}}, {do: [log: aside, give_up]}]"
    result = bench.run(f"repeat: {{times: 2, do: {{fallback: [{recover('fail', 20, failed=ladder)}, log: next]}}}}")
    assert Trace(result).logs() == ["reaim", "reaim", "look", "aside", "next"] * 2


def test_escalating_from_a_spiral_to_the_camera_seats_the_ring(bench):
    ladder = "escalate: [{do: {reaim: {frame: pallet_1.hole, strategy: spiral}}}, {do: {locate: pallet_1.hole}}]"
    result = bench.run(f"{PICK}, {recover(INSERT, 5, contact=f'{BACK}, {ladder}')}, release", SEATED, MISPLACED)
    assert result.verified and result.recoveries == 2


def test_a_fault_during_recovery_ends_the_task_with_both_faults(bench):
    inner = recover("fail: {kind: contact}", contact="fail: {kind: blocked}")
    result = bench.run(f"retry: {{do: {{fallback: [{recover(inner, default='log: never')}, log: never]}}}}")
    assert (result.status, kinds(result), Trace(result).logs()) == ("failure", ["contact", "blocked"], [])


def test_the_task_has_a_budget_of_its_own(bench):
    result = bench.run(recover("fail", 50, default="wait: 0"), "max_recoveries: 2")
    assert (kinds(result), result.recoveries) == (["failed"] * 3 + ["budget"], 2)


def test_a_robot_safety_stop_is_never_retried(bench):
    plugin = bench.write(
        "stop.py",
        "import rdmp_bt\n"
        "class Trip(rdmp_bt.Leaf):\n"
        "    def run(self): raise rdmp_bt.RobotError('the arm has stopped', 'protective_stop')\n"
        "def register(plugins): plugins.add('trip', Trip)\n",
    )
    result = bench.run(f"retry: {{do: {{{recover('trip', default='log: never')}}}}}", plugins=[plugin])
    assert (result.status, result.exit_status, kinds(result), result.recoveries) == ("error", 3, ["protective_stop"], 0)
