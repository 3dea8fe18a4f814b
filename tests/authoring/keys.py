"""Every model whose keys a user writes: those of tasks, cells, nodes and devices, and all that they hold."""

import typing

from rdmp_bt.authoring.cell_file import CellFile
from rdmp_bt.authoring.registry import Registry
from rdmp_bt.authoring.task_file import TaskFile
from rdmp_bt.devices.base import ForceSensor, Robot
from rdmp_bt.files.models import Model


def _gather(annotation, found):
    if not (isinstance(annotation, type) and issubclass(annotation, Model)):
        for argument in typing.get_args(annotation):
            _gather(argument, found)
    elif annotation not in found:
        found.append(annotation)
        annotation.model_rebuild()
        for field in annotation.model_fields.values():
            _gather(field.annotation, found)


def _written_models():
    registry = Registry()
    outermost = [TaskFile, CellFile, Robot.Settings, ForceSensor.Settings]
    outermost += [registry.get("nodes", name).Parameters for name in registry.names("nodes")]
    for group in ("robots", "grippers", "locators"):
        outermost += [registry.get(group, name).Settings for name in registry.names(group)]
    found = []
    for model in outermost:
        _gather(model, found)
    return found


MODELS = _written_models()


def keys_of(model):
    """The JSON Schema of each key."""
    schema = model.model_json_schema()
    if "$ref" in schema:  # A model that holds itself, as a condition does.
        schema = schema["$defs"][model.__name__]
    return schema["properties"]
