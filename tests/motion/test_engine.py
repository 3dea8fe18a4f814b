"""The engine alone, with no tree, against an ideal arm and a force that depends on where it is."""

import numpy as np
import pytest

from rdmp_bt import Pose, RobotError, RobotState
from rdmp_bt.cell.limits import Box, Contact, Limits
from rdmp_bt.dmp.path import Path
from rdmp_bt.dmp.scaling import line
from rdmp_bt.motion.engine import Engine, Tuning
from rdmp_bt.motion.messages import Bend, Brake, Follow, GuidedFollow, Heartbeat, Pause, Stretch
from rdmp_bt.motion.pacing import plan_drive, plan_headings, plan_pace
from tests.support import DT_S

START, GOAL = Pose([0.3, 0, 0.3]), Pose([0.5, 0, 0.3])
USUAL = Stretch(0.0, 10.0, 4.0)


class Rig:
    def __init__(self, force=lambda x: 0.0, limits=None, contact=None, start=START):
        self.force, self.limits, self.stuck = force, limits or Limits(), False
        self.pose, self.xs = start, [start.xyz[0]] * 2
        tuning = Tuning(self.limits, contact or Contact())
        self.engine = Engine(tuning, RobotState(0.0, start, (0, 0, 0), (0, 0, 0)), DT_S, 0.0)
        self.path = Path(line(START, GOAL), GOAL)

    def follow(self, from_phase=0.0, to_phase=1.0, stretch=USUAL, duration_s=2.0):
        self.pace = plan_pace(self.path.spline, duration_s, self.limits, 1.0)
        self.engine.accept(
            Follow(
                self.path.spline.points, self.pace, plan_headings(self.path.spline), from_phase, to_phase, (stretch,)
            )
        )
        return self

    def step(self, count):
        for _ in range(count):
            state = RobotState(len(self.xs) * DT_S, self.pose, (self.force(self.pose.xyz[0]), 0, 0), (0, 0, 0))
            command = self.engine.step(state)
            self.pose = self.pose if self.stuck else command
            self.xs.append(command.xyz[0])

    def finish(self):
        while self.engine.busy:
            self.step(1)
            assert len(self.xs) < 50_000
        assert np.abs(np.diff(self.xs, n=2)).max() / DT_S**2 <= 4.05
        assert self.xs[-1] == self.xs[-2]
        return self.engine.report().outcome


def wall(at_m, stiffness=8000.0):
    return lambda x: -stiffness * max(x - at_m, 0.0)


def test_speed_and_acceleration_stay_within_the_limits_however_short_the_duration():
    rig = Rig().follow(duration_s=0.05)
    assert rig.finish().ending == "arrived" and rig.xs[-1] == pytest.approx(0.5, abs=1e-12)
    assert np.diff(rig.xs).max() / DT_S == pytest.approx(0.25, rel=0.01)
    assert np.abs(np.diff(rig.xs, n=2)).max() / DT_S**2 <= 1.51


def test_contact_brakes_and_tells_where_the_touch_was():
    outcome = Rig(wall(0.4)).follow(duration_s=10.0).finish()
    assert outcome.ending == "contact" and 10.0 < outcome.peak_force_n < 13.0
    assert outcome.touch[0] == pytest.approx(0.4, abs=2e-4)


@pytest.mark.parametrize("stopping", ["inverse", "sigmoid"])
def test_a_steady_force_below_the_threshold_is_a_stall(stopping):
    rig = Rig(lambda x: -9.0 * (x > 0.35), contact=Contact(stopping=stopping)).follow()
    assert rig.finish().ending == "stall"


def test_the_force_limit_holds_whatever_the_request_allows():
    outcome = Rig(wall(0.4)).follow(stretch=Stretch(0.0, 500.0, 400.0), duration_s=10.0).finish()
    assert outcome.ending == "force_limit" and 50.0 < outcome.peak_force_n < 60.0


def test_backing_out_of_contact_is_not_stopped_even_above_the_force_limit():
    rig = Rig(wall(0.49), start=GOAL)
    rig.step(50)
    assert rig.follow(1.0, 0.0).finish().ending == "arrived"


def test_an_obstacle_behind_stops_a_retraction():
    rig = Rig(lambda x: wall(0.498)(x) + 8000.0 * max(0.4 - x, 0.0), start=GOAL)
    assert rig.follow(1.0, 0.0).finish().ending == "contact" and min(rig.xs) > 0.395


def test_pushing_on_into_the_same_contact_does_not_add_force():
    rig = Rig(wall(0.4))
    first = rig.follow(duration_s=10.0).finish()
    assert rig.follow(first.phase, duration_s=10.0).finish().peak_force_n < first.peak_force_n + 0.1


def test_it_stops_at_the_edge_of_the_workspace_without_the_planners_help():
    rig = Rig(limits=Limits(workspace=Box(min=(0, -1, 0), max=(0.4, 1, 1))))
    assert rig.follow().finish().ending == "workspace" and max(rig.xs) < 0.402


def test_it_stops_when_the_arm_does_not_follow():
    rig = Rig()
    rig.stuck = True
    assert rig.follow().finish().ending == "tracking" and max(rig.xs) < 0.335


