"""What `check` has to say about an insertion: of the part, of the grasp and of the hole."""

import math
from typing import Any

from rdmp_bt.assembly.search.surface import LIGHTEST_N
from rdmp_bt.assembly.search.tilting import is_held_by_corners
from rdmp_bt.toolkit import DryRun, HoleGeometry

# A press may exceed its force by this factor. A grip should bear the second factor of it.
_OVERSHOOT, _GRIP_MARGIN = 1.4, 1.2
# A fixture's tilt adds this much to how askew the part may be.
_TILT_RAD = math.radians(1.0)
# A part's weight should leave half of the grip for the insertion.
_WEIGHT_MARGIN, _GRAVITY_M_PER_S2 = 2.0, 9.81
# Lifting a part adds to its weight.
_LIFTING_MARGIN = 1.3
# A part that is this many times as wide between the pads as along them has too little face to stand on.
_NARROW_ENDS_RATIO = 4.0


def check_insertion(parameters: Any, dry_run: DryRun) -> None:
    hole, hand = dry_run.cell.hole(parameters.to), dry_run.hand
    if objection := hand.objection_to(parameters.to):
        dry_run.object(objection)
    if hole and hand.is_empty:
        dry_run.object(f"there is no part for '{parameters.to}': the gripper has been opened; `grasp` one first")
    if hole and hole.pitch_m:
        dry_run.object(f"'{parameters.to}' has a thread, onto which nothing can be pushed; use `screw`, or `place`")
    if hand.is_holding:
        _check_slip(parameters, dry_run)
    if hole:
        _check_weight(hole, dry_run)
        _check_turn(parameters, hole, dry_run)
        _check_sides(hole, dry_run)
        _check_hole(parameters.to, hole, dry_run)


def _check_slip(parameters: Any, dry_run: DryRun) -> None:
    hand, window = dry_run.hand, parameters.force_window
    slips = f"the part would slip in a grasp of {hand.grip_n:g} N at about {hand.slip_force_n:.3g} N"
    if window and _OVERSHOOT * window.max > hand.slip_force_n:
        needed_n = math.ceil(_OVERSHOOT * window.max / dry_run.cell.contact.grip_friction)
        dry_run.object(f"{slips}, before a press of {window.max:g} N is sure to have stopped; grasp with {needed_n} N")
    elif not window and hand.slip_force_n < _GRIP_MARGIN * (press_n := parameters.force or hand.press_force_n):
        needed_n = math.ceil(_GRIP_MARGIN * press_n / dry_run.cell.contact.grip_friction)
        dry_run.warn(f"{slips}, but this presses with {press_n:.3g} N; grasp harder, with at least {needed_n} N")


def _check_weight(hole: HoleGeometry, dry_run: DryRun) -> None:
    hand, carried_n = dry_run.hand, _LIFTING_MARGIN * hole.part_mass_kg * _GRAVITY_M_PER_S2
    if hand.is_holding and carried_n > hand.slip_force_n:
        needed_n = math.ceil(carried_n / dry_run.cell.contact.grip_friction)
        dry_run.warn(
            f"a part of {hole.part_mass_kg:.3g} kg may slide out of a grasp of {hand.grip_n:g} N; "
            f"grasp harder, with at least {needed_n} N"
        )


def _check_turn(parameters: Any, hole: HoleGeometry, dry_run: DryRun) -> None:
    """Between flat fingers: the largest of the moments that cannot be made any smaller."""
    hand, window = dry_run.hand, parameters.force_window
    press_n = window.max if window else parameters.force or hand.press_force_n
    sideways_share = abs(float(dry_run.cell.frame(parameters.to).rotate((0.0, 1.0, 0.0)) @ dry_run.cell.up))
    weight_lever_m = abs(hole.tip_m - hole.part_height_m / 2.0) * sideways_share
    press_nm = _OVERSHOOT * press_n * hole.tip_m * math.sin(hole.askew_rad + _TILT_RAD)
    moments_nm = {
        "the lightest touch that can be felt": _GRIP_MARGIN * LIGHTEST_N * max(hole.tip_m, hole.half_length_m),
        "the press, if it is askew,": press_nm,
        "its weight, with a margin,": _WEIGHT_MARGIN * hole.part_mass_kg * _GRAVITY_M_PER_S2 * weight_lever_m,
    }
    cause, moment_nm = max(moments_nm.items(), key=lambda each: each[1])
    if moment_nm > hand.turn_moment_nm:
        needed_n = math.ceil(hand.grip_n * moment_nm / hand.turn_moment_nm)
        # The usual press grows with the grasp, so a firmer one helps only with the force stated.
        would_press_too_hard = press_nm * needed_n / hand.grip_n > moment_nm
        is_usual_press = not (window or parameters.force)
        keeping = f" and `force: {press_n:.3g} N` here" if would_press_too_hard and is_usual_press else ""
        dry_run.warn(
            f"the part would turn between flat fingers at about {hand.turn_moment_nm:.2g} Nm, but {cause} takes "
            f"{moment_nm:.2g} Nm; grasp with {needed_n} N{keeping}, or use grooved fingers"
        )


def _check_sides(hole: HoleGeometry, dry_run: DryRun) -> None:
    """Flat pads should lie on a part's long sides. Held otherwise, it turns between them as it is searched with."""
    if hole.pins or not hole.askew_rad:
        return
    if is_held_by_corners(hole):
        held = "by its corners; turn it so that a flat side faces a pad"
    elif hole.half_width_m > _NARROW_ENDS_RATIO * hole.half_length_m:
        held = "by its narrow ends; turn it by 90°, so that its long sides face the pads"
    else:
        return
    dry_run.warn(f"a search may be slow or fail, for flat fingers hold the part {held}, or use grooved fingers")


def _check_hole(frame: str, hole: HoleGeometry, dry_run: DryRun) -> None:
    if doubt := dry_run.hand.doubt_about(frame):
        dry_run.warn(doubt)
    if (hole.tip_m if hole.is_shaft else hole.tip_m - hole.depth_m) < dry_run.hand.reach_m > 0.0:
        dry_run.warn(
            f"the part's `tip` leaves the tool point under {dry_run.hand.reach_m * 1e3:g} mm above '{frame}', "
            "so the fingertips may land on that; hold the part higher"
        )
