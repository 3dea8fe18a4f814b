"""The words and the unit in a column's name."""

import functools
import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass


def vocabulary(text: str) -> frozenset[str]:
    return frozenset(text.split())


TIME_UNITS = ("s", "ms", "us", "ns")
_UNIT_OF_WORD = {
    word: unit
    for unit, words in {
        "m": "m meter meters metre metres",
        "cm": "cm centimeter centimeters centimetre centimetres",
        "mm": "mm millimeter millimeters millimetre millimetres",
        "um": "um",
        "in": "inch inches",
        "rad": "rad radian radians",
        "deg": "deg degree degrees",
        "s": "s sec secs second seconds",
        "ms": "ms msec millis milliseconds",
        "us": "us usec usecs micros microseconds",
        "ns": "ns nsec nsecs nanos nanosec nanosecs nanoseconds",
    }.items()
    for word in words.split()
}
_MEASURED = vocabulary("actual act measured meas current cur feedback fb ist rist")
_COMMANDED = vocabulary("target desired des command commanded cmd setpoint reference ref goal action actions soll rsol")
TOOL_WORDS = vocabulary("tcp tool cart effector eef ee")
_RECORDINGS = vocabulary("demo demos demonstration episode episodes ep trial trials traj trajectory run take")
_BODY_LABELS = vocabulary("id name frame body object marker")
_JOINED = re.compile(r"(p|t|q|r|o|e|pos|position|quat|rot|ori|tcp|ee|theta|euler)([xyzw])")
# A unit of speed, acceleration or force.
_NO_POSE_UNIT = re.compile(r"[\[(](?:[^\])]*(?:/\s*s|s\s*\^?\s*-\d)[^\])]*|n|nm)[\])]|\b(?:[cm]?m|rad|deg)/s")
# As in an array's columns: pos_mm_0.
_UNIT_BEFORE_AXIS = re.compile(r"(?: (?:cm|mm|deg|rad)|(?:pos|position|xyz) m) (?:\d+|[xyz])$")
_PLAIN_WORDS = (
    # Franka's A_T_B is the pose of B in A, and O is the base.
    (re.compile(r"(?<![a-z])o_t_ee_(?:[dc]|des|cmd)(?![a-z])"), "commanded tcp pose"),
    (re.compile(r"(?<![a-z])o_t_ee(?![a-z])"), "actual tcp pose"),
    (re.compile(r"(?<![a-z])(?:f|ne|ee)_t_(?:ee|ne|k)(?![a-z])"), "offset"),
    (re.compile(r"(?:rot(?:ation)?[\W_]*vec(?:tor)?|axis[\W_]*angle|angle[\W_]*axis)"), "rotvec"),
    # Kinova's Jaco and Mico write ThetaX, and turn about other axes than a Gen3, which writes tool_pose_theta_x.
    (re.compile(r"(?<=[._/])theta (?=[xyz]\b)"), "angle "),
    (re.compile(r"[\[(]in[\])]"), " inch"),
    (re.compile("°"), " deg"),
    (re.compile("[µμ]"), "u"),
)


@dataclass(frozen=True)
class Heading:
    words: tuple[str, ...]
    unit: str | None
    has_foreign_unit: bool = False


@functools.lru_cache(maxsize=4096)
def parse(name: str) -> Heading:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    for pattern, replacement in _PLAIN_WORDS:
        text = pattern.sub(replacement, text)
    words: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+", text):
        words += joined.groups() if (joined := _JOINED.fullmatch(word)) else [word]
    at = -2 if _UNIT_BEFORE_AXIS.search(" ".join(words)) else -1
    unit = _UNIT_OF_WORD.get(words[at]) if words else None
    if unit:
        del words[at]
    return Heading(tuple(word for word in words if word != "in"), unit, bool(_NO_POSE_UNIT.search(text)))


def is_unit_row(cells: list[str]) -> bool:
    return sum(bool(heading.unit) and not heading.words for heading in map(parse, cells)) >= 3


def units_of(header: list[str]) -> dict[int, str]:
    units = {index: unit for index, name in enumerate(header) if (unit := parse(name).unit)}
    names = [name.strip().lower() for name in header]
    if any(name.startswith("field.") for name in names):
        # As `rostopic echo -p` writes them.
        units |= {i: "ns" for i, name in enumerate(names) if name in ("time", "%time") or name.endswith(".stamp")}
    return units


def is_commanded(words: tuple[str, ...]) -> bool:
    return not _COMMANDED.isdisjoint(words)


def is_episode(name: str) -> bool:
    return parse(name).words in (("episode",), ("episode", "index"))


def is_body_label(name: str) -> bool:
    return not _BODY_LABELS.isdisjoint(parse(name).words[-1:])


def shared_words(name: str, other: str) -> int:
    """How many words two names begin with in common. The more, the nearer they lie in a file's groups."""
    pairs = zip(parse(name).words, parse(other).words, strict=False)
    return sum(1 for _ in itertools.takewhile(lambda pair: pair[0] == pair[1], pairs))


def is_of_another_recording(name: str, other: str) -> bool:
    """Whether two names part at the number of a recording, as `demo_1/time` and `demo_2/pos` do."""
    place = shared_words(name, other)
    first, second = (parse(each).words[place:] for each in (name, other))
    # A number at the end of a name counts an array's columns.
    if min(len(first), len(second)) < 2 or not (first[0].isdecimal() and second[0].isdecimal()):
        return False
    is_group = re.search(rf"(?<!\d){first[0]}[/.]", name) is not None
    return is_group or not _RECORDINGS.isdisjoint(parse(name).words[:place][-1:])


def rank(source: tuple[str, ...]) -> tuple[int, ...]:
    """Lowest for what the tool really did. `source` is what a name says besides the quantity and its axis."""
    is_torque = source[-1:] == ("t",)
    # robomimic's next_obs repeats obs, one sample later.
    is_second_best = is_commanded(source) or "next" in source
    return is_torque, is_second_best, _MEASURED.isdisjoint(source), bool(source), TOOL_WORDS.isdisjoint(source)


def is_within(words: Iterable[str], source: tuple[str, ...]) -> bool:
    """Whether the source has these words, in this order."""
    rest = iter(source)
    return all(word in rest for word in words)


def stem(names: list[str]) -> str:
    """What to call these columns together: the first one's name, without what tells it from the second."""
    first, second = (re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|.", name.strip()) for name in names[:2])
    common = "".join(part for part, other in zip(first, second, strict=False) if part == other)
    common = re.sub(r"\[.*?\]|\(.*?\)", "", common).strip(" _./-")
    return common if len(common) > 1 and parse(common).words else names[0].strip()
