"""The text of the cell and the task that a plan gives, and its meshes. All names in them are plain words."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdmp_bt.cell.part_record import USUAL_GRIP_N
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.importing.handling import DENSITY_KG_PER_M3
from rdmp_bt.importing.layout import lay_out
from rdmp_bt.importing.planning import Joining, Plan

CELL, TASK, SKILL = "cell.yaml", "task.yaml", "skills/reach.yaml"


class Line(NamedTuple):
    text: str
    part: str | None = None
    """The one to blame for a mistake in it."""


def seat_frame(plan: Plan, name: str) -> str:
    return f"{plan.fixed.name}.{name}"


def cell_lines(plan: Plan, source: str, clearance_m: float) -> list[Line]:
    layout, fixed = lay_out(plan), plan.fixed.name
    x_m, y_m = layout.fixture_m
    head = f"""# Written by `rdmp-bt import` from {source}, with its {plan.up} axis up.
format: 1

gripper: {{type: simulated}}
tool: {{fingers: flat, opening: {_mm(plan.opening_m)}}}
limits: {{speed: 200 mm/s}}
simulation: {{arm: measured}}
skills: [skills]

frames:
  home: {{position: [0.45, 0, {layout.home_height_m:g}], rpy: [180 deg, 0, 0]}}
  {fixed}: {{position: [{x_m:g}, {y_m:g}, 0]}}    # under its middle; move it to where yours stands
  # Where the loose parts wait: on the surface under each."""
    lines = [Line(text) for text in head.split("\n")]
    for name, (x_m, y_m) in layout.places_m.items():
        lines.append(Line(f"  {name}: {{position: [{x_m:g}, {y_m:g}, 0]}}", name))
    lines.append(Line("  # Where they go: on each one's axis, with x along the fingers' travel."))
    lines += [Line(_seat_line(plan, each), each.part.name) for each in plan.joinings]

    density = f"{DENSITY_KG_PER_M3 / 1e3:g} g/cm³"
    lines += [
        Line(""),
        Line(f"# `tip` is how high each is grasped. The masses are those of aluminium, at {density}."),
        Line("parts:"),
    ]
    for joining in plan.joinings:
        name, handling = joining.part.name, joining.handling
        keys = f"mesh: meshes/{name}.stl, unit: mm, tip: {_mm(handling.tip_m)}, mass: {handling.mass_kg * 1e3:.0f} g"
        lines.append(Line(f"  {name}: {{{keys}, stands_on: {name}}}", name))

    lines += [Line(""), Line("# Each fit is measured from the meshes. `rdmp-bt check` tells what it found.")]
    if any(each.has_no_clearance for each in plan.joinings):
        lines.append(Line("# A `clearance` stands where the drawing has none: put in the true one."))
    lines += [Line("fixtures:"), Line(f"  {fixed}: {{mesh: meshes/{fixed}.stl, unit: mm}}")]
    return lines + [
        Line(_fixture_line(plan, each, clearance_m), each.part.name) for each in plan.joinings if each.guided_by
    ]


def _lower_part(plan: Plan, joining: Joining) -> Joining | None:
    """The loose part that it rests on, or else the last one that guides it."""
    loose = {each.part.name: each for each in plan.joinings}
    return next((loose[name] for name in (joining.rests_on, *reversed(joining.guided_by)) if name in loose), None)


def _seat_line(plan: Plan, joining: Joining) -> str:
    lower = _lower_part(plan, joining)
    parent = seat_frame(plan, lower.part.name) if lower else plan.fixed.name
    pose = (lower.handling.seat if lower else Pose()).inverse() @ joining.handling.seat
    x, y, _ = pose.rotate((1.0, 0.0, 0.0))
    yaw_deg = round(math.degrees(math.atan2(y, x)), 4) + 0.0
    turn = f", rpy: [0, 0, {yaw_deg:.10g} deg]" if yaw_deg else ""
    position = ", ".join(_mm(each) for each in pose.xyz)
    return f"  {seat_frame(plan, joining.part.name)}: {{parent: {parent}, position: [{position}]{turn}}}"


