"""A skill's motion to a target: its keys, its plan, and how a step begins or continues it."""

import dataclasses
from collections.abc import Callable, Generator
from typing import Self

from pydantic import Field

from rdmp_bt.cell.limits import Box
from rdmp_bt.dmp.coupling import Avoidance, KeepOutSphere
from rdmp_bt.dmp.path import Path
from rdmp_bt.dmp.scaling import Scaling
from rdmp_bt.errors import InputError
from rdmp_bt.files.models import Force, Model, Period, Placement, Size, SpeedFactor
from rdmp_bt.geometry.pose import Pose, coincide
from rdmp_bt.motion.leg import Leg
from rdmp_bt.motion.plans import SkillPlan
from rdmp_bt.motion.settings import Timing
from rdmp_bt.motion.trail import Trail
from rdmp_bt.nodes.core.driver import Driver
from rdmp_bt.nodes.core.rehearsal import Rehearsal
from rdmp_bt.nodes.core.steps import FrameName, Parameters, SkillName, Step

# The stroke into a hole is straight from this far above its mouth.
_STRAIGHT_ABOVE_MOUTH_M = 0.008


class Sphere(Model):
    at: FrameName
    """The frame at the sphere's centre."""
    radius: Size
    """The sphere's radius."""


class SkillKeys(Parameters):
    skill: SkillName
    """The learned motion to run. The task's own `skill` is the default."""
    to: FrameName
    """The frame where the tool point ends."""
    offset: Placement | None = None
    """End at this pose in the target's frame, instead of at the target itself."""
    duration: Period | None = None
    """How long the motion takes, instead of the demonstrated time. The cell's limits may lengthen it."""
    speed: SpeedFactor = 1.0
    """A factor on the pace."""
    scaling: Scaling = "anchored"
    """How the shape meets a new start and target."""
    contact_force: Force | None = None
    """The force that counts as contact, instead of the cell's `contact.threshold`."""
    avoid: list[Sphere] = Field(default_factory=list)
    """Spheres, each `{at: frame, radius: …}`, that the tool point steers round."""
    keep_within: Box | None = None
    """A box, `{min: …, max: …}`, that the tool point is pushed back into."""

    def offset_by(self, further: Pose) -> Self:
        """The same keys, for an end that is moved by this pose in the target's frame."""
        if coincide(further, Pose()):
            return self
        pose = further @ self.offset.pose if self.offset else further
        return self.model_copy(update={"offset": Placement(position=pose.xyz, quaternion_xyzw=pose.xyzw)})


class SkillMotion:
    """In a run. While the arm moves, its path is bent to follow a target that moves."""

    def __init__(self, driver: Driver, keys: SkillKeys) -> None:
        self.keys = keys
        self._driver = driver
        self._pose_of = driver.context.targets.pose
        self._overruled_goal: Pose | None = None

    def take_up(self, node: str, is_insertion: bool) -> Generator[None, None, Leg]:
        """Continue the newest motion, or begin one. Raises InputError where the keys cannot be honoured."""
        driver = self._driver
        yield from driver.prepare_to_go_on()
        plan = _plan(self.keys, driver.trail, self._pose_of)
        leg, is_continued = driver.continue_or_push(plan, is_insertion)
        if is_continued:
            driver.trail.carry_on(leg, _as_continuing(plan, leg, self.keys), node, self._straight_m(leg, leg.phase))
        return leg

    def timing(self, leg: Leg, flows_on: bool) -> Timing:
        if self.keys.duration:
            return Timing(self.keys.speed * leg.plan.duration_s / self.keys.duration)
        return self._driver.timing(flows_on, self.keys.speed)

    def trust_contact(self) -> None:
        """Contact has bent the motion to where the part is. It is not bent back unless its target moves."""
        self._overruled_goal = _goal(self.keys, self._pose_of)

    def follow_target(self, leg: Leg) -> None:
        """Called on each tick of the motion."""
        arm, goal = self._driver.context.arm, _goal(self.keys, self._pose_of)
        is_overruled = self._overruled_goal is not None and coincide(goal, self._overruled_goal)
        if arm.is_following and not (arm.braking or is_overruled or coincide(goal, leg.path.goal)):
            phase, avoidance = arm.phase_soon(leg), _avoidance(self.keys, self._pose_of)
            if arm.trail.steer(leg, goal, phase, self._straight_m(leg, phase), avoidance, moving=True):
                arm.send_bend(leg)

    def _straight_m(self, leg: Leg, phase: float) -> float:
        """How much of the leg's end no bend may reach: the hole, and all after a contact."""
        hole = self._driver.trail.hole_of(leg)
        # A contact on the way, which now lies behind, no longer binds.
        is_passed = leg.contact_left_m > max(leg.path.left_m(min(phase, 1.0)), self._driver.target(leg).near_m)
        return max(0.0 if is_passed else leg.contact_left_m, hole.depth_m if hole else 0.0)


