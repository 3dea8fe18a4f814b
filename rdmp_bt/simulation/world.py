"""The physics of a cell, stepped one control cycle at a time."""

import math
import operator
from typing import Any

import mujoco
import numpy as np

from rdmp_bt.arms.chain import Joints
from rdmp_bt.arms.payload import GRAVITY_M_PER_S2
from rdmp_bt.devices.base import RobotState
from rdmp_bt.errors import InputError, RobotError
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.frames import HOME, matching
from rdmp_bt.geometry.pose import Pose, distance_m, trusted_pose
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.simulation import scene
from rdmp_bt.simulation.anchors import Anchors
from rdmp_bt.simulation.chucks import Chucks
from rdmp_bt.simulation.fingers import Cup, Fingers
from rdmp_bt.simulation.fits import Fits
from rdmp_bt.simulation.grip import body_pose
from rdmp_bt.simulation.safety import Safety
from rdmp_bt.simulation.scenario import SimulationSetup
from rdmp_bt.simulation.sensor import WristSensor
from rdmp_bt.simulation.servo import Lag, Servo
from rdmp_bt.simulation.threads import Threads
from rdmp_bt.simulation.truth import pick_error, true_frames
from rdmp_bt.simulation.verdict import objection_to_place
from rdmp_bt.simulation.wiring import SimulatedWiring

# Aiming this far ahead cancels the lag of the joints' servos.
_FEED_FORWARD_STEPS = 0.019 / scene.PERIOD_S
# Among the sensors, after the force and the moment.
_POSITION_SENSOR = slice(6, 9)
_HAND_RAMP_S = 0.2
_SETTLING_STEPS = 50
_STILL_WAITING_M = 0.01


