"""Teaching on the arm: a path in freedrive, its speed by pushing, and a frame by touch."""

from collections.abc import Callable
from pathlib import Path
from typing import TextIO

import numpy as np

from rdmp_bt.errors import InputError
from rdmp_bt.geometry.pose import Pose, coincide
from rdmp_bt.learning.cleaning import clean
from rdmp_bt.learning.recording import Recording
from rdmp_bt.learning.skill import Skill, as_demonstrated, fitted, stored
from rdmp_bt.learning.training import Training
from rdmp_bt.motion.messages import Freedrive, Report
from rdmp_bt.motion.plans import SkillPlan
from rdmp_bt.motion.settings import Guided, Target
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.toolkit.leaf import Leaf
from rdmp_bt.runs.execution import Execution
from rdmp_bt.runs.station import Listener, Station

RECORDING_HEADER = "t,x,y,z,qx,qy,qz,qw\n"
_TAUGHT = "the skill being taught"
_APPROACH_M_PER_S = 0.08
_LONGEST_STANDSTILL_S = 30.0


class RecordingWriter(Listener):
    """Writes as it goes, so that the recording survives whatever ends it."""

    def __init__(self, file: TextIO, path: Path) -> None:
        self.rows = 0
        self._file, self._path = file, path

    def on_tick(self, report: Report) -> None:
        self.rows += len(report.samples)
        try:
            self._file.writelines(",".join(f"{n:.7f}" for n in (row[0], *row[2:9])) + "\n" for row in report.samples)
            self._file.flush()
        except OSError as error:
            raise InputError(f"{self._path}: cannot be written: {error.strerror}") from None


def guide_by_hand(station: Station, is_over: Callable[[], bool]) -> Ticks:
    host = station.context.arm.host
    host.send(Freedrive(True))
    while not is_over():
        station.advance()
        yield
    host.send(Freedrive(False))
    station.advance()


class SpeedLesson(Listener):
    """The second phase of teaching: the arm keeps to the path, and only the hand drives the phase."""

    def __init__(self, skill: Skill, target: Pose | None, tell: Callable[[str], None]) -> None:
        self.skill, self.tell = skill, tell
        self.goal = target or skill.goal
        self.start = self.goal @ skill.goal.inverse() @ skill.start
        self.is_on = False
        self._durations_s, self._phases = [0.0], [0.0]
        self._time_s = self.advanced_at_s = 0.0

    def ticks(self, execution: Execution) -> Ticks:
        execution.job.cell.skills[_TAUGHT] = self.skill
        execution.station.listeners.append(self)
        yield from execution.run_leaf(_PushAlong, "teach speed", self)

    def on_tick(self, report: Report) -> None:
        """Only progress into new ground counts, so that a hand may stop, or go back, without spoiling it."""
        for time_s, phase, *_ in report.samples:
            if self.is_on and phase > self._phases[-1] and report.busy and phase - self._phases[-1] < 0.5:
                self._durations_s.append(time_s - self._time_s)
                self._phases.append(phase)
                self.advanced_at_s = time_s
            self._time_s = time_s

    def refitted(self, training: Training) -> Skill:
        """The same path, in the same place, with the timing of the hand."""
        poses, before = as_demonstrated(self.skill, np.array([*self._phases[:-1], 1.0])), stored(self.skill)
        quaternions = poses[:, 3:] if before.has_orientation else None
        recording = Recording(
            np.cumsum(self._durations_s), poses[:, :3], quaternions, ("the speed was taught by hand",)
        )
        return Skill(fitted(clean(recording), training, before.stroke))


class _PushAlong(Leaf):
    moves_arm = True

    def run(self) -> Ticks:
        lesson, arm = self.parameters, self._context.arm
        if not coincide(arm.reference, lesson.start):
            yield from self.move(lesson.start, _APPROACH_M_PER_S)
        leg = self._leaf_driver.push(
            SkillPlan(arm.reference, lesson.goal, lesson.skill.duration_s, skill=_TAUGHT, keeps_own_pace=True)
        )
        lesson.tell("Push the tool along its path, at the speed that it should have, up to the end.")
        lesson.is_on, lesson.advanced_at_s = True, self.time_s

        def watch_hand() -> None:
            if self.time_s - lesson.advanced_at_s > _LONGEST_STANDSTILL_S:
                self.fail("timeout", f"nothing pushed the tool on for {_LONGEST_STANDSTILL_S:g} s")

        yield from self._leaf_driver.drive(leg, 1.0, Guided(Target(near_m=0.0), is_self_driven=False), watch_hand)
