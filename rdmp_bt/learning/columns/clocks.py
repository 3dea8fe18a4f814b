"""Finding the columns that may hold a recording's times, and the unit of those times."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rdmp_bt.geometry.arrays import Array
from rdmp_bt.learning.columns.headings import TIME_UNITS, Heading, is_within, parse, stem, vocabulary

SECONDS_PER_UNIT = dict(zip(TIME_UNITS, (1.0, 1e-3, 1e-6, 1e-9), strict=True))
_TIME = vocabulary("t time times timestamp timestamps stamp stamps elapsed ts datetime zeit tout")
_JOINED_TIME = re.compile(r"time.*|.*(time|stamp)s?|clock|(t|ts)(log|vec|data|arr|array|list|hist|span|sim|all)")
_NO_CLOCK = vocabulary("execution step cycle delta")
COUNTER_WORDS = vocabulary(
    "frame frames index idx seq sequence count counter step steps timestep timesteps sample samples id iteration"
)
# No logger writes poses more often, and no motion is shorter. So a unit that implies either is ruled out.
_SHORTEST_INTERVAL_S, _SHORTEST_MOTION_S = 2.1e-4, 0.15
# A table with no more rows than this may be a list of waypoints, seconds apart.
_MOST_WAYPOINTS = 30


@dataclass(frozen=True)
class Clock:
    """A column that may hold times, or two: whole seconds, and the part of a second."""

    name: str
    columns: tuple[int, ...]


def is_named_time(name: str) -> bool:
    """Whether a name speaks of time anywhere, as `time_data`, `tlog` and `wall_ms` do."""
    heading = parse(name)
    # A lone t before the end is as often a transform or a translation.
    words = [word for word in heading.words if word != "t" or len(heading.words) <= 2 or word == heading.words[-1]]
    return heading.unit in TIME_UNITS or any(word in _TIME or _JOINED_TIME.fullmatch(word) for word in words)


def possible_clocks(header: list[str], columns: Iterable[int]) -> list[Clock]:
    """Each of these columns as a clock, with the two halves of a split stamp joined."""
    places = {column: parse(header[column]) for column in columns}
    by_heading = {heading: column for column, heading in places.items()}
    clocks, second_halves = [], set()
    for column, heading in places.items():
        name, words = header[column].strip(), heading.words
        halves = [Heading(words, unit) for unit in ("ns", "us", "ms") if heading.unit == "s"]
        if words[-1:] == ("0",) and Heading((*words[:-1], "2"), heading.unit) not in by_heading:
            halves = [Heading((*words[:-1], "1"), heading.unit)] if is_named_time(name) or len(words) > 1 else []
        if (half := next((by_heading[half] for half in halves if half in by_heading), None)) is None:
            clocks.append(Clock(name, (column,)))
        else:
            clocks.append(Clock(stem([name, header[half]]) if words[-1:] == ("0",) else name, (column, half)))
            second_halves.add(half)
    return [clock for clock in clocks if clock.columns[0] not in second_halves]


def plainly_named(clocks: list[Clock], header: list[str], source: tuple[str, ...]) -> list[Clock]:
    """Those whose name ends in a word for time, best first."""
    # A KUKA pose ends in S and T, which say how the arm is bent.
    letters = "".join(
        match[1] if (match := re.search(r"(?<![a-z])([st])$", n.strip().lower())) else " " for n in header
    )
    status_and_turn = {place for pair in re.finditer("st", letters) for place in range(*pair.span())}
    ranks = {}
    for clock in clocks:
        heading = parse(header[clock.columns[0]])
        words = heading.words
        is_time = words[-1] in _TIME if words else heading.unit in TIME_UNITS
        if not is_time or _NO_CLOCK.intersection(words) or clock.columns[0] in status_and_turn:
            continue
        owner = [word for word in words if word not in _TIME and word != "header"]
        is_own = is_within(owner, source)
        # A message's own stamp is better than the time when it arrived.
        is_own_stamp = is_own and "stamp" in words
        ranks[clock] = not is_own, not is_own_stamp, -len(set(owner) & set(source)), not words, len(words)
    return sorted(ranks, key=ranks.__getitem__)


def joined(whole: Array, part: Array, part_unit: str | None) -> Array | None:
    """Seconds from the two halves of a split stamp. None if the columns are two clocks side by side."""
    known = np.isfinite(whole) & np.isfinite(part)
    if not known.any() or (whole[known] % 1.0).any() or part[known].min() < 0.0:
        return None
    largest, starts_again = part[known].max(), (np.diff(part[known]) < 0.0).any()
    if part_unit in SECONDS_PER_UNIT and part_unit != "s":
        factor = SECONDS_PER_UNIT[part_unit]
        return whole + factor * part if starts_again or largest * factor <= 1.0 else None
    # The part climbs to nearly a second before it starts again, which shows its unit.
    factors = [factor for factor in SECONDS_PER_UNIT.values() if largest * factor <= 1.0]
    return whole + factors[0] * part if factors and starts_again else None


def evident_unit(times: Array, makers_unit: str | None) -> str | None:
    """The only unit in which these finite times make sense, if there is just one."""
    if unit := unix_unit(times):
        return unit
    interval, span = usual_interval(times), np.ptp(times)
    is_too_quick_for_ms = interval * 1e-3 <= _SHORTEST_INTERVAL_S
    # A column that counts the samples 0, 1, 2 looks the same as one of waypoints a second apart.
    is_too_short_for_ms = span * 1e-3 <= _SHORTEST_MOTION_S and (interval < 1.0 or len(times) <= _MOST_WAYPOINTS)
    if interval > 0.1 * _SHORTEST_INTERVAL_S and (is_too_quick_for_ms or is_too_short_for_ms):
        return "s"
    if makers_unit and _SHORTEST_INTERVAL_S < interval * SECONDS_PER_UNIT[makers_unit] < 1.0:
        return makers_unit
    return None


def unix_unit(times: Array) -> str | None:
    """The unit in which these are dates between 1985 and 2128, at a logger's pace."""
    longest_interval_s = 0.6 if len(times) > _MOST_WAYPOINTS else 30.0
    middle, interval = np.median(times), usual_interval(times)
    for unit, factor in SECONDS_PER_UNIT.items():
        if 5e8 < middle * factor < 5e9 and interval * factor < longest_interval_s:
            return unit
    return None


def possible_units(times: Array) -> list[str]:
    """Those that leave between 21 µs and an hour from one sample to the next."""
    interval = usual_interval(times)
    return [unit for unit, factor in SECONDS_PER_UNIT.items() if 0.1 * _SHORTEST_INTERVAL_S < interval * factor < 3600]


def usual_interval(times: Array) -> float:
    steps = np.abs(np.diff(times))
    return float(min(np.percentile(steps, 75) or math.inf, steps.mean()))


def rises_steadily(values: Array) -> bool:
    """Whether values rise as a clock's do. A coordinate may rise too, but it speeds up and slows down."""
    if len(values) < 3 or not np.isfinite(values).all():
        return False
    marks = np.linspace(0, len(values) - 1, min(len(values), 9)).astype(int)
    paces = np.diff(values[marks]) / np.diff(marks)
    # Eighths of the log even out bursts, and comparing with the median forgives a gap.
    return bool(np.mean(np.diff(values) < 0.0) < 0.01 and paces.min() > 0.5 * np.median(paces) > 0.0)
