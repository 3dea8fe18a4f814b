"""The transformation system, written for the error e = y − y_x: ë = −D ė − K e + coupling.

Integrating the error, by the exact step of its linear system, keeps an undisturbed command on the
path to rounding, in both directions. K and D never depend on the motion's duration.
"""

import cmath
import functools
import math

from rdmp_bt.geometry.vectors import ZERO, Vector

STIFFNESS_PER_S2 = 400.0  # K
DAMPING_PER_S = 40.0  # D, critical
_NEGLIGIBLE = 1e-9


@functools.lru_cache(maxsize=64)
def _transition(stiffness: float, damping: float, dt_s: float) -> tuple[float, float, float, float]:
    """exp(A dt) for A = [[0, 1], [−K, −D]], row by row."""
    half = 0.5 * damping
    spread = cmath.sqrt(half * half - stiffness)
    slow, fast = cmath.exp((spread - half) * dt_s), cmath.exp((-spread - half) * dt_s)
    even = (0.5 * (slow + fast)).real
    odd = ((slow - fast) / (2.0 * spread)).real if abs(spread) > 1e-6 else dt_s * math.exp(-half * dt_s)
    return even + half * odd, odd, -stiffness * odd, even - half * odd


class Spring:
    """Three axes of the error."""

    def __init__(self) -> None:
        self.offset = ZERO
        self.velocity = ZERO

    def step(
        self,
        dt_s: float,
        rest: Vector = ZERO,
        stiffness: float = STIFFNESS_PER_S2,
        damping: float = DAMPING_PER_S,
    ) -> None:
        """A coupling term c that is constant over the step enters as the rest position c / K."""
        a, b, c, d = _transition(stiffness, damping, dt_s)
        rx, ry, rz = rest
        x, y, z = self.offset[0] - rx, self.offset[1] - ry, self.offset[2] - rz
        u, v, w = self.velocity
        if math.hypot(x, y, z, u, v, w) < _NEGLIGIBLE:
            self.offset, self.velocity = rest, ZERO
            return
        self.offset = (rx + a * x + b * u, ry + a * y + b * v, rz + a * z + b * w)
        self.velocity = (c * x + d * u, c * y + d * v, c * z + d * w)

    def acceleration(self, rest: Vector) -> Vector:
        x, y, z = (
            -STIFFNESS_PER_S2 * (offset - at) - DAMPING_PER_S * velocity
            for offset, at, velocity in zip(self.offset, rest, self.velocity, strict=True)
        )
        return x, y, z
