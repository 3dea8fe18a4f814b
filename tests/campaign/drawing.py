"""Drawing a task, a cell and some trouble from a seed. Every node has a place here."""

import cmath
import math
import random
from dataclasses import dataclass, field
from pathlib import Path

CELLS = Path(__file__).resolve().parents[2] / "tasks" / "cells"
RETRACT = "retract_along_path"
DOWN = ["180 deg", 0, 0]
GRIP_N = 80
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


def draw_case(seed):
    draw = random.Random(seed)
    kind = draw.choice(list(KINDS))
    author = TaskAuthor(draw, kind)
    case = Case(seed, author.task(), _cell(draw, kind), heeds_door=author.heeds_door)
    troubles = Troubles(draw, case, author)
    for name in draw.sample(troubles.possible(), draw.choice([0, 1, 1, 2, 2, 3])):
        getattr(troubles, name)()
        case.troubles.append(name)
    # Drawn apart, since three troubles seldom meet by chance, and one more draw would change every stored seed's case.
    if random.Random(f"{seed} hidden debris").random() < HIDDEN_DEBRIS_SHARE:
        troubles.hidden_debris()
        case.troubles.append("hidden_debris")
    _draw_grip(random.Random(f"{seed} grip"), case)
    return case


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


class TaskAuthor:
    """Its tasks handle faults in many ways, but never go on as if a failed step had succeeded."""

    def __init__(self, draw, kind):
        self.draw = draw
        self.kind = kind
        self.numbers = draw.choice([[1], [1], [1], [2], [1, 2]])
        self.heeds_door = draw.random() < 0.5
        self.asks_for_click = kind == "plug" and draw.random() < 0.7

    def task(self):
        takes_out = self.maybe(0.15) and self.kind != "plug" and len(self.numbers) == 1
        body = [*self.pick(), *self.aside(), *self.place(), *(self.take_out() if takes_out else [])]
        tree = [{"for_each": {"items": self.numbers, "do": body}}]
        if self.heeds_door:
            tree = [self.door(tree)]
        return {
            "format": 1,
            "cell": "cell.yaml",
            **({"pace": "fastest"} if self.maybe(0.5) else {}),
            "variables": {"count": 0},
            "tree": tree,
            "expect": {f"ring_{n}": f"ring_{n}" if takes_out else f"pallet_{n}.hole" for n in self.numbers},
        }

    def maybe(self, chance):
        return self.draw.random() < chance

    def one_of(self, *choices):
        return self.draw.choice(choices)

    def door(self, steps):
        closed = {"input": "door_closed"}
        if self.maybe(0.7):
            return {"pause_unless": {"condition": closed, "do": steps}}
        return {"sequence": [{"wait_input": "door_closed"}, {"guard": {"while": closed, "do": steps}}]}

    def pick(self):
        part = "ring_${item}"
        above = {"to": part, "offset": {"position": [0, 0, "-40 mm"]}}
        there, back = self.one_of(
            ([{"approach": {"skill": "ring", "to": part, "speed": 3}}], [RETRACT]),
            ([{"move": above}, {"move": part}], [RETRACT]),
            ([{"unless_on_trail": [{"move": above}]}, {"move": part}], [RETRACT]),
            ([{"mark": "start"}, {"move": above}, {"move": part}], [{RETRACT: {"to_mark": "start"}}]),
            ([{"move_joints": "home"}, {"move": above}, {"move": part}], [{"partial_retract_to_phase": 0.1}]),
        )
        grasp = {"grasp": {"force": GRIP_N}}
        halted = {"timeout": {"after": self.one_of(0.05, 0.1), "do": [grasp]}}
        holding = {"wait_until": {"condition": {"gripper": "holding"}, "timeout": 1}}
        grip = self.one_of([grasp], [grasp], [grasp, {"set_payload": "20 g"}], [{"fallback": [halted, holding]}])
        look = [{"locate": {"frame": part, "locator": "camera"}}] if self.maybe(0.1) and self.kind == "ring" else []
        return [*look, *self.wrapped(there), *grip, *self.wrapped(back)]

    def place(self):
        hole = "pallet_${item}.hole"
        before = []
        if self.maybe(0.1):
            before = [{"probe": {"frame": "pallet_${item}", "touches": [{"at": hole}], "within": "4 mm"}}]
        seat = self.seating(hole)
        if self.maybe(0.15):
            seat += [{"extract": {"distance": "25 mm"}}, *self.seating(hole)]
        if self.kind == "bayonet":
            seat.append({"turn": {"by": "75 deg", "until": "0.5 Nm"}})
        leave = self.one_of(RETRACT, {"partial_retract_to_phase": {"distance": "50 mm"}})
        if len(self.numbers) > 1:
            leave = RETRACT
        return [*before, *self.wrapped(seat), *self.aside(), "release", {"set_payload": 0}, leave]

    def seating(self, hole):
        insert = {"skill": "ring", "to": hole, "speed": 3}
        if self.asks_for_click:
            insert |= {"force_window": {"min": "4 N", "max": "22 N"}, "click": "3 N"}
        elif self.kind == "plug":
            insert |= {"force_window": {"max": "22 N"}}
        back = {"partial_retract_to_phase": {"distance": "12 mm"}}
        stages = [{"times": 2, "do": [back, {"reaim": hole}]}, {"do": ["give_up"]}]
        short = {"approach": {"skill": "ring", "to": hole, "speed": 3, "stop_short": "20 mm"}}
        auto = {"insert": insert | {"recovery": {"attempts": 4}}}
        return self.one_of(
            [auto],
            [auto],
            [{"insert": insert}],
            [{"retry": {"attempts": 2, "do": [{"insert": insert}]}}],
            [{"recover": {"try": [{"insert": insert}], "on_fault": {"default": [{"escalate": stages}]}}}],
            [short, {"search": hole}, {"insert": insert}],
        )

    def take_out(self):
        part, hole = "ring_${item}", "pallet_${item}.hole"
        to_hole = {"approach": {"skill": "ring", "to": hole, "speed": 3}}
        unlock = [{"turn": {"by": "-75 deg", "until": "0.5 Nm"}}] if self.kind == "bayonet" else []
        if unlock:
            to_hole["approach"]["offset"] = {"rpy": [0, 0, "60 deg"]}
        put_back = {"approach": {"skill": "ring", "to": part, "speed": 3}}
        return [to_hole, {"grasp": {"force": GRIP_N}}, *unlock, "extract", put_back, "release", RETRACT]

    def wrapped(self, steps):
        lamp_off = {"set_output": {"output": "lamp", "value": False}}
        blink = [{"set_output": "lamp"}, {"wait": 0.05}, lamp_off]
        wrapper = self.one_of(
            {"timeout": {"after": 200, "do": steps}},
            {"ensure": {"do": steps, "finally": [lamp_off]}},
            {"parallel": [steps, blink]},
            {"plan": [{"name": "work", "do": steps}, {"name": "tell", "after": "work", "do": [{"log": "done"}]}]},
            {"if": {"condition": {"variable": "count", "below": 100}, "then": steps}},
            {"repeat": {"times": 1, "do": steps}},
        )
        return [wrapper] if self.maybe(0.35) else steps

    def aside(self):
        step = self.one_of(
            {"log": "here"},
            {"set": {"variable": "count", "add": 1}},
            {"wait": 0.1},
            {"confirm": "Go on?"},
            {"require": {"condition": {"variable": "count", "below": 100}}},
            {"fallback": ["fail", {"log": "caught"}]},
            {"if": {"condition": {"variable": "count", "above": 100}, "then": ["tare"]}},
        )
        return [step] if self.maybe(0.5) else []


