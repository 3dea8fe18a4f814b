"""The tree's handle on the engine: it sends requests for legs of the trail, and keeps the trail up to date."""

import contextlib
import dataclasses
import math
from collections.abc import Iterator

from rdmp_bt.cell.limits import Contact, Limits
from rdmp_bt.dmp.scaling import TURN_RADIUS_M
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, angle_rad, distance_m, shifted
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.motion import gains
from rdmp_bt.motion.hosts.base import TICK_S, Host
from rdmp_bt.motion.leg import Leg
from rdmp_bt.motion.messages import (
    Bend,
    Brake,
    Follow,
    Heartbeat,
    Hold,
    Outcome,
    Pause,
    Rejoin,
    Report,
    SetPayload,
    Tare,
)
from rdmp_bt.motion.overlap import longest_overlap_cycles
from rdmp_bt.motion.plans import SHORTEST_S, PressPlan
from rdmp_bt.motion.requests import Load, RequestPlanner
from rdmp_bt.motion.settings import Guided, Travel
from rdmp_bt.motion.speed_limits import KnownContact
from rdmp_bt.motion.trail import Trail

# A request may take this long to reach a real arm, so a running motion is bent no sooner.
_LATENCY_S = 0.1
# A held wrench's track gets a new pose once the tool has moved by this much.
_TRACK_STEP_M, _TRACK_STEP_RAD = 2e-5, 2e-4
# A motion that has come this far past the place of a collision shows that it is clear.
_PASSED_M = 0.003
_IN_CONTACT = ("contact", "stall", "force_limit", "moment_limit")


@dataclasses.dataclass(eq=False)
class Peak:
    force_n: float


