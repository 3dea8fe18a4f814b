"""What is published of a run while it goes."""

import json
import math
from typing import Any

from rdmp_bt.authoring.task import Job
from rdmp_bt.geometry.wrench import ForceMoment
from rdmp_bt.journal.progress import Record
from rdmp_bt.motion.messages import Report
from rdmp_bt.ros.link import RosLink
from rdmp_bt.ros.messages import interface
from rdmp_bt.ros.topics import JOINTS, POSE, WRENCH, Publisher, joint_names_of
from rdmp_bt.runs.station import Listener

_STATE_S, _TREE_S = 0.02, 0.1


class Broadcast(Listener):
    """Joints, pose and wrench at 50 Hz, and the tree's state when it has changed."""

    def __init__(self, link: RosLink, base_frame: str) -> None:
        from rclpy.qos import DurabilityPolicy, QoSProfile

        self._joints = Publisher(link, "~/joint_states", JOINTS)
        self._pose = Publisher(link, "~/pose", POSE, base_frame)
        self._wrench = Publisher(link, "~/wrench", WRENCH, base_frame)
        self._text = interface("std_msgs/msg/String", "msg")
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._tree = link.node.create_publisher(self._text, "~/tree", latched)
        self._state: dict[str, Any] = {"task": "", "status": "idle", "nodes": {}}
        self._joint_names: tuple[str, ...] = ()
        self._state_due_s = self._tree_due_s = 0.0
        self._has_changed = False
        self._send_tree()

    def begin(self, job: Job) -> None:
        stated = tuple(getattr(job.cell.robot.settings, "joint_names", ()))
        self._joint_names = stated or (joint_names_of(job.cell.model) if job.cell.model else ())
        self._state = {"task": job.tasks[0].name, "status": "running", "nodes": {}}
        self._state_due_s = self._tree_due_s = 0.0
        self._send_tree()

    def end(self, status: str) -> None:
        self._state["status"] = status
        self._send_tree()

    def on_event(self, record: Record) -> None:
        if record["event"] == "node":
            self._state["nodes"][record["node"]], self._has_changed = record["status"], True

    def on_tick(self, report: Report) -> None:
        if report.time_s >= self._state_due_s:
            self._state_due_s = report.time_s + _STATE_S - 1e-6
            self._pose.send_pose(report.pose)
            self._wrench.send_wrench(ForceMoment(report.force_n, report.moment_nm))
            if len(self._joint_names) == len(report.joints_rad) and math.hypot(*report.joints_rad):
                self._joints.send_joints(self._joint_names, report.joints_rad)
        if self._has_changed and report.time_s >= self._tree_due_s:
            self._tree_due_s = report.time_s + _TREE_S
            self._send_tree()

    def _send_tree(self) -> None:
        self._has_changed = False
        self._tree.publish(self._text(data=json.dumps(self._state)))
