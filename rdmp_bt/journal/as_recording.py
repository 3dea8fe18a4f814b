"""A run's samples as a table that a skill can be learned from."""

from contextlib import ExitStack
from pathlib import Path

from rdmp_bt.journal.reading import open_run
from rdmp_bt.journal.writing import EARLIER, EVENTS, SAMPLES
from rdmp_bt.learning.hints import Choices
from rdmp_bt.learning.readers.base import MAX_ROWS, Table, require_at_most
from rdmp_bt.motion.messages import POSE_COLUMNS, sample_columns


def is_run(path: Path) -> bool:
    """A run's folder, one of its two files, or a folder of runs."""
    if not path.is_dir():
        return path.name.removeprefix(EARLIER) in (EVENTS, SAMPLES) and path.is_file()
    return any(path.glob(f"*{EVENTS}")) or any(path.glob(f"*/{EVENTS}"))


def read_run(path: Path, choices: Choices, stack: ExitStack) -> Table:
    run = open_run(path)
    size_bytes = sum(file.stat().st_size for file in run.folder.glob(f"*{SAMPLES}"))
    require_at_most(size_bytes // run.sample_bytes, MAX_ROWS, "samples")
    if run.folder not in (path, path.parent):
        choices.notes.append(f"took the newest run, {run.folder.name}")
    samples = run.samples()
    header, series = ["t [s]", *sample_columns(0)[POSE_COLUMNS]], [samples[:, 0], *samples[:, POSE_COLUMNS].T]
    return Table(header, len(header), lambda columns: [series[column] for column in columns])
