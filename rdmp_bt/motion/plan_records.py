"""Plans as the journal has them. The keys here are a stored format, whatever the fields are called."""

import math
from collections.abc import Mapping
from typing import Any

from rdmp_bt.dmp import scaling
from rdmp_bt.dmp.coupling import Avoidance, KeepOutSphere
from rdmp_bt.dmp.dodge import Dodge
from rdmp_bt.dmp.spline import Spline
from rdmp_bt.geometry.pose import Pose, as_row, from_row
from rdmp_bt.motion.plans import HoldPlan, JointPlan, LinePlan, Plan, PressPlan, SkillPlan, TrackPlan, TravelPlan

# JSON has no infinity, so this stands for no limit.
_ANY_SPEED_M_PER_S = 10.0


def plan_to_record(plan: Plan) -> dict[str, Any]:
    record: dict[str, Any] = {
        "start": as_row(plan.start),
        "goal": as_row(plan.goal),
        "duration_s": plan.duration_s,
        "frame": plan.frame,
        "skill": None,
        "is_probe": isinstance(plan, PressPlan),
        "is_attached": plan.is_attached,
    }
    if isinstance(plan, TravelPlan) and not plan.keeps_own_pace:
        record["top_speed_m_per_s"] = min(plan.top_speed_m_per_s, _ANY_SPEED_M_PER_S)
    if isinstance(plan, SkillPlan):
        record |= _skill_record(plan)
    if isinstance(plan, LinePlan):
        record["turn"] = plan.turn
    if isinstance(plan, JointPlan):
        record["joints"] = plan.joints
        record["is_to_posture"] = plan.is_to_posture
    if isinstance(plan, TrackPlan):
        record["track"] = [as_row(pose) for pose in plan.track]
    if isinstance(plan, HoldPlan):
        record["region_m"] = plan.region_m
    return record


def plan_from_record(record: Mapping[str, Any]) -> Plan:
    """The keys that a record has tell the kind of motion."""
    start, goal = from_row(record["start"]), from_row(record["goal"])
    ends = (start, goal, record["duration_s"], record["frame"])
    if record["is_probe"]:
        return PressPlan(*ends)
    track, attached = tuple(map(from_row, record.get("track", ()))), record.get("is_attached", False)
    if region_m := record.get("region_m"):
        return HoldPlan(*ends, track=track or straight_track(start, goal), attached=attached, region_m=region_m)
    if track:
        return TrackPlan(*ends, track=track, attached=attached)

    top_speed = record.get("top_speed_m_per_s")
    pace: dict[str, Any] = {"keeps_own_pace": top_speed is None}
    if top_speed is not None and top_speed < _ANY_SPEED_M_PER_S:
        pace["top_speed_m_per_s"] = top_speed
    if record["skill"]:
        return SkillPlan(*ends, **pace | _skill_fields(record))
    if joints := record.get("joints"):
        is_to_posture = record.get("is_to_posture", False)
        return JointPlan(*ends, **pace, joints=(tuple(joints[0]), tuple(joints[1])), is_to_posture=is_to_posture)
    return LinePlan(*ends, **pace, turn=tuple(record["turn"]) if record.get("turn") else None)


def straight_track(start: Pose, goal: Pose, count: int = 65) -> tuple[Pose, ...]:
    line = Spline(scaling.line(start, goal))
    return tuple(line.pose(index / (count - 1)) for index in range(count))


def _skill_record(plan: SkillPlan) -> dict[str, Any]:
    return {
        "skill": plan.skill,
        "scaling": plan.scaling,
        "offset": plan.offset and as_row(plan.offset),
        "avoidance": plan.avoidance and _avoidance_record(plan.avoidance),
        "detour_share": plan.detour_share,
        "longer_stroke_m": plan.longer_stroke_m,
        "dodge": plan.dodge,
    }


def _skill_fields(record: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "skill": record["skill"],
        "scaling": record["scaling"],
        "offset": from_row(record["offset"]) if record.get("offset") else None,
        "avoidance": _avoidance_from(record["avoidance"]) if record["avoidance"] else None,
        "detour_share": record.get("detour_share", 1.0),
        "longer_stroke_m": record.get("longer_stroke_m", 0.0),
        "dodge": Dodge(*map(tuple, record["dodge"])) if record.get("dodge") else None,
    }


def _avoidance_record(avoidance: Avoidance) -> dict[str, Any]:
    is_boxed = math.isfinite(avoidance.lowest[0])
    return {
        "obstacles": [[*obstacle.centre, obstacle.radius_m] for obstacle in avoidance.obstacles],
        "box": [list(avoidance.lowest), list(avoidance.highest)] if is_boxed else [],
    }


def _avoidance_from(record: Mapping[str, Any]) -> Avoidance:
    obstacles = tuple(KeepOutSphere((x, y, z), radius_m) for x, y, z, radius_m in record["obstacles"])
    return Avoidance(obstacles, *map(tuple, record["box"]))
