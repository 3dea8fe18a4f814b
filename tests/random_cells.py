"""Seeded random cells and tasks, and what the simulator's truth says of `check`'s verdict on them."""

import contextlib
import json
import math
import random
from unittest import mock

import numpy as np

from rdmp_bt import RdmpError
from rdmp_bt.arms.ur_models import ARMS
from rdmp_bt.authoring.task import JobSpec, load_job
from rdmp_bt.cell.manipulator import Manipulator
from rdmp_bt.motion.clearance import Clearance
from rdmp_bt.runs.options import Options
from rdmp_bt.runs.runner import prepare, run_to_end
from rdmp_bt.runs.station import Listener
from rdmp_bt.simulation.world import World
from tests.published_arms import FOUR_MAKERS, PUBLISHED
from tests.support import ROOT

MODELS = [model for model in ARMS if model not in ("ur3", "ur5", "ur10")]


def boxes_as_obj(boxes):
    """A mesh of boxes, each given by two corners."""
    faces = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]
    lines = [
        f"v {x} {y} {z}"
        for low, high in boxes
        for x in (low[0], high[0])
        for y in (low[1], high[1])
        for z in (low[2], high[2])
    ]
    lines += ["f " + " ".join(str(8 * n + corner + 1) for corner in face) for n in range(len(boxes)) for face in faces]
    return "\n".join(lines) + "\n"


def open_bin(half_m, height_m, wall_m=0.005):
    inner = half_m - wall_m
    sides = [((x, -half_m, 0), (x + wall_m, half_m, height_m)) for x in (-half_m, inner)]
    sides += [((-inner, y, 0), (inner, y + wall_m, height_m)) for y in (-half_m, inner)]
    return boxes_as_obj([*sides, ((-inner, -inner, 0), (inner, inner, wall_m))])


def random_ur(draw):
    """The robot's keys, its reach, and no mounting."""
    model = draw.choice(MODELS)
    return {"model": model}, -(ARMS[model].closed_form.a2 + ARMS[model].closed_form.a3), None


def random_described_arm(draw):
    """The same for one of the four makers' arms, on a floor, a pedestal, a wall, a ceiling or a slope."""
    tilt = [draw.uniform(-0.7, 0.7), draw.uniform(-0.7, 0.7), draw.uniform(-1, 1)]
    mountings = [
        {"position": [0, 0, 0]},
        {"position": [0, 0, draw.uniform(0.1, 0.35)], "rpy": [0, 0, draw.uniform(-1, 1)]},
        {"position": [-0.15, 0, 0.55], "rpy": [0, math.pi / 2, 0]},
        {"position": [0, 0, draw.uniform(0.95, 1.1)], "rpy": [math.pi, 0, 0]},
        {"position": [0, 0, 0.2], "rpy": tilt},
    ]
    return {"description": str(PUBLISHED[draw.choice(FOUR_MAKERS)])}, 0.7, draw.choice(mountings)


def random_cell(draw, folder, random_arm):
    robot, reach_m, mounting = random_arm(draw)

    def place(low, high, radii=(0.45, 0.85)):
        radius_m, angle = reach_m * draw.uniform(*radii), draw.uniform(-1.3, 1.3)
        return [radius_m * math.cos(angle), radius_m * math.sin(angle), reach_m * draw.uniform(low, high)]

    def pose(tilt_rad, low=0.1, high=0.5):
        rpy = [math.pi + draw.uniform(-tilt_rad, tilt_rad), draw.uniform(-tilt_rad, tilt_rad), draw.uniform(-3, 3)]
        return {"position": place(low, high), "rpy": rpy}

    frames = {name: pose(draw.choice([0.0, 0.3, 0.3, 1.6])) for name in "abcd"}
    frames |= {"home": pose(0.0, 0.25, 0.4), "part": pose(0.0) | {"position": [*place(0, 0)[:2], 0.036]}}
    obstacles = {}
    for number in range(draw.randint(1, 4)):
        sizes = [reach_m * draw.uniform(0.02, 0.3) for _ in range(3)]
        (folder / f"bin{number}.obj").write_text(open_bin(0.04 + sizes[0] / 2, sizes[1] / 2))
        shapes = [
            {"box": sizes},
            {"cylinder": {"diameter": sizes[0] / 2, "height": 2 * sizes[1]}},
            {"mesh": f"bin{number}.obj"},
        ]
        obstacles[f"o{number}"] = {
            "position": place(0, 0.45, (0.3, 1.1)),
            "rpy": [draw.choice([0, 0.5]), 0, draw.uniform(0, 3)],
            **draw.choice(shapes),
        }
    if mounting:
        frames = {name: frame | {"parent": "world"} for name, frame in frames.items()}
        obstacles = {name: obstacle | {"at": "world"} for name, obstacle in obstacles.items()}
    return {
        "format": 1,
        "robot": {"type": "simulated", **robot},
        "mounting": mounting,
        "gripper": {"type": "simulated"},
        "skills": [str(ROOT / "skills")],
        "limits": {
            "speed": draw.choice([0.5, 1.0, 1.5]),
            "acceleration": draw.choice([1, 2.5]),
            "turn_speed": draw.choice([1, 3, 6]),
        },
        "frames": frames,
        "parts": {"bush": {"diameter": 0.03, "height": 0.02, "tip": 0.016, "at": "part"}},
        "obstacles": obstacles,
        "simulation": {"arm": "measured"},
    }


