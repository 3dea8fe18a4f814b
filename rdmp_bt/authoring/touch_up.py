"""A cell that extends another with one frame moved."""

import os
from pathlib import Path
from typing import Any

import yaml

from rdmp_bt.arms.chain import Joints
from rdmp_bt.authoring.cell import Cell
from rdmp_bt.geometry.frames import BASE
from rdmp_bt.geometry.pose import Pose


def relative_name(file: str, written_in: Path) -> str:
    return Path(os.path.relpath(Path(file).resolve(), written_in.resolve().parent)).as_posix()


def touched_up(cell: Cell, frame: str, pose_in_base: Pose, joints: Joints, output: Path) -> str:
    """A posture takes the arm's joints, and a frame of the same name the pose."""
    document: dict[str, Any] = {"format": 1, "extends": relative_name(cell.file, output)}
    if frame in cell.declared.postures:
        document["postures"] = {frame: [round(angle_rad, 6) for angle_rad in joints]}
    if frame in cell.declared.frames or frame not in cell.declared.postures:
        document["frames"] = _moved_frames(cell, frame, pose_in_base)
    return yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _moved_frames(cell: Cell, frame: str, pose_in_base: Pose) -> dict[str, Any]:
    """A hole takes its fixture along, and one frame of a grid takes the grid's parent or first frame."""
    frames = cell.frames
    moved = cell.holes[frame].fixture if frame in cell.holes else frame
    entry = moved
    if moved not in cell.declared.frames:
        entry = moved.rpartition("_")[0]
        moved = f"{entry}_1"
    in_base = pose_in_base @ frames.in_base(frame).inverse() @ frames.drawn(moved)
    parent = frames.parent(moved)
    pose = in_base if parent == BASE else frames.drawn(parent).inverse() @ in_base
    placement = {"position": [round(x, 6) for x in pose.xyz], "quaternion_xyzw": [round(q, 7) for q in pose.xyzw]}
    return {entry: placement}
