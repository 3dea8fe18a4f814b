"""Where the frames are believed to be, as locators and contact correct that belief."""

import math
import statistics
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rdmp_bt.cell.holes import Hole
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.frames import Frames
from rdmp_bt.geometry.pose import Pose, angle_rad, as_row, from_row, lean_from, leaning, z_axis
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.motion.messages import Outcome
from rdmp_bt.motion.trail import Recorder
from rdmp_bt.recovery.fixture_fit import Seat, doubt_m2, fit, fits_with
from rdmp_bt.recovery.strategies.base import Aim, Miss, Search, Strategy
from rdmp_bt.recovery.surfaces import Surfaces

_STEEPEST_LEAN_RAD = math.radians(5.0)
_BY_CONTACT = "contact"
# A frame this near to where a part has gone in needs no aim of its own.
_SAME_PLACE_M = 0.0001
# A tool that ends further than this from where it was sent has been led there by the hole.
_LED_IN_M = 0.00004
# The arm gives way to a wall only down to a light force, by which the hand is still bent this far.
_FLEX_AT_WALL_M = 0.00004
# Taking a corner to its end wall turns the part between flat fingers, which puts the tool up to this far off.
_TURNED_IN_FINGERS_M = 0.001
# More seats than this add little, and would make each record grow.
_MOST_SEATS = 24
# Touches further in than this from the first were on the chamfer. A mouth further off than that is something else.
_SURFACE_SPREAD_M, _FURTHEST_MOUTH_M = 0.0007, 0.004
# A lean that lifts the part by less than the error of a touch does not matter.
_LEAST_LIFT_M = 0.0001
# After this many misses a search starts anew, so that one which never ends does not grow.
LONGEST_SEARCH = 1000


class _Series(NamedTuple):
    """The seats in one fixture, since that was last moved."""

    before_first: Pose
    """Where the frame that carries them was believed to be."""
    found: dict[str, Pose]


