"""Which steps belong to a change of the gripper or of an output, and which changes undo each other."""

import itertools
from collections.abc import Iterator

from rdmp_bt.authoring.expansion import split_step
from rdmp_bt.authoring.reversal.text import common_keys_of
from rdmp_bt.authoring.task import Task
from rdmp_bt.nodes.core.reversing import Switch
from rdmp_bt.nodes.core.steps import Step


class Switches:
    """A switch takes time, so the waits after it stay after it. Two switches that undo each other are partners."""

    def __init__(self, task: Task) -> None:
        self._leaves = [leaf for leaf in task.root.walk() if not (leaf.children or leaf.is_recovery)]
        self.followers: dict[Step, list[Step]] = {}
        row = [step for step in _row_of(task.root, task) if step is None or not step.node_class._traits.is_remark]
        for index, step in enumerate(row):
            if step and _switch_of(step):
                after = itertools.takewhile(_follows_switch, itertools.islice(row, index + 1, None))
                self.followers[step] = [each for each in after if each]
        self.moved_followers = {each for followers in self.followers.values() for each in followers}

    def waits_after_undoing(self, step: Step) -> list[Step]:
        """Undoing a switch is doing what its partner does, and takes as long. Failing that, its own waits serve."""
        partner = self.partner(step)
        if partner and "inverse" not in common_keys_of(partner) and (waits := self._plain_waits(partner)):
            return waits
        return self._plain_waits(step)

    def partner(self, step: Step) -> Step | None:
        """The switch that this one undoes, or else the one that undoes it."""
        own = _switch_of(step)
        assert own is not None
        before, after = self.leaves_before(step), iter(self._leaves[self._leaves.index(step) + 1 :])
        for others in (after, before) if own.is_on else (before, after):
            for other in others:
                if (switch := _switch_of(other)) and switch.output == own.output:
                    if switch.is_on != own.is_on:
                        return other
                    break
        return None

    def leaves_before(self, step: Step) -> Iterator[Step]:
        return reversed(self._leaves[: self._leaves.index(step)])

    def _plain_waits(self, switch: Step) -> list[Step]:
        return [each for each in self.followers.get(switch, []) if is_plain_wait(each)]


def is_plain_wait(step: Step) -> bool:
    """One for a fixed time, which is its own inverse."""
    is_fixed = step.node_class._traits.only_waits and step.node_class.inverse is not None
    return is_fixed and "inverse" not in common_keys_of(step)


def _switch_of(step: Step) -> Switch | None:
    switch: Switch | None = step.node_class._switch(step.parameters)
    return switch


def _follows_switch(step: Step | None) -> bool:
    return step is not None and bool(step.node_class._traits.follows_switch)


def _row_of(step: Step, task: Task) -> Iterator[Step | None]:
    """The leaves in the order in which they run, with None wherever one need not directly follow the last."""
    if not step.children:
        yield step
        return
    subtree = task.library.subtrees.get(split_step(step.written)[0]) if step.kind == "subtree" else None
    is_opaque = "inverse" in common_keys_of(step) or bool(subtree and "inverse" in subtree.entry)
    keeps_order = step.node_class._traits.keeps_order
    for child in [] if is_opaque else step.children:
        if not keeps_order:
            yield None
        yield from _row_of(child, task)
    if is_opaque or not keeps_order:
        yield None
