"""Starting a motion that holds a wrench."""

import dataclasses
from collections.abc import Generator

import numpy as np

from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.motion.arm import Arm
from rdmp_bt.motion.controllers.held_axis import fastest_m_per_s
from rdmp_bt.motion.controllers.yielding import TURN_LEVER_M
from rdmp_bt.motion.leg import Leg
from rdmp_bt.motion.messages import Hold, Outcome
from rdmp_bt.motion.pacing import JointPath
from rdmp_bt.nodes.core.driver import Driver
from rdmp_bt.nodes.core.faults import Halted
from rdmp_bt.nodes.core.supervision import SLIGHT_SLIP_M, Watch, watch_nothing

# How the joints answer a held axis is found by moving it this far, on paper.
_TRIAL_STEP_M = 0.0005
# Of each joint's speed limit: what the held axes may take. The path and a changing posture get the rest.
_JOINT_SHARE = 0.6
# A steady force this near to the one that the grip is known to bear has no likelier cause than a slip.
_NEAR_SLIP_SHARE = 0.8


def hold(
    driver: Driver, leg: Leg, request: Hold, joints: JointPath | None, watch: Watch = watch_nothing
) -> Generator[None, None, Outcome]:
    """The run's speed, and the joints' limits, may slow the held axes."""
    arm = driver.context.arm
    driver.supervisor.require_no_drop()
    share = min(arm.requests.speed, _share_for_joints(arm, request), 1.0)
    least_slip_n = _NEAR_SLIP_SHARE * arm.requests.slip_force_n
    for_elbow = joints.for_elbow if joints else None
    arm.hold(leg, dataclasses.replace(request, speed_share=share, least_slip_n=least_slip_n, joints=for_elbow))
    try:
        outcome = yield from driver.supervisor.await_rest(watch)
    except Halted:
        _fail_if_slipped(driver)
        raise
    _fail_if_slipped(driver)
    return outcome


def _fail_if_slipped(driver: Driver) -> None:
    dragged_m = driver.context.arm.outcome.dragged_m
    if driver.supervisor.holds_part and dragged_m > SLIGHT_SLIP_M:
        driver.supervisor.fail_on_slip(dragged_m)


def _share_for_joints(arm: Arm, request: Hold) -> float:
    """The share of their top speed at which all held axes together keep every joint within its limit."""
    manipulator, near, start = arm.trail.planner.manipulator, arm.trail.joints, arm.reference
    here = manipulator.joints_at(start, near, keeps_turns=True) if manipulator and near else None
    if manipulator is None or here is None:
        return 1.0
    frame = start @ request.about
    frame = Pose(frame.xyz, request.axes) if request.axes else frame
    speeds_rad_per_s = np.full(len(here), 1e-9)
    for index in (index for index, wanted in enumerate(request.wrench) if wanted is not None):
        x, y, z, u, v, w = (np.eye(6)[index] * _TRIAL_STEP_M).tolist()
        step = Pose((x, y, z), vectors.exp(vectors.scale((u, v, w), 1.0 / TURN_LEVER_M)))
        if there := manipulator.joints_at(frame @ step @ frame.inverse() @ start, here, keeps_turns=True):
            top_speed = fastest_m_per_s(arm.limits, arm.contact, is_turning=index >= 3)
            speeds_rad_per_s += np.abs(np.subtract(there, here)) * top_speed / _TRIAL_STEP_M
    return float((_JOINT_SHARE * manipulator.speeds_rad_per_s / speeds_rad_per_s).min())
