"""From the steps as written to checked Steps: subtrees written out, loops unrolled, parameters filled in."""

import dataclasses
from collections import ChainMap
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic_core import PydanticCustomError

from rdmp_bt.authoring.names import Names
from rdmp_bt.authoring.registry import GIVING_WAY
from rdmp_bt.authoring.sources import Sources
from rdmp_bt.authoring.substitution import Substituter, as_shown
from rdmp_bt.authoring.task_file import COMMON_KEYS, NODES_WITH_OWN_NAME, Library, Subtree
from rdmp_bt.errors import InputError, unknown_name
from rdmp_bt.files.document import UNKNOWN, Table, Text, location_of, table_at, text_at
from rdmp_bt.files.models import Model, mistake, validate
from rdmp_bt.files.problems import FileProblems, Location, Problem
from rdmp_bt.geometry.frames import matching
from rdmp_bt.nodes.control.flow import ForEach, Loop, Sequence
from rdmp_bt.nodes.core.control import Control
from rdmp_bt.nodes.core.node import blamed_on
from rdmp_bt.nodes.core.steps import Call, Step, Surroundings, keys_with_steps
from rdmp_bt.nodes.leaves.unreadable import Unreadable
from rdmp_bt.nodes.toolkit.cell import HoleGeometries
from rdmp_bt.nodes.toolkit.leaf import Leaf

MAX_NODES = 12_000
MAX_NESTING = 50


@dataclass
class Expansion:
    """What all the scopes of one task share."""

    library: Library
    names: Names
    substituter: Substituter
    problems: list[Problem]
    sources: Sources
    files: dict[str, Model | None] = field(default_factory=dict)
    """The files that steps name, once read."""
    nodes: int = 0
    called: set[str] = field(default_factory=set)
    skill: Any = None
    """For steps that name none."""


def split_step(raw: Any, with_own_name: Container[str] = NODES_WITH_OWN_NAME) -> tuple[Any, Any, dict[str, Any]]:
    """A step's kind, its arguments, and the keys that every step takes, from inside or beside it."""
    if isinstance(raw, list):
        return "sequence", raw, {}
    if not isinstance(raw, dict):
        return raw, None, {}
    kinds = [key for key in raw if key not in COMMON_KEYS]
    if len(kinds) != 1:
        return None, None, {}
    arguments = raw[kinds[0]]
    common = {key: raw[key] for key in COMMON_KEYS if key in raw}
    if isinstance(arguments, dict):
        inner_keys = [key for key in COMMON_KEYS if key != "name" or kinds[0] not in with_own_name]
        common |= {key: arguments[key] for key in inner_keys if key in arguments}
        rest = {key: value for key, value in arguments.items() if key not in inner_keys}
        arguments = table_at(rest, arguments.location) if isinstance(arguments, Table) else rest
    return kinds[0], arguments, common


def _takes_skill(model: type[Model]) -> bool:
    return "skill" in model.model_fields and model.model_fields["skill"].is_required()


