"""Makers' conventions, the flags that name one, and the questions where a log could mean two things."""

import itertools
import re

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rdmp_bt import RdmpError, Skill
from rdmp_bt.arms.ur_models import ARMS
from rdmp_bt.learning.hints import Hints
from rdmp_bt.learning.recording import read_recording
from rdmp_bt.learning.skill import fitted
from rdmp_bt.learning.training import Training
from tests.learning.logs import (
    HEADER,
    MATRICES,
    ROTATIONS,
    RV,
    WXYZ,
    P,
    Q,
    T,
    assert_is_the_demonstration,
    load,
    numbered,
    read,
    table,
)
from tests.learning.test_fit import length_m, stray_mm
from tests.support import RECORDINGS, angles_deg, needs_recordings, roll_out

MM, ZEROS = P * 1e3, np.zeros((len(T), 6))
BY_ROWS, BY_COLUMNS = MATRICES.reshape(-1, 16), MATRICES.transpose(0, 2, 1).reshape(-1, 16)


def degrees(order):
    """SciPy's spelling: capitals for moving axes."""
    return ROTATIONS.as_euler(order, degrees=True)


def names(*groups):
    """`("pos_{}", "xyz")` stands for pos_x, pos_y, pos_z."""
    return ",".join(group if isinstance(group, str) else ",".join(map(group[0].format, group[1])) for group in groups)


def motive(rotation_type, axes, bodies, unit="Millimeters"):
    columns = [
        (kind, name, quantity, axis)
        for name, (kind, *_) in bodies.items()
        for quantity, labels in (("Rotation", axes if kind == "Rigid Body" else ""), ("Position", "XYZ"))
        for axis in labels
    ]
    kinds, labels, quantities, letters = (",".join(row) for row in zip(*columns, strict=True))
    head = (
        f"Format Version,1.23,Take Name,take 7,Rotation Type,{rotation_type},Length Units,{unit}\n\n,Type,{kinds}\n"
        f",Name,{labels}\n,ID{',1' * len(columns)}\n,,{quantities}\nFrame,Time (Seconds),{letters}"
    )
    return table(head, np.arange(len(T)), T, *(part for _, *parts in bodies.values() for part in parts))


