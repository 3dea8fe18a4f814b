"""Inserting a part, and making sure that it is seated: prepare, move, judge."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import model_validator

from rdmp_bt.assembly.auto_recovery import Recovery, with_recovery
from rdmp_bt.assembly.band import Band
from rdmp_bt.assembly.checking import check_insertion
from rdmp_bt.assembly.stroke import Stroke
from rdmp_bt.toolkit import (
    DryRun,
    Force,
    ForceOrZero,
    HoleGeometry,
    Keys,
    Leaf,
    Leeway,
    SkillKeys,
    Undoing,
    read_from_file,
)

# As in simulation, on the measured arm: building up the press on the bottom, and a press of its own after a fit.
_SEAT_CHECK_S, _SEAT_CHECK_OF_FIT_S = 0.2, 0.65


class ForceWindow(Keys):
    min: ForceOrZero = 0.0
    """The force that the way in must reach. Less is a `loose_fit`."""
    max: Force
    """The most force with which it presses."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min >= self.max:
            raise ValueError("'min' must be below 'max'")
        return self


class Insert(Leaf):
    """Run a skill into a hole, giving way sideways, then press to make sure that the part is seated."""

    class Parameters(SkillKeys):
        force: Force | None = None
        """How hard to press near the target, instead of the cell's `insert_threshold`."""
        tolerance: Leeway | None = None
        """How far short of the bottom a part may stop. By default 0.4 mm in a hole, whose rim is touched if that is
        needed to tell, and 2 mm elsewhere."""
        force_window: ForceWindow | None = None
        """For a press fit, `{min: …, max: …}`: it presses up to `max`, and the way in must take at least `min`."""
        click: Force | None = None
        """The force must drop by at least this on the way in, past the chamfer, as when a latch snaps."""
        band: Annotated[Band | None, read_from_file(Band, "band")] = None
        """A file from `rdmp-bt band`. The force must keep to it on the way in."""
        check_seat: bool = True
        """With false, reaching the target is enough: for a hole with no bottom."""
        meshes: bool = False
        """For a gear that a `search` will turn: its first stop where teeth may meet is a `jam`, with no rocking."""
        recovery: Recovery = None
        """`auto` is the usual `recover`. Or any of `attempts`, `strategy`, `within`, `search` and `turn_to_mesh`."""

    moves_arm = flows_from_motion = needs_force_sensor = seats_part = True

    @classmethod
    def stands_for(cls, parameters: Any, written: dict[str, Any], holes: Mapping[str, HoleGeometry]) -> Any:
        if parameters.recovery is None:
            return None
        insert = {key: value for key, value in written.items() if key != "recovery"}
        hole = holes.get(parameters.to)
        if parameters.recovery.turn_to_mesh and hole and hole.meshing_turn_rad:
            insert.setdefault("meshes", "true")
        return with_recovery("insert", insert, parameters.recovery, hole)

    @classmethod
    def undo(cls, parameters: Any, undoing: Undoing) -> list[Any]:
        return undoing.retrace(by="extract", keeps_original=False)

    @classmethod
    def rehearse(cls, parameters: Any, dry_run: DryRun) -> None:
        check_insertion(parameters, dry_run)
        dry_run.push_in(parameters)
        if parameters.check_seat:
            dry_run.takes(_SEAT_CHECK_OF_FIT_S if parameters.force_window or parameters.click else _SEAT_CHECK_S)

    def run(self) -> Iterator[None]:
        if self.hand.has_seated:
            return
        with self.hand.attempt(self.parameters.to) as attempt:
            yield from self.arm.take_up(self.parameters)
            stroke = Stroke(self, attempt)
            verdict = yield from stroke.run()
            if verdict.state == "jammed" and stroke.may_be_askew:
                self.note(f"{verdict.reason}; turning it into line")
                yield from stroke.straighten()
                stroke = Stroke(self, attempt)
                verdict = yield from stroke.run()
            if verdict.needs_mouth:
                self.note(f"{verdict.reason}; feeling for the rim")
                yield from stroke.feel_rim()
                stroke = Stroke(self, attempt)
                verdict = yield from stroke.run()

            if verdict.state == "jammed" and self.parameters.meshes:
                attempt.notes["has_jammed"] = True
            if verdict.state == "missed":
                self.cell.note_miss(self.parameters.to, stroke.result, is_level=stroke.has_met_surface_level())
            if verdict.state != "seated":
                self.fail(verdict.fault, verdict.reason, stroke.result.peak_force_n)
            attempt.seat(stroke.result)
