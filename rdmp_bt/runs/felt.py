"""Carrying what touches have shown from one run to the next, for as long as the same arm and part touch."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from rdmp_bt.authoring.cell import Cell
from rdmp_bt.authoring.corrections import FeltFixture
from rdmp_bt.recovery.hardness import Hardness
from rdmp_bt.recovery.surfaces import Surfaces


def felt_fixtures(surfaces: Surfaces, cell: Cell) -> dict[str, FeltFixture]:
    return {
        fixture: FeltFixture.model_construct(
            stamp=_stamp(cell, fixture),
            stiffness=hardness.stiffness_n_per_m,
            impact=hardness.impact_ns_per_m,
            heights=surfaces.seat_heights_m.get(fixture, {}),
        )
        for fixture, hardness in surfaces.hardness.measured.items()
        if fixture in cell.declared.fixtures
    }


def recall(felt: Mapping[str, Mapping[str, Any]], surfaces: Surfaces, cell: Cell) -> list[str]:
    """Gives the fixtures that must be felt anew. What a soft or a simulated arm felt would let a stiff one hit hard."""
    outdated = []
    for fixture, fields in felt.items():
        if fixture not in cell.declared.fixtures or fields["stamp"] != _stamp(cell, fixture):
            outdated.append(fixture)
            continue
        heights_m = {frame: height_m for frame, height_m in fields["heights"].items() if frame in cell.holes}
        surfaces.recall(fixture, Hardness(fields["stiffness"], fields["impact"]), heights_m)
    return outdated


def _stamp(cell: Cell, fixture: str) -> str:
    """Only what a user has written counts, so that a new default in a later release changes no stamp."""
    declared, arm = cell.declared, cell.declared.simulation.arm
    part = declared.fixtures[fixture].part
    models = [declared.tool, declared.fixtures[fixture], *([declared.parts[part]] if part else [])]
    devices = [cell.robot, cell.gripper, cell.force_sensor]
    facts = [
        [model.model_dump(exclude_unset=True, warnings=False) for model in models],
        [[device.type, device.written] for device in devices if device],
        arm.model_dump(),
        declared.contact.filter,
    ]
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()[:12]