MECADEMIC = ["X", "Y", "Z", "Alpha", "Beta", "Gamma"]
KINOVA = ["x", "y", "z", "theta_x", "theta_y", "theta_z"]
MAKERS = {
    "KUKA": table("time,X,Y,Z,A,B,C", T, MM, degrees("ZYX")),
    "KUKA RSI": table(names("t", ("RSol.{}", "XYZABC"), ("RIst.{}", "XYZABC")), T, ZEROS + 50, MM, degrees("ZYX")),
    "KUKA with axes": table(names("Zeit", ("A{}", "123456"), ("{}_Act", "XYZABC")), T, ZEROS, MM, degrees("ZYX")),
    "KUKA with status and turn": table(
        "X,Y,Z,A,B,C,S,T,elapsed time", MM, degrees("ZYX"), 2 + 4 * (T > 1), 34 + (T > 1), T
    ),
    "UR with its elbow": table(
        names("timestamp", ("elbow_position_{}", range(3)), ("target_TCP_pose_{}", range(6))), T, P + 1, P, RV
    ),
    "Fanuc": table("time,X,Y,Z,W,P,R", T, MM, degrees("xyz")),
    "Fanuc with units": table("t,X[mm],Y[mm],Z[mm],W[deg],P[deg],R[deg]", T, MM, degrees("xyz")),
    "ABB": table("t,x,y,z,q1,q2,q3,q4,cf1,cf4,cf6,cfx", T, MM, WXYZ, ZEROS[:, :4]),
    "ABB RAPID": table(names("time", ("trans.{}", "xyz"), ("rot.q{}", "1234")), T, MM, WXYZ),
    "ABB EGM": table(names("t", ("cartesian.pos.{}", "xyz"), ("cartesian.orient.u{}", "0123")), T, MM, WXYZ),
    "Kinova": table(
        names("time", ("commanded_tool_pose_{}", KINOVA), ("tool_pose_{}", KINOVA), ("tool_twist_linear_{}", "xyz")),
        T,
        ZEROS + 0.1,
        P,
        degrees("xyz"),
        P,
    ),
    "Mecademic": table(
        names("timestamp", *((f"{name}_{{}}", MECADEMIC) for name in ("TargetCartPos", "Trf", "CartPos"))),
        6e11 + T * 1e6,
        ZEROS + 50,
        ZEROS,
        MM,
        degrees("XYZ"),
    ),
    "xArm": table("time,x,y,z,roll,pitch,yaw", T, MM, degrees("xyz")),
    "xArm in radians": table("time,x,y,z,roll,pitch,yaw", T, MM, ROTATIONS.as_euler("xyz")),
    "xArm in ROS": table(
        names("%time,field.cmdnum", ("field.pose{}", range(6)), ("field.offset{}", range(6))),
        T * 1e9,
        0 * T,
        MM,
        ROTATIONS.as_euler("xyz"),
        ZEROS,
    ),
    "Franka": table(
        names("time", *((f"{name}[{{}}]", range(16)) for name in ("O_T_EE_d", "F_T_EE", "O_T_EE", "EE_T_K"))),
        T,
        BY_COLUMNS[::-1],
        BY_COLUMNS[::-1],
        BY_COLUMNS,
        BY_COLUMNS[::-1],
    ),
    "matrix by rows": table(names("t", ("T{}", [f"{r}{c}" for r in "0123" for c in "0123"])), T, BY_ROWS),
    "matrix sorted as text": table(
        names("t", ("pose_{}", sorted(range(16), key=str))), T, BY_ROWS[:, sorted(range(16), key=str)]
    ),
    "rotation matrix": table("t,x,y,z,r11,r12,r13,r21,r22,r23,r31,r32,r33", T, P, MATRICES[:, :3, :3].reshape(-1, 9)),
    "NDI": table("t,Q0,Qx,Qy,Qz,Tx,Ty,Tz", T, WXYZ, P),
    "EuRoC": table(
        names("#timestamp", ("p_RS_R_{} [m]", "xyz"), ("q_RS_{} []", "wxyz"), ("b_w_RS_S_{} [rad s^-1]", "xyz")),
        1.4e18 + T * 1e9,
        P,
        WXYZ,
        P,
    ),
    "Motive": motive("Quaternion", "XYZW", {"a": ("Rigid Body", Q, MM), "a:Marker1": ("Rigid Body Marker", MM + 9)}),
    "Motive in angles": motive("XYZ", "XYZ", {"tool": ("Rigid Body", degrees("XYZ"), P)}, "Meters"),
    "UR": table("t,x,y,z,rx,ry,rz", T, P, RV),
}


@pytest.mark.parametrize("heading", ["{}", "field.{}", "tool_pose.{}", "tool_pose_{}"])
def test_the_angles_of_a_kinova_jaco_are_asked_about(tmp_path, heading):
    text = table(names("t", (heading, ["X", "Y", "Z", "ThetaX", "ThetaY", "ThetaZ"])), T, P, ROTATIONS.as_euler("XYZ"))
    with pytest.raises(RdmpError, match=r"moving-xyz.*Jaco"):
        read(tmp_path, text)
    assert_is_the_demonstration(read(tmp_path, text, orientation="moving-xyz"))


@pytest.mark.parametrize("maker", MAKERS)
def test_a_makers_convention_is_known_by_its_header(tmp_path, maker):
    assert_is_the_demonstration(read(tmp_path, MAKERS[maker]))


ORDERS = ["".join(axes) for axes in itertools.product("xyz", repeat=3) if axes[0] != axes[1] != axes[2]]


