"""Parts as they are drawn: what is measured of each, and that it is then seated."""

import pytest
import shapely

from rdmp_bt.authoring.task import JobSpec, load_job
from tests.meshes import disc, joined, prism, rectangle, save, threaded, turned
from tests.support import OFF_BY_3_MM_AND_2_DEG, TASKS, cli, cli_json

pytestmark = pytest.mark.usefixtures("bare_cell")

CELL = """frames:
  home: {position: [0.45, 0.05, 0.13]}
  start: {position: [0.42, -0.03, 0]}
  jig: {position: [0.45, 0.12, 0]}
  jig.mouth: {parent: jig, position: [%s]}
parts: {part: {stands_on: start, %s}}
fixtures: {jig: {part: part, mouths: jig.mouth, %s}}"""
STEPS = "pick: {from: start, force: 80 N}, place: {into: jig.mouth%s}"
OUTCOME = "skill: ring\nexpect: {start: jig.mouth}"
PLATE = rectangle(60, 60)


def drawn(bench, part, fixture, mouth_mm, keys=""):
    """The part and the fixture are each a mesh, or their keys."""
    for name, mesh in (("part", part), ("jig", fixture)):
        if not isinstance(mesh, str):
            save(bench.folder, **{name: mesh})
    part = part if isinstance(part, str) else "mesh: part.stl"
    fixture = fixture if isinstance(fixture, str) else "mesh: jig.stl"
    return bench.task(STEPS % keys, OUTCOME, CELL % (f"0, 0, {mouth_mm} mm", part, fixture))


def hole_of(task):
    return load_job(JobSpec((str(task),))).cell.holes["jig.mouth"]


def refusal_of(task):
    return cli("check", task, status=2).stderr


def two_pin_plug():
    pins = [prism(disc(4, y=y), 0, 19) for y in (-9.5, 9.5)]
    return joined(*pins, prism(rectangle(14, 35), 19, 45))


def plate_with_hole(diameter):
    return prism(PLATE - disc(diameter), 0, 10)


COVER = prism(rectangle(30, 70) - disc(6, y=-25) - disc(6, y=25), 0, 12)
TAPPED_SHAFT = turned((1.6, 0), (5, 0), (5, 60), (0, 60), (0, 11), (1.6, 11))
BUSH = prism(disc(20) - disc(12), 0, 25)
LONG_LEAD_IN = turned((10, 0), (30, 0), (30, 20), (11, 20), (10, 15))
HOLLOW_SHAFT = turned((2.5, 0), (30, 0), (30, 5), (4.9, 5), (4.9, 25), (2.5, 25))
D_SHAFT = prism(disc(10) - rectangle(4, 12, x=5.5), 0, 40)
HEADED_PIN = turned((0, 0), (4, 0), (4, 7), (8, 7), (8, 25), (0, 25))
COUNTERBORE = turned((3, 0), (30, 0), (30, 12), (5.1, 12), (5.1, 4), (3, 4))
# The part, the fixture and its mouth's height. Then what follows: shafts or not, pins, depth and clearance in mm.
FITS = {
    "two pins": (two_pin_plug(), "depth: 15 mm, clearance: 0.4 mm, chamfer: 0.5 mm", 30, (False, 2, 15, 0.4)),
    "two dowels": (COVER, "depth: 8 mm, clearance: 0.1 mm, chamfer: 0.5 mm", 30, (True, 2, 8, 0.1)),
    "long lead-in": ("diameter: 19.8 mm, height: 50 mm", LONG_LEAD_IN, 20, (False, 0, 20, 0.2)),
    "tapped shaft": (TAPPED_SHAFT, "depth: 20 mm, clearance: 0.2 mm", 40, (False, 0, 20, 0.2)),
    "bush": (BUSH, plate_with_hole(20.2), 10, (False, 0, 10, 0.2)),
    "hollow shaft": (prism(disc(30) - disc(10), 0, 20), HOLLOW_SHAFT, 25, (True, 0, 20, 0.2)),
    "flat": (D_SHAFT, plate_with_hole(10.1), 10, (False, 0, 10, 0.1)),
    "head": (HEADED_PIN, plate_with_hole(8.2), 10, (False, 0, 7, 0.2)),
    "shank": (
        "diameter: 16 mm, height: 25 mm, shank: {diameter: 8 mm, length: 7 mm}",
        "depth: 15 mm, clearance: 0.2 mm",
        30,
        (False, 0, 7, 0.2),
    ),
    "counterbore": ("diameter: 10 mm, height: 25 mm", COUNTERBORE, 12, (False, 0, 8, 0.2)),
    "bored bush": (
        "diameter: 20 mm, bore: 12 mm, height: 25 mm",
        "has: holes, depth: 10 mm, clearance: 0.2 mm",
        30,
        (False, 0, 10, 0.2),
    ),
}


@pytest.mark.parametrize("name", FITS)
def test_the_fit_follows_from_the_two_shapes(bench, name):
    *shapes, (is_shaft, pins, depth_mm, clearance_mm) = FITS[name]
    hole = hole_of(drawn(bench, *shapes))
    assert (hole.is_shaft, len(hole.pins)) == (is_shaft, pins)
    assert (hole.depth_m * 1e3, hole.clearance_m * 1e3) == pytest.approx((depth_mm, clearance_mm), abs=0.015)


