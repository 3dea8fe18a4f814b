"""Showing a run as it goes: a live tree on a terminal, plain lines on a pipe."""

import contextlib
import dataclasses
import math
import sys
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, NoReturn

import typer

from rdmp_bt.authoring.task import Job
from rdmp_bt.cli.console import answer, say
from rdmp_bt.cli.view import open_in_browser
from rdmp_bt.errors import InputError, unknown_name
from rdmp_bt.journal.progress import Record
from rdmp_bt.motion.messages import Report
from rdmp_bt.nodes.core.context import as_text
from rdmp_bt.runs.description import describe_run
from rdmp_bt.runs.options import Options, RunResult
from rdmp_bt.runs.station import Listener
from rdmp_bt.viewer.debugger import Debugger

if TYPE_CHECKING:
    from rich.live import Live

_REDRAW_S = 0.1
_LEAST_TOLD_SHIFT_M = 0.00005


def _sentence(record: Record) -> str | None:
    """What an operator wants to hear of an event, if anything."""
    match record["event"]:
        case "fault":
            where = f"{record['node']} at phase {record['phase']:.3f} with {record['force_n']:.1f} N"
            return f"fault: {record['kind']}{f' in {where}' if record['node'] else ''}: {record['message']}"
        case "recovery":
            return f"recovering from {record['kind']}, for try {record['attempt']}"
        case "aim" if not record.get("is_seat"):
            x, y, z = (round(1e3 * part, 1) + 0.0 for part in record["shift_m"])
            return f"aiming at {record['frame']}, shifted by ({x:+.1f}, {y:+.1f}, {z:+.1f}) mm in the base's axes"
        case "corrected":
            turn = f" and {turn_deg:.1f}°" if (turn_deg := math.degrees(record["turn_rad"])) >= 0.05 else ""
            if not turn and record["shift_m"] < _LEAST_TOLD_SHIFT_M:
                return None
            return f"{record['frame']} corrected by {record['shift_m'] * 1e3:.1f} mm{turn}, from {record['source']}"
        case "log" | "pause":
            return str(record["message"])
        case "node" if record["status"] == "skipped":
            return f"skipped {record['node']}, for a step before it failed"
    return None


class PlainLines(Listener):
    def __init__(self, nodes: list[Record]) -> None:
        parents = {node["parent"] for node in nodes}
        self._leaves = {node["path"] for index, node in enumerate(nodes) if index not in parents}

    def on_event(self, record: Record) -> None:
        is_leaf_start = record["event"] == "node" and record["status"] == "running" and record["node"] in self._leaves
        if line := record["node"] if is_leaf_start else _sentence(record):
            say(f"{record['t']:8.2f} s  {line}")


class LiveTree(Listener):
    def __init__(self, nodes: list[Record], live: "Live") -> None:
        self._nodes, self._live = nodes, live
        self._statuses: dict[str, str] = {}
        self._report: Report | None = None
        self._drawn_at_s = 0.0

    def on_event(self, record: Record) -> None:
        if record["event"] == "node":
            self._statuses[record["node"]] = record["status"]
        if line := _sentence(record):
            say(f"{record['t']:8.2f} s  {line}")

    def on_tick(self, report: Report) -> None:
        self._report = report
        if time.monotonic() > self._drawn_at_s + _REDRAW_S:
            self.draw()

    def draw(self) -> None:
        from rich.console import Group
        from rich.text import Text

        from rdmp_bt.viewer.terminal import tree_lines

        lines = tree_lines(self._nodes, self._statuses, most=max(self._live.console.height - 6, 5))
        if report := self._report:
            bar = ("█" * round(20 * report.phase)).ljust(20, "░")
            force_n = math.hypot(*report.force_n)
            lines.append(Text(f"\n{report.time_s:7.2f} s   phase {bar} {report.phase:.3f}   force {force_n:4.1f} N"))
        self._live.update(Group(*lines), refresh=True)
        self._drawn_at_s = time.monotonic()


@contextlib.contextmanager
def showing(nodes: list[Record]) -> Iterator[Listener]:
    if not sys.stderr.isatty():
        yield PlainLines(nodes)
        return
    from rich.console import Console
    from rich.live import Live

    with Live(console=Console(stderr=True, markup=False, emoji=False, highlight=False), auto_refresh=False) as live:
        yield (tree := LiveTree(nodes, live))
        tree.draw()


@contextlib.contextmanager
def serving(job: Job, options: Options, breakpoints: list[str], paused: bool) -> Iterator[list[Listener]]:
    """A breakpoint is a node's path, or its name for every node of that name."""
    from rdmp_bt.viewer.live import LivePage

    header = describe_run(job, options)
    nodes = header["nodes"]
    known = {name for node in nodes for name in (node["path"], node["label"])}
    if unknown := [name for name in breakpoints if name not in known]:
        raise InputError(f"--break: {unknown_name('node', unknown[0], known)}")
    debugger = Debugger(
        nodes, {node["path"] for node in nodes if {node["path"], node["label"]} & {*breakpoints}}, paused
    )
    with contextlib.closing(LivePage(header, debugger, not job.cell.robot.device_class.real_time)) as page:
        say(f"Live page: {page.url}")
        open_in_browser(page.url)
        yield [page, debugger]


def finish(result: RunResult, as_json: bool) -> NoReturn:
    recoveries = f"{result.recoveries} {'recovery' if result.recoveries == 1 else 'recoveries'}"
    peaks = f"peak force {result.peak_force_n:.1f} N, peak moment {result.peak_moment_nm:.2f} Nm"
    lines = [f"{result.status}: {result.duration_s:.1f} s, {recoveries}, {peaks}"]
    if result.message:
        lines.append(result.message)
    if result.verified:
        lines.append("verified: by the simulator, every part is in its place")
    elif result.verified is not None:
        lines.append("not verified: by the simulator, NOT every part is in its place")
    lines += [f"  {objection}" for objection in result.out_of_place]
    if result.variables:
        lines.append(
            f"variables: {', '.join(f'{name} = {as_text(value)}' for name, value in result.variables.items())}"
        )
    if result.late_cycles:
        lines.append(f"late control cycles: {result.late_cycles}")
    answer("\n".join([*lines, f"run: {result.run}"]), dataclasses.asdict(result), as_json)
    raise typer.Exit(result.exit_status)
