"""How a leaf drives the arm along the trail. The toolkit is its public face."""

import dataclasses
import math
from collections.abc import Generator
from typing import Any, NoReturn

from rdmp_bt.errors import InputError
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.motion.gains import CAUTIOUS_N_PER_M
from rdmp_bt.motion.leg import Leg
from rdmp_bt.motion.messages import HoleGive, Outcome
from rdmp_bt.motion.plans import Plan, PressPlan, duration_s
from rdmp_bt.motion.settings import Loosening, Surface, Target, Timing, Travel
from rdmp_bt.motion.touch import ONSET_N
from rdmp_bt.motion.trail import Place, Trail
from rdmp_bt.nodes.core.context import Context
from rdmp_bt.nodes.core.leg_settings import target_of
from rdmp_bt.nodes.core.node import Node, Ticks
from rdmp_bt.nodes.core.supervision import Supervisor, Watch, watch_nothing

# A press is paced for this speed. Its force loop goes slower still.
_PRESS_M_PER_S = 0.01
# It comes back at this many times that pace.
_RETURN_SPEED = 2.0
# A press that has touched no further in than this comes all the way back.
_NEGLIGIBLE_GAP_M = 0.0002
# How far a press may drag before that needs explaining, beside the chamfer.
_USUAL_DRAG_M = 0.001
# A drag is tested by drawing back this far. A fit then resists with at least this force.
_DRAG_TEST_M, _LEAST_FRICTION_N = 0.003, 0.8
# A force that points down by more than this share is likely a weight.
_WEIGHT_SHARE = 0.9
# A part that has met contact further than this from the bottom has jammed.
_JAMMED_SHORT_M = 0.002
# A part that has stopped this far past the mouth may be wedged. A miss presses the tool less far.
_WEDGES_FROM_M = 0.0005
# A part that had slid further than this might have been stopped by the palm.
_LONGEST_RUB_M = 0.005
# Fingers that meet something within this of where they may first touch their part have met that.
_LANDING_SPAN_M = 0.005
# A part that resists this pull at a thread has not been turned off it.
_THREAD_PULL_N = 8.0
_STUCK = ("contact", "stall")


