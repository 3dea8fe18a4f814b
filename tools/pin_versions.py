"""Rewrite the exact versions that `tools/check` installs: python -m tools.pin_versions

Versions that are already pinned stay, if they still fit. Arguments go to `uv pip compile`, so `--upgrade` moves all to
their newest releases, and `--upgrade-package ruff` only that one.
"""

import subprocess
import sys

from tools.fetch_peers import CONSTRAINTS, FRANKA_PACKAGES, ROOT, ROS_PACKAGES

HEADER = "# Written by `python -m tools.pin_versions`.\n"
# One file serves every platform, and every Python from the oldest that is supported. uv's own header names paths.
_OPTIONS = ["--quiet", "--universal", "--python-version", "3.11", "--no-header", "--no-annotate"]


def pin(name, sources, requirements=()):
    file = CONSTRAINTS / f"{name}.txt"
    command = [sys.executable, "-m", "uv", "pip", "compile", *sources, *_OPTIONS, "--output-file", file, *sys.argv[1:]]
    subprocess.run(command, input="\n".join(requirements), text=True, cwd=ROOT, check=True)
    file.write_text(HEADER + file.read_text())


if __name__ == "__main__":
    pin("dev", ["pyproject.toml", "--extra", "dev"])
    pin("franka", ["-"], FRANKA_PACKAGES)
    pin("ros", ["-"], ROS_PACKAGES)
