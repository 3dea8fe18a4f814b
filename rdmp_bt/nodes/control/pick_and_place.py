"""`pick` and `place`, which stand for the usual steps with their recovery."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import Field, model_validator

from rdmp_bt.cell.holes import Hole
from rdmp_bt.cell.part_record import USUAL_GRIP_N
from rdmp_bt.cell.parts import standing_offset
from rdmp_bt.files.models import (
    ONE_OR_MORE,
    Distance,
    Force,
    Leeway,
    Moment,
    Name,
    PathOfFile,
    Placement,
    Size,
    mistake,
)
from rdmp_bt.geometry.frames import matching
from rdmp_bt.motion.trail import Trail
from rdmp_bt.nodes.control.flow import Sequence
from rdmp_bt.nodes.core.control import Control
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.core.rehearsal import Rehearsal
from rdmp_bt.nodes.core.reversing import Irreversible, Reversal, Text, as_step
from rdmp_bt.nodes.core.steps import SkillName, Step, Surroundings, known

Places = Annotated[Name, known("place")]


class Choice(NamedTuple):
    """Where the step goes this time."""

    frame: str
    lower_m: float = 0.0
    """For picking a part with another `tip` than the frame was made for."""
    payload_kg: float = 0.0
    """For picking a heavy part."""
    centre_m: float = 0.0
    """Of that part, along the tool's z axis."""


class NoChoice(Exception):
    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind


class Transfer(Sequence):
    """A `pick` or a `place`. Its steps are written for its first frame, and aimed at the one that it chooses."""

    class Parameters(Control.Parameters):
        skill: SkillName
        """The learned motion that leads there. The task's own `skill` is the default."""
        opening: Distance | None = None
        """Open the fingers only this wide, where there is no room to open them fully."""
        leave: Size | None = None
        """How far to go back afterwards. By default, the whole way."""

        @property
        def places(self) -> str:
            raise NotImplementedError

    _opposite: ClassVar[str]

    @classmethod
    def _choose(cls, parameters: Any, trail: Trail) -> Choice:
        raise NotImplementedError

    @classmethod
    def _opposite_keys(cls, step: Step, reversal: Reversal, frame: Any) -> dict[str, Any]:
        raise NotImplementedError

    def run(self) -> Ticks:
        trail = self._context.arm.trail
        if "choice" not in self._memory:
            try:
                self._remember(choice=list(self._choose(self.parameters, trail)))
            except NoChoice as reason:
                # The motion before may be flowing on towards this step's, and need not be braked.
                while self._context.arm.report.is_flowing:
                    yield
                self.fail(reason.kind, str(reason))
        self._take_up(self._step, self._memory)
        for node in self._descendants():
            node.parameters = node._step.parameters
        yield from super().run()

    @classmethod
    def _take_up(cls, step: Step, memory: Mapping[str, Any]) -> None:
        if "choice" not in memory:
            return
        frame, lower_m, payload_kg, centre_m = Choice(*memory["choice"])
        for inner in step.walk():
            fields = type(inner.parameters).model_fields if inner.parameters and not inner.children else {}
            changes: dict[str, Any] = {key: frame for key in ("to", "frame") if key in fields}
            if "offset" in fields:
                changes["offset"] = Placement(position=(0.0, 0.0, lower_m)) if lower_m else None
            if "mass" in fields:
                changes |= {"mass": payload_kg, "centre": (0.0, 0.0, centre_m)}
            if changes:
                inner.parameters = inner.parameters.model_copy(update=changes)

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        try:
            choice = cls._choose(step.parameters, rehearsal.trail)
        except NoChoice as reason:
            # After branches, the rehearsal does not know all that the run will.
            is_sure = all(spot.frame for spot in rehearsal.trail.parts.spots.values()) and not rehearsal.is_repeating
            if is_sure and reason.kind not in rehearsal.expected_faults:
                rehearsal.object_to(step, str(reason))
            choice = Choice(matching(step.parameters.places, rehearsal.frames)[0])
        rehearsal.choices.setdefault(step, set()).add(choice.frame)
        cls._take_up(step, {"choice": choice})
        super()._rehearse(step, rehearsal)

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        keys, (frame, *others) = reversal.keys_of(step), reversal.choices_of(step)
        if others:
            raise Irreversible("it goes to another frame in each round; loop with `for_each`")
        is_pattern = frame != step.parameters.places
        if not reversal.is_built_in(cls._opposite):
            if is_pattern:
                raise Irreversible(f"the name `{cls._opposite}`, which would undo it, has been given to something else")
            return reversal.keeping_original(reversal.in_reverse(step.children), step)
        written = frame if is_pattern else next(keys[key] for key in ("from", "into", "on") if key in keys)
        kept = {key: keys[key] for key in ("skill", "opening", "leave") if key in keys}
        opposite = cls._opposite_keys(step, reversal, written) | kept
        undone = [{cls._opposite: opposite["from"] if opposite.keys() == {"from"} else opposite}]
        is_plain = not is_pattern and keys.keys() <= {"from", "into", "on", *kept}
        return undone if is_plain else reversal.keeping_original(undone, step)


