import numpy as np
import pytest

import rdmp_bt
from tests.support import (
    INSERT,
    MISPLACED,
    PICK,
    RECORDINGS,
    SEATED,
    TASKS,
    Trace,
    cli,
    distances_to_line,
    kinds,
    needs_recordings,
)

APPROACH = "approach: {skill: ring, to: pallet_1.hole"


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    result = rdmp_bt.run(TASKS / "wrong_target.yaml", out=tmp_path_factory.mktemp("runs"))
    return result, Trace(result)


@pytest.mark.xdist_group("experiment")
def test_the_papers_experiment_seats_both_rings_after_one_collision(experiment):
    result, trace = experiment
    assert (result.status, result.verified, result.recoveries, kinds(result)) == ("success", True, 1, ["contact"])
    assert 9.6 < result.peak_force_n < 14.4
    assert trace.phases[trace.during("partial_retract_to_phase")][-1] == pytest.approx(0.2, abs=1e-6)
    assert trace.largest_command_acceleration() < 4.5


@pytest.mark.xdist_group("experiment")
def test_the_tool_retraces_its_measured_path_also_after_a_change_of_target(experiment):
    _, trace = experiment
    first_try, second_try = (trace.during("item[2]/place/recover/try/insert", n) for n in (0, 1))
    # The arm trails its command, so it passes a phase a little later.
    ways = [
        (first_try, trace.during("partial_retract_to_phase")),
        ((first_try & (trace.phases <= 0.22)) | second_try, trace.during("item[2]/place/retract_along_path")),
    ]
    for way_in, way_back in ways:
        clear = way_back & (trace.forces < 2.0)
        assert clear.sum() > 1000
        assert distances_to_line(trace.positions[clear], trace.positions[way_in]).max() < 0.5e-3
        assert distances_to_line(trace.commands[clear], trace.commands[way_in]).max() < 0.25e-3  # Its play in the hole.


def test_a_miss_without_recover_ends_the_task_at_rest_with_the_ring_in_hand(bench):
    result = bench.run(f"{PICK}, {INSERT}, release", SEATED, MISPLACED)
    (fault,), trace = result.faults, Trace(result)
    assert (result.status, result.exit_status, result.verified) == ("failure", 1, False)
    assert (fault.kind, fault.node) == ("contact", "insert") and 0.7 < fault.phase < 1.0 and 9.6 < fault.force_n < 14
    assert trace.ends_at_rest() and trace.of("gripper")[-1]["holding"]


def test_approach_then_insert_is_one_motion(bench):
    result = bench.run(f"{PICK}, {APPROACH}, stop_short: 30 mm}}, {INSERT}, release, retract_along_path", SEATED)
    trace = Trace(result)
    assert result.verified and sum(not m["plan"]["is_probe"] for m in trace.of("motion")) == 2
    assert trace.commands[trace.during("approach[2]")][-1] == pytest.approx([0.4, 0.15, 0.066], abs=3e-4)
    assert trace.commands[-1] == pytest.approx(trace.commands[0], abs=1e-6)


def test_an_approach_that_hits_the_pallet_touches_gently(bench):
    result = bench.run(f"{PICK}, {APPROACH}}}", cell=MISPLACED)
    assert kinds(result) == ["contact"] and result.peak_force_n < 15.0


def test_compliance_lets_a_ring_in_over_the_chamfer(bench):
    cell = "simulation: {misplaced: {pallet_1: [1.1 mm, 0, 0]}}"
    result = bench.run(f"{PICK}, {INSERT}, release, retract_along_path", SEATED, cell)
    trace = Trace(result)
    assert result.verified and not result.faults
    assert trace.commands[trace.during("insert")][-1, 0] > 0.4 + 2e-4


@pytest.mark.parametrize(
    ("cell", "kind"),
    [
        ("simulation: {misplaced: {pallet_1: [0, 0.12, 0]}}", "not_seated"),
        ("simulation: {misplaced: {pallet_1: [0, 0, -4 mm]}}", "not_seated"),
        ("simulation: {debris: {pallet_1.hole: 2.5 mm}}", "jam"),
        ("simulation: {debris: {pallet_1.hole: 6 mm}}", "jam"),
    ],
)
@pytest.mark.slow
def test_a_ring_that_is_not_seated_is_never_reported_as_inserted(bench, cell, kind):
    result = bench.run(f"{PICK}, {INSERT}", SEATED, cell, speed=4.0)
    assert (kinds(result), result.status, result.verified) == ([kind], "failure", False)


def test_a_partial_retraction_goes_by_distance_and_never_forwards(bench):
    steps = f"{APPROACH}}}, partial_retract_to_phase: {{distance: 12 mm}}, partial_retract_to_phase: 0.99"
    assert Trace(bench.run(steps)).commands[-1] == pytest.approx([0.4, 0.15, 0.048], abs=3e-4)


def test_moves_unwind_to_a_mark(bench):
    steps = "move: {by: [0, 0, 20 mm]}, mark: up, move: {by: [30 mm, 0, 0]}, move: {offset: {position: [0, 0, 10 mm]}}"
    trace = Trace(bench.run(f"{steps}, retract_along_path: {{to_mark: up}}"))
    assert trace.commands[trace.during("move[3]")][-1] == pytest.approx([0.48, 0, 0.21], abs=1e-5)
    assert trace.commands[-1] == pytest.approx([0.45, 0, 0.22], abs=1e-5)


