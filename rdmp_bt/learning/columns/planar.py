"""Finding a motion in a plane: an x and a y with no z."""

import collections

from rdmp_bt.learning.columns.clocks import COUNTER_WORDS, is_named_time
from rdmp_bt.learning.columns.headings import TIME_UNITS, parse, stem, vocabulary
from rdmp_bt.learning.columns.poses import NOT_A_POSE_WORDS, POSITION_WORDS
from rdmp_bt.learning.columns.roles import Columns

_AXIS_OF_LABEL = {"x": 0, "y": 1, "0": 0, "1": 1}
# Two fingers have two positions too.
NOT_A_PLANE_WORDS = NOT_A_POSE_WORDS | vocabulary("gripper finger fingers pixel pixels px")
_BOOKKEEPING = COUNTER_WORDS | vocabulary("episode dt unnamed")
_RATES_OF_CHANGE = vocabulary("vx vy ax ay dx dy fx fy")


def find_planar(header: list[str]) -> dict[str, Columns]:
    """Each pair such as `x, y` or `pos_0, pos_1`, by its name."""
    groups: dict[tuple[str, ...], dict[str, int]] = collections.defaultdict(dict)
    for column, heading in enumerate(map(parse, header)):
        words = heading.words
        if not words or heading.has_foreign_unit or heading.unit in TIME_UNITS or NOT_A_PLANE_WORDS.intersection(words):
            continue
        place = next((place for place in (-1, 0) if words[place] in ("x", "y", "z")), None)
        if place is None and words[-1].isdecimal() and POSITION_WORDS.intersection(words):
            place = -1
        if place is not None:
            groups[words[1:] if place == 0 else words[:-1]][words[place]] = column
    found = {}
    for rest, group in groups.items():
        if set(group) in ({"x", "y"}, {"0", "1"}):
            position = tuple(group[label] for label in sorted(group, key=_AXIS_OF_LABEL.__getitem__))
            source = tuple(word for word in rest if word not in POSITION_WORDS)
            found[stem([header[column] for column in position])] = Columns(position, source=source)
    return found


def could_be_z(name: str) -> bool:
    """Whether a column beside a planar position may be the third coordinate, or a turn, under a name of its own."""
    heading = parse(name)
    if "z" in heading.words:
        return True
    if heading.has_foreign_unit or is_named_time(name) or not heading.words:
        return False
    is_derived = not ((NOT_A_POSE_WORDS - {"joint", "joints", "a"}) | _RATES_OF_CHANGE).isdisjoint(heading.words)
    return not is_derived and _BOOKKEEPING.isdisjoint(heading.words[-2:])
