"""The errors of a wrist sensor."""

import math

import numpy as np

from rdmp_bt.devices.base import Setup
from rdmp_bt.devices.sim.truth import random_stream
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.vectors import Vector

_FULL_BIAS_AT_N = 10.0
_BATCH = 1000


class WristSensor:
    def __init__(self, setup: Setup) -> None:
        sensor = setup.scenario.sensor
        self._random = random_stream(setup, "sensor")
        self._offsets = self._random.normal(0.0, [sensor.force_offset] * 3 + [sensor.moment_offset] * 3)
        self._bias_nm: Vector = tuple(self._random.normal(0.0, sensor.moment_bias, 3).tolist())
        direction = vectors.unit(tuple(self._random.normal(size=3).tolist()))
        self._drift_n_per_s = vectors.scale(direction, sensor.drift)
        self._deviations = [sensor.force_noise] * 3 + [sensor.moment_noise] * 3
        self._errors: list[list[float]] = []

    def measure(self, time_s: float, force_n: Vector, moment_nm: Vector) -> tuple[Vector, Vector]:
        if not self._errors:
            self._errors = np.asarray(self._random.normal(self._offsets, self._deviations, (_BATCH, 6))).tolist()
        fx, fy, fz, mx, my, mz = self._errors.pop()
        load = min(math.hypot(*force_n) / _FULL_BIAS_AT_N, 1.0)
        return (
            vectors.add(vectors.add(force_n, (fx, fy, fz)), vectors.scale(self._drift_n_per_s, time_s)),
            vectors.add(vectors.add(moment_nm, (mx, my, mz)), vectors.scale(self._bias_nm, load)),
        )
