"""What a leaf writes its inverse with."""

from typing import Any

from rdmp_bt.nodes.core.reversing import Reversal, Text
from rdmp_bt.nodes.core.steps import Step


class Undoing:
    """`undo` gives a list of steps, written as in a task file. These help with that."""

    def __init__(self, step: Step, reversal: Reversal) -> None:
        self._step = step
        self._reversal = reversal

    def again(self, **changes: Any) -> Text:
        """The same step with these keys changed, as in `again(by="-30 deg")`. Other keys stay as they are written."""
        keys = self._reversal.keys_of(self._step)
        self._reversal.note_fixed(self._step, [keys.get(key) for key in changes])
        return [{self._step.kind: keys | {key: str(value) for key, value in changes.items()}}]

    def keeping_original(self, steps: Text) -> Text:
        """These steps, with this one as their `inverse`: for when reversing them could not work it out again."""
        return self._reversal.keeping_original(steps, self._step)

    def retrace(self, by: str | None = None, keeps_original: bool = True) -> Text:
        """Go back along the motion that the step made, with a retraction, or with a node that has its keys.

        Without `keeps_original`, reversing once more gives whichever node replays that motion: `approach` or `insert`.
        """
        steps = self._reversal.retrace(self._step, by)
        return self.keeping_original(steps) if keeps_original else steps

    def replay(self, by: str | None = None) -> Text:
        """Make the motions again that the step retracted. A whole skill is run by this node, or by `approach`."""
        return self._reversal.replay(self._step, by)

    def repeat_first(self, needs_same_hand: bool = False) -> Text:
        """The step itself, at the head of its reversed list: for one that measures what the others need.

        With `needs_same_hand`, it is left out if the hand holds something else there.
        """
        return self._reversal.repeat_first(self._step, needs_same_hand)
