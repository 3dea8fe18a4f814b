"""YAML as text, lists and tables that know where they were written.

Scalars stay text until a model gives them a type. So `no` and `010` can be names, and `1e-2` a number.
"""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

import yaml

from rdmp_bt.files.problems import FileProblems, Location, Problem, SourceFile
from rdmp_bt.files.text import decode
from rdmp_bt.files.units import DECIMAL_COMMA

MAX_FILE_BYTES = 4_000_000
MAX_DEPTH = 100
MAX_VALUES = 200_000
# Stands for a value that is not known. Mistakes that only follow from it are not reported.
UNKNOWN = "\ufffdunknown\ufffd"

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = {None, "!", *(f"tag:yaml.org,2002:{tag}" for tag in ["str", "int", "float", "bool", "map", "seq"])}
_BAD_CHARACTER = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]")
_SPACE_LOOK_ALIKES = re.compile("^[ \u00a0]+|(?<=[:,-])\u00a0", re.MULTILINE)


class Text(str):
    location: Location


class Items(list[Any]):
    location: Location


class Table(dict[Any, Any]):
    location: Location


def text_at(value: str, location: Location) -> Text:
    text = Text(value)
    text.location = location
    return text


def table_at(entries: dict[Any, Any], location: Location) -> Table:
    table = Table(entries)
    table.location = location
    return table


def items_at(values: list[Any], location: Location) -> Items:
    items = Items(values)
    items.location = location
    return items


def location_of(value: object, otherwise: Location) -> Location:
    return getattr(value, "location", otherwise)


def plain(value: Any) -> Any:
    """The same value in built-in types."""
    if isinstance(value, dict):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [plain(entry) for entry in value]
    return str(value) if isinstance(value, str) else value


def has_decimal_comma(values: Sequence[object]) -> bool:
    """Whether YAML seems to have split a number such as 0,5 in two."""
    return any(
        isinstance(whole, Text)
        and isinstance(fraction, Text)
        and whole.lstrip("+-").isdigit()
        and fraction[:1].isdigit()
        and fraction.location.line == whole.location.line
        and fraction.location.column == whole.location.column + len(whole) + 1
        for whole, fraction in itertools.pairwise(values)
    )


def _with_plain_spaces(text: str) -> str:
    return _SPACE_LOOK_ALIKES.sub(lambda match: " " * len(match[0]), text)


def yaml_events(text: str) -> Iterator[Any]:
    """Their marks count the characters of this text."""
    return yaml.parse(_with_plain_spaces(text), _LOADER)


def is_null(scalar: yaml.ScalarEvent) -> bool:
    return not scalar.style and scalar.tag is None and scalar.value in _NULLS


def parse_value(text: str, name: str, problems: list[Problem], included_from: Location | None = None) -> Any:
    """Parse YAML. Mistakes that leave the rest readable join `problems`; others are raised."""
    text = _with_plain_spaces(text)
    return _Reader(text, SourceFile(name, text.split("\n"), included_from), problems).read()


def parse_table(content: bytes, name: str, problems: list[Problem], included_from: Location | None = None) -> Table:
    """Parse a file that must hold keys and values."""
    text = decode(content, name)
    value = parse_value(text, name, problems, included_from)
    if not isinstance(value, Table):
        start = Location(SourceFile(name, text.split("\n"), included_from), 1, 1)
        found = "the file is empty" if value is None else "this is not a file of keys and values"
        raise FileProblems([Problem(start, f"{found}; it should begin with its format, such as 'format: 1'")])
    return value


