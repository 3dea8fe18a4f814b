"""Jobs with flat fingers that once went wrong. The simulator's truth judges."""

import math
from pathlib import Path

import numpy as np
import pytest

from rdmp_bt import Skill
from rdmp_bt.assembly.search import tilting
from rdmp_bt.assembly.stroke import Stroke
from rdmp_bt.geometry.pose import angle_rad, from_row
from rdmp_bt.journal.reading import open_run
from rdmp_bt.motion.controllers import rocking
from rdmp_bt.motion.messages import COMMAND_COLUMNS
from rdmp_bt.runs.station import Aborted, Listener
from tests.support import PICK, SEATED, TASKS, StopIn, Trace, kinds, run_with, take_up

AUTO = "insert: {skill: ring, to: pallet_1.hole, recovery: auto%s}"
LEAVE = "release, retract_along_path"


def cell_with(part, fixture, height_mm):
    frames = (
        f"{{ring_1: {{position: [0.42, -0.16, {height_mm} mm]}}, pallet_1.hole: {{position: [0, 0, {height_mm} mm]}}}}"
    )
    fixtures = f"{{pallet_1: {{{fixture}}}, pallet_2: }}"
    return f"frames: {frames}\nparts: {{ring: {{{part}, at: ring_1}}}}\nfixtures: {fixtures}\n"


BAR = cell_with("size: [12 mm, 8 mm], height: 50 mm, tip: 40 mm", "depth: 9 mm, clearance: 0.14 mm, chamfer: 0", 60)
BLOCK = cell_with("size: [86.7 mm, 63 mm], height: 34.5 mm, tip: 25 mm", "clearance: 0.5 mm, chamfer: 0", 45)
LID = cell_with("size: [30 mm, 40 mm], height: 12 mm, tip: 8 mm", "depth: 3 mm, clearance: 0.6 mm, chamfer: 0.3 mm", 28)


def board(thickness_mm, chamfer_mm=0.3):
    part = f"size: [{thickness_mm} mm, 100 mm], height: 60 mm, tip: 50 mm, mass: 40 g, chamfer: {chamfer_mm} mm"
    return cell_with(part, "depth: 7.5 mm, clearance: 0.2 mm, chamfer: 0.5 mm, surround: 70 mm", 70)


def is_seated(result):
    return (result.message, result.verified) == ("", True)


@pytest.mark.slow
def test_a_search_gives_up_for_the_rest_of_its_recover_and_no_longer(bench):
    search = "search: {frame: pallet_1.hole, method: spiral, within: 1 mm, give_up_after: 1}"
    handler = f"fallback: [{search}, partial_retract_to_phase: {{distance: 10 mm}}]"
    insert = "insert: {skill: ring, to: pallet_1.hole}"
    recover = f"recover: {{attempts: 3, try: [{insert}], on_fault: {{contact: [{handler}]}}}}"
    cell = "simulation: {misplaced: {pallet_1: [6 mm, 0, 0]}}"
    result = bench.run(f"{PICK}, retry: {{attempts: 2, do: [{recover}]}}", cell=cell, speed=4)
    gave_up = ["in vain" in fault.message for fault in result.faults if fault.kind == "not_found"]
    assert gave_up == [False, True, False, True]


def test_a_bar_that_is_held_off_its_middle_is_seated(bench):
    off = "approach: {skill: ring, to: ring_1, offset: {position: [2 mm, 2 mm, 0], rpy: [0, 0, 5 deg]}}"
    result = bench.run(f"{off}, grasp, retract_along_path, {AUTO % ''}, {LEAVE}", SEATED, BAR, speed=4)
    assert is_seated(result) and "slip" not in kinds(result)


