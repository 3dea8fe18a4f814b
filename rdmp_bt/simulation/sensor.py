"""The errors of a wrist sensor."""

import math

import numpy as np

from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.vectors import ZERO, Quaternion, Vector
from rdmp_bt.simulation.scenario import SimulationSetup
from rdmp_bt.simulation.scene import PERIOD_S
from rdmp_bt.simulation.truth import random_stream

_FULL_BIAS_AT_N = 10.0
_BATCH = 1000
_NOISE_BY_AXIS = (1.0, 0.85, 0.5)
# In real logs, an eighth of the noise's power lies below 5 Hz.
_SLOW_POWER_SHARE = 0.125
_SLOW_SAMPLES = round(0.5 / 5.0 / PERIOD_S)
_AXIAL_HYSTERESIS_SHARE = 0.25
_LOAD_IS_OFF_N = 1.0


class WristSensor:
    """Its errors arise at the flange, in the tool's axes. The soft arm's are at the tool point, in the base's."""

    def __init__(self, setup: SimulationSetup) -> None:
        sensor, self._is_soft = setup.scenario.sensor_errors(), setup.scenario.is_soft
        self._random = random_stream(setup, "sensor")
        self._offsets = self._random.normal(0.0, [sensor.force_offset] * 3 + [sensor.moment_offset] * 3)
        self._bias_nm: Vector = tuple(self._random.normal(0.0, sensor.moment_bias, 3).tolist())
        direction = vectors.unit(tuple(self._random.normal(size=3).tolist()))
        self._drift_n_per_s = vectors.scale(direction, sensor.drift)
        by_axis = (1.0, 1.0, 1.0) if self._is_soft else _NOISE_BY_AXIS
        self._deviations = np.array([sensor.force_noise * share for share in by_axis] + [sensor.moment_noise] * 3)
        self._flange = ZERO if self._is_soft else setup.tool.point.pose.inverse().xyz
        self._errors: list[list[float]] = []
        self._hysteresis = sensor.hysteresis
        self._peak_n = ZERO
        self.left_behind_n = ZERO

    def measure(self, time_s: float, tool: Quaternion, force_n: Vector, moment_nm: Vector) -> tuple[Vector, Vector]:
        """From the true wrench in the tool's axes to the reading in the base's."""
        if not self._errors:
            errors = self._offsets + self._deviations * self._noise()
            errors[:, :3] += np.outer(time_s + PERIOD_S * np.arange(_BATCH)[::-1], self._drift_n_per_s)
            errors[:, 3:] += np.cross(self._flange, errors[:, :3])
            self._errors = errors.tolist()
        load_n = math.hypot(*force_n)
        if self._hysteresis and (load_n >= _LOAD_IS_OFF_N or self._peak_n is not ZERO):
            self._remember(force_n, load_n)
        if self._is_soft:
            force_n, moment_nm = vectors.rotate(tool, force_n), vectors.rotate(tool, moment_nm)
        (fx, fy, fz), (mx, my, mz), (x, y, z, u, v, w) = force_n, moment_nm, self._errors.pop()
        (a, b, c), (d, e, f) = self.left_behind_n, vectors.cross(self._flange, self.left_behind_n)
        p, q, r = self._bias_nm
        share = load_n / _FULL_BIAS_AT_N if load_n < _FULL_BIAS_AT_N else 1.0
        force_n = fx + x + a, fy + y + b, fz + z + c
        moment_nm = mx + u + d + share * p, my + v + e + share * q, mz + w + f + share * r
        return (
            (force_n, moment_nm) if self._is_soft else (vectors.rotate(tool, force_n), vectors.rotate(tool, moment_nm))
        )

    def _noise(self) -> np.ndarray:
        white = self._random.normal(size=(_BATCH, 6))
        if self._is_soft:
            return white
        sums = np.cumsum(self._random.normal(size=(_BATCH + _SLOW_SAMPLES, 6)), axis=0)
        slow = (sums[_SLOW_SAMPLES:] - sums[:-_SLOW_SAMPLES]) / math.sqrt(_SLOW_SAMPLES)
        return np.asarray(math.sqrt(1.0 - _SLOW_POWER_SHARE) * white + math.sqrt(_SLOW_POWER_SHARE) * slow)

    def _remember(self, force_n: Vector, load_n: float) -> None:
        """As a load goes, it leaves a share of its peak behind, in place of what a smaller one had left."""
        if load_n >= _LOAD_IS_OFF_N:
            self._peak_n = force_n if load_n > math.hypot(*self._peak_n) else self._peak_n
        elif self._peak_n is not ZERO:
            x, y, z = vectors.scale(self._peak_n, -self._hysteresis)
            left_n, self._peak_n = (x, y, z * _AXIAL_HYSTERESIS_SHARE), ZERO
            self.left_behind_n = max(self.left_behind_n, left_n, key=lambda force: math.hypot(*force))
