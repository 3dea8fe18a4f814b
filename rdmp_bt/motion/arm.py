"""The tree's handle on the engine: it turns legs of the trail into requests."""

from dataclasses import dataclass

import numpy as np

from rdmp_bt.dmp.phase import Pace
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, as_row
from rdmp_bt.geometry.vectors import ZERO, Vector
from rdmp_bt.motion.hosts import Host
from rdmp_bt.motion.limits import Contact, Limits
from rdmp_bt.motion.messages import Bend, Brake, Follow, Outcome, Report, Tare, Zone
from rdmp_bt.motion.pacing import plan_drive, plan_pace
from rdmp_bt.motion.trail import Leg, Recorder, Trail

# A request may take this long to reach a real arm, so a running motion is bent no sooner.
_LATENCY_S = 0.1


@dataclass(frozen=True)
class Manner:
    """How to run along a leg. What is None comes from the cell."""

    speed: float = 1.0
    threshold_n: float | None = None
    near_threshold_n: float | None = None
    near_m: float | None = None
    stroke_axis: Vector = ZERO
    """The direction in which the leg ends. An insertion stays stiff along it."""
    stiffness_n_per_m: float | None = None
    """Force coupling: give way in every direction, all along the path."""
    yields: bool = False
    self_driven: bool = True


class Arm:
    def __init__(
        self, host: Host, trail: Trail, limits: Limits, contact: Contact, speed: float, record: Recorder
    ) -> None:
        self.host, self.trail, self.limits, self.contact = host, trail, limits, contact
        self.report: Report = host.advance()
        self.braking = False
        self._speed = speed
        self._record = record
        self._requested = 0
        self._running: tuple[Leg, Manner, float] | None = None
        self._pace: Pace | None = None
        self.origin = self.report.pose
        """Where the arm is meant to be while the trail is empty."""

    @property
    def busy(self) -> bool:
        return self.report.finished < self._requested

    @property
    def is_following(self) -> bool:
        return self._running is not None

    @property
    def reference(self) -> Pose:
        """Where the arm is meant to be. The next motion starts here."""
        return self.trail.legs[-1].pose if self.trail.legs else self.origin

    @property
    def outcome(self) -> Outcome:
        assert self.report.outcome is not None
        return self.report.outcome

    def update(self, report: Report) -> None:
        self.report = report
        if self._running and not self.busy:
            leg, _, to_phase = self._running
            outcome, self._running, self.braking = self.outcome, None, False
            was_forwards, leg.phase = to_phase >= outcome.phase, outcome.phase
            if was_forwards and outcome.ending in ("contact", "stall", "force_limit"):
                pressed_m = float(np.linalg.norm(outcome.pose.position - outcome.touch))
                leg.contact_left_m = leg.path.left_m(leg.phase) + pressed_m
            self.record_stop(leg, outcome.ending, outcome.pose)
        elif self._running and report.busy and not self._running[0].plan.is_probe:
            self._running[0].phase = report.phase

    def record_stop(self, leg: Leg, ending: str, pose: Pose) -> None:
        stop = {"phase": leg.phase, "contact_left_m": leg.contact_left_m, "pose": as_row(pose)}
        self._record("stopped", leg=leg.number, ending=ending, **stop)

    def drop_newest(self) -> None:
        self.origin = self.reference
        self.trail.pop()

    def follow(self, leg: Leg, to_phase: float, manner: Manner) -> None:
        contact, forwards = self.contact, to_phase >= leg.phase
        self._running = (leg, manner, to_phase)
        threshold_n = manner.threshold_n or contact.threshold
        far = Zone(threshold_n, contact.dead_band * threshold_n / contact.threshold, manner.stiffness_n_per_m)
        near = far
        if leg.inserted:
            usual_n = contact.insert_threshold if forwards else contact.pull_threshold
            near_n = manner.near_threshold_n or usual_n
            dead_band_n = contact.insert_dead_band * near_n / contact.insert_threshold
            near = Zone(near_n, dead_band_n, contact.stiffness, manner.stroke_axis)
        elif manner.near_threshold_n:
            near = far._replace(threshold_n=manner.near_threshold_n, dead_band_n=0.5 * manner.near_threshold_n)
        near_phase = leg.path.phase_with_left(self.near_m(manner))
        request = Follow(
            points=leg.path.spline.points,
            pace=self._plan_pace(),
            from_phase=leg.phase,
            to_phase=to_phase,
            far=far,
            near=near,
            near_phase=near_phase,
            stopping=contact.stopping,
            tare=forwards and leg.phase < near_phase and not leg.plan.is_probe,
            drive_per_n=plan_drive(leg.path.spline) if manner.yields else None,
            self_driven=manner.self_driven,
            reports_phase=not leg.plan.is_probe,
        )
        try:
            self._record("follow", leg=leg.number, from_phase=leg.phase, to_phase=to_phase, inserted=leg.inserted)
        except Exception:
            self._running = None
            raise
        self._requested += 1
        self.host.send(request)

    def near_m(self, manner: Manner) -> float:
        return self.contact.near if manner.near_m is None else manner.near_m

    def phase_soon(self, leg: Leg) -> float:
        """A phase that the running motion cannot pass before a request reaches the engine."""
        assert self._pace is not None
        return leg.phase + _LATENCY_S * self._pace.nominal_rate

    def send_bend(self, leg: Leg) -> None:
        self.host.send(Bend(leg.path.spline.points, self._plan_pace()))

    def tare(self) -> None:
        self._requested += 1
        self.host.send(Tare())

    def brake(self) -> None:
        if self._running and not self.braking:
            self.braking = True
            self.host.send(Brake())

    def _plan_pace(self) -> Pace:
        assert self._running is not None
        leg, manner, to_phase = self._running
        spline, slowdown = leg.path.spline, min(self._speed, 1.0)
        speeds = np.full(spline.cells + 1, self.limits.speed)
        inserting = leg.inserted and to_phase >= leg.phase
        near = speeds[int(leg.path.phase_with_left(self.near_m(manner)) * spline.cells) :]
        np.minimum(near, self.contact.insert_speed if inserting else self.contact.near_speed, out=near)
        limits = self.limits.model_copy(
            update={"speed": self.limits.speed * slowdown, "turn_speed": self.limits.turn_speed * slowdown}
        )
        self._pace = plan_pace(spline, leg.plan.duration_s / (manner.speed * self._speed), limits, speeds * slowdown)
        return self._pace


def end_direction(leg: Leg) -> Vector:
    """The direction of the last few millimetres of a leg."""
    before = leg.path.spline.pose(leg.path.phase_with_left(0.008))
    return vectors.unit(vectors.subtract(leg.path.goal.xyz, before.xyz))
