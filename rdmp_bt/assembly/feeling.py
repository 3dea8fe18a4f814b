"""Touches that settle what an insertion alone leaves in doubt."""

import functools
import itertools
import math
from collections.abc import Generator, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from rdmp_bt.assembly.rise import USUAL_N_PER_M
from rdmp_bt.toolkit import HoleGeometry, Leaf, LeafArm, MoveResult, Pose, Until, Wrench

# A part that is moved aside by this, beyond its clearance and the chamfers, lands on the flat.
_ON_FLAT_M = 0.001
# Room between the part and the highest that the rim may be.
_ABOVE_RIM_M = 0.001
_STEP_ASIDE_S, _RIM_N, _FLATTENING_N = 0.25, 6.0, 20.0
# A part in a hole keeps the tool on its axis, but for its play and this flex of the fingers.
SIDE_FLEX_M = 0.002
# The fingers are soft sideways, so a force is slow to settle. The press aims higher, and is stopped at the wall.
_WALL_N, _SIDE_PRESS_N = 3.0, 6.0
# A fixture that leans by 1.5° lifts an edge this far out by 0.5 mm.
_WIDE_REACH_M = 0.02
# From here a tilt puts one touch at the rim over 0.25 mm too high, so it is felt on all sides.
_FEELS_TILT_FROM_M = 0.009
_SIDES = ((1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0))
# A part that is pressed within this share of its length from its middle rests on no edge or rim.
_ON_FACE_SHARE = 0.4
# An edge that leads by less is within the error of a touch.
_LEAST_EDGE_LEAD_M = 0.00025
_UPRIGHTING_S = 0.5
# A roll takes this many reaction times at most. It ends on a change in the moment that is clear of the noise,
# or if the part climbs, for then the moment was the sensor's error.
_ROLLING_REACTIONS, _LEAST_STEP_NM, _CLIMBING_M = 22.0, 0.06, 0.0001
# A swing goes this far in a reaction time. It has bound at this moment, or this share of what turns the part.
_SWINGING_RAD, _LEAST_SWING_REACTIONS, _BINDING_NM, _BINDING_SHARE = math.radians(0.3), 6.0, 0.1, 0.7
_DOWN = (0.0, 0.0, 1.0)
_TILTS_RAD = np.radians(np.linspace(-3.0, 3.0, 121))
_LARGEST_TIP_RAD, _LONGEST_TIPPING_S = math.radians(3.0), 6.0


def aside_m(hole: HoleGeometry) -> float:
    return hole.clearance_m + hole.chamfer_m + _ON_FLAT_M


def is_wide(hole: HoleGeometry) -> bool:
    """Whether a tilt of the fixture can lift the part's edge by more than a seat may be off."""
    return not hole.is_shaft and hole.reach_m > _WIDE_REACH_M


def feel_rim(leaf: Leaf, frame: str, force_n: float) -> Generator[None, None, float | None]:
    """Draw the part out, and touch the flat beside the mouth. Gives how much lower that is than believed."""
    arm, cell = leaf.arm, leaf.cell
    hole, motion, doubt_m = cell.hole(frame), arm.motion, cell.contact.surface_tolerance
    assert hole is not None and motion is not None
    depth_m = (cell.frame(frame).inverse() @ arm.setpoint).xyz[2]
    # A part that has stopped short may be on the bottom of a fixture that stands so much higher.
    above_m = max(doubt_m, -depth_m) + _ABOVE_RIM_M
    # A part that is askew would meet the rim too soon, so it is turned flat there, and then touches anew.
    touch_n = max(min(force_n, _FLATTENING_N), _RIM_N) if hole.askew_rad else _RIM_N
    # The chamfer may have led the part aside from its path, and the sides are reckoned from the hole.
    led_in_m = (arm.setpoint.inverse() @ arm.command).position[:2]
    over_mouth = motion.place_behind(distance_m=max(hole.depth_m + above_m + depth_m, 0.0))
    yield from arm.retract_to(over_mouth, force_n=max(force_n, cell.contact.threshold), gives_way=True)

    shifts_m = aside_m(hole) * np.array(_sides_to_touch(hole))
    start, below_m = arm.setpoint, []
    may_be_askew = hole.edge_lead_m > _LEAST_EDGE_LEAD_M
    for shift_m in shifts_m:
        yield from _step_to(arm, start @ Pose(np.append(led_in_m + shift_m, 0.0)))
        result = yield from arm.press(arm.stroke_axis, touch_n, above_m + 2.0 * doubt_m, on=frame)
        if result.ending == "contact" and may_be_askew:
            may_be_askew = yield from _turn_onto_face(leaf, hole, frame, touch_n)
            result = yield from arm.press(arm.stroke_axis, touch_n, above_m + 2.0 * doubt_m, on=frame)
        # Through the air, for retracing its way would press the part onto the rim again.
        yield from _step_to(arm, start)
        arm.rejoin(over_mouth)
        if result.ending != "contact":
            return None
        below_m.append((cell.frame(frame).inverse() @ Pose(result.touch)).xyz[2] + hole.depth_m)
    return middle_below_m(hole.outline, hole.capture_m, shifts_m, below_m) if len(below_m) > 1 else below_m[0]


