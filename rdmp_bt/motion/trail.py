"""The stack of motions that brought the arm here. Running, `check`, `reverse` and `resume` all use this one model."""

import copy
import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from rdmp_bt.arms.chain import Joints
from rdmp_bt.cell.bodies import Layout
from rdmp_bt.cell.holes import Hole, clear_of_part_m
from rdmp_bt.cell.part_record import PartRecord
from rdmp_bt.dmp.coupling import Avoidance
from rdmp_bt.errors import InputError
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose, as_row, coincide, distance_m, from_row, lean_from
from rdmp_bt.motion.bending import NEGLIGIBLE_M, folding_bend, is_same_target, steering_bend
from rdmp_bt.motion.clearance import Way
from rdmp_bt.motion.leg import Completion, Leg, bent, rest_from_record, rest_to_record
from rdmp_bt.motion.pacing import JointPath
from rdmp_bt.motion.plan_records import plan_to_record
from rdmp_bt.motion.planning import Planner, Route, Stance
from rdmp_bt.motion.plans import Plan, PressPlan, SkillPlan, TrackPlan, duration_s

# Older motions are forgotten, so that a task which never retracts can run for ever.
LONGEST_TRAIL = 200
GRIPPER_CHANGED = ""
"""The mark where a part was last taken or let go. No task can give a mark this name."""
MOST_TRACK_POSES = 65
_STUB_M_PER_S = 0.02
# A shorter motion has no room for a bend.
_SHORTEST_FOLDED_M = 0.005


class Recorder(Protocol):
    def __call__(self, event: str, /, **fields: Any) -> None: ...


def record_nothing(event: str, /, **fields: Any) -> None:
    pass


class Place(NamedTuple):
    """A phase on the leg of this number. With no such leg, it is the start of the next one."""

    leg: int
    phase: float

    @classmethod
    def before(cls, leg: int) -> "Place":
        return cls(leg - 1, 1.0)


