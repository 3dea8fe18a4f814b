"""Reading the progress of a journal of format 1.

That format has no checkpoints, so here, and only here, a node's state is inferred from the order of events.
"""

import collections
import copy
from typing import Any

from rdmp_bt.geometry.pose import from_row
from rdmp_bt.journal.format_2 import Upgrader
from rdmp_bt.journal.progress import Progress, Record
from rdmp_bt.motion.trail import GRIPPER_CHANGED, Trail
from rdmp_bt.nodes.core.checkpoints import Checkpoint, Checkpoints

_UNCHANGED = ("task", "corrections", "variables", "zero", "payload", "recoveries", "task_recoveries")


def migrated_progress(header: Record, records: list[Record]) -> Progress:
    reader = _Reader(header.get("nodes", []))
    for record in records:
        reader.add(record)
    return reader.finish(header)


class _Reader:
    def __init__(self, nodes: list[Record]) -> None:
        self._upgrader = Upgrader()
        self._nodes = nodes
        self._kinds = {node["path"]: node["kind"] for node in nodes}
        self._memory: dict[str, Record] = {}
        """Of each node that was running."""
        self._unwinding: list[str] = []
        """Nodes that failed or were halted, which no parent had dealt with yet."""
        self._just_finished: str | None = None
        self._last_status: dict[str, str] = {}
        self._has_dropped = False

    @property
    def _progress(self) -> Progress:
        return self._upgrader.progress

    def add(self, record: Record) -> None:
        event, progress = record["event"], self._progress
        if event == "progress":
            self._begin_with(copy.deepcopy(record["progress"]))
        elif event in ("node", "memory") and progress.backed_out_of is None:
            self._add_to_tree(record)
        elif event == "fault" and progress.backed_out_of is None:
            self._has_dropped = record["kind"] == "dropped"
        elif event == "variable":
            self._just_finished = record["node"]
        elif event == "gripper" and record["action"] in ("closed", "release"):
            if record["holding"] != progress.parts.hand.is_holding:
                progress.trail.mark(GRIPPER_CHANGED)
        elif event == "task_done":
            self._memory, self._unwinding, self._just_finished = {}, [], None
        elif event in ("resumed", "backing_out"):
            self._memory |= {self._just_finished: {"finished": True}} if self._just_finished else {}
            self._unwinding, self._just_finished, progress.status = [], None, None
        if event not in ("progress", "resumed"):
            self._upgrader.add(record)

    def finish(self, header: Record) -> Progress:
        progress, children = self._progress, collections.defaultdict[str | None, list[str]](list)
        for node in self._nodes:
            children[None if node["parent"] is None else self._nodes[node["parent"]]["path"]].append(node["path"])
        checkpoints = progress.checkpoints = Checkpoints()
        for parent, paths in list(children.items()):
            for path in paths if parent is None or parent in checkpoints.under_way() else []:
                self._add_checkpoint(path, parent, children[path])
        if self._has_dropped and (under_way := checkpoints.under_way()):
            checkpoints[under_way[-1]].memory["lost_part"] = True
        return self._upgrader.finish(header)

    def _add_checkpoint(self, path: str, parent: str | None, children: list[str]) -> None:
        checkpoints, memory, kind = self._progress.checkpoints, self._memory.get(path), self._kinds[path]
        if path in checkpoints:
            return
        if path == self._just_finished or (memory and memory.get("finished")):
            checkpoints[path] = Checkpoint(parent, ending="success")
        if memory is None or path in checkpoints:
            return
        checkpoints[path] = Checkpoint(parent, memory)
        if kind == "parallel":
            checkpoints.update({children[done]: Checkpoint(path, ending="success") for done in memory.get("done", [])})
        elif kind in ("retract_along_path", "extract") and "leg" in memory:
            memory["place"] = [memory["leg"] - 1, 1.0]
        elif "phase" in memory and (leg := self._legs_before_back_out()[-1:]):
            memory["place"] = [leg[0], memory["phase"]]
        elif kind == "ensure" and memory.get("cleaning"):
            self._end_body(path, children[0], memory.get("failure"))
        if kind in ("ensure", "plan") and self._has_gone_on_past_a_failure(path):
            self._fail_up_from(path, memory.get("failure"))

    def _end_body(self, path: str, body: str, failure: Record | None) -> None:
        was_halted = self._last_status.get(body) == "halted"
        ending: Any = "failure" if failure else "halted" if was_halted else "success"
        self._progress.checkpoints[body] = Checkpoint(path, ending=ending, failure=failure)

    def _has_gone_on_past_a_failure(self, path: str) -> bool:
        """Format 1 cannot say who was halting a body, so such a run is not carried on either."""
        checkpoints = self._progress.checkpoints
        if any(each.parent == path and each.ending == "halted" for each in checkpoints.values()):
            return True
        parents = {node["parent"] for node in self._nodes}
        is_in_a_leaf = any(n["path"] in self._memory for i, n in enumerate(self._nodes) if i not in parents)
        return bool(self._memory[path].get("failure")) and not (is_in_a_leaf or self._just_finished)

    def _fail_up_from(self, path: str | None, failure: Record | None) -> None:
        checkpoints, self._progress.has_failed = self._progress.checkpoints, True
        while path is not None:
            checkpoints[path].ending, checkpoints[path].failure, path = "failure", failure, checkpoints[path].parent

    def _legs_before_back_out(self) -> list[int]:
        progress = self._progress
        trail = Trail().restore(progress.backed_out_of) if progress.backed_out_of else progress.trail
        return [leg.number for leg in trail.motions]

    def _add_to_tree(self, record: Record) -> None:
        path, status, trail = record["node"], record.get("status"), self._progress.trail
        self._last_status[path] = status or self._last_status.get(path, "")
        if status in ("failure", "halted"):
            self._unwinding.append(path)
        if status in ("failure", "halted", "skipped"):
            return
        for dealt_with in self._unwinding:
            self._memory.pop(dealt_with, None)
        self._unwinding, self._just_finished, self._has_dropped = [], None, False
        if status == "running":
            self._memory.setdefault(path, {})
        elif status == "success":
            self._memory.pop(path, None)
            self._just_finished = path
            if self._kinds.get(path) == "insert" and trail.motions:
                trail.complete(trail.motions[-1], path)
        else:
            self._memory[path] = copy.deepcopy(record["memory"])

    def _begin_with(self, stored: Record) -> None:
        """A capped journal begins with the progress so far."""
        progress = self._upgrader.progress = Progress(**{key: stored[key] for key in _UNCHANGED})
        progress.verdicts, progress.status, progress.time_s = stored["verdicts"], stored["status"], stored["time_s"]
        self._memory, self._unwinding = stored["memory"], stored["unwinding"]
        self._just_finished, self._has_dropped = stored["just_finished"], stored["ended_by"] == "dropped"
        for record in (*stored["searches"], *stored["marks"].values()):
            progress.add(record | {"t": progress.time_s})
        _lay(progress.trail, stored["legs"])
        if stored["gripper"]["action"]:
            self._upgrader.add_gripper(stored["gripper"])
        progress.trail.last_number, progress.trail.forgotten_number = stored["last_leg"], stored["forgotten_leg"]
        progress.trail.origin = stored["origin"] and from_row(stored["origin"])
        if stored["backed_out_of"] is not None:
            progress.backed_out_of = _lay(Trail(), stored["backed_out_of"]).to_record()


def _lay(trail: Trail, legs: list[list[Record]]) -> Trail:
    for record in (record for records in legs for record in records):
        trail.apply(record)
    return trail
