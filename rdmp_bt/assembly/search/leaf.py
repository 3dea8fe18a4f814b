"""The `search` node."""

import math
from collections.abc import Generator, Iterator
from typing import Annotated, Any, Literal

from pydantic import Field

from rdmp_bt.assembly.search.corner import CornerSearch
from rdmp_bt.assembly.search.edge import EdgeSearch
from rdmp_bt.assembly.search.line import Line, line_of_doubt, search_along_line
from rdmp_bt.assembly.search.pins import PinsSearch
from rdmp_bt.assembly.search.slot import SlotSearch
from rdmp_bt.assembly.search.spiral import search_in_spiral
from rdmp_bt.assembly.search.surface import DROP_M, HOVER_M, INSIDE_M, Surface
from rdmp_bt.assembly.search.tilt import Doubt, TiltSearch
from rdmp_bt.assembly.search.tilting import Tilt, plan_tilt
from rdmp_bt.assembly.search.turning import search_by_turning
from rdmp_bt.toolkit import (
    Angle,
    Count,
    DryRun,
    Force,
    FrameName,
    HoleGeometry,
    Leaf,
    Leeway,
    Pose,
    TrailMotion,
    Wrench,
)

# It starts only from within this of the mouth.
_NEAR_M = 0.03
# The first search covers this far round the aim, and this much yaw. Each further one covers more.
_LIKELY_OFF_M, _LIKELY_YAW_RAD, _LARGEST_YAW_RAD = 0.0035, math.radians(5.0), math.radians(12.5)
# Of a round part's radius: what the first search covers, where that is more.
_LARGE_SHARE = 0.6
# Where neighbours have placed the hole, the first search covers this many deviations of that.
_DEVIATIONS = 3.5
# A part that has missed, but is partway in, has tipped over the rim, and is first lifted off that.
_LIFT_OFF_M, _LIFT_OFF_SPEED = 0.012, 0.5
# An arm that has given way by less than this is as good as on its path.
_GIVEN_WAY_RAD, _GIVEN_WAY_M = math.radians(0.9), 0.0015
# Of the usual press. A gear on one tooth binds on its shaft, and under more its friction feels like a wall.
_TURNING_SHARE = 0.35
_TILT_SEARCHES: dict[str, type[TiltSearch]] = {
    "round": EdgeSearch,
    "corner": CornerSearch,
    "board": SlotSearch,
    "pins": PinsSearch,
}


