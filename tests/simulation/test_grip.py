"""The simulated grip, what `check` says of a grip, and the fit of a fixture to its seats."""

import math

import numpy as np
import pytest

from rdmp_bt.authoring.task import JobSpec, load_job
from rdmp_bt.recovery.fixture_fit import Seat, fit, fits_with
from rdmp_bt.runs.options import Options
from rdmp_bt.runs.runner import prepare, run_to_end
from rdmp_bt.simulation.truth import true_friction
from tests.support import INSERT, PICK, TASKS, Trace, cli

LONG_PEG = """frames: {ring_1: {position: [0.42, -0.16, 100 mm]}, pallet_1.hole: {position: [0, 0, 100 mm]}}
parts: {ring: {diameter: 10 mm, height: 90 mm, tip: 80 mm, at: ring_1}}
fixtures: {pallet_2: }
"""
PUSH = """
import rdmp_bt

class Push(rdmp_bt.Leaf):
    moves_arm = True

    def run(self):
        yield from self.hold_wrench((None, %s, None), hold_s=1.0, within_m=0.003)

def register(plugins):
    plugins.add("push", Push)
"""


def in_hand(world):
    return world.servo.pose.inverse() @ world.part_pose(0)


@pytest.mark.parametrize("fingers", ["flat", "grooved"])
def test_a_part_keeps_the_errors_of_its_grasp(bench, fingers):
    errors = {"grasp_error": "2mm", "grasp_tilt_error": "3deg"}
    _, world = bench.run_with_truth(PICK, cell=f"tool: {{fingers: {fingers}}}", seed=1, speed=4, errors=errors)
    held = in_hand(world)
    assert 0.5 < abs(math.degrees(held.rotation_vector[0])) <= 3.0 and abs(held.rotation_vector[1]) < 0.003
    assert 0.0002 < math.hypot(*held.xyz[:2]) < 0.0021
    assert (abs(held.xyz[0]) < 0.00015) == (fingers == "flat")


@pytest.mark.parametrize(
    ("fingers", "force_n", "turns"), [("flat", 3, False), ("flat", 8, True), ("grooved", 8, False)]
)
def test_a_part_turns_between_flat_fingers_once_their_friction_is_overcome(bench, fingers, force_n, turns):
    """The ring's tip is 16 mm from the fingers and 1 mm into its hole's wall, so 0.08 Nm takes about 6 N."""
    inside = "insert: {skill: ring, to: pallet_1.hole, check_seat: false, offset: {position: [0, 0, -8.5 mm]}}"
    task = bench.task(f"{PICK}, {inside}, push", cell=f"tool: {{fingers: {fingers}}}")
    job = load_job(JobSpec((str(task),), plugin_files=(str(bench.write("push.py", PUSH % force_n)),)))
    execution = prepare(job, Options(speed=4), None)
    assert run_to_end(execution).status == "success"
    assert (execution.station.setup.shared["world"].fingers.grip.largest_turn_rad > math.radians(1.0)) == turns


def test_a_pick_error_moves_the_parts_that_wait_and_a_seed_draws_the_friction(bench):
    errors = {"pick_error": "3mm", "friction": "0.15,0.7"}
    worlds = [bench.run_with_truth("wait: 0", seed=seed, errors=errors)[1] for seed in range(3)]
    offsets_m = [math.dist(world.part_pose(0).xyz, world.truth.in_base("ring_1").xyz) for world in worlds]
    frictions = {float(world.model.geom("the table").friction[0]) for world in worlds}
    assert 0.0005 < max(offsets_m) < 0.0031 and len(frictions) == 3 and 0.15 <= min(frictions) < max(frictions) <= 0.7
    assert true_friction(worlds[0]._setup) in frictions


@pytest.mark.parametrize(
    ("text", "said"),
    [("0.7,0.15", "lower end first"), ("0.1,0.2,0.3", "the least and the most"), ("dry", "0.05 to 1.5")],
)
def test_a_bad_friction_is_named(text, said):
    assert said in cli("run", TASKS / "one_ring.yaml", "--friction", text, status=2).stderr


