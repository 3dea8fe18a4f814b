"""The one record of parts: what the hand holds, how surely, and where every other part is.

A run, a rehearsal and a reader of the journal each hold one. It follows the gripper and the verdicts.
"""

import copy
from collections.abc import Callable, Mapping
from typing import Any, Literal, NamedTuple, Self

from rdmp_bt.cell.bodies import HandShape, Layout, Lying
from rdmp_bt.cell.parts import Part
from rdmp_bt.geometry.pose import Pose, as_row, from_row

USUAL_GRIP_N = 40.0
IN_HAND, LOST = "hand", "lost"

HandState = Literal["unknown", "holding", "released", "missed", "dropped"]
"""A hand is `unknown` until its gripper is first used: a part may be fixed to the tool. `missed` is an empty grasp."""


class Hand(NamedTuple):
    state: HandState = "unknown"
    part: str | None = None
    """The name of the part that it holds, or held last."""
    kind: str | None = None
    """The kind of the part that it holds, if that is known."""
    width_m: float | None = None
    """How far apart the fingers are taken to be. None when they are fully open."""
    force_n: float = USUAL_GRIP_N
    is_inside: bool = False
    """Whether the fingers grasp by opening."""
    has_slipped: bool = False
    """Whether the part has moved in the fingers, so that it is no longer known where it ends."""
    measured_width_m: float | None = None
    """The part's width, from a gripper that can measure it."""
    ruled_out_kind: str | None = None
    """The kind that the last grasp expected, where that width has shown the part to be something else."""
    fingers: Literal["still", "grasping", "releasing"] = "still"
    is_drop_unreported: bool = False
    """True from a drop until a step has failed with it."""
    slid_m: float | None = 0.0
    """About how far the part has been pushed up the fingers since it was grasped. None if that is not known."""
    picked_at: str | None = None
    """The frame at which the part was in its place, before it was grasped."""

    @property
    def is_holding(self) -> bool:
        return self.state == "holding"

    @property
    def may_hold(self) -> bool:
        return self.state in ("holding", "unknown")

    @property
    def shape(self) -> HandShape:
        return HandShape(self.kind if self.is_holding else None, self.width_m)


class Spot(NamedTuple):
    """Where a part is that the hand does not hold."""

    kind: str | None
    frame: str | None = None
    """None for a part that may be anywhere."""
    offset: Pose = Pose()
    """In that frame: where the tool point would be to grasp the part."""
    is_in_place: bool = False
    """Whether it is at that frame, as a task's `expect` means it. In a hole, that is seated."""
    is_obstacle: bool = False
    """Whether it rests there. One that was let go in mid-air does not."""


class PartRecord:
    """Each change is recorded before it takes effect, and `apply` makes it again from the record."""

    def __init__(self, record: Callable[..., None] | None = None) -> None:
        self.hand = Hand()
        self.spots: dict[str, Spot] = {}
        self._record = record
        self._lying: frozenset[Lying] | None = None

    def lay_out(self, parts: Mapping[str, Part], given: Mapping[str, str]) -> None:
        """Put the declared parts where they start: at the frames that they are named after, unless `given` says."""
        self.spots = {
            name: Spot(kind, given.get(name, name), is_in_place=True, is_obstacle=True)
            for kind, part in parts.items()
            for name in part.at
        }
        self._lying = None

    @property
    def layout(self) -> Layout:
        if self._lying is None:
            self._lying = frozenset(
                Lying(name, spot.kind, spot.frame, spot.offset)
                for name, spot in self.spots.items()
                if spot.is_obstacle and spot.kind and spot.frame
            )
        return Layout(self.hand.shape, self._lying)

    def whereabouts(self) -> dict[str, str]:
        """For each part, the frame where it is believed to be, or `hand` or `lost`."""
        places = {name: spot.frame if spot.frame and spot.is_in_place else LOST for name, spot in self.spots.items()}
        if self.hand.is_holding and self.hand.part:
            places[self.hand.part] = IN_HAND
        return dict(sorted(places.items()))

    def change(self, action: str, hand: Hand, spots: Mapping[str, Spot | None] | None = None, **more: Any) -> None:
        """`spots` has the parts that have moved. None takes a part off the table: it is held, or forgotten."""
        spots = spots or {}
        if self._record:
            self._record("gripper", action=action, **_hand_record(hand), spots=_spots_record(spots), **more)
        self._set(hand, spots)

    def apply(self, record: Mapping[str, Any]) -> None:
        self._set(_hand_from(record), {name: _spot_from(row) for name, row in record["spots"].items()})

    def to_record(self) -> dict[str, Any]:
        return {**_hand_record(self.hand), "spots": _spots_record(self.spots)}

    def restore(self, record: Mapping[str, Any]) -> Self:
        self.spots, self._lying = {}, None
        self.apply(record)
        return self

    def copy(self) -> Self:
        return copy.copy(self)

    def _set(self, hand: Hand, changes: Mapping[str, Spot | None]) -> None:
        """The dictionary is replaced and never changed, so copies may share it."""
        self.hand = hand
        if changes:
            merged = {**self.spots, **changes}
            self.spots = {name: spot for name, spot in merged.items() if spot is not None}
            self._lying = None


def _hand_record(hand: Hand) -> dict[str, Any]:
    return {
        "holding": hand.is_holding,
        "state": hand.state,
        "part": hand.part,
        "hand": [hand.kind, hand.width_m],
        "force_n": hand.force_n,
        "is_inside": hand.is_inside,
        "has_slipped": hand.has_slipped,
        "measured_width_m": hand.measured_width_m,
        "ruled_out_kind": hand.ruled_out_kind,
        "fingers": hand.fingers,
        "is_drop_unreported": hand.is_drop_unreported,
        "slid_m": hand.slid_m,
        "picked_at": hand.picked_at,
    }


def _hand_from(record: Mapping[str, Any]) -> Hand:
    kind, width_m = record["hand"]
    return Hand(
        state=record["state"],
        part=record["part"],
        kind=kind,
        width_m=width_m,
        force_n=record["force_n"],
        is_inside=record["is_inside"],
        has_slipped=record["has_slipped"],
        measured_width_m=record["measured_width_m"],
        ruled_out_kind=record["ruled_out_kind"],
        fingers=record["fingers"],
        is_drop_unreported=record["is_drop_unreported"],
        slid_m=record.get("slid_m", None if record["has_slipped"] else 0.0),
        picked_at=record.get("picked_at"),
    )


def _spots_record(spots: Mapping[str, Spot | None]) -> dict[str, Any]:
    return {name: None if spot is None else _spot_record(spot) for name, spot in spots.items()}


def _spot_record(spot: Spot) -> dict[str, Any]:
    return {
        "kind": spot.kind,
        "frame": spot.frame,
        "offset": as_row(spot.offset),
        "is_in_place": spot.is_in_place,
        "is_obstacle": spot.is_obstacle,
    }


def _spot_from(row: Mapping[str, Any] | None) -> Spot | None:
    if row is None:
        return None
    return Spot(row["kind"], row["frame"], from_row(row["offset"]), row["is_in_place"], row["is_obstacle"])
