"""URDF and MJCF files as people have them, and what is said of those that cannot serve."""

import re
import shutil

import numpy as np
import pytest
import trimesh

import rdmp_bt
from rdmp_bt.arms.ur_models import ARMS
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.distances import Placed, gap_m
from rdmp_bt.geometry.hulls import hull_corners
from rdmp_bt.geometry.pose import as_row
from rdmp_bt.geometry.solids import box
from tests.arms.descriptions import SEVEN, SEVEN_JOINTS, joint, model_of, ur5e_urdf
from tests.published_arms import PUBLISHED, XACRO, needs_published_arms
from tests.support import StopIn, cli, cli_json, run_with, take_up

URDF = SEVEN_JOINTS.read_text()
BASE_SHAPE = '<cylinder radius="0.075" length="0.16"/>'
LIFT = "move: {by: [0, 0, 10 mm]}"
MJCF_LINKS = "".join(
    f'<body name="b{n}" pos="0 0 0.15"><joint name="j{n}" axis="{axis}" range="-120 150" ref="{10 * (n == 2)}"/>'
    '<geom type="capsule" fromto="0 0 0 0 0 0.1" size="0.03"/>'
    for n, axis in enumerate(["0 0 1", "0 1 0", "0 1 0", "0 0 1", "0 1 0", "0 0 1"], start=1)
)
MJCF = f"""<mujoco model="stack"><compiler angle="degree" meshdir="shapes"/>
<default><mesh scale="0.001 0.001 0.001"/><default class="drawn"><geom contype="0" conaffinity="0"/></default></default>
<asset><texture name="skin" type="2d" file="gone.png"/><material name="paint" texture="skin"/>
<mesh file="block.stl"/><mesh name="fine" file="gone.obj"/></asset>
<worldbody><geom type="plane" size="1 1 1"/><body name="foot"><geom type="mesh" mesh="block"/>
<geom class="drawn" type="mesh" mesh="fine" material="paint"/>
{MJCF_LINKS}<site name="attachment_site" pos="0 0 0.05"/>{"</body>" * 7}</worldbody>
<actuator><motor joint="j1" gear="2" ctrlrange="-20 20"/><position joint="j2" forcerange="-30 30"/></actuator>
<keyframe><key qpos="0 0 0 0 0 0"/></keyframe></mujoco>"""


def with_mesh(reference, scale=""):
    return URDF.replace(BASE_SHAPE, f'<mesh filename="{reference}" {scale}/>')


def write_block(path, size=0.1):
    path.parent.mkdir(parents=True, exist_ok=True)
    trimesh.creation.box((size, size, 2 * size)).export(path, file_type=path.suffix.lower()[1:])


def refusal(tmp_path, text, **keys):
    (file := tmp_path / "arm.urdf").write_text(text)
    with pytest.raises(rdmp_bt.RdmpError) as caught:
        model_of(file, **keys)
    assert "arm.urdf" in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("reference", "place"),
    [
        ("package://arm_description/meshes/base.stl", "arm_description/meshes/base.stl"),
        ("package://arm_description/meshes/base.dae", "arm_description/meshes/base.dae"),
        ("package://shared_parts/base.obj", "shared_parts/base.obj"),
        ("package://as_it_was_once_named/meshes/base.STL", "arm_description/meshes/base.STL"),
        ("file:///opt/gone/share/arm_description/meshes/base.stl", "arm_description/meshes/base.stl"),
        ("$(find arm_description)/meshes/base.stl", "arm_description/meshes/base.stl"),
        ("..\\meshes\\base.stl", "arm_description/meshes/base.stl"),
        ("package://elsewhere/base.stl", "installed/share/elsewhere/base.stl"),
    ],
)
def test_a_mesh_is_found_and_read(tmp_path, monkeypatch, reference, place):
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "installed"))
    write_block(tmp_path / place, size=100)
    (file := tmp_path / "arm_description" / "urdf" / "arm.urdf").parent.mkdir(parents=True)
    file.write_text(with_mesh(reference, 'scale="0.001 0.001 0.001"'))
    assert model_of(file).solids[0].solid.half_size == pytest.approx((0.05, 0.05, 0.1))


