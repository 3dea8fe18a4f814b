"""A rigid pose."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from rdmp_bt.errors import InputError
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.vectors import Quaternion, Vector

_new_object = object.__new__


class Pose:
    """A position in metres and a unit quaternion. Treat it as immutable.

    `a @ b` is the pose `b`, given in the frame `a`, expressed in the frame that `a` is given in.
    `xyz` and `xyzw` are `position` and `quaternion_xyzw` as tuples, which are quicker in a loop.
    """

    __slots__ = ("xyz", "xyzw")
    xyz: Vector
    xyzw: Quaternion

    def __init__(self, position: ArrayLike = vectors.ZERO, quaternion_xyzw: ArrayLike = vectors.IDENTITY) -> None:
        x, y, z = _finite_numbers(position, 3, "a position")
        qx, qy, qz, qw = _finite_numbers(quaternion_xyzw, 4, "a quaternion")
        length = math.hypot(qx, qy, qz, qw)
        if length < 1e-6:
            raise InputError("a quaternion of all zeros is not an orientation")
        if abs(length - 1.0) < 1e-14:
            length = 1.0  # A pose that is stored and read again stays the same, bit for bit.
        self.xyz = (x, y, z)
        self.xyzw = (qx / length, qy / length, qz / length, qw / length)

    @property
    def position(self) -> Array:
        return np.array(self.xyz)

    @property
    def quaternion_xyzw(self) -> Array:
        return np.array(self.xyzw)

    @property
    def rotation_vector(self) -> Array:
        """The axis of its orientation, as long as the angle: the shortest turn that gives it."""
        return np.array(vectors.log(self.xyzw))

    @classmethod
    def from_rotation_vector(cls, rotation_vector: ArrayLike, position: ArrayLike = vectors.ZERO) -> "Pose":
        x, y, z = _finite_numbers(rotation_vector, 3, "a rotation vector")
        return cls(position, vectors.exp((x, y, z)))

    def rotate(self, vector: ArrayLike) -> Array:
        """A direction along this pose's own axes, along those of the frame that it is given in."""
        x, y, z = _finite_numbers(vector, 3, "a vector")
        return np.array(vectors.rotate(self.xyzw, (x, y, z)))

    def inverse(self) -> "Pose":
        x, y, z = vectors.rotate_back(self.xyzw, self.xyz)
        return trusted_pose((-x, -y, -z), vectors.conjugate(self.xyzw))

    def __matmul__(self, other: "Pose") -> "Pose":
        (x, y, z), (u, v, w) = self.xyz, vectors.rotate(self.xyzw, other.xyz)
        return trusted_pose((x + u, y + v, z + w), vectors.multiply(self.xyzw, other.xyzw))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pose) and self.xyz == other.xyz and self.xyzw == other.xyzw

    def __hash__(self) -> int:
        return hash((self.xyz, self.xyzw))

    def __repr__(self) -> str:
        return f"Pose(position={self.xyz}, quaternion_xyzw={self.xyzw})"


def trusted_pose(xyz: Vector, xyzw: Quaternion) -> Pose:
    """Make a pose without checking it, for the control step."""
    pose = _new_object(Pose)
    pose.xyz = xyz
    pose.xyzw = xyzw
    return pose


def as_row(pose: Pose) -> list[float]:
    return [*pose.xyz, *pose.xyzw]


def from_row(row: Sequence[float] | Array) -> Pose:
    """The pose of x, y, z, qx, qy, qz, qw."""
    return Pose(row[:3], row[3:7])


def described(row: Sequence[float] | Array) -> str:
    return f"({row[0]:.3f}, {row[1]:.3f}, {row[2]:.3f}) m"


def shifted(pose: Pose, shift_m: Vector) -> Pose:
    """Move a pose along the axes of its outer frame."""
    return trusted_pose(vectors.add(pose.xyz, shift_m), pose.xyzw)


def z_axis(pose: Pose) -> Vector:
    return vectors.rotate(pose.xyzw, (0.0, 0.0, 1.0))


def distance_m(a: Pose, b: Pose) -> float:
    return math.dist(a.xyz, b.xyz)


def angle_rad(a: Pose, b: Pose) -> float:
    return math.hypot(*vectors.turn_between(a.xyzw, b.xyzw))


def coincide(a: Pose, b: Pose) -> bool:
    return a == b or (distance_m(a, b) < 1e-8 and angle_rad(a, b) < 1e-7)


def _finite_numbers(values: ArrayLike, count: int, what: str) -> Sequence[float]:
    if isinstance(values, tuple) and len(values) == count and all(map(_is_finite_float, values)):
        return values  # Leaves make poses on every tick, mostly of these, and NumPy would take several times as long.
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    numbers: list[float] = array.tolist()
    if array.shape != (count,) or not all(map(math.isfinite, numbers)):
        raise InputError(f"{what} needs {count} finite numbers, not {values!r}")
    return numbers


def _is_finite_float(value: object) -> bool:
    return type(value) is float and math.isfinite(value)


def leaning(tool: Pose, lean_rad: float) -> Pose:
    """The tool, turned about its own x axis."""
    return tool @ Pose.from_rotation_vector((lean_rad, 0.0, 0.0)) if lean_rad else tool


def lean_from(frame: Pose, tool: Pose) -> float:
    """By how much the tool leans about its own x axis, against the frame's z axis."""
    _, y, z = z_axis(tool.inverse() @ frame)
    return math.atan2(y, z)


DOWNWARDS = Pose(quaternion_xyzw=(1.0, 0.0, 0.0, 0.0))
"""From the frame of a mesh or a surface, whose z is up, to that of a tool which points down at it."""


def faces_up(pose: Pose, up: Vector) -> bool:
    """Whether its z axis points upwards, as that of a surface does, and that of a tool over it does not."""
    return vectors.dot(z_axis(pose), up) > 0.5
