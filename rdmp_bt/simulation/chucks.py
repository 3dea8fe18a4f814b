"""Chucks and clamps that an output closes."""

import math
from typing import Any

from rdmp_bt.geometry.frames import Frames
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.simulation.scenario import SimulationSetup
from rdmp_bt.simulation.wiring import SimulatedWiring

# The jaws hold a part that is at least this share of the way in.
_HELD_FROM_SHARE = 0.3


class Chucks:
    """Closed jaws hold the part that is between them. With none there, they block the hole."""

    def __init__(self, model: Any, setup: SimulationSetup, truth: Frames, wiring: SimulatedWiring) -> None:
        self._model = model
        self._setup = setup
        self._wiring = wiring
        holes = setup.holes()
        self._places = {frame: (truth.in_base(frame), holes[frame]) for frame in setup.scenario.chucks}
        self._closed: dict[str, bool] = {}
        self._switched_at_s: dict[str, float] = {}
        self.clamped: dict[str, int | None] = {}
        """For each that is closed, the index of its part."""

    def __bool__(self) -> bool:
        return bool(self._places)

    def is_due(self, time_s: float) -> bool:
        """Whether any has just ended its stroke."""
        for frame, chuck in self._setup.scenario.chucks.items():
            wants_closed = bool(self._wiring.outputs.get(self._setup.signals.outputs[chuck.closed_by], False))
            if wants_closed == (frame in self.clamped):
                self._switched_at_s[frame] = time_s
            elif time_s - self._switched_at_s.setdefault(frame, time_s) >= chuck.stroke:
                self._closed[frame] = wants_closed
        return bool(self._closed)

    def switch(self, tools: list[Pose]) -> None:
        """`tools` has, for each part, the pose of the tool that would hold it truly."""
        for frame, is_closed in self._closed.items():
            self.clamped.pop(frame, None)
            if is_closed:
                self.clamped[frame] = next((n for n, tool in enumerate(tools) if self._is_between(frame, tool)), None)
        self._closed = {}
        self._show()

    def _is_between(self, frame: str, tool: Pose) -> bool:
        place, hole = self._places[frame]
        x_m, y_m, z_m = (place.inverse() @ tool @ Pose((0.0, 0.0, hole.tip_m))).xyz
        return math.hypot(x_m, y_m) < hole.wall.reach_m and z_m - hole.mouth_m > _HELD_FROM_SHARE * hole.depth_m

    def _show(self) -> None:
        for number, (frame, chuck) in enumerate(self._setup.scenario.chucks.items()):
            is_blocked = frame in self.clamped and self.clamped[frame] is None
            self._model.geom_contype[self._model.geom(f"jaws{number}").id] = int(is_blocked)
            if chuck.confirmed_by:
                self._wiring.inputs[self._setup.signals.inputs[chuck.confirmed_by]] = (
                    self.clamped.get(frame) is not None
                )

    def snapshot(self) -> dict[str, int | None]:
        return dict(self.clamped)

    def restore(self, clamped: dict[str, int | None]) -> None:
        self.clamped = dict(clamped)
        self._show()
