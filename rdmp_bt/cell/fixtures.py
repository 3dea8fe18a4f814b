"""What a cell declares about its fixtures, and the material that they are taken to have."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
import shapely
import shapely.affinity
from pydantic import Field, PrivateAttr, model_validator

from rdmp_bt.cell.holes import Hole
from rdmp_bt.cell.mesh_keys import MeshKeys
from rdmp_bt.cell.parts import Part
from rdmp_bt.files.models import (
    ONE_OR_MORE,
    Angle,
    Distance,
    Measured,
    Name,
    NameOfFrame,
    NameOfPart,
    Naming,
    Size,
    mistake,
)
from rdmp_bt.files.units import as_written
from rdmp_bt.geometry.frames import Frames
from rdmp_bt.geometry.outline import Outline, largest
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.rings import outline_of
from rdmp_bt.geometry.stack import SAME_LEVEL_M, Loop, Stack, layers_between

FLOOR_M = 0.02
"""How thick a fixture is taken to be under its holes."""
# A plate that is given by its figures has no edge, until `surround` and its neighbours give it one.
_ENDLESS = Outline(False, 5.0, 5.0)
# A blind bore takes a shaft, as a cap does, if it is this share of the part's width. A smaller one is for a screw.
_CAP_SHARE = 0.6
_GROOVE_STEP_RAD = math.radians(5.0)
# Of a thread's pitch: its play across both sides, where none is stated.
THREAD_CLEARANCE_SHARE = 0.16

Pitch = Annotated[float, Field(ge=0.0003, le=0.006), Measured("length")]


class Fixture(MeshKeys):
    """Something with holes or shafts, named after its frame. It is rigid: they move together."""

    part: Annotated[Name, Naming("kind of part")] | None = None
    """The kind of part that it takes. Without one, a `mesh` only carries the fixtures that are `mounted_on` it."""
    mouths: Annotated[list[NameOfFrame], ONE_OR_MORE] = Field(default_factory=list)
    """Frames in the middle of its openings, or on top of its shafts, with z pointing out. Or patterns of them."""
    holes: Annotated[list[NameOfFrame], ONE_OR_MORE] = Field(default_factory=list)
    """Instead of `mouths`: the frames where the tool point ends with the part seated. With neither, all frames
    directly on the fixture."""
    depth: Size | None = None
    """A hole's depth, or a shaft's length. A screw's head stays on the surface. If left out, it is measured from
    the shapes."""
    clearance: Size | None = None
    """How much room the part has, both sides together. For measured shapes it applies only if they are drawn with
    none."""
    chamfer: Distance = 0.0
    """The width of the chamfer at the mouth."""
    has: Literal["holes", "shafts"] | None = None
    """With `depth`: whether it has holes or shafts. By default shafts, if the part has a bore that takes one."""
    thread: Pitch | None = None
    """The pitch of a right-hand thread, where no mesh shows that. `depth` is then how far the part runs down."""
    lock: Annotated[Angle, Field(ge=-2.5, le=2.5)] = 0.0
    """For a part with lugs: how far it can turn about the tool's z axis, once it is at the bottom."""
    mounted_on: NameOfFrame | None = None
    """A frame among its parents, such as a board, to which it is fixed. A correction then moves all that is on that
    frame."""
    in_part: NameOfPart | None = None
    """For [a stack](#stacks): the part that has its holes, or that its part rests on."""
    among: Annotated[list[NameOfFrame], ONE_OR_MORE] = Field(default_factory=list)
    """Without `depth`: other holes whose seated parts this part must also fit onto, as a cover does onto loose
    dowels."""
    surround: Size = 0.05
    """How far the surface reaches from a hole's centre, where no mesh says."""
    _holes: dict[str, Hole] = PrivateAttr(default_factory=dict)
    _whole: "Body | None" = PrivateAttr(None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mouths and self.holes:
            raise mistake("give either 'mouths' or 'holes'")
        if self.part is None and (self.mouths or self.holes or not self.mesh):
            raise mistake("'part' is missing")
        if not (self.mesh or self.depth or self.mounted_on or self.in_part):
            raise mistake("'depth' is missing")
        if self.is_by_figures and not (self.clearance or self.thread):
            raise mistake("'clearance' is missing")
        if self.depth and self.chamfer >= self.depth:
            chamfer, depth = as_written(self.chamfer, "length"), as_written(self.depth, "length")
            raise mistake(f"'chamfer' must be less than 'depth', but is {chamfer} against {depth}; mind its unit")
        return self

    @property
    def is_by_figures(self) -> bool:
        return self.depth is not None and not self.mesh

    def frames_of_holes(self, name: str, frames: Frames) -> list[str]:
        return (self.mouths or self.holes or frames.children(name) or [name]) if self.part else []

    @property
    def measured_holes(self) -> dict[str, Hole]:
        """By the names of their frames. They are worked out when the cell is loaded."""
        return self._holes

    @property
    def whole(self) -> "Body | None":
        """All of its mesh, where one stack can stand for that."""
        return self._whole

    def set_whole(self, body: "Body") -> None:
        self._whole = body

    def as_deep_as_used_by(self, part: Part) -> Self:
        """A screw's head comes to rest on the surface, however deep its hole is."""
        leading = part.stack.loops_at(-1e-5)
        if not (part.shank or self.thread) or len(leading) > 1 or leading[0].from_m <= part.stack.from_m:
            return self
        return self.model_copy(update={"depth": min(self.depth or 0.0, -leading[0].from_m)})

    def stack_for(self, part: Stack) -> Stack:
        """The material that its figures give, round this part as it is seated."""
        assert self.depth is not None
        play_m = (self.clearance or THREAD_CLEARANCE_SHARE * (self.thread or 0.0)) / 2.0
        bores = bores_for_shafts(part, self.depth, is_stated=self.has == "shafts") if self.has != "holes" else []
        floor = Loop.prism(_ENDLESS, 0.0, FLOOR_M)
        if bores or self.has == "shafts":
            return Stack((*(self._shaft(bore, play_m) for bore in bores), floor))
        return Stack((Loop.prism(_ENDLESS, -self.depth, 0.0), *self._cavity(part, play_m), floor))

    def _shaft(self, bore: Loop, play_m: float) -> Loop:
        assert self.depth is not None
        shaft = Loop.prism(bore.outline.grown(-play_m), -self.depth, 0.0, (self.chamfer, 0.0))
        return dataclasses.replace(shaft, centre=bore.centre)

    def _cavity(self, part: Stack, play_m: float) -> list[Loop]:
        """At each depth there is room for all of the part that passes there."""
        assert self.depth is not None
        steps_m = [loop.to_m for loop in part.loops if not loop.is_void and loop.to_m > -self.depth]
        voids: list[Loop] = []
        for layer in layers_between([-self.depth, *steps_m]):
            for outline, centre in _passing(part, layer.middle_m):
                void = dataclasses.replace(Loop.prism(outline.grown(play_m), *layer, is_void=True), centre=centre)
                if voids and (voids[-1].outline, voids[-1].centre) == (void.outline, centre):
                    void = dataclasses.replace(void, profile=(voids.pop().profile[0], void.profile[-1]))
                voids.append(void)
        voids = [self._with_chamfer(void) for void in voids]
        return [piece for void in voids for piece in self._with_groove(void, part, 2.0 * play_m)]

    def _with_chamfer(self, void: Loop) -> Loop:
        if not (self.chamfer and math.isclose(void.from_m, -(self.depth or 0.0))):
            return void
        chamfer_m = min(self.chamfer, 0.99 * (void.to_m - void.from_m))
        return dataclasses.replace(
            void, profile=Loop.prism(void.outline, void.from_m, void.to_m, (chamfer_m, 0)).profile
        )

    def _with_groove(self, void: Loop, part: Stack, clearance_m: float) -> list[Loop]:
        """A bayonet's lugs, which are the part's leading loop, turn in a groove at the bottom."""
        if not self.lock:
            return [void]
        groove_m = max(loop.from_m for loop in part.loops) - clearance_m
        angles_rad = np.linspace(0.0, self.lock, math.ceil(abs(self.lock) / _GROOVE_STEP_RAD) + 1)
        turned = [shapely.affinity.rotate(void.polygon, angle, (0, 0), use_radians=True) for angle in angles_rad]
        groove = Outline.of(largest(shapely.union_all(turned).simplify(2e-5)))
        return [void.between(void.from_m, groove_m), Loop.prism(groove, groove_m, 0.0, is_void=True)]


def bores_for_shafts(part: Stack, length_m: float, is_stated: bool) -> list[Loop]:
    """The voids in the part's leading face that shafts of this length would go into."""
    bores = []
    for bore in (loop for loop in part.loops if loop.is_void and loop.to_m > -SAME_LEVEL_M):
        middle = shapely.Point(bore.centre)
        behind = [layer for layer in part.layers if part.section(layer.middle_m).contains(middle)]
        outer_m = max(loop.outline.half_width_m for loop in part.loops_at(bore.to_m - 1e-5))
        is_deep_enough = all(layer.to_m <= SAME_LEVEL_M - length_m for layer in behind)
        is_cap = bore.outline.half_width_m >= _CAP_SHARE * outer_m
        if not behind or (is_deep_enough and (is_stated or is_cap)):
            bores.append(bore)
    return bores


def _passing(part: Stack, z_m: float) -> list[tuple[Outline, tuple[float, float]]]:
    """Each island of what the part covers from this z on, with its centre. A gear needs room to turn."""
    ahead = [loop for loop in part.loops if not loop.is_void and loop.to_m > z_m]
    islands = []
    for island in shapely.get_parts(part.shadow(z_m)):
        widest = max((loop for loop in ahead if loop.polygon.intersects(island)), key=lambda loop: loop.polygon.area)
        if widest.teeth:
            islands.append((Outline.circle(2.0 * widest.outline.reach_m), widest.centre))
        elif island.area < 1.005 * widest.polygon.area:
            islands.append((widest.outline, widest.centre))
        else:
            islands.append(outline_of(shapely.Polygon(island.exterior)))
    return islands


class Body(NamedTuple):
    """Material that stands still. Checking, the simulator and the viewer all take these."""

    fixture: str
    frame: str
    pose: Pose
    """Of the stack, in that frame."""
    stack: Stack
    holes: tuple[str, ...]
    """The frames of those that it has."""


def declared_holes(fixtures: Mapping[str, Fixture], askew_rad: float = 0.0) -> dict[str, Hole]:
    """Every hole and shaft of every fixture, by the name of its frame."""
    holes = {frame: hole for fixture in fixtures.values() for frame, hole in fixture.measured_holes.items()}
    if not askew_rad:
        return holes
    return {frame: dataclasses.replace(hole, askew_rad=askew_rad) for frame, hole in holes.items()}


def whole_meshes(frames: Frames, fixtures: Mapping[str, Fixture]) -> list[Body]:
    """Each is kept in its frame as the file gives that, which may since have become a target for the tool."""
    bodies = [fixture.whole for fixture in fixtures.values() if fixture.whole]
    return [body._replace(pose=frames.in_drawn(body.frame).inverse() @ body.pose) for body in bodies]


def fixed_bodies(frames: Frames, fixtures: Mapping[str, Fixture], unstated_wall_m: float = math.inf) -> list[Body]:
    """Each whole mesh, and a plate round every other hole that is not in a part.

    A plate reaches at most halfway to the next hole. With no `surround`, it ends `unstated_wall_m` beyond its hole.
    """
    bodies = whole_meshes(frames, fixtures)
    in_meshes = {frame for body in bodies for frame in body.holes}
    holes = {
        frame: hole
        for frame, hole in declared_holes(fixtures).items()
        if not (frame in in_meshes or fixtures[hole.fixture].in_part)
    }
    places = np.array([frames.in_base(frame).xyz for frame in holes])
    plates: dict[tuple[Stack, float], Stack] = {}
    for index, (frame, hole) in enumerate(holes.items()):
        fixture = fixtures[hole.fixture]
        others_m = np.delete(np.linalg.norm(places - places[index], axis=1), index)
        reach_m = float(np.min(others_m / 2.0, initial=fixture.surround))
        if "surround" not in fixture.model_fields_set:
            reach_m = min(reach_m, hole.wall.reach_m + unstated_wall_m)
        key = hole.around, round(max(reach_m, _least_plate_m(hole)), 9)
        if key not in plates:
            plates[key] = hole.around.cropped(key[1])
        bodies.append(Body(hole.fixture, frame, Pose(), plates[key], (frame,)))
    return bodies


def _least_plate_m(hole: Hole) -> float:
    """Half the width of a plate that has its hole's whole mouth, or that is under all of a part on a shaft."""
    if hole.is_shaft:
        return 1.05 * hole.part_reach_m
    mouth = hole.wall.grown(hole.chamfer_m - hole.part_chamfer_m)
    return 1.05 * (mouth.reach_m if mouth.corners else max(mouth.half_width_m, mouth.half_length_m))
