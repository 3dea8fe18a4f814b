"""Flags that several commands share, and loading what they name."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rdmp_bt.cli.console import keeping_stdout_clean, say
from rdmp_bt.errors import InputError
from rdmp_bt.files.units import is_bare, to_si

if TYPE_CHECKING:
    from rdmp_bt.authoring.registry import Registry
    from rdmp_bt.authoring.task import Job, JobSpec
    from rdmp_bt.geometry.pose import Pose

POSE = "x,y,z,qx,qy,qz,qw"

Task = Annotated[Path, typer.Argument(metavar="TASK", help="A task file.")]
Tasks = Annotated[list[Path], typer.Argument(metavar="TASK...", help="Task files, taken in a row in one cell.")]
Run = Annotated[Path, typer.Argument(metavar="RUN", help="A run's folder, or a folder of runs for its newest.")]
Output = Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="The file to write.")]
MaybeOutput = Annotated[Path | None, typer.Option("-o", "--output", metavar="FILE", help="Write this file instead.")]
Force = Annotated[bool, typer.Option("--force", help="Replace a file that exists.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
Yes = Annotated[bool, typer.Option("--yes", help="Do not ask before the arm first moves.")]
Cell = Annotated[Path | None, typer.Option("--cell", metavar="FILE", help="Instead of the task's cell.")]
Set = Annotated[list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Set a task parameter.")]
Plugin = Annotated[list[Path] | None, typer.Option("--plugin", metavar="FILE", help="Load a Python plug-in.")]
Seed = Annotated[int, typer.Option("--seed", help="Fixes every random choice.")]
Speed = Annotated[float, typer.Option("--speed", help="A factor on every motion's pace, within the cell's limits.")]
Corrections = Annotated[
    Path | None, typer.Option("--corrections", metavar="FILE", help="Start from what an earlier run saved.")
]


def _error(flag: str, metavar: str, effect: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(flag, metavar=metavar, help=f"In simulation: {effect}.")
    return option


PositionError = Annotated[str | None, _error("--position-error", "10mm", "shift the holes, within this radius")]
TiltError = Annotated[str | None, _error("--tilt-error", "1deg", "tilt the holes, by up to this")]
YawError = Annotated[str | None, _error("--yaw-error", "5deg", "turn the holes about their axis, by up to this")]
HeightError = Annotated[str | None, _error("--height-error", "1mm", "raise or lower the holes, by up to this")]
GraspError = Annotated[str | None, _error("--grasp-error", "0.5mm", "hold parts off centre, by up to this")]
MomentBias = Annotated[str | None, _error("--moment-bias", "0.2Nm", "the sensor's moment error under load")]
GraspTiltError = Annotated[str | None, _error("--grasp-tilt-error", "3deg", "hold parts askew, by up to this")]
PickError = Annotated[str | None, _error("--pick-error", "2mm", "shift the parts that wait, within this radius")]
Friction = Annotated[str | None, _error("--friction", "0.15,0.7", "the parts' friction, or a range to draw it from")]
_ERROR_NAMES = (
    *("position_error", "tilt_error", "yaw_error", "height_error"),
    *("grasp_error", "grasp_tilt_error", "pick_error", "friction", "moment_bias"),
)
_ANGLE_NAMES, _LEAST_DOUBTFUL_RAD = ("tilt_error", "yaw_error", "grasp_tilt_error"), 0.3


def errors(context: typer.Context) -> dict[str, float | str]:
    """The flags for simulated errors that the command was given."""
    given = {name: context.params[name] for name in _ERROR_NAMES if context.params[name] is not None}
    for name in _ANGLE_NAMES:
        if is_bare(text := given.get(name, "")) and to_si(text, "angle") >= _LEAST_DOUBTFUL_RAD:
            say(f"warning: --{name.replace('_', '-')} {text} is in radians; for degrees, write {text}deg")
    return given


def quantity(flag: str, text: str, dimension: str) -> float:
    try:
        return to_si(text, dimension)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def pose(flag: str, text: str | None, default: "Pose") -> "Pose":
    from rdmp_bt.geometry.pose import Pose

    if text is None:
        return default
    parts = text.strip("[]() ").split(",")
    if len(parts) not in (3, 7):
        raise InputError(f"{flag} takes {POSE}, or x,y,z alone, not {len(parts)} numbers")
    position = [quantity(flag, part, "length") for part in parts[:3]]
    quaternion = [quantity(flag, part, "number") for part in parts[3:]]
    try:
        return Pose(position, quaternion or default.xyzw)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def require_suffix(file: Path | None, *suffixes: str) -> None:
    if file and file.suffix.lower() not in suffixes:
        raise InputError(f"{file}: the name must end in {' or '.join(suffixes)}")


def load_registry(plugins: list[Path] | None) -> "Registry":
    from rdmp_bt.authoring.registry import Registry

    with keeping_stdout_clean():
        return Registry(plugins or [])


def warn(registry: "Registry") -> None:
    for warning in dict.fromkeys(registry.warnings):
        say(f"warning: {warning}")


def advise(job: "Job") -> list[str]:
    from rdmp_bt.authoring.advice import warnings_about

    for warning in (warnings := warnings_about(job)):
        say(f"warning: {warning}")
    return warnings


def load_cell_alone(cell: Path, plugins: list[Path] | None) -> "Job":
    from rdmp_bt.authoring.task import cell_alone

    registry = load_registry(plugins)
    try:
        return cell_alone(str(cell), registry)
    finally:
        warn(registry)


def job_spec(tasks: list[Path], cell: Path | None, settings: list[str] | None, registry: "Registry") -> "JobSpec":
    from rdmp_bt.authoring.task import JobSpec

    for setting in settings or []:
        if "=" not in setting:
            raise InputError(f"--set takes NAME=VALUE, not '{setting}'")
    values = {name.strip(): value for name, _, value in (setting.partition("=") for setting in settings or [])}
    return JobSpec(tuple(map(str, tasks)), str(cell) if cell else None, values, registry.plugin_files)


def load(tasks: list[Path], cell: Path | None, settings: list[str] | None, plugins: list[Path] | None) -> "Job":
    from rdmp_bt.authoring.task import load_job

    registry = load_registry(plugins)
    try:
        return load_job(job_spec(tasks, cell, settings, registry), registry=registry)
    finally:
        warn(registry)
