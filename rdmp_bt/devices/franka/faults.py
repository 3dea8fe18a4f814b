"""What a Franka's modes and errors mean for a run."""

import re

from rdmp_bt.errors import RESUME_ADVICE, RobotError

_UNLOCK = f"clear it with `rdmp-bt doctor CELL --unlock`, {RESUME_ADVICE}"
_USER_STOP = f"the Franka's stop button is pressed, or a safeguard is open; release it, {RESUME_ADVICE}"
_MODES = {
    "UserStopped": ("safeguard_stop", _USER_STOP),
    "Guiding": ("local_mode", "the Franka is being guided by hand; let go, and choose Execution in Desk"),
    "Move": ("program_running", "another program is moving the Franka"),
}
# The first pattern that fits the errors' names gives the fault's kind and its cause.
_REFLEXES = (
    (r"communication_constraints", "link_lost", "too many commands came late; see the real-time kernel and the cable"),
    (r"motion_generator", "bad_pose", "a command broke its limits; lower the cell's speed and acceleration"),
    (r"joint_reflex|cartesian_reflex", "protective_stop", "it felt a collision"),
    (r"", "protective_stop", "see Desk"),
)


def fault_of_mode(mode: str, errors: str) -> RobotError | None:
    """None if a motion can start."""
    if mode == "Idle":
        return None
    if mode == "Reflex":
        return _reflex(errors)
    kind, message = _MODES.get(mode, ("not_running", "the Franka is not ready; unlock its joints in Desk"))
    return RobotError(message, kind)


def fault_of_exception(error: Exception, host: str, is_connected: bool) -> RobotError:
    name, text = type(error).__name__, " ".join(str(error).removeprefix("libfranka: ").split()).rstrip(".!")
    if name == "RealtimeException":
        advice = "use one, and let this user set real-time priorities; `real_time_kernel: false` goes without"
        return RobotError(f"a Franka needs a real-time kernel ({text}); {advice}", "no_link")
    if not is_connected:
        return RobotError(f"no Franka lets us in at {host} ({text}); activate FCI in Desk", "no_link")
    if name == "NetworkException":
        return RobotError(f"the link to the Franka is lost ({text}), which stops it; {RESUME_ADVICE}", "link_lost")
    if "reflex" in text.lower():
        return _reflex(text)
    if re.search(r"user stop|safety function|emergency", text, re.IGNORECASE):
        return RobotError(_USER_STOP, "safeguard_stop")
    return RobotError(f"the Franka ended or refused the motion ({text}); {RESUME_ADVICE}", "program_stopped")


def _reflex(errors: str) -> RobotError:
    names = ", ".join(re.findall(r'"(\w+)"', errors)) or "no name given"
    kind, cause = next((kind, cause) for pattern, kind, cause in _REFLEXES if re.search(pattern, names))
    return RobotError(f"a reflex has stopped the Franka ({names}): {cause}; {_UNLOCK}", kind)
