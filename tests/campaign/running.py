"""Running one drawn case in physics, through all its interruptions, and collecting what it violates."""

import json
import math
import re
from concurrent.futures import Future
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rdmp_bt import RdmpError
from rdmp_bt.authoring.corrections import load_corrections
from rdmp_bt.authoring.task import JobSpec, load_job
from rdmp_bt.runs import saved_corrections
from rdmp_bt.runs.options import Options
from rdmp_bt.runs.restart import Restart
from rdmp_bt.runs.runner import prepare, run_to_end
from rdmp_bt.runs.station import Aborted, Listener
from tests.campaign import rules
from tests.campaign.peers import Peers

LONGEST_RUN_S = 400.0
# A fault or a contact is told once the arm rests, which is at most this long after it began to brake.
BRAKING_S = 0.4
OWN_PACE = r"/(search|probe|turn|push|screw|unscrew)(\[\d+\])?$|go-back-in/\d+$"


class Report(NamedTuple):
    seed: int
    troubles: list[str]
    endings: list[str]
    """Of the run, and of each restart."""
    violations: list[str]


class Witness(Listener):
    """Keeps the commands and the times at which the arm had to stand, and interrupts like Ctrl-C."""

    def __init__(self, lasts_s, heeds_door):
        self.samples, self.stops = [], []
        self.jerk_exempt = []
        """Spans of time with braking, or with a step that keeps its own pace."""
        self._lasts_s = lasts_s
        self._heeds_door = heeds_door
        self._began_s = None
        self._was_closed = False
        self._has_interrupted = False

    def on_event(self, record):
        if record["event"] == "fault" or (record["event"] == "stopped" and record["ending"] == "contact"):
            self.jerk_exempt.append([record["t"] - BRAKING_S, record["t"]])
        elif record["event"] == "gripper" and record["action"] == "lost":
            # The arm brakes for a drop at once. An interruption may then come before any fault does.
            self.jerk_exempt.append([record["t"], record["t"] + BRAKING_S])
        elif record["event"] == "node" and re.search(OWN_PACE, record["node"]):
            if record["status"] == "running":
                self.jerk_exempt.append([record["t"], math.inf])
            for span in self.jerk_exempt if record["status"] != "running" else ():
                span[1] = min(span[1], record["t"])

    def on_tick(self, report):
        self.samples += report.samples
        self._began_s = report.time_s if self._began_s is None else self._began_s
        is_closed = bool(report.inputs & 1)
        if self._heeds_door and self._was_closed and not is_closed:
            self.stops.append([report.time_s, math.inf])
        elif is_closed and not self._was_closed and self.stops and not self._has_interrupted:
            self.stops[-1][1] = report.time_s
        self._was_closed = is_closed
        if report.time_s - self._began_s > self._lasts_s and not self._has_interrupted:
            self._has_interrupted = True
            self.stops.append([report.time_s, math.inf])
            raise Aborted("interrupted")


def agree(question):
    answer = Future()
    answer.set_result(True)
    return answer


def run_case(case, folder):
    with Peers().standing_in():
        saved = _corrections_of_earlier_run(case, folder / "earlier") if case.earlier_simulation else None
    with (peers := Peers()).standing_in():
        report = _run_and_restart(case, folder, saved)
    report.violations.extend(peers.violations())
    return report


def _corrections_of_earlier_run(case, folder):
    folder.mkdir()
    (folder / "cell.yaml").write_text(json.dumps(case.cell | {"simulation": case.earlier_simulation}, indent=1))
    (folder / "task.yaml").write_text(json.dumps(case.task, indent=1))
    options = Options(case.seed + 1, save_corrections=str(folder / "corrections.yaml"))
    job = load_job(JobSpec((str(folder / "task.yaml"),)))
    execution = prepare(job, options, folder / "runs", [Witness(LONGEST_RUN_S, heeds_door=False)])
    run_to_end(execution, agree)
    saved_corrections.save(options, execution.station)
    return folder / "corrections.yaml"


def _run_and_restart(case, folder, saved):
    report = Report(case.seed, case.troubles, [], [])
    (folder / "cell.yaml").write_text(json.dumps(case.cell, indent=1))
    (folder / "task.yaml").write_text(json.dumps(case.task, indent=1))
    try:
        job = load_job(JobSpec((str(folder / "task.yaml"),)))
    except RdmpError as error:
        report.violations.append(f"refused: {str(error).splitlines()[0]}")
        return report

    lasting_s = [lasts_s for lasts_s, _ in case.interruptions] + [LONGEST_RUN_S]
    witness = Witness(lasting_s[0], case.heeds_door)
    corrections = load_corrections(saved, job.cell)
    options = Options(case.seed, corrections=corrections.frames, felt=corrections.felt)
    execution = prepare(job, options, folder / "runs", [witness])
    result = run_to_end(execution, agree)
    _judge(case, report, result, execution, witness, "run")
    for (_, commands), lasts_s in zip(case.interruptions, lasting_s[1:], strict=True):
        for command in commands if result.status == "aborted" else ():
            witness = Witness(
                lasts_s if command == "resume" else LONGEST_RUN_S, case.heeds_door and command == "resume"
            )
            restart = Restart(Path(result.run), 1.0, is_confirmed=True)
            execution = restart.execution([witness])
            result = run_to_end(execution, agree, getattr(restart, command))
            _judge(case, report, result, execution, witness, command)
    if result.status == "aborted":
        report.violations.append(f"endless: still running after {LONGEST_RUN_S:g} s")
    return report


def _judge(case, report, result, execution, witness, command):
    fault = result.faults[-1].kind if result.status == "failure" else None
    report.endings.append(f"{command} {fault or result.status}")
    station, limits = execution.station, execution.job.cell.declared.limits
    world = station.setup.shared["world"]
    found = [*rules.false_ending(case, result, command == "back_out"), *rules.false_records(case, result, world)]
    if witness.samples:
        samples = np.array(witness.samples)
        found += rules.broken_limits(samples, limits)
        if "pace" in case.task and command != "back_out":
            stopping = [(from_s, from_s + BRAKING_S) for from_s, _ in witness.stops]
            found += rules.broken_jerk_limit(samples, [*witness.jerk_exempt, *stopping], limits)
        found += rules.long_stops(samples, witness.stops, limits)
        found += rules.false_corrections(station.context.targets, world, execution.job.cell.holes)
    report.violations.extend(f"{violation} (after {command})" for violation in found)
