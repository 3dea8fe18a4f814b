"""Drawing a task. Every node has a place here."""

RETRACT = "retract_along_path"
GRIP_N = 80
NUT_GRIP_N = 100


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

    def afterwards(self):
        """Steps that follow the job. They are drawn last, so that a new one leaves each stored seed's case as it is."""
        return []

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


class ShopAuthor(TaskAuthor):
    """Writes in the words of the shop. A nut is screwed down, and a box is put on a surface or into a corner."""

    def __init__(self, draw, kind):
        super().__init__(draw, kind)
        if kind == "nut":  # Each takes a minute.
            self.numbers = self.numbers[:1]
        self.walls = self.one_of(None, "-x", ["-x", "-y"], ["-y", "-x"]) if kind == "box" else None

    def task(self):
        task = super().task() | {"skill": "ring", "variables": {"count": 0, "copy": 0}}
        if self.maybe(0.3):
            task["tree"].append({"log": "counted {count}"})
        return task

    def afterwards(self):
        steps = [{"set": {"variable": "copy", "from": "count"}}] if self.maybe(0.3) else []
        if len(self.numbers) == 2 and self.kind != "box" and self.maybe(0.5):
            one_too_many = [*self.pick("spare"), {"place": {"into": "pallet_*.hole"}}]
            steps.append({"repeat": {"until_fault": "none_free", "do": one_too_many}})
        return [self.door(steps)] if steps and self.heeds_door else steps

    def pick(self, frame="ring_${item}"):
        keys = {"from": frame, "force": NUT_GRIP_N if self.kind == "nut" else GRIP_N}
        return self.wrapped([{"pick": keys | self.one_of({}, {}, {"quick": True}, {"leave": "60 mm"})}])

    def place(self):
        frame = "pallet_*.hole" if self.numbers[0] == 1 and self.maybe(0.4) else "pallet_${item}.hole"
        if self.kind == "box":
            walls = {"against": self.walls} if self.walls else {}
            leaf = {"push" if self.walls else "set_down": {"to": "pallet_${item}.hole"} | walls}
            return self.in_either_words({"on": frame} | walls, leaf)
        if self.kind == "nut":
            screw = {"to": "pallet_${item}.hole", "torque": "0.5 Nm"} | self.one_of({}, {"recovery": "auto"})
            return self.in_either_words({"into": frame, "torque": "0.5 Nm"}, {"screw": screw})
        keys = {"into": frame}
        if self.asks_for_click:
            keys |= {"force_window": {"min": "4 N", "max": "22 N"}, "click": "3 N"}
        elif self.kind == "plug":
            keys |= {"force_window": {"max": "22 N"}}
        return self.wrapped([{"place": keys}])

    def in_either_words(self, keys, leaf):
        retried = {"retry": {"attempts": 2, "do": [leaf]}}
        written_out = [self.one_of(leaf, leaf, retried), "release", RETRACT]
        return self.wrapped(self.one_of([{"place": keys}], written_out))

    def take_out(self):
        hole = "pallet_${item}.hole"
        by_leaves = [{"approach": {"to": hole}}, {"grasp": {"force": NUT_GRIP_N}}, "unscrew", RETRACT]
        taken = by_leaves if self.kind == "nut" and self.maybe(0.6) else self.pick(hole)
        return [*taken, {"place": {"on": "ring_${item}"}}]
