"""Putting a part down, and sliding it against one wall or into a corner."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from rdmp_bt.assembly.set_down import set_down
from rdmp_bt.toolkit import DryRun, Force, Leaf, LeafCell, Leeway, Pose, SkillKeys, SurfaceName, Undoing, Until, Wrench

_AXES = {"x": (1.0, 0.0, 0.0), "-x": (-1.0, 0.0, 0.0), "y": (0.0, 1.0, 0.0), "-y": (0.0, -1.0, 0.0)}
# The part is put down this much further from a wall than that may be off.
_ROOM_M = 0.001
# What it slides along is pressed with this share of the push, so that no friction can pass for a wall.
_PRESSING_SHARE, _USUAL_N = 0.3, 6.0
# A wall bears at least this share of the push.
_BORNE_SHARE = 0.75
_LONGEST_S = 30.0
# As in simulation, on the measured arm.
_SLIDING_M_PER_S = 0.0015

Walls = Annotated[
    list[Literal["x", "-x", "y", "-y"]],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
    Field(min_length=1, max_length=2),
]


class Push(Leaf):
    """Put the held part down beside one wall or two, and slide it until it lies against them."""

    class Parameters(SkillKeys):
        to: SurfaceName
        """A frame on the surface, z up, under the part as it lies against the walls."""
        against: Walls
        """The axes of the frame `to` along which the walls stand, such as `-x`, or `[-x, y]` for a corner."""
        force: Force = _USUAL_N
        """How hard to push against each wall."""
        within: Leeway = 0.005
        """How far off a wall, or the surface, may be."""

        @model_validator(mode="after")
        def _check(self) -> Self:
            if len({axis[-1] for axis in self.against}) < len(self.against):
                raise ValueError("a corner has one wall along x, and one along y")
            return self

    moves_arm = flows_from_motion = needs_force_sensor = True

    def run(self) -> Iterator[None]:
        keys = self.parameters
        if "is_pushed" in self.memory:
            return
        yield from set_down(self, _beside_walls(keys, self.cell), None, keys.within)
        first, *others = keys.against
        yield from self._slide({first: 1.0}, turns_freely=True)
        for second in others:
            # The first wall has turned it into line, and that wall's friction would turn it out again.
            yield from self._slide({first: _PRESSING_SHARE, second: 1.0}, turns_freely=False)
            yield from self._slide({first: 1.0, second: 1.0}, turns_freely=False)

        # The frame goes to where the walls have put the part.
        frame, offset = self.cell.frame(keys.to), keys.offset.pose if keys.offset else Pose()
        found = frame.inverse() @ self.pose @ offset.inverse()
        turn = (0.0, 0.0, found.rotation_vector[2])
        self.cell.correct(keys.to, frame @ Pose.from_rotation_vector(turn, (*found.xyz[:2], 0.0)))
        self.memory["is_pushed"] = True
        self.arm.shortcut()

    @classmethod
    def rehearse(cls, parameters: Any, dry_run: DryRun) -> None:
        if dry_run.hand.is_empty:
            dry_run.object(f"there is no part for '{parameters.to}': the gripper has been opened; `grasp` one first")
        if math.sqrt(len(parameters.against)) * parameters.force > dry_run.hand.slip_force_n:
            dry_run.object(
                f"the part would slip in the fingers at about {dry_run.hand.slip_force_n:.3g} N; grasp harder"
            )
        standing = parameters.offset_by(dry_run.hand.standing_offset(parameters.to))
        dry_run.push_in(_beside_walls(standing, dry_run.cell))
        start, way = dry_run.setpoint, _way_to_walls(parameters, dry_run.cell)
        duration_s = float(np.abs(way).sum()) / _SLIDING_M_PER_S
        dry_run.glide(lambda share: start @ Pose(share * way), duration_s, is_exact=False)

    @classmethod
    def undo(cls, parameters: Any, undoing: Undoing) -> list[Any]:
        return undoing.retrace()

    def _slide(self, shares: dict[str, float], turns_freely: bool) -> Iterator[None]:
        """Press towards each of these walls with its share of the force, until the part rests at the last."""
        keys, wall = self.parameters, [*shares][-1]
        frame = self.cell.frame(keys.to)
        pushes = [share * keys.force * _direction(each, keys.to, self.cell).round() for each, share in shares.items()]
        x_n, y_n, _ = np.sum(pushes, axis=0).tolist()
        force_n = (x_n or None, y_n or None, _PRESSING_SHARE * keys.force)
        wrench = Wrench(force_n, (None, None, 0.0 if turns_freely else None), fixed_axes=frame)
        until, furthest_m = Until(_LONGEST_S, rests=True), 2.0 * (keys.within + _ROOM_M)
        result = yield from self.arm.hold(wrench, until=until, on=keys.to, within_m=furthest_m)
        borne_n = -result.force_n @ frame.rotate(_direction(wall, keys.to, self.cell))
        along = f"along {wall} of '{keys.to}'"
        if result.ending == "contact":
            self.fail("collision", f"the part met something beside its way {along}")
        if result.ending != "arrived":
            no_wall = f"no wall within {keys.within * 1e3:g} mm {along} held the part"
            self.fail("not_found", f"{no_wall}; it is missing, or the part has tipped over it")
        if borne_n < _BORNE_SHARE * keys.force:
            stopped = f"the part stopped {along} with {borne_n:.1f} N of {keys.force:g} N"
            self.fail("not_found", f"{stopped}, which shows no wall; give it more `force`")


def _direction(wall: str, frame: str, cell: LeafCell) -> NDArray[np.float64]:
    """In the tool's axes at the target. Those of a surface, as the cell file gives it, are the other way up."""
    return (cell.frame(frame).inverse() @ cell.drawn_frame(frame)).rotate(_AXES[wall])


def _way_to_walls(keys: Any, cell: LeafCell) -> NDArray[np.float64]:
    directions = [_direction(wall, keys.to, cell) for wall in keys.against]
    return np.asarray(np.sum(directions, axis=0) * (keys.within + _ROOM_M))


def _beside_walls(keys: Any, cell: LeafCell) -> Any:
    return keys.offset_by(Pose(-_way_to_walls(keys, cell)))
