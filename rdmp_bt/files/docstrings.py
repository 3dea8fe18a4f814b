"""The string under each of a class's fields. Pydantic can read these too, but then does so at every start."""

import ast
import inspect
import itertools
import textwrap


def field_docstrings(owner: type) -> dict[str, str]:
    """A field that a subclass declares anew has only what the subclass says of it."""
    found: dict[str, str] = {}
    for base in reversed(owner.__mro__):
        if declared := inspect.get_annotations(base):
            found = {name: text for name, text in found.items() if name not in declared} | _own_docstrings(base)
    return found


def _own_docstrings(owner: type) -> dict[str, str]:
    try:
        definition = ast.parse(textwrap.dedent(inspect.getsource(owner))).body[0]
    except (OSError, TypeError, SyntaxError):  # As for a class that was made at run time.
        return {}
    found = {}
    for field, below in itertools.pairwise(getattr(definition, "body", ())):
        match field, below:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                found[name] = inspect.cleandoc(text)
    return found
