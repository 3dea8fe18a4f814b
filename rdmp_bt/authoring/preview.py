"""A rehearsal that keeps time: where the arm will be when, in the run in which nothing fails."""

import copy
import dataclasses
from dataclasses import dataclass

import numpy as np

from rdmp_bt.authoring.advice import expected_arm
from rdmp_bt.authoring.foresight import equipment_of
from rdmp_bt.authoring.task import Job
from rdmp_bt.cell.bodies import Layout
from rdmp_bt.errors import InputError
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.vectors import ZERO
from rdmp_bt.motion import gains
from rdmp_bt.motion.engine import SETTLE_S
from rdmp_bt.motion.leg import Leg
from rdmp_bt.motion.messages import Follow, Outcome
from rdmp_bt.motion.planning import Route
from rdmp_bt.motion.plans import Plan, SkillPlan
from rdmp_bt.motion.requests import Load, RequestPlanner
from rdmp_bt.motion.settings import Timing, Travel
from rdmp_bt.nodes.core.leg_settings import target_of
from rdmp_bt.nodes.core.rehearsal import Rehearsal
from rdmp_bt.nodes.core.steps import Step

_POSES_A_MOTION, _PERIOD_S = 40, 0.002


@dataclass
class Stretch:
    """A motion, or a wait."""

    step: Step
    times_s: Array
    poses: Array
    joints: Array | None
    layout: Layout
    is_refused: bool = False


@dataclass
class Finding:
    step: Step
    message: str
    is_mistake: bool
    time_s: float
    place: list[float]


