"""A skill bound to a start and a target, stepped by the caller."""

import math

import numpy as np
from numpy.typing import ArrayLike

from rdmp_bt.dmp.path import Path, default_finish_m
from rdmp_bt.dmp.phase import Pace, Phase
from rdmp_bt.dmp.scaling import DEFAULT_STROKE_M
from rdmp_bt.dmp.spring import Spring
from rdmp_bt.errors import InputError
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose, trusted_pose
from rdmp_bt.geometry.vectors import ZERO

# A bend any shorter than this would be a jerk.
_SHORTEST_BEND_S = 0.1
_NOTHING = (ZERO, ZERO)


class Motion:
    """Made by `Skill.motion`. It starts at rest and heads for the far end of its path."""

    def __init__(self, path: Path, duration_s: float, backward: bool) -> None:
        self._path = path
        self._phase = Phase(1.0 if backward else 0.0, Pace.lasting(duration_s))
        self._shift, self._turn = Spring(), Spring()
        # The part of a change of target that came too late to be bent into the path.
        self._late = _NOTHING
        self._off_path = False
        self.run_to(0.0 if backward else 1.0)

    @property
    def phase(self) -> float:
        return self._phase.value

    @property
    def pose(self) -> Pose:
        """Where it is now: what `step` last returned."""
        pose = self._path.spline.pose(self._phase.value)
        turned = vectors.multiply(vectors.exp(self._turn.offset), pose.xyzw)
        return trusted_pose(vectors.add(pose.xyz, self._shift.offset), turned)

    @property
    def done(self) -> bool:
        """Whether it rests at the phase that it was heading for."""
        return self._phase.value == self._stop and not self._phase.rate and not self._off_path

    def step(self, dt: float) -> Pose:
        """Advance by `dt` seconds and return the pose to command."""
        if not 0.0 < dt < math.inf:
            raise InputError(f"a step needs a positive time in seconds, not {dt}")
        phase = self._phase
        phase.step(dt, self._desired_rate)
        if not self._off_path and self._late is _NOTHING:
            return self._path.spline.pose(phase.value)
        shift, turn = self._rest()
        self._shift.step(dt, shift)
        self._turn.step(dt, turn)
        self._off_path = (self._shift.offset, self._turn.offset) != (shift, turn)
        return self.pose

    def run_to(self, phase: float) -> None:
        """Head for this phase, forwards or backwards, and stop there."""
        if not 0.0 <= phase <= 1.0:
            raise InputError(f"a phase lies between 0 and 1, not at {phase:g}")
        self._stop = phase = float(phase)
        rate = self._phase.pace.nominal_rate
        # A stop too near to brake for is passed, and then reached from the other side.
        overrun = self._phase.rate * abs(self._phase.rate) / (2.0 * self._phase.pace.accelerations[0])
        forwards = phase > self._phase.value + 0.9 * overrun
        self._desired_rate = rate if forwards else -rate
        self._phase.set_stops(*((0.0, phase) if forwards else (phase, 1.0)))
        self._off_path = self._off_path or self._late is not _NOTHING

    def reverse(self) -> None:
        """Turn round, and head for the other end."""
        self.run_to(0.0 if self._desired_rate > 0.0 else 1.0)

    def retarget(self, goal: Pose) -> None:
        """Bend the path ahead to end at `goal`. The path behind stays as it is."""
        if not isinstance(goal, Pose):
            raise InputError("a goal must be an rdmp_bt.Pose")
        path, phase = self._path, self._phase
        soon = phase.value + _SHORTEST_BEND_S * phase.pace.nominal_rate
        if soon < 1.0 and path.can_bend(phase.value):
            finish_m = min(default_finish_m(path.left_m(phase.value), DEFAULT_STROKE_M), path.left_m(soon))
            path.bend(goal, phase.value, finish_m, moving=bool(phase.rate))
            self._off_path = self._off_path or self._late is not _NOTHING
            self._late = _NOTHING
        else:
            shift = vectors.subtract(goal.xyz, path.goal.xyz)
            self._late = (shift, vectors.turn_between(path.goal.xyzw, goal.xyzw))
            self._off_path = True

    def disturb(self, shift: ArrayLike = ZERO, rotation_vector: ArrayLike = ZERO) -> None:
        """Displace the motion from its path, in metres and radians. It converges back."""
        self._shift.offset = vectors.add(self._shift.offset, Pose(shift).xyz)
        self._turn.offset = vectors.add(self._turn.offset, Pose(rotation_vector).xyz)
        self._off_path = True

    @property
    def velocity(self) -> Array:
        """Linear then angular velocity, in the base's axes."""
        return self._velocity_and_acceleration()[0]

    @property
    def acceleration(self) -> Array:
        """Linear then angular acceleration, in the base's axes."""
        return self._velocity_and_acceleration()[1]

    def _rest(self) -> tuple[vectors.Vector, vectors.Vector]:
        return self._late if self._stop == 1.0 else _NOTHING

    def _velocity_and_acceleration(self) -> tuple[Array, Array]:
        first, second = self._path.spline.derivatives(self.phase)
        velocity = first * self._phase.rate
        acceleration = second * self._phase.rate**2 + first * self._phase.acceleration
        shift_rest, turn_rest = self._rest()
        velocity[:3] += self._shift.velocity
        acceleration[:3] += self._shift.acceleration(shift_rest)
        # With Q = exp(e) ∗ Q_x: ω = J ė + R ω_x, and ω̇ = J̇ ė + J ë + (J ė) × R ω_x + R ω̇_x.
        e, rate = np.array(self._turn.offset), np.array(self._turn.velocity)
        jacobian, turned = _left_jacobian(e), vectors.exp(self._turn.offset)
        jacobian_rate = (_left_jacobian(e + 1e-6 * rate) - _left_jacobian(e - 1e-6 * rate)) / 2e-6
        spin, spin_change = (np.array(vectors.rotate(turned, tuple(v[3:]))) for v in (velocity, acceleration))
        velocity[3:] = jacobian @ rate + spin
        acceleration[3:] = (
            jacobian_rate @ rate
            + jacobian @ self._turn.acceleration(turn_rest)
            + np.cross(jacobian @ rate, spin)
            + spin_change
        )
        return velocity, acceleration


def _left_jacobian(rotation_vector: Array) -> Array:
    """J in ω = J η̇, for the rotation exp(η)."""
    angle = max(float(np.linalg.norm(rotation_vector)), 1e-4)
    skew = np.cross(np.eye(3), rotation_vector)
    first, second = (1.0 - math.cos(angle)) / angle**2, (angle - math.sin(angle)) / angle**3
    result: Array = np.eye(3) + first * skew + second * skew @ skew
    return result
