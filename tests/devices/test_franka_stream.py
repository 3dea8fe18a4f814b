"""The Franka's model and the smoothing of its stream, with no simulator."""

import math

import numpy as np
import pytest

from rdmp_bt.arms.franka_models import FRANKA_ARMS
from rdmp_bt.devices.franka import smoothing
from rdmp_bt.devices.franka.faults import fault_of_exception, fault_of_mode
from rdmp_bt.devices.franka.smoothing import JointMotion, Smoother
from tests.arms.test_descriptions import model_of
from tests.published_arms import PUBLISHED, needs_published_arms

START = [2.7, -1.0, 0.0, -2.5, 0.3, 4.4, -3.0]


def stream(angle_at, duration_ms, is_lost=lambda now_ms: False, is_late=lambda now_ms: False):
    """What a controller makes of the commands: it reports in single precision, and carries on over a lost one."""
    joints, smoother = [JointMotion(angle, 0.0, 0.0) for angle in START], Smoother(0, START)
    rows, aimed_ms = [], 0
    for now_ms in range(duration_ms):
        while aimed_ms + 2 <= now_ms and not is_late(now_ms):
            aimed_ms += 2
            smoother.aim(aimed_ms, [angle + angle_at(aimed_ms / 1e3) for angle in START])
        if is_lost(now_ms):
            angles = [angle + (speed + acceleration * 1e-3) * 1e-3 for angle, speed, acceleration in joints]
        else:
            angles = smoother.step(now_ms, *np.float32(joints).T.tolist())
        joints = [joint.then(angle) for joint, angle in zip(joints, angles, strict=True)]
        rows.append(joints)
    return np.array(rows), smoother


def swing(time_s):
    return 0.2 * (1.0 - math.cos(math.pi * min(time_s, 1.0)))


def assert_within_frankas_limits(rows):
    accelerations = rows[:, :, 2]
    assert (np.abs(accelerations).max(axis=0) < [10, 7.5, 10, 10, 10, 10, 10]).all()
    assert np.abs(np.diff(accelerations, axis=0)).max() / 1e-3 < 3750


def test_a_smooth_path_is_only_delayed_by_the_stated_lag():
    rows, smoother = stream(swing, 1400)
    assert_within_frankas_limits(rows)
    delayed = [swing(max((now_ms + 1) / 1e3 - smoothing.LAG_S, 0.0)) for now_ms in range(1400)]
    assert np.abs(rows[:, 0, 0] - START[0] - delayed).max() < 8e-4 and smoother.is_at_rest


@pytest.mark.parametrize("seed", range(3))
def test_lost_commands_and_late_targets_break_no_limit(seed):
    random = np.random.default_rng(seed)
    lost, late = (np.repeat(random.random(200) < 0.1, 10) for _ in range(2))
    rows, smoother = stream(swing, 2000, lambda now_ms: lost[now_ms] or now_ms % 7 == 3, late.__getitem__)
    assert_within_frankas_limits(rows)
    assert rows[-1, :, 0] == pytest.approx(np.add(START, 0.4), abs=1e-4) and smoother.gap_rad < 1e-4


def test_targets_that_stop_dead_are_braked_within_the_limits():
    rows, smoother = stream(lambda time_s: swing(min(time_s, 0.5)), 1300)
    assert_within_frankas_limits(rows)
    assert rows[:, 1, 0].max() - START[1] - swing(0.5) < 0.63**2 / (2 * 6.4) and smoother.is_at_rest


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ('Move command aborted: motion aborted by reflex! ["cartesian_reflex"]', "protective_stop"),
        ('Move command aborted: motion aborted by reflex! ["communication_constraints_violation"]', "link_lost"),
        (
            'Move command aborted: motion aborted by reflex! ["joint_motion_generator_velocity_discontinuity"]',
            "bad_pose",
        ),
        ("Move command aborted: User Stop pressed!", "safeguard_stop"),
        ("Move command preempted!", "program_stopped"),
    ],
)
def test_what_ends_a_motion_becomes_one_of_our_faults(text, kind):
    assert fault_of_exception(RuntimeError(f"libfranka: {text}"), "127.0.0.1", is_connected=True).kind == kind


def test_only_an_idle_franka_is_ready():
    kinds = [fault_of_mode(mode, "[]").kind for mode in ("Reflex", "UserStopped", "Guiding", "Other", "Move")]
    assert kinds == ["protective_stop", "safeguard_stop", "local_mode", "not_running", "program_running"]
    assert fault_of_mode("Idle", "[]") is None


@needs_published_arms
def test_the_built_in_panda_has_the_published_joints_and_covers_its_meshes():
    ours, theirs = FRANKA_ARMS["panda"], model_of(PUBLISHED["panda"])
    joints = np.random.default_rng(0).uniform(-2, 2, (20, 7))
    assert ours.chain.frames(joints) == pytest.approx(theirs.chain.frames(joints), abs=1e-9)
    assert (ours.ranges_rad, ours.speeds_rad_per_s) == (theirs.ranges_rad, theirs.speeds_rad_per_s)
    for name, frame, mesh in theirs.solids[:8]:
        corners = [mesh.pose.rotate(corner) + mesh.pose.position for corner in mesh.corners]
        solids = [each.solid for each in ours.solids if each.frame == frame]
        assert max(min(outside_m(solid, corner) for solid in solids) for corner in corners) < 0.003, name


def outside_m(solid, point):
    x, y, z = np.abs(solid.pose.inverse().rotate(point - solid.pose.position))
    radius_m, _, half_m = solid.half_size
    if solid.kind == "capsule":
        return math.hypot(x, y, max(z - half_m + radius_m, 0.0)) - radius_m
    if solid.kind == "cylinder":
        return max(math.hypot(x, y) - radius_m, z - half_m)
    return max(np.subtract((x, y, z), solid.half_size))
