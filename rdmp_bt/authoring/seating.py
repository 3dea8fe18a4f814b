"""Working out each of a cell's holes from its shapes, and the grasp that suits them all."""

import dataclasses
import graphlib
import math
from collections.abc import Callable
from dataclasses import dataclass

from rdmp_bt.authoring.cell_file import CellFile
from rdmp_bt.cell import mating, seats
from rdmp_bt.cell.fixtures import FLOOR_M, Body, Fixture
from rdmp_bt.cell.grasps import Grasp, choose_grasp, highest_beside_m, room_to_tilt_rad
from rdmp_bt.cell.holes import Hole
from rdmp_bt.cell.measuring import in_metres, stack_along
from rdmp_bt.cell.meshes import ASK_FOR_UNIT, Mesh
from rdmp_bt.cell.parts import Part, covering_outline, grasp_on_surface
from rdmp_bt.cell.seats import EXACT_M, FRAME_TOLERANCE_M, Neighbour, SharedStack
from rdmp_bt.errors import InputError
from rdmp_bt.geometry.frames import Frames
from rdmp_bt.geometry.outline import Outline
from rdmp_bt.geometry.pose import DOWNWARDS, Pose, faces_up
from rdmp_bt.geometry.stack import Loop, Stack

Objection = Callable[[list[str], str], None]
_LARGEST_FIXTURE_M = 2.0
# How far a floor reaches beyond the mesh that stands on it.
_FLOOR_MARGIN_M = 0.005


@dataclass
class _Seat:
    fixture: str
    face: Pose
    """The seated part's leading face, in the base's frame."""
    around: list[Neighbour]
    off: Pose
    """That face, from where the frame would have it. The frame is believed, and the shapes are moved to suit."""

    def stacks(self) -> list[Stack]:
        return [neighbour.seen_from(self.face) for neighbour in self.around]


