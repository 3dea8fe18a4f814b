"""An emulator in a process of its own, and runs against it. Tests and benchmarks share this."""

import contextlib
import functools
import importlib.util
import json
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

CELLS = Path(__file__).resolve().parent.parent / "tasks" / "cells"
# Limits so long that a busy machine cannot trip them.
PATIENT = "emulator_patience: 5 s, connect_timeout: 60 s"


# The controller's ports are fixed, so these tests take turns.
EMULATOR_MARKS = [
    pytest.mark.xdist_group("emulator"),
    pytest.mark.skipif(not importlib.util.find_spec("rtde_control"), reason="ur_rtde is not installed"),
]


def needs_emulator(test):
    return functools.reduce(lambda marked, mark: mark(marked), EMULATOR_MARKS, test)


class Emulator:
    def __init__(self, process):
        self.process = process

    def ask(self, command="status"):
        with socket.create_connection(("127.0.0.1", 30099), 30) as link, link.makefile() as lines:
            link.sendall(command.encode() + b"\n")
            return json.loads(lines.readline())

    def wait_for(self, condition, timeout_s=90):
        deadline_s = time.monotonic() + timeout_s
        while not condition(truth := self.ask()):
            assert time.monotonic() < deadline_s, truth
            time.sleep(0.02)
        return truth

    def wait_for_rest(self):
        return self.wait_for(lambda truth: truth["speed_m_per_s"] == 0.0)


@contextlib.contextmanager
def emulator(cell=CELLS / "ur_emulated.yaml", *flags, python=sys.executable):
    command = [python, "-m", "rdmp_bt", "emulate", str(cell), *map(str, flags)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline().startswith("Ready")
            yield Emulator(process)
        finally:
            process.kill()


def write_ur_cell(folder, robot=PATIENT, more=""):
    (cell := Path(folder) / "ur.yaml").write_text(
        f"format: 1\nextends: {CELLS / 'ur_emulated.yaml'}\nrobot: {{type: ur, {robot}}}\n{more}\n"
    )
    return cell


@contextlib.contextmanager
def started(*arguments, cwd, python=sys.executable):
    """A command in the background, which does not outlive the block."""
    command = [python, "-m", "rdmp_bt", *map(str, arguments)]
    with (Path(cwd) / "stderr.txt").open("a") as errors:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": errors}
        with subprocess.Popen(command, cwd=cwd, text=True, **pipes) as process:
            try:
                yield process
            finally:
                process.kill()


def children_of(process):
    return [
        int(child)
        for task in Path(f"/proc/{process.pid}/task").iterdir()
        for child in (task / "children").read_text().split()
    ]


def wait_until_gone(process_id, timeout_s=20):
    deadline_s = time.monotonic() + timeout_s
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        while Path(f"/proc/{process_id}/stat").read_text().rpartition(")")[2].split()[0] != "Z":
            assert time.monotonic() < deadline_s, f"process {process_id} was left behind"
            time.sleep(0.02)
