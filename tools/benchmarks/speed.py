"""The figures in docs/performance.md that need only this package. It keeps to one core."""

import compileall
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mujoco

import rdmp_bt
from rdmp_bt.authoring.task import JobSpec, load_job
from rdmp_bt.motion.engine import Engine
from rdmp_bt.nodes.core.tree import Tree
from rdmp_bt.recovery.targets import Targets
from rdmp_bt.runs.options import Options
from rdmp_bt.runs.runner import from_the_start, prepare
from rdmp_bt.runs.station import nobody_to_ask
from tests.support import DT_S, PICK, TASKS, Bench, demonstration


def seconds(work, repeats=7, clock=time.perf_counter):
    def once():
        began_s = clock()
        work()
        return clock() - began_s

    return statistics.median(once() for _ in range(repeats))


def timed_calls(owner, name, work, clock=time.perf_counter):
    """How long each call of a method takes while `work` runs."""
    method, durations_s = getattr(owner, name), []

    def timed(*arguments):
        began_s = clock()
        result = method(*arguments)
        durations_s.append(clock() - began_s)
        return result

    setattr(owner, name, timed)
    work()
    setattr(owner, name, method)
    return durations_s


def step_us(skill, retargets=0):
    def run():
        motion = skill.motion(duration=4.0)
        for number in range(retargets):
            motion.retarget(rdmp_bt.Pose(skill.goal.position + number * 1e-5, skill.goal.xyzw))
        return seconds(lambda: [motion.step(DT_S) for _ in range(1900)], repeats=1) / 1900

    return 1e6 * statistics.median(run() for _ in range(9))


def whole_stack(bench):
    def run(seed=0):
        return rdmp_bt.run(TASKS / "ring_in_hole.yaml", seed=seed, out=bench.folder)

    print(f"whole stack: {run().duration_s / seconds(run, 3):.1f} times real time")
    print(f"engine step: {statistics.median(timed_calls(Engine, 'step', run)) * 1e6:.1f} µs at the median")
    aims_s = timed_calls(Targets, "reaim", lambda: [run(seed) for seed in range(5)])
    print(f"next aim: median {statistics.median(aims_s) * 1e3:.0f} ms, longest {max(aims_s) * 1e3:.0f} ms")


def physics_share(bench):
    """From loading the task until the journal is closed. Starting Python and importing are left out."""
    for name in ("tray.yaml", "task_board.yaml"):

        def run(name=name):
            return rdmp_bt.run(TASKS / name, seed=4, out=bench.folder)

        robot_s, whole_s = run().duration_s, seconds(run, 3)
        physics_s = sum(timed_calls(mujoco, "mj_step", run))
        print(f"{name}: {robot_s:.0f} s in {whole_s:.1f} s, of which mj_step takes {physics_s / whole_s:.0%}")


def mathematics():
    few, many = (rdmp_bt.Skill.learn(*demonstration(2000), kernels=count) for count in (30, 300))
    print(
        f"Motion.step: {step_us(few):.1f} µs; 300 kernels {step_us(many):.1f}; 1,000 targets {step_us(few, 1000):.1f}"
    )
    for samples in (2_000, 20_000, 200_000):
        data = demonstration(samples)
        print(f"learning {samples:,} poses: {seconds(lambda data=data: rdmp_bt.Skill.learn(*data, 30)) * 1e3:.1f} ms")


def authoring(bench):
    for words in (["--help"], ["check", TASKS / "ring_in_hole.yaml"]):
        command = [sys.executable, "-m", "rdmp_bt", *words]
        print(f"{words[0]}: {seconds(lambda c=command: subprocess.run(c, capture_output=True, check=True)):.2f} s")
    large_trees(bench)


def large_trees(bench):
    """The ticks are those of the first minute of a run, in which the tree plans, moves and grips without a rest."""
    cycle = "approach: {skill: ring, to: ring_1}, grasp, release, retract_along_path, log: done"
    for nodes in (500, 5000):
        order = JobSpec((str(bench.task(", ".join([cycle] * (nodes // 5)))),))
        ticks = from_the_start(prepare(load_job(order), Options(), None), nobody_to_ask)
        ticks_s = timed_calls(Tree, "tick", lambda ticks=ticks: list(itertools.islice(ticks, 6000)), time.thread_time)
        assert len(ticks_s) > 5900, "the tree ended early"
        print(
            f"{nodes:,} nodes: load {seconds(lambda order=order: load_job(order), 3):.2f} s; a tick takes "
            f"{statistics.median(ticks_s) * 1e6:.0f} µs at the median, {statistics.mean(ticks_s) * 1e6:.0f} µs on "
            f"average and {max(ticks_s) * 1e3:.0f} ms at most"
        )


def refusals(bench):
    aliases = "parameters:\n  a0: &a0 [x]\n" + "".join(f"  a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))
    go = "{approach: {skill: ring, to: ring_1}}"
    calls = f"subtrees:\n  s0: {{do: {go}}}\n" + "".join(f"  s{n + 1}: {{do: [s{n}, s{n}]}}\n" for n in range(20))
    for name, steps, more in (
        ("aliases", "grasp", aliases),
        ("subtrees", "s20", calls),
        ("size", "a," * 1_900_000, ""),
    ):
        command, began_s = [sys.executable, "-m", "rdmp_bt", "check", bench.task(steps, more)], time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command, stderr=subprocess.DEVNULL).pid, 0)
        assert os.waitstatus_to_exitcode(status) == 2
        print(f"refusing {name}: {time.perf_counter() - began_s:.2f} s, {usage.ru_maxrss / 1000:.0f} MB")


def free_motion(bench):
    task = bench.task(f"{PICK}, approach: {{skill: ring, to: pallet_2.hole, stop_short: 15 mm}}, retract_along_path")
    results = [rdmp_bt.run(task, seed=seed, speed=1 + seed % 4, out=bench.folder) for seed in range(100)]
    faults, peak_n = sum(len(result.faults) for result in results), max(result.peak_force_n for result in results)
    print(f"free motion, 100 seeds at 1 to 4 times the pace: {faults} false contacts, peak {peak_n:.1f} N")


if __name__ == "__main__":
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    compileall.compile_dir(Path(rdmp_bt.__file__).parent, quiet=1)  # As installing it would.
    with tempfile.TemporaryDirectory() as folder:
        refusals(bench := Bench(Path(folder)))
        authoring(bench)
        mathematics()
        whole_stack(bench)
        physics_share(bench)
        free_motion(bench)
