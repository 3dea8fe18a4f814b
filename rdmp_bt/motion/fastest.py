"""The quickest way along a path, from rest to rest, within the limits on speed, acceleration and jerk.

The timing is worked out over arc length s, where the path's own pauses do not show. A pass each way gives
the time-optimal ṡ(s). A moving mean of s(t) then bounds the jerk.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rdmp_bt.cell.limits import Limits
from rdmp_bt.dmp.scaling import TURN_RADIUS_M
from rdmp_bt.dmp.spline import Spline, control_points
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.motion.arc import WEIGHTS, Arc
from rdmp_bt.motion.messages import Schedule
from rdmp_bt.motion.pacing import LEVER_M, JointPath

STEP_M, _FEWEST_STEPS, _MOST_STEPS = 0.001, 16, 800
# An acceleration builds up over at least this long, however much jerk the cell allows.
_SHORTEST_RAMP_S = 0.05
# So many steps of the grid, at either end, may hold the demonstration's trembling.
_END_STEPS = 3
# A demonstration trembles where it rests. A mean over this long hides that, and is within 0.1 mm of the path.
_SMOOTHING_S = 0.028
# Of the limits: what is planned for, and what a bend may take of the acceleration.
_PLANNED_SHARE, _BEND_SHARE = 0.98, 0.94
# The rest of the jerk limit is left for what the arm gives way by.
_PLANNED_JERK_SHARE = 0.95
# A longer schedule would hold up the control loop that receives it.
_LONGEST_S = 15.0
# Where a round was too fast, the next is slower by this much more than it must be, but never slower than a crawl.
_SLOWING_MARGIN, _CRAWL_M_PER_S = 1.05, 0.001
_ROUNDS, _MEASURING_S = 5, 0.01
# A motion that flows into the next hands over when no more than this is left of it.
_TAIL_M, _TAIL_RAD, _TAIL_SHARE, _TAIL_S = 0.008, math.radians(0.8), 0.3, 0.3
# Quicker than this, the rate of a slow motion would come back in a few cycles, and so in steps.
_QUICKEST_RECOVERY_PER_S = 10.0


class Flow(NamedTuple):
    """At which of its ends a motion overlaps with another."""

    inwards: bool
    onwards: bool


def build_up_s(limits: Limits) -> float:
    """How long a schedule takes to build up its acceleration, or to take it back."""
    return max(limits.acceleration / (_PLANNED_JERK_SHARE * limits.jerk), _SHORTEST_RAMP_S) + _SMOOTHING_S


def plan_schedule(
    spline: Spline,
    phases: tuple[float, float],
    limits: Limits,
    speeds_m_per_s: Array,
    joints: JointPath | None,
    period_s: float,
    flow: Flow,
) -> Schedule | None:
    """`speeds_m_per_s` is a limit for each knot. None for a motion that goes nowhere, or only creeps."""
    arc = Arc(spline, *phases)
    if arc.length_m < 1e-5:
        return None
    grid_m = np.linspace(0.0, arc.length_m, min(max(round(arc.length_m / STEP_M), _FEWEST_STEPS), _MOST_STEPS) + 1)
    ramp_s = build_up_s(limits) - _SMOOTHING_S
    top_speeds, ceilings, curvatures, changes = _bounds(
        spline, arc.phases(grid_m), grid_m, limits, speeds_m_per_s, joints
    )
    changes = _eased_for_flow(changes, grid_m, limits, ramp_s, flow)
    half_window = max(round(0.5 * _SMOOTHING_S / period_s), 1)

    def slowdowns_needed(lengths_m: Array) -> Array:
        return slowdowns_for(_smoothed(arc.positions(lengths_m), half_window), limits, period_s)

    for _ in range(_ROUNDS):
        widened = _widened(ceilings, grid_m, ramp_s)
        speeds = _optimal_speeds(widened, curvatures, changes, grid_m[1], _PLANNED_SHARE * limits.acceleration)
        speeds = _with_flat_peaks(speeds, grid_m[1], ramp_s)
        if np.sum(2.0 * grid_m[1] / (speeds[1:] + speeds[:-1])) > _LONGEST_S:
            return None
        lengths_m = _lengths_in_time(grid_m, speeds, ramp_s, period_s)
        slowdowns = slowdowns_needed(lengths_m)
        if slowdowns.max() <= 1.0:
            break
        # The mean moves a little of each speed to where the path bends more. There the next round is gentler.
        shares = _speed_shares(lengths_m, slowdowns, grid_m)
        reached = np.interp(grid_m, lengths_m, np.gradient(lengths_m, period_s))
        # Next to its ends the tool is about to stand, and a lower ceiling would only make it crawl.
        too_fast = 2 + np.flatnonzero(shares[2:-2] < 1.0)
        ceilings[too_fast] = np.minimum(ceilings[too_fast], shares[too_fast] * reached[too_fast] + _CRAWL_M_PER_S)
        changes = changes * sliding_window_view(_held_at_ends(shares, 1), 3).min(axis=1) ** 3
    # For what is left, in a space too small for the grid, time is stretched.
    for round_ in range(_ROUNDS + 1):
        if slowdowns.max() > 1.0:
            lengths_m = _stretched(lengths_m, slowdowns, math.ceil(ramp_s / period_s) if round_ < _ROUNDS else None)
            slowdowns = slowdowns_needed(lengths_m)
    lengths_m = _held_at_ends(lengths_m, half_window)
    values = arc.phases(lengths_m)
    values[: half_window + 1], values[-half_window - 1 :] = phases
    poses = spline.sample(values)
    positions = _smoothed(arc.positions(lengths_m), half_window)
    is_near_end = arc.length_m - lengths_m < min(_TAIL_M, _TAIL_SHARE * arc.length_m)
    is_in_tail = is_near_end & (arrays.angles_between(poses[:, 3:], poses[-1, 3:]) < _TAIL_RAD)
    tail_cycles = min(int(np.argmin(is_in_tail[::-1])), round(_TAIL_S / period_s))
    first_limit, last_limit = (float(speeds_m_per_s[round(phase * spline.cells)]) for phase in phases)
    return Schedule(
        phases=values.tolist(),
        lengths_m=lengths_m.tolist(),
        smoothing_offsets_m=(positions - poses[:, :3]).tolist(),
        speed_shares=np.gradient(lengths_m, period_s) / np.interp(lengths_m, grid_m, top_speeds),
        end_speed_limits_m_per_s=(min(first_limit, limits.speed), min(last_limit, limits.speed)),
        ramp_s=2.0 * ramp_s + _SMOOTHING_S,
        recovery_per_s=_recovery_per_s(lengths_m, positions, limits, period_s),
        tail_cycles=tail_cycles if flow.onwards else 0,
    )


def _recovery_per_s(lengths_m: Array, positions: Array, limits: Limits, period_s: float) -> float:
    """The quickest ω with which a playback rate r may come back to 1 through two lags of 1 / ω.

    Played at the rate r, the acceleration is r²a + ṙv and the jerk r³j + 3rṙa + r̈v. Through the lags,
    ṙ ≤ ω (1 − r) and |r̈| ≤ ω² (1 − r). So these three bounds keep both within their limits.
    """
    speed = float(np.diff(lengths_m).max()) / period_s
    acceleration = min(float(arrays.norms(np.diff(positions, 2, axis=0)).max()) / period_s**2, limits.acceleration)
    return min(
        limits.acceleration / speed,
        limits.jerk / (6.0 * acceleration + 1e-9),
        math.sqrt(limits.jerk / (2.0 * speed)),
        _QUICKEST_RECOVERY_PER_S,
    )


def _bounds(
    spline: Spline, phases: Array, grid_m: Array, limits: Limits, speeds_m_per_s: Array, joints: JointPath | None
) -> tuple[Array, Array, Array, Array]:
    """At each place of the grid: the highest ṡ by the speed limits, and by all; the curvature; and the highest s̈."""
    points, step_m = spline.sample(phases) * WEIGHTS, grid_m[1]
    first = np.gradient(points, step_m, axis=0)
    curvatures = _held_at_ends(arrays.norms(np.diff(points, 2, axis=0)), 1) / step_m**2 + 1e-9
    # Near its ends the tool is slow anyway, and a bend there is the demonstration's trembling.
    inner = np.clip(np.arange(len(points)), _END_STEPS, len(points) - 1 - _END_STEPS)
    curvatures = curvatures[inner]
    travel, turn = arrays.norms(first[:, :3]) + 1e-9, arrays.norms(first[:, 3:]) / LEVER_M + 1e-9
    knots = phases * spline.cells
    allowed = np.minimum(speeds_m_per_s[np.floor(knots).astype(int)], speeds_m_per_s[np.ceil(knots).astype(int)])
    top_speeds = [
        allowed / np.maximum(travel, TURN_RADIUS_M * turn),
        limits.turn_speed / turn,
        np.full(len(points), limits.speed + LEVER_M * limits.turn_speed),
    ]
    ceilings = [np.sqrt(_BEND_SHARE * limits.acceleration / curvatures)]
    changes = np.full(len(points), limits.acceleration)
    if joints:
        along_m = np.concatenate([[0.0], np.cumsum(arrays.norms(np.diff(spline.knots() * WEIGHTS, axis=0)))])
        for_speed, for_change, for_bend = (
            np.interp(knots[inner], np.arange(len(each)), each) for each in joints.demands(along_m)
        )
        top_speeds.append(1.0 / for_speed)
        # Where the tool all but stands, its path's curvature says enough.
        ceilings.append(np.maximum(for_bend**-0.5, 0.05 / for_speed))
        changes = np.minimum(changes, 1.0 / for_change)
    return np.min(top_speeds, axis=0), np.min(top_speeds + ceilings, axis=0), curvatures, changes


def _widened(ceilings: Array, grid_m: Array, ramp_s: float) -> Array:
    """Each holds for half the moving mean's length to either side, so that the mean keeps to it too."""
    result, reaches = ceilings.copy(), 0.5 * ramp_s * ceilings / grid_m[1] + 0.5
    for shift in range(1, min(int(reaches.max()), len(ceilings) - 1) + 1):
        reaching = np.where(reaches >= shift, ceilings, np.inf)
        np.minimum(result[shift:], reaching[:-shift], out=result[shift:])
        np.minimum(result[:-shift], reaching[shift:], out=result[:-shift])
    return result


def _optimal_speeds(ceilings: Array, curvatures: Array, changes: Array, step_m: float, acceleration: float) -> Array:
    squares, bends, most = (ceilings**2).tolist(), curvatures.tolist(), changes.tolist()
    squares[0] = squares[-1] = 0.0
    for indices, onward in ((range(len(squares) - 1, 0, -1), -1), (range(len(squares) - 1), 1)):
        for index in indices:
            square = squares[index]
            if square >= squares[index + onward]:
                continue
            across = bends[index] * square
            along = math.sqrt(acceleration * acceleration - across * across) if across < acceleration else 0.0
            reached = square + 2.0 * step_m * (along if along < most[index] else most[index])
            if reached < squares[index + onward]:
                squares[index + onward] = reached
    return np.asarray(np.sqrt(squares))


def _speed_shares(lengths_m: Array, slowdowns: Array, grid_m: Array) -> Array:
    """At each place of the grid, the share of its speed that would keep the limits."""
    shares, is_too_fast = np.ones(len(grid_m)), slowdowns > 1.0
    places = np.round(lengths_m[is_too_fast] / grid_m[1]).astype(int)
    np.minimum.at(shares, places, 1.0 / (_SLOWING_MARGIN * slowdowns[is_too_fast]))
    return shares


def _eased_for_flow(changes: Array, grid_m: Array, limits: Limits, ramp_s: float, flow: Flow) -> Array:
    """Where two motions overlap, each may take only half of the jerk. So it gets to its acceleration in two ramps."""
    eased_m_per_s2 = 0.5 * _PLANNED_JERK_SHARE * limits.jerk * ramp_s
    eased_m = 0.5 * eased_m_per_s2 * ramp_s**2
    is_eased = (flow.inwards & (grid_m < eased_m)) | (flow.onwards & (grid_m[-1] - grid_m < eased_m))
    return np.where(is_eased, np.minimum(changes, eased_m_per_s2), changes)


