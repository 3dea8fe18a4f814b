"""Reading the progress of a journal of format 2.

That format names no parts. So a part is named after the frame where it was grasped, and those that the run had not
touched are left out of the record.
"""

import copy

from rdmp_bt.cell.part_record import USUAL_GRIP_N, Hand, HandState, Spot
from rdmp_bt.geometry.pose import from_row, z_axis
from rdmp_bt.journal.progress import Progress, Record

# These went on with their own motion. Every other leaf took its moves back, and began anew.
_CONTINUING_KINDS = ("approach", "insert", "move", "move_joints")
_KEYS_OF_TOOLKIT_MEMORY = ("place", "is_found", "is_turned", "is_placed")
_STATES_WHEN_EMPTY: dict[str, HandState] = {
    "release": "released",
    "opened": "released",
    "closed": "missed",
    "lost": "dropped",
}


def migrated_progress(header: Record, records: list[Record]) -> Progress:
    upgrader = Upgrader()
    for record in records:
        upgrader.add(record)
    return upgrader.finish(header)


class Upgrader:
    """Takes records of format 2, and keeps today's progress."""

    def __init__(self) -> None:
        self.progress = Progress()
        self._tool_row: list[float] | None = None
        """Where the tool last stopped."""

    def add(self, record: Record) -> None:
        match record["event"]:
            case "progress":
                self._begin_with(copy.deepcopy(record))
            case "gripper":
                self.progress.add(record | {"event": "memory"})  # For its time, and its checkpoint.
                self.add_gripper(record)
            case "insertion":
                self.progress.add(self._entry(record))
            case event:
                self._tool_row = record.get("pose") if event == "stopped" else self._tool_row
                self.progress.add(record)

    def add_gripper(self, record: Record) -> None:
        parts, action = self.progress.parts, record["action"]
        before, leg = parts.hand, self.progress.trail.newest_motion
        frame = leg.plan.frame if leg else None
        kind, width_m = record.get("hand", (None, None))

        spots: dict[str, Spot | None] = {}
        name = before.part
        if record["holding"] and not before.is_holding:
            lying = [each for each, spot in parts.spots.items() if frame and spot.frame == frame]
            name = lying[0] if lying else frame or "part"
            spots[name] = None
        elif before.is_holding and name and not record["holding"]:
            is_there = action == "release" and leg is not None and leg.is_finished and not before.has_slipped
            spots[name] = Spot(before.kind, frame, is_in_place=True) if is_there else Spot(before.kind)
            for entry in self.progress.insertions:
                entry["state"] = "closed"

        hand = Hand(
            state="holding" if record["holding"] else _STATES_WHEN_EMPTY.get(action, before.state),
            part=name,
            kind=kind,
            width_m=width_m,
            force_n=record.get("force_n", USUAL_GRIP_N),
            is_inside=record.get("is_inside", False),
            has_slipped=record.get("has_slipped", False),
            fingers="grasping" if action == "grasp" else "releasing" if action == "release" else "still",
        )
        parts.change(action, hand, spots)

    def finish(self, header: Record) -> Progress:
        kinds = {node["path"]: node["kind"] for node in header.get("nodes", [])}
        for path, checkpoint in self.progress.checkpoints.items():
            memory = checkpoint.memory = dict(checkpoint.memory)
            own = {key: memory.pop(key) for key in _KEYS_OF_TOOLKIT_MEMORY if key in memory}
            first_leg = memory.pop("first_leg", None)
            if own:
                memory["own"] = own
            if first_leg and kinds.get(path) not in _CONTINUING_KINDS:
                memory["unfinished_from"] = None if own else first_leg
        return self.progress

    def _entry(self, record: Record) -> Record:
        """An entry was closed once its part sat. Now it stays open for as long as the hand holds the part."""
        hand = self.progress.parts.hand
        if not hand.is_holding:
            return record
        entry = record | {"part": hand.part}
        if record["seated"] and self._tool_row:
            seat = {"tool": self._tool_row, "axis": list(z_axis(from_row(self._tool_row))), "lock_rad": 0.0}
            entry |= {"state": "waiting", "seat": seat, "has_sat": True}
        return entry

    def _begin_with(self, record: Record) -> None:
        """A capped journal begins with the progress so far."""
        stored, self.progress = record["progress"], Progress()
        self.progress.add(record | {"progress": self.progress.to_record()["progress"] | stored})
        if stored["gripper"]["action"]:
            self.add_gripper(stored["gripper"])
        if entry := stored.get("insertion"):
            self.progress.insertions = [self._entry(entry)]
