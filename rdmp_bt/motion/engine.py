"""The one engine that drives the arm: a step function from measured state to commanded pose.

It has no I/O and no clock. Every command goes down one pipeline: controller, blend, limits, robot.
"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from rdmp_bt.arms.chain import Joints
from rdmp_bt.cell.limits import Contact, Limits
from rdmp_bt.cell.manipulator import Manipulator
from rdmp_bt.cell.tool import Tool
from rdmp_bt.devices.base import RobotState
from rdmp_bt.errors import RobotError
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose, angle_rad, distance_m
from rdmp_bt.geometry.vectors import UP, Vector
from rdmp_bt.geometry.wrench import ForceMoment
from rdmp_bt.motion import gains
from rdmp_bt.motion.blend import Blend, Tail
from rdmp_bt.motion.controllers.base import Controller, Plant
from rdmp_bt.motion.controllers.guided import GuidedFollower
from rdmp_bt.motion.controllers.path import PathFollower
from rdmp_bt.motion.controllers.wrench import WrenchHolder
from rdmp_bt.motion.inertia import Inertia
from rdmp_bt.motion.limits.base import Limit
from rdmp_bt.motion.limits.command import CommandLimiter
from rdmp_bt.motion.limits.force import ForceLimit
from rdmp_bt.motion.limits.heartbeat import HeartbeatLimit
from rdmp_bt.motion.limits.joint_tracking import JointTrackingLimit
from rdmp_bt.motion.limits.joints import JointRangeLimit
from rdmp_bt.motion.limits.moment import MomentLimit
from rdmp_bt.motion.limits.tracking import TrackingLimit
from rdmp_bt.motion.limits.workspace import WorkspaceLimit
from rdmp_bt.motion.messages import (
    Bend,
    Brake,
    Follow,
    GuidedFollow,
    Heartbeat,
    Hold,
    Outcome,
    Pause,
    Rejoin,
    Report,
    SetPayload,
    Stop,
    Tare,
)
from rdmp_bt.motion.pacing import LEVER_M
from rdmp_bt.motion.sensing import Average, Wrench
from rdmp_bt.motion.zero import Zero

SETTLE_S = 0.02
# A miss is read for longer, because the centre of pressure magnifies the sensor's noise.
_READING_S, _CONTACT_READING_S = 0.01, 0.1
# An arm that is this near to its resting command has nothing more to meet, and need not be waited for.
_ARRIVED_M = 0.0001
# How far from its path a motion may start: after a restart the arm rests near the path, not on it.
_JOIN_M, _JOIN_RAD = 0.003, math.radians(1.0)
# From a posture further than this from the planned one, the links would not go where they were found to be clear.
_JOIN_ELBOW_RAD = math.radians(10.0)


@dataclass(frozen=True)
class Tuning:
    limits: Limits
    contact: Contact
    tool: Tool = field(default_factory=Tool)
    start_s: float = 0.0
    """The engine's clock starts here, whatever the robot's reads."""
    zero: Zero | ForceMoment | None = None
    """From before a restart, when the tool may be in contact. A bare wrench is a zero in the base's axes."""
    payload: SetPayload | None = None
    """From before a restart."""
    manipulator: Manipulator | None = None
    up: Vector = UP
    """Against gravity, in the base's axes."""
    sends_joints: bool = False
    damping_s: float = 0.0
    """Of an arm under impedance control: its damping over its stiffness."""


