"""A run claims no more than is true of its parts."""

import csv
from pathlib import Path

import pytest

import rdmp_bt
from rdmp_bt.runs.station import Aborted, Listener
from tests.short_jobs import BAYONET, CLICKING_INSERT, GEAR, GOOD_LATCH, INSERT, LEAVE, PICK, PLAIN_INSERT, PLUG, RING
from tests.support import GROOVED, SEATED, TASKS, StopIn, Trace, cli, kinds, run_with, take_up

PROBE = "probe: {frame: pallet_1, touches: [at: pallet_1.hole]}"
HALTED_GRASP = "fallback: [timeout: {after: 0.1 s, do: [grasp]}, wait_until: {condition: {gripper: holding}}]"
PIN = "parts: {ring: {at: ring_1}, pin: {diameter: 8 mm, height: 20 mm, tip: 16 mm, at: ring_2}}"


def seated(result):
    table = Path(result.run) / "insertions.csv"
    rows = csv.DictReader(table.read_text("utf-8").splitlines() if table.exists() else [])
    lines = [row["seated"] == "true" for row in rows]
    assert lines == [entry.seated for entry in result.insertions]
    return lines


def times_of(result, label):
    return [record["t"] for record in Trace(result).of("node") if record["node"].endswith(label)]


def test_a_gear_that_drops_during_its_search_is_dropped_and_corrects_nothing(bench):
    steps = f"{PICK}, {INSERT % ', recovery: auto'}, {LEAVE}"
    scenario = GEAR + "simulation: {misplaced: {pallet_1: [2 mm, 1 mm, 0]}%s}"
    whole = bench.run(steps, SEATED, scenario % "")
    assert whole.verified and whole.parts["ring_1"] == "pallet_1.hole"
    held_for_s = times_of(whole, "search")[0] + 1.0 - times_of(whole, "grasp")[1]

    result = bench.run(steps, SEATED, scenario % f", dropped: {{ring_1: {held_for_s:.2f}}}")
    assert kinds(result)[-1] == "dropped" and result.faults[-1].node.endswith("search")
    assert seated(result) == [False] and result.parts["ring_1"] == "lost" and not Trace(result).of("corrected")


def test_a_drop_is_seen_after_a_grasp_that_was_halted(bench):
    steps = f"move: ring_1, {HALTED_GRASP}, retract_along_path, {INSERT % ', check_seat: false'}"
    assert bench.run(steps, cell=RING).parts["ring_1"] == "hand"
    result = bench.run(steps, cell=RING + "simulation: {dropped: {ring_1: 1.6 s}}")
    assert kinds(result)[-1] == "dropped" and True not in seated(result)


def test_a_latch_that_is_harder_than_the_window_does_not_give_way(bench):
    insert = INSERT % ", force_window: {min: 4 N, max: 26 N}, click: 4 N"
    hard_latch = PLUG + "simulation: {fits: {pallet_1: {friction: 4 N, detent: 60 N}}}"
    result = bench.run(f"{PICK.replace('80 N', '100 N')}, {insert}", SEATED, hard_latch)
    assert (kinds(result), result.verified) == (["jam"], False)


def test_a_plug_that_stands_on_its_latch_is_a_jam_and_stays_there_when_let_go(bench):
    insert = INSERT % ", force_window: {min: 4 N, max: 22 N}"
    hard_latch = PLUG + "simulation: {fits: {pallet_1: {friction: 5 N, detent: 40 N}}}"
    result = bench.run(f"{PICK}, fallback: [{insert}, release], wait: 0.5", SEATED, hard_latch)
    assert kinds(result) == ["jam"] and seated(result) == [False] and result.parts["ring_1"] == "lost"
    assert result.verified is False and "its latch has not clicked" in result.out_of_place[0]


