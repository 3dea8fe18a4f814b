"""One motion on the trail, and how far along it the arm stands."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from rdmp_bt.arms.chain import Joints
from rdmp_bt.cell.bodies import Layout
from rdmp_bt.dmp.path import Path
from rdmp_bt.geometry import arrays, vectors
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose, from_row, z_axis
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.motion.plan_records import plan_from_record, plan_to_record
from rdmp_bt.motion.planning import Planner
from rdmp_bt.motion.plans import Plan, PressPlan, SkillPlan

# A leg's final direction is taken over this much, for a demonstration trembles where it ends.
_END_CHORD_M = 0.008

Foresight = Literal["path", "rough", "goal", "nothing"]
"""How much of a leg `check` can foresee. A `rough` path is near enough to be checked, but gives no exact pose."""


class Completion(NamedTuple):
    node: str
    """The one that brought a leg to its target."""
    phase: float
    """A part may seat a little before 1."""


@dataclass
class Leg:
    """Only the trail changes it."""

    number: int
    plan: Plan
    planner: Planner | None = field(compare=False, repr=False)
    """None for a leg that is only being read from a journal, and so needs no path."""
    nodes: list[str] = field(default_factory=list)
    """The nodes that have driven the leg forwards."""
    bends: list[dict[str, Any]] = field(default_factory=list)
    phase: float = 0.0
    heading_for: float | None = None
    """The phase to which the arm is on its way."""
    contact_left_m: float = 0.0
    """How far before its end this motion has met contact. A bend must be over by then."""
    inserted: bool = False
    """Whether its end was run compliantly, and so must be left compliantly."""
    dragged_m: float = 0.0
    """How far presses have gone on against a steady force, with no test yet of whether the part slid."""
    is_retreating: bool = False
    """Whether the arm last went backwards on it."""
    completed: Completion | None = None
    began_s: float = 0.0
    rest_posture: Joints | None = None
    """For seven joints: what their elbow was kept near as the leg began."""
    known: Foresight = "path"
    planned_path: Path | None = field(default=None, compare=False, repr=False)
    joints: Array | None = field(default=None, compare=False, repr=False)
    """At each knot, as they were foreseen."""
    cleared_for: tuple[Layout, int] | None = field(default=None, compare=False)
    """How the gripper and the parts stood, and how often frames had moved, when its path was found clear."""

    @property
    def skill(self) -> str | None:
        return self.plan.skill if isinstance(self.plan, SkillPlan) else None

    @property
    def is_press(self) -> bool:
        return isinstance(self.plan, PressPlan)

    @property
    def is_folded(self) -> bool:
        """Whether a search or a turn has bent it behind the arm, so that the way back is not quite the way in."""
        return any(bend.get("is_fold") for bend in self.bends)

    @property
    def path(self) -> Path:
        if self.planned_path is None:
            assert self.planner is not None
            self.planned_path = self.planner.path(self.plan)
            for bend in self.bends:
                self.planned_path = bent(self.planned_path, bend)
        return self.planned_path

    @property
    def pose(self) -> Pose:
        return self.path.spline.pose(self.phase)

    @property
    def is_finished(self) -> bool:
        return self.phase >= (self.completed.phase if self.completed else 1.0)

    @property
    def end_direction(self) -> Vector:
        """The direction of the leg's last few millimetres. For a leg that goes nowhere, the tool's z axis."""
        path = self.path
        chord = vectors.subtract(path.goal.xyz, path.spline.pose(path.phase_with_left(_END_CHORD_M)).xyz)
        return vectors.unit(chord) if vectors.dot(chord, chord) > 1e-12 else z_axis(path.goal)

    @property
    def twisted_rad(self) -> float:
        """How far the tool has turned about its own z axis, from the start to here."""
        turns = self.poses_between(0.0, self.phase)[:, 3:]
        return float(arrays.log(arrays.multiply(arrays.conjugate(turns[:-1]), turns[1:]))[:, 2].sum())

    def poses_between(self, from_phase: float, to_phase: float, path: Path | None = None) -> Array:
        """Both ends and the knots between them, in the order of travel."""
        spline = (path or self.path).spline
        low, high = sorted((from_phase * spline.cells, to_phase * spline.cells))
        rows = np.array([low, *range(int(low) + 1, math.ceil(high)), high])
        poses = arrays.resampled(spline.knots(), rows if to_phase >= from_phase else rows[::-1])
        poses[:, 3:] /= arrays.norms(poses[:, 3:])[:, None]
        return poses

    def phase_back_by(self, distance_m: float) -> float:
        return min(self.path.phase_with_left(self.path.left_m(self.phase) + distance_m), self.phase)

    def add_bend(self, bend: dict[str, Any], path: Path | None = None) -> None:
        """A bend at rest replaces those ahead of it, so even an endless search keeps only a few."""

        def is_replaced(earlier: dict[str, Any]) -> bool:
            is_ahead = earlier["phase"] >= bend["phase"] or earlier.get("points_kept", 0) == bend.get("points_kept")
            return is_ahead and not bend["moving"]

        self.bends = [*(earlier for earlier in self.bends if not is_replaced(earlier)), bend]
        self.planned_path = path

    def to_record(self) -> dict[str, Any]:
        return {
            "leg": self.number,
            "plan": plan_to_record(self.plan),
            "nodes": self.nodes,
            "bends": self.bends,
            "phase": self.phase,
            "heading_for": self.heading_for,
            "contact_left_m": self.contact_left_m,
            "inserted": self.inserted,
            "dragged_m": self.dragged_m,
            "is_retreating": self.is_retreating,
            "completed": self.completed and {"node": self.completed.node, "phase": self.completed.phase},
            "began_s": self.began_s,
            **rest_to_record(self.rest_posture),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any], planner: Planner | None) -> "Leg":
        """The record of a leg that has just been laid has only some of the keys."""
        completed = record.get("completed")
        return cls(
            number=record["leg"],
            plan=plan_from_record(record["plan"]),
            planner=planner,
            nodes=record.get("nodes", []),
            bends=record.get("bends", []),
            phase=record.get("phase", 0.0),
            heading_for=record.get("heading_for"),
            contact_left_m=record.get("contact_left_m", 0.0),
            inserted=record.get("inserted", False),
            dragged_m=record.get("dragged_m", 0.0),
            is_retreating=record.get("is_retreating", False),
            completed=Completion(completed["node"], completed["phase"]) if completed else None,
            began_s=record.get("began_s", record.get("t", 0.0)),
            rest_posture=rest_from_record(record),
        )


def rest_to_record(rest_posture: Joints | None) -> dict[str, Any]:
    return {"rest_posture": list(rest_posture)} if rest_posture else {}


def rest_from_record(record: Mapping[str, Any]) -> Joints | None:
    return tuple(record.get("rest_posture", ())) or None


def bent(path: Path, bend: Mapping[str, Any]) -> Path:
    path = copy.copy(path)
    twist_rad, lean_rad = bend.get("twist_rad", 0.0), bend.get("lean_rad", 0.0)
    path.bend(from_row(bend["goal"]), bend["phase"], bend["finish_left_m"], bend["moving"], twist_rad, lean_rad)
    return path
