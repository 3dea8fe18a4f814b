"""What is known of the cell, as a leaf has it."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rdmp_bt.cell.holes import Hole
from rdmp_bt.cell.limits import Contact, Limits
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.nodes.core.insertions import LOCKED_SHARE
from rdmp_bt.nodes.toolkit import checks
from rdmp_bt.nodes.toolkit.values import MoveResult
from rdmp_bt.recovery.strategies.base import Miss
from rdmp_bt.recovery.targets import Targets


class HoleGeometry:
    """A declared hole or shaft, in its frame. The tool point is at the origin with the part seated, and z points in."""

    def __init__(self, hole: Hole) -> None:
        self._hole = hole
        self.depth_m = hole.depth_m
        self.tip_m = hole.tip_m
        """Where along z the part's leading face is."""
        self.clearance_m = hole.clearance_m
        """Across both sides."""
        self.chamfer_m = hole.chamfer_m
        """The fixture's and the part's together."""
        self.capture_m = hole.capture_m
        """How far off a part may be and still be led in."""
        self.lock_rad = hole.lock_rad
        self.locked_from_rad = LOCKED_SHARE * abs(hole.lock_rad)
        """A bayonet counts as locked once it has been turned this far."""
        self.part_height_m = hole.part_height_m
        self.part_reach_m = hole.part_reach_m
        """The furthest that any of the part is from its axis."""
        self.part_mass_kg = hole.part_mass_kg
        self.lower_part_height_m = hole.lower_part_height_m
        """In a stack: of the part that this one rests on, or goes into."""
        self.reach_m = hole.part.reach_m
        """The furthest that the part's outline is from its axis."""
        self.half_width_m = hole.part.half_width_m
        self.half_length_m = hole.part.half_length_m
        """Like the width, but along the tool's y axis."""
        self.is_round = hole.part.is_round
        self.is_shaft = hole.is_shaft
        self.can_wedge = hole.can_wedge
        self.askew_rad = hole.askew_rad
        """By how much the part may sit askew between flat fingers, about the x axis."""
        self.edge_lead_m = hole.edge_lead_m
        """How far that may put its edge ahead of its middle."""
        self.needs_search = hole.needs_search
        """Whether it is so tight that a search finds it sooner than new aims do."""
        self.room_to_tilt_rad = hole.room_to_tilt_rad
        """How far the part can lean at the mouth, before something else of it or of the fingers touches."""
        self.pitch_m = hole.pitch_m
        """Of its thread, or 0."""
        self.thread_depth_m = hole.thread_depth_m
        """How far the part goes on once the threads have met. A screw may pass through a plain hole first."""
        self.thread_chamfer_m = hole.thread_chamfer_m
        self.meshing_turn_rad = hole.meshing_turn_rad
        """By which to turn a part that teeth, a key or a shorter pin have stopped on its way in, or 0."""

    @property
    def outline(self) -> Array:
        """The corners of the part's outline that meets the fixture: for a shaft, its bore. A circle has 48."""
        return np.array(self._hole.part.polygon.exterior.coords[:-1])

    @property
    def pins(self) -> list[tuple[Array, Array]]:
        """For a part that is guided off its axis: each pin's or bore's centre, and its corners about that.

        `outline` is then the line round them all.
        """
        return [(np.array(centre), np.array(each.polygon.exterior.coords[:-1])) for centre, each in self._hole.pins]


class HoleGeometries(Mapping[str, HoleGeometry]):
    """Made as they are asked for, since a cell may have thousands of holes."""

    def __init__(self, holes: Mapping[str, Hole]) -> None:
        self._holes = holes

    def __getitem__(self, frame: str) -> HoleGeometry:
        return HoleGeometry(self._holes[frame])

    def __iter__(self) -> Iterator[str]:
        return iter(self._holes)

    def __len__(self) -> int:
        return len(self._holes)


class LeafCell:
    """The cell as it is declared, and as touches have corrected it. It never tells the simulator's truth."""

    def __init__(self, targets: Targets, limits: Limits, contact: Contact, source: str) -> None:
        self._targets = targets
        self._source = source
        self.limits = limits
        """The cell's keys of that name, in SI units, like `contact`."""
        self.contact = contact

    @property
    def up(self) -> Array:
        """The direction against gravity, in the base's axes."""
        return np.array(self._targets.believed.up)

    def frame(self, name: str) -> Pose:
        """Where the frame is believed to be."""
        return self._targets.believed.in_base(name)

    def drawn_frame(self, name: str) -> Pose:
        """Like `frame`, but as the cell file gives it: on the surface, or in the mouth, and not where the tool ends."""
        return self._targets.believed.drawn(name)

    def aim(self, name: str) -> Pose:
        """Where the tool is sent for that frame: during a search, that is the place to be tried next."""
        return self._targets.pose(name)

    def hole(self, frame: str | None) -> HoleGeometry | None:
        hole = None if frame is None else self._targets.holes.get(self._known(frame))
        return HoleGeometry(hole) if hole else None

    def stiffness_n_per_m(self, frame: str) -> float:
        """Of its fixture: a cautious figure until that, or another on its board, has been touched."""
        return self._targets.surfaces.hardness.expected(self._known(frame)).stiffness_n_per_m

    def misses(self, frame: str) -> tuple[Miss, ...]:
        """Since a part last went in there, oldest first."""
        return tuple(self._targets.misses.get(self._known(frame), ()))

    def mouth_below_m(self, frame: str) -> float | None:
        """How much further in than believed the misses have found this hole's mouth, if they have."""
        return self._targets.mouth_below_declared_m(self._known(frame))

    def neighbours_below_m(self, frame: str, *, only_if_sure: bool = True) -> float | None:
        """The same for its bottom, by the parts in the same fixture. Without `only_if_sure`, a guess from any touch."""
        return self._targets.surfaces.bottom_below_declared_m(self._known(frame), only_if_sure)

    def doubt_m2(self, frame: str) -> Array | None:
        """The 2 × 2 covariance of where this hole is, along its frame's x and y. None until another has been found."""
        return self._targets.doubt_m2(self._known(frame))

    def note_miss(self, frame: str, result: MoveResult, *, is_level: bool = True) -> None:
        """The part has met the surface round this hole. `reaim` and `search` go by that.

        A part that was not level says nothing of how high that is.
        """
        if not isinstance(result, MoveResult):
            raise TypeError(f"result must be what a motion gave, not {result!r}")
        self._targets.missed(self._known(frame), result._outcome, is_level)

    def note_wall(self, frame: str, towards: Sequence[float]) -> None:
        """The part stands in this hole against its wall: 1 towards that, in the frame's axes. So its middle is not."""
        self._targets.note_wall(self._known(frame), checks.as_vector("towards", towards))

    def aim_at(self, frame: str, pose: Pose) -> None:
        """Send the tool there for this frame, until a part has gone in. The frame itself stays where it is believed."""
        checks.require_pose("pose", pose)
        self._targets.aim_at(self._known(frame), pose)

    def correct(self, frame: str, pose: Pose) -> None:
        """Move the frame there, with all that stands on it. A hole takes its fixture along."""
        checks.require_pose("pose", pose)
        if self._targets.believed.is_root(frame):
            raise ValueError(f"the {frame} cannot be corrected: every other frame is measured from it")
        self._targets.correct(frame, pose, self._source)

    def _known(self, frame: str) -> str:
        """Raises for a name that the cell lacks."""
        self._targets.believed.lineage(frame)
        return frame