class Troubles:
    """Each method adds one kind of trouble to the case."""

    def __init__(self, draw, case, author):
        self.draw = draw
        self.case = case
        self.author = author
        self.simulation = case.cell["simulation"]
        number = draw.choice(author.numbers)
        self.part, self.pallet, self.hole = f"ring_{number}", f"pallet_{number}", f"pallet_{number}.hole"

    def possible(self):
        names = ["drop", "debris", "occupied_hole", "missing_part", "wrong_part", "misplaced", "height", "interruption"]
        names += ["interruption", "misplaced"]
        if self.author.heeds_door:
            names += ["door", "door"]
        if self.author.kind == "plug":
            names += ["hard_latch", "no_latch"]
        return names

    def drop(self):
        self.simulation["dropped"] = {self.part: round(self.draw.uniform(0.05, 9.0), 3)}

    def debris(self):
        self.simulation["debris"] = {self.hole: round(self.draw.uniform(0.0003, 0.005), 5)}

    def hidden_debris(self):
        """Thin debris in a fixture that is missed at first, and whose height and tilt are off."""
        aside = cmath.rect(self.draw.uniform(0.002, 0.005), self.draw.uniform(0.0, math.tau))
        shift = [aside.real, aside.imag, self.draw.uniform(-0.001, 0.001)]
        self.simulation.setdefault("misplaced", {})[self.pallet] = [round(each, 5) for each in shift]
        self.simulation["debris"] = {self.hole: round(self.draw.uniform(0.00055, 0.0012), 5)}
        self.simulation["tilt_error"] = "1 deg"

    def occupied_hole(self):
        self.simulation.setdefault("placed", {})["spare"] = self.hole

    def missing_part(self):
        self.simulation["missing"] = [self.part]

    def wrong_part(self):
        self.missing_part()
        self.simulation.setdefault("placed", {})["stranger"] = self.part

    def misplaced(self):
        shift = self.simulation.setdefault("misplaced", {}).setdefault(self.pallet, [0, 0, 0])
        shift[:2] = [round(self.draw.uniform(-0.0025, 0.0025), 5) for _ in range(2)]

    def height(self):
        shift = self.simulation.setdefault("misplaced", {}).setdefault(self.pallet, [0, 0, 0])
        shift[2] = round(self.draw.uniform(-0.0015, 0.0015), 5)

    def hard_latch(self):
        self.simulation["fits"][self.pallet]["detent"] = round(self.draw.uniform(15.0, 60.0), 1)
        self.case.must_fail = False  # It takes the place of a missing latch.

    def no_latch(self):
        self.simulation["fits"][self.pallet]["detent"] = 0
        self.case.must_fail = self.author.asks_for_click

    def door(self):
        opens = {"after": round(self.draw.uniform(0.3, 8.0), 3), "set": {"door_closed": False}}
        closes = {"after": round(self.draw.uniform(0.1, 1.5), 3), "set": {"door_closed": True}}
        self.simulation["plc"] += [opens, closes]

    def interruption(self):
        commands = self.draw.choice([("resume",), ("resume",), ("back_out", "resume"), ("back_out",)])
        self.case.interruptions.append((round(self.draw.uniform(0.3, 10.0), 3), commands))
