import numpy as np
import pytest
from hypothesis import given
from scipy.spatial.transform import Rotation

from rdmp_bt import Pose, RdmpError
from rdmp_bt.geometry import arrays, vectors
from rdmp_bt.geometry.frames import Frames
from rdmp_bt.geometry.pose import angle_rad, as_row, distance_m, from_row
from tests import strategies


def matrix(pose):
    result = np.eye(4)
    result[:3, :3], result[:3, 3] = Rotation.from_quat(pose.quaternion_xyzw).as_matrix(), pose.position
    return result


@given(strategies.poses(), strategies.poses())
def test_poses_compose_and_invert_like_matrices(a, b):
    assert matrix(a @ b) == pytest.approx(matrix(a) @ matrix(b), abs=1e-12)
    assert matrix(a.inverse()) == pytest.approx(np.linalg.inv(matrix(a)), abs=1e-12)


@given(strategies.vectors(1.8), strategies.vectors(1.0))
def test_exp_log_and_rotate_agree_with_scipy(turn, point):
    oracle = Rotation.from_rotvec(turn)
    for quaternion in (vectors.exp(turn), arrays.exp(np.array(turn))):
        assert quaternion == pytest.approx(oracle.as_quat(), abs=1e-12)
    assert vectors.log(tuple(-oracle.as_quat())) == pytest.approx(turn, abs=1e-9)
    assert vectors.rotate(tuple(oracle.as_quat()), point) == pytest.approx(oracle.apply(point), abs=1e-12)
    assert arrays.rotate(oracle.as_quat(), [point])[0] == pytest.approx(oracle.apply(point), abs=1e-12)


@given(strategies.vectors(3.0))
def test_roll_pitch_yaw_turn_about_fixed_axes(angles):
    expected = Pose(quaternion_xyzw=Rotation.from_euler("xyz", angles).as_quat())
    assert angle_rad(Pose(quaternion_xyzw=vectors.from_roll_pitch_yaw(*angles)), expected) < 1e-12


def test_the_array_logarithm_goes_past_half_a_turn():
    turn = np.array([[0.0, 0.0, np.radians(270)]])
    assert arrays.log(arrays.exp(turn)) == pytest.approx(turn)


@given(strategies.poses(), strategies.poses())
def test_a_stored_pose_comes_back_bit_for_bit(a, b):
    assert from_row(as_row(a @ b)) == a @ b


@pytest.mark.parametrize("arguments", [([1, 2],), ([0, 0, np.nan],), ([0, 0, 0], [0, 0, 0, 0]), ("abc",)])
def test_a_bad_pose_is_refused(arguments):
    with pytest.raises(RdmpError):
        Pose(*arguments)


def test_moving_a_frame_carries_those_on_it():
    frames = Frames({"tray": ("base", Pose([1, 0, 0])), "hole": ("tray", Pose([0.1, 0, 0]))})
    frames.place("tray", Pose([2, 0, 0], Rotation.from_euler("z", 90, degrees=True).as_quat()))
    assert distance_m(frames.in_base("hole"), Pose([2, 0.1, 0])) < 1e-12
    with pytest.raises(RdmpError, match="did you mean 'hole'"):
        frames.in_base("hol")
