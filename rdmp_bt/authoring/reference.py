"""JSON Schema and the node reference, both made from the models that check the files."""

import inspect
from typing import Any

from rdmp_bt.authoring.cell_file import CellFile, as_list
from rdmp_bt.authoring.registry import GIVING_WAY, Registry
from rdmp_bt.authoring.task_file import TaskFile
from rdmp_bt.files.models import Model
from rdmp_bt.files.units import as_written
from rdmp_bt.nodes.core.faults import FAULT_KINDS

Schema = dict[str, Any]
_DIALECT = "https://json-schema.org/draft/2020-12/schema"
_STEP, _STEPS = {"$ref": "#/$defs/step"}, {"$ref": "#/$defs/steps"}
COMMON_SCHEMAS = {
    "name": {"description": "What drawings, faults and the journal call this step."},
    "inverse": {"description": "For `reverse`: the steps that undo this one, or `skip`."},
}


def _loosened(schema: Any, with_parameters: bool) -> Any:
    """Accept what the loader does: any scalar as a name, a lone entry for a list, and `$name` for any value."""
    if isinstance(schema, list):
        return [_loosened(entry, with_parameters) for entry in schema]
    if not isinstance(schema, dict):
        return schema
    described = {key: schema[key] for key in ("description",) if key in schema}
    if "x-steps" in schema:
        return described | (_STEPS if schema["x-steps"] == "many" else _STEP)
    loose = {key: value for key, value in schema.items() if key != "title"}
    for key in ("items", "prefixItems", "anyOf", "additionalProperties"):
        if key in loose:
            loose[key] = _loosened(loose[key], with_parameters)
    for key in ("properties", "$defs"):
        if key in loose:
            loose[key] = {name: _loosened(entry, with_parameters) for name, entry in loose[key].items()}
    others: list[Schema] = []
    if loose.get("type") == "string" and not {"enum", "const"} & loose.keys():
        loose["type"] = ["string", "number", "boolean"]
    elif loose.get("type") == "array" and schema.get("items", {}).get("type") == "string":
        others.append(loose["items"])
    if with_parameters and ("type" in loose or "enum" in loose):
        others.append({"type": "string", "pattern": r"\$"})
    return described | {"anyOf": [loose, *others]} if others else loose


def _schema_of(model: type[Model], prefix: str, definitions: Schema, with_parameters: bool) -> Schema:
    schema = model.model_json_schema(ref_template=f"#/$defs/{prefix}{{model}}")
    for name, definition in schema.pop("$defs", {}).items():
        definitions[prefix + name] = _loosened(definition, with_parameters)
    schema["properties"] = {key: _loosened(entry, with_parameters) for key, entry in schema["properties"].items()}
    schema.pop("title", None)
    return schema


def task_schema(registry: Registry) -> Schema:
    definitions: Schema = {}
    nodes, without_arguments = {}, []
    for number, name in enumerate(registry.names("nodes")):
        node_class = registry.get("nodes", name)
        model = node_class.Parameters
        schema = _schema_of(model, f"node{number}_", definitions, with_parameters=True)
        if "skill" in schema.get("required", ()):  # The task may name it for all steps.
            schema["required"].remove("skill")
        forms = [schema | {"properties": COMMON_SCHEMAS | schema["properties"]}]
        if model.shorthand:
            forms.append({"allOf": [schema["properties"][model.shorthand], {"not": {"type": "object"}}]})
        if not schema.get("required"):
            forms.append({"type": "null"})
            without_arguments.append(name)
        if ("nodes", name) in GIVING_WAY:  # With none of the node's keys, it calls a subtree of that name.
            forms.append({"propertyNames": {"not": {"enum": sorted(schema["properties"].keys() - {"skill"})}}})
        nodes[name] = {"description": summary_of(node_class), "anyOf": forms}
    # Any other name may be a subtree's.
    with_arguments = {"type": "object", "properties": nodes | COMMON_SCHEMAS, "minProperties": 1, "maxProperties": 3}
    many = {"type": "array", "items": _STEP, "minItems": 1}
    definitions["step"] = {"anyOf": [{"enum": without_arguments}, {"type": "string"}, with_arguments, many]}
    definitions["steps"] = _STEP
    schema = _schema_of(TaskFile, "", definitions, with_parameters=False)
    schema["properties"] |= {"format": {"const": 1}, "tree": _STEPS}
    schema["required"] = ["format"]
    return {"$schema": _DIALECT, "title": "rdmp-bt task", **schema, "$defs": definitions}


