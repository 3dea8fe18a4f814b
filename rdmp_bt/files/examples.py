"""Where the example tasks and skills are."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent


def examples_folder() -> Path:
    """A wheel carries them inside the package; a checkout has them beside it."""
    return _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent
