"""All that is known of an arm, whether it is built in or read from its description."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rdmp_bt.arms.chain import Chain
from rdmp_bt.arms.numeric_solver import NumericSolver
from rdmp_bt.arms.solver import Solver
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.solids import Solid
from rdmp_bt.geometry.vectors import Vector

TOOL = ""
"""Stands for the gripper and its part, among the names of links."""
# Links with fewer joints between them overlap by design, or their hulls do. The tool is slimmer than a link.
_JOINTS_BETWEEN_LINKS, _JOINTS_TO_TOOL = 3, 2


class LinkSolid(NamedTuple):
    name: str
    frame: int
    """The number of the chain's frame that it is in. Those of frame 0 stand still."""
    solid: Solid


class LinkMass(NamedTuple):
    """The mass of the link after a joint, and its centre in the chain's next frame."""

    mass_kg: float
    centre: Vector | None = None
    """None for a rod from the joint to that frame."""
    inertia_kg_m2: Array | None = None
    """The 3 × 3 tensor about the centre."""


@dataclass(frozen=True, eq=False)
class RobotModel:
    name: str
    chain: Chain
    ranges_rad: tuple[tuple[float, float], ...]
    speeds_rad_per_s: tuple[float, ...]
    torques_nm: tuple[float, ...]
    """Infinite where they are not known."""
    masses: tuple[LinkMass, ...]
    solids: tuple[LinkSolid, ...]
    meetings: frozenset[tuple[str, str]]
    """Pairs of a link and one further out, or `TOOL`, that must keep apart. Neighbours overlap by design."""
    payload_kg: float | None
    """What it is rated for, tool and part together."""
    is_payload_stated: bool = False
    """True if the cell gives the rating, for its own tool."""
    closed_form: Solver | None = None
    notes: tuple[str, ...] = ()
    """What was chosen or assumed in reading it."""

    def solver(self, ranges_rad: Array) -> Solver:
        return self.closed_form or NumericSolver(self.chain, ranges_rad)


def meetings_of(link_solids: Sequence[LinkSolid], joint_count: int) -> frozenset[tuple[str, str]]:
    frames = {each.name: each.frame for each in link_solids}
    pairs = {
        (name, other) for name in frames for other in frames if frames[other] - frames[name] >= _JOINTS_BETWEEN_LINKS
    }
    return frozenset(pairs | {(name, TOOL) for name in frames if joint_count - frames[name] >= _JOINTS_TO_TOOL})