def cell_schema(registry: Registry) -> Schema:
    definitions: Schema = {}
    schema = _schema_of(CellFile, "", definitions, with_parameters=False)
    devices = {}
    for group in ("robots", "grippers", "locators"):
        forms = []
        for number, name in enumerate(registry.names(group)):
            device_class = registry.get(group, name)
            settings = _schema_of(device_class.Settings, f"{group}{number}_", definitions, with_parameters=False)
            settings["properties"]["type"] = {"const": name, "description": summary_of(device_class)}
            forms.append(settings)
        devices[group] = {"anyOf": forms}
    locators = {"type": "object", "additionalProperties": devices["locators"]}
    schema["properties"] |= {"robot": devices["robots"], "gripper": devices["grippers"], "locators": locators}
    # A cell that extends another may give any part of a section, or remove it with an empty value.
    for definition in definitions.values():
        definition.pop("required", None)
    schema["properties"] = {key: {"anyOf": [entry, {"type": "null"}]} for key, entry in schema["properties"].items()}
    schema["properties"]["format"] = {"const": 1}
    return {"$schema": _DIALECT, "title": "rdmp-bt cell", **schema, "$defs": definitions}


def summary_of(described: type) -> str:
    return " ".join((inspect.getdoc(described) or "").split("\n\n")[0].split())


def node_reference(registry: Registry, only: str | None = None) -> str:
    """Markdown."""
    sections = []
    for name in [only] if only else registry.names("nodes"):
        node_class = registry.get("nodes", name)
        lines = [f"## {name}", "", summary_of(node_class)]
        if shorthand := node_class.Parameters.shorthand:
            lines[-1] += f" A lone value is its `{shorthand}`."
        sections.append("\n".join([*lines, *parameter_table(node_class.Parameters)]))
    if only:
        return sections[0] + "\n"
    kinds = ["## Fault kinds", "", "| Kind | Meaning |", "|---|---|"]
    kinds += [f"| `{kind}` | {meaning} |" for kind, meaning in FAULT_KINDS.items()]
    introduction = "# Nodes\n\nPrinted by `rdmp-bt nodes`. Every node also takes `name` and `inverse`."
    return "\n\n".join([introduction, *sections, "\n".join(kinds)]) + "\n"


def parameter_table(model: type[Model]) -> list[str]:
    schema = model.model_json_schema()
    rows = []
    for key, entry in schema["properties"].items():
        default = "required" if key in schema.get("required", ()) else default_of(entry)
        rows.append(f"| `{key}` | {type_name(entry)} | {default} | {' '.join(entry.get('description', '').split())} |")
    return ["", "| Key | Type | Default | Meaning |", "|---|---|---|---|", *rows] if rows else []


def default_of(entry: Schema) -> str:
    value = entry.get("default")
    if isinstance(value, int | float) and not isinstance(value, bool):
        dimensions = [form["x-dimension"] for form in (entry, *entry.get("anyOf", ())) if "x-dimension" in form]
        return as_written(value, dimensions[0] if dimensions else "number")
    return "" if value is None or isinstance(value, dict | list | tuple) else str(value).lower()


def type_name(entry: Schema) -> str:
    if "anyOf" in entry:
        return " or ".join(dict.fromkeys(type_name(form) for form in entry["anyOf"] if form.get("type") != "null"))
    if "x-steps" in entry:
        return "steps"
    if "enum" in entry:
        return " or ".join(f"`{choice}`" for choice in entry["enum"])
    if "$ref" in entry:
        return {"Placement": "pose", "Condition": "condition"}.get(entry["$ref"].rpartition("/")[2], "keys")
    if "prefixItems" in entry:
        return f"{len(entry['prefixItems'])} × {type_name(entry['prefixItems'][0])}"
    plain = {"string": "text", "integer": "whole number", "boolean": "true or false", "array": "list", "object": "keys"}
    kinds = as_list(entry.get("type", "any"))
    return str(entry.get("x-dimension") or " or ".join(plain.get(kind, kind) for kind in kinds))
