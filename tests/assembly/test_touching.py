"""The gentle touch of an insertion, and slip. Forces and slip are judged by their true values."""

import numpy as np
import pytest

from tests.support import DT_S, GROOVED, INSERT, MISPLACED, SEATED, Trace, cli, kinds, take_up

AUTO = "insert: {skill: ring, to: pallet_1.hole, recovery: auto}"
MISSING = "misplaced: {pallet_1: [4 mm, -3 mm, 0]}"
# The ring starts in reach of a short path, to spare the tests the travel.
NEAR = "frames: {home: {position: [0.4, 0.07, 0.09]}, ring_1: {position: [0.4, 0.07, 0.036]}}"


def pick(force_n=40):
    return f"move: {{to: ring_1, speed: 0.2}}, grasp: {{force: {force_n}}}, retract_along_path"


def run(bench, steps, cell):
    return bench.run_with_truth(steps, SEATED, f"{NEAR}\n{cell}", speed=2.0)


@pytest.mark.parametrize(
    "arm", ["{stiffness: 120 N/mm, lag: 60 ms, servo_stiffness: 500 N/mm}", "{stiffness: 10 N/mm, lag: 0}"]
)
def test_a_search_presses_well_below_the_slip_force_on_any_arm(bench, arm):
    result, world = run(bench, f"{pick()}, {AUTO}", f"simulation: {{arm: {arm}, {MISSING}}}")
    assert result.verified and result.recoveries and world.peak_force_n < 15.0 and world.fingers.largest_slip_m == 0.0


@pytest.mark.parametrize(("fingers", "share"), [("grooved", 0.7), ("flat", 0.8)])
def test_once_a_fixture_has_been_felt_the_slow_stretch_is_shorter_and_quicker(bench, fingers, share):
    """Between flat fingers the part's edge may always lead a little."""
    again = f"recover: {{attempts: 2, try: [{INSERT}], on_fault: {{contact: [partial_retract_to_phase: 0.7]}}}}"
    trace = Trace(run(bench, f"{pick()}, {again}", f"tool: {{fingers: {fingers}}}\n{MISPLACED}")[0])
    stretches = []
    for occurrence in (0, 1):
        free = trace.during("insert", occurrence) & (trace.forces < 1.0) & (trace.commands[:, 2] < 0.055)
        speeds = -np.diff(trace.commands[free, 2]) / DT_S
        slow = speeds[(speeds > 0.001) & (speeds < 0.015)]
        stretches.append((slow.sum() * DT_S, np.median(slow)))
    (first_m, first_speed), (second_m, second_speed) = stretches
    assert 0.002 < first_m < 0.004 and second_m < share * first_m and second_speed > 2.0 * first_speed


@pytest.mark.parametrize(
    ("grip_n", "contact", "press_n"),
    [(80, "", 19.2), (40, "insert_threshold: 6 N", 6), (200, "insert_threshold: 35 N", 35)],
)
def test_the_press_follows_the_grip_unless_the_cell_sets_it(bench, grip_n, contact, press_n):
    result, world = run(bench, f"{pick(grip_n)}, {INSERT}", f"contact: {{{contact}}}\n{MISPLACED}")
    assert kinds(result) == ["contact"] and 0.95 * press_n < world.peak_force_n < 1.25 * press_n


def test_a_cells_damping_and_insert_speed_are_obeyed(bench):
    cell = "contact: {damping: 100 Ns/m, insert_speed: 10 mm/s}\nsimulation: {misplaced: {pallet_1: [1 mm, 0, 0]}}"
    result, world = run(bench, f"{pick()}, {INSERT}", f"{GROOVED}\n{cell}")
    trace = Trace(result)
    near = trace.commands[trace.during("insert") & (trace.commands[:, 2] < 0.055), 2]
    assert -np.diff(near).min() / DT_S == pytest.approx(0.01, rel=0.05)
    assert kinds(result) == ["oscillation"] and world.peak_force_n < 60.0


SLIPS = {
    "an oily part": (INSERT, f"arm: {{grip_friction: 0.15}}, {MISSING}"),
    "with no seat check": (INSERT.replace("}", ", check_seat: false}"), f"arm: {{grip_friction: 0.15}}, {MISSING}"),
    "pressed too hard": (INSERT.replace("}", ", force: 30 N}"), MISSING),
    "a pallet far too high": (INSERT, "misplaced: {pallet_1: [4 mm, -3 mm, 7 mm]}"),
    "a collision": (
        "move: {to: pallet_1.hole, offset: {position: [20 mm, 0, -30 mm]}}, move: {by: [0, 0, -25 mm]}",
        MISSING,
    ),
}


