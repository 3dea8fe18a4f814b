"""Control flow that may interrupt its children."""

from typing import Literal

from py_trees.common import Status
from pydantic import Field

from rdmp_bt.files.models import Period
from rdmp_bt.nodes.control.flow import Branches
from rdmp_bt.nodes.core.checkpoints import Rewind
from rdmp_bt.nodes.core.conditions import Condition
from rdmp_bt.nodes.core.control import Control
from rdmp_bt.nodes.core.faults import Halted
from rdmp_bt.nodes.core.node import Shared, Ticks
from rdmp_bt.nodes.core.rehearsal import Rehearsal
from rdmp_bt.nodes.core.reversing import Reversal, Text
from rdmp_bt.nodes.core.steps import Step, Steps
from rdmp_bt.nodes.core.symbols import PARALLEL
from rdmp_bt.nodes.core.traits import Traits


class Interrupter(Control):
    """A node that may halt its children. It records the halt, so that a resumed run finishes their clean-up."""

    @classmethod
    def _children_to_reopen(cls, step: Step, rewind: Rewind) -> list[Step]:
        children, checkpoints = super()._children_to_reopen(step, rewind), rewind.checkpoints
        # A clean-up that failed is tried again by itself, and the halting goes on.
        unclean = [child for child in children if (checkpoints[child.path].failure or {}).get("final")]
        if unclean := [child for child in unclean if child is not cls._deciding_child(step, rewind)]:
            return unclean
        checkpoints[step.path].memory.pop("halting", None)
        return children

    @classmethod
    def _deciding_child(cls, step: Step, rewind: Rewind) -> Step | None:
        """The child whose end made it halt the others."""
        return None


class Watcher(Interrupter):
    """A node that halts its steps, and fails, once they are no longer allowed to run."""

    def __init__(self, step: Step, shared: Shared) -> None:
        super().__init__(step, shared)
        for node in self._descendants():
            node._gates += (lambda: self._halt_wanted or "halting" in self._memory or self._is_allowed(),)

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        return cls._undo_inside(step, reversal)

    def _is_allowed(self) -> bool:
        raise NotImplementedError

    def _watch(self, kind: str, message: str) -> Ticks:
        child = self.parameters.do
        # After a restart the tick that was cut is played to its end first. The gates keep that from acting.
        is_resumed = child.path in self._shared.checkpoints
        try:
            while "halting" not in self._memory and (is_resumed or self._is_allowed()):
                if self._tick_child(child) != Status.RUNNING:
                    self._raise_failure_of(child)
                    return
                is_resumed = False
                yield
        except Halted:
            yield from self._halt([child])
            raise
        self._remember_first("halting", True)
        self.feedback_message = f"halting: {message}"
        with self._context.arm.peak_force() as peak:  # By the time that the arm rests, the force may be gone.
            yield from self._halt([child])
        self.fail(kind, message, peak.force_n)


class Timeout(Watcher):
    """Halt the steps, and fail, if they take too much robot time."""

    class Parameters(Control.Parameters):
        after: Period
        """How much robot time the steps may take."""
        do: Steps
        """The steps to run."""

    def run(self) -> Ticks:
        self._deadline_s(self.parameters.after)
        yield from self._watch("timeout", f"not done within {self.parameters.after:g} s")

    def _is_allowed(self) -> bool:
        return self._clock.read_s() < self._deadline_s(self.parameters.after)


class Guard(Watcher):
    """Halt the steps, and fail, as soon as a condition stops holding."""

    class Parameters(Control.Parameters):
        while_: Condition = Field(alias="while")
        """The condition that must keep holding."""
        do: Steps
        """The steps to guard."""

    _traits = Traits(acts=False, guards=True)

    def run(self) -> Ticks:
        yield from self._watch("condition", f"{self._step.shown['while']} does not hold")

    def _is_allowed(self) -> bool:
        return bool(self.parameters.while_.holds(self._context))


class Parallel(Interrupter):
    """Run branches side by side. When one fails, the others are halted. Only one may move the arm."""

    class Parameters(Control.Parameters):
        shorthand = "do"
        do: Branches
        """The branches to run side by side."""
        until: Literal["all", "any"] = "all"
        """With `any`, the first branch to succeed halts the others."""

    _traits = Traits(runs_side_by_side=True)
    _symbol = PARALLEL

    def run(self) -> Ticks:
        branches = self.parameters.do
        try:
            while "halting" not in self._memory and not self._tick_branches():
                yield
        except Halted:
            yield from self._halt(branches)
            raise
        yield from self._halt(branches)
        if failure := self._nodes[branches[self._memory["halting"]]]._failure:
            raise failure

    @classmethod
    def _deciding_child(cls, step: Step, rewind: Rewind) -> Step | None:
        index = rewind.checkpoints[step.path].memory.get("halting")
        return None if index is None else step.children[index]

    def _tick_branches(self) -> bool:
        """Says whether a branch has settled the matter, and remembers which."""
        branches, ending_of = self.parameters.do, self._shared.checkpoints.ending_of
        # A branch that had ended when the run was cut has its say before the others move again.
        for index, branch in sorted(enumerate(branches), key=lambda entry: ending_of(entry[1].path) is None):
            if ending_of(branch.path) is None:
                self._tick_child(branch)
            if ending := ending_of(branch.path):
                are_all_done = all(ending_of(other.path) == "success" for other in branches)
                if ending == "failure" or self.parameters.until == "any" or are_all_done:
                    self._remember(halting=index)
                    return True
        return False

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        for use, what in (("moves_arm", "move the arm"), ("uses_gripper", "work the gripper")):
            firsts = [next((s for s in branch.walk() if getattr(s.node_class, use)), None) for branch in step.children]
            users = [first for first in firsts if first]
            for other in users[1:]:
                where = f"{users[0].kind} on line {users[0].location.line}"
                rehearsal.object_to(other, f"two parallel branches would both {what}: this, and {where}")
        rehearsal.run_side_by_side(step.children, ends_with_first=step.parameters.until == "any")
        if step.parameters.until == "any" and len(step.children) > 1 and step.moves_arm:
            rehearsal.lose_track()

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        if step.parameters.until == "any":
            return super()._undo(step, reversal)
        branches = [undone for branch in step.children if (undone := reversal.in_reverse([branch]))]
        return [{step.kind: [each[0] if len(each) == 1 else each for each in branches]}] if branches else []