@pytest.mark.slow
def test_a_wide_block_is_seated_without_a_slip(bench):
    errors = {"position_error": "1mm"}
    result, world = bench.run_with_truth(f"{PICK}, {AUTO % ''}", SEATED, BLOCK, seed=1, speed=4, errors=errors)
    assert is_seated(result) and result.recoveries and world.fingers.largest_slip_m < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("thickness_mm", "errors"),
    [
        (1.6, {}),
        (2, {"position_error": "1.5mm", "yaw_error": "1deg"}),
        (1.6, {"position_error": "3mm", "yaw_error": "5deg"}),
    ],
)
def test_a_board_is_pressed_into_its_slot(bench, thickness_mm, errors):
    steps = f"{PICK.replace('grasp', 'grasp: {force: 160 N}')}, {AUTO % ', force_window: {min: 10 N, max: 45 N}'}"
    cell = board(thickness_mm) + "simulation: {fits: {pallet_1: {friction: 25 N}}}"
    result, _ = bench.run_with_truth(steps, SEATED, cell, seed=1, speed=4, errors=errors)
    assert is_seated(result) and set(kinds(result)) <= {"contact"}
    assert all(math.hypot(*aim["shift_m"]) < 0.005 for aim in Trace(result).of("aim"))


@pytest.mark.slow
def test_the_thinnest_board_is_found_and_a_thinner_one_is_refused_without_talk_of_units(bench):
    errors = {"position_error": "3mm", "yaw_error": "3deg", "grasp_tilt_error": "3deg"}
    assert "metres" not in bench.mistakes(PICK, cell=board(0.5, 0.1))
    result, world = bench.run_with_truth(f"{PICK}, {AUTO % ''}", SEATED, board(0.8, 0.2), speed=4, errors=errors)
    assert is_seated(result) and result.recoveries and world.peak_force_n < 30.0


def hook_skill():
    """Down at 20° until the toe is in its pocket, and then a swing about the toe."""
    times_s = np.linspace(0.0, 6.0, 601)
    down, swing = np.clip(times_s / 4.0, 0.0, 1.0), np.clip((times_s - 4.3) / 1.7, 0.0, 1.0)
    down, swing = (share**3 * (10.0 - 15.0 * share + 6.0 * share**2) for share in (down, swing))
    lean_rad = math.radians(20.0) * np.minimum(2.0 * down, 1.0) * (1.0 - swing)
    toe_y = 0.13 - (1.0 - down) ** 2 * 0.15 - (1.0 - down) * 0.05 * math.tan(math.radians(20.0))
    toe_z = 0.02 + (1.0 - down) * 0.15
    toe_y += 0.003 * np.tan(lean_rad)  # Its side leans over the rim.
    y = toe_y + 0.02 * np.cos(lean_rad) - 0.008 * np.sin(lean_rad)
    z = toe_z + 0.02 * np.sin(lean_rad) + 0.008 * np.cos(lean_rad)
    quaternions = np.column_stack([np.cos(lean_rad / 2.0), 0 * y, 0 * y, -np.sin(lean_rad / 2.0)])
    return Skill.learn(times_s, np.column_stack([np.full_like(y, 0.45), y, z]), quaternions)


@pytest.mark.slow
def test_a_lid_that_hooks_in_at_an_angle_and_misses_is_searched_for(bench):
    (bench.folder / "skills").mkdir()
    hook_skill().save(bench.folder / "skills" / "hook.yaml")
    cell = (
        f"{LID}skills: [{TASKS.parent / 'skills'}, skills]\nsimulation: {{misplaced: {{pallet_1: [1 mm, 1.6 mm, 0]}}}}"
    )
    result = bench.run(f"{PICK}, insert: {{skill: hook, to: pallet_1.hole, recovery: auto}}", SEATED, cell)
    assert is_seated(result) and set(kinds(result)) == {"contact"}


