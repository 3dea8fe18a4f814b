"""Where a hole's bottom is expected: from what is declared, and from what has been felt of its mouth."""

import dataclasses
import math

from rdmp_bt.assembly.feeling import is_wide
from rdmp_bt.assembly.judge import SURE_WITHIN_M, Bottom
from rdmp_bt.toolkit import HoleGeometry, Leaf, LeafHand

_DECLARED_TOLERANCE_M, _FELT_TOLERANCE_M = 0.002, 0.0005
# A part meets a surface that is not level with its rim, so the mouth may be felt this much too high.
_FELT_TOO_HIGH_M = 0.001
_USUAL_TILT_RAD = math.radians(1.0)
# A centre of pressure further out than this share of the part may be on its edge.
_ON_EDGE_SHARE = 0.75
# Two touches differ by up to this in a clean hole.
_LEAST_SURE_WITHIN_M = 0.0002
# A touch at the rim errs on the high side, if at all, and that would hide debris.
_SURE_BELOW_RIM_M = 0.00035


def expected_bottom(
    leaf: Leaf, frame: str, stated_tolerance_m: float | None, has_offset: bool, rim_below_m: float | None
) -> Bottom:
    """`rim_below_m` is from a touch on the flat beside the mouth, which is surer than any miss."""
    cell, hand, motion = leaf.cell, leaf.hand, leaf.arm.motion
    hole = cell.hole(frame)
    if hole is None or has_offset:
        tolerance_m = stated_tolerance_m or _usual_tolerance_m(hole)
        return Bottom(0.0, tolerance_m, tolerance_m, sure_within_m=tolerance_m)
    if rim_below_m is not None:
        return _below_rim(hole, rim_below_m)

    if hand.slid_m:  # Only a touch at the rim, with the part as it now sits, tells where it ends.
        below_m = cell.mouth_below_m(frame) or hand.slid_m
        return Bottom(below_m, _DECLARED_TOLERANCE_M, _DECLARED_TOLERANCE_M, SURE_WITHIN_M, is_disputed=True)

    neighbours_m, mouth_below_m = cell.neighbours_below_m(frame), cell.mouth_below_m(frame)
    misses = cell.misses(frame)
    witnesses_m = () if neighbours_m is None else (neighbours_m,)
    if mouth_below_m is None:
        likely_below_m = cell.neighbours_below_m(frame, only_if_sure=False) or 0.0
        # A miss that told no height has still shown that the fixture is off. A part that hooks in can feel no rim.
        is_doubted = bool(misses) and not (stated_tolerance_m or (motion and motion.enters_at_angle))
        return _as_declared(hole, stated_tolerance_m, witnesses_m, likely_below_m, is_doubted)
    bottom = _below_missed_mouth(hole, stated_tolerance_m, witnesses_m, mouth_below_m, len(misses))
    has_lain_flat = all(_has_turned_flat(hole, hand, miss.force_n, miss.pressure_y_m) for miss in misses)
    return bottom if has_lain_flat or not hole.askew_rad else _below_edge(bottom, hole.edge_lead_m)


def _has_turned_flat(hole: HoleGeometry, hand: LeafHand, force_n: float, pressure_y_m: float) -> bool:
    """Whether a miss has pressed hard enough to turn the part in the fingers, and has not ended on its edge."""
    lever_m = _ON_EDGE_SHARE * hole.half_length_m
    return force_n * lever_m > hand.turn_moment_nm and abs(pressure_y_m) < lever_m


def _below_edge(bottom: Bottom, lead_m: float) -> Bottom:
    """A part that is askew has met the surface with its edge, up to `lead_m` too soon."""
    is_as_declared = -lead_m - bottom.sure_within_m <= bottom.beyond_m <= bottom.sure_within_m
    declared_m = _declared_witness_m(bottom.beyond_m, bottom.sure_within_m)
    return dataclasses.replace(
        bottom,
        beyond_m=bottom.beyond_m + lead_m,
        tolerance_m=bottom.tolerance_m + lead_m,
        witnesses_m=(*bottom.witnesses_m, declared_m) if is_as_declared else bottom.witnesses_m,
    )


