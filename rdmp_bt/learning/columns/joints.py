"""Finding the joint angles of an arm by their names."""

import collections
from collections.abc import Sequence

from rdmp_bt.learning.columns.headings import parse, stem, vocabulary
from rdmp_bt.learning.columns.roles import Columns

_JOINT = vocabulary("a q j joint joints qpos axis")
_ANGLE = vocabulary("pos position positions angle angles")
_NUMBER_OF_NAME = {"pan": 1, "base": 1, "lift": 2, "shoulder": 2, "elbow": 3}
_NO_ANGLE = vocabulary(
    "qd qdd dq d dot v vel velocity velocities speed speeds acc acceleration accelerations effort torque torques tau "
    "moment voltage temperature temperatures temp mode output error"
)


def find_joints(header: list[str], names: Sequence[str] = ()) -> dict[str, Columns]:
    """The joints of these names, or else as many numbered ones. With no names, six."""
    return (_named(header, names) if names else {}) or _numbered(header, len(names) or 6)


def has_joints(header: list[str]) -> bool:
    return bool(_numbered(header, 6) or _numbered(header, 7))


def is_named_joints(name: str) -> bool:
    """Whether an array's name says that it holds joint angles, however many."""
    words = parse(name).words
    return bool({"joint", "joints", "qpos"}.intersection(words)) and _NO_ANGLE.isdisjoint(words)


def _named(header: list[str], names: Sequence[str]) -> dict[str, Columns]:
    groups: dict[tuple[str, ...], dict[int, int]] = collections.defaultdict(dict)
    for index, heading in enumerate(map(parse, header)):
        for number, name in enumerate(names):
            rest = _without(heading.words, parse(name).words)
            if rest is not None and not (heading.has_foreign_unit or _NO_ANGLE.intersection(rest)):
                groups[rest][number] = index
    return _complete(groups, header, len(names))


def _without(words: tuple[str, ...], name: tuple[str, ...]) -> tuple[str, ...] | None:
    """These words without the name's. None unless the name's stand in a row among them."""
    starts = (start for start in range(len(words)) if words[start : start + len(name)] == name)
    return next((words[:start] + words[start + len(name) :] for start in starts), None)


def _numbered(header: list[str], count: int) -> dict[str, Columns]:
    groups: dict[tuple[str, ...], dict[int, int]] = collections.defaultdict(dict)
    for index, name in enumerate(header):
        heading = parse(name)
        if not heading.has_foreign_unit and (joint := _joint(heading.words)):
            number, source = joint
            groups[source][number] = index
    return _complete(groups, header, count)


def _complete(groups: dict[tuple[str, ...], dict[int, int]], header: list[str], count: int) -> dict[str, Columns]:
    """Each group has the column of each joint's number, by the words that its columns share."""
    found = {}
    for source, group in groups.items():
        if sorted(group) in ([*range(count)], [*range(1, count + 1)]):
            columns = tuple(group[number] for number in sorted(group))
            found[stem([header[column] for column in columns[-2:]])] = Columns(joints=columns, source=source)
    return found


def _joint(words: tuple[str, ...]) -> tuple[int, tuple[str, ...]] | None:
    """Which joint's angle this is, and the words that its fellows share."""
    # "Current" before a joint means now, and after it means amperes.
    if _NO_ANGLE.intersection(words) or "current" in words[1:] or "currents" in words:
        return None
    rest = tuple(word for word in words if word not in _NUMBER_OF_NAME and word != "wrist")
    digits = [place for place, word in enumerate(rest) if word.isdecimal()]
    if named := [number for word, number in _NUMBER_OF_NAME.items() if word in words]:
        return named[0], rest
    if not digits:
        return None
    number, source = int(rest[digits[-1]]), rest[: digits[-1]] + rest[digits[-1] + 1 :]
    if "wrist" in words:
        return number + 3, source
    is_angle = source and (source[-1] in _JOINT or (source[-1] in _ANGLE and _JOINT.intersection(source)))
    return (number, source) if is_angle else None
