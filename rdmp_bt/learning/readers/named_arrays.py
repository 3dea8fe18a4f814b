"""Named arrays side by side as one table: `pos` with three columns gives pos_0 to pos_2."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rdmp_bt.errors import InputError, unknown_name
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.learning.columns import flag
from rdmp_bt.learning.columns.clocks import is_named_time
from rdmp_bt.learning.columns.headings import is_episode, parse, vocabulary
from rdmp_bt.learning.columns.rates import is_about_rate
from rdmp_bt.learning.hints import Choices, Slice, listed
from rdmp_bt.learning.readers.axes import Axes, Clues, find_axes
from rdmp_bt.learning.readers.base import MAX_ROWS, MAX_UNPACKED_BYTES, Table, require_at_most
from rdmp_bt.learning.readers.stacks import Unstacker

MAX_ARRAYS = 20_000
# A 4 × 4 matrix. Structs whose fields are no larger are taken for one sample each.
NUMBERS_IN_ONE_SAMPLE = 16
_MAX_COLUMNS = 200_000
_WIDEST = 500
_IMAGES = vocabulary("image images img rgb depth mask segmentation")


@dataclass(frozen=True)
class NamedArray:
    """Described without being loaded."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    load: Callable[[], Any]
    unit: str = ""
    column_names: tuple[str, ...] = ()

    @property
    def sizes(self) -> tuple[int, ...]:
        """The shape without its axes of length 1."""
        return tuple(size for size in self.shape if size != 1)


def table_of_arrays(
    found: Iterable[NamedArray],
    choices: Choices,
    is_matlabs: bool = False,
    attributes: Callable[[], dict[str, float]] = dict,
) -> Table:
    """`attributes` gives the settings that the file stores outside its arrays."""
    wholes = list(itertools.islice(found, MAX_ARRAYS + 1))
    require_at_most(len(wholes), MAX_ARRAYS, "arrays or more")
    # The fields of a record array stay together, so that `--columns` can count them.
    groups = [(whole.name or "array", list(_fields(whole))) for whole in wholes]
    groups = _with_slices_taken(groups, choices)
    arrays = [array for _, fields in groups for array in fields]
    axes_by_name = _axes_by_name(arrays, is_matlabs, flag.count_positional(choices.hints.columns or ""))
    unstacker = Unstacker(choices, is_index_taken=any(is_episode(array.name) for array in arrays))
    places: list[tuple[Callable[[], Array], int]] = []
    table = Table([], 0, lambda columns: [load()[:, column] for load, column in map(places.__getitem__, columns)])
    for name, fields in groups:
        first = len(places)
        for array in fields:
            if axes := axes_by_name.get(array.name):
                load = functools.cache(functools.partial(_loaded, array, axes, unstacker))
                places += [(load, column) for column in range(_add_columns(table, array, axes))]
        require_at_most(table.width, _MAX_COLUMNS, "columns or more")
        if table.width - first >= 2:
            table.arrays[name] = range(first, table.width)
    table.empty = [array.name for array in arrays if 0 in array.shape]
    table.settings = lambda: attributes() | _settings(arrays)
    table.labels = lambda column: table.read([column])[0]
    _require_samples(table, wholes, choices)
    return table


def _fields(array: NamedArray) -> Iterator[NamedArray]:
    """The array itself, or each field of a record array, as far as they are numbers."""
    if array.dtype.kind in "fiumM":
        yield dataclasses.replace(array, name=array.name or "array")
    load = functools.cache(array.load)
    for name in array.dtype.names or ():
        dtype, inner = array.dtype[name], f"{array.name}/{name}".lstrip("/")
        yield from _fields(NamedArray(inner, array.shape + dtype.shape, dtype.base, lambda n=name: load()[n]))  # type: ignore[misc]


def _with_slices_taken(
    groups: list[tuple[str, list[NamedArray]]], choices: Choices
) -> list[tuple[str, list[NamedArray]]]:
    """Cut the arrays that `--pick` slices, and those that are stacked like them."""
    by_name = {array.name: array for _, fields in groups for array in fields}
    slices = choices.take_slices()
    for name, entries in slices.items():
        if name not in by_name:
            raise InputError(f"--pick: {unknown_name('array', name, by_name)}")
        shape = by_name[name].shape
        if len(entries) != len(shape) or any(at and at >= size for at, size in zip(entries, shape, strict=True)):
            raise InputError(
                f"--pick: {name} is {' × '.join(map(str, shape))}; give each axis a colon, or a number that counts "
                "from 0 and is less than its length"
            )

    def sliced(array: NamedArray) -> NamedArray:
        alike = (entries for name, entries in slices.items() if _is_stacked_like(array, by_name[name].shape, entries))
        if not (entries := slices.get(array.name) or next(alike, None)):
            return array
        entries = (*entries, *[None] * len(array.shape))[: len(array.shape)]
        where = tuple(slice(None) if at is None else at for at in entries)
        shape = tuple(size for size, at in zip(array.shape, entries, strict=True) if at is None)
        return dataclasses.replace(array, shape=shape, load=lambda: array.load()[where])

    return [(name, list(map(sliced, fields))) for name, fields in groups] if slices else groups


