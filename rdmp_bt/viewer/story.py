"""What the page needs of a run: thinned samples, node transitions, and the events worth telling."""

import base64
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from rdmp_bt.arms.chain import MOST_JOINTS
from rdmp_bt.arms.ur_models import ARMS
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.journal.insertions import has_ended
from rdmp_bt.journal.progress import Record, nodes_under_way
from rdmp_bt.journal.reading import StoredRun
from rdmp_bt.motion.messages import JOINT_COLUMNS
from rdmp_bt.runs.description import describe_chain

STATUSES = ("running", "success", "failure", "halted", "skipped")
MOST_ROWS = 36_000
FEWEST_SAMPLES_A_ROW = 10
_MOST_TRANSITIONS = 150_000
_MOST_EVENTS = 12_000
_TOLD = {"fault", "recovery", "aim", "miss", "corrected", "gripper", "end", "resumed", "backing_out"}
_UNUSED_FIELDS = {"simulation", "traceback", "wrench", "time_s", "checkpoint", "checkpoints", "variables"}


def thinned(samples: Array, samples_a_row: int) -> Array:
    """Of each stretch, the sample with the highest force: t, phase, pose, force, and seven joints."""
    forces = arrays.norms(samples[:, 9:12])
    padded = np.pad(forces, (0, -len(forces) % samples_a_row), constant_values=-1.0).reshape(-1, samples_a_row)
    kept = np.arange(len(padded)) * samples_a_row + padded.argmax(axis=1)
    joints = np.nan_to_num(samples[kept, JOINT_COLUMNS])
    joints = np.pad(joints, ((0, 0), (0, MOST_JOINTS - joints.shape[1])))
    return np.column_stack([samples[kept, :9], forces[kept], joints])


def _packed(table: Array) -> str:
    return base64.b64encode(table.astype("<f4").tobytes()).decode()


def _rounded(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_rounded(entry) for entry in value]
    return round(value, 5) if isinstance(value, float) else value


def chapter(rows: Array, records: Iterable[Record], index_of: dict[str, int]) -> Record:
    """A stretch of a run. A report has one; a live page gets one after another."""
    transitions, events = [], []
    for record in records:
        if record["event"] == "node" and record["node"] in index_of:
            transitions.append((record["t"], index_of[record["node"]], STATUSES.index(record["status"])))
        elif record["event"] == "progress":
            running = nodes_under_way(record)
            transitions += [(record["t"], index_of[path], 0) for path in running if path in index_of]
        elif record["event"] in _TOLD or (record["event"] == "insertion" and has_ended(record)):
            events.append({key: _rounded(value) for key, value in record.items() if key not in _UNUSED_FIELDS})
    return {
        "rows": _packed(rows),
        "transitions": _packed(np.array(transitions[-_MOST_TRANSITIONS:])),
        "events": events[-_MOST_EVENTS:],
        "is_cut": len(transitions) > _MOST_TRANSITIONS or len(events) > _MOST_EVENTS,
    }


def opening(header: Record) -> Record:
    cell = header.get("cell") or {"name": "", "robot": "", "frames": {}, "parts": {}, "holes": {}}
    arm, nodes = ARMS.get(cell.get("arm") or ""), header.get("nodes", [])
    return {
        "title": ", ".join(node["label"] for node in nodes if node["parent"] is None) or "a run that never began",
        "started": header.get("started", ""),
        "seed": header.get("options", {}).get("seed"),
        "nodes": nodes,
        "cell": cell,
        "links": cell.get("chain") or (describe_chain(arm.chain) if arm else []),
    }


def index_of_paths(nodes: list[Record]) -> dict[str, int]:
    return {node["path"]: index for index, node in enumerate(nodes)}


def whole_story(run: StoredRun) -> Record:
    samples = run.samples()
    rows = thinned(samples, max(FEWEST_SAMPLES_A_ROW, math.ceil(len(samples) / MOST_ROWS)))
    return opening(run.header) | {"chapter": chapter(rows, run.events, index_of_paths(run.header.get("nodes", [])))}
