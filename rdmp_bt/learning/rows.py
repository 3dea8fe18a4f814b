"""Reading a table's columns for one episode and one body."""

import contextlib
import itertools

import numpy as np
from numpy.typing import NDArray

from rdmp_bt.errors import InputError
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.learning.columns.headings import is_body_label, is_episode
from rdmp_bt.learning.hints import Choices
from rdmp_bt.learning.readers.base import Table, take_turns

# A search through columns that nobody asked for stops at 160 MB of numbers, or at more columns than a UR logs.
_MOST_CELLS_SEARCHED, _MOST_COLUMNS_SEARCHED = 20_000_000, 300
# Enough to see each of 400 markers five times.
_ROWS_JUDGED = 2000


class Rows:
    """The rows of one recording in a table that may hold several. Each column is read once."""

    def __init__(self, table: Table, pose_column: int, choices: Choices) -> None:
        self._table, self._pose_column, self._choices = table, pose_column, choices
        self._values: dict[int, Array] = {}
        self._kept: NDArray[np.intp] | slice = slice(None)

    def read(self, columns: list[int]) -> dict[int, Array]:
        table = self._table
        if not table.are_alike([self._pose_column, *columns]):
            sizes = {table.lengths[column]: table.name(column) for column in reversed([self._pose_column, *columns])}
            counts = ", ".join(f"{name} has {length}" for length, name in reversed(sizes.items()))
            raise InputError(f"its columns do not all have the same number of samples: {counts}")
        is_first = not self._values
        episodes = self._alike([c for c, name in enumerate(table.header) if is_first and is_episode(name)])[:1]
        if missing := [column for column in dict.fromkeys([*columns, *episodes]) if column not in self._values]:
            values = dict(zip(missing, table.read(missing), strict=True))
            if is_first:
                self._kept = self._one_recording(values[episodes[0]] if episodes else None)
            self._values |= {column: series[self._kept] for column, series in values.items()}
        return {column: self._values[column] for column in columns}

    def read_what_can_be(self, columns: list[int]) -> list[int]:
        """Read the first of these columns, and list those that were read. An array that is refused is passed over."""
        rows = len(self.read([self._pose_column])[self._pose_column])
        columns = columns[: min(_MOST_COLUMNS_SEARCHED, _MOST_CELLS_SEARCHED // max(rows, 1))]
        array_of = {column: name for name, span in self._table.arrays.items() for column in span}
        for _, group in itertools.groupby(columns, key=array_of.get):
            with contextlib.suppress(InputError):
                self.read(list(group))
        return [column for column in columns if column in self._values]

    def _alike(self, columns: list[int]) -> list[int]:
        return [column for column in columns if self._table.are_alike([column, self._pose_column])]

    def _one_recording(self, episodes: Array | None) -> NDArray[np.intp] | slice:
        kept: NDArray[np.intp] | slice = slice(None)
        if episodes is not None and len(numbers := np.unique(episodes[np.isfinite(episodes)])):
            kept = np.flatnonzero(episodes == numbers[self._choices.index_among(len(numbers))])
        return self._one_body(kept)

    def _one_body(self, kept: NDArray[np.intp] | slice) -> NDArray[np.intp] | slice:
        """Where several bodies take turns in these rows, the rows of one."""
        table = self._table
        if table.labels is None:
            return kept
        for column in self._alike([column for column, name in enumerate(table.header) if is_body_label(name)]):
            labels = table.labels(column)
            first = labels[kept][:_ROWS_JUDGED].tolist()
            texts = [str(label).removesuffix(".0") for label in first]
            if take_turns(texts):
                what = f"bodies, told apart by '{table.name(column)}'"
                chosen = first[texts.index(self._choices.one_of(what, dict.fromkeys(texts, ())))]
                return np.asarray(np.arange(len(labels))[kept][labels[kept] == chosen])
        return kept
