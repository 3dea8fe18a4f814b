"""The controller's dashboard server. ur_rtde's own client is avoided, because it has no timeout to set."""

import socket

PORT = 29999


def ask_dashboard(host: str, *commands: str, timeout_s: float = 1.0) -> list[str] | None:
    """One answer for each command, or None if there is no dashboard, as on PolyScope X."""
    try:
        with socket.create_connection((host, PORT), timeout_s) as link, link.makefile("rb") as lines:
            lines.readline(1000)
            answers = []
            for command in commands:
                link.sendall(command.encode() + b"\n")
                answers.append(lines.readline(1000).decode(errors="replace").strip())
            return answers
    except (OSError, UnicodeError):
        return None
