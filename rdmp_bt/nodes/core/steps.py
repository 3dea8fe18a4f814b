"""A checked step of a task, and the types that a node's parameters can have."""

import functools
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar, NamedTuple, Protocol

from pydantic import PlainValidator, ValidationInfo, WithJsonSchema, model_validator
from pydantic_core import CoreSchema, core_schema

from rdmp_bt.cell.holes import Hole
from rdmp_bt.files.document import Table, Text, table_at
from rdmp_bt.files.models import Model, Name, Naming, PathOfFile
from rdmp_bt.files.problems import Location, SourceFile
from rdmp_bt.geometry.frames import matching


class Call(NamedTuple):
    """The node or subtree that an author has named, with the keys that hold no steps."""

    kind: str
    stated: Mapping[str, Any]
    """With their `$names`."""
    filled: Mapping[str, Any]


@dataclass(eq=False)
class Step:
    """One node of the tree, with parameters filled in, loops unrolled and subtrees written out."""

    kind: str
    label: str
    node_class: Any
    """The class of Node that runs it."""
    parameters: Any
    location: Location
    called_from: tuple[Location, ...] = ()
    children: "list[Step]" = field(default_factory=list)
    shown: dict[str, str] = field(default_factory=dict)
    """The parameters as their author wrote them."""
    is_recovery: bool = False
    is_retried: bool = False
    """Whether it stands in a `retry` or a `recover`."""
    is_alongside: bool = False
    """Whether other steps may run beside it, as in a `parallel`."""
    is_fastest: bool = False
    """Whether its task has `pace: fastest`."""
    flows_on: bool = False
    """Whether it does, and a motion is sure to follow this leaf at once."""
    path: str = ""
    """Unique in its task, and the same in every run."""
    written: Any = None
    """The step as it stands in the file, with its `$names`."""
    call: Call | None = None
    """None for a list of steps, such as a `do`."""
    is_written_out: bool = False
    """Whether it stands for steps that are in no file, as a `pick` does, or an `insert` with `recovery`."""
    bindings: dict[str, Any] | None = None
    """For a subtree, or a round of a loop: the values of the names that it binds."""

    @classmethod
    def __get_pydantic_core_schema__(cls, source: type, handler: Any) -> CoreSchema:
        return core_schema.is_instance_schema(cls)

    def walk(self) -> "Iterator[Step]":
        pending = [self]
        while pending:
            yield (step := pending.pop())
            pending.extend(reversed(step.children))

    @property
    def moves_arm(self) -> bool:
        """Whether it, or any step inside it, does."""
        return any(step.node_class.moves_arm for step in self.walk())

    @property
    def may_give_way(self) -> bool:
        """Whether any step inside it lets the arm yield to a force, as it may where no other can be moving that."""
        return any(step.node_class._traits.gives_way and not step.is_alongside for step in self.walk())


def unwritten_step(node_class: Any, path: str, parameters: Any = None, children: list[Step] | None = None) -> Step:
    """A step that stands in no file."""
    nowhere = Location(SourceFile(path, []), 0, 0)
    return Step(path, path, node_class, parameters, nowhere, children=children or [], path=path)


class UnreadSteps:
    """The type of a loop's body, which is read once for each item."""


class Surroundings(NamedTuple):
    """What a node that stands for others may know of the cell, as it writes them out."""

    frames: Iterable[str] | None
    """None if the cell could not be read."""
    holes: Mapping[str, Hole]
    has_heavy_parts: bool

    @property
    def is_known(self) -> bool:
        return self.frames is not None

    def matches(self, pattern: str) -> list[str]:
        return matching(pattern, self.frames or ()) or [pattern]

    def first_match(self, pattern: str) -> str:
        return self.matches(pattern)[0]


class StepReader(Protocol):
    """What the validators below need from whoever is reading the task."""

    def substitute(self, raw: Any) -> Any: ...
    def sequence(self, raw: Any, label: str) -> Step: ...
    def step(self, raw: Any) -> Step: ...
    def require_known(self, what: str, name: str) -> None: ...
    def has_variable(self, name: str) -> bool: ...
    def read_file(self, reference: Any, model: type[Model], what: str) -> Model: ...


class Parameters(Model):
    """A node's parameters: one field each, with its description in a string below it."""

    shorthand: ClassVar[str | None] = None
    """The field that a lone value fills, as in `wait: 1 s`."""

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, raw: Any, info: ValidationInfo) -> Any:
        """Steps are left as written, because a loop among them may bind more names."""
        if info.context is None or not isinstance(raw, dict):
            return raw
        left_alone = keys_with_steps(cls)
        filled = {key: value if key in left_alone else info.context.substitute(value) for key, value in raw.items()}
        return table_at(filled, raw.location) if isinstance(raw, Table) else filled


@functools.cache
def keys_with_steps(model: type[Parameters]) -> frozenset[str]:
    return frozenset(info.alias or name for name, info in model.model_fields.items() if _has_steps(info.annotation))


def _has_steps(annotation: Any) -> bool:
    if isinstance(annotation, type) and issubclass(annotation, Parameters):
        return bool(keys_with_steps(annotation))
    return annotation in (Step, UnreadSteps) or any(map(_has_steps, typing.get_args(annotation)))


def _reader(info: ValidationInfo) -> StepReader:
    return typing.cast(StepReader, info.context)


class _Known(Naming):
    def __get_pydantic_core_schema__(self, source: type, handler: Any) -> CoreSchema:
        return core_schema.with_info_wrap_validator_function(self._check, handler(source))

    def _check(self, raw: Any, as_name: Callable[[Any], str], info: ValidationInfo) -> str:
        name = as_name(raw)
        if info.context is not None:
            # Only the text as it was read knows where it was written.
            _reader(info).require_known(self.what, raw if isinstance(raw, Text) else name)
        return name


def known(what: str) -> Naming:
    """Check a name against those that the cell and the task declare."""
    return _Known(what)


def is_variable(name: Any, info: ValidationInfo) -> bool:
    return isinstance(name, str) and info.context is not None and _reader(info).has_variable(name)


def read_from_file(model: type[Model], what: str) -> PlainValidator:
    """For a key whose value names a file, relative to the one that it is written in."""

    def read(raw: Any, info: ValidationInfo) -> Model | None:
        return None if raw in (None, "none") else _reader(info).read_file(raw, model, what)

    return PlainValidator(read, json_schema_input_type=PathOfFile)


Steps = Annotated[
    Step,
    PlainValidator(lambda raw, info: _reader(info).sequence(raw, (info.field_name or "do").rstrip("_"))),
    WithJsonSchema({"x-steps": "many"}),
]
LoopBody = Annotated[UnreadSteps, PlainValidator(lambda raw: UnreadSteps()), WithJsonSchema({"x-steps": "many"})]
Branch = Annotated[Step, PlainValidator(lambda raw, info: _reader(info).step(raw)), WithJsonSchema({"x-steps": "one"})]
FrameName = Annotated[Name, known("frame")]
SurfaceName = Annotated[Name, known("surface")]
StrategyName = Annotated[Name, known("strategy")]
SkillName = Annotated[Name, known("skill")]
InputName = Annotated[Name, known("input")]
VariableName = Annotated[Name, known("variable")]