class Driver:
    """Drives the arm for one leaf, in whose checkpoint it keeps two things.

    `leg` is the motion that the leaf carries on with after a restart. `unfinished_from` is the first of the moves
    that a restart takes back.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self.supervisor = Supervisor(node)

    @property
    def context(self) -> Context:
        return self._node._context

    @property
    def trail(self) -> Trail:
        return self.context.arm.trail

    @property
    def node_path(self) -> str:
        return self._node._step.path

    def target(self, leg: Leg) -> Target:
        return target_of(leg, self.trail, self.context.targets, self.context.contact)

    def timing(self, flows_on: bool, speed: float = 1.0) -> Timing:
        """What the task's `pace` gives a motion of this leaf."""
        step = self._node._step
        is_fastest = step.is_fastest and step.node_class.flows_from_motion
        return Timing(speed, is_fastest=is_fastest, flows_on=is_fastest and flows_on)

    def wait_for_arm(self, takes_back_presses: bool = True) -> Ticks:
        """Wait for the last motion to end, and for fingers that were left moving."""
        arm, hand_control = self.context.arm, self.context.hand_control
        while arm.busy or arm.braking:
            if not arm.braking:
                raise RuntimeError("another node is moving the arm; a leaf that moves it must set moves_arm")
            yield
        if not (hand_control.is_attended or hand_control.may_open_on_the_way):
            yield from self.supervisor.await_fingers()
        while takes_back_presses and (leg := self.trail.newest) and leg.is_press:
            yield from self.arrive(leg, 0.0, Travel(Target(near_m=math.inf)))
            self.trail.pop()

    def settle(self) -> Ticks:
        """Also take back the searches and turns that other leaves left unfinished."""
        yield from self.wait_for_arm()
        own_from = self._node._memory.get("unfinished_from") or math.inf
        while (leg := self.trail.newest) and leg.plan.is_attached and not leg.completed and leg.number < own_from:
            yield from self.unwind(Place.before(leg.number))

    def prepare_to_go_on(self) -> Ticks:
        """Before a motion forwards. Searches and turns that were finished become part of their motion."""
        yield from self.settle()
        self.fold_attached()

    def fold_attached(self, further_m: float = 0.0) -> None:
        trail, targets = self.trail, self.context.targets
        if not ((leg := trail.newest) and leg.plan.is_attached and leg.completed):
            return
        self.fold(further_m)
        # An insertion that goes on must aim where the part now is.
        motion = trail.newest_motion
        if motion and not motion.is_finished and (frame := motion.plan.frame) and frame in targets.holes:
            targets.aim_at(frame, motion.path.goal @ motion.plan.goal_in_frame.inverse())

    def fold(self, further_m: float = 0.0) -> None:
        if self.trail.fold(self.context.arm.report.command, further_m):
            self.context.arm.rejoin()

    def finish_moves(self) -> None:
        """The leaf's contact moves so far stand, so the next motion does not take them back."""
        for leg in self.trail.attached:
            if leg.plan.is_attached and not leg.completed and self.node_path in leg.nodes:
                self.trail.complete(leg, self.node_path)

    def remembering(self, **entries: Any) -> dict[str, Any]:
        return self._node._remembering(**entries)

    def remember_with_moves(self, **entries: Any) -> None:
        """In one write, so that a restart finds both the entries and the moves before them, or neither."""
        has_moved = "unfinished_from" in self._node._memory
        self._node._remember(**entries, **({"unfinished_from": None} if has_moved else {}))
        if has_moved:
            self.finish_moves()

    def finish_leaf(self) -> None:
        """A retraction turns a held part back first, unless the turn has unlocked one that was picked up here."""
        self.finish_moves()
        if self.trail.was_picked_here or not self.trail.parts.hand.is_holding:
            self.fold_attached()

    def take_back_unfinished(self) -> Ticks:
        if first := self._node._memory.get("unfinished_from"):
            yield from self.wait_for_arm()
            yield from self.unwind(Place.before(first))
        if "unfinished_from" in self._node._memory:  # The run may have been cut just after the memory was stored.
            self.finish_moves()

    def push(self, plan: Plan) -> Leg:
        """Lay a move that a restart takes back."""
        if not self._node._memory.get("unfinished_from"):
            self._node._remember(unfinished_from=self.trail.last_number + 1)
        return self._lay(plan)

    def push_for_good(self, plan: Plan) -> Leg:
        """Lay a move that nothing takes back, once `keep_moves` has followed it."""
        return self._lay(plan)

    def keep_moves(self) -> None:
        """The leaf's contact moves become part of their motion."""
        self.finish_moves()
        self.fold_attached()

    def continue_or_push(self, plan: Plan, is_insertion: bool = False) -> tuple[Leg, bool]:
        """Gives the leaf's own motion, which a restart carries on with, and whether that was on the trail already."""
        step, leg = self._node._step, self.trail.newest
        if not (leg and leg.number == self._node._memory.get("leg")):
            leg = self.trail.continued_by(plan, step.path, is_insertion, step.is_retried)
        self._node._remember(leg=leg.number if leg else self.trail.last_number + 1)
        return (leg, True) if leg else (self._lay(plan), False)

    def unwind(self, place: Place, speed: float = 1.0, force_n: float | None = None, is_last: bool = False) -> Ticks:
        """Go back along the trail. `is_last` says that the leaf ends with this, so that the next may flow on."""
        trail = self.trail
        way = trail.way_back(place)
        moving = [number for number, phase in way if (leg := trail.leg_numbered(number)) and leg.phase > (phase or 0.0)]
        for number, phase in way:
            flows_on = (is_last and self._node._step.flows_on) if [number] == moving[-1:] else True
            leg = trail.legs[-1]
            if leg.phase > (phase or 0.0):
                if trail.draws_part_out(leg):
                    trail.make_compliant(leg)
                timing, threshold_n = self.timing(flows_on, speed), self._threshold_back_n(leg)
                travel = Travel(self.target(leg), timing, threshold_n=threshold_n, near_threshold_n=force_n)
                yield from self.arrive(leg, phase or 0.0, travel)
            if phase is None:
                trail.pop()
                if leg.plan.is_attached and not trail.attached:  # It began where the motion had given way to.
                    self.context.arm.rejoin()

    def arrive(self, leg: Leg, to_phase: float, travel: Travel, watch: Watch = watch_nothing) -> Ticks:
        """Run along a leg, where contact is a fault."""
        if to_phase < leg.phase:
            yield from self._arrive_backwards(leg, to_phase, travel, watch)
            return
        outcome = yield from self.drive(leg, to_phase, travel, watch)
        if outcome.ending in _STUCK and not (to_phase == 1.0 and _has_set_down(leg, travel, outcome)):
            self.fail_on_contact(leg, outcome, travel, forwards=True)

    def _arrive_backwards(self, leg: Leg, to_phase: float, travel: Travel, watch: Watch) -> Ticks:
        may_be_on_thread = travel.target.surface is not None and self._may_be_on_thread(leg)
        if may_be_on_thread:  # No pull gets it off, and a part that is off needs none.
            travel = dataclasses.replace(travel, near_threshold_n=travel.near_threshold_n or _THREAD_PULL_N)
        if may_be_on_thread or self._has_jammed(leg, travel):
            outcome = yield from self._loosen(leg, to_phase, travel, watch)
            if outcome.ending in _STUCK:
                self.fail_on_contact(leg, outcome, travel, forwards=False)
            if leg.phase <= to_phase:
                return
        outcome = yield from self.drive(leg, to_phase, travel, watch)
        if outcome.ending in _STUCK and self._may_be_wedged(leg, travel):
            outcome = yield from self._loosen(leg, to_phase, travel, watch)
            if outcome.ending == "arrived" and leg.phase > to_phase:
                outcome = yield from self.drive(leg, to_phase, travel, watch)
        if outcome.ending in _STUCK:
            self.fail_on_contact(leg, outcome, travel, forwards=False)

    def drive(
        self, leg: Leg, to_phase: float, travel: Travel, watch: Watch = watch_nothing
    ) -> Generator[None, None, Outcome]:
        """Run along a leg until the arm rests, and make sure that no drag on the way was the part sliding."""
        forwards = to_phase >= leg.phase
        if leg.dragged_m:
            travel = dataclasses.replace(travel, timing=travel.timing._replace(flows_on=False))
        if self._may_have_slid(leg):  # A press was cut short. The way back can tell, and must not fail on that.
            yield from self._test_drag(leg, 0.0 if forwards else to_phase, travel, watch, is_fault=forwards)
        outcome = yield from self.supervisor.follow(leg, to_phase, travel, watch)
        if self._may_have_slid(leg) and not (self._was_gentle() and _has_only_rubbed(leg, travel, outcome)):
            yield from self._test_drag(leg, 0.0, travel, watch, is_fault=True)
            outcome = yield from self.supervisor.follow(leg, to_phase, travel, watch)
        if forwards and leg.dragged_m:
            self.explain_drag(leg)
        return outcome

    def press(
        self,
        goal: Pose,
        force_n: float,
        hold_s: float = 0.0,
        stiffness_n_per_m: float = CAUTIOUS_N_PER_M,
        stays_within_m: float = 0.0,
        hole_give: HoleGive | None = None,
        watch: Watch = watch_nothing,
    ) -> Generator[None, None, Outcome]:
        """Press towards the goal, and come back. After a touch within `stays_within_m`, back only to that touch.

        The next motion then takes back the rest.
        """
        start = self.trail.pose
        leg = self._lay(PressPlan(start, goal, duration_s(start, goal, _PRESS_M_PER_S)))
        self.trail.make_compliant(leg)
        target = Target(math.inf, leg.end_direction, Surface(math.inf, stiffness_n_per_m), hole_give)
        outcome = yield from self.drive(leg, 1.0, Travel(target, near_threshold_n=force_n), watch)
        yield from self._node._wait(hold_s)
        touch_m = vectors.dot(vectors.subtract(outcome.touch, start.xyz), target.stroke_axis)
        stays = outcome.ending != "arrived" and _NEGLIGIBLE_GAP_M < touch_m <= stays_within_m
        end_phase = min(touch_m / leg.path.length_m, 1.0) if stays else 0.0
        if end_phase < leg.phase:
            yield from self.arrive(leg, end_phase, Travel(target, Timing(_RETURN_SPEED)))
        elif stays and outcome.has_backed_off:
            yield from self.drive(leg, end_phase, Travel(target, near_threshold_n=force_n))
        if not stays:
            self.trail.pop()
        self.supervisor.peak_force_n = outcome.peak_force_n
        return outcome

    def explain_drag(self, leg: Leg) -> None:
        self.trail.stop(leg, "drag_explained", self.context.arm.report.pose, dragged_m=0.0)

    def fail_on_contact(self, leg: Leg, outcome: Outcome, travel: Travel, forwards: bool) -> NoReturn:
        how = "stalled" if outcome.ending == "stall" else "met contact"
        if not forwards:
            message = f"{how} on the way back"
            if self._may_be_on_thread(leg):
                message += "; if the part is still on its thread, `unscrew` or `release` it first"
            elif self._may_be_locked(leg):
                message += "; if the part is still locked, `turn` it back or `release` it first"
            elif self.supervisor.holds_part and self._is_pulled_down(outcome):
                message += "; if that is the part's weight, say so with `set_payload`"
            self._node.fail("blocked", message)
        is_near = was_near(leg, travel)
        # A tall part is met before the tool is near, which a task that feels for it expects.
        has_landed = _has_landed_on_part(leg, travel, outcome) and (is_near or travel.feels_for_part)
        if (is_near or has_landed) and leg.plan.frame:
            self.context.targets.missed(leg.plan.frame, outcome)
        target = f"'{leg.plan.frame}'" if leg.plan.frame else "the target"
        if has_landed:
            self._node.fail(
                "landed_on_part", f"a finger came down on the part, {leg.contact_left_m * 1e3:.1f} mm before {target}"
            )
        self._node.fail(
            "contact" if is_near else "collision", f"{how} {leg.contact_left_m * 1e3:.1f} mm before {target}"
        )

    def _may_be_on_thread(self, leg: Leg) -> bool:
        hole = self.trail.hole_of(leg)
        if not (hole and hole.pitch_m and self.supervisor.holds_part):
            return False
        return leg.path.left_m(leg.phase) < hole.thread_depth_m - hole.thread_chamfer_m

    def _is_pulled_down(self, outcome: Outcome) -> bool:
        downwards_n = -vectors.dot(outcome.force_n, self.context.targets.believed.up)
        return downwards_n > _WEIGHT_SHARE * math.hypot(*outcome.force_n)

    def _may_be_locked(self, leg: Leg) -> bool:
        hole = self.trail.hole_of(leg)
        if not (hole and hole.lock_rad and self.supervisor.holds_part):
            return False
        return leg.path.left_m(leg.phase) < hole.depth_m

    def _may_be_wedged(self, leg: Leg, travel: Travel) -> bool:
        """Whether a part that sticks here can be worked loose: it may be in its hole, and the arm gives way there."""
        target = travel.target
        return bool(target.hole_give and target.surface and leg.path.left_m(leg.phase) < target.surface.left_m)

    def _has_jammed(self, leg: Leg, travel: Travel) -> bool:
        hole = self.trail.hole_of(leg)
        if hole is None or leg.contact_left_m < _JAMMED_SHORT_M:
            return False
        return self._may_be_wedged(leg, travel) and leg.path.left_m(leg.phase) < hole.depth_m - _WEDGES_FROM_M

    def _loosen(self, leg: Leg, to_phase: float, travel: Travel, watch: Watch) -> Generator[None, None, Outcome]:
        """Draw the part out with a steady pull, rocking it wherever it sticks."""
        assert travel.target.surface is not None
        mouth_phase = max(leg.path.phase_with_left(travel.target.surface.left_m - _NEGLIGIBLE_GAP_M), to_phase)
        mouth_phase = min(mouth_phase, leg.phase)
        loosening = Loosening(travel.target, threshold_n=travel.threshold_n, near_threshold_n=travel.near_threshold_n)
        return (yield from self.drive(leg, mouth_phase, loosening, watch))

    def _threshold_back_n(self, leg: Leg) -> float | None:
        """A search has pressed its part against walls, and does so again as it is retraced."""
        contact = self.context.contact
        if not (leg.plan.is_attached and self.supervisor.holds_part):
            return None
        return max(contact.threshold, contact.pull_force_n(self.context.arm.requests.slip_force_n))

    def _lay(self, plan: Plan) -> Leg:
        if (newest := self.trail.newest) and self._may_have_slid(newest):
            self.context.hand_control.note_slip()  # It is leaving by another way, so there will be no telling.
        try:
            return self.trail.push(plan, self._node._step.path)
        except InputError as error:
            self._node.fail("unreachable", str(error))

    def _may_have_slid(self, leg: Leg) -> bool:
        hole = self.trail.hole_of(leg)
        # A part slides down the chamfer, and one that is askew turns to lie flat, also in a press beside its hole.
        usual_m = _USUAL_DRAG_M + (hole.chamfer_m if hole else 0.0)
        if self._was_gentle():
            usual_m += self._edge_lead_m()
        return self.supervisor.holds_part and leg.dragged_m > usual_m

    def _edge_lead_m(self) -> float:
        """How far the edge of the held part may be ahead of its middle, by its being askew."""
        if hole := self.trail.hole_of(self.trail.newest_motion):
            return hole.edge_lead_m
        bodies, kind = self.trail.planner.clearance.bodies, self.trail.parts.hand.kind
        return bodies.tool.askew_rad * bodies.parts[kind].outer.half_length_m if kind else 0.0

    def _was_gentle(self) -> bool:
        """Whether the last motion has stayed below the force at which the part is taken to slide."""
        arm = self.context.arm
        return arm.report.outcome is not None and arm.report.outcome.peak_force_n < arm.requests.slip_force_n

    def _test_drag(self, leg: Leg, lowest_phase: float, travel: Travel, watch: Watch, is_fault: bool) -> Ticks:
        """The tool went on against a steady force. A tight fit resists the way back too; a part that slid lets go."""
        dragged_m = leg.dragged_m
        back_phase = max(leg.phase_back_by(min(_DRAG_TEST_M, dragged_m)), lowest_phase)
        back = yield from self.supervisor.follow(leg, back_phase, travel, watch)
        has_slid = abs(vectors.dot(back.force_n, leg.end_direction)) < _LEAST_FRICTION_N
        if has_slid:
            self.context.hand_control.note_slip(dragged_m if self.trail.hole_of(leg) else None)
        self.explain_drag(leg)
        if has_slid and is_fault:
            self.supervisor.fail_on_slip(dragged_m)


