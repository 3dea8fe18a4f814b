"""The words for a CAD file's units and axes. The command line takes them too, without loading the models."""

from typing import Literal

MeshUnit = Literal["m", "cm", "mm", "in"]
Axis = Literal["x", "y", "z", "-x", "-y", "-z"]
