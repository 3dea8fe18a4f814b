"""What a leaf rehearses with: `check`, the preview and `reverse` all go by this."""

from collections.abc import Sequence

from rdmp_bt.cell.part_record import USUAL_GRIP_N, Hand
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.motion.plans import TrackPlan, straight
from rdmp_bt.motion.trail import GRIPPER_CHANGED, Place
from rdmp_bt.nodes.core import handling
from rdmp_bt.nodes.core.rehearsal import Rehearsal
from rdmp_bt.nodes.core.skill_motion import SkillKeys, rehearse_taking_up
from rdmp_bt.nodes.core.steps import Step
from rdmp_bt.nodes.toolkit import checks
from rdmp_bt.nodes.toolkit.cell import LeafCell
from rdmp_bt.nodes.toolkit.hand import HandView
from rdmp_bt.nodes.toolkit.paths import PathFunction, require_start, track_of
from rdmp_bt.nodes.toolkit.values import TrailMotion, as_place, newest_motion_of, place_on, room_to_turn_rad

# As in simulation: the fingers' travel, and the part of it after which a motion at the fastest pace may begin.
_GRIPPER_S, _LETTING_GO_S = 0.25, 0.04


class DryRun:
    """The run in which nothing fails, at the declared poses. Each motion is checked, drawn and timed."""

    def __init__(self, step: Step, rehearsal: Rehearsal) -> None:
        self._step = step
        self._rehearsal = rehearsal
        equipment = rehearsal.equipment
        self.cell = LeafCell(rehearsal.targets, equipment.limits, equipment.contact, step.kind)
        self.hand = HandView(lambda: rehearsal.trail, equipment.contact)
        self.is_fastest = step.is_fastest
        """Whether the task has `pace: fastest`."""

    @property
    def setpoint(self) -> Pose:
        """Where the tool point is. After a step that may end anywhere it is a guess, from which less is checked."""
        trail = self._rehearsal.trail
        return trail.known_pose or trail.pose

    @property
    def motion(self) -> TrailMotion | None:
        return newest_motion_of(self._rehearsal.trail)

    @property
    def place(self) -> Place:
        return place_on(self._rehearsal.trail)

    @property
    def knows_trail(self) -> bool:
        """False after branches that left different trails, when there may be motions that `motion` does not show."""
        return self._rehearsal.trail.is_whole

    def room_to_turn_rad(self, way: float) -> float:
        return room_to_turn_rad(self._rehearsal.trail, way)

    def object(self, message: str) -> None:
        """A mistake, which keeps the task from running."""
        self._rehearsal.object_to(self._step, message)

    def warn(self, message: str) -> None:
        self._rehearsal.warn(self._step, message)

    def warn_of_neighbours(self, frame: str, within_m: float) -> None:
        """For a search that reaches this far round a hole: warn if it may end in the next one."""
        self._rehearsal.warn_of_neighbours(self._step, frame, within_m)

    def require_motion(self) -> TrailMotion | None:
        """Like `motion`, but it is a mistake if there is sure to be none."""
        self._rehearsal.require_motion(self._step)
        return self.motion

    def takes(self, duration_s: float | None) -> None:
        """Time beside its motions, or None if that is not known."""
        checks.require_not_negative("duration_s", duration_s or 0.0)
        self._rehearsal.takes(self._step, duration_s)

    def settle(self, goes_on: bool = False) -> None:
        if goes_on:
            self._rehearsal.fold_attached()

    def move(self, goal: Pose, speed_m_per_s: float = 0.1) -> None:
        checks.require_pose("goal", goal)
        checks.require_positive("speed_m_per_s", speed_m_per_s)
        rehearsal = self._rehearsal
        rehearsal.fold_attached()
        rehearsal.advance(self._step, rehearsal.push(self._step, straight(self.setpoint, goal, speed_m_per_s)), 1.0)

    def push_in(self, keys: SkillKeys) -> None:
        """Run a skill to its target as `take_up` and `push_in` do, and seat the part there."""
        rehearsal = self._rehearsal
        leg = rehearse_taking_up(self._step, rehearsal, keys, is_insertion=True)
        rehearsal.trail.make_compliant(leg)
        rehearsal.advance(self._step, leg, 1.0, keys.speed, may_flow_on=False)
        rehearsal.seats(keys.to)

    def glide(self, path: PathFunction | None, duration_s: float, is_exact: bool = True) -> None:
        """Stands for a `glide` or a `hold`. It is not exact if a force or a condition decides where it ends."""
        rehearsal, track = self._rehearsal, track_of(path, self.setpoint, duration_s)
        require_start(track, self.setpoint)
        leg = rehearsal.push(self._step, TrackPlan(track[0], track[-1], duration_s, track=track))
        if not is_exact and leg.known == "path":
            rehearsal.trail.know_only(leg, "rough")
        rehearsal.advance(self._step, leg, 1.0)

    def retract_to(self, place: Sequence[float], *, speed: float = 1.0, gives_way: bool = False) -> None:
        trail = self._rehearsal.trail
        if gives_way and (leg := trail.newest):
            trail.make_compliant(leg)
        self._rehearsal.unwind(self._step, as_place(place), speed)

    def lose_place(self) -> None:
        """The arm stays on its newest motion, but only the run will know where."""
        trail = self._rehearsal.trail
        if (leg := trail.newest) and leg.known == "path":
            trail.know_only(leg, "goal")

    def grasp(self, force_n: float = USUAL_GRIP_N, *, is_inside: bool = False) -> None:
        trail = self._rehearsal.trail
        hand = trail.parts.hand._replace(force_n=force_n, is_inside=is_inside)
        if hand.is_holding:
            trail.parts.change("closed", hand)
        else:
            trail.mark(GRIPPER_CHANGED)
            trail.parts.change("closed", *handling.after_grasp(trail, trail.rough_pose, hand))
            if kind := trail.parts.hand.kind:
                burden = trail.planner.clearance.bodies.burden(kind)
                self._rehearsal.require_rated_for(self._step, burden, f"the tool and the '{kind}' weigh")
        self._wait_for_gripper()

    def release(self, width_m: float | None = None) -> None:
        trail, hand = self._rehearsal.trail, self._rehearsal.trail.parts.hand
        if hand.is_holding:
            trail.mark(GRIPPER_CHANGED)
        opened = Hand("released", width_m=0.0 if width_m is None and hand.is_inside else width_m, force_n=hand.force_n)
        spots = handling.after_release(trail, trail.rough_pose)
        spot = spots.get(hand.part or "")
        hole = self.cell.hole(spot.frame) if spot else None
        if spot and hole and hole.lock_rad and trail.rough_pose and not spot.is_in_place:
            self.warn(f"the part is let go in '{spot.frame}' before it has been turned to its `lock`")
        trail.parts.change("opened", opened, spots)
        self._rehearsal.fold_attached()
        self._wait_for_gripper(may_leave=self._step.flows_on)

    def _wait_for_gripper(self, may_leave: bool = False) -> None:
        equipment = self._rehearsal.equipment
        if not equipment.gripper_class:
            self.object("the cell has no `gripper`; for a simulation, add `gripper: {type: simulated}`")
        self.takes(_LETTING_GO_S if may_leave else equipment.gripper_travel_s or _GRIPPER_S)