@pytest.mark.parametrize("name", ["two pins", *(pytest.param(name, marks=pytest.mark.slow) for name in [*FITS][1:-1])])
def test_the_part_is_found_and_seated(bench, name):
    task = drawn(bench, *FITS[name][:3])
    result = cli_json("run", task, "--speed", 3, *OFF_BY_3_MM_AND_2_DEG, cwd=bench.folder)
    assert result["verified"] and result["peak_force_n"] < 30.0


def test_check_tells_what_it_measured_and_chose(bench):
    said = cli("check", drawn(bench, *FITS["two pins"][:3])).stdout
    assert "leading with 2 pins" in said and "2 holes" in said and "grasped 22.50 mm above" in said


def test_check_tells_where_a_slope_is_taken_in_steps(bench):
    wedge = prism(shapely.Polygon([(-5, 0), (5, 0), (5, 20), (0, 30), (-5, 30)]), -5, 5)
    wedge.vertices = wedge.vertices[:, [2, 0, 1]]
    said = cli("check", drawn(bench, wedge, "depth: 8 mm, clearance: 0.3 mm", 30)).stdout
    assert "left out: slopes and cross holes 20.0 to 30.0 mm above its leading face" in said


def nut_and_bolt(bench, keys):
    bolt = joined(prism(PLATE, 0, 5), threaded(15.8, 2.0, 5, 19))
    return drawn(bench, threaded(16.1, 2.0, 0, 12, outer_diameter=26), bolt, 19, keys)


def test_a_thread_is_recognised_and_is_never_pushed_on(bench):
    task = nut_and_bolt(bench, ", torque: 0.2 Nm")
    assert hole_of(task).pitch_m == pytest.approx(0.002)
    assert "a thread of 2 mm pitch" in cli("check", task).stdout
    assert "give the `torque`" in refusal_of(nut_and_bolt(bench, ""))
    task.write_text(task.read_text().replace("place: {into:", "insert: {to:"))
    assert "`screw`" in refusal_of(task)


def test_a_part_that_is_too_large_is_refused(bench):
    assert "jig.mouth" in (said := refusal_of(drawn(bench, BUSH, plate_with_hole(19), 10))) and "19.00" in said


def test_a_fit_that_is_drawn_with_no_clearance_takes_the_stated_one(bench):
    assert "`clearance`" in refusal_of(task := drawn(bench, BUSH, plate_with_hole(20), 10))
    cell = bench.folder / "cell.yaml"
    cell.write_text(cell.read_text().replace("mesh: jig.stl", "mesh: jig.stl, clearance: 0.3 mm"))
    assert hole_of(task).clearance_m == pytest.approx(0.0003, abs=1e-5)
    assert "drawn with no clearance, and given 0.3 mm" in cli("check", task).stdout


def test_a_gap_in_a_wall_is_refused_with_its_place(bench):
    torn = prism(rectangle(20, 20), 0, 25)
    torn.update_faces(torn.face_normals[:, 0] < 0.5)
    assert "a gap in its wall at (10.0," in refusal_of(drawn(bench, torn, "depth: 8 mm, clearance: 0.3 mm", 30))


def test_a_git_lfs_pointer_is_named(bench):
    task = drawn(bench, *FITS["bush"][:3])
    (bench.folder / "part.stl").write_text("version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 38484\n")
    assert "git lfs pull" in refusal_of(task)


def test_one_body_of_a_step_file_stands_with_any_axis_up(bench):
    spacer = f"mesh: {TASKS / 'gearbox.step'}, body: spacer, up: y"
    hole = hole_of(drawn(bench, spacer, "depth: 6 mm, clearance: 0.3 mm", 30))
    assert hole.is_shaft and hole.part.is_round and 0.008 <= 2.0 * hole.part.reach_m < 0.011
    misspelt = drawn(bench, spacer.replace("spacer", "spaser"), "depth: 6 mm, clearance: 0.3 mm", 30)
    assert "'spacer'" in refusal_of(misspelt)


def test_the_grasp_is_chosen_so_that_the_fingers_clear_the_fixture(bench):
    def tip_mm(depth_mm, more=""):
        part = f"diameter: 20 mm, height: 25 mm{more}"
        return 1e3 * hole_of(drawn(bench, part, f"depth: {depth_mm} mm, clearance: 0.2 mm", 30)).tip_m

    # The pads reach 3 mm past the tool point, and keep 3 mm from the plate.
    assert [tip_mm(3), tip_mm(15), tip_mm(15, ", tip: 23 mm")] == pytest.approx([12.5, 21.0, 23.0])
    flush = drawn(bench, "diameter: 20 mm, height: 25 mm", "depth: 25 mm, clearance: 0.2 mm", 30)
    assert "the fingers cannot hold 'part' clear" in refusal_of(flush)


def test_a_cell_extends_a_list_of_which_the_last_wins(bench):
    bench.write("slow.yaml", "format: 1\nlimits: {speed: 50 mm/s, force: 40 N}")
    bench.write("slower.yaml", "format: 1\nlimits: {speed: 20 mm/s}")
    bench.base_cell = f"[{TASKS / 'cells' / 'bush_cell.yaml'}, slow.yaml, slower.yaml]"
    cell = load_job(JobSpec((str(bench.task("wait: 0.1")),))).cell
    assert (cell.declared.limits.speed, cell.declared.limits.force, [*cell.holes]) == (0.02, 40.0, ["plate.bore"])
