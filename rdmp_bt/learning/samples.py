"""From a table to times, positions and quaternions in SI units."""

import dataclasses
import math
import shlex

import numpy as np

from rdmp_bt.errors import InputError
from rdmp_bt.files.units import UNITS
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.learning import orientations
from rdmp_bt.learning.column_choice import choose_columns
from rdmp_bt.learning.columns import headings, roles
from rdmp_bt.learning.columns.roles import COLUMNS_ADVICE, Columns, Maker
from rdmp_bt.learning.hints import Choices
from rdmp_bt.learning.readers.base import Table
from rdmp_bt.learning.rows import Rows
from rdmp_bt.learning.time_base import TimeBase

_FURTHEST_M = 10.0
_FASTEST_M_PER_S = 10.0
# An xArm's header is anybody's. From this size on, its positions could not be an arm's in centimetres either.
_SURELY_MM = 200.0
_WITHOUT_TURN = "to learn the positions alone, pass --orientation none"


def read_samples(table: Table, choices: Choices) -> tuple[Array, Array, Array | None]:
    hints, notes = choices.hints, choices.notes
    orientations.require_known(hints.orientation)
    columns = choose_columns(table, choices)
    table.require_numbers(columns.used())
    rows = Rows(table, columns.used()[0], choices)
    time_base = TimeBase(table, columns, rows, choices)
    values = rows.read([*columns.used(), *time_base.likely_columns()])
    _refuse_empty_columns(table, columns, values, is_turn_wanted=hints.orientation != orientations.NONE)
    times_s = time_base.times_s()
    units = headings.units_of(table.header) | table.units
    numbers = np.column_stack([values[column] for column in columns.used()])
    orientation = columns.orientation
    maker = orientation.maker if orientation else None

    turn_columns = columns.joints or (orientation.columns if orientation else ())
    angle_unit = next((units[column] for column in turn_columns if units.get(column) in ("deg", "rad")), None)
    if columns.joints:
        poses = _from_joints(numbers, hints.angle_unit or angle_unit, choices)
        return times_s, poses[:, :3], None if hints.orientation == orientations.NONE else poses[:, 3:]
    positions, turns = numbers[:, : len(columns.position)], None
    if len(columns.position) == 2:
        notes.append(f"read {table.names(columns.position)} as a motion in the plane z = 0")
        positions = np.column_stack([positions, np.zeros(len(positions))])
    if orientation:
        orientation = dataclasses.replace(orientation, meaning=orientation.meaning or table.angles)
        names = table.names(orientation.columns)
        turns = orientations.Turns(orientation, numbers[:, len(columns.position) :], names, choices)
        positions = positions if columns.position else turns.split_matrix()
    elif hints.orientation not in (None, orientations.NONE):
        raise InputError(f"--orientation found no columns to apply to; {COLUMNS_ADVICE} or t,x,y,z,a,b,c")
    labels = [units.get(column) for column in columns.position or columns.used()[:3]]
    length_units = _length_units([*labels, None][:3], positions, times_s, maker, choices)
    positions_m = positions * [UNITS["length"][unit] for unit in length_units]
    if turns is None or hints.orientation == orientations.NONE:
        return times_s, positions_m, None
    quaternions = turns.quaternions(angle_unit, is_in_metres=length_units[0] == "m")
    return times_s, positions_m, _on_rows_of(positions_m, quaternions, times_s, notes)


def _refuse_empty_columns(table: Table, columns: Columns, values: dict[int, Array], is_turn_wanted: bool) -> None:
    """Name the columns that hold no number, with the flag that does without them, if there is one."""
    needed = columns.used() if is_turn_wanted or not columns.position else list(columns.position)
    empty = [column for column in needed if not np.isfinite(values[column]).any()]
    turn = needed[len(columns.position) :] if columns.position else []
    if not empty and len(turn) == 4 and not any(np.nan_to_num(values[column]).any() for column in turn):
        raise InputError(f"the quaternion {table.names(turn)} is zero in every row; {_WITHOUT_TURN}")
    if not empty:
        if np.isfinite(values[needed[0]]).sum() < 2:
            raise InputError(f"it holds no motion: {table.name(needed[0])} has a number in one row only")
        return
    problem = f"{table.names(empty)} {'is' if len(empty) == 1 else 'are'} empty: no row has a number there"
    if table.header:
        problem = f"the column{'' if len(empty) == 1 else 's'} {problem}"
    if set(empty) <= set(turn):
        raise InputError(f"{problem}; {_WITHOUT_TURN}")
    if empty == list(columns.position[2:]) and table.header:
        named = {"t": columns.clock, "x": columns.position[0], "y": columns.position[1]}
        flat = ",".join(f"{role}={table.name(column)}" for role, column in named.items() if column is not None)
        raise InputError(f"{problem}; to learn the positions in the plane z = 0, pass --columns {shlex.quote(flat)}")
    raise InputError(problem)


def _from_joints(joints: Array, unit: str | None, choices: Choices) -> Array:
    assert choices.hints.kinematics
    joints = np.where(np.isfinite(joints) & joints.any(axis=1, keepdims=True), joints, np.nan)
    # The last joint may turn without end.
    if unit is None and np.nan_to_num(np.abs(joints[:, :5])).max() > math.tau + 0.1:
        choices.notes.append("read the joint angles in degrees, going by their size")
        unit = "deg"
    return choices.hints.kinematics(np.radians(joints) if unit == "deg" else joints)


def _length_units(
    labels: list[str | None], positions: Array, times_s: Array, maker: Maker | None, choices: Choices
) -> list[str]:
    named = [label for label in labels if label in UNITS["length"]]
    if unit := choices.hints.unit:
        if named and named[0] != unit:
            choices.notes.append(f"the header says {named[0]}, but --unit {unit} was taken")
        return [unit] * 3
    if wrong := [label for label in labels if label and label not in named]:
        raise InputError(f"its positions are labelled {wrong[0]}; pass --unit m, cm or mm")
    units = [label or (named or ["m"])[0] for label in labels]
    whole = np.isfinite(positions).all(axis=1) & np.isfinite(times_s) & positions.any(axis=1)
    if whole.sum() < 2:
        return units
    furthest = np.percentile(np.abs(positions[whole]).max(axis=1), 98)
    if maker and maker.length_unit == "mm" and not named:
        if furthest > (_SURELY_MM if maker == roles.XARM else _FURTHEST_M):
            choices.notes.append(f"read the positions in mm, as {maker.name} gives them; --unit overrides")
            units = ["mm"] * 3
        elif maker in (roles.KUKA, roles.FANUC, roles.MECADEMIC):
            raise InputError(
                f"{maker.name} gives positions in mm, but these stay within ±{furthest:.3g}; pass --unit m or --unit mm"
            )
    metres = UNITS["length"][units[0]]
    travel_m = np.median(arrays.norms(np.diff(positions[whole], axis=0))) * whole.sum() * metres
    if furthest * metres > _FURTHEST_M:
        raise InputError(f"positions up to {furthest * metres:.4g} m cannot be an arm's; pass --unit mm, cm or m")
    if travel_m > _FASTEST_M_PER_S * (duration_s := np.ptp(times_s[whole])) > 0.0:
        raise InputError(
            f"{travel_m:.3g} m in {duration_s:.3g} s is too fast for an arm; pass --unit mm, cm or m, "
            "or check the times"
        )
    return units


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
