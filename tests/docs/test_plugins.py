"""Every plug-in that the manual shows, run in a task."""

import json
import math
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rdmp_bt
from rdmp_bt.journal.reading import open_run
from tests.docs import vendor_sdk
from tests.docs.pages import DOCS, PAGES, blocks_of, shell
from tests.support import INSERT, PICK, SEATED, Trace, angles_deg, cli, cli_json, kinds

DEVICES = "--plugin", "my_robot.py", "--plugin", "my_gripper.py", "--plugin", "my_sensor.py"
PLUGIN_CLASS = re.compile(r"^class (\w+)\((?:rdmp_bt|toolkit)\.", re.MULTILINE)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The examples of `init`, with each file that docs/python.md tells the reader to save."""
    cli("init", tmp_path)
    for block in blocks_of(DOCS / "python.md"):
        if block.file:
            (tmp_path / block.file).write_text(block.text)
    shutil.copy(vendor_sdk.__file__, tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def command_with(plugin):
    (command,) = (block.text for block in blocks_of(DOCS / "python.md") if f"--plugin {plugin}" in block.text)
    return command


def leaf(bench, name):
    (source,) = (block.text for block in blocks_of(DOCS / "leaves.md") if f"class {name}(" in block.text)
    return bench.write(f"{name.lower()}.py", source)


def test_the_manual_shows_no_plug_in_that_is_not_run():
    """A new example needs a test below. The tutorial's leaf is run with the tutorial."""
    shown = {name for page in PAGES for name in PLUGIN_CLASS.findall(page.read_text(encoding="utf-8"))}
    assert shown == {
        *("ReportHeight", "Twist", "PushHome", "Wipe", "Downhill", "FileCamera"),
        *("MyRobot", "MyGripper", "MySensor", "TestMyRobot", "TestMyGripper"),
    }


def test_the_locator_saves_the_miss(folder):
    output = shell(command_with("my_camera.py"), folder)
    assert "plate corrected by 5.0 mm" in output and " 0 recoveries" in output and "every part is in its" in output

    task = folder / "tasks" / "my_camera.yaml"
    task.write_text(re.sub(r".*- locate.*\n", "", task.read_text()))
    blind = rdmp_bt.run(task, plugins=["my_camera.py"], speed=4)
    assert kinds(blind)[0] == "contact"


@pytest.mark.parametrize(
    ("report", "kind"),
    [
        ("{}", "not_seen"),
        (json.dumps({"plate": {"x_mm": 150, "y_mm": 47, "angle_deg": 0}}), "implausible"),
        ("{half a file", "no_link"),
    ],
)
def test_a_bad_report_of_the_camera_is_a_fault(folder, report, kind):
    (folder / "seen.json").write_text(report)
    assert kinds(rdmp_bt.run("tasks/my_camera.yaml", plugins=["my_camera.py"])) == [kind]


def test_the_strategy_finds_the_hole(folder):
    output = shell(command_with("downhill.py"), folder)
    assert "reaim" in output and "search" not in output and "every part is in its place" in output


@pytest.mark.slow
def test_the_robot_moves_the_gripper_holds_and_the_sensor_stops_the_arm(folder, monkeypatch):
    # The limits on silence are raised for a busy computer, which can stall the stand-ins.
    cell = "format: 1\nextends: cells/my_devices.yaml\nforce_sensor: {silence_limit: 2 s}\n"
    steps = "[grasp, move: {by: [0, 0, -30 mm], speed: 20 mm/s}]"
    Path("tasks/patient.yaml").write_text(cell)
    Path("tasks/down.yaml").write_text(f"format: 1\ncell: patient.yaml\ntree: {steps}\n")
    monkeypatch.setenv("PART_MM", "20")
    # With `env`, the command gets a process of its own, which finds the stand-ins.
    result = cli_json("run", "tasks/down.yaml", *DEVICES, "--yes", status=1, env=os.environ)
    (fault,) = result["faults"]
    assert fault["node"] == "move" and fault["kind"] in ("contact", "collision") and fault["force_n"] > 5.0
    assert fault["pose"][2] == pytest.approx(vendor_sdk.FLOOR_M, abs=0.003)
    assert "hand" in result["parts"].values()


@pytest.mark.slow
def test_the_robot_and_the_gripper_pass_the_conformance_tests(folder):
    cell = folder / "tasks" / "cells" / "my_devices.yaml"
    cell.write_text(cell.read_text().replace("port: COM4", "port: COM4, silence_limit: 2 s"))
    done = subprocess.run([sys.executable, "-m", "pytest", "test_my_devices.py"], capture_output=True, text=True)
    assert done.returncode == 0 and "5 passed" in done.stdout, done.stdout


def test_push_home_seats_the_ring_and_twist_turns_it(bench):
    steps = f"{PICK}, {INSERT.replace('insert', 'push_home')}, twist: {{step: 10 deg, times: 2}}, release"
    result = bench.run(steps, SEATED, plugins=[leaf(bench, "PushHome"), leaf(bench, "Twist")], speed=4)
    assert result.verified and result.insertions[0].seated
    trace = Trace(result)
    orientations = open_run(Path(result.run)).samples()[trace.during("twist"), 5:9]
    assert angles_deg(orientations[0], orientations[-1]) == pytest.approx(20.0, abs=1.5)


def test_wipe_slides_along_a_surface_while_it_presses(bench):
    over_the_flat = "approach: {skill: ring, to: pallet_1.hole, offset: {position: [-33 mm, 0, -12 mm]}}"
    result = bench.run(f"{PICK}, {over_the_flat}, wipe: {{stroke: -10 mm}}", plugins=[leaf(bench, "Wipe")], speed=4)
    trace = Trace(result)
    wiping = trace.during("wipe")
    start, end = trace.positions[wiping][[0, -1]]
    assert result.status == "success" and math.dist(start[:2], end[:2]) == pytest.approx(0.01, abs=0.001)
    assert trace.wrenches[wiping][-100:, 2].mean() == pytest.approx(8.0, abs=2.0)
