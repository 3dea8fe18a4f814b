"""Where the fixed part stands, and where the loose ones wait, in front of a UR5e."""

from typing import NamedTuple

from rdmp_bt.cell.parts import PAD_HALF_WIDTH_M, covering_outline
from rdmp_bt.cell.tool import FINGER_THICKNESS_M, PALM_M
from rdmp_bt.importing.planning import Joining, Plan

# The loose parts wait in rows along x, from this y on towards −y.
_NEAREST_M, _FURTHEST_M, _FIRST_ROW_M = 0.3, 0.66, -0.08
_FIXTURE_X_M, _FIXTURE_FROM_Y_M = 0.48, 0.06
# Room for a part that waits a little off its place, and for one that is put back so.
_ROOM_M = 0.008
_PALM_DEPTH_M = 0.04
_HOME_ABOVE_M = 0.17


class Layout(NamedTuple):
    fixture_m: tuple[float, float]
    places_m: dict[str, tuple[float, float]]
    home_height_m: float


def lay_out(plan: Plan) -> Layout:
    """In their order, each with room for the open fingers. Beside a tall part, the palm needs room too."""
    tallest_m = max(-each.handling.stack.from_m for each in plan.joinings)
    places_m = {}
    x_m, row_y_m, row_depth_m = _NEAREST_M, _FIRST_ROW_M, 0.0
    for joining in plan.joinings:
        width_m, depth_m = _room_m(
            joining, plan.opening_m, needs_palm=tallest_m > joining.handling.tip_m + PALM_M - _ROOM_M
        )
        if x_m > _NEAREST_M and x_m + width_m > _FURTHEST_M:
            x_m, row_y_m, row_depth_m = _NEAREST_M, row_y_m - row_depth_m, 0.0
        places_m[joining.part.name] = round(x_m + width_m / 2.0, 3), round(row_y_m - depth_m / 2.0, 3)
        x_m, row_depth_m = x_m + width_m, max(row_depth_m, depth_m)

    top_m = max(each.bounds_m[1, 2] for each in (plan.fixed, *(joining.part for joining in plan.joinings)))
    fixture_y_m = round(_FIXTURE_FROM_Y_M - float(plan.fixed.bounds_m[0, 1]), 2)
    return Layout((_FIXTURE_X_M, fixture_y_m), places_m, round(float(top_m) + _HOME_ABOVE_M, 2))


def _room_m(joining: Joining, usual_opening_m: float, needs_palm: bool) -> tuple[float, float]:
    outline = covering_outline(joining.handling.stack, 0.0)
    fingers_m = (joining.handling.opening_m or usual_opening_m) + 2.0 * FINGER_THICKNESS_M
    widths_m = [2.0 * outline.half_width_m, fingers_m, (usual_opening_m + 2.0 * PAD_HALF_WIDTH_M) * needs_palm]
    depths_m = [2.0 * outline.half_length_m, 2.0 * PAD_HALF_WIDTH_M, _PALM_DEPTH_M * needs_palm]
    return max(widths_m) + _ROOM_M, max(depths_m) + 2.0 * _ROOM_M