def test_a_chamfer_passes_for_neither_a_fit_nor_a_click_even_on_a_second_try(bench):
    off_centre = PLUG + "simulation: {misplaced: {pallet_1: [0.3 mm, 0, 0]}}"
    result = bench.run(f"{PICK}, retry: {{attempts: 2, do: [{CLICKING_INSERT}]}}", cell=off_centre)
    assert result.status == "failure" and set(kinds(result)) <= {"loose_fit", "no_click"} and seated(result) == [False]


def test_the_pull_of_drawing_back_passes_for_no_click(bench):
    no_latch = PLUG + "simulation: {fits: {pallet_1: {friction: 8 N}}}"
    back = "partial_retract_to_phase: {distance: 3 mm}"
    result = bench.run(f"{PICK}, fallback: [{CLICKING_INSERT}, [{back}, {CLICKING_INSERT}]]", cell=no_latch)
    assert kinds(result) == ["no_click", "no_click"]


@pytest.mark.parametrize(
    ("before", "scenario"),
    [
        (f"{PROBE},", "debris: {pallet_1.hole: 4 mm}"),
        (f"{PROBE},", "placed: {ring_2: pallet_1.hole}"),
        ("", "debris: {pallet_1.hole: 1.2 mm}"),
    ],
)
@pytest.mark.slow
def test_neither_debris_nor_another_part_is_taken_for_the_bottom(bench, before, scenario):
    result = bench.run(f"{PICK}, {before} {PLAIN_INSERT}", cell=f"{RING}simulation: {{{scenario}}}")
    assert result.status == "failure" and True not in seated(result)
    assert all(record["shift_m"] < 0.0003 for record in Trace(result).of("corrected"))


def test_a_fixture_that_stands_high_is_told_from_debris_by_its_rim(bench):
    high = RING + "simulation: {misplaced: {pallet_1: [0, 0, 1.2 mm]}}"
    result = bench.run(f"{PICK}, {PLAIN_INSERT}, {LEAVE}", SEATED, high)
    assert result.verified and seated(result) == [True] and "feeling for the rim" in Trace(result).logs()[0]


def test_a_reversed_probe_does_not_measure_with_empty_fingers(bench):
    task = bench.task(f"{PICK}, {PROBE}, {PLAIN_INSERT}, release, retract_along_path", SEATED, RING)
    cli("reverse", task, "-o", back := bench.folder / "back.yaml")
    result = rdmp_bt.run(back, out=bench.folder / "runs", speed=3)
    assert result.verified and not Trace(result).of("corrected")


def test_check_objects_to_a_part_in_the_hole_of_another_kind(bench):
    steps = f"approach: {{skill: ring, to: ring_2}}, grasp, retract_along_path, {PLAIN_INSERT}"
    assert "holds a 'pin', but 'pallet_1.hole' is for a 'ring'" in bench.mistakes(steps, cell=PIN)


def test_a_run_that_finds_another_kind_of_part_fails(bench):
    swapped = f"{RING}{PIN}\nsimulation: {{missing: [ring_1], placed: {{ring_2: ring_1}}}}"
    result = bench.run(f"{PICK}, {PLAIN_INSERT}", cell=swapped)
    assert kinds(result) == ["wrong_part"] and result.parts["ring_1"] == "lost" and result.insertions == []


@pytest.mark.parametrize("grasp", ["grasp", HALTED_GRASP])
def test_a_pin_that_would_fit_the_socket_does_not_pass_for_its_plug(bench, grasp):
    pin = "  pin: {diameter: 4.8 mm, height: 30 mm, tip: 20 mm, at: spare}\nfixtures:"
    cell = PLUG.replace("\nparts:", "  spare: {position: [0.3, -0.2, 40 mm], rpy: [180 deg, 0, 0]}\nparts:")
    swapped = cell.replace("fixtures:", pin) + "simulation: {missing: [ring_1], placed: {spare: ring_1}}"
    result = bench.run(f"move: ring_1, {grasp}, retract_along_path, {PLAIN_INSERT}", cell=swapped)
    assert kinds(result)[-1] == "wrong_part" and result.insertions == []


