"""What a node may ask of `reverse`, to write the steps that undo it. They are text, as in a task file."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

from rdmp_bt.cell.holes import Hole
from rdmp_bt.nodes.core.steps import Step

Text = list[Any]


class Irreversible(Exception):
    """Carries the reason."""


class Switch(NamedTuple):
    """What a step turns on or off. That takes time, so in a reversed task the waits after it stay after it."""

    output: str | None
    """None for the gripper."""
    is_on: bool
    is_precaution: bool = False
    """Whether, as a task's first switch of its kind, it is likely there only to be safe."""


def as_step(kind: str, keys: dict[str, Any]) -> Any:
    return {kind: keys} if keys else kind


class Reversal(Protocol):
    def keys_of(self, step: Step) -> dict[str, Any]:
        """As written, with a lone value under its key."""

    def borrowed(self, source: Step | None, user: Step, *keys: str) -> dict[str, Any]:
        """The named keys of the step `source`, where it has them, written for use where `user` stands."""

    def keeping_original(self, undone: Text, step: Step) -> Text:
        """With the step as their `inverse`, where reversing again could not work it out."""

    def note(self, step: Step, message: str) -> None: ...

    def note_fixed(self, step: Step, text: Any) -> None:
        """Say that any `$names` in this text were taken at their present values."""

    def by_inverse(self, step: Step, inverse: str | None) -> Text: ...

    def repeat_first(self, step: Step, needs_same_hand: bool) -> Text:
        """The step itself, moved to the head of its list."""

    def retrace(self, step: Step, by: str | None) -> Text:
        """Undo a forward motion, by a retraction or by this node."""

    def replay(self, step: Step, by: str | None) -> Text:
        """Undo a retraction, by the steps that made its motions. A whole skill is run by this node."""

    def push_home(self, step: Step, undone: Text) -> Any:
        """If `undone` is one extraction: a step that presses along the skill on which this step ends."""

    def leaves_before(self, step: Step) -> Iterator[Step]:
        """The nearest first."""

    def partner(self, switch: Step) -> Step | None:
        """The switch that this one undoes, or else the one that undoes it."""

    def in_reverse(self, steps: list[Step]) -> Text: ...

    def was_rehearsed(self, step: Step) -> bool: ...

    def outcome_of(self, step: Step) -> int | None:
        """The branch that it takes, or its number of rounds, if the task's variables alone decide that."""

    def choices_of(self, step: Step) -> set[str]:
        """The frames that a step which chooses its own has gone to."""

    def hole_at(self, frame: str) -> Hole | None: ...

    def is_built_in(self, node: str) -> bool:
        """False where a subtree or a plug-in has taken that name."""

    def require_balanced(self, step: Step, what: str) -> None:
        """Raises Irreversible unless the step leaves the trail as it found it."""

    def loop(self, step: Step) -> Text:
        """Undo rounds that bind names, as one loop where one text serves for all."""
