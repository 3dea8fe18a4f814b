"""What control knows of one place where a part goes in. It follows from the two shapes, in `mating.py`."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from rdmp_bt.geometry.outline import Outline
from rdmp_bt.geometry.stack import Point, Stack

ABOVE_MOUTH_M = 0.01
"""From this far above a hole's mouth on, a part counts as near it."""
# How far the fingers reach beyond the tool point, with some room.
_FINGERTIP_M = 0.005
# With less room to tilt than this at full depth, a part wedges in a fixture that is 1° off.
_LEAST_FREE_TILT_RAD = math.radians(1.5)
# A chamfer that leads in less than this is too small a target for probing.
_LEAST_CAPTURE_M = 0.001


class Pin(NamedTuple):
    """One of a part's pins, or bores, that is off its axis."""

    centre: Point
    outline: Outline
    """About that centre."""


class Stage(NamedTuple):
    """Holes or shafts that are alike, and that the part meets together."""

    number: int
    is_shaft: bool
    wall: Outline
    depth_m: float
    """How far the part goes on from there."""
    clearance_m: float


@dataclass(frozen=True)
class Hole:
    """A hole, a shaft, or several that take one part together. In its own frame, whose z axis points the way in."""

    fixture: str
    part: Outline
    """The part's outline that meets it: for a shaft, the bore. With several pins, the line round them all."""
    tip_m: float
    """Where along z that outline ends."""
    depth_m: float
    clearance_m: float
    chamfer_m: float
    """The fixture's and the part's together."""
    is_shaft: bool = False
    part_chamfer_m: float = 0.0
    measured_wall: Outline | None = None
    part_height_m: float = 0.0
    mounted_on: str | None = None
    lock_rad: float = 0.0
    lower_part_height_m: float | None = None
    """In a stack: the height of the part that this one rests on, or goes into."""
    part_mass_kg: float = 0.0
    askew_rad: float = 0.0
    """By how much its part may sit askew in the fingers, about the x axis."""
    part_reach_m: float = 0.0
    """The furthest that any of the part is from its axis."""
    sunk_m: float = 0.0
    """How far its mouth lies below whatever else the part must pass, such as the rim of a pocket."""
    pins: tuple[Pin, ...] = ()
    """Where the part is not guided by one loop on its axis."""
    pitch_m: float = 0.0
    """Of its thread, if it has one."""
    thread_depth_m: float = 0.0
    """How far the part goes on once the threads have met. A screw may pass through a plain hole first."""
    thread_chamfer_m: float = 0.0
    meshing_turn_rad: float = 0.0
    """By which to turn a part that is stopped on its way in by teeth, a key or a shorter pin."""
    room_to_tilt_rad: float = math.inf
    """How far the part can lean at the mouth, before something else of it or of the fingers touches."""
    is_in_lower_part: bool = False
    """Whether it moves with the part under it. A shaft that both are on does not."""
    stages: tuple[Stage, ...] = field(default=(), compare=False)
    """All that guides the part, in the order in which it gets there."""
    around: Stack = field(default_factory=Stack, compare=False)
    """The fixture's material."""

    @property
    def carrier(self) -> str:
        """The frame that moves with it."""
        return self.mounted_on or self.fixture

    @property
    def wall(self) -> Outline:
        """The section of the hole, or of the shaft."""
        return self.measured_wall or self.part.grown(self.clearance_m / (-2.0 if self.is_shaft else 2.0))

    @property
    def capture_m(self) -> float:
        """How far off a part may be and still be led in."""
        return self.clearance_m / 2.0 + self.chamfer_m

    @property
    def mouth_m(self) -> float:
        """Where along z the surface is."""
        return self.tip_m - self.depth_m

    @property
    def entry_m(self) -> float:
        """How much of the way in must be straight."""
        return self.depth_m + self.sunk_m

    @property
    def rim_m(self) -> float:
        """How far above the mouth a part that is a little off may land, on a wider guide that it passes first."""
        return max([self.depth_m, *(stage.depth_m for stage in self.stages)]) - self.depth_m

    @property
    def is_plain(self) -> bool:
        """Whether a part that has passed the mouth meets nothing more until the bottom."""
        has_one_mouth = len({stage.depth_m for stage in self.stages}) <= 1
        return has_one_mouth and not (self.pitch_m or self.lock_rad or self.meshing_turn_rad)

    @property
    def needs_search(self) -> bool:
        """Whether a part could not be aimed well enough for the chamfer to lead it in."""
        return self.capture_m < _LEAST_CAPTURE_M

    @property
    def free_depth_m(self) -> float:
        """How deep a part goes before it may stick, by being a little tilted or turned."""
        return self.clearance_m / (_LEAST_FREE_TILT_RAD + self.askew_rad) if self.part.is_round else 0.0

    @property
    def can_wedge(self) -> bool:
        return self.free_depth_m < self.depth_m

    @property
    def edge_lead_m(self) -> float:
        """How far the edge of a part that is askew may be ahead of its middle."""
        return self.askew_rad * self.part.half_length_m


def clear_of_part_m(hole: Hole | None) -> float:
    """How far the tool must go straight back until a part is out of its hole, and open fingers are off the part."""
    return max(hole.entry_m, hole.part_height_m - hole.tip_m + _FINGERTIP_M) if hole else ABOVE_MOUTH_M
