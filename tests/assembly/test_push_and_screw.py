import math

import pytest

import rdmp_bt
from tests.support import TASKS, StopIn, Trace, cli, kinds, run_with, take_up

pytestmark = pytest.mark.usefixtures("bare_cell")

NEAR = "frames: {home: {position: [0.42, 0.1, 0.11]}, %s: {position: [0.42, 0.04, 0]}}\n"
BOX, NUT = NEAR % "box", NEAR % "nut" + "limits: {turn_speed: 2 rad/s}\n"
SHORT_STUD = NUT + "fixtures: {plate: {depth: 4.5 mm}}\n"
PUSHED = "pick: box, place: {on: jig.seat, against: %s}"
SCREWED = "pick: {from: nut, force: 100 N}, place: {into: plate.stud, torque: %s}"
TIGHT = "skill: ring\nexpect: {nut: plate.stud}"


@pytest.fixture
def corner(bench):
    bench.base_cell = TASKS / "cells" / "corner_cell.yaml"
    return bench


@pytest.fixture
def stud(bench):
    bench.base_cell = TASKS / "cells" / "nut_cell.yaml"
    return bench


@pytest.mark.parametrize(("against", "off_mm"), [("[-x, -y]", (0.0, 0.0)), ("-x", (0.0, 3.0))])
def test_a_box_ends_against_its_walls_wherever_they_are(corner, against, off_mm):
    cell = BOX + "simulation: {misplaced: {jig: [4 mm, -3 mm, 0]}}"
    result, world = corner.run_with_truth(PUSHED % against, "skill: ring", cell, speed=4)
    x_m, y_m, _ = world.part_poses()["box"].position - world.truth.in_base("jig.seat").position
    assert result.status == "success" and (x_m * 1e3, y_m * 1e3) == pytest.approx(off_mm, abs=0.3)


@pytest.mark.slow
def test_a_wall_that_is_not_there_is_a_fault(corner):
    result = corner.run(PUSHED % "x", "skill: ring", BOX + "obstacles: {left_wall: }", speed=4)
    assert kinds(result) == ["not_found"] and "no wall within 5 mm along x" in result.message


@pytest.mark.slow
@pytest.mark.parametrize(("off_mm", "faults"), [("[3 mm, 0, 0]", ["occupied"]), ("[-2 mm, -2 mm, 3 mm]", [])])
def test_the_top_of_a_low_wall_is_not_taken_for_the_surface(corner, off_mm, faults):
    cell = BOX + "obstacles: {floor: {at: jig, position: [30 mm, 30 mm, -5 mm], box: [60 mm, 60 mm, 10 mm]},\n"
    cell += "  left_wall: {position: [-5 mm, 30 mm, 3.5 mm], box: [10 mm, 80 mm, 7 mm]}}\n"
    cell += f"simulation: {{misplaced: {{jig: {off_mm}}}}}"
    assert kinds(corner.run("pick: box, place: {on: jig.seat}", "skill: ring", cell, speed=4)) == faults


@pytest.mark.parametrize(
    ("against", "message"), [("[x, -x]", "one wall along x, and one along y"), ("-x, force: 30 N", "would slip")]
)
def test_a_push_that_cannot_work_is_refused(corner, against, message):
    assert message in corner.mistakes(PUSHED % against, "skill: ring", BOX)


@pytest.mark.slow
def test_a_nut_is_run_down_to_its_torque_over_several_grasps(stud):
    result, world = stud.run_with_truth(SCREWED % "0.5 Nm", TIGHT, NUT, speed=4)
    assert (result.status, result.verified) == ("success", True)
    assert world.threads.tight_nm(0) == pytest.approx(0.5, rel=0.2)
    assert len([each for each in Trace(result).of("gripper") if each["action"] == "grasp"]) > 3


@pytest.mark.slow
def test_a_nut_that_meets_its_seat_early_within_its_window_gets_no_more_torque(stud):
    chip = "simulation: {obstacles: [{position: [0.405, 0.15, 22.35 mm], size: [1.5 mm, 4 mm, 0.7 mm]}]}"
    result, world = stud.run_with_truth(SCREWED % "0.5 Nm", "skill: ring", NUT + chip, speed=4)
    assert result.status == "success" and world.threads.tight_nm(0) == pytest.approx(0.5, rel=0.2)


@pytest.mark.slow
def test_a_screw_is_run_into_a_tapped_hole(stud):
    screw = "parts: {nut: {bore: , height: 18 mm, shank: {diameter: 8 mm, length: 6 mm}, chamfer: 0.5 mm}}"
    cell = f"{NUT}{screw}\nfixtures: {{plate: {{depth: 12 mm}}}}"
    assert stud.run(SCREWED % "0.5 Nm", TIGHT, cell, speed=4, position_error="2 mm").verified


@pytest.mark.slow
@pytest.mark.parametrize(("flaw", "faults"), [("crossed", ["crossed", "crossed"]), ("stripped", ["stripped"])])
def test_a_damaged_thread_is_a_fault(stud, flaw, faults):
    cell = SHORT_STUD + f"simulation: {{threads: {{plate.stud: {flaw}}}}}"
    result = stud.run(SCREWED % "0.5 Nm", TIGHT, cell, speed=4)
    assert (result.status, kinds(result), result.verified) == ("failure", faults, False)
    assert [entry.seated for entry in result.insertions] == [False]


