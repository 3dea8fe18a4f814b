"""The arms that a cell can name as its robot's `model`."""

from typing import Literal

from rdmp_bt.arms.franka_models import FRANKA_ARMS, FrankaModel
from rdmp_bt.arms.ur_models import ARMS, UrModel

ArmModel = Literal[UrModel, FrankaModel]
BUILT_IN_ARMS = ARMS | FRANKA_ARMS