class Trail:
    """Each change is recorded before it takes effect, and `apply` makes it again from the record."""

    def __init__(
        self, planner: Planner | None = None, record: Recorder = record_nothing, parts: PartRecord | None = None
    ) -> None:
        self.legs: list[Leg] = []
        self.marks: dict[str, Place] = {}
        self.origin: Pose | None = None
        """Where the arm is meant to be while there are no legs."""
        self.origin_rest_posture: Joints | None = None
        """What the elbow is kept near at the origin, if the arm has seven joints and can be told."""
        self.tail: list[list[float]] | None = None
        """The two ends of what the last motion still had to travel, if it counted as arrived before it had."""
        self.measured_joints: Joints | None = None
        self.parts = parts or PartRecord()
        """Whether a way is clear depends on what the hand holds, and on what lies about."""
        self.last_number = self.forgotten_number = 0
        self._planner, self._record = planner, record

    @property
    def planner(self) -> Planner:
        assert self._planner is not None
        return self._planner

    @property
    def newest(self) -> Leg | None:
        return self.legs[-1] if self.legs else None

    @property
    def motions(self) -> list[Leg]:
        """The legs without the presses, searches and turns at the end of the newest motion."""
        count = len(self.legs)
        while count and (self.legs[count - 1].is_press or self.legs[count - 1].plan.is_attached):
            count -= 1
        return self.legs[:count]

    @property
    def newest_motion(self) -> Leg | None:
        return next(reversed(self.motions), None)

    @property
    def attached(self) -> list[Leg]:
        """The presses, searches and turns at the end of the newest motion."""
        return self.legs[len(self.motions) :]

    @property
    def was_picked_here(self) -> bool:
        """Whether the gripper last changed on the newest motion."""
        changed = self.marks.get(GRIPPER_CHANGED)
        return changed is not None and changed.leg == self.place.leg

    @property
    def place(self) -> Place:
        motions = self.motions
        return Place(motions[-1].number, motions[-1].phase) if motions else Place(self.forgotten_number, 0.0)

    @property
    def pose(self) -> Pose:
        """Where the arm is meant to be. The next motion starts here."""
        pose = self.legs[-1].pose if self.legs else self.origin
        assert pose is not None
        return pose

    @property
    def joints(self) -> Joints | None:
        """Where the arm's joints are, if that is known. Every path is followed from them."""
        return self.measured_joints

    @property
    def rest_posture(self) -> Joints | None:
        """What the elbow of seven joints is kept near: the posture that the run began in, or has last moved to."""
        leg = self.newest
        return leg.plan.rest_posture_after(leg.rest_posture, leg.phase) if leg else self.origin_rest_posture

    def stance_for(self, plan: Plan) -> Stance:
        return Stance(self.joints, plan.rest_postures(self.rest_posture, 0.0, 1.0))

    def joints_along(self, leg: Leg, joints: Joints | None) -> Array | None:
        """At each knot of the leg, for an arm that stands on it with these joints."""
        manipulator, spline = self.planner.manipulator, leg.path.spline
        if not (manipulator and joints):
            return None
        rests = leg.plan.rest_postures(leg.rest_posture, 0.0, 1.0)
        return manipulator.along(spline.knots(), round(leg.phase * spline.cells), joints, rests).joints

    def joint_path(self, leg: Leg) -> JointPath | None:
        angles, manipulator = self.joints_along(leg, self.joints), self.planner.manipulator
        return JointPath(angles, manipulator.speeds_rad_per_s) if manipulator and angles is not None else None

    def hole_of(self, leg: Leg | None) -> Hole | None:
        """The one that the leg leads to."""
        return self.planner.clearance.bodies.holes.get(leg.plan.frame or "") if leg else None

    def require_way(self, leg: Leg, to_phase: float) -> None:
        """Before the arm runs along a leg. Raises InputError if it cannot, as the gripper and the parts stand now."""
        if to_phase == leg.phase or leg.cleared_for == self._circumstances:
            return
        poses, layout = leg.poses_between(leg.phase, to_phase), self.parts.layout
        stance, way_in = self._stance_on(leg, to_phase), self.planner.way_of(leg.plan)
        if to_phase > leg.phase:
            self.planner.require_way(poses, stance, layout, way_in, "the path")
            return
        is_free = way_in is not None and way_in.kind != "in_contact"
        self.planner.require_way(poses, stance, layout, Way("back") if is_free else None, "the way back")
        if leg.is_folded:  # The gripper's housing and the links have not come this way.
            self.planner.require_way(poses, stance, layout, Way("in_contact"), "the way back")

    def continued_by(self, plan: Plan, node: str, is_insertion: bool = False, is_retried: bool = False) -> Leg | None:
        """The newest leg, if this node's step carries on with it. Otherwise the step begins a motion of its own."""
        leg, skill = self.newest, plan.skill if isinstance(plan, SkillPlan) else None
        if leg is None or (leg.skill, leg.plan.frame) != (skill, plan.frame):
            return None
        if skill is None:  # A move that is tried again finishes its own, or `by` would add up.
            is_own = node in leg.nodes and not leg.completed
            return leg if is_own and (plan.frame is None or coincide(plan.goal, leg.plan.goal)) else None
        if not leg.is_finished:
            return leg
        is_there = is_same_target(plan.goal, leg.path.goal)
        if is_insertion:
            return leg if is_there or coincide(plan.goal_in_frame, leg.plan.goal_in_frame) else None
        return leg if is_there and is_retried and node in leg.nodes else None

    def carry_on(self, leg: Leg, plan: SkillPlan, node: str, straight_m: float) -> None:
        """Take up a leg for a step that continues it. Raises InputError where the step's keys cannot be honoured."""
        earlier = leg.plan
        assert isinstance(earlier, SkillPlan)
        if plan.scaling != earlier.scaling and not leg.is_finished:
            raise InputError("it continues an earlier motion; give `scaling` to the step that begins that")
        self.steer(leg, plan.goal, leg.phase, straight_m, plan.avoidance)
        if plan.avoidance and plan.avoidance != earlier.avoidance:
            ahead = leg.path.spline.knots()[int(leg.phase * leg.path.spline.cells) :, :3]
            try:
                plan.avoidance.require_clear(ahead, "it continues an earlier motion, whose path")
            except InputError as error:
                raise InputError(f"{error}; give that key to the step that begins the motion") from None
        if node not in leg.nodes or plan.offset != earlier.offset:
            self._change("continued", leg=leg.number, node=node, offset=plan.offset and as_row(plan.offset))

    def steer(
        self, leg: Leg, goal: Pose, phase: float, straight_m: float, avoidance: Avoidance | None, moving: bool = False
    ) -> bool:
        """Bend the path after `phase` to a goal that has moved, but not its last `straight_m`. Says whether it did."""
        assert isinstance(leg.plan, SkillPlan)
        if coincide(goal, leg.path.goal):
            return False
        bend = steering_bend(leg, goal, phase, self.planner.stroke_m(leg.plan), straight_m, moving)
        if bend is None:
            return False
        path, what = bent(leg.path, bend), "the path to the new target"
        ahead = leg.poses_between(leg.phase, 1.0, path)
        self.planner.require_way(
            ahead, self._stance_on(leg, 1.0), self.parts.layout, self.planner.way_of(leg.plan), what
        )
        for each, first in ((leg.plan.avoidance, 0), (avoidance, int(phase * path.spline.cells))):
            if each:
                each.require_clear(path.spline.knots()[first:, :3], what)
        for name, place in list(self.marks.items()):
            if place.leg != leg.number or name == GRIPPER_CHANGED:
                continue
            if distance_m(path.spline.pose(place.phase), leg.path.spline.pose(place.phase)) > NEGLIGIBLE_M:
                self._change("mark", name=name, leg=-1, phase=0.0)  # The path no longer leads through it.
        self._record("bend", leg=leg.number, bend=bend)
        joints = self.joints
        leg.add_bend(bend, path)
        leg.joints = self.joints_along(leg, joints)
        return True

    def push(self, plan: Plan, node: str, route: Route | None = None) -> Leg:
        plan, path, joints = route or self.planner.route(plan, self.stance_for(plan), self.parts.layout)
        leg = Leg(self.last_number + 1, plan, self._planner, [node], planned_path=path, joints=joints)
        leg.cleared_for = self._circumstances
        leg.rest_posture = self.rest_posture
        rest = rest_to_record(leg.rest_posture)
        self._record("motion", leg=leg.number, plan=plan_to_record(plan), nodes=leg.nodes, **rest)
        return self._append(leg)

    def lay_again(self, earlier: Leg) -> None:
        """Put a leg that was backed out of on the trail again, with the arm at its start."""
        self._change("motion", **dataclasses.replace(earlier, phase=0.0, heading_for=None, dragged_m=0.0).to_record())

    def lay_track(self, track: Sequence[Pose], duration_s: float) -> Leg:
        """Replace the newest leg, which only said where a held wrench might lead, by where it did lead."""
        kept = np.linspace(0, len(track) - 1, min(len(track), MOST_TRACK_POSES)).round().astype(int)
        old, poses = self.legs[-1], tuple(track[index] for index in kept)
        plan = TrackPlan(track[0], track[-1], duration_s, track=poses, attached=old.plan.is_attached)
        rest = rest_to_record(old.rest_posture)
        self._change("motion", leg=old.number, plan=plan_to_record(plan), nodes=old.nodes, phase=1.0, **rest)
        return self.legs[-1]

    def lay_stub(self, pose: Pose, top_speed_m_per_s: float = math.inf) -> None:
        """The arm stands here, a little off the trail. The next motion first takes that back, as it does a press."""
        plan = PressPlan(self.pose, pose, duration_s(self.pose, pose, min(_STUB_M_PER_S, top_speed_m_per_s)))
        rest = rest_to_record(self.rest_posture)
        self._change("motion", leg=self.last_number + 1, plan=plan_to_record(plan), nodes=[], phase=1.0, **rest)

    def fold(self, pose: Pose, further_m: float = 0.0) -> bool:
        """Drop the searches and turns of the newest motion, and bend that to lead straight to this pose.

        An unfinished motion then ends `further_m` deeper than it did. One that is too short to bend keeps them on
        the trail, and gives False.
        """
        leg = self.newest_motion
        if leg is None or leg.path.length_m < _SHORTEST_FOLDED_M:
            return False
        twist_rad = sum(each.twisted_rad for each in self.attached)
        straight_m, lean_rad = clear_of_part_m(self.hole_of(leg)), self._lean_rad(leg, pose)
        phase, bend = folding_bend(leg, pose, straight_m, further_m, twist_rad, lean_rad)
        self._change("folded", leg=leg.number, phase=phase, bend=bend)
        return True

    def pop(self) -> None:
        self._change("retracted", leg=self.legs[-1].number)

    def draws_part_out(self, leg: Leg) -> bool:
        """Whether the way back must give way: from a hole, or from a surface, where the part may lie against walls."""
        clearance, frame = self.planner.clearance, leg.plan.frame or ""
        if not self.parts.hand.is_holding:
            return False
        if self.hole_of(leg) is not None:
            return True
        return clearance.frames.is_drawn_otherwise(frame) and not clearance.stands_free(frame)

    def make_compliant(self, leg: Leg) -> None:
        """From now on the leg's end is run as in a hole, both ways. The journal hears of it as the arm sets off."""
        leg.inserted = True

    def set_off(self, leg: Leg, to_phase: float) -> None:
        self._change("follow", leg=leg.number, from_phase=leg.phase, to_phase=to_phase, inserted=leg.inserted)

    def move_to(self, leg: Leg, phase: float) -> None:
        """The arm is here now. While it moves, the journal's samples tell that."""
        leg.phase = phase

    def stop(
        self,
        leg: Leg,
        ending: str,
        measured: Pose,
        *,
        contact_left_m: float | None = None,
        dragged_m: float | None = None,
        tail_from: Pose | None = None,
    ) -> None:
        """What is not given stays as it was."""
        state: dict[str, Any] = {
            "phase": leg.phase,
            "contact_left_m": leg.contact_left_m if contact_left_m is None else contact_left_m,
            "dragged_m": leg.dragged_m if dragged_m is None else dragged_m,
        }
        if tail_from:
            state["tail"] = [list(tail_from.xyz), list(leg.pose.xyz)]
        self._change("stopped", leg=leg.number, ending=ending, pose=as_row(measured), **state)

    def complete(self, leg: Leg, node: str) -> None:
        self._change("completed", leg=leg.number, node=node, phase=leg.phase)

    def mark(self, name: str) -> None:
        self._change("mark", name=name, **self.place._asdict())

    def leads_back_to(self, mark: str) -> bool:
        if (place := self.marks.get(mark)) is None:
            return False
        if leg := self.leg_numbered(place.leg):
            # After a restart the phase is found from the measured pose, which is never exact.
            return leg.phase >= place.phase or distance_m(leg.pose, leg.path.spline.pose(place.phase)) < NEGLIGIBLE_M
        return place.leg == self.forgotten_number

    def way_back(self, place: Place) -> list[tuple[int, float | None]]:
        """Newest first, the number of each leg to run back, and the phase to stop at: None to drop the leg."""
        newer = [(leg.number, None) for leg in reversed(self.legs) if leg.number > place.leg]
        return [*newer, place] if self.leg_numbered(place.leg) else [*newer]

    def back_out_place(self) -> Place:
        """Motions from before the gripper last changed lead to other stations, which the part must not visit."""
        changed = self.marks.get(GRIPPER_CHANGED, Place(0, 0.0))
        # If the gripper changed state on the newest motion, retract the whole of that.
        return Place.before(changed.leg) if self.place.leg == changed.leg else changed

    def leg_numbered(self, number: int) -> Leg | None:
        return next((leg for leg in reversed(self.legs) if leg.number == number), None)

    def copy(self) -> Self:
        """Only the newest leg ever changes, so the copy shares the others."""
        twin = copy.copy(self)
        twin.legs = [*self.legs[:-1], *map(copy.copy, self.legs[-1:])]
        twin.marks = dict(self.marks)
        twin.parts = self.parts.copy()
        return twin

    def apply(self, record: Mapping[str, Any]) -> None:
        event, leg = record["event"], self.newest
        if event == "motion":
            if leg and leg.number == record["leg"]:
                self.legs.pop()
            self._append(Leg.from_record(record, self._planner))
        elif event == "mark":
            self.marks[record["name"]] = Place(record["leg"], record["phase"])
        elif "leg" in record:
            if not (leg := self.leg_numbered(record["leg"])):
                raise KeyError(record["leg"])
            self._apply_to(leg, record)

    def to_record(self) -> dict[str, Any]:
        return {
            "legs": [leg.to_record() for leg in self.legs],
            "marks": {name: list(place) for name, place in self.marks.items()},
            "origin": self.origin and as_row(self.origin),
            "numbers": [self.last_number, self.forgotten_number],
            "tail": self.tail,
            **rest_to_record(self.origin_rest_posture),
        }

    def restore(self, record: Mapping[str, Any]) -> Self:
        self.legs = [Leg.from_record(leg, self._planner) for leg in record["legs"]]
        self.marks = {name: Place(*place) for name, place in record["marks"].items()}
        self.origin = from_row(record["origin"]) if record["origin"] else self.origin
        self.last_number, self.forgotten_number = record["numbers"]
        self.tail = record.get("tail")
        self.origin_rest_posture = rest_from_record(record) or self.origin_rest_posture
        return self

    @property
    def _circumstances(self) -> tuple[Layout, int]:
        return self.parts.layout, self.planner.clearance.frames.moves

    def _stance_on(self, leg: Leg, to_phase: float) -> Stance:
        return Stance(self.joints, leg.plan.rest_postures(leg.rest_posture, leg.phase, to_phase))

    def _lean_rad(self, leg: Leg, tool: Pose) -> float:
        """A part in a hole stands along that. So a tool with flat fingers that leans about them holds it askew."""
        clearance = self.planner.clearance
        if not (leg.plan.frame and self.hole_of(leg) and clearance.bodies.tool.has_flat_fingers):
            return 0.0
        return lean_from(clearance.frames.in_base(leg.plan.frame) @ leg.plan.goal_in_frame, tool)

    def _change(self, event: str, **fields: Any) -> None:
        self._record(event, **fields)
        self.apply({"event": event, **fields})

    def _apply_to(self, leg: Leg, record: Mapping[str, Any]) -> None:
        match record["event"]:
            case "retracted":
                dropped = self.legs.pop()
                self.origin, self.origin_rest_posture = dropped.plan.start, dropped.rest_posture
                self.legs[-1:] = map(copy.copy, self.legs[-1:])  # A copy of the trail may share it.
            case "bend":
                leg.add_bend(record["bend"])
            case "folded":
                self.legs[self.legs.index(leg) :] = [leg := copy.copy(leg)]
                leg.add_bend(record["bend"], leg.planned_path and bent(leg.planned_path, record["bend"]))
                leg.phase = record["phase"]
                leg.contact_left_m = 0.0
                leg.cleared_for = None
            case "continued":
                leg.nodes = [*(node for node in leg.nodes if node != record["node"]), record["node"]]
                if isinstance(leg.plan, SkillPlan):
                    leg.plan = dataclasses.replace(leg.plan, offset=record["offset"] and from_row(record["offset"]))
            case "follow":
                leg.inserted = record["inserted"]
                leg.heading_for = record["to_phase"]
                leg.is_retreating = record["to_phase"] < record["from_phase"]
            case "stopped":
                leg.phase = record["phase"]
                leg.heading_for = None
                leg.contact_left_m = record["contact_left_m"]
                leg.dragged_m = record.get("dragged_m", 0.0)
                self.tail = record.get("tail")
            case "completed":
                leg.completed = Completion(record["node"], record["phase"])

    def _append(self, leg: Leg) -> Leg:
        self.last_number = max(self.last_number, leg.number)
        self.legs.append(leg)
        if len(self.legs) > LONGEST_TRAIL:
            self.forgotten_number = self.legs.pop(0).number
        return leg
