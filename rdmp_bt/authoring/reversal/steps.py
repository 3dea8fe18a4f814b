"""The task that undoes another. It is worked out on the checked steps, and written in the words of the original.

A subtree or a loop is kept where one text undoes it everywhere. Otherwise it is written out in place.
"""

from collections.abc import Iterator
from typing import Any

from rdmp_bt.authoring.cell_file import as_list
from rdmp_bt.authoring.expansion import split_step
from rdmp_bt.authoring.foresight import equipment_of
from rdmp_bt.authoring.registry import GIVING_WAY
from rdmp_bt.authoring.reversal.motions import Motions
from rdmp_bt.authoring.reversal.switches import Switches, is_plain_wait
from rdmp_bt.authoring.reversal.text import (
    Scopes,
    arguments_of,
    borrows,
    common_keys_of,
    with_inverse,
)
from rdmp_bt.authoring.substitution import names_in
from rdmp_bt.authoring.task import Job
from rdmp_bt.cell.holes import Hole
from rdmp_bt.files.problems import Problem
from rdmp_bt.nodes.core.rehearsal import TracingRehearsal
from rdmp_bt.nodes.core.reversing import Irreversible, as_step
from rdmp_bt.nodes.core.steps import Step
from rdmp_bt.nodes.core.tally import Tally

_UNDO = "undo_"


