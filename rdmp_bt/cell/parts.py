"""What a cell declares about its parts and fixtures. All of it is nominal: the truth may differ."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from rdmp_bt.files.models import ONE_OR_MORE, Angle, Count, Distance, Length, Mass, Model, Name, Size, exactly, mistake
from rdmp_bt.geometry.frames import Frames
from rdmp_bt.geometry.outline import Outline, largest

MeshUnit = Literal["m", "cm", "mm", "in"]
FLOOR_M = 0.02
"""How thick a fixture is taken to be under its holes."""
ABOVE_MOUTH_M = 0.01
"""From this far above a hole's mouth on, a part counts as near it."""
# A part that waits for the fingers may be turned by this much.
_GRASP_SKEW_RAD = math.radians(10.0)
# How far the fingers reach beyond the tool point, with some room.
_FINGERTIP_M = 0.005
_MOST_CORNERS = 400
# From the thinnest circuit board to more than any gripper opens.
THINNEST_M, WIDEST_M = 0.0008, 0.5
# With less room to tilt than this at full depth, a part wedges in a fixture that is 1° off.
_LEAST_FREE_TILT_RAD = math.radians(1.5)
# A chamfer that leads in less than this is too small a target for probing.
_LEAST_CAPTURE_M = 0.001


@dataclass(frozen=True)
class PartShape:
    """A prism about the part's axis, in the tool's frame."""

    outer: Outline
    bore: Outline | None
    height_m: float
    chamfer_m: float
    widens_at_m: float = math.inf
    """How far behind its leading face a mesh outgrows that prism."""


class Lugs(Model):
    """Pins that stand out from the leading end, evenly spaced from the tool's y axis on."""

    count: Annotated[Count, Field(le=8)] = 2
    reach: Size
    """How far each stands out."""
    width: Size
    height: Size


