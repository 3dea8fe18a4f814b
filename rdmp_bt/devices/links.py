"""What the drivers of real arms have in common about their links."""

import ipaddress
from typing import Annotated

from pydantic import Field

from rdmp_bt.cell.signals import Register
from rdmp_bt.devices.base import Robot
from rdmp_bt.files.models import Measured, Period

# Late cycles are made up while the servo's smoothing still hides the gap. After that the time is lost.
LONGEST_CATCH_UP_S = 0.02


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class LinkSettings(Robot.Settings):
    """For a robot that has a `host`."""

    silence_limit: Period = 0.04
    """Streaming ends when the controller has sent nothing new for this long."""
    watchdog: Annotated[float, Field(gt=0, le=10), Measured("time")] = 0.1
    """The arm is stopped when it has had no command for this long."""
    emulator_patience: Annotated[float, Field(ge=0, le=10), Measured("time")] = 0.0
    """Raises `silence_limit` and `watchdog` to this, on a loopback host only: a busy computer can stall an emulator."""

    def objection_to_signal(self, address: int | Register) -> str | None:
        return "this robot has no pins or registers that a program can reach"

    @property
    def silence_limit_s(self) -> float:
        return max(self.silence_limit, self._patience_s)

    @property
    def watchdog_s(self) -> float:
        return max(self.watchdog, self._patience_s)

    @property
    def _patience_s(self) -> float:
        return self.emulator_patience if is_loopback(getattr(self, "host", "")) else 0.0
