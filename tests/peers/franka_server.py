"""franka-sim, with Franka's limits enforced, and a ring and a pallet added. It runs in an environment of its own.

Protocol, limits, joint controller and the arm's physics are franka-sim's. It reports no wrench, so that is worked
out here from MuJoCo's contacts, with the sign that libfranka's header gives.

Arguments: the FR3's MJCF file, and where the hole truly is. Each line on standard input is a command, and is answered
with the true state as JSON.
"""

import contextlib
import json
import logging
import math
import os
import sys
import tempfile
import threading
import time
from pathlib import Path
from xml.etree import ElementTree

import mujoco
import numpy as np
from franka_sim import mujoco_franka_sim
from franka_sim.franka_protocol import RobotMode
from franka_sim.franka_sim_server import FrankaSimServer
from franka_sim.gripper.backend import FrankaHandSim

HOME = [0.0, -0.08714, 0.0, -2.54178, 0.0, 2.45464, -0.7854]
FLANGE_M, HAND_M = 0.107, 0.1034
RING_RADIUS_M, HOLE_RADIUS_M, PALLET_TOP_M, DEPTH_M, CHAMFER_M, WEDGES = 0.015, 0.01525, 0.03, 0.01, 0.001, 32
RING_TIP_M, BEADS, BEAD_M = FLANGE_M + HAND_M + 0.016, 24, 0.0003
# A Franka's estimate is some newtons off, and is never zeroed.
BIAS = np.array([2.0, -1.5, 3.0, 0.1, -0.1, 0.05])
CARTESIAN_REFLEX = 7


def scene(arm_file, hole_x_m, hole_y_m):
    root = ElementTree.parse(arm_file).getroot()
    for parent in list(root.iter()):
        for child in list(parent):
            unwanted = child.tag in ("asset", "geom", "actuator", "tendon", "equality", "keyframe")
            if unwanted or child.get("name") == "hand":
                parent.remove(child)
    touch = {"friction": "0.3", "priority": "1", "solref": "0.005 1"}
    ring = ElementTree.SubElement(root.find(".//body[@name='fr3_link7']"), "body", name="ring", pos=f"0 0 {RING_TIP_M}")
    # Hand and fingers give. This is as stiff as the stiffest arm and tool in the public logs, with the hand's mass.
    for axis in ("1 0 0", "0 1 0", "0 0 1"):
        spring = {"stiffness": "120000", "damping": "200", "armature": "0.7", "frictionloss": "0"}
        ElementTree.SubElement(ring, "joint", spring, type="slide", axis=axis)
    # In this MuJoCo the contacts of a cylinder with a mesh flicker, so the ring is two circles of beads.
    for angle in np.arange(BEADS) * math.tau / BEADS:
        x_m, y_m = (RING_RADIUS_M - BEAD_M) * np.array([math.cos(angle), math.sin(angle)])
        for z_m in (-BEAD_M, -0.008):
            ElementTree.SubElement(ring, "geom", touch, size=str(BEAD_M), pos=f"{x_m} {y_m} {z_m}")
    pallet = ElementTree.SubElement(root.find("worldbody"), "body", pos=f"{hole_x_m} {hole_y_m} {PALLET_TOP_M}")
    ElementTree.SubElement(pallet, "geom", type="box", size="0.05 0.05 0.01", pos=f"0 0 {-DEPTH_M - 0.01}")
    outline = [(HOLE_RADIUS_M, -DEPTH_M), (HOLE_RADIUS_M, -CHAMFER_M), (HOLE_RADIUS_M + CHAMFER_M, 0), (0.05, 0)]
    slope = math.tan(math.pi / WEDGES)
    corners = [(x, side * x * slope, z) for x, z in [*outline, (0.05, -DEPTH_M)] for side in (-1, 1)]
    assets = ElementTree.SubElement(root, "asset")
    ElementTree.SubElement(assets, "mesh", name="wedge", vertex=" ".join(map(str, np.ravel(corners))))
    for index in range(WEDGES):
        ElementTree.SubElement(pallet, "geom", type="mesh", mesh="wedge", euler=f"0 0 {index * math.tau / WEDGES}")
    return ElementTree.tostring(root, encoding="unicode")


def hand_frame(from_m):
    frame, half = np.eye(4), math.sqrt(0.5)
    frame[:2, :2], frame[2, 3] = [[half, half], [-half, half]], from_m + HAND_M
    return frame