class Reverser:
    """Each node writes its own inverse, and asks this for what it needs: it is the `Reversal`."""

    def __init__(self, job: Job) -> None:
        self._task, self._registry, cell = job.tasks[0], job.registry, job.cell
        equipment = equipment_of(cell, job.registry, self._task.given)
        self._rehearsal = TracingRehearsal(cell.planner(), cell.frames, equipment, guesses=True)
        self._rehearsal.run(self._task.root)
        self._tally = Tally(self._task.variables)
        self._tally.run(self._task.root)
        self._scopes = Scopes(self._task)
        self._motions = Motions(self._rehearsal, self._scopes)
        self._switches = Switches(self._task)
        self._lists: list[tuple[list[Step], list[Any]]] = []
        """The lists that are being reversed, the innermost last, each with the steps that stay at its head."""
        self.problems: list[Problem] = []
        self.notes: list[str] = []
        self.subtrees: dict[str, Any] = {}
        """The reversed ones."""

    def reversed_tree(self) -> list[Any]:
        root = self._task.root
        steps = self.in_reverse(root.children)
        # A `pick` or a `place` is undone by the other, from wherever the arm is.
        undone_whole = {each.path for step in self._rehearsal.choices for each in step.walk()}
        if any(leg.nodes[0] not in undone_whole for leg in self._rehearsal.trail.motions):
            self.notes.append("the task leaves motions unretracted, so the reversed one starts from the end of them")
            try:
                steps.insert(0, {"unless_on_trail": self._motions.lay_again(self._rehearsal.trail, root)})
            except Irreversible as reason:
                self.problems.append(Problem(root.location, f"the last motion cannot be reversed: {reason}"))
        if (hand := self._rehearsal.trail.parts.hand).width_m is not None and not hand.is_holding:
            steps.insert(0, {"release": {"width": f"{hand.width_m * 1e3:.9g} mm"}, "inverse": "skip"})
        return steps

    def in_reverse(self, steps: list[Step]) -> list[Any]:
        undone: list[Any] = []
        self._lists.append((steps, []))
        for step in steps:
            if step not in self._switches.moved_followers:
                undone[:0] = self._undo(step) + self._followers(step)
        return self._lists.pop()[1] + undone

    def repeat_first(self, step: Step, needs_same_hand: bool) -> list[Any]:
        steps, head = self._lists[-1]
        if needs_same_hand and not self._motions.hands_are_alike(step, steps[-1]):
            self.note(step, f"this {step.kind} is left out, for the hand holds something else where it would run")
        elif "inverse" not in common_keys_of(step):
            head.append(step.written)
        return []

    def retrace(self, step: Step, by: str | None) -> list[Any]:
        return self._motions.retrace(step, by)

    def replay(self, step: Step, by: str | None) -> list[Any]:
        return self._motions.replay(step, by)

    def push_home(self, step: Step, undone: list[Any]) -> Any:
        is_extraction = len(undone) == 1 and split_step(undone[0])[0] == "extract"
        return self._motions.push_home(step) if is_extraction else None

    def keys_of(self, step: Step) -> dict[str, Any]:
        return arguments_of(step)

    def borrowed(self, source: Step | None, user: Step, *keys: str) -> dict[str, Any]:
        if source is None:
            return {}
        written = arguments_of(source)
        return {key: self._scopes.borrow(written[key], source, user) for key in keys if key in written}

    def keeping_original(self, undone: list[Any], step: Step) -> list[Any]:
        return with_inverse(undone, step.written)

    def leaves_before(self, step: Step) -> Iterator[Step]:
        return self._switches.leaves_before(step)

    def partner(self, switch: Step) -> Step | None:
        return self._switches.partner(switch)

    def was_rehearsed(self, step: Step) -> bool:
        return step in self._rehearsal.trails

    def outcome_of(self, step: Step) -> int | None:
        if (outcome := self._tally.outcome_of(step)) is not None:
            conditions = {key: text for key, text in arguments_of(step).items() if key in ("condition", "until")}
            self.note_fixed(step, [conditions, self._task.library.variables])
        return outcome

    def choices_of(self, step: Step) -> set[str]:
        if step not in self._rehearsal.choices:
            raise Irreversible("its rehearsal never gets there")
        return self._rehearsal.choices[step]

    def hole_at(self, frame: str) -> Hole | None:
        return self._rehearsal.equipment.holes.get(frame)

    def is_built_in(self, node: str) -> bool:
        return self._registry.is_built_in("nodes", node) and node not in self._task.library.subtrees

    def note(self, step: Step, message: str) -> None:
        self.notes.append(f"{step.location}: {message}")

    def _followers(self, switch: Step) -> list[Any]:
        if switch not in self._switches.followers:
            return []
        own = self._switches.followers[switch]
        # The first of its own waits gives way to those that the undoing needs. Without any, they come first.
        first_wait = next((each for each in own if is_plain_wait(each)), None)
        waits = [(each, [each.written]) for each in self._switches.waits_after_undoing(switch)]
        parts = [] if first_wait else waits
        for each in own:
            parts = [
                *parts,
                *(waits if each is first_wait else [] if is_plain_wait(each) else [(each, self._undo(each))]),
            ]
        return [self._scopes.borrow(text, source, switch) for source, texts in parts for text in texts]

    def _undo(self, step: Step) -> list[Any]:
        common = common_keys_of(step)
        override, known = common.get("inverse"), (len(self.problems), len(self.notes))
        try:
            undone = self._call(step) if step.kind == "subtree" else step.node_class._undo(step, self)
        except Irreversible as reason:
            undone = []
            self._object(step, str(reason))
        if override is not None:
            # It has been gone through all the same, for the places on the trail where it leaves the arm.
            del self.problems[known[0] :], self.notes[known[1] :]
            if override == "none":
                self._object(step, "its `inverse` is none")
            return [] if override in ("skip", "none") else with_inverse(as_list(override), step.written)
        if "name" in common and len(undone) == 1 and isinstance(undone[0], dict | str):
            name = _toggled(common["name"], "undo ")
            return [{**(undone[0] if isinstance(undone[0], dict) else {undone[0]: {}}), "name": name}]
        return undone

    def _object(self, step: Step, reason: str) -> None:
        kind, advice = split_step(step.written)[0], "give it an `inverse`: the steps that undo it, or `skip`"
        place = getattr(kind, "location", step.location)
        self.problems.append(Problem(place, f"{kind} cannot be reversed: {reason}; {advice}"))

    def by_inverse(self, step: Step, inverse: str | None) -> list[Any]:
        arguments = arguments_of(step)
        if inverse is None:
            raise Irreversible("it has no inverse")
        if inverse == "skip":
            self.notes.append(f"{step.location}: {step.kind} needs no undoing")
            return []
        if not self._registry.knows("nodes", inverse):
            raise Irreversible(f"its inverse, '{inverse}', is not a node")
        accepted = self._registry.get("nodes", inverse).Parameters.keys_in_file()
        undone = [as_step(inverse, {key: text for key, text in arguments.items() if key in accepted})]
        return undone if set(arguments) <= set(accepted) else with_inverse(undone, step.written)

    def loop(self, loop: Step) -> list[Any]:
        arguments, rounds = arguments_of(loop), [self.in_reverse(each.children) for each in loop.children]
        shaping = {key: arguments.get(key) for key in ("items", "frames", "order")}
        if rounds and not borrows(rounds) and all(each == rounds[0] for each in rounds):
            keys = {key: text for key, text in arguments.items() if key != "do"}
            if names_in(keys.get("order")) and isinstance(keys.get("items"), list):
                keys["items"] = keys["items"][::-1]
            else:
                self.note_fixed(loop, keys.pop("order", None))
                keys |= {} if loop.parameters.order == "reverse" else {"order": "reverse"}
            return [{"for_each": {**keys, "do": rounds[0]}}] if rounds[0] else []
        self.note_fixed(loop, {key: text for key, text in shaping.items() if not isinstance(text, list)})
        lifted = [self._written_out(text, each) for each, text in zip(loop.children, rounds, strict=True)]
        return [text for texts in reversed(lifted) for text in texts]

    def _call(self, call: Step) -> list[Any]:
        name, known = split_step(call.written)[0], (len(self.problems), len(self.notes))
        entry, undone = self._task.library.subtrees[name].entry, self.in_reverse(call.children)
        if (override := entry.get("inverse")) is not None:
            del self.problems[known[0] :], self.notes[known[1] :]
            if override == "none":
                raise Irreversible("its `inverse` is none")
            undone = [] if override == "skip" else as_list(override)
        if not undone or borrows(undone):
            return self._written_out(undone, call)
        declared = {"parameters": entry["parameters"]} if call.bindings else {}
        subtree = {**declared, "do": undone, **({"inverse": entry["do"]} if override else {})}
        undo_name = _toggled(name, _UNDO)
        while self._is_taken(undo_name):
            undo_name += "_"
        if self.subtrees.setdefault(undo_name, subtree) != subtree:
            return self._written_out(undone, call)
        return [as_step(undo_name, arguments_of(call))]

    def _is_taken(self, name: str) -> bool:
        """A subtree may have the name of a newer node, as it had before that came, unless the task uses the node."""
        gives_way = ("nodes", name) in GIVING_WAY and self.is_built_in(name) and not self._rehearsal.choices
        is_in_use = any(step.kind == name for step in self._task.root.walk()) if gives_way else True
        return name in self._task.library.subtrees or (self._registry.knows("nodes", name) and is_in_use)

    def _written_out(self, undone: list[Any], scope: Step) -> list[Any]:
        steps: list[Any] = self._scopes.settle(self._scopes.lift(undone, scope), self._scopes.of(scope))
        return steps

    def require_balanced(self, step: Step, what: str) -> None:
        if not self._motions.is_balanced(step):
            raise Irreversible(f"{what} does not retract exactly the motions that it makes")

    def note_fixed(self, step: Step, text: Any) -> None:
        for name in sorted(names_in(text) - self._scopes.bound_round(step)):
            self.note(step, f"this is reversed for the present value of '{name}', whatever is set later")


def _toggled(name: str, prefix: str) -> str:
    return str(name.removeprefix(prefix) if name.startswith(prefix) and name != prefix else prefix + name)