def random_steps(draw):
    def motion():
        frame = draw.choice("abcd")
        return draw.choice(
            [
                {"move": {"to": frame, "speed": 0.5}},
                {"move_joints": {"to": frame}},
                {"approach": {"skill": "ring", "to": frame, "speed": 2}},
                {
                    "move": {
                        "by": [draw.uniform(-0.1, 0.1), draw.uniform(-0.1, 0.1), draw.uniform(0, 0.1)],
                        "speed": 0.5,
                    }
                },
                {"move": {"offset": {"rpy": [0, 0, draw.uniform(-4, 4)]}, "speed": 0.5}},
            ]
        )

    pick = [
        {"approach": {"skill": "ring", "to": "part", "speed": 2}},
        "grasp",
        draw.choice(["retract_along_path", {"partial_retract_to_phase": {"distance": 0.04}}]),
    ]
    steps = [
        each for _ in range(draw.randint(2, 3)) for each in [motion()] + ["retract_along_path"] * (draw.random() < 0.2)
    ]
    return pick * (draw.random() < 0.4) + steps


def touches_obstacle(world):
    """With the arm, the gripper or a held part."""
    model, pairs = world.model, world.data.contact.geom
    names = [
        {model.body(body).name for body in model.geom_bodyid[pair]} for pair in pairs[world.data.contact.dist < 0.0]
    ]
    return any(
        any(name.startswith("obstacle") for name in pair) and ("part0" not in pair or world.fingers.held is not None)
        for pair in names
    )


class Truth(Listener):
    has_touched = False

    def on_start(self, station):
        self.world = station.setup.shared["world"]

    def on_tick(self, report):
        self.has_touched |= hasattr(self, "world") and touches_obstacle(self.world)


@contextlib.contextmanager
def unchecked():
    def follow(arm, poses, near, what, rests):
        return arm.along(poses, 0, near, rests).joints

    with (
        mock.patch.object(Clearance, "first_clash", return_value=None),
        mock.patch.object(Manipulator, "follow", follow),
    ):
        yield


def simulate(job, seed):
    result = run_to_end(prepare(job, Options(seed), None, [truth := Truth()]))
    return "it touched an obstacle" if truth.has_touched else result.message


def judge(seed, folder, random_arm=random_ur):
    """What `check` said, and what went wrong in simulation: with the checks off, for a task that they refuse."""
    draw, spec = random.Random(seed), JobSpec((str(folder / "task.yaml"),))
    while True:
        (folder / "cell.yaml").write_text(json.dumps(random_cell(draw, folder, random_arm)))
        task = {
            "format": 1,
            "cell": "cell.yaml",
            "pace": draw.choice(["fastest", "demonstrated"]),
            "tree": random_steps(draw),
        }
        (folder / "task.yaml").write_text(json.dumps(task))
        with contextlib.suppress(RdmpError):  # Drawn anew until the arm starts in reach, and it and the part are clear.
            world = World((job := load_job(spec, is_rehearsed=False)).cell.setup())
            is_part_still = np.allclose(world.part_pose(0).xyz, job.cell.frames.in_base("part").xyz, atol=2e-4)
            if is_part_still and not touches_obstacle(world) and world.data.ncon < 6:
                break
    try:
        return "", simulate(load_job(spec), seed)
    except RdmpError as error:
        with unchecked():
            return str(error).splitlines()[0], simulate(job, seed)
