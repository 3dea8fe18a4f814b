"""How one part of an assembly is grasped: which way round, how high, how wide and how hard."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from rdmp_bt.arms.payload import GRAVITY_M_PER_S2
from rdmp_bt.cell import grasps
from rdmp_bt.cell.limits import Contact
from rdmp_bt.cell.measuring import axis_of
from rdmp_bt.cell.part_record import USUAL_GRIP_N
from rdmp_bt.cell.parts import PAD_REACH_M, THINNEST_M, covering_outline, twist_lever_m
from rdmp_bt.cell.tool import FINGER_THICKNESS_M, Tool
from rdmp_bt.errors import InputError
from rdmp_bt.geometry.outline import Outline
from rdmp_bt.geometry.pose import DOWNWARDS, Pose
from rdmp_bt.geometry.stack import Stack
from rdmp_bt.importing.components import Component

DENSITY_KG_PER_M3 = 2700.0
# As for the larger two-finger grippers on such an arm.
WIDEST_GRASP_M, _FIRMEST_GRIP_N = 0.14, 200.0
# A part whose axis is further than this from the middle between the pads would be pushed aside as they close.
_MOST_OFF_CENTRE_M = 0.002
_LEAST_SPARE_M = 0.002
# What a grip must bear, each with its margin: the lightest touch at the part's far end, and its weight.
_TOUCH_N, _WEIGHT_MARGIN = 1.8, 4.0
# A thread is run down hand-tight, unless the fingers cannot turn it so hard.
_USUAL_TORQUE_NM, _LEAST_TORQUE_NM, _TORQUE_MARGIN = 0.5, 0.2, 1.3


class Handling(NamedTuple):
    seat: Pose
    """Under the seated part's axis, with z up and x along the fingers' travel, in the assembly's frame."""
    stack: Stack
    """As a cell has it."""
    tip_m: float
    opening_m: float | None
    """Where the fingers have no room to open fully."""
    mass_kg: float
    grip_n: float
    torque_nm: float | None


def plan_handling(part: Component, around: Sequence[Component], opening_m: float, is_threaded: bool) -> Handling:
    """`around` is all that is there before it. Raises InputError with the reason if the fingers cannot put it in."""
    x_m, y_m = axis_of(part.stack)
    face = DOWNWARDS @ Pose((x_m, y_m, part.stack.to_m)) @ DOWNWARDS
    reason = "no grasp was found"
    for yaw_rad in _likely_yaws_rad(part.stack.moved(Pose((-x_m, -y_m, 0.0)))):
        seat = face @ Pose.from_rotation_vector((0.0, 0.0, yaw_rad))
        to_seat = (seat @ DOWNWARDS).inverse() @ DOWNWARDS
        stack = part.stack.moved(to_seat)
        reach_m = max(covering_outline(stack, 0.0).reach_m, opening_m / 2.0) + 2.0 * FINGER_THICKNESS_M
        near = [each.stack.moved(to_seat).cropped(reach_m) for each in around if _is_within(each, seat, reach_m)]
        if (grasp := grasps.choose_grasp(stack, [near], opening_m, is_threaded)) is None:
            reason = (
                "the fingers cannot reach it where it sits: too little of it stands out, or there is no room beside it"
            )
            continue
        held = covering_outline(stack, PAD_REACH_M - grasp.tip_m)
        if not (reason := _objection_to(held, opening_m)):
            return _with_forces(part, Handling(seat, stack, *grasp, 0.0, 0.0, None), held, is_threaded)
    raise InputError(reason)


def _is_within(other: Component, seat: Pose, reach_m: float) -> bool:
    low_m, high_m = other.bounds_m[:, :2]
    return bool(((low_m < seat.position[:2] + 1.5 * reach_m) & (high_m > seat.position[:2] - 1.5 * reach_m)).all())


