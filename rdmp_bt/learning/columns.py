"""Which column of a recording holds what."""

import collections
import re
from dataclasses import dataclass, field

from rdmp_bt.errors import InputError, unknown_name

POSITION = ("x", "y", "z")
QUATERNION = ("qx", "qy", "qz", "qw")
ROTATION_VECTOR = ("rx", "ry", "rz")
ROLL_PITCH_YAW = ("roll", "pitch", "yaw")
ORIENTATIONS = (QUATERNION, ROTATION_VECTOR, ROLL_PITCH_YAW)
_ROLES = ("t", *POSITION, *QUATERNION, *ROTATION_VECTOR, *ROLL_PITCH_YAW)

COLUMNS_ADVICE = "name the columns with --columns, such as --columns t,x,y,z,qx,qy,qz,qw"


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_UNIT_OF_WORD = {
    word: unit
    for unit, words in {
        "m": "m meter meters metre metres",
        "cm": "cm",
        "mm": "mm millimeter millimeters millimetre millimetres",
        "in": "inch inches",
        "rad": "rad radian radians",
        "deg": "deg degree degrees",
        "s": "s sec secs second seconds",
        "ms": "ms msec millis milliseconds",
        "us": "us usec micros microseconds",
        "ns": "ns nsec nsecs nanosec nanoseconds",
    }.items()
    for word in words.split()
}
_TIME = _words("t time timestamp timestamps stamp elapsed ts datetime zeit")
_POSITION = _words("p pos position positions translation trans location loc point")
_QUATERNION = _words("q quat quaternion")
_ROTATION_VECTOR = _words("r rotvec rv vector vec axisangle")
_ANY_ROTATION = _words("o ori orient orientation rot rotation euler angle")
_NOT_A_POSE = _words(
    "v vel velocity speed linear angular twist a acc accel acceleration accelerometer gyro omega f force "
    "torque wrench moment cov covariance std error err joint joints cog offset d delta rate"
)
_MEASURED = _words("actual measured meas current")
_COMMANDED = _words("target desired des command commanded cmd setpoint reference ref goal")
_JOINED = re.compile(r"(p|t|q|r|o|pos|position|quat|rot|ori|tcp|ee)([xyzw])")


@dataclass
class Columns:
    by_role: dict[str, int]
    """The pose's columns."""
    clocks: list[tuple[int, ...]] = field(default_factory=list)
    """Columns that may serve as time, best first. A pair is seconds and nanoseconds."""
    units: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Heading:
    words: tuple[str, ...]
    unit: str | None


def _parse(name: str) -> _Heading:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower().replace("°", " deg").replace("µ", "u")
    text = text.replace("[in]", " inch").replace("(in)", " inch")
    words: list[str] = []
    for word in re.findall(r"[a-z]+|\d+", text):
        words += joined.groups() if (joined := _JOINED.fullmatch(word)) else [word]
    unit = _UNIT_OF_WORD.get(words[-1]) if words else None
    return _Heading(tuple(word for word in (words[:-1] if unit else words) if word != "in"), unit)


def is_unit_row(cells: list[str]) -> bool:
    headings = [_parse(cell) for cell in cells]
    return sum(bool(heading.unit) and not heading.words for heading in headings) >= 3


def from_flag(flag: str, width: int, header: list[str] | None) -> Columns:
    """Read `--columns`: roles in the order of the columns, or `role=heading` pairs."""
    by_role: dict[str, int] = {}
    entries = [entry.strip() for entry in flag.split(",")]
    for index, entry in enumerate(entries):
        role, _, heading = (part.strip() for part in entry.partition("="))
        role = role.lower()
        if role == "_":
            continue
        if role not in _ROLES:
            raise InputError(f"--columns: {unknown_name('column', role, [*_ROLES, '_'])}")
        if role in by_role:
            raise InputError(f"--columns names '{role}' twice")
        names = [name.strip().lower() for name in header or []]
        if heading and heading.lower() not in names:
            raise InputError(f"--columns: {unknown_name('heading', heading, header or [])}")
        by_role[role] = names.index(heading.lower()) if heading else index
    if max(by_role.values(), default=0) >= width:
        raise InputError(f"--columns names {len(entries)} columns, but the file has {width}")
    started = [roles for roles in ORIENTATIONS if set(roles) & set(by_role)]
    if missing := [role for roles in (POSITION, *started) for role in roles if role not in by_role]:
        raise InputError(f"--columns lacks {', '.join(missing)}")
    if len(started) > 1:
        raise InputError("--columns gives the orientation in more than one way")
    clocks: list[tuple[int, ...]] = [(by_role.pop("t"),)] if "t" in by_role else []
    return Columns(by_role, clocks, _units(header or []))


def from_header(header: list[str]) -> Columns | None:
    """Recognise the columns by their names. None if they hold no position."""
    headings = [_parse(name) for name in header]
    groups = _groups(headings)
    positions = {source: columns for (kind, source), columns in groups.items() if kind == "position"}
    positions = {source: columns for source, columns in positions.items() if set(POSITION) <= set(columns)}
    if not positions:
        return None
    best, *others = sorted(positions, key=_preference)
    names = [header[positions[source]["x"]].strip() for source in (best, *others)]
    if "again" in positions[best]:
        raise InputError(f"several columns are headed '{names[0]}'; {COLUMNS_ADVICE}, with _ for each to skip")
    if others and _preference(best) == _preference(others[0]):
        raise InputError(
            f"it holds several poses ({', '.join(names[:4])}); choose one with --columns, "
            f"such as --columns 'x={names[0]},y=…,z=…,qx=…,t=…'"
        )
    by_role = {axis: positions[best][axis] for axis in POSITION}
    by_role |= _orientation(groups, best, alone=not [s for s in others if s != ("t",)], header=header)
    notes = [f"of several poses, took the one with '{names[0]}'"] if others else []
    return Columns(by_role, _clocks(headings, best), _units(header), notes)


