"""From a table to times, positions and quaternions in SI units."""

import dataclasses
import math

import numpy as np

from rdmp_bt.errors import InputError
from rdmp_bt.files.units import UNITS
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.learning import orientations
from rdmp_bt.learning.columns import clocks, flag, headings, roles
from rdmp_bt.learning.columns.joints import has_joints
from rdmp_bt.learning.columns.roles import COLUMNS_ADVICE, Columns, Maker
from rdmp_bt.learning.hints import Choices, Hints, listed
from rdmp_bt.learning.readers.base import MODEL_ADVICE, Table

_FURTHEST_M = 10.0
_FASTEST_M_PER_S = 10.0
# An xArm's header is anybody's. From this size on, its positions could not be an arm's in centimetres either.
_SURELY_MM = 200.0


def read_samples(table: Table, choices: Choices) -> tuple[Array, Array, Array | None]:
    hints, notes = choices.hints, choices.notes
    orientations.require_known(hints.orientation)
    columns = _choose_columns(table, choices)
    table.require_numbers(columns.used())
    time_columns = _clocks(table, columns) if hints.rate_hz is None else []
    values = _read(table, [*columns.used(), *(column for clock in time_columns for column in clock)], choices)
    choices.require_all_used()
    units = headings.units_of(table.header) | table.units
    numbers = np.column_stack([values[column] for column in columns.used()])
    has_pose = np.isfinite(numbers[:, 0])
    if has_pose.sum() < 2:
        raise InputError("it holds no motion: fewer than two rows have a pose")
    orientation = columns.orientation
    maker = orientation.maker if orientation else None

    if hints.rate_hz is not None:
        times_s = clocks.counted_times(len(numbers), hints.rate_hz)
    else:
        candidates = [
            (values[first] + sum(1e-9 * values[column] for column in rest), hints.time_unit or units.get(first))
            for first, *rest in time_columns
        ]
        times_s = clocks.best_times(candidates, has_pose, maker.time_unit if maker else None, notes)

    turn_columns = columns.joints or (orientation.columns if orientation else ())
    angle_unit = next((units[column] for column in turn_columns if units.get(column) in ("deg", "rad")), None)
    if columns.joints:
        poses = _from_joints(numbers, hints.angle_unit or angle_unit, choices)
        return times_s, poses[:, :3], None if hints.orientation == orientations.NONE else poses[:, 3:]
    positions, turns = numbers[:, :3], None
    if orientation:
        orientation = dataclasses.replace(orientation, meaning=orientation.meaning or table.angles)
        names = _named(table, orientation.columns)
        turns = orientations.Turns(orientation, numbers[:, len(columns.position) :], names, choices)
        positions = positions if columns.position else turns.split_matrix()
    elif hints.orientation not in (None, orientations.NONE):
        raise InputError(f"--orientation found no columns to apply to; {COLUMNS_ADVICE} or t,x,y,z,a,b,c")
    length_units = _length_units([units.get(c) for c in columns.used()[:3]], positions, times_s, maker, choices)
    positions_m = positions * [UNITS["length"][unit] for unit in length_units]
    if turns is None or hints.orientation == orientations.NONE:
        return times_s, positions_m, None
    quaternions = turns.quaternions(angle_unit, is_in_metres=length_units[0] == "m")
    return times_s, positions_m, _on_rows_of(positions_m, quaternions, times_s, notes)


