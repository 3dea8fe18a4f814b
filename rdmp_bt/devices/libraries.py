"""What to tell a user who lacks a maker's library."""

import platform
import sys

_SYSTEMS = {"linux": "Linux", "win32": "Windows"}
_NEWEST_PYTHON = (3, 12)


def missing_library(device: str, library: str, extra: str, systems: tuple[str, ...]) -> str:
    """Where the library has no wheel, its extra installs without it, so advising that would lead in a circle."""
    is_x86 = platform.machine().lower() in ("x86_64", "amd64", "i686")
    if is_x86 and sys.platform in systems and sys.version_info[:2] <= _NEWEST_PYTHON:
        return f"{device} needs {library}: install rdmp-bt with its `{extra}` extra, as in pip install '.[{extra}]'"
    here = f"Python {sys.version_info[0]}.{sys.version_info[1]} on {platform.machine()} {platform.system()}"
    return (
        f"{device} needs {library}, which has no wheel for {here}; use Python 3.11 or 3.12 on x86 "
        f"{' or '.join(_SYSTEMS[system] for system in systems)}, or build {library} from its source"
    )