def _with_flat_peaks(speeds: Array, step_m: float, ramp_s: float) -> Array:
    """Cruise for one ramp between speeding up and slowing down. A direct reversal would take twice the jerk."""
    result = speeds.copy()
    peaks = 1 + np.flatnonzero((speeds[1:-1] > speeds[:-2]) & (speeds[1:-1] >= speeds[2:]))
    for peak in peaks.tolist():
        reach = round(0.5 * ramp_s * speeds[peak] / step_m)
        around = slice(max(peak - reach, 1), min(peak + reach + 1, len(speeds) - 1))
        result[around] = np.minimum(result[around], max(speeds[around][0], speeds[around][-1]))
    return result


def _lengths_in_time(grid_m: Array, speeds: Array, ramp_s: float, period_s: float) -> Array:
    spans_s = 2.0 * grid_m[1] / (speeds[1:] + speeds[:-1])
    starts_s = np.concatenate([[0.0], np.cumsum(spans_s)])
    times_s = np.minimum(np.arange(math.ceil(starts_s[-1] / period_s) + 1) * period_s, starts_s[-1])
    index = np.minimum(np.searchsorted(starts_s, times_s, "right") - 1, len(spans_s) - 1)
    since_s = times_s - starts_s[index]
    lengths_m = grid_m[index] + since_s * (speeds[index] + 0.5 * since_s * (np.diff(speeds) / spans_s)[index])
    window = math.ceil(ramp_s / period_s)
    return np.convolve(_held_at_ends(lengths_m, window - 1), np.full(window, 1.0 / window), "valid")


