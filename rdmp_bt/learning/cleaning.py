"""Mending what loggers do to a recording, and saying what was mended."""

import math

import numpy as np

from rdmp_bt.errors import InputError
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.learning.recording import Recording

_LEAST_TRAVEL_M = 1e-3
_LEAST_TURN_RAD = math.radians(1.0)
_IDLE_M = 1e-3
_METRES_PER_RAD = _IDLE_M / math.radians(0.5)
_LONGEST_HOLD_S = 0.15


def clean(recording: Recording) -> Recording:
    """Give rising times from zero, finite poses, and unit quaternions that keep their sign."""
    notes = list(recording.notes)
    if recording.quaternions_xyzw is None:
        notes.append("no orientation was recorded; the tool will turn evenly from the start's to the target's")
    # One row per sample: t, x, y, z, qx, qy, qz, qw.
    rows = np.column_stack([recording.times_s, recording.poses()])
    rows = _without_dropouts(rows, notes)
    _require_rising_time(rows[:, 0])
    _normalise_quaternions(rows, notes)
    rows = _without_spikes(rows, notes)
    _require_motion(rows)
    rows = _retimed(_without_repeats(rows, notes), notes)
    rows[:, 0] = _with_idle_ends_squeezed(rows, notes)
    intervals = np.diff(rows[:, 0])
    if intervals.max() > max(0.25, 10.0 * intervals.mean()):
        notes.append(f"bridged gaps of up to {intervals.max():.2f} s without samples")
    kept_quaternions = None if recording.quaternions_xyzw is None else rows[:, 4:]
    return Recording(rows[:, 0], rows[:, 1:4], kept_quaternions, tuple(notes))


def _without_dropouts(rows: Array, notes: list[str]) -> Array:
    kept = rows[np.isfinite(rows).all(axis=1) & rows[:, 4:].any(axis=1)]
    if len(kept) > 1 and (np.abs(kept[:, 1:4]) > 1e6).any():
        raise InputError("positions of over a million metres cannot be an arm's; check --columns and --unit")
    # The origin is a real place for a path that comes near it, and a lost reading for any other.
    at_origin = ~kept[:, 1:4].any(axis=1)
    if at_origin.any() and (~at_origin).sum() > 2:
        others = kept[~at_origin, 1:4]
        beside = (np.convolve(at_origin, [1, 1, 1], "same") > 0) & ~at_origin
        usual_step_m = np.percentile(arrays.norms(np.diff(others, axis=0)), 95)
        if arrays.norms(kept[beside, 1:4]).max() > max(5.0 * usual_step_m, 5e-3):
            kept = kept[~at_origin]
    if len(kept) < 2:
        raise InputError("it holds no motion: fewer than two rows have a whole pose")
    if len(kept) < len(rows):
        notes.append(f"dropped {len(rows) - len(kept)} rows that were empty, not numbers or all zero")
    return kept


def _require_rising_time(times_s: Array) -> None:
    if (back := np.flatnonzero(np.diff(times_s) < 0.0)).size:
        raise InputError(
            f"time runs backwards after sample {back[0] + 1}, by {times_s[back[0]] - times_s[back[0] + 1]:.3g} s; "
            "split the recording there, or pass --rate to ignore its times"
        )
    if times_s[-1] == times_s[0]:
        raise InputError("its time stands still; give the samples per second with --rate")


def _normalise_quaternions(rows: Array, notes: list[str]) -> None:
    lengths = arrays.norms(rows[:, 4:])
    if np.mean(np.abs(lengths - 1.0) > 0.05) > 0.1:
        raise InputError(
            f"its quaternions have length {np.median(lengths):.3g}, not 1, so those columns are something else; "
            "check --columns"
        )
    rows[:, 4:] /= lengths[:, None]
    if flips := int(arrays.sign_flips(rows[:, 4:]).sum()):
        notes.append(f"undid {flips} sign flips of the quaternion, or jumps of the rotation vector at π")
        rows[:, 4:] = arrays.make_continuous(rows[:, 4:])


def _as_points(rows: Array) -> Array:
    """Poses as points, between which a turn counts as a distance."""
    return np.asarray(rows[:, 1:] * np.array([1.0] * 3 + [2.0 * _METRES_PER_RAD] * 4))


def _without_spikes(rows: Array, notes: list[str]) -> Array:
    """Drop lone samples that leap away and straight back."""
    if len(rows) < 30:
        return rows
    points = _as_points(rows)
    steps = arrays.norms(np.diff(points, axis=0))
    leaps = np.minimum(steps[:-1], steps[1:])
    is_spike = leaps > np.maximum(10.0 * arrays.norms(points[2:] - points[:-2]), 5e-3)
    if not is_spike.any():
        return rows
    is_spike &= leaps > 10.0 * np.percentile(steps, 90)
    if is_spike.any():
        notes.append(f"dropped {is_spike.sum()} lone samples far off the path")
    rows = rows[np.concatenate([[True], ~is_spike, [True]])]
    rows[:, 4:] = arrays.make_continuous(rows[:, 4:])
    return np.asarray(rows)


