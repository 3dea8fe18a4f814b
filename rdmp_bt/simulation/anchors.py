"""Holding a part where it is, as a thread or a chuck does."""

from typing import Any

import numpy as np

from rdmp_bt.simulation.grip import body_pose


class Anchors:
    """Each is a weld between a part and the world."""

    def __init__(self, model: Any, data: Any) -> None:
        self._model = model
        self._data = data

    def set(self, part: int, is_fixed: bool) -> None:
        weld = self._model.equality(f"anchor{part}").id
        if is_fixed and not self._data.eq_active[weld]:
            pose = body_pose(self._data, self._model.body(f"part{part}").id)
            self._model.eq_data[weld, :10] = (0.0, 0.0, 0.0, *pose.xyz, *np.roll(pose.xyzw, 1))
        self._data.eq_active[weld] = is_fixed
