import json
import os
import pty
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import rdmp_bt
from tests.support import PICK, ROOT, TASKS, Trace, cli, cli_json, command_line, distances_to_line, kinds, roll_out

BOMB = """
import rdmp_bt
class Bomb(rdmp_bt.Leaf):
    def run(self):
        yield from self.wait(1.0)
        raise {}
def register(plugins): plugins.add("bomb", Bomb)
"""
MOVING = "parallel: [move: {by: [0, 0.3, 0]}, bomb]"


def assert_braked_and_closed(trace, status):
    assert trace.ends_at_rest() and trace.largest_command_acceleration() < 4.1
    assert trace.events[-1]["event"] == "end" and trace.events[-1]["status"] == status
    assert "running" not in {record["node"]: record["status"] for record in trace.of("node")}.values()


def test_an_exception_in_a_leaf_brakes_the_arm_and_closes_the_journal(bench):
    result = bench.run(MOVING, plugins=[bench.write("bomb.py", BOMB.format("KeyError('oops')"))])
    assert (result.status, kinds(result), result.faults[0].node) == ("error", ["exception"], "parallel/bomb")
    assert result.message == "parallel/bomb raised KeyError: 'oops' (in run, at bomb.py:6)"
    assert_braked_and_closed(trace := Trace(result), "error")
    assert "bomb.py" in trace.events[-1]["traceback"] and trace.commands[-1, 1] < 0.1


def test_an_interrupt_in_python_brakes_and_is_then_raised(bench):
    with pytest.raises(KeyboardInterrupt):
        bench.run(MOVING, plugins=[bench.write("bomb.py", BOMB.format("KeyboardInterrupt"))])
    assert_braked_and_closed(Trace(bench.folder / "runs"), "aborted")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_brakes_the_arm_and_exits_with_130(bench, number):
    task = bench.task("repeat: {times: 1000, do: [move: {by: [0, 0.3, 0]}, retract_along_path]}")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command_line("run", task, "--json"), cwd=bench.folder, **pipes) as process:
        while "retract" not in process.stderr.readline():
            assert process.poll() is None
        while process.poll() is None:
            process.send_signal(number)
            time.sleep(0.002)
        output, errors = process.communicate(timeout=60)
    assert (process.returncode, json.loads(output)["status"]) == (130, "aborted") and "Traceback" not in errors
    assert_braked_and_closed(Trace(bench.folder / "runs"), "aborted")


@pytest.mark.slow
def test_a_seed_reproduces_a_run_exactly_even_beside_another(tmp_path):
    def samples(seed):
        result = rdmp_bt.run(TASKS / "one_ring.yaml", seed=seed, position_error="6mm", speed=4, out=tmp_path)
        return (Path(result.run) / "samples.bin").read_bytes()

    with ThreadPoolExecutor(2) as threads:
        first, other = threads.map(samples, (5, 6))
    assert samples(5) == first != other


def test_a_pipe_gets_plain_lines_and_json_is_alone_on_standard_output(bench):
    done = cli("run", bench.task(PICK), "--json", cwd=bench.folder)
    assert {"status", "run", "duration_s", "recoveries", "peak_force_n", "faults", "verified"} <= set(
        json.loads(done.stdout)
    )
    assert [line.split()[-1] for line in done.stderr.splitlines()] == ["approach", "grasp", "retract_along_path"]
    assert "\x1b" not in done.stderr


def test_a_terminal_shows_the_tree_and_the_phase_with_names_as_text(bench):
    task = bench.task('grasp: {name: "[bold]x\\e[31m"}', cell="simulation: {missing: [ring_1]}")
    terminal, its_end = pty.openpty()
    process = subprocess.Popen(
        command_line("run", task), cwd=bench.folder, stdout=its_end, stderr=its_end, env={**os.environ, "TERM": "xterm"}
    )
    os.close(its_end)
    shown = b""
    with pytest.raises(OSError):
        while True:
            shown += os.read(terminal, 4096)
    os.close(terminal)
    assert process.wait() == 1
    for expected in ("└─", "✗", "phase", r"[bold]x\x1b[31m"):
        assert expected in shown.decode()


