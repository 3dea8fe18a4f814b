import numpy as np
import pytest
import shapely
import trimesh
from hypothesis import given
from hypothesis import strategies as st

import rdmp_bt
from rdmp_bt.authoring.task import JobSpec, load_job
from rdmp_bt.geometry.outline import convex_pieces
from tests.support import PICK, ROOT, SEATED, cli

MESHES = ROOT.parent / "shared" / "meshes"
CELL = """parts: {ring: {mesh: %s, tip: %g mm, at: [ring_1]}}
frames:
  ring_1: {position: [0.42, -0.16, %g mm]}
  pallet_1: {position: [0.40, 0.15, 20 mm]}
  pallet_1.hole: {position: [%g mm, 0, %g mm]}
fixtures: {pallet_1: {mesh: %s}, pallet_2: }"""
STEPS = f"{PICK}, insert: {{skill: ring, to: pallet_1.hole, recovery: auto}}"


def own_meshes(bench, per_mm=1.0, kind="stl", tip_mm=20, hole_z_mm=20):
    """A 10 mm peg, off its file's origin and with no top, for a plate 6 mm thick with a 10.2 mm hole."""
    peg = trimesh.creation.cylinder(5.0, segment=[[30, 7, 2], [30, 7, 27]], sections=64)
    peg.update_faces(peg.face_normals[:, 2] < 0.5)
    plate = trimesh.creation.annulus(5.1, 25.0, segment=[[0, 0, 0], [0, 0, 6]], sections=64)
    for name, mesh in (("peg", peg), ("plate", plate)):
        mesh.apply_scale(per_mm).export(bench.folder / f"{name}.{kind}")
    return CELL % (f"peg.{kind}", tip_mm, 20 + tip_mm, 0, hole_z_mm, f"plate.{kind}")


@pytest.mark.parametrize(("per_mm", "kind"), [(1.0, "stl"), (0.001, "obj")])
def test_a_mesh_is_measured_in_either_usual_unit_and_check_tells_what_it_found(bench, per_mm, kind):
    task = bench.task(STEPS, cell=own_meshes(bench, per_mm, kind))
    hole = load_job(JobSpec((str(task),))).cell.holes["pallet_1.hole"]
    assert (hole.part.reach_m, hole.depth_m, hole.clearance_m) == pytest.approx((0.005, 0.006, 0.0002), abs=1e-5)
    assert hole.part.is_round and "6.00 mm deep, with 0.200 mm of clearance" in (done := cli("check", task)).stdout
    assert not done.stderr


@pytest.mark.parametrize(
    ("changes", "message"), [({"per_mm": 1 / 25.4}, "add `unit:"), ({"hole_z_mm": 23}, "seated at (0, 0, 3) mm")]
)
def test_an_unclear_unit_and_a_misplaced_frame_are_asked_about(bench, changes, message):
    assert message in bench.mistakes(STEPS, cell=own_meshes(bench, **changes))


def test_a_part_ends_on_a_counterbore_and_on_its_own_shoulder(bench):
    cell = own_meshes(bench)
    rings = [trimesh.creation.annulus(r, 25.0, segment=[[0, 0, z], [0, 0, z + 3]]) for r, z in ((4.0, 0), (5.1, 3))]
    trimesh.util.concatenate(rings).export(bench.folder / "plate.stl")
    assert "seated at (0, 0, -3) mm" in bench.mistakes(STEPS, cell=cell)
    own_meshes(bench)
    steps = [trimesh.creation.cylinder(r, segment=[[0, 0, a], [0, 0, b]]) for r, a, b in ((5, 0, 4), (7, 4, 25))]
    trimesh.util.concatenate(steps).export(bench.folder / "peg.stl")
    assert "seated at (0, 0, -2) mm" in bench.mistakes(STEPS, cell=cell)


@pytest.mark.parametrize("content", [b"", b"solid nothing\nendsolid", bytes(range(256)) * 4])
def test_a_file_that_is_no_mesh_is_refused(bench, content):
    cell = own_meshes(bench)
    (bench.folder / "peg.stl").write_bytes(content)
    assert "peg.stl" in bench.mistakes(STEPS, cell=cell)


@pytest.mark.slow
@pytest.mark.skipif(not MESHES.is_dir(), reason="the real meshes are not beside the checkout")
@pytest.mark.parametrize(
    ("part", "fixture", "tip_mm", "x_mm", "floor_mm", "clearance_mm"),
    [
        ("round_peg_8", "round_hole_8", 40, 0, 0, 0.105),
        ("bar_12x8", "slot_12x8", 40, 0, 0, 0.138),
        ("gear_small", "gear_base", 16, 50.75, 5, 1.0),
    ],
)
def test_real_meshes_go_from_file_to_a_seated_part(bench, part, fixture, tip_mm, x_mm, floor_mm, clearance_mm):
    cell = CELL % (MESHES / f"{part}.obj", tip_mm, 20 + tip_mm, x_mm, floor_mm + tip_mm, MESHES / f"{fixture}.obj")
    task = bench.task(STEPS, SEATED, cell)
    assert load_job(JobSpec((str(task),))).cell.holes["pallet_1.hole"].clearance_m * 1e3 == pytest.approx(
        clearance_mm, abs=0.002
    )
    assert rdmp_bt.run(task, position_error="3mm", seed=5, speed=4, out=bench.folder).verified


@given(st.lists(st.floats(0.004, 0.02), min_size=3, max_size=24))
def test_convex_pieces_make_up_a_shape_exactly(radii):
    angles = np.arange(len(radii)) * 2 * np.pi / len(radii)
    star = shapely.Polygon(np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]))
    region = shapely.box(-0.03, -0.03, 0.03, 0.03) - star
    pieces = [shapely.Polygon(piece) for piece in convex_pieces(region)]
    assert all(piece.convex_hull.area == pytest.approx(piece.area) for piece in pieces)
    assert shapely.union_all(pieces).symmetric_difference(region).area < 1e-9
