"""A move that is straight in joint space."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from rdmp_bt.arms.chain import FEWEST_JOINTS, Joints, in_degrees, nearest_turns
from rdmp_bt.errors import InputError, Unreachable
from rdmp_bt.files.models import Force, Measured
from rdmp_bt.geometry.pose import Pose, as_row, described
from rdmp_bt.motion.plans import SHORTEST_S, JointPlan, LinePlan, Plan
from rdmp_bt.motion.trail import Trail
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.core.rehearsal import Rehearsal
from rdmp_bt.nodes.core.steps import FrameName, Step
from rdmp_bt.nodes.leaves.one_motion import OneMotion
from rdmp_bt.nodes.toolkit.leaf import Leaf

_SAME_POSTURE_RAD = math.radians(10.0)


class MoveJoints(OneMotion):
    """Turn every joint evenly, to a posture or a frame. It stays on the trail. Contact is a fault."""

    class Parameters(Leaf.Parameters):
        shorthand = "to"
        to: FrameName
        """One of the cell's `postures`. Or a frame, for which each joint takes the nearest angle in its range."""
        speed: Annotated[float, Field(ge=0.01, le=math.tau), Measured("angular speed")] | None = None
        """The speed of the joint that turns furthest. By default 57.3 deg/s, or with `pace: fastest` what the
        limits allow."""
        contact_force: Force | None = None
        """The force that counts as contact, instead of the cell's `contact.threshold`."""

    def run(self) -> Ticks:
        yield from self._leaf_driver.prepare_to_go_on()
        try:
            plan = _plan(self.parameters, self._leaf_driver.trail, self.frame, self._context.postures)
        except InputError as error:
            self.fail("unreachable", str(error))
        yield from self._run_along(plan)
        self._require_posture(plan)

    def _require_posture(self, plan: JointPlan) -> None:
        """A robot of seven joints that is sent only poses may reach the pose with its elbow anywhere."""
        trail = self._leaf_driver.trail
        if not plan.is_to_posture or trail.rest_posture or len(plan.joints[1]) == FEWEST_JOINTS or not trail.joints:
            return
        off_rad = max(map(abs, np.subtract(nearest_turns(trail.joints, plan.joints[1]), plan.joints[1])))
        if off_rad > _SAME_POSTURE_RAD:
            self.fail(
                "unreachable",
                f"the tool is at '{plan.frame}', but a joint is {math.degrees(off_rad):.0f}° from that posture, "
                "for this robot is sent only poses",
            )

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        rehearsal.fold_attached()
        frame = step.parameters.to
        try:
            if not rehearsal.trail.joints and rehearsal.planner.manipulator:  # Only the run will know them.
                plan: Plan = LinePlan(rehearsal.trail.pose, rehearsal.frames.in_base(frame), 1.0, frame)
                rehearsal.lose_track()
            else:
                plan = _plan(step.parameters, rehearsal.trail, rehearsal.frames.in_base, rehearsal.equipment.postures)
        except InputError as error:
            rehearsal.refuse(step, error)
            rehearsal.lose_track()
        else:
            rehearsal.advance(step, rehearsal.trail.continued_by(plan, step.path) or rehearsal.push(step, plan), 1.0)


def _plan(parameters: Any, trail: Trail, pose_of: Callable[[str], Pose], postures: Mapping[str, Joints]) -> JointPlan:
    manipulator, name, near = trail.planner.manipulator, parameters.to, trail.joints
    if manipulator is None or near is None:
        raise InputError("it needs a robot that has a `model` or a `description`, and reports its joints")
    goal, posture, rest = pose_of(name), postures.get(name), trail.rest_posture
    first = manipulator.joints_at(trail.pose, near, keeps_turns=True, rest=rest) or near
    last = manipulator.joints_at(goal, posture or near, rest=posture or rest)
    if last is None:
        raise Unreachable(f"'{name}' is out of the arm's reach, at {described(as_row(goal))}", goal.xyz)
    if singularity := manipulator.solver.singularity_between(first, last):
        raise InputError(
            f"'{name}' lies beyond {singularity} from {in_degrees(first)}, and the arm is steered by "
            "poses, which cannot cross that; bring it to that side on the pendant, and name that posture `home`"
        )
    duration_s = float(np.abs(np.subtract(last, first)).max()) / (parameters.speed or 1.0)
    duration_s = max(duration_s, SHORTEST_S)
    return JointPlan(
        trail.pose,
        goal,
        duration_s,
        name,
        joints=(first, last),
        is_to_posture=posture is not None,
        keeps_own_pace=bool(parameters.speed),
    )
