"""Joints, obstacles and grippers: what `check` says, and what the simulated arm then does."""

from pathlib import Path

import numpy as np
import pytest

import rdmp_bt
from rdmp_bt.arms.ur_models import ARMS
from rdmp_bt.authoring.reversal.file import reverse_task
from rdmp_bt.authoring.task import JobSpec, load_job
from rdmp_bt.journal.reading import open_run
from rdmp_bt.runs.options import Options
from rdmp_bt.runs.runner import prepare, run_to_end
from tests import random_cells
from tests.support import INSERT, PICK, SEATED, TASKS, StopIn, Trace, cli, distances_to_line, kinds, take_up

WINDUP = "repeat: {times: 8, do: [move: {offset: {rpy: [0, 0, 90 deg]}, speed: 1}]}"
FENCE = "obstacles: {fence: {position: [0.45, 0, 0.06], box: [0.3, 0.01, 0.12]}}"
ACROSS = "approach: {skill: ring, to: ring_1}, grasp, partial_retract_to_phase: {distance: 30 mm}, " + INSERT
NEAR_SINGULARITY = "frames: {home: {position: [0.5, -0.3, 0.35], rpy: [%s deg, 0, 0]}}"
PILLAR = "obstacles: {pillar: {position: [0.15, 0.12, 0.3], cylinder: {diameter: 60 mm, height: 0.6}}}"
SWING = "move: {by: [-0.25, 0.4, 0], speed: 0.2}"


def joints_deg(result):
    return np.degrees(open_run(Path(result.run)).samples()[:, -6:])


def run_unchecked(bench, steps, cell=""):
    with random_cells.unchecked():
        return bench.run(steps, cell=cell)


def there_and_back(bench, task):
    back = bench.write("back.yaml", reverse_task(load_job(JobSpec((str(task),))), bench.folder / "back.yaml").text)
    return rdmp_bt.run([task, back], out=bench.folder / "runs", speed=4)


def test_a_wrist_that_winds_up_is_refused_and_the_simulator_stops_it_too(bench):
    assert "task.yaml:3:32: move: the path takes joint 6 (wrist 3) from 343° to 433°" in bench.mistakes(WINDUP)
    result = run_unchecked(bench, WINDUP, "limits: {turn_speed: 2.5}")
    assert kinds(result) == ["protective_stop"] and "joint 6 (wrist 3) is at the end" in result.message
    assert joints_deg(result)[:, 5].max() < 361.0


@pytest.mark.parametrize(
    ("start", "shift", "what"),
    [
        ([0.3, -0.1, 0.02], [0, 0.1, -0.022], "the simulated table"),
        ([0.52, -0.25, 0.012], [0, 0.11, 0], "the simulated stand at 'ring_2'"),
    ],
)
def test_a_sideways_move_may_not_end_in_what_the_simulator_adds(bench, start, shift, what):
    steps = f"move: {{by: {shift}}}"
    cell = f"frames: {{home: {{position: {start}}}}}\nlimits: {{workspace: {{min: [-1, -1, -1]}}}}"
    assert f"the fingers would hit {what}" in bench.mistakes(steps, cell=cell)
    assert kinds(run_unchecked(bench, steps, cell)) in (["collision"], ["contact"])


def test_a_cell_narrows_a_range_and_an_endless_wrist_has_none(bench):
    assert "inside -120° to 90°" in bench.mistakes(WINDUP, cell="limits: {joint_ranges: {6: [-120 deg, 90 deg]}}")
    task = bench.task(WINDUP, cell="robot: {type: simulated, model: ur3e}\nframes: {home: {position: [0.3, 0, 0.15]}}")
    assert load_job(JobSpec((str(task),))).tasks


