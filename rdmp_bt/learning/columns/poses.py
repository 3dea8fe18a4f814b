"""Finding poses among the columns by their names, and the makers' conventions that those names show."""

import collections
import dataclasses

from rdmp_bt.errors import InputError
from rdmp_bt.learning.columns import roles
from rdmp_bt.learning.columns.headings import TIME_UNITS, Heading, is_within, parse, stem, vocabulary
from rdmp_bt.learning.columns.roles import COLUMNS_ADVICE, FIXED_XYZ, ROTATION_VECTOR, Columns, Orientation

POSITION_WORDS = vocabulary("p pos position positions translation translations trans location loc point xyz tvec")
QUATERNION_WORDS = vocabulary("q quat quats quaternion quaternions xyzw wxyz")
_ROTATION_VECTOR = vocabulary("rotvec rvec rv")
_ANGLES = vocabulary("euler angle angles theta rpy")
ANY_ROTATION_WORDS = vocabulary("o ori orient orientation orientations rot rotation rotations")
POSE_WORDS = vocabulary("pose poses cartesian")
MATRIX_WORDS = vocabulary("t m r h matrix mat tf transform transforms transformation htm rotm rotmat")
_QUANTITIES = (
    POSITION_WORDS | QUATERNION_WORDS | _ROTATION_VECTOR | _ANGLES | ANY_ROTATION_WORDS | POSE_WORDS | {"vec", "vector"}
)
NOT_A_POSE_WORDS = vocabulary(
    "v vel velocity velocities speed linear angular twist a acc accel acceleration accelerometer gyro omega f force "
    "forces torque torques wrench moment cov covariance std error err joint joints cog offset d delta rate bias "
    "mag magnetic magnetometer gravity inertia scale elbow trf wrf"
)
_ROLL_PITCH_YAW = ("roll", "pitch", "yaw")
# Three angles that go by names of their own.
_TRIPLES = {
    _ROLL_PITCH_YAW: Orientation((), FIXED_XYZ, is_by_axis=True),
    ("a", "b", "c"): Orientation((), "moving-zyx", maker=roles.KUKA),
    ("w", "p", "r"): Orientation((), FIXED_XYZ, is_by_axis=True, maker=roles.FANUC),
    ("alpha", "beta", "gamma"): Orientation(()),
    ("phi", "theta", "psi"): Orientation(()),
    ("o", "a", "t"): Orientation(()),
    ("u", "v", "w"): Orientation(()),
}

_Source = tuple[str, ...]
_Group = dict[str, int]


def find_poses(header: list[str]) -> dict[str, Columns]:
    """Each position or matrix by its name, with the orientation that belongs to it."""
    headings = [parse(name) for name in header]
    positions: dict[_Source, tuple[int, ...]] = {}
    orientations: dict[_Source, list[Orientation]] = collections.defaultdict(list)
    matrices: dict[_Source, Orientation] = {}
    for (kind, source), group in _groups(headings).items():
        if kind == "position" and "again" in group:
            name = header[group["again"]].strip()
            raise InputError(f"several columns are headed '{name}'; {COLUMNS_ADVICE}, with _ for each to skip")
        position, orientation = _read_group(kind, group, headings)
        if position:
            positions.setdefault(source, position)
        if orientation and len(orientation.columns) == 16:
            matrices[source] = orientation
        elif orientation:
            orientations[source].append(orientation)
    for source, orientation in _triples(headings):
        orientations[source].append(orientation)

    poses = [Columns((), matrix, source=source) for source, matrix in matrices.items() if source not in positions]
    if len(positions) > 1:
        positions.pop(("t",), None)  # tx, ty and tz are a translation in TUM files, but a torque beside a position.
    is_alone = len(positions) == 1
    for source, position in positions.items():
        orientation = _orientation_of(source, orientations, is_alone)
        if orientation is None and source in matrices:
            poses.append(Columns((), matrices[source], source=source))
        else:
            poses.append(Columns(position, _by_maker(orientation, position, headings), source=source))
    named: dict[str, Columns] = {}
    for pose in poses:
        names = [header[column] for column in pose.used()]
        named[names[0].strip() if stem(names) in named else stem(names)] = pose
    return named


