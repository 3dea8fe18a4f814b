"""Following a path: forwards or backwards, slowed by force, and gently where the tool may touch."""

import dataclasses
import math

import numpy as np

from rdmp_bt.dmp.phase import Phase, stopping_factor
from rdmp_bt.dmp.spline import Spline
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, shifted
from rdmp_bt.geometry.vectors import ZERO, Vector
from rdmp_bt.motion.controllers.base import Controller, Plant, Throttle
from rdmp_bt.motion.controllers.compliance import Compliance
from rdmp_bt.motion.controllers.oscillation import OSCILLATION, OscillationWatch
from rdmp_bt.motion.controllers.overtravel import AxialOffset
from rdmp_bt.motion.controllers.playback import Playback
from rdmp_bt.motion.controllers.pressing import Pressing
from rdmp_bt.motion.controllers.unloading import Unloading
from rdmp_bt.motion.messages import Bend, Follow, HoleGive, Outcome, Pause, SpringGive, Stop, Stretch
from rdmp_bt.motion.touch import ONSET_N, Sample, Touch

# The paper's a_d: 4 N over the dead band halve the speed.
STOPPING_GAIN_PER_N = 0.25
# An operator drives the arm along its path at this share of its pace.
_JOG_SHARE = 0.4
# A motion that has given way further than this does not flow into the next.
_ON_PATH_M = 0.0005
# Against a load near a limit it starts at a creep, and speeds up by no more than this share in a reaction time.
_CREEP_M_PER_S, _SPEED_UP_SHARE = 0.001, 0.15
# Of the tool's travel for a unit of phase: the least that is assumed where a demonstration pauses.
_LEAST_TRAVEL_SHARE = 0.15
# What is left of a schedule's smoothing offset after each cycle off that schedule.
_OFFSET_DECAY = 0.95


