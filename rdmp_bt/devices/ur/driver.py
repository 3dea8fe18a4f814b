"""The UR driver.

ur_rtde returns True on a dead link, reconnects by itself and can then stream on with a frozen wrench. So
every cycle proves that the controller is alive and playing before anything is sent, and after the first
fault no ur_rtde call is made again.
"""

import contextlib
import math
import time
from collections.abc import Iterator
from typing import Any, NoReturn

from rdmp_bt.cell.signals import registers_among
from rdmp_bt.cell.tool import Burden, Tool
from rdmp_bt.devices.base import Robot, RobotState, Setup
from rdmp_bt.devices.libraries import missing_library
from rdmp_bt.devices.links import LONGEST_CATCH_UP_S, is_loopback
from rdmp_bt.devices.ur.program import explain_refusal, start_program
from rdmp_bt.devices.ur.services import ask_dashboard
from rdmp_bt.devices.ur.settings import UrSettings
from rdmp_bt.devices.ur.signals import SignalLink
from rdmp_bt.devices.ur.survey import LOCAL_MODE, Survey, active_payload, survey
from rdmp_bt.devices.ur.wrench import UrWrench
from rdmp_bt.errors import RESUME_ADVICE, InputError, RobotError
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, trusted_pose
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.geometry.wrench import ForceMoment

_PLAYING = 2
_POLL_S = 0.0002
# Waking a little early keeps the loop locked to the arrival of the controller's packets.
_LEAD_SHARE = 0.02
# Only ur_rtde's silent reconnection makes servoL take this long.
_SLOW_SEND_S = 0.12
# A change of the controller's settings shows this soon on the other socket, and the wrench is averaged this long.
_SHOWS_WITHIN_S, _AVERAGING_S = 0.024, 0.04
# ur_rtde sends nothing while it waits for a stream's end or a new payload. The arm is at rest meanwhile.
_WAITING_WATCHDOG_S = 1.0
_VARIABLES = (
    *("timestamp", "actual_TCP_pose", "actual_TCP_force", "actual_q", "actual_digital_input_bits"),
    *("runtime_state", "robot_mode", "safety_status_bits", "speed_scaling", "target_speed_fraction"),
)
_SAFETY_STOPS = (
    (0b1110_0000, "emergency_stop", f"an emergency stop is pressed; release it, restart the arm, {RESUME_ADVICE}"),
    (0b0001_0000, "safeguard_stop", f"a safeguard has stopped the arm; clear the area, reset it, {RESUME_ADVICE}"),
    (0b0000_0100, "protective_stop", f"the arm is in a protective stop; unlock it on the pendant, {RESUME_ADVICE}"),
    (0b111_0000_1000, "safety_fault", "the safety system has stopped the arm; see the pendant's log"),
)
_LINK_ADVICE = f"the controller's watchdog stops the arm; check the network, {RESUME_ADVICE}"


