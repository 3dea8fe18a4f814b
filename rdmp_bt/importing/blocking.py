"""What is in the way of what, for parts that come out straight up."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import networkx
import shapely

from rdmp_bt.cell import mating
from rdmp_bt.cell.mating import Guide
from rdmp_bt.geometry.outline import Outline
from rdmp_bt.geometry.stack import Knot, Loop, Stack
from rdmp_bt.importing.components import Component

# Shapes that overlap by less than this are a press fit, or only seem to by their facets.
_TOUCHING_M = 8e-5
# A part that would sink by more than this is not resting where it is drawn.
RESTING_M = 0.0005
# ISO metric threads: the nominal diameter and the coarse pitch, in millimetres.
_COARSE_MM = {3: 0.5, 4: 0.7, 5: 0.8, 6: 1.0, 8: 1.25, 10: 1.5, 12: 1.75, 14: 2.0, 16: 2.0, 20: 2.5, 24: 3.0}
_FASTENER = re.compile(
    r"(?<![a-z])(nut|screw|bolt|stud)s?(?![a-z])|(?<![a-z0-9])m\d{1,2}(?![a-z0-9])|_m\d+x", re.IGNORECASE
)
_LEAST_ENGAGED_M = 0.001


class Contact(NamedTuple):
    """Between two components, of which one lies over or in the other."""

    sinks_m: dict[str, float]
    """By name: how much further down than drawn each would get, if it came second. Infinite if it passes through."""
    guides: bool
    pitch_m: float
    has_no_clearance: bool

    def lets_come_second(self, name: str) -> bool:
        return self.sinks_m[name] > -_TOUCHING_M


def contacts_between(components: Sequence[Component]) -> "networkx.Graph[str]":
    """An edge has its `contact`. The components must all have a stack."""
    graph: networkx.Graph[str] = networkx.Graph()
    graph.add_nodes_from(each.name for each in components)
    plain = {each: _without_teeth(each.stack) for each in components}
    for first, second in itertools.combinations(components, 2):
        if first.is_over_or_under(second) and (contact := _contact(first, second, plain[first], plain[second])):
            graph.add_edge(first.name, second.name, contact=contact)
    return graph


def _without_teeth(stack: Stack) -> Stack:
    """Gears are often drawn with their teeth in each other, and are turned into mesh anyway."""
    cores = {
        number: Loop(Outline.circle(2.0 * loop.core_radius_m), (Knot(loop.from_m), Knot(loop.to_m)), centre=loop.centre)
        for number, loop in enumerate(stack.loops)
        if loop.teeth
    }
    return stack.with_changes(cores)


def _contact(first: Component, second: Component, own: Stack, other: Stack) -> Contact | None:
    engaged = [pair for pair in mating.pairs_in_line(own, [other]) if _overlap_m(pair) > _LEAST_ENGAGED_M]
    threads = [(pair, pitch_m) for pair in engaged if (pitch_m := _pitch_m(pair, first, second))]
    for pair, pitch_m in threads:
        void = mating.opened_up(pair, 0.0, pitch_m)
        if pair.own.is_void and pair.own in own.loops:
            own = own.with_changes({own.loops.index(pair.own): void})
        elif pair.other.is_void and pair.other in other.loops:
            other = other.with_changes({other.loops.index(pair.other): void})

    stops = {
        first.name: mating.first_stop(own, [other], _TOUCHING_M),
        second.name: mating.first_stop(other, [own], _TOUCHING_M),
    }
    sinks_m = {name: stop.face_m if stop else math.inf for name, stop in stops.items()}
    fitting = [pair for pair in engaged if pair.gap_m <= mating.WIDEST_GAP_M and pair.gap_m >= -_TOUCHING_M]
    if not (threads or fitting or any(stops.values())):
        return None
    has_no_clearance = not threads and any(map(mating.is_line_to_line, fitting))
    return Contact(sinks_m, bool(threads or fitting), max((each for _, each in threads), default=0.0), has_no_clearance)


def _overlap_m(pair: Guide) -> float:
    return min(pair.own.to_m, pair.other.to_m) - max(pair.own.from_m, pair.other.from_m)


def _pitch_m(pair: Guide, first: Component, second: Component) -> float:
    """CAD seldom draws a thread. A tapped hole is then too small for its screw, or just its size, on a fastener."""
    if pair.pitch_m or (pair.gap_m < mating.TOUCHING_M and (pair.own.pitch_m or pair.other.pitch_m)):
        return pair.own.pitch_m or pair.other.pitch_m
    largest_mm = 2e3 * max(pair.own.outline.reach_m, pair.other.outline.reach_m)
    nominal_mm = min(_COARSE_MM, key=lambda each: abs(each - largest_mm))
    pitch_m = 1e-3 * _COARSE_MM[nominal_mm]
    if abs(nominal_mm - largest_mm) > 0.3 or not mating.could_be_threaded(pair, pitch_m):
        return 0.0
    if pair.gap_m < -0.2 * pitch_m:
        return pitch_m
    bored, solid = (first, second) if pair.own.is_void else (second, first)
    is_nut = bool(re.search(r"(?<![a-z])nuts?(?![a-z])", bored.name, re.IGNORECASE)) or _is_hexagon(bored)
    is_screw = bool(_FASTENER.search(solid.name)) or _is_hexagon(solid)
    return pitch_m if is_nut or (is_screw and mating.is_line_to_line(pair)) else 0.0


def _is_hexagon(component: Component) -> bool:
    widest = max(component.stack.loops, key=lambda loop: loop.polygon.area)
    corners = shapely.count_coordinates(widest.polygon.simplify(0.02 * widest.outline.reach_m)) - 1
    return corners == 6 and widest.core_radius_m > 0.84 * widest.outline.reach_m


def order_of(contacts: "networkx.Graph[str]", names: Sequence[str]) -> "networkx.DiGraph[str]":
    """An edge leads from each of these parts to those that must come after it. Two that lock each other have two."""
    order: networkx.DiGraph[str] = networkx.DiGraph()
    order.add_nodes_from(names)
    for first, second in contacts.subgraph(names).edges:
        contact: Contact = contacts[first][second]["contact"]
        order.add_edges_from((a, b) for a, b in ((first, second), (second, first)) if not contact.lets_come_second(a))
    return order
