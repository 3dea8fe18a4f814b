"""Serves the tests' simulated Franka on 127.0.0.1, until Ctrl-C: `python -m tools.serve_franka`.

It has the ring cell's first ring, and its first pallet 3.6 mm off. Type `push -15 0 0`, `reflex` or `status`.
"""

import contextlib
import subprocess
import sys
import tempfile

from tests.peers.franka import server_command
from tools import fetch_arms, fetch_peers

if __name__ == "__main__":
    for wanted in fetch_arms.WANTED.items():
        fetch_arms.fetch(*wanted)
    fetch_peers.install_franka()
    with tempfile.TemporaryDirectory() as folder, contextlib.suppress(KeyboardInterrupt):
        sys.exit(subprocess.run(server_command((0.403, 0.148)), cwd=folder).returncode)
