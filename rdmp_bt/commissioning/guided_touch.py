"""Measuring the arm's lag and the stiffness of a contact, by one small motion and one gentle touch."""

import math
from collections.abc import Generator
from dataclasses import dataclass, field

import numpy as np

from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose, z_axis
from rdmp_bt.motion.messages import COMMAND_COLUMNS, POSE_COLUMNS, Outcome, Report
from rdmp_bt.motion.trail import Place
from rdmp_bt.nodes.core.faults import Failure
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.toolkit.leaf import Leaf
from rdmp_bt.runs.station import Listener

LIFT_M = 0.005
PRESS_N = 10.0
_LIFT_M_PER_S = 0.02
# A lag this much longer than the robot states would make a touch harder than planned.
LAG_TOLERANCE_S = 0.015


@dataclass
class Measurement(Listener):
    travel_m: float
    stated_lag_s: float
    lag_s: float | None = None
    has_touched: bool = False
    stiffness_n_per_m: float | None = None
    samples: list[tuple[float, ...]] = field(default_factory=list)

    def on_tick(self, report: Report) -> None:
        self.samples += report.samples


class GuidedTouch(Leaf):
    """Draw back along the tool's z axis and return, which shows the lag. Then press, and come back."""

    moves_arm = True

    def run(self) -> Ticks:
        measurement, arm = self.parameters, self._context.arm
        measurement.lag_s = yield from self._measure_lag(measurement)
        if measurement.lag_s <= measurement.stated_lag_s + LAG_TOLERANCE_S:
            outcome = yield from self._touch(arm.reference @ Pose((0.0, 0.0, measurement.travel_m)))
            measurement.has_touched = outcome.ending != "arrived"
            measurement.stiffness_n_per_m = outcome.stiffness_n_per_m

    def _touch(self, goal: Pose) -> Generator[None, None, Outcome]:
        try:
            return (yield from self._leaf_driver.press(goal, PRESS_N))
        except Failure:
            if self.force_n @ z_axis(goal) > self._context.arm.contact.dead_band:
                self.fail(
                    "failed", "pressing reads as a pull, so the wrench's sign is wrong; jog the tool clear by hand"
                )
            raise

    def _measure_lag(self, measurement: Measurement) -> Generator[None, None, float]:
        arm = self._context.arm
        measurement.samples.clear()
        yield from self.move(arm.reference @ Pose((0.0, 0.0, -LIFT_M)), _LIFT_M_PER_S)
        yield from self.wait(0.3)
        samples = np.array(measurement.samples)
        if (moved_m := math.dist(samples[0, POSE_COLUMNS][:3], self.pose.xyz)) < 0.8 * LIFT_M:
            self.fail("tracking", f"told to draw back {LIFT_M * 1e3:g} mm, the tool went {moved_m * 1e3:.1f} mm")
        lag_s = mean_delay_s(samples)
        yield from self._leaf_driver.unwind(Place.before(arm.trail.legs[-1].number))
        return lag_s


def mean_delay_s(samples: Array) -> float:
    """The area between the command's progress and the arm's, which is the delay whatever the servo's form."""
    progress = [
        arrays.norms(part[:, :3] - part[0, :3]) for part in (samples[:, COMMAND_COLUMNS], samples[:, POSE_COLUMNS])
    ]
    commanded, measured = (each / max(each[-20:].mean(), 1e-9) for each in progress)
    # A sample holds the pose from before its command was sent, which is a cycle that `lag_s` does not count.
    return max(float(np.trapezoid(commanded - measured, samples[:, 0]) - np.median(np.diff(samples[:, 0]))), 0.0)
