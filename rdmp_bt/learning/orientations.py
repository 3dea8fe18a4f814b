"""Quaternions from angles, rotation vectors and matrices. Numbers that could mean two things are asked about."""

import math
import re

import numpy as np

from rdmp_bt.errors import InputError
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.learning.columns.roles import ROTATION_VECTOR, Orientation
from rdmp_bt.learning.hints import Choices

NONE = "none"
_EULER = re.compile(r"(fixed|moving)-(?!.*(.)\2)[xyz]{3}")
_LAYOUTS = {"by-rows": "if the matrix is written row after row", "by-columns": "if column after column"}
_OPTIONS = {
    3: {
        "fixed-xyz": "about the fixed x, then y, then z: roll, pitch, yaw (Fanuc, Kinova Gen3, xArm, Yaskawa)",
        "moving-zyx": "about z, then the turned y, then the turned x (KUKA, ABB)",
        "moving-xyz": "about x, then the turned y, then the turned z (Kinova Jaco and Mico, Mecademic, Stäubli)",
        "moving-zyz": "(Kawasaki, Doosan); any other order is written likewise",
        ROTATION_VECTOR: "an axis whose length is the angle (Universal Robots)",
    },
    4: {"xyzw": "if the scalar comes last (ROS, SciPy)", "wxyz": "if it comes first (ABB, MATLAB, MuJoCo)"},
    9: _LAYOUTS,
    16: _LAYOUTS,
}
_SLACK_RAD = 0.01


def require_known(meaning: str | None) -> None:
    known = {NONE, *(option for options in _OPTIONS.values() for option in options)}
    if meaning is not None and meaning not in known and not _EULER.fullmatch(meaning):
        raise InputError(
            f"--orientation must be fixed- or moving- and three axes, such as fixed-xyz or moving-zyz, "
            f"or {ROTATION_VECTOR}, xyzw, wxyz, by-rows, by-columns or {NONE}; not '{meaning}'"
        )