@pytest.mark.slow
@pytest.mark.parametrize("cell", ["ring", "nist_peg", "nist_bar", "deep_peg", "gear", "plug"])
def test_a_part_that_is_askew_and_rubs_is_seated_and_hardly_turns(bench, cell):
    errors = {"position_error": "3mm", "tilt_error": "1deg", "yaw_error": "5deg", "friction": 0.7}
    errors |= {"grasp_error": "1mm", "grasp_tilt_error": "3deg"}
    bench.base_cell = TASKS / "cells" / f"{cell}_cell.yaml"
    result, world = bench.run_with_truth(f"{PICK}, {AUTO % ''}", SEATED, seed=1, speed=4, errors=errors)
    assert is_seated(result) and result.recoveries
    assert world.peak_force_n < 30.0 and world.fingers.grip.largest_turn_rad < math.radians(5.0)


@pytest.mark.slow
@pytest.mark.parametrize(("cell", "seed"), [("thin_board", 22_009), ("wide_block", 22_000)])
def test_rocking_a_long_part_on_its_bottom_is_no_oscillation(bench, cell, seed):
    errors = {"position_error": "3mm", "tilt_error": "1deg", "yaw_error": "5deg", "friction": "0.15,0.7"}
    errors |= {"grasp_error": "1mm", "grasp_tilt_error": "3deg"}
    bench.base_cell = TASKS / "cells" / f"{cell}_cell.yaml"
    result, _ = bench.run_with_truth(f"{PICK}, {AUTO % ''}", SEATED, seed=seed, errors=errors)
    assert is_seated(result)


@pytest.mark.slow
@pytest.mark.parametrize("leave", ["retract_along_path", "extract"])
def test_a_wedged_peg_is_rocked_out(bench, monkeypatch, leave):
    """It is forced in at an angle, and nothing turns it into line."""
    monkeypatch.setattr(Stroke, "may_be_askew", False)
    bench.base_cell = TASKS / "cells" / "deep_peg_cell.yaml"
    askew = "insert: {skill: ring, to: pallet_1.hole, offset: {rpy: [0, 0, 0]}, force_window: {max: 11 N}}"
    steps = f"{PICK}, fallback: [{askew}, {leave}]"
    cell = "fixtures: {pallet_1: {chamfer: 1 mm}}\nsimulation: {friction: 0.8, tilt_error: 2 deg}"
    result = bench.run(steps, cell=cell, seed=3, speed=4)
    assert (kinds(result), result.status) == (["jam"], "success")
    assert Trace(result).commands[-1] == pytest.approx([0.45, 0, 0.2], abs=1e-4)


@pytest.mark.slow
def test_a_block_that_rolls_over_the_rim_is_stopped_pressed_upright_and_seated(bench):
    bench.base_cell = TASKS / "cells" / "block_cell.yaml"
    errors = {"position_error": "10mm", "tilt_error": "1deg", "height_error": "1mm", "grasp_error": "0.5mm"}
    result, world = bench.run_with_truth(f"{PICK}, {AUTO % ''}", SEATED, seed=115, speed=4, errors=errors)
    assert is_seated(result) and kinds(result)[0] == "contact" and "slip" not in kinds(result)
    assert math.radians(8.0) < world.fingers.grip.largest_turn_rad < math.radians(14.0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "speed", "errors"),
    [(1, 1, {}), (0, 3, {"position_error": "3mm", "tilt_error": "1deg", "yaw_error": "5deg", "friction": "0.15,0.7"})],
)
def test_laying_a_ring_flat_does_not_explain_debris(bench, seed, speed, errors):
    errors = errors | {"grasp_error": "1mm", "grasp_tilt_error": "3deg"}
    cell = "simulation: {debris: {pallet_1.hole: 0.9 mm}}"
    result, _ = bench.run_with_truth(f"{PICK}, {AUTO % ''}", SEATED, cell, seed=seed, speed=speed, errors=errors)
    assert (result.status, kinds(result)[-1]) == ("failure", "jam")


