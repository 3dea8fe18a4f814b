"""What a cell declares about a kind of part. All of it is nominal: the truth may differ."""

import functools
import math
from collections.abc import Mapping
from typing import Annotated, Self

import numpy as np
import shapely
import shapely.affinity
from pydantic import Field, PrivateAttr, model_validator
from shapely.geometry.base import BaseGeometry

from rdmp_bt.cell.mesh_keys import MeshKeys
from rdmp_bt.files.models import ONE_OR_MORE, Count, Distance, Length, Mass, Model, NameOfFrame, Size, exactly, mistake
from rdmp_bt.geometry.frames import Frames
from rdmp_bt.geometry.outline import Outline, largest
from rdmp_bt.geometry.pose import DOWNWARDS, Pose
from rdmp_bt.geometry.stack import Loop, Stack

# How far a finger's pad reaches along the tool's y axis, to either side, and beyond the tool point.
PAD_HALF_WIDTH_M, PAD_REACH_M = 0.008, 0.003
# The tool point may be this far above a thin part, of which the pads then still have a millimetre.
ABOVE_TOP_M = 0.002
# From the thinnest circuit board to more than any gripper opens.
THINNEST_M, WIDEST_M = 0.0008, 0.5
# A part that waits for the fingers may be turned by this much.
_GRASP_SKEW_RAD = math.radians(10.0)
_MOST_CORNERS = 400
_SECTION_KEYS = "'diameter', 'size', 'hexagon', 'outline' and 'mesh'"
# Its weight would pass for a touch, unless it is declared as a payload.
_HEAVY_KG = 0.2


class Lugs(Model):
    """Pins that stand out from the leading end, evenly spaced from the tool's y axis on."""

    count: Annotated[Count, Field(le=8)] = 2
    """How many lugs there are."""
    reach: Size
    """How far each stands out."""
    width: Size
    """The width of each lug."""
    height: Size
    """The height of each lug, along the part's axis."""


class Shank(Model):
    """A thinner, round end that leads, as under a screw's head."""

    diameter: Size
    """The shank's diameter."""
    length: Size
    """The shank's length, from the leading end."""


