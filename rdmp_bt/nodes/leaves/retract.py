"""Going back the way that the arm came."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import model_validator

from rdmp_bt.files.models import Force, Fraction, Name, Naming, Size, SpeedFactor, mistake
from rdmp_bt.motion.trail import Place
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.core.rehearsal import Rehearsal
from rdmp_bt.nodes.core.reversing import Reversal, Text
from rdmp_bt.nodes.core.steps import Step
from rdmp_bt.nodes.core.traits import Traits
from rdmp_bt.nodes.toolkit.dry_run import DryRun
from rdmp_bt.nodes.toolkit.leaf import Leaf
from rdmp_bt.nodes.toolkit.undoing import Undoing


class Retraction(Leaf):
    class Parameters(Leaf.Parameters):
        speed: SpeedFactor = 1.0
        """A factor on the pace."""
        force: Force | None = None
        """How hard it may pull near the target, instead of the cell's `pull_threshold`."""

    moves_arm = flows_from_motion = True

    @classmethod
    def undo(cls, parameters: Any, undoing: Undoing) -> Text:
        return undoing.replay()

    def _retract_to(self, place: Sequence[float]) -> Ticks:
        keys = self.parameters
        yield from self.arm.retract_to(place, speed=keys.speed, force_n=keys.force, ends_leaf=True)

    def _retract_newest(self, distance_m: float | None = None, phase: float | None = None) -> Ticks:
        """Where it is going is remembered, or after a restart it would go back twice as far."""
        yield from self._leaf_driver.wait_for_arm()
        if "place" not in self.memory:
            motion = self.arm.motion or self.fail("nothing_to_retract", "no motion is left on the trail")
            self.memory["place"] = motion.place_behind(distance_m=distance_m, phase=phase)
        yield from self._retract_to(self.memory["place"])


class RetractAlongPath(Retraction):
    """Run the newest motion back to its start, and drop it from the trail."""

    class Parameters(Retraction.Parameters):
        to_mark: Annotated[Name, Naming("mark")] | None = None
        """Unwind every motion since this `mark`."""

    def run(self) -> Ticks:
        yield from self._leaf_driver.wait_for_arm()
        trail, mark = self._context.arm.trail, self.parameters.to_mark
        if mark is None:
            yield from self._retract_newest()
        elif trail.leads_back_to(mark):
            yield from self._retract_to(trail.marks[mark])
        else:
            self.fail("nothing_to_retract", f"the mark '{mark}' is not on the trail behind the arm")

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        trail, mark = rehearsal.trail, step.parameters.to_mark
        if mark is None:
            if leg := rehearsal.require_motion(step):
                rehearsal.unwind(step, Place.before(leg.number), step.parameters.speed)
        elif mark not in rehearsal.at_marks:
            rehearsal.object_to(step, f"the mark '{mark}' is not set before this step")
        elif trail.leads_back_to(mark):
            rehearsal.unwind(step, trail.marks[mark], step.parameters.speed)
        else:
            if mark in trail.marks and trail.known_pose:
                rehearsal.warn(step, f"this will fail, for the arm has already gone back past the mark '{mark}'")
            rehearsal.trail = rehearsal.at_marks[mark].copy()
            rehearsal.trail.parts = trail.parts  # Only the arm goes back.


class PartialRetractToPhase(Retraction):
    """Run the newest motion back to a phase, or by a distance, and keep it on the trail."""

    class Parameters(Retraction.Parameters):
        shorthand = "phase"
        phase: Fraction | None = None
        """The phase to go back to, from 0 at the start to 1 at the end. If the arm is already behind it, nothing
        moves."""
        distance: Size | None = None
        """Instead of `phase`: how far to go back, measured along the path as it was first planned."""

        @model_validator(mode="after")
        def _check(self) -> Self:
            if (self.phase is None) == (self.distance is None):
                raise mistake("give either 'phase' or 'distance'")
            return self

    def run(self) -> Ticks:
        yield from self._retract_newest(self.parameters.distance, self.parameters.phase)

    @classmethod
    def rehearse(cls, parameters: Any, dry_run: DryRun) -> None:
        if motion := dry_run.require_motion():
            place = motion.place_behind(distance_m=parameters.distance, phase=parameters.phase)
            dry_run.retract_to(place, speed=parameters.speed)


class Mark(Leaf):
    """Name this place on the trail, for `retract_along_path` to return to."""

    class Parameters(Leaf.Parameters):
        shorthand = "label"
        label: Annotated[Name, Naming("mark", defines=True)]
        """The name of this place, for `to_mark`."""

    _traits = Traits(acts=False, is_remark=True)

    def run(self) -> None:
        self._context.arm.trail.mark(self.parameters.label)

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        """A step under an `inverse` may need it again."""
        return [{step.kind: reversal.keys_of(step)["label"]}]

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        rehearsal.trail.mark(step.parameters.label)
        rehearsal.at_marks[step.parameters.label] = rehearsal.trail.copy()
