import enum
import json as json_format
from pathlib import Path
from typing import Annotated

import typer

from rdmp_bt.cli import flags
from rdmp_bt.files.output import write_text

FileKind = enum.StrEnum("FileKind", "task cell")


def nodes(
    name: Annotated[str | None, typer.Argument(metavar="[NODE]", help="Only this node.")] = None,
    plugin: flags.Plugin = None,
    output: flags.MaybeOutput = None,
    force: flags.Force = False,
) -> None:
    """Print the reference of every node, plug-ins included."""
    from rdmp_bt.authoring.reference import node_reference

    flags.warn(registry := flags.load_registry(plugin))
    _give(node_reference(registry, name), output, force)


def schema(
    kind: Annotated[FileKind, typer.Argument(help="Which kind of file.")] = FileKind.task,
    plugin: flags.Plugin = None,
    output: flags.MaybeOutput = None,
    force: flags.Force = False,
) -> None:
    """Print JSON Schema, for completion in an editor."""
    from rdmp_bt.authoring.reference import cell_schema, task_schema

    flags.warn(registry := flags.load_registry(plugin))
    document = (task_schema if kind == FileKind.task else cell_schema)(registry)
    _give(json_format.dumps(document, indent=1) + "\n", output, force)


def _give(text: str, output: Path | None, force: bool) -> None:
    if output:
        write_text(output, text, force)
    else:
        print(text, end="")
