import enum
from pathlib import Path
from typing import Annotated

import typer

from rdmp_bt.cli import flags
from rdmp_bt.cli.console import answer, say
from rdmp_bt.errors import InputError
from rdmp_bt.files.output import refuse_to_overwrite

Unit = enum.StrEnum("Unit", "m cm mm")
TimeUnit = enum.StrEnum("TimeUnit", "s ms us ns")
Method = enum.StrEnum("Method", "least_squares locally_weighted")
_COLUMNS_HELP = "The columns in order, such as t,x,y,z,qw,qx,qy,qz (also rx,ry,rz; _ skips), or x=HEADING,…"


def learn(
    recordings: Annotated[list[Path], typer.Argument(metavar="RECORDING...", help="Several are averaged.")],
    output: flags.Output,
    reverse: Annotated[bool, typer.Option("--reverse", help="Learn it played backwards.")] = False,
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="Samples per second, instead of times.")] = None,
    unit: Annotated[Unit | None, typer.Option(help="Of the positions.")] = None,
    time_unit: Annotated[TimeUnit | None, typer.Option(help="Of the times.")] = None,
    columns: Annotated[str | None, typer.Option(metavar="LIST", help=_COLUMNS_HELP)] = None,
    index: Annotated[list[int] | None, typer.Option(help="Which recording of a 3-D array. Repeat to average.")] = None,
    kernels: Annotated[int | None, typer.Option(help="Instead of the fewest that meet the tolerance.")] = None,
    tolerance: Annotated[str, typer.Option(metavar="LENGTH", help="RMS, for position.")] = "0.25mm",
    angle_tolerance: Annotated[str, typer.Option(metavar="ANGLE", help="RMS, for orientation.")] = "0.25deg",
    method: Annotated[Method, typer.Option(help="How the weights are fitted.")] = Method.least_squares,
    stroke: Annotated[str, typer.Option(metavar="LENGTH", help="The final stretch, kept as shown.")] = "30mm",
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw recording against fit, as .html.")] = None,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Learn a skill from a recording of poses."""
    from rdmp_bt.learning.averaging import average
    from rdmp_bt.learning.cleaning import clean, played_backwards
    from rdmp_bt.learning.recording import Hints, Recording, read_recording
    from rdmp_bt.learning.skill import Skill, fitted
    from rdmp_bt.learning.training import Training

    written = [file for file in (output, plot) if file]
    if len({file.resolve() for file in written} - {file.resolve() for file in recordings}) < len(written):
        raise InputError("the recording, the skill and the plot must be different files")
    for file in written:
        refuse_to_overwrite(file, force)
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

    def read(file: Path, number: int | None) -> Recording:
        recording = read_recording(file, Hints(columns, rate, unit, time_unit, number))
        try:
            return played_backwards(clean(recording)) if reverse else clean(recording)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None

    numbers: list[int | None] = [*(index or [])] or [None]
    cleaned = [read(file, number) for file in recordings for number in numbers]
    recording = cleaned[0] if len(cleaned) == 1 else average(cleaned)
    skill = Skill(fitted(recording, training, stroke_m))
    skill.save(output, overwrite=force)
    if plot:
        from rdmp_bt.viewer.plots import plot_fit

        plot_fit(recording, skill, output.name, plot, force)
    for note in skill.notes:
        say(f"note: {note}")
    fields = {key: getattr(skill, key) for key in ("kernels", "duration_s", "rmse_mm", "rmse_deg", "notes")}
    error = f"{skill.rmse_mm:.2f} mm and {skill.rmse_deg:.2f}° RMS"
    answer(f"Wrote {output}: {skill.duration_s:.2f} s, {skill.kernels} kernels, within {error}", fields, json)
