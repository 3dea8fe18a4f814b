"""Messages that must lead somewhere."""

import importlib.metadata

import pytest

from tests.support import MISPLACED, PICK, cli


@pytest.mark.parametrize(
    ("step", "said", "not_said"),
    [
        ("move: {offset: {rpy: [0, 0, 720 deg]}}", "several moves", "add 'deg'"),
        ("move: {offset: {rpy: [0, 0, 720]}}", "add 'deg'", "several moves"),
        ("move: {offset: {position: [0, 0, 20 m]}}", "over 10 m", "add 'mm'"),
        ('approach: {skill: ring, to: "ring_${n}"}', "parameter 'n'", "frame"),
        ("require: {condition: {torque_below: 1 Nm}}", "'moment_below'", "force_below"),
    ],
)
def test_a_hint_fits_the_mistake(bench, step, said, not_said):
    message = bench.mistakes(step)
    assert said in message and not_said not in message


def test_a_misspelt_pattern_is_blamed_and_its_partner_is_not(bench):
    message = bench.mistakes("wait: 0", "expect: {rong_*: pallet_*.hole}")
    assert "unknown part 'rong_*'" in message and "unknown frame" not in message


def test_a_correction_that_only_turns_says_so(bench):
    task = bench.task("locate: {frame: pallet_1, locator: camera}", cell="locators: {camera: {noise: 0}}")
    assert "mm and " in cli("run", task, "--yaw-error", "5deg", cwd=bench.folder).stderr


@pytest.mark.slow
def test_an_aim_is_told_in_the_axes_of_misplaced(bench):
    task = bench.task(f"{PICK}, insert: {{skill: ring, to: pallet_1.hole, recovery: auto}}", cell=MISPLACED)
    lines = cli("run", task, "--speed", 4, cwd=bench.folder).stderr
    x, y, _ = map(float, lines.rpartition("shifted by (")[2].partition(") mm in the base's axes")[0].split(","))
    assert (x, y) == pytest.approx((4.0, -3.0), abs=1.3)


def test_a_leaf_that_takes_the_force_for_a_number_is_told(bench):
    source = """import rdmp_bt
class Own(rdmp_bt.Leaf):
    def run(self):
        if self.force_n > 5: pass
def register(p): p.add("own", Own)"""
    assert "are vectors" in bench.run("own", plugins=[bench.write("p.py", source)]).message


def test_the_version_is_shown():
    assert cli("--version").stdout == f"rdmp-bt {importlib.metadata.version('rdmp-bt')}\n"


@pytest.mark.parametrize(("step", "rate", "status"), [("log: a", "100%", 0), ("fail", "0.5", 1), ("fail", "99", 2)])
def test_a_trial_exits_with_1_below_its_least_success_rate(bench, step, rate, status):
    cli("trial", bench.task(step), "-n", 1, "--jobs", 1, "--min-success-rate", rate, status=status)
