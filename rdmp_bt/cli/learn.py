import dataclasses
import enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rdmp_bt.cli import flags
from rdmp_bt.cli.console import answer, say
from rdmp_bt.errors import InputError, unknown_name
from rdmp_bt.files.output import refuse_to_overwrite

if TYPE_CHECKING:
    from rdmp_bt.geometry.arrays import Array
    from rdmp_bt.learning.hints import Hints
    from rdmp_bt.learning.readers.base import Reader

Unit = enum.StrEnum("Unit", "m cm mm")
TimeUnit = enum.StrEnum("TimeUnit", "s ms us ns")
AngleUnit = enum.StrEnum("AngleUnit", "deg rad")
Method = enum.StrEnum("Method", "least_squares locally_weighted")
_COLUMNS_HELP = (
    "The columns in order, such as t,x,y,z,qw,qx,qy,qz (_ skips), or x=HEADING,… "
    "Also rx,ry,rz; roll,pitch,yaw; a,b,c; r11 to r33; matrix; j1 to j6, or to j7."
)
_ORIENTATION_HELP = (
    "What its columns mean: fixed-xyz, moving-zyx or any other order of turns, rotation-vector, "
    "xyzw, wxyz, by-rows, by-columns, or none."
)


def learn(
    recordings: Annotated[
        list[Path],
        typer.Argument(
            metavar="RECORDING...", help="A table, bag, run, workbook or file of arrays. Several are averaged."
        ),
    ],
    output: flags.Output,
    reverse: Annotated[bool, typer.Option("--reverse", help="Learn it played backwards.")] = False,
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="Samples per second, instead of times.")] = None,
    unit: Annotated[Unit | None, typer.Option(help="Of the positions.")] = None,
    time_unit: Annotated[TimeUnit | None, typer.Option(help="Of the times.")] = None,
    columns: Annotated[str | None, typer.Option(metavar="LIST", help=_COLUMNS_HELP)] = None,
    index: Annotated[list[int] | None, typer.Option(help="Which recording or body. Repeat to average.")] = None,
    kernels: Annotated[int | None, typer.Option(help="Instead of the fewest that meet the tolerance.")] = None,
    tolerance: Annotated[str, typer.Option(metavar="LENGTH", help="RMS, for position.")] = "0.25mm",
    angle_tolerance: Annotated[str, typer.Option(metavar="ANGLE", help="RMS, for orientation.")] = "0.25deg",
    method: Annotated[Method, typer.Option(help="How the weights are fitted.")] = Method.least_squares,
    stroke: Annotated[str, typer.Option(metavar="LENGTH", help="The final stretch, kept as shown.")] = "30mm",
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw recording against fit, as .html.")] = None,
    from_: Annotated[str | None, typer.Option("--from", metavar="TIME", help="Cut off what lies before this.")] = None,
    to: Annotated[str | None, typer.Option(metavar="TIME", help="And after. Both count from the first sample.")] = None,
    pick: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Which topic, sheet, array, pose or clock.")
    ] = None,
    frames: Annotated[str | None, typer.Option(metavar="BASE,TOOL", help="Take this transform from a bag.")] = None,
    orientation: Annotated[str | None, typer.Option(metavar="KIND", help=_ORIENTATION_HELP)] = None,
    angle_unit: Annotated[AngleUnit | None, typer.Option(help="Of the angles.")] = None,
    model: Annotated[
        str | None,
        typer.Option(metavar="ARM", help="Read the joints of this arm: a UR such as ur5e, or a URDF or MJCF file."),
    ] = None,
    flange: Annotated[str | None, typer.Option(metavar="LINK", help="With such a file: as in a cell.")] = None,
    base: Annotated[str | None, typer.Option(metavar="LINK", help="With such a file: as in a cell.")] = None,
    tool_point: Annotated[
        str | None,
        typer.Option(metavar="x,y,z", help="With --model: in the flange's frame. Add qx,qy,qz,qw to turn it."),
    ] = None,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Learn a skill from a recording of poses."""
    from rdmp_bt.learning.averaging import average
    from rdmp_bt.learning.cleaning import clean, played_backwards
    from rdmp_bt.learning.hints import Hints
    from rdmp_bt.learning.recording import Recording, cut, read_recording
    from rdmp_bt.learning.skill import Skill, fitted
    from rdmp_bt.learning.training import Training

    _require_new_files([file for file in (output, plot) if file], recordings, force)
    flags.require_suffix(plot, ".html")
    stroke_m = flags.quantity("--stroke", stroke, "length")
    if not 0.0 <= stroke_m <= 1.0:
        raise InputError("--stroke must lie between 0 and 1 m; a bare number is metres")
    training = Training(
        kernels,
        "least_squares" if method == Method.least_squares else "locally_weighted",
        flags.quantity("--tolerance", tolerance, "length"),
        flags.quantity("--angle-tolerance", angle_tolerance, "angle"),
    )
    from_s = None if from_ is None else flags.quantity("--from", from_, "time")
    to_s = None if to is None else flags.quantity("--to", to, "time")
    hints = Hints(columns, rate, unit, time_unit, None, orientation, angle_unit, tuple(pick or ()), frames)
    if model:
        hints, arm = _with_arm(hints, model, flange, base, tool_point)
    else:
        _refuse_without_model({"--tool-point": tool_point, "--flange": flange, "--base": base})
    logs: dict[str, Recording] = {}

    def read(file: Path, number: int | None) -> Recording:
        log = read_recording(file, dataclasses.replace(hints, index=number), _run_reader(file))
        if model:
            point = "the tool point" if tool_point else "the flange (--tool-point moves it)"
            note = f"worked out {point} from the joints, with {arm}"
            log = dataclasses.replace(log, notes=(*log.notes, note))
        logs[str(file) if number is None else f"{file}, recording {number}"] = log
        try:
            recording = clean(cut(log, from_s, to_s))
            return played_backwards(recording) if reverse else recording
        except InputError as error:
            raise InputError(f"{file}: {error}") from None

    numbers: list[int | None] = [*(index or [])] or [None]
    cleaned = [read(file, number) for file in recordings for number in numbers]
    recording = cleaned[0] if len(cleaned) == 1 else average(cleaned)
    skill = Skill(fitted(recording, training, stroke_m))
    skill.save(output, overwrite=force)
    if plot:
        from rdmp_bt.viewer.plots import plot_fit

        plot_fit(recording, skill, output.name, plot, force, logs if from_ or to else {}, (from_s, to_s))
    for note in skill.notes:
        say(f"note: {note}")
    fields = {key: getattr(skill, key) for key in ("kernels", "duration_s", "rmse_mm", "rmse_deg", "notes")}
    error = f"{skill.rmse_mm:.2f} mm and {skill.rmse_deg:.2f}° RMS"
    answer(f"Wrote {output}: {skill.duration_s:.2f} s, {skill.kernels} kernels, within {error}", fields, json)


def _require_new_files(written: list[Path], recordings: list[Path], force: bool) -> None:
    if len({file.resolve() for file in written} - {file.resolve() for file in recordings}) < len(written):
        raise InputError("the recording, the skill and the plot must be different files")
    for file in written:
        refuse_to_overwrite(file, force)


def _refuse_without_model(values: dict[str, str | None]) -> None:
    for flag, value in values.items():
        if value is not None:
            raise InputError(f"{flag} goes with --model, for a log of joint angles")


def _with_arm(
    hints: "Hints", model: str, flange: str | None, base: str | None, tool_point: str | None
) -> "tuple[Hints, str]":
    """Hints that turn this arm's joint angles into poses, and the arm in words."""
    from rdmp_bt.arms.description.reading import Description
    from rdmp_bt.arms.ur_models import ARMS
    from rdmp_bt.authoring.sources import Sources
    from rdmp_bt.geometry import arrays
    from rdmp_bt.geometry.pose import Pose, as_row

    tool = flags.pose("--tool-point", tool_point, Pose())
    if max(map(abs, tool.xyz)) > 2.0:
        raise InputError("--tool-point must lie within 2 m of the flange; a bare number is metres")
    if model.lower() in ARMS:
        if flange or base:
            raise InputError("--flange and --base name links of a URDF or MJCF file, and --model is none")
        chain, words = ARMS[model.lower()].chain, f"the nominal lengths of a {model}"
    elif Path(model).suffix or Path(model).is_file():
        description = Description(model, Sources(), flange, base)
        chain, words = description.chain, f"{Path(model).name}: {description.summary}"
        hints = dataclasses.replace(hints, joint_names=chain.names)
    else:
        raise InputError(f"--model: {unknown_name('UR arm', model, ARMS)}")

    def tool_poses(joints: "Array") -> "Array":
        return arrays.composed(chain.flanges(joints), as_row(tool))

    return dataclasses.replace(hints, kinematics=tool_poses), words


def _run_reader(path: Path) -> "Reader | None":
    """The reader for a run's folder, its journal or a folder of runs. None for anything else."""
    if not (path.is_dir() or path.suffix in (".jsonl", ".bin")):
        return None
    from rdmp_bt.journal.as_recording import is_run, read_run

    return read_run if is_run(path) else None
