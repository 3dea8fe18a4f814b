"""Where the frames are believed to be, as locators and contact correct that belief."""

import math
import statistics
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from rdmp_bt.cell.parts import Hole
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.frames import Frames
from rdmp_bt.geometry.pose import Pose, angle_rad, as_row, from_row, z_axis
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.motion.messages import Outcome
from rdmp_bt.motion.trail import Recorder
from rdmp_bt.recovery.strategies.base import Aim, Miss, Search, Strategy
from rdmp_bt.recovery.surfaces import Surfaces

_STEEPEST_LEAN_RAD = math.radians(5.0)
_BY_CONTACT = "contact"
_GRASP_ERROR_M = 0.0003
# Holes give their fixture's turn once they are far enough apart to give it within this.
_LEAST_SURE_TURN_RAD = math.radians(1.0)
# Touches further in than this from the first were on the chamfer. A mouth further off than that is something else.
_SURFACE_SPREAD_M, _FURTHEST_MOUTH_M = 0.0007, 0.004
# A lean that lifts the part by less than the error of a touch does not matter.
_LEAST_LIFT_M = 0.0001
# After this many misses a search starts anew, so that one which never ends does not grow.
LONGEST_SEARCH = 1000


class Targets:
    """Each change is recorded, and `replay` makes it again from the record."""

    def __init__(self, declared: Frames, holes: Mapping[str, Hole], seed: int, record: Recorder) -> None:
        self.holes = holes
        self.believed = declared.copy()
        self.surfaces = Surfaces(self.believed, holes)
        self.corrected: dict[str, Pose] = {}
        """The frames that were moved, in the order of their last move."""
        self.misses: dict[str, list[Miss]] = {}
        self._seed, self._record = seed, record
        self._holes_found: dict[str, dict[str, Vector]] = {}
        """For each frame that carries holes, where they have been found by touch."""
        self._level_misses: dict[str, list[Miss]] = {}
        """Those of the misses that tell of the mouth's height."""
        self._aims: dict[str, Pose] = {}
        self._strategies: dict[str, Strategy] = {}

    def pose(self, frame: str) -> Pose:
        """Where to send the tool: the current aim during a search, and otherwise the believed frame."""
        return self._aims.get(frame) or self.believed.in_base(frame)

    def correct(self, frame: str, pose: Pose, source: str) -> None:
        """Move the frame there. A hole takes its whole fixture along."""
        self.place(self._carrier(frame), self._carried_along(frame, pose), source)

    def place(self, frame: str, pose: Pose, source: str, holes_found: dict[str, Vector] | None = None) -> None:
        if source != _BY_CONTACT:
            self.surfaces.forget_height(frame)
        # A search is laid out round the old belief, and ends with it.
        ended = [name for name in {**self.misses, **self._aims} if frame in self.believed.lineage(name)]
        shift_m = math.dist(pose.xyz, self.believed.in_base(frame).xyz)
        turn_rad = angle_rad(pose, self.believed.in_base(frame))
        more = {
            "turn_rad": turn_rad,
            "ends_searches": ended,
            "holes_found": {name: list(at) for name, at in (holes_found or {}).items()},
        }
        self._change("corrected", frame=frame, pose=as_row(pose), source=source, shift_m=shift_m, **more)

    def found(self, frame: str, tool: Pose) -> None:
        """The part went in with the tool here. Its height is left alone, or debris could creep into the belief."""
        believed, hole = self.believed.in_base(frame), self.holes.get(frame)
        mouth = Pose((0.0, 0.0, hole.mouth_m if hole else 0.0))
        x, y, _ = (believed.inverse() @ tool @ mouth).xyz
        # Within the clearance, where the tool ends says more about the grasp than the hole, and would add up.
        if not (frame in self.misses or frame in self._aims or (hole and math.hypot(x, y) > hole.clearance_m)):
            return
        carrier, turn_rad = self._carrier(frame), vectors.log((believed.inverse() @ tool).xyzw)[2]
        found = {} if frame in self._holes_found.get(carrier, {}) else dict(self._holes_found.get(carrier, {}))
        found[frame] = (believed @ Pose((x, y, 0.0))).xyz
        if (motion := self._fit(believed, found)) is None:
            is_keyed = hole is not None and not hole.part.is_round
            motion, found = Pose((x, y, 0.0), vectors.exp((0.0, 0.0, turn_rad * is_keyed))), {frame: found[frame]}
        self.place(carrier, self._carried_along(frame, believed @ motion), _BY_CONTACT, found)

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

    def aim_at(self, frame: str, pose: Pose) -> None:
        """A search in contact has found the hole here."""
        x, y, _ = (self.believed.in_base(frame).inverse() @ pose).xyz
        self._aim(frame, Aim(x, y), pose)

    def _carrier(self, frame: str) -> str:
        return self.holes[frame].carrier if frame in self.holes else frame

    def _carried_along(self, frame: str, pose: Pose) -> Pose:
        return pose @ self.believed.in_base(frame).inverse() @ self.believed.in_base(self._carrier(frame))

    def _fit(self, believed: Pose, found: dict[str, Vector]) -> Pose | None:
        """The shift and the turn, in this frame, that bring the holes to where they were found, if they show one."""
        to_frame = believed.inverse()
        declared = np.array([complex(*(to_frame @ self.believed.in_base(name)).xyz[:2]) for name in found])
        measured = np.array([complex(*(to_frame @ Pose(at)).xyz[:2]) for at in found.values()])
        errors_m = np.array(
            [self.holes[name].clearance_m / 2.0 + _GRASP_ERROR_M if name in self.holes else 1.0 for name in found]
        )
        from_middle, to_middle = (np.average(points, weights=errors_m**-2) for points in (declared, measured))
        leverage = np.sum(np.abs(declared - from_middle) ** 2 / errors_m**2)
        if leverage * _LEAST_SURE_TURN_RAD**2 < 1.0:
            return None
        turn_rad = float(np.angle(np.sum(np.conj(declared - from_middle) * (measured - to_middle) / errors_m**2)))
        shift = to_middle - from_middle * np.exp(1j * turn_rad)
        # Holes that do not fit together belong to a fixture that has been moved or replaced in between.
        if (np.abs(declared * np.exp(1j * turn_rad) + shift - measured) > 3.0 * errors_m).any():
            return None
        return Pose((shift.real, shift.imag, 0.0), vectors.exp((0.0, 0.0, turn_rad)))

    def missed(self, frame: str, outcome: Outcome, is_level: bool = True) -> None:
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

    def _aim(self, frame: str, aim: Aim, pose: Pose) -> None:
        shift_m = vectors.rotate(self.believed.in_base(frame).xyzw, (aim.x_m, aim.y_m, 0.0))
        self._change("aim", frame=frame, aim=list(aim), pose=as_row(pose), shift_m=list(shift_m))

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
            self._holes_found[frame] = {name: tuple(at) for name, at in record.get("holes_found", {}).items()}
            self.corrected.pop(frame, None)
            self.corrected[frame] = pose
            for name in record["ends_searches"]:
                self.misses.pop(name, None)
                self._level_misses.pop(name, None)
                self._aims.pop(name, None)
                self._strategies.pop(name, None)

    def _change(self, event: str, **fields: Any) -> None:
        self._record(event, **fields)
        self.replay({"event": event, **fields})
