"""The chain's derivatives, and the solver for any chain beside a UR's closed form."""

import mujoco
import numpy as np
import pytest

from rdmp_bt import Pose
from rdmp_bt.arms.chain import jacobians
from rdmp_bt.arms.linearising import Lineariser, linearised
from rdmp_bt.arms.numeric_solver import NumericSolver
from rdmp_bt.arms.payload import gravity_torques_nm
from rdmp_bt.arms.solver import SINGULAR_SINE
from rdmp_bt.arms.ur_kinematics import USUAL_JOINTS
from rdmp_bt.arms.ur_models import ARMS
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.pose import angle_rad, as_row, distance_m, from_row
from tests.arms.descriptions import SEVEN_JOINTS, model_of, ur5e_urdf

SEVEN = model_of(SEVEN_JOINTS)
BENT = (0.0, 0.4, 0.0, 1.6, 0.0, 1.1, 0.0)


def solver_of(model, **ranges_rad):
    ends = np.array(model.ranges_rad).T
    for name, (low, high) in ranges_rad.items():
        ends[:, int(name[-1]) - 1] = low, high
    return NumericSolver(model.chain, ends)


def drawn_joints(model, count=30):
    return np.random.default_rng(0).uniform(-2.0, 2.0, (count, len(model.chain)))


def line(start, shift=(0, 0, 0), turn=(0, 0, 0), rows=200):
    shares = np.linspace(0, 1, rows)[:, None]
    return np.hstack([start.position + shares * shift, arrays.multiply(arrays.exp(shares * turn), start.xyzw)])


@pytest.mark.parametrize("model", [SEVEN, ARMS["ur10e"]], ids=lambda model: model.name)
def test_the_jacobian_is_the_derivative_of_the_flange(model):
    chain, joints, step = model.chain, drawn_joints(model), 1e-6
    found = jacobians(chain.frames(joints))
    for index, change in enumerate(step * np.eye(len(chain))):
        before, after = chain.flanges(joints - change), chain.flanges(joints + change)
        turns = arrays.log(arrays.multiply(after[:, 3:], arrays.conjugate(before[:, 3:])))
        differences = np.hstack([after[:, :3] - before[:, :3], turns]) / (2 * step)
        assert found[:, :, index] == pytest.approx(differences, abs=1e-7)


def test_one_posture_is_linearised_as_many_are():
    joints, wanted = drawn_joints(SEVEN), Pose.from_rotation_vector((0.3, 2.0, -0.4), (0.4, 0.1, 0.3))
    many = linearised(SEVEN.chain, joints, arrays.matrices(np.array([as_row(wanted)] * len(joints))))
    lineariser = Lineariser(SEVEN.chain, jacobian := np.zeros((6, 7)))
    for angles, expected_jacobian, expected_error in zip(joints, *many, strict=True):
        assert lineariser.error_at(angles, wanted) == pytest.approx(expected_error, abs=1e-8)
        assert jacobian == pytest.approx(expected_jacobian, abs=1e-9)


def test_a_urdf_gives_the_flange_and_the_weight_that_mujocos_own_reader_does():
    spec = mujoco.MjSpec.from_file(str(SEVEN_JOINTS))
    spec.compiler.fusestatic, spec.option.gravity = False, (9.81, 0, 0)
    spec.option.disableflags = mujoco.mjtDisableBit.mjDSBL_CONTACT
    data = mujoco.MjData(model := spec.compile())
    joints = drawn_joints(SEVEN)
    torques_nm = gravity_torques_nm(SEVEN, joints, 0.0, (0, 0, 0), (-1, 0, 0))
    for angles, expected_nm in zip(joints, torques_nm, strict=True):
        data.qpos = angles
        mujoco.mj_forward(model, data)
        theirs, ours = Pose(data.body("tool0").xpos, np.roll(data.body("tool0").xquat, -1)), SEVEN.chain.flange(angles)
        assert distance_m(ours, theirs) < 1e-9 and angle_rad(ours, theirs) < 1e-7
        assert data.qfrc_bias == pytest.approx(expected_nm, abs=1e-6)


