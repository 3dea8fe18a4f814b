import contextlib
import re
import signal
from pathlib import Path
from typing import Annotated

import typer

from rdmp_bt.cli import flags
from rdmp_bt.errors import InputError


def emulate(
    context: typer.Context,
    cell: Annotated[Path, typer.Argument(metavar="CELL", help="The cell whose parts and fixtures to simulate.")],
    seed: flags.Seed = 0,
    position_error: flags.PositionError = None,
    tilt_error: flags.TiltError = None,
    yaw_error: flags.YawError = None,
    height_error: flags.HeightError = None,
    grasp_error: flags.GraspError = None,
    grasp_tilt_error: flags.GraspTiltError = None,
    pick_error: flags.PickError = None,
    friction: flags.Friction = None,
    moment_bias: flags.MomentBias = None,
    controller: Annotated[str, typer.Option(metavar="VERSION", help="3.15 is a CB3, and 10.11 PolyScope X.")] = "5.17",
    external_control: Annotated[
        int | None,
        typer.Option(metavar="PORT", min=1, max=65535, help="Load an External Control program that names it."),
    ] = None,
    ros: Annotated[bool, typer.Option("--ros", help="Serve the arm over ROS 2 topics too.")] = False,
    plugin: flags.Plugin = None,
) -> None:
    """Serve a simulated cell as a UR controller.

    With a Robotiq gripper, on 127.0.0.1, until Ctrl-C.
    """
    from rdmp_bt.runs.options import Options

    if not (version := re.fullmatch(r"(3|5|10)\.(\d\d?)", controller)):
        raise InputError(f"--controller takes a version such as 5.17, 3.15 or 10.11, not '{controller}'")
    options = Options(seed, errors=flags.errors(context))
    loaded = flags.load_cell_alone(cell, plugin).cell
    # This imports MuJoCo, so it waits until loading the cell has found that sound.
    from rdmp_bt.simulation.emulator.server import HOST, TEST_PORT, Emulator

    emulator = Emulator(loaded.setup(seed, **options.errors), (int(version[1]), int(version[2])), external_control, ros)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt):
        print(f"Ready: emulating {loaded.name} on {HOST}, with faults and truth on port {TEST_PORT}", flush=True)
        emulator.serve()
