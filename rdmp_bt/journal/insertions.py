"""A run's `insertions.csv`: a line for each part, which is on disk before the next is begun."""

import csv
import io
import os
from collections.abc import Iterable
from pathlib import Path

from rdmp_bt.files.output import csv_text, write_text
from rdmp_bt.journal.progress import Record
from rdmp_bt.journal.writing import writing

INSERTIONS = "insertions.csv"
_COLUMNS = (
    *("number", "time", "node", "frame", "seated", "attempts", "short_mm"),
    *("peak_force_n", "peak_moment_nm", "duration_s"),
)


def latest_entries(records: Iterable[Record]) -> list[Record]:
    """For each part, the journal's last word on it."""
    latest = {record["number"]: record for record in records if record["event"] == "insertion"}
    return [latest[number] for number in sorted(latest)]


def has_ended(record: Record) -> bool:
    return record["state"] in ("closed", "cut")


class InsertionTable:
    def __init__(self, folder: Path, is_durable: bool) -> None:
        self._path, self._is_durable = folder / INSERTIONS, is_durable
        self._last_number = 0

    def add(self, record: Record) -> None:
        """A part that is picked up again, or that a restart takes up, has its line replaced."""
        if record["number"] <= self._last_number:
            self._replace({record["number"]: _line(record)})
        elif has_ended(record):
            with writing(), self._path.open("a", encoding="utf-8", newline="") as file:
                if not file.tell():
                    file.write(_header())
                file.write(_line(record))
                file.flush()
                if self._is_durable:
                    os.fsync(file.fileno())
            self._last_number = record["number"]

    def restore(self, entries: list[Record]) -> None:
        """Write these anew. Other lines stay, because a capped journal may no longer have them."""
        if entries:
            self._replace({entry["number"]: _line(entry) if has_ended(entry) else "" for entry in entries})

    def _replace(self, new_lines: dict[int, str]) -> None:
        with writing():
            text = self._path.read_bytes().decode("utf-8-sig", errors="replace") if self._path.exists() else ""
        lines: dict[int, str] = {}
        for row in csv.reader(io.StringIO(text.replace("\0", ""), newline="")):
            if len(row) == len(_COLUMNS) and row[0].isdecimal():
                csv.writer(line := io.StringIO(), lineterminator="\n").writerow(row)
                lines[int(row[0])] = line.getvalue()
        lines |= new_lines
        new_text = _header() + "".join(lines[number] for number in sorted(lines))
        if new_text != text:
            write_text(self._path, new_text, overwrite=True)
        self._last_number = max((number for number, line in lines.items() if line), default=0)


def _header() -> str:
    return ",".join(_COLUMNS) + "\n"


def _line(record: Record) -> str:
    cells = [record.get(column) for column in _COLUMNS]
    texts = [csv_text(c) if isinstance(c, str) else "" if c is None else str(c).lower() for c in cells]
    return ",".join(texts) + "\n"
