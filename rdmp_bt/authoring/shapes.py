"""Reading a cell's meshes, and checking that its parts and fixtures go together."""

import functools
import operator
from typing import Any, cast

from rdmp_bt.authoring.cell_file import CellFile
from rdmp_bt.authoring.seating import Objection, Seating
from rdmp_bt.authoring.sources import Sources
from rdmp_bt.cell.measuring import measure_obstacle, measure_part
from rdmp_bt.cell.mesh_keys import MeshKeys
from rdmp_bt.cell.meshes import MAX_MESH_BYTES, Mesh, chosen_mesh
from rdmp_bt.cell.obstacles import Shape
from rdmp_bt.errors import InputError, unknown_name
from rdmp_bt.files.document import Table
from rdmp_bt.geometry.frames import Frames

Keys = tuple[str, ...]


def work_out_shapes(
    document: Table, declared: CellFile, frames: Frames, sources: Sources, object_at: Objection
) -> list[str]:
    """Gives what had to be assumed. Frames under `stands_on` and `mouths` become targets for the tool."""
    objections: list[tuple[list[str], str]] = []
    meshes: dict[str, Mesh] = {}
    for keys, entry in _entries_with_meshes(declared):
        try:
            file = sources.resolve(functools.reduce(operator.getitem, (*keys, "mesh"), cast(Any, document)))
            mesh = chosen_mesh(sources.read(file, MAX_MESH_BYTES), file, entry)
            if isinstance(entry, Shape):
                entry.set_measured(measure_obstacle(mesh))
            elif keys[0] == "parts":
                part = declared.parts[keys[1]]
                part.set_stack(measure_part(mesh, part.stated_tip))
            else:
                meshes[keys[1]] = mesh
        except InputError as error:
            objections.append(([*keys, "mesh"], str(error)))
    for name in declared.fixtures:
        objections += [(["fixtures", name, key], message) for key, message in _objections_to(name, declared, frames)]
    for place, message in objections:
        object_at(place, message)

    notes: list[str] = []
    if not objections:
        Seating(declared, frames, meshes, object_at, notes).run()
    keep_obstacles_in_place(declared, frames)
    return notes


def keep_obstacles_in_place(declared: CellFile, frames: Frames) -> None:
    for obstacle in declared.obstacles.values():
        obstacle.set_frame(frames.in_drawn(obstacle.at).inverse())


def shapes_to_avoid(declared: CellFile) -> list[tuple[Keys, Shape]]:
    groups: dict[Keys, Any] = {("obstacles",): declared.obstacles, ("tool", "body"): declared.tool.body}
    return [((*keys, name), shape) for keys, shapes in groups.items() for name, shape in shapes.items() if shape.mesh]


def _entries_with_meshes(declared: CellFile) -> list[tuple[Keys, MeshKeys]]:
    entries: list[tuple[Keys, MeshKeys]] = [
        *shapes_to_avoid(declared),
        *((("parts", kind), part) for kind, part in declared.parts.items()),
        *((("fixtures", name), fixture) for name, fixture in declared.fixtures.items()),
    ]
    return [(keys, entry) for keys, entry in entries if entry.mesh]


def _objections_to(name: str, declared: CellFile, frames: Frames) -> list[tuple[str, str]]:
    """Each with the fixture's key that it is about."""
    fixture, objections = declared.fixtures[name], []
    if fixture.mounted_on and fixture.mounted_on not in frames.lineage(name):
        objections.append(("mounted_on", f"'{name}' does not stand on a frame '{fixture.mounted_on}'"))
    known = [each for part in declared.parts.values() for each in part.at]
    if fixture.in_part and fixture.in_part not in known:
        unknown = unknown_name("part", fixture.in_part, known)
        objections.append(("in_part", f"{unknown} (here a part goes by the name of the frame where it starts)"))
    elif fixture.in_part and len(frames.lineage(name)) < 2:
        message = f"give the frame '{name}' a `parent`: the frame at which '{fixture.in_part}' is put in"
        objections.append(("in_part", message))
    if fixture.part is None:
        return objections

    part = declared.parts[fixture.part]
    if fixture.lock and not (part.lugs or part.mesh):
        objections.append(("lock", f"'lock' needs a part with `lugs`, and '{fixture.part}' has none"))
    if not fixture.is_by_figures:
        return objections
    if part.lugs and (fixture.depth or 0.0) < part.lugs.height + (fixture.clearance or 0.0) + 1e-3:
        objections.append(("depth", "this is too shallow to cover the part's lugs"))
    has_shafts = part.bore and fixture.has != "holes"
    if has_shafts and (fixture.clearance or 0.0) + 2.0 * fixture.chamfer >= (part.bore or 0.0):
        objections.append(("clearance", "'clearance' and 'chamfer' leave nothing of the shaft"))
    return objections