@pytest.mark.slow
@pytest.mark.parametrize("grip_radius", ["5 mm", "9 mm"])
@pytest.mark.parametrize(
    ("trouble", "status"),
    [("debris: {pallet_1.hole: 0.7 mm}", "failure"), ("misplaced: {pallet_1: [0, 0, 0.7 mm]}", "success")],
)
def test_a_block_that_is_askew_feels_the_rim_with_its_face(bench, grip_radius, trouble, status):
    """Its edge is 0.7 mm ahead. The softer grip lets the press turn it, and the firmer one does not."""
    bench.base_cell = TASKS / "cells" / "block_cell.yaml"
    steps = f"{PICK.replace('grasp', 'grasp: {force: 80 N}')}, {AUTO % ''}"
    cell = f"simulation: {{{trouble}, arm: {{grip_radius: {grip_radius}}}}}"
    result, _ = bench.run_with_truth(steps, SEATED, cell, seed=5, speed=3, errors={"grasp_tilt_error": "3deg"})
    assert result.status == status and result.verified == (status == "success")


@pytest.mark.slow
def test_a_ring_that_was_rolled_flat_on_the_rim_leaves_it_through_the_air(bench):
    errors = {"position_error": "3mm", "tilt_error": "1deg", "yaw_error": "5deg"}
    errors |= {"grasp_error": "1mm", "grasp_tilt_error": "3deg", "friction": "0.15,0.7"}
    result, _ = bench.run_with_truth(f"{PICK}, {AUTO % ''}", SEATED, seed=25_024, errors=errors)
    assert is_seated(result)


@pytest.mark.slow
def test_a_wide_cover_is_found_in_its_shallow_pocket(bench):
    part, pocket = "size: [50 mm, 80 mm], height: 10 mm, tip: 8 mm", "depth: 3 mm, clearance: 0.4 mm, chamfer: 0.5 mm"
    errors = {"position_error": "3mm", "tilt_error": "1deg", "yaw_error": "5deg", "grasp_tilt_error": "3deg"}
    cell = cell_with(part, f"{pocket}, surround: 70 mm", 28)
    result, _ = bench.run_with_truth(f"{PICK}, {AUTO % ''}", SEATED, cell, seed=4, speed=3, errors=errors)
    assert is_seated(result) and 0 < result.recoveries < 4


REAL_ERRORS = {"position_error": "3mm", "tilt_error": "1deg", "yaw_error": "5deg", "friction": "0.15,0.7"}
REAL_ERRORS |= {"grasp_error": "1mm", "grasp_tilt_error": "3deg"}
TIGHT = "depth: 10 mm, clearance: 0.2 mm, chamfer: 0"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [100, 106])
def test_a_wide_disc_is_stood_up_without_wedging(bench, seed):
    cell = cell_with(
        "diameter: 60 mm, height: 25 mm, tip: 18 mm", "depth: 12 mm, clearance: 0.15 mm, chamfer: 0.3 mm", 36
    )
    result, world = bench.run_with_truth(f"{PICK}, {AUTO % ''}", SEATED, cell, seed=seed, speed=3, errors=REAL_ERRORS)
    assert is_seated(result) and kinds(result) == ["contact"] and world.peak_force_n < 15.0


SHARP_PEG = cell_with("diameter: 12 mm, height: 40 mm, tip: 30 mm", "depth: 15 mm, clearance: 0.08 mm, chamfer: 0", 60)


@pytest.mark.slow
def test_a_wedge_that_has_locked_itself_is_rocked_more_firmly(bench):
    errors = REAL_ERRORS | {"friction": 0.7}
    result, world = bench.run_with_truth(f"{PICK}, {AUTO % ''}", SEATED, SHARP_PEG, seed=516, errors=errors)
    assert is_seated(result) and world.peak_force_n < 20.0


@pytest.mark.slow
def test_a_wedge_that_rocking_may_not_free_is_neither_torn_at_nor_taken_for_seated(bench):
    errors = REAL_ERRORS | {"friction": 0.7}
    result, world = bench.run_with_truth(f"{PICK}, {AUTO % ''}", SEATED, SHARP_PEG, seed=503, errors=errors)
    assert (is_seated(result) or kinds(result)[-1] == "blocked") and world.peak_force_n < 20.0


