"""Taking up a run whose program has ended: backing out of it, or carrying on."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from pathlib import Path

from rdmp_bt.authoring.task import Job, JobSpec, load_job
from rdmp_bt.errors import InputError
from rdmp_bt.geometry.wrench import ForceMoment
from rdmp_bt.journal.insertions import InsertionTable, latest_entries
from rdmp_bt.journal.lock import lock_run
from rdmp_bt.journal.progress import FORMAT
from rdmp_bt.journal.reading import open_run
from rdmp_bt.journal.writing import Journal
from rdmp_bt.motion.arm import Arm
from rdmp_bt.motion.leg import Leg
from rdmp_bt.motion.messages import WRENCH_COLUMNS, SetPayload
from rdmp_bt.motion.plans import HoldPlan, JointPlan
from rdmp_bt.motion.zero import Zero
from rdmp_bt.nodes.core.checkpoints import Rewind
from rdmp_bt.nodes.core.clock import Clock
from rdmp_bt.nodes.core.context import Context
from rdmp_bt.nodes.core.faults import fault_from_record
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.core.tree import reopen
from rdmp_bt.runs import saved_corrections
from rdmp_bt.runs.execution import Execution
from rdmp_bt.runs.finding_arm import find_on_trail, held_track, is_in_tail
from rdmp_bt.runs.options import Options
from rdmp_bt.runs.restart_steps import back_out_step, get_free_step, go_back_in_step
from rdmp_bt.runs.runner import make_station
from rdmp_bt.runs.station import Ask, Listener, Station, agreed
from rdmp_bt.simulation.devices import world_of

# An arm whose program was killed may still be braking.
_SETTLING_S = 0.3
_MOST_MOTIONS_NAMED = 5


class Restart:
    """Nothing is written to the run, and nothing moves, until every check has passed."""

    def __init__(self, path: Path, speed: float | None, is_confirmed: bool) -> None:
        folder = open_run(path).folder
        self._lock = lock_run(folder)
        try:
            self._load(folder, speed, is_confirmed)
        except BaseException:
            self._lock.close()
            raise

    def _load(self, folder: Path, speed: float | None, is_confirmed: bool) -> None:
        self.run = run = open_run(folder)
        if not run.header:
            raise InputError(f"{folder}: the run died before it began, so nothing moved; run the task anew")
        self.progress = run.progress()
        try:
            self.job = load_job(JobSpec(**run.header["order"]), run.sources(), is_rehearsed=False)
            options = Options(**run.header["options"] | {"is_confirmed": is_confirmed})
        except (KeyError, TypeError) as error:
            raise InputError(f"{folder}: the journal's first record is damaged: {error}") from None
        if measures := self.progress.connection.get("tool"):
            # By now the controller may have a part's mass on top of the tool's.
            self.job.cell.adopt_tool(self.job.cell.declared.tool.completed_by(measures))
        self.options = options if speed is None else dataclasses.replace(options, speed=speed)
        sample = run.last_sample()
        self._last_wrench = None if sample is None else ForceMoment.from_flat(sample[WRENCH_COLUMNS].tolist())
        self._insertions = latest_entries([*run.events, *self.progress.insertions])
        self._cut_s = max(self.progress.time_s, 0.0 if sample is None else float(sample[0]))
        self._clock = Clock(lambda: self._cut_s)
        self._clock.restore(self.progress.clock)
        self._clock.set_stopped(True)
        self._simulation = run.events[-1].get("simulation") if run.events else None
        if not self._simulation:
            _require_living_cell(self.job, folder)

    def execution(self, listeners: Sequence[Listener]) -> Execution:
        station = make_station(self.job, self.options, listeners)
        station.folder, station.time_s = self.run.folder, self._cut_s
        station.peak_force_n, station.peak_moment_nm = self.progress.peak_force_n, self.progress.peak_moment_nm
        station.parts.restore(self.progress.parts.to_record())
        station.keep_until_closed(self._lock)
        if self.progress.zero:
            total, offset = ForceMoment.from_lists(self.progress.zero), self.progress.zero_offset
            station.zero = Zero(total, ForceMoment.from_lists(offset)) if offset else total
        for entry in self._insertions:
            station.note_insertion(entry)
        if payload := self.progress.payload:
            station.payload = SetPayload(payload["mass_kg"], tuple(payload["centre"]))
        reference = self.progress.connection.get("sensor_reference")
        station.setup = dataclasses.replace(station.setup, sensor_reference=reference)
        if self._simulation:
            world_of(station.setup).restore(self._simulation)
        return Execution(self.job, station, self.progress)

    def back_out(self, execution: Execution, ask: Ask) -> Ticks:
        trail = self.progress.trail
        end = trail.back_out_place()
        legs = [leg for leg in reversed(trail.motions) if leg.number > end.leg]
        names = [f"away from {leg.plan.frame or 'a pose'} along {_shape_of(leg)}" for leg in legs]
        way = ", then ".join(names[:_MOST_MOTIONS_NAMED])
        if len(names) > _MOST_MOTIONS_NAMED:
            way += ", and so on"
        intent = f"The arm will retreat the way it came, at {self.options.speed:g} times its pace: {way}."
        intent = intent if legs else "The arm has no motion to retrace."
        if len(legs) < len(trail.motions):
            intent += " Its earlier motions are from before the gripper last changed, and are not retraced."
        may_push = trail.parts.hand.state == "missed"
        intent += " The fingers open only if they push on something." if may_push else " The gripper stays as it is."
        yield from self._reconnect(execution.station, ask, intent, needs_part=False)
        if may_push and not self._is_zero_in_doubt:
            execution.station.context.hand_control.open_if_blocked()
        self._begin_backing_out(execution.station)
        execution.station.context.hand_control.excuse_drop()
        if self._is_zero_in_doubt:
            yield from self._get_free(execution)
        yield from execution.run_step(back_out_step(self.job, self.progress))

    def resume(self, execution: Execution, ask: Ask) -> Ticks:
        progress, station = self.progress, execution.station
        if progress.task >= len(self.job.tasks):
            raise InputError(f"{self.run.folder}: this run has finished, so there is nothing to resume")
        saved_corrections.require_writable(self.options, self.run.folder)
        task = self.job.tasks[progress.task]
        rewind = Rewind(progress.checkpoints, progress.variables)
        if progress.has_failed:
            reopen(task.root, rewind)
        self._require_way_back_in()
        step = [*progress.checkpoints.under_way()][-1:] or ["its first step"]
        firsts = [f"repeat {path}, which a clean-up undid" for path in rewind.repeated]
        if progress.backed_out_of:
            firsts.insert(0, "go back in along the path that it was backed out of")
        if progress.output_levels:
            firsts.insert(0, f"have its outputs set as they were ({', '.join(progress.output_levels)})")
        intent = f"The arm will {', then '.join([*firsts, f'carry on with {task.name}'])}, from {step[0]}."
        yield from self._reconnect(station, ask, intent, needs_part=True)
        if self._is_zero_in_doubt:
            self._begin_backing_out(station)
            yield from self._get_free(execution)
            self._require_way_back_in()

        for checkpoint in progress.checkpoints.values():
            checkpoint.memory.pop("lost_part", None)
        checkpoints = progress.checkpoints.to_record()
        station.record("resumed", checkpoints=checkpoints, variables=progress.variables)
        for each in task.root.walk():
            if each.path in progress.checkpoints:
                each.node_class._take_up(each, progress.checkpoints[each.path].memory)
        execution.set_up()
        context = station.context
        for name, level in progress.output_levels.items():  # A controller may clear them when its program ends.
            context.send_output(name, level)
        if progress.backed_out_of:
            yield from execution.run_step(go_back_in_step(self.job, progress, context.arm.trail))
            station.record("back_in")
        # For the task's waits and timeouts, no time has passed since the cut.
        context.clock.restore(self._clock.to_record())
        context.stop_clock(False)
        yield from execution.ticks()

    def _require_way_back_in(self) -> None:
        if self.progress.backed_out_of and self.progress.parts.hand.has_slipped:
            raise InputError("the part has slipped in the fingers, so the arm does not go back in; run the task anew")

    def _begin_backing_out(self, station: Station) -> None:
        context = station.context
        self.progress.backed_out_of = self.progress.backed_out_of or context.arm.trail.to_record()
        station.record("backing_out")

    def _doubts_zero(self, arm: Arm, now: ForceMoment) -> bool:
        """A recovered zero has drifted by an unknown amount, so it counts only if the journal's last wrench agrees."""
        how, last = arm.host.facts.get("zero"), self._last_wrench
        if how is None or self.progress.zero is None:
            return False
        if how == "lost" or last is None or self.progress.is_zero_in_doubt:
            return True
        return now.plus(last, -1.0).size_n > arm.contact.dead_band

    def _get_free(self, execution: Execution) -> Ticks:
        station, last = execution.station, self._last_wrench
        station.record("log", node="", message="the true wrench cannot be had, so the arm retreats until it is free")
        last_load_n = math.hypot(*last.force_n) if last else 0.0
        yield from execution.run_step(get_free_step(self.job, self.progress, last_load_n))
        station.tare()
        station.record("zero_in_doubt", is_so=False)

    def _reconnect(self, station: Station, ask: Ask, intent: str, needs_part: bool) -> Ticks:
        """Ask, connect, and bring the station to where the journal left off."""
        progress = self.progress
        station.record("log", node="", message=intent)
        if not self.options.is_confirmed:
            yield from agreed(ask, "Is everyone clear of the arm? Go ahead?")
        context = station.open(ask)
        arm = context.arm
        # Later the load eases, because the arm is told to stay where the load has pushed it.
        first_wrench = ForceMoment.from_flat(arm.report.samples[0][WRENCH_COLUMNS])
        while station.advance().time_s < self._cut_s + _SETTLING_S:
            yield
        leg = arm.trail.restore(progress.trail.to_record()).newest
        track, is_short = [], is_in_tail(arm.trail, arm.report.pose)
        if leg and isinstance(leg.plan, HoldPlan):
            track = held_track(leg, arm.report.pose, self.run, arm.host.facts["period_s"])
        elif not is_short:
            find_on_trail(arm.trail, arm.report.pose, self.run)
        holding = self._check_gripper(context, needs_part)
        self._restore(context)

        self._reopen_journal(station)
        self._is_zero_in_doubt = self._doubts_zero(arm, first_wrench)
        if self._is_zero_in_doubt:
            station.record("zero_in_doubt", is_so=True)
        context.record("clock", clock=self._clock.to_record())
        context.insertions.take_up(progress.insertions)
        if track:
            arm.lay_track(track, "found")
        elif leg:
            arm.trail.stop(leg, "found", arm.report.pose)
        if is_short and not track:
            arm.trail.lay_stub(arm.report.pose)
        arm.rejoin()
        if not progress.trail.last_number and progress.parts.hand.state == "unknown":
            station.lay_out_parts(self.job.tasks[0].given)
        context.hand_control.take_over(holding)
        if progress.zero is None:
            station.tare()
        if not (progress.corrections or progress.trail.last_number):
            station.apply_corrections()

    def _restore(self, context: Context) -> None:
        progress = self.progress
        for record in itertools.chain(progress.corrections, *progress.misses.values(), progress.aims.values()):
            context.targets.replay(record)
        context.recoveries, context.outputs = progress.recoveries, dict(progress.outputs)
        context.faults.extend(fault_from_record(record) for record in self.run.events if record["event"] == "fault")
        for task in self.job.tasks[: progress.task + 1]:
            context.variables |= task.variables
        context.variables |= progress.variables

    def _reopen_journal(self, station: Station) -> None:
        run, is_real = self.run, self.job.cell.robot.device_class.real_time
        run.mend()
        station.journal = Journal(run.folder, run.header, run.progress(), is_real, self.options.journal_cap_bytes)
        station.insertion_table = InsertionTable(run.folder, is_real)
        station.insertion_table.restore(self._insertions)
        if run.header["format"] < FORMAT:
            station.record("progress", **run.progress().to_record())

    def _check_gripper(self, context: Context, needs_part: bool) -> bool:
        """Whether it holds a part."""
        gripper, hand = context.gripper, self.progress.parts.hand
        if gripper and not gripper.is_active:
            return hand.is_holding
        if gripper is None or not gripper.senses_parts:
            return hand.is_holding or hand.fingers == "grasping"
        holding = gripper.state().holding
        losers = [each for each in self.progress.checkpoints.values() if each.memory.get("lost_part")]
        was_ended_by_drop = hand.is_drop_unreported or any(each.ending is None for each in losers)
        if needs_part and not holding and was_ended_by_drop:
            raise InputError("the run ended because it dropped its part; put one in the gripper, or run the task anew")
        if holding != hand.is_holding and self._journal_knows_hand(has_reported_loss=bool(losers)):
            context.hand_control.watch()  # The journal is not open, so only the refusal's `parts` tells of a loss.
            said = {True: "holds a part", False: "is empty"}
            raise InputError(f"the gripper {said[holding]}, but by the journal it {said[not holding]}; put that right")
        return holding

    def _journal_knows_hand(self, has_reported_loss: bool) -> bool:
        """Not if the fingers were moving, a dropped part may have been replaced, or the run had not begun to move."""
        hand = self.progress.parts.hand
        may_be_replaced = hand.state == "dropped" and (hand.is_drop_unreported or has_reported_loss)
        is_untouched = hand.state == "unknown" and not self.progress.trail.last_number
        return hand.fingers == "still" and not may_be_replaced and not is_untouched


def _shape_of(leg: Leg) -> str:
    return leg.skill or ("an arc in joint space" if isinstance(leg.plan, JointPlan) else "a straight line")


def _require_living_cell(job: Job, folder: Path) -> None:
    if not job.cell.robot.device_class.real_time:
        raise InputError(
            f"{folder}: the simulated cell lived in the run's own process, and its state died with it; run the "
            "task anew. Only a simulation that ended by itself or by Ctrl-C can be taken up"
        )
