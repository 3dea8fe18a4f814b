"""All that a leaf is written with. `insert`, `extract`, `search`, `turn` and `probe` import nothing else of ours.

Like `rdmp_bt.__all__`, what is listed here stays in every later release.
"""

from rdmp_bt.files.models import (
    Angle,
    AngularSpeed,
    Count,
    Distance,
    Duration,
    Force,
    ForceOrZero,
    Fraction,
    Leeway,
    Length,
    Moment,
    Number,
    Size,
    SpeedFactor,
)
from rdmp_bt.files.models import Model as Keys
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.nodes.core.skill_motion import SkillKeys
from rdmp_bt.nodes.core.steps import FrameName, StrategyName, SurfaceName, read_from_file
from rdmp_bt.nodes.toolkit.arm import LeafArm
from rdmp_bt.nodes.toolkit.cell import HoleGeometry, LeafCell
from rdmp_bt.nodes.toolkit.dry_run import DryRun
from rdmp_bt.nodes.toolkit.hand import Attempt, LeafHand
from rdmp_bt.nodes.toolkit.leaf import Leaf
from rdmp_bt.nodes.toolkit.signals import LeafSignals
from rdmp_bt.nodes.toolkit.undoing import Undoing
from rdmp_bt.nodes.toolkit.values import MoveResult, TrailMotion, Until, Wrench

__all__ = [
    "Angle",
    "AngularSpeed",
    "Attempt",
    "Count",
    "Distance",
    "DryRun",
    "Duration",
    "Force",
    "ForceOrZero",
    "Fraction",
    "FrameName",
    "HoleGeometry",
    "Keys",
    "Leaf",
    "LeafArm",
    "LeafCell",
    "LeafHand",
    "LeafSignals",
    "Leeway",
    "Length",
    "Moment",
    "MoveResult",
    "Number",
    "Pose",
    "Size",
    "SkillKeys",
    "SpeedFactor",
    "StrategyName",
    "SurfaceName",
    "TrailMotion",
    "Undoing",
    "Until",
    "Wrench",
    "read_from_file",
]
