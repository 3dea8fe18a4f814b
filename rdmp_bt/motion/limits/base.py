"""What the engine asks of a limit."""

from abc import ABC, abstractmethod

from rdmp_bt.devices.base import RobotState
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.motion.blend import Blend
from rdmp_bt.motion.controllers.base import Plant
from rdmp_bt.motion.messages import Stop


class Limit(ABC):
    """One instance lasts for the whole run."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant

    def begin(self, command: Pose) -> None:  # noqa: B027
        """A motion starts here."""

    @abstractmethod
    def enforce(self, motion: Blend, state: RobotState, command: Pose) -> None:
        """Called before each step of the motion, to stop it or to throttle it."""

    def check_at_rest(self) -> Stop | None:
        """Called on each cycle between motions."""
        return None
