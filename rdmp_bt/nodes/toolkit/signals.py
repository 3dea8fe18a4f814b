"""The cell's inputs and outputs, as a leaf has them."""

import numpy as np

from rdmp_bt.cell.signals import Level, objection_to_level
from rdmp_bt.errors import unknown_name
from rdmp_bt.nodes.core.context import Context


class LeafSignals:
    """By the names under the cell's `signals`."""

    def __init__(self, context: Context, node_path: str) -> None:
        self._context = context
        self._node_path = node_path

    def read(self, name: str) -> Level:
        if name not in self._context.signals.inputs:
            raise ValueError(unknown_name("input", name, self._context.signals.inputs))
        return self._context.input_level(name)

    def write(self, name: str, value: Level = True) -> None:
        """Set an output. The value is journaled before it is sent, and `resume` sends it again."""
        outputs = self._context.signals.outputs
        if name not in outputs:
            raise ValueError(unknown_name("output", name, outputs))
        value = value.item() if isinstance(value, np.generic) else value
        if not isinstance(value, bool | int | float) or value != value:
            raise ValueError(f"the output '{name}' takes True, False or a number, not {value!r}")
        if objection := objection_to_level(name, outputs[name], value):
            raise ValueError(objection)
        self._context.switch_output(name, value, self._node_path)
