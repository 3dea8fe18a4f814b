"""Closing the fingers on a part that cannot yield, such as one in a nest: the arm gives way instead."""

import math
from collections.abc import Callable, Generator

from rdmp_bt.devices.base import GripperState
from rdmp_bt.geometry.pose import Pose, distance_m
from rdmp_bt.motion.messages import Hold
from rdmp_bt.motion.plan_records import straight_track
from rdmp_bt.motion.plans import HoldPlan
from rdmp_bt.nodes.core import holding
from rdmp_bt.nodes.core.driver import Driver
from rdmp_bt.nodes.core.node import Node, Ticks

# Half of the room that open fingers usually have. What is further off is not the part.
_FURTHEST_M = 0.01
# The finger is free again below this force.
_FREE_N = 1.5
# A gripper that stops at every touch is started again so many times.
_MOST_ROUNDS = 30
_LONGEST_S = 6.0

AwaitFingers = Callable[[float, Callable[[GripperState], bool]], Ticks]


def close(
    node: Node, driver: Driver, force_n: float, is_inside: bool, timeout_s: float, await_fingers: AwaitFingers
) -> Ticks:
    """Ends once the fingers are still, whatever they hold."""
    control, arm = driver.context.hand_control, driver.context.arm
    was_holding, start = control.hand.is_holding, arm.report.pose
    if any(node._step.path in leg.nodes for leg in driver.trail.attached) and not node.moves_arm:
        driver.keep_moves()  # A run that was cut had already begun to give way.
    control.grasp(force_n, is_inside, timeout_s)
    control.centres = (node.moves_arm or node._step.may_give_way) and not (was_holding or arm.busy)
    has_given_way = False
    try:
        for _ in range(_MOST_ROUNDS):
            yield from await_fingers(timeout_s, lambda _: control.is_blocked)
            if not control.is_blocked:
                break
            has_come_free = yield from _give_way(driver, _FURTHEST_M - distance_m(start, arm.report.pose))
            if not has_come_free:
                break
            has_given_way = True
            control.close_on(timeout_s)
        is_stuck = control.is_blocked
    finally:
        control.centres = False
    if is_stuck:
        yield from await_fingers(timeout_s, lambda _: False)
    aside = f"{distance_m(start, arm.report.pose) * 1e3:.1f} mm"
    if is_stuck or (not control.hand.is_holding and control.is_pushed_aside):
        node.fail("blocked_grasp", f"a finger is blocked, with the arm {aside} aside")
    if has_given_way:
        driver.context.record("log", node=node._step.path, message=f"centred the fingers by {aside}")


def _give_way(driver: Driver, room_m: float) -> Generator[None, None, bool]:
    """Says whether the finger has come free."""
    control, arm = driver.context.hand_control, driver.context.arm
    if room_m <= 0.0:
        return False
    control.is_attended = control.is_giving_way = True
    try:
        yield from driver.wait_for_arm()
        here = driver.trail.pose
        leg = driver.push_for_good(HoldPlan(here, here, 0.02, track=straight_track(here, here), region_m=room_m))
        joints = arm.trail.joint_path(leg)
        pace = arm.requests.steady_pace(leg, joints)
        request = Hold(
            leg.path.spline.points,
            pace,
            about=Pose(),
            wrench=(0.0, None, None, None, None, None),
            dwell_s=_LONGEST_S,
            within_m=room_m,
            within_rad=math.pi,
            bias_n=control.free_n,
        )
        outcome = yield from holding.hold(driver, leg, request, joints, lambda: abs(control.side_force_n) < _FREE_N)
    finally:
        control.is_attended = control.is_giving_way = False
        if arm.is_at_rest:
            driver.keep_moves()  # Taking it back would press the finger on the part again.
    return outcome.ending == "halted"
