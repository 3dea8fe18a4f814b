"""Telling whether a run is alive. The system drops the lock however its process ends."""

import sys
import time
from pathlib import Path
from typing import BinaryIO

from rdmp_bt.errors import InputError

# A control process outlives its run until the arm has braked, and gives up after 5 s.
_LONGEST_WAIT_FOR_DRIVER_S = 7.0


def lock_run(folder: Path) -> BinaryIO:
    """Hold the run until the returned file is closed."""
    if file := _try_lock(folder / "lock"):
        return file
    raise InputError(f"{folder}: this run is still alive; stop its process first")


def lock_driver(folder: Path) -> BinaryIO:
    """A control process inherits this file, so a restart waits here until the last one has let go of the arm."""
    deadline_s = time.monotonic() + _LONGEST_WAIT_FOR_DRIVER_S
    while not (file := _try_lock(folder / "driver-lock")):
        if time.monotonic() > deadline_s:
            raise InputError(f"{folder}: this run's control process still drives the arm; wait for it, or end it")
        time.sleep(0.02)
    return file


def _try_lock(path: Path) -> BinaryIO | None:
    try:
        file = path.open("ab")
    except OSError as error:
        raise InputError(f"{path.parent}: cannot be written: {error.strerror}") from None
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        file.close()
        return None
    except OSError:
        pass  # A file system without locks. A real controller still refuses a second client.
    return file
