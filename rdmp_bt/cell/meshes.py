"""Reading CAD files: STEP, STL and OBJ. They need the extra `cad`."""

import contextlib
import functools
import io
import os
import sys
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from rdmp_bt.cell.mesh_axes import Axis
from rdmp_bt.cell.mesh_keys import MeshKeys
from rdmp_bt.errors import InputError, unknown_name
from rdmp_bt.files.mesh_bytes import is_binary_stl, refuse_lfs_pointer, stl_triangles
from rdmp_bt.files.text import decode
from rdmp_bt.geometry.arrays import Array

MAX_MESH_BYTES = 25_000_000
MAX_TRIANGLES = 1_000_000
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}
ASK_FOR_UNIT = "if it is in another unit, add `unit: m`, `cm`, `mm` or `in`"
STEP_SUFFIXES = (".step", ".stp")
MESH_SUFFIXES = (*STEP_SUFFIXES, ".stl", ".obj")
# A STEP file's faces are cut into facets that stray by at most this many millimetres, and radians.
_FACET_MM, _FACET_RAD = 0.01, 0.15
# Each takes that axis to z by the least turn.
TURNS_UP: dict[Axis, Array] = {
    "z": np.eye(3),
    "-z": np.diag([1.0, -1.0, -1.0]),
    "y": np.array([[1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, 1.0, 0.0]]),
    "-y": np.array([[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, -1.0, 0.0]]),
    "x": np.array([[0.0, 0.0, -1.0], [0.0, 1.0, 0.0], [1.0, 0.0, 0.0]]),
    "-x": np.array([[0.0, 0.0, 1.0], [0.0, 1.0, 0.0], [-1.0, 0.0, 0.0]]),
}


class Mesh(NamedTuple):
    name: str
    triangles: Array
    """With the shape (count, 3, 3)."""
    metres_per_unit: float | None
    """None where neither the file nor the cell says."""


def chosen_mesh(content: bytes, file: str, keys: MeshKeys) -> Mesh:
    """The body that these keys name, or all of them as one, turned so that z is up."""
    bodies = read_bodies(content, file)
    if keys.body:
        names = [body.name for body in bodies]
        if keys.body not in names:
            raise InputError(f"{file}: {unknown_name('body', keys.body, names)}")
        bodies = (bodies[names.index(keys.body)],)
    triangles = np.concatenate([body.triangles for body in bodies]) @ TURNS_UP[keys.up].T
    return Mesh(file, triangles, bodies[0].metres_per_unit or METRES.get(keys.unit or ""))


@functools.lru_cache(maxsize=8)
def read_bodies(content: bytes, file: str) -> tuple[Mesh, ...]:
    """Each body of a STEP assembly in its place, or the one body of a mesh file."""
    suffix = PurePath(file).suffix.lower()
    if suffix not in MESH_SUFFIXES:
        raise InputError(f"{file}: a shape is read from a .step, .stl or .obj file; export it as one")
    refuse_lfs_pointer(content, file)
    try:
        bodies = _read_step(content, file) if suffix in STEP_SUFFIXES else [_read_mesh(content, file, suffix[1:])]
    except ImportError:
        raise InputError(f"{file}: to read it, install rdmp-bt with its `cad` extra") from None
    bodies = [body for body in bodies if len(body.triangles)]
    if not bodies or not all(np.isfinite(body.triangles).all() for body in bodies):
        kind = "STEP" if suffix in STEP_SUFFIXES else suffix[1:].upper()
        raise InputError(f"{file}: it holds no faces that can be read as {kind}; is it cut short, or of another kind?")
    if sum(len(body.triangles) for body in bodies) > MAX_TRIANGLES:
        raise InputError(f"{file}: it has more than the limit of {MAX_TRIANGLES:,} triangles; leave out fine detail")
    return tuple(bodies)


def _as_plain_text(content: bytes, file: str) -> bytes:
    return decode(content, file).encode("utf-8")


def _read_mesh(content: bytes, file: str, kind: str) -> Mesh:
    if kind == "stl" and is_binary_stl(content):
        return Mesh(PurePath(file).stem, stl_triangles(content, file), None)
    import trimesh

    content = decode(content, file).encode("ascii", "replace")
    try:
        mesh = trimesh.load_mesh(io.BytesIO(content), kind, process=False, skip_materials=True)
        return Mesh(PurePath(file).stem, np.array(mesh.triangles, dtype=float), None)
    except Exception as error:
        raise InputError(f"{file}: this cannot be read as {kind.upper()}: {error}") from None


def _read_step(content: bytes, file: str) -> list[Mesh]:
    import cascadio
    import trimesh

    with _silenced():
        glb = cascadio.load(_as_plain_text(content, file), tol_linear=_FACET_MM, tol_angular=_FACET_RAD)
    if not glb:
        return []
    scene: Any = trimesh.load_scene(io.BytesIO(glb), "glb", process=False, merge_primitives=True)
    bodies = []
    for node in scene.graph.nodes_geometry:
        place, name = scene.graph[node]
        if isinstance(geometry := scene.geometry[name], trimesh.Trimesh):
            triangles = np.array(geometry.triangles, dtype=float) @ place[:3, :3].T + place[:3, 3]
            is_mirrored = np.linalg.det(place[:3, :3]) < 0.0
            bodies.append(Mesh(str(name), triangles[:, ::-1] if is_mirrored else triangles, 1.0))
    return _numbered(bodies)


def _numbered(bodies: list[Mesh]) -> list[Mesh]:
    """Bodies that share a name become NAME_1, NAME_2 and so on."""
    names = [body.name for body in bodies]
    return [
        body._replace(name=f"{body.name}_{names[: index + 1].count(body.name)}") if names.count(body.name) > 1 else body
        for index, body in enumerate(bodies)
    ]


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    """OpenCASCADE prints its complaints to the terminal, where they would spoil `--json`."""
    sys.stdout.flush()
    kept = {number: os.dup(number) for number in (1, 2)}
    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        try:
            for number in kept:
                os.dup2(nowhere.fileno(), number)
            yield
        finally:
            for number, copy in kept.items():
                os.dup2(copy, number)
                os.close(copy)
