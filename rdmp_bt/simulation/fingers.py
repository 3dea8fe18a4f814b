"""Two fingers that close on a part. Once both touch it, `Grip` takes over."""

import functools
import math
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from rdmp_bt.cell.parts import PAD_HALF_WIDTH_M, PAD_REACH_M, Part, twist_lever_m
from rdmp_bt.cell.tool import LIP_M
from rdmp_bt.devices.base import GripperState
from rdmp_bt.geometry.pose import Pose, z_axis
from rdmp_bt.simulation import scene
from rdmp_bt.simulation.grip import Grip, body_pose
from rdmp_bt.simulation.mjcf import FINGERS, FIXED, PARTS
from rdmp_bt.simulation.scenario import SimulationSetup

_STILL_M_PER_S = 2e-3
_SHORTEST_MOVE_S = 0.05
_GRIP_S = 0.04
# Between two pads, a light part would rattle from step to step, and so climb and spin. Rubber damps that.
_PAD_DAMPING = (5.0, 5.0, 5.0, 2e-3, 2e-3, 2e-3)
_VACUUM_PA, _STEEPEST_SEAL_RAD = 60e3, math.radians(10.0)


class Fingers:
    def __init__(self, model: Any, data: Any, setup: SimulationSetup) -> None:
        self._model, self._data, self._scenario = model, data, setup.scenario
        self._parts = list(scene.present_parts(setup).items())
        self._pads = [model.geom(f"finger{side}").id for side in range(2)]
        self._body_of: list[int] = model.geom_bodyid.tolist()
        self._bodies = [model.body(f"part{index}").id for index in range(len(self._parts))]
        self._targets_m = data.ctrl[len(setup.manipulator.chain) :]
        self._joint = int(model.joint("finger0").qposadr[0])
        self._positions, self._rates = data.qpos, data.qvel
        self._friction = setup.scenario.arm.grip_friction
        self._kinds = {name: kind for kind, part in setup.parts.items() for name in part.at}
        self.grip = Grip(model, data, setup)
        self.opening_m = setup.tool.opening_m(setup.parts.values())
        self.held: int | None = None
        self.closing = self.is_inside = False
        self._force_n = 0.0
        self._commanded_at_s = -1.0
        self._touching_since_s = np.inf
        self._drops_at_s = np.inf

    @property
    def largest_slip_m(self) -> float:
        return self.grip.largest_slip_m

    @property
    def twist_nm(self) -> float:
        """At which the held part would turn in them about its axis. Only a thread asks for that."""
        if self.held is None or self._friction is None:
            return math.inf
        return self._force_n * self._twist_levers_m[self.held]

    @functools.cached_property
    def _twist_levers_m(self) -> list[float]:
        return [twist_lever_m(part.held, self._friction or 0.0) for _, part in self._parts]

    def close(self, force_n: float, is_inside: bool = False) -> None:
        self._force_n = force_n
        if self._friction:
            self.grip.tighten(self._friction * force_n)
        if self.held is None:
            self.is_inside = is_inside
            self._move(closing=True)

    def open(self, width_m: float = math.inf) -> None:
        self._let_go()
        for index in range(len(self._parts)):
            self._set_touching(index, True)
        self._move(closing=False, width_m=width_m)

    def state(self) -> GripperState:
        width_m = self.opening_m - 2.0 * self._positions.item(self._joint)
        moving = (
            self._data.time - self._commanded_at_s < _SHORTEST_MOVE_S
            or abs(self._rates.item(self._joint)) > _STILL_M_PER_S
            or self._touching_since_s < np.inf
        )
        return GripperState(bool(moving), self.held is not None, width_m)

    def snapshot(self) -> dict[str, Any]:
        drops_at_s = self._drops_at_s if self._drops_at_s < np.inf else None
        return {"is_inside": self.is_inside, "drops_at_s": drops_at_s, "force_n": self._force_n, **self.grip.snapshot()}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.is_inside = snapshot["is_inside"]
        self._drops_at_s = snapshot["drops_at_s"] or np.inf
        self._force_n = snapshot.get("force_n", 0.0)
        self.grip.restore(snapshot)

    def step(self) -> None:
        if self.held is not None:
            if self._data.time >= self._drops_at_s or self._slides_out(self.held):
                self._let_go()
                self._move(closing=True)
        elif self.closing:
            between = self._within_grasp()
            for index in between:
                self._damp(index, _PAD_DAMPING)
            self._touching_since_s = min(self._touching_since_s, self._data.time) if between else np.inf
            if self._data.time - self._touching_since_s >= _GRIP_S:
                self._hold(between[0])

    def _hold(self, index: int) -> None:
        data = self._data
        self.grip.take(index, self._kinds[self._parts[index][0]])
        self.stop_touching(index)
        self._end_damping()
        self._targets_m[:] = data.qpos[self._joint]
        self.held, self.closing, self._touching_since_s = index, True, np.inf
        self._drops_at_s = data.time + self._scenario.dropped.get(self._parts[index][0], np.inf)

    def _damp(self, index: int, damping: ArrayLike) -> None:
        first = int(self._model.body_dofadr[self._bodies[index]])
        self._model.dof_damping[first : first + 6] = damping

    def _end_damping(self) -> None:
        for index in range(len(self._parts)):
            self._damp(index, 0.0)

    def stop_touching(self, index: int) -> None:
        self._set_touching(index, False)

    def _within_grasp(self) -> list[int]:
        pairs = self._data.contact.geom.tolist()
        first, second = ({self._body_of[geom] for pair in pairs if pad in pair for geom in pair} for pad in self._pads)
        between = first & second
        return [index for index, body in enumerate(self._bodies) if body in between] if between else []

    def _set_touching(self, index: int, touches_fingers: bool) -> None:
        is_its = (self._model.geom_bodyid == self._bodies[index]) & (self._model.geom_contype == PARTS)
        self._model.geom_conaffinity[is_its] = FIXED | PARTS | FINGERS * touches_fingers

    def _slides_out(self, index: int) -> bool:
        """Follow the held part's slip, and tell whether it has left the pads."""
        return self.grip.step(index) and self._has_left(self._parts[index][1], *self.grip.slip_m)

    def _has_left(self, part: Part, y_m: float, z_m: float) -> bool:
        is_past_tips = z_m > part.height_m - part.tip + PAD_REACH_M
        return bool(is_past_tips or abs(y_m) > part.outer.half_length_m + PAD_HALF_WIDTH_M)

    def _let_go(self) -> None:
        if self.held is not None:
            self.grip.let_go(self.held)
        self._end_damping()
        self.held, self._touching_since_s = None, np.inf

    def _move(self, closing: bool, width_m: float = 0.0) -> None:
        self.closing, self._commanded_at_s = closing, self._data.time
        self._targets_m[:] = 0.0 if closing and self.is_inside else max(self.opening_m - width_m, 0.0) / 2.0


