"""Robot assembly that recovers by itself: reversible movement primitives in behavior trees.

The public interface is what `__all__` lists, here and in `rdmp_bt.toolkit`, and nothing else.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rdmp_bt.api import mount, run
    from rdmp_bt.commissioning.conformance import GripperConformance, RobotConformance
    from rdmp_bt.devices.base import ForceReading, ForceSensor, Gripper, GripperState, Locator, Robot, RobotState
    from rdmp_bt.dmp.motion import Motion
    from rdmp_bt.errors import RdmpError, RobotError
    from rdmp_bt.files.models import Angle, Duration, Force, Length, Moment
    from rdmp_bt.geometry.pose import Pose
    from rdmp_bt.learning.skill import Skill
    from rdmp_bt.nodes.core.faults import Fault
    from rdmp_bt.nodes.core.insertions import Insertion
    from rdmp_bt.nodes.core.steps import FrameName
    from rdmp_bt.nodes.toolkit.leaf import Leaf
    from rdmp_bt.recovery.strategies.base import Aim, Miss, Strategy
    from rdmp_bt.runs.options import RunResult

__all__ = [
    "Aim",
    "Angle",
    "Duration",
    "Fault",
    "Force",
    "ForceReading",
    "ForceSensor",
    "FrameName",
    "Gripper",
    "GripperConformance",
    "GripperState",
    "Insertion",
    "Leaf",
    "Length",
    "Locator",
    "Miss",
    "Moment",
    "Motion",
    "Pose",
    "RdmpError",
    "Robot",
    "RobotConformance",
    "RobotError",
    "RobotState",
    "RunResult",
    "Skill",
    "Strategy",
    "mount",
    "run",
]

# Imported on first use, so that the command line starts quickly.
_MODULES = {
    "Aim": "recovery.strategies.base",
    "Angle": "files.models",
    "Duration": "files.models",
    "Fault": "nodes.core.faults",
    "Force": "files.models",
    "ForceReading": "devices.base",
    "ForceSensor": "devices.base",
    "FrameName": "nodes.core.steps",
    "Gripper": "devices.base",
    "GripperConformance": "commissioning.conformance",
    "GripperState": "devices.base",
    "Insertion": "nodes.core.insertions",
    "Leaf": "nodes.toolkit.leaf",
    "Length": "files.models",
    "Locator": "devices.base",
    "Miss": "recovery.strategies.base",
    "Moment": "files.models",
    "Motion": "dmp.motion",
    "Pose": "geometry.pose",
    "RdmpError": "errors",
    "Robot": "devices.base",
    "RobotConformance": "commissioning.conformance",
    "RobotError": "errors",
    "RobotState": "devices.base",
    "RunResult": "runs.options",
    "Skill": "learning.skill",
    "Strategy": "recovery.strategies.base",
    "mount": "api",
    "run": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'rdmp_bt' has no attribute '{name}'")
    return getattr(importlib.import_module(f"rdmp_bt.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
