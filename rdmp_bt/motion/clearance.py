"""Whether links, gripper and held part stay clear of the cell and of one another, along a path."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from rdmp_bt.cell.bodies import TOOL_FRAME, Bodies, FixedSolid, Layout, Lying, Mover, solid_of
from rdmp_bt.geometry import arrays, vectors
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.distances import Placed, gap_m, least_gaps_m
from rdmp_bt.geometry.frames import Frames
from rdmp_bt.geometry.pose import Pose, as_row, described, shifted
from rdmp_bt.geometry.vectors import Vector

# No solid moves further than this from one sample to the next.
_STEP_M = 0.004
_MOST_SAMPLES = 4000
# Links keep just clear of one another, and of the table. A part may rest on something, to within the last figure.
_LEAST_GAP_M, _RESTING_M = 0.001, -0.0003
# A gap may shrink by this much while a solid leaves what it started near.
_WAVERING_M = 0.0005
# A motion that ends within this of the tool's z axis is taken to be meant to touch what it meets.
TOUCHING_RAD = math.radians(30.0)
# A part that is let go no higher than this above something comes to rest where it was let go.
_SETTLING_M = 0.006
# A part comes down this far from its place at most, by the errors of its grasp and of the frame.
_LANDS_WITHIN_M = 0.004
# A lower step than this is part of the surface.
_LEAST_LEDGE_M = 0.001
# A held part that is brought this near to where another is believed to lie takes its place.
_SAME_PLACE_M = 0.003
_STEEPEST_ENTRY_RAD = math.radians(30.0)


class Way(NamedTuple):
    """What may be touched along a path."""

    kind: Literal["free", "until_touch", "back", "in_contact", "standing"] = "free"
    """`until_touch` may end on a fixture. Going `back`, only fingers and part are looked at; `in_contact`, all else."""
    entry_m: float = math.inf
    """Of its end, fingers and part may be in a fixture for this long."""


TOUCHING_NOTHING = Way("free", entry_m=-1.0)


class Clash(NamedTuple):
    share: float
    """Of the way along the poses."""
    mover: Mover
    other: str
    gap_m: float
    pose: Array
    is_tip_on_fixture: bool

    def __str__(self) -> str:
        verb = "hit" if self.gap_m <= 0.0 else f"come within {self.gap_m * 1e3:.1f} mm of"
        return f"the {self.mover.name} would {verb} {self.other}, with the tool at {described(self.pose)}"


class _Pair(NamedTuple):
    mover: Mover
    placed: Placed
    other: FixedSolid
    other_placed: Placed
    margin_m: float


class _PlacedPart(NamedTuple):
    solids: list[tuple[FixedSolid, Placed]]
    grasp: Vector
    """Where the tool point would be to grasp it."""


class _Surroundings(NamedTuple):
    """What stands still, placed in the base's frame, with the corners of the box round each."""

    solids: list[FixedSolid]
    placed: list[Placed]
    lows: Array
    highs: Array


