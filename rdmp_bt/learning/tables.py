"""Tables of numbers in text files, in whatever dialect they were saved."""

import array
import collections
import contextlib
import csv
import datetime
import gzip
import io
import itertools
import math
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np

from rdmp_bt.errors import InputError
from rdmp_bt.files.text import explain_unreadable, guess_encoding
from rdmp_bt.geometry.arrays import Array

MAX_ROWS = 10_000_000
_LONGEST_LINE = 1_000_000
_LINES_SNIFFED = 400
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


@contextlib.contextmanager
def open_unzipped(path: Path) -> Iterator[BinaryIO]:
    try:
        with path.open("rb") as file:
            yield cast(BinaryIO, gzip.GzipFile(fileobj=file)) if file.peek(2)[:2] == b"\x1f\x8b" else file
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("the gzip archive is damaged or cut short") from None
    except OSError as error:
        raise InputError(explain_unreadable(error)) from None


def _lines(path: Path) -> Iterator[str]:
    with open_unzipped(path) as file:
        encoding = guess_encoding(file.read(65_536))
        file.seek(0)
        text = io.TextIOWrapper(file, encoding, errors="replace")
        for count in itertools.count():
            if not (line := text.readline(_LONGEST_LINE)):
                return
            if count > 3 * MAX_ROWS or len(line) == _LONGEST_LINE or "\x00" in line.strip("\x00\n"):
                raise InputError("this is not a text table; export the recording as CSV or .npy")
            if line := line.rstrip("\n\x00\x1a").lstrip("\ufeff"):
                yield line


def _is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(_COMMENT_MARKS)


def sniff(path: Path) -> Layout:
    """Find the separator under which most cells are numbers, and where those numbers begin."""
    head = list(itertools.islice((line for line in _lines(path) if line.strip()), _LINES_SNIFFED))
    body = [line for line in head if not _is_comment(line)]
    if not head:
        raise InputError("the file is empty")
    dialect = max(map(Dialect, ("\t", ";", ",", "|", None)), key=lambda d: _numeric_share(d, body[-40:]))
    widths = collections.Counter(len(row) for row in map(dialect.split, body) if _is_data(row))
    if not widths:
        raise InputError("it holds no rows of numbers, so no pose")
    width = widths.most_common(1)[0][0]
    rows = [[] if _is_comment(line) else dialect.split(line) for line in head]
    first = next(index for index, row in enumerate(rows) if len(row) == width and _is_data(row))
    if [cell.strip() for cell in rows[first] if cell.strip()] in (_counting(width), _counting(width - 1)):
        first += 1  # A data frame's default header.
    return Layout(dialect, width, head[:first], rows[first:])


def _counting(count: int) -> list[str]:
    return [str(number) for number in range(count)]


def _is_data(row: list[str]) -> bool:
    filled = [cell for cell in row if cell.strip()]
    numbers = sum(not math.isnan(to_number(cell)) for cell in filled)
    return len(row) >= 2 and numbers >= 2 and 2 * numbers > len(filled)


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


def read_columns(path: Path, layout: Layout, columns: list[int]) -> Array:
    """These columns of every row, with NaN for a cell that is missing or no number."""
    values = array.array("d")
    split, shortest = layout.dialect.split, max(columns) + 1
    # Between spaces an empty cell leaves no trace, and would shift those after it.
    exact_width = layout.width if layout.dialect.separator is None else None
    filled = (line for line in _lines(path) if line.strip())
    for line in itertools.islice(filled, len(layout.preamble), None):
        if _is_comment(line):
            continue
        row = split(line)
        if len(row) < shortest or (exact_width and len(row) != exact_width):
            values.extend([math.nan] * len(columns))
        else:
            values.extend([to_number(row[column]) for column in columns])
        if len(values) > MAX_ROWS * len(columns):
            raise InputError(f"it has more than the limit of {MAX_ROWS:,} rows")
    return np.array(values).reshape(-1, len(columns))
