"""Tests that a third party runs against their own robot or gripper. They move it a little."""

import contextlib
import itertools
import math
import os
from collections.abc import Callable, Iterator, Sequence
from typing import ClassVar

from rdmp_bt.authoring.cell import Cell
from rdmp_bt.authoring.registry import Registry
from rdmp_bt.authoring.task import cell_alone
from rdmp_bt.devices.base import Gripper, GripperState, Robot, RobotState
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, angle_rad, distance_m, shifted
from rdmp_bt.motion.hosts.joint_steering import JointSteering
from rdmp_bt.runs.options import Options
from rdmp_bt.runs.station import Station

_LIFT_M = 0.005
_LONGEST_GRIPPER_MOVE_S = 5.0


def _require(condition: object, message: str) -> None:
    if not condition:
        raise AssertionError(message)


def _sender(robot: Robot, cell: Cell, state: RobotState) -> Callable[[Pose], None]:
    """How a run would send it each pose."""
    if not (cell.sends_joints and cell.manipulator):
        return robot.command
    steering = JointSteering(cell.manipulator, cell.declared.tool.point.pose, state, robot.period_s, robot.lag_s)

    def send(pose: Pose) -> None:
        robot.command_joints(steering.step(pose, None))
        robot.command(pose)

    return send


class _Conformance:
    cell: ClassVar[str | os.PathLike[str]]
    """A cell file that names the device."""
    plugins: ClassVar[Sequence[str | os.PathLike[str]]] = ()

    def _station(self) -> Station:
        job = cell_alone(os.fspath(self.cell), Registry(self.plugins))
        return Station(job.cell, job.registry, Options(), [])


class RobotConformance(_Conformance):
    """Subclass it under a name that pytest collects, and set `cell`. The tool must be free to rise 5 mm."""

    def _follow(self, seconds: float, lift_m: float) -> tuple[list[RobotState], Pose, float]:
        station = self._station()
        robot = station.cell.robot.device_class(station.cell.robot.settings, station.setup)
        with contextlib.closing(robot):
            states = [robot.read()]
            _require(isinstance(states[0], RobotState), "read() must return a RobotState")
            command = start = states[0].pose
            _require(isinstance(start, Pose), "a state's pose must be a Pose")
            send = _sender(robot, station.cell, states[0])
            send(start)
            for cycle in range(round(seconds / robot.period_s)):
                states.append(robot.read())
                share = min(cycle * robot.period_s / (0.6 * seconds), 1.0)
                command = shifted(start, vectors.scale(station.cell.frames.up, lift_m * share**2 * (3.0 - 2.0 * share)))
                send(command)
        robot.close()
        return states, command, robot.period_s

    def test_time_advances_by_the_period(self) -> None:
        states, _, period_s = self._follow(0.5, 0.0)
        intervals = sorted(later.time_s - earlier.time_s for earlier, later in itertools.pairwise(states))
        _require(intervals[0] > 0.0, "time_s must advance with every read()")
        usual_s = intervals[len(intervals) // 2]
        complaint = f"reads are {usual_s:.3g} s apart, but period_s is {period_s:.3g}"
        _require(abs(usual_s / period_s - 1.0) < 0.2, complaint)

    def test_it_holds_still_and_feels_no_weight(self) -> None:
        states, command, _ = self._follow(0.5, 0.0)
        for state in states:
            _require(len(state.force_n) == len(state.moment_nm) == 3, "force and moment have three numbers each")
            _require(all(map(math.isfinite, (*state.force_n, *state.moment_nm))), "the wrench must be finite")
            _require(distance_m(state.pose, command) < 0.5e-3, "told to stay, the tool moved over 0.5 mm")
        _require(math.hypot(*states[-1].force_n) < 5.0, "over 5 N in free space: is the tool's weight taken off?")

    def test_it_follows_commands_in_metres(self) -> None:
        states, command, _ = self._follow(1.5, _LIFT_M)
        off_m = distance_m(states[-1].pose, command)
        _require(off_m < 0.5e-3, f"told to rise 5 mm, the tool ended {off_m * 1e3:.1f} mm off")
        _require(angle_rad(states[-1].pose, command) < 0.01, "told to rise, the tool turned")


class GripperConformance(_Conformance):
    """Subclass it under a name that pytest collects, and set `cell`. There must be nothing between the fingers."""

    @contextlib.contextmanager
    def _opened(self) -> Iterator[tuple[Station, Gripper]]:
        with contextlib.closing(self._station()) as station:
            gripper = station.open().gripper
            _require(gripper is not None, "the cell has no gripper")
            assert gripper is not None
            gripper.release()
            self._settled(station, gripper)
            yield station, gripper

    def _settled(self, station: Station, gripper: Gripper) -> GripperState:
        deadline_s = station.time_s + _LONGEST_GRIPPER_MOVE_S
        while (state := gripper.state()).moving:
            _require(station.advance().time_s < deadline_s, "the gripper still moves after 5 s")
        return state

    def test_it_reports_moving_from_the_moment_of_a_command(self) -> None:
        with self._opened() as (station, gripper):
            gripper.grasp(20.0)
            _require(gripper.state().moving, "right after grasp(), state().moving must be true")
            self._settled(station, gripper)
            gripper.release()
            _require(gripper.state().moving, "right after release(), state().moving must be true")
            _require(not self._settled(station, gripper).holding, "an open gripper holds nothing")

    def test_closing_on_nothing_is_not_holding(self) -> None:
        with self._opened() as (station, gripper):
            open_m = gripper.state().width_m
            gripper.grasp(20.0)
            closed = self._settled(station, gripper)
            gripper.release()
            self._settled(station, gripper)
            _require(closed.holding != gripper.senses_parts, "closed on nothing, holding must be false")
            _require(closed.width_m <= open_m < 1.0, "the width is in metres, and shrinks as the gripper closes")
