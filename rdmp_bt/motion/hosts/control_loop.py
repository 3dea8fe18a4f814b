"""An engine joined to a robot, with a last check on every pose that is sent."""

import dataclasses
import math
from typing import Any

from rdmp_bt.devices.base import Robot, RobotState
from rdmp_bt.errors import RdmpError, RobotError
from rdmp_bt.geometry.pose import Pose, angle_rad, described
from rdmp_bt.motion.engine import Engine, Tuning
from rdmp_bt.motion.hosts.joint_steering import JointSteering
from rdmp_bt.motion.messages import Bend, Follow, Freedrive, Hold, Report, Request, SetOutput, SetPayload, SetRegister

_BRAKING_ROOM_M = 0.03


class ControlLoop:
    def __init__(self, robot: Robot, tuning: Tuning) -> None:
        self._robot, self._limits = robot, tuning.limits
        self._freedrive = False
        self._guided_to: RobotState | None = None
        self._late_cycles = 0
        if tuning.payload:
            robot.set_payload(tuning.payload.mass_kg, tuning.payload.centre_in_tool)
        state = robot.read()
        tool, damping_s = robot.facts.get("tool", tuning.tool), robot.facts.get("damping_s", 0.0)
        tuning = dataclasses.replace(tuning, tool=tool, damping_s=damping_s)
        self._steering: JointSteering | None = None
        if tuning.sends_joints and tuning.manipulator:
            self._steering = JointSteering(tuning.manipulator, tool.point.pose, state, robot.period_s, robot.lag_s)
        sent_joints = self._steering.sent if self._steering else None
        self.engine = Engine(tuning, state, robot.period_s, robot.lag_s, sent_joints)
        if tuning.payload:
            self.engine.accept(tuning.payload)
        self._start_from(state.pose)
        self._send(state.pose, robot.period_s)

    def accept(self, request: Request) -> None:
        if isinstance(request, SetOutput):
            self._robot.set_output(request.pin, request.high)
        elif isinstance(request, SetRegister):
            self._robot.set_register(request.signal, request.value)
        elif isinstance(request, SetPayload):
            self._robot.set_payload(request.mass_kg, request.centre_in_tool)
            self.engine.accept(request)
        elif isinstance(request, Freedrive):
            self._robot.set_freedrive(request.on)
            self._freedrive = request.on
            self._steer_from_guided()
        else:
            self.engine.accept(request)
        if (
            self._steering
            and isinstance(request, Follow | Hold | Bend)
            and (phase := self.engine.path_phase) is not None
        ):
            self._steering.plan(request.joints, phase)

    def cycle(self) -> None:
        state, dt_s = self._robot.read(), self._robot.period_s
        if not math.isfinite(sum(state.force_n) + sum(state.moment_nm) + sum(state.pose.xyz)):
            raise RobotError("the robot's pose or wrench is not a number")
        self._late_cycles += state.is_late
        if self._freedrive:
            self.engine.go_limp(state)
            self._start_from(self.engine.step(state))
            self._guided_to = state
        else:
            self._send(self.engine.step(state), dt_s)

    def report(self) -> Report:
        report = self.engine.report()
        report.late_cycles = self._late_cycles
        return report

    def _steer_from_guided(self) -> None:
        """A hand may have left the elbow anywhere."""
        if self._steering and self._guided_to:
            self._steering.rest_at(self._guided_to)
        self._guided_to = None

    def _start_from(self, pose: Pose) -> None:
        self._sent = pose
        self._furthest_out_m = max(self._limits.workspace.excess_m(pose.xyz), 0.0) + _BRAKING_ROOM_M

    def _send(self, pose: Pose, dt_s: float) -> None:
        """The comparisons are written so that NaN fails them."""
        limits, last = self._limits, self._sent
        longest_turn_rad = (1.5 * limits.turn_speed + 0.2) * dt_s
        # Two quaternions of the same sign are half of a small turn apart.
        is_turn_small = 2.0 * math.dist(pose.xyzw, last.xyzw) <= longest_turn_rad
        if not (
            math.dist(pose.xyz, last.xyz) <= (1.5 * limits.speed + 0.1) * dt_s
            and (is_turn_small or angle_rad(pose, last) <= longest_turn_rad)
            and (limits.workspace.contains(pose.xyz) or limits.workspace.excess_m(pose.xyz) <= self._furthest_out_m)
        ):
            reason = "it jumps, leaves the workspace or is not a number"
            raise RobotError(f"refused to send a pose at {described(pose.xyz)}: {reason}", "bad_pose")
        if self._steering:
            self._robot.command_joints(self._steering.step(pose, self.engine.path_phase))
        self._robot.command(pose)
        self._sent = pose


def facts_of(robot: Robot) -> dict[str, Any]:
    return robot.facts | {"period_s": robot.period_s, "lag_s": robot.lag_s}


def as_robot_error(error: Exception) -> RdmpError:
    if isinstance(error, RdmpError):
        return error
    return RobotError(f"the robot's driver raised {type(error).__name__}: {error}")
