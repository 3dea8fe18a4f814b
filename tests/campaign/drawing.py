"""Drawing a task, a cell and some trouble from a seed."""

import copy
import math
import random
from dataclasses import dataclass, field
from pathlib import Path

from scipy.spatial.transform import Rotation

from tests.campaign.authors import ShopAuthor, TaskAuthor
from tests.campaign.troubles import Troubles
from tests.published_arms import FOUR_MAKERS, PUBLISHED

CELLS = Path(__file__).resolve().parents[2] / "tasks" / "cells"
DOWN = ["180 deg", 0, 0]
HIDDEN_DEBRIS_SHARE = 0.1
GROOVED_SHARE, REAL_GRASP_SHARE, WEAK_GRIP_SHARE = 0.25, 0.5, 0.05

# For each kind of part: its keys, its fixture's, and how high the tool stands over it.
KINDS = {
    "ring": ({}, {}, 0.036),
    "peg": ({"diameter": "8 mm", "mass": "8 g"}, {"depth": "9 mm", "clearance": "0.2 mm", "chamfer": "0.3 mm"}, 0.036),
    "block": ({"size": ["20 mm", "30 mm"]}, {}, 0.036),
    "gear": (
        {"diameter": "22 mm", "teeth": 20, "bore": "10 mm", "mass": "20 g"},
        {"depth": "13 mm", "clearance": "0.2 mm", "chamfer": "0.3 mm"},
        0.036,
    ),
    "plug": (
        {"outline": [[0, 0], ["12 mm", 0], ["10 mm", "5 mm"], ["2 mm", "5 mm"]], "height": "30 mm", "tip": "20 mm"},
        {"depth": "8 mm", "clearance": "0.2 mm", "chamfer": "0.3 mm"},
        0.04,
    ),
    "bayonet": (
        {
            "diameter": "14 mm",
            "lugs": {"reach": "2 mm", "width": "3 mm", "height": "2 mm"},
            "height": "30 mm",
            "tip": "20 mm",
        },
        {"depth": "8 mm", "clearance": "0.5 mm", "chamfer": "0.6 mm", "lock": "60 deg"},
        0.04,
    ),
}

# Seeds that end in these digits are written with `pick` and `place`, in cells as the drawing gives them.
SHOP_DIGITS = (5, 6, 8)
SHOP_KINDS = ["ring", "peg", "block", "gear", "plug", "nut", "nut", "nut", "box", "box", "box"]
NUT = (
    {"diameter": None, "hexagon": "13 mm", "bore": "8 mm", "height": "6.5 mm", "mass": "5 g"},
    {"depth": "6 mm", "thread": "1.25 mm"},
)
BOX = {"diameter": None, "size": ["30 mm", "24 mm"], "height": "20 mm"}

# Lower seeds keep the UR5e on the floor, since stored seeds and published figures name their cases.
FIRST_SEED_WITH_ANY_ARM, FIRST_SEED_WITH_ROS = 100_000, 200_000
FIRST_SEED_WITH_CORRECTIONS, SAVED_CORRECTIONS_SHARE, HEAVY_SHARE = 300_000, 0.4, 0.4
ARMS_THAT_SCREW = ("xarm", "kinova")
MOUNTINGS = {
    "floor": {"position": [0, 0, 0], "rpy": [0, 0, 0]},
    "pedestal": {"position": [0, 0, 0.15], "rpy": [0, 0, 0.3]},
    "slope": {"position": [-0.1, 0, 0.15], "rpy": [0.2, 0.3, 0]},
    "wall": {"position": [-0.2, 0, 0.7], "rpy": [0, math.pi / 2, 0]},
    "ceiling": {"position": [0, 0, 0.9], "rpy": [math.pi, 0, 0]},
}


@dataclass
class Case:
    seed: int
    task: dict
    cell: dict
    troubles: list[str] = field(default_factory=list)
    interruptions: list[tuple[float, tuple[str, ...]]] = field(default_factory=list)
    """How long each stretch of the run lasts, and the commands that follow it."""
    heeds_door: bool = False
    must_fail: bool = False
    """Whether the job cannot be done properly, although its part can be put in place."""
    earlier_simulation: dict | None = None
    """Of an earlier run with no trouble, from whose saved corrections this one starts."""