def test_a_retried_relative_move_does_not_add_up(bench):
    cell = "simulation: {hand: [{from: 0.5 s, until: 1 s, force: [-30 N, 0, 0]}]}"
    result = bench.run("recover: {try: {move: {by: [80 mm, 0, 0]}}, on_fault: {default: {wait: 1 s}}}", cell=cell)
    assert kinds(result) == ["collision"]
    assert Trace(result).commands[-1] == pytest.approx([0.53, 0, 0.2], abs=1e-5)


def test_a_target_that_moves_during_the_motion_is_followed(bench):
    look = "[wait: 1.5 s, locate: pallet_1.hole]"
    result = bench.run(f"{PICK}, parallel: [{INSERT}, {look}], release", SEATED, MISPLACED)
    trace = Trace(result)
    assert result.verified and not result.faults and trace.of("bend")[0]["bend"]["moving"]
    assert trace.largest_command_acceleration() < 2.5


def test_a_target_that_moves_with_no_path_left_is_refused(bench):
    result = bench.run(
        f"{PICK}, recover: {{try: {{{INSERT}}}, on_fault: {{contact: {{locate: pallet_1.hole}}}}}}", cell=MISPLACED
    )
    assert kinds(result) == ["contact", "unreachable"] and "retract further" in result.message


def test_the_way_in_and_the_way_back_both_avoid_an_obstacle(bench):
    post = [0.425, 0.075, 0.16]
    cell = f"frames: {{post: {{position: {post}}}}}"
    plain, trace = (
        Trace(bench.run(f"{APPROACH}{avoid}}}, retract_along_path", cell=cell))
        for avoid in ("", ", avoid: [{at: post, radius: 30 mm}]")
    )
    assert np.linalg.norm(plain.positions - post, axis=1).min() < 0.025
    assert np.linalg.norm(trace.positions - post, axis=1).min() > 0.03
    assert trace.of("end")[0]["status"] == "success" and trace.largest_command_acceleration() < 3.0


def test_limit_avoidance_keeps_an_arch_under_a_ceiling(bench):
    cell = """frames:
  a: {position: [0.45, -0.2, 0.15], rpy: [194 deg, 0, 0]}
  b: {position: [0.45, 0.2, 0.15], rpy: [166 deg, 0, 0]}"""
    box = "keep_within: {min: [0, -1, 0], max: [1, 1, 0.18]}"
    trace = Trace(bench.run(f"move: a, approach: {{skill: sweep, to: b, {box}}}, retract_along_path", cell=cell))
    assert 0.165 < trace.positions[trace.during("approach") | trace.during("retract_along_path"), 2].max() < 0.18


def test_force_coupling_gives_way_and_the_offset_dies_away(bench):
    cell = "simulation: {arm: soft, hand: [{from: 0.5 s, until: 2 s, force: [0, 0, 12 N]}]}"
    steps = "approach: {skill: ring, to: ring_1, stop_short: 0.05, contact_force: 50 N"
    stiff, soft = (
        Trace(bench.run(f"{steps}{more}}}, retract_along_path", cell=cell)) for more in ("", ", stiffness: 2 N/mm")
    )
    assert 0.003 < (soft.commands[:1200, 2] - stiff.commands[:1200, 2]).max() < 0.006
    assert soft.commands[-1] == pytest.approx(soft.commands[0], abs=5e-5)


def test_a_hand_drives_the_arm_back_along_its_path_and_the_motion_goes_on(tmp_path):
    result = rdmp_bt.run(TASKS / "inspection.yaml", out=tmp_path)
    trace = Trace(result)
    sweep = trace.during("approach")
    phases = trace.phases[sweep]
    assert result.status == "success" and not result.faults
    assert (np.maximum.accumulate(phases) - phases).max() > 0.1 and phases[-1] == 1.0
    assert distances_to_line(trace.commands[sweep], trace.commands[trace.during("retract_along_path")]).max() < 1e-6
    assert trace.largest_command_acceleration() < 2.0


@pytest.mark.parametrize("seed", range(3))
def test_free_motion_at_full_speed_raises_no_false_contact(bench, seed):
    result = bench.run(f"{PICK}, {APPROACH}, stop_short: 15 mm}}, retract_along_path", seed=seed, speed=4.0)
    assert not result.faults and result.peak_force_n < 6.0
    assert np.linalg.norm(np.diff(Trace(result).commands, axis=0), axis=1).max() / 0.002 < 0.201


@needs_recordings
def test_a_skill_from_a_real_recording_runs_there_partly_back_on_and_home(bench):
    flags = ("--columns", "x,y,z,rx,ry,rz", "--rate", "500")
    cli("learn", RECORDINGS / "sdu_ur_demo.dat", "-o", bench.folder / "mine" / "real.yaml", *flags)
    cell = "skills: mine\nframes: {there: {position: [0.35, 0.25, 0.2], rpy: [180 deg, 0, 0]}}"
    there = "approach: {skill: real, to: there}"
    result = bench.run(f"{there}, partial_retract_to_phase: 0.4, {there}, retract_along_path", cell=cell)
    trace = Trace(result)
    assert result.status == "success" and not result.faults
    for leaf in ("approach[1]", "approach[2]"):
        assert trace.positions[trace.during(leaf)][-1] == pytest.approx([0.35, 0.25, 0.2], abs=1e-4)
    assert trace.positions[-1] == pytest.approx(trace.positions[0], abs=1e-4)
    assert trace.largest_command_acceleration() < 3.0