class SearchLeaf(Leaf):
    """After a miss, feel for the hole in contact, and leave the part in its mouth for the next `insert`."""

    class Parameters(Leaf.Parameters):
        shorthand = "frame"
        frame: FrameName
        """The hole that was missed."""
        method: Literal["tilt", "spiral", "turn"] = "tilt"
        """Tilt an edge into the hole, or slide outwards in a spiral. After a `jam` on teeth or a key: turn."""
        within: Leeway = 0.005
        """How far from the present aim the hole may be."""
        force: Force | None = None
        """How hard to press while searching. By default, as hard as `insert`."""
        tilt: Annotated[Angle, Field(ge=0.03, le=0.6)] | None = None
        """How far to tilt. By default 20° for a round part, and 16° for a corner or a board. The gripper needs room."""
        give_up_after: Count | None = None
        """After this many failed searches within one `recover`, fail with `not_found` without searching again."""

    moves_arm = needs_force_sensor = True
    inverse = "skip"

    def run(self) -> Iterator[None]:
        if "is_found" not in self.memory:
            yield from self.arm.settle(goes_on=True)
            self.hand.require_part(self.parameters.frame)
            yield from self._search()
            self.memory["is_found"] = True
        if (motion := self.arm.motion) and motion.has_contact_moves:
            self.arm.shortcut()

    @classmethod
    def rehearse(cls, parameters: Any, dry_run: DryRun) -> None:
        frame, motion = parameters.frame, dry_run.motion
        if dry_run.cell.hole(frame) is None:
            dry_run.object(f"it needs the shape of the hole at '{frame}'; declare it under the cell's `fixtures`")
        elif dry_run.knows_trail and not (motion and motion.frame == frame and motion.skill):
            dry_run.object(f"it belongs after an `insert` that has missed '{frame}', or an `approach` that stops short")
        dry_run.lose_place()
        dry_run.takes(None)
        dry_run.warn_of_neighbours(frame, parameters.within)

    def _search(self) -> Iterator[None]:
        keys, motion = self.parameters, self.arm.motion
        hole = self.cell.hole(keys.frame)
        if not (hole and motion and motion.frame == keys.frame and motion.left_m < hole.depth_m + _NEAR_M):
            self.fail("not_found", f"the part is not at the mouth of '{keys.frame}'")
        if self.memory.count("in vain") == keys.give_up_after:
            self.fail("not_found", f"it has searched for '{keys.frame}' in vain; a part may be there already")

        if keys.method == "turn":
            force_n = keys.force or _TURNING_SHARE * self.hand.press_force_n
            is_found = yield from search_by_turning(self, keys.frame, hole, force_n)
            reason = f"the part did not drop as it was turned in '{keys.frame}'"
        else:
            is_found = yield from self._search_surface(hole, motion)
            reason = f"the part did not drop into '{keys.frame}'"
        if not is_found:
            self.memory.count_up("in vain")
            self.fail("not_found", reason)

    def _search_surface(self, hole: HoleGeometry, motion: TrailMotion) -> Generator[None, None, bool]:
        frame = self.parameters.frame
        surface = yield from self._find_surface(hole, motion)
        is_in_mouth = surface.depth_m() > hole.chamfer_m + INSIDE_M
        if is_in_mouth and not self.cell.misses(frame):
            return True
        yield from self._come_off_rim(surface, motion, is_in_mouth)
        lies_on_surface = not (is_in_mouth or motion.enters_at_angle)
        line = self._line_of_doubt(surface) if lies_on_surface else None
        if line and (yield from search_along_line(surface, line)):
            return True

        seated = yield from self._feel_for_hole(surface)
        if seated and not motion.enters_at_angle:
            return True
        yield from self._return_to_path(surface, motion)
        if seated:
            self.cell.aim_at(frame, seated)  # The skill must go in its own way, from outside.
        return seated is not None

    def _line_of_doubt(self, surface: Surface) -> Line | None:
        """Sliding along that is quicker than any other search, so it comes first after a first miss."""
        keys = self.parameters
        misses = self.cell.misses(keys.frame)
        # A part that has dipped in with one side would be turned in the fingers by the wall.
        if len(misses) != 1 or self.cell.mouth_below_m(keys.frame) is None:
            return None
        pressure_m = (misses[0].pressure_x_m, misses[0].pressure_y_m)
        return line_of_doubt(surface, self.cell.doubt_m2(keys.frame), pressure_m, keys.within)

    def _come_off_rim(self, surface: Surface, motion: TrailMotion, is_in_mouth: bool) -> Iterator[None]:
        """Free a part that has come at an angle or tipped in, and lay it flat if the search's force can."""
        arm, hole = self.arm, surface.hole
        if motion.enters_at_angle:
            yield from arm.retract_to(motion.place_behind(distance_m=_NEAR_M - motion.left_m + hole.depth_m))
        elif is_in_mouth:
            yield from arm.retract_to(motion.place_behind(distance_m=_LIFT_OFF_M), speed=_LIFT_OFF_SPEED)
        given_way = arm.setpoint.inverse() @ arm.command
        if math.hypot(*given_way.rotation_vector) > _GIVEN_WAY_RAD or math.hypot(*given_way.xyz) > _GIVEN_WAY_M:
            yield from arm.hold(Wrench())  # This puts the arm's own place on the trail, for the next move to start at.
        if (is_in_mouth or motion.enters_at_angle) and surface.turning_n(hole.half_length_m) < surface.force_n:
            yield from surface.lay_flat()

    def _feel_for_hole(self, surface: Surface) -> Generator[None, None, Pose | None]:
        """Gives where the tool is with the part seated, if that now stands in the mouth."""
        keys = self.parameters
        if keys.method == "spiral":
            yield from search_in_spiral(surface, keys.within)
            return surface.seated_pose() if surface.is_inside() else None
        tries = max(len(self.cell.misses(keys.frame)) - 1, 0)
        tilt = plan_tilt(surface.hole, keys.tilt, tries)
        if not (yield from _TILT_SEARCHES[tilt.shape](surface, tilt, self._doubt(surface.hole, tilt, tries)).run()):
            return None
        if self.arm.motion and self.arm.motion.enters_at_angle:
            return surface.seated_pose() @ Pose(-0.5 * surface.hole.clearance_m * tilt.towards_walls)
        self.cell.note_wall(keys.frame, tilt.towards_walls.tolist())
        return surface.seated_pose()

    def _doubt(self, hole: HoleGeometry, tilt: Tilt, tries: int) -> Doubt:
        """Each further try covers more. The first goes by what the miss and the neighbouring holes have shown."""
        frame = self.parameters.frame
        # A large round part slides in from far off at little cost.
        large_m = _LARGE_SHARE * hole.half_width_m if tilt.shape == "round" else 0.0
        within_m = min(self.parameters.within, max(_LIKELY_OFF_M * (1 + tries), large_m))
        yaw_rad = min(_LIKELY_YAW_RAD * (1 + 0.5 * tries), _LARGEST_YAW_RAD)
        misses = self.cell.misses(frame)
        if tilt.shape != "round" or hole.is_shaft or len(misses) != 1:
            return Doubt(within_m, within_m, yaw_rad)
        # The part rests on the side away from the hole, though a sensor shows that only two times in three.
        pressure_m = tilt.axes.inverse().rotate((misses[0].pressure_x_m, misses[0].pressure_y_m, 0.0))
        likelier_side = -math.copysign(1.0, pressure_m[1])
        if (of_neighbours_m2 := self.cell.doubt_m2(frame)) is None:
            return Doubt(within_m, within_m, yaw_rad, likelier_side)
        along = tilt.axes.rotate((1.0, 0.0, 0.0))[:2]
        x_m = min(within_m, _DEVIATIONS * math.sqrt(along @ of_neighbours_m2 @ along))
        return Doubt(x_m, within_m, yaw_rad, likelier_side)

    def _return_to_path(self, surface: Surface, motion: TrailMotion) -> Iterator[None]:
        """Through the air to the insertion's path, a little above the surface, so that the next step starts there."""
        hole = surface.hole
        clear_m = 2.0 * HOVER_M + surface.hover_m + 2.0 * hole.edge_lead_m
        if surface.depth_m() > DROP_M:
            yield from surface.lift_out()
        yield from surface.glide(motion.pose_behind(clear_m), (0.0, 0.0, hole.tip_m))
        self.arm.rejoin(motion.place_behind(distance_m=clear_m))

    def _find_surface(self, hole: HoleGeometry, motion: TrailMotion) -> Generator[None, None, Surface]:
        frame, cell = self.parameters.frame, self.cell
        force_n = self.parameters.force or self.hand.press_force_n
        if not cell.misses(frame):
            # With no miss to go by, press once. A part that goes straight in has found its hole.
            inside_m = max(hole.depth_m - hole.chamfer_m - cell.contact.surface_tolerance - INSIDE_M, 0.0)
            result = yield from self.arm.push_in(force_n, stop_short_m=inside_m)
            if result.ending != "arrived":
                # A part that turns in the fingers as the force rises spoils the height of the touch.
                cell.note_miss(frame, result, is_level=force_n * hole.half_length_m <= self.hand.turn_moment_nm)

        above_m = -misses[-1].touch_z_m - hole.depth_m if (misses := cell.misses(frame)) else 0.0
        is_far_above = cell.mouth_below_m(frame) is None and above_m > cell.contact.surface_tolerance + hole.edge_lead_m
        if is_far_above and not motion.enters_at_angle:
            # It lies on the rim of a counterbore, or on something else. To lower it to the mouth would be a collision.
            self.fail("not_found", f"the part was stopped {above_m * 1e3:.1f} mm above the mouth of '{frame}'")

        believed = cell.frame(frame)
        aimed = believed.inverse() @ motion.goal @ Pose((0.0, 0.0, hole.tip_m - hole.depth_m))
        below_m = cell.mouth_below_m(frame)
        # A miss that is lower than declared may have been partway into the hole.
        doubt_m = cell.contact.surface_tolerance if below_m is None else max(below_m, 0.0)
        place = (*aimed.xyz[:2], (below_m or 0.0) - hole.depth_m)
        level = believed @ Pose.from_rotation_vector((0.0, 0.0, aimed.rotation_vector[2]), place)
        return Surface(self, frame, hole, level, doubt_m, force_n)
