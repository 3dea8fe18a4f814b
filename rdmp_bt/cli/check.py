from rdmp_bt.cli import flags
from rdmp_bt.cli.console import answer


def check(
    tasks: flags.Tasks,
    cell: flags.Cell = None,
    settings: flags.Set = None,
    plugin: flags.Plugin = None,
    json: flags.Json = False,
) -> None:
    """Find every mistake that can be found without moving."""
    from rdmp_bt.authoring.advice import expected_collision
    from rdmp_bt.authoring.measurements import measurements

    job = flags.load(tasks, cell, settings, plugin)
    warnings = [*job.registry.warnings, *flags.advise(job)]
    nodes = sum(1 for task in job.tasks for _ in task.root.walk())
    peak_n, collision = expected_collision(job.cell)
    fields = {"status": "success", "nodes": nodes, "cell": job.cell.file, "warnings": warnings}
    measured = measurements(job.cell)
    lines = [f"No mistakes in {', '.join(map(str, tasks))}: {nodes} nodes, in the cell {job.cell.name}"]
    lines += [*(f"measured {line}" for line in measured), f"note: {collision}"]
    answer("\n".join(lines), fields | {"collision_peak_n": round(peak_n, 1), "measured": measured}, json)
