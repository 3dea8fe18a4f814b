"""What a leaf keeps across a restart."""

import json
from collections.abc import Iterator, MutableMapping
from typing import Any

from rdmp_bt.nodes.core.driver import Driver
from rdmp_bt.nodes.core.node import Node
from rdmp_bt.nodes.toolkit import checks

# Each change is journaled whole, while the arm may be waiting.
_MOST_BYTES = 100_000


class LeafMemory(MutableMapping[str, Any]):
    """A dictionary of plain data. It starts empty each time that the step runs, but not when a run is resumed.

    Storing a value also makes the leaf's moves so far stand: a restart takes back only those since.
    """

    def __init__(self, node: Node, driver: Driver) -> None:
        self._node = node
        self._driver = driver

    @property
    def _entries(self) -> dict[str, Any]:
        entries: dict[str, Any] = self._node._memory.get("own", {})
        return entries

    def __getitem__(self, key: str) -> Any:
        """A copy, for changing a list in place would not be stored."""
        return json.loads(json.dumps(self._entries[key]))

    def __setitem__(self, key: str, value: Any) -> None:
        if not isinstance(key, str):
            raise TypeError(f"a key of the memory must be text, not {key!r}")
        self._store(self._entries | {key: value})

    def __delitem__(self, key: str) -> None:
        entries = dict(self._entries)
        del entries[key]
        self._store(entries)

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def count(self, key: str) -> int:
        """How often this step has called `count_up` with this key, over all rounds of the nearest `recover`."""
        return int(self._counting_node._memory.get(f"{self._node._step.path}:{key}", 0))

    def count_up(self, key: str) -> None:
        self._counting_node._remember(**{f"{self._node._step.path}:{key}": self.count(key) + 1})

    @property
    def _counting_node(self) -> Node:
        node = self._node.parent
        while isinstance(node, Node) and not node._traits.handles_faults:
            node = node.parent
        return node if isinstance(node, Node) else self._node

    def _store(self, entries: dict[str, Any]) -> None:
        text = checks.as_json("what the memory holds", entries)
        if len(text) > _MOST_BYTES:
            raise ValueError(f"the memory holds at most {_MOST_BYTES // 1000} kB")
        self._driver.remember_with_moves(own=json.loads(text))
