"""Inverse kinematics for any chain on each control cycle."""

import math

import numpy as np

from rdmp_bt.arms.chain import Chain, Joints
from rdmp_bt.arms.linearising import Lineariser
from rdmp_bt.arms.solver import Tracker
from rdmp_bt.geometry.pose import Pose

# Many times the furthest that a flange moves in one cycle.
_LOST_RAD = 0.1
# So light that it decides only what the pose leaves open, and keeps the steps finite in a singularity.
_GUIDE_WEIGHT = 1e-4


class NumericTracker(Tracker):
    """One Newton step, by least squares of J Δq = e and Δq = guide − q. At full speed it leaves a few micrometres."""

    def __init__(self, chain: Chain) -> None:
        import mujoco

        self._factorise, self._solve = mujoco.mju_cholFactor, mujoco.mju_cholSolve
        self._equations = np.vstack([np.zeros((6, len(chain))), _GUIDE_WEIGHT * np.eye(len(chain))])
        self._transposed = self._equations.T
        self._lineariser = Lineariser(chain, self._equations[:6])
        self._steps = np.zeros(len(chain))

    def steps(self, flange: Pose, joints: Joints, guide: Joints | None) -> list[float] | None:
        error = self._lineariser.error_at(joints, flange)
        if math.hypot(*error) > _LOST_RAD:
            return None
        pulls = [_GUIDE_WEIGHT * (wanted - angle) for wanted, angle in zip(guide or joints, joints, strict=True)]
        normal = self._transposed.dot(self._equations)
        self._factorise(normal, 1e-14)
        self._solve(self._steps, normal, self._transposed.dot((*error, *pulls)))
        steps: list[float] = self._steps.tolist()
        return steps