@pytest.mark.parametrize("order", [*ORDERS, *map(str.upper, ORDERS)])
def test_any_euler_order_can_be_named(tmp_path, order):
    flag = f"{'moving' if order.isupper() else 'fixed'}-{order.lower()}"
    bare = table("", T, P, degrees(order))
    assert_is_the_demonstration(read(tmp_path, bare, columns="t,x,y,z,a,b,c", orientation=flag))
    if len(set(order)) == 3:
        by_axis = degrees(order)[:, [order.lower().index(axis) for axis in "xyz"]]
        assert_is_the_demonstration(read(tmp_path, table("t,x,y,z,Rx,Ry,Rz", T, P, by_axis), orientation=flag))


TURNS = np.array([line for body in ("hand", "tool") for line in table("", T, P + (body == "hand"), Q).split()])
INTERLEAVED = "\n".join(
    [
        f"child_frame_id,{HEADER}",
        *(f"{body},{TURNS[n + len(T) * (body == 'tool')]}" for n in range(len(T)) for body in ("hand", "tool")),
    ]
)
QUESTIONS = {
    "degrees": (table("t,x,y,z,Rx [deg],Ry [deg],Rz [deg]", T, P, np.degrees(RV)), {"orientation": "rotation-vector"}),
    "radians beside mm": (
        table("t,x [mm],y [mm],z [mm],rx,ry,rz", T, MM, ROTATIONS.as_euler("xyz")),
        {"orientation": "fixed-xyz"},
    ),
    "six numbers": (
        table(names("t", ("pose_{}", range(6))), T, P, ROTATIONS.as_euler("xyz")),
        {"orientation": "fixed-xyz"},
    ),
    "rz first": (table("t,x,y,z,rz,ry,rx", T, P, ROTATIONS.as_euler("ZYX")), {"orientation": "moving-zyx"}),
    "left and right": (table("t,l_x,l_y,l_z,r_x,r_y,r_z,qx,qy,qz,qw", T, P + 1, P, Q), {"picks": ("r_x",)}),
    "Greek letters": (table("t,x,y,z,alpha,beta,gamma", T, P, degrees("ZYX")), {"orientation": "moving-zyx"}),
    "Kawasaki": (table("t,X,Y,Z,O,A,T", T, P, degrees("ZYZ")), {"orientation": "moving-zyz"}),
    "q1 to q4 in metres": (table("t,x,y,z,q1,q2,q3,q4", T, P, Q), {"orientation": "xyzw"}),
    "nine numbers": (
        table(names("t,x,y,z", ("R{}", range(9))), T, P, MATRICES[:, :3, :3].transpose(0, 2, 1).reshape(-1, 9)),
        {"orientation": "by-columns"},
    ),
    "KUKA in radians": (table("t,X,Y,Z,A,B,C", T, MM, ROTATIONS.as_euler("ZYX")), {"angle_unit": "rad"}),
    "KUKA in metres": (table("t,X,Y,Z,A,B,C", T, P, degrees("ZYX")), {"unit": "m"}),
    "us since boot": (table(HEADER, 6e11 + T * 1e6, P, Q), {"time_unit": "us"}),
    "ns since boot": (table(HEADER, 7e12 + T * 1e9, P, Q), {"time_unit": "ns"}),
    "ms since boot, like Unix seconds": (table(HEADER, 1.2e9 + T * 1e3, P, Q), {"time_unit": "ms"}),
    "two bodies in Motive": (
        motive("Quaternion", "XYZW", {"hand": ("Rigid Body", Q, MM + 9), "tool": ("Rigid Body", Q, MM)}),
        {"picks": ("tool",)},
    ),
    "two bodies by turns": (INTERLEAVED, {"picks": ("tool",)}),
    "two arms": (
        table(names("t", *((f"{arm}_{{}}", HEADER.split(",")[1:]) for arm in ("left", "right"))), T, P + 1, WXYZ, P, Q),
        {"picks": ("right",)},
    ),
    "no header": (table("", T, BY_COLUMNS), {"columns": "t,matrix"}),
    "KITTI": (table("", BY_ROWS[:, :12]), {"columns": "r11,r12,r13,x,r21,r22,r23,y,r31,r32,r33,z", "rate_hz": 50}),
}


