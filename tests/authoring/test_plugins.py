import json
import os
import re
import shutil
import subprocess
import sys

import jsonschema
import py_trees
import pytest
import yaml

import rdmp_bt
from tests.support import MISPLACED, PICK, ROOT, SEATED, TASKS, Trace, cli, cli_json, kinds

CONNECTOR = ROOT / "skills" / "connector_plugin"
PLUGIN = '''
import py_trees, rdmp_bt

class Nudge(rdmp_bt.Leaf):
    """Lift the tool a little."""
    class Parameters(rdmp_bt.Leaf.Parameters):
        height: rdmp_bt.Length = 0.01
        """How far."""
    moves_arm = True
    def run(self):
        print("noise on standard output")
        yield from self.move(self.pose @ rdmp_bt.Pose([0, 0, -self.parameters.height]))

class Silent(py_trees.behaviour.Behaviour):
    def update(self): return None

class Guess(rdmp_bt.Strategy):
    def next_aim(self, misses): return rdmp_bt.Aim(0.002, 0.0046)

class Seer(rdmp_bt.Locator):
    def locate(self, frame): return None

class Ideal(rdmp_bt.Robot):
    real_time = False
    pose, cycles, lift = rdmp_bt.Pose([0.45, 0, 0.2], [1, 0, 0, 0]), 0, 1
    def read(self):
        self.cycles += 1
        return rdmp_bt.RobotState(self.cycles * 0.002, self.pose, (0, 0, 0), (0, 0, 0))
    def command(self, pose): self.pose = pose

class Deaf(Ideal):
    def command(self, pose): pass

def register(plugins):
    for cls in (Nudge, Silent, Guess, Seer, Ideal, Deaf):
        plugins.add(cls.__name__.lower(), cls)
    plugins.add("count", py_trees.behaviours.SuccessEveryN)
'''


@pytest.fixture
def plugin(bench):
    return bench.write("mine.py", PLUGIN)


def test_a_new_leaf_is_validated_run_journaled_and_described(bench, plugin):
    assert "not a length" in bench.mistakes("nudge: {height: 2 s}", plugins=[plugin])
    task = bench.task("nudge: {height: 20 mm}, wait: 0.1, retract_along_path")
    result = cli_json("run", task, "--plugin", plugin, cwd=bench.folder)
    assert Trace(bench.folder / result["run"]).commands[:, 2].max() == pytest.approx(0.22, abs=1e-4)
    assert "| `height` | length | 10 mm | How far. |" in cli("nodes", "nudge", "--plugin", plugin).stdout
    assert "Lift the tool a little." in cli("schema", "--plugin", plugin).stdout


def test_a_plain_behaviour_is_a_node_and_a_bad_status_is_an_error(bench, plugin):
    assert kinds(bench.run("retry: {attempts: 5, do: {count: {n: 3}}}", plugins=[plugin])) == ["failed"] * 2
    result = bench.run("retry: {do: silent}", plugins=[plugin])
    assert result.status == "error" and "must return SUCCESS" in result.message


@pytest.mark.parametrize("body", ["self.move(self.pose)", "yield self.wait(5)"])
def test_a_forgotten_yield_from_is_an_error(bench, body):
    source = f"import rdmp_bt\nclass Oops(rdmp_bt.Leaf):\n    def run(self): {body}\n"
    result = bench.run("oops", plugins=[bench.write("p.py", source + "def register(p): p.add('oops', Oops)")])
    assert result.status == "error" and "write `yield from` before self." in result.message


def test_strategies_locators_and_robots_plug_in(bench, plugin):
    steps = f"{PICK}, insert: {{skill: ring, to: pallet_1.hole, recovery: {{strategy: guess}}}}, release"
    result = bench.run(steps, SEATED, MISPLACED, plugins=[plugin])
    assert result.verified and result.recoveries == 1
    cell = "robot: {type: ideal}\ngripper:\nlocators: {camera: {type: seer}, dazzled_camera: }"
    result = bench.run("move: ring_1, locate: ring_2", cell=cell, plugins=[plugin])
    assert kinds(result) == ["not_seen"] and result.faults[0].pose[:3] == pytest.approx((0.42, -0.16, 0.036))


