"""The error e between a path and the command: it yields to force where asked, and dies away elsewhere."""

import math

from rdmp_bt.dmp.spring import Spring
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, trusted_pose
from rdmp_bt.geometry.vectors import ZERO, Quaternion, Vector
from rdmp_bt.motion import gains
from rdmp_bt.motion.controllers.base import Plant
from rdmp_bt.motion.controllers.rocking import Rocking
from rdmp_bt.motion.controllers.yielding import (
    DEAD_BAND_N,
    SIDE_STIFFNESS_SHARE,
    TURN_LEVER_M,
    Yielding,
    felt_turning_axis,
)
from rdmp_bt.motion.messages import HoleGive
from rdmp_bt.motion.touch import ONSET_N

LARGEST_OFFSET_M = 0.05
_FASTEST_M_PER_S = 0.05
_FASTEST_IN_HOLE_M_PER_S, _FURTHEST_IN_HOLE_M = 0.01, 0.006
_FASTEST_RAD_PER_S, LARGEST_TURN_RAD = 0.15, math.radians(8.0)
# More than any fixture leans. A part that tilts further is tipping over the rim.
_LARGEST_TILT_RAD = math.radians(2.0)
# A part with room to spare binds with at least this force along its hole. Until then a moment is the sensor's error.
_BINDING_N = 2.5
# Less than this may be the play of a part in its hole, and the give of the hand.
_LEAST_DRIFT_M = 0.002
# Returning to the path from 2 mm off peaks at under 10 mm/s.
_RETURN = {"stiffness": 144.0, "damping": 24.0}
_RETURN_REACH_M = 0.004


