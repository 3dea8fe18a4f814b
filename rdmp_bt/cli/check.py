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
    job = flags.load(tasks, cell, settings, plugin)
    nodes = sum(1 for task in job.tasks for _ in task.root.walk())
    fields = {"status": "success", "nodes": nodes, "cell": job.cell.file, "warnings": job.registry.warnings}
    answer(
        f"No mistakes in {', '.join(map(str, tasks))}: {nodes} nodes, in the cell {job.cell.name}",
        fields,
        json,
    )