@pytest.mark.slow
def test_a_peg_that_jams_just_inside_its_hole_is_not_pulled_so_hard_that_it_slips(bench, monkeypatch):
    monkeypatch.setattr(rocking, "_FIRMER_SHARE", 1.0)
    result, world = bench.run_with_truth(f"{PICK}, {AUTO % ''}", SEATED, SHARP_PEG, seed=500, errors=REAL_ERRORS)
    assert "jam" in kinds(result) and "slip" not in kinds(result) and world.fingers.largest_slip_m < 5e-5


@pytest.mark.slow
def test_a_part_that_keels_over_in_the_fingers_is_not_taken_for_seated(bench, monkeypatch):
    """Pressing a slanted side to its wall is what turns it so far."""
    monkeypatch.setattr(tilting, "_FURTHEST_FROM_X_RAD", math.radians(35.0))
    cell = cell_with("outline: [[0, 0], [14 mm, 0], [7 mm, 12 mm]], height: 35 mm, tip: 25 mm", TIGHT, 45)
    result, world = bench.run_with_truth(f"{PICK}, {AUTO % ''}", SEATED, cell, seed=102, speed=3, errors=REAL_ERRORS)
    assert "keeled over" in result.message and world.fingers.grip.largest_turn_rad > math.radians(20.0)


@pytest.mark.slow
def test_a_search_that_is_halted_is_taken_back_to_where_the_arm_had_given_way(bench):
    """The block tips and turns on the pocket's rim. Undoing that in contact would press it in."""
    cell = BLOCK + "simulation: {misplaced: {pallet_1: [2 mm, 2 mm, 0]}, tilt_error: 2 deg}"
    task = bench.task(f"{PICK}, {AUTO % ''}", SEATED, cell)
    folder = Path(run_with(task, StopIn("search", 0.6), seed=1, speed=3).run)
    assert take_up(folder, "back_out").status == "success"
    assert take_up(folder).verified


class StopWhileTurning(Listener):
    def __init__(self):
        self.last, self.stopped_at = None, None

    def on_tick(self, report):
        turn_rad = angle_rad(self.last, report.command) if self.last else 0.0
        self.last = report.command
        if self.stopped_at is None and math.hypot(*report.force_n) > 7.0 and turn_rad > 0.08 * 0.01:
            self.stopped_at = report.command
            raise Aborted("stopped")


@pytest.mark.slow
def test_rocking_stops_at_once(bench):
    bench.base_cell = TASKS / "cells" / "deep_peg_cell.yaml"
    cell = "simulation: {debris: {pallet_1.hole: 10 mm}}"
    stop = StopWhileTurning()
    result = run_with(bench.task(f"{PICK}, insert: {{skill: ring, to: pallet_1.hole}}", cell=cell), stop, speed=4)
    last_command = from_row(open_run(Path(result.run)).last_sample()[COMMAND_COLUMNS])
    assert result.status == "aborted" and angle_rad(stop.stopped_at, last_command) < math.radians(0.3)


@pytest.mark.slow
@pytest.mark.parametrize(("detent_n", "status"), [(10, "success"), (0, "failure")])
def test_a_plug_that_rubs_is_turned_into_line_and_that_passes_for_no_click(bench, detent_n, status):
    bench.base_cell = TASKS / "cells" / "plug_cell.yaml"
    cell = f"simulation: {{fits: {{pallet_1: {{friction: 3 N, detent: {detent_n} N}}}}, friction: 0.66}}"
    errors = {"position_error": "0.3mm", "yaw_error": "2deg", "grasp_error": "1mm", "grasp_tilt_error": "3deg"}
    steps = f"{PICK.replace('grasp', 'grasp: {force: 80 N}')}, {AUTO % ', force_window: {max: 20 N}, click: 4 N'}"
    result, _ = bench.run_with_truth(steps, SEATED, cell, seed=0, speed=3, errors=errors)
    assert result.status == status
    assert status == "failure" or any("turning it into line" in line for line in Trace(result).logs())


