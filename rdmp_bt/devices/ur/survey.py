"""Finding out what a controller is, and what it is set to."""

import contextlib
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from rdmp_bt.devices.ur.rtde import RtdeLink
from rdmp_bt.devices.ur.services import DASHBOARD_PORT, SCRIPT_PORT, ask_dashboard, connect_to
from rdmp_bt.devices.ur.settings import UrSettings
from rdmp_bt.errors import InputError, RobotError

LOCAL_MODE = "the robot is in local mode; switch the pendant to remote control"


@dataclass(frozen=True)
class Survey:
    """What a controller tells before anything is started on it."""

    version: tuple[int, int]
    full_version: str
    is_remote: bool | None
    """None where it does not tell."""

    @property
    def is_cb3(self) -> bool:
        return self.version[0] == 3

    @property
    def is_polyscope_x(self) -> bool:
        return self.version[0] >= 10

    @property
    def period_s(self) -> float:
        return 0.008 if self.is_cb3 else 0.002

    @property
    def has_raw_wrench(self) -> bool:
        return self.version >= (5, 9)

    def objection_to_scripts(self, settings: UrSettings) -> str | None:
        """Why it will not run a secondary program beside ours."""
        if settings.program == "upload" or self.is_cb3 or self.is_remote:
            return None
        if not self.is_polyscope_x:
            return "the controller takes none in local mode; switch it to remote control"
        if self.version < (10, 10):
            return "PolyScope X takes none before 10.10"
        return "Play needs local mode, where the controller takes none; use remote control and `program: upload`"


class ActivePayload(NamedTuple):
    measures: dict[str, Any]
    """The `mass` and `centre_of_mass`, where the controller reports them."""
    inertia_kg_m2: list[float] | None


@contextlib.contextmanager
def _asking(settings: UrSettings) -> Iterator[RtdeLink]:
    try:
        with contextlib.closing(RtdeLink(settings.host, settings.connect_timeout)) as link:
            yield link
    except (OSError, struct.error) as error:
        how = f"within {settings.connect_timeout:g} s" if isinstance(error, TimeoutError) else f"as it should: {error}"
        raise RobotError(f"the controller at {settings.host} did not answer {how}", "no_link") from None


def survey(settings: UrSettings) -> Survey:
    """Raises, with the reason, if these settings cannot work on it."""
    with _asking(settings) as link:
        version, full_version = link.version, ".".join(map(str, link.version_numbers))
    if objection := settings.objection_to_version(version):
        raise InputError(f"the controller has version {version[0]}.{version[1]}: {objection}")
    has_dashboard = version[0] < 10
    for port in [DASHBOARD_PORT] * has_dashboard + [SCRIPT_PORT] * (has_dashboard or version >= (10, 10)):
        connect_to(settings.host, port, min(settings.connect_timeout / 2.0, 2.0)).close()
    answer = ask_dashboard(settings.host, "is in remote control") if has_dashboard else None
    is_remote = {"true": True, "false": False}.get(answer or "")
    if is_remote is False and settings.program == "upload":
        raise RobotError(LOCAL_MODE, "local_mode")
    return Survey(version, full_version, is_remote)


def active_payload(settings: UrSettings) -> ActivePayload:
    """Ask once the program runs, for the start of a pendant's program applies the installation's payload."""
    with _asking(settings) as link:
        for names in (["payload", "payload_cog", "payload_inertia"], ["payload", "payload_cog"]):
            if link.subscribe(names):
                outputs = link.start()
                measures = {"mass": outputs["payload"], "centre_of_mass": outputs["payload_cog"]}
                return ActivePayload(measures, list(outputs.get("payload_inertia", ())) or None)
    return ActivePayload({}, None)