class World:
    def __init__(self, setup: SimulationSetup) -> None:
        self._setup, self._scenario = setup, setup.scenario
        self.truth = true_frames(setup)
        try:
            self.model = mujoco.MjModel.from_xml_string(scene.build_scene(setup, self.truth))
        except ValueError as error:
            raise InputError(f"the cell's parts and fixtures cannot be simulated: {error}") from None
        self.data = mujoco.MjData(self.model)
        self.fingers = (Cup if setup.tool.cup else Fingers)(self.model, self.data, setup)
        parts = scene.present_parts(setup).values()
        self._part_bodies = [self.model.body(f"part{index}").id for index in range(len(parts))]
        first_part = min(self._part_bodies, default=0)
        self._forces_on_parts = self.data.xfrc_applied[first_part : first_part + len(parts)]
        self._tool_in_parts = [scene.centre_in_tool(part).inverse() for part in parts]
        self._fits = Fits(setup, self.truth)
        self.wiring = SimulatedWiring(setup)
        self._anchors = Anchors(self.model, self.data)
        self.threads = Threads(setup, self.truth)
        for index, name in enumerate(scene.present_parts(setup)):
            self.threads.start_screwed_down(index, setup.scenario.placed.get(name, name))
        self._chucks = Chucks(self.model, setup, self.truth, self.wiring)
        self._chucks.restore({})
        self._anchored: set[int] = set()
        self._has_forces_on_parts = bool(setup.scenario.fits or self.threads or self._chucks)
        self._has_script = bool(setup.scenario.obstacles or setup.scenario.hand)
        self.readings: dict[str, int] = {}
        """How often each frame has been located."""
        self.push_n: Vector | None = None
        """A hand on the gripper, beside the scripted ones."""
        self.pushes_at_tool_point = False
        self.force_n = self.peak_force_n = self.peak_moment_nm = 0.0
        """The true ones, at the wrist, with the weight that the robot knows of taken off."""
        self._sensor = WristSensor(setup)
        self._tool = setup.tool.point.pose
        self._flange_in_tool = self._tool.inverse()
        self._flange = self.model.body("flange").id
        self._up, count = setup.frames.up, len(setup.manipulator.chain)
        self._qpos, self._ctrl, self._sensed = self.data.qpos[:count], self.data.ctrl[:count], self.data.sensordata
        torque_ranges_nm = self.model.jnt_actfrcrange[:count].reshape(-1)
        # One number is written through these several times as quickly as through NumPy.
        self._ctrl_view: Any = memoryview(self._ctrl)
        self._torque_ranges_view: Any = memoryview(torque_ranges_nm)
        gains_nm_per_rad = self.model.actuator_gainprm[:count, 0] * (not setup.scenario.is_soft)
        self._servos = list(zip(torque_ranges_nm[1::2].tolist(), gains_nm_per_rad.tolist(), strict=True))
        self._is_still = False
        self._steps = -_SETTLING_STEPS

        if setup.home_joints is None:
            raise InputError(f"the frame '{HOME}', where the simulated arm starts, is out of its reach")
        self._arm, self._joints = setup.manipulator, setup.home_joints
        self._safety = Safety(self.model, self.data, setup)
        self._tracker = self._arm.solver.tracker(self._joints)
        self._joint_lag = Lag(self._joints, setup.scenario.arm.lag)
        self._qpos[:] = self._ctrl[:] = self._joints
        mujoco.mj_forward(self.model, self.data)
        self._tool_mass_kg = float(self.model.body_subtreemass[self._flange])
        centre = Pose(self.data.subtree_com[self._flange])
        self._tool_centre = ((body_pose(self.data, self._flange) @ self._tool).inverse() @ centre).xyz
        self.set_payload(0.0, vectors.ZERO)
        self.servo = Servo(self._commanded_pose(), setup.scenario.arm.lag)
        while self._steps < 0:
            self.step()
        self.peak_force_n = self.peak_moment_nm = 0.0

    @property
    def time_s(self) -> float:
        return self._steps * scene.PERIOD_S

    def set_payload(self, mass_kg: float, centre_in_tool: Vector) -> None:
        """The weight that is taken off the measured wrench."""
        self._weight_n = (self._tool_mass_kg + mass_kg) * GRAVITY_M_PER_S2
        moments = vectors.scale(self._tool_centre, self._tool_mass_kg), vectors.scale(centre_in_tool, mass_kg)
        self._weight_arm = vectors.scale(vectors.add(*moments), GRAVITY_M_PER_S2)

    def command(self, pose: Pose) -> None:
        self.servo.target = pose
        before, smoothed = self.servo.pose, self.servo.step()
        was_still, self._is_still = self._is_still, smoothed == before
        if was_still and self._is_still:
            return
        steps = self._tracker.steps(smoothed @ self._flange_in_tool, self._joints, None)
        if steps is None:
            raise RobotError("the commanded pose is out of the arm's reach", "protective_stop")
        self._drive(steps)

    def command_joints(self, joints: Joints) -> None:
        steps = list(map(operator.sub, self._joint_lag.step(joints), self._joints))
        was_still, self._is_still = self._is_still, not any(steps)
        if not (was_still and self._is_still):
            self._drive(steps)

    def _drive(self, steps: list[float]) -> None:
        joints = tuple(map(operator.add, self._joints, steps))
        self._safety.check(joints, steps)
        self._joints = joints
        ctrl, ranges_nm = self._ctrl_view, self._torque_ranges_view
        for index, step in enumerate(steps):
            ctrl[index] = joints[index] + _FEED_FORWARD_STEPS * step
        if self._steps % 4 == 0:  # The integrator limits a servo's torque before it allows for the coming step.
            for index, (limit_nm, gain_nm_per_rad) in enumerate(self._servos):
                highest_nm = limit_nm + gain_nm_per_rad * abs(steps[index])
                ranges_nm[2 * index] = -highest_nm
                ranges_nm[2 * index + 1] = highest_nm

    def _commanded_pose(self) -> Pose:
        return self._arm.pose_at(self._joints)

    def snapshot(self) -> dict[str, Any]:
        if self._safety.has_stopped_arm:  # Its brakes hold it where it is, and not where it was told to be.
            self._joints = tuple(self._qpos.tolist())
            self._safety.forget_room()
            self._ctrl[:], self.data.qvel[: len(self._joints)] = self._joints, 0.0
        return {
            "arrays": {name: array.tolist() for name, array in self._state_arrays().items()},
            "time": self.data.time,
            "steps": self._steps,
            "joints": self._joints,
            "held": self.fingers.held,
            "closing": self.fingers.closing,
            "readings": self.readings,
            "friction": self.model.dof_frictionloss.tolist(),
            "slip": self.fingers.grip.slip_m,
            "left_behind": self._sensor.left_behind_n,
            "wiring": self.wiring.snapshot(),
            "fits": self._fits.snapshot(),
            "fingers": self.fingers.snapshot(),
            "threads": self.threads.snapshot(),
            "chucks": self._chucks.snapshot(),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        try:
            for name, array in self._state_arrays().items():
                array[:] = np.reshape(snapshot["arrays"][name], array.shape)
        except (KeyError, ValueError):
            raise InputError("the stored simulation does not fit this release's model; run the task anew") from None
        self.data.time, self._steps, self._joints = snapshot["time"], snapshot["steps"], tuple(snapshot["joints"])
        self.fingers.held, self.fingers.closing, self.readings = (
            snapshot["held"],
            snapshot["closing"],
            snapshot["readings"],
        )
        self.servo.rest_at(self._commanded_pose())
        self._safety.forget_room()
        self._tracker = self._arm.solver.tracker(self._joints)
        self._joint_lag = Lag(self._joints, self._scenario.arm.lag)
        if "friction" in snapshot:
            self.model.dof_frictionloss[:], self.fingers.grip.slip_m = snapshot["friction"], snapshot["slip"]
            self._sensor.left_behind_n = tuple(snapshot["left_behind"])
        if "wiring" in snapshot:
            self.wiring.restore(snapshot["wiring"])
        if "fits" in snapshot:
            self._fits.restore(snapshot["fits"])
            self.fingers.restore(snapshot["fingers"])
        if "threads" in snapshot:
            self.threads.restore(snapshot["threads"])
            self._chucks.restore(snapshot["chucks"])
            self._anchored = self._parts_to_anchor()
        if self.fingers.held is not None:
            self.fingers.stop_touching(self.fingers.held)
        mujoco.mj_forward(self.model, self.data)

    def _state_arrays(self) -> dict[str, Any]:
        return {name: getattr(self.data, name) for name in ("qpos", "qvel", "ctrl", "eq_active")} | {
            "welds": self.model.eq_data
        }

    def hand_force_n(self) -> Vector:
        return tuple(self.data.xfrc_applied[self._flange, :3].tolist())

    def step(self) -> RobotState:
        time_s = self._steps * scene.PERIOD_S
        if self._has_script or self.push_n is not None:
            self._play_scenario(time_s)
        inputs, registers = self.wiring.step(time_s)
        if self._has_forces_on_parts:
            self._apply_forces_on_parts(time_s)
        joints = tuple(self._qpos.tolist())
        # Poses and sensors are those from before the step, like the joints above.
        mujoco.mj_step(self.model, self.data)
        self.fingers.step()
        self._steps += 1

        fx, fy, fz, mx, my, mz, x, y, z, qw, qx, qy, qz = self._sensed.tolist()
        pose = trusted_pose((x, y, z), (qx, qy, qz, qw))
        up = up_x, up_y, up_z = vectors.rotate_back(pose.xyzw, self._up)
        weight_n, (u, v, w) = self._weight_n, vectors.cross(self._weight_arm, up)
        force = up_x * weight_n - fx, up_y * weight_n - fy, up_z * weight_n - fz
        moment = u - mx, v - my, w - mz
        self.force_n = math.hypot(*force)
        if self.force_n > self.peak_force_n:
            self.peak_force_n = self.force_n
        if (moment_nm := math.hypot(*moment)) > self.peak_moment_nm:
            self.peak_moment_nm = moment_nm
        force, moment = self._sensor.measure(time_s, pose.xyzw, force, moment)
        return RobotState(time_s, pose, force, moment, inputs, joints, registers=registers)

    def _apply_forces_on_parts(self, time_s: float) -> None:
        self._forces_on_parts.fill(0.0)
        if self._scenario.fits:
            self._apply_fits()
        if self.threads or self._chucks:
            self._apply_threads_and_chucks(time_s)

    def _play_scenario(self, time_s: float) -> None:
        """Move obstacles and the hand."""
        scenario = self._scenario
        for index, block in enumerate(scenario.obstacles):
            self.data.mocap_pos[index] = block.position if block.covers(time_s) else scene.OUT_OF_THE_WAY
        if scenario.hand or self.push_n is not None:
            force = np.array(self.push_n or vectors.ZERO, dtype=float)
            for push in scenario.hand:
                share = min(1.0, (time_s - push.start) / _HAND_RAMP_S, (push.until - time_s) / _HAND_RAMP_S)
                force += max(share, 0.0) * np.array(push.force)
            self.data.xfrc_applied[self._flange, :3] = force
            lever = self.servo.pose.position - self.data.xipos[self._flange]
            self.data.xfrc_applied[self._flange, 3:] = np.cross(lever, force) * self.pushes_at_tool_point

    def part_pose(self, index: int) -> Pose:
        """The pose that the tool would have if it held this part truly."""
        return body_pose(self.data, self._part_bodies[index]) @ self._tool_in_parts[index]

    def part_poses(self) -> dict[str, Pose]:
        return {name: self.part_pose(index) for index, name in enumerate(scene.present_parts(self._setup))}

    def first_waiting(self, pattern: str) -> Pose | None:
        """Where the first of these parts is that has not been taken, in the manner of its own frame."""
        poses = self.part_poses()
        for name in matching(pattern, poses):
            start = self.truth.in_base(name) @ pick_error(self._setup, name)
            if distance_m(poses[name], start) < _STILL_WAITING_M:
                return poses[name] @ self.truth.in_drawn(name).inverse()
        return None

    def is_at(self, part: str, frame: str) -> bool:
        return self.place_of(part, [frame]) is not None

    def place_of(self, part: str, frames: list[str]) -> str | None:
        poses = self.part_poses()
        places = (frame for frame in frames if not objection_to_place(self._setup, self.truth, poses, part, frame))
        return next(places, None)

    def out_of_place(self, expect: dict[str, str]) -> list[str]:
        poses = self.part_poses()
        objections = [
            objection_to_place(self._setup, self.truth, poses, part, frame)
            or self.threads.objection_to(list(poses).index(part), part, frame)
            for part, frame in expect.items()
        ]
        return [objection for objection in objections if objection]

    def _apply_fits(self) -> None:
        """A part can get into a fit only while it is held."""
        held = self.fingers.held
        is_near = held is not None and self._fits.is_near(self._sensed[_POSITION_SENSOR].tolist())
        nearby = [held] if held is not None and is_near else []
        for index in {*self._fits.engaged, *nearby}:
            body = self._part_bodies[index]
            mass_kg = float(self.model.body_mass[body])
            self.data.xfrc_applied[body, :3] = self._fits.force_on(index, self.part_pose(index), mass_kg, index == held)

    def _apply_threads_and_chucks(self, time_s: float) -> None:
        held = self.fingers.held
        if self._chucks and self._chucks.is_due(time_s):
            self._chucks.switch(list(self.part_poses().values()))
        if self.threads and held is not None:
            body, contacts = self._part_bodies[held], self.data.contact
            normals = contacts.frame[(self.model.geom_bodyid[contacts.geom] == body).any(axis=1), :3]
            force_n, moment_nm = self.threads.wrench_on(held, self.part_pose(held), normals, self.fingers.twist_nm)
            self.data.xfrc_applied[body] += (*force_n, *moment_nm)

        anchored = self._parts_to_anchor()
        for index in anchored ^ self._anchored:
            self._anchors.set(index, index in anchored)
            self.threads.let_go(index)
        self._anchored = anchored

    def _parts_to_anchor(self) -> set[int]:
        """A thread holds a part that has been let go. A chuck holds one against the fingers too."""
        on_threads = {index for index in self.threads.engaged if self.threads.holds(index)} - {self.fingers.held}
        return on_threads | {index for index in self._chucks.clamped.values() if index is not None}
