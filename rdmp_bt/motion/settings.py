"""How a leaf wants a leg to be run. Each way of meeting force has its type."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from rdmp_bt.geometry.vectors import ZERO, Vector
from rdmp_bt.motion import gains
from rdmp_bt.motion.messages import HoleGive


class Timing(NamedTuple):
    speed: float = 1.0
    """A factor on the pace."""
    top_speed_m_per_s: float = math.inf
    is_fastest: bool = False
    flows_on: bool = False
    """Whether another motion follows at once, so that at the fastest pace it need not stop."""
    flows_in: bool = False
    """Whether the motion before it is still under way."""


class Surface(NamedTuple):
    """What the tool expects to touch at the end of a path."""

    left_m: float
    """How far before the end it may be met."""
    stiffness_n_per_m: float = gains.CAUTIOUS_N_PER_M
    free_between_m: tuple[float, float] | None = None
    """Before the end: where a part is past a hole's mouth, and where it may meet the bottom."""
    impact_ns_per_m: float | None = None
    """How hard a touch has been measured to be, if the arm recoils from it."""


class Target(NamedTuple):
    """What is known of the end of a leg."""

    near_m: float
    """How much of the path's end counts as near."""
    stroke_axis: Vector = ZERO
    """The direction in which the leg ends. An insertion stays stiff along it."""
    surface: Surface | None = None
    hole_give: HoleGive | None = None
    """For an insertion that also gives way in tilt and yaw."""
    part_above_m: float | None = None
    """How far before the end the fingers come level with a part that lies there."""
    landing_n_per_m: float = gains.CAUTIOUS_N_PER_M
    """How stiff a finger is taken to be, should it land on that part."""
    stands_within_m: float = 0.0
    """A held part that is stopped head on, this near the end, stands on its place."""


@dataclass(frozen=True)
class Travel:
    """A run along a leg that ends on contact. A force that is None comes from the cell."""

    target: Target
    timing: Timing = Timing()  # noqa: RUF009
    threshold_n: float | None = None
    near_threshold_n: float | None = None
    stiffness_n_per_m: float | None = None
    """Force coupling: give way in every direction, all along the path."""
    feels_for_part: bool = False
    """Whether it slows down where the fingers may land on their part."""


@dataclass(frozen=True)
class Seating(Travel):
    """A run into a hole, which presses with `near_threshold_n`."""

    rock_between_m: tuple[float, float] | None = None
    """Between these distances before the end, a part that sticks is worked loose."""
    overtravel_m: float = 0.0
    """How far it may press on beyond the end without stopping there."""


@dataclass(frozen=True)
class Loosening(Travel):
    """A run out of a hole, which pulls with `near_threshold_n` and rocks a part that sticks."""


@dataclass(frozen=True)
class Guided(Travel):
    """A run on which a hand may push the arm back and forth."""

    is_self_driven: bool = True