def draw_case(seed):
    draw = random.Random(seed)
    is_shop = seed % 10 in SHOP_DIGITS
    kind = draw.choice(SHOP_KINDS if is_shop else list(KINDS))
    author = (ShopAuthor if is_shop else TaskAuthor)(draw, kind)
    case = Case(seed, author.task(), (_drawn_cell if is_shop else _cell)(draw, kind), heeds_door=author.heeds_door)
    untroubled = copy.deepcopy(case.cell["simulation"])
    troubles = Troubles(draw, case, author)
    for name in draw.sample(troubles.possible(), draw.choice([0, 1, 1, 2, 2, 3])):
        getattr(troubles, name)()
        case.troubles.append(name)
    # Drawn apart, since three troubles seldom meet by chance, and one more draw would change every stored seed's case.
    if random.Random(f"{seed} hidden debris").random() < HIDDEN_DEBRIS_SHARE and kind != "box":
        troubles.hidden_debris()
        case.troubles.append("hidden_debris")
    _draw_grip(random.Random(f"{seed} grip"), case)
    case.task["tree"] += author.afterwards()
    if seed >= FIRST_SEED_WITH_ROS:
        _draw_calls(random.Random(f"{seed} calls"), case.task)
    if seed >= FIRST_SEED_WITH_CORRECTIONS:
        _draw_earlier_run(random.Random(f"{seed} earlier"), case, untroubled)
        if is_shop and kind == "ring" and random.Random(f"{seed} heavy").random() < HEAVY_SHARE:
            case.cell["parts"]["ring"]["mass"] = "300 g"
        if kind == "gear":
            _vary_meshing(random.Random(f"{seed} meshes"), case.task["tree"])
    if FIRST_SEED_WITH_ANY_ARM <= seed < FIRST_SEED_WITH_ROS:
        _draw_arm(random.Random(f"{seed} arm"), case.cell, kind)
    return case


def _draw_earlier_run(draw, case, untroubled):
    """With the same arm, for otherwise all that it has felt is set aside."""
    if draw.random() < SAVED_CORRECTIONS_SHARE:
        simulation = case.cell["simulation"]
        case.earlier_simulation = untroubled | ({"arm": simulation["arm"]} if "arm" in simulation else {})


def _vary_meshing(draw, steps):
    for step in steps.values() if isinstance(steps, dict) else steps if isinstance(steps, list) else ():
        _vary_meshing(draw, step)
    if isinstance(steps, dict) and "recovery" in steps.get("insert", {}) and draw.random() < 0.5:
        steps["insert"] |= {"meshes": True}


def _draw_calls(draw, task):
    """A call before the job, beside it or after it."""
    task["variables"]["answer"] = 0
    for number in range(draw.choice([1, 2, 3])):
        kind, group, sent = draw.choice([("ros_service", "srv", "request"), ("ros_action", "action", "goal")])
        keys = {"name": f"/peer_{number}", "type": f"peers/{group}/Work", "timeout": 40}
        keys[sent] = {"takes_s": draw.choice([0.02, 0.5, 3, 8]), "count": "{count}"}
        keys |= draw.choice([{}, {"field": "number", "variable": "answer"}])
        call, tree = {kind: keys}, task["tree"]
        cut_short = {"fallback": [{"timeout": {"after": 0.2, "do": [call]}}, {"log": "too slow"}]}
        task["tree"] = draw.choice([[call, *tree], [*tree, call], [cut_short, *tree], [{"parallel": [tree, [call]]}]])


def _draw_arm(draw, cell, kind):
    """The UR5e or another maker's arm, mounted any way over the same table."""
    if arm := draw.choice([None, *(ARMS_THAT_SCREW if kind == "nut" else FOUR_MAKERS)]):
        cell["robot"] = {"type": "simulated", "description": str(PUBLISHED[arm])}
    cell["mounting"] = draw.choice(list(MOUNTINGS.values()))
    for name in ("home", "ring_1", "ring_2", "spare", "stranger", "pallet_1", "pallet_2"):
        cell["frames"].setdefault(name, {})["parent"] = "world"
    # The workspace and a fixture's shift are along the base's axes.
    cell["limits"]["workspace"] = {"min": [-1, -1, -1], "max": [1, 1, 1]}
    world_in_base = Rotation.from_euler("xyz", cell["mounting"]["rpy"]).inv()
    for shift in cell["simulation"].get("misplaced", {}).values():
        shift[:] = world_in_base.apply(shift).tolist()


def _draw_grip(draw, case):
    """Half of the grasps are off, at any friction. A few grips are weaker than the cell says."""
    simulation = case.cell["simulation"]
    if draw.random() < GROOVED_SHARE:
        case.cell["tool"] = {"fingers": "grooved"}
    elif draw.random() < REAL_GRASP_SHARE / (1.0 - GROOVED_SHARE):
        simulation |= {
            "grasp_error": "1 mm",
            "grasp_tilt_error": "3 deg",
            "pick_error": "2 mm",
            "friction": [0.15, 0.7],
        }
        simulation["arm"] = {"grip_radius": round(draw.uniform(0.002, 0.009), 4)}
        case.troubles.append("real_grasp")
    if draw.random() < WEAK_GRIP_SHARE:
        simulation.setdefault("arm", {})["grip_friction"] = round(draw.uniform(0.2, 0.3), 3)
        case.troubles.append("weak_grip")
    _vary_recovery(draw, case.task["tree"])