@pytest.mark.parametrize("case", QUESTIONS)
def test_a_question_offers_the_flag_that_reads_the_file_rightly(tmp_path, case):
    content, hints = QUESTIONS[case]
    name, value = next(iter(hints.items()))
    flag = f"--pick {value[0]}" if name == "picks" else f"--{name.replace('_', '-')} {value}"
    with pytest.raises(RdmpError, match=re.escape(flag)):
        read(tmp_path, content)
    assert_is_the_demonstration(read(tmp_path, content, **hints))


@pytest.mark.parametrize(
    ("content", "hints", "message"),
    [
        (MAKERS["KUKA"], {"orientation": "zyx"}, "such as fixed-xyz"),
        (MAKERS["KUKA"], {"orientation": "fixed-xxz"}, "such as fixed-xyz"),
        (MAKERS["KUKA"], {"orientation": "wxyz"}, "does not suit the 3 columns"),
        (MAKERS["KUKA"], {"picks": ("tool",)}, "--pick tool matches nothing"),
        (MAKERS["KUKA"], {"frames": "base,tool"}, "--frames is for"),
        (table("t,x,y,z,rx,ry,rz,angle", T, P, 0 * P + [0.6, 0, 0.8], T), {}, "what kind of orientation"),
        (MAKERS["Franka"], {"orientation": "by-rows"}, "is written by-columns"),
        (table("", T, BY_ROWS * 2), {"columns": "t,matrix"}, "no 4 × 4 matrix"),
        (table("", T, (MATRICES * [-1, 1, 1, 1]).reshape(-1, 16)), {"columns": "t,matrix"}, "mirrored"),
        (table("t,x [mm],y [mm],z [mm],roll,pitch,yaw", T, MM, RV - RV[0]), {}, "--angle-unit"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_what_cannot_be_read_so_is_refused(tmp_path, content, hints, message):
    with pytest.raises(RdmpError, match=message):
        read(tmp_path, content, **hints)


UR5E = ARMS["ur5e"].chain.flanges
JOINTS = np.array([0.3, -1.2, 1.4, -1.7, -1.5, 0.2]) + np.outer(T**2, [0.1, 0.05, -0.1, 0.02, 0.03, 0.2])
JOINT_NAMES = [f"{name}_joint" for name in ("shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3")]
ALPHABETICAL = np.argsort(JOINT_NAMES)
JOINT_LOGS = {
    "RTDE": table(
        names(
            "timestamp",
            *((f"{name}_{{}}", range(6)) for name in ("target_q", "actual_qd", "actual_q", "actual_current")),
        ),
        T,
        JOINTS + 1,
        ZEROS,
        JOINTS,
        ZEROS,
    ),
    "degrees": table("time,J1,J2,J3,J4,J5,J6", T, np.degrees(JOINTS)),
    "pendant": table("t,Base,Shoulder,Elbow,Wrist 1,Wrist 2,Wrist 3", T, np.degrees(JOINTS)),
    "PlotJuggler": table(
        names("__time", *((f"/joint_states/{{}}/{part}", sorted(JOINT_NAMES)) for part in ("effort", "position"))),
        T,
        ZEROS,
        JOINTS[:, ALPHABETICAL],
    ),
    "rostopic": table(
        names("%time", ("field.position{}", range(6)), ("field.name{}", range(6))), T * 1e9, JOINTS[:, ALPHABETICAL]
    )
    .replace("\n", f",{','.join(sorted(JOINT_NAMES))}\n")
    .replace(f"name5,{','.join(sorted(JOINT_NAMES))}", "name5"),
}


@pytest.mark.parametrize("log", JOINT_LOGS)
def test_joint_angles_need_a_model_and_are_read_in_the_arms_order(tmp_path, log):
    with pytest.raises(RdmpError, match="--model"):
        read(tmp_path, JOINT_LOGS[log])
    assert read(tmp_path, JOINT_LOGS[log], kinematics=UR5E).poses() == pytest.approx(UR5E(JOINTS), abs=1e-7)


def test_seven_joints_are_no_urs(tmp_path):
    with pytest.raises(RdmpError, match="no six joint angles"):
        read(tmp_path, table(",".join(["t", *numbered("q", 7)]), T, JOINTS, T), kinematics=UR5E)


@needs_recordings
def test_a_real_urs_joints_lead_to_the_poses_that_it_logged():
    file = RECORDINGS / "rtde_freedrive_obstacle.csv"
    logged, flange = (read_recording(file, Hints(rate_hz=50, kinematics=model)) for model in (None, UR5E))
    tool_points = Rotation.from_quat(flange.quaternions_xyzw).inv().apply(logged.positions_m - flange.positions_m)
    # The arm's own calibration makes the rest.
    assert np.ptp(tool_points, axis=0).max() < 3e-3
    assert np.ptp(angles_deg(logged.quaternions_xyzw, flange.quaternions_xyzw)) < 0.5


FORMATS = RECORDINGS / "formats"


def learned(name, **hints):
    return Skill(fitted(load(FORMATS / name, **hints), Training()))


@needs_recordings
@pytest.mark.parametrize(
    "name", ["kuka", "mecademic", "fanuc", "kinova", "franka", "motive", "euroc", "angles_in_degrees"]
)
def test_the_sample_of_each_format_gives_its_motion(name):
    hints = {"orientation": "fixed-xyz"} if name == "angles_in_degrees" else {}
    if hints:
        with pytest.raises(RdmpError, match="--orientation fixed-xyz"):
            learned(f"{name}.csv")
    skill = learned(f"{name}.csv", **hints)
    assert skill.duration_s == pytest.approx(2.0, abs=1e-3) and skill.start.xyz == pytest.approx((0.4, 0.0, 0.3))
    assert angles_deg(skill.start.xyzw, Rotation.from_euler("xyz", [160, 10, 20], degrees=True).as_quat()) < 0.01
    assert angles_deg(skill.start.xyzw, skill.goal.xyzw) == pytest.approx(55.6, abs=0.05)
    assert skill.goal.xyz == pytest.approx(learned("euroc.csv").goal.xyz, abs=1e-5)


@needs_recordings
def test_the_sample_in_microseconds_asks_for_its_unit():
    with pytest.raises(RdmpError, match=r"--time-unit us +if it lasts 2\.00 s"):
        learned("microseconds_since_boot.csv")
    assert learned("microseconds_since_boot.csv", time_unit="us").duration_s == pytest.approx(2.0, abs=0.02)


@needs_recordings
def test_the_sample_with_a_short_move_keeps_both_ends():
    heights_m = roll_out(learned("short_move_long_rest.csv").motion())[:, 3]
    assert [*heights_m[[0, -1]], heights_m.max(), heights_m.min()] == pytest.approx([0.22, 0.16] * 2, abs=1e-4)


@needs_recordings
def test_the_sample_with_freezes_is_followed_without_its_noise():
    skill, samples = learned("tracker_freezes.csv"), load(FORMATS / "tracker_freezes.csv").positions_m
    said_mm = float(re.search(r"at worst ([\d.]+) mm", skill.notes[-1])[1])
    assert stray_mm(skill, samples) <= said_mm < 2.0
    assert length_m(roll_out(skill.motion())[:, 1:4]) < 1.05 * length_m(samples[::20])
