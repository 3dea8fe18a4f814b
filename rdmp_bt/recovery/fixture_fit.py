"""Where a fixture stands, from where parts went into its holes.

Each seat is off by the fixture's error, which stays, and by its own grasp's, which does not. So seats are averaged,
each axis by how well it is known. Flat fingers centre a part across their pads, but not along them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdmp_bt.geometry.arrays import Array

# Until the seats show otherwise, grasps are taken to scatter by this: in a groove or across pads, and along pads.
_CENTRED_M, _ALONG_PADS_M = 0.0003, 0.0006
# A seat that is this many deviations from what the others say is in a fixture that has been moved or replaced.
_OUTLIER_DEVIATIONS = 3.5
# For that, the scatter along pads is taken to be at least this, for a few seats can hide it.
_LEAST_PAD_SCATTER_M = 0.0011
# Holes give their fixture's turn once they are far enough apart to give it within this.
_LEAST_SURE_TURN_RAD = math.radians(1.0)
# A fixture is as likely to stand where it was believed as to be off by about this.
_USUAL_ERROR_M = 0.003
# Until its holes show otherwise, it is taken to be turned by about this.
_USUAL_TURN_RAD = math.radians(1.2)


class Seat(NamedTuple):
    """In a plane across the holes, in which the fixture stands as it was believed before the first seat."""

    believed_m: Array
    found_m: Array
    heading_rad: float
    """Of the tool's x axis."""
    play_m: float
    """How far from the hole's axis a seated part can be."""
    has_flat_fingers: bool
    turn_rad: float | None
    """Of the part in its hole, where that is keyed."""


class Placement(NamedTuple):
    """A turn about the plane's origin, and then a shift."""

    shift_m: Array
    turn_rad: float

    def moved(self, point_m: Array) -> Array:
        return np.asarray(_turning(self.turn_rad) @ point_m + self.shift_m)


def fit(seats: Sequence[Seat]) -> Placement:
    """By weighted least squares. The scatter of the grasps is estimated along with it."""
    placement, scatter_m = _fit_with_scatter(seats)
    if not seats[-1].has_flat_fingers:
        return placement

    # Along the pads, a shift that the grasps' scatter could explain is likely to be no more than that.
    along = _turning(seats[-1].heading_rad)[:, 1]
    middle_m = np.mean([seat.believed_m for seat in seats], axis=0)
    shift_m = float((placement.moved(middle_m) - middle_m) @ along)
    doubt_m = float(np.sum(1.0 / _variances_m2(seats, scatter_m)[:, 1])) ** -0.5
    if_in_place, if_off = _density(shift_m, doubt_m), _density(shift_m, math.hypot(doubt_m, _USUAL_ERROR_M))
    in_place_share = if_in_place / (if_in_place + if_off) if if_off else 0.0
    return placement._replace(shift_m=placement.shift_m - in_place_share * shift_m * along)


def fits_with(earlier: Sequence[Seat], seat: Seat) -> bool:
    """Whether this seat can be in the same fixture as the earlier ones, standing as it stood for them."""
    seats = [*earlier, seat]
    scatter_m = _fit_with_scatter(earlier)[1]
    if seat.has_flat_fingers:
        scatter_m = np.maximum(scatter_m, (0.0, _LEAST_PAD_SCATTER_M))
    variances_m2 = _variances_m2(seats, scatter_m)
    errors_m = _errors_m(seats, _least_squares(seats, variances_m2))
    return bool((errors_m**2 < _OUTLIER_DEVIATIONS**2 * variances_m2 * (1.0 - 1.0 / len(seats))).all())


def doubt_m2(seats: Sequence[Seat]) -> Array:
    """The covariance of the next seat, at the plane's origin and with the tool along the plane's axes."""
    scatter_m = _fit_with_scatter(seats)[1]
    matrix = _weighted_rows(seats, _variances_m2(seats, scatter_m), np.zeros(2))
    of_fixture_m2 = np.linalg.inv(matrix.T @ matrix + np.diag([0.0, 0.0, _USUAL_TURN_RAD**-2]))[:2, :2]
    return np.asarray(of_fixture_m2 + np.diag(scatter_m**2))


def _fit_with_scatter(seats: Sequence[Seat]) -> tuple[Placement, Array]:
    """The usual scatter counts as one more seat."""
    usual_m = np.array([_CENTRED_M, _ALONG_PADS_M if seats[-1].has_flat_fingers else _CENTRED_M])
    scatter_m = usual_m
    for _ in range(3):
        placement = _least_squares(seats, _variances_m2(seats, scatter_m))
        scatter_m = np.sqrt((usual_m**2 + (_errors_m(seats, placement) ** 2).sum(axis=0)) / len(seats))
    return placement, scatter_m


def _least_squares(seats: Sequence[Seat], variances_m2: Array) -> Placement:
    """The unknowns are the shift and the turn, which is small, about the first seat."""
    about_m = seats[0].believed_m
    matrix = _weighted_rows(seats, variances_m2, about_m)
    wanted = (_errors_m(seats, Placement(np.zeros(2), 0.0)) / np.sqrt(variances_m2)).reshape(-1)
    information = matrix.T @ matrix
    of_turn = information[2, 2] - information[2, :2] @ np.linalg.solve(information[:2, :2], information[:2, 2])
    if of_turn * _LEAST_SURE_TURN_RAD**2 >= 1.0:
        *shift_m, turn_rad = np.linalg.lstsq(matrix, wanted)[0]
    else:
        turn_rad = next((seat.turn_rad for seat in reversed(seats) if seat.turn_rad is not None), 0.0)
        shift_m = list(np.linalg.lstsq(matrix[:, :2], wanted - turn_rad * matrix[:, 2])[0])

    # The turn was taken for a straight step, so the middle of the seats is put back where that step had it.
    x_m, y_m = from_first_m = np.mean([seat.believed_m for seat in seats], axis=0) - about_m
    middle_m = about_m + from_first_m + shift_m + turn_rad * np.array([-y_m, x_m])
    return Placement(middle_m - _turning(turn_rad) @ (about_m + from_first_m), float(turn_rad))


def _weighted_rows(seats: Sequence[Seat], variances_m2: Array, about_m: Array) -> Array:
    """For each seat and each of the tool's two axes: how far a shift and a turn move it, in deviations."""
    rows = []
    for seat, variance_m2 in zip(seats, variances_m2, strict=True):
        x_m, y_m = seat.believed_m - about_m
        to_tool = _turning(seat.heading_rad).T / np.sqrt(variance_m2)[:, None]
        rows += list(to_tool @ np.array([[1.0, 0.0, -y_m], [0.0, 1.0, x_m]]))
    return np.array(rows)


def _variances_m2(seats: Sequence[Seat], scatter_m: Array) -> Array:
    return np.array([scatter_m**2 + seat.play_m**2 for seat in seats])


def _errors_m(seats: Sequence[Seat], placement: Placement) -> Array:
    """Across the pads, and along them."""
    return np.array(
        [_turning(seat.heading_rad).T @ (seat.found_m - placement.moved(seat.believed_m)) for seat in seats]
    )


def _turning(angle_rad: float) -> Array:
    return np.array([[math.cos(angle_rad), -math.sin(angle_rad)], [math.sin(angle_rad), math.cos(angle_rad)]])


def _density(value: float, deviation: float) -> float:
    return math.exp(-0.5 * (value / deviation) ** 2) / deviation
