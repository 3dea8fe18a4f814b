"""Descriptions that the tests write for themselves."""

import math
from pathlib import Path

import numpy as np

from rdmp_bt.arms.description.reading import Description
from rdmp_bt.authoring.sources import Sources
from rdmp_bt.journal.reading import open_run
from tests.support import TASKS

SEVEN_JOINTS = TASKS / "arms" / "seven_joints.urdf"
SEVEN = f"robot: {{type: simulated, description: {SEVEN_JOINTS}}}\n"
HALF = math.pi / 2
# As UR's own ROS package lays a UR5e out: where each joint is on the link before it, and how that is turned.
_UR5E_JOINTS = [
    ("shoulder_pan", (0, 0, 0.1625), (0, 0, 0)),
    ("shoulder_lift", (0, 0, 0), (HALF, 0, 0)),
    ("elbow", (-0.425, 0, 0), (0, 0, 0)),
    ("wrist_1", (-0.3922, 0, 0.1333), (0, 0, 0)),
    ("wrist_2", (0, -0.0997, 0), (HALF, 0, 0)),
    ("wrist_3", (0, 0.0996, 0), (HALF, math.pi, math.pi)),
]


def joint(name, parent, child, xyz=(0, 0, 0), rpy=(0, 0, 0), kind="fixed", more=""):
    origin = f'<origin xyz="{" ".join(map(str, xyz))}" rpy="{" ".join(map(str, rpy))}"/>'
    ends = f'<parent link="{parent}"/><child link="{child}"/>'
    return f'<link name="{child}"/><joint name="{name}" type="{kind}">{ends}{origin}{more}</joint>\n'


def ur5e_urdf():
    drive = '<axis xyz="0 0 1"/><limit lower="-6.283" upper="6.283" velocity="3.1416" effort="150"/>'
    text = '<robot name="ur5e">\n<link name="base_link"/>\n'
    text += joint("to_base", "base_link", "base", rpy=(0, 0, math.pi))
    text += joint("to_inertia", "base_link", parent := "base_link_inertia", rpy=(0, 0, math.pi))
    for name, xyz, rpy in _UR5E_JOINTS:
        text += joint(f"{name}_joint", parent, parent := f"{name}_link", xyz, rpy, "revolute", drive)
    text += joint("to_flange", parent, "flange", rpy=(0, -HALF, -HALF))
    return text + joint("to_tool0", "flange", "tool0", rpy=(HALF, 0, HALF)) + "</robot>\n"


def model_of(file, flange=None, base=None):
    return Description(str(file), Sources(), flange, base).model()


def joints_deg(result):
    return np.degrees(open_run(Path(result.run)).samples()[:, 22:])
