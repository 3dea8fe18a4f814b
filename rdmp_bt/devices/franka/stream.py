"""The process that answers a Franka every millisecond. When the driver goes, it brings the arm to rest and ends."""

import contextlib
import gc
import math
import os
import time
from typing import Any

import pylibfranka

from rdmp_bt.devices.franka.faults import fault_of_exception, fault_of_mode
from rdmp_bt.devices.franka.smoothing import Smoother
from rdmp_bt.devices.franka.worker import Channel, StreamReport
from rdmp_bt.errors import RESUME_ADVICE, RobotError

_REPORT_MS = 2
_HELD_UP_S = 0.003
_LONGEST_BRAKING_MS = 1000
# About 15 mm at the tool. Beyond that, the arm is no longer on the path that was checked.
_LARGEST_GAP_RAD = 0.03
# A Franka refuses a load with no inertia, so it is taken for a ball of this radius.
_LOAD_RADIUS_M = 0.03
# After guiding, the arm is left to the hand until a target differs by this much from the first.
_WAKING_RAD = 1e-4


class Stream:
    def __init__(self, channel: Channel, robot: Any, watchdog_s: float) -> None:
        self._channel, self._robot, self._watchdog_ms = channel, robot, 1e3 * watchdog_s
        self._control: Any = None
        self._state = robot.read_once()
        self._smoother = Smoother(self._now_ms, self._state.q)
        self._aimed_at_ms, self._reported_at_ms = math.inf, 0
        self._answered_at_s = math.inf
        self._has_missed = self._is_guided = False
        self._left_at: list[float] | None = None

    @property
    def _now_ms(self) -> int:
        return round(1e3 * float(self._state.time.to_sec()))

    def describe(self) -> dict[str, Any]:
        names = ("q", "O_T_EE", "F_T_EE", "EE_T_K", "m_ee", "F_x_Cee", "K_F_ext_hat_K")
        return {name: getattr(self._state, name) for name in names}

    def require_ready(self) -> None:
        if fault := fault_of_mode(self._state.robot_mode.name, str(self._state.current_errors)):
            raise fault

    def serve(self) -> None:
        try:
            while True:
                self._cycle()
                while order := self._channel.receive():
                    getattr(self, f"_on_{order[0]}")(*order[1:])
                self._require_following()
        except (EOFError, RobotError):
            self._finish()
            raise

    def _cycle(self) -> None:
        before_ms = self._now_ms
        if self._control is None:
            self._state = self._robot.read_once()
        else:
            self._control.writeOnce(self._next_command())
            self._answered_at_s = time.perf_counter()
            self._has_missed |= self._now_ms > before_ms + 1
        if self._now_ms // _REPORT_MS > self._reported_at_ms // _REPORT_MS:
            state, is_in_motion = self._state, self._control is not None
            report = StreamReport(self._now_ms, state.q, state.K_F_ext_hat_K, is_in_motion, self._has_missed)
            self._channel.send("state", *report, may_drop=True)
            self._reported_at_ms, self._has_missed = self._now_ms, False

    def _next_command(self) -> Any:
        """After this process has been held up, the state in hand may be old. An answer to that would come too late."""
        command = self._read_and_step()
        return self._read_and_step() if time.perf_counter() > self._answered_at_s + _HELD_UP_S else command

    def _read_and_step(self) -> Any:
        self._state = state = self._control.readOnce()[0]
        return pylibfranka.JointPositions(self._smoother.step(self._now_ms, state.q_d, state.dq_d, state.ddq_d))

    def _require_following(self) -> None:
        if self._control is None:
            return
        if self._now_ms > self._aimed_at_ms + self._watchdog_ms:
            raise RobotError(
                f"the watchdog stopped the arm, for this computer was late; {RESUME_ADVICE}", "program_stopped"
            )
        if self._smoother.gap_rad > _LARGEST_GAP_RAD:
            advice = f"lower the cell's `acceleration` and `braking`, {RESUME_ADVICE}"
            raise RobotError(f"the Franka's joints cannot accelerate as the path asks; {advice}", "bad_pose")

    def _on_target(self, cycle_ms: int, joints_rad: list[float]) -> None:
        if self._control is None:
            self._left_at = self._left_at or list(joints_rad)
            if self._is_guided and math.dist(joints_rad, self._left_at) < _WAKING_RAD:
                return
            self._start()
        self._smoother.aim(cycle_ms, joints_rad)
        self._aimed_at_ms = self._now_ms

    def _on_load(self, mass_kg: float, centre_in_flange: list[float]) -> None:
        """A Franka takes no such command during a motion."""
        self._finish()
        moment = 0.4 * mass_kg * _LOAD_RADIUS_M**2
        self._robot.set_load(mass_kg, centre_in_flange, [moment, 0, 0, 0, moment, 0, 0, 0, moment])
        self._channel.send("done")

    def _on_guide(self) -> None:
        self._finish()
        self._is_guided, self._left_at = True, None
        self._channel.send("done")

    def _start(self) -> None:
        self._state = self._robot.read_once()
        self.require_ready()
        self._control = self._robot.start_joint_position_control(pylibfranka.ControllerMode.JointImpedance)
        self._state = self._control.readOnce()[0]
        # The first command must be where the controller's own stands.
        self._control.writeOnce(pylibfranka.JointPositions(self._state.q_d))
        self._answered_at_s = time.perf_counter()
        self._smoother, self._is_guided = Smoother(self._now_ms + 1, self._state.q_d), False

    def _finish(self) -> None:
        if self._control is None:
            return
        deadline_ms = self._now_ms + _LONGEST_BRAKING_MS
        while not self._smoother.is_at_rest and self._now_ms < deadline_ms:
            self._cycle()
        last = self._next_command()
        last.motion_finished = True
        self._control.writeOnce(last)
        self._control, self._aimed_at_ms = None, math.inf


def _set_up(robot: Any, keys: dict[str, Any]) -> None:
    robot.set_joint_impedance(keys["joint_stiffness"])
    if thresholds := keys["reflex_thresholds"]:
        torques_nm, wrench = thresholds
        robot.set_collision_behavior(torques_nm, torques_nm, wrench, wrench)


def main() -> None:
    channel, robot = Channel.to_parent(), None
    with contextlib.suppress(EOFError):
        purpose, keys = channel.receive(None) or ()
        try:
            config = pylibfranka.RealtimeConfig
            robot = pylibfranka.Robot(keys["host"], config.kEnforce if keys["real_time_kernel"] else config.kIgnore)
            if purpose == "unlock" and robot.read_once().robot_mode.name == "Reflex":
                robot.automatic_error_recovery()
            stream = Stream(channel, robot, keys["watchdog_s"])
            stream.require_ready()
            _set_up(robot, keys)
            gc.freeze()
            channel.send("connected", stream.describe())
            stream.serve()
        except (RuntimeError, pylibfranka.FrankaException, RobotError) as error:
            fault = error if isinstance(error, RobotError) else fault_of_exception(error, keys["host"], bool(robot))
            channel.send("fault", str(fault), fault.kind)
    os._exit(0)  # After a fault, libfranka's destructors wait for a controller that may be gone.


if __name__ == "__main__":
    main()
