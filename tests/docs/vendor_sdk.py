"""Stands for the maker's library in the examples of docs/python.md: an arm above a springy floor.

The arm feels nothing itself, so a run notices the floor only through the force sensor.
"""

import os
import time
from types import SimpleNamespace

FLOOR_M = 0.19
_FLOOR_STIFFNESS_N_PER_M = 20e3
_PERIOD_S = 0.004
_STROKE_S = 0.1
_OPEN_MM = 80.0
_NO_LOAD = (0.0, 0.0, 0.0)

_tool = SimpleNamespace(position_m=(0.45, 0.0, 0.2), quaternion_xyzw=(1.0, 0.0, 0.0, 0.0))


class Arm:
    def __init__(self, host):
        self._time_s = 0.0

    def wait_for_cycle(self):
        time.sleep(_PERIOD_S)
        self._time_s += _PERIOD_S
        return SimpleNamespace(time_s=self._time_s, force_n=_NO_LOAD, moment_nm=_NO_LOAD, **vars(_tool))

    def servo_to(self, position_m, quaternion_xyzw):
        _tool.position_m, _tool.quaternion_xyzw = position_m, quaternion_xyzw

    def disconnect(self):
        pass


class Hand:
    """A part lies between the fingers if the environment gives its width, as PART_MM."""

    def __init__(self, port):
        self._width_mm, self._stops_at_s = _OPEN_MM, 0.0

    def start_closing(self, force_n):
        self._start(float(os.environ.get("PART_MM", 0.0)))

    def start_opening(self):
        self._start(_OPEN_MM)

    def newest_status(self):
        is_moving = time.monotonic() < self._stops_at_s
        has_object = not is_moving and 0.0 < self._width_mm < _OPEN_MM
        return SimpleNamespace(is_moving=is_moving, has_object=has_object, width_mm=self._width_mm)

    def _start(self, width_mm):
        self._width_mm, self._stops_at_s = width_mm, time.monotonic() + _STROKE_S


class Sensor:
    """Its z axis points down, like the tool's, so the floor pushes along -z."""

    def __init__(self, port):
        pass

    def wait_for_packet(self):
        time.sleep(_PERIOD_S / 2)
        push_n = _FLOOR_STIFFNESS_N_PER_M * max(FLOOR_M - _tool.position_m[2], 0.0)
        return SimpleNamespace(time_s=time.monotonic(), force_n=(0.0, 0.0, -push_n), moment_nm=_NO_LOAD)
