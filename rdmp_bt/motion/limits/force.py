"""The limit on the force at the tool."""

import math

from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.motion.controllers.base import Plant
from rdmp_bt.motion.limits.load import LoadLimit


class ForceLimit(LoadLimit):
    """Around a grasp or a release the table bears the payload, and that reads as a push upwards."""

    ending, quantity, unit = "force_limit", "force", "N"
    on_table_n = 0.0
    """How much of a newly declared payload's weight the table may still bear. It only ever shrinks."""

    def __init__(self, plant: Plant, up: Vector) -> None:
        self._up = up
        super().__init__(plant, plant.limits.force)

    def load(self) -> float:
        if not self.on_table_n:
            return self.plant.wrench.load_magnitude_n
        self.on_table_n = min(self.on_table_n, max(vectors.dot(self.plant.wrench.load_n, self._up), 0.0))
        return self._without_support(self.on_table_n)

    def load_at_rest(self) -> float:
        return self._without_support(self.plant.wrench.inertia.payload_weight_n)

    def _without_support(self, most_n: float) -> float:
        load_n = self.plant.wrench.load_n
        support_n = min(max(vectors.dot(load_n, self._up), 0.0), most_n)
        return math.dist(load_n, vectors.scale(self._up, support_n)) if support_n else math.hypot(*load_n)
