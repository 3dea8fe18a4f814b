"""Finding the meshes that a description names, and taking the convex hull of each."""

import io
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

import numpy as np

from rdmp_bt.errors import InputError
from rdmp_bt.files.mesh_bytes import is_binary_stl, refuse_lfs_pointer, stl_triangles
from rdmp_bt.files.text import decode, read_bytes
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.hulls import hull_corners
from rdmp_bt.geometry.vectors import Vector

MAX_MESH_BYTES = 50_000_000
_SUFFIXES = (".stl", ".dae", ".obj")
_IN_PACKAGE = re.compile(r"(?:package://|model://|(?:file://)?\$\(find )([^/)]+)\)?/(.*)")
_VERTEX = re.compile(r"^\s*(?:v|vertex)[ \t]+(\S+)[ \t]+(\S+)[ \t]+(\S+)", re.MULTILINE | re.IGNORECASE)
# A hull keeps only the corners that it needs to be this near to the mesh's own.
_WITHIN_M = 0.0005
_SMALLEST_M, _LARGEST_M = 0.001, 5.0


def find_mesh(reference: str, description: str) -> Path:
    for path in _places(reference.replace("\\", "/").replace("\x00", ""), Path(description).absolute().parent):
        if os.path.isfile(path):  # noqa: PTH113
            return path
    package = _IN_PACKAGE.fullmatch(reference)
    advice = (
        f"put the folder '{package[1]}' beside this file or above it, or the folder that holds it on ROS_PACKAGE_PATH"
        if package
        else "copy the meshes along with this file, or correct their paths in it"
    )
    raise InputError(f"the mesh {reference} is missing; {advice}")


def hull_of(path: Path, scale: Vector) -> Array:
    """The corners of a mesh's convex hull, in metres."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a link's mesh is read from a .stl, .dae or .obj file; export it as one")
    content = read_bytes(path, MAX_MESH_BYTES)
    refuse_lfs_pointer(content, str(path))
    points = _vertices(content, path) * scale
    if len(points) < 3 or not np.isfinite(points).all():
        raise InputError(f"{path}: it holds no faces that can be read; is it cut short, or of another kind?")
    if not _SMALLEST_M < (size_m := float(np.ptp(points, axis=0).max())) < _LARGEST_M:
        raise InputError(f'{path}: it is {size_m:.3g} m across; a mesh in millimetres needs scale="0.001 0.001 0.001"')
    try:
        return hull_corners(points, _WITHIN_M)
    except ValueError:
        raise InputError(f"{path}: it has no volume, for its corners lie in a line") from None


def _places(reference: str, folder: Path) -> Iterator[Path]:
    """Where ROS would look, and then where a package that has been copied or renamed would have it."""
    above = [folder, *folder.parents]
    if package := _IN_PACKAGE.fullmatch(reference):
        name, inside = package.groups()
        listed = [os.environ.get(variable, "") for variable in ("ROS_PACKAGE_PATH", "AMENT_PREFIX_PATH")]
        prefixes = [Path(entry) for entry in os.pathsep.join(listed).split(os.pathsep) if entry]
        for outer in (*above, *prefixes):
            yield from (outer / between / name / inside for between in ("", "share", "src"))
        yield from (outer / inside for outer in prefixes if outer.name == name)
    else:
        inside = unquote(reference.removeprefix("file://")) if reference.startswith("file://") else reference
        yield folder / inside
    parts = [part for part in PurePosixPath(inside).parts if part not in ("/", "..")]
    for first in range(len(parts)):
        yield from (outer.joinpath(*parts[first:]) for outer in above[:3])
    yield from (folder.joinpath(usual, *parts[-1:]) for usual in ("meshes", "assets"))


def _vertices(content: bytes, path: Path) -> Array:
    if path.suffix.lower() == ".dae":
        return _collada_vertices(content, path)
    if path.suffix.lower() == ".stl" and is_binary_stl(content):
        return stl_triangles(content, str(path)).reshape(-1, 3)
    try:
        return np.array(_VERTEX.findall(decode(content, str(path))), dtype=float).reshape(-1, 3)
    except ValueError as error:
        raise InputError(f"{path}: a vertex cannot be read: {error}") from None


def _collada_vertices(content: bytes, path: Path) -> Array:
    """As in ROS, the file's unit counts, and its `up_axis` does not."""
    import collada

    text = re.sub(r"\A\s*<\?xml[^>]*>", "", decode(content, str(path)))
    harmless = [collada.common.DaeUnsupportedError, collada.common.DaeBrokenRefError]
    try:
        document = collada.Collada(io.BytesIO(text.encode()), ignore=harmless)
        primitives = [each for geometry in document.scene.objects("geometry") for each in geometry.primitives()]
        points = [each.vertex[np.unique(each.vertex_index)] for each in primitives if each.vertex is not None]
    except Exception as error:
        raise InputError(f"{path}: this cannot be read as COLLADA: {error}") from None
    return np.vstack([np.empty((0, 3)), *points]) * float(document.assetInfo.unitmeter or 1.0)