def test_export_has_one_row_a_step_and_keeps_names_as_text(bench):
    result = bench.run("move: {by: [0, 0, 0.02], name: '=cmd|x, \"y\"'}")
    cli("export", result.run, "-o", table := bench.folder / "run.csv")
    header, *rows = table.read_text().splitlines()
    assert header.startswith("t,node,phase,x,y,z,qx,qy,qz,qw,fx,fy,fz,tx,ty,tz,")
    assert np.diff([float(row.split(",")[0]) for row in rows]) == pytest.approx(0.002)
    assert ',"\'=cmd|x, ""y"" ' not in rows[0] and ',"\'=cmd|x, ""y""",1,' in rows[-1]
    assert "already exists" in cli("export", result.run, "-o", table, status=2).stderr


CRASH = """
import os, rdmp_bt
class Fickle(rdmp_bt.Locator):
    def locate(self, frame):
        if self.setup.seed == 2: os._exit(9)
        return None if self.setup.seed == 3 else self.setup.frames.in_base(frame)
def register(plugins): plugins.add("fickle", Fickle)
"""


@pytest.mark.slow
def test_a_crashed_trial_loses_no_other_and_failures_can_be_replayed(bench):
    task = bench.task("locate: ring_1", cell="locators: {camera: {type: fickle}}")
    flags = ("--plugin", bench.write("crash.py", CRASH), "--position-error", "1mm")
    summary = cli_json("trial", task, "-n", 6, "--jobs", 2, "--out", bench.folder, *flags)
    assert (summary["succeeded"], summary["failed_seeds"], summary["crashed_seeds"]) == (4, [2, 3], [2])
    assert summary["confidence_95"] == pytest.approx([0.300, 0.903], abs=1e-3)
    assert "not_seen" in cli(*summary["replay"][1].split()[1:], status=1, cwd=bench.folder).stdout
    assert len(next(bench.folder.glob("*/trials.csv")).read_text().splitlines()) == 7
    assert "x error (mm)" in next(bench.folder.glob("*/trials.html")).read_text()


def test_a_success_that_the_simulator_denies_is_a_false_success(bench):
    summary = cli_json("trial", bench.task("wait: 0", "expect: {ring_1: pallet_1.hole}"), "-n", 2, "--jobs", 1)
    assert (summary["succeeded"], summary["false_successes"], summary["failed_seeds"]) == (0, 2, [0, 1])


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results(bench):
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
    flags = (bench.task("locate: pallet_1.hole, move: pallet_1.hole"), "-n", 3, "--position-error", "5mm", "--speed", 2)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 2, "threads_per_worker": 1}
    with distributed.LocalCluster(**options) as cluster:
        on_cluster = cli_json("trial", *flags, "--scheduler", cluster.scheduler_address)
    assert on_cluster == cli_json("trial", *flags) and on_cluster["succeeded"] == 3


def test_the_speed_is_taught_by_pushing_and_the_path_is_kept(tmp_path):
    sweep, taught = ROOT / "skills" / "sweep.yaml", tmp_path / "taught.yaml"
    cli("teach", "speed", sweep, "--cell", TASKS / "cells" / "teaching_cell.yaml", "-o", taught)
    before, after = (roll_out(rdmp_bt.Skill.load(file).motion())[:, 1:4] for file in (sweep, taught))
    assert distances_to_line(after, before).max() < 2e-4
    speeds = np.linalg.norm(np.diff(after, axis=0), axis=1) / 0.002
    # The hand pushes with 9 N and then 24 N, of which 4 N are the dead band, against 160 Ns/m.
    assert np.interp([-0.1, 0.1], after[1:, 1], speeds) == pytest.approx([5 / 160, 20 / 160], rel=0.15)
