"""The order in which an assembly goes together, and what each part goes into."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import networkx

from rdmp_bt.errors import InputError
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.importing import blocking
from rdmp_bt.importing.blocking import RESTING_M, Contact
from rdmp_bt.importing.components import Component, direction_in_file, standing
from rdmp_bt.importing.handling import Handling, plan_handling, usual_opening_m
from rdmp_bt.importing.ways_out import other_way_out


class Joining(NamedTuple):
    """One part going in."""

    part: Component
    handling: Handling
    rests_on: str
    guided_by: list[str]
    """With none, it is only set down."""
    pitch_m: float
    has_no_clearance: bool


@dataclass
class Plan:
    up: str
    """As the file names it."""
    fixed: Component
    opening_m: float
    joinings: list[Joining] = field(default_factory=list)
    unplanned: dict[str, str] = field(default_factory=dict)
    """By name, the reason."""


class Assembly:
    """With one direction up. The first component is the fixed one."""

    def __init__(self, components: Sequence[Component], up: str, rotation: Array) -> None:
        self._up = up
        self._rotation = rotation
        self._fixed, *loose = standing(components, rotation)
        self._unreadable: dict[str, str] = {}
        try:
            self._fixed.stack  # noqa: B018
        except InputError as error:
            raise InputError(f"'{self._fixed.name}': {error}") from None
        self._parts = {part.name: part for part in loose if self._is_readable(part)}
        self._contacts = blocking.contacts_between([self._fixed, *self._parts.values()])

    def _is_readable(self, part: Component) -> bool:
        try:
            return bool(part.stack.loops)
        except InputError as error:
            self._unreadable[part.name] = str(error)
            return False

    def _contacts_of(self, name: str) -> dict[str, Contact]:
        return {other: edge["contact"] for other, edge in self._contacts[name].items()}

    @property
    def fitting_share(self) -> float:
        """How many of the parts can come down from above, and rest where they are drawn."""
        count = 0
        for name in self._parts:
            contacts = self._contacts_of(name)
            is_free = self._fixed.name not in contacts or contacts[self._fixed.name].lets_come_second(name)
            count += is_free and self._sinking_m(name, contacts)[0] < RESTING_M
        return count / (len(self._parts) + len(self._unreadable))

    def _sinking_m(self, name: str, below: Mapping[str, Contact]) -> tuple[float, str]:
        """How far the part would go on past where it is drawn, and what would then bear it."""
        stops = [(contact.sinks_m[name], other) for other, contact in below.items() if contact.lets_come_second(name)]
        above_underside_m = self._parts[name].bounds_m[0, 2] - self._fixed.bounds_m[0, 2]
        if self._fixed.name in below and above_underside_m > -RESTING_M:  # A through hole ends at the underside.
            stops.append((float(above_underside_m), self._fixed.name))
        return min(stops, default=(math.inf, self._fixed.name))

    def plan(self, refused: Mapping[str, str]) -> Plan:
        """`refused` has the parts that an earlier plan has failed on, with the reasons."""
        plan = Plan(self._up, self._fixed, usual_opening_m(list(self._parts.values())))
        plan.unplanned = {**self._unreadable, **refused}
        order = self._unlocked_order(plan)
        waiting = [name for name in order if name not in plan.unplanned]
        there = {self._fixed.name: self._fixed}
        while ready := [name for name in waiting if all(each in there for each in order.predecessors(name))]:
            name = min(ready, key=lambda each: self._rank(each, there))
            waiting.remove(name)
            try:
                plan.joinings.append(self._joining(name, there, plan.opening_m))
                there[name] = self._parts[name]
            except InputError as error:
                plan.unplanned[name] = str(error)
        for name in waiting:
            lacking = next(each for each in order.predecessors(name) if each not in there)
            plan.unplanned[name] = f"it goes on after '{lacking}', which is not planned"
        return plan

    def _unlocked_order(self, plan: Plan) -> "networkx.DiGraph[str]":
        """What must come before what, among the parts that can come out upwards once the others are out."""
        names = list(self._parts)
        for name in list(names):
            contact = self._contacts_of(name).get(self._fixed.name)
            if contact and not contact.lets_come_second(name):
                names.remove(name)
                plan.unplanned[name] = self._why_locked(name, self._fixed.name)
        order = blocking.order_of(self._contacts, names)
        while locked := [group for group in networkx.strongly_connected_components(order) if len(group) > 1]:
            # A cross pin or a clip is smaller than what it locks.
            name = min(sorted(locked[0]), key=lambda each: self._parts[each].bulk_m3)
            other = next(each for each in order.successors(name) if each in locked[0])
            plan.unplanned[name] = self._why_locked(name, other)
            order.remove_node(name)
        return order

    def _why_locked(self, name: str, other: str) -> str:
        others = [self._fixed, *(part for each, part in self._parts.items() if each != name)]
        if (way := other_way_out(self._parts[name], others)) is not None:
            direction = direction_in_file(way, self._rotation)
            return f"it comes out along {direction}, and the others along {self._up}; it needs a step of its own"
        depth_mm = -1e3 * self._contacts_of(name)[other].sinks_m[name]
        stopped = f"'{other}' stops it {depth_mm:.1f} mm above its place"
        return f"it has no straight way in: {stopped}, as with a clip, a snap or shapes that overlap"

    def _rank(self, name: str, there: Mapping[str, Component]) -> tuple[bool, bool, float]:
        """A part waits for whatever may yet bear or guide it. Otherwise the lowest comes first."""
        below = {other: contact for other, contact in self._contacts_of(name).items() if other in there}
        is_guided = any(contact.guides for contact in below.values())
        return self._sinking_m(name, below)[0] >= RESTING_M, not is_guided, round(self._parts[name].bounds_m[0, 2], 5)

    def _joining(self, name: str, there: Mapping[str, Component], opening_m: float) -> Joining:
        below = {other: contact for other, contact in self._contacts_of(name).items() if other in there}
        sinking_m, rests_on = self._sinking_m(name, below)
        if sinking_m >= RESTING_M:
            further = f"go on for {sinking_m * 1e3:.1f} mm" if math.isfinite(sinking_m) else "fall"
            raise InputError(f"nothing bears it where it is drawn: it would {further}")
        pitch_m = max(contact.pitch_m for contact in below.values())
        handling = plan_handling(self._parts[name], list(there.values()), opening_m, is_threaded=pitch_m > 0.0)
        guided_by = [other for other in there if other in below and below[other].guides]
        has_no_clearance = any(contact.has_no_clearance for contact in below.values())
        return Joining(self._parts[name], handling, rests_on, guided_by, pitch_m, has_no_clearance)
