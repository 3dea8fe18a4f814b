"""Poses, wrenches and joints on topics."""

import math
import time
from collections.abc import Sequence
from typing import Any

from rdmp_bt.arms.franka_models import CHAIN
from rdmp_bt.arms.model import RobotModel
from rdmp_bt.errors import InputError, RobotError
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.wrench import ForceMoment
from rdmp_bt.ros.link import RosLink
from rdmp_bt.ros.messages import interface

POSE, WRENCH, JOINTS = "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/WrenchStamped", "sensor_msgs/msg/JointState"

_UR_JOINTS = ("shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3")


def joint_names_of(model: RobotModel) -> tuple[str, ...]:
    """As the makers' ROS descriptions have them."""
    if model.closed_form:
        return tuple(f"{name}_joint" for name in _UR_JOINTS)
    return tuple(f"{model.name}_{name}" for name in CHAIN.names) if model.chain is CHAIN else model.chain.names


class Subscription:
    """Keeps a topic's newest message."""

    def __init__(self, link: RosLink, topic: str, kind: str, frame_id: str | None = None) -> None:
        from rclpy.qos import QoSProfile, ReliabilityPolicy

        self.topic, self.kind, self._link, self._frame_id = topic, kind, link, frame_id
        self.newest: Any = None
        self.count = 0
        # A subscriber that does not insist on delivery hears every kind of publisher.
        quality = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._subscription = link.node.create_subscription(interface(kind, "msg"), topic, self.take, quality)

    def close(self) -> None:
        self._link.node.destroy_subscription(self._subscription)

    def take(self, message: Any) -> None:
        self.newest, self.count = message, self.count + 1

    @property
    def age_s(self) -> float:
        """By its stamp, so that a message which was held up or is repeated counts as old."""
        stamp = self.newest.header.stamp
        return time.time() - (float(stamp.sec) + 1e-9 * float(stamp.nanosec))

    def checked(self, oldest_s: float) -> Any:
        """The newest message, unless it is stale or in the wrong frame."""
        frame_id, age_s = self.newest.header.frame_id.lstrip("/"), self.age_s
        if self._frame_id is not None and frame_id != self._frame_id.lstrip("/"):
            raise RobotError(f"{self.topic} is in the frame '{frame_id}', not '{self._frame_id}'", "wrong_frame")
        if not (self.newest.header.stamp.sec or self.newest.header.stamp.nanosec):
            raise RobotError(f"the messages on {self.topic} have no stamp, so their age is unknown", "stale_data")
        if abs(age_s) > oldest_s:
            when = f"{age_s:.3f} s old" if age_s > 0.0 else f"stamped {-age_s:.3f} s ahead"
            cause = "its publisher has stopped or is late, or its clock is not this computer's"
            raise RobotError(f"the newest message on {self.topic} is {when}: {cause}", "stale_data")
        return self.newest

    def why_silent(self) -> str:
        node = self._link.node
        others = {info.topic_type for info in node.get_publishers_info_by_topic(self.topic)}
        if others and self.kind not in others:
            return f"{self.topic} has the type {min(others)}, where {self.kind} is needed"
        return f"nothing came on {self.topic}" if others else f"nothing publishes {self.topic}"


def pose_of(message: Any, topic: str) -> Pose:
    point, turn = message.pose.position, message.pose.orientation
    try:
        return Pose((point.x, point.y, point.z), (turn.x, turn.y, turn.z, turn.w))
    except InputError as error:
        raise RobotError(f"{topic} has no pose: {error}", "bad_pose") from None


def wrench_of(message: Any, topic: str) -> ForceMoment:
    force, moment = message.wrench.force, message.wrench.torque
    wrench = ForceMoment((force.x, force.y, force.z), (moment.x, moment.y, moment.z))
    if not math.isfinite(sum(wrench.flat)):
        raise RobotError(f"the wrench on {topic} is not a number", "force_sensor")
    return wrench


class Publisher:
    def __init__(self, link: RosLink, topic: str, kind: str, frame_id: str = "") -> None:
        self.topic, self.frame_id, self._link, self._type = topic, frame_id, link, interface(kind, "msg")
        self._publisher = link.node.create_publisher(self._type, topic, 1)

    @property
    def has_subscriber(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def send_pose(self, pose: Pose) -> None:
        message = self._stamped()
        point, turn = message.pose.position, message.pose.orientation
        point.x, point.y, point.z = map(float, pose.xyz)
        turn.x, turn.y, turn.z, turn.w = map(float, pose.xyzw)
        self._publisher.publish(message)

    def send_wrench(self, wrench: ForceMoment) -> None:
        message = self._stamped()
        force, moment = message.wrench.force, message.wrench.torque
        force.x, force.y, force.z, moment.x, moment.y, moment.z = map(float, wrench.flat)
        self._publisher.publish(message)

    def send_joints(self, names: Sequence[str], joints_rad: Sequence[float]) -> None:
        message = self._stamped()
        message.name, message.position = list(names), list(map(float, joints_rad))
        self._publisher.publish(message)

    def _stamped(self) -> Any:
        return self._link.stamp(self._type(), self.frame_id)
