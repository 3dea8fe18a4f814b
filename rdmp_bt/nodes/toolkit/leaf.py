"""The base of every leaf."""

import functools
import inspect
import math
from collections.abc import Generator, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.motion import plans
from rdmp_bt.motion.messages import Hold
from rdmp_bt.motion.plan_records import straight_track
from rdmp_bt.nodes.core import holding
from rdmp_bt.nodes.core.driver import Driver
from rdmp_bt.nodes.core.faults import Failure, Fault, Halted
from rdmp_bt.nodes.core.node import Node, Ticks, blamed_on, needs_yield_from
from rdmp_bt.nodes.core.rehearsal import Rehearsal
from rdmp_bt.nodes.core.reversing import Reversal, Text
from rdmp_bt.nodes.core.steps import Step
from rdmp_bt.nodes.toolkit import checks
from rdmp_bt.nodes.toolkit.arm import LeafArm
from rdmp_bt.nodes.toolkit.cell import HoleGeometry, LeafCell
from rdmp_bt.nodes.toolkit.dry_run import DryRun
from rdmp_bt.nodes.toolkit.hand import LeafHand
from rdmp_bt.nodes.toolkit.memory import LeafMemory
from rdmp_bt.nodes.toolkit.signals import LeafSignals
from rdmp_bt.nodes.toolkit.undoing import Undoing
from rdmp_bt.nodes.toolkit.values import NOT_HELD


