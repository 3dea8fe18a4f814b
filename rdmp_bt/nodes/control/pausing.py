"""Waiting in mid-motion, as for a door."""

from py_trees.common import Status

from rdmp_bt.nodes.core.clock import Clock
from rdmp_bt.nodes.core.conditions import Condition
from rdmp_bt.nodes.core.control import Control
from rdmp_bt.nodes.core.node import Shared, Ticks
from rdmp_bt.nodes.core.reversing import Reversal, Text
from rdmp_bt.nodes.core.steps import Step, Steps
from rdmp_bt.nodes.core.traits import Traits


class PauseUnless(Control):
    """While a condition is false, the arm brakes on its path and the steps wait. Then they go on from there."""

    class Parameters(Control.Parameters):
        condition: Condition
        """The condition that must hold for the steps to go on, such as a closed door."""
        do: Steps
        """The steps to run."""

    _traits = Traits(acts=False, pauses=True)

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        return cls._undo_inside(step, reversal)

    def __init__(self, step: Step, shared: Shared) -> None:
        super().__init__(step, shared)
        self._own_clock = Clock(lambda: self._clock.read_s())
        self._holds_arm, self._is_watching = False, False
        self._moves_arm = step.moves_arm or step.may_give_way
        for node in self._descendants():
            node._gates += (lambda: self.parameters.condition.holds(self._context),)
            node._pause_clocks = (self._own_clock, *node._pause_clocks)

    def run(self) -> Ticks:
        self._own_clock.restore(self._memory.get("clock", {}))
        self._is_watching = True
        try:
            self._watch()
            yield from self._run_child(self.parameters.do)
        finally:
            self._is_watching = False

    def update(self) -> Status:
        """Watch the condition here, and not in `run`, so that it also holds during a halt and its clean-up."""
        if self._is_watching:
            self._watch()
        status = super().update()
        if status != Status.RUNNING or not self._own_clock.is_stopped:
            self._hold_arm(False)  # Only now, for the guards inside have had their say.
        return status

    def _watch(self) -> None:
        must_wait = not self.parameters.condition.holds(self._context)
        self.feedback_message = f"paused until {self._step.shown['condition']} holds" if must_wait else ""
        is_news = must_wait != self._own_clock.is_stopped or (must_wait and self._moves_arm and not self._holds_arm)
        if must_wait:
            self._hold_arm(True)
        if is_news:
            self._own_clock.set_stopped(must_wait)
            change = self._remembering(clock=self._own_clock.to_record())
            self._context.record("pause", is_paused=must_wait, message=self.feedback_message or "going on", **change)

    def _hold_arm(self, holds: bool) -> None:
        if self._moves_arm and holds != self._holds_arm:
            self._holds_arm = holds
            self._context.arm.set_paused(self, holds)
