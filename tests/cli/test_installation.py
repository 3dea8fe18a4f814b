"""What a user is told whose installation lacks something, or is broken."""

import platform
import subprocess
import sys

import pytest

from rdmp_bt.devices.libraries import missing_library
from tests.support import TASKS


def test_an_old_mujoco_beside_ours_is_named_with_its_repair(tmp_path, monkeypatch):
    (tmp_path / "mujoco").mkdir()
    (tmp_path / "mujoco" / "__init__.py").write_text("raise OSError('libmujoco.so.3.3.7: cannot open')")
    (tmp_path / "mujoco-3.3.7.dist-info").mkdir()
    (tmp_path / "mujoco-3.3.7.dist-info" / "METADATA").write_text("Name: mujoco\nVersion: 3.3.7\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    for command in (["run", TASKS / "one_ring.yaml"], ["emulate", TASKS / "cells" / "ur_emulated.yaml"]):
        done = subprocess.run([sys.executable, "-m", "rdmp_bt", *command], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 2 and "pip uninstall mujoco mujoco-core" in done.stderr


@pytest.mark.parametrize(
    ("machine", "python", "has_wheel"),
    [("x86_64", (3, 12), True), ("aarch64", (3, 12), False), ("x86_64", (3, 13), False)],
)
def test_an_extra_is_advised_only_where_it_brings_its_library(monkeypatch, machine, python, has_wheel):
    with monkeypatch.context() as patch:
        patch.setattr(platform, "machine", lambda: machine)
        patch.setattr(sys, "version_info", python)
        patch.setattr(sys, "platform", "linux")
        message = missing_library("a UR", "ur_rtde", "ur", ("linux", "win32"))
    assert ("'.[ur]'" in message, "has no wheel" in message) == (has_wheel, not has_wheel)