def test_a_motion_that_starts_elsewhere_is_refused():
    rig = Rig().follow(from_phase=0.5)
    rig.step(5)
    assert rig.finish().ending == "refused" and max(rig.xs) == 0.3


def test_a_second_motion_must_wait_and_braking_twice_is_harmless():
    rig = Rig().follow()
    rig.step(200)
    with pytest.raises(RobotError):
        rig.follow()
    rig.engine.accept(Brake())
    rig.engine.accept(Brake())
    assert rig.finish().ending == "halted"
    rig.engine.accept(Brake())
    assert not rig.engine.busy


def test_a_bend_behind_the_arm_is_refused():
    rig = Rig().follow()
    rig.step(500)
    rig.path.bend(Pose([0.5, 0.05, 0.3]), 0.1, 0.03, moving=True)
    rig.engine.accept(Bend(rig.path.spline.points, rig.pace, plan_headings(rig.path.spline)))
    assert rig.finish().ending == "refused" and rig.pose.xyz[1] == 0.0


def test_a_paused_motion_holds_can_be_driven_and_goes_on():
    rig = Rig().follow()
    rig.step(500)
    rig.engine.accept(Pause(True))
    rig.step(300)
    assert rig.xs[-1] == rig.xs[-200] < 0.41
    rig.engine.accept(Pause(True, at_phase=0.25))
    rig.step(1500)
    assert rig.xs[-1] == pytest.approx(0.35) and rig.engine.busy
    rig.engine.accept(Pause(False))
    assert rig.finish().ending == "arrived"


def test_over_the_limit_a_motion_that_presses_on_does_not_start():
    rig = Rig(wall(0.39), start=Pose([0.4, 0, 0.3]))
    rig.step(50)
    outcome = rig.follow(0.5, 1.0, Stretch(0.0, 500.0, 400.0)).finish()
    assert (outcome.ending, max(rig.xs)) == ("force_limit", pytest.approx(0.4, abs=1e-9))
    assert "only a motion that takes the load off" in outcome.detail


def test_after_a_hard_hit_it_backs_off_until_the_load_is_gone():
    rig = Rig(wall(0.4, 70e3))
    outcome = rig.follow(stretch=Stretch(0.0, 10.0, 4.0, hard_hit_n=15.0), duration_s=8.0).finish()
    assert outcome.ending == "contact" and outcome.force_n[0] < -15.0 and 0.398 < rig.xs[-1] <= 0.4
    assert -2e-4 < outcome.yielded_m < 1e-4 and outcome.touch[0] == pytest.approx(0.4, abs=2e-4)


def test_it_stops_when_the_arm_does_not_turn_with_its_command():
    rig = Rig()
    rig.path, rig.stuck = Path(line(START, turned := START @ Pose(quaternion_xyzw=[0, 0, 1, 1])), turned), True
    outcome = rig.follow().finish()
    assert outcome.ending == "tracking" and "8.59°" in outcome.detail and outcome.phase < 0.12


def test_it_waits_on_its_path_while_the_tree_is_silent():
    rig = Rig().follow()
    rig.engine.accept(Heartbeat(rig.engine.report().time_s))
    rig.step(400)
    assert rig.xs[-1] == rig.xs[-250] < 0.3 + 0.021 and rig.engine.report().waited_for_tree
    rig.engine.accept(Heartbeat(0.1))  # Of a report that is stale by now.
    rig.step(100)
    assert rig.xs[-1] == rig.xs[-250]
    rig.engine.accept(Heartbeat(100.0))
    assert rig.finish().ending == "arrived"


def test_backing_off_is_short_whatever_steady_load_came_before():
    rig = Rig(lambda x: wall(0.48, 70e3)(x) - 2.5 * (x > 0.31), contact=Contact(dead_band=2.0))
    outcome = rig.follow(stretch=Stretch(0.0, 10.0, 4.0, hard_hit_n=15.0), duration_s=8.0).finish()
    assert outcome.ending == "contact" and 0.478 < rig.xs[-1] <= 0.48


def test_backing_off_ends_when_something_is_in_its_way():
    rig = Rig()

    def force(x):
        is_hit = max(rig.xs) > 0.4
        return -30.0 * is_hit + 70e3 * max(0.3995 - x, 0.0) * is_hit * (len(rig.xs) > rig.xs.index(max(rig.xs)) + 5)

    rig.force = lambda x: force(x) - 5.0 * (x > 0.39)
    outcome = rig.follow(stretch=Stretch(0.0, 10.0, 9.0, hard_hit_n=15.0), duration_s=8.0).finish()
    assert outcome.ending == "contact" and rig.xs[-1] > 0.3985 and outcome.peak_force_n < 40.0


def test_a_shove_that_has_driven_the_arm_back_is_not_pushed_against():
    rig = Rig()
    spline = rig.path.spline
    pace = plan_pace(spline, 2.0, rig.limits, 1.0)
    rig.engine.accept(
        GuidedFollow(spline.points, pace, plan_headings(spline), 0, 1, (USUAL,), drive_per_n=plan_drive(spline))
    )
    rig.step(600)
    began = len(rig.xs)
    rig.force = lambda x: -min(0.2 * (len(rig.xs) - began), 70.0)
    assert rig.finish().ending == "force_limit" and rig.xs[-1] == min(rig.xs[began:]) < 0.4
