import numpy as np
import pytest

import rdmp_bt
from tests.support import StopIn, Trace, cli, kinds, run_with, take_up

pytestmark = pytest.mark.usefixtures("bare_cell")

CELL = """frames:
  home: {position: [0.45, 0.05, 0.11]}
  tray: {position: [0.40, -0.02, 0], grid: {columns: 2, pitch: [70 mm, 0]}}
  tall: {position: [0.54, -0.02, 0]}
  plate: {position: [0.40, 0.11, 0]}
  plate.bore: {parent: plate, position: [0, 0, 20 mm], grid: {columns: 2, pitch: [70 mm, 0]}}
  shelf: {position: [0.55, 0.06, 0]}
parts:
  bush: {diameter: 20 mm, height: 25 mm, stands_on: tray_*}
  post: {diameter: 20 mm, height: 60 mm, stands_on: tall}
fixtures: {plate: {part: bush, mouths: plate.bore_*, depth: 10 mm, clearance: 0.4 mm, chamfer: 1 mm}}
"""
ONE = "pick: tray_*, place: {into: plate.bore_*}"
BOTH_SEATED = {"tray_1": "plate.bore_1", "tray_2": "plate.bore_2", "tall": "tall"}
SKILL = "skill: ring\n"


def test_tree_shows_the_steps_that_they_stand_for(bench):
    shown = cli("tree", bench.task(ONE, SKILL, CELL)).stdout
    order = ["pick", "approach", "grasp", "landed_on_part", "place", "insert", "search", "retract_along_path"]
    places = [shown.rindex(word) if word == order[-1] else shown.index(word) for word in order]
    assert places == sorted(places)


def test_patterns_take_the_next_part_and_the_next_free_hole_until_none_is_left(bench):
    more = f"{SKILL}pace: fastest\nexpect: {{tray_*: plate.bore_*}}"
    result = bench.run(f"repeat: {{until_fault: none_left, do: [{ONE}]}}", more, CELL)
    assert (result.status, result.verified, result.parts) == ("success", True, BOTH_SEATED)
    assert kinds(result) == ["none_left"]


@pytest.mark.slow
def test_a_full_pallet_does_not_end_the_loop_in_success_with_a_part_in_the_hand(bench):
    loop = "repeat: {until_fault: none_left, do: [pick: tray_*, place: {into: plate.bore_*}]}"
    cell = CELL.replace("[0, 0, 20 mm], grid: {columns: 2", "[0, 0, 20 mm], grid: {columns: 1")
    result = bench.run(loop, f"{SKILL}pace: fastest", cell)
    assert (result.status, kinds(result), result.parts["tray_2"]) == ("failure", ["none_free"], "hand")


@pytest.mark.slow
def test_a_hole_that_is_given_as_taken_is_passed_over(bench):
    more = f"{SKILL}given: {{tray_2: plate.bore_1}}\nexpect: {{tray_1: plate.bore_2}}"
    assert bench.run(ONE, more, CELL, speed=4).verified


@pytest.mark.slow
@pytest.mark.parametrize("putting", ["place: {on: shelf}", "set_down: {to: shelf}, release, retract_along_path"])
def test_a_part_of_any_height_is_put_down_on_a_surface_and_taken_up_again(bench, putting):
    steps = f"pick: {{from: tall, force: 60 N}}, {putting}, pick: {{from: shelf, force: 60 N}}, place: {{on: tall}}"
    result = bench.run(steps, f"{SKILL}expect: {{tall: tall}}", CELL, speed=4)
    assert (result.verified, kinds(result)) == (True, []) and result.peak_force_n < 20.0


@pytest.mark.slow
@pytest.mark.parametrize(("height_mm", "fault"), [(-20, "not_found"), (4, None)])
def test_a_surface_is_found_by_touch_within_its_leeway(bench, height_mm, fault):
    cell = CELL.replace("[0.55, 0.06, 0]", "[0.55, 0.06, 30 mm]")
    cell += f"simulation: {{obstacles: [{{position: [0.55, 0.06, {height_mm + 25} mm], size: [0.06, 0.06, 10 mm]}}]}}"
    result = bench.run("pick: tray_1, place: {on: shelf}", SKILL, cell, speed=4)
    assert kinds(result) == [fault] * bool(fault)
    assert result.parts["tray_1"] == ("hand" if fault else "shelf")


