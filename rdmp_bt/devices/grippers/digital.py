"""A gripper that one digital output opens and closes."""

import math
from typing import Any, cast

from rdmp_bt.devices.base import Gripper, GripperState, Setup, Wiring
from rdmp_bt.files.models import NameOfInput, NameOfOutput, Period


class DigitalGripper(Gripper):
    """A pneumatic or vacuum gripper on a digital output."""

    class Settings(Gripper.Settings):
        output: NameOfOutput
        """The output that switches the gripper, from the cell's `signals`."""
        closed_when: bool = True
        """The level of `output` that closes the gripper."""
        input: NameOfInput | None = None
        """A sensor that is high while a part is held. Without one, every grasp counts as a success."""
        travel_time: Period = 0.5
        """How long the gripper takes to open or close."""

    def __init__(self, settings: Any, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.senses_parts = settings.input is not None
        self._wiring: Wiring = setup.shared["wiring"]
        self._is_closed = False
        self._arrives_at_s = -math.inf

    def grasp(self, force_n: float) -> None:
        self._switch(True)

    def release(self) -> None:
        self._switch(False)

    def state(self) -> GripperState:
        holding = self._is_closed
        if self.senses_parts:
            holding = bool(self._wiring.inputs >> cast(int, self.setup.signals.inputs[self.settings.input]) & 1)
        return GripperState(self._wiring.time_s < self._arrives_at_s, holding)

    def _switch(self, closed: bool) -> None:
        pin = cast(int, self.setup.signals.outputs[self.settings.output])
        self._wiring.set_output(pin, closed == self.settings.closed_when)
        self._is_closed, self._arrives_at_s = closed, self._wiring.time_s + self.settings.travel_time
