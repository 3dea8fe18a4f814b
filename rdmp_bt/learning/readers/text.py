"""Tables in text: CSV and its kin, also inside gzip or zip."""

import functools
import itertools
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

from rdmp_bt.errors import InputError
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.learning.columns.headings import is_body_label, is_unit_row
from rdmp_bt.learning.columns.joints import find_joints, has_joints
from rdmp_bt.learning.columns.planar import find_planar
from rdmp_bt.learning.columns.poses import find_poses
from rdmp_bt.learning.columns.rates import settings_in_text
from rdmp_bt.learning.hints import Choices, listed
from rdmp_bt.learning.readers import dialects, motive
from rdmp_bt.learning.readers.base import OTHER_KINDS, Table, open_unzipped, require_at_most, take_turns
from rdmp_bt.learning.readers.dialects import Layout

MAX_ZIPPED_BYTES = 2_000_000_000
_TUM_COLUMNS = "t,x,y,z,qx,qy,qz,qw"


def read_text(path: Path, choices: Choices, stack: ExitStack) -> Table:
    file = stack.enter_context(open_unzipped(path))
    return table_of(lambda: dialects.lines_of(file), path.name, choices)


def read_zipped_text(path: Path, choices: Choices, stack: ExitStack) -> Table:
    archive = stack.enter_context(zipfile.ZipFile(path))
    names = [name for name in archive.namelist() if re.fullmatch(r"(?i)(?!__MACOSX).*\.(csv|tsv|txt|dat|log)", name)]
    if not names:
        raise InputError(f"this zip archive holds no text table, and is not {OTHER_KINDS}")
    name = choices.one_of("files", {name: (not name.lower().endswith(".csv"),) for name in names})
    require_at_most(archive.getinfo(name).file_size, MAX_ZIPPED_BYTES, "bytes once unpacked")
    file = stack.enter_context(archive.open(name))
    return table_of(lambda: dialects.lines_of(file), name, choices)


def table_of(lines: Callable[[], Iterator[str]], file_name: str, choices: Choices) -> Table:
    """`lines` gives the lines that are not blank, afresh each time."""
    if bodies := motive.read_motive(lines, choices):
        return bodies
    layout = dialects.sniff(lines())
    headers = _possible_headers(layout)
    recognised = (
        header
        for header in headers
        if find_poses(header) or has_joints(header) or find_joints(header, choices.hints.joint_names)
    )
    likeliest_first = itertools.chain(recognised, filter(find_planar, headers), headers)
    header = next(iter(headers) if choices.hints.columns else likeliest_first, [])
    header = _with_joint_names(header, layout)
    if not header and not choices.hints.columns:
        _refuse_short_rows(layout)
    one_body = functools.cache(functools.partial(_one_body, header, layout, choices))

    def read(columns: list[int]) -> list[Array]:
        return list(dialects.read_columns(lines(), layout, columns, one_body()).T)

    table = Table(header, layout.width, read, require_numbers=functools.partial(dialects.require_numbers, layout))
    table.settings = functools.partial(settings_in_text, layout.preamble)
    # A date or a time of day is read as seconds.
    table.units = {column: "s" for column, cell in enumerate(layout.rows[0] if layout.rows else []) if ":" in cell}
    if not header and not choices.hints.columns and _is_tum(file_name, layout):
        table.usual_columns = _TUM_COLUMNS
        choices.notes.append(f"no header: read as a TUM trajectory, {_TUM_COLUMNS}; --columns overrides")
    return table


def _possible_headers(layout: Layout) -> list[list[str]]:
    """The lines above the numbers that have a name for each column, nearest first, with their units."""
    headers, units = [], [""] * layout.width
    for line in reversed(layout.preamble):
        line = re.sub(r'^(\s*"?)(#+|%|//)\s*', r"\1", line)
        splits = (layout.dialect.split(line), re.split(r"\s{2,}|\t", line.strip()), line.split(","))
        for cells in (*splits, re.split(r"\s+(?![\[(])", line.strip())):
            # Some writers end their rows, or only their header, with a separator.
            ends_empty = not layout.rows or not layout.rows[0][-1].strip()
            if len(cells) == layout.width - 1 and ends_empty:
                cells = [*cells, ""]
            if len(cells) >= layout.width and not "".join(cells[layout.width :]).strip():
                if is_unit_row(cells):
                    units = cells
                else:
                    headers.append([f"{name} {unit}" for name, unit in zip(cells, units, strict=False)][: layout.width])
                break
    return headers


def _refuse_short_rows(layout: Layout) -> None:
    """Some loggers leave out an empty column's separator too, so that the header is wider than the rows."""
    for line in layout.preamble[-1:]:
        names = [name.strip() for name in layout.dialect.split(line.lstrip("#%/ ")) if name.strip()]
        if len(names) > layout.width and find_poses(names):
            raise InputError(
                f"its header names {len(names)} columns, but its rows have {layout.width}, so there are no numbers "
                f"for {listed(names[layout.width :], 8)}, or for as many others; "
                "name those that there are with --columns"
            )


def _is_tum(file_name: str, layout: Layout) -> bool:
    """A bare TUM file is told from other tables of eight columns by its name or its Unix times."""
    if layout.width != 8 or layout.dialect.separator is not None or not layout.rows:
        return False
    return "tum" in re.split(r"[^a-z]", file_name.lower()) or 1e9 < dialects.to_number(layout.rows[0][0]) < 1e10


def _with_joint_names(header: list[str], layout: Layout) -> list[str]:
    """`rostopic echo -p` gives each joint's name in a cell, and their order is not the arm's."""
    rows = [row for row in layout.rows if len(row) == layout.width]
    names = {
        f"field.position{found[1]}": f"field.position.{rows[0][column].strip()}"
        for column, name in enumerate(header)
        if (found := re.fullmatch(r"field\.name(\d+)", name.strip())) and rows
    }
    return [names.get(name.strip(), name) for name in header]


def _one_body(header: list[str], layout: Layout, choices: Choices) -> tuple[int, str] | None:
    """Where several bodies take turns row by row, the column that names them, and the name of one."""
    rows = [row for row in layout.rows if len(row) == layout.width]
    for column, name in enumerate(header):
        labels = [row[column].strip() for row in rows] if is_body_label(name) else []
        if take_turns(labels):
            return column, choices.one_of(f"bodies, told apart by '{name.strip()}'", dict.fromkeys(labels, ()))
    return None
