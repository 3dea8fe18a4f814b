"""The leaves behind `back-out` and `resume`. No task file names them."""

import math

from rdmp_bt.cell.holes import clear_of_part_m
from rdmp_bt.geometry.pose import distance_m
from rdmp_bt.geometry.wrench import NOTHING, ForceMoment
from rdmp_bt.motion.leg import Leg
from rdmp_bt.motion.settings import Timing, Travel
from rdmp_bt.nodes.core.driver import was_near
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.core.supervision import watch_nothing
from rdmp_bt.nodes.toolkit.leaf import Leaf

# A motion that had stopped in contact meets it again a little before the same phase.
_NEAR_ENOUGH_M = 0.004
_STRETCH_M, _CREEP_M_PER_S, _STEADY_N = 0.003, 0.008, 2.0
_BY_HAND = "free the tool by hand, and run the task anew"
# Braking that nothing recorded may have added this much to the journal's last force.
_LOAD_SHARE = 1.3


class BackOut(Leaf):
    """Unwind the trail, as far as is safe with what the gripper holds."""

    moves_arm = True

    def run(self) -> Ticks:
        yield from self._leaf_driver.wait_for_arm()
        yield from self._leaf_driver.unwind(self._context.arm.trail.back_out_place())


class GetFree(Leaf):
    """Retreat with a sensor whose zero is unknown. Its parameter is the last force that the journal knows of.

    A load that comes off then reads like one that holds the tool back. So the sensor is zeroed after each short
    stretch, and the changes are added up: they end with a load, but go on growing with a snag.
    """

    moves_arm = True

    def run(self) -> Ticks:
        arm, trail, start = self._context.arm, self._context.arm.trail, self.pose
        most_n = max(arm.limits.force, _LOAD_SHARE * self.parameters)
        change, is_steady = NOTHING, self.parameters < arm.contact.dead_band
        yield from self._zero()
        while way := [step for step in trail.way_back(trail.back_out_place()) if self._is_ahead_of(*step)]:
            leg, lowest_phase = trail.legs[-1], way[0][1] or 0.0
            if is_steady and self._is_clear(leg) and distance_m(self.pose, start) > 1.5 * _STRETCH_M:
                break
            if leg.phase <= 0.0:
                trail.pop()
                continue
            creeping = Travel(self._leaf_driver.target(leg), Timing(top_speed_m_per_s=_CREEP_M_PER_S))
            to_phase = max(leg.phase_back_by(_STRETCH_M), lowest_phase)
            outcome = yield from self._leaf_driver.supervisor.follow(leg, to_phase, creeping, watch_nothing)
            step = ForceMoment(outcome.force_n, outcome.moment_nm)
            change, is_steady = change.plus(step), step.size_n < _STEADY_N
            if change.size_n > most_n or (is_steady and outcome.ending != "arrived"):
                self.fail("blocked", f"the force has changed by {change.size_n:.0f} N on the way back; {_BY_HAND}")
            yield from self._zero()
        if not is_steady:
            self.fail("nothing_to_retract", f"the trail ends before the tool is sure to be free; {_BY_HAND}")
        self.note(f"the tool is free, and a load of {math.hypot(*change.force_n):.0f} N has come off")

    def _is_ahead_of(self, number: int, phase: float | None) -> bool:
        leg = self._context.arm.trail.leg_numbered(number)
        return phase is None or (leg is not None and leg.phase > phase)

    def _is_clear(self, leg: Leg) -> bool:
        """In a hole, or with fingers round a part, friction gives a steady reading too."""
        if leg.is_press or leg.plan.is_attached:
            return False
        hole = self._context.targets.holes.get(leg.plan.frame or "")
        return not leg.plan.frame or leg.path.left_m(leg.phase) > clear_of_part_m(hole) + _STRETCH_M

    def _zero(self) -> Ticks:
        self._context.arm.tare(is_first=True)
        while self._context.arm.busy:
            yield


class LayAgain(Leaf):
    """Put a leg on the trail again, unless the back-out left it there. Its parameter is that leg as it was."""

    moves_arm = True

    def run(self) -> Ticks:
        yield from self._leaf_driver.wait_for_arm()
        if not self._context.arm.trail.leg_numbered(self.parameters.number):
            self._context.arm.trail.lay_again(self.parameters)


class GoBackIn(Leaf):
    """Follow the newest leg to where the arm had stood on it. Its parameter is that leg as it was."""

    moves_arm = True

    def run(self) -> Ticks:
        context, phase = self._context, self.parameters.phase
        leg = context.arm.trail.legs[-1]
        if context.parts.hand.is_holding and context.arm.trail.hole_of(leg):
            context.arm.trail.make_compliant(leg)
        if phase > leg.phase:
            travel = Travel(self._leaf_driver.target(leg))
            context.arm.expect_contact(leg, phase)
            outcome = yield from self._leaf_driver.drive(leg, phase, travel)
            if not self._is_near_enough(leg, phase, travel):
                self._leaf_driver.fail_on_contact(leg, outcome, travel, forwards=True)
        if leg.completed and self.parameters.is_finished:
            context.arm.trail.complete(leg, leg.completed.node)

    def _is_near_enough(self, leg: Leg, phase: float, travel: Travel) -> bool:
        return leg.path.left_m(leg.phase) - leg.path.left_m(phase) <= _NEAR_ENOUGH_M


class GoBackToMouth(GoBackIn):
    """Where an insertion or a retraction was under way. Either can go on from the mouth, should the hole be missed."""

    def _is_near_enough(self, leg: Leg, phase: float, travel: Travel) -> bool:
        return super()._is_near_enough(leg, phase, travel) or was_near(leg, travel)
