"""Where a real controller would make a protective stop."""

import math
from typing import Any, NoReturn

import mujoco
import numpy as np

from rdmp_bt.arms.chain import Joints
from rdmp_bt.errors import RobotError
from rdmp_bt.simulation.scenario import SimulationSetup
from rdmp_bt.simulation.scene import PERIOD_S

_LINK_FORCE_N = 50.0


class Safety:
    def __init__(self, model: Any, data: Any, setup: SimulationSetup) -> None:
        self._model, self._data, self._obstacles = model, data, list(setup.obstacles)
        arm = setup.manipulator.model
        self._chain, self._ranges_rad = arm.chain, arm.ranges_rad
        self._steps_rad = [speed * PERIOD_S for speed in arm.speeds_rad_per_s]
        self._shortest_step_rad = min(self._steps_rad)
        self._room_rad = 0.0
        self._links = {model.geom(f"link{number}").id: link.name for number, link in enumerate(arm.solids)}
        self._allowed_n, self._moves = math.inf, 0
        self.has_stopped_arm = False

    def check(self, joints: Joints, steps: list[float]) -> None:
        length_rad = math.hypot(*steps)
        if length_rad > self._shortest_step_rad:
            self._check_speeds(steps)
        # No joint can have come to the end of its range before the arm has moved by its least room.
        self._room_rad -= length_rad
        if self._room_rad <= 0.0:
            self._check_ranges(joints, steps)
        self._moves += 1
        if self._moves % 4 == 0:
            self._check_links()

    def forget_room(self) -> None:
        """After the joints have been set, and not moved."""
        self._room_rad = 0.0

    def _check_speeds(self, steps: list[float]) -> None:
        for index, step in enumerate(steps):
            if abs(step) > self._steps_rad[index]:
                self._stop(f"{self._chain.joint_name(index)} would exceed its speed, as near a singularity")

    def _check_ranges(self, joints: Joints, steps: list[float]) -> None:
        rooms_rad = []
        for index, (low, high) in enumerate(self._ranges_rad):
            angle, step = joints[index], steps[index]
            if (angle > high and step > 0.0) or (angle < low and step < 0.0):
                self._stop(f"{self._chain.joint_name(index)} is at the end of its range, {math.degrees(angle):.0f}°")
            rooms_rad += [high - angle, angle - low]
        self._room_rad = min(rooms_rad)

    def _check_links(self) -> None:
        """The wrist's sensor feels nothing of this. An arm that already leans on something may leave."""
        pairs, hardest_n, hardest = self._data.contact.geom.tolist(), 0.0, 0
        for contact, pair in enumerate(pairs):
            if not self._links.keys().isdisjoint(pair):
                mujoco.mj_contactForce(self._model, self._data, contact, wrench := np.zeros(6))
                hardest_n, hardest = max((hardest_n, hardest), (float(wrench[0]), contact))
        if hardest_n > self._allowed_n:
            self._allowed_n = math.inf
            link, other = sorted(pairs[hardest], key=lambda geom: geom not in self._links)
            self._stop(f"the arm's {self._name(link)} hit {self._name(other)}")
        self._allowed_n = min(self._allowed_n, 1.5 * hardest_n + _LINK_FORCE_N)

    def _name(self, geom: int) -> str:
        body = self._model.body(self._model.geom_bodyid[geom]).name
        if body.startswith("obstacle"):
            return f"'{self._obstacles[int(body.removeprefix('obstacle'))]}'"
        return str(self._links.get(geom) or self._model.geom(geom).name or "something")

    def _stop(self, reason: str) -> NoReturn:
        self.has_stopped_arm = True
        raise RobotError(reason, "protective_stop")
