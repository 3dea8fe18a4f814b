"""Starting ur_rtde's program on a controller."""

import contextlib
from typing import Any

from rdmp_bt.devices.ur.external_control import ScriptServer, await_play
from rdmp_bt.devices.ur.settings import UrSettings
from rdmp_bt.devices.ur.survey import Survey
from rdmp_bt.errors import RobotError

# ur_rtde's flags. The input for an external wrench is left to a sensor's URCap.
_UPLOAD, _UPPER_REGISTERS, _NO_WAIT, _NO_EXTERNAL_WRENCH, _NO_REMOTE_CHECK = 0x01, 0x08, 0x10, 0x40, 0x80


def start_program(settings: UrSettings, found: Survey, deadline_s: float, closing: contextlib.ExitStack) -> Any:
    """Gives ur_rtde's control interface. Raises RuntimeError as ur_rtde does."""
    import rtde_control

    flags = _NO_EXTERNAL_WRENCH | (_UPPER_REGISTERS if settings.registers == "upper" else 0)
    flags |= _UPLOAD if settings.program == "upload" else _NO_WAIT | _NO_REMOTE_CHECK
    # This also clears the last command, which a program that started earlier would carry out again.
    control = rtde_control.RTDEControlInterface(settings.host, 1.0 / found.period_s, flags)
    if settings.program == "upload":
        return control
    if control.isProgramRunning():
        raise RobotError("a program is already playing; stop it, and press Play only when asked", "program_running")
    server = closing.enter_context(contextlib.closing(ScriptServer(settings, found.version)))
    await_play(server, settings, found, control.isProgramRunning, deadline_s)
    return control


def explain_refusal(settings: UrSettings, found: Survey, error: Exception) -> str:
    advice = ""
    if "in use" in str(error):
        advice = "; another program may be driving it"
        upper = settings.model_copy(update={"registers": "upper"})
        if settings.registers == "lower" and not upper.objection_to_version(found.version):
            advice += ", or a fieldbus is on: then set the robot's `registers` to upper"
    elif found.is_polyscope_x and settings.program == "upload":
        advice = "; PolyScope X does not report its mode, so see that it is in remote control"
    return f"the controller at {settings.host} refused the connection: {str(error).rstrip('!. ')}{advice}"