def _groups(headings: list[Heading]) -> dict[tuple[str, _Source], _Group]:
    """Sort columns by what they measure and by the rest of their name, which tells their source."""
    groups: dict[tuple[str, _Source], _Group] = collections.defaultdict(dict)
    all_words = {heading.words for heading in headings}
    for index, heading in enumerate(headings):
        words = heading.words
        if "r" in words and tuple("l" if word == "r" else word for word in words) in all_words:
            words = tuple("right" if word == "r" else word for word in words)
        if not words or heading.has_foreign_unit or heading.unit in TIME_UNITS or NOT_A_POSE_WORDS.intersection(words):
            continue
        if found := _lettered(words) or _numbered(words):
            kind, label, source = found
            group = groups[kind, source]
            group["again" if label in group else label] = index
    for (kind, _), group in groups.items():
        for beside in (min(group.values()) - 1, max(group.values()) + 1):
            if kind == "q" and 0 <= beside < len(headings) and headings[beside].words[-2:] == ("q", "0"):
                group.setdefault("w", beside)  # q0, qx, qy, qz.
    return groups


def _without(words: tuple[str, ...], label: str) -> tuple[str, ...]:
    place = len(words) - 1 - words[::-1].index(label)
    return words[:place] + words[place + 1 :]


def _source(words: tuple[str, ...], also: frozenset[str] | set[str] = frozenset()) -> _Source:
    return tuple(word for word in words if word not in _QUANTITIES and word not in also)


def _lettered(words: tuple[str, ...]) -> tuple[str, str, _Source] | None:
    axis = next((word for word in reversed(words) if word in ("x", "y", "z", "w")), None)
    if axis is None or (words[-1].isdecimal() and words[-2] != axis):
        return None
    rest = _without(words, axis)
    # The word nearest to the axis decides: in `tool_position.rot_x` it is a rotation.
    for word in reversed(rest):
        if word in ("r", "e") and word == rest[-1] and words[-1] == axis and not _is_frame_name(rest):
            return word, axis, _source(rest[:-1])
        for kind, known in (("q", QUATERNION_WORDS), ("position", POSITION_WORDS), ("rotvec", _ROTATION_VECTOR)):
            if word in known:
                return kind, axis, _source(rest)
        if word in _ANGLES | ANY_ROTATION_WORDS:
            return "rotation", axis, _source(rest)
    return "position", axis, _source(rest)


def _is_frame_name(words: tuple[str, ...]) -> bool:
    """In EuRoC's `p_RS_R_x`, R is a frame."""
    return len(words) > 2 and words[0] in ("p", "q")


def _numbered(words: tuple[str, ...]) -> tuple[str, str, _Source] | None:
    if len(words) < 2 or not words[-1].isdecimal():
        return None
    rest, label = words[:-1], words[-1]
    if len(rest) > 1 and rest[-1].isdecimal() and rest[-2] in MATRIX_WORDS | ANY_ROTATION_WORDS:
        rest, label = rest[:-1], rest[-1] + label
    if rest[-1] in MATRIX_WORDS or rest[-1] == "u":
        return f"numbered {rest[-1]}", label, _source(rest[:-1])
    quantity = next((word for word in reversed(rest) if word in _QUANTITIES), None)
    return (f"numbered {quantity}", label, _source(rest)) if quantity else None


def _read_group(kind: str, group: _Group, headings: list[Heading]) -> tuple[tuple[int, ...], Orientation | None]:
    if kind.startswith("numbered"):
        labels = sorted((label for label in group if label != "again"), key=int)
        columns = tuple(group[label] for label in labels)
        return _read_numbered(kind.split()[1], labels, columns, set(headings[columns[0]].words))
    if not set("xyz") <= set(group):
        return (), None
    columns = (group["x"], group["y"], group["z"])
    if kind == "position":
        return columns, None
    if "w" in group:
        order = sorted("xyzw", key=group.__getitem__)
        return (), Orientation(tuple(group[axis] for axis in order), "".join(order))
    words = set(headings[columns[0]].words)
    # Whoever writes rz first means an order of turns.
    is_vector = kind == "rotvec" or (kind == "r" and group["x"] < group["z"])
    meaning = ROTATION_VECTOR if is_vector else FIXED_XYZ if "rpy" in words else None
    return (), Orientation(columns, meaning, is_by_axis=True, is_presumed=kind == "r" and not _is_urs(words))


def _is_urs(words: set[str]) -> bool:
    return {"tcp", "pose"} <= words and bool(words & {"actual", "target"})