class Targets:
    """Each change is recorded, and `replay` makes it again from the record."""

    def __init__(self, declared: Frames, holes: Mapping[str, Hole], seed: int, record: Recorder) -> None:
        self.holes = holes
        self.believed = declared.copy()
        self._declared = declared
        self.picked_from: set[str] = set()
        """The frames at which a part has been grasped since they were last corrected. A restart forgets these."""
        self.surfaces = Surfaces(self.believed, holes)
        self.corrected: dict[str, Pose] = {}
        """The frames that were moved, in the order of their last move."""
        self.misses: dict[str, list[Miss]] = {}
        self._seed, self._record = seed, record
        self._series: dict[str, _Series] = {}
        self._level_misses: dict[str, list[Miss]] = {}
        """Those of the misses that tell of the mouth's height."""
        self._aims: dict[str, Pose] = {}
        self._walls: dict[str, Vector] = {}
        """A restart forgets these, which costs half a clearance of accuracy."""
        self._strategies: dict[str, Strategy] = {}

    def pose(self, frame: str) -> Pose:
        """Where to send the tool: the current aim during a search, and otherwise the believed frame."""
        return self._aims.get(frame) or self.believed.in_base(frame)

    def as_declared_on_its_parent(self, frame: str) -> Pose:
        """Where it would be believed to be, had it never been corrected itself."""
        parent = self.believed.parent(self._carrier(frame))
        return self.believed.in_base(parent) @ self._declared.in_base(parent).inverse() @ self._declared.in_base(frame)

    def correct(self, frame: str, pose: Pose, source: str) -> None:
        """Move the frame there. A hole takes its whole fixture along."""
        self.picked_from.discard(frame)
        self.place(self._carrier(frame), self._carried_along(frame, pose), source)

    def place(self, frame: str, pose: Pose, source: str, series: _Series | None = None) -> None:
        if source != _BY_CONTACT:
            self.surfaces.forget_height(frame)
        # A search is laid out round the old belief, and ends with it.
        ended = [name for name in {**self.misses, **self._aims} if frame in self.believed.lineage(name)]
        self._change(
            "corrected",
            frame=frame,
            pose=as_row(pose),
            source=source,
            shift_m=math.dist(pose.xyz, self.believed.in_base(frame).xyz),
            turn_rad=angle_rad(pose, self.believed.in_base(frame)),
            ends_searches=ended,
            holes_found={name: as_row(at) for name, at in series.found.items()} if series else {},
            before_first=as_row(series.before_first) if series else None,
        )

    def found(self, frame: str, tool: Pose) -> None:
        """The part went in with the tool here. Its height is left alone, or debris could creep into the belief."""
        believed, hole = self.believed.in_base(frame), self.holes.get(frame)
        mouth = Pose((0.0, 0.0, hole.mouth_m if hole else 0.0))
        # A tool that leans about flat fingers holds its part askew, and says nothing of the hole's direction.
        upright = leaning(tool, -lean_from(believed, tool)) if hole and hole.askew_rad else tool
        x, y, _ = (believed.inverse() @ upright @ mouth).xyz
        was_searched_for = frame in self.misses or frame in self._aims
        if not (was_searched_for or (hole and math.hypot(x, y) > self._least_telling_shift_m(frame, hole))):
            return
        turn_rad = vectors.log((believed.inverse() @ tool).xyzw)[2] if hole and not hole.part.is_round else 0.0
        turn = vectors.exp((0.0, 0.0, turn_rad))
        seat = believed @ Pose((x, y, 0.0), turn)
        middle_m = self._middle_of_hole_m(frame, hole, (x, y, 0.0), was_searched_for) if hole else (x, y, 0.0)
        pose, series = self._fitted(frame, believed @ Pose(middle_m, turn))
        self.place(self._carrier(frame), pose, _BY_CONTACT, series)
        if math.dist(self.believed.in_base(frame).xyz, seat.xyz) > _SAME_PLACE_M:
            # The rest is this grasp's error, and holds until the part is let go.
            self.aim_at(frame, seat, is_seat=True)

    def note_wall(self, frame: str, towards: Vector) -> None:
        """A search has left the part against the hole's wall, in this direction of the frame."""
        self._walls[frame] = towards

    def _middle_of_hole_m(self, frame: str, hole: Hole, tool_m: Vector, was_searched_for: bool) -> Vector:
        """A part ends against a wall: the one that a search took it to, or the near one if a chamfer led it in."""
        play_m = 0.5 * hole.clearance_m + _FLEX_AT_WALL_M
        if not was_searched_for:
            return vectors.add(tool_m, vectors.scale(vectors.unit(tool_m), play_m))
        x_m, y_m, _ = vectors.subtract(tool_m, vectors.scale(self._walls.get(frame, vectors.ZERO), play_m))
        has_turned_in_fingers = frame in self._walls and hole.askew_rad and not hole.part.is_round
        if has_turned_in_fingers and self._extends_series(frame) and abs(y_m) < _TURNED_IN_FINGERS_M:
            y_m = 0.0
        return x_m, y_m, 0.0

    def _least_telling_shift_m(self, frame: str, hole: Hole) -> float:
        """Within the clearance a lone seat says more about the grasp than the hole, and would add up over many."""
        return min(hole.clearance_m, _LED_IN_M) if self._extends_series(frame) else hole.clearance_m

    def _extends_series(self, frame: str) -> bool:
        """Whether a seat here is averaged with others in the same fixture."""
        series = self._series.get(self._carrier(frame))
        return series is not None and frame not in series.found

    def doubt_m2(self, frame: str) -> Array | None:
        """The covariance of where the held part will find this hole, across its frame. None before any seat."""
        if frame not in self.holes or not self._extends_series(frame):
            return None
        series = self._series[self._carrier(frame)]
        return doubt_m2(self._seats(frame, series))

    def end_grasp(self, ends_all: bool = False) -> None:
        """Forget what held only for the last grasp. With grooved fingers, the misses at a hole hold for the next."""
        for frame in sorted({**self.misses, **self._aims}):
            hole = self.holes.get(frame)
            if ends_all or (hole and (hole.askew_rad or frame not in self.misses)):
                self._change("search_ended", frame=frame)

    def end_pick(self, frame: str | None) -> None:
        """The fingers have found their part at this frame. The next one there may lie anywhere else."""
        self.picked_from |= {frame} if frame else set()
        if frame in self.misses or frame in self._aims:
            self._change("search_ended", frame=frame)

    def mouth_below_declared_m(self, frame: str) -> float | None:
        """How much further in than believed this hole's mouth has been felt, if it has."""
        hole = self.holes.get(frame)
        misses = sorted(self._level_misses.get(frame, ()), key=lambda miss: miss.touch_z_m)
        if hole is None or not misses or abs(misses[0].touch_z_m + hole.depth_m) > _FURTHEST_MOUTH_M:
            return None
        if not hole.part.is_round:  # It gives way in tilt, so most of its touches are too low.
            misses = misses[:1]
        on_surface = [miss for miss in misses if miss.touch_z_m < misses[0].touch_z_m + _SURFACE_SPREAD_M]
        # A part that leans meets the surface with its edge, too high up, and that would hide debris.
        upright = [miss for miss in on_surface if math.hypot(*miss.aim[2:]) * hole.part.reach_m < _LEAST_LIFT_M]
        return statistics.median(miss.touch_z_m for miss in upright or on_surface) + hole.depth_m

    def aim_at(self, frame: str, pose: Pose, is_seat: bool = False) -> None:
        """A search in contact has found the hole here, or a part has gone into it."""
        x, y, _ = (self.believed.in_base(frame).inverse() @ pose).xyz
        self._aim(frame, Aim(x, y), pose, is_seat)

    def _carrier(self, frame: str) -> str:
        return self.holes[frame].carrier if frame in self.holes else frame

    def _carried_along(self, frame: str, pose: Pose) -> Pose:
        return pose @ self.believed.in_base(frame).inverse() @ self.believed.in_base(self._carrier(frame))

    def _fitted(self, frame: str, seat: Pose) -> tuple[Pose, _Series]:
        """A hole that takes a second part, or does not fit with the others, is in a fresh fixture."""
        carrier = self._carrier(frame)
        series = self._series.get(carrier)
        if series and frame not in series.found:
            series = series._replace(found={**dict(list(series.found.items())[-_MOST_SEATS:]), frame: seat})
            *earlier, newest = self._seats(frame, series)
            series = series if fits_with(earlier, newest) else None
        else:
            series = None
        series = series or _Series(self.believed.in_base(carrier), {frame: seat})

        shift_m, turn_rad = fit(self._seats(frame, series))
        plane = self._as_before(frame, series)
        moved = plane @ Pose((*shift_m, 0.0), vectors.exp((0.0, 0.0, turn_rad))) @ plane.inverse()
        return moved @ series.before_first, series

    def _as_before(self, frame: str, series: _Series) -> Pose:
        carrier = self.believed.in_base(self._carrier(frame))
        return series.before_first @ carrier.inverse() @ self.believed.in_base(frame)

    def _seats(self, frame: str, series: _Series) -> list[Seat]:
        """In the plane of this frame."""
        to_plane, seats = self._as_before(frame, series).inverse(), []
        for name, at in series.found.items():
            hole, before, found = self.holes.get(name), to_plane @ self._as_before(name, series), to_plane @ at
            x, y, _ = before.rotate((1.0, 0.0, 0.0))
            is_keyed = hole is not None and not hole.part.is_round
            seat = Seat(
                believed_m=before.position[:2],
                found_m=found.position[:2],
                heading_rad=math.atan2(y, x),
                play_m=hole.clearance_m / 2.0 if hole else 0.0,
                has_flat_fingers=bool(hole and hole.askew_rad),
                turn_rad=float((found @ before.inverse()).rotation_vector[2]) if is_keyed else None,
            )
            seats.append(seat)
        return seats

    def missed(self, frame: str, outcome: Outcome, is_level: bool = True) -> None:
        self._walls.pop(frame, None)
        is_level = is_level and not self.surfaces.has_dipped_in(frame, outcome.touch)
        self.surfaces.touched(frame, outcome, is_seated=False, tells_height=is_level)
        to_frame = self.believed.in_base(frame).inverse()
        tool = to_frame @ Pose(outcome.touch, outcome.pose.xyzw)
        force, moment = (vectors.rotate(to_frame.xyzw, part) for part in (outcome.force_n, outcome.moment_nm))
        # Friction acts at the leading face, so the moment is taken there.
        tip = (0.0, 0.0, self.holes[frame].tip_m if frame in self.holes else 0.0)
        mx, my, _ = vectors.subtract(moment, vectors.cross(tip, force))
        pressing_n = max(-force[2], 1e-3)
        axis, face = z_axis(tool), (tool @ Pose(tip)).xyz
        aim = Aim(face[0], face[1], -axis[0], -axis[1])
        reading = [my / pressing_n, -mx / pressing_n, pressing_n, tool.xyz[2]]
        self._change("miss", frame=frame, aim=list(aim), reading=reading, is_level=is_level)

    def reaim(self, frame: str, strategy_class: type[Strategy], within_m: float) -> None:
        misses = self.misses.get(frame, [])
        strategy = self._strategies.get(frame)
        if type(strategy) is not strategy_class or strategy is None or strategy.search.within_m != within_m:
            random = np.random.default_rng([self._seed, zlib.crc32(frame.encode()), len(misses)])
            strategy = self._strategies[frame] = strategy_class(Search(within_m, self.holes.get(frame), random))
        x, y, lean_x, lean_y = aim = Aim(*map(float, strategy.next_aim(tuple(misses))))
        if not all(map(math.isfinite, aim)) or math.hypot(lean_x, lean_y) > _STEEPEST_LEAN_RAD:
            raise ValueError(f"the strategy {strategy_class.__name__} gave an impossible aim: {aim}")
        share = min(1.0, within_m / max(math.hypot(x, y), 1e-12))
        # The part leans about the middle of the mouth, so that leaning does not move the aim.
        hole = self.holes.get(frame)
        mouth_m = hole.mouth_m if hole else 0.0
        leaning = Pose((x * share, y * share, mouth_m), vectors.exp((lean_y, -lean_x, 0.0)))
        pose = self.believed.in_base(frame) @ leaning @ Pose((0.0, 0.0, -mouth_m))
        self._aim(frame, Aim(x * share, y * share, lean_x, lean_y), pose)

    def _aim(self, frame: str, aim: Aim, pose: Pose, is_seat: bool = False) -> None:
        shift_m = vectors.rotate(self.believed.in_base(frame).xyzw, (aim.x_m, aim.y_m, 0.0))
        self._change("aim", frame=frame, aim=list(aim), pose=as_row(pose), shift_m=list(shift_m), is_seat=is_seat)

    def replay(self, record: Mapping[str, Any]) -> None:
        event = record["event"]
        if event == "miss":
            if len(self.misses.get(record["frame"], ())) >= LONGEST_SEARCH:
                del self.misses[record["frame"]]
                self._level_misses.pop(record["frame"], None)
                self._strategies.pop(record["frame"], None)
            self.misses.setdefault(record["frame"], []).append(Miss(Aim(*record["aim"]), *record["reading"]))
            if record.get("is_level", True):
                self._level_misses.setdefault(record["frame"], []).append(self.misses[record["frame"]][-1])
        elif event == "aim":
            self._aims[record["frame"]] = from_row(record["pose"])
        elif event == "corrected":
            frame, pose = record["frame"], from_row(record["pose"])
            self.believed.place(frame, pose)
            self._series.pop(frame, None)
            if record.get("before_first"):
                found = {name: from_row(row) for name, row in record["holes_found"].items()}
                self._series[frame] = _Series(from_row(record["before_first"]), found)
            self.corrected.pop(frame, None)
            self.corrected[frame] = pose
            for name in record["ends_searches"]:
                self._end_search(name)
        elif event == "search_ended":
            self._end_search(record["frame"])

    def _end_search(self, frame: str) -> None:
        for by_frame in (self.misses, self._level_misses, self._aims, self._walls, self._strategies):
            by_frame.pop(frame, None)

    def _change(self, event: str, **fields: Any) -> None:
        self._record(event, **fields)
        self.replay({"event": event, **fields})