def _likely_yaws_rad(stack: Stack) -> list[float]:
    """Flat pads should lie on a part's long sides. A round part needs no turn of the wrist, if there is room."""
    outline = covering_outline(stack, math.inf)
    solids = [loop for loop in stack.loops if not loop.is_void]
    if outline.is_round or max(solids, key=lambda loop: loop.polygon.area).outline.is_round:
        return [math.radians(yaw_deg) for yaw_deg in (0.0, 90.0, 45.0, -45.0)]
    hull = stack.shadow().convex_hull
    corners = shapely.get_coordinates(hull.simplify(5e-6))
    sides = np.diff(corners, axis=0)
    yaws_rad = []
    for x_m, y_m in sides[np.argsort(-np.linalg.norm(sides, axis=1).round(4), kind="stable")[:6]].tolist():
        # The stack's y axis is the other way round.
        yaws_rad.append(round(math.remainder(math.atan2(-y_m, x_m) + math.pi / 2.0, math.pi), 6) + 0.0)
    longest = list(dict.fromkeys(yaws_rad))
    is_regular = np.ptp(np.linalg.norm(sides, axis=1)) < 2e-4
    return sorted(longest, key=abs) if is_regular else longest


def _objection_to(held: Outline, opening_m: float) -> str:
    left_m, _, right_m, _ = held.polygon.bounds
    if not THINNEST_M <= right_m - left_m <= WIDEST_GRASP_M:
        allowed = f"{THINNEST_M * 1e3:g} to {WIDEST_GRASP_M * 1e3:g} mm"
        return f"it is {(right_m - left_m) * 1e3:.1f} mm wide, where fingers take {allowed}"
    if right_m - left_m + 2.0 * _LEAST_SPARE_M > opening_m:
        return "it can be grasped only by its long side, for which the fingers do not open far enough"
    if abs(left_m + right_m) / 2.0 > _MOST_OFF_CENTRE_M:
        return "the end that leads is not in the middle between any two sides that fingers could hold"
    return ""


def _with_forces(part: Component, handling: Handling, held: Outline, is_threaded: bool) -> Handling:
    contact, mass_kg = Contact(), max(part.volume_m3 * DENSITY_KG_PER_M3, 0.002)
    lever_m = max(handling.tip_m, covering_outline(handling.stack, 0.0).half_length_m)
    needs_n = [
        USUAL_GRIP_N,
        _TOUCH_N * lever_m / (contact.grip_friction * contact.grip_radius),
        _WEIGHT_MARGIN * mass_kg * GRAVITY_M_PER_S2 / contact.grip_friction,
    ]
    torque_nm = None
    if is_threaded:
        newtons_per_nm = _TORQUE_MARGIN / twist_lever_m(held, contact.grip_friction)
        torque_nm = math.floor(min(_USUAL_TORQUE_NM, _FIRMEST_GRIP_N / newtons_per_nm) * 20.0) / 20.0
        if torque_nm < _LEAST_TORQUE_NM:
            raise InputError("it has a thread, but is too thin and round for fingers to tighten it")
        needs_n.append(torque_nm * newtons_per_nm)
    if (grip_n := 10.0 * math.ceil(max(needs_n) / 10.0 - 1e-6)) > _FIRMEST_GRIP_N:
        raise InputError(f"it is too heavy or too long: it needs a grip of {grip_n:.0f} N")
    return handling._replace(mass_kg=mass_kg, grip_n=grip_n, torque_nm=torque_nm)


def usual_opening_m(parts: Sequence[Component]) -> float:
    """With room round the widest part, to the next millimetre."""
    widths_m = (min(_narrowest_m(part), WIDEST_GRASP_M) for part in parts)
    return math.ceil(1e3 * Tool().opening_round(widths_m) - 0.01) / 1e3


def _narrowest_m(part: Component) -> float:
    corners = shapely.get_coordinates(shapely.minimum_rotated_rectangle(part.stack.shadow()))
    return float(np.linalg.norm(np.diff(corners, axis=0), axis=1).min())