def test_a_hull_has_few_corners_and_misses_no_point_by_much():
    from scipy.spatial import ConvexHull

    points = trimesh.creation.icosphere(5).vertices * (0.05, 0.06, 0.2)
    corners = hull_corners(points, 0.0005)
    planes = ConvexHull(corners).equations
    assert len(corners) < len(points) / 10 and (points @ planes[:, :3].T + planes[:, 3]).max() < 0.00051


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_description_is_read_however_it_was_saved(tmp_path, encoding):
    (file := tmp_path / "arm.urdf").write_text("\n" + URDF.replace("made-up", "90°"), encoding, newline="\r\n")
    assert model_of(file).chain == model_of(SEVEN_JOINTS).chain


def test_a_gripper_in_the_file_is_no_part_of_the_chain_but_its_housing_is_solid(tmp_path):
    slide = '<axis xyz="0 1 0"/><limit lower="0" upper="0.04"/>'
    hand = joint("to_hand", "tool0", "hand").replace(
        '<link name="hand"/>',
        '<link name="hand"><collision><geometry><box size="0.2 0.05 0.05"/></geometry></collision></link>',
    )
    hand += "".join(joint(side, "hand", side, kind="prismatic", more=slide) for side in ("left", "right"))
    (file := tmp_path / "arm.urdf").write_text(URDF.replace("</robot>", hand + "</robot>"))
    model = model_of(file)
    assert model.chain == model_of(SEVEN_JOINTS).chain and model.solids[-1][:2] == ("hand", 7)


def test_an_mjcf_file_is_read_with_its_defaults_includes_and_actuators(tmp_path):
    write_block(tmp_path / "shapes" / "block.stl", size=100)
    (tmp_path / "arm.xml").write_text(MJCF)
    (tmp_path / "scene.xml").write_text('<mujoco><include file="arm.xml"/><worldbody><light/></worldbody></mujoco>')
    model = model_of(tmp_path / "scene.xml")
    assert model.torques_nm[:3] == (40.0, 30.0, np.inf)
    assert np.degrees(model.ranges_rad[0]) == pytest.approx((-120, 150))
    assert model.chain.flange(np.radians([0, 10, 0, 0, 0, 0])).xyz == pytest.approx((0, 0, 0.95))
    assert model.solids[0].solid.half_size == pytest.approx((0.05, 0.05, 0.1)) and len(model.solids) == 7


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        (URDF.replace("</robot>", '<xacro:include filename="hand.xacro"/></robot>'), {}, "run `xacro FILE"),
        (URDF.replace('effort="60"', 'effort="${strong}"'), {}, "must be expanded first"),
        (with_mesh("package://arm_description/base.stl"), {}, "put the folder 'arm_description' beside"),
        (with_mesh("meshes/base.stl"), {}, "the mesh meshes/base.stl is missing"),
        (URDF.replace("tool0", "a").replace("</robot>", joint("j", "wrist_3", "b") + "</robot>"), {}, "one of a, b"),
        (re.sub('<joint name="flange_joint.*tool0"/>', "", URDF, flags=re.S), {}, "no frame is fixed to 'wrist_3'"),
        (URDF, {"flange": "tool_0"}, "did you mean 'tool0'"),
        (URDF, {"flange": "forearm"}, "4 joints (joint_1, joint_2, joint_3, joint_4) lead to 'forearm'"),
        (URDF, {"base": "elbow"}, "moves with a joint"),
        (URDF.replace('"joint_1" type="revolute"', '"joint_1" type="prismatic"'), {}, "'joint_1' slides"),
        (URDF.replace('lower="-2.618" upper="2.618"', ""), {}, "'joint_4' has no range"),
        (URDF.replace('<parent link="elbow"/>', '<parent link="elbw"/>'), {}, "its parent, 'elbw', is no link"),
        (URDF.replace('xyz="0 0 0.2"', 'xyz="0 0 200"'), {}, "must be in metres"),
        (URDF.replace('xyz="0 0 0.2"', 'xyz="0 0,2"'), {}, "'xyz' of <origin> must be 3 numbers"),
        (URDF[:900], {}, "not well-formed XML"),
        ("<sdf/>", {}, "it begins with <sdf>"),
        ('<mujoco><include file="arm.urdf"/></mujoco>', {}, "include one another without end"),
        ("<mujoco><worldbody><body><joint type='wheel'/></body></worldbody></mujoco>", {}, "MuJoCo cannot read it"),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) and "<" not in value else "",
)
def test_what_cannot_serve_is_told_what_to_do(tmp_path, text, keys, expected):
    assert expected in refusal(tmp_path, text, **keys)


