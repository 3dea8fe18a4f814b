"""Steps as they are written in a file, and how to move such text from one scope of `$names` to another."""

from dataclasses import dataclass
from typing import Any

from rdmp_bt.authoring.expansion import split_step
from rdmp_bt.authoring.substitution import names_in, rebound
from rdmp_bt.authoring.task import Task
from rdmp_bt.nodes.core.steps import Step


@dataclass(frozen=True, eq=False)
class Borrowed:
    """Text from a step in another subtree or round. It can be written once that scope has been left."""

    text: Any
    source: Step


def arguments_of(step: Step) -> dict[str, Any]:
    """As written, with a lone value under its key."""
    _, arguments, _ = split_step(step.written)
    if isinstance(arguments, dict) or arguments is None:
        return arguments or {}
    return {next(iter(step.bindings)) if step.bindings else step.node_class.Parameters.shorthand: arguments}


def common_keys_of(step: Step) -> dict[str, Any]:
    """The step's `name` and `inverse`, where it has them."""
    return split_step(step.written)[2]


def with_inverse(steps: list[Any], original: Any) -> list[Any]:
    """Keep the original step as the `inverse` of these, where reversing again could not work it out."""
    if not steps:
        return []
    kind, arguments, common = split_step(original)
    bare = original if isinstance(original, list) else {kind: arguments or {}, **common}
    if isinstance(bare, dict):
        bare.pop("inverse", None)
    step = steps[0] if len(steps) == 1 and isinstance(steps[0], dict | str) else {"sequence": steps}
    kind, arguments, common = split_step(step)
    if kind == "recover":
        arguments = {**arguments, "try": [_without_inverse(entry) for entry in arguments["try"]]}
    return [{kind: arguments or {}, **common, "inverse": [bare]}]


def _without_inverse(step: Any) -> Any:
    if isinstance(step, Borrowed):
        return step
    kind, arguments, common = split_step(step)
    common.pop("inverse", None)
    return {kind: arguments, **common} if arguments or common else kind


def borrows(text: Any) -> bool:
    if isinstance(text, dict | list):
        return any(map(borrows, text.values() if isinstance(text, dict) else text))
    return isinstance(text, Borrowed)


class Scopes:
    """A scope is a subtree, a round of a loop, or with None the task itself."""

    def __init__(self, task: Task) -> None:
        self._parameters = task.library.parameters
        self._subtrees = task.library.subtrees
        self._parents = {child: step for step in task.root.walk() for child in step.children}

    def of(self, step: Step) -> Step | None:
        """The scope in which the step is written."""
        parent = self._parents.get(step)
        return parent if parent is None or parent.bindings is not None else self.of(parent)

    def borrow(self, text: Any, source: Step, user: Step) -> Any:
        """Text of the step `source`, for use where `user` stands."""
        if not names_in(text):
            return text
        return self.settle(Borrowed(text, source), self.of(user))

    def settle(self, text: Any, scope: Step | None) -> Any:
        """Write out whatever was borrowed from this scope, or from one inside it."""
        if isinstance(text, list):
            return [self.settle(entry, scope) for entry in text]
        if isinstance(text, dict):
            return {key: self.settle(entry, scope) for key, entry in text.items()}
        if not isinstance(text, Borrowed):
            return text
        lifted, inner = text.text, self.of(text.source)
        while inner is not scope:
            if inner is None:
                return text
            lifted, inner = self.lift(lifted, inner), self.of(inner)
        return lifted

    def lift(self, text: Any, scope: Step) -> Any:
        """Rewrite text of this scope for the one round it."""
        assert scope.bindings is not None
        if scope.kind != "subtree":
            return rebound(text, self._written_item(scope))
        # It must still see the task's parameters, and not those of the same name that its caller binds.
        hidden = {
            name: as_written(self._parameters[name]) for name in self.bound_round(scope) & self._parameters.keys()
        }
        defaults = self._subtrees[split_step(scope.written)[0]].defaults
        given = {key: value for key, value in arguments_of(scope).items() if value is not None}
        return rebound(text, hidden | rebound(defaults, hidden) | given)

    def bound_round(self, step: Step) -> set[str]:
        """The names that loops and the enclosing subtree bind where this step stands."""
        scope = self.of(step)
        if scope is None:
            return set()
        return {*(scope.bindings or ()), *(() if scope.kind == "subtree" else self.bound_round(scope))}

    def _written_item(self, round_: Step) -> dict[str, Any]:
        assert round_.bindings is not None
        loop = self._parents[round_]
        arguments, index = arguments_of(loop), loop.children.index(round_)
        if isinstance(items := arguments.get("items"), list):
            item = items[-1 - index if loop.parameters.order == "reverse" else index]
            if isinstance(item, dict) and loop.parameters.as_ is None:
                return item
            if [*round_.bindings] == [loop.parameters.as_ or "item"]:
                return dict.fromkeys(round_.bindings, item)
        return {name: as_written(value) for name, value in round_.bindings.items()}


def as_written(value: Any) -> Any:
    """A value that has been filled in, as text that fills in to it again."""
    if isinstance(value, dict):
        return {key: as_written(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [as_written(entry) for entry in value]
    return value.replace("$", "$$") if isinstance(value, str) else value
