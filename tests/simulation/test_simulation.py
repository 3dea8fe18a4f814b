import dataclasses
import math

import numpy as np
import pytest

import rdmp_bt
from rdmp_bt.authoring.registry import Registry
from rdmp_bt.authoring.task import cell_alone
from rdmp_bt.geometry.pose import Pose, angle_rad, distance_m, z_axis
from rdmp_bt.simulation.scenario import Scenario
from rdmp_bt.simulation.truth import true_frames
from rdmp_bt.simulation.world import World
from tests.support import RING_CELL


@pytest.fixture(scope="module")
def cell():
    return cell_alone(str(RING_CELL), Registry()).cell


def test_mujoco_puts_the_tool_at_home_and_the_sensor_is_noisy_and_offset(cell):
    world = World(cell.setup(seed=3))
    states = [world.step() for _ in range(500)]
    assert distance_m(states[-1].pose, cell.frames.in_base("home")) < 1e-6
    forces = np.array([state.force_n for state in states])
    assert forces.std(axis=0) == pytest.approx([0.2, 0.17, 0.1], rel=0.2)
    assert 0.1 < np.linalg.norm(forces.mean(axis=0)) < 5.0


def world_with(cell, **changes):
    setup = cell.setup(seed=3)
    return World(dataclasses.replace(setup, scenario=Scenario.model_validate(changes)))


def drive(world, poses):
    states = []
    for pose in poses:
        world.command(pose)
        states.append(world.step())
    return states


@pytest.mark.parametrize(
    ("arm", "stiffness_n_per_mm", "lag_ms"),
    [("measured", 70, 34), ("soft", 10, 0), ({"stiffness": 3e4, "lag": 0.06}, 30, 60)],
)
def test_the_arm_is_as_stiff_and_as_late_as_the_cell_says(cell, arm, stiffness_n_per_mm, lag_ms):
    world = world_with(cell, arm=arm, obstacles=[{"position": [0.45, 0, 0.184], "size": [0.2, 0.2, 0.02]}])
    home = cell.frames.in_base("home")
    states = drive(world, [home @ Pose([0, 0, 5e-6 * step]) for step in range(900)])
    behind_m = 400 * 5e-6 - (0.2 - states[400].pose.xyz[2])
    assert 2 * behind_m / 5e-6 == pytest.approx(lag_ms, abs=3.5)
    pressed = drive(world, [home @ Pose([0, 0, 0.0045])] * 500)[-1]
    give_mm = 197.0 - 1e3 * pressed.pose.xyz[2]
    assert (pressed.force_n[2] - states[300].force_n[2]) / give_mm == pytest.approx(stiffness_n_per_mm, rel=0.07)


def test_the_sensors_offset_turns_with_the_tool_and_a_load_leaves_some_behind(cell):
    world, home = world_with(cell, arm="measured"), cell.frames.in_base("home")
    turned = home @ Pose(quaternion_xyzw=[0, 0, 1, 1])

    def reading(pose):
        return np.mean([state.force_n for state in drive(world, [pose] * 500)][200:], axis=0)

    x, y, z = reading(home)
    drive(world, [home @ Pose(quaternion_xyzw=[0, 0, share, 1]) for share in np.linspace(0, 1, 800)])
    assert math.hypot(x, y) > 0.8 and (before := reading(turned)) == pytest.approx([y, -x, z], abs=0.15)
    world.push_n = (50.0, 0.0, 0.0)
    reading(turned)
    world.push_n = (0.0, 0.0, 0.0)
    assert -3.5 < (reading(turned) - before)[0] < -1.5


def test_a_yaw_error_turns_the_fixture_about_its_hole(cell):
    declared = cell.frames.in_base("pallet_1.hole")
    truths = [true_frames(cell.setup(seed, yaw_error="5deg")).in_base("pallet_1.hole") for seed in range(100)]
    assert 4.8 < max(math.degrees(angle_rad(truth, declared)) for truth in truths) <= 5.0
    assert all(distance_m(truth, declared) < 1e-9 and z_axis(truth)[2] < -1 + 1e-12 for truth in truths)


def test_errors_spread_the_true_holes_evenly_over_the_disc(cell):
    shifts, tilts, believed = [], [], cell.frames.in_base("pallet_1.hole") @ Pose([0, 0, 0.006])
    for seed in range(400):
        truth = true_frames(cell.setup(seed, position_error="10mm", tilt_error="1deg"))
        mouth = truth.in_base("pallet_1.hole") @ Pose([0, 0, 0.006])
        shifts.append(distance_m(mouth, believed))
        tilts.append(math.degrees(math.acos(-z_axis(mouth)[2])))
    assert 0.0098 < max(shifts) <= 0.01 and np.median(shifts) == pytest.approx(0.01 / math.sqrt(2), rel=0.07)
    assert 0.98 < max(tilts) <= 1.0


def test_the_verdict_tells_a_seated_ring_from_one_on_debris(cell):
    for debris, seated in (({}, True), ({"pallet_1.hole": 0.001}, False)):
        setup = cell.setup()
        changes = {"placed": {"ring_1": "pallet_1.hole"}, "debris": debris}
        world = World(type(setup)(**{**vars(setup), "scenario": setup.scenario.model_copy(update=changes)}))
        for _ in range(300):
            world.step()
        assert world.is_at("ring_1", "pallet_1.hole") == seated
        assert not world.is_at("ring_1", "pallet_2.hole") and world.is_at("ring_2", "ring_2")


class TestSimulatedRobot(rdmp_bt.RobotConformance):
    cell = RING_CELL


class TestSimulatedGripper(rdmp_bt.GripperConformance):
    cell = RING_CELL
