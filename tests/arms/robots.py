"""Plug-in robots with no physics, which are where they were last told to be."""

import math
import time

import rdmp_bt
from rdmp_bt.arms.numeric_tracker import NumericTracker
from rdmp_bt.geometry.pose import trusted_pose
from tests.arms.descriptions import SEVEN_JOINTS, model_of


class Mirror(rdmp_bt.Robot):
    """It reports seven joints that mean nothing."""

    real_time = False

    def __init__(self, settings, setup):
        super().__init__(settings, setup)
        self.time_s, self.pose, self.joints = 0.0, setup.frames.in_base("home"), (0.1,) * 7

    def read(self):
        self.time_s += self.period_s
        return rdmp_bt.RobotState(self.time_s, self.pose, (0, 0, 0), (0, 0, 0), 0, self.joints)

    def command(self, pose):
        self.pose = pose


class JointMirror(Mirror):
    """The example arm, which goes by the angles that it is sent, and never by the pose."""

    takes_joints = True

    class Settings(rdmp_bt.Robot.Settings):
        start: tuple[float, ...]
        calibration_error: rdmp_bt.Length = 0.0

    def __init__(self, settings, setup):
        super().__init__(settings, setup)
        self.chain = model_of(SEVEN_JOINTS).chain
        self.tool = setup.tool.point.pose @ rdmp_bt.Pose((settings.calibration_error, 0, 0))
        self.command_joints(settings.start)

    def command_joints(self, joints_rad):
        frame = self.chain.first_joint
        for angle, link in zip(joints_rad, self.chain.links, strict=True):
            frame = frame @ trusted_pose((0, 0, 0), (0, 0, math.sin(angle / 2), math.cos(angle / 2))) @ link
        self.joints, self.pose = joints_rad, frame @ self.tool

    def command(self, pose):
        pass


class OwnElbow(JointMirror):
    """It goes to the pose, and keeps its elbow near where it started."""

    def command_joints(self, joints_rad):
        if not hasattr(self, "tracker"):
            self.tracker = NumericTracker(self.chain)
            super().command_joints(joints_rad)

    def command(self, pose):
        steps = self.tracker.steps(pose @ self.tool.inverse(), self.joints, self.settings.start)
        super().command_joints(tuple(angle + step for angle, step in zip(self.joints, steps, strict=True)))


class PosesOnly(OwnElbow):
    takes_joints = False


class RealTimeJointMirror(JointMirror):
    real_time = True

    def read(self):
        time.sleep(self.period_s)
        return super().read()


def register(plugins):
    plugins.add("mirror", Mirror)
    plugins.add("joint_mirror", JointMirror)
    plugins.add("real_time_joint_mirror", RealTimeJointMirror)
    plugins.add("own_elbow", OwnElbow)
    plugins.add("poses_only", PosesOnly)