def _usual_tolerance_m(hole: HoleGeometry | None) -> float:
    return min(_DECLARED_TOLERANCE_M, hole.depth_m / 3.0) if hole else _DECLARED_TOLERANCE_M


def _below_rim(hole: HoleGeometry, rim_below_m: float) -> Bottom:
    deepest_m = max(SURE_WITHIN_M + _FELT_TOO_HIGH_M, _usual_tolerance_m(hole))
    if hole.lower_part_height_m:  # Without the part below, it would go further by that part's height.
        deepest_m = min(deepest_m, max(hole.lower_part_height_m / 2.0, SURE_WITHIN_M))
    return Bottom(rim_below_m, _SURE_BELOW_RIM_M, deepest_m, _SURE_BELOW_RIM_M, is_felt=True)


def _as_declared(
    hole: HoleGeometry,
    stated_tolerance_m: float | None,
    witnesses_m: tuple[float, ...],
    likely_below_m: float,
    is_doubted: bool,
) -> Bottom:
    """The declared height holds only while nothing suggests that the fixture stands lower, or elsewhere."""
    tolerance_m = stated_tolerance_m or _usual_tolerance_m(hole)
    sure_within_m = stated_tolerance_m or SURE_WITHIN_M
    is_disputed = is_doubted or likely_below_m > sure_within_m
    return Bottom(0.0, tolerance_m, tolerance_m, sure_within_m, witnesses_m=witnesses_m, is_disputed=is_disputed)


def _declared_witness_m(missed_below_m: float, sure_within_m: float) -> float:
    """A miss can find the mouth too high, but not too low. So the declared height vouches for no higher a stop than
    the miss allows."""
    return max(missed_below_m + max(SURE_WITHIN_M - sure_within_m, 0.0), 0.0)


def _sure_after_miss_m(hole: HoleGeometry) -> float:
    """A miss finds a tilted mouth too high, which would hide as much debris. So the stop must agree more closely."""
    room_m = _FELT_TOLERANCE_M - _USUAL_TILT_RAD * hole.reach_m
    return min(max(room_m, _LEAST_SURE_WITHIN_M), SURE_WITHIN_M)


def _below_missed_mouth(
    hole: HoleGeometry, stated_tolerance_m: float | None, witnesses_m: tuple[float, ...], below_m: float, misses: int
) -> Bottom:
    usual_m = _usual_tolerance_m(hole)
    # Lower than declared, a lone touch may have been partway down the chamfer. So may any by a part with corners.
    is_doubtful = misses == 1 or not hole.is_round
    on_chamfer_m = min(max(below_m, 0.0), hole.chamfer_m + hole.edge_lead_m) if is_doubtful else 0.0
    tolerance_m = stated_tolerance_m or min(_FELT_TOLERANCE_M + on_chamfer_m, usual_m)
    sure_within_m = stated_tolerance_m or _sure_after_miss_m(hole)
    deepest_m = max(tolerance_m + _FELT_TOO_HIGH_M, usual_m)
    if hole.lower_part_height_m and hole.lower_part_height_m < 2.0 * deepest_m:
        return Bottom(below_m, tolerance_m, deepest_m, sure_within_m, is_felt=True, is_disputed=True)
    if is_wide(hole):
        # Its edge may have met a tilted surface well above the mouth's middle, so a miss can only cast doubt.
        if below_m <= sure_within_m:
            witnesses_m = (*witnesses_m, _declared_witness_m(below_m, sure_within_m))
        return Bottom(below_m, tolerance_m, deepest_m, sure_within_m, True, witnesses_m, is_disputed=True)
    return Bottom(below_m, tolerance_m, deepest_m, sure_within_m, is_felt=True, witnesses_m=witnesses_m)
