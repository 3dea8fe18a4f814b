"""Where things really are, for one seed."""

import math

import numpy as np

from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.frames import BASE, Frames
from rdmp_bt.geometry.pose import Pose, shifted
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.simulation.scenario import SimulationSetup


def random_stream(setup: SimulationSetup, purpose: str) -> np.random.Generator:
    """Each purpose draws from its own stream, so that changing one leaves the others as they were."""
    return np.random.default_rng([setup.seed, *purpose.encode()])


def within_disc(random: np.random.Generator, radius: float) -> Vector:
    distance, angle = radius * math.sqrt(random.random()), math.tau * random.random()
    return distance * math.cos(angle), distance * math.sin(angle), 0.0


def true_friction(setup: SimulationSetup) -> float:
    """Between parts and fixtures."""
    friction = setup.scenario.friction
    return random_stream(setup, "friction").uniform(*friction) if isinstance(friction, tuple) else friction


def pick_error(setup: SimulationSetup, frame: str) -> Pose:
    """How a part that waits at this frame is shifted and turned."""
    scenario, random = setup.scenario, random_stream(setup, f"pick {frame}")
    if not scenario.pick_error:
        return Pose()
    shift_m = within_disc(random, scenario.pick_error)
    return Pose(shift_m, vectors.exp((0.0, 0.0, scenario.yaw_error * random.uniform(-1.0, 1.0))))


def true_frames(setup: SimulationSetup) -> Frames:
    """The declared frames, with each fixture and jig shifted, tilted and turned."""
    scenario, frames = setup.scenario, setup.frames.copy()
    for name, fixtures in displaced_frames(setup).items():
        random = random_stream(setup, f"fixture {name}")
        pivot = _middle_of_mouths(setup, frames, fixtures) or frames.in_base(name)
        x, y, _ = within_disc(random, scenario.position_error)
        tilt = vectors.exp(within_disc(random, scenario.tilt_error))
        z = scenario.height_error * random.uniform(-1.0, 1.0)
        yaw = vectors.exp((0.0, 0.0, scenario.yaw_error * random.uniform(-1.0, 1.0)))
        error = Pose((x, y, z), vectors.multiply(tilt, yaw))
        moved = pivot @ error @ pivot.inverse() @ frames.in_base(name)
        frames.place(name, moved)
    for name, shift in scenario.misplaced.items():
        frames.place(name, shifted(frames.in_base(name), shift))
    return frames


def displaced_frames(setup: SimulationSetup) -> dict[str, list[str]]:
    """Each frame that the seeded errors displace, and the fixtures that go with it.

    A jig has none: it is a frame that carries both an obstacle and further frames, such as a seat between walls.
    """
    frames = setup.frames
    boards: dict[str, list[str]] = {}
    for name, fixture in setup.fixtures.items():
        if not fixture.in_part:
            boards.setdefault(fixture.mounted_on or name, []).append(name)
    parents = {parent for name in frames for parent in frames.lineage(name)[1:]} - {BASE}
    for jig in dict.fromkeys(obstacle.at for obstacle in setup.obstacles.values() if obstacle.at in parents):
        if not any(jig in frames.lineage(board) or board in frames.lineage(jig) for board in boards):
            boards[jig] = []
    return boards


def _middle_of_mouths(setup: SimulationSetup, frames: Frames, fixtures: list[str]) -> Pose | None:
    mouths = [
        frames.in_base(frame) @ Pose((0.0, 0.0, hole.mouth_m))
        for frame, hole in setup.holes().items()
        if hole.fixture in fixtures
    ]
    return Pose(np.mean([mouth.xyz for mouth in mouths], axis=0), mouths[0].xyzw) if mouths else None
