"""The closed form for a Universal Robots arm, by its Denavit-Hartenberg figures."""

import functools
import itertools
import math
import operator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rdmp_bt.arms.chain import Chain, Joints, nearest_turns
from rdmp_bt.arms.solver import SINGULAR_SINE, Solution, Solver, Tracker
from rdmp_bt.geometry import arrays, vectors
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose, trusted_pose
from rdmp_bt.geometry.vectors import Vector

_JOINT_NAMES = ("base", "shoulder", "elbow", "wrist 1", "wrist 2", "wrist 3")
_UPRIGHT_COSINE = 0.9
_FULL_TURNS = (math.tau,) * len(_JOINT_NAMES)
# Over the base's x axis, with the tool down and the elbow up.
USUAL_JOINTS = (math.pi, -math.pi / 2, math.pi / 2, -math.pi / 2, -math.pi / 2, 0.0)
# After that: with the wrist flipped, with the shoulder on the other side, and last with the elbow the other way.
_POSTURES = [
    (base, shoulder, elbow, -math.pi / 2, wrist, 0.0)
    for base, shoulder, elbow in (
        (math.pi, -math.pi / 2, math.pi / 2),
        (0.0, -1.2 * math.pi, math.pi / 2),
        (math.pi, 0.0, -math.pi / 2),
        (0.0, -math.pi / 2, -math.pi / 2),
    )
    for wrist in (-math.pi / 2, math.pi / 2)
]


class Branch(NamedTuple):
    """Which of the eight ways to reach a pose. Only a pass through a singularity changes it."""

    shoulder: float = -1.0
    elbow: float = 1.0
    wrist: float = -1.0


BRANCHES = [Branch(*signs) for signs in itertools.product((-1.0, 1.0), (1.0, -1.0), (-1.0, 1.0))]


class _Floats:
    """The functions that `_solve` needs, on plain floats. The simulator calls it on every cycle."""

    sin, cos, atan2, hypot, sqrt, maximum = math.sin, math.cos, math.atan2, math.hypot, math.sqrt, max


