"""The bodies of an assembly, as they are read, and as they stand with one direction up."""

import dataclasses
import functools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rdmp_bt.cell.measuring import in_metres, stack_along
from rdmp_bt.cell.mesh_axes import Axis, MeshUnit
from rdmp_bt.cell.meshes import MAX_MESH_BYTES, METRES, STEP_SUFFIXES, TURNS_UP, Mesh, read_bodies
from rdmp_bt.errors import InputError, unknown_name
from rdmp_bt.files.text import read_bytes
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import DOWNWARDS
from rdmp_bt.geometry.stack import Stack

# Each gets a file, of which a run reads 200.
MAX_BODIES = 150
_SMALLEST_M, _LARGEST_M = 0.005, 2.0
# A cell has these names already, or reads them as no value.
_RESERVED = ("base", "home", "null")
_LONGEST_NAME = 60
# A face lies along an axis, or across it, to within this sine.
_SQUARE_WITHIN = 0.02


@dataclass(frozen=True, eq=False)
class Component:
    name: str
    """Fit for a frame and for a file."""
    triangles: Array
    """In metres."""

    @functools.cached_property
    def bounds_m(self) -> Array:
        """The lowest corner, and the highest."""
        corners = self.triangles.reshape(-1, 3)
        return np.array([corners.min(axis=0), corners.max(axis=0)])

    @property
    def bulk_m3(self) -> float:
        return float(np.prod(np.ptp(self.bounds_m, axis=0)))

    @property
    def volume_m3(self) -> float:
        first, second, third = (self.triangles - self.bounds_m[0]).swapaxes(0, 1)
        return min(abs(float(np.einsum("ij,ij", first, np.cross(second, third)))) / 6.0, self.bulk_m3)

    @functools.cached_property
    def stack(self) -> Stack:
        """Its z points down, the way in. Raises InputError where the mesh cannot be represented."""
        return stack_along(self.triangles, DOWNWARDS)

    def is_over_or_under(self, other: "Component") -> bool:
        low_m, high_m = np.maximum(self.bounds_m[0], other.bounds_m[0]), np.minimum(self.bounds_m[1], other.bounds_m[1])
        return bool((low_m[:2] < high_m[:2]).all())

    def turned(self, rotation: Array, shift_m: Array) -> "Component":
        return dataclasses.replace(self, triangles=self.triangles @ rotation.T + shift_m)


def read_components(files: Sequence[Path], unit: MeshUnit | None, fixed: str | None) -> list[Component]:
    """The fixed one comes first: the one that is named, the first file, or the largest body of a single file."""
    meshes = [mesh for file in files for mesh in read_bodies(read_bytes(file, MAX_MESH_BYTES), str(file))]
    if len(meshes) < 2:
        what = "one body" if files[0].suffix.lower() in STEP_SUFFIXES else "one mesh"
        raise InputError(
            f"{files[0]} is only {what}; give a STEP assembly, or a mesh for each part with the fixed one first"
        )
    if len(meshes) > MAX_BODIES:
        raise InputError(f"{len(meshes)} bodies are more than the limit of {MAX_BODIES}; import a subassembly")
    scale = _metres_per_unit([mesh for mesh in meshes if mesh.metres_per_unit is None], unit)
    names = _usable_names([mesh.name for mesh in meshes])
    components = [
        Component(name, m.triangles * (m.metres_per_unit or scale)) for name, m in zip(names, meshes, strict=True)
    ]

    if fixed is None:
        first = max(components, key=lambda each: each.bulk_m3) if len(files) == 1 else components[0]
    elif fixed in (drawn := [mesh.name for mesh in meshes]) or fixed in names:
        first = components[drawn.index(fixed) if fixed in drawn else names.index(fixed)]
    else:
        raise InputError(f"--fixed: {unknown_name('body', fixed, names)}")
    return [first, *(each for each in components if each is not first)]


