"""What `recovery: auto` stands for."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from rdmp_bt.toolkit import Count, HoleGeometry, Keys, Leeway, StrategyName

_CLEAR_OF_MOUTH_MM = 10.0
# A part that can lean by less than this dips too little into its hole to be caught.
_LEAST_TILT_RAD = math.radians(4.0)
# A shaft that already has its part feels like a miss. The third search is the widest, and takes over a minute.
_VAIN_SEARCHES = "4"


class AutoRecovery(Keys):
    attempts: Count = 12
    """How many times the insertion may run, in total."""
    strategy: StrategyName = "contact"
    """The strategy that chooses where to aim after a miss."""
    within: Leeway = 0.01
    """How far from its believed place the hole may be."""
    search: Literal["auto", "tilt", "spiral", "none"] = "auto"
    """How to feel for the hole after a miss. `auto` chooses by the part, the hole and the grip. `none` only re-aims."""
    turn_to_mesh: bool = False
    """After a `jam` on teeth or a key, turn the part until it meshes."""


def _auto(value: Any) -> Any:
    if isinstance(value, str) and value not in ("auto", "none"):
        raise ValueError(f"expected auto, none, or keys such as {{within: 5 mm}}, not '{value}'")
    return {"auto": {}, "none": None}[value] if isinstance(value, str) else value


Recovery = Annotated[
    AutoRecovery | None, BeforeValidator(_auto, json_schema_input_type=Literal["auto", "none"] | AutoRecovery)
]


def with_recovery(
    kind: str, keys: dict[str, Any], recovery: AutoRecovery, hole: HoleGeometry | None, stuck: str = "jam"
) -> dict[str, Any]:
    """What `recovery: auto` stands for, as an author would write it. `stuck` is the fault of a part that sticks."""
    within = f"{recovery.within * 1e3:g} mm"
    reaim = {"frame": keys["to"], "strategy": recovery.strategy, "within": within}
    on_contact: list[Any] = [{"partial_retract_to_phase": {"distance": f"{_CLEAR_OF_MOUTH_MM:g} mm"}}, {"reaim": reaim}]
    if (method := _search_method(recovery, hole)) != "none":
        search = {"search": {"frame": keys["to"], "method": method, "within": within, "give_up_after": _VAIN_SEARCHES}}
        # A search that has no room to tilt has found nothing either, and the next try answers for a slip.
        # After a drop or a collision, the task must stop.
        on_contact = [{"fallback": {"do": [search, on_contact], "on_fault": ["not_found", "unreachable", "slip"]}}]
    depth_mm = hole.depth_m * 1e3 if hole else _CLEAR_OF_MOUTH_MM
    pull_out = {"partial_retract_to_phase": {"distance": f"{depth_mm + _CLEAR_OF_MOUTH_MM:g} mm"}}
    once_more = {
        "escalate": [{"times": "1", "do": [{"log": f"{'jammed' if stuck == 'jam' else stuck}; trying once more"}]}]
    }
    # A part that cannot be found again leaves the slip to whoever handles that further out.
    regrasp = {"fallback": {"do": [{"regrasp": keys["skill"]}, "give_up"], "on_fault": ["not_found"]}}
    on_slip = [{"escalate": [{"times": "2", "do": [regrasp]}]}]
    handlers = {"contact": on_contact, stuck: [pull_out, once_more], "slip": on_slip}
    if recovery.turn_to_mesh and hole and hole.meshing_turn_rad:
        turning = {"search": {"frame": keys["to"], "method": "turn"}}
        meshing = {"fallback": {"do": [turning, pull_out], "on_fault": ["not_found"]}}
        handlers[stuck] = [{"escalate": [{"times": "3", "do": [meshing]}]}]
    return {"recover": {"attempts": str(recovery.attempts), "try": [{kind: keys}], "on_fault": handlers}}


def _search_method(recovery: AutoRecovery, hole: HoleGeometry | None) -> str:
    if recovery.search != "auto":
        return recovery.search
    # Where a part that is askew has pressed says little of where its hole is.
    is_hard_to_aim = hole is not None and (hole.needs_search or not hole.is_round or hole.askew_rad > 0.0)
    if hole is None or not is_hard_to_aim or recovery.strategy != "contact":
        return "none"
    return "tilt" if hole.room_to_tilt_rad >= _LEAST_TILT_RAD else "spiral"
