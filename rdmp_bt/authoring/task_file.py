"""The model of a task file, and the libraries that it includes."""

from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

from pydantic import Field, WithJsonSchema

from rdmp_bt.authoring.cell_file import as_list
from rdmp_bt.authoring.sources import Sources
from rdmp_bt.files.document import Table, Text, location_of
from rdmp_bt.files.models import ONE_OR_MORE, Model, Name, NameOfFile, NameOfPart, Naming, VariableValue, validate
from rdmp_bt.files.problems import FileProblems, Location, Problem

COMMON_KEYS = ("name", "inverse")
# Among their keys, `name` is the ROS name. A name for the step itself stands beside the node.
NODES_WITH_OWN_NAME = ("ros_service", "ros_action")
_LONGEST_CHAIN = 20
# They are checked later, once their parameters are known.
_Steps = Annotated[Any, WithJsonSchema({"x-steps": "many"})]


class SubtreeEntry(Model):
    description: str | None = None
    """What the subtree does. Editors show this."""
    parameters: Any = None
    """A list of names, or names with their defaults. A name with no default must be given."""
    do: _Steps
    """The steps that it runs."""
    inverse: Any = None
    """The steps that undo it, where `reverse` should not work them out."""


class LibraryFile(Model):
    format: Literal["1"]
    """The version of the file format."""
    name: Name | None = None
    """What drawings and the journal call this task."""
    description: str | None = None
    """What the file is for, in your own words."""
    include: Annotated[list[NameOfFile], ONE_OR_MORE] = Field(default_factory=list)
    """Files whose subtrees, parameters and variables this one may use."""
    parameters: dict[Annotated[Name, Naming("parameter", defines=True)], Any] = Field(default_factory=dict)
    """Values for `$name`, which `--set` can replace. One with no value must be set."""
    variables: dict[Annotated[Name, Naming("variable", defines=True)], VariableValue] = Field(default_factory=dict)
    """Values that `set` changes and conditions read while the task runs."""
    subtrees: dict[Annotated[Name, Naming("step", defines=True)], SubtreeEntry] = Field(default_factory=dict)
    """Named groups of steps, each of which can be called like a node."""


class TaskFile(LibraryFile):
    cell: NameOfFile | None = None
    """The cell file, relative to this file. `--cell` overrides it."""
    skill: Annotated[Any, Naming("skill")] = None
    """The skill of the steps that name none."""
    max_recoveries: Any = None
    """A cap on the recoveries of the whole task."""
    pace: Annotated[Any, WithJsonSchema({"examples": ["demonstrated", "fastest"]})] = None
    """`demonstrated`, the default, or `fastest`: as fast as the cell's and the joints' limits allow."""
    tree: _Steps
    """The steps, which run in order."""
    given: dict[NameOfPart, Annotated[Any, Naming("frame")]] = Field(default_factory=dict)
    """For each simulated part, the frame where it starts when this task runs first, if not its own."""
    expect: dict[NameOfPart, Annotated[Any, Naming("frame")]] = Field(default_factory=dict)
    """For each simulated part, the frame where it should end."""


@dataclass(frozen=True)
class Subtree:
    name: Text
    defaults: dict[str, Any]
    """None for a parameter that must be given."""
    entry: Table


@dataclass
class Library:
    """What a task and its includes define."""

    subtrees: dict[str, Subtree] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    variables: dict[str, Any] = field(default_factory=dict)
    written_parameters: dict[str, Any] = field(default_factory=dict)
    """Before they are filled in."""
    is_whole: bool = True
    """False if an include could not be read, so that a name may be missing for that reason alone."""
    _included: set[str] = field(default_factory=set)

    def gather(self, document: Table, chain: list[str], sources: Sources, problems: list[Problem]) -> None:
        for reference in as_list(document.get("include")):
            if isinstance(reference, Text):
                self._include(reference, chain, sources, problems)
        self.parameters |= table_under(document, "parameters")
        self.written_parameters |= table_under(document, "parameters")
        self.variables |= table_under(document, "variables")
        for name, entry in table_under(document, "subtrees").items():
            if name in self.subtrees:
                first = self.subtrees[name].name.location
                problems.append(Problem(name.location, f"the subtree '{name}' is already defined at {first}"))
            elif isinstance(entry, Table):
                self.subtrees[name] = Subtree(name, _defaults(entry, problems), entry)
            else:
                self.is_whole = False

    def _include(self, reference: Text, chain: list[str], sources: Sources, problems: list[Problem]) -> None:
        name = sources.resolve(reference)
        if name in chain or len(chain) > _LONGEST_CHAIN:
            what = "in a cycle" if name in chain else f"more than {_LONGEST_CHAIN} deep"
            problems.append(
                Problem(reference.location, f"files include one another {what}: {' → '.join([*chain, name])}")
            )
        elif name not in self._included:
            self._included.add(name)
            try:
                document = sources.document(name, "library", problems, reference.location)
            except FileProblems as error:
                problems.extend(error.problems)
                self.is_whole = False
                return
            validate(
                TaskFile if "tree" in document else LibraryFile,
                without_empty(document),
                document.location,
                problems,
            )
            self.gather(document, [*chain, name], sources, problems)


def without_empty(document: Table) -> dict[str, Any]:
    """A section whose entries are all commented out counts as absent."""
    return {key: value for key, value in document.items() if value is not None or key not in TaskFile.model_fields}


def table_under(document: Table, key: str) -> dict[Any, Any]:
    value = document.get(key)
    return value if isinstance(value, dict) else {}


def _defaults(entry: Table, problems: list[Problem]) -> dict[str, Any]:
    defaults: dict[str, Any] = {}
    place: Location = location_of(entry.get("parameters"), entry.location)
    for declared in as_list(entry.get("parameters")):
        if isinstance(declared, dict | str):
            defaults |= declared if isinstance(declared, dict) else {declared: None}
        else:
            problems.append(Problem(place, "parameters are names, or names with defaults"))
    for name in defaults:
        if name in COMMON_KEYS or not name.isidentifier():
            reason = "every step has that key" if name in COMMON_KEYS else "use letters, digits and _"
            problems.append(Problem(location_of(name, place), f"a parameter cannot be called '{name}': {reason}"))
    return defaults
