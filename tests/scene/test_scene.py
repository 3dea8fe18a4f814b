"""The scene against the cell that it describes, and as it is exported."""

import json
import math

import numpy as np
import pytest

import rdmp_bt
from rdmp_bt.authoring.task import JobSpec, load_job
from rdmp_bt.geometry.pose import Pose, distance_m
from rdmp_bt.runs.description import describe_cell
from rdmp_bt.scene.scene import Scene
from tests.support import TASKS, Trace, cli


def volume_m3(mesh):
    """Less than zero if its faces point inwards."""
    a, b, c = np.array(mesh["corners"])[np.array(mesh["faces"])].swapaxes(0, 1)
    return np.einsum("ij,ij", a, np.cross(b, c)) / 6.0


def scene_of(task):
    return Scene(json.loads(json.dumps(describe_cell(load_job(JobSpec((str(TASKS / task),)), is_rehearsed=False)))))


@pytest.mark.parametrize("task", sorted(file.name for file in TASKS.glob("*.yaml")))
def test_every_shape_of_an_example_is_closed_and_faces_outwards(task):
    for mesh in scene_of(task).meshes:
        # Only a closed surface has the same volume wherever it is.
        moved = mesh | {"corners": np.array(mesh["corners"]) + 0.1}
        assert volume_m3(mesh) > 0.0 and volume_m3(moved) == pytest.approx(volume_m3(mesh), rel=0.01)


def test_a_part_and_its_hole_have_the_volumes_of_their_drawings():
    scene = scene_of("bush.yaml")
    bush = next(scene.meshes[move["mesh"]] for move in scene.first_moves() if "mesh" in move)
    plate = next(scene.meshes[body["shape"]] for body in scene.bodies if body["role"] == "fixture")
    assert volume_m3(bush) == pytest.approx(math.pi * 0.01**2 * 0.025, rel=0.01)
    assert 0.1**2 * 0.03 - volume_m3(plate) == pytest.approx(math.pi * 0.0101**2 * 0.01, rel=0.01)


def test_holes_go_with_the_board_that_they_are_mounted_on_since_before_it_was_felt():
    scene = scene_of("task_board.yaml")
    before = scene.frames.in_base("board.plug")
    shifted = Pose((0.004, 0.0, 0.0)) @ scene.frames.in_base("board")
    record = {"event": "corrected", "t": 9.0, "frame": "board", "pose": [*shifted.xyz, *shifted.xyzw]}
    assert [move["t"] for move in scene.follow(record | {"source": "contact"}, None)] == [0.0]
    assert distance_m(scene.frames.in_base("board.plug"), before) == pytest.approx(0.004)
    assert [move["t"] for move in scene.follow(record | {"t": 20.0, "source": "camera"}, None)] == [20.0]


def pose_of(position, orientation):
    return Pose([position[axis] for axis in "xyz"], [orientation[axis] for axis in "xyzw"])


def test_the_mcap_export_has_the_whole_cell_and_carries_the_part_to_its_hole(tmp_path):
    reader = pytest.importorskip("mcap.reader", reason="the mcap extra is not installed")
    jsonschema = pytest.importorskip("jsonschema")
    result = rdmp_bt.run(TASKS / "bush.yaml", out=tmp_path, speed=4)
    cli("export", result.run, "-o", tmp_path / "run.mcap")
    last, carriers = {}, []
    with (tmp_path / "run.mcap").open("rb") as file:
        for schema, channel, message in reader.make_reader(file).iter_messages():
            if channel.topic.startswith(("/cell", "/tf")):
                last[channel.topic] = json.loads(schema.data), json.loads(message.data)
            if channel.topic == "/cell/parts":
                carriers += [
                    each["frame_id"] for each in last[channel.topic][1]["entities"] if "finger" not in each["id"]
                ]
    for schema, message in last.values():
        jsonschema.validate(message, schema)
    entities = {each["id"]: each for topic in last if topic != "/tf" for each in last[topic][1]["entities"]}
    assert {"table 1", "forearm 1", "gripper 1", "finger 2", "plate 1", "part/blank 1"} <= entities.keys()
    assert (carriers[0], carriers[-1]) == ("base", "base") and "tool" in carriers

    poses = {"world": Pose()}
    for each in last["/tf"][1]["transforms"]:
        poses[each["child_frame_id"]] = poses[each["parent_frame_id"]] @ pose_of(each["translation"], each["rotation"])
    assert {each["frame_id"] for each in entities.values()} <= poses.keys()
    assert distance_m(poses["link/6"] @ Pose((0.0, 0.0, 0.16)), poses["tool"]) < 0.001
    assert poses["tool"].xyz == pytest.approx(Trace(result).positions[-1], abs=1e-3)
    bush, plate = (pose_of(**entities[name]["triangles"][0]["pose"]) for name in ("part/blank 1", "plate 1"))
    assert distance_m(bush, plate) < 0.001
