"""Whether a step continues a motion, and what becomes of its keys."""

import numpy as np
import pytest

from tests.support import INSERT, PICK, SEATED, Trace, kinds

HOME, HOLE = [0.45, 0, 0.2], np.array([0.40, 0.15, 0.036])
TO_HOLE, TO_RING = "skill: ring, to: pallet_1.hole", "approach: {skill: ring, to: ring_1}"
POST = "frames: {post: {position: [0.42, 0.09, 0.19]}}"


def travelled_m(positions):
    return np.linalg.norm(np.diff(positions, axis=0), axis=1).sum()


def test_a_mark_that_the_arm_has_gone_back_past_is_nothing_to_retract_to(bench):
    with pytest.warns(UserWarning, match="gone back past the mark"):
        result = bench.run(f"{TO_RING}, mark: m, partial_retract_to_phase: 0.3, retract_along_path: {{to_mark: m}}")
    assert kinds(result) == ["nothing_to_retract"]


@pytest.mark.parametrize(
    ("keys", "objection"),
    [
        ("avoid: [{at: post, radius: 40 mm}]", "inside an obstacle"),
        ("keep_within: {min: [0, -1, 0], max: [1, 0.1, 1]}", "outside `keep_within`"),
        ("scaling: per_axis", "give `scaling`"),
    ],
)
def test_check_objects_to_a_key_that_a_continued_motion_cannot_honour(bench, keys, objection):
    steps = f"approach: {{{TO_HOLE}, stop_phase: 0.1}}, approach: {{{TO_HOLE}, stop_short: 30 mm, {keys}}}"
    assert objection in bench.mistakes(steps, cell=POST)


def test_a_continued_motion_takes_the_new_duration_and_a_sphere_that_it_clears(bench):
    keys = "stop_short: 30 mm, duration: 12 s, avoid: [{at: post, radius: 2 mm}], name: on"
    trace = Trace(bench.run(f"approach: {{{TO_HOLE}, stop_phase: 0.1}}, approach: {{{TO_HOLE}, {keys}}}", cell=POST))
    took_s, phases = np.ptp(trace.times[trace.during("on")]), trace.phases[trace.during("on")]
    assert len(trace.of("motion")) == 1 and took_s == pytest.approx(12 * np.ptp(phases), rel=0.1)


def test_a_second_insert_turns_the_seated_part_where_it_stands(bench):
    result = bench.run(f"{PICK}, {INSERT}, insert: {{{TO_HOLE}, offset: {{rpy: [0, 0, 45 deg]}}, name: lock}}", SEATED)
    trace = Trace(result)
    before, after = (np.array(trace.of("motion")[n]["plan"]["goal"][3:]) for n in (1, -1))
    assert (result.status, result.verified) == ("success", True)
    assert np.degrees(2 * np.arccos(abs(before @ trace.of("stopped")[-1]["pose"][3:]))) == pytest.approx(45, abs=1)
    assert np.ptp(trace.commands[trace.during("lock")], axis=0).max() < 0.005, after


@pytest.mark.parametrize(
    "hover",
    [
        f"approach: {{{TO_HOLE}, offset: {{position: [0, 0, -40 mm]}}}}",
        "move: {to: pallet_1.hole, offset: {position: [0, 0, -30 mm]}}",
        "move: {to: pallet_1.hole, offset: {position: [0, 0, -70 mm]}}",
    ],
)
def test_from_straight_above_a_hole_an_insertion_goes_straight_in(bench, hover):
    result = bench.run(f"{PICK}, {hover}, {INSERT}", SEATED, speed=3)
    trace = Trace(result)
    way = trace.commands[trace.during("insert")]
    assert (result.status, result.verified) == ("success", True)
    assert np.abs(way[:, :2] - HOLE[:2]).max() < 0.001 and way[:, 2].max() < way[0, 2] + 1e-4


def test_from_a_little_aside_it_is_on_the_holes_axis_before_the_mouth(bench):
    result = bench.run(
        f"{PICK}, move: {{to: pallet_1.hole, offset: {{position: [8 mm, 0, -25 mm]}}}}, {INSERT}", speed=3
    )
    way = (trace := Trace(result)).commands[trace.during("insert")]
    assert result.status == "success" and travelled_m(way) < 0.05
    assert np.abs(way[way[:, 2] < HOLE[2] + 0.012, :2] - HOLE[:2]).max() < 0.0005


def test_an_approach_that_is_tried_again_at_its_target_stays_and_one_retraction_undoes_it(bench):
    retried = f"recover: {{attempts: 2, try: [{TO_RING}, grasp], on_fault: {{empty_grasp: [release]}}}}"
    trace = Trace(
        bench.run(f"fallback: [{retried}, release], retract_along_path", cell="simulation: {missing: [ring_1]}")
    )
    assert len(trace.of("follow")) == 2 and trace.commands[-1] == pytest.approx(HOME, abs=1e-4)


def test_another_approach_to_where_the_arm_stands_is_a_motion_that_goes_nowhere(bench):
    trace = Trace(bench.run(f"{TO_RING}, {{{TO_RING}, name: again}}, retract_along_path, retract_along_path", speed=3))
    assert travelled_m(trace.commands[trace.during("again")]) < 1e-5 and trace.during("again").sum() < 200
    assert trace.commands[-1] == pytest.approx(HOME, abs=1e-4)


def test_a_mark_that_a_bend_has_moved_the_path_away_from_is_nothing_to_retract_to(bench):
    elsewhere = f"approach: {{{TO_HOLE}, offset: {{position: [40 mm, 0, -40 mm]}}}}"
    steps = f"approach: {{{TO_HOLE}, stop_phase: 0.6}}, mark: m, partial_retract_to_phase: 0.1, {elsewhere}"
    with pytest.warns(UserWarning, match="past the mark"):
        assert kinds(bench.run(f"{steps}, retract_along_path: {{to_mark: m}}", speed=4)) == ["nothing_to_retract"]


def test_from_its_target_to_a_hover_above_that_a_skill_goes_straight_up(bench):
    trace = Trace(
        bench.run(
            f"{TO_RING}, approach: {{skill: ring, to: ring_1, offset: {{position: [0, 0, -40 mm]}}, name: up}}", speed=4
        )
    )
    assert travelled_m(trace.commands[trace.during("up")]) == pytest.approx(0.04, abs=1e-3)