@pytest.mark.slow
@pytest.mark.parametrize(("height_mm", "is_taken_away"), [(6, False), (30, False), (30, True)])
def test_a_part_is_not_put_down_on_one_that_is_still_there(bench, height_mm, is_taken_away):
    cell = CELL.replace("height: 25 mm", f"height: {height_mm} mm").replace("depth: 10 mm", "depth: 2 mm")
    cell += "simulation: {missing: [tray_2]}" * is_taken_away
    result = bench.run("pick: tray_1, place: {on: tray_2}", SKILL, cell, speed=4)
    assert kinds(result) == ["occupied"] * (not is_taken_away) and result.peak_force_n < 20.0


@pytest.mark.slow
def test_a_free_surface_is_not_taken_for_a_part_however_wide_the_leeway(bench):
    cell = CELL + "simulation: {obstacles: [{position: [0.55, 0.06, 2 mm], size: [0.06, 0.06, 4 mm]}]}"
    result = bench.run("pick: tray_1, place: {on: shelf, within: 25 mm}", SKILL, cell, speed=4)
    assert (result.status, result.parts["tray_1"]) == ("success", "shelf")


@pytest.mark.slow
def test_wide_parts_that_are_askew_are_stacked_flat(bench):
    cell = CELL.replace("diameter: 20 mm, height: 25 mm", "size: [24 mm, 60 mm], height: 20 mm")
    cell = cell.replace("parts:", "  on_top: {parent: shelf, position: [0, 0, 20 mm]}\nparts:")
    cell += "simulation: {grasp_tilt_error: 3 deg}"
    steps = "pick: tray_1, place: {on: shelf}, pick: tray_2, place: {on: on_top}"
    result = bench.run(steps, f"{SKILL}expect: {{tray_1: shelf, tray_2: on_top}}", cell, speed=4)
    assert (result.verified, kinds(result)) == (True, [])


def test_a_pick_that_finds_nothing_leaves_with_open_fingers(bench):
    result = bench.run("pick: tray_1", SKILL, CELL + "simulation: {missing: [tray_1]}", speed=4)
    trace = Trace(result)
    assert (result.status, kinds(result)[-1]) == ("failure", "empty_grasp")
    assert trace.commands[-1] == pytest.approx(trace.commands[0], abs=1e-4)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ("pick: tray_1, place: {on: plate.bore_1}", "is a hole; write `into`"),
        ("pick: tray_1, place: {into: shelf}", "'shelf' is no hole"),
        ("pick: tray_1, place: {into: plate.bore_1, on: shelf}", "either 'into' or 'on'"),
        ("pick: tray_1, place: {into: plate.bore_1, torque: 1 Nm}", "needs a thread"),
        ("pick: tray_1, pick: tray_2", "still holds 'tray_1'"),
        ("pick: tray_1, place: {on: shelf}, place: {on: tray_1}", "`pick` one first"),
        ("pick: bin_*", "no frame of the cell matches"),
        ("pick: {from: tall, force: 60 N}, place: {into: plate.bore_1}", "is for a 'bush'"),
    ],
)
def test_mistakes_are_found_before_anything_moves(bench, steps, message):
    assert message in bench.mistakes(steps, SKILL, CELL)


@pytest.mark.parametrize(
    "handled",
    [
        "repeat: {until_fault: none_free, do: [%s]}",
        "fallback: {on_fault: none_free, do: [[%s], log: full]}",
        "recover: {try: [%s], on_fault: {none_free: [give_up]}}",
    ],
)
def test_a_pallet_that_is_full_from_the_start_is_a_mistake_unless_the_task_handles_that(bench, handled):
    full = f"{SKILL}given: {{tray_2: plate.bore_1, tall: plate.bore_2}}"
    assert "no place at 'plate.bore_*' is free" in bench.mistakes(ONE, full, CELL)
    assert kinds(bench.run(handled % ONE, full, CELL, speed=4)) == ["none_free"]


