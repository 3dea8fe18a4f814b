"""What one hole tells of the next: where it is, how high and how hard. Errors are the simulator's true ones."""

import math

import numpy as np
import pytest

from rdmp_bt.authoring.task import JobSpec, load_job
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.vectors import ZERO
from rdmp_bt.motion.gains import CAUTIOUS_N_PER_M
from rdmp_bt.motion.messages import Outcome
from rdmp_bt.motion.trail import record_nothing
from rdmp_bt.recovery.targets import Targets
from tests.support import TASKS, Trace, kinds

FILL = "for_each: {items: [1, 2], do: [pick: 'tray.part_${item}', place: {into: 'pallet.hole_${item}'}]}"
PEGS, TOLERANCE_M = ("board.peg_16", "board.peg_12", "board.bar_16"), 0.002


def targets_of(task):
    cell = load_job(JobSpec((str(TASKS / task),)), is_rehearsed=False).cell
    return Targets(cell.frames, cell.holes, 0, record_nothing)


def touch(targets, frame, above_m=0.0, stiffness_n_per_m=40e3):
    pose = targets.believed.in_base(frame) @ Pose((0.0, 0.0, -above_m))
    return Outcome("contact", "", 1.0, pose, (0.0, 0.0, 10.0), ZERO, 10.0, pose.xyz, stiffness_n_per_m)


def seat(targets, frame, **how):
    targets.surfaces.touched(frame, touch(targets, frame, **how), is_seated=True)


def doubt_m(targets, frame):
    return targets.surfaces.doubt_m(frame, targets.believed.in_base(frame), TOLERANCE_M)


@pytest.mark.parametrize(("felt_n_per_m", "least", "most"), [(40e3, 50e3, 60e3), (8e3, CAUTIOUS_N_PER_M, math.inf)])
def test_only_a_hard_fixture_tells_how_stiff_the_next_on_its_board_is(felt_n_per_m, least, most):
    targets = targets_of("task_board.yaml")
    seat(targets, "board.peg_16", stiffness_n_per_m=felt_n_per_m)
    assert least <= targets.surfaces.hardness.expected("board.peg_8").stiffness_n_per_m < most


def test_a_fixture_that_stands_alone_is_felt_for_itself():
    targets = targets_of("ring_in_hole.yaml")
    seat(targets, "pallet_1.hole")
    assert targets.surfaces.hardness.expected("pallet_2.hole").stiffness_n_per_m == CAUTIOUS_N_PER_M


def test_other_fixtures_on_a_board_never_narrow_where_a_mouth_or_a_bottom_may_be():
    targets = targets_of("task_board.yaml")
    goal = targets.believed.in_base("board.bar_8")
    from_m = targets.surfaces.may_touch_from_m("board.bar_8", goal, TOLERANCE_M)
    assert doubt_m(targets, "board.bar_8") is None
    for frame in PEGS:
        seat(targets, frame)
    assert doubt_m(targets, "board.bar_8") == TOLERANCE_M
    assert targets.surfaces.may_touch_from_m("board.bar_8", goal, TOLERANCE_M) == from_m
    assert targets.surfaces.bottom_below_declared_m("board.bar_8", only_if_sure=False) is None


@pytest.mark.parametrize(("dipped_m", "tells_height"), [(0.0, True), (0.0012, False)])
def test_a_miss_below_where_the_neighbours_put_the_mouth_gives_no_height(dipped_m, tells_height):
    targets = targets_of("tray.yaml")
    for number in (1, 2, 5):
        seat(targets, f"pallet.hole_{number}")
    targets.missed("pallet.hole_6", touch(targets, "pallet.hole_6", above_m=0.01 - dipped_m))
    assert (targets.mouth_below_declared_m("pallet.hole_6") is not None) == tells_height


def test_one_seat_leaves_the_next_hole_in_doubt_across_the_line_between_them():
    targets = targets_of("tray.yaml")
    assert targets.doubt_m2("pallet.hole_4") is None
    targets.found("pallet.hole_1", targets.pose("pallet.hole_1") @ Pose((0.002, 0.0, 0.0)))
    along_m, across_m = np.sqrt(np.diag(targets.doubt_m2("pallet.hole_4")))
    assert along_m < 0.0005 and across_m == pytest.approx(0.18 * math.radians(1.2), rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 5])
def test_the_second_hole_is_found_by_sliding_and_the_pallet_is_placed_by_the_middles_of_its_holes(bench, seed):
    bench.base_cell = TASKS / "cells" / "tray_cell.yaml"
    result, world = bench.run_with_truth(FILL, "skill: ring\npace: fastest", seed=seed)
    trace = Trace(result)
    assert result.status == "success" and kinds(result) == ["contact", "contact"]
    assert np.ptp(trace.times[trace.during("search", 1)]) < 1.5 < np.ptp(trace.times[trace.during("search", 0)])
    first = trace.of("corrected")[0]["holes_found"]["pallet.hole_1"]
    assert math.dist(first[:2], world.truth.in_base("pallet.hole_1").xyz[:2]) < 0.0001
