"""How fast the tool may go at each knot of one motion, given what it may meet there."""

import math
from typing import NamedTuple

import numpy as np

from rdmp_bt.cell.limits import Contact, Limits
from rdmp_bt.geometry import arrays, vectors
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.motion import gains
from rdmp_bt.motion.fastest import STEP_M, build_up_s
from rdmp_bt.motion.leg import Leg
from rdmp_bt.motion.messages import Press, QuickStretch
from rdmp_bt.motion.settings import Surface
from rdmp_bt.motion.touch import ONSET_N

# A hand of 10 N/mm has taken up a kilogram after this much of a lift.
_LIFT_M_PER_KG = 0.001
# A path that comes this near to a known contact may meet it again.
_KNOWN_CONTACT_M, _KNOWN_CONTACT_RAD = 0.003, math.radians(1.0)
# A chip that is thinner than this must be met gently. If the part slid on it a little, it would pass for the bottom.
_GENTLE_ABOVE_BOTTOM_M = 0.001
# Of the force limit: what a finger may reach on its part, should that be stiffer than all that has been felt.
_WORST_HIT_SHARE = 0.9
# A schedule itself makes room for a longer run-out than this.
_LONGEST_RUN_OUT_M = 0.7 * STEP_M
# Of the force limit: the most that meeting it again may add.
_KNOWN_CONTACT_SHARE = 0.25


class KnownContact(NamedTuple):
    """Where the tool has met something that it did not expect, and how that pushed back."""

    pose: Pose
    force_n: Vector
    moment_nm: Vector


