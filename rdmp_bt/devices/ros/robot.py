"""A robot over topics, for a Cartesian controller in ros2_control."""

import os
import time
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from rdmp_bt.cell.tool import Burden
from rdmp_bt.devices.base import Robot, RobotState, Setup
from rdmp_bt.devices.links import LONGEST_CATCH_UP_S
from rdmp_bt.devices.ros.stall import StallWatch
from rdmp_bt.errors import RESUME_ADVICE, RobotError
from rdmp_bt.files.models import Measured, Name, Period, Placement, mistake
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.geometry.wrench import NOTHING, ForceMoment
from rdmp_bt.ros.link import RosLink, RosName
from rdmp_bt.ros.topics import JOINTS, POSE, WRENCH, Publisher, Subscription, pose_of, wrench_of

# After this process has been held up, what came meanwhile needs a moment to be handed over.
_GRACE_S = 0.01
_SURVEY_S, _DELIVERY_S = 0.7, 0.05


class RosSettings(Robot.Settings):
    target_topic: RosName
    """Where the controller takes a PoseStamped."""
    pose_topic: RosName
    """Where the measured PoseStamped is published."""
    wrench_topic: RosName
    """Where the measured WrenchStamped is published."""
    base_frame: Name
    """The `frame_id` of both poses. The cell's frames are in it."""
    wrench_frame: Name
    """The wrench's `frame_id`. Unless that is `base_frame`, its axes are those of `sensor_at`."""
    end_effector: Literal["flange", "tool_point"] = "flange"
    """Whose pose the controller takes and gives."""
    sensor_at: Placement = Placement()
    """The frame that the moment is about, in the flange's."""
    wrench_sign: Annotated[Literal[1, -1], BeforeValidator(int)] = 1
    """With -1, the wrench's sign is reversed. `rdmp-bt doctor` tells which is right."""
    wrench_has_weight: bool = False
    """True if the tool's weight has not been taken off."""
    joints_topic: RosName | None = None
    """Where the JointState is published. With this and a `model` or a `description`, joints and links are checked
    too."""
    joint_names: list[Name] = Field(default_factory=list)
    """The names of the arm's joints in the JointState, from the base outwards."""
    period: Annotated[float, Field(ge=0.002, le=0.01), Measured("time")] = 0.004
    """How often a target is sent."""
    lag: Annotated[float, Field(ge=0.005, le=0.3), Measured("time")] = 0.05
    """How far the arm trails its target. `doctor --touch` measures it."""
    damping_time: Annotated[float, Field(ge=0, le=0.5), Measured("time")] = 0.0
    """For an impedance controller: its damping over its stiffness."""
    silence_limit: Period = 0.05
    """The arm is stopped when a topic's newest stamp is older than this."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.joints_topic) != bool(self.joint_names):
            raise mistake("give both 'joints_topic' and 'joint_names', or neither")
        topics = list(filter(None, [self.target_topic, self.pose_topic, self.wrench_topic, self.joints_topic]))
        if len({topic.lstrip("/") for topic in topics}) < len(topics):
            raise mistake("the target, the measured pose, the wrench and the joints each need a topic of their own")
        return self

    @property
    def lag_s(self) -> float:
        return self.lag


class JointSubscription(Subscription):
    """Several nodes may publish on one topic, each for its own joints."""

    def __init__(self, link: RosLink, topic: str, names: list[str]) -> None:
        super().__init__(link, topic, JOINTS)
        self._names, self._other_names = names, set[str]()

    def take(self, message: Any) -> None:
        if set(self._names) <= set(message.name[: len(message.position)]):
            super().take(message)
        else:
            self._other_names.update(message.name)

    def angles_rad(self, oldest_s: float) -> tuple[float, ...]:
        message = self.checked(oldest_s)
        return tuple(message.position[message.name.index(name)] for name in self._names)

    def why_silent(self) -> str:
        if self._other_names:
            return f"{self.topic} lacks some of the `joint_names`; it has {', '.join(sorted(self._other_names))}"
        return super().why_silent()


class RosRobot(Robot):
    """Any arm with a controller that follows a pose on a topic. It stops by holding its last target."""

    Settings = RosSettings  # type: ignore[assignment]

    def __init__(self, settings: Any, setup: Setup) -> None:
        super().__init__(settings, setup)
        self.period_s, self.lag_s = settings.period, settings.lag
        tool = setup.tool
        self._tool_in_end = tool.point.pose if settings.end_effector == "flange" else Pose()
        self._end_in_tool = self._tool_in_end.inverse()
        self._sensor_in_tool = tool.point.pose.inverse() @ settings.sensor_at.pose
        self._tools_burden = self._burden = tool.burden if settings.wrench_has_weight else Burden(0.0, vectors.ZERO)
        self._failure: RobotError | None = None
        self._stall = StallWatch(self.lag_s, self.period_s)
        self._time_s = 0.0
        self._deadline_s: float | None = None
        self._link = link = RosLink("a robot of the type ros")
        self._poses = Subscription(link, settings.pose_topic, POSE, settings.base_frame)
        self._wrenches = Subscription(link, settings.wrench_topic, WRENCH, settings.wrench_frame)
        self._joints = settings.joints_topic and JointSubscription(link, settings.joints_topic, settings.joint_names)
        self._subscriptions: list[Subscription] = list(filter(None, [self._poses, self._wrenches, self._joints]))
        self._targets = Publisher(link, settings.target_topic, POSE, settings.base_frame)
        try:
            self._connect()
        except BaseException:
            self.close()
            raise

    def read(self) -> RobotState:
        if self._failure:
            raise self._failure
        is_late = self._await_cycle()
        try:
            count = self._poses.count
            state = self._measure()
            self._require_following(state, is_new=self._poses.count > count)
            return state._replace(is_late=is_late)
        except RobotError as error:
            self._failure = RobotError(f"{error}. No more targets are sent; mend that, {RESUME_ADVICE}", error.kind)
            raise self._failure from None

    def command(self, pose: Pose) -> None:
        if self._failure:
            raise self._failure
        self._targets.send_pose(pose @ self._end_in_tool)
        self._stall.note_target(pose)

    def set_payload(self, mass_kg: float, centre_in_tool: Vector) -> None:
        """The far side is not told, so the part's weight is taken off here."""
        self._burden = self._tools_burden.plus(Burden(mass_kg, centre_in_tool))

    def close(self) -> None:
        self._link.close()

    def _connect(self) -> None:
        link, subscriptions, timeout_s = self._link, self._subscriptions, 0.8 * self.settings.connect_timeout
        if not link.spin_until(lambda: self._targets.has_subscriber and all(s.count for s in subscriptions), timeout_s):
            causes = [each.why_silent() for each in subscriptions if not each.count]
            causes += [] if self._targets.has_subscriber else [f"nothing subscribes to {self._targets.topic}"]
            raise RobotError(f"{'; '.join(causes)}. Is the controller active, and ROS_DOMAIN_ID right?", "no_link")
        counts = [each.count for each in subscriptions]
        # A node that was killed is still listed for a while, so only a message proves a rival.
        rivals = Subscription(link, self._targets.topic, POSE)
        if link.spin_until(lambda: rivals.count, _SURVEY_S):
            raise RobotError(f"another node is sending targets on {rivals.topic}; end it first", "program_running")
        rivals.close()
        self._measure()
        findings = [self._finding(each, each.count - count) for each, count in zip(subscriptions, counts, strict=True)]
        if link.node.count_publishers(self._targets.topic) > 1:
            findings.append(("target", "warning", f"another node may also send targets on {self._targets.topic}"))
        # Whoever gives the wrench may have zeroed it since, so a restart checks it against the journal.
        self.facts = {"zero": "recovered", "damping_s": self.settings.damping_time, "findings": findings}
        self.facts["controller"] = f"over ROS 2 {os.environ.get('ROS_DISTRO', '')}".rstrip()

    def _require_following(self, state: RobotState, is_new: bool) -> None:
        """A topic that has fallen silent looks like a standing arm, so only a new pose counts."""
        if self._stall.is_stalled(state.pose, ForceMoment(state.force_n, state.moment_nm)) and is_new:
            # Once it is freed, it must not leap to a target that has run ahead.
            self.command(state.pose)
            self._link.spin_until(lambda: False, _DELIVERY_S)
            raise RobotError(
                "the arm stands still and does not follow its target, as in a safety stop", "protective_stop"
            )

    def _finding(self, subscription: Subscription, count: int) -> tuple[str, str, str]:
        rate_hz, needed_hz = count / _SURVEY_S, 0.5 / self.period_s
        detail = f"about {rate_hz:.0f} Hz, {subscription.age_s * 1e3:.0f} ms old"
        if rate_hz < needed_hz and subscription is not self._joints:
            return subscription.topic, "warning", f"{detail}; publish it at {needed_hz:.0f} Hz or more"
        return subscription.topic, "ok", detail

    def _await_cycle(self) -> bool:
        """By this computer's clock, for a topic has no cycle to lock on to."""
        now_s = time.perf_counter()
        self._deadline_s = now_s if self._deadline_s is None else self._deadline_s + self.period_s
        self._time_s += self.period_s
        behind_s = now_s - self._deadline_s
        if behind_s > LONGEST_CATCH_UP_S:
            self._deadline_s, self._time_s = now_s, self._time_s + behind_s
        time.sleep(max(-behind_s, 0.0))
        return behind_s > self.period_s

    def _measure(self) -> RobotState:
        oldest_s, subscriptions = self.settings.silence_limit, self._subscriptions
        self._link.spin(times=len(subscriptions))
        self._link.spin_until(lambda: all(each.age_s < oldest_s for each in subscriptions), _GRACE_S)
        pose = pose_of(self._poses.checked(oldest_s), self._poses.topic) @ self._tool_in_end
        force_n, moment_nm = self._wrench_at(pose, wrench_of(self._wrenches.checked(oldest_s), self._wrenches.topic))
        if not self._targets.has_subscriber:
            raise RobotError(f"nothing subscribes to {self._targets.topic} any more", "link_lost")
        state = RobotState(self._time_s, pose, force_n, moment_nm)
        return state._replace(joints_rad=self._joints.angles_rad(oldest_s)) if self._joints else state

    def _wrench_at(self, pose: Pose, reading: ForceMoment) -> ForceMoment:
        """In the base's axes and about the tool point, without the weight."""
        reading = NOTHING.plus(reading, self.settings.wrench_sign)
        if self.settings.wrench_frame == self.settings.base_frame:
            reading = reading.rotated(vectors.conjugate((pose @ self._sensor_in_tool).xyzw))
        weight = self._burden.weight(vectors.rotate(vectors.conjugate(pose.xyzw), self.setup.down))
        return reading.seen_from(self._sensor_in_tool).plus(weight, -1.0).rotated(pose.xyzw)
