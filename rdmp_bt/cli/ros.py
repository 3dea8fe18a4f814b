import contextlib
import signal
from pathlib import Path
from typing import Annotated

import typer

from rdmp_bt.cli import flags
from rdmp_bt.cli.console import Operator, keeping_stdout_clean, say
from rdmp_bt.errors import InputError


def ros(
    cell: Annotated[Path, typer.Argument(metavar="CELL", help="The cell in which every task runs.")],
    tasks: Annotated[Path, typer.Option(metavar="DIR", help="Goals may name the tasks in this folder.")] = Path(),
    name: Annotated[str, typer.Option(metavar="/NODE", help="The action and the topics are under it.")] = "/rdmp_bt",
    base_frame: Annotated[str, typer.Option(metavar="ID", help="The frame_id of what is published.")] = "base",
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the runs' folders are made.")] = Path("runs"),
    seed: flags.Seed = 0,
    speed: flags.Speed = 1.0,
    plugin: flags.Plugin = None,
    yes: flags.Yes = False,
) -> None:
    """Serve tasks as a ROS 2 action, until Ctrl-C."""
    from rdmp_bt.cli.display import PlainLines
    from rdmp_bt.ros.link import RosLink, is_on_loopback, is_ros_name
    from rdmp_bt.runs.description import describe_nodes
    from rdmp_bt.runs.options import Options
    from rdmp_bt.runs.station import consent_question
    from rdmp_bt.serving.server import Service, TaskServer, run_task_action

    if not tasks.is_dir():
        raise InputError(f"--tasks: there is no folder {tasks}")
    if not is_ros_name(name):
        raise InputError(f"--name takes a ROS name, such as /cell_1/rdmp_bt, not '{name}'")
    name, job, operator = f"/{name.lstrip('/')}", flags.load_cell_alone(cell.absolute(), plugin), Operator()
    options = Options(seed, speed, is_confirmed=True)
    service = Service(job, tasks, options, out, operator.ask, lambda job: [PlainLines(describe_nodes(job))], say)
    # A server that a script has started in the background would otherwise ignore SIGINT.
    for stopping in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stopping, signal.default_int_handler)
    with contextlib.closing(RosLink("`rdmp-bt ros`", name)) as link, contextlib.suppress(KeyboardInterrupt):
        run_task_action()
        question = consent_question(job.cell, "run whichever task a ROS client asks for, with no further question")
        if question and not yes and not operator.ask(question).result():
            say("not confirmed, so nothing is served; answer y, or pass --yes")
            raise typer.Exit(130)
        server = TaskServer(link, service, base_frame)
        whom = "this computer alone" if is_on_loopback() else "every node that your ROS 2 settings let in"
        print(f"Ready: serving the tasks in {tasks.resolve()} at {name}/run_task, to {whom}", flush=True)
        with keeping_stdout_clean():
            server.serve()
