"""Saving what a run learned about its frames, in a file of its own."""

from pathlib import Path
from typing import Literal

import yaml

from rdmp_bt.authoring.cell import Cell
from rdmp_bt.authoring.sources import Sources
from rdmp_bt.errors import unknown_name
from rdmp_bt.files.models import Model, Name, Placement, validate
from rdmp_bt.files.output import write_text
from rdmp_bt.files.problems import FileProblems, Problem
from rdmp_bt.geometry.pose import Pose, as_row, distance_m

_INTRODUCTION = "# Where these frames were found, in the base's frame. Load with `rdmp-bt run --corrections`.\n"
# Further than this, the corrections belong to another layout.
_FURTHEST_M = 0.1


class CorrectionsFile(Model):
    format: Literal["1"]
    """The version of the file format."""
    corrections: dict[Name, Placement]
    """The correction of each frame, by the frame's name."""


def save_corrections(corrected: dict[str, Pose], path: Path, overwrite: bool) -> None:
    poses = {
        frame: {
            "position": [round(x, 7) for x in pose.xyz],
            "quaternion_xyzw": [round(q, 9) for q in pose.xyzw],
        }
        for frame, pose in corrected.items()
    }
    body = yaml.safe_dump(
        {"format": 1, "corrections": poses}, sort_keys=False, default_flow_style=None, allow_unicode=True
    )
    write_text(path, _INTRODUCTION + body, overwrite)


def load_corrections(path: Path, cell: Cell) -> dict[str, list[float]]:
    problems: list[Problem] = []
    document = Sources().document(str(path), "corrections", problems)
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
    return {frame: as_row(each.pose @ cell.frames.in_drawn(frame)) for frame, each in stored.corrections.items()}
