"""Where a part comes to rest among the shapes round it, and what guides it there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rdmp_bt.cell import mating
from rdmp_bt.cell.mating import Guide
from rdmp_bt.errors import InputError
from rdmp_bt.geometry.outline import Outline
from rdmp_bt.geometry.pose import Pose, z_axis
from rdmp_bt.geometry.stack import Stack

# A frame may be this far from where the shapes have the part seated. Within the second figure, it is there.
FRAME_TOLERANCE_M, EXACT_M = 0.0005, 2e-5
# A hole this far from its frame is still taken to be the one that is meant.
_FURTHEST_HOLE_M = 0.005
# What is further than this beyond the part's outline plays no role in its fit.
_BESIDE_M = 0.005


@dataclass(eq=False)
class SharedStack:
    """The shape of a part or a fixture. Opening up a bore for one seat changes it for all."""

    stack: Stack
    part: str | None = None
    """The kind, if it is a part."""
    is_mesh: bool = False


class Neighbour(NamedTuple):
    shared: SharedStack
    pose: Pose
    """Of its stack, in the base's frame."""

    def seen_from(self, frame: Pose) -> Stack:
        return self.shared.stack.moved(frame.inverse() @ self.pose)

    def is_parallel_to(self, frame: Pose) -> bool:
        return math.dist(z_axis(frame), z_axis(self.pose)) < 1e-4


def open_up(own: SharedStack, around: Sequence[Neighbour], frame: Pose, clearance_m: float, pitch_m: float) -> bool:
    """Give a thread its play, and this clearance to what is drawn with none. Says whether anything was."""
    stacks = [neighbour.seen_from(frame) for neighbour in around]
    part, pairs = own.stack, list(mating.pairs_in_line(own.stack, stacks))
    thread = min((pair for pair in pairs if _is_thread(pair, pitch_m)), key=lambda pair: pair.gap_m, default=None)
    changes = [(pair, 0.0) for pair in pairs if clearance_m and mating.is_line_to_line(pair) and pair is not thread]
    if thread:
        changes.append((thread, pitch_m or thread.own.pitch_m or thread.other.pitch_m))
    for pair, its_pitch_m in changes:
        void = mating.opened_up(pair, clearance_m, its_pitch_m)
        if pair.own.is_void:
            own.stack = own.stack.with_changes({part.loops.index(pair.own): void})
        else:
            shared, pose = around[pair.owner]
            number = stacks[pair.owner].loops.index(pair.other)
            shared.stack = shared.stack.with_changes({number: void.moved(pose.inverse() @ frame)})
    return any(not its_pitch_m for _, its_pitch_m in changes)


def _is_thread(pair: Guide, stated_pitch_m: float) -> bool:
    if pair.pitch_m and pair.gap_m > 0.0:
        return True
    if stated_pitch_m:
        return mating.could_be_threaded(pair, stated_pitch_m)
    drawn_pitch_m = pair.own.pitch_m or pair.other.pitch_m
    return bool(drawn_pitch_m) and pair.gap_m < mating.TOUCHING_M and mating.could_be_threaded(pair, drawn_pitch_m)


def centred(part: Stack, around: Sequence[Neighbour], frame: Pose) -> Pose:
    """The frame, moved sideways to where the part is in line with its hole or shaft, if that helps."""
    stacks = [neighbour.seen_from(frame) for neighbour in around]
    shift = mating.shift_into_line(part, stacks, _FURTHEST_HOLE_M)
    if shift is None or math.hypot(*shift) < 1e-7:
        return frame

    def tightest_m(offset: Pose) -> float:
        gaps_m = [pair.gap_m for pair in mating.pairs_in_line(part.moved(offset), stacks)]
        return min(gaps_m, key=abs, default=-math.inf)

    offset = Pose((*shift, 0.0))
    return frame @ offset if tightest_m(offset) >= tightest_m(Pose()) - 1e-6 else frame


def resting_face(part: Stack, around: Sequence[Neighbour], frame: Pose, expected_m: float | None) -> Pose:
    """The part's leading face, once it has gone in along the frame's z axis for as far as it can.

    A hole through a mesh ends at the underside, unless a shoulder holds the part, and its tip is clear of the table.
    Where the cell has an `expected_m` for the face, the nearer of the two counts.
    """
    reach_m = max(math.hypot(*loop.centre) + loop.outline.reach_m for loop in part.loops) + _BESIDE_M
    stacks = [neighbour.seen_from(frame).cropped(reach_m) for neighbour in around]
    stop = mating.first_stop(part, stacks)
    undersides_m = [neighbour.seen_from(frame).to_m for neighbour in around if neighbour.shared.is_mesh]
    stops_m = sorted([stop.face_m] if stop else []) + [z_m for z_m in undersides_m if not stop or z_m < stop.face_m]
    if not stops_m:
        raise InputError("nothing is there for the part to rest on")
    if expected_m is not None:
        face_m = min(stops_m, key=lambda z_m: abs(z_m - expected_m))
    else:
        face_m = next((z_m for z_m in stops_m if (frame @ Pose((0.0, 0.0, z_m))).xyz[2] > -EXACT_M), stops_m[-1])

    face = frame @ Pose((0.0, 0.0, face_m))
    seated = [neighbour.seen_from(face) for neighbour in around]
    if not mating.guides_of(part, seated):
        raise InputError(why_it_does_not_go_in(part, seated))
    return face


def why_it_does_not_go_in(part: Stack, around: Sequence[Stack]) -> str:
    pairs = [pair for pair in mating.pairs_in_line(part, around) if pair.gap_m <= mating.TOUCHING_M]
    if pairs:
        pair = max(pairs, key=lambda each: (round(each.depth_m, 4), each.gap_m))
        what = "shaft" if pair.own.is_void else "hole"
        sizes = f"{describe(pair.own.outline)} against {describe(pair.other.outline)}"
        if mating.is_line_to_line(pair):
            return f"the part and this {what} are drawn with no clearance, {sizes}; give the fixture its `clearance`"
        is_round = pair.own.outline.is_round and pair.other.outline.is_round
        advice = "if they are threaded, give the fixture its `thread`" if is_round else "is the frame turned rightly?"
        return f"the part does not fit this {what}: {sizes}, at {_place(pair.other.centre)}; {advice}"
    if (stop := mating.first_stop(part, around)) and any(mating.pairs_in_line(part, around)):
        point = stop.overlap.representative_point()
        behind = f"{(stop.face_m - stop.level_m) * 1e3:.1f} mm behind its leading face"
        return f"the part is stopped before anything guides it: at {_place((point.x, point.y))}, {behind}"
    return "there is no hole or shaft of the part's size on this frame's z axis"


def describe(outline: Outline) -> str:
    if outline.is_round:
        return f"{2e3 * outline.reach_m:.3f} mm round"
    left_m, front_m, right_m, back_m = outline.polygon.bounds
    return f"{(right_m - left_m) * 1e3:.3f} × {(back_m - front_m) * 1e3:.3f} mm"


def _place(point: tuple[float, float]) -> str:
    x_mm, y_mm = (round(each * 1e3, 1) + 0.0 for each in point)
    return f"({x_mm:g}, {y_mm:g}) mm along the tool's axes"
