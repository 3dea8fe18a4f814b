"""A plug-in's leaf can do what a built-in one can."""

import ast
import inspect
import re
import textwrap

import numpy as np
import pytest
import yaml

import rdmp_bt
from rdmp_bt import toolkit
from rdmp_bt.authoring.preview import Preview
from rdmp_bt.authoring.task import JobSpec, load_job
from rdmp_bt.runs.options import Options
from rdmp_bt.runs.runner import prepare, run_to_end
from tests.short_jobs import PICK, PLAIN_INSERT, RING
from tests.support import MISPLACED, ROOT, SEATED, StopIn, Trace, angles_deg, cli, kinds, take_up

CONNECTOR = ROOT / "skills" / "connector_plugin" / "rdmp_bt_connector" / "__init__.py"
MANUAL = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "leaves.md").read_text(), re.DOTALL)
PUSH_HOME = "push_home: {skill: ring, to: pallet_1.hole, speed: 2}"
OWN = """import py_trees, rdmp_bt
from rdmp_bt.toolkit import Pose, Until, Wrench
class Own(rdmp_bt.Leaf):
    moves_arm = True
    def run(self):
%s
def register(plugins): plugins.add("own", Own)"""
ROCKING = f"{PICK}, {PLAIN_INSERT}, rock: {{angle: %s, swings: 4}}, release, retract_along_path"


@pytest.fixture
def rock(bench):
    return bench.write("rock.py", CONNECTOR.read_text() + "\ndef register(plugins): plugins.add('rock', Rock)\n")


def test_the_package_has_no_line_about_the_example_leaf():
    sources = [file for file in (ROOT / "rdmp_bt").rglob("*.py") if re.search(r"\b[Rr]ock\b", file.read_text())]
    assert "class Rock" in CONNECTOR.read_text() and sources == []


def test_check_hears_its_objections(bench, rock):
    assert "has room for only 2.9°" in bench.mistakes(ROCKING % "5 deg", cell=RING, plugins=[rock])
    assert "after a motion into a socket" in bench.mistakes("move: ring_1, rock", cell=RING, plugins=[rock])


def test_the_preview_has_its_path_and_its_time(bench, rock):
    task = bench.task(ROCKING % "1 deg", cell=RING)
    preview = Preview(load_job(JobSpec((str(task),), plugin_files=(str(rock),))))
    swings = [stretch for stretch in preview.stretches if stretch.step.kind == "rock"]
    assert len(swings) == 4 and not preview.is_open_ended and preview.stretches[-1].step.kind == "retract_along_path"
    assert angles_deg(swings[0].poses[:, 3:], swings[0].poses[0, 3:]).max() == pytest.approx(1.0, abs=0.05)
    assert swings[-1].times_s[-1] - swings[0].times_s[0] == pytest.approx(4 * 0.8, rel=0.3)


def test_it_is_reversed_and_the_reverse_runs(bench, rock):
    task, back = bench.task(ROCKING % "1 deg", SEATED, RING), bench.folder / "back.yaml"
    cli("reverse", task, "--plugin", rock, "-o", back)
    assert {"rock": {"angle": "-1 deg", "swings": 4}} in yaml.safe_load(back.read_text())["tree"]
    result = rdmp_bt.run(back, plugins=[rock], out=bench.folder / "runs", speed=2)
    assert result.verified and result.parts["ring_1"] == "ring_1"


@pytest.mark.parametrize("backs_out", [False, True])
@pytest.mark.slow
def test_it_is_resumed_from_its_middle(bench, rock, backs_out):
    job = load_job(JobSpec((str(bench.task(ROCKING % "1 deg", SEATED, RING)),), plugin_files=(str(rock),)))
    cut = run_to_end(prepare(job, Options(), bench.folder / "runs", [StopIn("rock", 2.2)]))
    swings = [f"swing {number} of 4" for number in range(1, 5)]
    assert cut.status == "aborted" and Trace(cut).logs() == swings[:2]
    if backs_out:
        assert take_up(cut.run, "back_out").status == "success"
    result = take_up(cut.run)
    assert result.verified and [line for line in Trace(result).logs() if line.startswith("swing")] == swings


def own(bench, body):
    return [bench.write("own.py", OWN % textwrap.indent(textwrap.dedent(body), " " * 8))]


def test_the_manuals_leaves_seat_and_twist_a_part_and_survive_two_reversals(bench):
    plugins = [bench.write(f"leaf_{index}.py", text) for index, text in enumerate(MANUAL[:2])]
    result = bench.run(f"{PICK}, {PUSH_HOME}, twist, release, retract_along_path", SEATED, RING, plugins=plugins)
    assert result.verified and result.parts["ring_1"] == "pallet_1.hole"
    flags = [each for plugin in plugins for each in ("--plugin", plugin)]
    cli("reverse", "task.yaml", *flags, "-o", "once.yaml", cwd=bench.folder)
    cli("reverse", "once.yaml", *flags, "-o", "twice.yaml", cwd=bench.folder)
    assert "- push_home" in (bench.folder / "twice.yaml").read_text()


