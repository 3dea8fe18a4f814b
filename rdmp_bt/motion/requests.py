"""From a leg and how a leaf wants it run to the request that the engine gets."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

from rdmp_bt.cell.limits import Contact, Limits
from rdmp_bt.cell.part_record import USUAL_GRIP_N
from rdmp_bt.dmp.phase import Pace
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.vectors import UP, Vector
from rdmp_bt.motion import gains
from rdmp_bt.motion.fastest import STEP_M, Flow, plan_schedule
from rdmp_bt.motion.leg import Leg
from rdmp_bt.motion.messages import Follow, GuidedFollow, Overtravel, Press, Schedule, SpringGive, Stretch
from rdmp_bt.motion.pacing import JointPath, plan_drive, plan_headings, plan_pace
from rdmp_bt.motion.plans import PressPlan, TrackPlan, TravelPlan
from rdmp_bt.motion.settings import Guided, Loosening, Seating, Surface, Travel
from rdmp_bt.motion.speed_limits import KnownContact, SpeedLimits
from rdmp_bt.motion.touch import ONSET_N

# With a part held, a hit is also hard if it comes this near to the force at which that slips.
_NEAR_SLIP_SHARE = 0.9
# A pace this many times that of a run at top speed is bound by the limits alone.
_HURRY = 2.0
# Off its schedule the acceleration may reverse at once. Times the jerk limit, this is as much as keeps to that.
_UNSCHEDULED_RAMP_S = 0.01
# A path that creeps begins to slow for its end within this of there.
_SLOWING_FOR_END_M = 0.0005
# Near a target, half of the force that counts as contact already slows the arm.
_NEAR_DEAD_BAND_SHARE = 0.5


@dataclass(frozen=True)
class Load:
    """What the gripper carries."""

    is_holding: bool = False
    grip_n: float = USUAL_GRIP_N
    payload_kg: float = 0.0


@dataclass(frozen=True)
class RequestPlanner:
    limits: Limits
    contact: Contact
    reaction_s: float
    speed: float
    """The run's factor on every pace."""
    lag_s: float
    period_s: float = 0.002
    load: Load = Load()
    up: Vector = UP

    @property
    def slip_force_n(self) -> float:
        """At which a held part is taken to slide in the fingers."""
        return self.contact.grip_friction * self.load.grip_n

    def carrying(self, load: Load) -> "RequestPlanner":
        return dataclasses.replace(self, load=load)

    def follow(
        self, leg: Leg, to_phase: float, travel: Travel, known: list[KnownContact], joints: JointPath | None
    ) -> Follow:
        path, target, forwards = leg.path, travel.target, to_phase >= leg.phase
        surface = target.surface or Surface(target.near_m if leg.inserted else 0.0)
        near_m = max(target.near_m, surface.left_m)
        presses = (
            (forwards or isinstance(travel, Loosening)) and surface.left_m > 0.0 and not isinstance(travel, Guided)
        )
        is_fastest = travel.timing.is_fastest and isinstance(leg.plan, TravelPlan) and not leg.plan.keeps_own_pace
        stretches = self._stretches(leg, forwards, travel, near_m, surface, presses)
        headings = plan_headings(path.spline)

        speeds = SpeedLimits(leg, self.limits, self.contact, self.reaction_s, self.lag_s, forwards)
        slow_m = self._slow_stretch_m(leg, forwards, travel, near_m) if is_fastest else near_m
        if slow_m is not None:
            speeds.slow_near_end(slow_m)
        for contact in known:
            speeds.creep_round(contact, headings, stretches[0].threshold_n)
            speeds.lift_gently(contact, self.load.payload_kg, self.up)
        if travel.feels_for_part and target.part_above_m and forwards:
            past_top_m = target.part_above_m - 2.0 * self.contact.surface_tolerance
            speeds.feel_between(target.part_above_m, past_top_m, target.landing_n_per_m)
        press = None
        if presses:
            press = self._press(leg, surface, stretches[-1], travel)
            press = speeds.slow_for_touch(press, surface)
            if is_fastest and press.overtravel:
                press = press._replace(quick=speeds.hurry_inside_hole(press, surface))
        speeds.cap(travel.timing.top_speed_m_per_s)

        if is_fastest:
            schedule, pace = self._fastest(leg, to_phase, travel, speeds, press, joints)
        else:
            schedule, pace = None, self.pace(leg, travel.timing.speed, speeds.at_knots, joints)
        request = Follow(
            points=path.spline.points,
            pace=pace,
            headings=headings,
            from_phase=leg.phase,
            to_phase=to_phase,
            stretches=stretches,
            press=press,
            schedule=schedule,
            contact_stiffness_n_per_m=surface.stiffness_n_per_m,
            reports_phase=not isinstance(leg.plan, PressPlan),
            joints=joints.for_elbow if joints else None,
        )
        if isinstance(travel, Guided):
            drive_per_n = plan_drive(path.spline)
            return GuidedFollow(**vars(request), drive_per_n=drive_per_n, is_self_driven=travel.is_self_driven)
        return request

    def pace(self, leg: Leg, speed: float, speeds_m_per_s: Array | float, joints: JointPath | None) -> Pace:
        slowdown, duration_s = min(self.speed, 1.0), leg.plan.duration_s / (speed * self.speed)
        return plan_pace(leg.path.spline, duration_s, self._slowed_limits(slowdown), speeds_m_per_s * slowdown, joints)

    def steady_pace(self, leg: Leg, joints: JointPath | None) -> Pace:
        """For a path in contact, which the run's speed may slow down, but never speeds up."""
        return self.pace(leg, min(1.0 / self.speed, 1.0), self.limits.speed, joints)

    def _slow_stretch_m(self, leg: Leg, forwards: bool, travel: Travel, near_m: float) -> float | None:
        """At the fastest pace, only where something may be met counts as near, unless the cell says how near."""
        target = travel.target
        if not forwards and not leg.skill and not leg.inserted:
            return None
        if forwards and travel.timing.flows_on and not target.surface:
            return None
        if self.contact.model_fields_set & {"near", "near_speed", "insert_speed"}:
            return near_m
        if target.surface and (forwards or self.load.is_holding):
            return target.surface.left_m
        return (target.part_above_m or near_m) if forwards else None

    def _fastest(
        self,
        leg: Leg,
        to_phase: float,
        travel: Travel,
        speeds: SpeedLimits,
        press: Press | None,
        joints: JointPath | None,
    ) -> tuple[Schedule | None, Pace]:
        """The schedule, and the pace that the phase law keeps wherever the arm is off that."""
        assert isinstance(leg.plan, TravelPlan)
        path, timing = leg.path, travel.timing
        step_share, run_share = min(timing.speed, 1.0), min(self.speed, 1.0)
        speeds.cap(leg.plan.top_speed_m_per_s)
        at_knots = speeds.at_knots * step_share * run_share
        end = to_phase
        if press:
            # A force loop takes over where the tool may touch, so the schedule need only lead one step past there.
            end = min(to_phase, path.phase_with_left(speeds.creeps_from_m - STEP_M))
            end = leg.phase if leg.phase >= press.from_phase else end

        share = step_share * run_share
        limits = self._slowed_limits(share)
        slowed = limits.model_copy(update={"acceleration": limits.acceleration * share**2})
        slowed_joints = joints and joints._replace(speeds_rad_per_s=share * joints.speeds_rad_per_s)
        flow = Flow(timing.flows_in, timing.flows_on and not press)
        schedule = plan_schedule(path.spline, (leg.phase, end), slowed, at_knots, slowed_joints, self.period_s, flow)

        gentle_m_per_s2 = min(limits.acceleration, _UNSCHEDULED_RAMP_S * limits.jerk)
        gentle = limits.model_copy(update={"acceleration": gentle_m_per_s2})
        shortest_s = max(path.length_m, 0.01) / (_HURRY * self.limits.speed * run_share)
        return schedule, plan_pace(path.spline, shortest_s, gentle, at_knots, joints)

    def _slowed_limits(self, share: float) -> Limits:
        limits = self.limits
        changes = {"speed": limits.speed * share, "turn_speed": limits.turn_speed * share}
        if self.load.payload_kg:
            # Cap the acceleration, so that the payload's inertial force stays under half the dead band.
            changes["acceleration"] = min(limits.acceleration, 0.5 * self.contact.dead_band / self.load.payload_kg)
        return limits.model_copy(update=changes)

    def _stretches(
        self, leg: Leg, forwards: bool, travel: Travel, near_m: float, surface: Surface, presses: bool
    ) -> tuple[Stretch, ...]:
        """How force is met on the way, near the target, and from where the tool may touch."""
        contact = self.contact
        # A wrench's own track pressed on something, and retracing it must not depend on a tenth of a millimetre.
        # That of a search or a turn was laid clear of the surface, and must be kept to.
        is_pressed_track = isinstance(leg.plan, TrackPlan) and not leg.plan.is_attached
        stiffness = contact.stiffness if is_pressed_track else travel.stiffness_n_per_m
        give = SpringGive(stiffness) if stiffness else None

        far_n = travel.threshold_n or contact.threshold
        far = Stretch(0.0, far_n, far_n * contact.dead_band / contact.threshold, self._hard_hit_n(far_n, travel), give)
        near = far._replace(from_phase=leg.path.phase_with_left(near_m))
        if leg.inserted or travel.near_threshold_n:
            press_n, pull_n = contact.press_force_n(self.slip_force_n), contact.pull_force_n(self.slip_force_n)
            near_n = travel.near_threshold_n or (press_n if forwards else pull_n)
            is_stated = leg.inserted and contact.insert_dead_band
            band_share = (contact.insert_dead_band or 0.0) / press_n if is_stated else _NEAR_DEAD_BAND_SHARE
            near = Stretch(near.from_phase, near_n, band_share * near_n, self._hard_hit_n(near_n, travel), give)
        if presses:
            near = near._replace(hard_hit_n=gains.HARD_HIT_SHARE * near.threshold_n)
        if not leg.inserted:
            return far, near
        return far, near._replace(give=None), *self._stretches_from_mouth(leg, travel, surface, near)

    def _stretches_from_mouth(self, leg: Leg, travel: Travel, surface: Surface, near: Stretch) -> Iterator[Stretch]:
        """The arm gives way sideways at the mouth, then as the hole asks, and last keeps a bayonet's yaw."""
        path, hole_give = leg.path, travel.target.hole_give
        sideways = SpringGive(self.contact.stiffness, travel.target.stroke_axis)
        yield near._replace(from_phase=path.phase_with_left(surface.left_m), give=sideways)
        if hole_give is None:
            return
        inside = near._replace(from_phase=path.phase_with_left(min(surface.left_m, hole_give.left_m)), give=hole_give)
        yield inside
        if hole_give.locks_left_m is not None:
            lock_phase = max(path.phase_with_left(hole_give.locks_left_m), inside.from_phase)
            yield inside._replace(from_phase=lock_phase, keeps_yaw=True)

    def _hard_hit_n(self, threshold_n: float, travel: Travel) -> float:
        if isinstance(travel, Guided):
            return math.inf
        near_slip_n = _NEAR_SLIP_SHARE * self.slip_force_n if self.load.is_holding else math.inf
        return min(gains.HARD_HIT_SHARE * threshold_n, near_slip_n)

    def _press(self, leg: Leg, surface: Surface, near: Stretch, travel: Travel) -> Press:
        path, force_n = leg.path, near.threshold_n
        peak_n = min(gains.OVERSHOOT * force_n, gains.TOUCH_BUDGET_SHARE * self.limits.force)
        # A part in a very weak grip would slide at less than the usual onset, and so go unnoticed.
        onset_n = min(ONSET_N, 0.4 * peak_n, max(0.6 * self.slip_force_n, 0.4 * ONSET_N))
        if leg.inserted and self.contact.insert_dead_band:
            onset_n = near.dead_band_n
        press = Press(path.phase_with_left(surface.left_m), force_n, onset_n, max(peak_n, 1.2 * onset_n))
        if give := travel.target.hole_give:
            press = press._replace(
                usual_friction_n=min(0.8 * force_n, 0.6 * self.slip_force_n),
                near_slip_n=_NEAR_SLIP_SHARE * self.slip_force_n,
            )
            if give.rubs_left_m < surface.left_m and not isinstance(travel, Loosening):
                press = press._replace(rubs_from_phase=path.phase_with_left(give.rubs_left_m))
        if isinstance(travel, Loosening):
            peak_n = max(min(peak_n, _NEAR_SLIP_SHARE * self.slip_force_n), 1.1 * force_n)
            press = press._replace(peak_n=peak_n, usual_friction_n=peak_n, rocking_phases=(-math.inf, math.inf))
        if isinstance(travel, Seating):
            if travel.overtravel_m:
                from_phase = path.phase_with_left(_SLOWING_FOR_END_M)
                press = press._replace(
                    overtravel=Overtravel(travel.target.stroke_axis, travel.overtravel_m, from_phase)
                )
            if travel.rock_between_m and travel.target.hole_give:
                first, last = map(path.phase_with_left, travel.rock_between_m)
                press = press._replace(rocking_phases=(first, last))
        return press
