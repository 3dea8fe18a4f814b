"""A community simulator of a Franka in a process of its own, and cells for it."""

import importlib.util
from pathlib import Path

import pytest

from tests.emulation import CELLS, PATIENT
from tests.peers.piping import piped
from tests.published_arms import PUBLISHED, needs_published_arms
from tools.fetch_peers import FRANKA, is_installed

# Its ports are fixed, and it keeps a core busy, so it takes turns with the UR emulator.
FRANKA_MARKS = [
    pytest.mark.slow,
    pytest.mark.xdist_group("emulator"),
    needs_published_arms,
    pytest.mark.skipif(not importlib.util.find_spec("pylibfranka"), reason="pylibfranka is not installed"),
    pytest.mark.skipif(not is_installed(FRANKA), reason="run `python -m tools.fetch_peers` for franka-sim"),
]


def server_command(hole):
    server = Path(__file__).with_name("franka_server.py")
    return [FRANKA / "bin" / "python", "-P", server, PUBLISHED["fr3"], *map(str, hole)]


def franka(folder, hole=(0.4, 0.15)):
    return piped(server_command(hole), folder)


def write_franka_cell(folder, robot=PATIENT, more=""):
    (cell := Path(folder) / "franka.yaml").write_text(
        f"format: 1\nextends: {CELLS / 'franka_cell.yaml'}\nrobot: {{type: franka, {robot}}}\n{more}\n"
    )
    return cell