def _stretched(lengths_m: Array, slowdowns: Array, window: int | None) -> Array:
    """Slower by these factors, which are eased in over the window. With none, by the largest all along."""
    factors = np.where(slowdowns > 1.0, 1.03 * slowdowns, 1.0)
    if window:
        widest = sliding_window_view(_held_at_ends(factors, window), 2 * window + 1).max(axis=1)
        weights = np.hanning(2 * window + 1)
        factors = np.convolve(_held_at_ends(widest, window), weights / weights.sum(), "valid")
    cycles = np.concatenate([[0.0], np.cumsum(factors[1:] if window else np.full(len(factors) - 1, factors.max()))])
    at = np.interp(np.arange(math.ceil(cycles[-1]) + 1), cycles, np.arange(len(cycles)))
    # Straight lines between the old cycles would show as jerk.
    smooth = Spline(control_points(_held_at_ends(lengths_m, 2)[:, None])).sample(at / (len(cycles) - 1))[:, 0]
    return np.maximum.accumulate(np.clip(smooth, 0.0, lengths_m[-1]))


def _smoothed(positions: Array, half_width: int) -> Array:
    width = 2 * half_width + 1
    # Summing shifts from the first position keeps the rounding far below what counts as jerk.
    sums = np.cumsum(_held_at_ends(positions - positions[0], half_width + 1)[:-1], axis=0)
    return np.asarray(positions[0] + (sums[width:] - sums[:-width]) / width)


def _held_at_ends(rows: Array, count: int) -> Array:
    """With the first and the last row repeated so many more times."""
    return rows.take(np.arange(-count, len(rows) + count), axis=0, mode="clip")


def slowdowns_for(positions: Array, limits: Limits, period_s: float) -> Array:
    """At each cycle, by what factor time must stretch for the acceleration and the jerk to be within their limits."""
    stride = max(round(_MEASURING_S / period_s), 1)
    padded, dt_s = _held_at_ends(positions, 2 * stride), stride * period_s
    changes = (padded[2 * stride :] - 2.0 * padded[stride:-stride] + padded[: -2 * stride]) / dt_s**2
    jerks = arrays.norms(changes[2 * stride :] - changes[: -2 * stride]) / (2.0 * dt_s)
    needed = np.maximum(
        np.sqrt(arrays.norms(changes[stride:-stride]) / limits.acceleration),
        np.cbrt(jerks / (_PLANNED_JERK_SHARE * limits.jerk)),
    )
    return np.asarray(needed)