def _choose_columns(table: Table, choices: Choices) -> Columns:
    hints = choices.hints
    if (given := hints.columns or table.usual_columns) is not None:
        counted = range(table.width)
        if table.arrays and flag.is_positional(given):
            named = len(given.split(",")) + 15 * ("matrix" in given)
            fits = {name: (len(span) < named, len(span) != named) for name, span in table.arrays.items()}
            counted = table.arrays[choices.one_of("arrays", fits)]
        columns = flag.from_flag(given, table.header, counted)
        if bool(columns.joints) != bool(hints.kinematics):
            raise InputError(f"--model and the columns j1 to j{hints.joint_count} go together; give both or neither")
        if columns.joints and len(columns.joints) != hints.joint_count:
            raise InputError(f"--columns gives {len(columns.joints)} joints, but the arm has {hints.joint_count}")
        return columns
    found = table.candidates(hints)
    if not found:
        raise InputError(_why_nothing(table, hints))
    ranks = {name: headings.rank(columns.source) for name, columns in found.items()}
    columns = found[choices.one_of("sets of joint angles" if hints.kinematics else "poses", ranks)]
    if columns.orientation and columns.orientation.is_borrowed:
        names = _named(table, columns.orientation.columns)
        choices.notes.append(f"took {names} for the tool's orientation; --orientation none leaves it out")
    taken = {*columns.used(), *(column for clock in _clocks(table, columns) for column in clock)}
    unused = [name.strip() for column, name in enumerate(table.header) if column not in taken and name.strip()]
    if columns.position and not columns.orientation and len(unused) >= 3:
        choices.notes.append(
            f"left out the columns {listed(unused, 9)}; if some are an orientation, name them with --columns"
        )
    return columns


def _why_nothing(table: Table, hints: Hints) -> str:
    wants_joints = bool(hints.kinematics)
    joint_columns = ",".join(["t", *(f"j{number + 1}" for number in range(hints.joint_count))])
    if not table.header:
        example = {3: "x,y,z", 4: "t,x,y,z", 6: "x,y,z,rx,ry,rz", 7: "t,x,y,z,rx,ry,rz or x,y,z,qw,qx,qy,qz"}
        example |= {12: "r11,r12,r13,x,r21,r22,r23,y,r31,r32,r33,z", 16: "matrix", 17: "t,matrix"}
        usual = joint_columns if wants_joints else example.get(table.width, "t,x,y,z,qx,qy,qz,qw")
        return (
            f"its {table.width} columns have no header, so their meaning and order are unknown; name them "
            f"with --columns, such as --columns {usual}"
        )
    within = {column for span in table.arrays.values() for column in span}
    names = [f"{name} with {len(span)} columns" for name, span in table.arrays.items()]
    names += [name.strip() for column, name in enumerate(table.header) if column not in within]
    among = f"among its {'arrays' if table.arrays else 'columns'} ({listed(names, 8)})"
    if wants_joints:
        return f"found no {hints.sought_joints} {among}; name them with --columns, such as --columns {joint_columns}"
    if has_joints(table.header):
        return f"it holds joint angles, but no pose; {MODEL_ADVICE}"
    return f"found no pose {among}; if there is one, {COLUMNS_ADVICE}"


def _clocks(table: Table, columns: Columns) -> list[tuple[int, ...]]:
    if columns.clock is not None:
        return [(columns.clock,)]
    used = columns.used()
    return [
        clock
        for clock in clocks.find_clocks(table.header, columns.source)
        if clock[0] not in used and table.are_alike([clock[0], used[0]])
    ]


def _read(table: Table, columns: list[int], choices: Choices) -> dict[int, Array]:
    """These columns, and of a table of several episodes only one episode."""
    if not table.are_alike(columns):
        raise InputError(f"{_named(table, tuple(columns))} do not all have the same number of samples")
    episodes = [
        column
        for column, name in enumerate(table.header)
        if headings.parse(name).words in (("episode",), ("episode", "index")) and table.are_alike([column, columns[0]])
    ]
    wanted = list(dict.fromkeys([*columns, *episodes[:1]]))
    values = dict(zip(wanted, table.read(wanted), strict=True))
    if episodes and len(numbers := np.unique(values[episodes[0]][np.isfinite(values[episodes[0]])])):
        rows = values[episodes[0]] == numbers[choices.index_among(len(numbers))]
        return {column: series[rows] for column, series in values.items()}
    return values


def _named(table: Table, columns: tuple[int, ...]) -> str:
    names = [table.header[column].strip() if table.header else f"column {column + 1}" for column in columns]
    return ", ".join(names) if len(names) < 9 else f"{names[0]} to {names[-1]}"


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