class Compliance:
    def __init__(
        self, plant: Plant, contact_stiffness_n_per_m: float, start: Pose, command: Pose, in_hole: HoleGive | None
    ) -> None:
        """Unless it is for a part `in_hole`, it gives way in position only."""
        pivot = in_hole.pivot if in_hole else None
        self._plant, self._pivot = plant, pivot or ZERO
        self._largest_tilts_rad = (_LARGEST_TILT_RAD + (in_hole.askew_rad if in_hole else 0.0), _LARGEST_TILT_RAD)
        self._tilts_only_if_bound = in_hole is not None and math.isfinite(in_hole.rubs_left_m)
        self._rocking = Rocking(plant, self._largest_tilts_rad)
        self._rocked_from_m: float | None = None
        self._turn_axes = (
            [felt_turning_axis(plant, contact_stiffness_n_per_m, axis == 2) for axis in range(3)] if pivot else []
        )
        self._sideways = (
            [Yielding(plant, SIDE_STIFFNESS_SHARE * contact_stiffness_n_per_m) for _ in range(2)] if pivot else []
        )
        self._dt_s, self._largest_change = plant.period_s, 0.5 * plant.limits.acceleration * plant.period_s
        self._fastest_m_per_s = min(_FASTEST_M_PER_S, 0.5 * plant.limits.speed)
        derived = gains.damping(SIDE_STIFFNESS_SHARE * contact_stiffness_n_per_m, plant.reaction_s)
        self._damping_ns_per_m = plant.contact.damping or derived
        self._shift, self._turn = Spring(), Spring()
        if math.hypot(*(shift := vectors.subtract(self._pivot_of(command), self._pivot_of(start)))) > 1e-9:
            self._shift.offset = shift
        if math.hypot(*(turn := vectors.turn_between(start.xyzw, command.xyzw))) > 1e-9:
            self._turn.offset = turn

    @property
    def is_at_rest(self) -> bool:
        return self._shift.velocity == ZERO == self._turn.velocity

    def added_to(self, pose: Pose) -> Pose:
        shift, turn = self._shift.offset, self._turn.offset
        if turn == ZERO:
            return pose if shift == ZERO else trusted_pose(vectors.add(pose.xyz, shift), pose.xyzw)
        turned = vectors.multiply(vectors.exp(turn), pose.xyzw)
        pivot = vectors.add(self._pivot_of(pose), shift)
        return trusted_pose(vectors.subtract(pivot, vectors.rotate(turned, self._pivot)), turned)

    def yield_in_hole(self, tool: Quaternion, hole_axis: Vector, rocks_at_m: float | None, keeps_yaw: bool) -> Vector:
        """Give way across the hole and about the pivot, with no spring. Returns the sideways force.

        A part that is stuck, having come `rocks_at_m` along its way, is also rocked.
        """
        path_tilt = vectors.cross(hole_axis, vectors.rotate(tool, (0.0, 0.0, 1.0)))
        wrench, to_tool = self._plant.wrench, vectors.conjugate(tool)
        force_n = vectors.rotate(to_tool, wrench.filtered_n)
        # A tool that leans, to make up for a part that is askew, must not give way to the press itself.
        x, y, _ = vectors.rotate(to_tool, vectors.across(wrench.filtered_n, hole_axis))
        moment_nm = vectors.subtract(vectors.rotate(to_tool, wrench.filtered_nm), vectors.cross(self._pivot, force_n))
        about_x, about_y, about_z = self._turn_axes
        u = about_x.speed(-moment_nm[0] / TURN_LEVER_M) / TURN_LEVER_M
        v = about_y.speed(-moment_nm[1] / TURN_LEVER_M) / TURN_LEVER_M
        w = about_z.speed(-moment_nm[2] / TURN_LEVER_M) / TURN_LEVER_M
        if self._tilts_only_if_bound and abs(force_n[2]) < _BINDING_N:
            u = v = 0.0
        if keeps_yaw:
            w = 0.0
        tilt_rad = vectors.rotate(to_tool, vectors.add(path_tilt, self._turn.offset))
        if abs(tilt_rad[0]) > self._largest_tilts_rad[0] and u * tilt_rad[0] > 0.0:
            u = 0.0
        if abs(tilt_rad[1]) > self._largest_tilts_rad[1] and v * tilt_rad[1] > 0.0:
            v = 0.0
        if rocks_at_m is not None and not self._has_turned_in_fingers(to_tool):
            swing_u, swing_v = self._rocking.rates_rad_per_s(moment_nm, tilt_rad, rocks_at_m)
            u, v = u + swing_u, v + swing_v
        along_x, along_y = self._sideways
        shift_m_per_s = (along_x.speed(-x), along_y.speed(-y), 0.0)
        self._give_way(self._shift, tool, shift_m_per_s, _FASTEST_IN_HOLE_M_PER_S, _FURTHEST_IN_HOLE_M)
        self._give_way(self._turn, tool, (u, v, w), _FASTEST_RAD_PER_S, LARGEST_TURN_RAD)
        sideways_n = math.hypot(x, y)
        if sideways_n <= DEAD_BAND_N:
            return ZERO
        return vectors.scale(vectors.rotate(tool, (x, y, 0.0)), 1.0 - DEAD_BAND_N / sideways_n)

    def _give_way(self, spring: Spring, tool: Quaternion, speeds: Vector, fastest: float, furthest: float) -> None:
        """`speeds` are along the tool's axes, or about them."""
        if speeds == ZERO == spring.velocity:
            return
        velocity = vectors.scale(vectors.rotate(tool, speeds), min(fastest / (math.hypot(*speeds) + 1e-12), 1.0))
        is_too_far = math.hypot(*spring.offset) > furthest and vectors.dot(velocity, spring.offset) > 0.0
        self._head_for(spring, ZERO if is_too_far else velocity)

    def _has_turned_in_fingers(self, to_tool: Quaternion) -> bool:
        """A part that is caught on the rim stays where it is, so the tool drifts aside as rocking turns that."""
        aside_m = vectors.rotate(to_tool, self._shift.offset)[1]
        if self._rocked_from_m is None:
            self._rocked_from_m = aside_m
        return abs(aside_m - self._rocked_from_m) > max(self._largest_tilts_rad[0] * self._pivot[2], _LEAST_DRIFT_M)

    def yield_to(self, force_n: Vector, stiffness_n_per_m: float) -> Vector:
        """Move like a spring and a damper. Returns the force that the spring does not yet balance."""
        shift = self._shift
        felt_n = min(max(math.hypot(*force_n) - DEAD_BAND_N, 0.0), stiffness_n_per_m * LARGEST_OFFSET_M)
        spring_n = vectors.scale(shift.offset, stiffness_n_per_m)
        unbalanced_n = vectors.subtract(vectors.scale(vectors.unit(force_n), felt_n), spring_n)
        speed = math.hypot(*unbalanced_n) / (self._damping_ns_per_m + stiffness_n_per_m * self._dt_s)
        self._head_for(shift, vectors.scale(vectors.unit(unbalanced_n), min(speed, self._fastest_m_per_s)))
        self._untwist()
        return unbalanced_n

    def return_to_path(self, force_n: Vector) -> None:
        """The tool stays off the path while something, such as the wall of a hole, is in the way."""
        shift = self._shift
        if shift.offset == shift.velocity == self._turn.offset == ZERO:
            return
        if size_m := math.hypot(*shift.offset):
            if vectors.dot(force_n, shift.offset) > ONSET_N * size_m:
                self._head_for(shift, ZERO)
            else:
                # Aiming only a little way back keeps the return from a large offset slow.
                shift.step(self._dt_s, vectors.scale(shift.offset, max(1.0 - _RETURN_REACH_M / size_m, 0.0)), **_RETURN)
        else:
            shift.velocity = ZERO
        self._untwist()

    def brake(self) -> None:
        self._head_for(self._shift, ZERO)
        self._head_for(self._turn, ZERO, lever_m=TURN_LEVER_M)

    def _pivot_of(self, pose: Pose) -> Vector:
        return vectors.add(pose.xyz, vectors.rotate(pose.xyzw, self._pivot))

    def _untwist(self) -> None:
        if self._turn.offset != ZERO:
            self._turn.step(self._dt_s, ZERO, **_RETURN)

    def _head_for(self, spring: Spring, velocity: Vector, lever_m: float = 1.0) -> None:
        """A turn keeps to the limit on acceleration at this distance from its axis."""
        change = lever_m * math.dist(spring.velocity, velocity)
        is_near = change <= self._largest_change
        spring.velocity = (
            velocity if is_near else vectors.blend(spring.velocity, velocity, self._largest_change / change)
        )
        spring.offset = vectors.add(spring.offset, vectors.scale(spring.velocity, self._dt_s))
