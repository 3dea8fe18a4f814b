"""Why a node failed, as data."""

import dataclasses
from dataclasses import dataclass
from typing import Any

FAULT_KINDS = {
    "contact": "contact near the target: a miss at the mouth of a hole",
    "jam": "the part is in the hole but will not go home",
    "occupied": "a part is already in the hole, on the place, or in the hand that is to `pick`",
    "loose_fit": "a part went in more easily than its `force_window` allows",
    "no_click": "a part stopped at about its bottom, without the `click` that was asked for",
    "out_of_band": "a part went home, but its force against depth left the `band` of good ones",
    "no_stop": "a `turn` came to its end without meeting its moment",
    "collision": "contact on the way",
    "blocked": "something is in the way of a retraction",
    "not_seated": "an insertion met no bottom, or cannot be sure that what it met is the bottom",
    "empty_grasp": "the fingers closed on nothing",
    "landed_on_part": "open fingers came down on the part that they were to grasp",
    "blocked_grasp": "a closing finger met something that did not yield, and the arm could not centre itself on that",
    "dropped": "the gripper lost its part",
    "no_part": "the step needs a part, and the hand is empty",
    "wrong_part": "the hand holds another kind of part than the step is for",
    "slip": "the part slid in the fingers, so where it is is no longer known",
    "force_limit": "the cell's force limit was passed, or would have been",
    "moment_limit": "the same for its moment limit",
    "oscillation": "a force loop became unstable",
    "timeout": "time ran out",
    "unreachable": "there is no allowed path to the target",
    "not_found": "a `search`, a `probe` or a `push` did not find its hole, surface or wall",
    "not_seen": "a locator sees nothing at the frame",
    "implausible": "a locator sees the frame further off than `within` allows",
    "none_left": "a `pick` has no part left at its pattern of frames",
    "none_free": "a `place` has no free frame left in its pattern, and still holds its part",
    "crossed": "a thread took its torque before the part was down",
    "stripped": "a thread turned on past its end without taking its torque",
    "nothing_to_retract": "the trail does not lead back that far",
    "tracking": "the arm did not follow its command",
    "condition": "a `require` or a `guard` found its condition false",
    "declined": "the operator said no",
    "budget": "the task's `max_recoveries` is spent",
    "failed": "a `fail` step, or a plain py_trees behaviour that failed",
}
# A task that was written before a kind was split off still handles it, as the kind that it came from.
_SPLIT_FROM = {
    "no_part": "not_seated",
    "landed_on_part": "contact",
    "blocked_grasp": "empty_grasp",
    "not_seen": "not_found",
    "implausible": "not_found",
}


def handled_as(kind: str) -> tuple[str, ...]:
    """The handlers that take a fault of this kind, the best first."""
    return (kind, _SPLIT_FROM[kind], "default") if kind in _SPLIT_FROM else (kind, "default")


@dataclass(frozen=True)
class Fault:
    kind: str
    node: str
    time_s: float
    phase: float
    force_n: float
    message: str
    pose: tuple[float, ...]
    """x, y, z, qx, qy, qz, qw."""
    wrench: tuple[float, ...]
    """Force and moment at the tool point, in the base's axes."""

    def __str__(self) -> str:
        return f"{self.kind} in {self.node} at phase {self.phase:.3f} with {self.force_n:.1f} N: {self.message}"


def fault_from_record(record: dict[str, Any]) -> Fault:
    fields: dict[str, Any] = {field.name: record[field.name] for field in dataclasses.fields(Fault)}
    fields.update(pose=tuple(record["pose"]), wrench=tuple(record["wrench"]))
    return Fault(**fields)


class Failure(Exception):
    """Carries a fault up through the nodes. Nothing may retry a final one."""

    def __init__(self, fault: Fault, final: bool = False) -> None:
        super().__init__(str(fault))
        self.fault, self.final = fault, final

    def to_record(self) -> dict[str, Any]:
        fault = dataclasses.asdict(self.fault) | {"pose": list(self.fault.pose), "wrench": list(self.fault.wrench)}
        return {"fault": fault, "final": self.final}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Failure":
        return cls(fault_from_record(record["fault"]), record["final"])


class Halted(BaseException):
    """Thrown into a running node, which may take some ticks to come to rest before it lets this pass.

    It is no `Exception`, so that a leaf which catches those to try again cannot go on with a guard's door open.
    """
