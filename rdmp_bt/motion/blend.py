"""All that moves the arm at one time: a controller, and perhaps the tail of the motion before it.

The two add up, which rounds their corner. To the limits, a pause and a halt, they are one motion.
"""

import dataclasses

from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, distance_m, trusted_pose
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.motion.controllers.base import Controller, Throttle
from rdmp_bt.motion.controllers.path import PathFollower
from rdmp_bt.motion.messages import Pause, Stop

# Once the next motion has come this far, a contact is its own.
_LEFT_BEHIND_M = 0.005


class Tail:
    """The last few millimetres of a motion that has already counted as arrived."""

    def __init__(self, follower: PathFollower, command: Pose, settle_s: float) -> None:
        self.follower = follower
        self.end_phase, self.end = follower.end
        self.rest = _moved(command, follower.reference, self.end)
        """The command that it would come to rest at."""
        self._settle_s = settle_s

    @property
    def trouble(self) -> Stop | None:
        stop = self.follower.stopped_by
        return stop if stop and stop.ending != "arrived" else None

    def lets_run(self, following: Controller) -> bool:
        """The overlap was planned for two motions at their full rate. After any slowdown, this one finishes first."""
        if self.follower.stopped_by:
            return True
        own = self.follower.playback
        other = following.playback if isinstance(following, PathFollower) else None
        if own is None or other is None or own.has_slowed:
            return False
        return own.cycles_left <= other.schedule.overlap_cycles

    def step(self, throttle: Throttle, command: Pose) -> Pose:
        """`command` is the next motion's, which takes this one to be over."""
        self.follower.step(throttle)
        if self.follower.is_done:
            self._settle_s -= self.follower.plant.period_s
        return _moved(command, self.end, self.follower.reference)

    def is_over(self, following: Controller | None) -> bool:
        if following and self.trouble and not following.is_done:
            return False
        is_left_behind = following is not None and distance_m(following.reference, self.end) > _LEFT_BEHIND_M
        return self.follower.is_done and (self._settle_s <= 0.0 or is_left_behind)


class Blend:
    def __init__(self) -> None:
        self.controller: Controller | None = None
        self.tail: Tail | None = None
        self.throttle = Throttle()

    @property
    def is_moving(self) -> bool:
        return self.controller is not None or self.tail is not None

    @property
    def heading(self) -> tuple[Vector, Vector]:
        return self._leader.heading

    @property
    def stopped_by(self) -> Stop | None:
        return self._leader.stopped_by

    @property
    def _leader(self) -> Controller:
        if self.tail and not (self.controller and self.tail.lets_run(self.controller)):
            return self.tail.follower
        assert self.controller is not None
        return self.controller

    def stop(self, stop: Stop) -> None:
        if self.controller:
            self.controller.stop(stop)
        if self.tail and not (stop.ending == "halted" and self.tail.follower.stopped_by):
            self.tail.follower.stop(stop)

    def pause(self, pause: Pause) -> None:
        if self.controller:
            self.controller.pause(pause)
        if self.tail:
            # An operator may jog only the newer motion, and that needs the older one to have ended.
            self.tail.follower.pause(Pause(pause.paused and pause.at_phase is None))

    def step(self) -> Pose:
        controller, tail = self.controller, self.tail
        if tail is None:
            assert controller is not None
            return controller.step(self.throttle)
        if controller is None:
            return tail.step(self.throttle, tail.rest)
        own_throttle = (
            self.throttle if tail.lets_run(controller) else dataclasses.replace(self.throttle, must_wait=True)
        )
        command = tail.step(self.throttle, controller.step(own_throttle))
        # Trouble in either stops both, and is the later one's outcome.
        for trouble in (controller.stopped_by, tail.trouble):
            if trouble and trouble.ending != "arrived":
                self.stop(trouble)
        return command


def _moved(pose: Pose, start: Pose, end: Pose) -> Pose:
    turn = vectors.multiply(end.xyzw, vectors.conjugate(start.xyzw))
    return trusted_pose(vectors.add(pose.xyz, vectors.subtract(end.xyz, start.xyz)), vectors.multiply(turn, pose.xyzw))