class Arm:
    def __init__(self, host: Host, trail: Trail, limits: Limits, contact: Contact, speed: float) -> None:
        self.host = host
        self.trail = trail
        self.limits = limits
        self.contact = contact
        damping_s = host.facts.get("damping_s", 0.0)
        self.reaction_s = gains.reaction_s(host.facts["lag_s"], contact.filter, host.facts["period_s"], damping_s)
        self.report: Report = host.advance()
        self.braking = False
        self.payload_kg = 0.0
        up = trail.planner.clearance.frames.up
        lag_s, period_s = host.facts["lag_s"], host.facts["period_s"]
        self._requests = RequestPlanner(limits, contact, self.reaction_s, speed, lag_s, period_s, up=up)
        self._requested = 0
        self._running: tuple[Leg, Follow | Hold] | None = None
        self._settings: tuple[Travel, bool] | None = None
        """The settings of the running motion, and whether the hand holds a part."""
        self._last_arrived: Follow | None = None
        self._track: list[Pose] = []
        self._collision: KnownContact | None = None
        self._paused_by: set[object] = set()
        self._peaks: set[Peak] = set()
        manipulator = trail.planner.manipulator
        self.knows_joints = bool(manipulator and manipulator.explains(self.report.joints_rad, self.report.pose))
        trail.origin = self.report.pose
        trail.measured_joints = self.report.joints_rad if self.knows_joints else None

    @property
    def busy(self) -> bool:
        """Whether a request is still to end. The tail of one that has ended may be under way all the same."""
        return self.report.finished < self._requested

    @property
    def is_at_rest(self) -> bool:
        return not (self.busy or self.report.is_flowing)

    @property
    def is_following(self) -> bool:
        return self._running is not None

    @property
    def reference(self) -> Pose:
        """Where the arm is meant to be. The next motion starts here."""
        return self.trail.pose

    @property
    def outcome(self) -> Outcome:
        assert self.report.outcome is not None
        return self.report.outcome

    @property
    def requests(self) -> RequestPlanner:
        hand = self.trail.parts.hand
        return self._requests.carrying(Load(hand.is_holding, hand.force_n, self.payload_kg))

    def update(self, report: Report) -> None:
        self.report = report
        for peak in self._peaks:
            peak.force_n = max(peak.force_n, report.recent_peak_n)
        self.trail.measured_joints = report.joints_rad if self.knows_joints else None
        self.braking &= not self.is_at_rest
        if self._running:
            self._update_leg(*self._running)
        if report.was_tail_halted:
            self._lay_stub()

    @contextlib.contextmanager
    def peak_force(self) -> Iterator[Peak]:
        """The highest force from the last tick on."""
        peak = Peak(max(self.report.recent_peak_n, math.hypot(*self.report.force_n)))
        self._peaks.add(peak)
        try:
            yield peak
        finally:
            self._peaks.discard(peak)

    def follow(self, leg: Leg, to_phase: float, travel: Travel, is_holding: bool = False) -> None:
        travel = dataclasses.replace(travel, timing=travel.timing._replace(flows_in=self.report.is_flowing))
        self._settings = (travel, is_holding)
        request = self._plan_follow(leg, to_phase)
        if self.report.is_flowing and self._last_arrived and request.schedule:
            cycles = longest_overlap_cycles(self._last_arrived, request, self.limits, self._requests.period_s)
            request = dataclasses.replace(request, schedule=request.schedule._replace(overlap_cycles=cycles))
        self._start(leg, to_phase, request)

    def hold(self, leg: Leg, request: Hold) -> None:
        # The motion before may have given way. Going back to its path, still in contact, would undo that by force.
        self._track = [self.report.command if len(self.trail.attached) == 1 else leg.plan.start]
        self._start(leg, 1.0, request)

    def phase_soon(self, leg: Leg) -> float:
        """A phase that the running motion cannot pass before a request reaches the engine."""
        assert self._running is not None
        request = self._running[1]
        if isinstance(request, Follow) and request.schedule:  # Its nominal rate says nothing, but its speed is bounded.
            ahead_m = _LATENCY_S * (self.limits.speed + TURN_RADIUS_M * self.limits.turn_speed)
            return leg.path.phase_with_left(leg.path.left_m(leg.phase) - ahead_m)
        return leg.phase + _LATENCY_S * request.pace.nominal_rate

    def send_bend(self, leg: Leg) -> None:
        assert self._running is not None and isinstance(self._running[1], Follow)
        request = self._plan_follow(leg, self._running[1].to_phase)
        self.host.send(Bend(request.points, request.pace, request.headings, request.joints))

    def rejoin(self) -> None:
        """Tell the engine where the trail has the arm, after the trail has changed under it."""
        self.host.send(Rejoin(self.trail.pose))

    def expect_contact(self, leg: Leg, phase: float) -> None:
        """Have the arm creep up to this place, as to one where it has collided."""
        pose = leg.path.spline.pose(phase)
        before = leg.path.spline.pose(min(leg.path.phase_with_left(leg.path.left_m(phase) + 0.001), phase))
        back = vectors.subtract(before.xyz, pose.xyz)
        if any(back):
            force_n = vectors.scale(vectors.unit(back), self.contact.threshold)
            self._collision = KnownContact(pose, force_n, vectors.ZERO)

    def set_payload(self, mass_kg: float, centre_in_tool: Vector) -> None:
        self.payload_kg = mass_kg
        self.host.send(SetPayload(mass_kg, centre_in_tool))

    def tare(self, is_first: bool = False) -> None:
        self._requested += 1
        self.host.send(Tare(is_first))

    def brake(self) -> None:
        if not (self.is_at_rest or self.braking):
            self.braking = True
            self.host.send(Brake())

    def set_paused(self, by: object, is_paused: bool) -> None:
        """The arm waits on its path for as long as anyone has paused it."""
        was_paused = bool(self._paused_by)
        if is_paused:
            self._paused_by.add(by)
        else:
            self._paused_by.discard(by)
        if was_paused or self._paused_by:
            self.host.send(Pause(bool(self._paused_by)))

    def jog(self, by: object, phase: float) -> None:
        """Drive the paused arm along its path, unless someone else has paused it too."""
        if self._paused_by == {by}:
            self.host.send(Pause(True, phase))

    def send_heartbeat(self) -> None:
        """Say that the tree has acted on the newest report."""
        self.host.send(Heartbeat(self.report.time_s))

    def lay_track(self, track: list[Pose], ending: str) -> None:
        """Put on the trail where a held wrench has led, so that the way back is the way in."""
        leg = self.trail.lay_track(track, max(len(track) * TICK_S, SHORTEST_S))
        self.trail.stop(leg, ending, self.report.pose)

    def _start(self, leg: Leg, to_phase: float, request: Follow | Hold) -> None:
        self.trail.set_off(leg, to_phase)
        self._running = (leg, request)
        self._requested += 1
        self.host.send(request)

    def _plan_follow(self, leg: Leg, to_phase: float) -> Follow:
        assert self._settings is not None
        report, (travel, is_holding) = self.report, self._settings
        known = [self._collision] if self._collision else []
        if math.hypot(*report.force_n) > self.contact.dead_band and not isinstance(travel, Guided):
            known.append(KnownContact(self.reference, report.force_n, report.moment_nm))
        requests = self.requests
        requests = requests.carrying(dataclasses.replace(requests.load, is_holding=is_holding))
        return requests.follow(leg, to_phase, travel, known, self.trail.joint_path(leg))

    def _update_leg(self, leg: Leg, request: Follow | Hold) -> None:
        if not self.busy:
            self._running = None
        if isinstance(request, Hold):
            self._track_hold(request)
        elif not self.busy:
            self._end_follow(leg, request, self.outcome)
        elif self.report.busy and not isinstance(leg.plan, PressPlan):
            self.trail.move_to(leg, self.report.phase)

    def _lay_stub(self) -> None:
        """A halt has cut a tail short. The next motion makes up for that first, no faster than the tail could go."""
        schedule = self._last_arrived and self._last_arrived.schedule
        self.trail.lay_stub(self.report.command, schedule.end_speed_limits_m_per_s[1] if schedule else math.inf)
        self.rejoin()

    def _end_follow(self, leg: Leg, request: Follow, outcome: Outcome) -> None:
        self.trail.move_to(leg, outcome.phase)
        contact_left_m = leg.contact_left_m
        if outcome.ending in _IN_CONTACT:
            if request.to_phase >= request.from_phase:
                contact_left_m = _left_at_touch_m(leg, request, outcome)
            if request.press is None or leg.phase < request.press.from_phase:
                touch = Pose(outcome.touch, outcome.pose.xyzw)
                self._collision = KnownContact(touch, outcome.force_n, outcome.moment_nm)
        elif outcome.ending == "arrived":
            self._last_arrived = request
            if self._collision and _has_passed(leg, request, self._collision):
                self._collision = None
        is_in_tail = outcome.ending == "arrived" and self.report.is_flowing
        self.trail.stop(
            leg,
            outcome.ending,
            outcome.pose,
            contact_left_m=contact_left_m,
            dragged_m=leg.dragged_m + outcome.dragged_m,
            tail_from=self.report.command if is_in_tail else None,
        )

    def _track_hold(self, request: Hold) -> None:
        """Ticks on which the tool all but stands are left out, so that the way back does not wait there."""
        pose, last = self.report.command, self._track[-1]
        if request.felt_n_per_m:  # Without the deflection that the force has caused, the way back hardly touches.
            deflection = vectors.scale(self.report.force_n, 1.0 / request.felt_n_per_m)
            pose = shifted(pose, vectors.add(deflection, request.way_back_shift))
        if not self.busy or distance_m(pose, last) > _TRACK_STEP_M or angle_rad(pose, last) > _TRACK_STEP_RAD:
            self._track.append(pose)
        if not self.busy:
            self.lay_track(self._track, self.outcome.ending)


def _left_at_touch_m(leg: Leg, request: Follow, outcome: Outcome) -> float:
    """How far before the leg's end the force began."""
    x, y, z = request.headings[min(int(leg.phase * len(request.headings)), len(request.headings) - 1), :3]
    pressed_m = vectors.dot(vectors.subtract(outcome.pose.xyz, outcome.touch), (x, y, z))
    return max(leg.path.left_m(leg.phase) + float(pressed_m), 0.0)


def _has_passed(leg: Leg, request: Follow, collision: KnownContact) -> bool:
    """Whether the motion went through the place of a collision, which must then be clear."""
    push = vectors.unit(collision.force_n)
    ends = (leg.path.spline.pose(request.from_phase), leg.pose)
    before_m, after_m = (vectors.dot(vectors.subtract(end.xyz, collision.pose.xyz), push) for end in ends)
    return before_m > 0.0 > after_m + _PASSED_M
