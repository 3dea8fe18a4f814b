"""The hints in `check`'s messages, as changes of the text."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from rdmp_bt.editing.flow_text import as_scalar
from rdmp_bt.editing.splicing import Draft, Splice
from rdmp_bt.editing.syntax import Span, line_end, line_start, parse_spans
from rdmp_bt.errors import InputError
from rdmp_bt.files.units import DECIMAL_COMMA

# What a message says, the text on its line that is wrong, and what that should be. `{0}` is the message's first group.
_REPLACEMENTS = [
    (r"unknown .*?'(.+)'; did you mean '(.+)'\?", "{0}", "{1}"),
    (r"is a hole; write `into`", "on", "into"),
    (r"or write `on` for a surface", "into", "on"),
    (r"for that variable's value, write `from`", "value", "from"),
    (r"'(\w+)' is a variable, which `log` shows as", "${0}", "{{{0}}}"),
]
_MISSING_UNIT = re.compile(r"a bare number is in \S+, so did you mean `\S+ (\S+)`")
_ADDITION = re.compile(r"add `(\w+): \{(\w+): (\w+)\}`, or `\2: (\w+)`")
_BARE_NUMBER = re.compile(r"[-+]?[\d.]+")
_TAB_COLUMNS = 2


class QuickFix(NamedTuple):
    title: str
    splices: list[Splice]


def quick_fixes(message: str, text: str, offset: int) -> Iterator[QuickFix]:
    """For a message about this place in the text."""
    yield from _replacements(message, text, offset)
    yield from _of_layout(message, text, offset)
    try:
        root = parse_spans(text)
    except InputError:
        return
    yield from _units(message, root, offset)


def additions(message: str, cell_text: str) -> Iterator[QuickFix]:
    """For a warning that a cell leaves something unsaid: a change of that cell for each choice."""
    if not (match := _ADDITION.search(message)):
        return
    section, key, *values = match.groups()
    for value in values:
        try:
            draft = Draft(cell_text)
            draft.put([section, key], value)
        except InputError:
            continue
        yield QuickFix(f"Set {section}: {{{key}: {value}}}", draft.splices[0])


def _replacements(message: str, text: str, offset: int) -> Iterator[QuickFix]:
    for pattern, wrong_form, right_form in _REPLACEMENTS:
        if not (match := re.search(pattern, message)):
            continue
        wrong, right = wrong_form.format(*match.groups()), right_form.format(*match.groups())
        # A step's mistake is marked at its name, and the key that is meant follows that, perhaps on a later line.
        end = line_end(text, offset) if match.groups() else len(text)
        word = re.escape(wrong) + ("" if match.groups() else r"(?=\s*:)")
        if found := re.compile(rf"(?<![\w.]){word}(?![\w.])").search(text, offset, end):
            yield QuickFix(f"Change to {right}", [_replacing(text, found.start(), found.end(), right)])


def _replacing(text: str, start: int, end: int, new: str) -> Splice:
    """In a scalar with no quotes, the new text may need some."""
    try:
        span = next(each for each in parse_spans(text).scalars() if each.start <= start and end <= each.end)
    except (InputError, StopIteration):
        return Splice(start, end, new)
    if text[span.start : span.end] != span.text:
        return Splice(start, end, new)
    return Splice(span.start, span.end, as_scalar(text[span.start : start] + new + text[end : span.end]))


def _of_layout(message: str, text: str, offset: int) -> Iterator[QuickFix]:
    if "must say 'format: 1'" in message:
        start = line_start(text, offset)
        yield QuickFix("Add format: 1", [Splice(start, start, "format: 1\n")])
    if "a tab cannot indent" in message:
        tabs = re.finditer(r"(?m)^[ \t]*\t[ \t]*", text)
        yield QuickFix("Indent with spaces", [Splice(*tab.span(), tab[0].expandtabs(_TAB_COLUMNS)) for tab in tabs])
    if DECIMAL_COMMA in message:
        commas = re.compile(r"(?<![\d.])[-+]?\d+(,)\d").finditer(text, offset, line_end(text, offset))
        if splices := [Splice(*comma.span(1), ".") for comma in commas]:
            yield QuickFix("Write decimal points", splices if "numbers, not" in message else splices[:1])


def _units(message: str, root: Span, offset: int) -> Iterator[QuickFix]:
    unit = match[1] if (match := _MISSING_UNIT.search(message)) else None
    numbers = [span for span in root.scalars() if span.start == offset]
    if match := re.search(r"so add '(mm|deg)'", message):
        unit, numbers = match[1], _figures_of_pose(root, offset, match[1])
    bare = [span for span in numbers if _BARE_NUMBER.fullmatch(span.text or "") and (span.text or "").strip("-+0.")]
    if unit and bare:
        yield QuickFix(f"Add {unit}", [Splice(span.start, span.end, f"{span.text} {unit}") for span in bare])


def _figures_of_pose(span: Span, offset: int, unit: str) -> list[Span]:
    """The lengths or the angles of the pose that begins there."""
    inner = next((entry.value for entry in span.entries if entry.value.start <= offset < entry.value.end), None)
    if inner and inner.entries and (figures := _figures_of_pose(inner, offset, unit)):
        return figures
    own, pendant = span.at("position" if unit == "mm" else "rpy"), span.at("ur_pose")
    if pendant:
        return pendant.one_or_more()[:3] if unit == "mm" else pendant.one_or_more()[3:]
    return own.one_or_more() if own else []
