"""From what a leaf asks for to a path that the cell allows: in the workspace, within the joints, and clear."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rdmp_bt.arms.chain import Joints
from rdmp_bt.cell.bodies import Layout
from rdmp_bt.cell.limits import Box
from rdmp_bt.cell.manipulator import Manipulator
from rdmp_bt.dmp import scaling as scalings
from rdmp_bt.dmp import spline
from rdmp_bt.dmp.coupling import deflected
from rdmp_bt.dmp.dodge import Dodge, dodged
from rdmp_bt.dmp.path import Path
from rdmp_bt.dmp.scaling import Scaling
from rdmp_bt.errors import InputError, Unreachable
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose, as_row, coincide, described, z_axis
from rdmp_bt.learning.skill import Skill, detour_share, scaled_points, stored
from rdmp_bt.motion.clearance import TOUCHING_RAD, Clash, Clearance, Way
from rdmp_bt.motion.plans import SHORTEST_S, JointPlan, LinePlan, Plan, PressPlan, SkillPlan, TrackPlan, travel_m

_JOINT_CELLS = 256
# The sizes of bend that are tried, to get round what is in a skill's way.
_DODGES_M = (0.01, 0.02, 0.035, 0.05, 0.075, 0.1, 0.15)
# A dodge leaves this much of the start alone, and takes at least this much of the path to grow and to fade.
_KEPT_START_M, _SHORTEST_RAMP_M = 0.01, 0.015
# Fingers and part may be inside a fixture's outline from this far above a hole's mouth on.
_ABOVE_MOUTH_M = 0.005


class Blocked(Unreachable):
    """Something solid is in the way."""

    def __init__(self, message: str, clash: Clash) -> None:
        super().__init__(message, clash.pose)
        self.clash = clash


class Stance(NamedTuple):
    """How the arm stands as it sets off."""

    joints: Joints | None = None
    """If they are known."""
    rests: Array | None = None
    """For seven joints: the rest postures at the start of the way, and at its end."""


class Route(NamedTuple):
    plan: Plan
    path: Path
    joints: Array | None
    """At each knot, if those at its start are known."""


@dataclass(frozen=True)
class Planner:
    """Plans paths. Raises InputError, with the cause, where there is none or the cell does not allow it."""

    skills: Mapping[str, Skill]
    workspace: Box
    manipulator: Manipulator | None
    clearance: Clearance

    def path(self, plan: Plan) -> Path:
        """Just its shape."""
        match plan:
            case TrackPlan():
                points = scalings.through(plan.track)
            case SkillPlan():
                points = self._skill_points(plan)
            case JointPlan() if self.manipulator:
                first, last = np.array(plan.joints)
                joints = first + np.outer(spline.sample_phases(_JOINT_CELLS), last - first)
                points = spline.control_points(self.manipulator.poses_at(joints))
                spline.pin_ends(points, plan.start, plan.goal)
            case _:
                points = scalings.line(plan.start, plan.goal, plan.turn if isinstance(plan, LinePlan) else None)
        return Path(points, plan.goal)

    def route(self, plan: Plan, stance: Stance, layout: Layout) -> Route:
        """A skill that is blocked is bent clear, where a small bend serves."""
        self._require_target(plan.goal, stance.joints)
        path, bodies = self.path(plan), self.clearance.bodies
        if not isinstance(plan, SkillPlan):
            return self._checked(plan, path, stance, [layout])
        to_pick = None if layout.hand.part else bodies.part_at(self.clearance.frames, plan.frame)
        if to_pick and bodies.obstacles:
            # The way in to a part is also its way out, so a bend should leave room for it.
            with contextlib.suppress(Blocked):
                carrying = layout._replace(hand=layout.hand._replace(part=to_pick))
                return self._dodged(plan, path, stance, [layout, carrying])
        return self._dodged(plan, path, stance, [layout])

    def require_standing(self, goal: Pose, near: Joints | None, layout: Layout, rest: Joints | None = None) -> None:
        """All that can be said of a motion whose start is not known: that the arm can stand at its target."""
        self._require_target(goal, near)
        joints = self.manipulator.joints_at(goal, near, rest=rest) if self.manipulator and near else None
        poses, along = np.array([as_row(goal)] * 2), np.array([joints] * 2) if joints else None
        if clash := self.clearance.first_clash(poses, along, layout, Way("standing")):
            raise Blocked(f"at the target, {clash}", clash)

    def _skill_points(self, plan: SkillPlan) -> Array:
        skill = self.skills[plan.skill]
        points = scaled_points(skill, plan.start, plan.goal, plan.scaling, plan.detour_share, plan.longer_stroke_m)
        points = deflected(points, plan.avoidance) if plan.avoidance else points
        return dodged(points, plan.dodge) if plan.dodge else points

    def _dodged(self, plan: SkillPlan, path: Path, stance: Stance, layouts: list[Layout]) -> Route:
        try:
            return self._checked(plan, path, stance, layouts)
        except Blocked as blocked:
            for dodge in self._dodges(plan, path, stance, layouts[-1], blocked.clash):
                bent = dataclasses.replace(plan, dodge=dodge)
                with contextlib.suppress(InputError):
                    return self._checked(bent, self.path(bent), stance, layouts)
            raise Blocked(f"{blocked}, and no small bend clears it", blocked.clash) from None

    def _require_target(self, goal: Pose, joints: Joints | None) -> None:
        poses = np.array([as_row(goal)])
        self._require_workspace(poses, "the target")
        if self.manipulator and not (joints and self.manipulator.joints_at(goal, joints)):
            self.manipulator.require_some_branch(poses, "the target")

    def require_way(self, poses: Array, stance: Stance, layout: Layout, way: Way | None, what: str) -> Array | None:
        """Gives the joints along poses in the order of travel. With no `way`, anything may be touched."""
        if way is None or way.kind != "back":
            self._require_workspace(poses, what)
        along = None
        if self.manipulator and stance.joints:
            along = self.manipulator.follow(poses, stance.joints, what, stance.rests)
            self.manipulator.require_torque(poses, along, self.clearance.bodies.burden(layout.hand.part), what)
        elif self.manipulator:
            self.manipulator.require_some_branch(poses, what)
        if way and (clash := self.clearance.first_clash(poses, along, layout, way)):
            raise Blocked(f"on {what}, {clash}", clash)
        return along

    def way_of(self, plan: Plan) -> Way | None:
        """What may be touched on the way forwards. With None, anything may."""
        match plan:
            case PressPlan():
                return None
            case TrackPlan():
                return Way("in_contact")
            case SkillPlan():
                hole = self.clearance.bodies.holes.get(plan.frame or "")
                return Way("free", hole.entry_m + _ABOVE_MOUTH_M) if hole and not plan.offset else Way()
            case LinePlan():
                along = vectors.dot(vectors.unit(vectors.subtract(plan.goal.xyz, plan.start.xyz)), z_axis(plan.goal))
                return Way("until_touch" if along > math.cos(TOUCHING_RAD) else "free")
        return Way()

    def skill_plan(self, name: str, start: Pose, goal: Pose, scaling: Scaling) -> SkillPlan:
        """At the shown pace. A path that has shrunk takes less time, so as to keep its accelerations."""
        skill = self.skills[name]
        share = detour_share(skill, start, goal) if scaling == "anchored" else 1.0
        size = min(max(share, travel_m(start, goal) / travel_m(skill.start, skill.goal)), 1.0) if share < 1.0 else 1.0
        duration_s = max(skill.duration_s * math.sqrt(size), min(SHORTEST_S, skill.duration_s))
        return SkillPlan(start, goal, duration_s, skill=name, scaling=scaling, detour_share=share)

    def stroke_m(self, plan: Plan) -> float:
        return stored(self.skills[plan.skill]).stroke + plan.longer_stroke_m if isinstance(plan, SkillPlan) else 0.0

    def _checked(self, plan: Plan, path: Path, stance: Stance, layouts: list[Layout]) -> Route:
        knots = path.spline.knots()
        if isinstance(plan, SkillPlan) and plan.avoidance and plan.dodge:
            plan.avoidance.require_clear(knots[:, :3], "the path")
        along = [self.require_way(knots, stance, each, self.way_of(plan), "the path") for each in reversed(layouts)]
        return Route(plan, path, along[0])

    def _dodges(self, plan: SkillPlan, path: Path, stance: Stance, layout: Layout, clash: Clash) -> Iterator[Dodge]:
        """The smallest first, and over the top before round the side."""
        knots = path.spline.knots()
        arm, (joints, rests) = self.manipulator, stance
        along = arm.along(knots, 0, joints, rests).joints[::-1] if arm and joints else None
        last = self.clearance.first_clash(knots[::-1], along, layout, Way())
        from_m, to_m = (
            path.length_m - path.left_m(phase) for phase in (clash.share, 1.0 - last.share if last else clash.share)
        )
        end_m = path.length_m - self.stroke_m(plan)
        full = np.clip(sorted((from_m, to_m)), _KEPT_START_M + _SHORTEST_RAMP_M, end_m - _SHORTEST_RAMP_M).tolist()
        if full[0] < _KEPT_START_M + _SHORTEST_RAMP_M:
            return
        up = vectors.scale(z_axis(plan.goal), -1.0)
        side = vectors.unit(vectors.cross(up, vectors.subtract(plan.goal.xyz, plan.start.xyz)))
        side = side if any(side) else vectors.rotate(plan.goal.xyzw, (1.0, 0.0, 0.0))
        mixes = ((1.0, 0.0), (0.0, 1.0), (0.0, -1.0), (0.7, 0.7), (0.7, -0.7), (-1.0, 0.0))
        for size_m in _DODGES_M:
            for upwards, sideways in mixes:
                shift = vectors.add(vectors.scale(up, upwards * size_m), vectors.scale(side, sideways * size_m))
                yield Dodge(shift, (_KEPT_START_M, full[0], full[1] + 1e-6, end_m))

    def _require_workspace(self, poses: Array, what: str) -> None:
        low, high = np.array(self.workspace.min), np.array(self.workspace.max)
        excess_m = np.maximum(low - poses[:, :3], poses[:, :3] - high)
        # An arm that stands outside the workspace may come back in.
        allowed_m = max(excess_m[0].max(), 0.0) if len(poses) > 1 else 0.0
        if excess_m.max() > allowed_m + 1e-9:
            row, axis = np.unravel_index(excess_m.argmax(), excess_m.shape)
            where = "" if coincide(self.clearance.frames.world, Pose()) else ", in the base's frame"
            raise Unreachable(
                f"{what} leaves the workspace at {described(poses[row])}: "
                f"{'xyz'[axis]} must lie between {low[axis]:g} and {high[axis]:g} m{where}",
                poses[row],
            )
