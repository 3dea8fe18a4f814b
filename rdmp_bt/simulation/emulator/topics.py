"""The emulated arm as a Cartesian controller in ros2_control, with its two broadcasters."""

import contextlib
from collections.abc import Callable

from rdmp_bt.arms.model import RobotModel
from rdmp_bt.errors import RobotError
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.ros.link import RosLink
from rdmp_bt.ros.topics import JOINTS, POSE, WRENCH, Publisher, Subscription, joint_names_of, pose_of
from rdmp_bt.simulation.emulator.controller import NORMAL, UrController

_BASE_FRAME, _FLANGE_FRAME = "base", "tool0"
_TICKS_PER_MESSAGE = 2


class TopicController:
    """Like FZI's motion controller, it passes over a target in another frame, and holds the last good one."""

    def __init__(self, controller: UrController, model: RobotModel) -> None:
        self._controller, self._joint_names = controller, joint_names_of(model)
        self._link = link = RosLink("`emulate --ros`", "/emulator/controller")
        self._targets = Subscription(link, "target_frame", POSE)
        self._pose = Publisher(link, "current_pose", POSE, _BASE_FRAME)
        self._wrench = Publisher(link, "wrench", WRENCH, _FLANGE_FRAME)
        self._joints = Publisher(link, "joint_states", JOINTS)
        self._unserved: Pose | None = None
        self._is_wrench_silent = False

    def commands(self) -> dict[str, Callable[[float], None]]:
        """For the test port."""
        return {
            "other_frame": lambda is_so: setattr(self._pose, "frame_id", "world" if is_so else _BASE_FRAME),
            "wrench_silent": lambda is_so: setattr(self, "_is_wrench_silent", bool(is_so)),
        }

    def clear(self) -> None:
        self._pose.frame_id, self._is_wrench_silent = _BASE_FRAME, False

    def tick(self, number: int, is_silent: bool) -> None:
        controller, count = self._controller, self._targets.count
        self._link.spin(times=1)
        if self._targets.count > count and self._targets.newest.header.frame_id == _BASE_FRAME:
            with contextlib.suppress(RobotError):
                self._unserved = pose_of(self._targets.newest, self._targets.topic)
        # A target that comes during a safety stop is gone to when that ends.
        if self._unserved and controller.safety_bits == NORMAL:
            controller.servo_flange_to(self._unserved)
            self._unserved = None
        if is_silent or number % _TICKS_PER_MESSAGE:
            return
        self._pose.send_pose(controller.flange)
        self._joints.send_joints(self._joint_names, controller.state.joints_rad)
        if not self._is_wrench_silent:
            self._wrench.send_wrench(controller.wrist.wrench)
