"""The skill file: YAML, or JSON when it is named so."""

import json
from typing import Annotated, Any, Literal

import numpy as np
import yaml
from pydantic import Field

from rdmp_bt.dmp.scaling import DEFAULT_STROKE_M
from rdmp_bt.files.document import parse_table
from rdmp_bt.files.models import Distance, Model, Period, Placement, exactly, require_format, validate
from rdmp_bt.files.problems import FileProblems, Problem
from rdmp_bt.geometry.pose import Pose

_INTRODUCTION = """\
# An rdmp-bt skill: a reversible Dynamic Movement Primitive, in SI units.
# `start` and `goal` are the demonstration's. Each row of `weights` belongs to one kernel:
# x, y, z and the turn since the start as a rotation vector, all in the frame of the goal.
"""
_Weight = Annotated[float, Field(ge=-1e4, le=1e4)]


class FitReport(Model):
    rmse_mm: float = 0.0
    rmse_deg: float = 0.0
    notes: list[str] = Field(default_factory=list)


class SkillFile(Model):
    format: Literal["1"]
    duration: Annotated[Period, Field(ge=1e-3)]
    """How long the motion takes unless a task says otherwise."""
    stroke: Distance = DEFAULT_STROKE_M
    """The final stretch, which is the demonstrated one for any start and target."""
    has_orientation: bool = True
    start: Placement
    goal: Placement
    fit: FitReport = FitReport()
    weights: Annotated[list[Annotated[list[_Weight], exactly(6)]], Field(min_length=2)]


def parse_skill(content: bytes, name: str) -> SkillFile:
    problems: list[Problem] = []
    document = parse_table(content, name, problems)
    require_format(document, "skill")
    if "weights" not in document:
        message = "this is not a skill, for it has no 'weights'; `rdmp-bt learn` makes one from a recording"
        raise FileProblems([Problem(document.location, message)])
    skill = validate(SkillFile, document, document.location, problems)
    if skill and not np.ptp(skill.weights, axis=0).any():
        problems.append(Problem(document["weights"].location, "these weights hold no motion"))
    if skill is None or problems:
        raise FileProblems(problems)
    return skill


def placement(pose: Pose) -> Placement:
    return Placement.model_construct(position=pose.xyz, quaternion_xyzw=pose.xyzw)


def format_skill(skill: SkillFile, as_json: bool) -> str:
    fields: dict[str, Any] = skill.model_dump(mode="json", exclude_none=True) | {"format": 1}
    if as_json:
        return json.dumps(fields, indent=1, ensure_ascii=False) + "\n"
    body = yaml.safe_dump(fields, sort_keys=False, default_flow_style=None, allow_unicode=True, width=200)
    return _INTRODUCTION + body