@pytest.mark.filterwarnings("ignore:.*turned to its `lock`")
@pytest.mark.parametrize(
    ("turn", "scenario", "is_locked"),
    [
        ("{by: 75 deg, until: 0.5 Nm}", "simulation: {debris: {pallet_1.hole: 1.2 mm}}", False),
        ("20 deg", "", False),
        ("{by: 75 deg, until: 0.5 Nm}", "", True),
    ],
)
def test_a_bayonet_has_one_line_which_is_seated_only_once_it_is_locked(bench, turn, scenario, is_locked):
    result = bench.run(f"{PICK}, retry: {{do: [{PLAIN_INSERT}, turn: {turn}]}}, {LEAVE}", SEATED, BAYONET + scenario)
    assert seated(result) == [is_locked] and bool(result.verified) == is_locked


def test_a_part_that_is_taken_out_again_is_no_longer_seated(bench):
    again = "release, grasp, extract, move: ring_1, release"
    result = bench.run(f"{PICK}, {PLAIN_INSERT}, {again}", "expect: {ring_1: ring_1}", RING)
    assert result.verified and seated(result) == [False] and result.parts["ring_1"] == "ring_1"


@pytest.mark.parametrize("left_s", [0.05, 0.25, 0.6])
@pytest.mark.parametrize("latch", [GOOD_LATCH, "simulation: {fits: {pallet_1: {friction: 5 N}}}"])
@pytest.mark.slow
def test_a_plug_that_was_cut_short_at_the_bottom_is_judged_as_if_it_had_not_been(bench, left_s, latch):
    whole = bench.run(f"{PICK}, {CLICKING_INSERT}", cell=PLUG + latch)
    began_s, ended_s = times_of(whole, "insert")
    timeout = f"timeout: {{after: {ended_s - began_s - left_s:.2f}, do: [{CLICKING_INSERT}]}}"
    cut = bench.run(f"{PICK}, {timeout}, {LEAVE}", SEATED, PLUG + latch)
    assert kinds(cut) == ["timeout"]
    result = take_up(cut.run)
    assert (result.status, kinds(result)[1:]) == (whole.status, kinds(whole))
    assert seated(result) == [latch == GOOD_LATCH]


def test_the_verdict_names_each_part_that_is_out_of_place(bench):
    above_table = RING + "  out: {position: [0.42, -0.05, 21 mm], rpy: [180 deg, 0, 20 deg]}"
    task = bench.task(f"{PICK}, move: out, release, wait: 0.3", "expect: {ring_1: out, ring_2: out}", above_table)
    said = cli("run", task, cwd=bench.folder).stdout
    assert "'ring_1' is 5.0 mm from 'out'" in said and "'ring_2' is " in said


def test_an_error_flag_moves_a_jig_or_is_refused(bench):
    bare = "frames: {corner: {position: [0.45, 0.15, 0]}}\nfixtures: {pallet_1: , pallet_2: }"
    flags = ("--position-error", "20mm")
    assert "--position-error" in cli("run", bench.task("wait: 0.1", cell=bare), *flags, status=2).stderr

    bare = bare.replace("0]}}", "0]}, seat: {parent: corner}}")
    jig = "obstacles: {wall: {at: corner, position: [30 mm, 0, 7.5 mm], box: [10 mm, 100 mm, 15 mm]}}"
    _, world = bench.run_with_truth("wait: 0.1", cell=f"{bare}\n{jig}", errors={"position_error": 0.02}, seed=1)
    assert world.truth.in_base("corner").xyz[:2] != pytest.approx((0.45, 0.15), abs=0.002)


