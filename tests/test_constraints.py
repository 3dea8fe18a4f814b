"""The pinned versions that `tools/check` installs."""

import re
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support import ROOT
from tools.fetch_peers import CONSTRAINTS, FRANKA_PACKAGES, ROS_PACKAGES

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
EXTRAS = [text for extra in PROJECT["optional-dependencies"].values() for text in extra if "rdmp-bt" not in text]
WANTED = {"dev": [*PROJECT["dependencies"], *EXTRAS], "franka": FRANKA_PACKAGES, "ros": ROS_PACKAGES}


@pytest.mark.parametrize("name", WANTED)
def test_every_requirement_has_an_exact_version_within_its_range(name):
    lines = [line for line in (CONSTRAINTS / f"{name}.txt").read_text().splitlines() if not line.startswith("#")]
    pins = [re.fullmatch(r"([\w-]+)==(\S+)( ; .*)?", line) for line in lines]
    assert all(pins), "a line is no exact version"
    for requirement in map(Requirement, WANTED[name]):
        versions = [pin[2] for pin in pins if pin[1] == canonicalize_name(requirement.name)]
        is_pinned = versions and all(version in requirement.specifier for version in versions)
        assert is_pinned, f"for {requirement}, run: python -m tools.pin_versions"
