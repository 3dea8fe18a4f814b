"""Checks of a real robot before its first task. The arm holds still, unless a touch is asked for."""

import importlib.metadata
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rdmp_bt.authoring import advice
from rdmp_bt.authoring.cell import Cell
from rdmp_bt.cell.tool import Tool
from rdmp_bt.commissioning.guided_touch import LAG_TOLERANCE_S, LIFT_M, PRESS_N, GuidedTouch, Measurement
from rdmp_bt.devices.base import Gripper
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import angle_rad, distance_m
from rdmp_bt.geometry.wrench import ForceMoment
from rdmp_bt.motion.gains import CAUTIOUS_N_PER_M
from rdmp_bt.runs.execution import Execution
from rdmp_bt.runs.station import Station, agreed

_JITTER_S = 2.0
_PUSH_N = 8.0
_HANDS_OFF_S = 10.0
_SECOND_PUSH_S = 10.0
_MEASURES = (("payload", "mass"), ("centre of mass", "centre_of_mass"), ("tool point", "point"))
_MASS_TOLERANCE_KG, _CENTRE_TOLERANCE_M, _POINT_TOLERANCE_M, _POINT_TOLERANCE_RAD = 0.1, 0.01, 0.0005, math.radians(0.2)
# Of the tool's length: how near to the tool point a hand is taken to push.
_NEAR_SHARE = 0.3

Verdict = Literal["ok", "warning", "failed"]


@dataclass(frozen=True)
class Finding:
    check: str
    verdict: Verdict
    detail: str


def examine(
    station: Station, push_wait_s: float, tell: Callable[[str], None], findings: list[Finding]
) -> Iterator[None]:
    facts, cell = station.context.arm.host.facts, station.cell
    findings.append(Finding("link", "ok", f"{cell.robot.type} at {cell.robot_address or 'its own link'}"))
    versions = [f"{name} {importlib.metadata.version(name)}" for name in ("rdmp-bt", *facts.get("libraries", ()))]
    controller = [f"controller {facts['controller']}"] if "controller" in facts else []
    findings.append(Finding("versions", "ok", ", ".join([*controller, *versions])))
    findings += [Finding(*each) for each in facts.get("findings", ())]
    findings += [_compare(check, key, cell.declared.tool, facts.get("controller's tool")) for check, key in _MEASURES]
    findings += _of_arm(station)
    if not facts.get("has_force_sensor", True):
        findings.append(Finding("force sensor", "warning", advice.NO_FORCE_SENSOR))
    elif "sensor_reference" in facts and not (facts["sensor_reference"] or cell.force_sensor):
        findings.append(Finding("raw wrench", "warning", "not reported, so every restart first retreats until free"))
    findings += _of_gripper(station.context.gripper)

    periods_s, end_s = list[float](), station.time_s + _JITTER_S
    while station.time_s < end_s:
        periods_s += station.advance().periods_s
        yield
    findings.append(_jitter(periods_s, facts["period_s"], station.late_cycles))

    if push_wait_s:
        way = "along the tool's z axis, away from the flange (down, if it points down)"
        tell(f"Push the gripper by hand {way}, with some 10 to 20 N, within {push_wait_s:g} s.")
    push = yield from _await_push(station, push_wait_s, is_along_tool=True)
    findings.append(_wrench_sign(push, getattr(cell.robot.settings, "wrench_sign", 1)))
    if push and findings[-1].verdict == "ok":
        wait_s = min(push_wait_s, _SECOND_PUSH_S)
        tell(f"Now push it sideways, at the tool point, within {wait_s:g} s.")
        push = yield from _await_push(station, wait_s, is_along_tool=False)
        findings.append(_moments_point(push, cell.declared.tool, facts.get("is_about_flange")))


def _of_gripper(gripper: Gripper | None) -> Iterator[Finding]:
    if gripper is None:
        return
    if gripper.is_active:
        yield Finding("gripper", "ok", f"answers; {'holds a part' if gripper.state().holding else 'empty'}")
    else:
        yield Finding("gripper", "warning", "answers, but is not active; a run asks before it activates it")
    yield from (Finding(*each) for each in getattr(gripper, "facts", {}).get("findings", ()))


def _of_arm(station: Station) -> Iterator[Finding]:
    """How it is mounted, and whether it is the arm that the cell takes it for."""
    cell, arm = station.cell, station.context.arm
    if not cell.mounting.is_upright:
        yield Finding("mounting", "ok", f"{cell.mounting.describe()}; the controller must be set to the same")
    elif cell.declared.mounting:
        yield Finding("mounting", "ok", cell.mounting.describe())
    if cell.manipulator is None:
        return
    if any(arm.report.joints_rad) and not arm.knows_joints:
        detail = f"they are not those of a {cell.manipulator.model.name} at the reported pose, so links go unchecked"
        yield Finding("joints", "warning", f"{detail}; look at the robot's `model`, or its `base` and `flange`")
    if objection := cell.manipulator.objection_to_load(cell.declared.tool.burden):
        yield Finding("rating", "failed", f"the tool weighs {objection}")


def _await_push(station: Station, wait_s: float, is_along_tool: bool) -> Generator[None, None, ForceMoment | None]:
    """In the tool's axes, which mean the same however the arm is mounted."""
    end_s = station.time_s + wait_s
    while station.time_s < end_s:
        report = station.advance()
        push = ForceMoment(report.force_n, report.moment_nm).rotated(vectors.conjugate(report.pose.xyzw))
        x, y, z = push.force_n
        if (size_n := math.hypot(x, y, z)) > _PUSH_N and (abs(z) if is_along_tool else math.hypot(x, y)) > 0.9 * size_n:
            return push
        yield
    return None


