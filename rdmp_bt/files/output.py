"""Writing files without ever losing one."""

import contextlib
import uuid
from collections.abc import Iterator
from pathlib import Path

from rdmp_bt.errors import InputError


def refuse_to_overwrite(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name a file to write")
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists; pass --force (overwrite=True in Python) to replace it")


@contextlib.contextmanager
def atomic_output(path: Path, overwrite: bool) -> Iterator[Path]:
    """Give a draft to write, which takes the place of `path` only once it is whole."""
    try:
        refuse_to_overwrite(path, overwrite)
        destination = path.resolve()
        if destination.exists() and not destination.is_file():
            raise InputError(f"{path}: this is not an ordinary file")
        destination.parent.mkdir(parents=True, exist_ok=True)
        draft = destination.with_name(f".{uuid.uuid4().hex[:12]}.draft")
        try:
            yield draft
            draft.replace(destination)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_text(path: Path, text: str, overwrite: bool) -> None:
    with atomic_output(path, overwrite) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def csv_text(text: str) -> str:
    """Quote a user's text for a CSV cell, so that no spreadsheet runs it as a formula."""
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if any(c in text for c in ',;"\n\r\t') else text
