"""A bag's topics as tables. Each number in a message is a column, so any message type with a pose in it will do."""

import array
import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from rdmp_bt.errors import InputError
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.learning.columns import headings
from rdmp_bt.learning.columns.joints import has_joints
from rdmp_bt.learning.columns.poses import POSITION_WORDS
from rdmp_bt.learning.hints import Choices, Hints, listed
from rdmp_bt.learning.readers.base import MODEL_ADVICE, Table, require_at_most
from rdmp_bt.learning.readers.nesting import Place, column_name, lists_among

MAX_MESSAGES = 2_000_000
_LONGEST_ARRAY = 64
# Several nodes may publish joints on one topic, each its own.
_JOINT_MESSAGES_SEEN = 200


class Undecodable(InputError):
    """A message that does not match its type's definition."""


@dataclass(frozen=True)
class Topic:
    kind: str
    count: int
    messages: Callable[[], Iterator[tuple[int, Any]]] | None
    """Each with the nanosecond at which it was received. None if the bag does not say how to decode them."""


def at(message: Any, *place: str | int) -> Any:
    """What lies there in a message of objects, or of dictionaries. None if nothing does."""
    try:
        for step in place:
            message = message[step] if isinstance(step, int) or type(message) is dict else getattr(message, step)
    except (LookupError, AttributeError, TypeError):
        return None
    return message


def topic_table(topic: Topic, choices: Choices) -> Table | None:
    if topic.messages is None or topic.count < 2:
        return None
    messages = topic.messages
    has_joint_names = topic.kind.endswith("JointState")
    seen = itertools.islice(messages(), _JOINT_MESSAGES_SEEN if has_joint_names else 1)
    try:
        places = list(dict.fromkeys(place for _, message in seen for place in _places(_with_named_joints(message))))
    except Undecodable as error:
        choices.notes.append(f"left out a topic: {error}")
        return None
    header = list(map(column_name, places))

    def read(columns: list[int]) -> list[Array]:
        require_at_most(topic.count, MAX_MESSAGES, "messages on this topic")
        wanted = [places[column] if column < len(places) else None for column in columns]
        by_frame: dict[tuple[Any, Any], array.array[float]] = {}
        for count, (received_ns, message) in enumerate(messages(), start=1):
            require_at_most(count, MAX_MESSAGES, "messages or more on this topic")
            frames = at(message, "header", "frame_id") or at(message, "frame_id"), at(message, "child_frame_id")
            message = _with_named_joints(message) if has_joint_names else message
            values = [at(message, *place) if place else received_ns * 1e-9 for place in wanted]
            numbers = by_frame.setdefault((None, None) if has_joint_names else frames, array.array("d"))
            numbers.extend([math.nan if value is None else value for value in values])
        # Poses in different frames are not one motion.
        named = {">".join(map(str, filter(None, frames))) or "none": numbers for frames, numbers in by_frame.items()}
        name = choices.one_of("frames on this topic", dict.fromkeys(named, ())) if len(named) > 1 else next(iter(named))
        return list(np.array(named[name]).reshape(-1, len(columns)).T)

    return Table([*header, "received time [s]"], len(header) + 1, read, lists_among(places))


def choose_topic(topics: dict[str, Topic], choices: Choices, frames_flag: str) -> Table | None:
    """`frames_flag` says how to ask for the bag's moving transforms, if it has any. None if only those are left."""
    hints = choices.hints
    tables = {name: table for name, topic in topics.items() if (table := topic_table(topic, choices))}
    ranks = {name: rank for name, table in tables.items() if (rank := _rank(name, table, topics[name], hints))}
    if ranks:
        name = choices.one_of("topics", ranks, "" if hints.kinematics or hints.columns else frames_flag)
        choices.notes += [f"took the topic {name}"] * (len(ranks) == 1 and not hints.picks)
        return tables[name]
    if frames_flag and not (hints.kinematics or hints.columns):
        return None
    if not hints.kinematics and (joints := [name for name, table in tables.items() if has_joints(table.header)]):
        raise InputError(f"it holds joint angles on {listed(joints)}, but no pose; {MODEL_ADVICE}")
    names = [
        f"{name} ({topic.kind}{'' if name in tables or topic.count < 2 else ', which cannot be decoded'})"
        for name, topic in topics.items()
    ]
    sought = hints.sought_joints if hints.kinematics else "pose"
    raise InputError(
        f"found no {sought} on its topics: {listed(names) or 'it has none'}; "
        "if one has them under other names, pass --pick TOPIC and --columns"
    )


def _rank(name: str, table: Table, topic: Topic, hints: Hints) -> tuple[int, ...] | None:
    """None for a topic that does not have what is sought."""
    if hints.columns:
        return (table.width < 4,)
    is_commanded = headings.is_commanded(headings.parse(name).words)
    found = table.candidates(hints).values()
    if any(columns.orientation or columns.joints for columns in found):
        return False, is_commanded
    # Any vector has x, y and z.
    words = {word for columns in found for word in headings.parse(table.header[columns.position[0]]).words}
    is_position = POSITION_WORDS & words or (found and topic.kind.endswith("Point"))
    return (True, is_commanded) if is_position else None


def _with_named_joints(message: Any) -> Any:
    """A JointState lists its joints in any order, with their names beside them."""
    names, positions = at(message, "name"), at(message, "position")
    if not isinstance(names, list) or positions is None:
        return message
    return {"header": at(message, "header"), "position": dict(zip(names, positions, strict=False))}


def _places(value: Any, place: Place = ()) -> Iterator[Place]:
    """Where the numbers are. A list of messages has no fixed order, so it is left out."""
    if isinstance(value, int | float | np.number):
        yield from [place] if place else []
    elif isinstance(value, dict) or dataclasses.is_dataclass(value):
        for key in value if isinstance(value, dict) else [field.name for field in dataclasses.fields(value)]:
            yield from _places(at(value, key), (*place, key))
    elif isinstance(value, list | np.ndarray) and len(value) <= _LONGEST_ARRAY:
        yield from ((*place, n) for n, item in enumerate(value) if isinstance(item, int | float | np.number))