class _Reader:
    """Builds values from parser events, so that limits apply before any memory is spent."""

    def __init__(self, text: str, file: SourceFile, problems: list[Problem]) -> None:
        self._text = text
        self._file = file
        self._problems = problems
        self._events = yaml_events(text)
        self._anchors: dict[str, tuple[Any, int, int]] = {}
        self._values = 0
        self._deepest = 0

    def read(self) -> Any:
        if bad := _BAD_CHARACTER.search(self._text):
            before = self._text[: bad.start()]
            place = Location(self._file, before.count("\n") + 1, len(before) - before.rfind("\n"))
            self._refuse(place, f"the control character {bad[0]!r} cannot stand in a YAML file")
        document = None
        try:
            for event in self._events:
                if isinstance(event, yaml.DocumentStartEvent):
                    value = self._value(next(self._events), 0)
                    if document is not None and value is not None:
                        self._refuse(self._at(event.start_mark), "a file holds one document; remove '---'")
                    document = document if value is None else value
        except yaml.MarkedYAMLError as error:
            self._refuse_syntax(error)
        return document

    def _value(self, event: Any, depth: int) -> Any:
        place = self._at(event.start_mark)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                self._refuse(place, f"the alias '*{event.anchor}' has no finished anchor before it")
            value, size, height = self._anchors[str(event.anchor)]
            self._count(size, depth + height, place)
            return value
        if event.tag not in _PLAIN_TAGS:
            self._refuse(place, f"the tag '{event.tag}' is refused: files are data and never run code")
        values_before, deepest_before = self._values, self._deepest
        self._deepest = depth
        self._count(1, depth, place)
        if isinstance(event, yaml.ScalarEvent):
            value = None if is_null(event) else text_at(event.value, place)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = items_at([self._value(entry, depth + 1) for entry in self._entries()], place)
        else:
            value = self._table(place, depth)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - values_before, self._deepest - depth)
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _entries(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _table(self, place: Location, depth: int) -> Table:
        table = table_at({}, place)
        inherited: dict[Any, Any] = {}
        for event in self._entries():
            key = self._value(event, depth + 1)
            if isinstance(event, yaml.ScalarEvent):
                key = text_at(event.value, self._at(event.start_mark))
            if not isinstance(key, Text):
                self._refuse(self._at(event.start_mark), "a key must be plain text")
            value = self._value(next(self._events), depth + 1)
            if key == "<<":
                for merged in value if isinstance(value, list) else [value]:
                    if not isinstance(merged, dict):
                        self._refuse(key.location, "'<<' merges tables of keys and values only")
                    inherited = merged | inherited
            elif value is None and table and has_decimal_comma([table[last := next(reversed(table))], key]):
                self._problems.append(Problem(table[last].location, f"'{table[last]},{key}': {DECIMAL_COMMA}"))
                table[last] = text_at(f"{table[last]}.{key}", table[last].location)
            elif key in table:
                self._problems.append(Problem(key.location, f"duplicate key '{key}'"))
            else:
                table[key] = value
        table.update({key: value for key, value in inherited.items() if key not in table})
        return table

    def _count(self, values: int, depth: int, place: Location) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            self._refuse(place, f"nested deeper than the limit of {MAX_DEPTH} levels")
        if self._values > MAX_VALUES:
            self._refuse(place, f"more than the limit of {MAX_VALUES:,} values, with aliases written out")

    def _refuse_syntax(self, error: yaml.MarkedYAMLError) -> NoReturn:
        tabs = [
            Problem(Location(self._file, number, line.index("\t") + 1), "a tab cannot indent; use spaces")
            for number, line in enumerate(self._file.lines, start=1)
            if re.match(r" *\t\s*[^\s#]", line)
        ]
        if tabs:
            raise FileProblems([*self._problems, *tabs])
        if "nesting" in str(error.problem):
            self._count(0, MAX_DEPTH + 1, self._at(error.problem_mark))
        message = f"not valid YAML: {error.problem}"
        if error.context and error.context_mark:
            message += f" ({error.context} that begins on line {error.context_mark.line + 1})"
        self._refuse(self._at(error.problem_mark), message)

    def _refuse(self, place: Location, message: str) -> NoReturn:
        raise FileProblems([*self._problems, Problem(place, message)]) from None

    def _at(self, mark: Any) -> Location:
        return Location(self._file, mark.line + 1, mark.column + 1)
