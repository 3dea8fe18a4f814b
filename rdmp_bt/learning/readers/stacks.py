"""Taking one body or recording out of an array that holds several."""

import itertools
import shlex
from typing import Any

import numpy as np

from rdmp_bt.errors import InputError
from rdmp_bt.learning.hints import MOST_LISTED, Choices, question
from rdmp_bt.learning.readers.axes import Axes

# What `_roughness` gives for unrelated values.
_UNRELATED = 2.0
# A motion of five samples has a roughness of 0.4, and longer ones far less. Bodies in a row can be smooth too.
_SMOOTHER_BY = 2.0
# A time, a position and a quaternion. Later columns are often noisy forces.
_COLUMNS_JUDGED = 8


class Unstacker:
    """Chooses from the stacked arrays of one file, and asks where the choice or the axes are not certain."""

    def __init__(self, choices: Choices, is_index_taken: bool) -> None:
        """`is_index_taken` says that `--index` already chooses among the file's episodes."""
        self._choices = choices
        self._is_index_taken = is_index_taken
        self._settled: set[tuple[int, int]] = set()

    def take_one(self, name: str, data: Any, axes: Axes) -> Any:
        """The array with its stacked axis cut down to length 1."""
        stacked = axes.stacked[0]
        count = data.shape[stacked]
        # The positions are read first. Orientations and times of the same sizes follow them.
        is_first = (data.shape[axes.samples], count) not in self._settled
        is_uncertain = is_first and (axes.is_doubtful or not _is_smoothest_along_samples(data, axes))
        if is_uncertain or len(axes.stacked) > 1 or self._is_index_taken:
            raise _which_slice(name, data, axes)
        self._settled.add((data.shape[axes.samples], count))
        if axes.are_recordings:
            return data.take([self._choices.index_among(count)], stacked)
        if self._choices.hints.index is None:
            raise _which_body(name, data, axes)
        index = self._choices.index_among(count, "bodies")
        if is_first:
            self._choices.notes.append(f"of the {count} bodies in {name}, took number {index}, counting from 0")
        return data.take([index], stacked)


def _roughness(data: Any, axis: int, axes: Axes) -> float:
    """Squared steps along an axis, over squared distances from the mean along it, for the smoothest column."""
    least = _UNRELATED
    columns = np.ndindex(*(data.shape[number] for number in axes.numbers))
    for column in itertools.islice(columns, _COLUMNS_JUDGED):
        where = {number: slice(place, place + 1) for number, place in zip(axes.numbers, column, strict=True)}
        values = data[tuple(where.get(each, slice(None)) for each in range(data.ndim))].astype(float)
        steps = np.nansum(np.diff(values, axis=axis) ** 2)
        if steps > 0.0:
            least = min(least, steps / np.nansum((values - np.nanmean(values, axis, keepdims=True)) ** 2))
    return least


def _is_smoothest_along_samples(data: Any, axes: Axes) -> bool:
    along, across = (_roughness(data, axis, axes) for axis in (axes.samples, axes.stacked[0]))
    # If neither axis is smooth, as in an empty array, the numbers say nothing against the shape.
    return along * _SMOOTHER_BY <= across or across == _UNRELATED


def _sized(name: str, data: Any) -> str:
    return f"{name} is {' × '.join(map(str, data.shape))}"


def _ends(data: Any, samples: int, numbers: tuple[int, ...], index: int) -> str:
    """How one body's first and last samples begin, by which a user can tell it from the others."""
    if len(numbers) != 1:
        return ""
    ends = []
    for sample in (0, -1):
        places: dict[int, int | slice] = {samples: sample, numbers[0]: slice(3)}
        row = data[tuple(places.get(axis, min(index, size - 1)) for axis, size in enumerate(data.shape))]
        ends.append(", ".join(f"{value:.3g}" for value in row))
    return f"from ({ends[0]}) to ({ends[1]})"


def _which_body(name: str, data: Any, axes: Axes) -> InputError:
    count, options = data.shape[axes.stacked[0]], {}
    for index in range(min(count, MOST_LISTED)):
        options[f"--index {index}"] = _ends(data, axes.samples, axes.numbers, index)
    return question(
        f"{_sized(name, data)}: {data.shape[axes.samples]} samples of {count} bodies or recordings, "
        f"numbered 0 to {count - 1}; choose one",
        options,
    )


def _which_slice(name: str, data: Any, axes: Axes) -> InputError:
    """Offer the first body or recording under each reading of the axes, the smoothest reading first."""
    along = sorted((axes.samples, *axes.stacked), key=lambda axis: _roughness(data, axis, axes))
    readings = [(axis, axes.numbers) for axis in along if data.shape[axis] > 2]
    if axes.is_doubtful:
        readings.insert(1, (axes.samples, axes.stacked[-1:]))
    options = {}
    for samples, numbers in readings:
        entries = ",".join(":" if axis == samples or axis in numbers else "0" for axis in range(data.ndim))
        width = " × ".join(str(data.shape[axis]) for axis in numbers) or "1"
        meaning = f"{data.shape[samples]} samples of {width} numbers {_ends(data, samples, numbers, 0)}"
        options[f"--pick {shlex.quote(f'{name}[{entries}]')}"] = meaning
    return question(
        f"{_sized(name, data)}, so it holds several bodies or recordings; choose a slice, with another number "
        "in place of 0 for another of them",
        options,
    )
