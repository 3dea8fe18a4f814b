"""From CAD to a task that runs."""

import numpy as np
import pytest
import shapely
import trimesh
import yaml

import rdmp_bt
from tests.meshes import disc, hexagon, joined, prism, rectangle, save
from tests.support import OFF_BY_3_MM_AND_2_DEG, TASKS, cli, cli_json

GEARBOX = TASKS / "gearbox.step"
BASE = joined(prism(rectangle(80, 60), 0, 5), prism(rectangle(80, 60) - disc(10), 5, 15))
SHAFT = prism(disc(10), 5, 40)
COLLAR = prism(disc(24) - disc(10.3), 15, 27)


@pytest.fixture(scope="module")
def gearbox(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gearbox")
    return folder, cli_json("import", GEARBOX, "-o", folder)


def imported(folder, *flags, **meshes):
    return cli_json("import", *save(folder, **meshes), "-o", folder / "job", *flags)


def test_the_gearbox_is_ordered_by_what_blocks_what(gearbox):
    folder, answer = gearbox
    assert (answer["fixed"], answer["up"], answer["unplanned"], answer["warnings"]) == ("housing", "y", {}, [])
    place = {name: number for number, name in enumerate(answer["order"])}
    assert place["washer"] < place["wheel"] < place["spacer"] < place["cover"] < place["nut"] == 6
    assert place["pinion_shaft"] < place["pinion"] < place["cover"]
    assert "1.25 mm pitch" in answer["notes"][0] and "--clearance" in answer["notes"][1]
    assert "then 2 shafts 5.000 mm round" in cli("check", folder / "task.yaml").stdout
    assert len((folder / "task.yaml").read_text().splitlines()) < 35


@pytest.mark.slow
def test_the_gearbox_is_assembled_and_taken_apart(gearbox):
    folder, _ = gearbox
    cli("reverse", folder / "task.yaml", "-o", folder / "undo.yaml")
    result = cli_json("run", "task.yaml", "undo.yaml", "--speed", 2, *OFF_BY_3_MM_AND_2_DEG, cwd=folder)
    assert result["verified"] and result["recoveries"] > 0


@pytest.mark.slow
def test_meshes_in_their_places_run_as_they_are_written(tmp_path):
    answer = imported(tmp_path, "--clearance", "0.3mm", base=BASE, collar=COLLAR, shaft=SHAFT)
    assert answer["order"] == ["shaft", "collar"]
    assert answer["notes"] == ["drawn with no clearance: shaft; given 0.3 mm; state the true figure with --clearance"]
    assert rdmp_bt.run(answer["task"], out=tmp_path, speed=4).verified


@pytest.mark.parametrize(
    ("axis", "degrees", "up"), [((1, 0, 0), 90, "-y"), ((1, 0, 0), 180, "-z"), ((1, 2, 0), 30, "(")]
)
def test_the_way_up_is_found(tmp_path, axis, degrees, up):
    turn = trimesh.transformations.rotation_matrix(np.radians(degrees), axis)
    meshes = {"base": BASE, "shaft": SHAFT, "collar": COLLAR}
    answer = imported(tmp_path, **{name: mesh.copy().apply_transform(turn) for name, mesh in meshes.items()})
    assert answer["order"] == ["shaft", "collar"] and answer["up"].startswith(up)


@pytest.mark.slow
def test_each_part_that_cannot_be_planned_is_named_with_its_reason(tmp_path):
    tunnel = prism(shapely.box(15, -20, 30, -8) - disc(5.2, 23, -14), -40, -25)
    pin = prism(disc(5, 23, -14), -50, -20)
    for mesh in (tunnel, pin):
        mesh.vertices = mesh.vertices[:, [2, 1, 0]]
        mesh.invert()
    answer = imported(
        tmp_path,
        base=joined(BASE, tunnel),
        shaft=SHAFT,
        pin=pin,
        afloat=prism(rectangle(10, 10, 30, 20), 30, 40),
        lid=prism(rectangle(10, 10, 30, 20), 40, 50),
    )
    reasons = answer["unplanned"]
    assert answer["order"] == ["shaft"] and sorted(reasons) == ["afloat", "lid", "pin"]
    assert "comes out along x" in reasons["pin"].replace("-x", "x")
    assert "nothing bears it" in reasons["afloat"] and "after 'afloat'" in reasons["lid"]
    assert "afloat" in (tmp_path / "job" / "task.yaml").read_text()


def test_a_part_that_the_fingers_cannot_reach_is_not_planned(tmp_path):
    files = save(tmp_path, base=BASE, plug=prism(disc(9.8), 5, 15))
    assert "cannot reach" in cli("import", *files, "-o", tmp_path / "job", status=2).stderr
    assert not (tmp_path / "job").exists()


def test_a_nut_that_is_drawn_with_no_thread_is_screwed_on(tmp_path):
    base = joined(prism(rectangle(60, 60), 0, 10), prism(disc(8), 10, 20))
    nut = prism(shapely.Polygon(hexagon(13)) - disc(6.647), 10, 16.5)
    imported(tmp_path, base=base, part=nut)
    assert "torque" in yaml.safe_load((tmp_path / "job" / "task.yaml").read_text())["tree"][1]["place"]


def run_imported(folder, *flags, **meshes):
    task = imported(folder, **meshes)["task"]
    return cli_json("run", task, "--speed", 4, *flags, cwd=folder)


@pytest.mark.slow
def test_a_thin_nut_keeps_its_height_in_the_fingers_over_many_grasps(tmp_path):
    base = joined(prism(rectangle(60, 60), 0, 10), prism(disc(6), 10, 24))
    washer, nut = prism(disc(12) - disc(6.4), 10, 11.6), prism(shapely.Polygon(hexagon(10)) - disc(4.917), 11.6, 16.6)
    assert run_imported(tmp_path, base=base, washer=washer, nut=nut)["verified"]


@pytest.mark.slow
@pytest.mark.parametrize("plain_mm", [9.0, 10.0])
def test_a_screw_finds_its_thread_under_a_plain_hole(tmp_path, plain_mm):
    plate = rectangle(80, 60)
    base = joined(prism(plate, 0, 4), prism(plate - disc(6.8), 4, 20), prism(plate - disc(plain_mm), 20, 30))
    screw = joined(prism(disc(8), 12, 30), prism(hexagon(13), 30, 36))
    result = run_imported(tmp_path, *OFF_BY_3_MM_AND_2_DEG, base=base, screw=screw)
    assert result["verified"] and result["recoveries"] > 0


@pytest.mark.slow
def test_the_fingers_stay_above_a_box_that_is_flush_with_its_lid(tmp_path):
    box = joined(prism(rectangle(60, 40), 0, 2), prism(rectangle(60, 40) - rectangle(56, 36), 2, 25))
    lid = joined(prism(rectangle(55.6, 35.6), 21, 25), prism(rectangle(60, 40), 25, 31))
    assert run_imported(tmp_path, box=box, lid=lid)["verified"]


def test_a_lid_that_nothing_guides_is_warned_of_if_a_pin_goes_through_it(tmp_path):
    lid = prism(rectangle(40, 30) - disc(10.4), 15, 25)
    pin = joined(prism(disc(10), 6, 25), prism(disc(16), 25, 35))
    (warning,) = imported(tmp_path, base=BASE, lid=lid, pin=pin)["warnings"]
    assert "nothing guides 'lid'" in warning


def test_names_stay_text(tmp_path):
    answer = imported(tmp_path, **{"base": BASE, "no": SHAFT, "Größe #1: {x}": COLLAR})
    assert answer["order"] == ["no", "Größe_1_x"]
    cli("check", answer["task"])


def test_nothing_is_overwritten_unasked(tmp_path):
    arguments = "import", *save(tmp_path, base=BASE, shaft=SHAFT), "-o", tmp_path / "job"
    (tmp_path / "job").mkdir()
    (cell := tmp_path / "job" / "cell.yaml").write_text("mine")
    assert "--force" in cli(*arguments, status=2).stderr
    assert [*(tmp_path / "job").iterdir()] == [cell] and cell.read_text() == "mine"
    cli(*arguments, "--force")
    assert cell.read_text() != "mine"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("cut.step", GEARBOX.read_bytes()[:3000], "cut short"),
        ("cut.stl", BASE.export(file_type="stl")[:3000], "cut short"),
        ("empty.stp", b"", "no faces"),
        ("drawing.iges", b"S      1", "export it"),
        ("large.step", 25_000_001, "25 MB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_cannot_be_read_is_refused(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(bytes(content))
    done = cli("import", tmp_path / name, "-o", tmp_path / "job", status=2)
    assert message in done.stderr and name in done.stderr and not done.stdout
