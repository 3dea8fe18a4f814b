"""A serial chain of revolute joints: from its angles to its frames and its Jacobian."""

import functools
import math
from dataclasses import dataclass, field

import numpy as np

from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose, as_row, from_row

Joints = tuple[float, ...]
FEWEST_JOINTS, MOST_JOINTS = 6, 7


@dataclass(frozen=True)
class Chain:
    """Each joint turns about the z axis of its own frame. The frame after the last joint's is the flange."""

    names: tuple[str, ...]
    links: tuple[Pose, ...]
    """From each joint's frame to the next, at zero angle."""
    first_joint: Pose = field(default_factory=Pose)
    """In the base's frame."""

    def __len__(self) -> int:
        return len(self.links)

    @property
    def is_redundant(self) -> bool:
        """Whether its elbow can swing while the flange stands still."""
        return len(self) > FEWEST_JOINTS

    @property
    def length_m(self) -> float:
        """From the second joint to the flange, along the links."""
        return sum(math.hypot(*link.xyz) for link in self.links[1:])

    def joint_name(self, index: int) -> str:
        return f"joint {index + 1} ({self.names[index]})"

    def frames(self, joints: Array) -> Array:
        """Each joint's frame and the flange's, in the base's, as matrices with the shape (joints + 1, rows, 4, 4)."""
        frames = np.empty((len(self) + 1, len(joints), 4, 4))
        frames[0], cosines, sines = self._matrices[0], np.cos(joints.T)[..., None], np.sin(joints.T)[..., None]
        for index, link in enumerate(self._matrices[1:]):
            turned = frames[index].copy()
            x_axes, y_axes = frames[index, :, :3, 0], frames[index, :, :3, 1]
            turned[:, :3, 0] = cosines[index] * x_axes + sines[index] * y_axes
            turned[:, :3, 1] = cosines[index] * y_axes - sines[index] * x_axes
            # As one flat product, this takes a fraction of the time that a product for each row does.
            frames[index + 1] = (turned.reshape(-1, 4) @ link).reshape(-1, 4, 4)
        return frames

    def flanges(self, joints: Array) -> Array:
        """Rows of poses, whose quaternions never jump in sign."""
        rows = np.tile(as_row(self.first_joint), (len(joints), 1))
        for angles, link in zip(joints.T, self.links, strict=True):
            rows[:, 3:] = arrays.multiply(rows[:, 3:], arrays.exp(np.outer(angles, (0.0, 0.0, 1.0))))
            rows = arrays.composed(rows, as_row(link))
        return rows

    def flange(self, joints: Joints) -> Pose:
        return from_row(self.flanges(np.array([joints]))[0])

    @functools.cached_property
    def _matrices(self) -> Array:
        return arrays.matrices(np.array([as_row(pose) for pose in (self.first_joint, *self.links)]))


def jacobians(frames: Array) -> Array:
    """The geometric Jacobians for a chain's `frames`, with the shape (rows, 6, joints).

    A column is the flange's velocity and its angular velocity, in the base's axes, for 1 rad/s of that joint:
    z × (p − o) over z, for a joint at o with the axis z, and a flange at p.
    """
    x, y, z = frames[:-1, :, :3, 2].T
    u, v, w = (frames[-1, :, :3, 3] - frames[:-1, :, :3, 3]).T
    return np.stack([y * w - z * v, z * u - x * w, x * v - y * u, x, y, z], axis=1)


def nearest_turns(joints: Joints, near: Joints) -> Joints:
    """The same posture, with each joint within half a turn of `near`."""
    return tuple([old + math.remainder(new - old, math.tau) for new, old in zip(joints, near, strict=True)])


def in_degrees(joints: Joints) -> str:
    return f"[{', '.join(f'{round(math.degrees(angle), 1) + 0.0:.1f} deg' for angle in joints)}]"
