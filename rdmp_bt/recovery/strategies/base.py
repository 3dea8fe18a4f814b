"""What a strategy for choosing the next aim knows, and what it must answer."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from rdmp_bt.cell.holes import Hole

# Assumed where the cell declares no hole.
_USUAL_CAPTURE_M = 1e-3


class Aim(NamedTuple):
    """A place to try, in the frame where the hole was believed to be. Its z axis points into the hole."""

    x_m: float
    y_m: float
    lean_x_rad: float = 0.0
    """The part's leading face reaches further by this slope along x, so that this side touches first."""
    lean_y_rad: float = 0.0


class Miss(NamedTuple):
    """A try that ended on the surface, in the same frame."""

    aim: Aim
    """Where the middle of the leading face really was."""
    pressure_x_m: float
    """The centre of pressure on the part's leading face, from the tool's axis."""
    pressure_y_m: float
    force_n: float
    touch_z_m: float
    """Where along z the tool point was when the part touched."""


@dataclass(frozen=True)
class Search:
    within_m: float
    hole: Hole | None
    random: np.random.Generator

    @property
    def capture_m(self) -> float:
        return self.hole.capture_m if self.hole else _USUAL_CAPTURE_M


class Strategy(ABC):
    """One instance serves one search for one hole."""

    needs_hole: ClassVar[bool] = False
    """Whether the cell must declare the hole under `fixtures`."""

    def __init__(self, search: Search) -> None:
        self.search = search

    @abstractmethod
    def next_aim(self, misses: Sequence[Miss]) -> Aim:
        """Given every miss so far, oldest first. An aim beyond `search.within_m` is pulled back to it."""
