"""What was measured or chosen for a cell, and what was left out, in words."""

import math

import numpy as np

from rdmp_bt.authoring.cell import Cell
from rdmp_bt.authoring.shapes import shapes_to_avoid
from rdmp_bt.cell.holes import Hole, Stage
from rdmp_bt.cell.parts import Part
from rdmp_bt.cell.seats import describe
from rdmp_bt.geometry.stack import Stack

_MOST_TOLD = 4


def measurements(cell: Cell) -> list[str]:
    declared, lines = cell.declared, []
    if (model := cell.model) and model.notes:
        rating = f"rated for {model.payload_kg:g} kg" if model.payload_kg else "no rating is known; give its `payload`"
        lines += [f"{model.name}: {note}" for note in (*model.notes, rating)]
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
        lines += [f"{frame}: {_hole_in_words(hole)}" for frame, hole in holes]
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


def _hole_in_words(hole: Hole) -> str:
    if hole.pitch_m:
        stage = next((each for each in hole.stages if math.isclose(each.depth_m, hole.thread_depth_m)), hole.stages[0])
        before = [_stage_in_words(each) for each in hole.stages if each.depth_m > stage.depth_m + 1e-6]
        thread = f"with a thread of {hole.pitch_m * 1e3:g} mm pitch, whose flanks are left out"
        return f"{'; then '.join([*before[:_MOST_TOLD], _stage_in_words(stage)])}, {thread}"
    stages = [f"{_stage_in_words(each)}, with {each.clearance_m * 1e3:.3f} mm of clearance" for each in hole.stages]
    if len(stages) > _MOST_TOLD:
        stages[_MOST_TOLD:] = [f"{len(stages) - _MOST_TOLD} more"]
    return f"{'; then '.join(stages)}; the part slides in if it is up to {hole.capture_m * 1e3:.2f} mm off centre"


def _stage_in_words(stage: Stage) -> str:
    what, extent = ("shaft", "long") if stage.is_shaft else ("hole", "deep")
    counted = f"{stage.number} {what}s" if stage.number > 1 else f"a {what}"
    return f"{counted} {describe(stage.wall)}, {stage.depth_m * 1e3:.2f} mm {extent}"
