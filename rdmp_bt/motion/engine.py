"""The one engine that drives the arm: a step function from measured state to commanded pose.

It has no I/O and no clock, and keeps the arm within the cell's limits whatever the tree is doing.
"""

import math

from rdmp_bt.devices.base import RobotState
from rdmp_bt.dmp.spring import Spring
from rdmp_bt.errors import RobotError
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, angle_rad, distance_m, trusted_pose
from rdmp_bt.geometry.vectors import ZERO, Vector
from rdmp_bt.motion.follower import GROWTH_ALLOWED_N, Follower
from rdmp_bt.motion.limits import Contact, Limits
from rdmp_bt.motion.messages import Bend, Brake, Ending, Follow, Outcome, Pause, Report, Tare
from rdmp_bt.motion.sensing import Average, Wrench

_VIRTUAL_MASS_KG = 20.0
_COMPLIANCE_DEAD_BAND_N = 1.5
_LARGEST_GIVE_M = 0.05
# Returning to the path from 2 mm off peaks at under 10 mm/s.
_RETURN = {"stiffness": 144.0, "damping": 24.0}
_RETURN_REACH_M = 0.004
_AT_REST_M_PER_S = 2e-4
_SETTLE_S = 0.04
# How far from its path a motion may start: after a restart the arm rests near the path, not on it.
_JOIN_M, _JOIN_RAD = 0.003, math.radians(1.0)


