import shutil
from pathlib import Path
from typing import Annotated

import typer

from rdmp_bt.cli import flags
from rdmp_bt.cli.console import answer
from rdmp_bt.errors import InputError
from rdmp_bt.files.examples import examples_folder
from rdmp_bt.files.output import atomic_output

_LEFT_OUT = {"__pycache__", "build", "dist", "runs"}


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")],
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Write the example tasks, cells and skills."""
    examples = examples_folder()
    names = [file.relative_to(examples) for part in ("tasks", "skills") for file in (examples / part).rglob("*")]
    names = sorted(name for name in names if (examples / name).is_file() and not _LEFT_OUT & set(name.parts))
    changed = [name for name in names if not _same(examples / name, folder / name)]
    if not force and (taken := [name for name in changed if (folder / name).exists()]):
        raise InputError(f"{folder / taken[0]} exists and differs, so nothing was written; --force replaces it")
    for name in changed:
        with atomic_output(folder / name, overwrite=True) as draft:
            shutil.copyfile(examples / name, draft)
    text = f"Wrote {len(changed)} files. Try: rdmp-bt run {folder / 'tasks' / 'bush.yaml'}"
    answer(text, {"folder": str(folder), "files": len(changed)}, json)


def _same(example: Path, file: Path) -> bool:
    try:
        return file.read_bytes() == example.read_bytes()
    except OSError:
        return False
