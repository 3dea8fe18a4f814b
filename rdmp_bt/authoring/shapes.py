"""Measuring a cell's meshes, and checking that its parts and fixtures go together."""

import functools
import operator
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from rdmp_bt.authoring.cell_file import CellFile
from rdmp_bt.authoring.sources import MAX_MESH_BYTES, Sources
from rdmp_bt.cell.obstacles import Shape
from rdmp_bt.errors import InputError, unknown_name
from rdmp_bt.files.document import Table
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.frames import Frames

Objection = Callable[[list[str], str], None]


def check_shapes(document: Table, declared: CellFile, frames: Frames, sources: Sources, object_at: Objection) -> None:
    """The module that reads meshes is imported only where there is one, since it needs the extra `cad`."""

    def triangles(*keys: str) -> Array:
        from rdmp_bt.cell.meshes import read_triangles

        file = sources.resolve(functools.reduce(operator.getitem, (*keys, "mesh"), cast(Any, document)))
        return read_triangles(sources.read(file, MAX_MESH_BYTES), file)

    _measure_obstacles(declared, triangles, object_at)
    unmeasured_parts = _measure_parts(declared, triangles, object_at)
    for name, fixture in declared.fixtures.items():
        if fixture.part not in unmeasured_parts and _measure_holes(name, declared, frames, triangles, object_at):
            _check_section(name, declared, frames, object_at)
        _check_fixture(name, declared, frames, object_at)


def _measure_obstacles(declared: CellFile, triangles: Callable[..., Array], object_at: Objection) -> None:
    for keys, shape in _meshes_to_avoid(declared):
        from rdmp_bt.cell.meshes import measure_obstacle

        try:
            shape.set_measured(measure_obstacle(triangles(*keys), shape.unit))
        except InputError as error:
            object_at([*keys, "mesh"], str(error))


def _measure_parts(declared: CellFile, triangles: Callable[..., Array], object_at: Objection) -> set[str]:
    """Gives the names of the parts whose meshes were refused."""
    unmeasured = set()
    for name, part in declared.parts.items():
        if part.mesh:
            from rdmp_bt.cell.meshes import measure_part

            try:
                part.set_measured(measure_part(triangles("parts", name), part.tip, part.unit))
            except InputError as error:
                unmeasured.add(name)
                object_at(["parts", name, "mesh"], str(error))
    return unmeasured


def _measure_holes(
    name: str, declared: CellFile, frames: Frames, triangles: Callable[..., Array], object_at: Objection
) -> bool:
    """Whether the shapes of all of this fixture's holes are now known."""
    fixture = declared.fixtures[name]
    if not fixture.mesh:
        return True
    from rdmp_bt.cell.meshes import measure_hole

    part, is_measured = declared.parts[fixture.part], True
    for frame in fixture.frames_of_holes(name, frames):
        seated = frames.in_base(name).inverse() @ frames.in_base(frame)
        try:
            fixture.set_measured(frame, measure_hole(triangles("fixtures", name), fixture.unit, seated, name, part))
        except InputError as error:
            is_measured = False
            object_at(["fixtures", name, "mesh"], f"at '{frame}': {error}")
    return is_measured


def _check_section(name: str, declared: CellFile, frames: Frames, object_at: Objection) -> None:
    """A part from a mesh must keep its leading section for the whole depth of the hole."""
    fixture = declared.fixtures[name]
    part, holes = declared.parts[fixture.part], fixture.frames_of_holes(name, frames)
    if part.mesh and holes and (wide_m := part.shape.widens_at_m) < fixture.hole(name, holes[0], part).depth_m:
        message = f"it widens within {wide_m * 1e3:.0f} mm of its leading face, and so inside '{holes[0]}'"
        object_at(["parts", fixture.part, "mesh"], f"{message}; declare the section that fits by its figures")


def _check_fixture(name: str, declared: CellFile, frames: Frames, object_at: Objection) -> None:
    fixture = declared.fixtures[name]
    part = declared.parts[fixture.part]
    if fixture.lock and not part.lugs:
        object_at(["fixtures", name, "lock"], f"'lock' needs a part with `lugs`, and '{fixture.part}' has none")
    if part.lugs and (fixture.depth or 0.0) < part.lugs.height + (fixture.clearance or 0.0) + 1e-3:
        object_at(["fixtures", name, "depth"], "this is too shallow to cover the part's lugs")
    if part.bore and fixture.clearance and fixture.clearance + 2.0 * fixture.chamfer >= part.bore:
        object_at(["fixtures", name, "clearance"], "'clearance' and 'chamfer' leave nothing of the shaft")
    if fixture.mounted_on and fixture.mounted_on not in frames.lineage(name):
        object_at(["fixtures", name, "mounted_on"], f"'{name}' does not stand on a frame '{fixture.mounted_on}'")
    if fixture.in_part:
        _check_carrier(name, declared, frames, object_at)


def _meshes_to_avoid(declared: CellFile) -> list[tuple[tuple[str, ...], Shape]]:
    groups: dict[tuple[str, ...], Any] = {("obstacles",): declared.obstacles, ("tool", "body"): declared.tool.body}
    return [((*keys, name), shape) for keys, shapes in groups.items() for name, shape in shapes.items() if shape.mesh]


def _check_carrier(name: str, declared: CellFile, frames: Frames, object_at: Objection) -> None:
    fixture, known = declared.fixtures[name], [each for part in declared.parts.values() for each in part.at]
    assert fixture.in_part is not None
    if fixture.in_part not in known:
        unknown = unknown_name("part", fixture.in_part, known)
        object_at(["fixtures", name, "in_part"], f"{unknown} (here a part goes by the name of its `at` frame)")
    elif len(frames.lineage(name)) < 2:
        message = f"give the frame '{name}' a `parent`: the frame at which '{fixture.in_part}' is put in"
        object_at(["fixtures", name, "in_part"], message)


def measurements(declared: CellFile, frames: Frames) -> list[str]:
    """What was measured from meshes, in words."""
    lines = []
    for keys, mesh in _meshes_to_avoid(declared):
        corners = np.vstack([each.pose.position + each.corners for each in mesh.pieces if each.corners is not None])
        size = " × ".join(f"{side_m * 1e3:.0f}" for side_m in np.ptp(corners, axis=0))
        lines.append(f"{keys[-1]}: {size} mm, as {len(mesh.pieces)} convex pieces")
    if not any(each.mesh for group in (declared.parts, declared.fixtures) for each in group.values()):
        return lines
    from rdmp_bt.cell.meshes import describe

    for name, part in declared.parts.items():
        if part.mesh:
            shape = part.shape
            bore = f", its bore {describe(shape.bore)}" if shape.bore else ""
            size = f"{describe(shape.outer)}{bore}, {shape.height_m * 1e3:.2f} mm high"
            lines.append(f"{name}: {size}, with a chamfer of {shape.chamfer_m * 1e3:.2f} mm")
    for name, fixture in declared.fixtures.items():
        for frame in fixture.frames_of_holes(name, frames) if fixture.mesh else []:
            hole = fixture.hole(name, frame, declared.parts[fixture.part])
            lines.append(
                f"{frame}: a {'shaft' if hole.is_shaft else 'hole'} {describe(hole.wall)}, "
                f"{hole.depth_m * 1e3:.2f} mm {'long' if hole.is_shaft else 'deep'}, with "
                f"{hole.clearance_m * 1e3:.3f} mm of clearance "
                f"and a chamfer of {(hole.chamfer_m - hole.part_chamfer_m) * 1e3:.2f} mm"
            )
    return lines
