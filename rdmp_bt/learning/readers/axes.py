"""Which axis of an array runs over the samples, which over a sample's numbers, and which over bodies or recordings."""

from collections.abc import Collection
from dataclasses import dataclass

from rdmp_bt.learning.columns.headings import parse, vocabulary
from rdmp_bt.learning.columns.poses import (
    ANY_ROTATION_WORDS,
    MATRIX_WORDS,
    POSE_WORDS,
    POSITION_WORDS,
    QUATERNION_WORDS,
)

_MATRICES = ((4, 4), (3, 4), (3, 3))
# A time and a 4 × 4 matrix are 17 numbers. An axis of about that length may therefore be one sample's numbers.
_MOST_NUMBERS_OF_A_POSE = 20
_BODIES = vocabulary(
    "body bodies marker markers keypoint keypoints landmark landmarks link links site sites objects fingers "
    "fingertips particles points skeleton"
)


@dataclass(frozen=True)
class Axes:
    """The role of each axis that is longer than 1."""

    samples: int
    numbers: tuple[int, ...] = ()
    """No axis for a single column, one for a row of numbers, and two for a matrix."""
    stacked: tuple[int, ...] = ()
    """The axes over bodies or recordings."""
    are_recordings: bool = False
    """The stacked axis lies where recordings are usually stacked, and the name does not speak of bodies."""
    is_doubtful: bool = False
    """The axis of the numbers and the last stacked axis could be the other way round."""


@dataclass(frozen=True)
class Clues:
    """What the rest of the file, and the user, say about an array's axes."""

    is_matlabs: bool = False
    """MATLAB puts a sample's numbers first and stacks along the last axis. NumPy does the opposite."""
    clock_lengths: Collection[int] = ()
    named_columns: int = 0
    """How many columns `--columns` names by their order."""


def find_axes(name: str, shape: tuple[int, ...], clues: Clues) -> Axes | None:
    """None for an array that holds one number."""
    axes = [axis for axis, size in enumerate(shape) if size != 1]
    if len(axes) < 2:
        return Axes(axes[0]) if axes else None
    if len(axes) == 2:
        first, second = axes
        is_turned = _is_turned(shape[first], shape[second], _widths(name), clues)
        return Axes(second, (first,)) if is_turned else Axes(first, (second,))
    axes = axes[::-1] if clues.is_matlabs else axes
    has_bodies = not _BODIES.isdisjoint(parse(name).words)
    for pair in (sorted(axes[-2:]), sorted(axes[:2])):
        if is_matrix(name, (shape[pair[0]], shape[pair[1]]), clues.named_columns):
            rest = [axis for axis in axes if axis not in pair]
            samples = _sample_axis(shape, rest, has_bodies, clues)
            stacked = tuple(axis for axis in rest if axis != samples)
            return Axes(samples, tuple(pair), stacked, stacked == (axes[0],) and not has_bodies)
    samples = _sample_axis(shape, axes, has_bodies, clues)
    rest = [axis for axis in axes if axis != samples]
    widths = (clues.named_columns, *_widths(name))
    numbers = next((axis for width in widths for axis in reversed(rest) if shape[axis] == width), rest[-1])
    stacked = tuple(axis for axis in rest if axis != numbers)
    # Samples × 3 × 3 has x, y, z in the middle if MATLAB made it, and last if Python wrote the file.
    is_doubtful = numbers != rest[-1] or (clues.is_matlabs and samples == 0 and shape[numbers] == shape[stacked[0]])
    return Axes(samples, (numbers,), stacked, stacked == (axes[0],) and not has_bodies, is_doubtful)


def is_matrix(name: str, shape: tuple[int, int], named_columns: int = 0) -> bool:
    """Whether one sample of this shape is a matrix, and not the positions or quaternions of three or four bodies."""
    if shape not in _MATRICES:
        return False
    words = parse(name).words
    if shape == (3, 3):
        is_named_a_rotation = not (MATRIX_WORDS | ANY_ROTATION_WORDS).isdisjoint(words)
        return is_named_a_rotation or 3 not in (_widths(name) or (named_columns,))
    return QUATERNION_WORDS.isdisjoint(words[-1:])


def _widths(name: str) -> tuple[int, ...]:
    """How many numbers a sample may have, the likeliest first. Empty if the array's name does not say."""
    words = set(parse(name).words)
    is_position, is_quaternion = words & POSITION_WORDS, words & (QUATERNION_WORDS - {"q"})
    if words & {"joint", "joints"}:
        return ()
    if words & POSE_WORDS or (is_position and (is_quaternion or words & ANY_ROTATION_WORDS)):
        return 7, 6, 16
    if is_position:
        return 3, 2
    return (4,) if is_quaternion else ()


def _is_turned(rows: int, columns: int, widths: tuple[int, ...], clues: Clues) -> bool:
    """Whether the samples of a 2-D array run along its second axis."""
    if (rows in clues.clock_lengths) != (columns in clues.clock_lengths):
        return columns in clues.clock_lengths
    return columns > rows and (columns > _MOST_NUMBERS_OF_A_POSE or (rows in widths and columns not in widths))


def _sample_axis(shape: tuple[int, ...], axes: list[int], has_bodies: bool, clues: Clues) -> int:
    """`axes` begins with the one along which recordings are usually stacked."""
    timed = [axis for axis in axes if shape[axis] in clues.clock_lengths]
    if len(timed) == 1:
        return timed[0]
    longest = max(axes, key=shape.__getitem__)
    usual = max(axes[1:], key=shape.__getitem__, default=longest)
    if shape[longest] <= _MOST_NUMBERS_OF_A_POSE:
        return min(axes[1:3], default=longest)
    return usual if shape[usual] > _MOST_NUMBERS_OF_A_POSE and not has_bodies else longest
