"""What a UR controller makes of the wrench at its wrist."""

from typing import Any

from rdmp_bt.cell.tool import Burden, Tool
from rdmp_bt.devices.base import RobotState
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.vectors import ZERO, Vector
from rdmp_bt.geometry.wrench import NOTHING, ForceMoment

# Of the size that logs of real arms show.
_RAW_OFFSET = ForceMoment((-31.0, 18.0, 25_400.0), (0.4, -0.7, 0.2))
_CB3_ERROR = ForceMoment((7.0, -5.0, 9.0), (0.5, 0.3, -0.2))


class Wrist:
    """A sensor is zeroed by each program's start and each new payload. A CB3 has none, and is never zeroed."""

    def __init__(self, tool: Tool, has_sensor: bool, down: Vector) -> None:
        self._down = down
        self.has_sensor, self.is_about_tcp, self.sign = has_sensor, not has_sensor, 1.0
        self.payload_kg, self.centre_of_mass = tool.mass, tool.centre_of_mass
        self.jump_n = ZERO
        """What the sensor's own offset has changed by."""
        self._flange, self._is_zero_due = Pose(), False
        self.wrench = self._zero = NOTHING
        """Along the flange's axes and about it, with the payload's weight taken off."""

    def zero(self) -> None:
        self._is_zero_due = self.has_sensor

    def set_payload(self, mass_kg: float, centre_in_flange: Vector) -> None:
        self.payload_kg, self.centre_of_mass = mass_kg, centre_in_flange
        self.zero()

    def measure(self, state: RobotState, flange: Pose) -> None:
        about_flange = ForceMoment(state.force_n, state.moment_nm).about(vectors.subtract(flange.xyz, state.pose.xyz))
        error = ForceMoment(self.jump_n) if self.has_sensor else _CB3_ERROR
        self._flange, self.wrench = flange, about_flange.rotated(vectors.conjugate(flange.xyzw)).plus(error)
        if self._is_zero_due:
            self._zero, self._is_zero_due = self.wrench, False

    def external_reading(self) -> ForceMoment:
        """What a sensor at the flange would read, with the tool's weight in it."""
        down = vectors.rotate(vectors.conjugate(self._flange.xyzw), self._down)
        reading = self.wrench.plus(Burden(self.payload_kg, self.centre_of_mass).weight(down))
        return reading if self.has_sensor else reading.plus(_CB3_ERROR, -1.0)

    def outputs(self, tcp: Pose) -> dict[str, Any]:
        zeroed = self.wrench.plus(self._zero, -1.0).about(tcp.xyz if self.is_about_tcp else ZERO)
        return {
            "actual_TCP_force": [self.sign * part for part in zeroed.rotated(self._flange.xyzw).flat],
            "ft_raw_wrench": [self.sign * part for part in self.external_reading().plus(_RAW_OFFSET).flat],
            "payload": self.payload_kg,
            "payload_cog": self.centre_of_mass,
        }