def test_a_mesh_in_millimetres_with_no_scale_is_refused(tmp_path):
    write_block(tmp_path / "base.stl", size=100)
    assert 'needs scale="0.001' in refusal(tmp_path, with_mesh("base.stl"))


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("robot: {type: simulated, description: gone.urdf}", r"cell.yaml:3:\d+: .*gone.urdf: there is no such file"),
        ("robot: {type: simulated, flange: tool0}", "names a link of a `description`"),
        (SEVEN + "postures: {park: [0, 0, 0, 1, 0, 1]}", "'park' has 6 angles, but the seven-joint arm has 7 joints"),
        (SEVEN + "postures: {park: [0, 0, 0, 3, 0, 1, 0]}", r"joint 4 \(joint_4\) at 172°"),
        (SEVEN + "limits: {joint_ranges: {2: [3, 4]}}", "leaves nothing of the joint's own range"),
        (SEVEN.replace("}", ", model: ur10e}"), "only one of 'model' and 'description'"),
        ("limits: {joint_ranges: {7: [-1, 1]}}", "the ur5e has only 6 joints"),
    ],
)
def test_a_cell_that_does_not_fit_its_arm_is_told_so(bench, cell, expected):
    assert re.search(expected, bench.mistakes(LIFT, cell=cell))


def test_check_tells_what_it_took_from_the_file(bench):
    measured = cli_json("check", bench.task(LIFT, cell=SEVEN))["measured"]
    assert measured[0] == "seven-joint arm: 7 joints, from the base 'base_link' to the flange 'tool0'"


def test_a_run_is_taken_up_after_its_description_and_meshes_have_gone(bench):
    write_block(bench.folder / "arm" / "base.stl")
    bench.write("arm/arm.urdf", with_mesh("base.stl"))
    task = bench.task("move: {by: [0, 50 mm, 0]}", cell="robot: {type: simulated, description: arm/arm.urdf}")
    cut = run_with(task, StopIn("move", 0.3))
    shutil.rmtree(bench.folder / "arm")
    assert cut.status == "aborted" and take_up(cut.run).status == "success"


@pytest.mark.parametrize(
    "names", [[f"q{n}" for n in range(7)], [f"position.joint_{n}" for n in range(1, 8)]], ids=["numbered", "named"]
)
def test_a_skill_is_learned_from_seven_joint_angles(tmp_path, names):
    times = np.linspace(0, 2, 200)
    joints = np.linspace((0, 0.4, 0, 1.6, 0, 1.1, 0), (0.3, 0.6, 0.2, 1.4, -0.1, 1.0, 0.5), 200)
    table = np.column_stack([times, joints[:, ::-1], joints[:, 0]])
    header = ",".join(["t", *names[::-1], "finger_joint1"])
    np.savetxt(log := tmp_path / "log.csv", table, delimiter=",", header=header, comments="")
    cli("learn", log, "--model", SEVEN_JOINTS, "--tool-point", "0,0,0.1", "-o", tmp_path / "skill.yaml")
    end = model_of(SEVEN_JOINTS).chain.flange(joints[-1]) @ rdmp_bt.Pose((0, 0, 0.1))
    assert rdmp_bt.Skill.load(tmp_path / "skill.yaml").goal.xyz == pytest.approx(end.xyz, abs=1e-3)
    assert "--model arm.urdf" in cli("learn", log, "-o", tmp_path / "other.yaml", status=2).stderr


