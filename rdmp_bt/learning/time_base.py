"""The time of each sample: from a clock or a stored rate where that is certain, and otherwise a question."""

import functools
import math
import shlex
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rdmp_bt.errors import InputError
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.learning.columns import clocks, headings, rates
from rdmp_bt.learning.columns.clocks import SECONDS_PER_UNIT, Clock
from rdmp_bt.learning.columns.roles import Columns
from rdmp_bt.learning.hints import MOST_LISTED, Choices, question
from rdmp_bt.learning.readers.base import Table
from rdmp_bt.learning.rows import Rows

# Two clocks of one log differ by their latency, which is about a sample.
_SAME_DURATION = 0.02
# A clock may be set back now and then. A column that falls more often than this measures something else.
_MOST_STEPS_BACK = 0.25


@dataclass(frozen=True)
class _Reading:
    """The values of a column that may be a clock."""

    name: str
    times: Array
    known: Array
    """The finite times of the rows that have a pose."""
    stated_unit: str | None

    @property
    def is_running(self) -> bool:
        return len(self.known) > 1 and bool(np.ptp(self.known) > 0.0) and self.share_back <= _MOST_STEPS_BACK

    @functools.cached_property
    def share_back(self) -> float:
        return float(np.mean(np.diff(self.known) < 0.0))

    @property
    def is_counter(self) -> bool:
        """Whether it numbers the samples. A counter may skip some, or go up in larger steps if its name says so."""
        if self.stated_unit or (self.known % 1.0).any() or clocks.unix_unit(self.known):
            return False
        return self._is_named_a_counter or bool(np.median(np.diff(self.known)) == 1.0)

    @property
    def may_count_milliseconds(self) -> bool:
        """A log at 1 kHz has a clock in ms that looks like a counter. Its name or its first value may tell."""
        return not self._is_named_a_counter and (clocks.is_named_time(self.name) or bool(self.known[0] > 1.0))

    @property
    def _is_named_a_counter(self) -> bool:
        return not clocks.COUNTER_WORDS.isdisjoint(headings.parse(self.name).words[-1:])

    def duration_s(self, unit: str) -> float:
        return float(np.ptp(self.known)) * SECONDS_PER_UNIT[unit]


