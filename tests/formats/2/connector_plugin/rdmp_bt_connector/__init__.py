"""A leaf and a skill for plugging in connectors, built on rdmp-bt's public interface alone."""

from collections.abc import Iterator
from pathlib import Path

import rdmp_bt

SKILLS = Path(__file__).parent / "skills"


class PressHome(rdmp_bt.Leaf):
    """Press a plug along the tool's axis until it bears a force, and hold it there."""

    class Parameters(rdmp_bt.Leaf.Parameters):
        force: rdmp_bt.Force = 30.0
        travel: rdmp_bt.Length = 0.008
        """How far to go before giving up."""
        hold: rdmp_bt.Duration = 0.3

    moves_arm = True
    fault_kinds = ("loose",)
    inverse = "skip"

    def run(self) -> Iterator[None]:
        wanted = self.parameters
        free_travel_m = yield from self.press(wanted.force, wanted.travel, wanted.hold)
        if free_travel_m is None:
            self.fail("loose", f"the plug did not bear {wanted.force:g} N")
        self.note(f"the plug bore {wanted.force:g} N")