def _leaving(written: dict[str, Any]) -> Any:
    return {"partial_retract_to_phase": {"distance": written["leave"]}} if "leave" in written else "retract_along_path"


def _release(written: dict[str, Any]) -> Any:
    return {"release": {"width": written["opening"]}} if "opening" in written else "release"


def _declaring_payload(around: Surroundings) -> list[Any]:
    """The mass is filled in once the part has been chosen."""
    return [{"set_payload": "0"}] if around.has_heavy_parts else []


def _those_of(written: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: written[key] for key in keys if key in written}


class Pick(Transfer):
    """Go to a part, grasp it, and lift it. Fingers that land on it step aside, and those that find nothing leave."""

    class Parameters(Transfer.Parameters):
        shorthand = "from"
        from_: Places = Field(alias="from")
        """The frame where the part stands, or the hole that it is in. With a pattern: the first that still has a
        part."""
        force: Force = USUAL_GRIP_N
        """The gripping force."""
        quick: bool = False
        """Save time by assuming that the fingers are open. A finger that lands on the part then hits it hard."""

        @property
        def places(self) -> str:
            return self.from_

    _opposite = "place"
    _traits = Transfer._traits._replace(needs_empty_hand=True)

    @classmethod
    def _written_out(cls, parameters: Any, written: dict[str, Any], around: Surroundings) -> list[Any]:
        frame = around.first_match(parameters.from_)
        hole, release = around.holes.get(frame), _release(written)
        approach = {"skill": written["skill"], "to": frame} | ({} if parameters.quick else {"feel_for_part": "true"})
        step_back = {"partial_retract_to_phase": {"distance": "15 mm"}}
        give_up = [release, "retract_along_path", "give_up"]
        handlers = {
            "landed_on_part": [step_back, {"reaim": {"frame": frame, "strategy": "fingers", "within": "15 mm"}}],
            "blocked_grasp": [{"escalate": [{"do": [release, step_back]}, {"do": give_up}]}],
            "empty_grasp": give_up,
        }
        opening = {"release": {"width": written["opening"]} if "opening" in written else {}, "inverse": "skip"}
        attempt = [{"approach": approach}, as_step("grasp", _those_of(written, "force"))]
        return [
            *([] if parameters.quick and parameters.opening is None else [opening]),
            {"recover": {"attempts": "7", "try": attempt, "on_fault": handlers}},
            *(["unscrew"] if hole and hole.pitch_m else []),
            *_declaring_payload(around),
            _leaving(written),
        ]

    @classmethod
    def _choose(cls, parameters: Any, trail: Trail) -> Choice:
        if trail.parts.hand.is_holding:
            raise NoChoice("occupied", f"the hand still holds '{trail.parts.hand.part or 'a part'}'; `place` it first")
        frames = matching(parameters.from_, trail.planner.clearance.frames)
        kinds = {spot.frame: spot.kind for spot in trail.parts.spots.values() if spot.is_in_place}
        frame = frames[0] if frames == [parameters.from_] else next((each for each in frames if each in kinds), None)
        if frame is None:
            raise NoChoice("none_left", f"no part is left at '{parameters.from_}'")
        clearance = trail.planner.clearance
        if not (kind := kinds.get(frame)):
            return Choice(frame)
        part, lower_m = clearance.bodies.parts[kind], 0.0
        if frame not in clearance.bodies.holes:
            lower_m = standing_offset(clearance.bodies.parts, clearance.frames, frame, kind).xyz[2]
        if not part.is_heavy:
            return Choice(frame, lower_m)
        return Choice(frame, lower_m, part.mass, part.tip - part.height_m / 2.0)

    @classmethod
    def _opposite_keys(cls, step: Step, reversal: Reversal, frame: Any) -> dict[str, Any]:
        hole = reversal.hole_at(next(iter(reversal.choices_of(step))))
        if hole and hole.pitch_m:
            raise Irreversible("the torque to which its part was screwed down is not known")
        return {"into" if hole else "on": frame}