def _turn_onto_face(leaf: Leaf, hole: HoleGeometry, frame: str, force_n: float) -> Generator[None, None, bool]:
    """Lay a part flat on the rim, and lift it. Says whether the fingers held it so firmly that the tool had to roll."""
    arm, face = leaf.arm, Pose((0.0, 0.0, hole.tip_m))
    yield from arm.hold(Wrench((0.0, 0.0, force_n), about=face), until=Until(_LONGEST_TIPPING_S, rests=True), on=frame)
    is_on_edge = not rests_on_face(leaf, hole, force_n)
    if is_on_edge:
        yield from _roll_onto_face(leaf, hole, frame, force_n)
    lift_m = _ABOVE_RIM_M + force_n / USUAL_N_PER_M
    yield from _step_to(arm, arm.setpoint @ Pose((0.0, 0.0, -lift_m)))
    return is_on_edge


def _sides_to_touch(hole: HoleGeometry) -> Sequence[tuple[float, float]]:
    """A part that can turn in the fingers would do so on the rim at either end, and dive into the hole."""
    if hole.is_shaft or (hole.half_width_m if hole.askew_rad else hole.reach_m) <= _FEELS_TILT_FROM_M:
        return _SIDES[:1]
    return _SIDES[::2] if hole.askew_rad else _SIDES


def _step_to(arm: LeafArm, end: Pose) -> Iterator[None]:
    start = arm.setpoint
    step = start.inverse() @ end

    def pose_at(share: float) -> Pose:
        return start @ Pose.from_rotation_vector(share * step.rotation_vector, share * step.position)

    yield from arm.glide(pose_at, _STEP_ASIDE_S)


def middle_below_m(
    outline: NDArray[np.float64], capture_m: float, shifts_m: NDArray[np.float64], below_m: list[float]
) -> float:
    """The depth of a tilted mouth's middle, from where the part touched when it was moved aside by each shift.

    Each time, the part met the highest point of the flat under it. The plane that best explains all touches wins.
    """
    import shapely

    mouth = shapely.Polygon(outline).buffer(capture_m)
    slopes = np.array(list(itertools.product(_TILTS_RAD, _TILTS_RAD if shifts_m[:, 1].any() else [0.0])))
    middles_m = []
    for shift_m, touch_m in zip(shifts_m, below_m, strict=True):
        on_flat = shapely.get_coordinates(shapely.Polygon(outline + shift_m) - mouth)
        middles_m.append(touch_m + (slopes @ on_flat.T).max(axis=1))
    best = np.argmin(np.var(middles_m, axis=0))
    return float(np.mean(middles_m, axis=0)[best])


def lay_flat(leaf: Leaf, frame: str, force_n: float) -> Generator[None, None, MoveResult]:
    """Press the part down and turn it, so that it rests on its face and not on its edge."""
    hole = leaf.cell.hole(frame)
    assert hole is not None
    if is_wide(hole):
        result = yield from _let_tip(leaf.arm, hole, frame, force_n)
    else:
        result = yield from _stand_upright(leaf, hole, frame, force_n)
        if hole.askew_rad:
            result = yield from _roll_onto_face(leaf, hole, frame, force_n)
    leaf.arm.shortcut()  # Turning it back would wedge it, so it leaves as it now stands.
    return result


def _let_tip(arm: LeafArm, hole: HoleGeometry, frame: str, force_n: float) -> Generator[None, None, MoveResult]:
    """A wide part tips by its own moment."""
    wrench = Wrench((0.0, 0.0, force_n), (0.0, 0.0, None), about=Pose((0.0, 0.0, hole.tip_m)))
    until = Until(_LONGEST_TIPPING_S, rests=True)
    return (yield from arm.hold(wrench, until=until, on=frame, within_rad=_LARGEST_TIP_RAD + hole.askew_rad))


def _stand_upright(leaf: Leaf, hole: HoleGeometry, frame: str, force_n: float) -> Generator[None, None, MoveResult]:
    """A narrow part's moment is less than a sensor's error, so the tool is only turned into line with the hole."""
    arm, face = leaf.arm, Pose((0.0, 0.0, hole.tip_m))
    turn = np.cross(_DOWN, (arm.setpoint.inverse() @ leaf.cell.frame(frame)).rotate(_DOWN))
    if hole.askew_rad:  # The tool's lean about x then says nothing of the part's.
        turn[0] = 0.0
    path = functools.partial(_turned_about, arm.setpoint, face, turn)
    until = Until(_LONGEST_TIPPING_S, rests=True)
    return (yield from arm.hold(Wrench((0.0, 0.0, force_n), about=face), path, _UPRIGHTING_S, until=until, on=frame))


