"""The Franka Hand."""

from typing import Annotated, Any

from pydantic import Field

from rdmp_bt.devices.base import Gripper, GripperState
from rdmp_bt.devices.franka.worker import Worker
from rdmp_bt.devices.grippers.polled import Command, PolledGripper
from rdmp_bt.errors import InputError, RobotError
from rdmp_bt.files.models import Measured, Name

_WEAKEST_N, _STRONGEST_N = 20.0, 70.0
# Homing opens and closes the fingers, slowly.
_LONGEST_ORDER_S = 20.0
# Fingers that are nearer than this have closed on nothing.
_THINNEST_PART_M = 0.0005


class FrankaHand(PolledGripper):
    """The Franka Hand. It grasps from outside only, and finishes one command before it starts the next."""

    class Settings(PolledGripper.Settings):
        host: Name | None = None
        """The hand's address. By default, the robot's."""
        speed: Annotated[float, Field(ge=0.01, le=0.1), Measured("speed")] = 0.08
        """How fast the width between the fingers changes."""
        activate: bool = False
        """Home the hand at the start of a run if it needs that, without asking. Use it only if no part can be held
        then."""

    grasp_inside = Gripper.grasp_inside

    def _connect(self) -> None:
        if (host := self.settings.host or self.setup.robot_host) is None:
            raise InputError("the Franka Hand needs a 'host', for the robot has none")
        self._worker = Worker("hand_link", "a Franka Hand")
        self._ask("connect", host)

    def _disconnect(self) -> None:
        self._worker.close()

    def _start(self, command: Command) -> None:
        if not self.is_active:
            self._ask("homing")
            self._poll()
        if command.is_grasp:
            # Told to close fully, with every width within its tolerance, it grasps whatever it meets.
            force_n = min(max(command.force_n, _WEAKEST_N), _STRONGEST_N)
            self._ask("grasp", 0.0, self.settings.speed, force_n, self._widest_m, self._widest_m + 0.01)
        else:
            self._ask("move", min(command.width_m, self._widest_m), self.settings.speed)

    def _poll(self) -> GripperState:
        width_m, widest_m, is_grasped = self._ask("read")
        self._widest_m: float = widest_m
        # Until it has been homed, it does not know how far it opens.
        self.is_active = self.senses_parts = widest_m > 0.0
        return GripperState(False, is_grasped and width_m > _THINNEST_PART_M, width_m)

    def _ask(self, *order: Any) -> tuple[Any, ...]:
        self._worker.send(*order)
        return self._worker.answer(_LONGEST_ORDER_S, RobotError("the Franka Hand does not answer", "gripper"))
