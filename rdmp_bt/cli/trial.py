import contextlib
import dataclasses
import os
import shlex
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rdmp_bt.cli import flags
from rdmp_bt.cli.console import answer, keeping_stdout_clean, say
from rdmp_bt.errors import InputError
from rdmp_bt.files.output import refuse_to_overwrite, write_text

if TYPE_CHECKING:
    from rdmp_bt.authoring.task import Job
    from rdmp_bt.trials.batch import Batch, Trial
    from rdmp_bt.viewer.diagram.statistics import Statistics

_MOST_RUNS_REPEATED = 4


def trial(
    context: typer.Context,
    tasks: flags.Tasks,
    count: Annotated[int, typer.Option("-n", "--trials", min=1, max=1_000_000, help="How many runs.")] = 100,
    cell: flags.Cell = None,
    seed: Annotated[int, typer.Option(help="The first run's seed.")] = 0,
    settings: flags.Set = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write trials.csv, a plot and the tree here.")] = None,
    speed: flags.Speed = 1.0,
    plugin: flags.Plugin = None,
    position_error: flags.PositionError = None,
    tilt_error: flags.TiltError = None,
    yaw_error: flags.YawError = None,
    height_error: flags.HeightError = None,
    grasp_error: flags.GraspError = None,
    grasp_tilt_error: flags.GraspTiltError = None,
    pick_error: flags.PickError = None,
    friction: flags.Friction = None,
    moment_bias: flags.MomentBias = None,
    corrections: flags.Corrections = None,
    jobs: Annotated[int | None, typer.Option(min=1, help="Processes. By default, one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, or `local`.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw outcome against error, as .html.")] = None,
    min_success_rate: Annotated[
        str | None, typer.Option(metavar="99%", help="Exit with 1 if a smaller share succeeds.")
    ] = None,
    with_ros: Annotated[bool, typer.Option("--with-ros", help="Let every run call ROS services and actions.")] = False,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Run a task for many simulated seeds, and add up the outcomes."""
    from rdmp_bt.authoring.corrections import load_corrections
    from rdmp_bt.journal.writing import new_run_folder
    from rdmp_bt.runs.description import describe_nodes
    from rdmp_bt.runs.options import Options
    from rdmp_bt.runs.station import make_setup
    from rdmp_bt.trials.batch import Batch
    from rdmp_bt.trials.summary import summarise, write_table
    from rdmp_bt.trials.workers import in_processes, on_cluster
    from rdmp_bt.viewer.diagram.statistics import Statistics
    from rdmp_bt.viewer.plots import plot_trials

    least_rate = _least_rate(min_success_rate)
    job = flags.load(tasks, cell, settings, plugin)
    _require_simulation(job, count, with_ros)
    warnings = flags.advise(job)
    errors = flags.errors(context)
    saved = load_corrections(corrections, job.cell)
    options = Options(seed, speed, errors, saved.frames, felt=saved.felt)
    make_setup(job.cell, options)
    flags.require_suffix(plot, ".html")
    if plot:
        refuse_to_overwrite(plot, force)
    folder = new_run_folder(out, f"{job.tasks[0].name}-trials") if out else None

    batch, seeds = Batch(job.spec, job.sources, options, counts_nodes=bool(folder)), range(seed, seed + count)
    jobs = jobs or _cores()
    work = on_cluster(batch, seeds, scheduler, jobs) if scheduler else in_processes(batch, seeds, jobs)
    command = _run_command(tasks, cell, settings, plugin, {"speed": speed, "corrections": corrections, **errors})
    statistics = Statistics(describe_nodes(job))
    with keeping_stdout_clean():
        done = sorted(_with_progress(_counted(work, statistics, command), count), key=lambda each: each.seed)
    if not done:
        raise typer.Exit(130)
    if folder:
        write_table(done, folder / "trials.csv")
        # A run that calls ROS is not made a second time, and nor is any after Ctrl-C.
        _write_tree(statistics, folder / "tree.html", None if with_ros or len(done) < count else batch, jobs)
    if plot := plot or (folder and folder / "trials.html"):
        plot_trials(done, job.tasks[0].name, plot, force)

    summary: dict[str, Any] = summarise(done) | {"warnings": warnings}
    summary["replay"] = [f"{command} --seed {failed}" for failed in summary["failed_seeds"]]
    lines = [f"seed {t.seed}: {t.message}\n  {command} --seed {t.seed}" for t in done if not t.succeeded]
    written = {"plot": plot, "tree": folder and folder / "tree.html"}
    lines += [*_sentences(summary), *(f"{what}: {file}" for what, file in written.items() if file)]
    is_short = least_rate is not None and summary["success_rate"] < least_rate - 1e-12
    if least_rate is not None:
        summary |= {"min_success_rate": least_rate, "passed": not is_short}
        lines.append(f"{'FAILED: below' if is_short else 'passed: not below'} the least rate of {100 * least_rate:g}%")
    answer("\n".join(lines), summary, json)
    raise typer.Exit(130 if len(done) < count else int(is_short))


def _least_rate(text: str | None) -> float | None:
    rate = flags.quantity("--min-success-rate", text, "number") if text else None
    if rate is not None and not 0.0 <= rate <= 1.0:
        raise InputError(f"--min-success-rate is a share, such as 0.99 or 99%, not {text}")
    return rate


def _require_simulation(job: "Job", count: int, with_ros: bool) -> None:
    if job.cell.robot.device_class.real_time:
        raise InputError(f"trials run in simulation only, but the robot of {job.cell.file} is '{job.cell.robot.type}'")
    if not with_ros and (called := job.ros_endpoints()):
        advice = "if that is only a stand-in, pass --with-ros"
        raise InputError(f"each of the {count} runs would really call {called[0].name}, several at once; {advice}")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run_command(
    tasks: list[Path], cell: Path | None, settings: list[str] | None, plugins: list[Path] | None, more: dict[str, Any]
) -> str:
    """The command that runs one of the trial's runs, but for its seed."""
    given = {"cell": cell, **more, "speed": None if more["speed"] == 1.0 else more["speed"]}
    words = [word for key, value in given.items() if value for word in (f"--{key.replace('_', '-')}", value)]
    words += [word for setting in settings or [] for word in ("--set", setting)]
    words += [word for plugin in plugins or [] for word in ("--plugin", plugin)]
    return shlex.join(["rdmp-bt", "run", *map(str, [*tasks, *words])])


def _counted(work: "Iterator[Trial]", statistics: "Statistics", command: str) -> "Iterator[Trial]":
    """Each run's counts go to the statistics, and are not kept with the run."""
    from rdmp_bt.viewer.diagram.statistics import CountedRun

    for each in work:
        statistics.add(CountedRun(f"seed {each.seed}", f"{command} --seed {each.seed}", each.succeeded, each.counts))
        yield dataclasses.replace(each, counts={})


def _write_tree(statistics: "Statistics", page: Path, batch: "Batch | None", jobs: int) -> None:
    """A seed fixes its run, so those that show the weakest steps are run again, with a journal."""
    from rdmp_bt.trials.workers import in_processes
    from rdmp_bt.viewer.many_runs import statistics_page

    roots, shown = statistics.boxes(), {}
    with tempfile.TemporaryDirectory(prefix="rdmp-bt-") as name:
        if batch:
            seeds = [int(run.name.split()[-1]) for run in statistics.runs_to_show(roots, _MOST_RUNS_REPEATED)]
            with contextlib.suppress(KeyboardInterrupt):
                for each in in_processes(dataclasses.replace(batch, out=Path(name)), seeds, jobs):
                    if each.status != "crashed":
                        shown[f"seed {each.seed}"] = Path(name) / str(each.seed)
        write_text(page, statistics_page(statistics, roots, ["All ran in simulation."], shown), overwrite=False)


def _with_progress(work: "Iterator[Trial]", count: int) -> "list[Trial]":
    """Ctrl-C keeps the runs that are finished."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    done: list[Trial] = []
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=Console(stderr=True), disable=not sys.stderr.isatty())
    with bar, contextlib.suppress(KeyboardInterrupt):
        row = bar.add_task("trials", total=count)
        for each in work:
            done.append(each)
            bar.advance(row)
            if bar.disable and len(done) % max(count // 10, 1) == 0:
                say(f"{len(done)} of {count} run, {sum(t.succeeded for t in done)} succeeded")
    return done


def _sentences(summary: dict[str, Any]) -> list[str]:
    low, high = summary["confidence_95"]
    return [
        f"succeeded: {summary['succeeded']} of {summary['trials']} in simulation, "
        f"{summary['success_rate']:.1%} (95% confidence: {low:.1%} to {high:.1%})",
        f"false successes: {summary['false_successes']}",
        f"runs in which a part slipped: {summary['slips']}",
        f"attempts: median {summary['attempts_median']}, at most {summary['attempts_max']}",
        *([f"cycle time: median {summary['cycle_time_median_s']} s"] if summary["succeeded"] else []),
        f"peak force: {summary['peak_force_n']:.1f} N",
    ]