@dataclass(frozen=True)
class UrKinematics(Solver):
    d1: float
    a2: float
    a3: float
    d4: float
    d5: float
    d6: float

    singularities = (
        "a shoulder singularity, with the wrist over the base, where joint 1 (base) would race",
        "an elbow singularity, with the arm straight or folded, where joint 3 (elbow) would race",
        "a wrist singularity, with joint 5 (wrist 2) straight, where joints 4 and 6 would race",
    )

    @functools.cached_property
    def chain(self) -> Chain:
        lengths = (0.0, self.a2, self.a3, 0.0, 0.0, 0.0)
        offsets = (self.d1, 0.0, 0.0, self.d4, self.d5, self.d6)
        twists = (math.pi / 2, 0.0, 0.0, math.pi / 2, -math.pi / 2, 0.0)
        links = [
            trusted_pose((a, 0.0, d), vectors.exp((alpha, 0.0, 0.0)))
            for a, d, alpha in zip(lengths, offsets, twists, strict=True)
        ]
        return Chain(_JOINT_NAMES, tuple(links))

    def nearest(self, flange: Pose, near: Joints, rest: Joints | None) -> Joints | None:
        joints = self.inverse(flange, self.branch_of(near))
        return joints and nearest_turns(joints, near)

    def along(self, flanges: Array, row: int, near: Joints, rests: Array | None) -> Solution:
        joints, room = self.inverses(flanges, self.branch_of(near))
        return Solution(joints + math.tau * np.round((near - joints[row]) / math.tau), room)

    def postures_at(self, flange: Pose, up: Vector) -> list[Joints]:
        """An arm that does not stand upright prefers its elbow high, away from the table."""
        postures = [joints for near in _POSTURES if (joints := self.nearest(flange, near, None))]
        if up[2] > _UPRIGHT_COSINE or not postures:
            return postures
        elbow_heights_m = self.chain.frames(np.array(postures))[2, :, :3, 3] @ up
        return [postures[index] for index in np.argsort(-elbow_heights_m.round(1), kind="stable")]

    def first_out_of_reach(self, flanges: Array) -> int | None:
        for branch in (*BRANCHES, BRANCHES[0]):
            is_bad = (self.inverses(flanges, branch).room < SINGULAR_SINE**2).any(axis=1)
            if not is_bad.any():
                return None
        return int(is_bad.argmax())

    def tracker(self, joints: Joints) -> Tracker:
        return _UrTracker(self, self.branch_of(joints))

    def singularity_between(self, first: Joints, last: Joints) -> str | None:
        sides = zip(Branch._fields, self.branch_of(first), self.branch_of(last), strict=True)
        return next((f"the {joint}'s singularity" for joint, here, there in sides if here != there), None)

    def branch_of(self, joints: Joints) -> Branch:
        _, q2, q3, q4, q5, _ = joints
        outwards_m = self.a2 * math.cos(q2) + self.a3 * math.cos(q2 + q3) + self.d5 * math.sin(q2 + q3 + q4)
        return Branch(*(math.copysign(1.0, side) for side in (outwards_m, math.sin(q3), math.sin(q5))))

    def inverse(self, flange: Pose, branch: Branch) -> Joints | None:
        """None out of reach."""
        x_axis, z_axis = vectors.x_and_z_axes(flange.xyzw)
        joints, room = self._solve(_Floats, flange.xyz, x_axis, z_axis, branch)
        return None if min(room) < 0.0 else joints

    def inverses(self, flanges: Array, branch: Branch) -> Solution:
        """For rows of poses. No joint jumps by a turn from one row to the next."""
        axes = arrays.matrices(flanges)[:, :3].T
        joints, room = self._solve(np, axes[3], axes[0], axes[2], branch)
        return Solution(np.unwrap(joints).T, np.array(room).T)

    def _solve(
        self, on: Any, position: Any, x_axis: Any, z_axis: Any, branch: Branch
    ) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        """The joints, and the room to each singularity."""
        (xx, xy, xz), (zx, zy, zz) = x_axis, z_axis
        px, py, pz = position[0] - zx * self.d6, position[1] - zy * self.d6, position[2] - zz * self.d6
        cos_shoulder = self.d4 / (on.hypot(px, py) + 1e-12)
        shoulder_room = 1.0 - cos_shoulder * cos_shoulder
        sin_shoulder = on.sqrt(on.maximum(shoulder_room, 0.0))
        q1 = on.atan2(py, px) + math.pi / 2 - branch.shoulder * on.atan2(sin_shoulder, cos_shoulder)
        cos1, sin1 = on.cos(q1), on.sin(q1)
        cos5 = zx * sin1 - zy * cos1
        wrist_room = on.maximum(1.0 - cos5 * cos5, 1e-18)
        sin5 = branch.wrist * on.sqrt(wrist_room)
        # Joint 4's x axis lies in the plane of the arm, whose directions are outwards and up.
        x4_out, x4_up = -(zx * cos1 + zy * sin1) / sin5, -zz / sin5
        out, up = px * cos1 + py * sin1 - x4_up * self.d5, pz + x4_out * self.d5 - self.d1
        cos3 = (out * out + up * up - self.a2 * self.a2 - self.a3 * self.a3) / (2.0 * self.a2 * self.a3)
        elbow_room = 1.0 - cos3 * cos3
        sin3 = branch.elbow * on.sqrt(on.maximum(elbow_room, 0.0))
        q2, q3 = on.atan2(-up, -out) - on.atan2(-self.a3 * sin3, -self.a2 - self.a3 * cos3), on.atan2(sin3, cos3)
        # Joint 2's axis, seen along the flange's x and y axes, gives joint 6.
        along_x, along_y = xx * sin1 - xy * cos1, (zy * xz - zz * xy) * sin1 - (zz * xx - zx * xz) * cos1
        q6 = on.atan2(-along_y * branch.wrist, along_x * branch.wrist)
        joints = q1, q2, q3, on.atan2(x4_up, x4_out) - q2 - q3, on.atan2(sin5, cos5), q6
        return joints, (shoulder_room, elbow_room, wrist_room)


@dataclass
class _UrTracker(Tracker):
    kinematics: UrKinematics
    branch: Branch

    def steps(self, flange: Pose, joints: Joints, guide: Joints | None) -> list[float] | None:
        solved = self.kinematics.inverse(flange, self.branch)
        if solved is None:
            return None
        return list(map(math.remainder, map(operator.sub, solved, joints), _FULL_TURNS))