def test_check_tells_a_cell_that_is_silent_about_its_fingers(bench):
    cell = "format: 1\ngripper: {type: simulated}\nsimulation: {arm: measured}\n"
    task = bench.write("task.yaml", "format: 1\ncell: cell.yaml\ntree: [release]\n")
    bench.write("cell.yaml", cell)
    assert "add `tool: {fingers: flat}`" in cli("check", task).stderr
    bench.write("cell.yaml", cell + "tool: {fingers: grooved}")
    assert "fingers" not in cli("check", task).stderr


def test_check_names_the_grasp_that_a_long_part_needs(bench):
    said = cli("check", bench.task(f"{PICK}, {INSERT}", cell=LONG_PEG)).stderr
    assert "would turn between flat fingers at about 0.08 Nm" in said and "grasp with 58 N, or use grooved" in said
    firmer = f"{PICK.replace('grasp', 'grasp: {force: 58 N}')}, {INSERT}"
    assert "would turn" not in cli("check", bench.task(firmer, cell=LONG_PEG)).stderr


@pytest.mark.parametrize(
    ("section", "fingers", "said"),
    [
        ("outline: [[0, 0], [14 mm, 0], [7 mm, 12 mm]]", "flat", "by its corners"),
        ("outline: [[0, 0], [14 mm, 0], [7 mm, 12 mm]]", "grooved", None),
        ("outline: [[0, 0], [12 mm, 7 mm], [0, 14 mm]]", "flat", None),
        ("size: [40 mm, 6 mm]", "flat", "by its narrow ends"),
        ("size: [6 mm, 40 mm]", "flat", None),
    ],
)
def test_check_warns_of_a_part_that_flat_fingers_hold_badly(bench, section, fingers, said):
    part = f"parts: {{ring: {{{section}, height: 20 mm, tip: 16 mm, at: ring_1}}}}"
    warnings = cli("check", bench.task(f"{PICK}, {INSERT}", cell=f"{part}\ntool: {{fingers: {fingers}}}")).stderr
    assert said in warnings if said else "hold the part" not in warnings


def seats_in_a_grid(errors_m, has_flat_fingers=True):
    places_m = [np.array([0.06 * (number % 4), 0.06 * (number // 4)]) for number in range(len(errors_m))]
    pairs = zip(places_m, errors_m, strict=True)
    return [Seat(at_m, at_m + error_m, 0.0, 0.00015, has_flat_fingers, None) for at_m, error_m in pairs]


def test_the_errors_of_twelve_grasps_leave_an_exact_fixture_where_it_is():
    random, offsets_m = np.random.default_rng(0), []
    for _ in range(200):
        errors_m = np.column_stack([random.uniform(-0.00015, 0.00015, 12), random.uniform(-0.002, 0.002, 12)])
        offsets_m.append(np.linalg.norm(fit(seats_in_a_grid(errors_m)).shift_m))
    assert np.mean(np.array(offsets_m) < 0.0007) > 0.95


@pytest.mark.parametrize("has_flat_fingers", [True, False])
def test_a_fixture_that_is_off_is_found_and_one_that_has_moved_is_told(has_flat_fingers):
    turning = np.array([[math.cos(0.03), -math.sin(0.03)], [math.sin(0.03), math.cos(0.03)]])
    places_m = [seat.believed_m for seat in seats_in_a_grid(np.zeros((6, 2)))]
    errors_m = [turning @ at_m + (0.002, -0.005) - at_m for at_m in places_m]
    *earlier, last = seats = seats_in_a_grid(errors_m, has_flat_fingers)
    placement = fit(seats)
    assert placement.shift_m == pytest.approx((0.002, -0.005), abs=5e-5)
    assert placement.turn_rad == pytest.approx(0.03, abs=1e-4)
    assert fits_with(earlier, last)
    assert not fits_with(earlier, last._replace(found_m=last.found_m + np.array([0.003, 0.0])))


@pytest.mark.slow
def test_a_tray_of_grasps_that_are_off_leaves_its_pallet_in_place(tmp_path):
    errors = {"position_error": 0, "yaw_error": 0, "grasp_error": "2mm"}
    execution = prepare(load_job(JobSpec((str(TASKS / "tray.yaml"),))), Options(errors=errors), tmp_path)
    result = run_to_end(execution)
    true = execution.station.setup.shared["world"].truth.in_base("pallet")
    assert result.verified and result.recoveries > 3
    assert math.dist(Trace(result).of("corrected")[-1]["pose"][:3], true.xyz) < 0.0007
