"""The trail as a rehearsal has it: it also says how much of it is known."""

import math
from collections.abc import Sequence

import numpy as np

from rdmp_bt.arms.chain import Joints
from rdmp_bt.cell.part_record import Hand, PartRecord, Spot
from rdmp_bt.dmp.path import Path
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.pose import Pose, coincide
from rdmp_bt.motion.leg import Foresight, Leg
from rdmp_bt.motion.trail import Trail

# Where a motion that may have stopped anywhere is taken to stand: unfinished, and past any `stop_phase`.
_SOMEWHERE = 0.999
# Joints that differ by less than this are the same posture, and not another winding.
_SAME_POSTURE_RAD = 0.1


class ForeseenTrail(Trail):
    is_origin_known = True
    origin_joints: Joints | None = None
    is_whole = True
    """False once branches have left different trails, or a leaf has moved the arm without saying how."""

    @property
    def known_pose(self) -> Pose | None:
        if (leg := self.newest) is None:
            return self.origin if self.is_origin_known else None
        if leg.phase == 1.0 and leg.known in ("path", "goal"):
            return leg.path.goal
        return leg.pose if leg.known == "path" else None

    @property
    def rough_pose(self) -> Pose | None:
        """Near enough to check for clearance from."""
        return self.pose if self.newest and self.newest.known == "rough" else self.known_pose

    @property
    def joints(self) -> Joints | None:
        """Where the pose is not known, these are the last that were. They still tell the branch, and the turns."""
        if (leg := self.newest) is None:
            return self.origin_joints
        if leg.joints is None:
            return None
        return tuple(arrays.resampled(leg.joints, np.array([leg.phase * (len(leg.joints) - 1)]))[0].tolist())

    def pop(self) -> None:
        joints = self.legs[-1].joints
        super().pop()
        start, here = None if joints is None else tuple(joints[0].tolist()), self.joints
        if not (leg := self.newest):
            self.origin_joints = start
        elif start and here and leg.joints is not None:
            leg.joints = leg.joints + math.tau * np.round(np.subtract(start, here) / math.tau)

    def fold(self, pose: Pose, further_m: float = 0.0) -> bool:
        joints, is_exact = self.joints, all(leg.known == "path" for leg in self.attached)
        if not super().fold(pose, further_m):
            return False
        leg = self.legs[-1]
        has_path = joints is None or (leg.joints is not None and len(leg.joints) > 1)
        leg.joints = self.joints_along(leg, joints) if has_path else np.array([joints])
        if not is_exact:
            leg.known = "rough" if leg.known in ("path", "rough") else "nothing"
        return True

    def know_only(self, leg: Leg, known: Foresight) -> None:
        leg.known = known

    def assume_goal(self, leg: Leg, path: Path) -> None:
        leg.planned_path = path
        leg.known = "goal" if leg.known == "rough" else leg.known

    def stop_somewhere(self) -> None:
        """The newest motion may have failed anywhere."""
        if leg := self.newest:
            leg.phase = min(leg.phase, _SOMEWHERE)
            leg.completed = None
            leg.known = {"path": "goal", "rough": "nothing"}.get(leg.known, leg.known)  # type: ignore[assignment]

    def stands_like(self, other: "ForeseenTrail") -> bool:
        mine, theirs = self.known_pose, other.known_pose
        is_same_pose = coincide(mine, theirs) if mine and theirs else mine is theirs
        if self.joints is None or other.joints is None:
            return is_same_pose and self.joints == other.joints
        return is_same_pose and math.dist(self.joints, other.joints) < _SAME_POSTURE_RAD

    def ends_like(self, other: "ForeseenTrail") -> bool:
        return self.stands_like(other) and [leg.phase for leg in self.legs] == [leg.phase for leg in other.legs]


def parts_after_any(records: Sequence[PartRecord]) -> PartRecord:
    """What holds whichever of these branches has run. A later step is refused only if it is wrong after all of them."""
    first, hands = records[0], [record.hand for record in records]
    doubted = {
        name: Spot(spot.kind)
        for record in records
        if record.spots is not first.spots
        for name, spot in (record.spots | first.spots).items()
        if record.spots.get(name) != first.spots.get(name)
    }
    joined = first.copy()
    joined.change("joined", first.hand if len(set(hands)) == 1 else _hand_after_any(hands), doubted)
    return joined


def _hand_after_any(hands: Sequence[Hand]) -> Hand:
    holding = [hand for hand in hands if hand.is_holding]
    if not holding:
        return Hand()
    strongest = max(holding, key=lambda hand: hand.force_n)
    is_same_part = len({(hand.part, hand.shape) for hand in hands}) == 1
    is_same_kind = len({hand.shape for hand in hands}) == 1
    if is_same_kind:
        return strongest if is_same_part else strongest._replace(part=None)
    return Hand("holding" if len(holding) == len(hands) else "unknown", force_n=strongest.force_n)
