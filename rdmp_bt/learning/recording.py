"""Reading a recording of poses from a file."""

import io
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rdmp_bt.errors import InputError
from rdmp_bt.files.units import UNITS
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.vectors import IDENTITY
from rdmp_bt.learning import columns as roles
from rdmp_bt.learning import tables
from rdmp_bt.learning.columns import COLUMNS_ADVICE, Columns

SECONDS_PER_UNIT = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_FURTHEST_M = 10.0
_FASTEST_M_PER_S = 10.0
_TUM_COLUMNS = "t,x,y,z,qx,qy,qz,qw"


@dataclass(frozen=True)
class Hints:
    """What the user says about a file: the flags of `learn`."""

    columns: str | None = None
    rate_hz: float | None = None
    unit: str | None = None
    time_unit: str | None = None
    index: int | None = None


@dataclass(frozen=True)
class Recording:
    times_s: Array
    positions_m: Array
    quaternions_xyzw: Array | None
    notes: tuple[str, ...] = ()

    def poses(self) -> Array:
        """Rows of x, y, z, qx, qy, qz, qw, unturned where no orientation was recorded."""
        unturned = np.broadcast_to(IDENTITY, (len(self.times_s), 4))
        return np.hstack([self.positions_m, unturned if self.quaternions_xyzw is None else self.quaternions_xyzw])


def read_recording(path: Path, hints: Hints) -> Recording:
    try:
        with tables.open_unzipped(path) as file:
            is_array = file.read(6) == b"\x93NUMPY"
        columns, values = _read_array(path, hints) if is_array else _read_table(path, hints)
        times_s = _times(columns, values, hints)
        positions_m = _positions(columns, values, hints, times_s)
        quaternions = _quaternions(columns, values)
        if quaternions is not None:
            quaternions = _on_rows_of(positions_m, quaternions, times_s, columns.notes)
        return Recording(times_s, positions_m, quaternions, tuple(columns.notes))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_array(path: Path, hints: Hints) -> tuple[Columns, dict[int, Array]]:
    with tables.open_unzipped(path) as file:
        content = file.read(2**31)
    try:
        data = np.load(io.BytesIO(content), allow_pickle=False).astype(float)
    except (ValueError, TypeError, EOFError, MemoryError):
        raise InputError("this is not a whole NumPy array of plain numbers") from None
    if data.ndim == 3:
        if not 0 <= (index := hints.index or 0) < len(data):
            raise InputError(f"it holds {len(data)} recordings, so --index runs from 0 to {len(data) - 1}")
        notes = [f"took recording {index} of 0 to {len(data) - 1}; --index chooses"] * (hints.index is None)
        data = data[index]
    else:
        notes = []
        _refuse_index(hints)
    if data.ndim != 2 or not 0 < len(data) <= tables.MAX_ROWS:
        raise InputError(f"expected up to {tables.MAX_ROWS:,} rows of samples, not the shape {data.shape}")
    if hints.columns is None:
        raise InputError(f"an array does not say what its {data.shape[1]} columns are; {COLUMNS_ADVICE}")
    columns = roles.from_flag(hints.columns, data.shape[1], None)
    columns.notes += notes
    return columns, dict(enumerate(data.T))


def _refuse_index(hints: Hints) -> None:
    if hints.index:
        raise InputError("--index chooses among the recordings of a 3-D array, but this file holds one")


def _read_table(path: Path, hints: Hints) -> tuple[Columns, dict[int, Array]]:
    _refuse_index(hints)
    layout = tables.sniff(path)
    headers = _possible_headers(layout)
    if hints.columns is not None:
        columns = roles.from_flag(hints.columns, layout.width, headers[0] if headers else None)
    else:
        columns = next(filter(None, map(roles.from_header, headers)), None) or _as_tum(path, layout, headers)
    if len(columns.by_role) == 3 and headers and layout.width >= 6 + len(columns.clocks):
        used = {*columns.by_role.values(), *(column for clock in columns.clocks for column in clock)}
        unused = ", ".join([name.strip() for column, name in enumerate(headers[0]) if column not in used][:9])
        columns.notes.append(f"left out the columns {unused}; if some are an orientation, name them with --columns")
    tables.require_numbers(layout, columns.by_role.values())
    wanted = [*columns.by_role.values(), *(column for clock in columns.clocks for column in clock)]
    return columns, dict(zip(wanted, tables.read_columns(path, layout, wanted).T, strict=True))


