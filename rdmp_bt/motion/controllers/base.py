"""What the engine asks of a controller."""

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

from rdmp_bt.cell.limits import Contact, Limits
from rdmp_bt.dmp.phase import Phase
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.motion.messages import Outcome, Pause, Stop
from rdmp_bt.motion.sensing import Wrench

_LOAD_LIMITS = ("force_limit", "moment_limit")
# Half of the time over which jerk is measured.
_HALF_JERK_WINDOW_S = 0.02


@dataclass(frozen=True)
class Plant:
    """What is known of the arm, which controllers and limits share."""

    limits: Limits
    contact: Contact
    wrench: Wrench
    period_s: float
    lag_s: float
    reaction_s: float

    @functools.cached_property
    def braking_m_per_s2(self) -> float:
        """A stop is never gentler than a planned slowdown."""
        return max(self.limits.braking, self.limits.acceleration)

    @property
    def smooth_m_per_s2(self) -> float:
        """An acceleration that may begin at once, and still keeps to the jerk limit."""
        return _HALF_JERK_WINDOW_S * self.limits.jerk

    @property
    def delay_s(self) -> float:
        """How old the command is that the filtered force answers. Unlike the reaction time, it has no margin."""
        return self.lag_s + self.period_s / math.expm1(min(self.period_s / self.contact.filter, 50.0))


@dataclass(slots=True)
class Throttle:
    """How fast the arm may go on this cycle. The limits set it, and every controller that runs obeys it."""

    speed_scale: float = 1.0
    """The share of full speed that the robot allows."""
    must_wait: bool = False
    is_near_load_limit: bool = False
    """The foresight of a load limit holds only while the speed does not jump."""
    command_speed_m_per_s: float = 0.0
    """How fast the final command moves, with a turn counted at a lever."""


class Controller(ABC):
    """A controller runs from rest to rest. After `stop` it brakes, and backs off if the load calls for that."""

    phase: Phase
    start: Pose
    reference: Pose
    """Where the trail has the arm. The command differs from it by what the arm has given way."""
    heading: tuple[Vector, Vector]
    """The direction in which the tool is to move, and to turn."""
    may_be_free = False
    """Whether a steady force could only be the sensor's drift."""
    reports_phase = True
    is_at_bottom = False
    """Whether a contact here is a part's seat, of which nothing needs a long reading."""
    has_settled = False
    """Whether it has already waited for the arm to catch up with its command."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.stopped_by: Stop | None = None
        self.has_met_load_limit = False

    @abstractmethod
    def step(self, throttle: Throttle) -> Pose:
        """The pose that it wants next."""

    @property
    @abstractmethod
    def is_done(self) -> bool:
        """Whether it has stopped, and its command has come to rest."""

    @abstractmethod
    def pause(self, pause: Pause) -> None: ...

    def complete(self, outcome: Outcome) -> Outcome:
        """Add what it has learned about the contact."""
        return outcome

    def stop(self, stop: Stop) -> None:
        """The first reason stands, unless a later one says more."""
        if self.stopped_by is None or _weight(stop) > _weight(self.stopped_by):
            self.stopped_by = stop
        self.has_met_load_limit |= stop.ending in _LOAD_LIMITS


def _weight(stop: Stop) -> int:
    """An arm that lags may still meet something after its command has arrived, or has been halted."""
    if stop.ending in _LOAD_LIMITS:
        return 2 if stop.is_foreseen else 4
    return {"arrived": 0, "halted": 1, "left_region": 1}.get(stop.ending, 3)