class TimeBase:
    """Finds the times that go with one pose in a table."""

    def __init__(self, table: Table, columns: Columns, rows: Rows, choices: Choices) -> None:
        self._table, self._rows, self._choices = table, rows, choices
        self._pose_column = columns.used()[0]
        self._pose_name = table.name(self._pose_column)
        self._units = headings.units_of(table.header) | table.units
        maker = columns.orientation.maker if columns.orientation else None
        self._makers_unit = maker.time_unit if maker else None
        self._clocks = possible_clocks(table, columns)
        self._named = clocks.plainly_named(self._clocks, table.header, columns.source)
        self._picked = [clock for clock in self._clocks if clock.name in choices.hints.picks]
        self._loosely_named = [
            clock
            for clock in self._clocks
            if clocks.is_named_time(clock.name) or self._units.get(clock.columns[0]) in SECONDS_PER_UNIT
        ]
        self._is_given = columns.clock is not None
        if columns.clock is not None:
            given = Clock(table.name(columns.clock), (columns.clock,))
            self._named = [next((clock for clock in self._clocks if clock.columns[0] == columns.clock), given)]

    def likely_columns(self) -> list[int]:
        """The columns to read along with the pose, which saves a second pass over the file."""
        if self._choices.hints.rate_hz is not None:
            return []
        return [column for clock in (*self._picked, *self._named) for column in clock.columns]

    def times_s(self) -> Array:
        """Seconds from the first sample."""
        rate_hz = self._choices.hints.rate_hz
        meant = self._choices.picked_among([clock.name for clock in self._picked])
        for clock in self._picked:
            self._choices.allow_picks_of(clock.name)
        self._choices.require_all_used()
        if rate_hz is not None:
            return self._counted(rate_hz)
        # A pick that has chosen a sheet or a pose may be a column's name by chance.
        picked = [one for one in self._read(self._picked) if one.name in meant or clocks.rises_steadily(one.known)]
        self._is_given = self._is_given or bool(picked)
        named = picked or self._read(self._named)
        if running := [reading for reading in named if reading.is_running]:
            return self._from_named(min(running, key=lambda reading: (reading.share_back > 0.0, reading.is_counter)))
        if not self._is_given and (times_s := self._from_clues()) is not None:
            return times_s
        failed = named or [one for one in self._readable(self._loosely_named) if not clocks.rises_steadily(one.known)]
        faults = [f"{reading.name} {_fault(reading)}" for reading in failed] or self._clocks_of_other_lengths()
        reason = f", as {faults[0]}" if faults else ""
        raise self._question(f"it has no time base{reason}{self._table.mention_empty()}", {})

    def _clocks_of_other_lengths(self) -> list[str]:
        table, pose_name = self._table, self._pose_name
        return [
            f"{name} has {length} samples and {pose_name} has {table.lengths[self._pose_column]}"
            for name, length in zip(table.header, table.lengths, strict=False)
            if length != table.lengths[self._pose_column]
            and clocks.is_named_time(name)
            and not headings.is_of_another_recording(name, pose_name)
        ]

    def _from_named(self, reading: _Reading) -> Array:
        unit = self._unit(reading)
        # Without other clues, a few rows that count 0, 1, 2 are waypoints a second apart.
        if unit and not (reading.is_counter and self._other_options(reading.name)):
            return self._in_seconds(reading, unit)
        options = {
            f"--time-unit {unit}": f"if it lasts {reading.duration_s(unit):,.2f} s"
            for unit in clocks.possible_units(reading.known)
        }
        problem = f"its times advance by {clocks.usual_interval(reading.known):.6g} a sample"
        doubt = "so they may only count the samples" if reading.is_counter else "in a unit that it does not give"
        raise self._question(f"{problem}, {doubt}", options, reading.name)

    def _from_clues(self) -> Array | None:
        """From a clock with a looser name, a stored rate or a column of intervals, if there is no doubt."""
        notes = self._choices.notes
        if loose := [reading for reading in self._rising(self._loosely_named) if not reading.is_counter]:
            nearest = [one for one in loose if self._nearness(one.name) == self._nearness(loose[0].name)]
            units = [self._unit(reading) for reading in nearest]
            durations_s = [one.duration_s(unit) for one, unit in zip(nearest, units, strict=True) if unit]
            # Values from exactly 0 to exactly 1 may be a phase.
            is_phase = not loose[0].stated_unit and (loose[0].known[0], loose[0].known[-1]) == (0.0, 1.0)
            if not units[0] or is_phase or not _agree(durations_s):
                return None
            notes.append(f"took {loose[0].name} for its times; --rate overrides")
            return self._in_seconds(loose[0], units[0])
        for reading in self._read([c for c in self._clocks if headings.parse(c.name).words[-1:] == ("dt",)][:1]):
            intervals_s = reading.times[1:] * SECONDS_PER_UNIT[reading.stated_unit or "s"]
            if ((intervals_s > 0.0) & (intervals_s < 1.0)).all():
                notes.append(f"took {reading.name} for the time since the sample before; --rate overrides")
                return np.concatenate([[0.0], np.cumsum(intervals_s)])
        certain = [rate for rate in self._stored_rates if rate.is_certain]
        if certain and _agree([rate.rate_hz for rate in certain]):
            rate = certain[0]
            notes.append(f"took {rate.rate_hz:.6g} samples per second from {rate.setting}; --rate overrides")
            return self._counted(rate.rate_hz)
        return None

    def _question(self, problem: str, options: dict[str, str], besides: str = "") -> InputError:
        if options := options | self._other_options(besides):
            return question(f"{problem}; pass one of", {**options, "--rate HZ": "its samples per second, if known"})
        return InputError(f"{problem}; give its samples per second with --rate HZ")

    def _other_options(self, besides: str) -> dict[str, str]:
        """The flags for every other rising column and for every stored rate."""
        options = {}
        others = [] if self._is_given else [clock for clock in self._clocks if clock.name != besides]
        # Of a wide table, the columns whose name speaks of time are looked at first.
        others.sort(key=lambda clock: not clocks.is_named_time(clock.name))
        rising = [one for one in self._rising(others) if not one.is_counter or one.may_count_milliseconds]
        for reading in rising[:MOST_LISTED]:
            evident = None if reading.is_counter else self._unit(reading)
            units = ["ms"] if reading.is_counter else clocks.possible_units(reading.known)
            for unit in [evident] if evident else units:
                flags = f"--pick {shlex.quote(reading.name)}" + ("" if evident else f" --time-unit {unit}")
                options[flags] = f"if those are its times, and it lasts {reading.duration_s(unit):,.2f} s"
        for rate in self._stored_rates[:MOST_LISTED]:
            duration_s = (len(self._has_pose) - 1) / rate.rate_hz
            meaning = f"if {rate.setting} applies, and it lasts {duration_s:,.2f} s"
            options.setdefault(f"--rate {rate.rate_hz:.6g}", meaning)
        return options

    @functools.cached_property
    def _stored_rates(self) -> list[rates.StoredRate]:
        return rates.stored_rates(self._table.settings(), self._pose_name)

    @functools.cached_property
    def _has_pose(self) -> NDArray[np.bool_]:
        return np.isfinite(self._rows.read([self._pose_column])[self._pose_column])

    def _nearness(self, name: str) -> int:
        return headings.shared_words(name, self._pose_name)

    def _rising(self, candidates: list[Clock]) -> list[_Reading]:
        """Those that rise like a clock, the nearest to the pose first."""
        rising = [one for one in self._readable(candidates) if clocks.rises_steadily(one.known)]
        return sorted(rising, key=lambda reading: -self._nearness(reading.name))

    def _readable(self, candidates: list[Clock]) -> list[_Reading]:
        readable = set(self._rows.read_what_can_be([column for clock in candidates for column in clock.columns]))
        return self._read([clock for clock in candidates if readable.issuperset(clock.columns)])

    def _read(self, candidates: list[Clock]) -> list[_Reading]:
        values = self._rows.read([column for clock in candidates for column in clock.columns])
        return [self._reading(clock, values) for clock in candidates]

    def _reading(self, clock: Clock, values: dict[int, Array]) -> _Reading:
        first, last = clock.columns[0], clock.columns[-1]
        times, unit = values[first], self._units.get(first)
        if first != last:
            if (stamps_s := clocks.joined(times, values[last], self._units.get(last))) is not None:
                times, unit = stamps_s, "s"
            elif _merit(values[last]) > _merit(times):
                times, unit = values[last], self._units.get(last)
        positive = times[times > 0.0]
        if positive.size and positive.min() > max(1e8, np.ptp(positive)):
            times = np.where(times == 0.0, np.nan, times)  # A stamp that was never set.
        known = times[self._has_pose & np.isfinite(times)]
        unit = self._choices.hints.time_unit or unit
        return _Reading(clock.name, times, known, unit if unit in SECONDS_PER_UNIT else None)

    def _unit(self, reading: _Reading) -> str | None:
        return reading.stated_unit or clocks.evident_unit(reading.known, self._makers_unit)

    def _in_seconds(self, reading: _Reading, unit: str) -> Array:
        if not reading.stated_unit and unit != "s" and clocks.unix_unit(reading.known):
            self._choices.notes.append(f"read the times as Unix times in {unit}")
        return np.asarray((reading.times - reading.known[0]) * SECONDS_PER_UNIT[unit])

    def _counted(self, rate_hz: float) -> Array:
        if not 0.0 < rate_hz < math.inf:
            raise InputError(f"--rate must be a positive number of samples per second, not {rate_hz}")
        return np.arange(len(self._has_pose)) / rate_hz


def possible_clocks(table: Table, columns: Columns) -> list[Clock]:
    """The other columns of the same recording that have as many samples as the pose."""
    used = columns.used()
    pose_name = table.name(used[0])
    others = (
        column
        for column, name in enumerate(table.header)
        if column not in used
        and table.are_alike([column, used[0]])
        and not headings.is_of_another_recording(name, pose_name)
    )
    return clocks.possible_clocks(table.header, others)


def _merit(times: Array) -> tuple[bool, int, bool]:
    """Higher for the better clock: one that rises, then one with more distinct values, then one that is no counter."""
    known = times[np.isfinite(times)]
    distinct = np.unique(known)
    return clocks.rises_steadily(known), len(distinct), bool((np.diff(distinct) != 1.0).any())


def _agree(values: list[float]) -> bool:
    return max(values) <= (1.0 + _SAME_DURATION) * min(values)


def _fault(reading: _Reading) -> str:
    if len(reading.known) < 2:
        return "is empty or holds no numbers"
    return "does not rise steadily" if np.ptp(reading.known) > 0.0 else "stands still"
