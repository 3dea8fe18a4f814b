"""The geometry of finding a hole by tilting a part's edge or corner into it. All in the hole's frame."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rdmp_bt.toolkit import HoleGeometry, Pose

Vector = tuple[float, float, float]
# At less, a round edge rides out of the hole instead of centring in it.
_EDGE_TILT_RAD = math.radians(20.0)
# A corner leans across its face, and along it. The corner of a board leans far, to reach past the slot's chamfer.
_ACROSS_RAD, _ALONG_RAD, _BOARD_RAD = math.radians(16.0), math.radians(11.0), math.radians(15.0)
# It leans along its face by this more than it may be askew, so that it is sure which corner is lowest.
_SURELY_LOWEST_RAD = math.radians(3.5)
# With less, the tilt of a fixture leaves too little of a wide part's corner below the chamfer.
_LEAST_LEAN_RAD = math.radians(3.5)
# Of the hole's depth: how far a round edge may dip, and a corner.
_EDGE_DEPTH_SHARE, _CORNER_DEPTH_SHARE = 0.6, 0.4
# A corner that is rounded by less than this share of the part's size is still a corner.
_ROUNDING_SHARE = 0.08
# A side is a face if it has this share of the part's size along it. A corner blunter than this is none.
_LEAST_FACE_SHARE, _BLUNTEST_CORNER_RAD = 0.45, math.radians(135.0)
# The first wall must push about along the axis in which the grip is firm.
_FURTHEST_FROM_X_RAD = math.radians(25.0)
# With more corners, a section is as good as round. A side is straight to within the second figure.
_MOST_POLYGON_CORNERS, _STRAIGHT_WITHIN_M = 8, 1e-5
# A part is a board if it is this many times as long as it is thick.
_BOARD_RATIO = 6.0
# A board with less chamfer than this also leans across its face, to be caught by its slot.
_LEAST_BOARD_CHAMFER_M = 0.00025


class Face(NamedTuple):
    """A flat side of the part, which ends in the corner that leads."""

    corner: NDArray[np.float64]
    normal_rad: float
    """The direction in which it faces."""
    side: float
    """1 if the corner is at its left end, as seen from inside the part with z up. Otherwise −1."""
    length_m: float
    thickness_m: float
    """Of the part behind it."""


@dataclass(frozen=True)
class Tilt:
    shape: Literal["round", "corner", "board", "pins"]
    low_point: Vector
    """Of the leading face, in the tool's frame."""
    axes: Pose
    """Turns x to the wall that the low point is taken to first."""
    across_rad: float
    """By which it leans towards that wall."""
    along_rad: float
    """By which it leans along it, towards y."""
    length_m: float
    """Of the part along that wall."""
    thickness_m: float
    pull: float
    """1 or −1: along x, towards the wall. A shaft is a peg that points up, so the part goes the other way."""

    @property
    def side(self) -> float:
        """1 or −1: along y, to the side of the corner."""
        return math.copysign(1.0, self.along_rad)

    @property
    def towards_walls(self) -> NDArray[np.float64]:
        """In the tool's axes: 1 towards each wall that the part ends against."""
        return self.axes.rotate(
            (self.pull, self.pull * self.side if self.along_rad and self.shape != "pins" else 0.0, 0.0)
        )

    @property
    def pivot(self) -> Pose:
        return Pose(self.low_point, self.axes.xyzw)

    @property
    def rests_on_far_end(self) -> bool:
        """Whether it is the end opposite the corner that keeps that from sinking further, and not the far side."""
        far_side_m, far_end_m = (
            self.thickness_m * math.sin(self.across_rad),
            self.length_m * abs(math.sin(self.along_rad)),
        )
        return self.shape == "corner" and self.pull > 0.0 and far_side_m > far_end_m

    def turn(self, share: float) -> Pose:
        """Turns the tool about the low point, by this share of the tilt."""
        # In this order, the face keeps its line on the surface at every share.
        across = Pose.from_rotation_vector((0.0, -share * self.across_rad, 0.0))
        along = Pose.from_rotation_vector((share * self.along_rad, 0.0, 0.0))
        return self.pivot @ across @ along @ self.pivot.inverse()


def plan_tilt(hole: HoleGeometry, angle_rad: float | None, attempt: int) -> Tilt:
    """The first wall lies along the tool's x axis, in which any grip is firm. Each try takes another side."""
    pull = -1.0 if hole.is_shaft else 1.0
    if hole.pins:
        return _tilt_for_pins(hole, angle_rad, attempt, pull)
    faces = [] if hole.is_round else _faces(hole)
    if not faces:
        side_rad = attempt * math.pi
        axes = Pose.from_rotation_vector((0.0, 0.0, side_rad))
        x_m, y_m = hole.outline[(math.cos(side_rad) * hole.outline[:, 0]).argmax()]
        low_point = (float(x_m), float(y_m), hole.tip_m)
        across_rad = angle_rad or _edge_tilt_rad(hole, hole.half_width_m)
        return Tilt("round", low_point, axes, across_rad, 0.0, 2.0 * hole.half_length_m, 2.0 * hole.half_width_m, pull)

    face = faces[attempt % len(faces)]
    axes = Pose.from_rotation_vector((0.0, 0.0, face.normal_rad))
    low_point = (float(face.corner[0]), float(face.corner[1]), hole.tip_m)
    if face.length_m > _BOARD_RATIO * face.thickness_m:
        across_rad = _ACROSS_RAD if hole.chamfer_m < _LEAST_BOARD_CHAMFER_M else 0.0
        along_rad = face.side * (angle_rad or _BOARD_RAD)
        return Tilt("board", low_point, axes, across_rad, along_rad, face.length_m, face.thickness_m, pull)
    dip_m = _CORNER_DEPTH_SHARE * hole.depth_m
    across_rad = angle_rad or _lean_rad(min(_ACROSS_RAD, hole.room_to_tilt_rad), dip_m, face.thickness_m)
    along_rad = max(_lean_rad(min(_ALONG_RAD, across_rad), dip_m, face.length_m), hole.askew_rad + _SURELY_LOWEST_RAD)
    return Tilt("corner", low_point, axes, across_rad, face.side * along_rad, face.length_m, face.thickness_m, pull)


