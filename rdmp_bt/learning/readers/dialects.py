"""Rows of numbers in text, in whatever dialect they were saved."""

import array
import collections
import contextlib
import csv
import datetime
import io
import itertools
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np

from rdmp_bt.errors import InputError
from rdmp_bt.files.text import guess_encoding
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.learning.readers.base import MAX_ROWS, OTHER_KINDS

_LONGEST_LINE = 1_000_000
_LINES_SNIFFED = 400
_NO_VALUE = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none")
_COMMENT_MARKS = ("#", "%", "//")


@dataclass(frozen=True)
class Dialect:
    separator: str | None
    """None stands for any run of spaces."""

    def split(self, line: str) -> list[str]:
        if '"' in line:
            with contextlib.suppress(csv.Error):
                text = line if self.separator else line.strip()
                return next(csv.reader([text], delimiter=self.separator or " ", skipinitialspace=True))
        return line.split(self.separator)


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    width: int
    preamble: list[str]
    """The lines before the first row of numbers: titles, comments and the header."""
    rows: list[list[str]]
    """The first few rows."""


def to_number(cell: str) -> float:
    """A number with either decimal mark, or a date or time of day in seconds. Otherwise NaN."""
    try:
        return float(cell)
    except ValueError:
        cell = unicodedata.normalize("NFKC", cell).strip().replace("−", "-")
    if grouped := re.fullmatch(r"(-?\d{1,3}(?:([,.' ])\d{3})+)((?!\2)[.,]\d*)", cell):
        cell = grouped[1].replace(grouped[2], "") + grouped[3]
    elif whole := re.fullmatch(r"-?\d{1,3}([,.' ])\d{3}(?:\1\d{3})+", cell):
        cell = cell.replace(whole[1], "")  # A mark that comes twice is no decimal mark.
    cell = cell.replace(",", ".")
    # A spreadsheet may write a negative number as (1.5) or 1.5-. A lone bracket belongs to a list.
    negative = re.fullmatch(r"\(([\d.]+)\)|([\d.]+)-", cell)
    cell = f"-{negative[1] or negative[2]}" if negative else cell.strip("'[]() ")
    with contextlib.suppress(ValueError):
        return float(cell)
    if clock := re.fullmatch(r"(\d+):(\d\d):(\d\d\.?\d*)", cell):
        return int(clock[1]) * 3600.0 + int(clock[2]) * 60.0 + float(clock[3])
    with contextlib.suppress(ValueError, OverflowError):
        moment = datetime.datetime.fromisoformat(cell.replace("/", "-"))
        return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp()
    return math.nan


def lines_of(file: IO[bytes]) -> Iterator[str]:
    """The lines that are not blank, from the file's beginning."""
    file.seek(0)
    encoding = guess_encoding(file.read(65_536))
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, errors="replace")
    try:
        for count in itertools.count():
            if not (line := text.readline(_LONGEST_LINE)):
                return
            if count > 3 * MAX_ROWS or len(line) == _LONGEST_LINE or "\x00" in line.strip("\x00\n"):
                raise InputError(f"this is not a text table, nor {OTHER_KINDS}")
            if (line := line.rstrip("\n\x00\x1a").lstrip("\ufeff")).strip():
                yield line
    finally:
        if not file.closed:
            text.detach()


def _is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(_COMMENT_MARKS)


def sniff(lines: Iterable[str]) -> Layout:
    """Find the separator under which most cells are numbers, and where those numbers begin."""
    head = list(itertools.islice(lines, _LINES_SNIFFED))
    body = [line for line in head if not _is_comment(line)]
    if not head:
        raise InputError("the file is empty")
    dialect = max(map(Dialect, ("\t", ";", ",", "|", None)), key=lambda d: _numeric_share(d, body[-40:]))
    # If all columns but one are empty, the table is still read, so that the error can name them.
    least = 2 if any(_is_data(dialect.split(line), 2) for line in body) else 1
    widths = collections.Counter(len(row) for row in map(dialect.split, body) if _is_data(row, least))
    if not widths:
        raise InputError("it holds no rows of numbers, so no pose")
    width = widths.most_common(1)[0][0]
    rows = [[] if _is_comment(line) else dialect.split(line) for line in head]
    first = next(index for index, row in enumerate(rows) if len(row) == width and _is_data(row, least))
    if [cell.strip() for cell in rows[first] if cell.strip()] in (_counting(width), _counting(width - 1)):
        first += 1  # A data frame's default header.
    return Layout(dialect, width, head[:first], rows[first:])


def _counting(count: int) -> list[str]:
    return [str(number) for number in range(count)]


def _is_data(row: list[str], least_numbers: int) -> bool:
    filled = [cell for cell in row if cell.strip().lower() not in _NO_VALUE]
    numbers = sum(not math.isnan(to_number(cell)) for cell in filled)
    return len(row) >= 2 and numbers >= least_numbers and 2 * numbers > len(filled)


def _numeric_share(dialect: Dialect, lines: list[str]) -> float:
    """The share of the characters that lie in cells which are numbers."""
    cells = [cell for row in map(dialect.split, lines) if len(row) >= 2 for cell in row]
    numeric = sum(len(re.findall(r"\d", cell)) for cell in cells if not math.isnan(to_number(cell)))
    return numeric / max(sum(len(re.findall(r"\d", line)) for line in lines), 1)


def require_numbers(layout: Layout, columns: Iterable[int]) -> None:
    """A stray word is a dropout. A column full of them is written in a way that we would misread."""
    for column in columns:
        cells = [row[column].strip() for row in layout.rows if len(row) > column]
        odd = [cell for cell in cells if re.search(r"\d", cell) and math.isnan(to_number(cell))]
        if len(odd) > max(2, 0.05 * len(cells)):
            raise InputError(f"column {column + 1} holds '{odd[0][:40]}' and its like, which are not plain numbers")


def read_columns(
    lines: Iterable[str], layout: Layout, columns: list[int], only: tuple[int, str] | None = None
) -> Array:
    """These columns of every row, with NaN for a cell that is missing or no number.

    With `only`, a column and a text, just the rows that have that text there.
    """
    values = array.array("d")
    split, shortest = layout.dialect.split, max(columns) + 1
    # Between spaces an empty cell leaves no trace, and would shift those after it.
    exact_width = layout.width if layout.dialect.separator is None else None
    for line in itertools.islice(lines, len(layout.preamble), None):
        if _is_comment(line):
            continue
        row = split(line)
        if only and (len(row) <= only[0] or row[only[0]].strip() != only[1]):
            continue
        if len(row) < shortest or (exact_width and len(row) != exact_width):
            values.extend([math.nan] * len(columns))
        else:
            values.extend([to_number(row[column]) for column in columns])
        if len(values) > MAX_ROWS * len(columns):
            raise InputError(f"it has more than the limit of {MAX_ROWS:,} rows")
    return np.array(values).reshape(-1, len(columns))