def test_a_leaf_that_has_seated_its_part_knows_so_when_a_failed_run_is_resumed(bench):
    source = MANUAL[1].replace("attempt.seat(result)", "attempt.seat(result)\n        yield from self.wait(60)")
    steps = f"{PICK}, timeout: {{after: 15, do: [{PUSH_HOME}]}}"
    cut = bench.run(steps, SEATED, RING, plugins=[bench.write("leaf.py", source)])
    result = take_up(cut.run)
    assert (cut.status, result.status, result.insertions[0].attempts) == ("failure", "success", 1)


def test_no_leaf_can_declare_a_part_on_the_rim_seated(bench):
    plugin = bench.write("leaf.py", MANUAL[1].replace("> 0.0004", "> 1.0"))
    result = bench.run(f"{PICK}, {PUSH_HOME}", cell=RING + MISPLACED, plugins=[plugin])
    assert kinds(result) == ["not_seated"] and not result.insertions[0].seated


@pytest.mark.parametrize("on", ["None", "'pallet_1.hole'"])
def test_a_held_force_that_makes_the_part_slide_is_a_slip(bench, on):
    plugins = own(bench, f"yield from self.arm.hold(Wrench((None, None, 22)), until=Until(1.0), on={on})")
    result = bench.run(f"{PICK.replace('80 N', '40 N')}, {PLAIN_INSERT}, own", cell=RING, plugins=plugins)
    assert kinds(result) == ["slip"] and not result.insertions[0].seated


@pytest.mark.parametrize(("caught", "rounds"), [("Exception", 5), ("BaseException", 1)])
def test_a_leaf_that_catches_errors_is_halted_all_the_same(bench, caught, rounds):
    body = f"""
        for _ in range({rounds}):
            try:
                yield from self.move(self.pose @ Pose((0.05, 0, 0)), 0.02)
            except {caught}:
                pass"""
    result = bench.run("timeout: {after: 0.5, do: [own]}", plugins=own(bench, body))
    endings = [record["status"] for record in Trace(result).of("node") if record["node"].endswith("own")]
    assert kinds(result) == ["timeout"] and result.duration_s < 1.0 and endings == ["running", "halted"]


@pytest.mark.parametrize(
    ("body", "kind"),
    [
        ("yield; return py_trees.common.Status.FAILURE", "failed"),
        ("return py_trees.common.Status.FAILURE", "failed"),
        ("yield from self.arm.press((0, 0, -1), 500, 0.01)", "force_limit"),
        ("yield from self.arm.hold(Wrench(moment_nm=(None, None, 50)))", "moment_limit"),
    ],
)
def test_what_cannot_succeed_fails_with_the_arm_at_rest(bench, body, kind):
    result = bench.run("own", plugins=own(bench, body))
    assert kinds(result) == [kind] and np.ptp(Trace(result).commands, axis=0).max() == 0.0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("    @classmethod\n    def rehearse", "    def rehearse", "must be a @classmethod"),
        ("dry_run.push_in", "yield from dry_run.push_in", "must not yield"),
        ("dry_run.push_in(parameters)", "1 / 0", "by zero (in rehearse, at leaf.py:"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*is broken")
def test_a_hook_that_is_written_wrongly_is_named(bench, old, new, message):
    plugin = bench.write("leaf.py", MANUAL[1].replace(old, new))
    assert message in bench.mistakes(f"{PICK}, {PUSH_HOME}", cell=RING, plugins=[plugin])


def test_the_built_in_contact_leaves_touch_nothing_private_that_is_not_their_own():
    """The import contract cannot see attributes."""
    for folder in (ROOT / "rdmp_bt" / "assembly", ROOT / "rdmp_bt" / "assembly" / "search"):
        nodes = [node for file in folder.glob("*.py") for node in ast.walk(ast.parse(file.read_text()))]
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        private = {node.attr for node in attributes if re.match("_[a-z]", node.attr)}
        assert private <= own and not own & {name for name in dir(toolkit.Leaf) if re.match("_[a-z]", name)}, folder


def test_the_manual_names_all_of_the_toolkit():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "leaves.md").read_text()))
    names = set(toolkit.__all__)
    for value in (getattr(toolkit, name) for name in toolkit.__all__):
        if inspect.isclass(value) and value.__module__.startswith("rdmp_bt.nodes.toolkit"):
            names |= {name for name in vars(value) if not name.startswith("_")}
    assert names - words == set()
