"""The controller's ports, and its dashboard server. ur_rtde's own client is avoided: it has no timeout to set."""

import socket

from rdmp_bt.devices.links import is_loopback
from rdmp_bt.errors import RobotError

RTDE_PORT, SCRIPT_PORT, SECONDARY_PORT, DASHBOARD_PORT = 30004, 30003, 30002, 29999
_NAMES = {
    RTDE_PORT: "Real-Time Data Exchange",
    SCRIPT_PORT: "Real-Time Client Interface",
    SECONDARY_PORT: "Secondary Client Interface",
    DASHBOARD_PORT: "Dashboard Server",
}


def connect_to(host: str, port: int, timeout_s: float) -> socket.socket:
    try:
        link = socket.create_connection((host, port), timeout_s)
    except (OSError, UnicodeError) as error:
        enable = f"enable the {_NAMES[port]} (port {port}) on the pendant, under Settings, Security, Services"
        if port != RTDE_PORT:
            raise RobotError(f"a service of the controller at {host} does not answer; {enable}", "no_link") from None
        first = "for the emulator, start `rdmp-bt emulate CELL` first" if is_loopback(host) else "check the address"
        raise RobotError(f"no controller answers at {host}: {error}; {first}, or {enable}", "no_link") from None
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return link


def ask_dashboard(host: str, command: str, timeout_s: float = 1.0) -> str | None:
    """None if there is no dashboard, as on PolyScope X."""
    try:
        with socket.create_connection((host, DASHBOARD_PORT), timeout_s) as link, link.makefile("rb") as lines:
            lines.readline(1000)
            link.sendall(command.encode() + b"\n")
            return lines.readline(1000).decode(errors="replace").strip()
    except (OSError, UnicodeError):
        return None
