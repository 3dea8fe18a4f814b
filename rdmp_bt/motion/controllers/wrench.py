"""Holding a wrench on chosen axes, about a chosen point, while a straight path moves the tool on the others."""

import dataclasses
import math

from rdmp_bt.dmp.phase import Phase
from rdmp_bt.dmp.spline import Spline
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, trusted_pose
from rdmp_bt.geometry.vectors import ZERO
from rdmp_bt.motion.controllers.base import Controller, Plant, Throttle
from rdmp_bt.motion.controllers.held_axis import HeldAxis
from rdmp_bt.motion.controllers.oscillation import OSCILLATION
from rdmp_bt.motion.controllers.unloading import LONGEST_UNLOADING_M, ReliefWatch
from rdmp_bt.motion.controllers.yielding import TURN_LEVER_M
from rdmp_bt.motion.gains import HARD_HIT_SHARE
from rdmp_bt.motion.messages import Hold, Outcome, Pause, Stop
from rdmp_bt.motion.touch import ONSET_N

# Places among the six axes.
_Z, _ABOUT_Z = 2, 5
# Slow, because all axes go back at once, in contact.
_UNLOADING_M_PER_S = 0.005
# Of a limit: a load that changes by less than this in two reaction times is steady.
_STEADY_SHARE = 0.03
# The path slows to a stop over this much excess force. Over less, it swings on a stiff arm.
_WAITING_EXCESS_N = 7.0
# A part is sinking once the surface bears less than this share of its force. The path then keeps this much pace.
_BORNE_SHARE, _SINKING_PACE_SHARE = 0.6, 0.15
# It rests once it has moved no further than this for so long.
_RESTING_M, _RESTING_LEVER_M, _RESTING_REACTIONS = 0.06e-3, 0.02, 3.0