class Seating:
    """The frames are still as the file gives them, until `finish` makes them targets for the tool."""

    def __init__(
        self, declared: CellFile, frames: Frames, meshes: dict[str, Mesh], object_at: Objection, notes: list[str]
    ) -> None:
        self._declared = declared
        self._frames = frames
        self._meshes = meshes
        self._object_at = object_at
        self._notes = notes
        self._parts = {kind: SharedStack(part.stack, kind) for kind, part in declared.parts.items()}
        self._kinds = {name: kind for kind, part in declared.parts.items() for name in part.at}
        self._fixed: dict[str, list[Neighbour]] = {}
        """Each fixture's mesh, once for each direction in which parts go into it."""
        self._seats: dict[str, _Seat] = {}
        self._surfaces = {name: kind for kind, part in declared.parts.items() for name in part.stands_on}
        self._is_whole = True

    def run(self) -> None:
        fixtures = self._declared.fixtures
        for name, fixture in fixtures.items():
            if fixture.is_by_figures and fixture.part:
                fixtures[name] = fixture.as_deep_as_used_by(self._declared.parts[fixture.part])
        for name in self._lowest_first():
            fixture, last = fixtures[name], None
            for frame in fixture.frames_of_holes(name, self._frames):
                try:
                    self._seats[frame] = last = self._seat(name, frame, last)
                except InputError as error:
                    self._is_whole = False
                    self._object_at(["fixtures", name, "mesh" if fixture.mesh else "part"], f"at '{frame}': {error}")
        for kind, shared in self._parts.items():
            self._declared.parts[kind].set_stack(shared.stack)
        if self._is_whole and self._choose_tips():
            self._finish()

    def _lowest_first(self) -> list[str]:
        """Each fixture comes after those whose parts it meets. A stack's frames stand on those of the parts below."""
        fixtures, frames = self._declared.fixtures, self._frames
        owners = {frame: name for name, each in fixtures.items() for frame in each.frames_of_holes(name, frames)}
        needs = {
            name: {
                owners[frame]
                for frame in (*each.among, *frames.lineage(name)[1:2] * bool(each.in_part))
                if frame in owners
            }
            for name, each in fixtures.items()
        }
        try:
            return list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            self._is_whole = False
            self._object_at(
                ["fixtures", error.args[1][0]], f"these go in after one another: {' → '.join(error.args[1])}"
            )
            return []

    def _seat(self, name: str, frame: str, last: _Seat | None) -> _Seat:
        fixture, entry = self._declared.fixtures[name], self._frames.in_base(frame)
        part, own = self._declared.parts[fixture.part or ""], self._parts[fixture.part or ""]
        if not fixture.mouths and part.stated_tip is None:
            advice = f"name it under `mouths` if it is the opening, or give '{fixture.part}' a `tip`"
            raise InputError(f"this frame is taken for where the tool ends, but the grasp is not known; {advice}")
        entry, expected_m = (entry @ DOWNWARDS, fixture.depth) if fixture.mouths else (entry, part.stated_tip)
        if fixture.is_by_figures:
            assert expected_m is not None
            return self._seat_by_figures(name, entry @ Pose((0.0, 0.0, expected_m)), last)

        around = self._neighbours(name, entry, part)
        centred = seats.centred(own.stack, around, entry)
        if seats.open_up(own, around, centred, fixture.clearance or 0.0, fixture.thread or 0.0):
            self._notes.append(f"{frame}: drawn with no clearance, and given {(fixture.clearance or 0.0) * 1e3:g} mm")
        face = seats.resting_face(own.stack, around, centred, None if fixture.mouths else expected_m)
        x_m, y_m, z_m = (entry.inverse() @ face).xyz
        off = Pose((x_m, y_m, 0.0 if fixture.mouths else z_m - (expected_m or 0.0)))
        seat = _Seat(name, face, around, off)
        if max(map(abs, off.xyz)) > FRAME_TOLERANCE_M:
            x, y, z = (1e3 * (DOWNWARDS.rotate(off.xyz) if fixture.mouths else off.position)).round(2) + 0.0
            pitch_m = max(guide.pitch_m for guide in mating.guides_of(own.stack, seat.stacks()))
            thread = f"this is a thread of {pitch_m * 1e3:g} mm pitch, which takes `screw`, and " if pitch_m else ""
            place = f"({x:g}, {y:g}, {z:g}) mm"
            raise InputError(f"{thread}the part would be seated at {place} in this frame; move the frame there")
        return seat

    def _seat_by_figures(self, name: str, face: Pose, last: _Seat | None) -> _Seat:
        """All holes of such a fixture are alike."""
        if last:
            return _Seat(name, face, [Neighbour(last.around[0].shared, face)], Pose())
        fixture = self._declared.fixtures[name]
        own = self._parts[fixture.part or ""]
        around = [Neighbour(SharedStack(fixture.stack_for(own.stack)), face)]
        if fixture.thread:
            seats.open_up(own, around, face, 0.0, fixture.thread)
        if not mating.guides_of(own.stack, [around[0].shared.stack], math.inf):
            raise InputError(f"'{fixture.part}' has no bore that takes a shaft of this length")
        return _Seat(name, face, around, Pose())

    def _neighbours(self, name: str, entry: Pose, part: Part) -> list[Neighbour]:
        """Its own mesh; or else the part below, with all that is round that, and the mesh that it is mounted on."""
        fixture = self._declared.fixtures[name]
        if fixture.mesh:
            return [self._mesh_along(name, entry, part)]
        around = self._below(name, fixture) if fixture.in_part else []
        for frame in fixture.among:
            if (seat := self._seats.get(frame)) is None:
                raise InputError(f"'{frame}', under `among`, is no hole in which a part is seated")
            around.append(Neighbour(self._parts[self._declared.fixtures[seat.fixture].part or ""], seat.face))
        if fixture.mounted_on in self._meshes:
            mounted_on = self._mesh_along(fixture.mounted_on or "", entry, part)
            around += [] if any(each.shared is mounted_on.shared for each in around) else [mounted_on]
        if not around:
            raise InputError(f"'depth' is missing, and '{fixture.mounted_on}' is no fixture with a `mesh` to measure")
        if not all(each.is_parallel_to(entry) for each in around):
            raise InputError(f"it goes in another way than '{fixture.in_part}' does; give its `depth` and `clearance`")
        return around

    def _below(self, name: str, fixture: Fixture) -> list[Neighbour]:
        place, lower = self._frames.parent(name), self._parts[self._kinds[fixture.in_part or ""]]
        if seat := self._seats.get(place):
            return [Neighbour(lower, seat.face), *seat.around]
        if any(place in each.frames_of_holes(key, self._frames) for key, each in self._declared.fixtures.items()):
            raise InputError(f"the part under it has no seat at '{place}'")
        pose, tip_m = self._frames.in_base(place), self._declared.parts[lower.part or ""].stated_tip
        if place in self._surfaces or faces_up(pose, self._frames.up) or tip_m is None:
            return [Neighbour(lower, pose @ DOWNWARDS)]
        return [Neighbour(lower, pose @ Pose((0.0, 0.0, tip_m)))]

    def _mesh_along(self, name: str, entry: Pose, part: Part) -> Neighbour:
        known = self._fixed.setdefault(name, [])
        if found := next((each for each in known if each.is_parallel_to(entry)), None):
            return found
        origin = self._frames.in_base(name)
        way_in = Pose(quaternion_xyzw=(origin.inverse() @ entry).xyzw)
        smallest_m = 2.0 * min(loop.outline.half_width_m for loop in part.stack.loops)
        try:
            triangles = in_metres(self._meshes[name], smallest_m, _LARGEST_FIXTURE_M)
        except InputError:
            raise InputError(f"the size of {self._meshes[name].name} does not suit the part; {ASK_FOR_UNIT}") from None
        known.append(Neighbour(SharedStack(stack_along(triangles, way_in), is_mesh=True), origin @ way_in))
        return known[-1]

    def _choose_tips(self) -> bool:
        tool, parts, is_chosen = self._declared.tool, self._declared.parts, True
        opening_m = tool.opening_round(2.0 * covering_outline(part.stack, 0.0).half_width_m for part in parts.values())
        for kind, part in parts.items():
            if part.stated_tip is not None:
                continue
            own = [seat for seat in self._distinct_seats() if self._declared.fixtures[seat.fixture].part == kind]
            is_turned = any(self._declared.fixtures[seat.fixture].thread for seat in own)
            around = [seat.stacks() for seat in own]
            grasp = Grasp(part.height_m, None) if tool.cup else choose_grasp(part.stack, around, opening_m, is_turned)
            if grasp is None:
                is_chosen = False
                reason = "too little of the seated part stands out, or something beside it is in the way"
                self._object_at(["parts", kind], f"the fingers cannot hold '{kind}' clear of its fixture: {reason}")
                continue
            part.set_chosen_tip(grasp.tip_m)
            if grasp.opening_m:
                self._notes.append(
                    f"{kind}: at its seat, fingers have room for an `opening` of {grasp.opening_m * 1e3:g} mm"
                )
        return is_chosen

    def _distinct_seats(self) -> list[_Seat]:
        """One stands for all of a fixture that is given by its figures."""
        distinct = {}
        for frame, seat in self._seats.items():
            is_by_figures = self._declared.fixtures[seat.fixture].is_by_figures
            distinct[seat.fixture, None if is_by_figures else frame] = seat
        return list(distinct.values())

    def _finish(self) -> None:
        fixtures, parts, frames = self._declared.fixtures, self._declared.parts, self._frames
        for name, fixture in fixtures.items():
            place = frames.parent(name)
            if fixture.in_part and faces_up(frames.in_base(place), frames.up) and place not in self._seats:
                self._surfaces.setdefault(place, self._kinds[fixture.in_part])
        tools = {
            name: frames.in_base(name) @ grasp_on_surface(parts[kind].tip) for name, kind in self._surfaces.items()
        }

        last: Hole | None = None
        for frame, seat in self._seats.items():
            fixture = fixtures[seat.fixture]
            is_alike = last is not None and last.fixture == seat.fixture and fixture.is_by_figures
            fixture.measured_holes[frame] = last = last if last and is_alike else self._hole(seat)
            if fixture.mouths:
                tools[frame] = seat.face @ seat.off.inverse() @ Pose((0.0, 0.0, -parts[fixture.part or ""].tip))
        bodies = {name: self._whole_body(name) for name in self._meshes}
        frames.aim_tool({name: frames.in_base(name).inverse() @ tool for name, tool in tools.items()})
        for name, body in bodies.items():
            if body:
                fixtures[name].set_whole(body._replace(pose=frames.drawn(name).inverse() @ body.pose))
            else:
                self._notes.append(f"{name}: only what is round each hole is simulated, and not the whole mesh")

    def _hole(self, seat: _Seat) -> Hole:
        fixture = self._declared.fixtures[seat.fixture]
        part, stacks = self._declared.parts[fixture.part or ""], seat.stacks()
        guides = mating.guides_of(part.stack, stacks, math.inf if fixture.is_by_figures else mating.WIDEST_GAP_M)
        lead = mating.leading_guides(guides)
        lower = self._declared.parts[self._kinds[fixture.in_part]] if fixture.in_part else None
        is_plain = fixture.is_by_figures and not (part.mesh or part.shank)
        own = [(each, stack) for each, stack in zip(seat.around, stacks, strict=True) if each.shared.part is None]
        has_own_shape = bool(own) and (fixture.is_by_figures or fixture.mesh or not fixture.in_part)
        around = (_on_floor(own[0][1], 0.0) if own[0][0].shared.is_mesh else own[0][1]) if has_own_shape else Stack()
        hole = mating.hole_of(seat.fixture, guides, part.tip, part.tooth_pitch_rad)
        return dataclasses.replace(
            hole,
            sunk_m=0.0 if is_plain else max(round(highest_beside_m(part.stack, stacks) - hole.depth_m, 6), 0.0),
            part_height_m=part.height_m,
            part_reach_m=part.outer.reach_m,
            part_mass_kg=part.mass,
            mounted_on=fixture.mounted_on,
            lock_rad=fixture.lock,
            lower_part_height_m=lower.height_m if lower else None,
            room_to_tilt_rad=math.inf if is_plain else room_to_tilt_rad(part.stack, stacks, lead, part.tip),
            is_in_lower_part=bool(lower and (has_own_shape or all(guide.owner == 0 for guide in lead))),
            around=around.moved(Pose((0.0, 0.0, part.tip))),
        )

    def _whole_body(self, name: str) -> Body | None:
        """Its pose is in the base's frame. None if one stack cannot stand for the mesh at all of its holes."""
        origin = self._frames.in_base(name)
        if self._declared.fixtures[name].in_part:
            return None
        if name not in self._fixed:
            stack = stack_along(in_metres(self._meshes[name], 0.005, _LARGEST_FIXTURE_M), DOWNWARDS)
            return Body(name, name, origin @ DOWNWARDS, stack, ())
        (shared, pose), *others = self._fixed[name]
        own = {frame: seat for frame, seat in self._seats.items() if any(each.shared is shared for each in seat.around)}
        if others or any(math.hypot(*seat.off.xyz) > EXACT_M for seat in own.values()):
            return None
        deepest_m = max((pose.inverse() @ seat.face).xyz[2] for seat in own.values())
        return Body(name, name, pose, _on_floor(shared.stack, deepest_m), tuple(own))


def _on_floor(mesh: Stack, deepest_face_m: float) -> Stack:
    """A mesh stands on something, which ends its through holes, and which moves with it."""
    left_m, front_m, right_m, back_m = mesh.shadow().bounds
    outline = Outline(False, (right_m - left_m) / 2.0, (back_m - front_m) / 2.0).grown(_FLOOR_MARGIN_M)
    top_m = max(mesh.to_m, deepest_face_m)
    floor = Loop.prism(outline, top_m, top_m + FLOOR_M)
    return mesh.with_loops([dataclasses.replace(floor, centre=((left_m + right_m) / 2.0, (front_m + back_m) / 2.0))])
