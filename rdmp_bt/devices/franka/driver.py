"""The Franka driver. It sends joint angles, so that the elbow goes where it was planned and checked."""

import contextlib
import math
from pathlib import Path
from typing import Any

import numpy as np

from rdmp_bt.arms.franka_models import CHAIN
from rdmp_bt.cell.tool import Burden, Tool
from rdmp_bt.devices.base import Robot, RobotState, Setup
from rdmp_bt.devices.franka import smoothing
from rdmp_bt.devices.franka.settings import FrankaSettings
from rdmp_bt.devices.franka.worker import StreamReport, Worker
from rdmp_bt.devices.links import LONGEST_CATCH_UP_S, is_loopback
from rdmp_bt.errors import RESUME_ADVICE, RobotError
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, angle_rad, distance_m, trusted_pose
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.geometry.wrench import ForceMoment

_CYCLE_MS = 2
# An estimate of how far the Franka's impedance controller and its filtered wrench trail the stream.
_OWN_LAG_S = 0.01
_ORDER_S = 3.0
# Less than this between the cell's tool and Desk's is taken for rounding.
_SAME_MASS_KG = 0.02
_SAME_FLANGE_M, _SAME_TURN_RAD = 0.003, 0.01
_HANDS_TURN = Pose.from_rotation_vector((0.0, 0.0, -math.pi / 4.0))
_QUARTER_TURN = Pose.from_rotation_vector((0.0, 0.0, math.pi / 2.0))