@pytest.mark.parametrize(("high", "faults"), [("0.6 mm", []), ("1.6 mm", ["contact"])])
def test_a_part_that_meets_its_place_a_little_early_stands_there(bench, high, faults):
    put_back = f"approach: {{skill: ring, to: ring_1, offset: {{position: [0, 0, {high}]}}}}"
    result = bench.run(f"{PICK}, {put_back}, {LEAVE}", "expect: {ring_1: ring_1}", "contact: {near_speed: 10 mm/s}")
    assert kinds(result) == faults and (faults or result.verified)


BOARD_ERRORS = {"grasp_error": "1mm", "grasp_tilt_error": "3deg", "friction": "0.15,0.7", "pick_error": "2mm"}
BOARD_CELL = TASKS / "cells" / "task_board_cell.yaml"


def test_a_light_plug_does_not_climb_as_it_is_pinched_by_its_corners(bench):
    bench.base_cell = BOARD_CELL
    steps = "approach: {skill: ring, to: plug}, grasp: {force: 80 N}"
    _, world = bench.run_with_truth(steps, seed=23_005, errors={"pick_error": "2mm", "friction": "0.15,0.7"})
    assert world.part_poses()["plug"].xyz[2] == pytest.approx(0.04, abs=0.001)


@pytest.mark.slow
def test_a_bayonet_that_sits_off_along_the_pads_is_locked(bench):
    bench.base_cell = BOARD_CELL
    off = "offset: {position: [0, 2.8 mm, 0]}"
    pick = f"approach: {{skill: ring, to: bayonet, {off}}}, grasp, retract_along_path"
    steps = f"{pick}, insert: {{skill: ring, to: board.bayonet, {off}}}, turn: {{by: 75 deg, until: 0.5 Nm}}"
    errors = {"position_error": 0, "yaw_error": 0}
    assert is_seated(bench.run_with_truth(steps, "expect: {bayonet: board.bayonet}", speed=4, errors=errors)[0])


@pytest.mark.slow
def test_a_bayonet_that_is_rocked_on_its_bottom_does_not_walk_into_its_lock(bench):
    bench.base_cell = BOARD_CELL
    steps = "pick: {skill: ring, from: bayonet}, insert: {skill: ring, to: board.bayonet, recovery: auto}"
    result, world = bench.run_with_truth(steps, seed=26_006, errors=BOARD_ERRORS)
    tool = from_row(Trace(result).of("stopped")[-1]["pose"])
    yaw_rad = (world.truth.in_base("board.bayonet").inverse() @ tool).rotation_vector[2]
    assert result.status == "success"
    assert abs(yaw_rad) < math.radians(3.0)


def insert_the_four_pins(bench, seed):
    bench.base_cell = BOARD_CELL
    pick = "approach: {skill: ring, to: $item}, grasp, retract_along_path"
    insert = 'insert: {skill: ring, to: "board.${item}", recovery: auto}'
    steps = f"for_each: {{items: [peg_16, peg_12, peg_8, peg_4], do: [{pick}, {insert}, {LEAVE}]}}"
    result, _ = bench.run_with_truth(steps, "expect: {peg_4: board.peg_4}", seed=seed, errors=BOARD_ERRORS)
    return result


@pytest.mark.slow
@pytest.mark.parametrize("seed", [23_000, 23_011])
def test_a_pin_that_is_askew_and_rubs_has_neither_slipped_nor_jammed(bench, seed):
    """One comes free as it goes into line. The other rubs with nearly the whole press, down to its bottom."""
    result = insert_the_four_pins(bench, seed)
    assert is_seated(result) and not {"slip", "jam"} & set(kinds(result))


@pytest.mark.slow
def test_a_thin_pin_that_eases_off_after_a_firm_landing_has_not_left_its_hole(bench):
    assert is_seated(insert_the_four_pins(bench, seed=24_004))