class Clearance:
    """Checks for collisions with what the cell declares, at the believed frames, and with the recorded parts."""

    def __init__(self, bodies: Bodies, frames: Frames, margin_m: float) -> None:
        self.bodies = bodies
        self.frames = frames
        self._margin_m = margin_m
        self._placed_after = -1
        self._declared: list[tuple[FixedSolid, Placed]] = []
        self._lying: dict[Lying, _PlacedPart] = {}
        self._last_surroundings: tuple[frozenset[Lying], _Surroundings] | None = None

    def first_clash(self, poses: Array, joints: Array | None, layout: Layout, way: Way) -> Clash | None:
        """The poses are in the order of travel. With no joints, the links are left out."""
        movers = [each for each in self.bodies.movers(layout.hand) if joints is not None or each.frame == TOOL_FRAME]
        if way.kind in ("back", "in_contact"):
            movers = [each for each in movers if each.is_meant_to_touch == (way.kind == "back") or each.role == "link"]
        rows = self._sample_rows(poses, joints, movers)
        samples = arrays.resampled(poses, rows)
        samples[:, 3:] /= arrays.norms(samples[:, 3:])[:, None]
        frames = {TOOL_FRAME: arrays.matrices(samples)}
        if joints is not None and self.bodies.arm:
            frames |= dict(enumerate(self.bodies.arm.chain.frames(arrays.resampled(joints, rows))))
        left_m = np.append(np.cumsum(arrays.norms(np.diff(samples[::-1, :3], axis=0)))[::-1], 0.0)
        # A part that hooks in at an angle reaches its hole with one edge, well before its middle does.
        leans = arrays.norms(frames[TOOL_FRAME][:, :3, 2] - frames[TOOL_FRAME][-1, :3, 2])
        if layout.hand.part:
            left_m = left_m - np.minimum(leans, _STEEPEST_ENTRY_RAD) * self._reach_m(layout.hand.part)
        ends_along_tool = _ends_along_tool(frames[TOOL_FRAME])
        leads_to_hole = math.isfinite(way.entry_m)

        first, end = None, len(samples)
        placed_movers = [(mover, Placed(mover.solid, frames[mover.frame])) for mover in movers]
        around = self._surroundings(self._without_replaced(layout, poses[-1]))
        for pair in self._near_pairs(placed_movers, around, way):
            pair_way = way
            if pair.other.role == "part" or (pair.other.role == "table" and not leads_to_hole):
                pair_way = way._replace(entry_m=math.inf if ends_along_tool else -1.0)
            if found := _first_breach(pair, pair_way, left_m, end):
                end, gap = found
                on_fixture = pair.mover.is_meant_to_touch and pair.margin_m == _RESTING_M
                share = rows[end] / max(len(poses) - 1, 1)
                first = Clash(share, pair.mover, pair.other.name, gap, samples[end], on_fixture)
        return None if first and first.is_tip_on_fixture and way.kind == "until_touch" else first

    def _reach_m(self, kind: str) -> float:
        return self.bodies.parts[kind].outer.reach_m

    def stands_free(self, frame: str) -> bool:
        """Whether a part starts at this frame, and the cell has no obstacle or fixture beside it."""
        kind = self.bodies.part_at(self.frames, frame)
        if kind is None:
            return False
        reach_m = self._reach_m(kind) + self.bodies.parts[kind].height_m + _LANDS_WITHIN_M
        position = self.frames.in_base(frame).position
        return not any(
            solid.role != "table"
            and (placed.low < position + reach_m).all()
            and (placed.high > position - reach_m).all()
            for solid, placed in self._declared_solids()
        )

    def supports(self, kind: str, tool: Pose, lying: frozenset[Lying]) -> bool:
        """Whether a part that the tool lets go here has something just beneath it."""
        lowered = arrays.matrices(np.array([as_row(shifted(tool, vectors.scale(self.frames.up, -_SETTLING_M)))]))
        return bool(_overlapping(Placed(solid_of(self.bodies.parts[kind]), lowered), self._surroundings(lying)))

    def ledge_beside_m(self, kind: str, tool: Pose, lying: frozenset[Lying]) -> float:
        """The height of the lowest thing that a part which is put down here could land on instead. Infinite if none."""
        solid, around = solid_of(self.bodies.parts[kind]), self._surroundings(lying)
        surface_m, _ = Placed(solid, arrays.matrices(np.array([as_row(tool)]))).span_m(self.frames.up)
        lowest_m = math.inf
        for x, y in ((1.0, 0.0), (0.0, 1.0), (-1.0, 0.0), (0.0, -1.0)):
            aside = tool @ Pose((x * _LANDS_WITHIN_M, y * _LANDS_WITHIN_M, -_LEAST_LEDGE_M))
            part = Placed(solid, arrays.matrices(np.array([as_row(aside)])))
            for other in _overlapping(part, around):
                lowest_m = min(lowest_m, other.span_m(self.frames.up)[1] - surface_m)
        return lowest_m

    def _without_replaced(self, layout: Layout, end: Array) -> frozenset[Lying]:
        """A held part that is brought to where another is believed to lie says that the other has been taken away."""
        if not layout.hand.part:
            return layout.lying
        self._surroundings(layout.lying)
        replaced = [each for each in layout.lying if math.dist(self._lying[each].grasp, end[:3]) < _SAME_PLACE_M]
        return layout.lying.difference(replaced) if replaced else layout.lying

    def _sample_rows(self, poses: Array, joints: Array | None, movers: list[Mover]) -> Array:
        in_tool = [each.solid for each in movers if each.frame == TOOL_FRAME]
        reach_m = max(math.hypot(*solid.pose.xyz) + math.hypot(*solid.half_size) for solid in in_tool)
        steps = np.diff(poses, axis=0)
        steps_m = arrays.norms(steps[:, :3]) + 2.0 * reach_m * arrays.norms(steps[:, 3:])
        if joints is not None and self.bodies.arm:
            origins = self.bodies.arm.chain.frames(joints)[:, :, :3, 3]
            steps_m = np.maximum(steps_m, arrays.norms(np.diff(origins, axis=1)).max(axis=0))
        travelled = np.concatenate([[0.0], np.cumsum(steps_m + 1e-12)])
        count = min(math.ceil(travelled[-1] / _STEP_M) + 1, _MOST_SAMPLES)
        return np.interp(np.linspace(0.0, travelled[-1], count), travelled, np.arange(len(poses)))

    def _near_pairs(self, movers: list[tuple[Mover, Placed]], around: _Surroundings, way: Way) -> Iterator[_Pair]:
        margin_m = 0.0 if way.kind == "in_contact" else self._margin_m
        for index, (mover, placed) in enumerate(movers):
            if way.kind == "back" and mover.role == "link":
                continue
            is_near = ((around.lows < placed.high + margin_m) & (around.highs > placed.low - margin_m)).all(axis=1)
            for number in np.flatnonzero(is_near) if mover.frame else []:  # The base stands on something.
                other = around.solids[number]
                if other.role == "obstacle":
                    yield _Pair(mover, placed, other, around.placed[number], margin_m)
                elif way.kind != "in_contact":
                    link_gap_m = _LEAST_GAP_M if other.role == "table" else max(margin_m, _LEAST_GAP_M)
                    least_m = link_gap_m if mover.role == "link" else _RESTING_M
                    yield _Pair(mover, placed, other, around.placed[number], least_m)
            for link, at in movers[:index]:
                if self.bodies.can_meet(link, mover) and (at.low < placed.high).all() and (at.high > placed.low).all():
                    own = FixedSolid(f"the arm's own {link.name}", "", link.solid, "obstacle")
                    yield _Pair(mover, placed, own, at, _LEAST_GAP_M)

    def _declared_solids(self) -> list[tuple[FixedSolid, Placed]]:
        if self._placed_after != self.frames.moves:
            self._placed_after = self.frames.moves
            self._declared = [(solid, self._placed(solid)) for solid in self._fixed_solids]
            self._lying, self._last_surroundings = {}, None
        return self._declared

    def _surroundings(self, lying: frozenset[Lying]) -> _Surroundings:
        declared = self._declared_solids()
        if self._last_surroundings is None or self._last_surroundings[0] != lying:
            self._lying = {each: self._lying.get(each) or self._placed_part(each) for each in lying}
            # A set has no order, and the same clash must be found first in every run.
            parts = sorted(
                (pair for each in self._lying.values() for pair in each.solids), key=lambda each: each[0].name
            )
            solids = [solid for solid, _ in (*declared, *parts)]
            placed = [placed for _, placed in (*declared, *parts)]
            lows = np.array([each.low for each in placed]).reshape(-1, 3)
            highs = np.array([each.high for each in placed]).reshape(-1, 3)
            self._last_surroundings = lying, _Surroundings(solids, placed, lows, highs)
        return self._last_surroundings[1]

    @functools.cached_property
    def _fixed_solids(self) -> list[FixedSolid]:
        return self.bodies.fixed_solids(self.frames)

    def _placed_part(self, lying: Lying) -> _PlacedPart:
        solids = [(solid, self._placed(solid)) for solid in self.bodies.solids_lying(lying)]
        return _PlacedPart(solids, (self.frames.in_base(lying.frame) @ lying.offset).xyz)

    def _placed(self, fixed: FixedSolid) -> Placed:
        return Placed(fixed.solid, arrays.matrices(np.array([as_row(self.frames.in_base(fixed.frame))])))


