"""A Franka's keys in the cell file."""

from typing import Annotated, Any

from pydantic import Field

from rdmp_bt.arms.franka_models import FRANKA_ARMS, FrankaModel
from rdmp_bt.devices.links import LinkSettings, is_loopback
from rdmp_bt.files.models import Force, Measured, Name, exactly

_Stiffness = Annotated[float, Field(ge=100, le=14250)]
# A force at the tool point turns the wrist with a lever of up to this.
_REFLEX_LEVER_M = 0.3


class FrankaSettings(LinkSettings):
    model: FrankaModel = "fr3"
    """Which Franka it is. A `description`, if given, is used in its place."""
    host: Name
    """The control unit's address. There is no default."""
    real_time_kernel: bool = True
    """Refuse to connect without a real-time kernel, as Franka asks. A loopback host needs none."""
    joint_stiffness: Annotated[tuple[_Stiffness, ...], exactly(7)] = (3000, 3000, 3000, 2500, 2500, 2000, 2000)
    """Each joint's stiffness in the Franka's own impedance controller, in Nm/rad."""
    damping_time: Annotated[float, Field(ge=0, le=0.5), Measured("time")] = 0.1
    """The joints' damping over their stiffness. A lower figure touches faster; too low, and the arm bounces."""
    reflex_force: Force | None = None
    """The Franka stops by itself at this force. Left out, its thresholds stay as they were last set."""

    def for_stream(self) -> dict[str, Any]:
        thresholds = None
        if force_n := self.reflex_force:
            thresholds = FRANKA_ARMS[self.model].torques_nm, [force_n] * 3 + [force_n * _REFLEX_LEVER_M] * 3
        return {
            "host": self.host,
            "real_time_kernel": self.real_time_kernel and not is_loopback(self.host),
            "watchdog_s": self.watchdog_s,
            "joint_stiffness": self.joint_stiffness,
            "reflex_thresholds": thresholds,
        }
