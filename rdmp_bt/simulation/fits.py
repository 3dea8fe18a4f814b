"""Friction fits and detents, as a dry friction along a hole whose strength depends on the depth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from rdmp_bt.arms.payload import GRAVITY_M_PER_S2
from rdmp_bt.cell.holes import Hole
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.frames import Frames
from rdmp_bt.geometry.pose import Pose, z_axis
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.simulation.scenario import Fit, SimulationSetup
from rdmp_bt.simulation.scene import PERIOD_S

# Before it slides, the fit is a spring. A stiffer one would need a shorter time step.
_STICKING_N_PER_M = 20e3
# A part that has been let go has only its own mass, so its spring and its damper are set by that, per time step.
_LOOSE_STIFFNESS, _LOOSE_DAMPING = 0.05, 0.35
# A detent's force rises over at least this way. The sticking spring must keep up, so its slope bounds the ramp's.
_SHORTEST_RAMP_M, _RAMP_STIFFNESS_SHARE = 0.001, 0.8
CLICK_BEFORE_BOTTOM_M = 0.0005
# A loose part this near to the bottom stands on it, and may be left out of the physics.
_ON_BOTTOM_M = 0.00005
# More than a part can be off in the fingers.
_REACH_M = 0.05


class FitHole(NamedTuple):
    frame: Pose
    hole: Hole
    fit: Fit

    def short_m(self, tool: Pose) -> float | None:
        """How far before the bottom the part is, if it is in this hole."""
        hole = self.hole
        tip = vectors.add(tool.xyz, vectors.scale(z_axis(tool), hole.tip_m))
        x, y, z = vectors.rotate_back(self.frame.xyzw, vectors.subtract(tip, self.frame.xyz))
        depth_m = z - hole.mouth_m
        is_inside = math.hypot(x, y) < hole.capture_m + 1e-3 and 0.0 < depth_m < hole.depth_m + 1e-3
        return hole.depth_m - depth_m if is_inside else None

    def limit_n(self, short_m: float) -> float:
        friction_n = self.fit.friction * (1.0 - short_m / self.hole.depth_m)
        ramp_m = max(_SHORTEST_RAMP_M, self.fit.detent / (_RAMP_STIFFNESS_SHARE * _STICKING_N_PER_M))
        ramp = (short_m - CLICK_BEFORE_BOTTOM_M) / ramp_m
        return friction_n + (self.fit.detent * (1.0 - ramp) if 0.0 < ramp < 1.0 else 0.0)


@dataclass
class Engagement:
    """A part in a hole with a fit."""

    hole_index: int
    short_m: float
    force_n: float = 0.0
    """With which the fit's spring pushes the part out."""
    is_held: bool = True


class Fits:
    def __init__(self, setup: SimulationSetup, truth: Frames) -> None:
        fits, self._up = setup.scenario.fits, truth.up
        self._holes = [
            FitHole(truth.in_base(name), hole, fits[hole.fixture])
            for name, hole in setup.holes().items()
            if hole.fixture in fits
        ]
        self.engaged: dict[int, Engagement] = {}
        """By the index of the part."""

    def is_near(self, tool_point: Sequence[float]) -> bool:
        """Whether a part that is held here could be in any of them."""
        return any(math.dist(tool_point, each.frame.xyz) < each.hole.depth_m + _REACH_M for each in self._holes)

    def force_on(self, part: int, tool: Pose, mass_kg: float, is_held: bool) -> Vector:
        """`tool` is the pose of the tool that would hold the part truly."""
        engagement = self.engaged.pop(part, None)
        for index in [engagement.hole_index] if engagement else range(len(self._holes)):
            if (short_m := self._holes[index].short_m(tool)) is None:
                continue
            axis = z_axis(self._holes[index].frame)
            weight_n = -vectors.dot(axis, self._up) * mass_kg * GRAVITY_M_PER_S2
            if not is_held and short_m < _ON_BOTTOM_M and weight_n >= 0.0:
                break
            self.engaged[part] = engagement = engagement or Engagement(index, short_m, is_held=is_held)
            if engagement.is_held and not is_held:
                engagement.force_n = weight_n
            engagement.is_held = is_held
            return vectors.scale(axis, -self._resistance_n(engagement, short_m, mass_kg))
        return vectors.ZERO

    def snapshot(self) -> list[list[Any]]:
        return [
            [part, each.hole_index, each.short_m, each.force_n, each.is_held] for part, each in self.engaged.items()
        ]

    def restore(self, rows: list[list[Any]]) -> None:
        self.engaged = {part: Engagement(*fields) for part, *fields in rows}

    def _resistance_n(self, engagement: Engagement, short_m: float, mass_kg: float) -> float:
        limit_n = self._holes[engagement.hole_index].limit_n(short_m)
        moved_m, engagement.short_m = engagement.short_m - short_m, short_m
        if engagement.is_held:
            spring_n, damper_n = _STICKING_N_PER_M * moved_m, 0.0
        else:
            stopping_n = mass_kg * moved_m / PERIOD_S**2
            spring_n, damper_n = _LOOSE_STIFFNESS * stopping_n, _LOOSE_DAMPING * stopping_n
        engagement.force_n = min(max(engagement.force_n + spring_n, -limit_n), limit_n)
        return min(max(engagement.force_n + damper_n, -limit_n), limit_n)
