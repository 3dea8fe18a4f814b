"""What a release promises. Add to these lists and samples, but never take from them."""

import inspect
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import typer.main

import rdmp_bt
from rdmp_bt import toolkit
from rdmp_bt.authoring.registry import Registry
from rdmp_bt.cli.main import app
from rdmp_bt.journal.reading import open_run
from tests.support import Trace, cli, cli_json, roll_out

FORMATS = Path(__file__).parent / "formats"
PINNED = FORMATS / "interface.json"


def offered():
    """Public names with their members and arguments, commands with their flags, and nodes with their keys."""

    def arguments(function):
        return [name for name in inspect.signature(function).parameters if name not in ("self", "cls")]

    def is_method(member):
        return inspect.isroutine(member) and callable(member)

    interface = {"rdmp_bt": sorted(rdmp_bt.__all__), "rdmp_bt.toolkit": sorted(toolkit.__all__)}
    values = {name: getattr(module, name) for module in (toolkit, rdmp_bt) for name in module.__all__}
    for name, value in values.items():
        if inspect.isfunction(value):
            interface[name] = arguments(value)
        elif inspect.isclass(value):
            ours = [base for base in value.__mro__ if base.__module__.startswith("rdmp_bt")]
            members = {member for base in ours for member in (*vars(base), *inspect.get_annotations(base))}
            interface[name] = sorted(member for member in members if not member.startswith("_"))
            methods = [member for member in interface[name] if is_method(getattr(value, member, None))]
            interface |= {f"{name}.{method}": arguments(getattr(value, method)) for method in methods}
    pending = [("rdmp-bt", typer.main.get_command(app))]
    for name, command in pending:
        interface[name] = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("-")]
        pending += [(f"{name} {word}", each) for word, each in getattr(command, "commands", {}).items()]
    registry = Registry()
    interface |= {
        f"node {name}": registry.get("nodes", name).Parameters.keys_in_file() for name in registry.names("nodes")
    }
    return interface


def test_the_public_names_flags_and_keys_are_the_pinned_ones():
    assert offered() == json.loads(PINNED.read_text())


@pytest.fixture
def samples(tmp_path):
    return shutil.copytree(FORMATS / "1", tmp_path / "1")


def test_a_format_1_skill_moves_as_it_did(samples):
    rows = roll_out(rdmp_bt.Skill.load(samples / "skills" / "ring.yaml").motion())
    halfway = [np.interp(0.4838729828, rows[:, 0], column) for column in rows[:, 1:].T]
    assert halfway == pytest.approx(
        [0.4974781, 0.0899222, 0.1406616, 0.9999395, 0.0110014, 0.0000016, -0.0000026], abs=1e-6
    )


def test_a_format_1_task_cell_and_corrections_run(samples):
    result = cli_json("run", "task.yaml", "--corrections", "corrections.yaml", "--speed", 4, cwd=samples)
    assert (result["verified"], result["recoveries"]) == (True, 0)


def test_a_format_1_journal_opens_whole_and_can_be_backed_out_of(samples):
    run = open_run(samples / "run")
    progress = run.progress()
    assert (len(run.events), len(run.samples())) == (76, 3735)
    assert (progress.status, progress.recoveries, progress.parts.hand.is_holding) == ("failure", 1, True)
    assert "for_each/item/recover/try/seat" in progress.checkpoints.under_way()
    cli("view", "run", cwd=samples)
    assert cli_json("back-out", "run", "--yes", "--speed", 2, cwd=samples)["status"] == "success"


def test_a_format_1_journal_is_resumed_in_contact_with_its_zero(samples):
    result = cli_json("resume", "run", "--yes", cwd=samples, status=1)
    # It had stopped at 19 N, with its last try spent. That try runs again, and misses as before.
    assert result["faults"][-1]["kind"] == "contact" and result["peak_force_n"] == pytest.approx(19.4, abs=1.5)


