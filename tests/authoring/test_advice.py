"""Slips that are allowed, but of which a newcomer must be told."""

import pytest

from tests.support import TASKS, cli


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ("fixtures: {plate: {clearance: 0.02}}", "'plate' has 20 mm of `clearance`, for a part that is 20 mm wide"),
        ("frames: {plate.bore: {position: [0, 0, 6 mm]}}", "would reach 4 mm into the simulated table"),
        ("parts: {bush: {mass: 4 kg}}", "may slide out of a grasp of 40 N; grasp harder, with at least 128 N"),
    ],
)
def test_check_warns_of_a_slip_in_the_cell(bench, change, warning):
    bench.base_cell = TASKS / "cells" / "bush_cell.yaml"
    assert "warning" not in cli("check", TASKS / "bush.yaml", "--cell", bench.cell()).stderr
    assert warning in cli("check", TASKS / "bush.yaml", "--cell", bench.cell(change)).stderr


@pytest.mark.parametrize(("angle", "is_warned"), [("2", True), ("2deg", False), ("0.03", False)])
def test_a_large_angle_with_no_unit_is_said_to_be_in_radians(bench, angle, is_warned):
    said = cli("run", bench.task("wait: 0.1"), "--yaw-error", angle, cwd=bench.folder).stderr
    assert ("--yaw-error 2 is in radians; for degrees, write 2deg" in said) == is_warned