def _overlapping(part: Placed, around: _Surroundings) -> list[Placed]:
    is_near = ((around.lows < part.high) & (around.highs > part.low)).all(axis=1)
    return [around.placed[index] for index in np.flatnonzero(is_near) if gap_m(part, around.placed[index], 0) < 0.0]


def _ends_along_tool(tool: Array) -> bool:
    """Whether the last step between these matrices of the tool is along its z axis, or is none."""
    step = tool[-1, :3, 3] - tool[max(len(tool) - 2, 0), :3, 3]
    return bool(abs(step @ tool[-1, :3, 2]) >= math.cos(TOUCHING_RAD) * np.linalg.norm(step) - 1e-6)


def _first_breach(pair: _Pair, way: Way, left_m: Array, before: int) -> tuple[int, float] | None:
    """The first sample at which the two are too near, and their gap there."""
    margin_m, count = pair.margin_m, len(left_m)
    is_near = least_gaps_m(pair.placed, pair.other_placed) < margin_m
    if not is_near[:before].any():
        return None

    @functools.cache
    def gap_at(index: int) -> float:
        return gap_m(pair.placed, pair.other_placed, index) if is_near[index] else math.inf

    is_in_fixture = pair.mover.is_meant_to_touch and pair.other.role != "obstacle"
    # What starts too near may leave, and what is meant to touch may arrive, if neither gets deeper than it is there.
    index = _stretch(range(count), gap_at, -math.inf if is_in_fixture else gap_at(0) - _WAVERING_M, margin_m)
    index, end = index * (way.kind != "standing"), count
    if is_in_fixture and way.kind != "until_touch":
        end -= _stretch(np.flatnonzero(left_m <= way.entry_m)[::-1].tolist(), gap_at, -math.inf, margin_m)
    elif (
        pair.other.role == "obstacle"
        and pair.mover.is_meant_to_touch
        and gap_at(end - 1) > (_RESTING_M if pair.mover.role == "part" else _LEAST_GAP_M)
    ):
        end -= _stretch(range(count - 1, -1, -1), gap_at, min(gap_at(end - 1) - _WAVERING_M, _LEAST_GAP_M), margin_m)
    end = min(end, before)
    while index < end:
        if (gap := gap_at(index)) < margin_m:
            # A near miss that goes on to be a hit is told as a hit.
            hit = next((later for later in range(index, min(index + 8, end)) if gap_at(later) <= 0.0), index)
            return index, gap_at(hit)
        index += 1 if math.isinf(gap) else max(int((gap - margin_m) / _STEP_M), 1)
    return None


def _stretch(indices: range | list[int], gap_at: Callable[[int], float], least_m: float, margin_m: float) -> int:
    """How many of these samples in a row have a gap between the two figures."""
    return next((count for count, index in enumerate(indices) if not least_m <= gap_at(index) < margin_m), len(indices))