class Part(Model):
    diameter: Size | None = None
    size: Annotated[tuple[Size, Size], exactly(2)] | None = None
    """A rectangular part's width along the tool's x axis, which the fingers close on, and its length along y."""
    outline: (
        Annotated[list[Annotated[tuple[Length, Length], exactly(2)]], Field(min_length=3, max_length=_MOST_CORNERS)]
        | None
    ) = None
    """Any other section: its corners along the tool's x and y axes. Their centre of area is the part's axis."""
    mesh: Name | None = None
    """Or an STL or OBJ file, in which the part stands on its leading face with z up."""
    unit: MeshUnit | None = None
    """Of the mesh, where that is not plainly metres or millimetres."""
    bore: Size | None = None
    """The diameter of a hole through it. Its fixtures then have shafts."""
    chamfer: Distance = 0.0
    """On the leading edge that goes in: the bore's, if it has one."""
    teeth: Annotated[Count, Field(ge=8, le=200)] | None = None
    """Makes a round part a gear, whose `diameter` is that of the teeth's tips."""
    lugs: Lugs | None = None
    """For a bayonet: `count`, `reach`, `width` and `height`."""
    height: Size | None = None
    """A mesh has its own."""
    tip: Size
    """How far the held part reaches beyond the tool point."""
    mass: Annotated[Mass, Field(gt=0)] = 0.03
    at: Annotated[list[Name], ONE_OR_MORE] = Field(default_factory=list)
    """The frames where parts of this kind start, or patterns of them. Each is named after its frame."""
    _shape: PartShape | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(each is not None for each in (self.diameter, self.size, self.outline, self.mesh)) != 1:
            raise mistake("a part needs one of 'diameter', 'size', 'outline' and 'mesh'")
        if self.mesh:
            return self
        if self.height is None:
            raise mistake("'height' is missing")
        if self.tip > self.height:
            raise mistake("'tip' exceeds 'height', so the fingers would close above the part")
        outer, bore = self._outer(), Outline.circle(self.bore) if self.bore else None
        if not THINNEST_M <= 2.0 * outer.half_width_m <= WIDEST_M:
            raise mistake(_why_not_as_wide(2.0 * outer.half_width_m))
        if bore and not outer.contains(*bore.grown(self.chamfer + 1e-4).rim(32).T).all():
            raise mistake("'bore' and its 'chamfer' leave no wall")
        if self.chamfer >= min(0.5 * self.height, 0.8 * outer.half_width_m, 0.8 * outer.half_length_m):
            raise mistake("'chamfer' must be less than half the part's height, and two fifths of its width")
        if self.lugs and (bore or not outer.is_round):
            raise mistake("'lugs' go on a solid, round part")
        if self.teeth and not (outer.is_round and (self.bore or 0.0) < 2.0 * self.root_radius_m):
            raise mistake("'teeth' go on a round part, and need room outside its bore")
        self._shape = PartShape(outer, bore, self.height, self.chamfer)
        return self

    @property
    def shape(self) -> PartShape:
        assert self._shape is not None, "a mesh is measured when its cell is loaded"
        return self._shape

    def set_measured(self, shape: PartShape) -> None:
        self._shape = shape

    @functools.cached_property
    def lug_outlines(self) -> list[Outline]:
        import shapely.affinity

        if not self.lugs:
            return []
        lugs, radius_m = self.lugs, self.shape.outer.reach_m
        first = shapely.box(-lugs.width / 2.0, 0.5 * radius_m, lugs.width / 2.0, radius_m + lugs.reach)
        return [Outline.of(shapely.affinity.rotate(first, 360.0 * n / lugs.count, (0, 0))) for n in range(lugs.count)]

    @property
    def root_radius_m(self) -> float:
        """A standard tooth is 2.25 modules high."""
        return 0.5 * (self.diameter or 0.0) * (1.0 - 4.5 / ((self.teeth or 0) + 2))

    @functools.cached_property
    def tooth_outlines(self) -> list[Outline]:
        """Straight-sided, with some backlash."""
        import shapely.affinity

        if not (self.teeth and self.diameter):
            return []
        module_m, tip_m, root_m = self.diameter / (self.teeth + 2), self.diameter / 2.0, 0.98 * self.root_radius_m
        side = [(root_m, module_m), (tip_m, 0.25 * module_m)]
        first = shapely.Polygon([*side, *((x, -y) for x, y in reversed(side))])
        return [Outline.of(shapely.affinity.rotate(first, 360.0 * n / self.teeth, (0, 0))) for n in range(self.teeth)]

    def is_shaped_like(self, other: "Part") -> bool:
        """Whether it goes into the same holes, and as far."""
        return self.mating == other.mating and math.isclose(self.tip, other.tip)

    def width_range_m(self, turn_rad: float | None = None) -> tuple[float, float]:
        """The least and the most that fingers which hold it from outside can be apart.

        `turn_rad` is the angle from the part's x axis to the one that they close on, where that is known.
        """
        outer = self.shape.outer
        if outer.is_round:
            return 2.0 * (self.root_radius_m if self.teeth else outer.reach_m), 2.0 * outer.reach_m
        import shapely

        if turn_rad is None:
            thinnest_m = 2.0 * shapely.maximum_inscribed_circle(outer.polygon, 1e-5).length
            return thinnest_m, 2.0 * outer.reach_m
        angles_rad = turn_rad + np.linspace(-_GRASP_SKEW_RAD, _GRASP_SKEW_RAD, 9)
        directions = np.column_stack([np.cos(angles_rad), np.sin(angles_rad)])
        # Narrow pads may touch only on the line through its axis. Wide ones touch its furthest corners.
        lines = [shapely.LineString([-outer.reach_m * each, outer.reach_m * each]) for each in directions]
        least_m = min(line.intersection(outer.polygon).length for line in lines)
        most_m = np.ptp(np.array(outer.polygon.exterior.coords) @ directions.T, axis=0).max()
        return least_m, float(most_m)

    @property
    def mating(self) -> Outline:
        """The outline that meets the fixture."""
        if not self.lugs:
            return self.shape.bore or self.shape.outer
        import shapely

        return Outline.of(largest(shapely.union_all([each.polygon for each in (self.shape.outer, *self.lug_outlines)])))

    def _outer(self) -> Outline:
        if self.outline is None:
            width_m, length_m = self.size or (self.diameter or 0.0,) * 2
            return Outline(self.size is None, width_m / 2.0, length_m / 2.0)
        import shapely.affinity

        polygon = shapely.remove_repeated_points(shapely.Polygon(self.outline))
        if not polygon.is_valid or not polygon.area:
            raise mistake("'outline' crosses itself, or encloses nothing; list its corners in order")
        return Outline.of(shapely.affinity.translate(polygon, -polygon.centroid.x, -polygon.centroid.y))


def _why_not_as_wide(width_m: float) -> str:
    allowed = f"a part must be {THINNEST_M * 1e3:g} to {WIDEST_M * 1e3:g} mm wide"
    return f"{allowed}; a bare number is metres" if width_m > WIDEST_M else allowed


@dataclass(frozen=True)
class Hole:
    """One hole's or shaft's nominal shape, in its own frame, whose z axis points the way in."""

    fixture: str
    part: Outline
    """The part's outline that meets it: for a shaft, the bore."""
    tip_m: float
    depth_m: float
    clearance_m: float
    chamfer_m: float
    """The fixture's and the part's together."""
    is_shaft: bool = False
    part_chamfer_m: float = 0.0
    measured_wall: Outline | None = None
    part_height_m: float = 0.0
    mounted_on: str | None = None
    lock_rad: float = 0.0
    lower_part_height_m: float | None = None
    """In a stack: the height of the part that this one rests on, or goes into."""
    part_mass_kg: float = 0.0
    askew_rad: float = 0.0
    """By how much its part may sit askew in the fingers, about the x axis."""

    @property
    def carrier(self) -> str:
        """The frame that moves with it."""
        return self.mounted_on or self.fixture

    @property
    def wall(self) -> Outline:
        """The section of the hole, or of the shaft."""
        return self.measured_wall or self.part.grown(self.clearance_m / (-2.0 if self.is_shaft else 2.0))

    @property
    def capture_m(self) -> float:
        """How far off a part may be and still be led in."""
        return self.clearance_m / 2.0 + self.chamfer_m

    @property
    def mouth_m(self) -> float:
        """Where along z the surface is."""
        return self.tip_m - self.depth_m

    @property
    def needs_search(self) -> bool:
        """Whether a part could not be aimed well enough for the chamfer to lead it in."""
        return self.capture_m < _LEAST_CAPTURE_M

    @property
    def free_depth_m(self) -> float:
        """How deep a part goes before it may stick, by being a little tilted or turned."""
        return self.clearance_m / (_LEAST_FREE_TILT_RAD + self.askew_rad) if self.part.is_round else 0.0

    @property
    def can_wedge(self) -> bool:
        return self.free_depth_m < self.depth_m

    @property
    def edge_lead_m(self) -> float:
        """How far the edge of a part that is askew may be ahead of its middle."""
        return self.askew_rad * self.part.half_length_m


