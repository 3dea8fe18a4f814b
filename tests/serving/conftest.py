"""The action server is tried with the same ROS peer as the rest, and on loopback only."""

from tests.ros.conftest import loopback, peer

__all__ = ["loopback", "peer"]
