"""The keys by which a part, a fixture or an obstacle names its CAD file."""

from rdmp_bt.cell.mesh_axes import Axis, MeshUnit
from rdmp_bt.files.models import Model, Name, NameOfFile


class MeshKeys(Model):
    mesh: NameOfFile | None = None
    """A STEP, STL or OBJ file, from which its shape is measured."""
    body: Name | None = None
    """Which body to use, in a STEP file that has several."""
    up: Axis = "z"
    """The axis of that file which points up. A part stands on its leading face."""
    unit: MeshUnit | None = None
    """The unit of an STL or OBJ file. Needed only if it is not clearly metres or millimetres."""