class UrRobot(Robot):
    """A Universal Robots arm, through ur_rtde."""

    Settings = UrSettings  # type: ignore[assignment]

    @classmethod
    def needs_confirmation(cls, settings: Any) -> bool:
        return not is_loopback(settings.host)

    def __init__(self, settings: Any, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._failure: RobotError | None = None
        self._is_streaming = self._in_freedrive = self._is_closed = False
        self._signals: SignalLink | None = None
        self._commanded_at_s = math.inf
        self.lag_s = settings.lag_s
        self._silence_limit_s, self._watchdog_s = settings.silence_limit_s, settings.watchdog_s
        self._is_watched, self._closing = False, contextlib.ExitStack()
        try:
            found = self._connect()
        except Exception:
            self._closing.close()
            raise
        try:
            self._set_up_tool(found)
            self._set_up_wrench(found)
            self._call(self._control.setWatchdog, 1.0 / self._watchdog_s)
            self._is_watched = True
        except Exception:
            self.close()
            raise

    def read(self) -> RobotState:
        if self._failure:
            raise self._failure
        receive = self._receive
        is_late = self._await_cycle()
        self._require_playing()
        pose = self._pose()
        force, moment = self._wrench.in_base(receive.getActualTCPForce(), pose)
        registers = self._step_signals(self._signals) if self._signals else None
        if self._in_freedrive:
            self._control.kickWatchdog()
        scale = receive.getSpeedScaling() * receive.getTargetSpeedFraction()
        inputs, joints = receive.getActualDigitalInputBits(), tuple(receive.getActualQ())
        scale = min(max(scale, 0.0), 1.0)
        return RobotState(self._cycle_s, pose, force, moment, inputs, joints, scale, is_late, registers)

    def command(self, pose: Pose) -> None:
        if self._failure:
            raise self._failure
        target, settings = [*pose.xyz, *vectors.log(pose.xyzw)], self.settings
        began_s, self._is_streaming = time.perf_counter(), True
        try:
            was_taken = self._control.servoL(target, 0.0, 0.0, self.period_s, settings.lookahead, settings.gain)
        except RuntimeError as error:
            self._fail("link_lost", f"the link to the controller broke ({error}); {_LINK_ADVICE}")
        if time.perf_counter() - began_s > max(_SLOW_SEND_S, self._silence_limit_s):
            self._fail("link_lost", f"sending a pose stalled, as it does when the link has broken; {_LINK_ADVICE}")
        if not was_taken:
            time.sleep(4.0 * self.period_s)  # The reason arrives on the other socket.
            self._require_playing()
            self._fail("link_lost", f"the controller refused a pose; {_LINK_ADVICE}")
        self._commanded_at_s = began_s

    def set_output(self, pin: int, high: bool) -> None:
        if self._signals is None or pin not in self.setup.signals.outputs.values():
            raise RobotError(f"the output {pin} must be named under `signals`")
        self._signals.set(pin, high)

    def set_register(self, signal: str, value: float) -> None:
        assert self._signals is not None
        self._signals.set(self.setup.signals.outputs[signal], value)

    def set_payload(self, mass_kg: float, centre_in_tool: Vector) -> None:
        """The arm is at rest, so the reading may change by the new weight and by nothing else."""
        burden, down = self._tool.burden.plus(Burden(mass_kg, centre_in_tool)), self._down_in_tool()
        self._end_stream()
        expected = self._wrench_at_rest()[0].plus(self._burden.weight(down)).plus(burden.weight(down), -1.0)
        self._send_payload(burden)
        self._wrench.correct_by(expected.plus(self._wrench_at_rest()[0], -1.0))

    def set_freedrive(self, on: bool) -> None:
        self._end_stream()
        self._call(self._control.teachMode if on else self._control.endTeachMode)
        self._in_freedrive = on

    def close(self) -> None:
        if self._is_closed:
            return
        self._is_closed = True
        try:
            self._require_playing()
            if self._in_freedrive:
                self.set_freedrive(False)
            self._end_stream()
            self._control.stopScript()
        except RobotError:
            # A paused program, or one that ur_rtde has uploaded again, must not move the arm later.
            ask_dashboard(self.settings.host, "stop", timeout_s=0.3)
        self._closing.close()

    def _connect(self) -> Survey:
        try:
            import rtde_control  # noqa: F401
            import rtde_receive
        except ImportError:
            raise InputError(missing_library("a UR", "ur_rtde", "ur", ("linux", "win32"))) from None
        settings, signals = self.settings, self.setup.signals
        deadline_s = time.monotonic() + 0.9 * settings.connect_timeout
        found = survey(settings)
        self.period_s, self._has_raw_wrench = found.period_s, found.has_raw_wrench
        remote_mode = {True: "on", False: "off", None: "not reported"}[found.is_remote]
        self.facts = {"controller": found.full_version, "libraries": ["ur_rtde"]}
        self.facts["findings"] = [("remote mode", "ok" if found.is_remote else "warning", remote_mode)]
        try:
            variables = [*_VARIABLES, *["ft_raw_wrench"] * found.has_raw_wrench]
            self._receive = rtde_receive.RTDEReceiveInterface(settings.host, 1.0 / self.period_s, variables)
            self._require_safe()
            if self._receive.getRobotMode() != 7:
                raise RobotError("the arm is not running; power it on and release its brakes", "not_running")
            if signals.outputs or registers_among(signals.inputs):
                self._signals = SignalLink(settings, found, signals, self._silence_limit_s)
                self._closing.callback(self._signals.close)
            self._control = start_program(settings, found, deadline_s, self._closing)
            if self._signals:
                self._signals.start()
        except (RuntimeError, OSError) as error:
            raise RobotError(explain_refusal(settings, found, error), "no_link") from None
        return found

    def _set_up_tool(self, found: Survey) -> None:
        """What the cell states is sent to the controller, and the rest is taken from there."""
        stated = self.setup.tool.model_fields_set
        payload, inertia_kg_m2 = active_payload(self.settings)
        self._inertia_kg_m2 = None if found.is_cb3 else inertia_kg_m2
        theirs: dict[str, Any] = {"point": {"ur_pose": self._call(self._control.getTCPOffset)}, **payload}
        self._tool = tool = self.setup.tool.completed_by_controller(theirs)
        self.facts |= {"tool": tool, "controller's tool": Tool.model_validate(theirs)}
        self._burden = tool.burden
        if "point" in stated:
            self._call(self._control.setTcp, [*tool.point.pose.xyz, *vectors.log(tool.point.pose.xyzw)])
        if stated & {"mass", "centre_of_mass"}:
            self._send_payload(tool.burden)

    def _set_up_wrench(self, found: Survey) -> None:
        """A run starts from zero. One that is taken up again finds that zero by the raw wrench, if there is one."""
        settings, earlier = self.settings, self.setup.sensor_reference
        is_about_flange = settings.moment_about == "flange" if settings.moment_about else not found.is_cb3
        self._wrench = UrWrench(self._tool.point.pose, is_about_flange, settings.wrench_sign)
        reading, unzeroed = self._wrench_at_rest()
        self._wrench.correct_by(ForceMoment().plus(reading, -1.0))
        is_recovered = bool(unzeroed and earlier)
        if unzeroed and earlier:
            self._wrench.correct_by(unzeroed.plus(ForceMoment.from_flat(earlier), -1.0))
        self.facts |= {
            "zero": "recovered" if is_recovered else "lost",
            "sensor_reference": earlier if is_recovered else unzeroed and list(unzeroed.flat),
            "has_force_sensor": not found.is_cb3 or settings.moment_about is not None,
            "is_about_flange": is_about_flange,
        }

    def _send_payload(self, burden: Burden) -> None:
        x, y, z = (self._tool.point.pose @ Pose(burden.centre)).xyz
        # A centre of all zeros would keep the one from before.
        centre = [x, y, z or 1e-9]
        with self._watchdog_relaxed():
            if self._inertia_kg_m2:
                self._call(self._control.setTargetPayload, burden.mass_kg, centre, self._inertia_kg_m2)
            else:
                self._call(self._control.setPayload, burden.mass_kg, centre)
        self._burden = burden

    def _wrench_at_rest(self) -> tuple[ForceMoment, ForceMoment | None]:
        """The mean reading, and the mean raw wrench without the weight. No poses are streamed meanwhile."""
        self._cycle_s = self._timestamp_s = self._receive.getTimestamp()
        self._deadline_s, first_s = time.perf_counter(), self._cycle_s + _SHOWS_WITHIN_S
        readings, raws = list[tuple[float, ...]](), list[tuple[float, ...]]()
        while len(readings) * self.period_s < _AVERAGING_S:
            self._await_cycle()
            self._require_playing()
            self._control.kickWatchdog()
            if self._cycle_s > first_s:
                readings.append(self._wrench.in_tool(self._receive.getActualTCPForce(), self._pose()).flat)
                raws.append(self._receive.getFtRawWrench() if self._has_raw_wrench else (0.0,) * 6)
        raw = ForceMoment.mean_of(raws).flat
        return ForceMoment.mean_of(readings), self._wrench.unzeroed(raw, self._burden, self._down_in_tool())

    def _pose(self) -> Pose:
        x, y, z, *turn = self._receive.getActualTCPPose()
        return trusted_pose((x, y, z), vectors.exp(tuple(turn)))

    def _down_in_tool(self) -> Vector:
        return vectors.rotate(vectors.conjugate(self._pose().xyzw), self.setup.down)

    def _step_signals(self, signals: SignalLink) -> dict[str, float]:
        try:
            signals.step(self._cycle_s)
        except OSError as error:
            self._fail("link_lost", f"the link for the controller's signals broke ({error}); {_LINK_ADVICE}")
        return signals.registers

    def _await_cycle(self) -> bool:
        """Wait until the controller's clock reaches the next cycle. Returns whether that is already past."""
        self._cycle_s += self.period_s
        due_s = self._cycle_s - 0.5 * self.period_s
        if self._timestamp_s < due_s:
            time.sleep(max(self._deadline_s - time.perf_counter(), 0.0))
        silent_s, polled_at_s = self.period_s, time.perf_counter()
        while (timestamp_s := self._receive.getTimestamp()) < due_s:
            self._require_link()
            if silent_s > self._silence_limit_s:
                self._fail("stale_data", f"the controller has been silent for {silent_s * 1e3:.0f} ms; {_LINK_ADVICE}")
            time.sleep(_POLL_S)
            # Time in which this process was not running says nothing about the controller.
            self._deadline_s = time.perf_counter()
            silent_s += min(self._deadline_s - polled_at_s, 0.01)
            polled_at_s = self._deadline_s
        self._timestamp_s, behind_s = timestamp_s, timestamp_s - self._cycle_s
        if behind_s > LONGEST_CATCH_UP_S or abs(behind_s) < 0.5 * self.period_s:
            self._cycle_s = timestamp_s
        next_s = polled_at_s + (1.0 - _LEAD_SHARE) * self.period_s
        self._deadline_s = min(self._deadline_s + (1.0 - _LEAD_SHARE) * self.period_s, next_s)
        return bool(behind_s > 0.5 * self.period_s)

    def _require_link(self) -> None:
        if self._failure:
            raise self._failure
        if not (self._receive.isConnected() and self._control.isConnected()):
            self._fail("link_lost", f"the link to the controller is lost; {_LINK_ADVICE}")

    def _require_safe(self) -> None:
        bits = self._receive.getSafetyStatusBits()
        for mask, kind, message in _SAFETY_STOPS:
            if bits & mask:
                was_late = self._is_streaming and time.perf_counter() - self._commanded_at_s > self._watchdog_s
                cause = ". The watchdog may have raised it, for this computer was late"
                self._fail(kind, message + cause * (was_late and kind == "protective_stop"))

    def _require_playing(self) -> None:
        self._require_link()
        self._require_safe()
        if self._receive.getRuntimeState() != _PLAYING:
            is_uploaded = self.settings.program == "upload"
            if is_uploaded and ask_dashboard(self.settings.host, "is in remote control", timeout_s=0.3) == "false":
                self._fail("local_mode", f"{LOCAL_MODE}, {RESUME_ADVICE}")
            self._require_safe()
            causes = "on the pendant, or by the watchdog because this computer was late"
            self._fail("program_stopped", f"the controller's program was stopped or paused, {causes}; {RESUME_ADVICE}")

    def _end_stream(self) -> None:
        if self._is_streaming:
            self._is_streaming = False
            with self._watchdog_relaxed():
                self._call(self._control.servoStop)

    @contextlib.contextmanager
    def _watchdog_relaxed(self) -> Iterator[None]:
        is_too_strict = self._is_watched and self._watchdog_s < _WAITING_WATCHDOG_S
        if is_too_strict:
            self._call(self._control.setWatchdog, 1.0 / _WAITING_WATCHDOG_S)
        yield
        if is_too_strict:
            self._call(self._control.setWatchdog, 1.0 / self._watchdog_s)

    def _call(self, method: Any, *arguments: Any) -> Any:
        if self._failure:
            raise self._failure
        try:
            was_taken = method(*arguments)
        except RuntimeError as error:
            self._fail("link_lost", f"the link to the controller broke ({error}); {_LINK_ADVICE}")
        if was_taken is False:
            self._require_playing()
            self._fail("robot", f"the controller refused {method.__name__}")
        return was_taken

    def _fail(self, kind: str, message: str) -> NoReturn:
        self._failure = RobotError(message, kind)
        raise self._failure from None
