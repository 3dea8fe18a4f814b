"""Threads, as a spring that ties a part's depth to its turning, and a dry friction that grows once it is down.

The walls of a plain bore do the rest. Lengths are along the hole's z axis, and turns are counted from where the
part's first turn of thread begins to ride on the other's.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rdmp_bt.cell.holes import Hole
from rdmp_bt.cell.parts import Part
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.frames import Frames
from rdmp_bt.geometry.pose import Pose, z_axis
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.simulation.scenario import SimulationSetup
from rdmp_bt.simulation.scene import present_parts
from rdmp_bt.simulation.truth import random_stream

# Stiffer springs would need a shorter time step.
_FLANK_N_PER_M, _STICKING_NM_PER_RAD = 30e3, 40.0
_RUNNING_NM, _JOINT_NM_PER_RAD = 0.015, 30.0
# A crossed thread binds from this many turns on, ever more. A stripped one takes no more than the last figure.
_BINDS_FROM_TURNS, _BINDING_NM_PER_RAD, _STRIPPED_NM = 1.3, 1.0, 0.06
# A thread starts only if its flanks are pressed to within this share of the pitch.
_ENGAGING_SHARE = 0.25
# It crosses if the part leans by this share of the angle at which one side is a whole pitch lower.
_CROSSING_SHARE = 0.75
_STARTS_TIGHT_NM, _LEAST_TIGHT_NM = 0.3, 0.1


class Thread(NamedTuple):
    name: str
    frame: Pose
    hole: Hole
    start_rad: float
    """How a part is turned as its thread's start passes that of the fixture."""
    flaw: str | None
    parts: set[int]
    """The indices of those that are shaped for it. A washer only passes over it."""


@dataclass
class Engagement:
    """A part at a thread."""

    thread: int
    turns: float
    """Below 1 it only rides on the first turn, and can be lifted off."""
    yaw_rad: float
    sticking_nm: float = 0.0
    seated_at_turns: float | None = None
    is_crossed: bool = False


def _could_mate(part: Part, intended: Part) -> bool:
    return part is intended or (part.is_shaped_like(intended) and part.outer == intended.outer)


