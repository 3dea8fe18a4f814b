"""A ROS 2 node of our own."""

import importlib.util
import os
import re
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator

from rdmp_bt.errors import InputError, RobotError
from rdmp_bt.files.models import mistake

LOOPBACK_PROFILE = Path(__file__).with_name("loopback.xml")
NO_RCLPY = "rclpy cannot be imported; source your ROS 2 installation, and run rdmp-bt on its Python"
# With any of these, the user has said whom ROS may talk to. Sourcing an installation sets one of the first two.
_NETWORK_VARIABLES = (
    "ROS_AUTOMATIC_DISCOVERY_RANGE",
    "ROS_LOCALHOST_ONLY",
    "ROS_DISCOVERY_SERVER",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "CYCLONEDDS_URI",
)
# A flood of messages must not hold up whoever spins.
_MOST_CALLBACKS = 8
# By default, Fast DDS announces a node every 3 s.
_DISCOVERY_S, _MATCHING_S = 4.0, 0.2


def is_ros_name(name: str) -> bool:
    return len(name) <= 200 and bool(re.fullmatch(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", name, re.ASCII))


def _as_ros_name(name: str) -> str:
    if not is_ros_name(name):
        raise mistake(f"'{name}' is no ROS name; write one such as /clamp/close")
    return str(name)


RosName = Annotated[str, AfterValidator(_as_ros_name)]


def has_rclpy() -> bool:
    return importlib.util.find_spec("rclpy") is not None


def is_on_loopback() -> bool:
    return os.environ.get("FASTDDS_DEFAULT_PROFILES_FILE") == str(LOOPBACK_PROFILE)


def _keep_to_loopback_unless_told() -> None:
    """ROS reads these from the environment alone."""
    if not any(os.environ.get(name) for name in _NETWORK_VARIABLES):
        is_fast_dds = "fastrtps" in os.environ.get("RMW_IMPLEMENTATION", "fastrtps")
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SYSTEM_DEFAULT" if is_fast_dds else "LOCALHOST"
        os.environ["FASTDDS_DEFAULT_PROFILES_FILE"] = str(LOOPBACK_PROFILE)


class RosLink:
    """A node with a context to itself, so a program's own rclpy is left alone, and no thread: its user calls `spin`."""

    def __init__(self, user: str, name: str | None = None) -> None:
        """`user` names what needs it, for the message where there is no ROS."""
        try:
            import rclpy
            from rclpy.executors import SingleThreadedExecutor
            from rclpy.signals import SignalHandlerOptions
        except ImportError as error:
            raise InputError(f"{user} needs ROS 2, but {NO_RCLPY} ({error})") from None
        _keep_to_loopback_unless_told()
        namespace, _, name = (name or f"rdmp_bt_{uuid.uuid4().hex[:8]}").rpartition("/")
        self._context = rclpy.Context()
        try:
            rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
            self.node: Any = rclpy.create_node(
                name, namespace=namespace, context=self._context, start_parameter_services=False, enable_rosout=False
            )
        except Exception as error:
            raise RobotError(f"ROS 2 did not start: {error}", "no_link") from None
        self.executor: Any = SingleThreadedExecutor(context=self._context)
        self.executor.add_node(self.node)
        self._made_at_s = time.monotonic()

    def spin(self, wait_s: float = 0.0, times: int = _MOST_CALLBACKS) -> None:
        """Handle what has come, one thing each time. Only the first is waited for."""
        for number in range(times):
            self.executor.spin_once(timeout_sec=0.0 if number else wait_s)

    def spin_until(self, is_so: Callable[[], object], timeout_s: float) -> bool:
        deadline_s = time.monotonic() + timeout_s
        while not is_so():
            if time.monotonic() > deadline_s:
                return False
            self.spin(0.005, times=1)
        return True

    def await_discovery(self, is_found: Callable[[], object]) -> bool:
        """A new node takes a while to find the others. After that, only a new client's own matching is waited for."""
        return self.spin_until(is_found, max(self._made_at_s + _DISCOVERY_S - time.monotonic(), _MATCHING_S))

    def stamp(self, message: Any, frame_id: str) -> Any:
        message.header.stamp, message.header.frame_id = self.node.get_clock().now().to_msg(), frame_id
        return message

    def close(self) -> None:
        if self._context.ok():
            self.executor.shutdown(timeout_sec=0.1)
            self.node.destroy_node()
            self._context.shutdown()