def test_the_conformance_tests_pass_a_good_robot_and_catch_a_bad_one(bench, plugin):
    def suite(robot):
        cell = bench.write("cell.yaml", f"format: 1\nrobot: {{type: {robot}}}")
        return type("Suite", (rdmp_bt.RobotConformance,), {"cell": cell, "plugins": [plugin]})()

    suite("ideal").test_it_follows_commands_in_metres()
    with pytest.raises(AssertionError, match=r"5\.0 mm off"):
        suite("deaf").test_it_follows_commands_in_metres()


def test_broken_and_clashing_plug_ins_are_named_and_the_others_work(bench, plugin):
    broken = bench.write("broken.py", "import no_such_module")
    rival = bench.write(
        "rival.py", PLUGIN + "def register(p): p.add('grasp', Nudge); p.add('silent', Nudge); p.add('odd', 3)"
    )
    site = bench.write("site/bad-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: bad\nVersion: 1").parent
    (site / "entry_points.txt").write_text("[rdmp_bt.nodes]\nweld = not_installed:Weld\n")
    flags = [word for file in (broken, plugin, rival) for word in ("--plugin", file)]
    environment = {**os.environ, "PYTHONPATH": str(site.parent)}
    warnings = cli("check", bench.task("nudge, grasp"), *flags, env=environment).stderr
    for expected in (
        r"broken.py is broken.*no_such_module",
        "'grasp'.*built-in",
        "mine.py and .*rival.py",
        "'odd'",
        "'weld' from the package bad",
    ):
        assert re.search(expected, warnings)
    assert "task.yaml:3:8: the node 'weld'" in cli("check", bench.task("weld"), env=environment, status=2).stderr


def test_a_plug_in_stays_with_its_own_run(bench, plugin):
    assert bench.run("nudge", plugins=[plugin]).status == "success"
    with pytest.raises(rdmp_bt.RdmpError, match="unknown node 'nudge'"):
        bench.run("nudge")


def test_a_task_mounts_in_a_foreign_tree_and_brakes_when_preempted(bench):
    task = bench.task("move: {by: [0, 0.1, 0]}")
    mounted = rdmp_bt.mount(task, out=bench.folder)
    root = py_trees.composites.Sequence("mine", memory=True, children=[mounted, py_trees.behaviours.Success("after")])
    for _ in range(60):
        root.tick_once()
    root.stop(py_trees.common.Status.INVALID)
    assert mounted.result.status == "aborted" and Trace(mounted.result).ends_at_rest()
    while root.status != py_trees.common.Status.SUCCESS:
        root.tick_once()
    assert Trace(mounted.result).commands[-1, 1] == pytest.approx(0.1, abs=1e-5)


@pytest.mark.slow
def test_the_connector_package_installs_and_plugs_in_sideways(tmp_path):
    source = shutil.copytree(CONNECTOR, tmp_path / "source")
    install = ["install", "--quiet", "--no-index", "--no-build-isolation", "--target", tmp_path / "site", source]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    result = cli_json(
        "run",
        source / "plug_in.yaml",
        "--speed",
        2,
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(tmp_path / "site")},
    )
    assert result["verified"] and result["recoveries"] >= 1 and 30.0 < result["peak_force_n"] < 35.0
    used = re.findall(r"rdmp_bt\.(\w+)", (CONNECTOR / "rdmp_bt_connector" / "__init__.py").read_text())
    assert used and set(used) <= set(rdmp_bt.__all__)


def test_one_task_runs_unchanged_in_a_cell_with_another_layout(tmp_path):
    result = rdmp_bt.run(TASKS / "one_ring.yaml", cell=TASKS / "cells" / "side_cell.yaml", out=tmp_path, speed=4)
    assert result.verified and Trace(result).positions[:, 1].min() > 0.25


def test_the_schemas_accept_the_examples_and_refuse_mistakes():
    task, cell = (jsonschema.Draft202012Validator(json.loads(cli("schema", kind).stdout)) for kind in ("task", "cell"))
    for validator, folder in ((task, TASKS), (cell, TASKS / "cells")):
        validator.check_schema(validator.schema)
        for file in folder.glob("*.yaml"):
            # Editors read YAML 1.2, in which the key `on` is text.
            validator.validate(yaml.safe_load(re.sub(r"\bon:", '"on":', file.read_text())))
    for step in ({"approach": {"skill": "ring"}}, {"grasp": {"forse": 1}}, {"recover": {"try": [{"wait": []}]}}):
        assert not task.is_valid({"format": 1, "tree": [step]})
    assert not cell.is_valid({"format": 1, "limits": {"sped": 1}})