@dataclass(frozen=True)
class Scope:
    """Reads steps, at one place in the tree. A subtree sees its own parameters and the task's, not its caller's."""

    shared: Expansion
    bindings: Mapping[str, Any]
    location: Location
    called_from: tuple[Location, ...] = ()
    calling: tuple[str, ...] = ()
    depth: int = 0
    is_stand_in: bool = False
    """Whether these steps were written by a leaf, to stand in its place."""
    is_built_in: bool = False
    """Whether they are those of a node such as `pick`, whose names all mean the built-in nodes."""

    def substitute(self, raw: Any) -> Any:
        return self.shared.substituter.fill(raw, self.bindings, self.called_from)

    def require_known(self, what: str, name: str) -> None:
        self.shared.names.require(what, name)

    def has_variable(self, name: str) -> bool:
        return name in self.shared.names.variables

    def read_file(self, reference: Any, model: type[Model], what: str) -> Model:
        if not isinstance(reference, Text):
            raise mistake(f"expected the name of a {what} file")
        if UNKNOWN in reference:
            raise mistake(UNKNOWN)
        sources, files, problems = self.shared.sources, self.shared.files, self.shared.problems
        if (name := sources.resolve(reference)) not in files:
            files[name] = None
            try:
                document = sources.document(name, what, problems, reference.location)
                files[name] = validate(model, document, document.location, problems)
            except FileProblems as error:
                problems.extend(error.problems)
        if (read := files[name]) is None:
            raise mistake(UNKNOWN)
        return read

    def sequence(self, raw: Any, label: str) -> Step:
        inner = self._deeper(location_of(raw, self.location))
        if raw is None or raw == []:
            return inner._unreadable(f"'{label}' needs at least one step")
        children = [inner.step(entry) for entry in (raw if isinstance(raw, list) else [raw])]
        return Step("sequence", label, Sequence, None, inner.location, self.called_from, children)

    def step(self, raw: Any) -> Step:
        registry, subtrees = self.shared.names.registry, self.shared.library.subtrees
        built_in = [
            name for name in NODES_WITH_OWN_NAME if registry.is_built_in("nodes", name) and name not in subtrees
        ]
        kind, arguments, common = split_step(raw, built_in)
        inner = self._deeper(location_of(kind, location_of(raw, self.location)))
        if not isinstance(kind, str):
            keys = [f"'{key}'" for key in raw if key not in COMMON_KEYS] if isinstance(raw, dict) else []
            hint = f", but has {', '.join(keys)}; is a '-' or an indent missing?" if keys else ""
            return inner._unreadable(f"a step names one node{hint}")
        if kind in self.shared.library.subtrees and not self._means_built_in(kind):
            step = inner._call(self.shared.library.subtrees[kind], arguments)
        else:
            step = inner._node(kind, arguments)
        step.written = raw
        inner.check_inverse(common.get("inverse"))
        if (name := self.substitute(common.get("name"))) is not None:
            if isinstance(name, str) and name.strip():
                step.label = str(name)
            else:
                inner._object("'name' must be text", location_of(name, inner.location))
        return step

    def check_inverse(self, raw: Any) -> None:
        if raw not in (None, "skip", "none"):
            self.sequence(raw, "inverse")

    def _node(self, kind: str, arguments: Any) -> Step:
        try:
            node_class = self._class_of(kind)
        except InputError as error:
            return self._unreadable(str(error))
        model = node_class.Parameters
        if arguments is None:
            arguments = {}
        elif not isinstance(arguments, dict) and model.shorthand:
            arguments = {model.shorthand: arguments}
        elif not isinstance(arguments, dict):
            keys = ", ".join(model.keys_in_file())
            return self._unreadable(f"'{kind}' takes {f'keys and values ({keys})' if keys else 'no parameters'}")

        stated = arguments
        if self.shared.skill and _takes_skill(model) and "skill" not in arguments:
            arguments = table_at({**arguments, "skill": self.shared.skill}, location_of(arguments, self.location))

        found: list[Problem] = []
        parameters = validate(model, arguments, self.location, found, context=self)
        self.shared.problems.extend(dataclasses.replace(problem, called_from=self.called_from) for problem in found)
        if parameters is None:
            return self._unreadable(UNKNOWN)
        stated = {str(key): raw for key, raw in stated.items() if key not in keys_with_steps(model)}
        call = Call(str(kind), stated, self.substitute(stated))
        if node_class is ForEach:
            step = self._unroll(parameters, arguments["do"])
        elif issubclass(node_class, Leaf) and (other := self._stands_for(kind, node_class, parameters, arguments)):
            step = dataclasses.replace(self, is_stand_in=True).step(other)
            step.is_written_out = bool(step.children)
        else:
            step = self._plain_node(call, node_class, parameters, arguments)
        step.call = call
        return step

    def _class_of(self, kind: str) -> Any:
        registry, library = self.shared.names.registry, self.shared.library
        if registry.knows("nodes", kind):
            return registry.built_in("nodes", kind) if self._means_built_in(kind) else registry.get("nodes", kind)
        if not library.is_whole:
            raise InputError(UNKNOWN)
        if len(self.shared.problems) > 1000:
            raise InputError(f"unknown node '{kind}'")
        raise InputError(unknown_name("node", kind, [*registry.names("nodes"), *library.subtrees]))

    def _plain_node(self, call: Call, node_class: Any, parameters: Any, arguments: dict[str, Any]) -> Step:
        try:
            written_out = self._written_out(node_class, parameters, arguments)
        except PydanticCustomError as error:
            return self._unreadable(f"{call.kind}: {error.message()}")
        children = written_out or (node_class.children_of(parameters) if issubclass(node_class, Control) else [])
        shown = {key: as_shown(value) for key, value in call.filled.items()}
        if not children and any(UNKNOWN in text for text in shown.values()):
            return self._unreadable(UNKNOWN)
        step = Step(call.kind, call.kind, node_class, parameters, self.location, self.called_from, children, shown)
        step.is_written_out = bool(written_out)
        return step

    def _written_out(self, node_class: Any, parameters: Any, arguments: dict[str, Any]) -> list[Step]:
        """The steps that a node such as `pick` stands for. Most nodes have none."""
        if not issubclass(node_class, Control):
            return []
        cell = self.shared.names.cell
        has_heavy_parts = cell is not None and any(part.is_heavy for part in cell.declared.parts.values())
        around = Surroundings(cell.frames if cell else None, cell.holes if cell else {}, has_heavy_parts)
        steps = node_class._written_out(parameters, dict(arguments), around) or []
        inner = dataclasses.replace(self, is_built_in=True)
        return [inner.step(each) for each in steps]

    def _call(self, subtree: Subtree, arguments: Any) -> Step:
        name, defaults = str(subtree.name), subtree.defaults
        self.shared.called.add(name)
        if name in self.calling:
            return self._unreadable(f"subtrees call one another in a cycle: {' → '.join([*self.calling, name])}")
        if arguments is not None and not isinstance(arguments, dict):
            if not defaults:
                return self._unreadable(f"the subtree '{name}' takes no parameters")
            arguments = {next(iter(defaults)): arguments}
        given = {key: value for key, value in self.substitute(arguments or {}).items() if value is not None}
        for key in (key for key in arguments or {} if key not in defaults):
            self._object(f"{name}: {unknown_name('parameter', key, defaults)}", location_of(key, self.location))
        task_parameters, bindings = self.shared.library.parameters, {}
        for key, default in defaults.items():
            if key not in given and default is None:
                self._object(f"{name}: the parameter '{key}' is missing", self.location)
                default = text_at(UNKNOWN, self.location)
            bindings[key] = given[key] if key in given else self.shared.substituter.fill(default, task_parameters)
        inner = dataclasses.replace(
            self,
            bindings=ChainMap(bindings, task_parameters),
            called_from=(*self.called_from, self.location),
            calling=(*self.calling, name),
        )
        step = inner.sequence(subtree.entry.get("do"), name)
        step.kind, step.shown = "subtree", {str(key): as_shown(value) for key, value in bindings.items()}
        step.bindings, step.call = bindings, Call(name, arguments or {}, bindings)
        return step

    def _unroll(self, loop: Loop, body: Any) -> Step:
        items = loop.items or []
        if loop.frames is not None:
            cell = self.shared.names.cell
            frames = matching(loop.frames, cell.frames) if cell else []
            if cell and not frames:
                return self._unreadable(f"no frame of the cell matches '{loop.frames}'")
            items = [text_at(frame, self.location) for frame in frames or [UNKNOWN]]
        rounds = []
        for item in reversed(items) if loop.order == "reverse" else items:
            bound = item if isinstance(item, dict) and loop.as_ is None else {loop.as_ or "item": item}
            rounds.append(dataclasses.replace(self, bindings={**self.bindings, **bound}).sequence(body, "item"))
            rounds[-1].shown = {str(key): as_shown(value) for key, value in bound.items()}
            rounds[-1].bindings = bound
        return Step("for_each", "for_each", ForEach, loop, self.location, self.called_from, rounds)

    def _means_built_in(self, kind: str) -> bool:
        """What a leaf stands for means the built-in node, even where the user has given its name to something else."""
        return self.is_built_in or (self.is_stand_in and ("nodes", kind) in GIVING_WAY)

    def _stands_for(self, kind: str, leaf_class: type[Leaf], parameters: Any, arguments: dict[str, Any]) -> Any:
        if not leaf_class._has_hook("stands_for"):
            return None
        cell = self.shared.names.cell
        with blamed_on(kind):
            return leaf_class.stands_for(parameters, dict(arguments), HoleGeometries(cell.holes if cell else {}))

    def _deeper(self, location: Location) -> "Scope":
        self.shared.nodes += 1
        if self.shared.nodes > MAX_NODES or self.depth >= MAX_NESTING:
            limit = f"{MAX_NESTING} levels" if self.depth >= MAX_NESTING else f"{MAX_NODES:,} nodes"
            message = f"the tree grows past the limit of {limit}, with subtrees and loops written out"
            raise FileProblems([Problem(location, message, self.called_from[-3:])])
        return dataclasses.replace(self, location=location, depth=self.depth + 1)

    def _object(self, message: str, location: Location) -> None:
        self.shared.problems.append(Problem(location, message, self.called_from))

    def _unreadable(self, message: str) -> Step:
        self._object(message, self.location)
        return Step("?", "?", Unreadable, None, self.location)
