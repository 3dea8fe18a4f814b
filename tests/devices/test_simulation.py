import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rdmp_bt
from rdmp_bt.authoring.registry import Registry
from rdmp_bt.authoring.task import cell_alone
from rdmp_bt.devices.kinematics import ARMS, POSTURES
from rdmp_bt.devices.sim.truth import true_frames
from rdmp_bt.devices.sim.world import World
from rdmp_bt.geometry.pose import Pose, angle_rad, distance_m, z_axis
from tests.support import RING_CELL


@pytest.fixture(scope="module")
def cell():
    return cell_alone(str(RING_CELL), Registry()).cell


@given(st.sampled_from(list(ARMS.values())), st.tuples(*[st.floats(-3.0, 3.0)] * 6))
def test_every_inverse_solution_reaches_the_pose(arm, joints):
    flange = arm.forward(joints)[-1]
    for solution in filter(None, (arm.inverse(flange, posture) for posture in POSTURES)):
        reached = arm.forward(solution)[-1]
        assert distance_m(reached, flange) < 1e-9 and angle_rad(reached, flange) < 1e-9


def test_the_usual_posture_is_elbow_up_and_far_poses_have_none():
    joints = (0.3, -1.4, 1.7, -1.9, -1.5, 0.8)
    solution = ARMS["ur5e"].inverse(ARMS["ur5e"].forward(joints)[-1])
    assert [math.remainder(a - b, math.tau) for a, b in zip(solution, joints, strict=True)] == pytest.approx([0] * 6)
    assert ARMS["ur5e"].inverse(Pose([1.2, 0, 0.2], [1, 0, 0, 0])) is None


def test_mujoco_puts_the_tool_at_home_and_the_sensor_is_noisy_and_offset(cell):
    world = World(cell.setup(seed=3))
    states = [world.step() for _ in range(500)]
    assert distance_m(states[-1].pose, cell.frames.in_base("home")) < 1e-6
    forces = np.array([state.force_n for state in states])
    assert forces.std(axis=0) == pytest.approx([0.15] * 3, rel=0.2)
    assert 0.1 < np.linalg.norm(forces.mean(axis=0)) < 2.5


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
