"""Inverse kinematics for any chain, by Newton's method."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from rdmp_bt.arms.chain import Chain, Joints
from rdmp_bt.arms.elbow import ElbowCost, swing_share
from rdmp_bt.arms.linearising import Lineariser, lever_m, linearised, scaled_jacobians
from rdmp_bt.arms.numeric_tracker import NumericTracker
from rdmp_bt.arms.solver import SINGULAR_SINE, Solution, Solver, Tracker, wound_into
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose, as_row, from_row
from rdmp_bt.geometry.vectors import Vector

_IDENTITY = np.eye(6)
# Newton's step holds only so far. Damping grows with the square of the error, so a pose that is reached has none.
_LONGEST_STEP_RAD, _DAMPING, _LEAST_DAMPING = 0.5, 0.05, 1e-10
_MOST_ROUNDS, _MOST_ROUNDS_ON_A_PATH = 60, 20
# Iterating ends at a step this small: for one pose, for a path's knots, and for the stations between which they lie.
_EXACT_RAD, _KNOT_RAD, _STATION_RAD = 1e-9, 1e-3, 0.02
# One row in so many is settled before the others.
_ROWS_A_GUIDE = 6
# A pose that is missed by more than this, about 0.05 mm, is out of reach.
_MISSED_RAD = 1e-4
# Stations are this far apart, and nearer where a joint would turn by more than the second figure between two.
_STATIONS_APART_RAD, _LONGEST_STRIDE_RAD = 0.15, 0.35
# By this factor the Jacobian's least singular value is about the sine of the angle to a UR's singularities.
_SINE_PER_SINGULAR_VALUE = 2.5
# Joints that turn more than this between two knots, beyond what the flange's travel explains, have changed branch.
_JUMP_RAD = 0.05
_SEEDS, _LINE_SAMPLES, _MOST_BRANCHES_TRIED = 48, 64, 4
_SAME_POSTURE_RAD = 0.3
# In choosing a posture, an elbow that is high and not swung out counts for more than joints near their middles.
_HEIGHT_WEIGHT, _SWING_WEIGHT = 10.0, 8.0


class NumericSolver(Solver):
    singularities = (
        "a singularity, with the arm straight or two joints in line, where joints would race",
        "a place where the elbow would flip over; give `home` a posture with joints 3 and 5 nearer to zero",
    )

    def __init__(self, chain: Chain, ranges_rad: Array) -> None:
        self._chain, self._ranges_rad = chain, ranges_rad
        # A joint that can make a full turn is in the middle at zero.
        low, high = ranges_rad
        is_narrow = high - low < math.tau
        self._middle = np.clip(0.0, low, high)
        self._middle[is_narrow] = (low[is_narrow] + high[is_narrow]) / 2.0
        self._half_spans = np.minimum((high - low) / 2.0, math.pi)
        self._jacobian = np.zeros((6, len(chain)))
        self._last_found: list[Joints] = []

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process makes its own MuJoCo model."""
        return NumericSolver, (self._chain, self._ranges_rad)

    def nearest(self, flange: Pose, near: Joints, rest: Joints | None) -> Joints | None:
        start = np.array(near)
        cost = self._cost(np.array(rest or near))
        found = []
        for seed in self._seeds_from(flange, start):
            joints, is_reached = self._solve_one(flange, seed, None, _STATION_RAD)
            if not is_reached:
                continue
            # Settling the elbow can take a joint into another winding, where the ends of its range push differently.
            for _ in range(2):
                joints = wound_into(_within_half_a_turn(joints, start), self._ranges_rad)
                joints, is_reached = self._solve_one(flange, joints, cost, _EXACT_RAD)
            if not is_reached:
                continue
            found.append(tuple(_within_half_a_turn(joints, start).tolist()))
            if self._is_in_range(joints) and not self.singularity_between(near, tuple(joints.tolist())):
                return found[-1]
        return found[0] if found else None

    def along(self, flanges: Array, row: int, near: Joints, rests: Array | None) -> Solution:
        """Station after station from the arm's own row, and then all rows at once from between those."""
        ends = np.array([near, near]) if rests is None else rests
        rests = np.linspace(ends[0], ends[-1], len(flanges))
        steps = arrays.norms(np.diff(flanges[:, :3], axis=0)) / lever_m(self._chain)
        steps += arrays.angles_between(flanges[1:, 3:], flanges[:-1, 3:]) + arrays.norms(np.diff(rests, axis=0))
        travelled = np.concatenate([[0.0], np.cumsum(steps + 1e-12)])

        here, _ = self._solve_one(from_row(flanges[row]), np.array(near), self._cost(rests[row]), _KNOT_RAD)
        stations = {row: here}
        for end in (0, len(flanges) - 1):
            stations |= self._stations(flanges, rests, travelled, (row, end), here)
        rows = sorted(stations)
        guesses = _interpolated(travelled, rows, np.array([stations[each] for each in rows]))

        # Settling a few of the rows first mostly leaves a single round to do on all of them.
        wanted, cost = arrays.matrices(flanges), self._cost(rests)
        rows = sorted({*rows, *range(0, len(flanges), _ROWS_A_GUIDE)})
        guides, _ = self._solve_many(wanted[rows], guesses[rows], self._cost(rests[rows]), _MOST_ROUNDS_ON_A_PATH)
        joints, room = self._solve_many(wanted, _interpolated(travelled, rows, guides), cost, _MOST_ROUNDS_ON_A_PATH)
        explained_rad = steps * _SINE_PER_SINGULAR_VALUE / SINGULAR_SINE
        is_broken = np.append(False, np.abs(np.diff(joints, axis=0)).max(axis=1) > _JUMP_RAD + explained_rad)
        if cost is None:
            return Solution(joints, np.where(is_broken, np.minimum(room, 0.0), room)[:, None])
        if (is_unsettled := room < 0.0).any():  # The pose may be in reach, with only the elbow finding no rest.
            joints, room = self._solve_many(wanted, joints, None, _MOST_ROUNDS_ON_A_PATH)
        flips = is_broken | is_unsettled | self._is_kinked(flanges, joints)
        return Solution(joints, np.column_stack([room, np.where(flips, 0.0, 1.0)]))

    def postures_at(self, flange: Pose, up: Vector) -> list[Joints]:
        """The usual one has its elbow up, and its joints near their middles.

        If none is within the ranges, just the one that is least outside them is given, so that its joint can be named.
        """
        shares = np.random.default_rng(0).uniform(-0.9, 0.9, (_SEEDS, len(self._chain)))
        wanted = arrays.matrices(np.tile(as_row(flange), (_SEEDS, 1)))
        reaching, _ = self._solve_many(wanted, self._middle + self._half_spans * shares, None, _MOST_ROUNDS // 2)
        reaching = _within_half_a_turn(reaching, self._middle)
        found = self._ranked(wanted, reaching, self._middle, up)
        if self._chain.is_redundant and not any(map(self._is_in_range, found)):
            # Only an elbow that is swung well out may be within the ranges.
            inside = np.clip(reaching, *(self._middle + 0.8 * np.outer((-1.0, 1.0), self._half_spans)))
            found += self._ranked(wanted, reaching, inside, up)
        chosen = list(filter(self._is_in_range, found)) or sorted(found, key=self._excess_rad)[:1]
        return [tuple(joints.tolist()) for joints in chosen]

    def first_out_of_reach(self, flanges: Array) -> int | None:
        """The posture that served last time is tried first, which mostly spares the search."""
        furthest = 0
        for is_searching in (False, True):
            postures = self.postures_at(from_row(flanges[0]), (0.0, 0.0, 1.0)) if is_searching else self._last_found
            for posture in postures[:_MOST_BRANCHES_TRIED]:
                is_bad = (self.along(flanges, 0, posture, None).room < SINGULAR_SINE**2).any(axis=1)
                if not is_bad.any():
                    self._last_found = [posture]
                    return None
                furthest = max(furthest, int(is_bad.argmax()))
        return furthest

    def tracker(self, joints: Joints) -> Tracker:
        return NumericTracker(self._chain)

    def singularity_between(self, first: Joints, last: Joints) -> str | None:
        """Six joints cross one where their Jacobian's determinant changes its sign. Seven can only come near one."""
        if self._chain.is_redundant:
            return None
        frames = self._chain.frames(np.linspace(first, last, _LINE_SAMPLES))
        signs = np.sign(np.linalg.det(scaled_jacobians(self._chain, frames)))
        return "a singularity" if np.ptp(signs) > 1.0 else None

    @functools.cached_property
    def _lineariser(self) -> Lineariser:
        return Lineariser(self._chain, self._jacobian)

    def _cost(self, rests: Array) -> ElbowCost | None:
        return ElbowCost(self._ranges_rad, rests) if self._chain.is_redundant else None

    def _is_kinked(self, flanges: Array, joints: Array) -> Array:
        """For each row, whether the joints change their course there though the flange keeps to its own.

        An elbow that slips from one posture of least cost to another close by does that, with no large step.
        """
        bends_rad = arrays.norms(np.diff(flanges[:, :3], 2, axis=0)) / lever_m(self._chain)
        bends_rad += 2.0 * arrays.norms(np.diff(flanges[:, 3:], 2, axis=0))
        explained_rad = bends_rad * _SINE_PER_SINGULAR_VALUE / SINGULAR_SINE
        is_kinked = np.zeros(len(joints), dtype=bool)
        is_kinked[1:-1] = np.abs(np.diff(joints, 2, axis=0)).max(axis=1) > _JUMP_RAD + explained_rad
        return is_kinked

    def _is_in_range(self, joints: Array) -> bool:
        return not self._excess_rad(joints)

    def _excess_rad(self, joints: Array) -> float:
        return float(np.abs(joints - np.clip(joints, *self._ranges_rad)).sum())

    def _ranked(self, wanted: Array, seeds: Array, rests: Array, up: Vector) -> list[Array]:
        joints, room = self._solve_many(wanted, seeds, self._cost(rests), _MOST_ROUNDS // 2)
        joints = _within_half_a_turn(joints, self._middle)
        heights = (self._chain.frames(joints)[:, :, :3, 3] @ up).mean(axis=0) / lever_m(self._chain)
        costs = (((joints - self._middle) / self._half_spans) ** 2).sum(axis=1) - _HEIGHT_WEIGHT * heights
        if self._chain.is_redundant:
            costs += _SWING_WEIGHT * swing_share(joints)
        found: list[Array] = []
        for index in np.argsort(costs):
            is_new = all(np.abs(joints[index] - other).max() > _SAME_POSTURE_RAD for other in found)
            if room[index] > SINGULAR_SINE**2 and is_new:
                found.append(joints[index])
        return found

    def _seeds_from(self, flange: Pose, near: Array) -> Iterator[Array]:
        """The arm as it stands, then turned to face the pose, then every other way to reach that, the nearest first."""
        yield near
        to_joint = self._chain.first_joint.inverse()
        here, there = (to_joint @ self._chain.flange(tuple(near))).xyz, (to_joint @ flange).xyz
        facing = near.copy()
        facing[0] += math.remainder(math.atan2(there[1], there[0]) - math.atan2(here[1], here[0]), math.tau)
        yield facing
        others = [np.array(each) for each in self.postures_at(flange, (0.0, 0.0, 1.0))]
        yield from sorted(others, key=lambda joints: float(np.abs(_within_half_a_turn(joints, near) - near).sum()))

    def _stations(
        self, flanges: Array, rests: Array, travelled: Array, ends: tuple[int, int], start: Array
    ) -> dict[int, Array]:
        """The joints at some of the rows between these two, each found from those before it."""
        (row, end), joints, stations = ends, start, {}
        count = math.ceil(abs(travelled[end] - travelled[row]) / _STATIONS_APART_RAD)
        between = np.searchsorted(travelled, np.linspace(travelled[end], travelled[row], count + 1)[1:-1])
        ahead = [each for each in dict.fromkeys([end, *between.tolist()]) if each != row]
        is_resting = not np.ptp(rests, axis=0).any()
        cost = self._cost(rests[row])
        while ahead:
            target = ahead[-1]
            cost = cost if is_resting else self._cost(rests[target])
            solved, is_reached = self._solve_one(from_row(flanges[target]), joints, cost, _STATION_RAD)
            if is_reached and abs(target - row) > 1 and np.abs(solved - joints).max() > _LONGEST_STRIDE_RAD:
                ahead.append((target + row) // 2)
                continue
            row = ahead.pop()
            joints = stations[row] = solved if is_reached else joints
        return stations

    def _solve_one(self, flange: Pose, joints: Array, cost: ElbowCost | None, until_rad: float) -> tuple[Array, bool]:
        """The joints that come nearest to the pose, and whether they reach it."""
        for _ in range(_MOST_ROUNDS):
            error = np.array(self._lineariser.error_at(joints, flange))
            step = _newton_step(self._jacobian, error, joints, cost)
            largest_rad = float(np.abs(step).max())
            joints = joints + step * min(_LONGEST_STEP_RAD / (largest_rad + 1e-15), 1.0)
            if largest_rad < until_rad:
                break
        return joints, float(np.abs(error).max()) < max(_MISSED_RAD, 3.0 * until_rad)

    def _solve_many(self, wanted: Array, joints: Array, cost: ElbowCost | None, rounds: int) -> tuple[Array, Array]:
        """The joints for each pose, and their room to the nearest singularity."""
        for _ in range(rounds):
            jacobians, errors = linearised(self._chain, joints, wanted)
            steps = _newton_step(jacobians, errors, joints, cost)
            largest_rad = np.abs(steps).max(axis=1, keepdims=True)
            joints = joints + steps * np.minimum(_LONGEST_STEP_RAD / (largest_rad + 1e-15), 1.0)
            if largest_rad.max() < _KNOT_RAD:
                break
        # The trace of (J Jᵀ)⁻¹ is Σ 1 / σ², which the least σ governs. It takes a third of the time that σ does.
        squares = jacobians @ jacobians.swapaxes(1, 2) + _LEAST_DAMPING * _IDENTITY
        room = _SINE_PER_SINGULAR_VALUE**2 / np.trace(np.linalg.inv(squares), axis1=1, axis2=2)
        left = np.abs(errors - (jacobians @ steps[:, :, None])[:, :, 0]).max(axis=1)
        is_reached = (left < _MISSED_RAD) & (np.abs(errors).max(axis=1) < 5.0 * _KNOT_RAD)
        return joints, np.where(is_reached, room, -1.0)


def _newton_step(jacobians: Array, errors: Array, joints: Array, cost: ElbowCost | None) -> Array:
    """For one posture or for rows: Δq = p + M Jᵀ (J M Jᵀ + λ)⁻¹ (e − J p), with the cost's descent p and mobility M."""
    pulls, mobilities = cost.descent(joints) if cost else (np.zeros_like(joints), np.ones_like(joints))
    weighted = (jacobians * mobilities[..., None, :]).swapaxes(-1, -2)
    damping = _LEAST_DAMPING + _DAMPING * (errors * errors).sum(axis=-1)
    squares = jacobians @ weighted + damping[..., None, None] * _IDENTITY
    multipliers = np.linalg.solve(squares, errors[..., None] - jacobians @ pulls[..., None])
    return np.asarray(pulls + (weighted @ multipliers)[..., 0])


def _interpolated(travelled: Array, rows: list[int], joints: Array) -> Array:
    """At every row, from the joints at these."""
    return np.column_stack([np.interp(travelled, travelled[rows], angles) for angles in joints.T])


def _within_half_a_turn(joints: Array, near: Array) -> Array:
    return np.asarray(joints - math.tau * np.round((joints - near) / math.tau))
