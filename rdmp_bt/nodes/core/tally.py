"""Following a task's variables on paper, so that `reverse` knows how often a loop runs and which branch is taken."""

from collections.abc import Mapping

from rdmp_bt.nodes.core.context import Value
from rdmp_bt.nodes.core.steps import Step

# Loops that go on for longer than this, all told, are taken not to end.
_MOST_STEPS = 200_000


class Tally:
    """Of the run in which nothing fails."""

    def __init__(self, variables: Mapping[str, Value]) -> None:
        self.names = set(variables)
        self.known = dict(variables)
        """Those whose values follow from the task alone."""
        self._outcomes: dict[Step, set[int | None]] = {}
        self._steps_left = _MOST_STEPS

    @property
    def is_spent(self) -> bool:
        return self._steps_left <= 0

    def run(self, step: Step) -> None:
        self._steps_left -= 1
        step.node_class._tally(step, self)

    def may_run(self, step: Step) -> None:
        """Whether it runs, or how often, is not known."""
        self._forget_what_is_set_in(step)
        self.run(step)
        self._forget_what_is_set_in(step)

    def _forget_what_is_set_in(self, step: Step) -> None:
        for each in step.walk():
            self.known.pop(each.node_class._variable(each.parameters) or "", None)

    def note(self, step: Step, outcome: int | None) -> None:
        """The branch that it takes, or its number of rounds. None if that is not known."""
        self._outcomes.setdefault(step, set()).add(outcome)

    def outcome_of(self, step: Step) -> int | None:
        """None unless it is the same each time."""
        outcomes = self._outcomes.get(step, {None})
        return next(iter(outcomes)) if len(outcomes) == 1 and not self.is_spent else None
