"""Real rclpy, in an environment of its own and on loopback only."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from rdmp_bt.ros.link import LOOPBACK_PROFILE
from tests.peers.piping import piped
from tools.fetch_peers import ROS, is_installed

PYTHON = ROS / "bin" / "python"
# Some of these use the emulator, and all of them keep to the wall clock, so they take turns with it.
ROS_MARKS = [
    pytest.mark.slow,
    pytest.mark.xdist_group("emulator"),
    pytest.mark.skipif(not is_installed(ROS), reason="run `python -m tools.fetch_peers` for rclpy"),
]


def keep_to_loopback(monkeypatch):
    monkeypatch.setenv("FASTDDS_DEFAULT_PROFILES_FILE", str(LOOPBACK_PROFILE))
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SYSTEM_DEFAULT")
    monkeypatch.setenv("ROS_DOMAIN_ID", str(1 + os.getpid() % 60))


def ros_node(folder):
    return piped([PYTHON, "-P", Path(__file__).with_name("ros_node.py")], folder)


def ros_cli(*arguments, cwd, status=0):
    command = [PYTHON, "-m", "rdmp_bt", *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True, input="", timeout=240)
    assert "Traceback" not in done.stderr and done.returncode == status, done.stderr + done.stdout
    return done


def ros_json(*arguments, **options):
    return json.loads(ros_cli(*arguments, "--json", **options).stdout)
