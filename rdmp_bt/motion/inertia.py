"""The force that it takes to accelerate the tool, which a wrist sensor reads as if it came from outside."""

from rdmp_bt.arms.payload import GRAVITY_M_PER_S2
from rdmp_bt.cell.tool import Burden, Tool
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.vectors import ZERO, Vector

_SHORTEST_LAG_S = 0.004


class Inertia:
    """The acceleration is the command's, delayed by the robot's lag. A measured pose is too noisy to give it."""

    def __init__(self, tool: Tool, lag_s: float, period_s: float, pose: Pose) -> None:
        self._tool = tool.burden
        self._period_s, self._share = period_s, period_s / (period_s + 0.5 * max(lag_s, _SHORTEST_LAG_S))
        self.set_payload(0.0, ZERO, pose)

    def set_payload(self, mass_kg: float, centre_in_tool: Vector, pose: Pose) -> None:
        self.payload_weight_n = mass_kg * GRAVITY_M_PER_S2
        self._mass_kg, self._centre = self._tool.plus(Burden(mass_kg, centre_in_tool))
        self._half_delayed = self._delayed = vectors.add(pose.xyz, vectors.rotate(pose.xyzw, self._centre))
        self._step = ZERO

    def remove(self, force_n: Vector, moment_nm: Vector, command: Pose) -> tuple[Vector, Vector]:
        """Take off as much of −m a as the reading shows, so that a wrong mass or lag never makes up a force."""
        (x, y, z), share = command.xyz, self._share
        lever = u, v, w = vectors.rotate(command.xyzw, self._centre)
        self._half_delayed = x, y, z = vectors.blend(self._half_delayed, (x + u, y + v, z + w), share)
        (u, v, w), (a, b, c) = self._delayed, self._step
        self._step = x, y, z = share * (x - u), share * (y - v), share * (z - w)
        self._delayed = u + x, v + y, w + z
        x, y, z = a - x, b - y, c - z  # −a, times the period squared.
        shown = force_n[0] * x + force_n[1] * y + force_n[2] * z
        if shown <= 1e-15:
            return force_n, moment_nm
        factor = min(shown / (x * x + y * y + z * z), self._mass_kg / self._period_s**2)
        inertial_n = (factor * x, factor * y, factor * z)
        return vectors.subtract(force_n, inertial_n), vectors.subtract(moment_nm, vectors.cross(lever, inertial_n))