class SpeedLimits:
    def __init__(
        self, leg: Leg, limits: Limits, contact: Contact, reaction_s: float, lag_s: float, forwards: bool
    ) -> None:
        self._leg = leg
        self._limits = limits
        self._contact = contact
        self._reaction_s = reaction_s
        self._lag_s = lag_s
        self._forwards = forwards
        near_speed = contact.insert_speed if leg.inserted and forwards else contact.near_speed
        self._near_m_per_s = min(near_speed, limits.speed)
        self.at_knots: Array = np.full(leg.path.spline.cells + 1, limits.speed)
        self.creeps_from_m = 0.0
        """How far before the path's end it is down to the speed of a touch."""

    def cap(self, speed_m_per_s: float) -> None:
        self._lower(slice(None), speed_m_per_s)

    def slow_near_end(self, left_m: float) -> None:
        self._lower(slice(self._knot_with_left(left_m), None), self._near_m_per_s)

    def slow_for_touch(self, press: Press, surface: Surface) -> Press:
        """Gives the press with the speed at which it comes in. An arm that lags touches no sooner than its command."""
        speed = self._touch_speed(press.peak_n, press, surface)
        self.creeps_from_m = min(surface.left_m + self._run_out_m(speed), self._leg.path.length_m)
        self.at_knots[self._knot_with_left(self.creeps_from_m) :] = speed
        return press._replace(recoiling_m_per_s=speed) if press.overtravel and surface.impact_ns_per_m else press

    def feel_between(self, from_left_m: float, to_left_m: float, stiffness_n_per_m: float) -> None:
        """So slowly that a hit stays well within the force limit, and even the stiffest hit within it."""
        expected = self._hit_speed(gains.TOUCH_BUDGET_SHARE * self._limits.force, stiffness_n_per_m)
        speed = min(expected, self._hit_speed(_WORST_HIT_SHARE * self._limits.force, gains.CAUTIOUS_N_PER_M))
        first = self._knot_with_left(from_left_m + self._run_out_m(speed) + STEP_M)
        last = self._knot_with_left(to_left_m)
        self._lower(slice(first, last + 2), speed)

    def hurry_inside_hole(self, press: Press, surface: Surface) -> QuickStretch | None:
        """Between mouth and bottom nothing is expected, so it may go as fast as the force limit allows for a hit."""
        if surface.free_between_m is None:
            return None
        path, (top_m, bottom_m) = self._leg.path, surface.free_between_m
        quick = self._touch_speed(max(gains.TOUCH_BUDGET_SHARE * self._limits.force, press.peak_n), press, surface)
        first, last = path.phase_with_left(top_m), path.phase_with_left(max(bottom_m, _GENTLE_ABOVE_BOTTOM_M))
        self.at_knots[int(first * path.spline.cells) : math.ceil(last * path.spline.cells) + 1] = quick
        return QuickStretch(first, last, quick)

    def lift_gently(self, known: KnownContact, payload_kg: float, up: Vector) -> None:
        """A payload that is snatched off the table rings on the hand's spring, with a force of v √(k m)."""
        leg = self._leg
        if payload_kg and vectors.dot(known.force_n, up) > 0.0 and known.pose == leg.pose:
            is_lifting = arrays.norms(leg.path.spline.knots()[:, :3] - leg.pose.position) < _LIFT_M_PER_KG * payload_kg
            self._lower(is_lifting, self._contact.dead_band / math.sqrt(gains.CAUTIOUS_N_PER_M * payload_kg))

    def creep_round(self, known: KnownContact, headings: Array, threshold_n: float) -> None:
        """A collision is unforeseen only once. Heading into the same thing again, the tool creeps."""
        knots = self._leg.path.spline.knots()
        steps = np.diff(knots[:, :3], axis=0)
        along = np.einsum("ij,ij->i", known.pose.position - knots[:-1, :3], steps) / (arrays.norms(steps) ** 2 + 1e-18)
        gaps_m = arrays.norms(knots[:-1, :3] + np.clip(along, 0.0, 1.0)[:, None] * steps - known.pose.position)
        turns_rad = arrays.angles_between(knots[:, 3:], known.pose.xyzw)
        is_near = (gaps_m < _KNOWN_CONTACT_M) & (np.minimum(turns_rad[:-1], turns_rad[1:]) < _KNOWN_CONTACT_RAD)
        helping_n = (headings if self._forwards else -headings) @ (*known.force_n, *known.moment_nm)
        cells = np.flatnonzero(is_near & (helping_n < -ONSET_N))
        overshoot_n = min(threshold_n, _KNOWN_CONTACT_SHARE * self._limits.force)
        speed = gains.touch_speed(overshoot_n, gains.CAUTIOUS_N_PER_M, self._reaction_s)
        self._lower(cells, speed)
        self._lower(cells + 1, speed)

    def _touch_speed(self, peak_n: float, press: Press, surface: Surface) -> float:
        overshoot_n = peak_n - press.onset_n
        speed = gains.touch_speed(overshoot_n, surface.stiffness_n_per_m, self._reaction_s)
        if press.overtravel and surface.impact_ns_per_m:
            recoiling = gains.recoiling_touch_speed(
                overshoot_n, surface.impact_ns_per_m, self._limits.acceleration, self._lag_s, self._reaction_s
            )
            speed = min(max(recoiling, speed), gains.LARGEST_RECOIL_GAIN * speed)
        return min(speed, self._near_m_per_s)

    def _hit_speed(self, peak_n: float, stiffness_n_per_m: float) -> float:
        """For a hit that is noticed only at the contact threshold."""
        overshoot_n = max(peak_n - self._contact.threshold, self._contact.dead_band)
        return gains.touch_speed(overshoot_n, stiffness_n_per_m, self._reaction_s)

    def _run_out_m(self, speed_m_per_s: float) -> float:
        """The jerk limit lets a slowing run on a little past the place for which it was planned."""
        return min(speed_m_per_s * 0.5 * build_up_s(self._limits), _LONGEST_RUN_OUT_M)

    def _knot_with_left(self, left_m: float) -> int:
        path = self._leg.path
        return int(path.phase_with_left(left_m) * path.spline.cells)

    def _lower(self, knots: slice | np.ndarray, speed_m_per_s: float) -> None:
        self.at_knots[knots] = np.minimum(self.at_knots[knots], speed_m_per_s)