@pytest.mark.slow
def test_a_nut_that_tightens_on_a_chip_is_not_taken_for_stripped(stud):
    chip = "simulation: {obstacles: [{position: [0.405, 0.15, 23 mm], size: [1.5 mm, 4 mm, 2 mm]}]}"
    result = stud.run(SCREWED % "0.5 Nm", TIGHT, NUT + chip, speed=4)
    assert result.status == "failure" and set(kinds(result)) <= {"jam", "crossed"}
    assert "got tight after" in result.message


@pytest.mark.slow
def test_a_back_out_does_not_tear_at_a_thread(stud):
    cell = SHORT_STUD + "simulation: {threads: {plate.stud: stripped}}"
    failed = stud.run(SCREWED % "0.5 Nm", TIGHT, cell, speed=4)
    result = take_up(failed.run, "back_out")
    assert result.status == "failure" and "`unscrew` or `release`" in result.message
    assert result.faults[-1].force_n < 12.0 and result.peak_force_n == pytest.approx(failed.peak_force_n, abs=1.0)


@pytest.mark.slow
def test_a_nut_that_turns_in_the_fingers_is_soon_given_up(stud):
    result = stud.run("pick: {from: plate.stud, force: 10 N}", "skill: ring\ngiven: {nut: plate.stud}", NUT, speed=4)
    assert kinds(result) == ["stripped"] and "grasp it harder" in result.message and result.duration_s < 25.0


@pytest.mark.parametrize(
    ("torque", "cell", "message"),
    [
        ("2 Nm", "", "would turn in the fingers"),
        ("6 Nm", "", "limit of 5 Nm"),
        ("0.5 Nm", "limits: {joint_ranges: {6: [-170 deg, 170 deg]}}", "more than one whole turn"),
        ("0.5 Nm", "fixtures: {plate: {depth: 2.5 mm}}", "too few to tell a crossed thread from a tight one"),
    ],
)
def test_a_thread_that_cannot_be_tightened_is_refused(stud, torque, cell, message):
    assert message in stud.mistakes(SCREWED % torque, TIGHT, cell)


@pytest.mark.parametrize(
    ("turns", "warning"),
    [("{min: 6, max: 8}", "outside of `turns`"), ("{min: 0, max: 6}", "a crossed thread may pass for tight")],
)
def test_a_window_of_turns_that_cannot_judge_is_warned_of(stud, turns, warning):
    steps = f"pick: {{from: nut, force: 100 N}}, screw: {{to: plate.stud, torque: 0.5 Nm, turns: {turns}}}"
    assert warning in cli("check", stud.task(steps, TIGHT, NUT)).stderr


@pytest.mark.slow
def test_a_nut_that_is_tight_before_its_stated_window_is_not_overtightened(stud):
    steps = "pick: {from: nut, force: 100 N}, screw: {to: plate.stud, torque: 0.5 Nm, turns: {min: 6, max: 8}}"
    with pytest.warns(UserWarning, match="outside of `turns`"):
        result = stud.run(steps, TIGHT, SHORT_STUD, speed=4)
    assert kinds(result) == ["crossed"] and result.peak_moment_nm < 0.6


@pytest.mark.slow
def test_a_short_thread_that_is_crossed_does_not_pass_for_tight(stud):
    cell = NUT + "fixtures: {plate: {depth: 3 mm}}\nsimulation: {threads: {plate.stud: crossed}}"
    assert kinds(stud.run(SCREWED % "0.5 Nm", TIGHT, cell, speed=4)) == ["crossed", "crossed"]


@pytest.mark.slow
@pytest.mark.parametrize("after_s", [9.0, 17.0, 25.0])
def test_a_nut_that_was_cut_short_on_its_thread_is_resumed(stud, after_s):
    cut = run_with(stud.task(SCREWED % "0.5 Nm", TIGHT, NUT), StopIn("screw", after_s), speed=4)
    assert cut.status == "aborted" and take_up(cut.run).verified


@pytest.mark.slow
def test_the_reverse_unscrews_the_nut_and_puts_it_back(stud):
    task = stud.task(SCREWED % "0.5 Nm", TIGHT, NUT)
    cli("reverse", task, "-o", undo := stud.folder / "undo.yaml")
    assert "unscrew" in cli("tree", undo).stdout
    result = rdmp_bt.run(undo, out=stud.folder, speed=4)
    assert (result.verified, result.parts) == (True, {"nut": "nut"}) and result.peak_force_n < 25.0


@pytest.mark.slow
def test_a_chuck_that_is_still_closed_does_not_let_its_part_go(bench):
    bench.base_cell = TASKS / "cells" / "lathe_cell.yaml"
    load = "pick: blank, insert: {to: chuck}, set_output: close_chuck, wait_input: chuck_closed"
    result, world = bench.run_with_truth(f"{load}, retract_along_path", "skill: ring", speed=4)
    assert result.status == "failure"
    assert math.dist(world.part_poses()["blank"].xyz, world.truth.in_base("chuck").xyz) < 0.001