@pytest.mark.slow
def test_a_leaf_may_keep_its_own_attribute_named_like_a_newer_member(bench):
    source = """import rdmp_bt
class Own(rdmp_bt.Leaf):
    def run(self):
        self.moment_nm = 3
        self.note(str(self.moment_nm))
def register(p): p.add("own", Own)"""
    assert Trace(bench.run("own", plugins=[bench.write("p.py", source)])).logs() == ["3"]


@pytest.fixture
def samples_2(tmp_path):
    return shutil.copytree(FORMATS / "2", tmp_path / "2")


@pytest.mark.parametrize("run", ["cut_in_search", "cut_in_overlap"])
@pytest.mark.parametrize("backs_out", [False, True])
def test_a_format_2_journal_is_viewed_backed_out_of_and_resumed(samples_2, run, backs_out):
    cli("view", run, cwd=samples_2)
    if backs_out:
        assert cli_json("back-out", run, "--yes", "--speed", 2, cwd=samples_2)["status"] == "success"
    result = cli_json("resume", run, "--yes", cwd=samples_2)
    assert result["verified"] and [entry["seated"] for entry in result["insertions"]] == [True]


def test_a_format_3_journal_knows_its_parts_and_is_resumed(tmp_path):
    run = shutil.copytree(FORMATS / "3" / "cut_in_search", tmp_path / "run")
    assert open_run(run).progress().parts.whereabouts() == {"plug": "hand"}
    result = cli_json("resume", run, "--yes")
    assert result["verified"] and result["parts"] == {"plug": "socket"}


def test_a_format_1_band_passes_a_good_plug_and_no_other(samples_2):
    assert cli_json("run", "banded.yaml", "--seed", 7, cwd=samples_2)["verified"]
    cell = samples_2 / "cell.yaml"
    cell.write_text(cell.read_text().replace(", detent: 7 N", ""))
    assert cli_json("run", "banded.yaml", cwd=samples_2, status=1)["faults"][-1]["kind"] == "out_of_band"


def test_the_example_plug_in_of_the_earlier_releases_works(samples_2):
    package = samples_2 / "connector_plugin"
    register = "\ndef register(plugins): plugins.add('press_home', PressHome); plugins.add('connector', SKILLS)\n"
    with (source := package / "rdmp_bt_connector" / "__init__.py").open("a") as file:
        file.write(register)
    result = cli_json("run", "plug_in.yaml", "--plugin", source, "--speed", 2, cwd=package)
    assert result["verified"] and 30.0 < result["peak_force_n"] < 35.0


@pytest.mark.slow
def test_a_leaf_may_keep_its_own_arm_hand_memory_and_hooks(bench):
    source = """import rdmp_bt
class Own(rdmp_bt.Leaf):
    moves_arm, inverse = True, "skip"
    def rehearse(self): raise AssertionError
    def undo(self): raise AssertionError
    def run(self):
        self.arm = self.hand = self.cell = self.memory = self.signals = "mine"
        yield from self.move(self.pose @ rdmp_bt.Pose([0, 0, -0.01]))
        yield from self.press(5.0, 0.001)
        self.note(self.arm)
def register(p): p.add("own", Own)"""
    plugin = bench.write("p.py", source)
    assert Trace(bench.run("wait: 0.1, own", plugins=[plugin])).logs() == ["mine"]
    cli("reverse", "task.yaml", "--plugin", plugin, "-o", "back.yaml", cwd=bench.folder)


def test_format_2_corrections_keep_a_run_from_missing_and_make_its_first_touch_quicker(tmp_path):
    folder = shutil.copytree(FORMATS / "3" / "felt", tmp_path / "felt")
    result = cli_json("run", "task.yaml", "--corrections", "corrections.yaml", cwd=folder)
    saved = (folder / "corrections.yaml").read_text()
    (folder / "frames.yaml").write_text(saved.partition("felt:")[0])
    unfelt = cli_json("run", "task.yaml", "--corrections", "frames.yaml", cwd=folder)
    assert (result["verified"], result["recoveries"]) == (True, 0)
    assert result["duration_s"] < unfelt["duration_s"] - 1.0
