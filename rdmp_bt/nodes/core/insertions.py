"""The entry of each part that is put in or given up on, however many tries it takes. It tells how the part ended."""

import dataclasses
import datetime
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, as_row, from_row
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.motion.messages import Report
from rdmp_bt.motion.trail import Recorder
from rdmp_bt.nodes.core.clock import Clock

Entry = dict[str, Any]
# A held part is seated while it is this near to its seat. Once it has been further than the second figure,
# only a new verdict can seat it.
_AT_SEAT_M, _OUT_OF_SEAT_M = 0.0005, 0.003
# A bayonet counts as locked from this share of its `lock` on.
LOCKED_SHARE = 0.85
_OF_ONE_RECORD = ("event", "t", "was", "checkpoint", "is_new_seat")


@dataclass(frozen=True)
class Insertion:
    node: str
    """The `insert` that made the last try."""
    frame: str
    seated: bool
    """Whether the part ended in its seat there, and locked if it must be."""
    attempts: int
    short_mm: float | None
    """How far before the bottom the last try ended. None if it never got under way."""
    peak_force_n: float
    """As measured, over all tries and the recoveries between them, like the moment."""
    peak_moment_nm: float
    duration_s: float
    """From the start of the first try to the end of the last."""


def insertion_from_record(record: Entry) -> Insertion:
    return Insertion(**{field.name: record[field.name] for field in dataclasses.fields(Insertion)})


