"""Solid things in a cell, other than parts and fixtures."""

from typing import Annotated, Self

from pydantic import Field, PrivateAttr, model_validator

from rdmp_bt.cell.mesh_keys import MeshKeys
from rdmp_bt.files.models import Measured, Model, NameOfFrame, Placement, exactly, mistake
from rdmp_bt.geometry import solids
from rdmp_bt.geometry.frames import BASE
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.solids import Solid

_Extent = Annotated[float, Field(gt=0, le=10), Measured("length")]


class Cylinder(Model):
    diameter: _Extent
    """The cylinder's diameter."""
    height: _Extent
    """The cylinder's length, along z."""


class Shape(MeshKeys, Placement):
    """One of a box, a cylinder and a mesh. `position` and an orientation place it, or a mesh's origin."""

    box: Annotated[tuple[_Extent, _Extent, _Extent], exactly(3)] | None = None
    """The sides of a box, which is centred on the pose."""
    cylinder: Cylinder | None = None
    """A cylinder, `{diameter: …, height: …}`, along z and centred on the pose."""
    _measured: list[Solid] = PrivateAttr(default_factory=list)

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if sum(each is not None for each in (self.box, self.cylinder, self.mesh)) != 1:
            raise mistake("give one of 'box', 'cylinder' and 'mesh'")
        return self

    @property
    def pieces(self) -> list[Solid]:
        """Of a mesh, in its own frame."""
        return self._measured

    def set_measured(self, pieces: list[Solid]) -> None:
        self._measured = pieces

    def solids(self) -> list[Solid]:
        if self.box:
            return [solids.box(self.box).at(self.pose)]
        if rod := self.cylinder:
            return [solids.cylinder(rod.diameter / 2.0, -rod.height / 2.0, rod.height / 2.0).at(self.pose)]
        return [piece.at(self.pose) for piece in self._measured]


class Obstacle(Shape):
    at: NameOfFrame = BASE
    """The frame that the pose is in. The obstacle moves with it when `locate` or a touch corrects it."""
    _frame: Pose = PrivateAttr(default_factory=Pose)

    def set_frame(self, drawn_in_target: Pose) -> None:
        """Its place is in the frame as the file gives that, which may since have become a target for the tool."""
        self._frame = drawn_in_target

    def solids(self) -> list[Solid]:
        return [solid.at(self._frame) for solid in super().solids()]
