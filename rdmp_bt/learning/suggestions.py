"""The error for a file in which no pose was recognised, with the flags that its numbers suggest."""

import contextlib
import shlex

import numpy as np

from rdmp_bt.errors import InputError
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.learning.columns import clocks
from rdmp_bt.learning.columns.headings import TOOL_WORDS, is_commanded, parse
from rdmp_bt.learning.columns.joints import has_joints, is_named_joints
from rdmp_bt.learning.columns.planar import NOT_A_PLANE_WORDS
from rdmp_bt.learning.columns.poses import NOT_A_POSE_WORDS, POSE_WORDS, POSITION_WORDS
from rdmp_bt.learning.columns.roles import COLUMNS_ADVICE
from rdmp_bt.learning.hints import Choices, Hints, listed, question
from rdmp_bt.learning.readers.base import MODEL_ADVICE, Table

# A time and a 4 × 4 matrix. Only this many columns of an array are looked at.
_WIDEST_POSE = 17
# More arrays would take long to read, and their options long to list.
_MOST_ARRAYS_READ, _MOST_ARRAYS_OFFERED = 12, 4
# Quaternions that were rounded to three places are this near to length 1.
_UNIT_LENGTH_SLACK = 2e-3
# A position in a plane or in space, perhaps with three angles, a time or a gripper.
_USUAL_WIDTHS = (2, 3, 4, 6, 7, 8)
_BY_WIDTH = {
    2: {"x,y": "a position in a plane"},
    6: {
        "x,y,z,rx,ry,rz": "a position and a rotation vector",
        "x,y,z,a,b,c": "a position and three angles",
    },
    7: {"x,y,z,a,b,c": "a position, three angles and one more number"},
}
# By their width and the columns at which the three rows of the rotation begin.
_MATRICES = {
    (12, (0, 4, 8)): {"r11,r12,r13,x,r21,r22,r23,y,r31,r32,r33,z": "a 3 × 4 matrix"},
    (12, (3, 6, 9)): {"x,y,z,r11,r12,r13,r21,r22,r23,r31,r32,r33": "a position and a rotation matrix, row by row"},
    (16, (0, 4, 8)): {"matrix": "a 4 × 4 matrix"},
}


def why_nothing(table: Table, choices: Choices) -> InputError:
    hints = choices.hints
    if not table.header:
        layouts = _layouts(table, range(table.width), hints)
        return question(
            f"its {table.width} columns have no header, so their meaning and order are unknown; name them with "
            "--columns, such as",
            {f"--columns {roles}": f"if a row is {meaning}" for roles, meaning in layouts.items()},
        )
    within = {column for span in table.arrays.values() for column in span}
    names = [f"{name} with {len(span)} columns" for name, span in table.arrays.items()]
    names += [name.strip() for column, name in enumerate(table.header) if column not in within]
    sought = hints.sought_joints if hints.kinematics else "pose"
    among = f"among its {'arrays' if table.arrays else 'columns'} ({listed(names, 8)}){table.mention_empty()}"
    has_unread_joints = not hints.kinematics and _holds_joints(table)
    if options := _array_options(table, choices):
        if has_unread_joints:
            options["--model ARM"] = "to work out the pose from its joint angles, as with --model ur5e"
        return question(f"recognised no {sought} {among}; name an array's columns with one of", options)
    if has_unread_joints:
        return InputError(f"it holds joint angles, but no pose{table.mention_empty()}; {MODEL_ADVICE}")
    if table.arrays:
        example = _joint_roles(hints) if hints.kinematics else "x,y,z"
        advice = f"name its array with --pick, and that array's columns in order, such as --columns {example}"
    elif hints.kinematics:
        advice = f"name them with --columns, such as --columns t,{_joint_roles(hints)}"
    else:
        advice = COLUMNS_ADVICE
    return InputError(f"found no {sought} {among}; {'' if hints.kinematics else 'if there is one, '}{advice}")


def _holds_joints(table: Table) -> bool:
    return has_joints(table.header) or any(map(is_named_joints, table.arrays))