class Part(MeshKeys):
    diameter: Size | None = None
    """The diameter of a round part."""
    size: Annotated[tuple[Size, Size], exactly(2)] | None = None
    """A rectangular part's width along the tool's x axis, which the fingers close on, and its length along y."""
    hexagon: Size | None = None
    """A hexagon's width across the flats, on which the fingers close."""
    outline: (
        Annotated[list[Annotated[tuple[Length, Length], exactly(2)]], Field(min_length=3, max_length=_MOST_CORNERS)]
        | None
    ) = None
    """Any other section: its corners along the tool's x and y axes. Their centre of area is the part's axis."""
    height: Size | None = None
    """The part's overall height. A mesh has its own."""
    bore: Size | None = None
    """The diameter of a hole through it. Its fixtures then have shafts, unless they say otherwise."""
    shank: Shank | None = None
    """A thinner, round end that leads, as on a screw: `diameter` and `length`."""
    chamfer: Distance = 0.0
    """The chamfer on the leading edge that goes in. If the part has a bore, it is the bore's edge."""
    teeth: Annotated[Count, Field(ge=8, le=200)] | None = None
    """Makes a round part a gear, whose `diameter` is that of the teeth's tips."""
    lugs: Lugs | None = None
    """For a bayonet: `count`, `reach`, `width` and `height`."""
    mass: Annotated[Mass, Field(gt=0)] = 0.03
    """The part's mass, for the simulator and for the check of the grip."""
    stands_on: Annotated[list[NameOfFrame], ONE_OR_MORE] = Field(default_factory=list)
    """The frames on which parts of this kind start, z up, or patterns of them. Each is named after its frame."""
    at: Annotated[list[NameOfFrame], ONE_OR_MORE] = Field(default_factory=list)
    """Like `stands_on`, but each frame is where the tool point grasps the part. This needs a `tip`."""
    stated_tip: Size | None = Field(None, alias="tip")
    """How far the held part reaches beyond the tool point. By default, so that the fingers clear its fixtures."""
    _stack: Stack | None = PrivateAttr(None)
    _chosen_tip_m: float | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(each is not None for each in (self.diameter, self.size, self.hexagon, self.outline, self.mesh)) != 1:
            raise mistake(f"a part needs one of {_SECTION_KEYS}")
        if self.at and self.stated_tip is None:
            raise mistake("'tip' is missing: 'at' is where the tool point grasps it; or use 'stands_on'")
        if self.mesh:
            return self
        if self.height is None:
            raise mistake("'height' is missing")
        if (self.stated_tip or 0.0) > self.height + ABOVE_TOP_M:
            raise mistake("'tip' exceeds 'height', so the fingers would close above the part")
        outer = self._declared_outline()
        if not THINNEST_M <= 2.0 * outer.half_width_m <= WIDEST_M:
            raise mistake(_why_not_as_wide(2.0 * outer.half_width_m))
        self._check_features(outer, self.height)
        self._stack = self._declared_stack(outer, self.height)
        return self

    def _check_features(self, outer: Outline, height_m: float) -> None:
        leading = Outline.circle(self.shank.diameter) if self.shank else outer
        if self.shank and (self.shank.length >= height_m or not outer.contains(*leading.rim(32).T).all()):
            raise mistake("'shank' must be shorter and thinner than the part")
        if self.bore and not leading.contains(*Outline.circle(self.bore).grown(self.chamfer + 1e-4).rim(32).T).all():
            raise mistake("'bore' and its 'chamfer' leave no wall")
        leading_m = self.shank.length if self.shank else height_m
        if self.chamfer >= min(0.5 * leading_m, 0.8 * leading.half_width_m, 0.8 * leading.half_length_m):
            raise mistake("'chamfer' must be less than half the part's height, and two fifths of its width")
        if self.lugs and (self.bore or self.shank or not outer.is_round or self.lugs.height >= height_m):
            raise mistake("'lugs' go on a solid, round part that is higher than they are")
        if self.teeth and not (outer.is_round and (self.bore or 0.0) < 2.0 * _root_radius_m(outer, self.teeth)):
            raise mistake("'teeth' go on a round part, and need room outside its bore")

    @property
    def is_heavy(self) -> bool:
        return self.mass >= _HEAVY_KG

    @property
    def stack(self) -> Stack:
        """About the part's axis, along the tool's axes, with its leading face at z = 0."""
        assert self._stack is not None, "a mesh is measured when its cell is loaded"
        return self._stack

    def set_stack(self, stack: Stack) -> None:
        self._stack = stack

    @property
    def tip(self) -> float:
        tip_m = self.stated_tip or self._chosen_tip_m
        assert tip_m is not None, "a tip is chosen when the cell is loaded"
        return tip_m

    def set_chosen_tip(self, tip_m: float) -> None:
        self._chosen_tip_m = tip_m

    @property
    def height_m(self) -> float:
        return -self.stack.from_m

    @functools.cached_property
    def outer(self) -> Outline:
        """What the whole part covers, seen along its axis. A gear counts as round."""
        return covering_outline(self.stack, math.inf)

    @functools.cached_property
    def held(self) -> Outline:
        """The same for the stretch that lies between the fingers."""
        return covering_outline(self.stack, PAD_REACH_M - self.tip)

    @property
    def tooth_pitch_rad(self) -> float:
        """From one tooth to the next. Zero for a part that is no gear."""
        teeth = max(len(loop.teeth) for loop in self.stack.loops)
        return math.tau / teeth if teeth else 0.0

    def is_shaped_like(self, other: "Part") -> bool:
        """Whether it goes into the same holes, and as far."""
        return self is other or (_leading_loops(self) == _leading_loops(other) and math.isclose(self.tip, other.tip))

    def width_range_m(self, turn_rad: float | None = None) -> tuple[float, float]:
        """The least and the most that fingers which hold it from outside can be apart.

        `turn_rad` is the angle from the part's x axis to the one that they close on, where that is known.
        """
        outer = self.held
        if outer.is_round:
            cores_m = [loop.core_radius_m for loop in self.stack.loops if loop.teeth]
            return 2.0 * min([outer.reach_m, *cores_m]), 2.0 * outer.reach_m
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

    def _declared_outline(self) -> Outline:
        if self.hexagon:
            angles_rad = np.radians(30.0 + 60.0 * np.arange(6))
            corners = np.column_stack([np.cos(angles_rad), np.sin(angles_rad)]) * self.hexagon / math.sqrt(3.0)
            return Outline.of(shapely.Polygon(corners))
        if self.outline is None:
            width_m, length_m = self.size or (self.diameter or 0.0,) * 2
            return Outline(self.size is None, width_m / 2.0, length_m / 2.0)
        polygon = shapely.remove_repeated_points(shapely.Polygon(self.outline))
        if not polygon.is_valid or not polygon.area:
            raise mistake("'outline' crosses itself, or encloses nothing; list its corners in order")
        return Outline.of(shapely.affinity.translate(polygon, -polygon.centroid.x, -polygon.centroid.y))

    def _declared_stack(self, outer: Outline, height_m: float) -> Stack:
        body = _gear(outer, self.teeth) if self.teeth else outer
        steps = [(body, height_m)]
        if self.shank:
            steps.append((Outline.circle(self.shank.diameter), self.shank.length))
        elif self.lugs:
            steps.append((_with_lugs(outer, self.lugs), self.lugs.height))
        ends_m = [-length_m for _, length_m in steps[1:]] + [0.0]
        loops = [Loop.prism(outline, -from_m, to_m) for (outline, from_m), to_m in zip(steps, ends_m, strict=True)]

        if self.bore:
            return Stack((*loops, Loop.prism(Outline.circle(self.bore), -height_m, 0.0, (0.0, self.chamfer), True)))
        chamfer_m = min(self.chamfer, 0.3 * self.lugs.width, 0.5 * self.lugs.height) if self.lugs else self.chamfer
        leading = Loop.prism(loops[-1].outline, loops[-1].from_m, 0.0, (0.0, chamfer_m))
        return Stack((*loops[:-1], leading))