def _require_motion(rows: Array) -> None:
    travel_m = arrays.norms(rows[:, 1:4] - rows[0, 1:4]).max()
    turn_rad = arrays.angles_between(rows[:, 4:], rows[0, 4:]).max()
    if travel_m < _LEAST_TRAVEL_M and turn_rad < _LEAST_TURN_RAD:
        raise InputError(
            f"it holds no motion: the pose stays within {travel_m * 1e3:.2f} mm and {math.degrees(turn_rad):.2f}° "
            "of its start; if the arm did move, check --columns and --unit"
        )


def _without_repeats(rows: Array, notes: list[str]) -> Array:
    """Drop a pose that a logger wrote again while it waited for the next. A longer hold is a pause."""
    is_new = np.concatenate([[True], np.diff(rows[:, 1:], axis=0).any(axis=1)])
    if is_new.all():
        return rows
    holds_s = np.diff(rows[is_new, 0], append=rows[-1, 0])[np.cumsum(is_new) - 1]
    is_later = np.concatenate([[True], np.diff(rows[:, 0]) > 0.0])
    kept = is_new | ((holds_s > _LONGEST_HOLD_S) & is_later)
    if not kept.all():
        notes.append(f"dropped {len(rows) - kept.sum()} repeats of the sample before")
    return np.asarray(rows[kept])


def _retimed(rows: Array, notes: list[str]) -> Array:
    """Even out stamps that tell when a sample arrived, not when it was taken: the path is then smoother."""
    times_s = rows[:, 0]
    intervals = np.diff(times_s)
    if intervals.min() > 0.9 * intervals.max():
        return rows
    if len(rows) > 10:
        points = _as_points(rows)
        best = min(_spread_bursts(times_s), _smooth_jitter(times_s), key=lambda t: _roughness(t, points))
        if _roughness(best, points) < 0.7 * _roughness(times_s, points):
            notes.append("evened out timestamps that were bursty, jittery or coarse")
            rows[:, 0] = best
    is_later = np.concatenate([[True], np.diff(rows[:, 0]) > 0.0])
    if not is_later.all():
        notes.append(f"dropped {len(rows) - is_later.sum()} samples that repeat a timestamp")
    if is_later.sum() < 2:
        raise InputError("its time stands still; give the samples per second with --rate")
    return np.asarray(rows[is_later])


def _spread_bursts(times_s: Array) -> Array:
    intervals = np.diff(times_s)
    anchors = np.flatnonzero(np.concatenate([[True], intervals > 0.3 * intervals.mean()]))
    past_end = len(times_s) - anchors[-1]
    return np.asarray(
        np.interp(
            np.arange(len(times_s)),
            [*anchors, len(times_s)],
            [*times_s[anchors], times_s[anchors[-1]] + past_end * intervals.mean()],
        )
    )


def _smooth_jitter(times_s: Array) -> Array:
    half = min(25, len(times_s) // 4)
    window = np.hanning(2 * half + 1)
    padded = np.pad(times_s, half, mode="reflect", reflect_type="odd")
    return np.convolve(padded, window / window.sum(), "valid")


def _roughness(times_s: Array, points: Array) -> float:
    """How far samples lie from where their neighbours and their time put them."""
    share = (times_s[1:-1] - times_s[:-2]) / np.maximum(times_s[2:] - times_s[:-2], 1e-12)
    expected = points[:-2] + share[:, None] * (points[2:] - points[:-2])
    return float(arrays.norms(points[1:-1] - expected).mean())


def _with_idle_ends_squeezed(rows: Array, notes: list[str]) -> Array:
    """Shorten the wait before and after the motion. The samples stay, so the ends keep their poses."""
    times_s, points = rows[:, 0] - rows[0, 0], _as_points(rows)
    for end in ("start", "end"):
        away = np.maximum.accumulate(arrays.norms(points - points[0]))
        near = min(_IDLE_M, away[-1] / 40.0)
        last_idle = np.searchsorted(away, near) - 1
        idle_s = times_s[last_idle]
        # A smooth start needs about as long for its first millimetre as for the next seven.
        natural_s = max(1.3 * (times_s[np.searchsorted(away, 8.0 * near)] - idle_s), 0.1)
        if idle_s > natural_s + 0.1:
            notes.append(f"trimmed {idle_s - natural_s:.2f} s of idling at the {end}")
            times_s = np.where(times_s < idle_s, times_s * natural_s / idle_s, times_s - idle_s + natural_s)
        times_s, points = times_s[-1] - times_s[::-1], points[::-1]
    return np.asarray(times_s)


def played_backwards(recording: Recording) -> Recording:
    quaternions = None if recording.quaternions_xyzw is None else recording.quaternions_xyzw[::-1]
    times_s = recording.times_s[-1] - recording.times_s[::-1]
    return Recording(times_s, recording.positions_m[::-1], quaternions, recording.notes)
