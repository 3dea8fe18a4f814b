"""What is known of the end of a leg. A run and a preview share this."""

import math

from rdmp_bt.cell.holes import ABOVE_MOUTH_M, Hole
from rdmp_bt.cell.limits import Contact
from rdmp_bt.cell.parts import PAD_REACH_M
from rdmp_bt.geometry.pose import z_axis
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.motion import gains
from rdmp_bt.motion.leg import Leg
from rdmp_bt.motion.messages import HoleGive
from rdmp_bt.motion.settings import Surface, Target
from rdmp_bt.motion.trail import Trail
from rdmp_bt.recovery.targets import Targets

# A part whose edge may be this far ahead has met the rim with that, and may yet meet the bottom flat.
_WIDE_LEAD_M = 0.001
# Between flat fingers, the edge of a part that is put down may meet its place this much early.
_STANDS_WITHIN_M = 0.001


def target_of(leg: Leg, trail: Trail, targets: Targets, contact: Contact) -> Target:
    """How far out it counts as near, the stroke's axis, and what may be touched there."""
    frame, hole, hand = leg.plan.frame, trail.hole_of(leg), trail.parts.hand
    if hole is None:
        target = Target(contact.near, leg.end_direction)
    else:
        target = Target(max(contact.near, hole.entry_m + ABOVE_MOUTH_M), leg.path.end_axis)
    if frame and (leg.inserted or (hole and hand.is_holding)):
        target = target._replace(surface=_surface(leg, frame, targets, contact))
    if frame and hole and hole.can_wedge and leg.inserted and hand.may_hold:
        axis = z_axis(targets.believed.in_base(frame) @ leg.plan.goal_in_frame)
        target = target._replace(hole_give=_hole_give(hole, axis, contact))
    clearance = trail.planner.clearance
    kind = clearance.bodies.part_at(clearance.frames, frame)
    if kind and hand.is_holding and hole is None and clearance.bodies.tool.has_flat_fingers:
        target = target._replace(stands_within_m=_STANDS_WITHIN_M)
    if kind and not hand.is_holding:
        part = clearance.bodies.parts[kind]
        above_m = part.height_m - part.tip + PAD_REACH_M + contact.surface_tolerance
        target = target._replace(part_above_m=above_m, landing_n_per_m=targets.surfaces.hardness.of_finger_n_per_m)
    return target


def _hole_give(hole: Hole, axis: Vector, contact: Contact) -> HoleGive:
    """On the surface, giving way in tilt only tips the part over the rim. So it begins no sooner than it must."""
    begins_m = 0.5 * hole.free_depth_m - contact.surface_tolerance
    left_m = hole.depth_m - begins_m if begins_m > 0.0 else math.inf
    rubs_left_m = hole.depth_m - hole.free_depth_m if begins_m > 0.0 else math.inf
    locks_left_m = 0.5 * hole.depth_m if hole.lock_rad else None
    return HoleGive((0.0, 0.0, hole.tip_m), axis, hole.askew_rad, left_m, rubs_left_m, locks_left_m)


def _surface(leg: Leg, frame: str, targets: Targets, contact: Contact) -> Surface:
    stiffness, impact = hardness = targets.surfaces.hardness.expected(frame)
    height_m = targets.surfaces.may_touch_from_m(frame, leg.path.goal, contact.surface_tolerance)
    if height_m is None:
        return Surface(contact.near, stiffness)
    believed = targets.believed.in_base(frame)
    goal_height_m = float((believed.position - leg.path.goal.position) @ z_axis(believed))
    left_m = max(height_m - goal_height_m, 0.0)
    if frame not in targets.holes:  # Its z axis need not be the way in.
        return Surface(min(max(left_m, contact.surface_tolerance), contact.near), stiffness)
    hole, doubt_m = targets.holes[frame], targets.surfaces.doubt_m(frame, leg.path.goal, contact.surface_tolerance)
    left_m += hole.edge_lead_m
    if hole.edge_lead_m > _WIDE_LEAD_M:
        stiffness, impact = hardness.scaled(gains.FLAT_BOTTOM_FACTOR)
    if doubt_m is None or not hole.is_plain:
        return Surface(left_m + hole.rim_m, stiffness, impact_ns_per_m=impact)
    past_mouth_m, above_bottom_m = left_m - hole.edge_lead_m - 2.0 * doubt_m - hole.chamfer_m, left_m - hole.depth_m
    free_between_m = (past_mouth_m, above_bottom_m) if past_mouth_m > above_bottom_m else None
    return Surface(left_m, stiffness, free_between_m, impact)
