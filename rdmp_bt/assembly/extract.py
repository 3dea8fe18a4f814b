"""Drawing a part out of its hole."""

from collections.abc import Iterator
from typing import Any

from rdmp_bt.toolkit import DryRun, Force, Fraction, Leaf, Size, SpeedFactor, Undoing


class Extract(Leaf):
    """Draw a part out along the newest motion, giving way sideways. It undoes an `insert`."""

    class Parameters(Leaf.Parameters):
        speed: SpeedFactor = 1.0
        """A factor on the pace."""
        force: Force | None = None
        """How hard it may pull near the target, instead of the cell's `pull_threshold`."""
        phase: Fraction | None = None
        """Stop at this phase, and keep the motion on the trail. By default it goes all the way back, and drops it."""
        distance: Size | None = None
        """Instead of `phase`: stop after this distance."""

    moves_arm = flows_from_motion = True

    def run(self) -> Iterator[None]:
        keys = self.parameters
        yield from self.arm.settle()
        if "place" not in self.memory:  # Or after a restart it would go back twice as far.
            motion = self.arm.motion or self.fail("nothing_to_retract", "no motion is left on the trail")
            self.memory["place"] = motion.place_behind(distance_m=keys.distance, phase=keys.phase)
        place = self.memory["place"]
        yield from self.arm.retract_to(place, speed=keys.speed, force_n=keys.force, gives_way=True, ends_leaf=True)

    @classmethod
    def rehearse(cls, parameters: Any, dry_run: DryRun) -> None:
        if motion := dry_run.require_motion():
            place = motion.place_behind(distance_m=parameters.distance, phase=parameters.phase)
            dry_run.retract_to(place, speed=parameters.speed, gives_way=True)

    @classmethod
    def undo(cls, parameters: Any, undoing: Undoing) -> list[Any]:
        return undoing.replay(by="insert")
