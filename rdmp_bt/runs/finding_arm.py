"""Where on its trail the arm stands, after the program that drove it has ended."""

import math
from collections.abc import Iterator

import numpy as np

from rdmp_bt.errors import InputError
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.pose import Pose, angle_rad, distance_m, from_row
from rdmp_bt.journal.reading import StoredRun
from rdmp_bt.motion.controllers.compliance import LARGEST_OFFSET_M, LARGEST_TURN_RAD
from rdmp_bt.motion.hosts.base import TICK_S
from rdmp_bt.motion.leg import Leg
from rdmp_bt.motion.messages import COMMAND_COLUMNS
from rdmp_bt.motion.trail import Trail

# The joints' deflection, and braking that nothing recorded, leave the arm this far from its command at most.
_OFF_PATH_M, _OFF_PATH_RAD = 0.0025, math.radians(0.9)
# A killed run's arm goes on for at most this long: until its control process has noticed, and has braked.
_UNRECORDED_S = 0.5
_METRES_PER_RAD = 0.1
_AS_NEAR_M, _NEGLIGIBLE_M = 0.0006, 0.0001


def find_on_trail(trail: Trail, measured: Pose, run: StoredRun) -> None:
    """Set the newest leg's phase. Raises InputError if the arm is not where the run left it."""
    leg, sample = trail.newest, run.last_sample()
    hint = leg.phase if leg else 0.0
    if leg and leg.heading_for is not None and sample is not None and not leg.is_press:
        hint = min(max(float(sample[1]), min(leg.phase, leg.heading_for)), max(leg.phase, leg.heading_for))

    def nearest(pose: Pose) -> tuple[float, Pose]:
        phase = _nearest_phase(leg, pose, hint) if leg else 0.0
        return phase, leg.path.spline.pose(phase) if leg else trail.pose

    phase, on_path = nearest(measured)
    if sample is not None:
        # The arm had given way to force, as to the wall of a hole, by as much as its last command was off the path.
        command = from_row(sample[COMMAND_COLUMNS])
        wanted = nearest(command)[1]
        largest_turn_rad = _OFF_PATH_RAD + (LARGEST_TURN_RAD if leg and leg.inserted else 0.0)
        has_given_way = (
            distance_m(command, wanted) <= LARGEST_OFFSET_M and angle_rad(command, wanted) <= largest_turn_rad
        )
        if has_given_way and not _is_near(measured, on_path):
            unloaded = wanted @ command.inverse() @ measured
            if _is_near(unloaded, (found := nearest(unloaded))[1]):
                (phase, on_path), measured = found, unloaded
    _require_near(measured, on_path)
    if leg:
        trail.move_to(leg, phase)


def is_in_tail(trail: Trail, measured: Pose) -> bool:
    """Whether the run ended on the last millimetres of a motion that had already counted as arrived."""
    if trail.tail is None:
        return False
    start, end = np.array(trail.tail)
    way = end - start
    share = float((measured.position - start) @ way / max(way @ way, 1e-12))
    is_beside = math.dist(measured.xyz, start + max(share, 0.0) * way) <= _OFF_PATH_M
    is_short = share < 1.0 and math.dist(measured.xyz, end) > _NEGLIGIBLE_M
    is_level = angle_rad(measured, trail.pose) <= 2.0 * _OFF_PATH_RAD
    return is_short and is_beside and is_level and math.dist(trail.pose.xyz, end) < _NEGLIGIBLE_M


def held_track(leg: Leg, measured: Pose, run: StoredRun, period_s: float) -> list[Pose]:
    """For a run that died while it held a wrench: the poses that it had gone through."""
    samples = run.samples()
    commands = samples[samples[:, 0] > leg.began_s, COMMAND_COLUMNS]
    track = [leg.plan.start, *map(from_row, commands[:: round(TICK_S / period_s) or 1])]
    if not any(_is_near(measured, pose) for pose in _coasting(track)):
        _require_near(measured, track[-1])
    return [*track, measured]


def _coasting(track: list[Pose]) -> Iterator[Pose]:
    """Where the arm would be, had it kept its last speed after the journal's last word."""
    step = track[-2].inverse() @ track[-1] if len(track) > 1 else Pose()
    pose = track[-1]
    for _ in range(round(_UNRECORDED_S / TICK_S)):
        pose = pose @ step
        yield pose


def _is_near(measured: Pose, expected: Pose) -> bool:
    return distance_m(measured, expected) <= _OFF_PATH_M and angle_rad(measured, expected) <= _OFF_PATH_RAD


def _require_near(measured: Pose, expected: Pose) -> None:
    if not _is_near(measured, expected):
        x, y, z = (1e3 * part for part in expected.xyz)
        off = f"{distance_m(measured, expected) * 1e3:.1f} mm and {math.degrees(angle_rad(measured, expected)):.1f}°"
        raise InputError(
            f"the arm is {off} off the path that it came by, whose nearest point is ({x:.1f}, {y:.1f}, {z:.1f}) mm; "
            "move it there, or clear of the cell by hand"
        )


def _nearest_phase(leg: Leg, pose: Pose, hint: float) -> float:
    """Where a path pauses or crosses itself, the stretch that is nearest to the journal's last word."""
    fine = np.linspace(0.0, 1.0, 16 * leg.path.spline.cells + 1)
    knots = leg.path.spline.knots()
    poses = np.column_stack([np.interp(fine, np.linspace(0.0, 1.0, len(knots)), column) for column in knots.T])
    off_m = arrays.norms(poses[:, :3] - pose.position)
    off_m += _METRES_PER_RAD * arrays.angles_between(poses[:, 3:], pose.xyzw)
    candidates = np.flatnonzero(off_m <= off_m.min() + _AS_NEAR_M)
    if leg.heading_for is None and (candidates == round(hint * (len(fine) - 1))).any():
        return hint
    stretches = np.split(candidates, np.flatnonzero(np.diff(candidates) > 1) + 1)
    stretch = min(stretches, key=lambda indices: float(np.abs(fine[indices] - hint).min()))
    return float(fine[stretch[off_m[stretch].argmin()]])
