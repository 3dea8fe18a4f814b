"""What `move` and `move_joints` share."""

from typing import Any

from rdmp_bt.motion.plans import Plan
from rdmp_bt.motion.settings import Travel
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.core.reversing import Text
from rdmp_bt.nodes.core.traits import Traits
from rdmp_bt.nodes.toolkit.leaf import Leaf
from rdmp_bt.nodes.toolkit.undoing import Undoing


class OneMotion(Leaf):
    """A leaf that lays one motion on the trail, and runs it to its end. Its parameters have a `contact_force`."""

    moves_arm = flows_from_motion = True
    _traits = Traits(lays_one_motion=True)

    @classmethod
    def undo(cls, parameters: Any, undoing: Undoing) -> Text:
        return undoing.retrace(keeps_original=False)

    def _run_along(self, plan: Plan) -> Ticks:
        driver = self._leaf_driver
        leg, _ = driver.continue_or_push(plan)
        travel = Travel(driver.target(leg), driver.timing(self._step.flows_on), self.parameters.contact_force)
        yield from driver.arrive(leg, 1.0, travel)
        driver.trail.complete(leg, self._step.path)
