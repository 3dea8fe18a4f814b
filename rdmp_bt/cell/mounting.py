"""Where the arm's base is, in a world whose z is up and whose table is at z = 0."""

import math

from rdmp_bt.files.models import Placement
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.vectors import UP, Vector

# Less than this is upright.
_LEAST_TILT_RAD = math.radians(0.5)


class Mounting(Placement):
    """The base's pose in the world."""

    @classmethod
    def from_down(cls, down: Vector) -> "Mounting":
        """The mounting with gravity along `down` in the base's axes. That says nothing of where the table is."""
        return cls(quaternion_xyzw=vectors.conjugate(vectors.turn_from_z(vectors.scale(down, -1.0))))

    @property
    def up(self) -> Vector:
        """In the base's axes."""
        return vectors.rotate(vectors.conjugate(self.pose.xyzw), UP)

    @property
    def tilt_rad(self) -> float:
        return math.acos(min(max(self.up[2], -1.0), 1.0))

    @property
    def is_upright(self) -> bool:
        return self.tilt_rad < _LEAST_TILT_RAD

    @property
    def has_position(self) -> bool:
        return bool({"position", "ur_pose"} & self.model_fields_set)

    def has_table(self, is_simulated: bool) -> bool:
        """A simulated arm that is upright stands on one, unless it is told otherwise."""
        return self.has_position or (is_simulated and self.is_upright)

    def describe(self) -> str:
        down = ", ".join(f"{-part + 0.0:.3g}" for part in (round(each, 3) for each in self.up))
        tilt = f"tilted by {math.degrees(self.tilt_rad):.0f}°, so gravity pulls along [{down}] in the base's axes"
        height = f", {self.pose.xyz[2] * 1e3:.0f} mm above the table" if self.has_position else ""
        return f"upright{height}" if self.is_upright else f"{tilt}{height}"