def test_nothing_is_inserted_after_an_empty_grasp_that_was_caught(bench):
    steps = f"move: ring_1, fallback: [grasp, log: nothing], retract_along_path, {PLAIN_INSERT}"
    result = bench.run(steps, cell=RING + "simulation: {missing: [ring_1]}")
    assert kinds(result) == ["empty_grasp", "no_part"] and result.parts["ring_1"] == "lost"


def test_a_gear_beside_its_shaft_is_not_seated(bench):
    result = bench.run(f"{PICK}, {PLAIN_INSERT}", cell=GEAR + "simulation: {misplaced: {pallet_1: [0, 19 mm, 0]}}")
    assert kinds(result) == ["not_seated"] and "nothing holds it sideways" in result.message


def test_parts_are_known_after_a_restart(bench):
    cut = run_with(bench.task(f"{PICK}, {PLAIN_INSERT}, {LEAVE}", SEATED, RING), StopIn("insert", 0.5))
    assert cut.parts == {"ring_1": "hand", "ring_2": "ring_2"}
    assert take_up(cut.run).parts == {"ring_1": "pallet_1.hole", "ring_2": "ring_2"}


def test_no_part_has_a_higher_peak_than_its_run(bench):
    result = bench.run(
        f"{PICK}, {INSERT % ', recovery: auto'}", cell=RING + "simulation: {debris: {pallet_1.hole: 4 mm}}"
    )
    assert 5.0 < result.insertions[0].peak_force_n <= result.peak_force_n


@pytest.mark.parametrize("seed", [8, 18])
def test_half_a_millimetre_of_debris_under_a_press_fit_is_seen(bench, seed):
    scenario = "simulation: {fits: {pallet_1: {friction: 5 N, detent: 7 N}}, debris: {pallet_1.hole: 0.52 mm}}"
    result = bench.run(f"{PICK}, {INSERT % ', force_window: {max: 22 N}'}", cell=PLUG + scenario, seed=seed)
    assert kinds(result) == ["jam"]


@pytest.mark.parametrize(("before", "low_mm"), [("", 1.8), (f"{PROBE},", 0.8)])
@pytest.mark.slow
def test_a_fixture_that_stands_low_hides_no_debris(bench, before, low_mm):
    scenario = f"simulation: {{debris: {{pallet_1.hole: 0.8 mm}}, misplaced: {{pallet_1: [0, 0, -{low_mm} mm]}}}}"
    assert kinds(bench.run(f"{PICK}, {before} {PLAIN_INSERT}", cell=RING + scenario)) == ["jam"]


@pytest.mark.slow
def test_one_neighbour_does_not_vouch_for_a_hole_that_a_tilt_may_have_lowered(bench):
    cell = RING + (
        "  pallet_1.next: {parent: pallet_1, position: [70 mm, 0, 36 mm], rpy: [180 deg, 0, 0]}\n"
        "simulation: {misplaced: {pallet_1: [0, 0, 0.8 mm]}}"
    )
    second = "approach: {skill: ring, to: ring_2}, grasp, retract_along_path, insert: {skill: ring, to: pallet_1.next}"
    result = bench.run(f"{PICK}, {PLAIN_INSERT}, release, retract_along_path, {second}", cell=cell, speed=2)
    assert seated(result) == [True, True] and sum("for the rim" in line for line in Trace(result).logs()) == 2


def test_a_part_beside_a_shallow_hole_that_stands_low_is_not_seated(bench):
    shallow = RING + "fixtures: {pallet_1: {depth: 2.2 mm, chamfer: 0.3 mm}}\n"
    assert bench.run(f"{PICK}, {PLAIN_INSERT}", SEATED, shallow).verified
    aside = shallow + "simulation: {misplaced: {pallet_1: [5 mm, 0, -2 mm]}}"
    result = bench.run(f"{PICK}, {PLAIN_INSERT}", cell=aside)
    assert kinds(result) == ["not_seated"] and "nothing holds it sideways" in result.message


