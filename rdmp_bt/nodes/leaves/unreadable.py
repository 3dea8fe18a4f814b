"""What stands in for a step with a mistake, so that the rest of its task can still be checked."""

from rdmp_bt.nodes.core.node import Node
from rdmp_bt.nodes.core.rehearsal import Rehearsal
from rdmp_bt.nodes.core.steps import Step
from rdmp_bt.nodes.core.traits import Traits


class Unreadable(Node):
    _traits = Traits(lays_one_motion=True)
    """So that `unless_on_trail` does not object to it a second time."""

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        rehearsal.lose_track()
