"""A checked cell."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from rdmp_bt.arms.chain import Joints
from rdmp_bt.arms.model import RobotModel
from rdmp_bt.arms.ur_models import ARMS
from rdmp_bt.authoring.arm import manipulator_of, usual_joints
from rdmp_bt.authoring.cell_file import CellFile
from rdmp_bt.authoring.shapes import keep_obstacles_in_place
from rdmp_bt.authoring.sources import Sources
from rdmp_bt.cell.bodies import Bodies
from rdmp_bt.cell.fixtures import declared_holes
from rdmp_bt.cell.holes import Hole
from rdmp_bt.cell.manipulator import Manipulator
from rdmp_bt.cell.mounting import Mounting
from rdmp_bt.cell.parts import grasp_on_surface
from rdmp_bt.cell.tool import Tool
from rdmp_bt.errors import InputError, unknown_name
from rdmp_bt.geometry.frames import HOME, Frames
from rdmp_bt.geometry.pose import Pose, coincide, faces_up
from rdmp_bt.learning.skill import Skill
from rdmp_bt.learning.skill_file import parse_skill
from rdmp_bt.motion.clearance import Clearance
from rdmp_bt.motion.planning import Planner
from rdmp_bt.simulation.scenario import SimulationSetup
from rdmp_bt.simulation.truth import displaced_frames


@dataclass(frozen=True)
class DeviceChoice:
    type: str
    device_class: Any
    settings: Any
    written: dict[str, Any]
    """The settings as plain text, from which another process can make them again."""


@dataclass
class Cell:
    name: str
    file: str
    declared: CellFile
    frames: Frames
    robot: DeviceChoice
    gripper: DeviceChoice | None
    locators: dict[str, DeviceChoice]
    skill_files: dict[str, str]
    sources: Sources
    model: RobotModel | None
    mounting: Mounting
    skills: dict[str, Skill] = field(default_factory=dict)
    """The skills that a task has asked for."""
    force_sensor: DeviceChoice | None = None
    assumptions: list[str] = field(default_factory=list)
    """What was taken for granted in working out its shapes."""
    chosen_start: Joints | None = None
    """The joints at `home` from which the task can be done, if the usual ones do not serve."""

    @property
    def is_simulated(self) -> bool:
        return self.robot.type == "simulated"

    @functools.cached_property
    def holes(self) -> dict[str, Hole]:
        return declared_holes(self.declared.fixtures, self.declared.tool.askew_rad)

    def load_skill(self, name: str) -> Skill:
        if name not in self.skill_files:
            raise InputError(unknown_name("skill", name, self.skill_files))
        if name not in self.skills:
            file = self.skill_files[name]
            self.skills[name] = Skill(parse_skill(self.sources.read(file), file))
        return self.skills[name]

    def take_for_surfaces(self, names: Iterable[str]) -> None:
        """A plain frame with z up, at which a task picks or places, is on the surface under the part."""
        frames, taken = self.frames, {*self.holes, *self.part_names()}
        surfaces = [
            name for name in names if name in frames and name not in taken and not frames.is_drawn_otherwise(name)
        ]
        # Without any declared part, the tool point itself goes to the surface.
        grasp = grasp_on_surface(next((part.tip for part in self.declared.parts.values()), 0.0))
        frames.aim_tool({name: grasp for name in surfaces if faces_up(frames.in_base(name), frames.up)})
        keep_obstacles_in_place(self.declared, frames)

    def adopt_tool(self, tool: Tool) -> None:
        """Take the tool that the robot's controller has, in place of the defaults that `check` went by."""
        if self.declared.postures and not coincide(tool.point.pose, self.declared.tool.point.pose):
            raise InputError(f"{self.file} has `postures`, so it must state the tool's `point`")
        self.declared = self.declared.model_copy(update={"tool": tool})
        for cached in ("manipulator", "bodies", "postures_at_home"):
            vars(self).pop(cached, None)

    def setup(self, seed: int = 0, **scenario_changes: Any) -> SimulationSetup:
        declared = self.declared
        scenario = declared.simulation.changed(**scenario_changes)
        host = getattr(self.robot.settings, "host", None)
        arm = self.manipulator or Manipulator(ARMS["ur5e"], declared.tool.point.pose, declared.limits, self.frames.up)
        setup = SimulationSetup(
            declared.tool,
            self.frames,
            declared.parts,
            declared.fixtures,
            declared.signals,
            seed,
            host,
            obstacles=declared.obstacles,
            scenario=scenario,
            manipulator=arm,
            home_joints=self._start_joints(arm),
            has_table=self.mounting.has_table(is_simulated=True),
        )
        for key in ("position_error", "tilt_error", "yaw_error", "height_error"):
            if key in scenario_changes and getattr(scenario, key) and not displaced_frames(setup):
                advice = "it displaces fixtures, and frames that carry both an obstacle and other frames"
                raise InputError(f"--{key.replace('_', '-')} would move nothing in this cell: {advice}")
        waiting = [name for part in declared.parts.values() for name in part.at if name not in self.holes]
        if "pick_error" in scenario_changes and scenario.pick_error and not waiting:
            raise InputError("--pick-error would move nothing in this cell: it displaces parts that start in no hole")
        return setup

    @functools.cached_property
    def manipulator(self) -> Manipulator | None:
        return manipulator_of(self.declared, self.model, self.mounting)

    @functools.cached_property
    def bodies(self) -> Bodies:
        cell, has_table = self.declared, self.mounting.has_table(self.is_simulated)
        return Bodies(
            self.model, cell.tool, cell.parts, cell.fixtures, self.holes, cell.obstacles, self.is_simulated, has_table
        )

    def planner(self, frames: Frames | None = None, margin_m: float | None = None) -> Planner:
        """A planner that avoids things at these frames, wherever they are moved to. By default, the declared ones."""
        limits = self.declared.limits
        clearance = Clearance(self.bodies, frames or self.frames, limits.margin if margin_m is None else margin_m)
        return Planner(self.skills, limits.workspace, self.manipulator, clearance)

    @functools.cached_property
    def postures_at_home(self) -> list[Joints]:
        """The ways in which the arm may stand at `home`, the most usual first. Just one, if the cell names it."""
        return self._postures_at_home(self.manipulator) if self.manipulator and HOME in self.frames else []

    def start(self) -> tuple[Pose | None, Joints | None]:
        """Where the arm is taken to stand before a run."""
        arm = self.manipulator
        if HOME in self.frames:
            return self.frames.in_base(HOME), self._start_joints(arm) if arm else None
        if arm and self.is_simulated and (joints := self._start_joints(arm)):
            return arm.pose_at(joints), joints
        return None, None

    @property
    def robot_address(self) -> str | None:
        """The robot's host, or the topic on which it is commanded."""
        return getattr(self.robot.settings, "host", None) or getattr(self.robot.settings, "target_topic", None)

    @property
    def sends_joints(self) -> bool:
        """Whether the robot is sent joint angles. The simulator takes a built-in UR's poses, as a real one does."""
        if self.is_simulated:
            return self.model is not None and self.model.closed_form is None
        return self.robot.device_class.takes_joints is True

    @property
    def steers_elbow(self) -> bool:
        return self.sends_joints and self.model is not None and self.model.chain.is_redundant

    def rest_posture(self, joints: Joints | None) -> Joints | None:
        """What the elbow is kept near, in a run that starts from these joints."""
        if not (self.manipulator and joints and self.steers_elbow):
            return None
        return self.manipulator.rest_posture(joints, self.start()[1])

    def _start_joints(self, arm: Manipulator) -> Joints | None:
        """None if `home` is out of reach. The arm may be the emulator's, in a cell that names none."""
        if self.chosen_start:
            return self.chosen_start
        if HOME not in self.frames:
            return usual_joints(arm)
        postures = self.postures_at_home if arm is self.manipulator else self._postures_at_home(arm)
        return next(iter(postures), None)

    def _postures_at_home(self, arm: Manipulator) -> list[Joints]:
        home, posture = self.frames.in_base(HOME), self.declared.postures.get(HOME)
        if posture is None:
            return arm.postures_at(home)
        return list(filter(None, [arm.joints_at(home, posture, keeps_turns=True)]))

    def part_names(self) -> list[str]:
        return [name for part in self.declared.parts.values() for name in part.at]
