"""Drawing what goes wrong."""

import cmath
import math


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
        if self.author.kind == "nut":
            names += ["bad_thread", "late_interruption", "late_interruption"]
        if self.author.kind == "box":
            # A surface has no hole to hold debris. Only a corner shows where it is.
            has_corner = isinstance(self.author.walls, list)
            names = [name for name in names if name != "debris" and (name != "misplaced" or has_corner)]
            names.append("late_interruption")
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

    def bad_thread(self):
        self.simulation["threads"] = {self.hole: self.draw.choice(["crossed", "stripped"])}

    def late_interruption(self):
        self.interruption(from_s=10.0, until_s=80.0 if self.author.kind == "nut" else 30.0)

    def interruption(self, from_s=0.3, until_s=10.0):
        commands = self.draw.choice([("resume",), ("resume",), ("back_out", "resume"), ("back_out",)])
        self.case.interruptions.append((round(self.draw.uniform(from_s, until_s), 3), commands))