def test_a_described_ur5e_agrees_with_the_built_in_one(tmp_path):
    (tmp_path / "ur5e.urdf").write_text(ur5e_urdf())
    described, built_in = model_of(tmp_path / "ur5e.urdf"), ARMS["ur5e"]
    joints = drawn_joints(built_in, 500)
    assert np.abs(described.chain.frames(joints)[-1] - built_in.chain.frames(joints)[-1]).max() < 1e-9
    assert described.payload_kg == 5.0

    poses = line(built_in.chain.flange(USUAL_JOINTS), (-0.2, 0.4, -0.2), (0.3, -0.5, 2.5))
    ours = solver_of(described).along(poses, 0, USUAL_JOINTS, None).joints
    assert ours == pytest.approx(built_in.closed_form.along(poses, 0, USUAL_JOINTS, None).joints, abs=1e-6)
    assert len(solver_of(described).postures_at(from_row(poses[-1]), (0, 0, 1))) == 8


@pytest.mark.parametrize(
    ("shift", "turn"), [((0.6, 0, 0), (0, 0, 0)), ((0, 0.0996, 0), (1.58, 0, 0)), ((-0.9, -0.12, 0), (0, 0, 0))]
)
def test_it_finds_a_urs_singularities_where_the_closed_form_does(shift, turn):
    """Those of the elbow, the wrist and the shoulder."""
    ur = ARMS["ur5e"]
    poses = line(ur.chain.flange(USUAL_JOINTS), shift, turn, rows=400)
    first_rows = [
        np.argmax((solver.along(poses, 0, USUAL_JOINTS, None).room < SINGULAR_SINE**2).any(axis=1))
        for solver in (solver_of(ur), ur.closed_form)
    ]
    assert first_rows[1] > 0 and abs(first_rows[0] - first_rows[1]) <= 8


def test_seven_joints_come_back_the_way_that_they_went_and_by_any_other():
    solver, start, rests = solver_of(SEVEN), SEVEN.chain.flange(BENT), np.array([BENT, BENT])
    there = line(start, (-0.1, 0.3, 0.1), (0.9, 0.2, 1.0))
    way_in = solver.along(there, 0, BENT, rests).joints
    assert abs(way_in[-1, 2]) > 0.1
    assert SEVEN.chain.frames(way_in)[-1] == pytest.approx(arrays.matrices(there), abs=1e-6)
    assert solver.along(there[::-1], 0, tuple(way_in[-1]), rests).joints[::-1] == pytest.approx(way_in, abs=2e-4)

    turned_back = line(from_row(there[-1]), turn=(-0.9, -0.2, -1.0))
    round_the_other_way = np.vstack([turned_back, line(from_row(turned_back[-1]), (0.1, -0.3, -0.1))])
    assert solver.along(round_the_other_way, 0, tuple(way_in[-1]), rests).joints[-1] == pytest.approx(BENT, abs=2e-4)


def test_the_elbow_takes_over_from_a_joint_that_nears_its_limit():
    poses = line(SEVEN.chain.flange(BENT), (0, 0.25, 0))
    free, narrow = (
        solver.along(poses, 0, BENT, None).joints for solver in (solver_of(SEVEN), solver_of(SEVEN, j1=(-0.3, 0.3)))
    )
    assert free[:, 0].max() > 0.4 and narrow[:, 0].max() < 0.28


def test_the_elbow_carries_the_wrist_past_straight():
    """With joint 3 held, joints 5 and 7 would have to turn by half a turn here."""
    start = (0.0, 0.6, 0.0, 1.2, 0.02, 0.5, 0.0)
    end = (0.0, 0.6, 0.0, 1.2, 0.02, -0.5, 0.0)
    poses = SEVEN.chain.flanges(np.linspace(start, end, 200))
    poses[:, 1] += np.linspace(0, 0.02, 200)
    joints, room = solver_of(SEVEN).along(poses, 0, start, None)
    assert room.min() > 10 * SINGULAR_SINE**2 and np.abs(joints[:, [4, 6]]).max() < 0.3