def _roll_onto_face(leaf: Leaf, hole: HoleGeometry, frame: str, force_n: float) -> Generator[None, None, MoveResult]:
    """Roll about the fingers' axis, the way that the moment asks for, until the other edge or a wall takes the load."""
    arm, face = leaf.arm, Pose((0.0, 0.0, hole.tip_m))
    first_nm = rolling_nm(leaf, hole)
    side, step_nm = math.copysign(1.0, first_nm), max(force_n * hole.half_length_m, _LEAST_STEP_NM)
    turn = np.array([side * (hole.askew_rad + _LARGEST_TIP_RAD), 0.0, 0.0])
    until = Until(rise_m=_CLIMBING_M, condition=lambda: side * (first_nm - rolling_nm(leaf, hole)) > step_nm)
    path, duration_s = functools.partial(_turned_about, arm.setpoint, face, turn), _ROLLING_REACTIONS * arm.reaction_s
    return (yield from arm.hold(Wrench((0.0, 0.0, force_n), about=face), path, duration_s, until=until, on=frame))


def straighten(leaf: Leaf, hole: HoleGeometry, frame: str) -> Iterator[None]:
    """Swing a part in its hole about the fingers' axis, until it binds either way, and leave it midway."""
    arm, face = leaf.arm, Pose((0.0, 0.0, hole.tip_m))
    loose = Wrench((0.0, 0.0, 0.0), about=face)
    yield from arm.hold(loose, until=Until(_LONGEST_TIPPING_S, rests=True), on=frame)
    start, first_nm = arm.setpoint, rolling_nm(leaf, hole)
    step_nm = min(_BINDING_SHARE * leaf.hand.turn_moment_nm, _BINDING_NM)

    def swing_to(angle_rad: float, until: Until) -> Generator[None, None, float]:
        turn_rad = angle_rad - (start.inverse() @ arm.setpoint).rotation_vector[0]
        path = functools.partial(_turned_about, arm.setpoint, face, np.array([turn_rad, 0.0, 0.0]))
        duration_s = max(abs(turn_rad) / _SWINGING_RAD, _LEAST_SWING_REACTIONS) * arm.reaction_s
        yield from arm.hold(Wrench((0.0, 0.0, None), about=face), path, duration_s, until=until, on=frame)
        return float((start.inverse() @ arm.setpoint).rotation_vector[0])

    def is_bound(side: float) -> bool:
        """The part may start bound, so the moment must be well past both its first value and zero."""
        return -side * rolling_nm(leaf, hole) > max(-side * first_nm, 0.0) + step_nm

    furthest_rad = 2.0 * hole.askew_rad + _LARGEST_TIP_RAD
    most_rad = yield from swing_to(furthest_rad, Until(condition=lambda: is_bound(1.0)))
    least_rad = yield from swing_to(-furthest_rad, Until(condition=lambda: is_bound(-1.0)))
    yield from swing_to(0.5 * (most_rad + least_rad), Until())
    arm.shortcut()


def rolling_nm(leaf: Leaf, hole: HoleGeometry) -> float:
    """The outside moment about the fingers' axis, through the part's leading face."""
    to_tool = leaf.arm.command.inverse()
    return float(to_tool.rotate(leaf.moment_nm)[0] + hole.tip_m * to_tool.rotate(leaf.force_n)[1])


def rests_on_face(leaf: Leaf, hole: HoleGeometry, force_n: float) -> bool:
    """Whether a part that is pressed with this force bears it near its middle, and not at one end."""
    return abs(rolling_nm(leaf, hole)) < _ON_FACE_SHARE * hole.half_length_m * force_n


def _turned_about(start: Pose, pivot: Pose, turn: NDArray[np.float64], share: float) -> Pose:
    return start @ pivot @ Pose.from_rotation_vector(share * turn) @ pivot.inverse()


def feel_sideways(arm: LeafArm, hole: HoleGeometry, frame: str) -> Generator[None, None, bool]:
    """Whether the part is held on both sides. One that has landed beside its hole or shaft is free to at least one."""
    across = arm.setpoint.rotate((1.0, 0.0, 0.0))
    for direction in (across, np.negative(across)):
        meets_wall = functools.partial(_is_pushed_back, arm, direction)
        travel_m = hole.clearance_m + SIDE_FLEX_M
        result = yield from arm.press(direction.tolist(), _SIDE_PRESS_N, travel_m, on=frame, until=meets_wall)
        if result.ending == "arrived":
            return False
    return True


def _is_pushed_back(arm: LeafArm, direction: NDArray[np.float64]) -> bool:
    forces_n = [force_n for _, force_n in arm.readings]
    return bool(forces_n) and -float(np.mean(forces_n, axis=0) @ direction) > _WALL_N