def grasp_on_surface(tip_m: float) -> Pose:
    """The tool, in the frame of a surface on which a part with this tip stands."""
    return DOWNWARDS @ Pose((0.0, 0.0, -tip_m))


def standing_offset(parts: Mapping[str, Part], frames: Frames, frame: str, kind: str) -> Pose:
    """In a frame that was made for one kind's grasp: the tool, with this kind standing on the same surface."""
    if frames.is_drawn_otherwise(frame):
        return Pose((0.0, 0.0, round(frames.in_drawn(frame).xyz[2] - parts[kind].tip, 9)))
    owner = next((part for part in parts.values() if frame in part.at), parts[kind])
    return Pose((0.0, 0.0, owner.tip - parts[kind].tip))


def covering_outline(stack: Stack, up_to_m: float) -> Outline:
    """About the axis: what the stack covers from its start up to this z."""
    return _outline_round(tuple(loop for loop in stack.loops if not loop.is_void and loop.from_m < up_to_m))


@functools.lru_cache(maxsize=64)
def _outline_round(loops: tuple[Loop, ...]) -> Outline:
    widest = max(loops, key=lambda loop: loop.polygon.area)
    is_centred = math.hypot(*widest.centre) < 1e-5
    if is_centred and widest.teeth and all(loop.outline.reach_m <= widest.outline.reach_m for loop in loops):
        return Outline.circle(2.0 * widest.outline.reach_m)
    shadow: BaseGeometry = shapely.union_all([loop.polygon for loop in loops])
    if is_centred and shadow.area < 1.001 * widest.polygon.area:
        return widest.outline
    return Outline.of(largest(shadow.convex_hull.simplify(2e-5)))


def twist_lever_m(held: Outline, friction: float) -> float:
    """The moment about its axis at which a part turns in the fingers, for each newton of grip."""
    corners = shapely.get_coordinates(held.polygon)
    on_pad = np.clip(corners[corners[:, 0] > corners[:, 0].max() - 5e-5, 1], -PAD_HALF_WIDTH_M, PAD_HALF_WIDTH_M)
    flat_m = 0.0 if held.is_round else float(np.ptp(on_pad))
    return max(flat_m, friction * held.half_width_m)


def _leading_loops(part: Part) -> list[tuple[Outline, tuple[float, float]]]:
    """Its bores, or else its outside, at the leading face."""
    loops = part.stack.loops_at(-1e-5)
    return [(loop.outline, loop.centre) for loop in [each for each in loops if each.is_void] or loops]


def _root_radius_m(tips: Outline, teeth: int) -> float:
    """A standard tooth is 2.25 modules high."""
    return tips.reach_m * (1.0 - 4.5 / (teeth + 2))


def _gear(tips: Outline, teeth: int) -> Outline:
    """Straight-sided teeth, with some backlash."""
    module_m, root_m = 2.0 * tips.reach_m / (teeth + 2), _root_radius_m(tips, teeth)
    flank = [(root_m, math.asin(0.9 * module_m / root_m)), (tips.reach_m, 0.25 * module_m / tips.reach_m)]
    tooth = [*((radius_m, -angle_rad) for radius_m, angle_rad in flank), *reversed(flank)]
    polar = [(radius_m, math.tau * n / teeth + angle_rad) for n in range(teeth) for radius_m, angle_rad in tooth]
    corners = tuple((radius_m * math.cos(angle), radius_m * math.sin(angle)) for radius_m, angle in polar)
    return Outline(False, tips.reach_m, tips.reach_m, corners)


def _with_lugs(body: Outline, lugs: Lugs) -> Outline:
    first = shapely.box(-lugs.width / 2.0, 0.5 * body.reach_m, lugs.width / 2.0, body.reach_m + lugs.reach)
    all_lugs = [shapely.affinity.rotate(first, 360.0 * n / lugs.count, (0, 0)) for n in range(lugs.count)]
    return Outline.of(largest(shapely.union_all([body.polygon, *all_lugs])))


def _why_not_as_wide(width_m: float) -> str:
    allowed = f"a part must be {THINNEST_M * 1e3:g} to {WIDEST_M * 1e3:g} mm wide"
    return f"{allowed}; a bare number is metres" if width_m > WIDEST_M else allowed