class FrankaRobot(Robot):
    """A Franka FR3 or Panda, through pylibfranka."""

    Settings = FrankaSettings  # type: ignore[assignment]
    takes_joints = True
    period_s = _CYCLE_MS * smoothing.STEP_S
    lag_s = smoothing.LAG_S + _OWN_LAG_S

    @classmethod
    def needs_confirmation(cls, settings: Any) -> bool:
        return not is_loopback(settings.host)

    @classmethod
    def unlock(cls, settings: Any) -> None:
        with contextlib.closing(Worker("stream", "a Franka")) as stream:
            _connect(stream, "unlock", settings)

    def __init__(self, settings: Any, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._silence_limit_s = settings.silence_limit_s
        self._failure: RobotError | None = None
        self._cycle_ms = -_CYCLE_MS
        self._newest: StreamReport | None = None
        self._stream = Worker("stream", "a Franka")
        try:
            found = _connect(self._stream, "drive", settings)
            self._set_up_tool(found)
        except BaseException:
            self.close()
            raise
        # A real estimate is never exactly zero, except near a singularity. Most simulators report none at all.
        self._expects_wrench = any(found["K_F_ext_hat_K"]) or not is_loopback(settings.host)
        self.facts |= {"libraries": ["pylibfranka"], "findings": _findings(settings, found)}
        self.facts["damping_s"] = settings.damping_time
        # A Franka never zeroes its estimate. That moves with the posture, so a restart checks it against the journal.
        self.facts["zero"] = "recovered"

    def read(self) -> RobotState:
        if self._failure:
            raise self._failure
        try:
            report, is_late = self._await_cycle()
        except RobotError as error:
            self._failure = error
            raise
        pose = _flange_at(report.joints_rad) @ self._tool.point.pose
        # A Franka gives what it does to its surroundings, along the axes of its stiffness frame and about that.
        in_tool = ForceMoment.from_flat([-part for part in report.wrench]).seen_from(self._stiffness_frame_in_tool)
        force_n, moment_nm = in_tool.rotated(pose.xyzw)
        time_s = self._cycle_ms * smoothing.STEP_S
        return RobotState(time_s, pose, force_n, moment_nm, joints_rad=tuple(report.joints_rad), is_late=is_late)

    def command_joints(self, joints_rad: tuple[float, ...]) -> None:
        if self._failure:
            raise self._failure
        self._stream.send("target", self._cycle_ms, joints_rad, may_drop=True)

    def command(self, pose: Pose) -> None:
        """The joint angles have said it all."""

    def set_payload(self, mass_kg: float, centre_in_tool: Vector) -> None:
        mass_kg, centre = self._beyond_desks.plus(Burden(mass_kg, centre_in_tool))
        self._order("load", mass_kg, (self._tool.point.pose @ Pose(centre)).xyz)

    def set_freedrive(self, on: bool) -> None:
        """The motion is ended, so that the buttons on the wrist work. The next one starts it again."""
        if on:
            self._order("guide")

    def close(self) -> None:
        self._stream.close()

    def _set_up_tool(self, found: dict[str, Any]) -> None:
        """Desk's end effector stays as it is. What the cell's tool weighs beyond that becomes part of the load."""
        end_effector = _pose_of(found["F_T_EE"])
        # The Franka Hand's fingers close along the y axis of its frame, and ours along x.
        is_hand = angle_rad(end_effector, _HANDS_TURN) < _SAME_TURN_RAD
        turned = end_effector @ _QUARTER_TURN if is_hand else end_effector
        point = {"position": turned.xyz, "quaternion_xyzw": turned.xyzw}
        theirs = {"point": point, "mass": found["m_ee"], "centre_of_mass": found["F_x_Cee"]}
        self._tool = tool = self.setup.tool.completed_by_controller(theirs)
        self.facts |= {"tool": tool, "controller's tool": Tool.model_validate(theirs)}
        self._stiffness_frame_in_tool = tool.point.pose.inverse() @ end_effector @ _pose_of(found["EE_T_K"])
        desks = Burden(found["m_ee"], (tool.point.pose.inverse() @ Pose(found["F_x_Cee"])).xyz)
        self._beyond_desks = Burden(0.0, vectors.ZERO)
        if tool.mass > desks.mass_kg + _SAME_MASS_KG:
            self._beyond_desks = tool.burden.plus(Burden(-desks.mass_kg, desks.centre))
        # This also drops a part that a crashed run has left in the load.
        self.set_payload(0.0, vectors.ZERO)

    def _order(self, *order: Any) -> None:
        if self._failure:
            raise self._failure
        self._stream.send(*order)
        try:
            self._stream.answer(_ORDER_S + self._silence_limit_s, self._silence(_ORDER_S))
        except RobotError as error:
            self._failure = error
            raise
        self._newest = None

    def _await_cycle(self) -> tuple[StreamReport, bool]:
        """Wait until the controller's clock reaches the next cycle. Also tells whether that came late."""
        self._cycle_ms += _CYCLE_MS
        newest, is_afresh = self._newest, self._newest is None
        while message := self._stream.report(0.0):
            newest = StreamReport(*message[1:])
        while newest is None or newest.time_ms < self._cycle_ms:
            # Starting a motion takes the controller a while, in which nothing is reported.
            limit_s = self._silence_limit_s + (0.0 if newest and newest.is_in_motion else _ORDER_S)
            if (message := self._stream.report(limit_s)) is None:
                raise self._silence(limit_s)
            newest = StreamReport(*message[1:])
        if self._expects_wrench and newest.is_in_motion and not any(newest.wrench):
            advice = "guide it away from there by hand"
            raise RobotError(f"the Franka reports no wrench, as it does near a singularity; {advice}", "force_sensor")
        self._newest, behind_ms = newest, 0 if is_afresh else newest.time_ms - self._cycle_ms
        if is_afresh or behind_ms > 1e3 * LONGEST_CATCH_UP_S:
            self._cycle_ms = newest.time_ms - newest.time_ms % _CYCLE_MS
        return newest, newest.has_missed or behind_ms >= _CYCLE_MS

    def _silence(self, seconds: float) -> RobotError:
        advice = f"it stops by itself; check the network, {RESUME_ADVICE}"
        return RobotError(f"the Franka has been silent for {seconds * 1e3:.0f} ms; {advice}", "stale_data")


def _connect(stream: Worker, purpose: str, settings: FrankaSettings) -> dict[str, Any]:
    stream.send(purpose, settings.for_stream())
    silent = RobotError(f"no Franka answered at {settings.host} within {settings.connect_timeout:g} s", "no_link")
    found: dict[str, Any] = stream.answer(0.9 * settings.connect_timeout, silent)[0]
    return found


def _flange_at(joints_rad: list[float]) -> Pose:
    """By the chain that also gives the commands, so that a taught frame is reached exactly.

    `Chain.flange` is built for many rows, and would take a quarter of a cycle.
    """
    pose = CHAIN.first_joint
    for joint_rad, link in zip(joints_rad, CHAIN.links, strict=True):
        pose = pose @ trusted_pose(vectors.ZERO, vectors.exp((0.0, 0.0, joint_rad))) @ link
    return pose


def _pose_of(by_columns: list[float]) -> Pose:
    from scipy.spatial.transform import Rotation

    matrix = np.reshape(by_columns, (4, 4)).T
    return Pose(matrix[:3, 3], Rotation.from_matrix(matrix[:3, :3]).as_quat())


def _findings(settings: FrankaSettings, found: dict[str, Any]) -> list[tuple[str, str, str]]:
    """For `doctor`."""
    marker = Path("/sys/kernel/realtime")
    kernel = ("ok", "real-time")
    if not (marker.is_file() and marker.read_text().strip() == "1"):
        kernel = ("warning", "not real-time; a real Franka stops after 20 late commands in a row")
    reflexes = ("warning", "left as they were, and after a restart they are all but off; set `reflex_force`")
    if settings.reflex_force:
        reflexes = ("ok", f"at {settings.reflex_force:g} N")
    off_m = distance_m(_pose_of(found["O_T_EE"]) @ _pose_of(found["F_T_EE"]).inverse(), _flange_at(found["q"]))
    detail = f"the Franka's own flange is {off_m * 1e3:.1f} mm from the one that its joints give"
    kinematics = ("ok", detail) if off_m < _SAME_FLANGE_M else ("warning", f"{detail}; take no frames from Desk")
    return [("kernel", *kernel), ("reflexes", *reflexes), ("kinematics", *kinematics)]
