"""Drawing small parts as meshes, in millimetres."""

import numpy as np
import shapely
import trimesh


def disc(diameter, x=0.0, y=0.0):
    return shapely.Point(x, y).buffer(diameter / 2.0, quad_segs=24)


def rectangle(width, length, x=0.0, y=0.0):
    return shapely.box(x - width / 2.0, y - length / 2.0, x + width / 2.0, y + length / 2.0)


def hexagon(across_flats):
    return shapely.Point(0, 0).buffer(across_flats / np.sqrt(3.0), quad_segs=3).exterior.coords[:-1:2]


def prism(section, bottom, top):
    section = shapely.Polygon(section) if isinstance(section, list) else section
    flat = np.array([each.exterior.coords[:3] for each in shapely.constrained_delaunay_triangles(section).geoms])
    corners, faces = np.unique(flat.reshape(-1, 2), axis=0, return_inverse=True)
    mesh = trimesh.creation.extrude_triangulation(corners, faces.reshape(-1, 3), top - bottom)
    return mesh.apply_translation([0, 0, bottom])


def turned(*radii_and_heights):
    """A closed profile about z, listed anticlockwise."""
    return trimesh.creation.revolve([*radii_and_heights, radii_and_heights[0]], sections=96)


def joined(*meshes):
    return trimesh.util.concatenate(meshes)


def threaded(diameter, pitch, bottom, top, outer_diameter=None):
    """A bolt's shank; or, with an outer diameter, a round nut."""
    angles, heights = np.meshgrid(np.linspace(0, 2 * np.pi, 49)[:-1], np.arange(bottom, top + 1e-6, pitch / 8))
    flank = np.abs((heights / pitch - angles / (2 * np.pi)) % 1.0 - 0.5)
    radii = diameter / 2.0 - 1.08 * pitch * np.clip(flank - 0.06, 0.0, 0.4)
    rings = list(np.stack([radii * np.cos(angles), radii * np.sin(angles), heights], axis=-1))
    radius = (outer_diameter or 0.0) / 2.0
    ends = [np.column_stack([radius * np.cos(angles[0]), radius * np.sin(angles[0]), z]) for z in heights[[-1, 0]]]
    rings = np.array([*rings, *ends, rings[0]])
    onwards = np.roll(rings, -1, axis=1)
    halves = [(rings[:-1], onwards[:-1], onwards[1:]), (rings[:-1], onwards[1:], rings[1:])]
    triangles = np.concatenate([np.stack(half, axis=2).reshape(-1, 3, 3) for half in halves])
    return trimesh.Trimesh(**trimesh.triangles.to_kwargs(triangles[:, ::-1] if outer_diameter else triangles))


def save(folder, **meshes):
    for name, mesh in meshes.items():
        mesh.export(folder / f"{name}.stl")
    return [folder / f"{name}.stl" for name in meshes]
