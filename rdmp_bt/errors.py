"""The exceptions that reach a user. Each message names its cause."""

import difflib
from collections.abc import Iterable

_MOST_NAMES_LISTED = 12
RESUME_ADVICE = "then use `rdmp-bt resume` or `rdmp-bt back-out`"


class RdmpError(Exception):
    """The root of every error that rdmp-bt raises on purpose."""


class InputError(RdmpError):
    """A file, flag or argument cannot be used."""


class Unreachable(InputError):
    """A path that the cell does not allow, and the tool point's place where it fails."""

    def __init__(self, message: str, place: Iterable[float] = ()) -> None:
        super().__init__(message)
        self.place = [float(part) for part in place][:3]


class RobotError(RdmpError):
    """A device or its link has failed. Never retried automatically."""

    def __init__(self, message: str, kind: str = "robot") -> None:
        super().__init__(message)
        self.kind = kind


def exit_status_of(error: RdmpError) -> int:
    return 2 if isinstance(error, InputError) else 3 if isinstance(error, RobotError) else 1


def unknown_name(what: str, name: str, known: Iterable[str]) -> str:
    """Word the message for a misspelt name, with the nearest valid one."""
    name, names = str(name), sorted(known)
    message = f"unknown {what} '{name}'"
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    in_our_words = name.lower().replace("torque", "moment")
    spelling = in_our_words if any("moment" in candidate for candidate in by_lower_case) else name.lower()
    if nearest := difflib.get_close_matches(spelling, by_lower_case, n=1):
        return f"{message}; did you mean '{by_lower_case[nearest[0]]}'?"
    if not names:
        return f"{message}; there is none to choose from"
    more = ", …" if len(names) > _MOST_NAMES_LISTED else ""
    return f"{message}; choose from {', '.join(names[:_MOST_NAMES_LISTED])}{more}"