class Fixture(Model):
    """Something with holes or shafts, named after its frame. It is rigid: they move together."""

    part: Name
    holes: Annotated[list[Name], ONE_OR_MORE] = Field(default_factory=list)
    """The frames where the tool ends with the part seated. By default, all frames directly on the fixture."""
    depth: Size | None = None
    """Of a hole, or the length of a shaft."""
    clearance: Size | None = None
    """How much room the part has, across both sides."""
    chamfer: Distance = 0.0
    mesh: Name | None = None
    """Instead of those three: an STL or OBJ file, in the fixture's frame, from which they are measured."""
    unit: MeshUnit | None = None
    """Of the mesh, where that is not plainly metres or millimetres."""
    lock: Annotated[Angle, Field(ge=-2.5, le=2.5)] = 0.0
    """For a part with lugs: how far it can turn about the tool's z axis, once it is at the bottom."""
    mounted_on: Name | None = None
    """A frame above it, such as a board, to which it is fixed. A correction then moves all that is on that."""
    in_part: Name | None = None
    """For [a stack](#stacks): the part that has its holes, or that its part rests on. Name its `at` frame."""
    surround: Size = 0.05
    """How far the surface reaches from a hole's centre."""
    _measured: dict[str, Hole] = PrivateAttr(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if missing := [key for key in ("depth", "clearance") if not (self.mesh or getattr(self, key))]:
            raise mistake(f"'{missing[0]}' is missing")
        if self.depth and self.chamfer >= self.depth:
            raise mistake("'chamfer' must be less than 'depth'")
        return self

    def frames_of_holes(self, name: str, frames: Frames) -> list[str]:
        return self.holes or frames.children(name) or [name]

    def set_measured(self, frame: str, hole: Hole) -> None:
        self._measured[frame] = hole

    def hole(self, name: str, frame: str, part: Part) -> Hole:
        hole = self._measured[frame] if self.mesh else self._declared_hole(name, part)
        return dataclasses.replace(
            hole,
            part_height_m=part.shape.height_m,
            part_mass_kg=part.mass,
            mounted_on=self.mounted_on,
            lock_rad=self.lock,
        )

    def _declared_hole(self, name: str, part: Part) -> Hole:
        assert self.depth and self.clearance
        shape = part.shape
        chamfer_m, is_shaft = self.chamfer + shape.chamfer_m, shape.bore is not None
        return Hole(name, part.mating, part.tip, self.depth, self.clearance, chamfer_m, is_shaft, shape.chamfer_m)


def clear_of_part_m(hole: Hole | None) -> float:
    """How far the tool must go straight back until a part is out of its hole, and open fingers are off the part."""
    return max(hole.depth_m, hole.part_height_m - hole.tip_m + _FINGERTIP_M) if hole else ABOVE_MOUTH_M


def plate_reaches_m(frames: Frames, fixtures: Mapping[str, Fixture], holes: Mapping[str, Hole]) -> dict[str, float]:
    """How far the surface reaches round each hole that is not in a part: at most halfway to the next."""
    names = [name for name, hole in holes.items() if not fixtures[hole.fixture].in_part]
    places, reaches_m = np.array([frames.in_base(name).xyz for name in names]), {}
    for index, name in enumerate(names):
        others_m = np.delete(np.linalg.norm(places - places[index], axis=1), index)
        reaches_m[name] = max(float(np.min(others_m / 2.0, initial=fixtures[holes[name].fixture].surround)), 1e-3)
    return reaches_m


def declared_holes(
    frames: Frames, parts: Mapping[str, Part], fixtures: Mapping[str, Fixture], askew_rad: float = 0.0
) -> dict[str, Hole]:
    """Every hole and shaft of every fixture, by the name of its frame."""
    holes = {}
    for name, fixture in fixtures.items():
        for frame in fixture.frames_of_holes(name, frames):
            hole = fixture.hole(name, frame, parts[fixture.part])
            lower_m = next((part.shape.height_m for part in parts.values() if fixture.in_part in part.at), None)
            holes[frame] = dataclasses.replace(hole, lower_part_height_m=lower_m, askew_rad=askew_rad)
    return holes