def _array_options(table: Table, choices: Choices) -> dict[str, str]:
    """The flags for each array that may hold what is sought, going by its name or its numbers."""
    hints = choices.hints
    names = [name for name, span in table.arrays.items() if len(span) >= (hints.joint_count if hints.kinematics else 2)]
    picked = choices.picked_among(names)
    names = picked or names
    is_only_one = len(names) == 1 and bool(picked or len(table.arrays) == 1)
    if not (hints.kinematics or (picked and is_only_one)):
        names = [name for name in names if not _is_something_else(name, len(table.arrays[name]))]
    names.sort(key=lambda name: (not _is_named_as_sought(name, hints), is_commanded(parse(name).words)))
    offered, others = [], []
    for name in names[:_MOST_ARRAYS_READ]:
        layouts = _layouts(table, table.arrays[name], hints)
        if (
            is_only_one
            or _is_named_as_sought(name, hints)
            or any("qw" in roles or "matrix" in roles for roles in layouts)
        ):
            offered.append((name, layouts))
        elif len(table.arrays[name]) in _USUAL_WIDTHS and not is_commanded(parse(name).words):
            others.append((name, layouts))
    # Beside joint angles, an array whose name and numbers say nothing is more likely more of the same.
    if not (offered or hints.kinematics or _holds_joints(table)):
        offered = others
    return {
        f"--pick {shlex.quote(name)} --columns {roles}": f"if a sample is {meaning}"
        for name, layouts in offered[:_MOST_ARRAYS_OFFERED]
        for roles, meaning in layouts.items()
    }


def _is_something_else(name: str, width: int) -> bool:
    if width == 2:
        return clocks.is_named_time(name) or not NOT_A_PLANE_WORDS.isdisjoint(parse(name).words)
    return is_named_joints(name) or not NOT_A_POSE_WORDS.isdisjoint(parse(name).words)


def _is_named_as_sought(name: str, hints: Hints) -> bool:
    if hints.kinematics:
        return is_named_joints(name)
    return not (POSITION_WORDS | POSE_WORDS | TOOL_WORDS).isdisjoint(parse(name).words)


def _joint_roles(hints: Hints) -> str:
    return ",".join(f"j{number + 1}" for number in range(hints.joint_count))


def _layouts(table: Table, span: range, hints: Hints) -> dict[str, str]:
    """Values of `--columns` that suit these columns, each with what it takes a sample to be."""
    rows = _whole_rows(table, span)
    least = hints.joint_count if hints.kinematics else 2
    has_time = rows is not None and len(span) > least and clocks.rises_steadily(rows[:, 0])
    if hints.kinematics:
        layouts = {_joint_roles(hints): f"{hints.sought_joints}, or begins with them"}
    elif not (layouts := _matrix_layout(None if rows is None else rows[:, int(has_time) :], len(span) - has_time)):
        # If the numbers cannot be read yet, seven of them are most often a position and a quaternion.
        start = {7: 3, 8: 4}.get(len(span)) if rows is None else _quaternion_start(rows)
        if start is not None and (layouts := _around_quaternion(start, len(span), has_time or rows is None)):
            return layouts
        layouts = _without_quaternion(len(span) - has_time)
    if not has_time:
        return layouts
    layouts = {f"t,{roles}": f"a time and {meaning}" for roles, meaning in layouts.items()}
    # A coordinate can rise as steadily as a clock.
    return layouts | (_without_quaternion(len(span)) if len(span) in (3, 6) and not hints.kinematics else {})


def _matrix_layout(rows: Array | None, width: int) -> dict[str, str]:
    for (size, starts), layout in _MATRICES.items():
        if size == width and (rows is None or all(_has_unit_length(rows[:, at : at + 3]) for at in starts)):
            return layout
    return {}


def _has_unit_length(vectors: Array) -> bool:
    return bool(np.percentile(np.abs(arrays.norms(vectors) - 1.0), 90) < _UNIT_LENGTH_SLACK)


def _without_quaternion(width: int) -> dict[str, str]:
    return _BY_WIDTH.get(width) or {"x,y,z": "a position" if width == 3 else "a position, followed by other numbers"}


def _whole_rows(table: Table, span: range) -> Array | None:
    """The rows of these columns that have no gaps. None if they cannot be read without another choice."""
    with contextlib.suppress(InputError):
        if table.are_alike(columns := list(span[:_WIDEST_POSE])):
            rows = np.column_stack(table.read(columns))
            if len(rows := rows[np.isfinite(rows).all(axis=1)]):
                return rows
    return None


def _quaternion_start(rows: Array) -> int | None:
    """The first of four neighbouring columns that have length 1. The usual places, after a position, come first."""
    starts = sorted(range(rows.shape[1] - 3), key=lambda start: (start < 3, start != rows.shape[1] - 4))
    return next((start for start in starts if _has_unit_length(rows[:, start : start + 4])), None)


def _around_quaternion(start: int, width: int, has_time: bool) -> dict[str, str]:
    """Both orders of the quaternion, with the position before it, or else after it."""
    if start < 3 and start + 7 > width:
        return {}
    skipped = ["_"] * (start - 3 if start >= 3 else start)
    if skipped and has_time:
        skipped[0] = "t"
    layouts = {}
    for quaternion, place in (("qx,qy,qz,qw", "last"), ("qw,qx,qy,qz", "first")):
        pose = ["x,y,z", quaternion] if start >= 3 else [quaternion, "x,y,z"]
        layouts[",".join(skipped + pose)] = f"a pose whose quaternion has its scalar {place}"
    return layouts