def test_a_loop_of_unknown_length_that_winds_is_warned_of_and_stopped_in_time(bench):
    task = bench.task(WINDUP.replace("times: 8", "until: {force_above: 50}"), cell="limits: {turn_speed: 3}")
    assert "only the first 2 were checked" in load_job(JobSpec((str(task),))).registry.warnings[0]
    result = rdmp_bt.run(task, out=bench.folder / "runs")
    assert kinds(result) == ["unreachable"] and "joint 6" in result.message


@pytest.mark.parametrize("pace", ["demonstrated", "fastest"])
def test_near_a_singularity_a_motion_slows_to_the_joints_speed(bench, pace):
    result = bench.run("move: {by: [0, 0.3, 0], speed: 0.2 m/s}", f"pace: {pace}", NEAR_SINGULARITY % 93.5)
    assert result.status == "success" and 100.0 < np.abs(np.diff(joints_deg(result), axis=0)).max() / 0.002 < 180.0


def test_through_a_singularity_it_is_refused(bench):
    assert "wrist singularity" in bench.mistakes("move: {by: [0, 0.3, 0]}", cell=NEAR_SINGULARITY % 91)


@pytest.mark.parametrize("degrees", [270, -200, -180, 360])
def test_a_relative_turn_goes_the_way_that_is_written_and_comes_back_by_it(bench, degrees):
    steps = f"move: {{offset: {{rpy: [0, 0, {degrees} deg]}}, speed: 1}}, retract_along_path"
    turned = (wrist := joints_deg(bench.run(steps, cell="limits: {turn_speed: 3}"))[:, 5]) - wrist[0]
    assert turned[np.abs(turned).argmax()] == pytest.approx(degrees, abs=0.5) and abs(turned[-1]) < 0.5


def test_the_way_out_of_a_long_turn_unwinds_the_wrist(bench):
    steps = f"{PICK}, {INSERT}, turn: {{by: 270 deg, speed: 3}}, release, retract_along_path"
    wrist = joints_deg(result := bench.run(steps, SEATED, "limits: {turn_speed: 3}", speed=4))[:, 5]
    assert result.verified and wrist[-1] == pytest.approx(wrist[0], abs=0.5)


PARK = "frames: {high: {position: [0.3, 0.3, 0.4], rpy: [170 deg, 0, 0]}}\n"
PARK += "postures: {park: [230 deg, -100 deg, 90 deg, -80 deg, -90 deg, 250 deg]}\nlimits: {speed: 1, turn_speed: 3}"


def test_move_joints_is_straight_in_joint_space_and_reverses(bench):
    joints = joints_deg(result := there_and_back(bench, bench.task("move_joints: park, move_joints: high", cell=PARK)))
    at_park = np.abs(joints - [230, -100, 90, -80, -90, 250]).max(axis=1)
    there = joints[: int(np.argmax(at_park < 0.1))]
    assert not result.message and at_park.min() < 0.1 and joints[-1] == pytest.approx(joints[0], abs=0.1)
    assert distances_to_line(there, there[[0, -1]]).max() < 1.5


def test_move_joints_resumes_and_backs_out_from_the_middle(bench):
    job = load_job(JobSpec((str(bench.task("move_joints: park", cell=PARK)),)))
    stopped = run_to_end(prepare(job, Options(), bench.folder, [StopIn("move_joints", 4.0)]))
    joints = joints_deg(take_up(stopped.run, "back_out"))
    assert joints[:, 5].max() > 90.0 and joints[-1] == pytest.approx(joints[0], abs=0.1)
    assert joints_deg(take_up(stopped.run))[-1, 5] == pytest.approx(250, abs=0.1)