def _possible_headers(layout: tables.Layout) -> list[list[str]]:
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
                if roles.is_unit_row(cells):
                    units = cells
                else:
                    headers.append([f"{name} {unit}" for name, unit in zip(cells, units, strict=False)])
                break
    return headers


def _as_tum(path: Path, layout: tables.Layout, headers: list[list[str]]) -> Columns:
    """A bare TUM file is told from other tables of eight columns by its name or its Unix times."""
    if headers:
        names = ", ".join(name.strip() for name in headers[0][:6]) + (", …" if layout.width > 6 else "")
        raise InputError(f"found no pose among its columns ({names}); if there is one, {COLUMNS_ADVICE}")
    if layout.width == 8 and layout.dialect.separator is None and layout.rows:
        is_named = "tum" in re.split(r"[^a-z]", path.name.lower())
        if is_named or 1e9 < tables.to_number(layout.rows[0][0]) < 1e10:
            columns = roles.from_flag(_TUM_COLUMNS, 8, None)
            columns.notes.append(f"no header: read as a TUM trajectory, {_TUM_COLUMNS}; --columns overrides")
            return columns
    example = {3: "x,y,z", 4: "t,x,y,z", 6: "x,y,z,rx,ry,rz", 7: "t,x,y,z,rx,ry,rz or x,y,z,qw,qx,qy,qz"}
    raise InputError(
        f"its {layout.width} columns have no header, so their meaning and order are unknown; name them "
        f"with --columns, such as --columns {example.get(layout.width, _TUM_COLUMNS)}"
    )


def _times(columns: Columns, values: dict[int, Array], hints: Hints) -> Array:
    if hints.rate_hz is not None:
        if not 0.0 < hints.rate_hz < math.inf:
            raise InputError(f"--rate must be a positive number of samples per second, not {hints.rate_hz}")
        return np.arange(len(values[columns.by_role["x"]])) / hints.rate_hz
    has_pose = np.isfinite(values[columns.by_role["x"]])
    running = []
    for clock in columns.clocks:
        times = values[clock[0]] + (1e-9 * values[clock[1]] if len(clock) == 2 else 0.0)
        if np.nanmedian(np.append(times, 0.0)) > 1e8:
            times = np.where(times == 0.0, np.nan, times)  # A stamp that was never set.
        known = times[has_pose & np.isfinite(times)]
        if len(known) > 1 and np.ptp(known) > 0.0:
            unit = hints.time_unit or columns.units.get(clock[0]) or _time_unit(known, columns.notes)
            running.append((bool((np.diff(known) < 0.0).any()), (times - known[0]) * SECONDS_PER_UNIT[unit]))
    if not running and has_pose.sum() < 2:
        raise InputError("it holds no motion: fewer than two rows have a pose")
    if not running:
        raise InputError("it has no time base; give its samples per second with --rate, such as --rate 500")
    return np.asarray(min(running, key=lambda clock: clock[0])[1])


def _time_unit(times: Array, notes: list[str]) -> str:
    """Unix times show their unit by their size. Others are seconds, unless that cannot be."""
    interval = np.percentile(np.abs(np.diff(times)), 75) or np.ptp(times) / (len(times) - 1)
    is_unix = [unit for unit, factor in SECONDS_PER_UNIT.items() if 5e8 < np.median(times) * factor < 5e9]
    if is_unix and interval * SECONDS_PER_UNIT[is_unix[0]] < 100.0:
        unit = is_unix[0]
    elif interval > 2e5:
        unit = "ns"
    elif interval >= 1.0 and (len(times) > 30 or interval > 30.0):
        raise InputError(
            f"its times advance by {interval:.3g} a sample, which cannot be seconds; "
            "pass --time-unit ms, us, ns or s, or the samples per second with --rate"
        )
    else:
        unit = "s"
    if unit != "s" and (note := f"read the times as {unit}, by their size") not in notes:
        notes.append(note)
    return unit


