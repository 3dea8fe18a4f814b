"""Robot assembly that recovers by itself: reversible movement primitives in behavior trees.

The public interface is what `__all__` lists, and nothing else.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rdmp_bt.api import run
    from rdmp_bt.dmp.motion import Motion
    from rdmp_bt.errors import RdmpError
    from rdmp_bt.geometry.pose import Pose
    from rdmp_bt.learning.skill import Skill
    from rdmp_bt.nodes.faults import Fault
    from rdmp_bt.runs.options import RunResult

__all__ = ["Fault", "Motion", "Pose", "RdmpError", "RunResult", "Skill", "run"]

# Imported on first use, so that the command line starts quickly.
_MODULES = {
    "Fault": "nodes.faults",
    "Motion": "dmp.motion",
    "Pose": "geometry.pose",
    "RdmpError": "errors",
    "RunResult": "runs.options",
    "Skill": "learning.skill",
    "run": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'rdmp_bt' has no attribute '{name}'")
    return getattr(importlib.import_module(f"rdmp_bt.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