class Engine:
    def __init__(
        self,
        tuning: Tuning,
        state: RobotState,
        period_s: float,
        lag_s: float,
        sent_joints: Sequence[Joints] | None = None,
    ) -> None:
        """Whoever sends the robot joint angles keeps those of the last lag in `sent_joints`, the oldest first."""
        inertia = Inertia(tuning.tool, lag_s, period_s, state.pose)
        self._wrench = Wrench(tuning.contact, inertia, state, period_s, tuning.zero)
        reaction_s = gains.reaction_s(lag_s, tuning.contact.filter, period_s, tuning.damping_s)
        self._plant = plant = Plant(tuning.limits, tuning.contact, self._wrench, period_s, lag_s, reaction_s)

        self._motion = Blend()
        self._force_limit = ForceLimit(plant, tuning.up)
        self._workspace = WorkspaceLimit(plant)
        self._heartbeat = HeartbeatLimit(plant)
        self._limits: list[Limit] = [
            self._force_limit,
            MomentLimit(plant),
            self._workspace,
            TrackingLimit(plant),
            self._heartbeat,
        ]
        if tuning.manipulator:
            manipulator = dataclasses.replace(tuning.manipulator, tool=tuning.tool.point.pose)
            if manipulator.explains(state.joints_rad, state.pose):
                self._limits.append(JointRangeLimit(plant, manipulator))
            if sent_joints is not None:
                self._limits.append(JointTrackingLimit(plant, manipulator.chain, sent_joints))
        self._limiter = CommandLimiter(plant, state.pose)

        # The arm is at rest only some time after its command is.
        self._settle_s = SETTLE_S + 1.5 * lag_s
        self._state = state
        self._time_shift_s = tuning.start_s - state.time_s - period_s
        self._reference = self._wanted = state.pose
        self._tare: Tare | None = None
        self._average: Average | None = None
        self._is_limp = self._was_tail_halted = False
        self._pause = Pause(False)
        self._phase = 0.0
        self._motion_peak_n = self._recent_peak_n = self._recent_peak_nm = 0.0
        self._finished = 0
        self._outcome: Outcome | None = None
        self._overload: Stop | None = None
        self._samples: list[tuple[float, ...]] = []

    @property
    def command(self) -> Pose:
        return self._limiter.command

    @property
    def busy(self) -> bool:
        return self._motion.controller is not None or self._tare is not None

    @property
    def path_phase(self) -> float | None:
        """Along the running motion's own path, whether that is reported or not."""
        controller = self._motion.controller
        return controller.phase.value if controller else None

    @property
    def is_flowing(self) -> bool:
        return self._motion.tail is not None

    def accept(self, request: Follow | Hold | Bend | Brake | Tare | Pause | Heartbeat | Rejoin | SetPayload) -> None:
        if isinstance(request, Follow | Hold | Tare) and self.busy:
            raise RobotError("a motion was requested before the last one had come to rest")
        match request:
            case Heartbeat():
                self._heartbeat.seen_s = request.seen_s - self._time_shift_s
            case Follow() | Hold():
                self._begin(self._controller_for(request), request.joints)
            case Tare():
                self._tare, self._average = request, Average(2.0 * self._settle_s, _CONTACT_READING_S)
            case Rejoin():
                self._reference = request.reference
            case SetPayload():
                self._set_payload(request)
            case Pause():
                self._pause = request
                self._motion.pause(request)
            case Bend() if isinstance(self._motion.controller, PathFollower):
                self._motion.controller.bend(request)
            case Brake():
                self._motion.stop(Stop("halted"))
                if self._tare:
                    self._finish(Stop("halted"))

    def go_limp(self, state: RobotState) -> None:
        """For the next step, let the command follow the arm, while a hand guides it."""
        self._reference = self._wanted = state.pose
        self._limiter.rest_at(state.pose)
        self._is_limp = True
        self._workspace.forget()

    def step(self, state: RobotState) -> Pose:
        self._state = state
        self._sense(state)
        if self._motion.is_moving:
            self._move(state)
        elif not (self._tare and self._tare.is_first):
            for limit in self._limits:
                self._overload = limit.check_at_rest() or self._overload
        if self._tare and not self._motion.is_moving:
            self._step_tare(self._tare)
        self._is_limp = False

        pose, wrench, command = state.pose, self._wrench, self._limiter.command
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
        """The state now, and what has happened since the last report."""
        state, wrench, controller = self._state, self._wrench, self._motion.controller
        report = Report(
            time_s=state.time_s + self._time_shift_s,
            pose=state.pose,
            command=self.command,
            force_n=wrench.filtered_n,
            moment_nm=wrench.filtered_nm,
            inputs=state.inputs,
            phase=self._phase,
            moving=bool(controller and controller.phase.rate),
            busy=self.busy,
            finished=self._finished,
            outcome=self._outcome,
            zero=wrench.zero,
            joints_rad=state.joints_rad,
            registers=state.registers or {},
            is_flowing=self.is_flowing,
            was_tail_halted=self._was_tail_halted,
            recent_peak_n=self._recent_peak_n,
            recent_peak_nm=self._recent_peak_nm,
            overload=self._overload,
            waited_for_tree=self._heartbeat.has_waited,
            samples=self._samples,
        )
        self._samples = []
        self._overload = None
        self._recent_peak_n = self._recent_peak_nm = 0.0
        self._heartbeat.has_waited = self._was_tail_halted = False
        return report

    def _sense(self, state: RobotState) -> None:
        controller = self._motion.controller
        is_idle = not (self._is_limp or self._tare or self._motion.tail)
        self._wrench.update(state, self._limiter.command, controller.may_be_free if controller else is_idle)
        if self._tare and self._tare.is_first:  # Until that tare is over, a reading is only the sensor's offset.
            return
        force_n, moment_nm = self._wrench.unfiltered_load
        if force_n > self._motion_peak_n:
            self._motion_peak_n = force_n
        if force_n > self._recent_peak_n:
            self._recent_peak_n = force_n
        if moment_nm > self._recent_peak_nm:
            self._recent_peak_nm = moment_nm

    def _move(self, state: RobotState) -> None:
        motion, throttle, limiter = self._motion, self._motion.throttle, self._limiter
        throttle.speed_scale = state.speed_scale
        throttle.is_near_load_limit = False
        throttle.command_speed_m_per_s = limiter.speed_m_per_s
        for limit in self._limits:
            limit.enforce(motion, state, limiter.command)
        self._wanted = motion.step()
        limiter.step(self._wanted)

        if controller := motion.controller:
            self._reference = controller.reference
            if controller.reports_phase:
                self._phase = controller.phase.value
        if motion.tail:
            self._end_tail_if_over(motion.tail, controller)
        elif isinstance(controller, PathFollower) and controller.may_hand_over:
            self._hand_over(controller)
        elif controller:
            self._finish_if_at_rest(controller)

    def _controller_for(self, request: Follow | Hold) -> Controller:
        command = self._motion.tail.rest if self._motion.tail else self._wanted
        if isinstance(request, Hold):
            return WrenchHolder(self._plant, request, command)
        if isinstance(request, GuidedFollow):
            return GuidedFollower(self._plant, request, command)
        return PathFollower(self._plant, request, command)

    def _begin(self, controller: Controller, joints: Array | None) -> None:
        self._motion.controller = controller
        self._motion_peak_n = 0.0
        off_m, off_rad = distance_m(controller.start, self._reference), angle_rad(controller.start, self._reference)
        if not (off_m < _JOIN_M and off_rad < _JOIN_RAD):
            where = f"{off_m * 1e3:.1f} mm and {math.degrees(off_rad):.1f}°"
            self._finish(Stop("refused", f"the arm is {where} from where this motion starts"))
            return
        if joints is not None and (off_rad := self._off_planned_rad(joints, controller.phase.value)) > _JOIN_ELBOW_RAD:
            self._finish(Stop("refused", f"the elbow has left its place: a joint is {math.degrees(off_rad):.0f}° off"))
            return
        if self._pause.paused:
            controller.pause(self._pause)
        if controller.reports_phase:
            self._phase = controller.phase.value
        if self._motion.tail is None:
            for limit in self._limits:
                limit.begin(self.command)

    def _off_planned_rad(self, joints: Array, phase: float) -> float:
        return float(abs(joints[round(phase * (len(joints) - 1))] - self._state.joints_rad).max())

    def _set_payload(self, payload: SetPayload) -> None:
        inertia = self._wrench.inertia
        before_n = inertia.payload_weight_n
        inertia.set_payload(payload.mass_kg, payload.centre_in_tool, self.command)
        self._force_limit.on_table_n = max(inertia.payload_weight_n - before_n, 0.0)

    def _step_tare(self, tare: Tare) -> None:
        assert self._average is not None
        if mean := self._average.add(self._wrench, self._plant.period_s):
            self._wrench.tare(mean, tare.is_first)
            self._finish(Stop("arrived"))

    def _hand_over(self, follower: PathFollower) -> None:
        """Report the motion as arrived, so that the tree can send the next while its tail runs."""
        tail, wrench = Tail(follower, self._wanted, self._settle_s), self._wrench
        self._outcome = Outcome(
            ending="arrived",
            detail="",
            phase=tail.end_phase,
            pose=tail.rest,
            force_n=wrench.force_n,
            moment_nm=wrench.moment_nm,
            peak_force_n=self._motion_peak_n,
            touch=tail.rest.xyz,
        )
        self._motion.tail = tail
        self._motion.controller = None
        self._reference = tail.end
        self._phase = tail.end_phase
        self._finished += 1

    def _end_tail_if_over(self, tail: Tail, controller: Controller | None) -> None:
        goes_on = controller is not None and tail.trouble is None
        if not (tail.is_over(controller) and (goes_on or self._limiter.is_at_rest)):
            return
        self._motion.tail = None
        if tail.trouble is None:
            return
        self._was_tail_halted = tail.trouble.ending == "halted"
        if controller:
            self._finish(controller.stopped_by or tail.trouble)
        elif not self._was_tail_halted:
            detail = tail.trouble.detail or "met contact at the end of the last motion"
            self._overload = tail.trouble._replace(detail=detail)

    def _finish_if_at_rest(self, controller: Controller) -> None:
        """The outcome's wrench is averaged once the arm has settled."""
        if not (controller.stopped_by and controller.is_done):
            self._average = None
            return
        settle_s = 0.0 if controller.has_settled else self._settle_s
        is_miss = controller.stopped_by.ending in ("contact", "stall") and not controller.is_at_bottom
        self._average = self._average or Average(settle_s, _CONTACT_READING_S if is_miss else _READING_S)
        if controller.stopped_by.ending == "arrived" and self._has_caught_up():
            self._average.wait_no_longer_than(self._plant.contact.filter)
        mean = self._average.add(self._wrench, self._plant.period_s)
        if mean and self._limiter.is_at_rest:
            self._finish(controller.stopped_by, mean)

    def _has_caught_up(self) -> bool:
        pose, command = self._state.pose, self.command
        return max(distance_m(pose, command), LEVER_M * angle_rad(pose, command)) < _ARRIVED_M

    def _finish(self, stop: Stop, mean: ForceMoment | None = None) -> None:
        force, moment = mean or (self._wrench.force_n, self._wrench.moment_nm)
        controller, pose = self._motion.controller, self._state.pose
        phase = controller.phase.value if controller else self._phase
        outcome = Outcome(stop.ending, stop.detail, phase, pose, force, moment, self._motion_peak_n, pose.xyz)
        self._outcome = controller.complete(outcome) if controller else outcome
        self._finished += 1
        self._motion.controller = self._tare = self._average = None