@pytest.mark.parametrize(
    ("height", "placed", "faults"), [("-3 mm", "{ring_2: pallet_1.hole}", ["occupied"]), ("5 mm", "{}", [])]
)
@pytest.mark.slow
def test_a_probe_tells_a_high_fixture_from_a_part_in_a_low_one(bench, height, placed, faults):
    scenario = f"simulation: {{misplaced: {{pallet_1: [0, 0, {height}]}}, placed: {placed}}}"
    result = bench.run(f"{PICK}, {PROBE}", cell=RING + scenario)
    assert kinds(result) == faults and len(Trace(result).of("corrected")) == 1 - len(faults)


def test_a_part_does_not_pass_for_stacked_without_the_washer_under_it(bench):
    cell = RING + (
        "  washer: {position: [0.3, -0.2, 21 mm], rpy: [180 deg, 0, 0]}\n"
        "  top: {parent: pallet_1.hole, position: [0, 0, -11.3 mm]}\n"
        "parts:\n"
        "  ring: {diameter: 18 mm, bore: 10.4 mm, height: 20 mm, tip: 10 mm, at: ring_1}\n"
        "  shim: {diameter: 24 mm, bore: 10.4 mm, height: 1.5 mm, tip: 0.2 mm, at: washer}\n"
        "fixtures:\n"
        "  pallet_1: {part: shim, holes: pallet_1.hole, depth: 12 mm}\n"
        "  pallet_2:\n"
        "  top: {part: ring, in_part: washer, depth: 10.5 mm, clearance: 0.5 mm, chamfer: 1 mm}"
    )
    with pytest.warns(UserWarning, match="needs 'washer' at 'pallet_1.hole'"):
        result = bench.run(f"{PICK}, insert: {{skill: ring, to: top, speed: 2}}", cell=cell)
    assert kinds(result) == ["not_seated"] and "no bottom within 0.75 mm" in result.message


def test_a_bayonet_that_is_let_go_unlocked_is_warned_of_before_and_after(bench):
    with pytest.warns(UserWarning, match="before it has been turned to its `lock`"):
        result = bench.run(f"{PICK}, {PLAIN_INSERT}, {LEAVE}", SEATED, BAYONET)
    assert Trace(result).logs() == ["the task expects 'ring_1' at 'pallet_1.hole', but the run has it as 'lost'"]


@pytest.mark.parametrize("short_mm", [2.0, 1.5, 1.0])
@pytest.mark.slow
def test_a_plug_that_was_cut_short_just_before_its_latch_is_seated(bench, short_mm):
    class StopAtDepth(Listener):
        def on_tick(self, report):
            if report.pose.xyz[1] > 0.14 and report.pose.xyz[2] < 0.04 + short_mm * 1e-3 and not vars(self):
                self.has_stopped = True
                raise Aborted("stopped")

    insert = CLICKING_INSERT.replace("min: 4 N", "min: 7 N")
    cut = run_with(bench.task(f"{PICK}, {insert}", SEATED, PLUG + GOOD_LATCH), StopAtDepth())
    result = take_up(cut.run)
    assert (cut.status, result.status, result.verified) == ("aborted", "success", True)


DISC = RING + "parts: {ring: {diameter: 70 mm, at: ring_1}}\n"
AUTO = INSERT % ", recovery: auto"


def test_one_miss_on_a_low_fixture_is_not_overruled_by_the_declared_height(bench):
    scenario = "simulation: {misplaced: {pallet_1: [2.5 mm, 0, -1 mm]}, debris: {pallet_1.hole: 1 mm}}"
    result = bench.run(f"{PICK}, {INSERT % ', recovery: {search: spiral}'}", cell=RING + scenario)
    assert kinds(result)[0] == "contact" and kinds(result)[-1] in ("jam", "not_seated") and seated(result) == [False]


