"""Opening and closing the gripper."""

from collections.abc import Generator

from rdmp_bt.devices.base import GripperState
from rdmp_bt.files.models import Force, Period
from rdmp_bt.nodes.base import Ticks
from rdmp_bt.nodes.leaf import Leaf
from rdmp_bt.nodes.rehearsal import Rehearsal
from rdmp_bt.nodes.steps import Step


class GripperLeaf(Leaf):
    class Parameters(Leaf.Parameters):
        timeout: Period = 5.0

    _uses_gripper = True

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        if not rehearsal.equipment.has_gripper:
            rehearsal.object(step, "the cell has no `gripper`")

    def _settle(self) -> Generator[None, None, GripperState]:
        gripper, deadline_s = self._context.gripper, self.time_s + self.parameters.timeout
        assert gripper is not None
        while (state := gripper.state()).moving:
            if self.time_s > deadline_s:
                self.fail("timeout", f"the gripper was still moving after {self.parameters.timeout:g} s")
            yield
        return state

    def _record(self, action: str, holding: bool) -> None:
        self._context.record("gripper", action=action, holding=holding)
        self._context.holding = holding


class Grasp(GripperLeaf):
    """Close the gripper. Closing on nothing is a fault."""

    class Parameters(GripperLeaf.Parameters):
        force: Force = 40.0

    inverse = "release"

    def run(self) -> Ticks:
        assert self._context.gripper is not None
        self._record("grasp", self._context.holding)
        self._context.gripper.grasp(self.parameters.force)
        state = yield from self._settle()
        self._record("closed", state.holding)
        if not state.holding:
            self.fail("empty_grasp", "the fingers closed on nothing")


class Release(GripperLeaf):
    """Open the gripper."""

    inverse = "grasp"

    def run(self) -> Ticks:
        assert self._context.gripper is not None
        if trouble := self._lost_part():
            self.fail(*trouble)
        self._record("release", False)
        self._context.gripper.release()
        yield from self._settle()
        self._record("opened", False)
