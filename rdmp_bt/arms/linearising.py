"""A chain's Jacobian, and its flange's error against a wanted pose: for many postures at once, or quickly for one.

Lengths are divided by a lever, so that they weigh like angles.
"""

import numpy as np

from rdmp_bt.arms.chain import Chain, Joints, jacobians
from rdmp_bt.geometry import arrays, vectors
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose

# Of a chain's length: how far its flange usually is from the joints that carry it about.
_LEVER_SHARE = 0.4


def lever_m(chain: Chain) -> float:
    return _LEVER_SHARE * chain.length_m


def scaled_jacobians(chain: Chain, frames: Array) -> Array:
    scaled = jacobians(frames)
    scaled[:, :3] /= lever_m(chain)
    return scaled


def linearised(chain: Chain, joints: Array, wanted: Array) -> tuple[Array, Array]:
    """For rows of joints, and 4 × 4 matrices of the flange: the Jacobians, and the shift and turn that are left."""
    frames = chain.frames(joints)
    turns = wanted[:, :3, :3] @ frames[-1, :, :3, :3].swapaxes(1, 2)
    # The skew part of a rotation is its axis times 2 sin θ, and its trace is 1 + 2 cos θ.
    axes = turns[:, (2, 0, 1), (1, 2, 0)] - turns[:, (1, 2, 0), (2, 0, 1)]
    sines = arrays.norms(axes) + 1e-15
    angles = np.arctan2(sines, np.trace(turns, axis1=1, axis2=2) - 1.0)
    shifts = (wanted[:, :3, 3] - frames[-1, :, :3, 3]) / lever_m(chain)
    return scaled_jacobians(chain, frames), np.hstack([shifts, axes * (angles / sines)[:, None]])


class Lineariser:
    """The Jacobian and the pose's error for one posture, by MuJoCo, in a twentieth of `linearised`'s time."""

    def __init__(self, chain: Chain, jacobian: Array) -> None:
        """Each call of `error_at` writes into this array, which has 6 rows and a column for each joint."""
        import mujoco

        self._mujoco, spec = mujoco, mujoco.MjSpec()
        spec.memory = 1 << 18
        # The model is built to the lever's scale, so its Jacobian needs no dividing.
        self._scale = 1.0 / lever_m(chain)
        body = spec.worldbody
        for index, pose in enumerate((chain.first_joint, *chain.links)):
            body = body.add_body(pos=self._scale * pose.position, quat=np.roll(pose.xyzw, 1))
            if index < len(chain):
                body.add_joint(axis=(0.0, 0.0, 1.0))
                body.add_geom(size=(0.1, 0.0, 0.0))
        self._model = spec.compile()
        self._data = mujoco.MjData(self._model)
        self._flange = len(chain) + 1
        self._angles = self._data.qpos
        self._position, self._orientation = self._data.xpos[self._flange], self._data.xquat[self._flange]
        self._linear, self._angular = jacobian[:3], jacobian[3:]

    def error_at(self, joints: Array | Joints, wanted: Pose) -> tuple[float, ...]:
        mujoco, model, data, scale = self._mujoco, self._model, self._data, self._scale
        self._angles[:] = joints
        mujoco.mj_kinematics(model, data)
        mujoco.mj_comPos(model, data)
        mujoco.mj_jacBody(model, data, self._linear, self._angular, self._flange)
        (x, y, z), (qw, qx, qy, qz), (u, v, w) = self._position.tolist(), self._orientation.tolist(), wanted.xyz
        turn = vectors.turn_between((qx, qy, qz, qw), wanted.xyzw)
        return scale * u - x, scale * v - y, scale * w - z, *turn