class Arm(mujoco_franka_sim.MujocoFrankaSim):
    def __init__(self, file):
        super().__init__(model_path=file)
        self.push_n, self.force_n, self.peak_force_n = np.zeros(3), np.zeros(3), 0.0
        self.moment_nm, self.is_singular = np.zeros(3), False
        self.stepping = threading.Lock()
        self._noise = np.random.default_rng(0)

    def update_ee_transform(self, _):
        """franka-sim takes the last joint's frame for the flange."""
        self._f_t_ee = hand_frame(FLANGE_M)

    def start(self):
        """While a client listens, the physics takes one step for each state, so that a busy computer slows both."""
        while True:
            if not server.transmitting_state:
                self.advance()
            time.sleep(0.001)

    def advance(self):
        with self.stepping:
            self._apply_control()
            point = self.ee_pose()[:3, 3]
            mujoco.mj_applyFT(
                self.model, self.data, self.push_n, np.zeros(3), point, self.ee_body_id, self.data.qfrc_applied
            )
            mujoco.mj_step(self.model, self.data)
            self._read_and_publish_state()

    def _read_and_publish_state(self):
        before = self._state_snapshot
        super()._read_and_publish_state()
        state, self._state_snapshot = self._state_snapshot, before
        tool, wrench = state["O_T_EE"].reshape(4, 4).T, np.zeros(6)
        force_n, moment_nm = self.push_n.copy(), np.zeros(3)
        for index, contact in enumerate(self.data.contact):
            mujoco.mj_contactForce(self.model, self.data, index, wrench)
            on_ring_n = contact.frame.reshape(3, 3).T @ wrench[:3]
            on_ring_n *= 1 if self.model.geom_bodyid[contact.geom2] == self.model.body("ring").id else -1
            force_n += on_ring_n
            moment_nm += np.cross(contact.pos - tool[:3, 3], on_ring_n)
        self.force_n = 0.8 * self.force_n + 0.2 * force_n
        self.moment_nm = 0.8 * self.moment_nm + 0.2 * moment_nm
        self.peak_force_n = max(self.peak_force_n, math.hypot(*force_n))
        on_surroundings = -np.concatenate([self.force_n @ tool[:3, :3], self.moment_nm @ tool[:3, :3]])
        reading = on_surroundings + BIAS + self._noise.normal(0.0, [0.05] * 3 + [0.002] * 3)
        self._state_snapshot = state | {
            "K_F_ext_hat_K": reading * (not self.is_singular),
            "F_T_EE": hand_frame(0.0).T.flatten(),
            "m_ee": 0.73,
            "F_x_Cee": [-0.01, 0.0, 0.03],
        }

    def ring_tip(self):
        return self.data.body("ring").xpos.tolist()


class Hand(FrankaHandSim):
    """The ring is fixed to the arm, and is solid only while it is held."""

    released_at = None

    def move(self, width, speed):
        if self.is_grasped and self.width > 0.0:
            self.released_at, self.object_width = arm.ring_tip(), None
        return self._then(super().move(width, speed))

    def grasp(self, *arguments):
        return self._then(super().grasp(*arguments))

    def homing(self):
        self.max_width = 0.08
        return super().homing()

    def _then(self, answer):
        time.sleep(0.3)
        beads = arm.model.geom_bodyid == arm.model.body("ring").id
        arm.model.geom_contype[beads] = arm.model.geom_conaffinity[beads] = self.is_grasped and self.width > 0.0
        return answer


class Server(FrankaSimServer):
    """franka-sim forgets a reflex with the connection. A Franka holds it until it is cleared."""

    latched = None
    # On a busy computer its own receiving thread falls behind, and it would then report a command that it is still
    # applying. This makes it wait for that thread. It waits no longer for a client that is late.
    _DRAIN_GATE_TIMEOUT = 1.0

    def __init__(self, **keys):
        self.reflexes = []
        super().__init__(**keys)

    def _account_for_communication_cycle(self):
        super()._account_for_communication_cycle()
        arm.advance()

    def _absorb_within_motion_limits(self, command, *, fresh):
        """A late command counts as lost. franka-sim would go back in time for it, which no arm can."""
        return fresh and super()._absorb_within_motion_limits(command, fresh=fresh)

    def _abort_with_error(self, error_index, reason, motion_id=0):
        self.latched = error_index
        self.reflexes.append(reason)
        super()._abort_with_error(error_index, reason, motion_id)

    def handle_automatic_error_recovery_command(self, *arguments):
        self.latched = None
        super().handle_automatic_error_recovery_command(*arguments)

    def reset_state(self):
        super().reset_state()
        if self.latched is not None:
            self.robot_state.state["robot_mode"] = RobotMode.kReflex
            for index in np.atleast_1d(self.latched):
                self.robot_state.state["errors"][index] = True


def obey(name, *numbers):
    if name == "push":
        arm.push_n = np.reshape(numbers, 3)
    elif name == "reflex":
        server._abort_with_error(CARTESIAN_REFLEX, "asked for")
    elif name == "singular":
        arm.is_singular = bool(numbers[0])
    elif name == "part":
        hand.object_width = numbers[0] or None
    elif name == "unhomed":
        hand.max_width = 0.0
    with arm.stepping:
        return {
            "position": arm.ee_pose()[:3, 3].tolist(),
            "speed_m_per_s": math.hypot(*arm.measured_ee_velocity()),
            "force_n": math.hypot(*arm.force_n),
            "peak_force_n": arm.peak_force_n,
            "is_in_motion": bool(server.current_motion_id),
            "load_kg": server.robot_state.state["m_load"],
            "reflexes": server.reflexes,
            "released_at": hand.released_at,
            "width_m": hand.width,
        }


if __name__ == "__main__":
    logging.basicConfig(level=logging.ERROR)
    sys.setswitchinterval(1e-4)
    mujoco_franka_sim.ARM_INITIAL_Q[:] = HOME
    file = Path(tempfile.mkdtemp(dir=".")) / "scene.xml"
    file.write_text(scene(sys.argv[1], float(sys.argv[2]), float(sys.argv[3])))
    arm, hand = Arm(file), Hand(object_width=2 * RING_RADIUS_M)
    server = Server(host="127.0.0.1", physics_sim=arm, gripper_backend=hand, enforce_motion_limits=True)
    threading.Thread(target=server.start, daemon=True).start()
    while not (arm.model and server.gripper_server.running):
        time.sleep(0.05)
    print("Ready", flush=True)
    with contextlib.suppress(KeyboardInterrupt):
        for line in sys.stdin:
            name, *words = line.split() or ["status"]
            try:
                print(json.dumps(obey(name, *map(float, words))), flush=True)
            except (ValueError, IndexError) as error:
                print(json.dumps({"error": str(error)}), flush=True)
    os._exit(0)