def _fixture_line(plan: Plan, joining: Joining, clearance_m: float) -> str:
    name, lower = joining.part.name, _lower_part(plan, joining)
    keys = {"part": name, "mouths": seat_frame(plan, name), "mounted_on": plan.fixed.name}
    if lower:
        keys["in_part"] = lower.part.name
    known = {plan.fixed.name}
    while lower:
        known.add(lower.part.name)
        lower = _lower_part(plan, lower) if lower.guided_by else None
    in_holes = {each.part.name for each in plan.joinings if each.guided_by}
    if others := [seat_frame(plan, each) for each in joining.guided_by if each in in_holes - known]:
        keys["among"] = f"[{', '.join(others)}]"
    if joining.pitch_m:
        keys["thread"] = _mm(joining.pitch_m)
    if joining.has_no_clearance:
        keys["clearance"] = _mm(clearance_m)
    return f"  {seat_frame(plan, name)}: {{{', '.join(f'{key}: {value}' for key, value in keys.items())}}}"


def task_lines(plan: Plan, source: str) -> list[Line]:
    lines = [Line(f"# Written by `rdmp-bt import` from {source}. `rdmp-bt reverse` derives the disassembly.")]
    lines += [Line(f"# Not planned: '{name}': {reason}".replace("\n", " ")) for name, reason in plan.unplanned.items()]
    lines += [Line(text) for text in ("format: 1", f"cell: {CELL}", "skill: reach", "", "tree:")]
    for joining in plan.joinings:
        lines += [Line(f"  - {step}", joining.part.name) for step in _steps(plan, joining)]
    lines += [Line(""), Line("expect:")]
    return lines + [Line(f"  {each.part.name}: {seat_frame(plan, each.part.name)}") for each in plan.joinings]


def _steps(plan: Plan, joining: Joining) -> list[str]:
    name, handling = joining.part.name, joining.handling
    opening = f", opening: {_mm(handling.opening_m)}" if handling.opening_m else ""
    grip = f", force: {handling.grip_n:g} N" if handling.grip_n != USUAL_GRIP_N else ""
    torque = f", torque: {handling.torque_nm:g} Nm" if handling.torque_nm else ""
    pick = f"pick: {{from: {name}{grip}{opening}}}" if grip or opening else f"pick: {name}"
    place = f"place: {{{'into' if joining.guided_by else 'on'}: {seat_frame(plan, name)}{torque}{opening}}}"
    remarks = [f"on '{joining.rests_on}'"] * (joining.rests_on != plan.fixed.name)
    remarks += ["hand-tight: put in the drawing's torque"] * bool(torque)
    place += f"    # {', '.join(remarks)}" if remarks else ""
    return [pick, place]


def _mm(length_m: float) -> str:
    millimetres = round(length_m * 1e3, 3) + 0.0
    return f"{millimetres:g} mm" if millimetres else "0"


def meshes(plan: Plan) -> dict[str, bytes]:
    """By their files. A loose part stands on its leading face, turned as it is grasped."""
    files = {f"meshes/{plan.fixed.name}.stl": _as_stl(plan.fixed.triangles)}
    for joining in plan.joinings:
        to_seat = joining.handling.seat.inverse()
        corners = arrays.rotate(to_seat.xyzw, joining.part.triangles.reshape(-1, 3)) + to_seat.position
        files[f"meshes/{joining.part.name}.stl"] = _as_stl(corners.reshape(-1, 3, 3))
    return files


def _as_stl(triangles_m: Array) -> bytes:
    import trimesh

    corners_mm = 1e3 * triangles_m.reshape(-1, 3)
    mesh = trimesh.Trimesh(corners_mm, np.arange(len(corners_mm)).reshape(-1, 3), process=False)
    return bytes(trimesh.exchange.stl.export_stl(mesh))


def as_file(lines: Sequence[Line]) -> bytes:
    return "".join(f"{line.text}\n" for line in lines).encode()