class Threads:
    def __init__(self, setup: SimulationSetup, truth: Frames) -> None:
        self._threads = []
        for name, hole in ((name, hole) for name, hole in setup.holes().items() if hole.pitch_m):
            start_rad = random_stream(setup, f"thread {name}").uniform(0.0, math.tau)
            own = setup.parts[setup.fixtures[hole.fixture].part or ""]
            parts = {index for index, part in enumerate(present_parts(setup).values()) if _could_mate(part, own)}
            self._threads.append(
                Thread(name, truth.in_base(name), hole, start_rad, setup.scenario.threads.get(name), parts)
            )
        self.engaged: dict[int, Engagement] = {}
        """By the index of the part."""

    def __bool__(self) -> bool:
        return bool(self._threads)

    def start_screwed_down(self, part: int, frame: str) -> None:
        for index, thread in enumerate(self._threads):
            if thread.name == frame:
                seated = (thread.hole.thread_depth_m - thread.hole.thread_chamfer_m) / thread.hole.pitch_m
                turns = seated + _STARTS_TIGHT_NM / _JOINT_NM_PER_RAD / math.tau
                self.engaged[part] = Engagement(index, turns, 0.0, seated_at_turns=seated)

    def holds(self, part: int) -> bool:
        return part in self.engaged and self.engaged[part].turns >= 1.0

    def tight_nm(self, part: int) -> float:
        """What it takes to turn the part on, by its being down on its seat."""
        engagement = self.engaged.get(part)
        if engagement is None or engagement.seated_at_turns is None:
            return 0.0
        tight_nm = _JOINT_NM_PER_RAD * math.tau * max(engagement.turns - engagement.seated_at_turns, 0.0)
        return min(tight_nm, _STRIPPED_NM) if self._threads[engagement.thread].flaw == "stripped" else tight_nm

    def objection_to(self, part: int, name: str, frame: str) -> str | None:
        is_threaded = any(thread.name == frame for thread in self._threads)
        return f"'{name}' is not tight in '{frame}'" if is_threaded and self.tight_nm(part) < _LEAST_TIGHT_NM else None

    def let_go(self, part: int) -> None:
        if engagement := self.engaged.get(part):
            engagement.sticking_nm = 0.0

    def wrench_on(self, part: int, tool: Pose, normals: np.ndarray, grip_nm: float) -> tuple[Vector, Vector]:
        """For a held part. `normals` are those of its contacts, and `grip_nm` is what turns it in the fingers."""
        engagement = self.engaged.pop(part, None)
        for index in [engagement.thread] if engagement else range(len(self._threads)):
            thread = self._threads[index]
            hole, in_frame, axis = thread.hole, thread.frame.inverse() @ tool, z_axis(thread.frame)
            x_m, y_m, z_m = (in_frame @ Pose((0.0, 0.0, hole.tip_m))).xyz
            depth_m, (cosine, sine, _) = z_m - hole.tip_m + hole.thread_depth_m, in_frame.rotate((1.0, 0.0, 0.0))
            is_at_thread = (
                part in thread.parts
                and math.hypot(x_m, y_m) < hole.wall.reach_m
                and 0.0 < depth_m < hole.thread_depth_m + 1e-3
            )
            if not (is_at_thread or (engagement and engagement.turns >= 1.0)):
                continue
            yaw_rad = math.atan2(sine, cosine)
            engagement = engagement or Engagement(index, (yaw_rad - thread.start_rad) / math.tau % 1.0, yaw_rad)
            self.engaged[part] = engagement
            lean_rad = math.acos(min(z_axis(in_frame)[2], 1.0))
            self._turn(part, yaw_rad, depth_m, lean_rad, grip_nm)
            if engagement.turns >= 1.0 and engagement.seated_at_turns is None and (np.abs(normals @ axis) > 0.95).any():
                engagement.seated_at_turns = engagement.turns
            return vectors.scale(axis, self._pull_n(engagement, depth_m)), vectors.scale(axis, -engagement.sticking_nm)
        return vectors.ZERO, vectors.ZERO

    def _turn(self, part: int, yaw_rad: float, depth_m: float, lean_rad: float, grip_nm: float) -> None:
        engagement = self.engaged[part]
        hole, flaw = self._threads[engagement.thread].hole, self._threads[engagement.thread].flaw
        step_rad, engagement.yaw_rad = math.remainder(yaw_rad - engagement.yaw_rad, math.tau), yaw_rad
        binding_rad = math.tau * max(engagement.turns - _BINDS_FROM_TURNS, 0.0) * engagement.is_crossed
        friction_nm = _RUNNING_NM + self.tight_nm(part) + _BINDING_NM_PER_RAD * binding_rad
        limit_nm, wanted_nm = min(friction_nm, grip_nm), engagement.sticking_nm + _STICKING_NM_PER_RAD * step_rad
        engagement.sticking_nm = min(max(wanted_nm, -limit_nm), limit_nm)
        if friction_nm > grip_nm:  # The fingers slip round it.
            return

        before = engagement.turns
        engagement.turns += (wanted_nm - engagement.sticking_nm) / _STICKING_NM_PER_RAD / math.tau
        if engagement.turns < 0.0:
            engagement.turns += 1.0
        elif before < 1.0 <= engagement.turns:
            if depth_m < hole.thread_chamfer_m + (1.0 - _ENGAGING_SHARE) * hole.pitch_m:
                engagement.turns -= 1.0
            crossing_rad = _CROSSING_SHARE * hole.pitch_m / (2.0 * hole.wall.reach_m)
            engagement.is_crossed = flaw == "crossed" or lean_rad > crossing_rad
        if (seated := engagement.seated_at_turns) is not None:
            if flaw == "stripped":
                engagement.turns = min(engagement.turns, seated + 0.01)
            if engagement.turns < seated - 0.01:
                engagement.seated_at_turns = None

    def _pull_n(self, engagement: Engagement, depth_m: float) -> float:
        hole = self._threads[engagement.thread].hole
        lag_m = hole.thread_chamfer_m + hole.pitch_m * engagement.turns - depth_m
        return _FLANK_N_PER_M * (lag_m if engagement.turns >= 1.0 else min(lag_m, 0.0))

    def snapshot(self) -> list[list[Any]]:
        return [[part, *dataclasses.astuple(each)] for part, each in self.engaged.items()]

    def restore(self, rows: list[list[Any]]) -> None:
        self.engaged = {part: Engagement(*fields) for part, *fields in rows}