def touch(execution: Execution, travel_m: float, is_confirmed: bool, findings: list[Finding]) -> Iterator[None]:
    station, cell = execution.station, execution.station.cell
    facts = station.context.arm.host.facts
    if not is_confirmed:
        question = (
            f"The tool will draw back {LIFT_M * 1e3:g} mm, then go up to {travel_m * 1e3:g} mm along its z axis and "
            f"press with {PRESS_N:g} N. Is a firm surface there, and are all hands off it?"
        )
        yield from agreed(station.context.ask, question)
    # The hand that did the push may still be on its way.
    deadline_s = station.time_s + _HANDS_OFF_S
    while math.hypot(*station.advance().force_n) > 0.5 * cell.declared.contact.dead_band:
        if station.time_s > deadline_s:
            findings.append(Finding("touch", "failed", "not tried, for a force still acts on the tool"))
            return
        yield
    station.listeners.append(found := Measurement(travel_m, facts["lag_s"]))
    yield from execution.run_leaf(GuidedTouch, "touch", found)
    assert found.lag_s is not None
    lags = f"{found.lag_s * 1e3:.0f} ms, where the robot states {found.stated_lag_s * 1e3:.0f} ms"
    if found.lag_s > found.stated_lag_s + LAG_TOLERANCE_S:
        findings.append(
            Finding("lag", "failed", f"{lags}; every touch would be harder than planned, so none was tried")
        )
        findings.append(collision(cell, *advice.collision_peak(cell, CAUTIOUS_N_PER_M, found.lag_s, facts["period_s"])))
        return
    findings.append(Finding("lag", "ok", lags))
    if (stiffness := found.stiffness_n_per_m) is None:
        cause = "what it touched gave way" if found.has_touched else f"it touched nothing within {travel_m * 1e3:g} mm"
        findings.append(Finding("stiffness", "warning", f"not measured, for {cause}"))
        return
    is_usual = stiffness <= CAUTIOUS_N_PER_M
    more = "" if is_usual else "; a first touch may overshoot, so add some give, or lower `contact.insert_speed`"
    findings.append(Finding("stiffness", "ok" if is_usual else "warning", f"{stiffness / 1e3:.0f} N/mm{more}"))
    findings.append(collision(cell, *advice.collision_peak(cell, stiffness, found.lag_s, facts["period_s"])))


def collision(cell: Cell, peak_n: float, sentence: str) -> Finding:
    return Finding("collision", "ok" if peak_n <= cell.declared.limits.force else "warning", sentence)


def _compare(check: str, key: str, ours: Tool, theirs: Tool | None) -> Finding:
    if theirs is None or key not in theirs.model_fields_set:
        return Finding(check, "warning", f"not reported; the cell has {ours.describe(key)}")
    points = ours.point.pose, theirs.point.pose
    agrees = {
        "mass": abs(ours.mass - theirs.mass) <= _MASS_TOLERANCE_KG,
        "centre_of_mass": math.dist(ours.centre_of_mass, theirs.centre_of_mass) <= _CENTRE_TOLERANCE_M,
        "point": distance_m(*points) <= _POINT_TOLERANCE_M and angle_rad(*points) <= _POINT_TOLERANCE_RAD,
    }
    if agrees[key]:
        return Finding(check, "ok", f"{ours.describe(key)}, as on the controller")
    detail = f"the controller had {theirs.describe(key)}, but the cell has {ours.describe(key)}, which is used"
    return Finding(check, "warning", f"{detail}; measure it, and put the wrong one right")


def _jitter(periods_s: list[float], period_s: float, late_cycles: int) -> Finding:
    rate_hz, (usual_ms, rare_ms, worst_ms) = 1.0 / np.mean(periods_s), np.percentile(periods_s, [50, 99, 100]) * 1e3
    periods = f"median {usual_ms:.2f}, p99 {rare_ms:.2f}, longest {worst_ms:.1f} ms"
    is_steady = rate_hz * period_s > 0.98 and worst_ms < 20.0
    advice = "" if is_steady else "; close other programs, and use a cable"
    return Finding("loop", "ok" if is_steady else "warning", f"{rate_hz:.0f} Hz; {periods}; {late_cycles} late{advice}")


def _wrench_sign(push: ForceMoment | None, sign: int) -> Finding:
    if push is None:
        return Finding("wrench sign", "warning", "not confirmed, for no push along the tool's z axis was felt")
    if push.force_n[2] < 0.0:
        advice = f"set the robot's wrench_sign to {-sign}, or mend the force sensor's `at`"
        return Finding("wrench sign", "failed", f"the push reads the other way round; {advice}")
    return Finding("wrench sign", "ok", "the push reads the right way round")


def _moments_point(push: ForceMoment | None, tool: Tool, is_about_flange: bool | None) -> Finding:
    """A push at the tool point has no moment about it, unless the robot's moment was taken about another point."""
    if push is None:
        return Finding("moment", "warning", "not confirmed, for no sideways push was felt")
    (x, y, _), (u, v, _), length_m = push.force_n, push.moment_nm, -tool.point.pose.inverse().xyz[2]
    beyond_m = (x * v - y * u) / (x * x + y * y)
    if abs(beyond_m) <= _NEAR_SHARE * abs(length_m):
        return Finding("moment", "ok", "a push at the tool point reads as there")
    detail = f"the push reads as {abs(beyond_m) * 1e3:.0f} mm {'beyond' if beyond_m > 0 else 'behind'} the tool point"
    if is_about_flange is not None and abs(beyond_m / length_m - (-1 if is_about_flange else 1)) <= _NEAR_SHARE:
        other = "tool_point" if is_about_flange else "flange"
        return Finding("moment", "failed", f"{detail}; if it was not, set the robot's moment_about to {other}")
    return Finding("moment", "warning", f"{detail}; try again, and push right there")
