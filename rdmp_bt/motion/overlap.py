"""How long a motion may overlap with the tail of the one before it, so that their sum keeps every limit."""

import numpy as np

from rdmp_bt.cell.limits import Limits
from rdmp_bt.dmp.spline import Spline
from rdmp_bt.geometry import arrays, vectors
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.motion.fastest import slowdowns_for
from rdmp_bt.motion.messages import Follow, Schedule

# Cosines of the corner. Above the first, the two may overlap in full. Between the two, only while their
# accelerations ramp, which rounds the corner by about a millimetre. Below the second, not at all.
_STRAIGHT_ON, _TURNING_BACK = 0.95, -0.7
# Overlaps are tried in steps of this length.
_STEP_S = 0.02
# Acceleration and jerk are measured over a window, so this much is looked at on either side of an overlap.
_CONTEXT_S = 0.06


def longest_overlap_cycles(ending: Follow, following: Follow, limits: Limits, period_s: float) -> int:
    """A request may reach the engine late, so every shorter overlap keeps the limits too."""
    first, second = ending.schedule, following.schedule
    if first is None or second is None:
        return 0
    context, step = round(_CONTEXT_S / period_s) + 1, max(round(_STEP_S / period_s), 1)
    most = min(first.tail_cycles, len(second.phases) - 1)
    tail = _positions(ending, first, slice(-(most + context), None))
    head = _positions(following, second, slice(most + context))
    corner = vectors.dot(_direction(tail[-first.tail_cycles :]), _direction(head))
    if corner <= _TURNING_BACK:
        return 0
    if corner <= _STRAIGHT_ON:
        most = min(most, round((first.ramp_s + _STEP_S) / period_s))
    speed_limit = min(first.end_speed_limits_m_per_s[1], second.end_speed_limits_m_per_s[0])

    held_tail = np.vstack([tail, np.tile(tail[-1], (len(head), 1))])

    def keeps_limits(cycles: int) -> bool:
        if (first.speed_shares[-cycles:] + second.speed_shares[:cycles]).max() > 1.0:
            return False
        start = len(tail) - 1 - cycles
        total = held_tail[: start + len(head)].copy()
        total[start:] += head - head[0]
        overlap = slice(start, start + cycles + 1)
        if arrays.norms(np.diff(total[overlap], axis=0)).max() > speed_limit * period_s:
            return False
        return bool(slowdowns_for(total, limits, period_s)[overlap].max() <= 1.0)

    longest, most = 0, min(most, len(tail) - 1, len(head) - 1)
    for cycles in range(most % step or step, most + 1, step):
        if not keeps_limits(cycles):
            break
        longest = cycles
    return longest


def _positions(request: Follow, schedule: Schedule, cycles: slice) -> Array:
    on_path = Spline(request.points).sample(np.array(schedule.phases[cycles]))[:, :3]
    return np.asarray(on_path + np.array(schedule.smoothing_offsets_m[cycles]))


def _direction(positions: Array) -> vectors.Vector:
    x, y, z = (positions[-1] - positions[0]).tolist()
    return vectors.unit((x, y, z))
