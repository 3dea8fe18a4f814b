"""Naming the numbers inside nested records and lists as columns."""

import itertools

Place = tuple[str | int, ...]
"""The fields and indices that lead to a number."""


def column_name(place: Place, is_in_matrix: bool = True) -> str:
    """Such as pose.position.x or pos_0. A list of lists is a matrix, unless `is_in_matrix` denies it."""
    name = "".join(f"_{step}" if isinstance(step, int) else f".{step}" for step in place)[1:]
    if is_in_matrix and is_in_list_of_lists(place):
        return f"{column_name(place[:-2])}_matrix_{place[-2]}{place[-1]}"
    return name


def is_in_list_of_lists(place: Place) -> bool:
    return len(place) > 2 and all(isinstance(step, int) for step in place[-2:])


def lists_among(places: list[Place]) -> dict[str, range]:
    """The columns of each list of two numbers or more."""
    spans = {}
    for stem, group in itertools.groupby(enumerate(places), key=lambda entry: entry[1][:-1]):
        columns = [column for column, place in group if isinstance(place[-1], int)]
        if len(columns) >= 2:
            spans[column_name(stem)] = range(columns[0], columns[-1] + 1)
    return spans
