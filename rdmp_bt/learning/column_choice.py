"""Choosing the columns that hold the pose: by `--columns`, or else by their names."""

import dataclasses
import itertools
import shlex

import numpy as np

from rdmp_bt.errors import InputError
from rdmp_bt.learning.columns import clocks, flag, headings
from rdmp_bt.learning.columns.joints import is_named_joints
from rdmp_bt.learning.columns.planar import could_be_z, find_planar
from rdmp_bt.learning.columns.poses import NOT_A_POSE_WORDS
from rdmp_bt.learning.columns.roles import Columns
from rdmp_bt.learning.hints import Choices, listed, question
from rdmp_bt.learning.readers.base import Table
from rdmp_bt.learning.suggestions import why_nothing
from rdmp_bt.learning.time_base import possible_clocks


def choose_columns(table: Table, choices: Choices) -> Columns:
    given = choices.hints.columns or table.usual_columns
    if given is None:
        return _by_names(table, choices)
    if (clock := flag.lone_clock(given, table.header)) is not None:
        return dataclasses.replace(_by_names(table, choices), clock=clock)
    return _by_flag(given, table, choices)


def _by_flag(given: str, table: Table, choices: Choices) -> Columns:
    hints, counted = choices.hints, range(table.width)
    named = flag.count_positional(given)
    # An array of two, such as seconds and nanoseconds, is no rival to a table's own columns.
    spans = {name: span for name, span in table.arrays.items() if len(span) > 2 or named <= 2}
    if spans and named:
        ranks = {
            name: (len(span) < named, len(span) != named or not (hints.kinematics or _may_be_a_pose(name)))
            for name, span in spans.items()
        }
        widest = max(choices.picked_among(list(spans)) or spans, key=lambda name: len(spans[name]))
        name = widest if len(spans[widest]) < named else choices.one_of("arrays", ranks)
        counted = spans[name]
        if len(counted) < named:
            raise InputError(
                f"--columns names more columns than the {len(counted)} of {name}; leave out those that other "
                "arrays hold, or add them by name, as in t=NAME"
            )
    columns = flag.from_flag(given, table.header, counted)
    # A hint may name by their headings the columns of an array that is already picked.
    choices.allow_picks_of(table.name(columns.used()[0]))
    if bool(columns.joints) != bool(hints.kinematics):
        raise InputError(f"--model and the columns j1 to j{hints.joint_count} go together; give both or neither")
    if columns.joints and len(columns.joints) != hints.joint_count:
        raise InputError(f"--columns gives {len(columns.joints)} joints, but the arm has {hints.joint_count}")
    return columns


def _may_be_a_pose(name: str) -> bool:
    return NOT_A_POSE_WORDS.isdisjoint(headings.parse(name).words) and not is_named_joints(name)


def _by_names(table: Table, choices: Choices) -> Columns:
    hints = choices.hints
    found = table.candidates(hints)
    planar = {} if found or hints.kinematics else find_planar(table.header)
    found = found or planar
    if not found or _is_other_array_picked(table, found, choices):
        raise why_nothing(table, choices)
    ranks = {name: headings.rank(columns.source) for name, columns in found.items()}
    columns = found[choices.one_of("sets of joint angles" if hints.kinematics else "poses", ranks)]
    if planar:
        _require_flat(table, columns, {column for each in planar.values() for column in each.position})
    else:
        _note_the_rest(table, columns, choices.notes)
    return columns


def _is_other_array_picked(table: Table, found: dict[str, Columns], choices: Choices) -> bool:
    """Whether `--pick` names an array that is part of no recognised pose. One of two columns may be a clock."""
    picked = choices.picked_among([name for name, span in table.arrays.items() if len(span) > 2])
    recognised = {column for columns in found.values() for column in columns.used()}
    is_unrecognised = all(recognised.isdisjoint(table.arrays[name]) for name in picked)
    return bool(picked) and is_unrecognised and not choices.picked_among(list(found))


def _require_flat(table: Table, columns: Columns, planar_columns: set[int]) -> None:
    """Ask before a motion is flattened, if anything else in the file could be its z."""
    others = (column for clock in possible_clocks(table, columns) for column in clock.columns)
    named_like_z = (column for column in others if column not in planar_columns and could_be_z(table.name(column)))
    suspects = list(itertools.islice((column for column in named_like_z if _holds_measurements(table, column)), 3))
    if not suspects and not any(map(could_be_z, table.empty)):
        return
    x, y = map(table.name, columns.position)
    options = {f"--columns {shlex.quote(f'x={x},y={y}')}": "if the motion lies in a plane"}
    for name in filter(None, (table.header[column].strip() for column in suspects)):
        options[f"--columns {shlex.quote(f'x={x},y={y},z={name}')}"] = f"if {name} is its z"
    beside = f", unless it is among {table.names(suspects)}" if suspects else ""
    raise question(f"found {x} and {y}, but no z{beside}{table.mention_empty()}; pass one of", options)


def _holds_measurements(table: Table, column: int) -> bool:
    """False for remarks, for what follows a last separator, and for row numbers."""
    if "z" in headings.parse(table.name(column)).words:
        return True
    values = table.read([column])[0]
    return bool(np.isfinite(values).any() and (np.diff(values) != 1.0).any())


def _note_the_rest(table: Table, columns: Columns, notes: list[str]) -> None:
    if columns.orientation and columns.orientation.is_borrowed:
        names = table.names(columns.orientation.columns)
        notes.append(f"took {names} for the tool's orientation; --orientation none leaves it out")
    if columns.position and not columns.orientation:
        others = (clock for clock in possible_clocks(table, columns) if not clocks.is_named_time(clock.name))
        unused = [name for clock in others for column in clock.columns if (name := table.header[column].strip())]
        if len(unused) >= 3:
            notes.append(
                f"left out the columns {listed(unused, 9)}; if some are an orientation, name them with --columns"
            )
        if table.empty:
            notes.append(f"left out what is empty: {listed(table.empty, 3)}")
