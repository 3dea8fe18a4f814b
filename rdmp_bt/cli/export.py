from rdmp_bt.cli import flags
from rdmp_bt.cli.console import answer
from rdmp_bt.errors import InputError


def export(run: flags.Run, output: flags.Output, force: flags.Force = False, json: flags.Json = False) -> None:
    """Write a run's samples as .csv or .mcap."""
    from rdmp_bt.runs.export import export_csv
    from rdmp_bt.runs.stored import open_run

    if output.suffix.lower() != ".csv":
        raise InputError(f"{output}: the name must end in .csv or .mcap")
    rows = export_csv(open_run(run), output, force)
    answer(f"Wrote {output}: {rows} samples", {"rows": rows}, json)
