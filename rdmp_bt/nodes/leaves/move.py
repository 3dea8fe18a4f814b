"""A straight move."""

import math
from collections.abc import Callable
from typing import Any, Self

from pydantic import model_validator

from rdmp_bt.files.models import Force, Placement, Point, Speed, mistake
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, shifted
from rdmp_bt.motion.clearance import TOUCHING_NOTHING, Way
from rdmp_bt.motion.leg import Leg
from rdmp_bt.motion.plans import LinePlan, duration_s
from rdmp_bt.nodes.core.faults import handled_as
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.core.rehearsal import Rehearsal
from rdmp_bt.nodes.core.steps import FrameName, Step
from rdmp_bt.nodes.leaves.one_motion import OneMotion
from rdmp_bt.nodes.toolkit.leaf import Leaf


class Move(OneMotion):
    """Move in a straight line. It stays on the trail, so it can be retracted. Contact is a fault."""

    class Parameters(Leaf.Parameters):
        shorthand = "to"
        to: FrameName | None = None
        """The frame where the tool point ends."""
        offset: Placement | None = None
        """End at this pose in the frame `to`. Without `to` it is in the tool's frame, and turns the way that is
        written."""
        by: Point | None = None
        """A shift along the base's axes."""
        speed: Speed = 0.1
        """The tool point's speed. With `pace: fastest` the default does not apply, but a written speed does."""
        contact_force: Force | None = None
        """The force that counts as contact, instead of the cell's `contact.threshold`."""

        @model_validator(mode="after")
        def _check(self) -> Self:
            if not (self.to or self.offset or self.by):
                raise mistake("give 'to', 'offset' or 'by'")
            return self

    def run(self) -> Ticks:
        yield from self._leaf_driver.prepare_to_go_on()
        yield from self._run_along(_plan(self.parameters, self._leaf_driver.trail.pose, self.frame))

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        rehearsal.fold_attached()
        trail = rehearsal.trail
        plan = _plan(step.parameters, trail.known_pose or trail.pose, rehearsal.frames.in_base)
        is_goal_known = bool(step.parameters.to or trail.rough_pose)
        is_goal_exact = bool(step.parameters.to or trail.known_pose)
        leg = trail.continued_by(plan, step.path) or rehearsal.push(step, plan, is_goal_known)
        if is_goal_known and not is_goal_exact:
            trail.know_only(leg, "rough")
        if leg.known == "path" and leg.phase == 0.0:
            _warn_of_unhandled_contact(step, rehearsal, leg)
        rehearsal.advance(step, leg, 1.0)


def _warn_of_unhandled_contact(step: Step, rehearsal: Rehearsal, leg: Leg) -> None:
    """A move may feel for the table or a fixture. With no handler for that, it more likely goes the wrong way."""
    is_handled = any(kind in rehearsal.expected_faults for kind in handled_as("contact"))
    if is_handled or rehearsal.planner.way_of(leg.plan) != Way("until_touch"):
        return
    poses, layout = leg.path.spline.knots(), rehearsal.trail.parts.layout
    if clash := rehearsal.planner.clearance.first_clash(poses, None, layout, TOUCHING_NOTHING):
        rehearsal.warn(step, f"{clash}; nothing handles that `contact`")


def _plan(parameters: Any, start: Pose, pose_of: Callable[[str], Pose]) -> LinePlan:
    goal = pose_of(parameters.to) if parameters.to else start
    goal = goal @ parameters.offset.pose if parameters.offset else goal
    goal = shifted(goal, parameters.by) if parameters.by else goal
    turn = parameters.offset.turn if parameters.offset and not parameters.to else vectors.ZERO
    long_turn = vectors.rotate(start.xyzw, turn) if math.hypot(*turn) > math.pi - 1e-6 else None
    return LinePlan(
        start,
        goal,
        duration_s(start, goal, parameters.speed, math.hypot(*long_turn or ())),
        parameters.to,
        turn=long_turn,
        top_speed_m_per_s=parameters.speed if "speed" in parameters.model_fields_set else math.inf,
    )
