"""The geometry of changing a leg's path: steering it to a target that has moved, and folding a search into it."""

import math
from typing import Any

from rdmp_bt.dmp.path import default_finish_m
from rdmp_bt.errors import InputError
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, angle_rad, as_row, distance_m, leaning, z_axis
from rdmp_bt.motion.leg import Leg

# A bend is over this far before the stretch that must stay straight.
_BEND_CLEARANCE_M = 0.002
_SHORTEST_BEND_M = 0.001
# A fold is spread over this much of the path, and leaves at least a fifth of the path for that.
_FOLD_M, _STRAIGHT_SHARE = 0.06, 0.8
# A target that has moved less than this counts as the same. A search may lean it, but never twists it.
NEGLIGIBLE_M = 0.002
_NEGLIGIBLE_TWIST_RAD, _NEGLIGIBLE_LEAN_RAD = math.radians(1.0), math.radians(5.0)


def is_same_target(a: Pose, b: Pose) -> bool:
    turn = vectors.turn_between(a.xyzw, b.xyzw)
    is_untwisted = abs(vectors.dot(turn, z_axis(a))) <= _NEGLIGIBLE_TWIST_RAD
    return distance_m(a, b) <= NEGLIGIBLE_M and is_untwisted and math.hypot(*turn) <= _NEGLIGIBLE_LEAN_RAD


def steering_bend(
    leg: Leg, goal: Pose, phase: float, stroke_m: float, straight_m: float, is_moving: bool
) -> dict[str, Any] | None:
    """A bend after `phase` that leaves the last `straight_m` alone. None if there is neither room nor need."""
    path = leg.path
    left_m = path.left_m(min(phase, 1.0))
    finish_m = default_finish_m(left_m, stroke_m)
    if straight_m:
        finish_m = max(finish_m, straight_m + _BEND_CLEARANCE_M)
    if left_m - finish_m > _SHORTEST_BEND_M and phase < 1.0 and path.can_bend(phase):
        return _bend(leg, goal, phase, finish_m, path.twist_rad) | {"moving": is_moving}
    if is_same_target(goal, path.goal):
        return None
    change = f"{distance_m(goal, path.goal) * 1e3:.1f} mm and {math.degrees(angle_rad(goal, path.goal)):.1f}°"
    raise InputError(
        f"'{leg.plan.frame}' has moved by {change}, but only {left_m * 1e3:.1f} mm of path is left to bend; "
        "retract further first"
    )


def folding_bend(
    leg: Leg, pose: Pose, straight_m: float, further_m: float, twist_rad: float, lean_rad: float
) -> tuple[float, dict[str, Any]]:
    """The phase at which the leg then passes through this pose, and the bend that makes it do so.

    Its last `straight_m` keep their shape, and an unfinished leg ends `further_m` deeper than it did.
    `twist_rad` is how far the tool has turned since it left the leg, which the way out must unwind.
    `lean_rad` is how much of its tilt only makes up for a part that is askew, and so does not turn the way out.
    """
    path = leg.path
    ahead_m = vectors.dot(vectors.subtract(path.goal.xyz, pose.xyz), path.end_axis) + further_m
    left_m = 0.0 if leg.is_finished else max(ahead_m, 0.0)
    finish_m = min(max(straight_m, left_m) + _BEND_CLEARANCE_M, _STRAIGHT_SHARE * path.length_m)
    phase = leg.phase if leg.is_finished else path.phase_with_left(left_m)
    rest = leaning(path.spline.pose(phase), -path.lean_rad).inverse() @ leaning(path.goal, -path.lean_rad)
    goal = leaning(leaning(pose, -lean_rad) @ rest, lean_rad)
    bend = _bend(leg, goal, path.phase_with_left(finish_m + _FOLD_M), finish_m, path.twist_rad + twist_rad)
    return phase, bend | {"is_fold": True, "lean_rad": lean_rad}


def _bend(leg: Leg, goal: Pose, phase: float, finish_m: float, twist_rad: float) -> dict[str, Any]:
    return {
        "goal": as_row(goal),
        "phase": phase,
        "finish_left_m": finish_m,
        "moving": False,
        "points_kept": leg.path.spline.points_in_use(phase),
        "twist_rad": twist_rad,
    }
