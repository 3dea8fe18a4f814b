"""What every method of searching does on the surface."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence

import numpy as np

from rdmp_bt.assembly.search.tilting import Tilt
from rdmp_bt.toolkit import HoleGeometry, LeafArm, MoveResult, Pose, Until, Wrench

# How far above the surface the part travels: room for a surface that is not level, and for the arm's lag.
HOVER_M = 0.0006
_TILTING_S, LONGEST_STAGE_S = 0.4, 6.0
# A tilted part's low point comes down this far from the walls, where the hole has room.
MARGIN_M = 0.004
# Of the press force: what it presses with while it slides.
SLIDING_SHARE = 0.7
# A part that sinks by this has found an edge, and it is in the hole once it is this far past the chamfer.
DROP_M, INSIDE_M = 0.0003, 0.001
_UPRIGHT_RAD = math.radians(2.0)
DOWN = (0.0, 0.0, 1.0)

Axes = tuple[float | None, float | None, float | None]


class Surface:
    """The held part on the face that has the opening."""

    def __init__(
        self,
        arm: LeafArm,
        frame: str,
        hole: HoleGeometry,
        level: Pose,
        force_n: float,
        stiffness_n_per_m: float,
        bias_nm: float,
        read_force_n: Callable[[], np.ndarray],
    ) -> None:
        self.arm = arm
        self.hole = hole
        self.level = level
        """The tool as it would stand with the part level on the surface, over the place that is aimed at."""
        self.force_n = force_n
        self.stiffness_n_per_m = stiffness_n_per_m
        self.read_force_n = read_force_n
        self._frame = frame
        self._bias_nm = bias_nm

    def hold(
        self,
        tilt: Tilt,
        force_n: Axes,
        yaw_nm: float | None,
        within_m: float,
        until: Until,
        path: Callable[[float], Pose] | None = None,
        duration_s: float = 0.02,
        deepest_m: float = math.inf,
    ) -> Generator[None, None, MoveResult]:
        """Slide along the face that has the opening: the fixture's, or over a shaft the part's own."""
        axes = None if self.hole.is_shaft else self.level @ tilt.axes
        wrench = Wrench(force_n, (None, None, yaw_nm), tilt.pivot, axes, self._bias_nm, deepest_m)
        lift = (-HOVER_M * self.level.rotate(DOWN)).tolist()
        return (
            yield from self.arm.hold(
                wrench, path, duration_s, until=until, on=self._frame, within_m=within_m, way_back_shift=lift
            )
        )

    def glide(self, upright: Pose, tilt: Tilt | None = None) -> Iterator[None]:
        """Lift clear of the surface, and go over to this place, there tilted. The part's low point leads."""
        # It starts from where the part no longer presses, so that it can be retraced to there.
        start = self.arm.command @ Pose((0.0, 0.0, -HOVER_M))
        end = tilt.tilted(upright, 1.0) if tilt else upright
        point = Pose(tilt.low_point if tilt else (0.0, 0.0, self.hole.tip_m))
        first, last = (self.level.inverse() @ pose @ point for pose in (start, end))
        turn = (first.inverse() @ last).rotation_vector
        lift_m = max(self._lowest_m(), 0.0) + HOVER_M
        rising_share = min(0.25 + lift_m / 0.02, 0.5)

        def pose_at(share: float) -> Pose:
            across = _eased(max(share - 0.6 * rising_share, 0.0) / (1.0 - 0.6 * rising_share))
            position = first.position + across * (last.position - first.position)
            position[2] -= lift_m * _eased(min(share / rising_share, 1.0)) * (1.0 - across**3)
            low_point = Pose(position, first.xyzw) @ Pose.from_rotation_vector(across * turn)
            return self.level @ low_point @ point.inverse()

        yield from self.arm.glide(pose_at, _TILTING_S)

    def short_m(self) -> float:
        """How much deeper the part should go, to be well in the hole."""
        return min(self.hole.chamfer_m + INSIDE_M, 0.6 * self.hole.depth_m) - self.depth_m()

    def is_inside(self) -> bool:
        is_upright = self.arm.setpoint.rotate(DOWN) @ self.level.rotate(DOWN) > math.cos(_UPRIGHT_RAD)
        return bool(is_upright) and self.short_m() < 0.5 * INSIDE_M

    def depth_m(self, point: Sequence[float] | None = None) -> float:
        """How far below the surface a point of the part is: by default, the middle of its leading face."""
        in_level = self.level.inverse() @ self.arm.command @ Pose(point or (0.0, 0.0, self.hole.tip_m))
        pressed_m = -float(self.read_force_n() @ self.level.rotate(DOWN)) / self.stiffness_n_per_m
        return in_level.xyz[2] - self.hole.tip_m - pressed_m

    def _lowest_m(self) -> float:
        """A shaft may stand under any part of the face near the bore."""
        rim = self.hole.outline
        if self.hole.is_shaft:
            rim = rim * (1.0 + 2.0 * MARGIN_M / np.linalg.norm(rim, axis=1, keepdims=True))
        return max(self.depth_m((x, y, self.hole.tip_m)) for x, y in rim.tolist())


def _eased(share: float) -> float:
    return share * share * (3.0 - 2.0 * share)