class Leaf(Node):
    """Subclass it, describe the parameters in a nested `Parameters`, and write `run`.

    `run` may be a plain method, or a generator that yields once for each tick that it waits.
    It succeeds by returning, and fails through `self.fail`. A leaf's own attribute hides any of those below.
    """

    inverse: ClassVar[str | None] = None
    """Without `undo`: the node that undoes this one, given the same parameters; "skip" for no need, None for no way."""

    @classmethod
    def rehearse(cls, parameters: Any, dry_run: DryRun) -> None:
        """Go through the motions without a robot. A leaf that does not is taken to end anywhere, at any time."""

    @classmethod
    def undo(cls, parameters: Any, undoing: Undoing) -> Text:
        """The steps that undo it, as they would stand in a task file."""
        raise NotImplementedError

    @classmethod
    def stands_for(cls, parameters: Any, written: dict[str, Any], holes: Mapping[str, HoleGeometry]) -> Any:
        """A step to put in this one's place, as it would stand in a task file, or None."""
        return None

    @functools.cached_property
    def arm(self) -> LeafArm:
        return LeafArm(self, self._leaf_driver)

    @functools.cached_property
    def hand(self) -> LeafHand:
        return LeafHand(self, self._leaf_driver)

    @functools.cached_property
    def cell(self) -> LeafCell:
        context = self._context
        return LeafCell(context.targets, context.arm.limits, context.contact, self._step.kind)

    @functools.cached_property
    def signals(self) -> LeafSignals:
        return LeafSignals(self._context, self._step.path)

    @functools.cached_property
    def memory(self) -> LeafMemory:
        return LeafMemory(self, self._leaf_driver)

    @property
    def time_s(self) -> float:
        return self._clock.read_s()

    @property
    def pose(self) -> Pose:
        """The tool point, as measured."""
        return self._context.arm.report.pose

    @property
    def force_n(self) -> Array:
        """The outside force on the tool, in the base's axes."""
        return np.array(self._context.arm.report.force_n)

    @property
    def moment_nm(self) -> Array:
        """The outside moment about the tool point, in the base's axes."""
        moment_nm: Array = vars(self).get("moment_nm", np.array(self._context.arm.report.moment_nm))
        return moment_nm

    @moment_nm.setter
    def moment_nm(self, value: Array) -> None:
        """A leaf may keep a value of its own under this name."""
        vars(self)["moment_nm"] = value

    def frame(self, name: str) -> Pose:
        """Where the frame is believed to be, or during a search, where it is to be tried next."""
        return self._context.targets.pose(name)

    def note(self, message: str) -> None:
        """Tell the operator and the journal."""
        self._context.record("log", node=self._step.path, message=message)

    @needs_yield_from
    def wait(self, duration_s: float) -> Ticks:
        if duration_s != math.inf:
            checks.require_finite("duration_s", duration_s)
        yield from self._wait(duration_s)

    @needs_yield_from
    def move(self, goal: Pose, speed_m_per_s: float = 0.1) -> Ticks:
        """Move straight there, and leave the motion on the trail. Contact is a fault."""
        top_speed_m_per_s = self._context.arm.limits.speed if speed_m_per_s == math.inf else speed_m_per_s
        yield from LeafArm(self, self._leaf_driver).move(goal, top_speed_m_per_s)

    @needs_yield_from
    def press(self, force_n: float, travel_m: float, hold_s: float = 0.0) -> Generator[None, None, float | None]:
        """Press along the tool's z axis up to a force, hold, and come back.

        Returns how far the tool went before it touched, or None if the force did not come within `travel_m`.
        """
        checks.require_positive("force_n", force_n)
        checks.require_finite("travel_m", travel_m)
        checks.require_positive("the size of travel_m", abs(travel_m))
        checks.require_not_negative("hold_s", hold_s)
        driver = self._leaf_driver
        yield from driver.wait_for_arm(takes_back_presses=False)
        start = driver.trail.pose
        outcome = yield from driver.press(start @ Pose((0.0, 0.0, travel_m)), force_n, hold_s)
        return None if outcome.ending == "arrived" else (start.inverse() @ Pose(outcome.touch)).xyz[2]

    @needs_yield_from
    def hold_wrench(
        self,
        force_n: Sequence[float | None] = NOT_HELD,
        moment_nm: Sequence[float | None] = NOT_HELD,
        *,
        about: Pose | None = None,
        goal: Pose | None = None,
        speed_m_per_s: float = 0.01,
        hold_s: float = 0.0,
        within_m: float = 0.01,
        within_rad: float = 0.1,
    ) -> Generator[None, None, bool]:
        """Build up a wrench, keep it while moving to `goal`, and then for `hold_s`. It is a motion of its own.

        The wrench is what the tool applies, at the point and along the axes of `about`, a pose in the tool's frame.
        An axis with 0 gives way, and one with None follows the straight line to `goal`. Returns False if the held
        axes went `within_m` or `within_rad` from that line, as when there is nothing to press on.
        """
        wrench = (*checks.as_axes("force_n", force_n), *checks.as_axes("moment_nm", moment_nm))
        about = Pose() if about is None else about
        checks.require_pose("about", about)
        checks.require_pose("goal", about if goal is None else goal)
        checks.require_positive("within_m", within_m, most=0.1)
        checks.require_positive("within_rad", within_rad, most=1.0)
        checks.require_positive("speed_m_per_s", speed_m_per_s, most=1.0)
        checks.require_not_negative("hold_s", hold_s)
        driver, arm = self._leaf_driver, self._context.arm
        yield from driver.wait_for_arm()
        start = arm.reference
        end = _on_free_axes(start, goal or start, about, wrench)
        plan = plans.HoldPlan(
            start,
            end,
            plans.duration_s(start, end, speed_m_per_s),
            track=straight_track(start, end),
            attached=False,
            region_m=within_m + within_rad * math.hypot(*about.xyz),
        )
        leg = driver.push(plan)
        joints = arm.trail.joint_path(leg)
        pace = arm.requests.pace(leg, 1.0, arm.limits.speed, joints)
        request = Hold(leg.path.spline.points, pace, about, wrench, hold_s, within_m, within_rad)
        outcome = yield from holding.hold(driver, leg, request, joints)
        if outcome.ending == "contact":
            self.fail("collision", "met contact along an axis that was not held")
        return outcome.ending == "arrived"

    @functools.cached_property
    def _leaf_driver(self) -> Driver:
        return Driver(self)

    def _run_from_checkpoint(self) -> Ticks:
        """A leaf that a motion flows into answers for that motion's tail: it waits for it, or brakes it."""
        arm, driver = self._context.arm, self._leaf_driver
        driver.supervisor.reset()
        try:
            try:
                yield from super()._run_from_checkpoint()
                if self._halt_thrown:  # It has caught its halt, and so has not done all of its work.
                    raise Halted
            except Failure:
                yield from self._await_tail()
                raise
            if not self._step.flows_on:
                yield from self._await_tail()
        except Halted:
            if (self.flows_from_motion or self._traits.is_remark) and arm.report.is_flowing and not arm.busy:
                arm.brake()
                while not arm.is_at_rest:
                    yield
            raise
        if "unfinished_from" in self._memory:
            driver.finish_leaf()

    def _await_tail(self) -> Ticks:
        arm = self._context.arm
        while self.flows_from_motion and arm.report.is_flowing and not arm.busy:
            yield

    def _prepare_to_run(self) -> Ticks:
        """A resumed leaf goes on from what its memory says, so the moves that it made since are taken back first."""
        yield from self._leaf_driver.take_back_unfinished()

    def _new_fault(self, kind: str, message: str, force_n: float | None = None) -> Fault:
        return super()._new_fault(
            kind, message, self._leaf_driver.supervisor.peak_force_n if force_n is None else force_n
        )

    @classmethod
    def _has_hook(cls, name: str) -> bool:
        """A plug-in from before these hooks may have a method of its own by the same name."""
        hook = inspect.getattr_static(cls, name)
        return isinstance(hook, classmethod) and hook is not vars(Leaf)[name]

    @classmethod
    def _require_sound_hooks(cls) -> None:
        """A hook that is written wrongly would be passed over in silence."""
        for name, argument in (("rehearse", "dry_run"), ("undo", "undoing"), ("stands_for", "written")):
            hook = getattr(cls, name)
            if cls._has_hook(name) and inspect.isgeneratorfunction(hook):
                raise TypeError(f"its {name}() must not yield: nothing in it takes time")
            is_meant_as_hook = inspect.isfunction(hook) and argument in inspect.signature(hook).parameters
            if is_meant_as_hook:
                raise TypeError(f"its {name}() must be a @classmethod")

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        if cls._has_hook("rehearse"):
            with blamed_on(step.path):
                cls.rehearse(step.parameters, DryRun(step, rehearsal))
            trail = rehearsal.trail
            if trail.was_picked_here or not trail.parts.hand.is_holding:
                rehearsal.fold_attached()
            return
        if cls.moves_arm:
            rehearsal.lose_track()
        if cls._traits.acts:
            rehearsal.takes(step, None)

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        if not cls._has_hook("undo"):
            return reversal.by_inverse(step, cls.inverse)
        with blamed_on(step.path):
            undone = cls.undo(step.parameters, Undoing(step, reversal))
            if not (isinstance(undone, list) and _is_plain(undone)):
                raise TypeError(f"undo() must give a list of steps, in plain data, not {undone!r}")
        return undone


def _is_plain(value: Any) -> bool:
    """Whether a task file can hold it."""
    if isinstance(value, dict):
        return all(map(_is_plain, [*value, *value.values()]))
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return not isinstance(value, np.ndarray | np.generic | Pose | set)


def _on_free_axes(start: Pose, goal: Pose, about: Pose, wrench: tuple[float | None, ...]) -> Pose:
    """The goal, without any travel along the axes that are held."""
    change = (start @ about).inverse() @ goal @ about
    parts = zip((*change.xyz, *vectors.log(change.xyzw)), wrench, strict=True)
    x, y, z, u, v, w = (part if held is None else 0.0 for part, held in parts)
    return start @ about @ Pose((x, y, z), vectors.exp((u, v, w))) @ about.inverse()
