"""What every method of searching does on the surface."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence

import numpy as np

from rdmp_bt.toolkit import HoleGeometry, Leaf, MoveResult, Pose, Until, Wrench

# How far above the surface the part travels: room for a surface that is not level, and for the arm's lag.
HOVER_M = 0.0006
_TILTING_S, LONGEST_STAGE_S = 0.4, 6.0
# A shaft may stand this far from where it is believed.
_SHAFT_MARGIN_M = 0.004
# While it slides, it presses with no more than this share of the press force, nor more than it takes to stay down.
_SLIDING_SHARE, _FIRMEST_N = 0.7, 5.0
# Less than this is lost in a sensor's noise.
LIGHTEST_N = 1.2
# A part that sinks by this has found an edge, and it is in the hole once it is this far past the chamfer.
DROP_M, INSIDE_M = 0.0003, 0.001
_UPRIGHT_RAD = math.radians(2.0)
_WEIGHING_S = 0.06
# A miss may have turned a part by this much. It is laid flat this far beside where it would be led in.
_FURTHEST_TURN_RAD, _BESIDE_M = math.radians(10.0), 0.003
# Of the press force. The further a part has turned, the nearer under the fingers is the edge that turns it back.
_FLATTENING_SHARE = 1.25
# Of the moment at which a part turns in the fingers: what a steady force across its tip may take.
_SIDE_MOMENT_SHARE = 0.6
# Friction and slopes push a sliding part aside by about this share of the force on it.
_SIDEWAYS_SHARE = 0.35
DOWN = (0.0, 0.0, 1.0)

Axes = tuple[float | None, float | None, float | None]


class Surface:
    """The held part on the face that has the opening."""

    def __init__(self, leaf: Leaf, frame: str, hole: HoleGeometry, level: Pose, doubt_m: float, force_n: float) -> None:
        self.arm = leaf.arm
        self.hole = hole
        self.level = level
        """The tool as it would stand with the part level on the surface, over the place that is aimed at."""
        self.hover_m = HOVER_M + doubt_m
        """How far above that it is sure to be clear: the surface may be higher than it was felt."""
        self.force_n = force_n
        self.stiffness_n_per_m = leaf.cell.stiffness_n_per_m(frame)
        self._leaf = leaf
        self._frame = frame
        self._turn_moment_nm = leaf.hand.turn_moment_nm
        self._bias_n = np.zeros(3)
        # The miss has left the part pressed on the surface, where nothing turns it.
        pressed_n = max(math.hypot(*leaf.force_n), force_n)
        self._bias_nm_per_n = float(leaf.moment_nm @ level.rotate(DOWN)) / pressed_n

    def sliding_n(self, lever_m: float | None = None) -> float:
        """How hard the part can be pressed as it slides, and not turn in the fingers. By default, on its edge."""
        lever_m = lever_m or self.hole.half_length_m + _SIDEWAYS_SHARE * self.hole.tip_m
        return min(max(self.turning_n(lever_m), LIGHTEST_N), _SLIDING_SHARE * self.force_n, _FIRMEST_N)

    def turning_n(self, lever_m: float) -> float:
        """The force that turns the part in the fingers, at this distance from them."""
        return self._turn_moment_nm / max(lever_m, 1e-6)

    def bearable_n(self, wanted_n: float, direction: np.ndarray) -> float:
        """As much of a force across the part's tip, in the tool's axes, as the grip bears."""
        return min(wanted_n, max(_SIDE_MOMENT_SHARE * self.turning_n(abs(direction[1]) * self.hole.tip_m), LIGHTEST_N))

    def read_force_n(self) -> np.ndarray:
        """The outside force, in the base's axes. The mean of the last tick, for it may be a light one."""
        readings = [force_n for _, force_n in self.arm.readings]
        return np.asarray((np.mean(readings, axis=0) if readings else self._leaf.force_n) - self._bias_n)

    def twist_nm(self, pivot: Pose) -> float:
        """The outside moment about the tool's z axis, through this point. A sensor reads none better."""
        to_tool = self.arm.command.inverse()
        force_n, moment_nm = to_tool.rotate(self._leaf.force_n), to_tool.rotate(self._leaf.moment_nm)
        return float((moment_nm - np.cross(pivot.position, force_n))[2])

    def hold(
        self,
        pivot: Pose,
        force_n: Axes,
        until: Until,
        *,
        within_m: float,
        frees_yaw: bool = False,
        path: Callable[[float], Pose] | None = None,
        duration_s: float = 0.02,
        deepest_m: float = math.inf,
    ) -> Generator[None, None, MoveResult]:
        """Forces are along the pivot's axes, laid into the face that has the opening."""
        load_n = min(math.hypot(*(part or 0.0 for part in force_n)), self.force_n)
        wrench = Wrench(
            force_n,
            (None, None, 0.0 if frees_yaw else None),
            about=pivot,
            fixed_axes=None if self.hole.is_shaft else self.sliding_axes(pivot),
            bias_nm=self._bias_nm_per_n * load_n,
            deepest_m=deepest_m,
            bias_n=self._bias_n.tolist(),
        )
        lift = (-HOVER_M * self.level.rotate(DOWN)).tolist()
        return (
            yield from self.arm.hold(
                wrench, path, duration_s, until=until, on=self._frame, within_m=within_m, way_back_shift=lift
            )
        )

    def sliding_axes(self, pivot: Pose) -> Pose:
        """In the base's frame. The opening is in the fixture's face, or over a shaft in the part's own."""
        held = self.arm.command @ pivot
        if self.hole.is_shaft:
            return held
        x, y, _ = (self.level.inverse() @ held).rotate((1.0, 0.0, 0.0))
        return self.level @ Pose.from_rotation_vector((0.0, 0.0, math.atan2(y, x)))

    def glide(self, end: Pose, low_point: Sequence[float]) -> Iterator[None]:
        """Lift clear of the surface, and go over to this pose. The part's low point leads."""
        # It starts from where the part no longer presses, so that it can be retraced to there.
        start, point = self.arm.command @ Pose((0.0, 0.0, -HOVER_M)), Pose(low_point)
        first, last = (self.level.inverse() @ pose @ point for pose in (start, end))
        turn = (first.inverse() @ last).rotation_vector
        lift_m = max(self._lowest_m(), 0.0) + self.hover_m + self.hole.edge_lead_m
        rising_share = min(0.25 + lift_m / 0.02, 0.5)

        def pose_at(share: float) -> Pose:
            across = _eased(max(share - 0.6 * rising_share, 0.0) / (1.0 - 0.6 * rising_share))
            position = first.position + across * (last.position - first.position)
            position[2] -= lift_m * _eased(min(share / rising_share, 1.0)) * (1.0 - across**3)
            low_point = Pose(position, first.xyzw) @ Pose.from_rotation_vector(across * turn)
            return self.level @ low_point @ point.inverse()

        yield from self.arm.glide(pose_at, _TILTING_S)

    def lift_out(self) -> Generator[None, None, bool]:
        """Straight up, and giving way. Says whether the part came free: one that does not is held by its hole."""
        start, face = self.arm.setpoint, Pose((0.0, 0.0, self.hole.tip_m))
        lift_m = max(self._lowest_m(), 0.0) + self.hole.edge_lead_m + HOVER_M
        way = -lift_m * self.level.rotate(DOWN)
        result = yield from self.hold(
            face,
            (0.0, 0.0, None),
            Until(),
            within_m=0.01,
            frees_yaw=not self.hole.is_round,
            path=lambda share: Pose(share * way) @ start,
            duration_s=lift_m * self.stiffness_n_per_m * self.arm.reaction_s / self.force_n,
        )
        return result.ending != "contact"

    def lay_flat(self) -> Iterator[None]:
        """Press the part on the surface beside the aim, which turns it upright in the fingers and shows the height."""
        hole, face = self.hole, Pose((0.0, 0.0, self.hole.tip_m))
        above_m = self.hover_m + hole.half_length_m * math.sin(_FURTHEST_TURN_RAD)
        yield from self.glide(self.level @ Pose((hole.capture_m + _BESIDE_M, 0.0, -above_m)), face.xyz)
        lies_flat = Until(2.0 * LONGEST_STAGE_S, rests=True, travel_m=above_m + 0.5 * hole.depth_m)
        yield from self.hold(
            face, (None, 0.0, _FLATTENING_SHARE * self.force_n), lies_flat, within_m=2.0 * above_m + hole.depth_m
        )
        if (below_m := self.depth_m()) < self.hover_m:
            self.level, self.hover_m = self.level @ Pose((0.0, 0.0, below_m)), HOVER_M

    def weigh(self) -> Iterator[None]:
        """In the air: note what the sensor reads, of the part's weight and its own errors."""
        readings: list[tuple[float, ...]] = []
        until_s = self._leaf.time_s + _WEIGHING_S
        while self._leaf.time_s < until_s:
            yield
            readings += [force_n for _, force_n in self.arm.readings]
        self._bias_n = np.mean(readings, axis=0) if readings else self._bias_n

    def level_here(self) -> Pose:
        """Like `level`, but with the place and the yaw that the part has now, standing about upright."""
        face = self.level.inverse() @ self.arm.command @ Pose((0.0, 0.0, self.hole.tip_m))
        return self.level @ Pose.from_rotation_vector((0.0, 0.0, face.rotation_vector[2]), (*face.xyz[:2], 0.0))

    def seated_pose(self) -> Pose:
        """The tool with the part seated, if that now stands in the mouth."""
        return self.level_here() @ Pose((0.0, 0.0, self.hole.depth_m))

    def short_m(self) -> float:
        """How much deeper the part should go, to be well in the hole."""
        hole = self.hole
        if hole.pitch_m and hole.thread_depth_m > hole.depth_m - hole.chamfer_m - INSIDE_M:
            # It may ride on the thread's first turn, right at the end of the chamfers.
            return 0.6 * hole.chamfer_m + 0.5 * INSIDE_M - self.depth_m()
        inside_m = min(hole.chamfer_m + INSIDE_M, 0.6 * hole.depth_m)
        # The middle of a part that is askew is below the surface while one edge still lies on the rim.
        return max(min(inside_m + 1.5 * hole.edge_lead_m, 0.4 * hole.depth_m), inside_m) - self.depth_m()

    def is_inside(self) -> bool:
        cosine = self.arm.setpoint.rotate(DOWN) @ self.level.rotate(DOWN)
        return bool(cosine > math.cos(_UPRIGHT_RAD + 2.0 * self.hole.askew_rad)) and self.short_m() < 0.5 * INSIDE_M

    def depth_m(self, point: Sequence[float] | None = None) -> float:
        """How far below the surface a point of the part is: by default, the middle of its leading face."""
        in_level = self.level.inverse() @ self.arm.command @ Pose(point or (0.0, 0.0, self.hole.tip_m))
        pressed_m = -float(self.read_force_n() @ self.level.rotate(DOWN)) / self.stiffness_n_per_m
        return in_level.xyz[2] - self.hole.tip_m - pressed_m

    def _lowest_m(self) -> float:
        """A shaft may stand under any part of the face near the bore."""
        rim = self.hole.outline
        if self.hole.is_shaft:
            rim = rim * (1.0 + 2.0 * _SHAFT_MARGIN_M / np.linalg.norm(rim, axis=1, keepdims=True))
        return max(self.depth_m((x, y, self.hole.tip_m)) for x, y in rim.tolist())


def _eased(share: float) -> float:
    return share * share * (3.0 - 2.0 * share)
