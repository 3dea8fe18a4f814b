"""Leaves that change where a frame is believed to be."""

from typing import Annotated, Any

from rdmp_bt.files.models import Leeway, Name, Size
from rdmp_bt.geometry.pose import Pose, distance_m
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.core.rehearsal import Rehearsal
from rdmp_bt.nodes.core.reversing import Text
from rdmp_bt.nodes.core.steps import FrameName, Step, known
from rdmp_bt.nodes.core.traits import Traits
from rdmp_bt.nodes.toolkit.leaf import Leaf
from rdmp_bt.nodes.toolkit.undoing import Undoing


class Locate(Leaf):
    """Ask a locator, such as a camera, where a frame is. A hole takes its fixture along."""

    class Parameters(Leaf.Parameters):
        shorthand = "frame"
        frame: FrameName
        """The frame to look for."""
        locator: Annotated[Name, known("locator")] | None = None
        """Which of the cell's `locators` to ask. By default, the first."""
        within: Size = 0.1
        """A reading further than this from the declared place, and from the believed one, is `implausible`."""

    def run(self) -> Ticks:
        frame, targets = self.parameters.frame, self._context.targets
        name = self.parameters.locator or next(iter(self._context.locators))
        pose = yield from self._await(self._context.locators[name](frame))
        if pose is None:
            self.fail("not_seen", f"'{name}' cannot see '{frame}'")
        pose = pose @ targets.believed.in_drawn(frame)
        if (off_m := min(distance_m(pose, each) for each in self._likely_poses())) > self.parameters.within:
            self.fail("implausible", f"'{name}' sees '{frame}' {off_m * 1e3:.0f} mm off, which is beyond `within`")
        targets.correct(frame, pose, name)

    def _likely_poses(self) -> list[Pose]:
        """Where the last part lay says nothing of the next, so a frame that parts are taken from starts anew."""
        frame, targets = self.parameters.frame, self._context.targets
        declared = targets.as_declared_on_its_parent(frame)
        return [declared] if frame in targets.picked_from else [declared, targets.believed.in_base(frame)]

    @classmethod
    def undo(cls, parameters: Any, undoing: Undoing) -> Text:
        return undoing.repeat_first()

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        locators, frame = rehearsal.equipment.locators, step.parameters.frame
        name = step.parameters.locator or next(iter(locators), "")
        if not locators:
            rehearsal.object_to(step, "the cell has no `locators`")
        elif (seen := locators.get(name)) is not None and frame not in seen:
            rehearsal.object_to(step, f"the locator '{name}' has no topic for '{frame}'; add one under its `topics`")
        if rehearsal.frames.is_root(step.parameters.frame):
            rehearsal.object_to(step, "the base cannot be located: every other frame is measured from it")


class Reaim(Leaf):
    """Choose where to try a hole next, from the misses so far. The next `insert` bends its path there."""

    class Parameters(Leaf.Parameters):
        shorthand = "frame"
        frame: FrameName
        """The hole that was missed."""
        strategy: Annotated[Name, known("strategy")] = "contact"
        """The strategy that chooses the next aim: a built-in one, or one from a plug-in."""
        within: Leeway = 0.01
        """It never aims further than this from the believed place."""

    inverse = "skip"
    _traits = Traits(acts=False)

    def run(self) -> None:
        parameters = self.parameters
        strategy = self._context.strategy_class(parameters.strategy)
        self._context.targets.reaim(parameters.frame, strategy, parameters.within)

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        frame, name = step.parameters.frame, step.parameters.strategy
        if frame not in rehearsal.equipment.holes and rehearsal.equipment.strategy_class(name).needs_hole:
            advice = "declare it under the cell's `fixtures`, or use the strategy `spiral`"
            rehearsal.object_to(step, f"the strategy '{name}' needs the shape of the hole at '{frame}'; {advice}")
        rehearsal.warn_of_neighbours(step, frame, step.parameters.within)
