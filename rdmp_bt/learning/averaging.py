"""Several demonstrations of one motion, aligned by dynamic time warping and averaged."""

import numpy as np

from rdmp_bt.dmp.scaling import TURN_RADIUS_M
from rdmp_bt.dmp.shape import carried_to
from rdmp_bt.errors import InputError
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import from_row
from rdmp_bt.learning.recording import Recording

_ALIGNED_POINTS = 400
_SMOOTHING_POINTS = 41
_FEWEST_SAMPLES = 2000
# Recordings that differ by more than this share of their size are different motions.
_LARGEST_SPREAD = 0.25


def average(recordings: list[Recording]) -> Recording:
    """The mean of clean recordings in their targets' frames, placed at their mean target."""
    if len({recording.quaternions_xyzw is None for recording in recordings}) > 1:
        raise InputError("some of the recordings have an orientation and some have none")
    tracks = [_in_target(recording) for recording in recordings]
    progresses = [_progress(track) for track in tracks]
    coarse = np.linspace(0.0, 1.0, _ALIGNED_POINTS)
    fine = np.linspace(0.0, 1.0, max(_FEWEST_SAMPLES, *map(len, tracks)))
    points = [_as_points(_resample(coarse, *pair)) for pair in zip(progresses, tracks, strict=True)]
    most_typical = min(points, key=lambda one: sum(arrays.norms(one - other).mean() for other in points))
    aligned = np.array(
        [
            _resample(np.interp(fine, coarse, _warp(most_typical, own)), progress, track)
            for own, progress, track in zip(points, progresses, tracks, strict=True)
        ]
    )
    mean = aligned.mean(axis=0)
    spreads_m = np.sqrt((arrays.norms(_as_points(aligned) - _as_points(mean)) ** 2).mean(axis=1))
    if spreads_m.max() > _LARGEST_SPREAD * np.linalg.norm(np.ptp(most_typical, axis=0)):
        raise InputError(
            f"recording {spreads_m.argmax() + 1} lies {spreads_m.max() * 1e3:.0f} mm RMS from the average: "
            "these do not look like one motion"
        )
    goals = np.array([recording.poses()[-1] for recording in recordings])
    goals[:, 3:] = arrays.make_continuous(goals[:, 3:])
    mean[:, 4:] /= arrays.norms(mean[:, 4:])[:, None]
    poses = carried_to(from_row(goals.mean(axis=0)), mean[:, 1:])
    notes = [f"recording {n}: {note}" for n, one in enumerate(recordings, start=1) for note in one.notes]
    notes.append(f"averaged {len(recordings)} recordings, up to {spreads_m.max() * 1e3:.1f} mm RMS from the mean")
    quaternions = None if recordings[0].quaternions_xyzw is None else poses[:, 3:]
    return Recording(mean[:, 0], poses[:, :3], quaternions, tuple(notes))


def _in_target(recording: Recording) -> Array:
    """Rows of t, x, y, z, qx, qy, qz, qw, ending at the identity."""
    poses = recording.poses()
    return np.column_stack([recording.times_s, carried_to(from_row(poses[-1]).inverse(), poses)])


def _as_points(rows: Array) -> Array:
    return np.asarray(rows[..., 1:] * np.array([1.0] * 3 + [2.0 * TURN_RADIUS_M] * 4))


def _resample(at: Array, along: Array, rows: Array) -> Array:
    return np.column_stack([np.interp(at, along, column) for column in rows.T])


def _progress(track: Array) -> Array:
    """Mostly the share of the distance, so that pauses count for little, and a little of the time."""
    times_s = np.linspace(0.0, track[-1, 0], _ALIGNED_POINTS)
    steps = arrays.norms(np.diff(_as_points(_resample(times_s, track[:, 0], track)), axis=0))
    travelled = np.interp(track[:, 0], times_s, np.concatenate([[0.0], np.cumsum(steps)]))
    result: Array = 0.9 * travelled / travelled[-1] + 0.1 * track[:, 0] / track[-1, 0]
    return result


def _warp(reference: Array, other: Array) -> Array:
    """For each point of the reference, the progress of the matching point of the other."""
    count = len(reference)
    costs = arrays.norms(reference[:, None, :] - other[None, :, :])
    totals = np.full((count + 1, count + 1), np.inf)
    totals[0, 0] = 0.0
    for diagonal in range(2, 2 * count + 1):
        i = np.arange(max(1, diagonal - count), min(count, diagonal - 1) + 1)
        j = diagonal - i
        before = np.minimum(totals[i - 1, j - 1], np.minimum(totals[i - 1, j], totals[i, j - 1]))
        totals[i, j] = costs[i - 1, j - 1] + before
    pairs = [(count, count)]
    while pairs[-1] != (1, 1):
        row, column = pairs[-1]
        pairs.append(min((row - 1, column - 1), (row - 1, column), (row, column - 1), key=totals.__getitem__))
    rows, columns = np.array(pairs).T - 1
    matched = np.bincount(rows, columns) / np.bincount(rows) / (count - 1)
    matched[[0, -1]] = 0.0, 1.0
    smooth = arrays.smoothed(matched, _SMOOTHING_POINTS // 2)
    result: Array = 0.98 * smooth + 0.02 * np.linspace(0.0, 1.0, count)
    return result