@pytest.mark.parametrize("seed", [1, 3, 4])
@pytest.mark.slow
def test_the_lean_of_a_new_aim_does_not_explain_debris(bench, seed):
    errors = "position_error: 10 mm, tilt_error: 1 deg, height_error: 1 mm, grasp_error: 0.5 mm"
    scenario = f"simulation: {{{errors}, misplaced: , debris: {{pallet_1.hole: 0.7 mm}}}}"
    result = bench.run(f"{PICK}, {AUTO}", cell=RING + scenario, seed=seed)
    assert "jam" in kinds(result) and result.status == "failure" and seated(result) == [False]


@pytest.mark.slow
@pytest.mark.parametrize(("debris", "is_seated"), [("{}", True), ("{pallet_1.hole: 0.8 mm}", False)])
@pytest.mark.parametrize("seed", [1, 2])
def test_a_wide_part_in_a_tilted_fixture_is_judged_by_its_middle(bench, debris, is_seated, seed):
    scenario = f"simulation: {{tilt_error: 1.5 deg, debris: {debris}}}"
    result = bench.run(f"{PICK}, {PLAIN_INSERT}, {LEAVE}", SEATED, DISC + scenario, seed=seed)
    assert (result.status == "success", result.verified, seated(result)) == (is_seated, is_seated, [is_seated])


@pytest.mark.slow
def test_a_fixture_that_was_found_low_at_one_hole_is_not_trusted_at_the_next(bench):
    cell = RING + (
        "  next: {parent: pallet_1.hole, position: [45 mm, 0, 0]}\n"
        "fixtures: {pallet_1: {holes: [pallet_1.hole, next]}}\n"
        "simulation: {misplaced: {pallet_1: [0, 0, -1.2 mm]}, debris: {next: 1.2 mm}}"
    )
    second = "approach: {skill: ring, to: ring_2, speed: 3}, grasp, retract_along_path, insert: {skill: ring, to: next}"
    result = bench.run(f"{PICK}, {PLAIN_INSERT}, release, retract_along_path, {second}", cell=cell)
    assert kinds(result) == ["jam"] and seated(result) == [True, False]


def test_a_part_that_an_offset_sets_beside_its_hole_is_not_in_that_hole(bench):
    beside = INSERT % ", offset: {position: [35 mm, 0, -10 mm]}"
    result = bench.run(f"{PICK}, {beside}, release", cell=RING)
    assert result.status == "success" and result.parts["ring_1"] == "lost"


def test_a_bottom_at_the_end_of_the_overtravel_is_pressed_on_and_seated(bench):
    cell = RING + "simulation: {misplaced: {pallet_1: [0, 0, -1.5 mm]}}"
    result = bench.run(f"{PICK}, {PLAIN_INSERT}, {LEAVE}", SEATED + "\npace: fastest", cell)
    assert (result.status, result.verified, kinds(result)) == ("success", True, [])


def test_the_rim_is_felt_round_the_hole_that_a_chamfer_has_led_the_part_into(bench):
    cell = f"{GROOVED}\nsimulation: {{misplaced: {{pallet_1: [1.1 mm, 0, 1 mm]}}}}"
    result = bench.run("approach: {skill: ring, to: ring_1}, grasp, retract_along_path, " + PLAIN_INSERT, SEATED, cell)
    stops = [stop["pose"] for stop in Trace(result).of("stopped") if stop["ending"] == "contact"]
    on_rim = [pose for pose in stops if pose[2] > 0.045]
    assert result.verified and len(on_rim) == 4
    assert sum(pose[0] for pose in on_rim) / 4 == pytest.approx(0.4011, abs=0.0005)


def test_a_lasting_error_in_the_moment_does_not_tip_a_leaning_ring(bench):
    errors = "--position-error 10mm --tilt-error 1deg --height-error 1mm --grasp-error 0.5mm --moment-bias 0.2Nm"
    done = cli("run", TASKS / "one_ring.yaml", "--seed", 20015, *errors.split(), "--out", bench.folder)
    assert "every part is in its place" in done.stdout and "jam" not in done.stderr