def _vary_recovery(draw, steps):
    """Keys and nodes that came later are put in afterwards, so that each stored seed keeps the rest of its task."""
    for step in steps.values() if isinstance(steps, dict) else steps if isinstance(steps, list) else ():
        _vary_recovery(draw, step)
    if not isinstance(steps, dict):
        return
    if steps.get("approach", {}).get("to") == "ring_${item}" and draw.random() < 0.3:
        steps["approach"]["recovery"] = "auto"
    if "default" in steps.get("on_fault", {}) and draw.random() < 0.5:
        steps["on_fault"]["slip"] = [{"regrasp": "ring"}]


def _cell(draw, kind):
    part, fixture, height_m = KINDS[kind]
    simulation = {"plc": [{"set": {"door_closed": True}}]}
    if kind == "plug":
        simulation["fits"] = {name: {"friction": "5 N", "detent": "7 N"} for name in ("pallet_1", "pallet_2")}
    return {
        "format": 1,
        "extends": str(CELLS / "ring_cell.yaml"),
        "limits": {
            "speed": draw.choice([0.08, 0.2, 0.25]),
            "acceleration": draw.choice([0.5, 1.0, 2.0]),
            "turn_speed": draw.choice([0.6, 1.0]),
            "jerk": draw.choice([30, 50]),
        },
        "signals": {"inputs": {"door_closed": 0}, "outputs": {"lamp": 1}},
        "frames": {
            "home": {"position": [0.45, 0.06, 0.11], "rpy": [*DOWN[:2], "20 deg"]},
            "ring_1": {"position": [0.42, 0.03, height_m], "rpy": [*DOWN[:2], "20 deg"]},
            "ring_2": {"position": [0.53, 0.0, height_m], "rpy": [*DOWN[:2], "-10 deg"]},
            "spare": {"position": [0.3, -0.15, height_m], "rpy": DOWN},
            "stranger": {"position": [0.6, -0.15, height_m], "rpy": DOWN},
            "pallet_1.hole": {"position": [0, 0, height_m]},
            "pallet_2.hole": {"position": [0, 0, height_m]},
        },
        "parts": {
            "ring": part | {"at": ["ring_1", "ring_2", "spare"]},
            "pin": {
                "diameter": "4 mm" if kind == "peg" else "7 mm",
                "height": part.get("height", "20 mm"),
                "tip": part.get("tip", "16 mm"),
                "at": "stranger",
            },
        },
        "fixtures": {"pallet_1": dict(fixture), "pallet_2": dict(fixture)},
        "simulation": simulation,
    }


def _drawn_cell(draw, kind):
    """The same layout, with `stands_on` and `mouths`, and the grasp's height left to the product."""
    cell = _cell(draw, kind if kind in KINDS else "ring")
    frames, parts = cell["frames"], cell["parts"]
    for name in ("ring_1", "ring_2", "spare", "stranger"):
        frames[name] = {"position": [*frames[name]["position"][:2], 0.02], "rpy": [0, 0, frames[name]["rpy"][2]]}
    for part in parts.values():
        part |= {"stands_on": part["at"], "at": None, "tip": None}
    for name in ("pallet_1", "pallet_2"):
        frames[f"{name}.hole"] = {"position": [0, 0, 0.02 if kind == "box" else 0.035], "rpy": [0, 0, 0]}
        cell["fixtures"][name]["mouths"] = f"{name}.hole"
        if kind == "nut":
            cell["fixtures"][name] |= NUT[1] | {"clearance": None, "chamfer": None}
        elif kind == "box":
            cell["fixtures"][name] = None
            cell.setdefault("obstacles", {}).update(_jig(name))
    parts["ring"] |= {"nut": NUT[0], "box": BOX}.get(kind, {})
    return cell


def _jig(frame):
    """A floor, and the two walls of a corner in which the box lies at the frame's origin."""
    boxes = {
        "floor": ([0, 0, 0.01], [0.09, 0.09, 0.02]),
        "x_wall": ([-0.02, 0, 0.023], [0.01, 0.09, 0.006]),
        "y_wall": ([0, -0.017, 0.023], [0.09, 0.01, 0.006]),
    }
    return {f"{frame}_{name}": {"at": frame, "position": at, "box": size} for name, (at, size) in boxes.items()}
