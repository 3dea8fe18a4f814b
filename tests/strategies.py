"""Hypothesis strategies."""

from hypothesis import strategies
from scipy.spatial.transform import Rotation

from rdmp_bt import Pose


def vectors(size):
    return strategies.tuples(*[strategies.floats(-size, size)] * 3)


def poses(reach_m=0.8, turn_rad=1.8):
    return strategies.builds(
        lambda position, turn: Pose(position, Rotation.from_rotvec(turn).as_quat()), vectors(reach_m), vectors(turn_rad)
    )
