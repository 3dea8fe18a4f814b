"""What the user says about a recording, and the choices that it settles."""

import re
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from rdmp_bt.errors import InputError
from rdmp_bt.geometry.arrays import Array

MOST_LISTED = 12
Slice = tuple[int | None, ...]
"""For each axis of an array, the index that is taken, or None for all of it."""
_SLICE = re.compile(r"(.*)\[(?=.*:)((?:\s*(?:\d+|:)\s*,)+\s*(?:\d+|:)\s*)\]")


@dataclass(frozen=True)
class Hints:
    """The flags of `learn`."""

    columns: str | None = None
    rate_hz: float | None = None
    unit: str | None = None
    time_unit: str | None = None
    index: int | None = None
    orientation: str | None = None
    angle_unit: str | None = None
    picks: tuple[str, ...] = ()
    frames: str | None = None
    kinematics: Callable[[Array], Array] | None = None
    """From rows of joint angles to rows of x, y, z, qx, qy, qz, qw."""
    joint_names: tuple[str, ...] = ()
    """The names of a described arm's joints. A UR's six go by many names."""

    @property
    def joint_count(self) -> int:
        return len(self.joint_names) or 6

    @property
    def sought_joints(self) -> str:
        return f"{'seven' if self.joint_count == 7 else 'six'} joint angles"


class Choices:
    """The choices made while one file is read. A flag that settles none of them is an error."""

    def __init__(self, hints: Hints) -> None:
        self.hints = hints
        self.notes: list[str] = []
        self._unused_picks = list(hints.picks)
        self._redundant_picks: set[str] = set()
        self._offered: list[str] = []
        self._has_indexed = False

    def one_of(self, what: str, ranks: Mapping[str, tuple[int, ...]], otherwise: str = "") -> str:
        """The name that `--pick` gives, or else the only one of the lowest rank. `otherwise` is one more option."""
        names = list(ranks)
        self._offered += names
        for pick in list(self._unused_picks):
            if matching := _matching(pick, names):
                names, otherwise = matching, ""
                self._unused_picks.remove(pick)
                if len(names) == 1:
                    break
        lowest = min(ranks[name] for name in names)
        if sum(ranks[name] == lowest for name in names) > 1 or otherwise:
            flags = [f"--pick {shlex.quote(name)}" for name in sorted(names, key=ranks.__getitem__)]
            options = "\n  ".join(["", *_shortened(flags), *filter(None, [otherwise])])
            unknown = "".join(f", and none is '{pick}'" for pick in self._unused_picks[:1])
            raise InputError(f"it holds several {what}{unknown}; choose one:{options}")
        best = min(names, key=ranks.__getitem__)
        self.allow_picks_of(best)
        if len(names) > 1:
            others = listed([name for name in names if name != best], 3)
            self.notes.append(f"of several {what}, took '{best}' and not {others}; --pick chooses")
        return best

    def picked_among(self, names: list[str]) -> list[str]:
        """The names that the picks so far unused narrow these down to. Empty if none of them applies."""
        picked: list[str] = []
        for pick in self._unused_picks:
            picked = _matching(pick, picked or names) or picked
        return picked

    def take_slices(self) -> dict[str, Slice]:
        """The picks such as `pos[:,2,:]`, by the array's name. That name then stands for the pick."""
        slices = {}
        for place, pick in enumerate(self._unused_picks):
            if found := _SLICE.fullmatch(pick):
                slices[found[1]] = tuple(None if ":" in entry else int(entry) for entry in found[2].split(","))
                self._unused_picks[place] = found[1]
                self.allow_picks_of(found[1])
        return slices

    def allow_picks_of(self, name: str) -> None:
        """This name was taken, so a pick that matches it is no error, even if it settled no choice."""
        self._redundant_picks |= {pick for pick in self._unused_picks if _matching(pick, [name])}

    def index_among(self, count: int, what: str = "recordings") -> int:
        index = self.hints.index or 0
        if not 0 <= index < count:
            raise InputError(f"it holds {count} {what}, so --index runs from 0 to {count - 1}")
        if self.hints.index is None and count > 1 and not self._has_indexed:
            self.notes.append(f"took recording 0 of 0 to {count - 1}; --index chooses")
        self._has_indexed = True
        return index

    def require_all_used(self) -> None:
        if unused := [pick for pick in self._unused_picks if pick not in self._redundant_picks]:
            offered = listed(list(dict.fromkeys(self._offered))) or "nothing to choose from"
            raise InputError(f"--pick {unused[0]} matches nothing; it holds {offered}")
        if self.hints.index and not self._has_indexed:
            raise InputError("--index chooses from a 3-D array or a column of episodes, and this pose is in neither")


def question(problem: str, options: Mapping[str, str]) -> InputError:
    """An error that lists flags, each on a line with what it means."""
    width = max(map(len, options), default=0)
    lines = (f"\n  {flags:<{width}}  {meaning}".rstrip() for flags, meaning in options.items())
    return InputError(f"{problem}:{''.join(lines)}")


def listed(names: list[str], most: int = MOST_LISTED) -> str:
    return ", ".join(_shortened(names, most))


def _shortened(names: list[str], most: int = MOST_LISTED) -> list[str]:
    return names if len(names) <= most + 1 else [*names[:most], f"… {len(names) - most} more"]


def _matching(pick: str, names: list[str]) -> list[str]:
    """The name itself, or all those that have `pick` among their words."""
    as_word = re.compile(rf"(?<![^\W_]){re.escape(pick.strip('/'))}(?![^\W_])", re.IGNORECASE)
    return (
        [name for name in names if name == pick]
        or [name for name in names if as_word.fullmatch(name.strip("/"))]
        or [name for name in names if as_word.search(name)]
    )
