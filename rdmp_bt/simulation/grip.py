"""How a held part sits in the fingers. It is welded to a body that slides, and may turn, against dry friction."""

import math
from typing import Any, NamedTuple

import numpy as np

from rdmp_bt.cell.bodies import GRASP_REACH_M
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, distance_m
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.simulation.scenario import SimulationSetup
from rdmp_bt.simulation.truth import random_stream, true_frames, within_disc

# A joint whose friction is this near to its limit is slipping.
_SLIPPING_SHARE = 0.999
# A part is taken to be clear of where it stood after this much more than its deepest hole and its error need.
_CLEAR_M = 0.003


def body_pose(data: Any, body: int) -> Pose:
    w, x, y, z = data.xquat[body].tolist()
    return Pose(tuple(data.xpos[body].tolist()), (x, y, z, w))


class ErrorDue(NamedTuple):
    """A seeded error waits until the part is in the air, where nothing can set it right again."""

    grasped_at: Vector
    clear_after_m: float
    largest_tilt_rad: float


class Grip:
    def __init__(self, model: Any, data: Any, setup: SimulationSetup) -> None:
        self._model = model
        self._data = data
        self._setup = setup
        self._truth = true_frames(setup)
        self._random = random_stream(setup, "grasp")
        self._hand = model.body("hand").id
        self._body = model.body("grip").id
        # The grip's joints follow the arm's, the hand's and the fingers', each of which has one coordinate.
        count = int(model.body_dofnum[self._body])
        first = max(int(model.body_dofadr[self._body]), 0)
        self._joints = data.qpos[first : first + count]
        self._joints_view: Any = memoryview(self._joints)
        """One number is written through this several times as quickly as through NumPy."""
        self._rates = data.qvel[first : first + count]
        self._limits = model.dof_frictionloss[first : first + count]
        self._can_slide = count >= 2
        self._can_turn = count == 3
        self._error_due: ErrorDue | None = None
        self.slip_m = [0.0, 0.0]
        """How far the held part has slid along the tool's y and z axes."""
        self.turn_rad = 0.0
        """How far it has turned about the x axis."""
        self.largest_slip_m = 0.0
        self.largest_turn_rad = 0.0

    def tighten(self, slip_force_n: float) -> None:
        self._limits[:2] = slip_force_n
        self._limits[2:] = slip_force_n * self._setup.scenario.arm.grip_radius

    def take(self, index: int, kind: str) -> None:
        """Weld the part as it stands between the fingers."""
        self._joints[:] = self._rates[:] = 0.0
        self.slip_m, self.turn_rad = [0.0, 0.0], 0.0
        hand = body_pose(self._data, self._hand)
        self._weld(index, hand.inverse() @ self._part_pose(index))

        scenario = self._setup.scenario
        if scenario.grasp_error or scenario.grasp_tilt_error:
            self._error_due = self._error_for(kind, hand)

    def _error_for(self, kind: str, hand: Pose) -> ErrorDue:
        """A part that stands in a hole leans no further than that lets it."""
        setup, tilt_rad, depth_m = self._setup, self._setup.scenario.grasp_tilt_error, 0.0
        for frame, hole in setup.holes().items():
            if distance_m(self._truth.in_base(frame), hand) < GRASP_REACH_M + (hole.depth_m if hole.pitch_m else 0.0):
                tilt_rad, depth_m = min(tilt_rad, hole.clearance_m / hole.depth_m), max(depth_m, hole.depth_m)
        dip_m = tilt_rad * setup.parts[kind].outer.reach_m
        return ErrorDue(hand.xyz, depth_m + dip_m + _CLEAR_M, tilt_rad)

    def let_go(self, index: int) -> None:
        self._data.eq_active[self._model.equality(f"part{index}").id] = 0
        self._error_due = None

    def step(self, index: int) -> bool:
        """Tells whether the part is sliding. MuJoCo's dry friction creeps under any load, which is taken back."""
        if (due := self._error_due) and math.dist(self._data.xpos[self._hand], due.grasped_at) > due.clear_after_m:
            self._misplace(index, due.largest_tilt_rad)
        if not self._can_slide:
            return False
        first = self._data.ne  # The friction's constraints follow the equalities.
        y_n, z_n, *moment_nm = self._data.efc_force[first : first + len(self._limits)].tolist()
        slip_n, _, *turn_nm = self._limits.tolist()
        if self._can_turn and abs(moment_nm[0]) < _SLIPPING_SHARE * turn_nm[0]:
            self._joints_view[2] = self.turn_rad
        elif self._can_turn:
            self.turn_rad = float(self._joints[2])
            self.largest_turn_rad = max(self.largest_turn_rad, abs(self.turn_rad))
        if abs(y_n) < _SLIPPING_SHARE * slip_n and abs(z_n) < _SLIPPING_SHARE * slip_n:
            self._joints_view[0], self._joints_view[1] = self.slip_m
            return False
        self.slip_m = self._joints[:2].tolist()
        self.largest_slip_m = max(self.largest_slip_m, math.hypot(*self.slip_m))
        return True

    def snapshot(self) -> dict[str, Any]:
        return {"turn_rad": self.turn_rad, "error_due": self._error_due}

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.turn_rad = snapshot.get("turn_rad", 0.0)
        self._error_due = ErrorDue(*snapshot["error_due"]) if snapshot.get("error_due") else None

    def _misplace(self, index: int, largest_tilt_rad: float) -> None:
        scenario, random = self._setup.scenario, self._random
        if self._setup.tool.has_flat_fingers:  # They centre the part between them.
            offset_m = (0.0, scenario.grasp_error * random.uniform(-1.0, 1.0), 0.0)
        else:
            offset_m = within_disc(random, scenario.grasp_error)
        tilt_rad = largest_tilt_rad * random.uniform(-1.0, 1.0) if largest_tilt_rad else 0.0
        grip = body_pose(self._data, self._body)
        in_grip = Pose(offset_m, vectors.exp((tilt_rad, 0.0, 0.0))) @ grip.inverse() @ self._part_pose(index)
        self._weld(index, in_grip)

        # Left to the weld, the jump would be a blow that the sensor feels.
        part, joint = grip @ in_grip, self._model.body(f"part{index}").jntadr[0]
        first = int(self._model.jnt_qposadr[joint])
        first_rate = int(self._model.jnt_dofadr[joint])
        ahead_m = self._data.qvel[first_rate : first_rate + 3] * self._model.opt.timestep
        self._data.qpos[first : first + 7] = (*(part.position + ahead_m), *np.roll(part.xyzw, 1))
        self._error_due = None

    def _weld(self, index: int, in_grip: Pose) -> None:
        weld = self._model.equality(f"part{index}").id
        self._model.eq_data[weld, :10] = (0.0, 0.0, 0.0, *in_grip.xyz, *np.roll(in_grip.xyzw, 1))
        self._data.eq_active[weld] = 1

    def _part_pose(self, index: int) -> Pose:
        return body_pose(self._data, self._model.body(f"part{index}").id)
