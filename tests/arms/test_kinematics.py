import itertools
import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from rdmp_bt import Pose
from rdmp_bt.arms.chain import nearest_turns
from rdmp_bt.arms.ur_kinematics import BRANCHES, Branch
from rdmp_bt.arms.ur_models import ARMS
from rdmp_bt.cell.measuring import measure_obstacle
from rdmp_bt.cell.meshes import read_bodies
from rdmp_bt.geometry import arrays, solids
from rdmp_bt.geometry.distances import Placed, gap_m, least_gaps_m
from rdmp_bt.geometry.pose import angle_rad, as_row, distance_m
from tests.random_cells import open_bin
from tests.strategies import poses

ARM = st.sampled_from([arm.closed_form for arm in ARMS.values()])
JOINTS = st.tuples(*[st.floats(-3.0, 3.0)] * 6)


@given(ARM, JOINTS)
def test_every_branch_reaches_the_pose_and_the_arms_own_gives_its_joints(arm, joints):
    flange = arm.chain.flange(joints)
    rows = np.array([as_row(flange)])
    assume(arm.inverses(rows, arm.branch_of(joints)).room.min() > 1e-4)
    assert nearest_turns(arm.inverse(flange, arm.branch_of(joints)), joints) == pytest.approx(joints, abs=1e-6)
    for branch in BRANCHES:
        solution = arm.inverses(rows, branch)
        if solution.room.min() > 1e-4:
            assert arm.inverse(flange, branch) == pytest.approx(solution.joints[0], abs=1e-6)
            reached = arm.chain.flange(solution.joints[0])
            assert distance_m(reached, flange) < 1e-8 and angle_rad(reached, flange) < 1e-7
    assert arm.chain.frames(np.array([joints]))[-1] == pytest.approx(arrays.matrices(rows))


@pytest.mark.parametrize(
    ("model", "reach_m"),
    [
        ("ur3e", 0.5),
        ("ur7e", 0.85),
        ("ur8long", 1.75),
        ("ur12e", 1.3),
        ("ur15", 1.3),
        ("ur18", 0.95),
        ("ur20", 1.75),
        ("ur30", 1.3),
    ],
)
def test_each_model_has_the_reach_on_its_data_sheet(model, reach_m):
    arm = ARMS[model].closed_form
    assert arm.d5 - arm.a2 - arm.a3 == pytest.approx(reach_m, rel=0.09)
    assert arm.inverse(Pose([1.15 * reach_m, 0, 0.2], [1, 0, 0, 0]), Branch()) is None


def placed(solid, pose=None):
    return Placed(solid, arrays.matrices(np.array([as_row(pose or Pose())])))


SOLIDS = [
    solids.box((0.006, 0.016, 0.05)),
    solids.cylinder(0.02, 0.0, 0.01),
    solids.capsule((0, 0, 0), (0.1, 0.0, 0.02), 0.01),
    solids.prism(np.array([(0, 0), (0.03, 0), (0, 0.02)]), 0.0, 0.04),
]


@given(poses())
def test_the_quick_bound_is_never_more_than_the_gap(pose):
    near = Pose(0.06 * np.tanh(pose.position), pose.xyzw)
    for first, second in itertools.product(SOLIDS, repeat=2):
        pair = placed(first, near), placed(second)
        assert min(least_gaps_m(*pair)[0], 0.05) <= max(gap_m(*pair, 0), 0.0) + 1e-6


@pytest.mark.parametrize("is_inside_out", [False, True])
def test_a_bin_keeps_its_inside(is_inside_out):
    (mesh,) = read_bodies(open_bin(100, 80, wall_m=5).encode(), "bin.obj")
    pieces = measure_obstacle(mesh._replace(triangles=mesh.triangles[:, ::-1]) if is_inside_out else mesh)
    for centre, expected_m in (
        ((0, 0, 0.04), 0.034),
        ((0.08, 0.07, 0.05), 0.014),
        ((0.11, 0, 0.05), 0.009),
        ((0.1, 0, 0.05), -0.001),
    ):
        probe = placed(solids.box((0.002,) * 3, centre))
        assert math.isclose(min(gap_m(probe, placed(piece), 0) for piece in pieces), expected_m, abs_tol=2e-4)
