"""What every reader gives, and what they share."""

import contextlib
import gzip
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, cast

from numpy.typing import NDArray

from rdmp_bt.errors import InputError
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.learning.columns.joints import find_joints
from rdmp_bt.learning.columns.poses import find_poses
from rdmp_bt.learning.columns.roles import Columns
from rdmp_bt.learning.hints import Choices, Hints, listed

MAX_ROWS = 10_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
OTHER_KINDS = "a ROS bag, MCAP, .xlsx, .mat, .npy, .npz, HDF5 or Parquet"
MODEL_ADVICE = "name the arm with --model, such as --model ur5e or --model arm.urdf"


@dataclass
class Table:
    """Columns of numbers with their names. Only those that are asked for are read."""

    header: list[str]
    """Empty if the columns have no names."""
    width: int
    read: Callable[[list[int]], list[Array]]
    arrays: dict[str, range] = field(default_factory=dict)
    """The columns of each array, where the file holds several side by side."""
    lengths: list[int] = field(default_factory=list)
    """Of each column, where they may differ."""
    units: dict[int, str] = field(default_factory=dict)
    """Those that the file gives outside the header."""
    usual_columns: str | None = None
    """What `--columns` would say, where the kind of file settles it."""
    angles: str | None = None
    """Likewise what `--orientation` would say of three angles."""
    require_numbers: Callable[[list[int]], None] = lambda columns: None
    """Refuses columns that are written in a way that would be misread."""
    settings: Callable[[], dict[str, float]] = dict
    """The single numbers in the file that bear on its sample rate, such as `fps`, by name."""
    labels: Callable[[int], NDArray[Any]] | None = None
    """Reads a column of numbers or text, where the reader has not already chosen among the bodies that it may name."""
    empty: list[str] = field(default_factory=list)
    """The arrays that hold nothing, and so have no columns."""

    def name(self, column: int) -> str:
        return (self.header[column].strip() if self.header else "") or f"column {column + 1}"

    def names(self, columns: Sequence[int]) -> str:
        names = list(map(self.name, columns))
        return ", ".join(names) if len(names) < 9 else f"{names[0]} to {names[-1]}"

    def mention_empty(self) -> str:
        """An aside for an error, since an empty array may be the reason that something was not found."""
        if not self.empty:
            return ""
        return f" ({listed(self.empty, 3)} {'is' if len(self.empty) == 1 else 'are'} empty)"

    def are_alike(self, columns: list[int]) -> bool:
        return not self.lengths or len({self.lengths[column] for column in columns}) == 1

    def candidates(self, hints: Hints) -> dict[str, Columns]:
        """The sets of joint angles, or else the poses, that the header offers, by name."""
        return find_joints(self.header, hints.joint_names) if hints.kinematics else find_poses(self.header)


Reader = Callable[[Path, Choices, contextlib.ExitStack], Table]
"""Whatever a reader opens, it leaves on the stack, so that the table can be read later."""


def take_turns(labels: Sequence[str]) -> bool:
    """Whether these rows' labels name a few bodies that alternate, with five rows or more each."""
    distinct = set(labels)
    if "" in distinct or not 2 <= len(distinct) <= len(labels) / 5:
        return False
    return sum(one != other for one, other in itertools.pairwise(labels)) > len(labels) / 3


def require_at_most(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"it has {count:,} {what}, and the limit is {limit:,}; save the part that you need")


@contextlib.contextmanager
def open_unzipped(path: Path) -> Iterator[IO[bytes]]:
    with path.open("rb") as file:
        yield cast(IO[bytes], gzip.GzipFile(fileobj=file)) if file.peek(2)[:2] == b"\x1f\x8b" else file