class Place(Transfer):
    """Put the held part into a hole, with recovery, or down on a surface. Then let go, and leave."""

    class Parameters(Transfer.Parameters):
        into: Places | None = None
        """A hole or a shaft. With a pattern, such as `pallet.hole_*`: the first that is free."""
        on: Places | None = None
        """Instead of `into`: a frame on a surface, z up, or a pattern of them. The part goes down until it rests."""
        against: Annotated[list[Name], ONE_OR_MORE] | None = None
        """With `on`: one or two of that frame's axes, along which to `push` it against walls."""
        force: Force | None = None
        """How hard to press."""
        within: Leeway | None = None
        """How far off the hole, the surface or the walls may be."""
        force_window: dict[str, Any] | None = None
        """The least and the most force of a press fit, as for `insert`."""
        click: Force | None = None
        """The drop in force that shows that a latch has snapped, as for `insert`."""
        band: PathOfFile | None = None
        """A file from `rdmp-bt band`. The force must keep to it on the way in."""
        torque: Moment | None = None
        """For a thread: the torque to which the part is screwed down."""

        @model_validator(mode="after")
        def _check(self) -> Self:
            if (self.into is None) == (self.on is None):
                raise mistake("give either 'into' or 'on'")
            others = ("against",) if self.into else ("force_window", "click", "band", "torque")
            if key := next((key for key in others if getattr(self, key)), None):
                raise mistake(f"'{key}' goes with '{'on' if self.into else 'into'}'")
            return self

        @property
        def places(self) -> str:
            return self.into or self.on or ""

    _opposite = "pick"

    @classmethod
    def _written_out(cls, parameters: Any, written: dict[str, Any], around: Surroundings) -> list[Any]:
        frames = around.matches(parameters.places)
        holes = [around.holes.get(frame) for frame in frames]
        if parameters.on and any(holes):
            raise mistake(f"'{parameters.on}' is a hole; write `into`")
        if parameters.into and around.is_known and not all(holes):
            advice = "declare it under the cell's `fixtures`, or write `on` for a surface"
            raise mistake(f"'{frames[holes.index(None)]}' is no hole; {advice}")
        target = {"skill": written["skill"], "to": frames[0]}
        steps = _setting_down(target, written) if parameters.on else _putting_in(target, written, parameters, holes[0])
        return [*steps, _release(written), *_declaring_payload(around), _leaving(written)]

    @classmethod
    def _choose(cls, parameters: Any, trail: Trail) -> Choice:
        hand, bodies = trail.parts.hand, trail.planner.clearance.bodies
        if not hand.may_hold and hand.state != "dropped":
            raise NoChoice("no_part", f"there is no part for '{parameters.places}'; `pick` one first")
        frames = matching(parameters.places, trail.planner.clearance.frames)
        if frames == [parameters.places]:
            return Choice(frames[0])
        taken = {spot.frame for spot in trail.parts.spots.values() if spot.is_obstacle}
        free = [frame for frame in frames if frame not in taken]
        if not free:
            raise NoChoice("none_free", f"no place at '{parameters.places}' is free")
        own = (frame for frame in free if bodies.part_at(trail.planner.clearance.frames, frame) in (hand.kind, None))
        return Choice(next(own, free[0]))

    @classmethod
    def _opposite_keys(cls, step: Step, reversal: Reversal, frame: Any) -> dict[str, Any]:
        """The `pick` that undoes this grasps the part as firmly as it was held to put it there."""
        grasp = next((each for each in reversal.leaves_before(step.children[-1]) if _is_grasp(each)), None)
        return {"from": frame} | reversal.borrowed(grasp, step, "force")


def _is_grasp(step: Step) -> bool:
    switch = step.node_class._switch(step.parameters)
    return switch is not None and switch.output is None and switch.is_on


def _setting_down(target: dict[str, Any], written: dict[str, Any]) -> list[Any]:
    if "against" not in written:
        return [{"set_down": target | _those_of(written, "force", "within")}]
    return [{"push": target | _those_of(written, "against", "force", "within")}]


def _putting_in(target: dict[str, Any], written: dict[str, Any], parameters: Any, hole: Hole | None) -> list[Any]:
    recovery = _those_of(written, "within")
    if hole and hole.pitch_m:
        if parameters.torque is None:
            raise mistake(f"'{target['to']}' has a thread, so give the `torque` to which the part is screwed down")
        return [{"screw": target | _those_of(written, "torque", "force") | {"recovery": recovery or "auto"}}]
    if hole and parameters.torque:
        raise mistake(f"'torque' needs a thread, and '{target['to']}' has none; give its fixture a `thread`")
    if hole and hole.meshing_turn_rad:
        recovery["turn_to_mesh"] = "true"
    forces = _those_of(written, "force", "force_window", "click", "band")
    return [{"insert": target | forces | {"recovery": recovery or "auto"}}]
