"""Arms on pedestals, walls and ceilings, what they may carry, and how they start."""

import numpy as np
import pytest

import rdmp_bt
from rdmp_bt.authoring.cell_loading import load_cell
from rdmp_bt.authoring.registry import Registry
from rdmp_bt.authoring.sources import Sources
from rdmp_bt.authoring.touch_up import touched_up
from rdmp_bt.geometry.pose import distance_m, shifted
from tests.arms.descriptions import SEVEN, SEVEN_JOINTS, joints_deg
from tests.emulation import PATIENT, emulator, needs_emulator, write_ur_cell
from tests.support import INSERT, PICK, SEATED, TASKS, cli, cli_json, kinds

PLACE = f"{PICK}, insert: {{skill: ring, to: pallet_1.hole, recovery: auto}}, release, retract_along_path"
LIFT = "move: {by: [0, 0, 10 mm]}"
ON_PEDESTAL = """mounting: {position: [0, 0, 0.3]}
limits: {workspace: {min: [-0.8, -0.8, -0.29], max: [0.8, 0.8, 0.9]}}
frames:
  home: {position: [0.45, 0, 0.1]}
  ring_1: {position: [0.42, -0.16, -0.264]}
  ring_2: {position: [0.52, -0.13, -0.264]}
  pallet_1: {position: [0.40, 0.15, -0.3]}
  pallet_2: {position: [0.56, 0.12, -0.3]}
"""
ON_CEILING = """mounting: {position: [0, 0, 0.8], rpy: [180 deg, 0, 0]}
frames:
  home: {position: [0.45, 0, 0.6], rpy: [0, 0, 0]}
  ring_1: {position: [0.42, -0.16, 0.764], rpy: [0, 0, 0]}
  ring_2: {position: [0.52, -0.13, 0.764], rpy: [0, 0, 0]}
  pallet_1: {position: [0.40, 0.15, 0.8], rpy: [180 deg, 0, 0]}
  pallet_2: {position: [0.56, 0.12, 0.8], rpy: [180 deg, 0, 0]}
"""
ANYWHERE = "limits: {workspace: {min: [-2, -2, -2], max: [2, 2, 2]}}\n"
WALL = "mounting: {position: [-0.1, 0, 0.55], rpy: [0, 90 deg, 0]}\n" + ANYWHERE
CEILING = "mounting: {position: [0, 0, 0.9], rpy: [180 deg, 0, 0]}\n" + ANYWHERE


def in_world(*names):
    return f"frames: {{{', '.join(f'{name}: {{parent: world}}' for name in names)}}}\n"


RINGS_IN_WORLD = in_world("home", "ring_1", "ring_2", "pallet_1", "pallet_2")


def cell_of(file):
    return load_cell(str(file), Sources(), Registry())


@pytest.mark.parametrize("cell", [ON_PEDESTAL, ON_CEILING], ids=["pedestal", "ceiling"])
def test_a_ring_is_assembled_with_frames_in_the_bases_frame(bench, cell):
    result = bench.run(PLACE, SEATED, cell, speed=4)
    assert (result.status, result.verified, result.recoveries) == ("success", True, 0)


@pytest.mark.slow
def test_a_bush_is_picked_and_placed_from_a_wall_with_frames_as_the_drawing_has_them(bench):
    bench.base_cell = TASKS / "cells" / "bush_cell.yaml"
    cell = bench.cell(SEVEN + WALL + in_world("home", "blank", "plate"))
    result = rdmp_bt.run(TASKS / "bush.yaml", cell=cell, out=bench.folder, speed=4, position_error="3 mm")
    assert result.verified and result.recoveries > 0 and result.peak_force_n < 20.0


def test_the_table_and_obstacles_stay_in_the_world(bench):
    post = "obstacles: {post: {at: world, position: [0.45, 0.15, 0.15], box: [0.02, 0.02, 0.3]}}"
    cell = CEILING + RINGS_IN_WORLD + post
    assert "would hit the simulated table" in bench.mistakes("move: {by: [-0.2, 0, 0.32]}", cell=cell)
    assert "'post'" in bench.mistakes("move: {by: [0, -0.2, 0]}", cell=cell)