@pytest.mark.parametrize(
    ("steps", "cell", "said"),
    [
        ("move_joints: up", "postures: {up: [3, -1.5, 1.5, -1.5, 1.5, 0]}", "beyond the wrist's singularity"),
        ("wait: 0", "postures: {home: [3, -1.5, 1.5, -1.5, -1.5, 0]}", "is not at the frame of that name, which needs"),
        ("wait: 0", "postures: {p: [3, -1.5, 4, -1.5, -1.5, 0]}", "joint 3 (elbow) at 229°"),
        (SWING, PILLAR, "of 'pillar', with the tool at"),
        ("wait: 0", "obstacles: {lamp: {position: [0.45, 0, 0.3], box: [0.1, 0.1, 0.1]}}", "cannot start at 'home'"),
        ("move: {by: [-0.3, 0, 0]}", "", "the arm's own"),
        (ACROSS, FENCE.replace("0.12]", "0.7]").replace("0.45, 0,", "0.5, -0.07,"), "no small bend clears it"),
        ("move: {by: [0.1, 0.06, -0.19]}, move: {by: [0, 0.15, 0]}", "", "the fingers would hit 'pallet_2'"),
        (
            f"{PICK}, move: {{by: [0.1, 0, 0]}}",
            "obstacles: {rail: {position: [0.5, 0, 0.17], box: [0.01, 0.1, 0.04]}}",
            "held 'ring' would hit 'rail'",
        ),
        (
            "move: {by: [0, 0.1, 0]}",
            "tool: {body: {camera: {position: [0.09, 0, 0.05], box: [0.04, 0.04, 0.04]}}}\n"
            "obstacles: {bar: {position: [0.54, 0.08, 0.31], box: [0.02, 0.02, 0.02]}}",
            "'camera' would hit 'bar'",
        ),
        ("wait: 0", "obstacles: {odd: {box: [1, 1, 1], mesh: a.stl}}", "give one of"),
        ("grasp: {inside: true}", "", "narrow them"),
        (f"{PICK}, release: {{width: 20 mm}}", "", "would not let it go"),
        ("release: {width: 20 mm}", "tool: {cup: 10 mm}", "takes no `width`"),
    ],
)
def test_check_names_the_cause(bench, steps, cell, said):
    assert said in bench.mistakes(steps, cell=cell)


def test_a_link_that_hits_something_stops_the_simulated_arm(bench):
    result = run_unchecked(bench, SWING, PILLAR)
    assert kinds(result) == ["protective_stop"] and "hit 'pillar'" in result.message


def test_a_blocked_skill_is_bent_clear_and_comes_back_by_the_same_way(bench):
    assert kinds(run_unchecked(bench, ACROSS, FENCE)) != []
    result = bench.run(f"{ACROSS}, release, retract_along_path", SEATED, FENCE, speed=4)
    trace = Trace(result)
    way_in, way_back = (trace.commands[trace.during(label)] for label in ("insert", "retract_along_path"))
    assert result.verified and not result.faults and distances_to_line(way_back, way_in).max() < 3e-4
    assert 0.139 < way_in[np.abs(way_in[:, 1]).argmin(), 2] < 0.175


def test_an_obstacle_moves_with_its_frame_and_is_checked_again_before_the_motion(bench):
    cell = """obstacles: {post: {at: pallet_1, position: [0, 0, 0.1], cylinder: {diameter: 10 mm, height: 0.24}}}
simulation: {misplaced: {pallet_1: [70 mm, -60 mm, 0]}}"""
    result = bench.run("locate: {frame: pallet_1, locator: camera}, move: {by: [0, 0.15, 0]}", cell=cell)
    assert kinds(result) == ["unreachable"] and "hit 'post'" in result.message and result.peak_force_n < 3.0


def test_a_part_is_picked_out_of_a_bin_that_it_rests_in(bench):
    bench.write("bin.obj", random_cells.open_bin(60, 80, wall_m=20))
    cell = "obstacles: {bin: {position: [0.42, -0.16, 0], rpy: [0, 0, 20 deg], mesh: bin.obj}}"
    result = bench.run(f"{PICK}, {INSERT}", SEATED, cell.replace("bin.obj", "bin.obj, unit: mm"), speed=4)
    assert result.verified and not result.faults


