"""The steps that undo a motion or a retraction, from what it does to the trail when the task is rehearsed."""

from typing import Any

from rdmp_bt.authoring.reversal.text import Scopes, arguments_of, with_inverse
from rdmp_bt.motion.leg import Leg
from rdmp_bt.motion.trail import Trail
from rdmp_bt.nodes.core.rehearsal import TracingRehearsal
from rdmp_bt.nodes.core.reversing import Irreversible, as_step
from rdmp_bt.nodes.core.steps import Step

_OF_A_SKILL = ("skill", "to", "offset", "duration", "scaling", "contact_force", "avoid", "keep_within")
_OF_A_PATH = (*_OF_A_SKILL, "speed", "stop_short", "stop_phase")
_UNKNOWN_START = "where on its motion it begins is not written down"


class Motions:
    """Writes the steps that undo motions. Show it the steps in the order in which they run."""

    def __init__(self, rehearsal: TracingRehearsal, scopes: Scopes) -> None:
        self._trails, self._scopes = rehearsal.trails, scopes
        self._steps = {step.path: step for step in rehearsal.trails}
        self._stops: dict[tuple[int, float], tuple[str, Any, Step]] = {}
        """For each place short of a leg's end: the key, its text and the step by which the arm came to stand there."""

    def retrace(self, step: Step, by: str | None) -> list[Any]:
        before, after = self._trails[step]
        if not (leg := after.newest_motion) or step.path not in leg.nodes:
            raise Irreversible("its rehearsal leaves no motion to go back along")
        arguments = arguments_of(step)
        for key in ("stop_short", "stop_phase"):
            is_short = leg.phase != getattr(step.parameters, "stop_phase", 1.0)
            if key in arguments and is_short == (key == "stop_short"):
                self._stops.setdefault((leg.number, leg.phase), (key, arguments[key], step))
        pace = _pace(step) if leg.skill else {}
        if earlier := before.leg_numbered(leg.number):
            undone = [{by or "partial_retract_to_phase": self._back_to(earlier, leg, step) | pace}]
        else:
            made = [each for each in after.motions if each.number > before.last_number]
            undone = [as_step(by or "retract_along_path", pace) for _ in made]
        is_plain = set(arguments) <= set(_OF_A_PATH) if leg.skill else step.node_class._traits.lays_one_motion
        return undone if is_plain else with_inverse(undone, step.written)

    def replay(self, step: Step, by: str | None) -> list[Any]:
        before, after = self._trails[step]
        arguments, leg = arguments_of(step), after.newest_motion
        if not before.motions:
            raise Irreversible("the motion that it retracts was made by a plug-in, or in another round or branch")
        if leg and "phase" in arguments:
            self._stops.setdefault((leg.number, leg.phase), ("stop_phase", arguments["phase"], step))
        elif leg and "distance" in arguments and before.motions[-1].phase == 1.0:
            self._stops.setdefault((leg.number, leg.phase), ("stop_short", arguments["distance"], step))
        left = [
            each for each in before.motions if not (now := after.leg_numbered(each.number)) or now.phase < each.phase
        ]
        undone = [self._forward(before, each, step, _pace(step), by) for each in left]
        return with_inverse(undone, step.written) if "force" in arguments else undone

    def lay_again(self, trail: Trail, user: Step) -> list[Any]:
        """The steps that make this trail's motions."""
        return [self._forward(trail, leg, user, {}, None) for leg in trail.motions]

    def push_home(self, step: Step) -> Any:
        """An `insert` along the motion on which this step ends."""
        leg = self._trails[step][1].newest_motion
        return leg and leg.skill and {"insert": self._path_keys(leg, step) | {"check_seat": "false"}}

    def hands_are_alike(self, first: Step, last: Step) -> bool:
        """Before the one, and after the other."""
        before, after = self._trails[first][0].parts.hand, self._trails[last][1].parts.hand
        return (before.is_holding, before.shape) == (after.is_holding, after.shape)

    def is_balanced(self, step: Step) -> bool:
        """Whether it leaves the trail as it found it."""
        before, after = self._trails[step]
        return before.place == after.place

    def _forward(self, trail: Trail, leg: Leg, user: Step, pace: dict[str, Any], by: str | None) -> dict[str, Any]:
        """The step that brings the arm to where it stands on this leg."""
        first = self._steps[leg.nodes[0]]
        if not leg.skill:
            if not first.node_class._traits.lays_one_motion:
                raise Irreversible(
                    f"the motion that it retracts was made by a `{first.kind}`, which does more than that"
                )
            if leg.phase < 1.0:
                raise Irreversible(f"a `{first.kind}` cannot stop partway")
            return {first.kind: self._borrowed(arguments_of(first), first, user)}
        keys = self._path_keys(leg, user) | (dict([self._stop(leg, user)]) if leg.phase < 1.0 else {}) | pace
        beneath = Trail()
        beneath.legs = [each for each in trail.legs if each.number < leg.number]
        if beneath.continued_by(leg.plan, ""):
            raise Irreversible("its motion would run into the one before it")
        # An `insert` would carry on with the motion beneath, where this one must be a motion of its own.
        if by is None or leg.phase < 1.0 or beneath.continued_by(leg.plan, "", is_insertion=True):
            return {"approach": keys}
        last = self._steps[leg.nodes[-1]]
        is_same_node = last.kind == by
        seating = {key: text for key, text in arguments_of(last).items() if is_same_node and key not in _OF_A_PATH}
        return {by: keys | self._borrowed(seating, last, user)}

    def _path_keys(self, leg: Leg, user: Step) -> dict[str, Any]:
        """The keys of the step that began the motion, but the target of the last one that continued it."""
        first, last = self._steps[leg.nodes[0]], self._steps[leg.nodes[-1]]
        keys = {key: text for key, text in arguments_of(first).items() if key in _OF_A_SKILL and key != "offset"}
        offset = {key: text for key, text in arguments_of(last).items() if key == "offset"}
        return self._borrowed(keys, first, user) | self._borrowed(offset, last, user)

    def _stop(self, leg: Leg, user: Step) -> tuple[str, Any]:
        if stop := self._stops.get((leg.number, leg.phase)):
            return stop[0], self._scopes.borrow(stop[1], stop[2], user)
        if leg.known != "path":
            raise Irreversible(_UNKNOWN_START)
        return "stop_short", f"{leg.path.left_m(leg.phase) * 1e3:.6g} mm"

    def _back_to(self, earlier: Leg, leg: Leg, user: Step) -> dict[str, Any]:
        if earlier.phase == leg.phase:
            return {"phase": "1"}
        key, text = self._stop(earlier, user)
        if key == "stop_phase" or leg.phase == 1.0:
            return {"phase" if key == "stop_phase" else "distance": text}
        if leg.known != "path" and self._stop(leg, user)[0] != "stop_short":
            raise Irreversible(_UNKNOWN_START)
        return {"distance": f"{(leg.path.left_m(earlier.phase) - leg.path.left_m(leg.phase)) * 1e3:.6g} mm"}

    def _borrowed(self, keys: dict[str, Any], source: Step, user: Step) -> dict[str, Any]:
        return {key: self._scopes.borrow(text, source, user) for key, text in keys.items()}


def _pace(step: Step) -> dict[str, Any]:
    return {key: text for key, text in arguments_of(step).items() if key == "speed"}
