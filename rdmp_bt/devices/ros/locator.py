"""A locator that is fed by pose topics."""

from typing import Any, Self

from pydantic import Field, model_validator

from rdmp_bt.devices.base import Locator, Setup
from rdmp_bt.errors import InputError
from rdmp_bt.files.models import Name, NameOfFrame, Period, Placement, mistake
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.ros.link import RosLink, RosName
from rdmp_bt.ros.topics import POSE, Subscription, pose_of


class RosLocator(Locator):
    """Takes the next PoseStamped that a camera's node publishes."""

    class Settings(Locator.Settings):
        topics: dict[NameOfFrame, RosName] = Field(default_factory=dict)
        """For each frame that it sees, its topic."""
        topic: RosName | None = None
        """For any other frame: a topic with whatever is in view."""
        frame_id: Name = "base"
        """The `frame_id` that the messages must have."""
        at: Placement = Placement()
        """The pose of `frame_id` in the robot's base, for a fixed camera that gives poses in its own frame."""
        oldest: Period = 1.0
        """A message whose stamp is older than this ends the run."""
        timeout: Period = 3.0
        """With no message for this long, the frame is `not_seen`."""

        @model_validator(mode="after")
        def _check(self) -> Self:
            if not (self.topic or self.topics):
                raise mistake("give a 'topic', or 'topics' by frame")
            return self

    def __init__(self, settings: Any, setup: Setup) -> None:
        super().__init__(settings, setup)
        self._link = RosLink("a locator of the type ros")
        topics = filter(None, [settings.topic, *settings.topics.values()])
        self.subscriptions = {topic: Subscription(self._link, topic, POSE, settings.frame_id) for topic in topics}
        self._link.await_discovery(lambda: all(map(self._link.node.count_publishers, self.subscriptions)))

    def locate(self, frame: str) -> Pose | None:
        if (topic := self.settings.topics.get(frame, self.settings.topic)) is None:
            raise InputError(f"the locator has no topic for '{frame}'; add one under its `topics`")
        return self.next_on(topic)

    def next_on(self, topic: str) -> Pose | None:
        """What has waited since before the question may be of a part that is gone, so it is passed over."""
        subscription = self.subscriptions[topic]
        self._link.spin(times=2 * len(self.subscriptions))
        count = subscription.count
        if not self._link.spin_until(lambda: subscription.count > count, self.settings.timeout):
            return None
        pose: Pose = self.settings.at.pose @ pose_of(subscription.checked(self.settings.oldest), topic)
        return pose

    def close(self) -> None:
        self._link.close()