def _positions(columns: Columns, values: dict[int, Array], hints: Hints, times_s: Array) -> Array:
    indices = [columns.by_role[axis] for axis in roles.POSITION]
    named = [columns.units[index] for index in indices if columns.units.get(index) in UNITS["length"]]
    units = [hints.unit or columns.units.get(index) or (named or ["m"])[0] for index in indices]
    if hints.unit and named and named[0] != hints.unit:
        columns.notes.append(f"the header says {named[0]}, but --unit {hints.unit} was taken")
    if not set(units) <= set(UNITS["length"]):
        raise InputError(f"its positions are labelled {units[0]}; pass --unit m, cm or mm")
    positions = np.column_stack([values[i] * UNITS["length"][u] for i, u in zip(indices, units, strict=True)])
    whole = np.isfinite(positions).all(axis=1) & np.isfinite(times_s) & positions.any(axis=1)
    if whole.sum() > 1 and hints.unit is None:
        furthest_m = np.percentile(np.abs(positions[whole]).max(axis=1), 98)
        speed = np.median(arrays.norms(np.diff(positions[whole], axis=0))) * whole.sum()
        if furthest_m > _FURTHEST_M or speed > _FASTEST_M_PER_S * np.ptp(times_s[whole]) > 0.0:
            raise InputError(
                f"positions up to {furthest_m:.4g} m, at this pace, cannot be an arm's; pass --unit mm, cm or m"
            )
    return positions


def _quaternions(columns: Columns, values: dict[int, Array]) -> Array | None:
    given = next((names for names in roles.ORIENTATIONS if names[0] in columns.by_role), None)
    if given is None:
        return None
    parts = np.column_stack([values[columns.by_role[name]] for name in given])
    parts[~np.isfinite(parts)] = np.nan
    if given == roles.QUATERNION:
        return parts
    units = {columns.units.get(columns.by_role[name]) for name in given}
    is_large = np.abs(np.nan_to_num(parts)).max(initial=0.0) > 2.0 * math.pi + 0.01
    as_angles = "if they are angles about the fixed axes, name them roll,pitch,yaw with --columns"
    if given == roles.ROTATION_VECTOR:
        if "deg" in units:
            columns.notes.append(f"read rx, ry and rz as a rotation vector, as a UR gives it; {as_angles}")
        elif is_large:
            raise InputError(
                f"rx, ry and rz exceed a full turn, so they are no rotation vector in radians; {as_angles}"
            )
        return arrays.exp(np.radians(parts) if "deg" in units else parts)
    in_degrees = "deg" in units or is_large
    basis = "" if units & {"deg", "rad"} else ", going by their size; write [deg] or [rad] in the header to be sure"
    unit = "degrees" if in_degrees else "radians"
    columns.notes.append(f"read roll, pitch and yaw as turns about the fixed x, y and z axes, in {unit}{basis}")
    parts = np.radians(parts) if in_degrees else parts
    roll, pitch, yaw = (arrays.exp(parts * axis) for axis in np.eye(3))
    return arrays.multiply(yaw, arrays.multiply(pitch, roll))


def _on_rows_of(positions_m: Array, quaternions: Array, times_s: Array, notes: list[str]) -> Array:
    """Where position and orientation come from two topics, they lie on different rows."""
    has_position, has_turn = (
        np.isfinite(part).all(axis=1) & np.isfinite(times_s) for part in (positions_m, quaternions)
    )
    if (has_turn & ~has_position).sum() < max(2, 0.5 * has_turn.sum()):
        return quaternions
    notes.append("interpolated the orientation to the times of the positions")
    known = arrays.make_continuous(quaternions[has_turn])
    return np.column_stack([np.interp(times_s, times_s[has_turn], part) for part in known.T])
