from pathlib import Path
from typing import Annotated

import typer

from rdmp_bt.cell.mesh_axes import Axis, MeshUnit
from rdmp_bt.cli import flags
from rdmp_bt.cli.console import answer, say
from rdmp_bt.errors import InputError
from rdmp_bt.files.output import atomic_output, refuse_to_overwrite

_LEAST_CLEARANCE_M, _MOST_CLEARANCE_M = 2e-5, 0.002


def import_cad(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE…", help="A STEP assembly, or meshes in their places, the fixed one first."),
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="Where to write the cell and the task.")
    ],
    clearance: Annotated[
        str, typer.Option(metavar="LENGTH", help="Across both sides, for fits that are drawn with none.")
    ] = "0.1mm",
    up: Annotated[
        Axis | None, typer.Option(help="The file's axis along which parts come out, if not the best.")
    ] = None,
    fixed: Annotated[
        str | None, typer.Option(metavar="NAME", help="The body that stands still, if not the largest.")
    ] = None,
    unit: Annotated[MeshUnit | None, typer.Option(help="Of STL and OBJ files, where that is not plain.")] = None,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Write a cell and a task that put a CAD assembly together."""
    from rdmp_bt.importing.job import import_assembly
    from rdmp_bt.importing.writing import TASK

    clearance_m = flags.quantity("--clearance", clearance, "length")
    if not _LEAST_CLEARANCE_M <= clearance_m <= _MOST_CLEARANCE_M:
        allowed = f"{_LEAST_CLEARANCE_M * 1e3:g} to {_MOST_CLEARANCE_M * 1e3:g} mm"
        raise InputError(f"--clearance must be from {allowed}, not {clearance}; a bare number is metres")
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file; name a folder")
    refuse_to_overwrite(output / TASK, force)

    imported = import_assembly(files, output, clearance_m, up, fixed, unit)
    for file in imported.files:
        if file.exists() and any(file.samefile(each) for each in files):
            raise InputError(f"{file} is one of the files that are read; name another folder")
        refuse_to_overwrite(file, force)
    for file, content in imported.files.items():
        with atomic_output(file, overwrite=True) as draft:
            draft.write_bytes(content)

    plan = imported.plan
    order = [each.part.name for each in plan.joinings]
    tight = [each.part.name for each in plan.joinings if each.has_no_clearance]
    threads = {each.part.name: each.pitch_m for each in plan.joinings if each.pitch_m}
    notes = [f"'{name}' is taken to have a thread of {pitch_m * 1e3:g} mm pitch" for name, pitch_m in threads.items()]
    if tight:
        given = f"given {clearance_m * 1e3:g} mm; state the true figure with --clearance"
        notes.append(f"drawn with no clearance: {', '.join(tight)}; {given}")
    for line in notes:
        say(f"note: {line}")
    for line in [*imported.warnings, *(f"'{name}' is not planned: {why}" for name, why in plan.unplanned.items())]:
        say(f"warning: {line}")
    text = (
        f"Planned {len(order)} of {len(order) + len(plan.unplanned)} parts on '{plan.fixed.name}', with {plan.up} up: "
        f"{', '.join(order)}\nWrote {output}. Try: rdmp-bt run {output / TASK}"
    )
    fields = {"task": str(output / TASK), "fixed": plan.fixed.name, "up": plan.up, "order": order}
    answer(text, fields | {"unplanned": plan.unplanned, "notes": notes, "warnings": imported.warnings}, json)
