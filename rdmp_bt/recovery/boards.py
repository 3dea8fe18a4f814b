"""Which fixtures stand together on one board, so that what is felt at one tells of the others."""

import math
from collections.abc import Mapping

from rdmp_bt.cell.holes import Hole
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.frames import Frames
from rdmp_bt.geometry.pose import z_axis

# An arm is stiffer one way than another. So holes are alike if they point within this.
_ALIKE_RAD = math.radians(5.0)


class Boards:
    def __init__(self, believed: Frames, holes: Mapping[str, Hole]) -> None:
        self._believed = believed
        self._holes = holes
        self._mounted: dict[str, dict[str, str]] = {}
        """For each board, its fixtures, each with the frame of one hole."""
        for frame, hole in holes.items():
            self._mounted.setdefault(hole.carrier, {})[hole.fixture] = frame

    def fixture(self, frame: str) -> str:
        """A frame that is no hole counts as a fixture of its own."""
        return self._holes[frame].fixture if frame in self._holes else frame

    def beside(self, frame: str) -> list[str]:
        """The other fixtures on this hole's board, whose holes point the same way."""
        if frame not in self._holes:
            return []
        hole, axis = self._holes[frame], z_axis(self._believed.in_base(frame))
        return [
            fixture
            for fixture, other in self._mounted[hole.carrier].items()
            if fixture != hole.fixture
            and vectors.dot(axis, z_axis(self._believed.in_base(other))) > math.cos(_ALIKE_RAD)
        ]
