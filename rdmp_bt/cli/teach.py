import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rdmp_bt.cli import flags
from rdmp_bt.cli.connecting import work_in
from rdmp_bt.cli.console import answer, say
from rdmp_bt.errors import InputError, RdmpError, RobotError, unknown_name
from rdmp_bt.files.output import refuse_to_overwrite, write_text

if TYPE_CHECKING:
    from rdmp_bt.authoring.task import Job
    from rdmp_bt.runs.execution import Execution
    from rdmp_bt.runs.options import RunResult

app = typer.Typer(help="Teach a path, its speed, or a frame on the arm.", no_args_is_help=True, rich_markup_mode=None)
_QUICKEST_HAND_S = 0.2
_Cell = Annotated[Path, typer.Option("--cell", metavar="FILE", help="The cell to teach in.")]
_Seconds = Annotated[float | None, typer.Option("--duration", min=0, metavar="S", help="Instead of waiting for Enter.")]


def _require_success(result: "RunResult") -> None:
    if result.status == "aborted":
        say(result.message)
        raise typer.Exit(130)
    if result.status != "success":
        raise {2: InputError, 3: RobotError}.get(result.exit_status, RdmpError)(result.message)


def _guided(execution: "Execution", seconds: float | None, prompt: str) -> Iterator[None]:
    from rdmp_bt.commissioning.teaching import guide_by_hand

    station = execution.station
    if seconds is None:
        enter, asked_at_s = station.context.ask(f"{prompt}, then press Enter:"), station.time_s

        def is_over() -> bool:
            if enter.done() and not enter.result() and station.time_s < asked_at_s + _QUICKEST_HAND_S:
                raise InputError("standard input is closed, so nobody can press Enter; pass --duration")
            return enter.done()

        return guide_by_hand(station, is_over)
    say(f"{prompt}, within {seconds:g} s.")
    end_s = station.time_s + seconds
    return guide_by_hand(station, lambda: station.time_s >= end_s)


def _require_freedrive(job: "Job") -> None:
    if job.cell.is_simulated:
        raise InputError("no hand can guide the simulated arm; use a real one, or that of `rdmp-bt emulate`")


@app.command()
def path(
    cell: _Cell,
    output: flags.Output,
    duration: _Seconds = None,
    plugin: flags.Plugin = None,
    yes: flags.Yes = False,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Record the arm in freedrive, for `learn`. Enter or Ctrl-C ends the recording."""
    from rdmp_bt.commissioning.teaching import RECORDING_HEADER, RecordingWriter

    job, writers = flags.load_cell_alone(cell, plugin), list[RecordingWriter]()
    _require_freedrive(job)
    refuse_to_overwrite(output, force)

    def record(execution: "Execution") -> Iterator[None]:
        write_text(output, RECORDING_HEADER, force)
        with output.open("a", encoding="utf-8", newline="") as file:
            writers.append(RecordingWriter(file, output))
            execution.station.listeners.append(writers[0])
            try:
                yield from _guided(execution, duration, "Recording. Guide the arm through the motion")
            finally:
                execution.station.listeners.remove(writers[0])

    result = work_in(job, yes, "be guided by hand", record)
    if writers:
        say(f"Kept {writers[0].rows} samples in {output}")
    if not (writers and result.status == "aborted"):
        _require_success(result)
    answer(f"Next: rdmp-bt learn {output} -o SKILL.yaml", {"recording": str(output), "rows": writers[0].rows}, json)
    raise typer.Exit(result.exit_status)


@app.command()
def speed(
    skill_file: Annotated[Path, typer.Argument(metavar="SKILL", help="The skill whose path is kept.")],
    cell: _Cell,
    output: flags.Output,
    to: Annotated[str | None, typer.Option(metavar="FRAME", help="Instead of where it was demonstrated.")] = None,
    plugin: flags.Plugin = None,
    yes: flags.Yes = False,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Move straight to the skill's start, let a hand push the tool along the path, and refit to that speed."""
    from rdmp_bt.commissioning.teaching import SpeedLesson
    from rdmp_bt.learning.skill import Skill
    from rdmp_bt.learning.training import Training

    job = flags.load_cell_alone(cell, plugin)
    refuse_to_overwrite(output, force)
    lesson = SpeedLesson(Skill.load(skill_file), job.cell.frames.in_base(to) if to else None, say)
    _require_success(work_in(job, yes, f"go straight to the start of {skill_file}", lesson.ticks))
    skill = lesson.refitted(Training(tolerance_m=5e-5, tolerance_rad=math.radians(0.05)))
    skill.save(output, overwrite=force)
    fields = {key: getattr(skill, key) for key in ("kernels", "duration_s", "rmse_mm", "rmse_deg", "notes")}
    answer(
        f"Wrote {output}: the same path in {skill.duration_s:.2f} s, not {lesson.skill.duration_s:.2f} s", fields, json
    )


@app.command()
def frame(
    name: Annotated[str, typer.Argument(metavar="FRAME", help="A frame of the cell.")],
    cell: _Cell,
    output: flags.Output,
    duration: _Seconds = None,
    plugin: flags.Plugin = None,
    yes: flags.Yes = False,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Guide the tool to a frame, and write a cell that extends this one with the frame touched up."""
    from rdmp_bt.authoring.touch_up import touched_up

    job, reports = flags.load_cell_alone(cell, plugin), []
    _require_freedrive(job)
    if name not in job.cell.frames or name in ("base", "world"):
        raise InputError(unknown_name("frame", name, job.cell.frames))
    if str(output.resolve()) in {str(Path(file).resolve()) for file in job.sources.contents}:
        raise InputError(f"{output} is part of the cell, which is never rewritten; name a new file")
    refuse_to_overwrite(output, force)

    def touch(execution: "Execution") -> Iterator[None]:
        yield from _guided(execution, duration, f"Guide the tool to '{name}'")
        reports.append(execution.station.context.arm.report)

    _require_success(work_in(job, yes, "be guided by hand", touch))
    write_text(output, touched_up(job.cell, name, reports[0].pose, reports[0].joints_rad, output), force)
    shift_m = math.dist(reports[0].pose.xyz, job.cell.frames.in_base(name).xyz)
    answer(f"Wrote {output}: '{name}' moved by {shift_m * 1e3:.1f} mm", {"frame": name, "shift_m": shift_m}, json)