class PathFollower(Controller):
    def __init__(self, plant: Plant, request: Follow, command: Pose) -> None:
        super().__init__(plant)
        self._request = request
        self.reports_phase = request.reports_phase
        self._spline = Spline(request.points)
        self._headings = request.headings.tolist()
        self._stretches_from_end = request.stretches[::-1]
        self.phase = Phase(request.from_phase, request.pace)
        self.start = self.reference = self._spline.pose(request.from_phase)
        self._command = self._last_command = command
        self._delay_cycles = plant.delay_s / plant.period_s

        stiffness, last_give = request.contact_stiffness_n_per_m, request.stretches[-1].give
        in_hole = last_give if isinstance(last_give, HoleGive) else None
        self._compliance = Compliance(plant, stiffness, self.reference, command, in_hole)
        self._press_direction = 1.0 if request.to_phase >= request.from_phase else -1.0
        # A part that is rocked on its bottom drags to and fro, with friction that may be as strong as the press.
        dragging_n = request.press.force_n if request.press and request.press.rocking_phases else 0.0
        self._swings = OscillationWatch(dragging_n, plant.reaction_s, plant.period_s)
        self._pressing = Pressing(plant, request.press, stiffness) if request.press else None
        self._unloading = Unloading(plant, self.phase)
        self.playback = Playback(request.schedule, self.phase, plant) if request.schedule else None
        self._is_leaving_schedule = False
        self._unbalanced_n = self._smoothing_offset_m = ZERO
        self._lowest_n = plant.wrench.magnitude_n
        self._held_back_s = 0.0
        overtravel = request.press.overtravel if request.press else None
        self._axial = AxialOffset(plant, overtravel) if overtravel else None

        self._take_course(Pause(False))
        self._find_heading()
        if press := request.press:
            self._touch = Touch(self._sample(), min(press.onset_n, ONSET_N), press.usual_friction_n)
        else:
            self._touch = Touch(self._sample())

    @property
    def is_done(self) -> bool:
        is_still = not self.phase.rate and self._compliance.is_at_rest
        return self.stopped_by is not None and is_still and not self._must_unload()

    @property
    def may_hand_over(self) -> bool:
        """Whether the next motion may begin before this one has come to rest."""
        if not (self.playback and self.playback.is_in_tail) or self.stopped_by or self._is_leaving_schedule:
            return False
        return math.dist(self._command.xyz, self.reference.xyz) < _ON_PATH_M

    @property
    def end(self) -> tuple[float, Pose]:
        return self._request.to_phase, self._spline.pose(self._request.to_phase)

    def pause(self, pause: Pause) -> None:
        """Set the course. It is taken up from rest, so that a turn never overruns a stop."""
        self._next_course: Pause | None = pause
        self._is_leaving_schedule |= pause.at_phase is not None
        old, new = self._stop if self._paused else None, pause.at_phase
        if old is not None and new is not None and (new - old) * self._direction > 0.0:  # Just further on.
            self._take_course(pause)

    def bend(self, bend: Bend) -> None:
        in_use = self._spline.points_in_use(self.phase.value)
        if not np.array_equal(bend.points[:in_use], self._spline.points[:in_use]):
            self.stop(Stop("refused", "a new target came too late to bend the path ahead"))
            return
        self._is_leaving_schedule = True
        self._spline = Spline(bend.points)
        self._headings = bend.headings.tolist()
        self.phase.pace = bend.pace
        self.phase.set_stops(self.phase.lowest, self.phase.highest)
        self._find_heading()

    def step(self, throttle: Throttle) -> Pose:
        phase, press = self.phase, self._request.press
        if self._next_course and not phase.rate and not self.stopped_by:
            self._take_course(self._next_course)
            self._find_heading()
        for stretch in self._stretches_from_end:
            if phase.value >= stretch.from_phase:
                break
        may_touch = press is not None and phase.value >= press.from_phase
        is_held = throttle.must_wait or self._next_course is not None or self._stop is None
        self._sense(stretch, may_touch)

        if self.playback and self._must_leave_schedule(self.playback, may_touch, throttle):
            self.playback = None
        if self.playback:
            self._play(self.playback, stretch, may_touch, is_held, throttle)
        elif self.stopped_by:
            self._come_to_rest(stretch)
        else:
            self._run(stretch, may_touch and self._direction == self._press_direction, is_held, throttle)

        if self.stopped_by or is_held:
            self._compliance.brake()
        elif stretch.give:
            self._give_way(stretch.give, stretch.keeps_yaw)
        else:
            self._compliance.return_to_path(self.plant.wrench.filtered_n)
        return self._next_command()

    def complete(self, outcome: Outcome) -> Outcome:
        touch, pressing = self._touch, self._pressing
        outcome = dataclasses.replace(outcome, touch=touch.point(), dragged_m=pressing.dragged_m if pressing else 0.0)
        if self._unloading.has_begun:
            outcome = self._unloading.complete(outcome, self._travel)
            if isinstance(self._stretches_from_end[0].give, HoleGive):  # Tipping or turning into a hole is no slip.
                return dataclasses.replace(outcome, yielded_m=min(outcome.yielded_m, self._unloading.strained_m))
            return outcome
        # Rocking makes the force rise with no travel, which is no measure of stiffness.
        if self.has_settled and pressing and not pressing.has_rocked:
            stiffness_n_per_m = touch.stiffness_n_per_m(self._travel)
            return dataclasses.replace(
                outcome, stiffness_n_per_m=stiffness_n_per_m, impact_ns_per_m=pressing.impact_ns_per_m
            )
        return outcome

    def _sense(self, stretch: Stretch, may_touch: bool) -> None:
        self.may_be_free = not (stretch.give or may_touch)
        if self.plant.wrench.magnitude_n < self._lowest_n:
            self._lowest_n = self.plant.wrench.magnitude_n
        if not self._unloading.has_begun:
            self._touch.add(self._sample(), self._travel)
            self._unloading.watch(self._direction, stretch.hard_hit_n)

    def _next_command(self) -> Pose:
        if self.phase.cell != self._cell:
            self._find_heading()
        self.reference = self._spline.pose(self.phase.value)
        if self.playback:
            self._smoothing_offset_m = self.playback.smoothing_offset_m
        elif self._smoothing_offset_m != ZERO and not self.stopped_by:
            is_gone = math.hypot(*self._smoothing_offset_m) < 1e-7
            self._smoothing_offset_m = ZERO if is_gone else vectors.scale(self._smoothing_offset_m, _OFFSET_DECAY)
        if self._smoothing_offset_m != ZERO:
            self.reference = shifted(self.reference, self._smoothing_offset_m)

        self._last_command = self._command
        self._command = self._compliance.added_to(self.reference)
        if self._axial:
            self._command = self._axial.added_to(self._command)
        return self._command

    def _must_leave_schedule(self, playback: Playback, may_touch: bool, throttle: Throttle) -> bool:
        """A force loop, a bend or a jog needs the phase law, which takes over once the arm is slow enough for it."""
        phase = self.phase
        self._is_leaving_schedule |= may_touch or throttle.is_near_load_limit
        if not playback.cycles_left:
            phase.go_to(phase.value, self.plant.period_s)
            return True
        if self.stopped_by:
            return not playback.rate
        if not self._is_leaving_schedule:
            return False
        return abs(phase.rate) <= min(phase.highest_rate(phase.rate, self.plant.period_s), phase.pace.nominal_rate)

    def _play(self, playback: Playback, stretch: Stretch, may_touch: bool, is_held: bool, throttle: Throttle) -> None:
        rate = throttle.speed_scale * self._slow_for_force(stretch, is_held)
        must_stop = self.stopped_by or is_held
        braking_m_per_s2 = self.plant.braking_m_per_s2
        if may_touch and not must_stop and self.plant.wrench.magnitude_n < ONSET_N:
            # The schedule has all but slowed for the force loop, so the rest keeps to the jerk limit.
            braking_m_per_s2 = min(braking_m_per_s2, self.plant.smooth_m_per_s2)
        wanted_rate = 0.0 if must_stop or self._is_leaving_schedule else rate
        playback.step(wanted_rate, throttle.command_speed_m_per_s, braking_m_per_s2)

    def _run(self, stretch: Stretch, may_touch: bool, is_held: bool, throttle: Throttle) -> None:
        phase = self.phase
        rate = self._direction * self._pace_share * phase.pace.nominal_rate
        if may_touch and self._pressing and not is_held:
            self._press(self._pressing, abs(rate), throttle.speed_scale)
        else:
            rate, drive = (0.0, 0.0) if may_touch else self._respond_to_force(stretch, rate, is_held)
            if self.stopped_by or is_held:
                phase.brake(self.plant.period_s, self.plant.braking_m_per_s2)
            else:
                self._travel_at(rate * throttle.speed_scale, drive, throttle)
        is_there = phase.value == self._stop and not phase.rate and not self._is_overtravelling()
        if is_there and not (self._paused or is_held):
            self.stop(Stop("arrived"))

    def _travel_at(self, rate: float, drive: float, throttle: Throttle) -> None:
        phase, dt_s = self.phase, self.plant.period_s
        if throttle.is_near_load_limit:
            growth = 1.0 + _SPEED_UP_SHARE * dt_s / self.plant.reaction_s
            highest = max(abs(phase.rate) * growth, _CREEP_M_PER_S / phase.reach_m)
            phase.run_at(dt_s, max(min(rate, highest), -highest), 0.0, throttle.speed_scale)
        else:
            phase.step(dt_s, rate, drive, throttle.speed_scale)

    def _press(self, pressing: Pressing, highest_rate: float, speed_scale: float) -> None:
        """The force loop sets the pace. Pressing on past the path's end saves stopping there to check the seat."""
        phase, press, dt_s = self.phase, pressing.press, self.plant.period_s
        step = vectors.subtract(self._command.xyz, self._last_command.xyz)
        last_m_per_s = vectors.dot(step, self._travel) / dt_s
        speed = pressing.speed_m_per_s(self._touch, self._travel, self._unbalanced_n, phase.value, last_m_per_s)
        if pressing.stop and not (self._paused and pressing.is_only_resting):
            self.stop(pressing.stop)
            self.has_settled = pressing.has_settled
            self.is_at_bottom = press.quick is not None and phase.value > press.quick.to_phase
        if self._axial is None or self._paused:
            self._run_path_at(speed, highest_rate, speed_scale)
            return
        before = self._spline.pose(phase.value).xyz
        self._run_path_at(self._axial.speed_for_path(speed, pressing.is_recoiling), highest_rate, speed_scale)
        path_step = vectors.subtract(self._spline.pose(phase.value).xyz, before)
        self._axial.step(speed * speed_scale, path_step, phase.value, pressing.is_recoiling)

    def _run_path_at(self, speed_m_per_s: float, highest_rate: float, speed_scale: float) -> None:
        phase = self.phase
        travel_m = max(math.hypot(*self._spline.tangent(phase.value)), _LEAST_TRAVEL_SHARE * phase.reach_m)
        rate = self._direction * max(min(speed_m_per_s / travel_m, highest_rate), -highest_rate)
        phase.run_at(self.plant.period_s, rate, self.plant.limits.braking, speed_scale)

    def _is_overtravelling(self) -> bool:
        return self._axial is not None and self._axial.has_room

    def _come_to_rest(self, stretch: Stretch) -> None:
        self._watch_for_contact(stretch)
        if self._must_unload() and self._axial and self._axial.offset_m > 0.0:
            self._axial.unload()
        elif self._must_unload() and (self._unloading.has_begun or not self.phase.rate):
            x, y, z, u, v, w = self._headings[self._cell]
            self._unloading.step(((x, y, z), (u, v, w)))
        else:
            self.phase.brake(self.plant.period_s, self.plant.braking_m_per_s2)

    def _must_unload(self) -> bool:
        assert self.stopped_by is not None
        is_hard_hit = self._unloading.was_hit_hard and self.stopped_by.ending != "arrived"
        return not self._unloading.has_ended and (is_hard_hit or self.has_met_load_limit)

    def _give_way(self, give: SpringGive | HoleGive, keeps_yaw: bool) -> None:
        rocks_at_m = self._pressing.rocks_at_m if self._pressing and not self._paused else None
        if isinstance(give, HoleGive):
            tool = self.reference.xyzw
            swings_at_m = None if self._pressing and self._pressing.must_ease_off else rocks_at_m
            self._unbalanced_n = self._compliance.yield_in_hole(tool, give.hole_axis, swings_at_m, keeps_yaw)
        else:
            force_n = vectors.across(self.plant.wrench.filtered_n, give.stiff_axis)
            self._unbalanced_n = self._compliance.yield_to(force_n, give.stiffness_n_per_m)
        if self._swings.sees_growth(self._unbalanced_n, is_driven=rocks_at_m is not None):
            self.stop(OSCILLATION)

    def _take_course(self, pause: Pause) -> None:
        phase = self.phase
        self._next_course = None
        self._paused = pause.paused
        self._stop = pause.at_phase if pause.paused else self._request.to_phase
        self._pace_share = _JOG_SHARE if pause.paused else 1.0
        stop = self._request.to_phase if self._stop is None else self._stop
        self._direction: float = 1.0 if stop >= phase.value else -1.0
        phase.set_stops(*((0.0, stop) if self._direction > 0.0 else (stop, 1.0)))

    def _find_heading(self) -> None:
        self._cell = self.phase.cell
        x, y, z, u, v, w = self._headings[self._cell]
        self.heading = ((x, y, z), (u, v, w)) if self._direction > 0.0 else ((-x, -y, -z), (-u, -v, -w))
        # Where the tool only turns, what little it travels says nothing of direction.
        length = math.hypot(x, y, z)
        self._travel: Vector = vectors.scale(self.heading[0], 1.0 / length) if length > 0.05 else ZERO

    def _sample(self) -> Sample:
        wrench = self.plant.wrench
        answered = vectors.blend(self._command.xyz, self._last_command.xyz, self._delay_cycles)
        return Sample(-vectors.dot(wrench.filtered_n, self._travel), wrench.position, answered)

    def _watch_for_contact(self, stretch: Stretch) -> float:
        """Gives the force that counts: one that opposes the travel, or has grown since the motion began."""
        force_n = max(self._touch.latest.force_n, self.plant.wrench.magnitude_n - self._lowest_n)
        if force_n > stretch.threshold_n:
            self.stop(Stop("contact"))
        return force_n

    def _slow_for_force(self, stretch: Stretch, is_held: bool) -> float:
        """The share of its speed that the paper's phase stopping leaves. A contact or a stall ends the motion."""
        contact = self.plant.contact
        if self.plant.wrench.magnitude_n <= stretch.dead_band_n:
            self._held_back_s = 0.0
            return 1.0
        excess_n = max(self._watch_for_contact(stretch) - stretch.dead_band_n, 0.0)
        share = stopping_factor(excess_n, STOPPING_GAIN_PER_N, contact.stopping)
        is_held_back = share < 0.5 and not (is_held or self._paused)
        self._held_back_s = self._held_back_s + self.plant.period_s if is_held_back else 0.0
        if self._held_back_s > contact.stall:
            self.stop(Stop("stall"))
        return share

    def _respond_to_force(self, stretch: Stretch, rate: float, is_held: bool) -> tuple[float, float]:
        """The paper's ẋ_d and f_v."""
        share = self._slow_for_force(stretch, is_held)
        return rate if share == 1.0 else share * self._reachable(rate), 0.0

    def _reachable(self, rate: float) -> float:
        """A force slows the arm from the rate at which it really runs, which a speed limit may hold far below 1 / τ."""
        return math.copysign(min(abs(rate), self.phase.pace.ceilings[self._cell]), rate)
