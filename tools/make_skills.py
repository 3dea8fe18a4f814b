"""Make the synthetic recordings in skills/recordings, and learn the example skills from them.

They imitate a hand that guides the arm, sensor noise and waits included. No robot made them.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

SKILLS = Path(__file__).resolve().parent.parent / "skills"
RATE_HZ = 125
TOOL_DOWN = Rotation.from_euler("x", 180, degrees=True)


def smooth_step(times_s, start_s, end_s):
    share = np.clip((times_s - start_s) / (end_s - start_s), 0.0, 1.0)
    return share**3 * (10.0 - 15.0 * share + 6.0 * share**2)


def ring_disassembly():
    """Draw a seated ring 45 mm straight up, then swing it up and aside while turning the wrist."""
    times_s = np.arange(0.0, 4.6, 1.0 / RATE_HZ)
    draw, rise, swing = (smooth_step(times_s, *span) for span in ((0.5, 2.0), (1.2, 3.4), (1.8, 4.0)))
    positions = np.column_stack([0.50 - 0.03 * swing, 0.10 - 0.12 * swing, 0.04 + 0.045 * draw + 0.11 * rise])
    return times_s, positions, Rotation.from_rotvec(np.outer(swing, [0, 0, np.radians(15)])) * TOOL_DOWN


def inspection_sweep():
    """Carry a camera in an arch over a row of parts, tilting it towards their middle."""
    times_s = np.arange(0.0, 7.0, 1.0 / RATE_HZ)
    along = smooth_step(times_s, 0.5, 6.5)
    arch = np.sin(np.pi * along)
    positions = np.column_stack([0.45 + 0.03 * arch, -0.2 + 0.4 * along, 0.15 + 0.05 * arch])
    return times_s, positions, Rotation.from_rotvec(np.outer(1.0 - 2.0 * along, [0.25, 0, 0])) * TOOL_DOWN


def connector_plugging():
    """Turn the tool from pointing down to pointing forwards, then push straight on for 50 mm."""
    times_s = np.arange(0.0, 5.5, 1.0 / RATE_HZ)
    swing, push = smooth_step(times_s, 0.4, 3.4), smooth_step(times_s, 2.9, 5.1)
    positions = np.column_stack([0.45 + 0.16 * swing + 0.05 * push, 0.03 * swing, 0.25 + 0.04 * np.sin(np.pi * swing)])
    start = Rotation.from_euler("xyz", [180, 0, 90], degrees=True)
    return times_s, positions, Rotation.from_rotvec(np.outer(swing, [0, -np.pi / 2, 0])) * start


def write_and_learn(motion, recording: Path, skill: Path, *flags: str) -> None:
    times_s, positions, rotations = motion()
    random = np.random.default_rng(0)
    positions = positions + random.normal(0.0, 1.5e-5, positions.shape)
    rotations = Rotation.from_rotvec(random.normal(0.0, 3e-5, positions.shape)) * rotations
    rows = np.column_stack([times_s, positions, rotations.as_quat()])
    header = "# Synthetic: made by tools/make_skills.py, not by a robot.\nt,x,y,z,qx,qy,qz,qw"
    recording.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(recording, rows, fmt=["%.3f"] + ["%.6f"] * 7, delimiter=",", header=header, comments="")
    learn = [sys.executable, "-m", "rdmp_bt", "learn", recording, "-o", skill, "--force"]
    subprocess.run([*learn, "--tolerance", "0.05mm", *flags], check=True)


if __name__ == "__main__":
    recordings = SKILLS / "recordings"
    write_and_learn(ring_disassembly, recordings / "ring_disassembly.csv", SKILLS / "ring.yaml", "--reverse")
    write_and_learn(inspection_sweep, recordings / "inspection_sweep.csv", SKILLS / "sweep.yaml")
    plugin_skills = SKILLS / "connector_plugin" / "rdmp_bt_connector" / "skills"
    write_and_learn(connector_plugging, recordings / "connector_plugging.csv", plugin_skills / "plug.yaml")
