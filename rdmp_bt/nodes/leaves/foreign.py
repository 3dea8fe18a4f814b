"""Any plain py_trees behaviour as a node of a task."""

import inspect
from typing import Any, ClassVar

from py_trees.behaviour import Behaviour
from py_trees.common import Status
from pydantic import create_model

from rdmp_bt.files.models import Number, VariableValue
from rdmp_bt.nodes.core.node import Ticks
from rdmp_bt.nodes.toolkit.leaf import Leaf

_FIELD_TYPES: dict[Any, Any] = {int: int, float: Number, bool: bool, str: str}


class ForeignLeaf(Leaf):
    behaviour_class: ClassVar[type[Behaviour]]

    _behaviour: Behaviour | None = None

    def setup(self, **arguments: Any) -> None:
        keys = {key: getattr(self.parameters, key) for key in self.parameters.model_fields_set}
        if "name" in inspect.signature(self.behaviour_class).parameters:
            keys["name"] = self.name
        self._behaviour = self.behaviour_class(**keys)
        for behaviour in self._behaviour.iterate():
            behaviour.setup(**arguments)

    def run(self) -> Ticks:
        behaviour = self._behaviour
        assert behaviour is not None
        try:
            behaviour.tick_once()
            while behaviour.status == Status.RUNNING:
                self.feedback_message = behaviour.feedback_message
                yield
                behaviour.tick_once()
        finally:
            if behaviour.status == Status.RUNNING:
                behaviour.stop(Status.INVALID)
        if behaviour.status == Status.FAILURE:
            self.fail("failed", behaviour.feedback_message or f"{type(behaviour).__name__} failed")
        if behaviour.status != Status.SUCCESS:
            raise TypeError("update() must return SUCCESS, FAILURE or RUNNING")

    def shutdown(self) -> None:
        for behaviour in self._behaviour.iterate() if self._behaviour else ():
            behaviour.shutdown()


def as_leaf(behaviour_class: type[Behaviour]) -> type[Leaf]:
    """The arguments of its constructor become the node's parameters."""
    fields: dict[str, Any] = {}
    for name, argument in inspect.signature(behaviour_class).parameters.items():
        if name == "name" or argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            continue
        hints = (argument.annotation, type(argument.default))
        known = [kind for plain, kind in _FIELD_TYPES.items() if plain in hints or plain.__name__ in hints]
        default = ... if argument.default is argument.empty else argument.default
        fields[name] = (known[0] if known else VariableValue, default)
    members = {
        "__doc__": inspect.getdoc(behaviour_class),
        "Parameters": create_model("Parameters", __base__=Leaf.Parameters, **fields),
        "behaviour_class": behaviour_class,
    }
    return type(behaviour_class.__name__, (ForeignLeaf,), members)
