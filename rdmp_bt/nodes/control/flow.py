"""Control flow that runs one child at a time."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from rdmp_bt.files.models import ONE_OR_MORE, Count, Name, NameOfFrame, mistake
from rdmp_bt.motion.trail import Trail
from rdmp_bt.nodes.core.conditions import Condition
from rdmp_bt.nodes.core.control import Control
from rdmp_bt.nodes.core.faults import Failure, handled_as
from rdmp_bt.nodes.core.foreseen_trail import ForeseenTrail
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.core.rehearsal import Rehearsal
from rdmp_bt.nodes.core.reversing import Reversal, Text
from rdmp_bt.nodes.core.steps import Branch, LoopBody, Step, Steps, known
from rdmp_bt.nodes.core.symbols import FALLBACK, SEQUENCE, Symbol
from rdmp_bt.nodes.core.tally import Tally
from rdmp_bt.nodes.core.traits import Traits

Branches = Annotated[list[Branch], Field(min_length=1)]


class Sequence(Control):
    """Run steps in order, until one fails. A plain list does the same."""

    class Parameters(Control.Parameters):
        shorthand = "do"
        do: Branches
        """The steps, in order."""

    _traits = Traits(acts=False, runs_in_a_row=True, keeps_order=True, opens_at_once=True)
    _symbol = SEQUENCE

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        undone = reversal.in_reverse(step.children)
        return [{step.kind: undone}] if undone and isinstance(step.written, dict) else undone

    def run(self) -> Ticks:
        while again := self._memory.get("again"):  # Steps that a clean-up had undone, before the run was resumed.
            yield from self._run_child(self._step.children[again[0]])
            self._remember(again=again[1:])
        for index in self._count("child", len(self._step.children)):
            yield from self._run_child(self._step.children[index])


class Loop(Control.Parameters):
    items: list[Any] | None = None
    """The values to loop over."""
    frames: NameOfFrame | None = None
    """Instead of `items`: every frame whose name matches, such as `tray.hole_*`."""
    as_: Name | None = Field(None, alias="as")
    """The parameter that holds each item. Without it: the item's own keys, or else `item`."""
    order: Literal["forward", "reverse"] = "forward"
    """With `reverse`, the last item comes first."""
    do: LoopBody
    """The steps to run for each item."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.items is None) == (self.frames is None):
            raise mistake("give either 'items' or 'frames'")
        return self


class ForEach(Sequence):
    """Run the steps once for each item."""

    Parameters = Loop  # type: ignore[assignment]

    _symbol = Symbol("decorator", "↻", counts="round", is_unrolled=True)

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        return reversal.loop(step)


class Fallback(Control):
    """Try branches in order, until one succeeds."""

    class Parameters(Control.Parameters):
        shorthand = "do"
        do: Branches
        """The branches, in the order in which they are tried."""
        on_fault: Annotated[list[Annotated[Name, known("fault kind or default")]], ONE_OR_MORE] = Field(["default"])
        """The kinds of fault after which the next branch is tried. By default, all."""

    _symbol = FALLBACK

    def run(self) -> Ticks:
        branches = self.parameters.do
        for index in self._count("child", len(branches)):
            try:
                yield from self._run_child(branches[index])
                return
            except Failure as failure:
                falls_through = any(kind in self.parameters.on_fault for kind in handled_as(failure.fault.kind))
                if failure.final or not falls_through or index == len(branches) - 1:
                    raise

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        first, *others = step.children
        # The branch before may have failed anywhere, and left its motions on the trail.
        with rehearsal.expecting(step.parameters.on_fault):
            stopped = rehearsal.trail_if_failed(first)
        ends = [rehearsal.trail]
        rehearsal.join(ends + [rehearsal.run_aside(branch, stopped) for branch in others])


class Retry(Control):
    """Run the steps again while they fail. To back out first, use `recover`."""

    class Parameters(Control.Parameters):
        attempts: Count = 3
        """How many times the steps may run, in total."""
        do: Steps
        """The steps to try."""

    _traits = Traits(acts=False, opens_at_once=True, tries_again=True)
    _symbol = Symbol("decorator", "↻", counter="attempt", counts="try")

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        return cls._undo_inside(step, reversal)

    def run(self) -> Ticks:
        for attempt in self._count("attempt", self.parameters.attempts):
            try:
                yield from self._run_child(self.parameters.do)
                return
            except Failure as failure:
                if failure.final or attempt == self.parameters.attempts - 1:
                    raise
            yield


class Repeat(Control):
    """Run the steps a number of times, or until a condition holds or a fault comes, whichever comes first."""

    class Parameters(Control.Parameters):
        times: Annotated[int, Field(ge=0)] | None = None
        """The most rounds to run."""
        until: Condition | None = None
        """Stop once this holds. It is checked before each round."""
        until_fault: Annotated[list[Annotated[Name, known("fault kind")]], ONE_OR_MORE] = Field(default_factory=list)
        """Kinds of fault that end it in success, such as `not_seen` or `none_left`."""
        do: Steps
        """The steps of one round."""

        @model_validator(mode="after")
        def _check(self) -> Self:
            if self.times is None and not self.may_end_early:
                raise mistake("give 'times', 'until' or 'until_fault'")
            return self

        @property
        def may_end_early(self) -> bool:
            return bool(self.until or self.until_fault)

    _symbol = Symbol("decorator", "↻", counter="round", counts="round")

    def run(self) -> Ticks:
        until = self.parameters.until
        for round_ in self._count("round", self.parameters.times):
            if self._memory.get("begun") != round_:
                if round_:
                    yield
                if until and until.holds(self._context):
                    return
                self._remember(begun=round_)
            try:
                yield from self._run_child(self.parameters.do)
            except Failure as failure:
                if failure.final or not set(handled_as(failure.fault.kind)) & set(self.parameters.until_fault):
                    raise
                return

    @classmethod
    def _tally(cls, step: Step, tally: Tally) -> None:
        times, until, rounds = step.parameters.times, step.parameters.until, 0
        while rounds != times and not (step.parameters.until_fault or tally.is_spent):
            if (is_over := until and until.holds_for(tally.known, tally.names)) is None and until:
                break
            if is_over:
                times = rounds
            else:
                tally.run(step.parameters.do)
                rounds += 1
        tally.note(step, rounds if rounds == times else None)
        if rounds != times:
            tally.may_run(step.parameters.do)

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        parameters, first, was_repeating = step.parameters, rehearsal.trail.copy(), rehearsal.is_repeating
        times, last, rounds, objections = parameters.times, first, 0, len(rehearsal.problems)
        if times == 0:
            return
        # Rounds that end where they began are all alike. Others add up, as a turn of the wrist does.
        while not rounds or (
            rounds != times and cls._needs_another_round(step, rehearsal, rounds, last, was_repeating)
        ):
            last, rehearsal.is_repeating = rehearsal.trail.copy(), was_repeating or rounds > 0
            with rehearsal.expecting(parameters.until_fault):
                rehearsal.run(parameters.do)
            rounds += 1
            if len(rehearsal.problems) > objections:
                break
        rehearsal.is_repeating, trail = was_repeating, rehearsal.trail
        if rounds != times:
            rehearsal.skip_rounds(parameters.do, None if parameters.may_end_early else times - rounds)
            if trail.known_pose and not trail.stands_like(last) and len(rehearsal.problems) == objections:
                rehearsal.warn(step, f"each round moves the arm on, and only the first {rounds} were checked")
        ends = [last] * (rounds != times) + [first] * parameters.may_end_early
        rehearsal.join([trail, *ends])

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        if step.parameters.times == 0:
            reversal.note_fixed(step, reversal.keys_of(step)["times"])
            return []
        if step.parameters.may_end_early:
            return cls._undo_counted(step, reversal)
        if step.parameters.times != 1:
            reversal.require_balanced(step.parameters.do, "a round")
        return cls._undo_inside(step, reversal)

    @classmethod
    def _undo_counted(cls, step: Step, reversal: Reversal) -> Text:
        """Where variables alone say when it ends, it is undone by as many rounds."""
        if (rounds := reversal.outcome_of(step)) is None:
            return super()._undo(step, reversal)
        if rounds > 1:
            reversal.require_balanced(step.parameters.do, "a round")
        undone = reversal.in_reverse(step.parameters.do.children) if rounds else []
        return [{step.kind: {"times": str(rounds), "do": undone}}] if undone else []

    @staticmethod
    def _needs_another_round(
        step: Step, rehearsal: Rehearsal, rounds: int, last: ForeseenTrail, is_inner: bool
    ) -> bool:
        if rounds == 1 and not is_inner:
            return bool(step.parameters.do.moves_arm)
        is_counted = not step.parameters.may_end_early and rehearsal.motions_left_to_repeat > 0
        return is_counted and not rehearsal.trail.stands_like(last)


class If(Control):
    """Choose by a condition, once."""

    class Parameters(Control.Parameters):
        condition: Condition
        """The condition to check."""
        then: Steps
        """The steps to run if it holds."""
        else_: Steps | None = Field(None, alias="else")
        """The steps to run if it does not."""

    _symbol = FALLBACK

    def run(self) -> Ticks:
        holds = self._remember_first("holds", self.parameters.condition.holds(self._context))
        if branch := self.parameters.then if holds else self.parameters.else_:
            yield from self._run_child(branch)

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        rehearsal.either([step.parameters.then, step.parameters.else_])

    @classmethod
    def _tally(cls, step: Step, tally: Tally) -> None:
        holds = step.parameters.condition.holds_for(tally.known, tally.names)
        tally.note(step, holds)
        if holds is None:
            for branch in step.children:
                tally.may_run(branch)
        elif branch := step.parameters.then if holds else step.parameters.else_:
            tally.run(branch)

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        """Where variables alone choose the branch, that one is undone."""
        if (holds := reversal.outcome_of(step)) is None:
            return super()._undo(step, reversal)
        branch = step.parameters.then if holds else step.parameters.else_
        if branch:
            reversal.require_balanced(branch, "its branch")
        return reversal.in_reverse(branch.children) if branch else []


class UnlessOnTrail(Sequence):
    """Make these motions, unless the trail already ends with them. `reverse` begins with it where a task left some."""

    class Parameters(Control.Parameters):
        shorthand = "do"
        do: Branches
        """Each is an `approach`, a `move` or a `move_joints`."""

        @model_validator(mode="after")
        def _check(self) -> Self:
            if any(not step.node_class._traits.lays_one_motion for step in self.do):
                raise mistake("only `approach`, `move` and `move_joints` can stand here")
            return self

    _traits = Traits(acts=False)

    @classmethod
    def _undo(cls, step: Step, reversal: Reversal) -> Text:
        """The reversed task leaves these motions open, as the first one did."""
        reversal.in_reverse([child for child in step.children if reversal.was_rehearsed(child)])
        return []

    def run(self) -> Ticks:
        if not self._remember_first("is_on_trail", _ends_with(self._context.arm.trail, self._step.children)):
            yield from super().run()

    @classmethod
    def _rehearse(cls, step: Step, rehearsal: Rehearsal) -> None:
        if not _ends_with(rehearsal.trail, step.children):
            super()._rehearse(step, rehearsal)


def _ends_with(trail: Trail, steps: list[Step]) -> bool:
    def as_laid(keys: Any) -> tuple[str | None, str | None, bool]:
        is_finished = not getattr(keys, "stop_short", 0.0) and getattr(keys, "stop_phase", 1.0) == 1.0
        return getattr(keys, "skill", None), getattr(keys, "to", None), is_finished

    laid = [(leg.skill, leg.plan.frame, leg.is_finished) for leg in trail.motions[-len(steps) :]]
    return laid == [as_laid(step.parameters) for step in steps]
