"""What a grasp and a release do to the record of parts. A run and a rehearsal share this."""

import itertools
import math

from rdmp_bt.cell.bodies import GRASP_REACH_M
from rdmp_bt.cell.part_record import Hand, Spot
from rdmp_bt.cell.parts import standing_offset
from rdmp_bt.geometry.frames import BASE
from rdmp_bt.geometry.pose import Pose, distance_m
from rdmp_bt.motion.trail import Trail
from rdmp_bt.nodes.core.insertions import LOCKED_SHARE

Changes = dict[str, Spot | None]
# A part that is let go this near to a frame is at that frame. In a hole, it must be this near to the bottom.
_AT_FRAME_M, _AT_BOTTOM_M = 0.003, 0.0005
# A tool that leans by more than this does not grasp the part by its section.
_UPRIGHT_RAD = math.radians(5.0)


def part_within_grasp(trail: Trail, tool: Pose | None) -> str | None:
    """The part that the record has between the fingers. With no pose, the newest motion's target tells."""
    frames, frame = trail.planner.clearance.frames, _target_of(trail)
    placed = {name: spot for name, spot in trail.parts.spots.items() if spot.frame}
    at_target = {name: spot for name, spot in placed.items() if spot.frame == frame}
    if tool is None:
        return next(iter(at_target), None)
    for candidates in (at_target, placed):
        gaps_m = {
            name: distance_m(frames.in_base(spot.frame or BASE) @ spot.offset, tool)
            for name, spot in candidates.items()
        }
        if gaps_m and gaps_m[nearest := min(gaps_m, key=gaps_m.__getitem__)] < GRASP_REACH_M:
            return nearest
    return None


def after_grasp(trail: Trail, tool: Pose | None, hand: Hand) -> tuple[Hand, Changes]:
    """The fingers have closed on something. A part that the record lacks is named after the frame where it lay."""
    clearance, spots, frame = trail.planner.clearance, trail.parts.spots, _target_of(trail)
    if name := part_within_grasp(trail, tool):
        kind = spots[name].kind
    else:
        kind = clearance.bodies.part_at(clearance.frames, frame, tool)
        name = new_part_name(trail, frame or "part")
    width_m = clearance.bodies.holding(kind, hand.is_inside).width_m
    return hand._replace(state="holding", part=name, kind=kind, width_m=width_m, has_slipped=False), {name: None}


def turn_of_grasp_rad(trail: Trail, tool: Pose, spot: Spot | None) -> float | None:
    """How the tool is turned against a part that it grasps squarely, and that nothing has moved yet."""
    if spot is None or spot.frame is None or spot.offset != Pose():
        return None
    in_part = trail.planner.clearance.frames.in_base(spot.frame).inverse() @ tool
    x_rad, y_rad, z_rad = in_part.rotation_vector.tolist()
    is_square = math.hypot(*in_part.xyz[:2]) < _AT_FRAME_M and math.hypot(x_rad, y_rad) < _UPRIGHT_RAD
    return z_rad if is_square else None


def after_empty_grasp(trail: Trail, tool: Pose) -> Changes:
    """The part is not where it should be. It keeps its frame, so that a second try still finds its name."""
    name = part_within_grasp(trail, tool)
    return {name: trail.parts.spots[name]._replace(is_in_place=False, is_obstacle=False)} if name else {}


def after_release(trail: Trail, tool: Pose | None, seat: tuple[str, bool] | None = None) -> Changes:
    """`seat` is the frame at which the held part was last tried, and whether it is seated there now."""
    hand, clearance = trail.parts.hand, trail.planner.clearance
    if not (hand.is_holding and hand.part):
        return {}
    if seat and is_aimed_beside(trail, seat[0]):
        seat = None
    frame = seat[0] if seat and seat[1] else _frame_at(trail, tool)
    if frame is None and tool is None:
        return {hand.part: Spot(hand.kind)}
    offset = Pose() if tool is None else clearance.frames.in_base(frame or BASE).inverse() @ tool
    is_in_place = seat[1] if seat and seat[0] == frame else _looks_in_place(trail, frame, offset)

    rests = clearance.bodies.part_at(clearance.frames, frame) is not None
    if not rests and hand.kind and tool:
        rests = clearance.supports(hand.kind, tool, trail.parts.layout.lying)
    spot = Spot(hand.kind, frame or BASE, offset, is_in_place, rests)
    return _displaced_by(trail, spot) | {hand.part: spot}


def is_aimed_beside(trail: Trail, frame: str) -> bool:
    """Whether the newest motion's `offset` has taken it so far from this frame that it ends at another place."""
    leg = trail.newest_motion
    return leg is not None and leg.plan.frame == frame and math.hypot(*leg.plan.goal_in_frame.xyz) > _AT_FRAME_M


def _looks_in_place(trail: Trail, frame: str | None, offset: Pose) -> bool:
    """For a part that is let go where no insertion has judged it. `offset` is the tool in that frame."""
    if frame is None or trail.parts.hand.has_slipped:
        return False
    hole = trail.planner.clearance.bodies.holes.get(frame)
    if hole is None:
        return True
    is_locked = not hole.lock_rad or offset.rotation_vector[2] / hole.lock_rad >= LOCKED_SHARE
    return abs(offset.xyz[2]) < _AT_BOTTOM_M and bool(is_locked)


def new_part_name(trail: Trail, stem: str) -> str:
    """A feeder gives one part after another at the same frame. A lost part's name is taken up again."""
    spots = trail.parts.spots
    names = itertools.chain([stem], (f"{stem} ({number})" for number in itertools.count(2)))
    return next(name for name in names if name not in spots or spots[name].frame is None)


def _displaced_by(trail: Trail, new: Spot) -> Changes:
    """Whatever rested there has been taken away. Only declared parts are kept as lost, so the record stays small."""
    declared = {name for part in trail.planner.clearance.bodies.parts.values() for name in part.at}
    changes: Changes = {}
    for name, spot in trail.parts.spots.items():
        if spot.frame != new.frame or distance_m(spot.offset, new.offset) > _AT_FRAME_M:
            continue
        if name not in declared:
            changes[name] = None
        elif new.is_obstacle:
            changes[name] = Spot(spot.kind)
    return changes


def _target_of(trail: Trail) -> str | None:
    leg = trail.newest_motion
    return leg.plan.frame if leg else None


def _frame_at(trail: Trail, tool: Pose | None) -> str | None:
    frames, target = trail.planner.clearance.frames, _target_of(trail)
    if tool is None:
        leg = trail.newest_motion
        return target if leg and leg.is_finished else None
    bodies, kind = trail.planner.clearance.bodies, trail.parts.hand.kind
    if target and kind and target not in bodies.holes:
        standing = frames.in_base(target) @ standing_offset(bodies.parts, frames, target, kind)
        if distance_m(standing, tool) < _AT_FRAME_M:
            return target
    candidates = itertools.chain([target] if target else [], frames)
    return next((name for name in candidates if math.dist(frames.in_base(name).xyz, tool.xyz) < _AT_FRAME_M), None)