def test_a_real_arm_has_a_table_once_its_mounting_says_where(bench):
    robot = f"robot: {{type: ur, host: 127.0.0.1, model: ur5e}}\ngripper:\nlocators:\n{ANYWHERE}"
    dive = "move: {by: [0.25, 0, -0.32]}"
    assert cli_json("check", bench.task(dive, cell=robot))["status"] == "success"
    assert "would hit the table" in bench.mistakes(dive, cell=robot + "mounting: {position: [0, 0, 10 mm]}")


@pytest.mark.parametrize(("push_n", "is_stopped"), [(-70, True), (70, False)], ids=["down", "up"])
def test_only_an_upward_force_is_taken_for_the_table_under_a_payload(bench, push_n, is_stopped):
    """Nothing is held, so the declared 2 kg read as 20 N upwards. The limit is 40 N."""
    hand = f"simulation: {{hand: [{{from: 0.5, force: [0, 0, {-push_n * (1 if is_stopped else 0.4)}]}}]}}\n"
    cell = ON_CEILING + hand + "limits: {force: 40 N}"
    result = bench.run("set_payload: 2 kg, wait: 1 s", cell=cell)
    assert (kinds(result) == ["force_limit"]) == is_stopped, result.message


def test_a_urs_down_is_another_way_to_say_it(bench):
    robot = "robot: {type: ur, host: 127.0.0.1, model: ur5e, down: [0, 0.6, 0.8]}\ngripper:\nlocators:\n"
    assert cell_of(bench.cell(robot)).setup().down == pytest.approx((0, 0.6, 0.8))
    assert "disagrees with `mounting`" in bench.mistakes(LIFT, cell=robot + CEILING)


def test_a_cells_own_frame_named_world_stays_its_own(bench):
    cell = cell_of(bench.cell(CEILING + "frames: {world: {position: [0.1, 0, 0]}, a: {parent: world}}"))
    assert cell.frames.in_base("a").xyz == (0.1, 0, 0)


def test_a_frame_in_the_world_is_taught_in_the_world(bench):
    cell = cell_of(bench.cell(WALL + RINGS_IN_WORLD))
    taught = shifted(cell.frames.in_base("ring_1"), (0.01, 0.02, 0.03))
    file = bench.write("taught.yaml", touched_up(cell, "ring_1", taught, (), bench.folder / "taught.yaml"))
    assert distance_m(cell_of(file).frames.in_base("ring_1"), taught) < 1e-5


@pytest.mark.slow
@needs_emulator
def test_doctor_tells_the_mounting_of_an_emulated_arm_on_a_ceiling(tmp_path):
    cell = write_ur_cell(tmp_path, PATIENT, ON_CEILING)
    with emulator(cell):
        findings = cli_json("doctor", cell, "--push-wait", 0, cwd=tmp_path)["checks"]
    assert "gravity pulls along [0, 0, 1]" in next(each["detail"] for each in findings if each["check"] == "mounting")


@pytest.mark.parametrize(
    ("steps", "cell", "expected"),
    [
        (
            PICK,
            "parts: {ring: {mass: 4.5 kg}}",
            "grasp: the tool and the 'ring' weigh 5.4 kg, but the ur5e is rated for 5",
        ),
        (
            "set_payload: 2.5 kg",
            "robot: {type: simulated, model: ur3e}",
            "weigh 3.4 kg, but the ur3e is rated for 3 kg",
        ),
        (LIFT, "tool: {mass: 6 kg}", "the tool weighs 6 kg"),
        (LIFT, "tool: {mass: 4.5 kg, centre_of_mass: [0, 0, 0.6]}", "centred 600 mm from the flange"),
        (PICK, SEVEN.replace("}", ", payload: 0.9 kg}"), "is rated for 0.9 kg"),
        (LIFT, SEVEN + "tool: {mass: 12 kg}", "wrist is taken to bear"),
    ],
)
def test_check_objects_to_a_load_that_the_arm_is_not_rated_for(bench, steps, cell, expected):
    assert expected in bench.mistakes(steps, cell=cell)


def test_a_stated_payload_holds_for_the_cells_own_tool(bench):
    cell = "robot: {type: simulated, payload: 4.5 kg}\ntool: {mass: 4.5 kg, centre_of_mass: [0, 0, 0.6]}"
    assert cli_json("check", bench.task(LIFT, cell=cell))["status"] == "success"


