"""A run's samples as CSV."""

from pathlib import Path

import numpy as np

from rdmp_bt.files.output import atomic_output, csv_text
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.journal.progress import nodes_under_way
from rdmp_bt.journal.reading import StoredRun
from rdmp_bt.motion.messages import JOINT_COLUMNS, sample_columns


def leaf_spans(run: StoredRun) -> tuple[Array, list[str]]:
    """From each of these times on, the leaf that runs: the one that moves the arm, if several do."""
    nodes = run.header.get("nodes", [])
    parents = {node["parent"] for node in nodes}
    moves_arm = {node["path"]: node["moves_arm"] for index, node in enumerate(nodes) if index not in parents}
    running: dict[str, bool] = {}
    times_s, paths = [-np.inf], [""]
    for record in run.events:
        if record["event"] == "node" and record["node"] in moves_arm:
            running.pop(record["node"], None)
            if record["status"] == "running":
                running[record["node"]] = moves_arm[record["node"]]
        elif record["event"] == "progress":
            running = {path: moves_arm[path] for path in nodes_under_way(record) if path in moves_arm}
        elif record["event"] in ("resumed", "backing_out"):
            running = {"back-out": True} if record["event"] == "backing_out" else {}
        else:
            continue
        times_s.append(record["t"])
        paths.append(max(running, key=running.__getitem__, default=""))
    return np.array(times_s), paths


def spans_of(times_s: Array, span_times_s: Array) -> list[int]:
    """A sample at the very time of a tick was taken before that tick."""
    spans: list[int] = (np.searchsorted(span_times_s, times_s - 1e-6, side="right") - 1).tolist()
    return spans


def export_csv(run: StoredRun, path: Path, overwrite: bool) -> int:
    samples = run.samples()
    span_times_s, paths = leaf_spans(run)
    cells = [csv_text(node) for node in paths]
    columns = sample_columns(samples[:, JOINT_COLUMNS].shape[1])
    row_format = "%.6f,%s," + ",".join(["%.9g"] * (len(columns) - 1)) + "\n"
    with atomic_output(path, overwrite) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(["t", "node", *columns[1:]]) + "\n")
        for row, span in zip(samples, spans_of(samples[:, 0], span_times_s), strict=True):
            time_s, *values = row.tolist()
            file.write(row_format % (time_s, cells[span], *values))
    return len(samples)
