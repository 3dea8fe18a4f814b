"""Saving what a run has learned about its frames and fixtures, in a file of its own."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import yaml
from pydantic import Field

from rdmp_bt.authoring.cell import Cell
from rdmp_bt.authoring.sources import Sources
from rdmp_bt.errors import unknown_name
from rdmp_bt.files.models import Measured, Model, Name, Placement, validate
from rdmp_bt.files.output import write_text
from rdmp_bt.files.problems import FileProblems, Problem
from rdmp_bt.geometry.pose import Pose, as_row, distance_m

_FORMAT = 2
_INTRODUCTION = """\
# Where these frames were found, in the base's frame, and what their fixtures felt like. A run wrote this.
# Load it with `rdmp-bt run --corrections`.
"""
# Further than this, the corrections belong to another layout.
_FURTHEST_M = 0.1
# Anything less has lost its unit, and would make the first touch far too quick.
_SOFTEST_N_PER_M, _LEAST_IMPACT_NS_PER_M = 500.0, 10.0


class FeltFixture(Model):
    """What touches have shown of one fixture."""

    stamp: Name
    """Stands for the robot, the tool and the part that it was felt with. With others, it is felt anew."""
    stiffness: Annotated[float, Field(ge=_SOFTEST_N_PER_M), Measured("stiffness")]
    """Of the contact, through arm, hand and part."""
    impact: Annotated[float, Field(ge=_LEAST_IMPACT_NS_PER_M), Measured("damping")] | None = None
    """The force that a touch adds for a unit of speed."""
    heights: dict[Name, Annotated[float, Field(ge=-_FURTHEST_M, le=_FURTHEST_M), Measured("length")]] = Field(
        default_factory=dict
    )
    """For each hole, how far above its frame the last part sat."""


class CorrectionsFile(Model):
    format: Literal["1", "2"]
    corrections: dict[Name, Placement]
    felt: dict[Name, FeltFixture] | None = None


class Corrections(NamedTuple):
    """As plain data, for a journal holds them."""

    frames: Mapping[str, list[float]] = {}
    felt: Mapping[str, Mapping[str, Any]] = {}
    """The fields of a FeltFixture, in SI units."""


def save_corrections(corrected: dict[str, Pose], felt: Mapping[str, FeltFixture], path: Path, overwrite: bool) -> None:
    poses = {
        frame: {
            "position": [round(x, 7) for x in pose.xyz],
            "quaternion_xyzw": [round(q, 9) for q in pose.xyzw],
        }
        for frame, pose in corrected.items()
    }
    fixtures = {fixture: _with_units(each) for fixture, each in felt.items()}
    # A pose reads best on one line, and each height on a line of its own.
    head = _as_yaml({"format": _FORMAT, "corrections": poses}, flow_style=None)
    write_text(path, _INTRODUCTION + head + _as_yaml({"felt": fixtures}, flow_style=False), overwrite)


def _as_yaml(content: dict[str, Any], flow_style: bool | None) -> str:
    return yaml.safe_dump(content, sort_keys=False, default_flow_style=flow_style, allow_unicode=True)


def _with_units(felt: FeltFixture) -> dict[str, Any]:
    stiffness_n_per_m = max(felt.stiffness, _SOFTEST_N_PER_M)
    written: dict[str, Any] = {"stamp": felt.stamp, "stiffness": f"{stiffness_n_per_m / 1e3:.4g} N/mm"}
    if felt.impact:
        written["impact"] = f"{max(felt.impact, _LEAST_IMPACT_NS_PER_M) / 1e3:.4g} Ns/mm"
    written["heights"] = {frame: f"{height_m * 1e3:.2f} mm" for frame, height_m in felt.heights.items()}
    return written


def load_corrections(path: Path | None, cell: Cell) -> Corrections:
    if path is None:
        return Corrections()
    problems: list[Problem] = []
    document = Sources().document(str(path), "corrections", problems, newest=_FORMAT)
    stored = validate(CorrectionsFile, document, document.location, problems)
    for frame in document["corrections"] if stored else []:
        assert stored is not None
        if frame not in list(cell.frames):
            problems.append(Problem(frame.location, unknown_name("frame", frame, cell.frames)))
        elif (off_m := distance_m(stored.corrections[frame].pose, cell.frames.drawn(frame))) > _FURTHEST_M:
            message = f"this is {off_m * 1e3:.0f} mm from where the cell has '{frame}'; is it for another layout?"
            problems.append(Problem(frame.location, message))
    if problems or stored is None:
        raise FileProblems(problems)
    frames = {frame: as_row(each.pose @ cell.frames.in_drawn(frame)) for frame, each in stored.corrections.items()}
    return Corrections(frames, {fixture: each.model_dump() for fixture, each in (stored.felt or {}).items()})