def test_a_joint_that_bears_no_weight_on_a_floor_may_be_too_weak_on_a_wall(bench):
    weak = bench.write("weak.urdf", SEVEN_JOINTS.read_text().replace('effort="90"', 'effort="5"', 1))
    robot = f"robot: {{type: simulated, description: {weak}}}\npostures: {{home: [1.5, 0.5, 0, 1.2, 0, 0.5, 0]}}\n"
    assert cli_json("check", bench.task(LIFT, cell=robot + ANYWHERE))["status"] == "success"
    assert "on joint 1 (joint_1), which has 5 Nm" in bench.mistakes(LIFT, cell=robot + WALL)


def test_check_starts_in_the_winding_from_which_the_task_can_be_done(bench):
    frames = """frames:
  home: {position: [-0.45, 0.05, 0.2]}
  ring_1: {position: [-0.42, -0.35, 0.036]}
  pallet_1: {position: [-0.40, 0.15, 0]}"""
    result = bench.run(f"{PICK}, {INSERT}", SEATED, frames, speed=4)
    assert result.verified and joints_deg(result)[0, 0] == pytest.approx(-23, abs=1)


def test_links_keep_the_margin_from_fixtures_too(bench):
    cell = "frames: {pallet_2: {position: [%s]}}\nlimits: {margin: %s mm}"
    place, swing = "0.35, 0.13, 0.365", "move: {by: [0, 0.1, 0]}"
    assert cli_json("check", bench.task(swing, cell=cell % (place, 1)))["status"] == "success"
    assert "'pallet_2'" in bench.mistakes(swing, cell=cell % (place, 30))


def test_the_seven_joint_arm_starts_with_its_elbow_in_the_plane_of_its_reach(bench):
    for mounting in ("", WALL):
        _, joints = cell_of(bench.cell(SEVEN + mounting + RINGS_IN_WORLD)).start()
        assert np.abs(np.sin([joints[2], joints[4]])).max() < 0.3


def test_an_elbow_that_must_start_swung_out_still_follows_a_path(bench):
    """From a ceiling, the example arm's wrist does not bend far enough for any other posture."""
    bench.base_cell = TASKS / "cells" / "sorting_cell.yaml"
    cell = SEVEN + CEILING + in_world("home", "tray", "pallet", "bin", "thin")
    assert cli_json("check", bench.task("pick: tray_1, place: {on: bin_1}", "skill: ring", cell))["warnings"] == []


def test_check_warns_of_parts_that_have_tilted_along_with_the_base(bench):
    warnings = cli_json("check", bench.task(LIFT, cell=CEILING))["warnings"]
    assert any("'ring_1' does not stand level in the world" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("steps", "is_warned_of"),
    [
        ("move: {by: [0, 0, 0.25]}", True),
        ("move: {by: [0, 0, 0.15]}", False),
        ("fallback: [move: {by: [0, 0, 0.25]}, retract_along_path]", False),
        ("recover: {try: [move: {by: [0, 0, 0.25]}], on_fault: {contact: [retract_along_path]}}", False),
        ("recover: {try: [move: {by: [0, 0, 0.25]}], on_fault: {slip: [retract_along_path]}}", True),
    ],
)
def test_check_warns_of_a_move_from_a_ceiling_that_goes_into_the_table_and_not_up(bench, steps, is_warned_of):
    warnings = cli_json("check", bench.task(steps, cell=ON_CEILING + ANYWHERE))["warnings"]
    assert any("would hit the" in each and "nothing handles" in each for each in warnings) == is_warned_of


def test_a_refusal_names_the_joint_and_how_the_arm_was_read(bench):
    narrow = bench.write("narrow.urdf", SEVEN_JOINTS.read_text().replace("4.712", "0.1"))
    cell = f"robot: {{type: simulated, description: {narrow}}}\nlimits: {{joint_ranges: {{1: [-0.1, 0.1]}}}}\n"
    done = cli("check", bench.task(LIFT, cell=cell + "frames: {home: {rpy: [180 deg, 0, 90 deg]}}"), status=2)
    assert "cannot start at 'home': there it has joint" in done.stderr and "to the flange 'tool0'" in done.stderr