class Turns:
    """The numbers of an orientation, one row per sample."""

    def __init__(self, orientation: Orientation, numbers: Array, names: str, choices: Choices) -> None:
        self._orientation, self._names, self._choices = orientation, names, choices
        self._numbers = np.where(np.isfinite(numbers), numbers, np.nan)
        self._known = self._numbers[np.isfinite(numbers).all(axis=1)]
        self._has_makers_unit = bool(orientation.maker and orientation.maker.is_in_degrees)
        self._flag, count = choices.hints.orientation, numbers.shape[1]
        if (
            self._flag
            and self._flag not in (NONE, *_OPTIONS[count])
            and not (count == 3 and _EULER.fullmatch(self._flag))
        ):
            raise self._question(f"--orientation {self._flag} does not suit the {count} columns {names}")

    def split_matrix(self) -> Array:
        """Take the position out of a 4 × 4 matrix, and keep its rotation. The row 0, 0, 0, 1 shows the layout."""
        matrices = self._numbers.reshape(-1, 4, 4)
        layouts = {"by-rows": matrices, "by-columns": matrices.transpose(0, 2, 1)}
        has_last_row = {name: arrays.norms(each[:, 3] - (0, 0, 0, 1)) < 1e-5 for name, each in layouts.items()}
        most = max(rows.sum() for rows in has_last_row.values())
        fitting = [name for name, rows in has_last_row.items() if rows.sum() == most > 0.5 * self._known.any(1).sum()]
        if not fitting:
            raise InputError(f"{self._names} are no 4 × 4 matrix, for it has no row or column 0, 0, 0, 1")
        if self._flag in layouts and self._flag not in fitting:
            raise InputError(f"the matrix {self._names} is written {fitting[0]}, not {self._flag}")
        if len(fitting) > 1 and self._flag not in layouts:
            raise self._question(f"cannot tell how the matrix {self._names} is laid out")
        layout = self._flag if self._flag in layouts else fitting[0]
        matrices = np.where(has_last_row[layout][:, None, None], layouts[layout], np.nan)
        self._numbers, self._flag = matrices[:, :3, :3].reshape(-1, 9), "by-rows"
        return matrices[:, :3, 3]

    def quaternions(self, labelled_unit: str | None, is_in_metres: bool) -> Array:
        meaning, count = self._flag or self._orientation.meaning, self._numbers.shape[1]
        if count == 3:
            return self._from_angles(meaning, self._choices.hints.angle_unit or labelled_unit, is_in_metres)
        # Others number a quaternion as ABB does, with the scalar last. They work in metres.
        if meaning is None or (self._orientation.is_presumed and is_in_metres and not self._flag):
            what = "the order of the quaternion" if count == 4 else "the layout of the matrix"
            raise self._question(f"{what} {self._names} is unknown")
        if count == 9:
            matrices = self._numbers.reshape(-1, 3, 3)
            return self._from_matrices(matrices if meaning == "by-rows" else matrices.transpose(0, 2, 1))
        if self._orientation.maker and not self._flag:
            self._note("a quaternion with its scalar first")
        return self._numbers[:, [meaning.index(part) for part in "xyzw"]]

    def _from_angles(self, meaning: str | None, unit: str | None, is_in_metres: bool) -> Array:
        is_doubtful = (
            meaning == ROTATION_VECTOR and not self._flag and not self._looks_like_a_vector(unit, is_in_metres)
        )
        if meaning is None or is_doubtful:
            raise self._question(f"cannot tell what kind of orientation {self._names} is")
        known_unit = unit or self._evident_unit(meaning, is_in_metres)
        angles = np.radians(self._numbers) if known_unit == "deg" else self._numbers
        in_unit = "in degrees" if known_unit == "deg" else "in radians"
        in_unit += "" if unit or self._has_makers_unit else ", going by their size"
        if meaning == ROTATION_VECTOR:
            if (self._orientation.is_presumed and not self._flag) or (known_unit == "deg" and not unit):
                self._note(f"a rotation vector {in_unit}")
            return arrays.exp(angles)
        frame, order = meaning.split("-")
        if not (self._flag and unit):
            self._note(f"turns about the {frame} {order[0]}, {order[1]} and {order[2]} axes, {in_unit}")
        axes = ["xyz".index(axis) for axis in order]
        columns = axes if self._orientation.is_by_axis and len(set(axes)) == 3 else range(3)
        turns = [arrays.exp(np.outer(angles[:, c], np.eye(3)[axis])) for c, axis in zip(columns, axes, strict=True)]
        outer, middle, inner = turns if frame == "moving" else reversed(turns)
        return arrays.multiply(outer, arrays.multiply(middle, inner))

    def _looks_like_a_vector(self, unit: str | None, is_in_metres: bool) -> bool:
        """As a UR logs it: in metres and radians, and no longer than half a turn. Or too large for a pitch."""
        largest = np.abs(self._known).max(axis=0, initial=0.0)
        if unit == "deg" or largest.max() > math.tau + _SLACK_RAD:
            return not self._orientation.is_presumed and "rotvec" in self._names.lower().replace("_", "")
        if not self._orientation.is_presumed or largest[1] > 0.5 * math.pi + _SLACK_RAD:
            return True
        lengths = arrays.norms(self._known)
        is_an_axis_alone = bool((np.abs(lengths - 1.0) < 1e-3).all())
        return is_in_metres and lengths.max(initial=0.0) < math.pi + _SLACK_RAD and not is_an_axis_alone

    def _evident_unit(self, meaning: str, is_in_metres: bool) -> str:
        sizes = np.abs(self._known).max(axis=1)
        largest = sizes.max(initial=0.0)
        # Radians that were unwrapped can pass one turn, but hardly two.
        if largest > (1.0 if self._has_makers_unit else 2.0) * math.tau + _SLACK_RAD:
            return "deg"
        if largest == 0.0:
            return "rad"
        # A tool that points down has an angle near π.
        is_plausible = is_in_metres or meaning == ROTATION_VECTOR or abs(np.median(sizes) - math.pi) < 0.7
        if largest < math.tau + _SLACK_RAD and is_plausible and not self._has_makers_unit:
            return "rad"
        raise InputError(
            f"{self._names} stay within ±{largest:.3g}, which could be degrees or radians; "
            "pass --angle-unit deg or --angle-unit rad"
        )

    def _from_matrices(self, matrices: Array) -> Array:
        from scipy.spatial.transform import Rotation

        matrices = np.clip(np.nan_to_num(matrices), -2.0, 2.0)
        misfit = np.abs(matrices @ matrices.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
        is_rotation = (misfit < 0.03) & (np.linalg.det(matrices) > 0.0)
        if is_rotation.sum() <= 0.9 * matrices.any(axis=(1, 2)).sum():
            raise InputError(f"{self._names} are no rotation: the matrix is scaled, skewed or mirrored")
        quaternions = np.full((len(matrices), 4), np.nan)
        quaternions[is_rotation] = Rotation.from_matrix(matrices[is_rotation]).as_quat()
        return quaternions

    def _note(self, reading: str) -> None:
        maker = self._orientation.maker
        like = f", as {maker.name} means them" if maker and maker.is_in_degrees and not self._flag else ""
        flag = "--angle-unit" if self._flag else "--orientation"
        self._choices.notes.append(f"read {self._names} as {reading}{like}; {flag} overrides")

    def _question(self, problem: str) -> InputError:
        options = {**_OPTIONS[self._numbers.shape[1]], NONE: "to learn the positions alone"}
        lines = [f"\n  --orientation {option:<15}  {meaning}" for option, meaning in options.items()]
        return InputError(f"{problem}; name each with --columns, or pass one of:{''.join(lines)}")