@pytest.mark.parametrize("model", ["ur3e", "ur8long", "ur30"])
@pytest.mark.slow
def test_other_models_seat_a_ring_after_a_miss(bench, model):
    scale = min(-ARMS[model].closed_form.a2 / 0.425, 1.6)
    places = {"home": (0.45, 0, 0.2), "ring_1": (0.42, -0.16, 0.036), "pallet_1": (0.4, 0.15, 0)}
    frames = ", ".join(
        f"{name}: {{position: [{x * scale + 0.05}, {y}, {z * min(scale + 0.2, 1) if z > 0.1 else z}]}}"
        for name, (x, y, z) in places.items()
    )
    cell = f"""robot: {{type: simulated, model: {model}}}
frames: {{{frames}, ring_2: {{position: [0, 0.7, 0.036]}}, pallet_2: {{position: [0, -0.7, 0]}}}}
simulation: {{misplaced: {{pallet_1: [3 mm, 0, 0]}}}}"""
    result, world = bench.run_with_truth(f"{PICK}, {INSERT[:-1]}, recovery: auto}}", SEATED, cell, speed=4)
    assert result.verified and result.recoveries and world.peak_force_n < 16.0


@pytest.mark.parametrize("seed", range(6))
def test_check_and_the_simulator_agree_on_random_cells(tmp_path, seed):
    objection, trouble = random_cells.judge(seed, tmp_path)
    assert bool(objection) == bool(trouble), (objection, trouble)


def test_a_suction_cup_picks_and_inserts_and_finds_nothing_beside_the_part(bench):
    cell = "tool: {cup: 20 mm}\nparts: {ring: {tip: 20 mm}}"
    result = bench.run(f"{PICK}, {INSERT}, release, retract_along_path", SEATED, cell, speed=4)
    assert result.verified and not result.faults
    beside = bench.run(
        "approach: {skill: ring, to: ring_1, offset: {position: [10 mm, 0, 0]}}, grasp", cell=cell, speed=4
    )
    assert kinds(beside) == ["empty_grasp"]


def test_a_part_is_grasped_from_inside_and_the_reverse_does_the_same(bench):
    cell = """parts: {ring: {diameter: 44 mm, bore: 28 mm}}
fixtures: {pallet_1: {depth: 6 mm}, pallet_2: {depth: 6 mm}}"""
    pick = PICK.replace("grasp", "grasp: {inside: true}")
    steps = f"release: {{width: 0}}, {pick}, {INSERT}, release, retract_along_path"
    result = there_and_back(bench, bench.task(steps, SEATED, cell))
    grasps = [record for record in Trace(result).of("gripper") if record["action"] == "closed"]
    assert result.verified and not result.faults and [each["is_inside"] for each in grasps] == [True, True]


def test_fingers_that_open_less_fit_between_things(bench):
    cell = "obstacles: {rib: {at: ring_1, position: [29 mm, 0, 0], box: [6 mm, 40 mm, 30 mm]}}"
    assert "fingers would hit 'rib'" in bench.mistakes(PICK, cell=cell)
    result, world = bench.run_with_truth(f"release: {{width: 33 mm}}, {PICK}", cell=cell, speed=4)
    assert result.status == "success" and world.fingers.held == 0


def test_patterns_pair_parts_with_frames_in_their_order(bench):
    job = load_job(JobSpec((str(TASKS / "tray.yaml"),)))
    assert job.tasks[0].expect == {f"tray.part_{n}": f"pallet.hole_{n}" for n in range(1, 13)}
    back = bench.write("back.yaml", reverse_task(job, bench.folder / "back.yaml").text)
    reverse = load_job(JobSpec((str(back),))).tasks[0]
    assert reverse.given == job.tasks[0].expect and reverse.root.is_fastest
    assert "but match 2 and 1" in bench.mistakes("wait: 0", "expect: {ring_*: pallet_1.*}")