def _has_only_rubbed(leg: Leg, travel: Travel, outcome: Outcome) -> bool:
    """A wedge rubs on the way in only. A grip that then bears the whole press has not slid under less.

    Nor has one whose part went on freely, once it was in line: what had stopped that would still be there.
    """
    has_borne_press = outcome.ending == "contact" and not outcome.has_backed_off
    has_come_free = outcome.ending == "arrived" and abs(vectors.dot(outcome.force_n, leg.end_direction)) < ONSET_N
    is_short = leg.dragged_m < _LONGEST_RUB_M
    return travel.target.hole_give is not None and (has_borne_press or has_come_free) and is_short


def _has_landed_on_part(leg: Leg, travel: Travel, outcome: Outcome) -> bool:
    """Whether open fingers were stopped head on, about where they come level with the top of the part."""
    above_m = travel.target.part_above_m
    return above_m is not None and 0.0 <= above_m - leg.contact_left_m <= _LANDING_SPAN_M and _is_head_on(leg, outcome)


def _has_set_down(leg: Leg, travel: Travel, outcome: Outcome) -> bool:
    within_m = travel.target.stands_within_m
    return within_m > 0.0 and leg.contact_left_m < within_m and _is_head_on(leg, outcome)


def _is_head_on(leg: Leg, outcome: Outcome) -> bool:
    return -vectors.dot(outcome.force_n, leg.end_direction) > _WEIGHT_SHARE * math.hypot(*outcome.force_n)


def was_near(leg: Leg, travel: Travel) -> bool:
    """Whether the contact that ended a forward motion was near its target."""
    return min(leg.path.left_m(leg.phase), leg.contact_left_m) <= travel.target.near_m