@pytest.mark.parametrize(("steps", "simulation"), SLIPS.values(), ids=SLIPS)
@pytest.mark.slow
def test_a_slip_is_a_fault_of_its_own_and_no_retry_makes_it_a_success(bench, steps, simulation):
    result, world = run(bench, f"{pick()}, fallback: [[{steps}], {INSERT}]", f"simulation: {{{simulation}}}")
    assert (kinds(result), result.status) == (["slip", "slip"], "failure") and world.fingers.largest_slip_m > 4e-4


def test_a_slip_is_remembered_across_a_resume_and_mended_by_a_new_grasp(bench):
    cell = "simulation: {misplaced: {pallet_1: [4 mm, -3 mm, 7 mm]}}"
    assert kinds(take_up(run(bench, f"{pick()}, {INSERT}", cell)[0].run)) == ["slip", "slip"]
    block = "simulation: {obstacles: [{position: [0.4, 0.11, 0.05], size: [0.02, 0.02, 0.03], until: 4 s}]}"
    bump = "fallback: [[move: {by: [0, 0.04, 0]}, move: {by: [0, 0, -15 mm], speed: 30 mm/s}], log: bumped]"
    put_down = "retract_along_path, retract_along_path, move: {by: [0, 0, -52 mm]}, release, retract_along_path"
    result, _ = run(bench, f"{pick()}, {bump}, {put_down}, {pick()}, {INSERT}", block)
    assert (kinds(result), result.status, result.verified) == (["slip"], "success", True)


@pytest.mark.parametrize("afterwards", ["resume", "retry", "retract", "leave"])
def test_a_slip_that_is_cut_short_is_not_forgotten(bench, afterwards):
    hard = INSERT.replace("}", ", force: 20 N, check_seat: false}")
    cut_short = (
        f"approach: {{skill: ring, to: pallet_1.hole, stop_short: 13 mm}}, timeout: {{after: 3.5, do: [{hard}]}}"
    )
    steps = {
        "resume": cut_short,
        "retry": f"fallback: [[{cut_short}], {hard}]",
        "retract": f"fallback: [[{cut_short}], [retract_along_path, locate: pallet_1.hole, {INSERT}]]",
        "leave": f"fallback: [[{cut_short}], [move: {{by: [0, 0, 0.05]}}, locate: pallet_1.hole, {INSERT}]]",
    }
    result, world = run(bench, f"{pick()}, {steps[afterwards]}", MISPLACED)
    result = take_up(result.run) if afterwards == "resume" else result
    assert kinds(result) == ["timeout", "slip"] and world.fingers.largest_slip_m > 0.002


def test_a_grasp_too_weak_for_its_press_is_warned_of_and_never_a_success(bench):
    result, _ = run(bench, f"{pick(3)}, {INSERT.replace('}', ', check_seat: false}')}", MISPLACED)
    assert kinds(result) == ["slip"] and "grasp harder" in cli("check", bench.folder / "task.yaml").stderr


def test_a_spring_that_is_hit_at_speed_is_no_slip(bench):
    steps = (
        f"{pick()}, move: {{to: pallet_1.hole, offset: {{position: [30 mm, 0, -60 mm]}}}}, move: {{by: [0, 0, -0.08]}}"
    )
    result, _ = run(bench, steps, "simulation: {arm: soft}\ncontact: {near: 0}")
    assert kinds(result) == ["collision"] and result.peak_force_n > 25.0


def test_a_part_is_left_on_a_bottom_that_is_deeper_than_declared_and_the_trail_still_leads_back(bench):
    steps = f"{pick()}, {INSERT}, mark: seated, wait: 0.1, release, move: {{by: [0, 0, 0.03]}}"
    steps += ", retract_along_path: {to_mark: seated}, retract_along_path"
    result, _ = run(bench, steps, "simulation: {misplaced: {pallet_1: [0, 0, -1.2 mm]}}")
    trace = Trace(result)
    assert trace.positions[trace.during("wait"), 2] == pytest.approx(0.0347, abs=1e-4) and result.verified
    assert not result.faults and trace.commands[-1] == pytest.approx([0.4, 0.07, 0.09], abs=1e-5)


def test_a_tight_fit_is_no_slip(bench):
    """A spring that presses the ring on the hole's wall stands for the fit's friction."""
    cell = "contact: {stiffness: 30 N/mm}\nsimulation: {misplaced: {pallet_1: [0.9 mm, 0, 0]}}"
    result, world = run(bench, f"{pick(100)}, {INSERT}", f"{GROOVED}\n{cell}")
    drags_m = [stop["dragged_m"] for stop in Trace(result).of("stopped")]
    assert (kinds(result), result.verified, world.fingers.largest_slip_m) == ([], True, 0.0) and max(drags_m) > 0.005
