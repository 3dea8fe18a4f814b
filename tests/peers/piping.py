"""Peers that take their commands on standard input, and answer each with a line of JSON."""

import contextlib
import json
import subprocess

from tests.emulation import Emulator


class PipedPeer(Emulator):
    def ask(self, command="status"):
        print(command, file=self.process.stdin, flush=True)
        return json.loads(self.process.stdout.readline())


@contextlib.contextmanager
def piped(command, folder, **options):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(list(map(str, command)), cwd=folder, text=True, **pipes, **options) as process:
        try:
            assert process.stdout.readline().startswith("Ready")
            yield PipedPeer(process)
        finally:
            process.kill()