class Preview(Rehearsal):
    def __init__(self, job: Job) -> None:
        cell, declared = job.cell, job.cell.declared
        super().__init__(
            cell.planner(), cell.frames, equipment_of(cell, job.registry, job.tasks[0].given if job.tasks else {})
        )
        self._stiffness_n_per_m, lag_s = expected_arm(cell)
        damping_s = getattr(cell.robot.settings, "damping_time", 0.0)
        reaction_s = gains.reaction_s(lag_s, declared.contact.filter, _PERIOD_S, damping_s)
        self._requests = RequestPlanner(declared.limits, declared.contact, reaction_s, 1.0, lag_s)
        self._settle_s = SETTLE_S + 1.5 * lag_s + 0.015
        self.stretches: list[Stretch] = []
        self.findings: list[Finding] = []
        self.time_s = self.repeated_s = 0.0
        """The second is for the rounds of loops that are like the one before, and so are not shown."""
        self.is_open_ended = False
        """Whether the task waits for something, or does something, whose time is not known."""
        self._took_s: dict[Step, float] = {}
        for task in job.tasks:
            self.run(task.root)

    def run(self, step: Step) -> None:
        began_s = self.time_s + self.repeated_s
        super().run(step)
        self._took_s[step] = self.time_s + self.repeated_s - began_s

    def run_side_by_side(self, branches: list[Step], ends_with_first: bool) -> None:
        began, count = (self.time_s, self.repeated_s), len(self.stretches)
        ends, stretches = dict[Step, tuple[float, float]](), dict[Step, list[Stretch]]()
        for branch in branches:
            self.time_s, self.repeated_s = began
            self.run(branch)
            ends[branch], stretches[branch] = (self.time_s, self.repeated_s), self.stretches[count:]
            del self.stretches[count:]
        last = (min if ends_with_first else max)(branches, key=lambda branch: sum(ends[branch]))
        self.time_s, self.repeated_s = ends[last]
        shown = next((branch for branch in branches if branch.moves_arm), last)
        self.stretches += [each for each in stretches[shown] if each.times_s[0] <= self.time_s or each.is_refused]

    def skip_rounds(self, step: Step, count: int | None) -> None:
        self.repeated_s += (count or 0) * self._took_s[step]
        self.is_open_ended |= count is None

    def object_to(self, step: Step, message: str) -> None:
        super().object_to(step, message)
        self._add_finding(step, message, is_mistake=True)

    def warn(self, step: Step, message: str) -> None:
        super().warn(step, message)
        self._add_finding(step, message, is_mistake=False)

    def refuse(self, step: Step, reason: InputError, plan: Plan | None = None) -> None:
        """The path that was refused is shown all the same, so that one can see why."""
        super().refuse(step, reason, plan)
        finding, place = self.findings[-1], getattr(reason, "place", None)
        finding.place = place or finding.place
        if plan and self.trail.known_pose and not self._is_aside and (route := self._unchecked(plan)):
            rest = self.trail.rest_posture
            leg = Leg(0, plan, self.planner, rest_posture=rest, planned_path=route.path, joints=route.joints)
            self._add_motion(step, leg, 1.0, Timing())
            refused = self.stretches[-1]
            refused.is_refused = True
            # A turn on the spot is everywhere as near to the place, and is at its worst at its end.
            gaps_m = arrays.norms(refused.poses[:, :3] - (place or plan.goal.xyz))
            finding.time_s = float(refused.times_s[gaps_m < gaps_m.min() + 1e-6][-1])

    def _unchecked(self, plan: Plan) -> Route | None:
        try:
            path = self.planner.path(dataclasses.replace(plan, avoidance=None) if isinstance(plan, SkillPlan) else plan)
        except InputError:
            return None
        arm, (joints, rests) = self.planner.manipulator, self.trail.stance_for(plan)
        return Route(plan, path, arm.along(path.spline.knots(), 0, joints, rests).joints if arm and joints else None)

    def _travel(self, step: Step, leg: Leg, phase: float, speed: float, may_flow_on: bool) -> None:
        is_drawn = leg.known in ("path", "rough")
        if is_drawn and not self._is_aside:
            is_fastest = step.is_fastest and step.node_class.flows_from_motion
            timing = Timing(speed, is_fastest=is_fastest, flows_on=is_fastest and step.flows_on and may_flow_on)
            self._add_motion(step, copy.copy(leg), phase, timing)
        self.is_open_ended |= not (is_drawn or self._is_aside)
        super()._travel(step, leg, phase, speed, may_flow_on)

    def _add_motion(self, step: Step, leg: Leg, to_phase: float, timing: Timing) -> None:
        hand = self.trail.parts.hand
        travel = Travel(target_of(leg, self.trail, self.targets, self.equipment.contact), timing)
        requests = self._requests.carrying(Load(hand.is_holding, hand.force_n))
        request = requests.follow(leg, to_phase, travel, [], self.trail.joint_path(leg))
        times_s, phases = _timing(request)
        kept = np.linspace(0, len(phases) - 1, _POSES_A_MOTION).round().astype(int)
        poses = leg.path.spline.sample(phases[kept])
        poses[:, 3:] /= arrays.norms(poses[:, 3:])[:, None]
        joints = None if leg.joints is None else arrays.resampled(leg.joints, phases[kept] * (len(leg.joints) - 1))
        flow = request.schedule if request.schedule and request.schedule.tail_cycles else None
        took_s = times_s[-1] + (-min(flow.ramp_s, flow.tail_cycles * _PERIOD_S) if flow else self._settle_s)
        times_s = self.time_s + times_s[kept] * min(took_s / times_s[-1], 1.0)
        self.stretches.append(Stretch(step, times_s, poses, joints, self.trail.parts.layout))
        self.time_s += took_s

    def seats(self, frame: str) -> None:
        if not self._is_aside:
            pose = self.trail.pose
            seat = Outcome("contact", "", 1.0, pose, ZERO, ZERO, 0.0, pose.xyz, self._stiffness_n_per_m)
            self.targets.surfaces.touched(frame, seat, is_seated=True)

    def takes(self, step: Step, duration_s: float | None) -> None:
        if self._is_aside:
            return
        if duration_s is None:
            self.is_open_ended = True
            return
        if self.stretches:
            last, layout = self.stretches[-1], self.trail.parts.layout
            joints = None if last.joints is None else last.joints[-1:]
            self.stretches.append(Stretch(step, np.array([self.time_s]), last.poses[-1:], joints, layout))
        self.time_s += duration_s

    def _add_finding(self, step: Step, message: str, is_mistake: bool) -> None:
        pose = self.trail.known_pose
        self.findings.append(
            Finding(step, f"{step.kind}: {message}", is_mistake, self.time_s, list(pose.xyz) if pose else [])
        )


def _timing(request: Follow) -> tuple[Array, Array]:
    """Times and phases along a motion that nothing disturbs."""
    planned = np.array(request.schedule.phases if request.schedule else [request.from_phase])
    if request.schedule and request.press:
        planned = planned[: max(int(np.searchsorted(planned, request.press.from_phase)), 1)]
    planned_s = np.arange(len(planned), dtype=np.float64) * _PERIOD_S
    if planned[-1] == request.to_phase:
        return planned_s, planned
    pace, phases = request.pace, np.linspace(planned[-1], request.to_phase, 401)
    knots, middles = np.linspace(0.0, 1.0, len(pace.ceilings)), (phases[1:] + phases[:-1]) / 2.0
    to_ends = np.abs(
        np.interp(middles, knots, pace.reserves)[:, None] - np.interp(phases[[0, -1]], knots, pace.reserves)
    )
    rates = np.minimum(
        np.minimum(np.interp(middles, knots, pace.ceilings), np.sqrt(to_ends.min(axis=1))), pace.nominal_rate
    )
    times_s = planned_s[-1] + np.cumsum(np.abs(np.diff(phases)) / (rates + 1e-9)) + 1e-9
    return np.concatenate([planned_s, times_s]), np.concatenate([planned, phases[1:]])
