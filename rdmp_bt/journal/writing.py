"""Writing a run's folder: append-only, so that whatever stops the program leaves it readable."""

import contextlib
import datetime
import itertools
import json
import math
import os
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rdmp_bt.arms.chain import FEWEST_JOINTS
from rdmp_bt.authoring.sources import Sources
from rdmp_bt.errors import InputError, RdmpError
from rdmp_bt.journal.progress import Progress, Record
from rdmp_bt.motion.messages import sample_columns, sample_table

EVENTS, SAMPLES, INPUTS = "journal.jsonl", "samples.bin", "inputs"
EARLIER = "earlier-"
SMALLEST_CAP_BYTES = 1_000_000
# The rest of the cap is room for the tick that is being written.
_HALF = 0.48
# These are on disk before the arm or the gripper acts on them.
_BEFORE_ACTING = frozenset({"follow", "bend", "folded", "gripper", "output", "insertion", "zero_in_doubt", "end"})


class JournalError(RdmpError):
    """The journal cannot be written, so the run must stop."""


def sample_type(header: Record) -> "np.dtype[np.void]":
    """The type of one row of a run's samples, whose columns the first record names."""
    width = len(header.get("sample_columns") or sample_columns(FEWEST_JOINTS))
    return np.dtype([("t", "<f8"), ("values", "<f4", (width - 1,))])


def new_run_folder(parent: Path, name: str) -> Path:
    stem = f"{datetime.datetime.now():%Y%m%d-%H%M%S}-{_file_name(name)}"
    try:
        parent.mkdir(parents=True, exist_ok=True)
        for number in range(1, 10_000):
            with contextlib.suppress(FileExistsError):
                (folder := parent / (stem if number == 1 else f"{stem}-{number}")).mkdir()
                break
    except OSError as error:
        raise InputError(f"cannot make a run's folder in {parent}: {error.strerror}") from None
    return folder


def _file_name(text: str) -> str:
    return re.sub(r"[^\w.-]+", "_", text)[-60:].strip("._") or "task"


def store_sources(folder: Path, sources: Sources) -> Record:
    """Copy the task, cell and skills into the run, and say how to find them again."""
    copies = {name: f"{n}-{_file_name(Path(name).name)}" for n, name in enumerate(sources.contents, start=1)}
    with writing():
        (folder / INPUTS).mkdir()
        for name, copy in copies.items():
            with (folder / INPUTS / copy).open("wb") as file:
                file.write(sources.contents[name])
                file.flush()
                os.fsync(file.fileno())
    return {
        "copies": copies,
        "references": sources.references,
        "skill_folders": sources.skill_folders,
        "hulls": sources.hulls,
    }


@contextlib.contextmanager
def writing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise _as_journal_error(error) from None


def _as_journal_error(error: OSError) -> JournalError:
    return JournalError(f"the journal cannot be written: {error.strerror}")


def _line(record: Record) -> bytes:
    return json.dumps(record, separators=(",", ":")).encode() + b"\n"


def require_room(header: Record, cap_bytes: float | None) -> None:
    """Both halves of a capped journal begin with the first record."""
    first_bytes = len(_line(header))
    if cap_bytes and 1.2 * first_bytes > _HALF * cap_bytes:
        raise InputError(
            f"the journal's cap is too small for this task, whose first record alone takes {first_bytes / 1e6:.2f} MB; "
            f"allow at least {math.ceil(1.2 * first_bytes / _HALF / 1e6)} MB"
        )


class Journal:
    """Written from the tree's process, so a slow disk never holds up a real arm's control loop.

    With a cap, the files are set aside at half of it, replacing those set aside before, and new ones
    begin with the run's progress so far.
    """

    def __init__(self, folder: Path, header: Record, progress: Progress, durable: bool, cap_bytes: float | None):
        self.folder, self._header, self._progress = folder, header, progress
        self._durable, self._cap_bytes = durable, cap_bytes
        self._width = 1 + sample_type(header)["values"].shape[0]
        # The bytes of `sample_type`. For a tick's few rows, this is several times as quick as NumPy.
        self._pack_sample = struct.Struct(f"<d{self._width - 1}f").pack
        self._beginning_bytes = 0
        self._lines: list[bytes] = []
        self._failure: JournalError | None = None
        with writing():
            self._open()
        if not self._events.tell():
            self._lines.append(_line(header))
            self.flush(sync=True)

    def add(self, record: Record) -> None:
        if self._cap_bytes:
            self._progress.add(record)
        self._lines.append(_line(record))
        if record["event"] in _BEFORE_ACTING:
            self.flush(sync=self._durable)

    def add_samples(self, rows: list[tuple[float, ...]]) -> None:
        """Called once a tick, between the tree's ticks."""
        if rows:
            whole_rows = rows if len(rows[0]) == self._width else sample_table(rows, self._width).tolist()
            self._write(self._samples, b"".join(itertools.starmap(self._pack_sample, whole_rows)))
        self.flush()
        if self._cap_bytes and self._is_half_full(self._cap_bytes):
            with writing():
                self._set_aside()

    def _is_half_full(self, cap_bytes: float) -> bool:
        """The files must also have grown, or a long beginning would be written again on every tick."""
        size = self._events.tell() + self._samples.tell()
        return size > max(_HALF * cap_bytes, 1.1 * self._beginning_bytes)

    def flush(self, sync: bool = False) -> None:
        if self._lines:
            lines, self._lines = self._lines, []
            self._write(self._events, b"".join(lines))
        if sync:
            with writing():
                os.fsync(self._events.fileno())

    def close(self) -> None:
        self._events.close()
        self._samples.close()

    def _write(self, file: Any, content: bytes) -> None:
        """After one failure nothing more is written, so that the journal never has a gap in its middle."""
        if self._failure:
            raise self._failure
        try:
            while content:
                content = content[file.write(content) :]
        except OSError as error:
            self._failure = _as_journal_error(error)
            raise self._failure from None

    def _open(self) -> None:
        self._events = (self.folder / EVENTS).open("ab", buffering=0)
        self._samples = (self.folder / SAMPLES).open("ab", buffering=0)

    def _set_aside(self) -> None:
        beginning = {"event": "progress", "t": self._progress.time_s, **self._progress.to_record()}
        draft, earlier = self.folder / f"{EVENTS}.draft", self.folder / f"{EARLIER}{EVENTS}"
        with draft.open("wb") as file:
            self._beginning_bytes = file.write(_line(self._header) + _line(beginning))
            file.flush()
            os.fsync(file.fileno())
        self.close()
        (self.folder / SAMPLES).replace(self.folder / f"{EARLIER}{SAMPLES}")
        (self.folder / EVENTS).replace(earlier)
        draft.replace(self.folder / EVENTS)
        self._open()