def _is_stacked_like(array: NamedArray, shape: tuple[int, ...], entries: Slice) -> bool:
    """Whether a slice of an array of that shape also applies to this one: its quaternions, matrices or times."""
    if len(array.shape) == len(shape):
        differing = [at for at, one, other in zip(entries, array.shape, shape, strict=True) if one != other]
        return differing in ([], [None])
    if entries[-1] is not None or array.shape[: len(shape) - 1] != shape[:-1]:
        return False
    return len(array.shape) > len(shape) or (entries[0] is not None and is_named_time(array.name))


def _axes_by_name(arrays: list[NamedArray], is_matlabs: bool, named_columns: int) -> dict[str, Axes]:
    """The axes of each array that may hold samples."""
    clocks = [array for array in arrays if is_named_time(array.name)]
    # A short array such as `start_and_end_time` says nothing about the samples.
    lengths = {array.sizes[0] for array in clocks if len(array.sizes) == 1 and array.sizes[0] > 8}
    clues = Clues(is_matlabs, lengths, named_columns)
    found, stacks = {}, set()
    for array in arrays:
        is_image = len(array.sizes) > 2 and (array.dtype.itemsize == 1 or _IMAGES & set(parse(array.name).words))
        axes = None if is_image or 0 in array.shape else find_axes(array.name, array.shape, clues)
        if axes and math.prod(array.shape[axis] for axis in axes.numbers) <= _WIDEST:
            found[array.name] = axes
            if axes.are_recordings:
                stacks.add((array.shape[axes.stacked[0]], array.shape[axes.samples]))
    # Beside a stack of recordings, a 2-D array of times has a row or a column for each.
    for array in clocks:
        long_axes = [axis for axis, size in enumerate(array.shape) if size != 1]
        for stacked, samples in itertools.permutations(long_axes) if len(long_axes) == 2 else ():
            if (array.shape[stacked], array.shape[samples]) in stacks:
                found[array.name] = Axes(samples, (), (stacked,), are_recordings=True)
    return found


def _add_columns(table: Table, array: NamedArray, axes: Axes) -> int:
    """Give the table this array's columns, and count them."""
    shape = tuple(array.shape[axis] for axis in axes.numbers)
    if len(shape) == 2:
        names = [f"{array.name}_matrix_{row + 1}{column + 1}" for row, column in np.ndindex(shape)]
    elif len(array.column_names) == math.prod(shape):
        names = [f"{array.name}/{column}" for column in array.column_names]
    else:
        names = [f"{array.name}_{column}" for column in range(shape[0])] if shape else [array.name]
    if unit := "s" if array.dtype.kind in "mM" else parse(array.unit).unit:
        table.units |= dict.fromkeys(range(table.width, table.width + len(names)), unit)
    table.header += names
    table.lengths += [array.shape[axes.samples]] * len(names)
    table.width += len(names)
    return len(names)


def _settings(arrays: list[NamedArray]) -> dict[str, float]:
    singles = (array for array in arrays if not array.sizes and array.dtype.kind in "fiu")
    return {
        f"{array.name} {array.unit}".strip(): float(np.ravel(array.load())[0])
        for array in singles
        if is_about_rate(array.name)
    }


def _require_samples(table: Table, wholes: list[NamedArray], choices: Choices) -> None:
    if unreadable := [whole.name or "the array" for whole in wholes if whole.dtype.hasobject and not whole.dtype.names]:
        objects = f"{listed(unreadable, 3)}: objects, not plain numbers, are never loaded"
        if not table.header:
            raise InputError(f"{objects}; save the samples as arrays of numbers")
        choices.notes.append(f"left out {objects}")
    if not table.header:
        raise InputError(f"it holds no array of samples, so no pose{table.mention_empty()}")


def _loaded(array: NamedArray, axes: Axes, unstacker: Unstacker) -> Array:
    rows = array.shape[axes.samples]
    require_at_most(rows, MAX_ROWS, "rows")
    require_at_most(8 * math.prod(array.shape), MAX_UNPACKED_BYTES, f"bytes in {array.name}")
    data = np.asarray(array.load()).reshape(array.shape)
    if data.dtype.kind in "mM":
        data = (data - np.nanmin(data)) / np.timedelta64(1, "s")
    if axes.stacked:
        data = unstacker.take_one(array.name, data, axes)
    return np.asarray(np.moveaxis(data, axes.samples, 0).reshape(rows, -1), dtype=float)