class Engine:
    def __init__(
        self,
        limits: Limits,
        contact: Contact,
        state: RobotState,
        time_shift_s: float = 0.0,
        lag_s: float = 0.0,
        zero: tuple[Vector, Vector] | None = None,
    ) -> None:
        # The arm is at rest only some time after its command is.
        self._settle_s = _SETTLE_S + 2.5 * lag_s
        self._limits, self._contact, self._time_shift_s = limits, contact, time_shift_s
        self._state = state
        self._wrench = Wrench(contact.filter)
        self._wrench.tare(*(zero or (state.force_n, state.moment_nm)))
        self._wrench.update(state, math.inf)
        self._reference = self.command = state.pose
        self._give, self._twist = Spring(), Spring()
        self._follower: Follower | None = None
        self._tare: Average | None = None
        self._settling: Average | None = None
        self._pause = Pause(False)
        self._phase = 0.0
        self._peak_n = 0.0
        self._excess_m, self._resting_n = 0.0, self._wrench.magnitude_n
        self._finished = 0
        self._outcome: Outcome | None = None
        self._overloaded = False
        self._samples: list[tuple[float, ...]] = []

    @property
    def busy(self) -> bool:
        return self._follower is not None or self._tare is not None

    def accept(self, request: Follow | Bend | Brake | Tare | Pause) -> None:
        follower = self._follower
        if isinstance(request, Follow | Tare) and self.busy:
            raise RobotError("a motion was requested before the last one had come to rest")
        if isinstance(request, Follow):
            self._begin(request)
        elif isinstance(request, Tare):
            self._tare = Average(self._settle_s)
        elif isinstance(request, Pause):
            self._pause = request
            if follower:
                follower.head_for(request)
        elif follower and isinstance(request, Bend):
            follower.bend(request)
        elif follower:
            follower.stop("halted")

    def go_limp(self, state: RobotState) -> None:
        """Let the command follow the arm, while a hand guides it."""
        self._reference = state.pose
        self._give, self._twist = Spring(), Spring()

    def step(self, state: RobotState, dt_s: float) -> Pose:
        self._state, wrench, follower = state, self._wrench, self._follower
        wrench.update(state, dt_s)
        if self._tare is not None:
            self._step_tare(self._tare, dt_s)
        elif follower is not None:
            self._step_follower(follower, dt_s)
        elif wrench.magnitude_n > max(self._limits.force, self._resting_n + GROWTH_ALLOWED_N):
            self._overloaded = True
        else:
            self._resting_n = min(self._resting_n, wrench.magnitude_n)

        command = self._reference
        if self._give.offset != ZERO or self._twist.offset != ZERO:
            turned = vectors.multiply(vectors.exp(self._twist.offset), command.xyzw)
            command = trusted_pose(vectors.add(command.xyz, self._give.offset), turned)
        self.command, pose = command, state.pose
        self._samples.append(
            (
                state.time_s + self._time_shift_s,
                self._phase,
                *pose.xyz,
                *pose.xyzw,
                *wrench.force_n,
                *wrench.moment_nm,
                *command.xyz,
                *command.xyzw,
                *state.joints_rad,
            )
        )
        return command

    def report(self) -> Report:
        """The state now, and the samples since the last report."""
        state, wrench, follower = self._state, self._wrench, self._follower
        samples, overloaded = self._samples, self._overloaded
        self._samples, self._overloaded = [], False
        return Report(
            time_s=state.time_s + self._time_shift_s,
            pose=state.pose,
            force_n=wrench.filtered_n,
            moment_nm=wrench.moment_nm,
            inputs=state.inputs,
            phase=self._phase,
            moving=bool(follower and follower.phase.rate),
            busy=self.busy,
            finished=self._finished,
            outcome=self._outcome,
            overloaded=overloaded,
            zero=wrench.zero,
            samples=samples,
        )

    def _begin(self, request: Follow) -> None:
        self._follower = follower = Follower(request, self._limits, self._contact, self._wrench, self._state.pose.xyz)
        follower.head_for(self._pause)
        self._peak_n = 0.0
        start = follower.spline.pose(request.from_phase)
        off_m, off_rad = distance_m(start, self._reference), angle_rad(start, self._reference)
        if not (off_m < _JOIN_M and off_rad < _JOIN_RAD):
            where = f"{off_m * 1e3:.1f} mm and {math.degrees(off_rad):.1f}°"
            self._finish("refused", f"the arm is {where} from where this motion starts")
            return
        if off_m > 1e-9 or off_rad > 1e-9:
            self._give.offset = vectors.subtract(self.command.xyz, start.xyz)
            self._twist.offset = vectors.turn_between(start.xyzw, self.command.xyzw)
        self._reference = start
        if request.reports_phase:
            self._phase = request.from_phase
        self._excess_m = max(self._limits.workspace.excess_m(self.command.xyz), 0.0) + 1e-4
        if request.tare:
            self._tare = Average(self._settle_s)

    def _step_tare(self, average: Average, dt_s: float) -> None:
        if (mean := average.add(self._wrench, dt_s)) is None:
            return
        self._tare = None
        # Before a motion, a reading this large may be a real contact, which a tare would hide.
        if self._follower is None or math.hypot(*mean[0]) < self._contact.dead_band:
            self._wrench.tare(*mean)
        if self._follower is None:
            self._finish("arrived")

    def _step_follower(self, follower: Follower, dt_s: float) -> None:
        state, limits, give = self._state, self._limits, self._give
        follower.step(dt_s, state.pose.xyz, state.speed_scale)
        if follower.request.reports_phase:
            self._phase = follower.phase.value
        self._reference = follower.spline.pose(follower.phase.value)
        self._peak_n = max(self._peak_n, math.hypot(*self._wrench.force_n))
        if limits.workspace.excess_m(self.command.xyz) > self._excess_m:
            follower.stop("workspace")
        if math.dist(state.pose.xyz, self.command.xyz) > limits.tracking:
            follower.stop("tracking")
        self._step_give(follower, dt_s)

        if follower.ending is None or follower.phase.rate:
            return
        if math.hypot(*give.velocity, *self._twist.velocity) > _AT_REST_M_PER_S:
            return
        give.velocity = self._twist.velocity = ZERO
        self._settling = self._settling or Average(self._settle_s, 0.01 if follower.ending == "arrived" else 0.05)
        if mean := self._settling.add(self._wrench, dt_s):
            self._finish(follower.ending, follower.detail, mean)

    def _step_give(self, follower: Follower, dt_s: float) -> None:
        """The error e: yield to force where the motion is compliant, and return to the path elsewhere."""
        give, zone, twist = self._give, follower.zone, self._twist
        if twist.offset != ZERO:
            twist.step(dt_s, twist.offset if follower.ending else ZERO, **_RETURN)
        if follower.ending is not None:
            give.step(dt_s, give.offset, 1e-9, self._contact.damping / _VIRTUAL_MASS_KG)
        elif zone.stiffness_n_per_m is not None:
            force = self._wrench.filtered_n
            force = vectors.subtract(force, vectors.scale(zone.stiff_axis, vectors.dot(force, zone.stiff_axis)))
            felt_n = max(math.hypot(*force) - _COMPLIANCE_DEAD_BAND_N, 0.0)
            rest = vectors.scale(vectors.unit(force), min(felt_n / zone.stiffness_n_per_m, _LARGEST_GIVE_M))
            damping = self._contact.damping / _VIRTUAL_MASS_KG
            give.step(dt_s, rest, zone.stiffness_n_per_m / _VIRTUAL_MASS_KG, damping)
        elif give.offset != ZERO:
            # Aiming only a little way back keeps the return from a large offset slow.
            rest = vectors.scale(give.offset, max(1.0 - _RETURN_REACH_M / math.hypot(*give.offset), 0.0))
            give.step(dt_s, rest, **_RETURN)

    def _finish(self, ending: Ending, detail: str = "", mean: tuple[Vector, Vector] | None = None) -> None:
        force, moment = mean or (self._wrench.force_n, self._wrench.moment_nm)
        pose = self._state.pose
        follower = self._follower
        phase, touch = (follower.phase.value, follower.watch.touch()) if follower else (self._phase, pose.xyz)
        self._outcome = Outcome(ending, phase, pose, force, moment, self._peak_n, touch, detail)
        self._finished += 1
        self._resting_n = self._wrench.magnitude_n
        self._follower = self._settling = None