def _edge_tilt_rad(hole: HoleGeometry, radius_m: float) -> float:
    return _lean_rad(min(_EDGE_TILT_RAD, hole.room_to_tilt_rad), _EDGE_DEPTH_SHARE * hole.depth_m, radius_m)


def _tilt_for_pins(hole: HoleGeometry, angle_rad: float | None, attempt: int, pull: float) -> Tilt:
    """The pin that is furthest along x leads. If others are about as far, it also leans away from those."""
    axes = Pose.from_rotation_vector((0.0, 0.0, attempt * math.pi))
    centres = np.array([centre for centre, _ in hole.pins]) * math.cos(attempt * math.pi)
    first = int((centres @ (1.0, 0.2)).argmax())
    centre, outline = hole.pins[first]
    width_m, length_m = np.ptp(outline, axis=0).tolist()
    across_rad = angle_rad or _edge_tilt_rad(hole, width_m / 2.0)

    along_rad, clear_m = 0.0, hole.chamfer_m + width_m * math.sin(across_rad) / 2.0
    for x_m, y_m in (centres[first] - centres).tolist():
        lacking_m = clear_m + hole.askew_rad * abs(y_m) - x_m * math.sin(across_rad)
        if y_m > width_m and lacking_m > 0.0:
            along_rad = max(along_rad, min(lacking_m / y_m, _ALONG_RAD))
    downhill = axes.rotate((math.sin(across_rad), math.sin(along_rad), 0.0))[:2]
    x_m, y_m = centre + outline[(outline @ downhill).argmax()]
    return Tilt("pins", (float(x_m), float(y_m), hole.tip_m), axes, across_rad, along_rad, length_m, width_m, pull)


def is_held_by_corners(hole: HoleGeometry) -> bool:
    """Whether it is a polygon that has no side to be taken to a wall along the tool's x axis."""
    import shapely

    if hole.is_round or hole.pins or _faces(hole):
        return False
    corners = shapely.get_coordinates(shapely.Polygon(hole.outline).simplify(_STRAIGHT_WITHIN_M))[:-1]
    return len(corners) <= _MOST_POLYGON_CORNERS


def _lean_rad(usual_rad: float, dip_m: float, width_m: float) -> float:
    """A wide part leans less, so that it does not reach the bottom."""
    return min(usual_rad, max(math.asin(min(dip_m / width_m, 1.0)), _LEAST_LEAN_RAD))


def _faces(hole: HoleGeometry) -> list[Face]:
    """Each face with each of its corners: the best first, and only those that are about as good."""
    import shapely

    exact = hole.outline
    outline = shapely.Polygon(exact)
    rounding_m = _ROUNDING_SHARE * min(hole.half_width_m, hole.half_length_m)
    corners = shapely.get_coordinates(shapely.orient_polygons(outline.convex_hull.simplify(rounding_m)))[:-1]
    sides = np.roll(corners, -1, axis=0) - corners
    headings_rad = np.arctan2(sides[:, 1], sides[:, 0])
    turns_rad = (headings_rad - np.roll(headings_rad, 1)) % math.tau

    ranked = []
    for index, heading_rad in enumerate(headings_rad.tolist()):
        along = np.array([math.cos(heading_rad), math.sin(heading_rad)])
        normal = np.array([along[1], -along[0]])
        length_m, thickness_m = float(np.linalg.norm(sides[index])), float(np.ptp(exact @ normal))
        is_on_part = outline.exterior.distance(shapely.Point(corners[index] + sides[index] / 2.0)) < rounding_m
        if length_m < _LEAST_FACE_SHARE * np.ptp(exact @ along) or not is_on_part:
            continue
        is_board = length_m > _BOARD_RATIO * thickness_m
        if not is_board and abs(normal[0]) < math.cos(_FURTHEST_FROM_X_RAD):
            continue
        for side, at in ((1.0, (index + 1) % len(corners)), (-1.0, index)):
            if math.pi - turns_rad[at] > _BLUNTEST_CORNER_RAD:
                continue
            merit = 2.0 * is_board + abs(normal[0]) + 0.2 * turns_rad[at]
            ranked.append((merit, Face(corners[at], heading_rad - math.pi / 2.0, side, length_m, thickness_m)))
    ranked.sort(key=lambda each: -round(each[0], 2))
    return [face for merit, face in ranked if merit > ranked[0][0] - 0.1]
