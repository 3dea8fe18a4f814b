"""The wrench that the engine works with: its zero, the tool's inertia, and a payload's weight."""

import itertools

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from rdmp_bt import Pose, RobotState
from rdmp_bt.cell.limits import Contact
from rdmp_bt.cell.tool import Tool
from rdmp_bt.motion.inertia import Inertia
from rdmp_bt.motion.sensing import Wrench
from tests.support import INSERT, PICK, ROOT, SEATED, Trace, kinds

FORCES = ROOT.parent / "shared" / "forces"
# For each log: its period, the columns of wrench and pose, and when nothing touches. The times are model-labelled.
LOGS = {
    "ur5e_at_rest": (0.002, None, [(0, 99)]),
    "ur5e_side_push": (0.002, None, [(0, 2.0), (2.8, 99)]),
    "ur5e_axial_pushes": (0.002, None, [(0, 1.7), (3.9, 4.4), (6.1, 6.4), (8.2, 99)]),
    "ur5e_free_motion": (0.008, ("tcpf_", "tcp_"), [(0, 99)]),
    "ur3e_cycle": (0.04, ("actual_TCP_force_", "actual_TCP_pose_"), [(0, 17.9), (20.6, 99)]),
}


def sensed(name):
    """The times, and the size of the force as the engine would have it."""
    period_s, prefixes, _ = LOGS[name]
    table = np.genfromtxt(FORCES / f"{name}.csv", delimiter=",", names=True if prefixes else None)
    if prefixes:
        table = np.column_stack([table[f"{prefix}{axis}"] for prefix in prefixes for axis in range(6)])
    poses = [Pose(row[6:9], Rotation.from_rotvec(row[9:12]).as_quat()) for row in table]
    states = [RobotState(0.0, pose, tuple(row[:3]), tuple(row[3:6])) for pose, row in zip(poses, table, strict=True)]
    # The logs hold no commands. An arm that moved stands in for its own, and the others were told to stay.
    commands = poses if prefixes else poses[:1] * len(poses)
    wrench, sizes = Wrench(Contact(), Inertia(Tool(), 0.0, period_s, poses[0]), states[0], period_s, None), []
    for state, command in zip(states, commands, strict=True):
        wrench.update(state, command, may_be_free=True)
        sizes.append(wrench.magnitude_n)
    return np.arange(len(sizes)) * period_s, np.array(sizes)


@pytest.mark.skipif(not FORCES.is_dir(), reason="the real force logs are not beside the checkout")
@pytest.mark.parametrize("name", LOGS)
def test_real_logs_raise_no_false_contact_and_miss_no_real_one(name):
    (times, sizes), free = sensed(name), LOGS[name][2]
    # The UR3e's one touch stays below the usual threshold.
    threshold_n = 6.5 if name == "ur3e_cycle" else Contact().threshold
    assert max(sizes[(times >= start) & (times <= end)].max() for start, end in free) < min(threshold_n, 6.5)
    for (_, start), (end, _) in itertools.pairwise(free):
        assert sizes[(times > start) & (times < end)].max() > threshold_n


def test_the_zero_turns_with_the_tool(bench):
    result = bench.run(
        "move: {offset: {rpy: [0, 0, 170 deg]}, speed: 0.2}", cell="simulation: {sensor: {force_offset: 30 N}}"
    )
    assert not result.faults and result.peak_force_n < 2.0


def test_half_an_hour_of_drift_at_rest_is_followed():
    pose, wrench = Pose([0.4, 0, 0.2]), None
    for time_s in np.arange(0.0, 1800.0, 0.05):
        state = RobotState(time_s, pose, (0.007 * time_s, 0.0, 0.0), (0.0, 0.0012 * time_s, 0.0))
        wrench = wrench or Wrench(Contact(), Inertia(Tool(), 0.034, 0.05, pose), state, 0.05, None)
        wrench.update(state, pose, may_be_free=True)
    assert wrench.magnitude_n < 0.1 and wrench.load_magnitude_n < 0.1 and wrench.load_magnitude_nm < 0.02


def test_after_a_long_idle_there_is_no_false_contact(bench):
    """As much drift as half an hour brings, in a minute."""
    steps = "wait: 60 s, move: {by: [0, 0, 20 mm]}, retract_along_path"
    result, _ = bench.run_with_truth(steps, robot="drift: -0.21")
    assert (result.status, result.faults) == ("success", []) and Trace(result).forces[-500:].max() < 1.2


def test_a_light_touch_that_the_arm_rests_in_is_not_taken_for_drift(bench):
    result, truth = bench.run_with_truth("move: {by: [0, 0, -5.3 mm]}, wait: 10 s", robot="stiffness: 10e3")
    assert Trace(result).wrenches[-200:, 2].mean() == pytest.approx(truth.forces[-1], abs=0.3)
    assert truth.forces[-1] == pytest.approx(3.0)


def test_a_heavy_tool_accelerating_is_no_contact(bench):
    cell = "tool: {mass: 4 kg}\nlimits: {acceleration: 2.5, speed: 0.5}"
    result, world = bench.run_with_truth("move: {by: [0, 0.15, 0], speed: 0.5}, retract_along_path", cell=cell)
    assert not result.faults and world.peak_force_n > 10.0 and result.peak_force_n < 4.0


@pytest.mark.parametrize(("arm", "mass", "grip"), [("soft", 1, 40), ("measured", 1, 40), ("measured", 4, 200)])
@pytest.mark.slow
def test_a_payloads_weight_passing_from_table_to_gripper_is_no_obstacle(bench, arm, mass, grip):
    pick = f"approach: {{skill: ring, to: ring_1}}, grasp: {{force: {grip}}}, set_payload: {mass}, retract_along_path"
    steps = f"{pick}, {INSERT}, release, set_payload: 0, partial_retract_to_phase: 0.7"
    cell = f"parts: {{ring: {{mass: {mass}}}}}\nsimulation: {{arm: {arm}}}\nlimits: {{force: 30 N}}"
    result, world = bench.run_with_truth(steps, SEATED, cell, speed=2.0)
    assert (kinds(result), result.verified, world.fingers.largest_slip_m) == ([], True, 0.0)


def test_a_heavy_part_that_was_not_declared_is_named_as_the_likely_cause(bench):
    result = bench.run(PICK, cell="parts: {ring: {mass: 1.3 kg}}", speed=4.0)
    assert kinds(result) == ["blocked"] and "set_payload" in result.message
