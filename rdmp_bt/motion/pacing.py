"""Turning the cell's limits in space into limits on the phase, once per motion."""

from typing import NamedTuple

import numpy as np

from rdmp_bt.arms.chain import FEWEST_JOINTS
from rdmp_bt.cell.limits import Limits
from rdmp_bt.dmp.phase import RAMP_S, Pace
from rdmp_bt.dmp.scaling import TURN_RADIUS_M
from rdmp_bt.dmp.spline import Spline
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array

# The angular acceleration limit is the linear one at this radius.
LEVER_M = 0.2
# The rest of a joint's speed is left for compliance, and for an arm that is not quite its model.
_JOINT_SPEED_SHARE = 0.85
# UR publishes no limit. This one is chosen.
_JOINT_ACCELERATION_RAD_PER_S2 = 10.0
# Of the acceleration limit: the most that following a bend may take.
_BEND_SHARE = 0.7
# Changes of pace are planned this much gentler than they may be, so that the phase can always keep to its plan.
_SLACK = 1.2
_HEADING_CHORD_M = 0.004
_DRIVE_CHORD_M = 0.008
# With the phase's damping of 40 / s, a push of 10 N moves the tool at about 60 mm/s.
_VIRTUAL_MASS_KG = 4.0


class JointPath(NamedTuple):
    """The joints at each knot, and how fast each can turn."""

    angles_rad: Array
    speeds_rad_per_s: Array

    @property
    def for_elbow(self) -> Array | None:
        """The angles, if the engine needs them. Six joints follow from the pose."""
        return self.angles_rad if self.angles_rad.shape[1] > FEWEST_JOINTS else None

    def demands(self, along: Array) -> tuple[Array, Array, Array]:
        """At each knot, the share of the joints' limits that a unit of ṡ, of s̈ and of ṡ² takes, for s = `along`."""
        steps = np.diff(along)[:, None] + 1e-9
        slopes = np.diff(self.angles_rad, axis=0) / steps
        bends = np.abs(np.diff(slopes, axis=0) / (0.5 * (steps[1:] + steps[:-1]))).max(axis=1)
        steepest = _around_knots(np.pad(np.abs(slopes), ((1, 1), (0, 0)), mode="edge")) + 1e-9
        return (
            (steepest / (_JOINT_SPEED_SHARE * self.speeds_rad_per_s)).max(axis=1),
            steepest.max(axis=1) / _JOINT_ACCELERATION_RAD_PER_S2,
            np.pad(bends, 1, mode="edge") / _JOINT_ACCELERATION_RAD_PER_S2 + 1e-9,
        )


def plan_pace(
    spline: Spline, duration_s: float, limits: Limits, speeds_m_per_s: Array | float, joints: JointPath | None = None
) -> Pace:
    """`speeds_m_per_s` is a limit for the whole path, or one for each knot. A turn counts as it does in distances."""
    cells, rate = spline.cells, 1.0 / duration_s
    # A B-spline's derivatives lie within the differences of its control points, so these bound them.
    first, second = np.diff(spline.points, axis=0) * cells, np.diff(spline.points, n=2, axis=0) * cells**2
    travel, turn = (_around_knots(part) for part in _parts(first))
    curve, twist = _parts(second)
    ceilings = np.minimum(limits.speed / travel, limits.turn_speed / turn)
    ceilings = np.minimum(ceilings, speeds_m_per_s / np.maximum(travel, TURN_RADIUS_M * turn))
    bends = np.maximum(curve, LEVER_M * twist)
    ceilings = np.minimum(ceilings, np.sqrt(_BEND_SHARE * limits.acceleration / bends))
    ceilings = np.minimum(ceilings, 10.0 * rate)

    # The tool's acceleration is y″ẋ² + y′ẍ, so ẍ gets what the path's own bend leaves of the limit.
    reaches = _around_knots(np.maximum(travel, LEVER_M * turn))
    left = limits.acceleration - _around_knots(bends * np.minimum(ceilings, rate) ** 2)
    accelerations = np.minimum(left / (_SLACK * reaches), rate / RAMP_S)
    if joints:
        for_speed, for_change, for_bend = joints.demands(np.linspace(0.0, 1.0, cells + 1))
        ceilings = np.minimum(ceilings, np.minimum(1.0 / for_speed, for_bend**-0.5))
        accelerations = np.minimum(accelerations, 1.0 / _around_knots(for_change))
    reserves = np.concatenate([[0.0], np.cumsum(2.0 * accelerations / cells)])
    # Lower each ceiling to what can be braked from in time for every other, in either direction.
    squares = np.minimum.accumulate((ceilings**2 + reserves)[::-1])[::-1] - reserves
    squares = np.minimum.accumulate(squares - reserves) + reserves
    ceilings = np.sqrt(np.maximum(squares, 1e-12))
    return Pace(rate, ceilings.tolist(), accelerations.tolist(), reserves.tolist(), reaches.tolist(), _SLACK)


def _parts(differences: Array) -> tuple[Array, Array]:
    return arrays.norms(differences[:, :3]) + 1e-9, 2.0 * arrays.norms(differences[:, 3:]) + 1e-9


def _around_knots(values: Array) -> Array:
    return np.maximum(values[:-1], values[1:])


def plan_headings(spline: Spline, chord_m: float = _HEADING_CHORD_M) -> Array:
    """For each cell, the shift and the turn over a metre of the path.

    It is taken over a chord, because the tangent points anywhere where the demonstration pauses.
    """
    knots = spline.knots()
    turns = arrays.log(arrays.multiply(knots[1:, 3:], arrays.conjugate(knots[:-1, 3:])))
    steps = np.hstack([np.diff(knots[:, :3], axis=0), turns])
    lengths = np.maximum(arrays.norms(steps[:, :3]), TURN_RADIUS_M * arrays.norms(turns))
    travelled = np.concatenate([[0.0], np.cumsum(lengths + 1e-12)])
    middles, sums = (travelled[:-1] + travelled[1:]) / 2.0, np.vstack([np.zeros(6), np.cumsum(steps, axis=0)])
    behind, ahead = middles - chord_m / 2.0, middles + chord_m / 2.0
    chords = np.column_stack([np.interp(ahead, travelled, x) - np.interp(behind, travelled, x) for x in sums.T])
    spans_m = np.maximum(arrays.norms(chords[:, :3]), TURN_RADIUS_M * arrays.norms(chords[:, 3:]))
    return np.asarray(chords / np.maximum(spans_m, 1e-9)[:, None])


def plan_drive(spline: Spline) -> list[list[float]]:
    """f_v = nᵀF / (m ‖y′‖), which gives the phase a mass along the path whatever the path's size and pace."""
    steps = arrays.norms(np.diff(spline.knots()[:, :3], axis=0))
    lengths_m = np.maximum(steps * spline.cells, max(0.1 * steps.sum(), 1e-3))
    directions = plan_headings(spline, _DRIVE_CHORD_M)[:, :3]
    drive: list[list[float]] = (directions / (_VIRTUAL_MASS_KG * lengths_m[:, None])).tolist()
    return drive