def test_a_task_that_names_no_skill_is_told_so(bench):
    assert "skill" in bench.mistakes(ONE, cell=CELL)


@pytest.mark.slow
def test_the_reverse_is_in_the_same_words_and_puts_the_part_back(bench):
    task = bench.task("pick: tray_1, place: {into: plate.bore_2}", f"{SKILL}expect: {{tray_1: plate.bore_2}}", CELL)
    cli("reverse", task, "-o", undo := bench.folder / "undo.yaml")
    assert "tree:\n  - pick: plate.bore_2\n  - place: {on: tray_1}\n" in undo.read_text()
    assert rdmp_bt.run(undo, out=bench.folder, speed=4).verified


@pytest.mark.slow
@pytest.mark.parametrize("backs_out", [False, True])
@pytest.mark.parametrize("label", ["approach", "insert", "place/retract_along_path"])
def test_a_restart_goes_on_to_the_frame_that_was_chosen(bench, label, backs_out):
    more = f"{SKILL}pace: fastest\nexpect: {{tray_*: plate.bore_*}}"
    task = bench.task(f"repeat: {{times: 2, do: [{ONE}]}}", more, CELL)
    cut = run_with(task, StopIn(label, 0.2, occurrence=2))
    assert cut.status == "aborted"
    if backs_out:
        assert take_up(cut.run, "back_out").status == "success"
    result = take_up(cut.run)
    assert (result.verified, result.parts) == (True, BOTH_SEATED)


def test_subtrees_called_pick_and_place_run_as_before(bench):
    more = "subtrees: {pick: {do: [log: mine]}, place: {parameters: [hole], do: [log: $hole]}}"
    assert Trace(bench.run("pick, place: {hole: there}", more)).logs() == ["mine", "there"]
    assert not cli("check", bench.folder / "task.yaml").stderr


def test_plug_ins_with_the_names_of_newer_nodes_run_as_before_and_leave_place_alone(bench):
    source = """import rdmp_bt
class Own(rdmp_bt.Leaf):
    def run(self): self.note("mine")
def register(plugins):
    for name in ("push", "screw", "unscrew", "set_down"): plugins.add(name, Own)"""
    steps = "push, screw, unscrew, set_down, pick: tray_1, place: {on: shelf}"
    more = f"{SKILL}expect: {{tray_1: shelf}}"
    result = bench.run(steps, more, CELL, plugins=[bench.write("own.py", source)], speed=4)
    assert Trace(result).logs() == ["mine"] * 4 and result.verified


@pytest.mark.parametrize("pace", ["demonstrated", "fastest"])
def test_a_heavy_part_is_picked_and_placed_by_its_declared_mass(bench, pace):
    steps = "pick: {from: tray_1, force: 80 N}, place: {into: plate.bore_1}, pick: tall, place: {on: shelf}, wait: 0.2"
    more = f"skill: ring\npace: {pace}\nexpect: {{tray_1: plate.bore_1}}"
    result = bench.run(steps, more, CELL.replace("height: 25 mm", "height: 25 mm, mass: 1.3 kg"), speed=2.0)
    assert (kinds(result), result.verified) == ([], True)
    assert [record["mass_kg"] for record in Trace(result).of("payload")] == [1.3, 0.0, 0.0, 0.0]


def test_at_the_fastest_pace_a_part_is_lifted_slowly_only_beside_a_wall(bench):
    def lifting_s(cell):
        trace = Trace(bench.run("pick: {from: tray_1, leave: 30 mm}", "skill: ring\npace: fastest", cell))
        return np.ptp(trace.times[trace.during("partial_retract_to_phase")])

    wall = "obstacles: {wall: {position: [0.40, -0.034, 2 mm], box: [30 mm, 4 mm, 4 mm]}}"
    assert lifting_s(CELL) < lifting_s(CELL + wall) - 0.2
