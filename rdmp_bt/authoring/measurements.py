"""What was measured or chosen for a cell, and what was left out, in words."""

import numpy as np

from rdmp_bt.authoring.cell import Cell
from rdmp_bt.authoring.shapes import shapes_to_avoid
from rdmp_bt.cell.holes import Hole
from rdmp_bt.cell.parts import Part
from rdmp_bt.cell.seats import describe
from rdmp_bt.geometry.stack import Stack

_MOST_TOLD = 4


def measurements(cell: Cell) -> list[str]:
    declared, lines = cell.declared, []
    for keys, mesh in shapes_to_avoid(declared):
        corners = np.vstack([each.pose.position + each.corners for each in mesh.pieces if each.corners is not None])
        size = " × ".join(f"{side_m * 1e3:.0f}" for side_m in np.ptp(corners, axis=0))
        lines.append(f"{keys[-1]}: {size} mm, as {len(mesh.pieces)} convex pieces")
    for kind, part in declared.parts.items():
        if part.mesh:
            lines.append(f"{kind}: {_part_in_words(part)}{_steps_in_words(part.stack, 0.0, 'its leading face')}")
        if part.stated_tip is None:
            lines.append(f"{kind}: grasped {part.tip * 1e3:.2f} mm above its leading face")
    for name, fixture in declared.fixtures.items():
        if fixture.whole and fixture.whole.stack.simplified:
            lines.append(f"{name}: all of its mesh{_steps_in_words(fixture.whole.stack, 0.0, 'its origin')}")
        holes = list(fixture.measured_holes.items())
        if fixture.is_by_figures:
            holes = [(name, holes[0][1])] if holes and declared.parts[fixture.part or ""].mesh else []
        lines += [f"{frame}: {hole_in_words(hole)}" for frame, hole in holes]
    return lines + cell.assumptions


def _part_in_words(part: Part) -> str:
    loops = part.stack.loops
    words = [describe(part.outer), f"{part.height_m * 1e3:.2f} mm high"]
    leading = [loop for loop in loops if not loop.is_void and loop.to_m > -1e-6]
    if len(leading) > 1:
        words.append(f"leading with {len(leading)} pins of {describe(leading[0].outline)}")
    elif leading[0].polygon.area < 0.95 * part.outer.polygon.area and not leading[0].teeth:
        words.append(f"leading with an end of {describe(leading[0].outline)}")
    if teeth := max(len(loop.teeth) for loop in loops):
        words.append(f"with {teeth} teeth")
    for void in (voids := [loop for loop in loops if loop.is_void])[:_MOST_TOLD]:
        what = f"a thread of {void.pitch_m * 1e3:g} mm pitch," if void.pitch_m else "a bore of"
        words.append(f"{what} {describe(void.outline)} by {(void.to_m - void.from_m) * 1e3:.2f} mm")
    return ", ".join(words + [f"{len(voids) - _MOST_TOLD} more bores"] * (len(voids) > _MOST_TOLD))


def _steps_in_words(stack: Stack, origin_m: float, origin: str) -> str:
    if not stack.simplified:
        return ""
    spans = [
        f"{(origin_m - layer.to_m) * 1e3 + 0.0:.1f} to {(origin_m - layer.from_m) * 1e3:.1f}"
        for layer in reversed(stack.simplified)
    ]
    told = ", ".join(spans[:_MOST_TOLD] + ["…"] * (len(spans) > _MOST_TOLD))
    return f"; left out: slopes and cross holes {told} mm above {origin}, which are taken in steps"


def hole_in_words(hole: Hole) -> str:
    what, extent = ("shaft", "long") if hole.is_shaft else ("hole", "deep")
    if hole.pins:
        wall = hole.pins[0].outline.grown(hole.clearance_m / (-2.0 if hole.is_shaft else 2.0))
        what = f"{len(hole.pins)} {what}s" if len(hole.pins) > 1 else f"a {what} off the part's axis,"
    else:
        wall, what = hole.wall, f"a {what}"
    size = f"{what} {describe(wall)}, {hole.depth_m * 1e3:.2f} mm {extent}"
    if hole.pitch_m:
        return f"{size}, with a thread of {hole.pitch_m * 1e3:g} mm pitch, whose flanks are left out"
    chamfers = f"{(hole.chamfer_m - hole.part_chamfer_m) * 1e3:.2f} mm, and {hole.part_chamfer_m * 1e3:.2f} on the part"
    return f"{size}, with {hole.clearance_m * 1e3:.3f} mm of clearance and a chamfer of {chamfers}"