_Groups = dict[tuple[str, tuple[str, ...]], dict[str, int]]


def _groups(headings: list[_Heading]) -> _Groups:
    """Sort columns by what they measure and by the rest of their name, which tells their source."""
    groups: _Groups = collections.defaultdict(dict)
    for index, heading in enumerate(headings):
        if found := _classify(heading.words):
            kind, axis, source = found
            group = groups[kind, source]
            group["again" if axis in group else axis] = index
    for (kind, source), group in list(groups.items()):
        if kind == "numbered pose" and len(group) in (6, 7):
            columns = sorted(group.values())
            groups["position", source] = dict(zip(POSITION, columns, strict=False))
            rest = ("rotation vector", POSITION) if len(group) == 6 else ("numbered quaternion", "0123")
            groups[rest[0], source] = dict(zip(rest[1], columns[3:], strict=True))
        elif kind == "numbered position" and len(group) == 3:
            groups["position", source] = dict(zip(POSITION, sorted(group.values()), strict=True))
    return groups


def _classify(words: tuple[str, ...]) -> tuple[str, str, tuple[str, ...]] | None:
    present = set(words)
    if not words or present & _NOT_A_POSE:
        return None
    axis = next((word for word in reversed(words) if word in ("x", "y", "z", "w", *ROLL_PITCH_YAW)), None)
    named = _POSITION | _QUATERNION | _ROTATION_VECTOR | _ANY_ROTATION | {axis, "pose", "rpy"}
    source = tuple(word for word in (words if axis else words[:-1]) if word not in named)
    if axis in ROLL_PITCH_YAW:
        return "roll pitch yaw", axis, source
    if axis is None:
        kinds = (("quaternion", _QUATERNION | _ANY_ROTATION), ("position", _POSITION), ("pose", {"pose"}))
        kind = next((kind for kind, known in kinds if present & known), None)
        return (f"numbered {kind}", words[-1], source) if kind and words[-1].isdigit() else None
    if present & _QUATERNION or (axis == "w" and not present & _ROTATION_VECTOR):
        return "quaternion", axis, source
    if present & _POSITION:
        return "position", axis, source
    if present & _ROTATION_VECTOR:
        return "rotation vector", axis, source
    return "quaternion" if present & _ANY_ROTATION else "position", axis, source


def _preference(source: tuple[str, ...]) -> tuple[bool, ...]:
    words = set(source)
    # tx, ty and tz are a translation in TUM files, but a torque beside any other position.
    return "t" in words, bool(words & _COMMANDED), not words & _MEASURED, bool(words), "tcp" not in words


def _orientation(groups: _Groups, source: tuple[str, ...], alone: bool, header: list[str]) -> dict[str, int]:
    kinds = ("quaternion", "rotation vector", "roll pitch yaw", "numbered quaternion")
    found = [(kind, group) for (kind, of), group in groups.items() if kind in kinds and of == source]
    if not found:
        found = [(kind, group) for (kind, of), group in groups.items() if kind in kinds and (alone or not of)]
    # Six or seven numbered q columns are joints.
    found = [(kind, group) for kind, group in found if kind != "numbered quaternion" or len(group) <= 4]
    for kind, group in sorted(found, key=lambda entry: kinds.index(entry[0])):
        if kind != "roll pitch yaw" and set(group) == set("xyzw"):
            return {f"q{axis}": column for axis, column in group.items()}
        if kind == "rotation vector" and set(group) == set(POSITION):
            return {f"r{axis}": column for axis, column in group.items()}
        if set(group) == set(ROLL_PITCH_YAW):
            return group
    for kind, group in found:
        names = ", ".join(header[column].strip() for column in sorted(group.values()))
        if kind == "numbered quaternion" and len(group) == 4:
            raise InputError(f"the order of the quaternion {names} is unknown; {COLUMNS_ADVICE} or …,qw,qx,qy,qz")
        raise InputError(f"cannot tell what kind of orientation {names} is; {COLUMNS_ADVICE} or …,rx,ry,rz")
    return {}


def _clocks(headings: list[_Heading], source: tuple[str, ...]) -> list[tuple[int, ...]]:
    ranked = []
    for index, heading in enumerate(headings):
        words = set(heading.words)
        is_time = heading.words[-1] in _TIME if words else heading.unit in ("s", "ms", "us", "ns")
        if not is_time or words & {"execution", "step", "cycle", "delta"}:
            continue
        is_split = heading.unit == "s" and _Heading(heading.words, "ns") in headings
        if heading.unit == "ns" and _Heading(heading.words, "s") in headings:
            continue
        clock = (index, headings.index(_Heading(heading.words, "ns"))) if is_split else (index,)
        # A message's own stamp is better than the time when it arrived.
        ranked.append((not ("stamp" in words and words >= set(source)), len(words), clock))
    return [clock for _, _, clock in sorted(ranked)]


def _units(header: list[str]) -> dict[int, str]:
    units = {index: unit for index, name in enumerate(header) if (unit := _parse(name).unit)}
    if any(name.strip().lower().startswith("field.") for name in header):
        names = [name.strip().lower() for name in header]
        units |= {index: "ns" for index, name in enumerate(names) if name.endswith(("time", ".stamp"))}
    return units
