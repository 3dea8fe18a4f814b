import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from rdmp_bt import Pose, RdmpError
from rdmp_bt.geometry.pose import angle_rad, distance_m, shifted
from tests import strategies
from tests.support import DT_S, angles_deg, roll_out


def run_until(motion, phase):
    rows = []
    while motion.phase < phase:
        pose = motion.step(DT_S)
        rows.append([motion.phase, *pose.xyz, *pose.xyzw])
    return rows


def assert_retraces(forward, backward):
    forward = forward[np.concatenate([[True], np.diff(forward[:, 0]) > 1e-7])]
    backward = backward[(backward[:, 0] >= forward[0, 0]) & (backward[:, 0] <= forward[-1, 0])]
    expected = CubicSpline(forward[:, 0], forward[:, 1:])(backward[:, 0])
    assert np.linalg.norm(expected[:, :3] - backward[:, 1:4], axis=1).max() < 1e-6
    assert angles_deg(expected[:, 3:], backward[:, 4:]).max() < 1e-3


@settings(max_examples=15)
@given(start=strategies.poses(), goal=strategies.poses())
def test_it_runs_from_any_start_to_any_goal_and_back_along_the_same_path(skill, start, goal):
    motion = skill.motion(start, goal)
    assert distance_m(motion.pose, start) < 1e-9 and angle_rad(motion.pose, start) < 1e-9
    forward = roll_out(motion)
    assert distance_m(motion.pose, goal) < 1e-9 and angle_rad(motion.pose, goal) < 1e-9
    motion.reverse()
    assert_retraces(forward, roll_out(motion))
    assert motion.phase == 0.0


@settings(max_examples=25)
@given(turn_at=st.floats(0.05, 0.99), stop=st.floats(0.0, 1.0), dt_s=st.sampled_from([0.002, 0.008]))
def test_it_stops_exactly_at_any_phase_with_no_jump_in_velocity(skill, turn_at, stop, dt_s):
    motion = skill.motion()
    rows = []
    while motion.phase < turn_at:
        rows.append([motion.phase, *motion.step(dt_s).xyz])
    motion.run_to(stop)
    positions = np.vstack([np.array(rows)[:, 1:], roll_out(motion, dt_s)[1:, 1:4], motion.step(dt_s).xyz])
    assert motion.phase == stop
    assert np.abs(np.diff(positions, n=2, axis=0)).max() / dt_s**2 < 6.0


def test_a_new_target_bends_only_the_path_ahead(skill):
    motion, goal = skill.motion(), Pose(skill.goal.position + 0.03, skill.goal.xyzw) @ Pose([0, 0, 0], [0, 0, 0.1, 1])
    before = run_until(motion, 0.4)
    motion.retarget(goal)
    forward = np.vstack([before, roll_out(motion)[1:]])
    assert forward[: len(before)] == pytest.approx(roll_out(skill.motion())[1 : len(before) + 1], abs=0)
    assert distance_m(motion.pose, goal) < 1e-9 and angle_rad(motion.pose, goal) < 1e-9
    assert np.abs(np.diff(forward[:, 1:4], n=2, axis=0)).max() / DT_S**2 < 3.0
    motion.reverse()
    assert_retraces(forward, roll_out(motion))


def test_it_catches_a_target_that_moves_until_the_end(skill):
    motion, positions = skill.motion(), []
    for step in range(1100):
        goal = shifted(skill.goal, (0.02 * step * DT_S, 0.0, 0.0))
        motion.retarget(goal)
        positions.append(motion.step(DT_S).xyz)
    roll_out(motion)
    assert distance_m(motion.pose, goal) < 1e-9
    assert np.abs(np.diff(positions, n=2, axis=0)).max() / DT_S**2 < 3.0
    motion.reverse()
    roll_out(motion)
    assert distance_m(motion.pose, skill.start) < 1e-9


@pytest.mark.parametrize("disturbed", [False, True])
def test_velocity_and_acceleration_match_finite_differences(skill, disturbed):
    motion, dt_s = skill.motion(), 1e-5
    run_until(motion, 0.45)
    if disturbed:
        motion.disturb([0.02, 0.0, -0.01], [0.5, -0.3, 0.4])
        for _ in range(20):
            motion.step(DT_S)
    states = [(motion.step(dt_s), motion.velocity, motion.acceleration) for _ in range(3)]
    (first, first_velocity, _), (_, velocity, acceleration), (last, last_velocity, _) = states
    turn = (Rotation.from_quat(last.xyzw) * Rotation.from_quat(first.xyzw).inv()).as_rotvec()
    assert np.concatenate([last.position - first.position, turn]) / (2 * dt_s) == pytest.approx(velocity, abs=1e-5)
    assert (last_velocity - first_velocity) / (2 * dt_s) == pytest.approx(acceleration, abs=5e-3)


@pytest.mark.parametrize("duration_s", [0.2, 1.0, 7.0])
def test_it_takes_the_time_that_it_is_given(skill, duration_s):
    assert (len(roll_out(skill.motion(duration=duration_s))) - 1) * DT_S == pytest.approx(duration_s, abs=0.03)


@pytest.mark.parametrize("call", [lambda m: m.step(0), lambda m: m.step(float("nan")), lambda m: m.run_to(20)])
def test_bad_arguments_are_refused(skill, call):
    with pytest.raises(RdmpError):
        call(skill.motion())
