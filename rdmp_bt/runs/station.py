"""A cell brought to life: its devices, the engine's host, and the record of what they do."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, wait
from pathlib import Path
from typing import IO, Any

from rdmp_bt.authoring.cell import Cell, DeviceChoice
from rdmp_bt.authoring.registry import Registry
from rdmp_bt.cell.part_record import PartRecord
from rdmp_bt.cell.tool import Tool
from rdmp_bt.devices.locating import Locating
from rdmp_bt.errors import InputError, RobotError
from rdmp_bt.geometry.pose import from_row
from rdmp_bt.geometry.wrench import ForceMoment
from rdmp_bt.journal.insertions import InsertionTable
from rdmp_bt.journal.lock import lock_driver
from rdmp_bt.journal.progress import Record
from rdmp_bt.journal.writing import Journal, JournalError
from rdmp_bt.motion.arm import Arm
from rdmp_bt.motion.engine import Tuning
from rdmp_bt.motion.hosts.base import Host, LockStepHost
from rdmp_bt.motion.hosts.process import ProcessHost
from rdmp_bt.motion.messages import Report, SetOutput, SetPayload
from rdmp_bt.motion.trail import Trail
from rdmp_bt.motion.zero import Zero
from rdmp_bt.nodes.core.context import Context
from rdmp_bt.nodes.core.insertions import Insertion, insertion_from_record
from rdmp_bt.recovery.targets import Targets
from rdmp_bt.ros.calls import Caller
from rdmp_bt.runs.devices import as_written, make_device, make_robot, remake_robot
from rdmp_bt.runs.felt import recall
from rdmp_bt.runs.options import Options
from rdmp_bt.simulation.devices import world_of
from rdmp_bt.simulation.scenario import SimulationSetup

Ask = Callable[[str], "Future[bool]"]
_LONGEST_BRAKING_S = 5.0
_PATIENCE_S = 1.0
# In a run's result. Its table has them all.
MOST_INSERTIONS_KEPT = 10_000
# The zero follows the sensor's drift all the time. It is journaled once it has moved by this much.
_NOTABLE_DRIFT_N = 0.3


def nobody_to_ask(question: str) -> "Future[bool]":
    answer: Future[bool] = Future()
    answer.set_result(False)
    return answer


class Aborted(Exception):
    """The operator stopped the run."""


def agreed(ask: Ask, question: str) -> Iterator[None]:
    answer = ask(question)
    while not wait([answer], timeout=0.05).done:
        yield
    if not answer.result():
        raise Aborted("not confirmed, so nothing moved; answer y, or pass --yes")


def consent_question(cell: Cell, purpose: str) -> str | None:
    """None for a robot that needs no consent."""
    robot = cell.robot
    if not robot.device_class.needs_confirmation(robot.settings):
        return None
    return f"The robot at {cell.robot_address or robot.type} will move, to {purpose}. Is everyone clear of it?"


class Listener:
    """Watches a run. It is called from the tree's thread, so it must be quick."""

    def on_start(self, station: "Station") -> None: ...
    def on_event(self, record: Record) -> None: ...
    def on_tick(self, report: Report) -> None: ...


def make_setup(cell: Cell, options: Options) -> SimulationSetup:
    if options.errors and not cell.is_simulated:
        flag = "--" + next(iter(options.errors)).replace("_", "-")
        raise InputError(f"{flag} needs a simulated cell; for the emulator, pass it to `rdmp-bt emulate`")
    return cell.setup(options.seed, **options.errors)