class Insertions:
    """Each change is journaled as the whole entry. Its `state` is one of these:

    trying: a leaf is at work on it. waiting: the hand still holds it. cut: the run ended in either.
    closed: it has been let go. An entry is opened again if its part is picked up again.
    """

    def __init__(self, record: Recorder, clock: Clock) -> None:
        self._record = record
        self._clock = clock
        self._entry: Entry = {"number": 0, "state": "closed"}
        self._by_part: dict[str, Entry] = {}
        self._last_number = 0

    @property
    def is_open(self) -> bool:
        return self._entry["state"] in ("trying", "waiting")

    @property
    def last_seat(self) -> tuple[str, bool] | None:
        """The frame at which the held part was last tried, and whether it is seated there now."""
        return (self._entry["frame"], self._entry["seated"]) if self.is_open else None

    def begin_try(self, node: str, frame: str, part: str | None) -> dict[str, Any]:
        """Gives the notes of the last try at this frame. Where no part was grasped, each frame has its own entry."""
        if part is None and frame != self._entry.get("frame"):
            self.close()
        if not self.is_open:
            self._open(part)
        entry = self._entry
        notes: dict[str, Any] = entry.get("notes", {}) if entry.get("frame") == frame else {}
        entry.pop("profile", None)
        entry.pop("band", None)
        attempts = entry["attempts"] + (entry["state"] != "trying")
        self._change(
            state="trying", node=node, frame=frame, attempts=attempts, seated=False, short_mm=None, notes=notes
        )
        return notes

    def end_try(self, short_m: float | None, **more: Any) -> None:
        self._entry |= {"state": "waiting" if self.is_open else "closed", "seat": None, "has_sat": False}
        self._change(short_mm=_in_mm(short_m), duration_s=self._elapsed_s(), **more)

    def seat(
        self, short_m: float | None, tool: Pose, axis: Vector, lock_rad: float, checkpoint: Entry, **more: Any
    ) -> None:
        """The verdict is that the part sits, with the tool here. A bayonet must still be turned by its lock.

        The leaf's checkpoint goes into the same write, so that no restart counts the part twice.
        """
        entry = self._entry
        if earlier := entry.get("seat"):  # It never left, so its turn still counts from where it first went in.
            tool = Pose(tool.xyz, from_row(earlier["tool"]).xyzw)
        entry["seat"] = {"tool": as_row(tool), "axis": list(axis), "lock_rad": lock_rad}
        is_followed = entry.get("part") is not None
        entry["seated"] = not (lock_rad and is_followed)
        entry["has_sat"] = True
        state = "waiting" if is_followed else "closed"
        self._change(
            checkpoint | {"is_new_seat": True},
            state=state,
            short_mm=_in_mm(short_m),
            duration_s=self._elapsed_s(),
            **more,
        )

    def keep_notes(self, notes: dict[str, Any]) -> None:
        """They are journaled with the entry's next change."""
        if self.is_open:
            self._entry["notes"] = notes

    def unseat(self) -> None:
        if self.is_open and self._entry.get("seat"):
            self._change(seat=None, seated=False)

    def pick_up(self, part: str, is_known: bool, tool: Pose) -> None:
        """A part that the record has followed takes up its entry again."""
        self.close()
        if not is_known:
            self._by_part.pop(part, None)
        if (entry := self._by_part.get(part)) is None:
            return
        self._entry, seat = entry, entry.get("seat") if entry["seated"] else None
        if seat:
            unlocked = tool @ Pose(quaternion_xyzw=vectors.exp((0.0, 0.0, -seat["lock_rad"])))
            seat = seat | {"tool": as_row(unlocked)}
        self._change(state="waiting", seat=seat, seated=seat is not None)

    def close(self) -> None:
        """The part has left the gripper."""
        if self.is_open:
            self._change(state="closed", notes={})

    def forget(self, part: str) -> None:
        """The part is no longer followed, so its entry is final."""
        self._by_part.pop(part, None)

    def cut(self) -> None:
        if self._entry["state"] == "trying":
            self._change(state="cut", was="trying", duration_s=self._elapsed_s())
        elif self.is_open:
            self._change(state="cut", was="waiting")

    def take_up(self, records: Iterable[Entry]) -> None:
        """After a restart. The newest record comes last."""
        for record in records:
            self._entry = {key: value for key, value in record.items() if key not in _OF_ONE_RECORD}
            self._entry["state"] = record.get("was", record["state"])
            self._last_number = max(self._last_number, record["number"], record.get("last_number", 0))
            if part := record.get("part"):
                self._by_part[part] = self._entry

    def watch(self, report: Report) -> None:
        """Called on each tick."""
        if not self.is_open:
            return
        entry = self._entry
        if entry["state"] == "trying" or not entry.get("has_sat"):  # What follows the seating is not its load.
            entry["peak_force_n"] = max(entry["peak_force_n"], report.recent_peak_n)
            entry["peak_moment_nm"] = max(entry["peak_moment_nm"], report.recent_peak_nm)
        if entry.get("seat"):
            self._follow_seat(entry["seat"], report.pose)

    def _follow_seat(self, seat: Entry, tool: Pose) -> None:
        seated_tool, (x, y, z) = from_row(seat["tool"]), seat["axis"]
        shift = vectors.subtract(tool.xyz, seated_tool.xyz)
        lifted_m = -vectors.dot(shift, (x, y, z))
        if max(lifted_m, math.hypot(*vectors.across(shift, (x, y, z)))) > _OUT_OF_SEAT_M:
            self.unseat()
            return
        turned_rad = vectors.log((seated_tool.inverse() @ tool).xyzw)[2]
        is_locked = not seat["lock_rad"] or turned_rad / seat["lock_rad"] >= LOCKED_SHARE
        is_seated = lifted_m < _AT_SEAT_M and is_locked and self._entry["state"] == "waiting"
        if is_seated != self._entry["seated"]:
            self._change(seated=is_seated)

    def _open(self, part: str | None) -> None:
        self._last_number += 1
        self._entry = {
            "number": self._last_number,
            "part": part,
            "state": "waiting",
            "began_s": self._clock.read_s(),
            "attempts": 0,
            "peak_force_n": 0.0,
            "peak_moment_nm": 0.0,
            "duration_s": 0.0,
        }
        if part:
            self._by_part[part] = self._entry

    def _elapsed_s(self) -> float:
        return round(self._clock.read_s() - float(self._entry["began_s"]), 3)

    def _change(self, once: Entry | None = None, **changes: Any) -> None:
        entry = self._entry
        entry |= changes
        if "duration_s" in changes or "time" not in entry:
            entry["time"] = datetime.datetime.now().astimezone().isoformat(timespec="seconds")
        entry["peak_force_n"] = round(entry["peak_force_n"], 3)
        entry["peak_moment_nm"] = round(entry["peak_moment_nm"], 4)
        entry["last_number"] = self._last_number
        self._record("insertion", **entry | (once or {}))


def _in_mm(length_m: float | None) -> float | None:
    return None if length_m is None else round(length_m * 1e3, 2) + 0.0
