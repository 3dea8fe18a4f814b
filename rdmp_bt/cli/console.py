"""Talking to the operator. Standard output is for results; everything else goes to standard error."""

import contextlib
import json
import os
import queue
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future, InvalidStateError
from typing import Any

from rdmp_bt.files.text import printable


def say(text: str) -> None:
    # A closed pipe must not stop a robot in the middle of a task.
    with contextlib.suppress(OSError):
        print(printable(text), file=sys.stderr, flush=True)


def answer(text: str, fields: dict[str, Any], as_json: bool) -> None:
    print(json.dumps(fields) if as_json else printable(text), flush=True)


@contextlib.contextmanager
def keeping_stdout_clean() -> Iterator[None]:
    """Send whatever plug-ins print to standard error."""
    with contextlib.redirect_stdout(sys.stderr):
        yield


class Operator:
    """Answers come from standard input, on a thread, so that the tree keeps ticking."""

    def __init__(self) -> None:
        self._questions: queue.Queue[Future[bool]] = queue.Queue()
        self._wanting_enter: set[Future[bool]] = set()
        """These are answered True by any line, and False by the end of the input."""
        self._reader: threading.Thread | None = None

    def ask(self, question: str) -> Future[bool]:
        say(question if question.endswith("Enter:") else f"{question} [y/N]")
        reply: Future[bool] = Future()
        if question.endswith("Enter:"):
            self._wanting_enter.add(reply)
        self._questions.put(reply)
        if self._reader is None:
            self._reader = threading.Thread(target=self._read, daemon=True)
            self._reader.start()
        return reply

    def _read(self) -> None:
        while True:
            reply = self._questions.get()
            line = _read_line()
            is_yes = line.strip().lower() in (b"y", b"yes")
            while reply.cancelled() and not self._questions.empty():
                reply = self._questions.get()
            with contextlib.suppress(InvalidStateError):
                reply.set_result(bool(line) if reply in self._wanting_enter else is_yes)


def _read_line() -> bytes:
    """Unbuffered, because a thread that holds sys.stdin's lock would abort the interpreter's exit."""
    line = b""
    with contextlib.suppress(OSError):
        while not line.endswith(b"\n") and (byte := os.read(0, 1)):
            line += byte
    return line
