"""Checks of what a cell and its tasks need from ROS 2, other than a robot."""

import contextlib
import math
from collections.abc import Iterator

from rdmp_bt.authoring.task import Job
from rdmp_bt.commissioning.diagnosis import Finding
from rdmp_bt.devices.ros.locator import RosLocator
from rdmp_bt.errors import RdmpError
from rdmp_bt.geometry.pose import as_row, described
from rdmp_bt.ros.calls import Caller

_FURTHEST_M = 5.0


def examine_locators(job: Job) -> Iterator[Finding]:
    for name, choice in job.cell.locators.items():
        if choice.device_class is RosLocator:
            with contextlib.closing(RosLocator(choice.settings, job.cell.setup())) as locator:
                yield from (_of_topic(f"locator {name}", locator, topic) for topic in locator.subscriptions)


def _of_topic(check: str, locator: RosLocator, topic: str) -> Finding:
    subscription = locator.subscriptions[topic]
    try:
        pose = locator.next_on(topic)
    except RdmpError as error:
        return Finding(check, "failed", str(error))
    if pose is None:
        return Finding(check, "warning", f"{subscription.why_silent()}; a run would take that as not seen")
    detail = f"{topic} gives {described(as_row(pose))}, {subscription.age_s * 1e3:.0f} ms old"
    if math.hypot(*pose.xyz) > _FURTHEST_M:
        return Finding(check, "warning", f"{detail}; no arm reaches that far, so is it in metres?")
    return Finding(check, "ok", detail)


def examine_servers(job: Job) -> Iterator[Finding]:
    """Whether each service and action that the tasks call is served. None is called."""
    with contextlib.closing(Caller(is_simulated=False)) as caller:
        for endpoint in job.ros_endpoints():
            caller.prepare(endpoint, f"the call of {endpoint.name}")
            if caller.is_served(endpoint):
                yield Finding(endpoint.name, "ok", f"is served, as {endpoint.type}")
            else:
                yield Finding(endpoint.name, "failed", f"no {endpoint.type} is served there")
