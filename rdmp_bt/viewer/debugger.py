"""Pause, step, breakpoints and driving by hand, for whoever watches a run."""

import queue
import time
from typing import Any

from rdmp_bt.journal.progress import Record
from rdmp_bt.motion.messages import Report
from rdmp_bt.motion.plans import HoldPlan
from rdmp_bt.motion.settings import Travel
from rdmp_bt.nodes.core.leg_settings import target_of
from rdmp_bt.runs.station import Aborted, Listener, Station

# A drive lasts only while it is asked for again and again, so that a lost page stops it.
DRIVE_LAPSES_S = 0.4


class Debugger(Listener):
    """Any thread may `submit`. Commands take effect between ticks.

    While paused the tree still ticks, so guards keep watch, but no leaf starts and its clock stands.
    """

    def __init__(self, nodes: list[Record], breakpoints: set[str], paused: bool) -> None:
        parents = {node["parent"] for node in nodes}
        self._leaves = {node["path"] for index, node in enumerate(nodes) if index not in parents}
        self._commands: queue.SimpleQueue[tuple[float, Record]] = queue.SimpleQueue()
        self._breakpoints = breakpoints
        self._paused = self._is_holding_leg = False
        self._leaves_left: int | None = 0 if paused else None
        """While stepping, how many more leaves may start."""
        self._running, self._waiting, self._released = set[str](), set[str](), set[str]()
        self._drive: tuple[float, float] | None = None
        self._furthest_phase = 1.0
        self.state: Record = {}

    def submit(self, command: Record) -> None:
        self._commands.put((time.monotonic(), command))

    def on_start(self, station: Station) -> None:
        self._station, self._arm = station, station.context.arm
        station.context.may_start = self._may_start

    def on_event(self, record: Record) -> None:
        if record["event"] == "node":
            self._waiting.discard(record["node"])
            (self._running.add if record["status"] == "running" else self._running.discard)(record["node"])
        elif record["event"] == "follow":
            self._furthest_phase = max(record["from_phase"], record["to_phase"])

    def on_tick(self, report: Report) -> None:
        if not hasattr(self, "_arm"):
            return
        if self._is_holding_leg and not self._arm.busy:
            self._is_holding_leg = False
            if self._arm.outcome.ending not in ("arrived", "halted"):
                raise Aborted(f"stopped by {self._arm.outcome.ending} while the arm was driven by hand")
        while not self._commands.empty():
            self._obey(*self._commands.get())
        if self._drive and time.monotonic() > self._drive[1]:
            self._drive = None
            self._arm.set_paused(self, self._paused)
        self.state = {
            "paused": self._paused,
            "waiting": sorted(self._waiting),
            "breakpoints": sorted(self._breakpoints),
            "drive_limit": self._drive_limit(),
            "phase": report.phase,
            "moving": report.moving,
        }

    def _obey(self, sent_s: float, command: Record) -> None:
        name, value = command.get("command"), command.get("value")
        if name == "stop":
            raise Aborted("stopped from the live page")
        if name == "pause" and not self._paused:
            self._set_paused(True)
        elif name in ("resume", "step") and self._paused:
            self._leaves_left = None if name == "resume" else int(not self._running & self._leaves)
            self._released, self._waiting = self._waiting, set()
            self._set_paused(False)
        elif name == "breakpoint" and isinstance(value, str):
            self._breakpoints ^= {value}
        elif name == "drive":
            self._drive_to(value, sent_s)

    def _set_paused(self, paused: bool) -> None:
        self._paused, self._drive = paused, None
        self._station.context.stop_clock(paused)
        self._arm.set_paused(self, paused)

    def _drive_limit(self) -> float | None:
        """The arm may be driven over the ground that its newest motion covers."""
        leg = self._arm.trail.newest
        if not self._paused or leg is None or leg.is_press or isinstance(leg.plan, HoldPlan):
            return None
        if self._arm.is_following:
            return self._furthest_phase
        return None if self._arm.busy or self._running & self._leaves else leg.phase

    def _drive_to(self, phase: Any, sent_s: float) -> None:
        limit, leg = self._drive_limit(), self._arm.trail.newest
        if limit is None or leg is None or not isinstance(phase, int | float) or not 0.0 <= phase <= 1.0:
            self._drive = self._drive and (self._drive[0], 0.0)
            return
        if not self._arm.busy:
            # The engine can be jogged only along a running motion, and between leaves there is none. So one is
            # sent that ends where the arm stands, which also brings it back there when the run goes on.
            self._is_holding_leg = True
            context = self._station.context
            target = target_of(leg, self._arm.trail, context.targets, context.contact)
            self._arm.follow(leg, leg.phase, Travel(target), context.parts.hand.is_holding)
        phase = min(phase, limit)
        if self._drive is None or self._drive[0] != phase:
            self._arm.jog(self, phase)
        self._drive = (phase, sent_s + DRIVE_LAPSES_S)

    def _may_start(self, path: str) -> bool:
        is_leaf = path in self._leaves
        if self._is_holding_leg:
            return False
        hits_breakpoint = path in self._breakpoints and path not in self._released
        if not self._paused and (hits_breakpoint or (is_leaf and self._leaves_left == 0)):
            self._set_paused(True)
        if self._paused and (is_leaf or hits_breakpoint):
            self._waiting.add(path)
            return False
        self._released.discard(path)
        if is_leaf and self._leaves_left:
            self._leaves_left -= 1
        return True
