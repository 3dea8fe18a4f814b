"""Recognising a screw thread in a mesh: its sections are all alike, but turn steadily about one axis."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from shapely import Polygon

from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.outline import Outline
from rdmp_bt.geometry.rings import Ring, Slicer, circle_through
from rdmp_bt.geometry.stack import Layer

# The sections that are compared span 0.9 mm: several turns of the finest thread, and a third of the coarsest.
_SECTIONS, _APART_M = 10, 0.0001
_LEAST_ORBIT_M, _LONGEST_PITCH_M = 2e-5, 0.006
_AREA_SPREAD, _TURN_SPREAD_RAD = 0.02, 0.15
# Standard pitches are multiples of this.
_PITCH_STEP_M = 0.00005


class Thread(NamedTuple):
    axis: Array
    pitch_m: float
    is_void: bool
    crest_m: float
    """The nominal radius, which is the largest."""

    def smoothed(self, ring: Ring) -> Ring:
        """A ring of this thread becomes the circle over its crests. Any other stays."""
        axis = shapely.Point(self.axis)
        furthest_m = float(np.linalg.norm(shapely.get_coordinates(ring.polygon) - self.axis, axis=1).max())
        is_in_thread = abs(furthest_m - self.crest_m) < self.pitch_m
        if ring.is_void != self.is_void or not (is_in_thread and ring.polygon.contains(axis)):
            return ring
        # A lead-in cuts the crests of a screw down, and opens a nut up.
        is_lead_in = (furthest_m - self.crest_m) * (1.0 if self.is_void else -1.0) > 0.05 * self.pitch_m
        radius_m = furthest_m if is_lead_in else self.crest_m
        return Ring(Polygon(Outline.circle(2.0 * radius_m).rim(96) + self.axis), ring.is_void, self.pitch_m)


def threads_in(slicer: Slicer, zone: Layer) -> list[Thread]:
    """Those that run through the middle of this stretch of z, or one of its quarters."""
    span_m, threads = _SECTIONS * _APART_M, list[Thread]()
    if zone.to_m - zone.from_m < 2.0 * span_m:
        return []
    for share in (0.5, 0.25, 0.75):
        first_m = zone.from_m + share * (zone.to_m - zone.from_m) - span_m / 2.0
        sections = [slicer.rings_at(first_m + number * _APART_M) for number in range(_SECTIONS)]
        for ring in sections[0]:
            is_known = any(thread.smoothed(ring) is not ring for thread in threads)
            if not is_known and (thread := _as_thread([_most_like(ring, rings) for rings in sections])):
                threads.append(thread)
    return threads


def _most_like(ring: Ring, others: list[Ring]) -> Ring:
    alike = [other for other in others if other.is_void == ring.is_void]
    return min(alike, key=lambda other: (other.polygon ^ ring.polygon).area, default=ring)


def _as_thread(rings: list[Ring]) -> Thread | None:
    areas = np.array([ring.polygon.area for ring in rings])
    middles = np.array([ring.polygon.centroid.coords[0] for ring in rings])
    if np.ptp(areas) > _AREA_SPREAD * areas.mean() or np.ptp(middles, axis=0).max() < _LEAST_ORBIT_M:
        return None
    axis, _ = circle_through(middles)
    angles_rad = np.unwrap(np.arctan2(*(middles - axis).T[::-1]))
    turns_rad = np.diff(angles_rad)
    rad_per_m = abs(np.polyfit(np.arange(len(rings)) * _APART_M, angles_rad, 1)[0])
    if np.ptp(turns_rad) > 2.0 * _TURN_SPREAD_RAD or rad_per_m < math.tau / _LONGEST_PITCH_M:
        return None
    corners = np.vstack([shapely.get_coordinates(ring.polygon) for ring in rings])
    crest_m = float(np.linalg.norm(corners - axis, axis=1).max())
    pitch_m = round(math.tau / rad_per_m / _PITCH_STEP_M) * _PITCH_STEP_M
    return Thread(axis, pitch_m, rings[0].is_void, crest_m)