def rehearse_taking_up(step: Step, rehearsal: Rehearsal, keys: SkillKeys, is_insertion: bool) -> Leg:
    rehearsal.fold_attached()
    trail = rehearsal.trail
    plan = _plan(keys, trail, rehearsal.frames.in_base)
    leg = trail.continued_by(plan, step.path, is_insertion, step.is_retried)
    if leg is None:
        return rehearsal.push(step, plan)
    assert isinstance(leg.plan, SkillPlan)
    if leg.known != "path":  # Only its end is known, and that is now this step's.
        trail.assume_goal(leg, Path(leg.path.spline.points, plan.goal))
        plan = dataclasses.replace(plan, avoidance=None, scaling=leg.plan.scaling)
    hole = trail.hole_of(leg)
    try:
        trail.carry_on(leg, _as_continuing(plan, leg, keys), step.path, hole.depth_m if hole else 0.0)
    except InputError as error:
        rehearsal.refuse(step, error)
    return leg


def _goal(keys: SkillKeys, pose_of: Callable[[str], Pose]) -> Pose:
    frame = pose_of(keys.to)
    return frame @ keys.offset.pose if keys.offset else frame


def _avoidance(keys: SkillKeys, pose_of: Callable[[str], Pose]) -> Avoidance | None:
    obstacles = tuple(KeepOutSphere(pose_of(sphere.at).xyz, sphere.radius) for sphere in keys.avoid)
    if keys.keep_within:
        return Avoidance(obstacles, keys.keep_within.min, keys.keep_within.max)
    return Avoidance(obstacles) if obstacles else None


def _plan(keys: SkillKeys, trail: Trail, pose_of: Callable[[str], Pose]) -> SkillPlan:
    plan = trail.planner.skill_plan(keys.skill, trail.pose, _goal(keys, pose_of), keys.scaling)
    return dataclasses.replace(
        plan,
        longer_stroke_m=max(_straight_for_m(keys, trail) - trail.planner.stroke_m(plan), 0.0),
        duration_s=keys.duration or plan.duration_s,
        keeps_own_pace=keys.duration is not None,
        frame=keys.to,
        avoidance=_avoidance(keys, pose_of),
        offset=keys.offset.pose if keys.offset else None,
    )


def _straight_for_m(keys: SkillKeys, trail: Trail) -> float:
    """Into a hole; or down to a surface, past any wall or nest that is low enough for the fingers."""
    clearance = trail.planner.clearance
    if hole := clearance.bodies.holes.get(keys.to):
        return 0.0 if keys.offset else hole.entry_m + _STRAIGHT_ABOVE_MOUTH_M
    return clearance.frames.in_drawn(keys.to).xyz[2]


def _as_continuing(plan: SkillPlan, leg: Leg, keys: SkillKeys) -> SkillPlan:
    """A step that names no scaling takes that of the motion which it continues."""
    assert isinstance(leg.plan, SkillPlan)
    return plan if "scaling" in keys.model_fields_set else dataclasses.replace(plan, scaling=leg.plan.scaling)
