"""The geometry of finding a hole by tilting a part's edge or corner into it. All in the hole's frame."""

import math
from dataclasses import dataclass

import numpy as np

from rdmp_bt.toolkit import HoleGeometry, Pose

Vector = tuple[float, float, float]
# At less, a round edge rides out of the hole instead of centring in it. A corner needs less.
_EDGE_TILT_RAD, _CORNER_TILT_RAD = math.radians(20.0), math.radians(14.0)
_LIKELY_ERROR_M = 0.004
# The tilted part must not reach the bottom.
_DEPTH_SHARE = 0.8
# A corner that is rounded by less than this share of the part's size is still a corner.
_ROUNDING_SHARE = 0.08
# The corner that leads is as near to a right angle as there is. One blunter than this counts as an edge.
_BLUNTEST_CORNER_RAD = math.radians(135.0)


@dataclass(frozen=True)
class Tilt:
    low_point: Vector
    """Of the leading face, in the tool's frame."""
    axes: Pose
    """Turns x to the side of the low point."""
    angle_rad: float
    shift: Vector
    """From the part's seated place to where its low point is surest to be over the opening."""
    pull: float
    """1 or −1: along x, towards the wall."""

    @property
    def pivot(self) -> Pose:
        return Pose(self.low_point, self.axes.xyzw)

    def tilted(self, upright: Pose, share: float) -> Pose:
        """The tool, turned about the low point by this share of the angle."""
        turn = Pose.from_rotation_vector((0.0, -share * self.angle_rad, 0.0))
        return upright @ self.pivot @ turn @ self.pivot.inverse()


def plan_tilt(hole: HoleGeometry, margin_m: float, angle_rad: float | None, attempt: int) -> Tilt:
    """`margin_m` is how far from the walls the low point is to come down, as far as the hole has room."""
    corner, side_rad, is_corner = _leading_point(hole, attempt)
    if hole.is_round:
        room_m, inside = hole.reach_m, corner * max(1.0 - margin_m / hole.reach_m, 0.0)
    else:
        import shapely.ops

        polygon = shapely.Polygon(hole.outline)
        room_m = shapely.maximum_inscribed_circle(polygon, 1e-5).length
        core = polygon.buffer(-min(margin_m, 0.97 * room_m))
        inside = np.array(shapely.ops.nearest_points(core, shapely.Point(corner))[0].coords[0])
    # In a hole with less room than the margin, it comes down further back, and slides in from the surface.
    back_m = max(min(margin_m, _LIKELY_ERROR_M) - room_m, 0.0)
    inside = inside - back_m * np.array([math.cos(side_rad), math.sin(side_rad)])

    steepest_rad = math.asin(min(_DEPTH_SHARE * hole.depth_m / (1.3 * hole.reach_m), 1.0))
    angle_rad = angle_rad or min(_CORNER_TILT_RAD if is_corner else _EDGE_TILT_RAD, steepest_rad)
    # A shaft is a peg that points up, so the part goes the other way.
    pull = -1.0 if hole.is_shaft else 1.0
    x, y = (pull * (inside - corner)).tolist()
    axes = Pose.from_rotation_vector((0.0, 0.0, side_rad))
    return Tilt((float(corner[0]), float(corner[1]), hole.tip_m), axes, angle_rad, (x, y, 0.0), pull)


def _leading_point(hole: HoleGeometry, attempt: int) -> tuple[np.ndarray, float, bool]:
    """The point that goes in first, its direction, and whether it is a corner. Each try has another."""
    if hole.is_round:
        side_rad = math.pi / 2.0 + attempt * 0.75 * math.pi
        return hole.reach_m * np.array([math.cos(side_rad), math.sin(side_rad)]), side_rad, False
    import shapely

    exact = hole.outline
    hull = shapely.orient_polygons(shapely.Polygon(exact).convex_hull.simplify(_ROUNDING_SHARE * hole.reach_m))
    corners = shapely.get_coordinates(hull)[:-1]
    sides = np.roll(corners, -1, axis=0) - corners
    headings = np.arctan2(sides[:, 1], sides[:, 0])
    turns = (headings - np.roll(headings, 1)) % math.tau
    order = np.argsort(np.abs(turns - math.pi / 2.0).round(3), kind="stable")
    sharp = [index for index in order if math.pi - turns[index] < _BLUNTEST_CORNER_RAD]
    choices = sharp or list(order[:: max(len(order) // 4, 1)])
    index = choices[attempt % len(choices)]
    side_rad = float(headings[index] - turns[index] / 2.0 - math.pi / 2.0)
    return exact[(exact @ (math.cos(side_rad), math.sin(side_rad))).argmax()], side_rad, bool(sharp)
