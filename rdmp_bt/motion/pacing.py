"""Turning the cell's limits in space into limits on the phase, once per motion."""

import numpy as np

from rdmp_bt.dmp.phase import RAMP_S, Pace
from rdmp_bt.dmp.spline import Spline
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.motion.limits import Limits

# The angular acceleration limit is the linear one at this radius.
_LEVER_M = 0.2
# With the phase's damping of 40 / s, a push of 10 N moves the tool at about 60 mm/s.
_VIRTUAL_MASS_KG = 4.0


def plan_pace(spline: Spline, duration_s: float, limits: Limits, speeds_m_per_s: Array | float) -> Pace:
    """`speeds_m_per_s` is a speed limit for the whole path, or one for each knot."""
    cells, rate = spline.cells, 1.0 / duration_s
    # A B-spline's derivatives lie within the differences of its control points, so these bound them.
    first, second = np.diff(spline.points, axis=0) * cells, np.diff(spline.points, n=2, axis=0) * cells**2
    travel, turn = (_around_knots(part) for part in _parts(first))
    curve, twist = _parts(second)
    ceilings = np.minimum(np.minimum(speeds_m_per_s, limits.speed) / travel, limits.turn_speed / turn)
    ceilings = np.minimum(ceilings, np.sqrt(limits.acceleration / np.maximum(curve, _LEVER_M * twist)))
    ceilings = np.minimum(ceilings, 10.0 * rate)

    reach = np.maximum(travel, _LEVER_M * turn)
    accelerations = np.minimum(limits.acceleration / np.maximum(reach[:-1], reach[1:]), rate / RAMP_S)
    reserves = np.concatenate([[0.0], np.cumsum(2.0 * accelerations / cells)])
    # Lower each ceiling to what can be braked from in time for every other, in either direction.
    squares = np.minimum.accumulate((ceilings**2 + reserves)[::-1])[::-1] - reserves
    squares = np.minimum.accumulate(squares - reserves) + reserves
    return Pace(rate, np.sqrt(np.maximum(squares, 1e-12)).tolist(), accelerations.tolist(), reserves.tolist())


def _parts(differences: Array) -> tuple[Array, Array]:
    return arrays.norms(differences[:, :3]) + 1e-9, 2.0 * arrays.norms(differences[:, 3:]) + 1e-9


def _around_knots(values: Array) -> Array:
    return np.maximum(values[:-1], values[1:])


def plan_drive(spline: Spline) -> list[list[float]]:
    """f_v = nᵀF / (m ‖y′‖), which gives the phase a mass along the path whatever the path's size and pace.

    n is a chord of some millimetres, because the tangent is undefined where the demonstration pauses.
    """
    positions = spline.knots()[:, :3]
    steps = arrays.norms(np.diff(positions, axis=0))
    travelled = np.concatenate([[0.0], np.cumsum(steps + 1e-12)])
    middles = (travelled[:-1] + travelled[1:]) / 2.0
    chords = np.column_stack(
        [np.interp(middles + 4e-3, travelled, x) - np.interp(middles - 4e-3, travelled, x) for x in positions.T]
    )
    directions = chords / np.maximum(arrays.norms(chords), 1e-4)[:, None]
    lengths_m = np.maximum(steps * spline.cells, max(0.1 * travelled[-1], 1e-3))
    drive: list[list[float]] = (directions / (_VIRTUAL_MASS_KG * lengths_m[:, None])).tolist()
    return drive
