"""A plug-in's leaf can do what a built-in one can."""

import ast
import inspect
import re

import pytest
import yaml

import rdmp_bt
from rdmp_bt import toolkit
from rdmp_bt.authoring.preview import Preview
from rdmp_bt.authoring.task import JobSpec, load_job
from rdmp_bt.runs.options import Options
from rdmp_bt.runs.runner import prepare, run_to_end
from tests.support import ROOT, SEATED, StopIn, Trace, angles_deg, cli, take_up
from tests.trust.jobs import PICK, PLAIN_INSERT, RING

CONNECTOR = ROOT / "skills" / "connector_plugin" / "rdmp_bt_connector" / "__init__.py"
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
def test_it_is_resumed_from_its_middle(bench, rock, backs_out):
    job = load_job(JobSpec((str(bench.task(ROCKING % "1 deg", SEATED, RING)),), plugin_files=(str(rock),)))
    cut = run_to_end(prepare(job, Options(), bench.folder / "runs", [StopIn("rock", 2.2)]))
    swings = [f"swing {number} of 4" for number in range(1, 5)]
    assert cut.status == "aborted" and Trace(cut).logs() == swings[:2]
    if backs_out:
        assert take_up(cut.run, "back_out").status == "success"
    result = take_up(cut.run)
    assert result.verified and [line for line in Trace(result).logs() if line.startswith("swing")] == swings


def test_the_built_in_contact_leaves_touch_nothing_private_that_is_not_their_own():
    """The import contract cannot see attributes."""
    for file in (ROOT / "rdmp_bt" / "assembly").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(file.read_text())))
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        private = {node.attr for node in attributes if re.match("_[a-z]", node.attr)}
        assert private <= own and not own & {name for name in dir(toolkit.Leaf) if re.match("_[a-z]", name)}, file


def test_the_manual_names_all_of_the_toolkit():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "leaves.md").read_text()))
    names = set(toolkit.__all__)
    for value in (getattr(toolkit, name) for name in toolkit.__all__):
        if inspect.isclass(value) and value.__module__.startswith("rdmp_bt.nodes.toolkit"):
            names |= {name for name in vars(value) if not name.startswith("_")}
    assert names - words == set()