def test_a_plug_in_keeps_its_own_keys_of_these_names(bench):
    plugin = bench.write(
        "plugin.py",
        "from tests.arms.robots import Mirror\n"
        "class Own(Mirror):\n"
        "    class Settings(Mirror.Settings):\n"
        "        description: str = ''\n"
        "        payload: str = ''\n"
        "def register(plugins): plugins.add('own', Own)\n",
    )
    bench.base_cell = bench.write("bare.yaml", "format: 1\nframes: {home: {position: [0.45, 0, 0.2]}}")
    result = bench.run(LIFT, cell="robot: {type: own, description: on the left, payload: none}", plugins=[plugin])
    assert result.status == "success"


@needs_published_arms
@pytest.mark.parametrize(
    ("arm", "flange", "payload_kg"),
    [
        ("panda", "panda_link8", 3.0),
        ("iiwa", "right_hand", 7.0),
        ("xarm", "link_eef", 3.5),
        ("kinova", "end_effector_link", 4.0),
        ("fr3", "hand", 3.0),
        ("ur5", "tool0", 5.0),
    ],
)
def test_a_published_file_is_enough(arm, flange, payload_kg):
    model = model_of(PUBLISHED[arm])
    assert model.notes[0].endswith(f"'{flange}'") and model.payload_kg == payload_kg
    assert {link.frame for link in model.solids} == set(range(len(model.chain) + 1))


@needs_published_arms
def test_a_published_ur5_is_the_built_in_one_and_published_xacro_is_refused():
    joints = np.random.default_rng(0).uniform(-3, 3, (200, 6))
    ours, theirs = (model.chain.frames(joints)[-1] for model in (ARMS["ur5"], model_of(PUBLISHED["ur5"])))
    assert np.abs(ours - theirs).max() < 1e-6
    with pytest.raises(rdmp_bt.RdmpError, match="this is xacro"):
        model_of(XACRO)


@needs_published_arms
def test_a_ur5es_links_cover_its_published_meshes():
    """That file's lengths are rounded to a millimetre, and its base is turned by half a turn."""
    ours, theirs, joints = ARMS["ur5e"], model_of(PUBLISHED["ur5e"]), np.array([[0.3, -1.2, 1.4, -1.0, -1.2, 0.4]])
    placed = [Placed(link.solid, ours.chain.frames(joints)[link.frame]) for link in ours.solids]
    for link in (link for link in theirs.solids if link.solid.corners is not None):
        frame = np.diag([-1, -1, 1, 1]) @ theirs.chain.frames(joints)[link.frame]
        frame = frame @ arrays.matrices(np.array(as_row(link.solid.pose)))
        for corner in link.solid.corners[::3]:
            speck = Placed(box((1e-4,) * 3, tuple(corner)), frame)
            assert min(gap_m(speck, each, 0) for each in placed) < 0.004, (link.name, corner)


def test_a_described_ur5e_runs_where_the_built_in_one_does(bench):
    bench.write("ur5e.urdf", ur5e_urdf())
    steps = "approach: {skill: ring, to: ring_1}"
    posture = "postures: {home: [163 deg, -98 deg, 115 deg, -107 deg, -90 deg, 163 deg]}\nframes: {home: null}\n"
    ends = [
        bench.run_with_truth(steps, cell=posture + robot, speed=4)[1].data.qpos[:6].copy()
        for robot in ("", "robot: {type: simulated, description: ur5e.urdf}")
    ]
    assert ends[0] == pytest.approx(ends[1], abs=1e-4)