class Cup(Fingers):
    """A suction cup. It holds a part whose top it covers, with a force that only its size sets."""

    def __init__(self, model: Any, data: Any, setup: SimulationSetup) -> None:
        super().__init__(model, data, setup)
        self._radius_m = (setup.tool.cup or 0.0) / 2.0

    def close(self, force_n: float, is_inside: bool = False) -> None:
        super().close(_VACUUM_PA * math.pi * self._radius_m**2 / (self._friction or 1.0))

    def _within_grasp(self) -> list[int]:
        to_hand = body_pose(self._data, self._model.body("hand").id).inverse()
        return [
            index
            for index, (_, part) in enumerate(self._parts)
            if self._seals(
                part, to_hand @ body_pose(self._data, self._bodies[index]) @ Pose((0, 0, -part.height_m / 2.0))
            )
        ]

    def _seals(self, part: Part, top: Pose) -> bool:
        if abs(top.xyz[2]) > 1.25 * LIP_M or z_axis(top)[2] < math.cos(_STEEPEST_SEAL_RAD):
            return False
        x, y, _ = top.inverse().xyz
        cup = shapely.Point(x, y).buffer(self._radius_m, quad_segs=4)
        return bool(part.stack.section(part.stack.from_m + 1e-4).contains(cup))

    def _has_left(self, part: Part, y_m: float, z_m: float) -> bool:
        return z_m > LIP_M or abs(y_m) > self._radius_m

    def _move(self, closing: bool, width_m: float = 0.0) -> None:
        self.closing, self._commanded_at_s = closing, self._data.time