REAL = """
import rdmp_bt
from rdmp_bt.simulation.devices import SimulatedRobot

class Wound(SimulatedRobot):
    def read(self):
        state = super().read()
        return state._replace(joints_rad=JOINTS)

def register(plugins):
    plugins.add("wound", Wound)
"""


@pytest.mark.parametrize(
    ("joints", "status"),
    [("(*state.joints_rad[:5], state.joints_rad[5] + 6.283185)", "error"), ("(0.0,) * 6", "success")],
)
def test_a_run_starts_from_the_measured_joints_or_does_without(bench, joints, status):
    plugin = bench.write("wound.py", REAL.replace("JOINTS", joints))
    task = bench.task(
        "move: {by: [0, 0, 0.01]}, move: {offset: {rpy: [0, 0, 120 deg]}, speed: 1}",
        cell="robot: {type: wound}\ngripper:\nlocators:",
    )
    result = run_to_end(prepare(load_job(JobSpec((str(task),), plugin_files=(str(plugin),))), Options(), bench.folder))
    assert result.status == status
    if status == "error":
        assert "from 253° to 373°" in result.message and not Trace(result).of("follow")


def test_a_move_joints_that_is_tried_again_finishes_its_own_motion(bench):
    cell = "postures: {park: [200 deg, -100 deg, 90 deg, -80 deg, -90 deg, 0]}"
    again = "retry: {attempts: 30, do: [timeout: {after: 0.7 s, do: [move_joints: park]}]}"
    result = bench.run(f"{again}, retract_along_path", cell=cell)
    assert "timeout" in kinds(result) and Trace(result).positions[-1] == pytest.approx([0.45, 0, 0.2], abs=1e-3)


def test_a_heavy_tool_at_speed_meets_no_torque_limit_that_is_not_there(bench):
    cell = "limits: {speed: 1 m/s, acceleration: 2.5 m/s2}\ntool: {mass: 2.5 kg}"
    moves = "move: {by: [0, 0, 0.2]}, move: {by: [-0.28, 0.3, 0]}, move: {by: [0, -0.1, 0]}"
    result = bench.run(moves, "pace: fastest", cell)
    assert result.status == "success" and result.peak_force_n < 5.0


@pytest.mark.parametrize(("first", "cell"), [("release: {width: 20 mm}", ""), ("log: go", "tool: {opening: 25 mm}")])
@pytest.mark.slow
def test_fingers_that_are_narrower_than_the_part_are_a_mistake(bench, first, cell):
    assert "would run into 'ring'" in bench.mistakes(
        f"{first}, approach: {{skill: ring, to: ring_1}}, grasp", cell=cell
    )


BORED = "parts: {ring: {diameter: 40 mm, bore: 24 mm}}\nfixtures: {pallet_1: , pallet_2: }"
FROM_INSIDE = "approach: {skill: ring, to: %s, speed: 3}, grasp: {inside: true}"


def test_after_an_empty_grasp_from_inside_the_fingers_are_narrow_again(bench):
    branches = f"[{FROM_INSIDE % 'ring_1'}], [retract_along_path, {FROM_INSIDE % 'ring_2'}]"
    result = bench.run(
        f"release: {{width: 0}}, fallback: [{branches}]", cell=f"{BORED}\nsimulation: {{missing: [ring_1]}}"
    )
    assert result.status == "success" and kinds(result) == ["empty_grasp"]


def test_a_reversed_task_begins_with_the_fingers_as_the_task_left_them(bench):
    steps = f"release: {{width: 0}}, {FROM_INSIDE % 'ring_1'}, move: {{by: [0, 0, 0.03]}}, retract_along_path"
    task = bench.task(f"{steps}, release, retract_along_path", cell=BORED)
    cli("reverse", task, "-o", bench.folder / "back.yaml")
    assert rdmp_bt.run(bench.folder / "back.yaml", out=bench.folder).status == "success"