class Station:
    def __init__(self, cell: Cell, registry: Registry, options: Options, listeners: list[Listener]) -> None:
        self.cell, self.listeners = cell, listeners
        self.setup = make_setup(cell, options)
        self.folder: Path | None = None
        self.journal: Journal | None = None
        self.insertion_table: InsertionTable | None = None
        self.insertions: dict[int, Insertion] = {}
        self.parts = PartRecord(self.record)
        self.driver_lock: IO[bytes] | None = None
        self.time_s = self.peak_force_n = self.peak_moment_nm = 0.0
        self.late_cycles = self.inputs = 0
        self.zero: Zero | ForceMoment | None = None
        """The newest in the journal."""
        self.payload: SetPayload | None = None
        """What the gripper held when the run was cut."""
        self.stop_requests: list[Callable[[], str | None]] = []
        """Each gives its reason once the run is to stop."""
        self._checked_zero: Zero | None = None
        self._has_waited = False
        self._registry, self._options = registry, options
        self._closing = contextlib.ExitStack()
        self._files: list[Any] = []

    def confirm(self, ask: Ask, purpose: str) -> Iterator[None]:
        """Ask before connecting to a real arm, because connecting stops any program that it runs."""
        if not self._options.is_confirmed and (question := consent_question(self.cell, purpose)):
            yield from agreed(ask, question)

    def heed_stop_requests(self) -> None:
        for request in self.stop_requests:
            if reason := request():
                raise Aborted(reason)

    def tare(self) -> None:
        self.context.arm.tare(is_first=True)
        while self.context.arm.busy:
            self.advance()
        self.record_connection()
        self._record_zero(self.context.arm.report.zero)

    def record_connection(self) -> None:
        """What a restart needs to know of the robot as this run found it."""
        facts = self.context.arm.host.facts
        if "tool" in facts:
            self.record("connected", tool=facts["tool"].measures(), sensor_reference=facts.get("sensor_reference"))

    def activate_gripper(self, ask: Ask) -> Iterator[None]:
        """At the start of a run. After a loss of power it may still hold a part, which nothing can tell."""
        gripper = self.context.gripper
        if gripper is None or gripper.is_active:
            return
        if not getattr(gripper.settings, "activate", False):
            answer = ask("The gripper is not active, and activating it opens its fingers. Is it empty?")
            while not answer.done():
                self._keep_alive()
                yield
            if not answer.result():
                advice = "empty it and answer y, or activate it on the pendant, or give it `activate: true`"
                raise RobotError(f"the gripper is not active, and may hold a part; {advice}", "gripper")
        self.heed_stop_requests()
        gripper.release()
        while gripper.state().moving:
            self._keep_alive()
            yield

    def open(self, ask: Ask = nobody_to_ask) -> Context:
        host = self._open_host()
        self._closing.callback(host.close)
        if tool := host.facts.get("tool"):
            self._adopt_tool(tool)
        cell, declared = self.cell, self.cell.declared
        targets = Targets(cell.frames, cell.holes, self._options.seed, self.record)
        trail = Trail(cell.planner(targets.believed), self.record, self.parts)
        arm = Arm(host, trail, declared.limits, declared.contact, self._options.speed)
        arm.payload_kg = self.payload.mass_kg if self.payload else 0.0
        trail.origin_rest_posture = cell.rest_posture(trail.joints)
        self.setup.shared["wiring"] = self
        self.context = Context(
            arm=arm,
            gripper=self._open_device(cell.gripper) if cell.gripper else None,
            locators={name: self._open_locator(choice) for name, choice in cell.locators.items()},
            targets=targets,
            signals=declared.signals,
            strategy_class=lambda name: self._registry.get("strategies", name),
            record=self.record,
            ask=ask,
            postures=declared.postures,
            ros=Caller(is_simulated=not cell.robot.device_class.real_time),
        )
        self._closing.callback(self._close_calls)
        if cell.manipulator and any(arm.report.joints_rad) and not arm.knows_joints:
            key = "description" if getattr(cell.robot.settings, "description", None) else "model"
            message = f"the robot's joints do not match its `{key}` and tool point, so joints and links go unchecked"
            self.record("log", node="", message=message)
        if outdated := recall(self._options.felt, targets.surfaces, cell):
            names = ", ".join(f"'{fixture}'" for fixture in outdated)
            reason = "the cell has no such fixture, or its devices, tool, part or fixture have changed"
            message = f"what the saved corrections felt of {names} is not used: {reason}"
            self.record("log", node="", message=message)
        self._take(arm.report)
        for listener in self.listeners:
            listener.on_start(self)
        return self.context

    def lay_out_parts(self, given: Mapping[str, str]) -> None:
        """At the start of a run."""
        self.parts.lay_out(self.cell.declared.parts, given)
        self.record("parts", **self.parts.to_record())
        if (gripper := self.context.gripper) and gripper.senses_parts and gripper.is_active:
            self.context.hand_control.take_over(gripper.state().holding)

    def set_output(self, pin: int, high: bool) -> None:
        self.context.arm.host.send(SetOutput(pin, high))

    def apply_corrections(self) -> None:
        for frame, row in self._options.corrections.items():
            self.context.targets.place(frame, from_row(row), "saved corrections")

    def record(self, event: str, /, **fields: Any) -> None:
        record = {"event": event, "t": round(self.time_s, 6), **fields}
        if event == "insertion":
            self.note_insertion(record)
        if self.journal:
            self.journal.add(record)
        if event == "insertion" and self.insertion_table:
            self.insertion_table.add(record)
        for listener in self.listeners:
            listener.on_event(record)

    def note_insertion(self, record: Record) -> None:
        self.insertions[record["number"]] = insertion_from_record(record)
        self.insertions.pop(record["number"] - MOST_INSERTIONS_KEPT, None)

    def advance(self) -> Report:
        """Let one tick of robot time pass."""
        report = self.context.arm.host.advance()
        self.time_s = report.time_s
        try:
            self.context.arm.update(report)
        finally:
            self._take(report)
        return report

    def come_to_rest(self) -> None:
        """Brake whatever else has failed. A journal that cannot be written must not stop that."""
        if not hasattr(self, "context"):
            return
        arm, deadline_s = self.context.arm, self.time_s + _LONGEST_BRAKING_S
        with contextlib.suppress(RobotError):
            arm.brake()
            while not arm.is_at_rest and self.time_s < deadline_s:
                with contextlib.suppress(JournalError, Aborted, InputError):
                    self.advance()

    def out_of_place(self, expect: dict[str, str]) -> list[str] | None:
        """The one place that reads the simulator's truth. None where there is no verdict."""
        if not (expect and self.cell.is_simulated):
            return None
        return world_of(self.setup).out_of_place(expect)

    def simulation_state(self) -> Record | None:
        """For the journal's end, so that a simulated run can be taken up again."""
        return world_of(self.setup).snapshot() if "world" in self.setup.shared else None

    def keep_until_closed(self, file: IO[bytes]) -> None:
        self._files.append(file)

    def disconnect(self) -> None:
        with contextlib.suppress(Exception):
            self._closing.close()

    def close(self) -> None:
        self.disconnect()
        for file in filter(None, [self.journal, self.driver_lock, *self._files]):
            with contextlib.suppress(OSError):
                file.close()

    def _close_calls(self) -> None:
        for name in self.context.ros.close():
            self.record("log", node="", message=f"{name} has not ended its goal, which may still be running")

    def _keep_alive(self) -> None:
        self.context.arm.send_heartbeat()
        self.advance()

    def _adopt_tool(self, tool: Tool) -> None:
        if taken := tool.model_fields_set - self.cell.declared.tool.model_fields_set:
            self.cell.adopt_tool(tool)
            self.setup = dataclasses.replace(self.setup, tool=tool)
            measures = ", ".join(tool.describe(key) for key in sorted(taken, reverse=True))
            self.record("log", node="", message=f"the cell leaves these to the controller: {measures}")

    def _take(self, report: Report) -> None:
        self.time_s, self.late_cycles, self.inputs = report.time_s, report.late_cycles, report.inputs
        self.peak_force_n = max(self.peak_force_n, report.recent_peak_n)
        self.peak_moment_nm = max(self.peak_moment_nm, report.recent_peak_nm)
        self.context.insertions.watch(report)
        if report.zero is not self._checked_zero:
            self._checked_zero, last = report.zero, self.zero
            if not isinstance(last, Zero) or report.zero.distance_n(last) > _NOTABLE_DRIFT_N:
                self._record_zero(report.zero)
        if report.waited_for_tree and not self._has_waited:
            self.record("log", node="", message="the tree fell silent, so the arm braked and waited for it")
        self._has_waited = report.waited_for_tree
        if self.journal:
            self.journal.add_samples(report.samples)
        for listener in self.listeners:
            listener.on_tick(report)

    def _record_zero(self, zero: Zero) -> None:
        self.zero = zero
        self.record("tared", zero=zero.total, offset=zero.offset)

    def _open_host(self) -> Host:
        declared, robot = self.cell.declared, self.cell.robot
        tuning = Tuning(
            declared.limits,
            declared.contact,
            declared.tool,
            self.time_s,
            self.zero,
            self.payload,
            self.cell.manipulator,
            self.cell.frames.up,
            self.cell.sends_joints,
        )
        if not robot.device_class.real_time:
            return LockStepHost(make_robot(robot, self.cell.force_sensor, self.setup), tuning)
        setup = dataclasses.replace(self.setup, keeps_tare=self.zero is not None, shared={})
        make = functools.partial(remake_robot, self._registry.plugin_files, as_written(self.cell), setup)
        limits_s = [getattr(robot.settings, limit, 0.0) for limit in ("silence_limit", "emulator_patience")]
        if self.folder:
            self.driver_lock = lock_driver(self.folder)
        inherited = (self.driver_lock.fileno(),) if self.driver_lock else ()
        patience_s = _PATIENCE_S + max(limits_s)
        return ProcessHost(make, tuning, robot.settings.connect_timeout, patience_s, inherited, self.heed_stop_requests)

    def _open_device(self, choice: DeviceChoice, **changes: Any) -> Any:
        device = make_device(choice, dataclasses.replace(self.setup, **changes) if changes else self.setup)
        self._closing.callback(device.close)
        return device

    def _open_locator(self, choice: DeviceChoice) -> Locating:
        locator = self._open_device(choice, frames=self.setup.frames.as_drawn())
        locating = Locating(locator, self.cell.robot.device_class.real_time)
        self._closing.callback(locating.close)
        return locating