class WrenchHolder(Controller):
    def __init__(self, plant: Plant, request: Hold, command: Pose) -> None:
        super().__init__(plant)
        self._request, self._spline = request, Spline(request.points)
        self.phase = Phase(0.0, request.pace)
        self.start, self.reference, self.heading = self._spline.pose(0.0), command, (ZERO, ZERO)
        self._axes = {
            index: HeldAxis(plant, request, index) for index, wanted in enumerate(request.wrench) if wanted is not None
        }
        # The hold starts from the command, which may lie a little off the path's start.
        self._offset = self.start.inverse() @ command
        # Sliding under a held force brings friction, which is no obstacle up to a coefficient of 1.
        self._contact_n = plant.contact.threshold + math.hypot(*(wanted or 0.0 for wanted in request.wrench[:3]))
        self._dwell_s, self._is_paused = request.dwell_s, False
        self._lowest_n, self._peak_n = math.inf, 0.0
        self._relief = self._state()
        """The phase and the axes' travel, shortly before the load began to rise."""
        self._later_relief, self._relief_age_s = self._relief, 0.0
        self._load_then = self._share_of_limits()
        self._watch, self._unloading_left_m = ReliefWatch(plant), LONGEST_UNLOADING_M
        self._is_unloading = self._has_unloaded = False
        self._resting_at, self._rested_s, self._deepest_m = self._relief, 0.0, -math.inf
        self.has_settled = request.felt_n_per_m is not None

    @property
    def is_done(self) -> bool:
        return self.stopped_by is not None and self._is_still() and not self._must_unload()

    def pause(self, pause: Pause) -> None:
        self._is_paused = pause.paused

    def step(self, throttle: Throttle) -> Pose:
        plant, phase, before = self.plant, self.phase, self.reference
        applied = self._applied_wrench()
        self._watch_other_axes(applied)
        if self._is_unloading or (self.stopped_by and self._is_still() and self._must_unload()):
            self._unload()
        elif self.stopped_by or throttle.must_wait or self._is_paused:
            phase.brake(plant.period_s, plant.braking_m_per_s2)
            for axis in self._axes.values():
                axis.brake()
        else:
            self._hold(applied, throttle.speed_scale)

        x, y, z, u, v, w = (self._axes[index].travel if index in self._axes else 0.0 for index in range(6))
        if math.hypot(x, y, z) > self._request.within_m or math.hypot(u, v, w) > self._request.within_rad:
            self.stop(Stop("left_region"))
        on_path = self._spline.pose(phase.value) @ self._offset
        frame = self._frame_at(on_path)
        self.reference = command = frame @ trusted_pose((x, y, z), vectors.exp((u, v, w))) @ frame.inverse() @ on_path
        self.heading = vectors.subtract(command.xyz, before.xyz), vectors.turn_between(before.xyzw, command.xyzw)
        return command

    def complete(self, outcome: Outcome) -> Outcome:
        felt = [axis for index, axis in self._axes.items() if index < 3]
        return dataclasses.replace(
            outcome,
            stiffness_n_per_m=max((axis.measured for axis in felt if axis.measured), default=None),
            dragged_m=max((axis.dragged for axis in felt), default=0.0),
        )

    def _hold(self, applied: tuple[float, ...], speed_scale: float) -> None:
        phase = self.phase
        self._step_axes(applied, speed_scale)
        if self._is_wrench_built_up():
            rate = phase.pace.nominal_rate * speed_scale * self._path_share(applied)
            phase.step(self.plant.period_s, rate, 0.0, speed_scale)
        if phase.value == 1.0 and not phase.rate:
            self._dwell_s -= self.plant.period_s
            if self._dwell_s <= 0.0 or (self._request.until.rests and self._is_resting()):
                self.stop(Stop("arrived"))
        self._watch_ends(applied)

    def _is_wrench_built_up(self) -> bool:
        """On a surface that has been felt, it is enough that the tool is down on that."""
        if self._request.felt_n_per_m:
            return _Z not in self._axes or self._axes[_Z].has_reached or self._is_at_deepest()
        return all(axis.has_reached for axis in self._axes.values())

    def _is_at_deepest(self) -> bool:
        return self._axes[_Z].travel >= self._request.deepest_m

    def _step_axes(self, applied: tuple[float, ...], speed_scale: float) -> None:
        request = self._request
        is_in_the_air = bool(request.felt_n_per_m) and not self._is_wrench_built_up()
        for index, axis in self._axes.items():
            if index != _Z and axis.pushes and is_in_the_air:
                continue
            if index == _Z and self._is_at_deepest() and applied[_Z] < (request.wrench[_Z] or 0.0):
                axis.brake()
                continue
            axis.step(applied[index], speed_scale, is_driven=bool(self.phase.rate))
            if axis.oscillates:
                self.stop(OSCILLATION)

    def _watch_ends(self, applied: tuple[float, ...]) -> None:
        until, pressing = self._request.until, self._axes.get(_Z)
        if pressing and pressing.travel > until.travel_m:
            self.stop(Stop("arrived"))
        if pressing and pressing.has_reached:
            self._deepest_m = max(self._deepest_m, pressing.travel)
            if pressing.travel < self._deepest_m - until.rise_m:
                self.stop(Stop("left_region"))
        if math.hypot(*applied[:2]) > until.side_n:
            self.stop(Stop("contact"))
        if abs(applied[_ABOUT_Z]) > until.moment_nm:
            self.stop(Stop("contact", "moment"))

    def _path_share(self, applied: tuple[float, ...]) -> float:
        """On a felt surface, the path waits for the held axes: while they give way, and while the part sinks."""
        if not self._request.felt_n_per_m:
            return 1.0
        wanted = self._request.wrench[:3]
        excess_n = math.hypot(*applied[:3]) - math.hypot(*(part or 0.0 for part in wanted)) - ONSET_N
        share = 1.0 if None in wanted else 1.0 - excess_n / _WAITING_EXCESS_N
        if (pressing_n := wanted[_Z]) and not self._is_at_deepest():
            share = min(share, max(applied[_Z] / (_BORNE_SHARE * pressing_n), _SINKING_PACE_SHARE))
        return min(max(share, 0.05), 1.0)

    def _is_resting(self) -> bool:
        state = self._state()
        levers_m = [0.0, *(_RESTING_LEVER_M if index >= 3 else 1.0 for index in self._axes)]
        moved_m = math.hypot(*((a - b) * lever for a, b, lever in zip(state, self._resting_at, levers_m, strict=True)))
        if moved_m > _RESTING_M:
            self._resting_at, self._rested_s = state, 0.0
        self._rested_s += self.plant.period_s
        return self._rested_s > _RESTING_REACTIONS * self.plant.reaction_s

    def _frame_at(self, tool: Pose) -> Pose:
        """The point and the axes of the wrench."""
        frame = tool @ self._request.about
        return trusted_pose(frame.xyz, self._request.axes) if self._request.axes else frame

    def _applied_wrench(self) -> tuple[float, ...]:
        """What the tool does to the world, about the chosen point and along its axes."""
        wrench, frame = self.plant.wrench, self._frame_at(self.reference)
        lever, to_axes = vectors.subtract(frame.xyz, self.reference.xyz), vectors.conjugate(frame.xyzw)
        moment_nm = vectors.subtract(wrench.filtered_nm, vectors.cross(lever, wrench.filtered_n))
        force_n = vectors.subtract(wrench.filtered_n, self._request.bias_n)
        (x, y, z), (u, v, w) = vectors.rotate(to_axes, force_n), vectors.rotate(to_axes, moment_nm)
        return -x, -y, -z, -u, -v, self._request.bias_nm - w

    def _watch_other_axes(self, applied: tuple[float, ...]) -> None:
        force_n = math.hypot(*(applied[index] for index in range(3) if index not in self._axes))
        self._lowest_n = min(self._lowest_n, force_n)
        self._peak_n = max(self._peak_n, force_n - self._lowest_n)
        if self._peak_n > self._contact_n:
            self.stop(Stop("contact"))
        self._relief_age_s += self.plant.period_s
        if self.stopped_by or self._relief_age_s < 2.0 * self.plant.reaction_s:
            return
        before, self._load_then, self._relief_age_s = self._load_then, self._share_of_limits(), 0.0
        is_steady = self._load_then < 0.5 or abs(self._load_then - before) < _STEADY_SHARE
        if is_steady and force_n - self._lowest_n < 0.5 * self._contact_n:
            self._relief, self._later_relief = self._later_relief, self._state()

    def _share_of_limits(self) -> float:
        wrench, limits = self.plant.wrench, self.plant.limits
        return max(wrench.load_magnitude_n / limits.force, wrench.load_magnitude_nm / limits.moment)

    def _must_unload(self) -> bool:
        assert self.stopped_by is not None
        is_hard = self._peak_n > HARD_HIT_SHARE * self._contact_n
        return (is_hard or self.has_met_load_limit) and not self._has_unloaded

    def _unload(self) -> None:
        """Go straight back to the last light state, on all axes at once."""
        levers_m = [self.phase.reach_m, *(TURN_LEVER_M if index >= 3 else 1.0 for index in self._axes)]
        gaps = [then - now for then, now in zip(self._relief, self._state(), strict=True)]
        left_m = math.hypot(*(gap * lever_m for gap, lever_m in zip(gaps, levers_m, strict=True)))
        speed = min(_UNLOADING_M_PER_S, self.plant.limits.speed)
        share = min(speed * self.plant.period_s / max(left_m, 1e-12), 1.0)
        self.phase.jump_to(min(max(self.phase.value + share * gaps[0], 0.0), 1.0))
        for axis, gap in zip(self._axes.values(), gaps[1:], strict=True):
            axis.travel += share * gap
        self._unloading_left_m -= share * left_m
        self._has_unloaded = share == 1.0 or self._unloading_left_m < 0.0 or self._watch.is_in_vain(*self.heading)
        self._is_unloading = not self._has_unloaded

    def _state(self) -> list[float]:
        return [self.phase.value, *(axis.travel for axis in self._axes.values())]

    def _is_still(self) -> bool:
        return not self.phase.rate and not any(axis.speed for axis in self._axes.values())