def _metres_per_unit(meshes: list[Mesh], unit: MeshUnit | None) -> float:
    """All files of one assembly have the same unit."""
    if unit or not meshes:
        return METRES[unit or "m"]
    whole = Mesh("", np.concatenate([mesh.triangles for mesh in meshes]), None)
    try:
        return float(np.ptp(in_metres(whole, _SMALLEST_M, _LARGEST_M)) / np.ptp(whole.triangles))
    except InputError:
        raise InputError("the meshes are not plainly in metres or millimetres; pass --unit m, cm, mm or in") from None


def _usable_names(drawn: list[str]) -> list[str]:
    """They differ even where file names ignore case."""
    names: list[str] = []
    for name in drawn:
        stem = re.sub(r"[\W_]+", "_", name).strip("_")[:_LONGEST_NAME] or "part"
        stem = f"{stem}_part" if stem.lower() in _RESERVED else stem
        taken, name, number = {each.lower() for each in names}, stem, 1
        while name.lower() in taken:
            number += 1
            name = f"{stem}_{number}"
        names.append(name)
    return names


def standing(components: Sequence[Component], rotation: Array) -> list[Component]:
    """Turned, and moved so that the middle of the fixed one is on the z axis, and nothing is below z = 0."""
    turned = [each.turned(rotation, np.zeros(3)) for each in components]
    x_m, y_m, _ = turned[0].bounds_m.mean(axis=0)
    shift_m = -np.array([x_m, y_m, min(each.bounds_m[0, 2] for each in turned)]).round(6)
    return [each.turned(np.eye(3), shift_m) for each in turned]


def likely_ways_up(components: Sequence[Component]) -> list[tuple[str, Array]]:
    """Each with its name, and the rotation that takes it to z. Parts slide along their walls, so those come first."""
    normals = np.concatenate([_normals(each.triangles) for each in components[1:]])
    areas = arrays.norms(normals) + 1e-30
    order: list[Axis] = ["z", "y", "x", "-z", "-y", "-x"]
    ways = [(str(axis), TURNS_UP[axis]) for axis in order]
    if (askew := _askew_axis(components[0])) is not None:
        ways += [(_in_words(sign * askew), _turning_up(sign * askew, components[0])) for sign in (1.0, -1.0)]

    def squareness(way: tuple[str, Array]) -> float:
        cosines = np.abs(normals @ way[1][2]) / areas
        return round(float(areas[(cosines < _SQUARE_WITHIN) | (cosines > 1.0 - 1e-4)].sum() / areas.sum()), 2)

    return sorted(ways, key=squareness, reverse=True)


def _normals(triangles: Array) -> Array:
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])


def face_directions(component: Component) -> list[Array]:
    """The normals of its flat faces, that with the most area first."""
    normals = _normals(component.triangles)
    areas = arrays.norms(normals) + 1e-30
    units = normals / areas[:, None]
    units *= np.sign(units @ (0.3, 0.5, 0.81))[:, None]
    _, groups = np.unique(units.round(3), axis=0, return_inverse=True)
    largest = np.argsort(-np.bincount(groups.ravel(), areas))[:8]
    return [
        (mean := (units * areas[:, None])[groups.ravel() == group].sum(axis=0)) / np.linalg.norm(mean)
        for group in largest
    ]


def _askew_axis(fixed: Component) -> Array | None:
    """For an assembly that is drawn at an angle to the file's axes."""
    axis = face_directions(fixed)[0]
    return None if np.abs(axis).max() > 1.0 - 1e-8 else axis


def _turning_up(axis: Array, fixed: Component) -> Array:
    beside = (each for each in [*face_directions(fixed), *np.eye(3)] if abs(each @ axis) < 0.9)
    y_axis = np.cross(axis, next(beside))
    y_axis /= np.linalg.norm(y_axis)
    return np.array([np.cross(y_axis, axis), y_axis, axis])


def _in_words(axis: Array) -> str:
    return "({:.3f}, {:.3f}, {:.3f})".format(*axis)


def direction_in_file(direction: Array, rotation: Array) -> str:
    """The name that the file has for a direction of the standing assembly."""
    in_file = rotation.T @ direction
    return next((axis for axis, turn in TURNS_UP.items() if turn[2] @ in_file > 0.999), _in_words(in_file))