def _read_numbered(
    quantity: str, labels: list[str], columns: tuple[int, ...], words: set[str]
) -> tuple[tuple[int, ...], Orientation | None]:
    count, order = len(columns), next(iter(words & {"xyzw", "wxyz"}), None)
    has_row_and_column = all(len(label) == 2 for label in labels)
    if count == 16 and quantity in MATRIX_WORDS | POSE_WORDS:
        return (), Orientation(columns)
    if count == 12 and has_row_and_column and len({label[0] for label in labels}) == 3:
        return columns[3::4], Orientation((*columns[:3], *columns[4:7], *columns[8:11]), "by-rows")
    if count == 9 and quantity in MATRIX_WORDS | ANY_ROTATION_WORDS:
        return (), Orientation(columns, "by-rows" if has_row_and_column else None)
    if count == 7 and words & POSE_WORDS:
        return columns[:3], Orientation(columns[3:], order)
    if count == 6 and words & POSE_WORDS:
        meaning = FIXED_XYZ if "rpy" in words else ROTATION_VECTOR if words & {"tcp", "rotvec"} else None
        is_presumed = meaning == ROTATION_VECTOR and not (_is_urs(words) or "rotvec" in words)
        return columns[:3], Orientation(columns[3:], meaning, bool(meaning), is_presumed)
    if count == 4 and quantity in QUATERNION_WORDS | ANY_ROTATION_WORDS | {"u"}:
        # ABB's RAPID has q1 to q4, and its EGM u0 to u3. Both begin with the scalar.
        is_abbs = order is None and (quantity, labels[0]) in (("q", "1"), ("u", "0"))
        if is_abbs:
            return (), Orientation(columns, "wxyz", is_presumed=True, maker=roles.ABB)
        return (), None if quantity == "u" else Orientation(columns, order)
    if count == 3 and quantity in POSITION_WORDS:
        return columns, None
    if count == 3 and quantity in _ANGLES | ANY_ROTATION_WORDS | _ROTATION_VECTOR:
        meaning = ROTATION_VECTOR if quantity in _ROTATION_VECTOR else FIXED_XYZ if "rpy" in words else None
        return (), Orientation(columns, meaning, is_by_axis=bool(meaning))
    return (), None


def _triples(headings: list[Heading]) -> list[tuple[_Source, Orientation]]:
    found = []
    for labels, orientation in _TRIPLES.items():
        groups: dict[_Source, _Group] = collections.defaultdict(dict)
        for index, heading in enumerate(headings):
            for label in set(labels).intersection(heading.words):
                rest = _without(heading.words, label)
                if not (heading.has_foreign_unit or NOT_A_POSE_WORDS.intersection(rest) or {"x", "y", "z"} & set(rest)):
                    groups[_source(rest)][label] = index
        for source, group in groups.items():
            if len(set(group.values())) == 3:
                found.append((source, dataclasses.replace(orientation, columns=tuple(map(group.__getitem__, labels)))))
    return found


def _orientation_of(
    source: _Source, orientations: dict[_Source, list[Orientation]], is_alone: bool
) -> Orientation | None:
    """The one from the same source, or else from a less exact one, or any at all beside the only position."""
    within = [other for other in orientations if is_within(other, source)]
    sources = [max(within, key=len)] if within else list(orientations) if is_alone else []
    if len(sources) != 1:
        return None
    best = min(orientations[sources[0]], key=lambda one: (not one.meaning, one.is_presumed, len(one.columns) == 3))
    return best if within else dataclasses.replace(best, is_borrowed=True)


def _by_maker(
    orientation: Orientation | None, position: tuple[int, ...], headings: list[Heading]
) -> Orientation | None:
    """The conventions that show in more of the header than the angles' own labels."""
    if orientation is None or len(orientation.columns) != 3:
        return orientation
    words = set(headings[orientation.columns[0]].words)
    all_words = [headings[column].words for column in (*position, *orientation.columns)]
    if {"pos", "alpha"} <= words and words & {"cart", "effector"}:
        return Orientation(orientation.columns, "moving-xyz", is_by_axis=True, maker=roles.MECADEMIC)
    if {"tool", "pose", "theta", "x"} <= words:
        return Orientation(orientation.columns, FIXED_XYZ, is_by_axis=True, maker=roles.KINOVA)
    if {"cartesian", "euler", "x"} <= words and {"feed", "back"} <= words:
        return Orientation(orientation.columns, FIXED_XYZ, is_by_axis=True, maker=roles.ABB)
    is_xarms_message = "pose" in words and any(heading.words[-1:] == ("cmdnum",) for heading in headings)
    if is_xarms_message or all_words == [(label,) for label in ("x", "y", "z", *_ROLL_PITCH_YAW)]:
        return Orientation(orientation.columns, FIXED_XYZ, is_by_axis=True, maker=roles.XARM)
    return orientation
