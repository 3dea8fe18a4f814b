"""The tool on the arm's flange."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple

from pydantic import Field

from rdmp_bt.arms.payload import GRAVITY_M_PER_S2
from rdmp_bt.cell.obstacles import Shape
from rdmp_bt.cell.parts import PAD_HALF_WIDTH_M, PAD_REACH_M, Part
from rdmp_bt.errors import InputError
from rdmp_bt.files.models import Mass, Model, Placement, Point, Size
from rdmp_bt.geometry import solids, vectors
from rdmp_bt.geometry.pose import Pose, coincide
from rdmp_bt.geometry.solids import Solid
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.geometry.wrench import ForceMoment

FINGER_THICKNESS_M, FINGER_LENGTH_M = 0.006, 0.05
# The palm's face, behind the tool point.
PALM_M = 0.05
# A suction cup's soft lip, which gives way.
LIP_M = 0.002
# Grasps between flat fingers are reported to be 2° to 3° off.
_LARGEST_ASKEW_RAD = math.radians(3.0)
_PALM_HEIGHT_M, _PALM_DEPTH_M, _STEM_RADIUS_M, _SPARE_OPENING_M = 0.05, 0.04, 0.02, 0.02


class Burden(NamedTuple):
    """A mass that the arm carries, and its centre in the tool's frame."""

    mass_kg: float
    centre: Vector

    def plus(self, other: "Burden") -> "Burden":
        total_kg = self.mass_kg + other.mass_kg
        return Burden(total_kg, vectors.blend(self.centre, other.centre, other.mass_kg / max(total_kg, 1e-9)))

    def weight(self, down_in_tool: Vector) -> ForceMoment:
        force_n = vectors.scale(down_in_tool, self.mass_kg * GRAVITY_M_PER_S2)
        return ForceMoment(force_n, vectors.cross(self.centre, force_n))


class Tool(Model):
    """A UR or a Franka supplies what the cell leaves out of `point`, `mass` and `centre_of_mass`."""

    point: Placement = Placement(position=(0.0, 0.0, 0.16))
    """The tool point, in the flange's frame. Its z axis points the way that parts go in."""
    mass: Mass = 0.9
    """The mass of all that is on the flange, without a part."""
    centre_of_mass: Point = (0.0, 0.0, 0.07)
    """The tool's centre of mass, in the flange's frame."""
    opening: Size | None = None
    """How far apart open fingers are, along the tool's x axis. By default, 20 mm more than the widest part."""
    fingers: Literal["flat", "grooved"] = "grooved"
    """The shape of the fingers. Flat ones let a part sit askew and turn about the closing axis. Grooves hold it
    upright."""
    cup: Size | None = None
    """Instead of fingers, a suction cup of this diameter, with the tool point at its lip."""
    body: dict[str, Shape] = Field(default_factory=dict)
    """What else the tool carries, such as a housing or a camera: shapes by name, in the flange's frame."""

    @property
    def has_flat_fingers(self) -> bool:
        return self.fingers == "flat" and not self.cup

    @property
    def askew_rad(self) -> float:
        """By how much a grasped part is taken to be askew at most, about the x axis."""
        return _LARGEST_ASKEW_RAD if self.has_flat_fingers else 0.0

    @property
    def burden(self) -> Burden:
        return Burden(self.mass, (self.point.pose.inverse() @ Pose(self.centre_of_mass)).xyz)

    def measures(self) -> dict[str, Any]:
        """Its point, mass and centre of mass, as a cell file would give them."""
        point = {"position": self.point.pose.xyz, "quaternion_xyzw": self.point.pose.xyzw}
        return {"point": point, "mass": self.mass, "centre_of_mass": self.centre_of_mass}

    def describe(self, key: str) -> str:
        """One of its `measures`, in words."""
        if key == "mass":
            return f"a mass of {self.mass:.3g} kg"
        place = ", ".join(
            f"{1e3 * part:.1f}" for part in (self.point.pose.xyz if key == "point" else self.centre_of_mass)
        )
        turn_deg = math.degrees(math.hypot(*vectors.log(self.point.pose.xyzw))) * (key == "point")
        return f"a {key.replace('_', ' ')} at ({place}) mm" + f", turned by {turn_deg:.1f}°" * (turn_deg > 0.05)

    def completed_by(self, measures: Mapping[str, Any]) -> "Tool":
        """With those of the measures that the cell has left out."""
        other = Tool.model_validate(measures)
        return self.model_copy(update={key: getattr(other, key) for key in measures.keys() - self.model_fields_set})

    def completed_by_controller(self, measures: Mapping[str, Any]) -> "Tool":
        """A controller that has not been set up reports no offset and no mass, which count as unknown."""
        theirs = Tool.model_validate(measures)
        is_set = {
            "point": not coincide(theirs.point.pose, Pose()),
            "mass": bool(measures.get("mass")),
            "centre_of_mass": "centre_of_mass" in measures,
        }
        if unknown := [key for key, is_so in is_set.items() if not (is_so or key in self.model_fields_set)]:
            keys = " and ".join(f"`{key}`" for key in unknown)
            raise InputError(f"neither the cell nor the controller gives the tool's {keys}; add that under `tool`")
        return self.completed_by(measures)

    def opening_m(self, parts: Iterable[Part]) -> float:
        return self.opening_round(2.0 * part.held.half_width_m for part in parts)

    def opening_round(self, widths_m: Iterable[float]) -> float:
        return self.opening or max(widths_m, default=0.03) + _SPARE_OPENING_M

    def fingertip(self) -> Solid:
        """The cup, or one finger on the tool's axis. Like the solids below, it is in the tool's frame."""
        if self.cup:
            return solids.cylinder(self.cup / 2.0, -PALM_M, -LIP_M)
        size = (FINGER_THICKNESS_M, 2.0 * PAD_HALF_WIDTH_M, FINGER_LENGTH_M)
        return solids.box(size, (0.0, 0.0, PAD_REACH_M - FINGER_LENGTH_M / 2.0))

    def palm(self, opening_m: float) -> Solid:
        width_m = _PALM_DEPTH_M if self.cup else opening_m + 2.0 * PAD_HALF_WIDTH_M
        return solids.box((width_m, _PALM_DEPTH_M, _PALM_HEIGHT_M), (0.0, 0.0, -PALM_M - _PALM_HEIGHT_M / 2.0))

    def housing(self) -> list[tuple[str, Solid]]:
        """A stem from the flange to the palm, and the shapes of `body`."""
        flange = self.point.pose.inverse()
        back = (0.0, 0.0, -PALM_M - _PALM_HEIGHT_M)
        stem = [("gripper", solids.capsule(flange.xyz, back, _STEM_RADIUS_M))] * (flange.xyz[2] < back[2])
        return stem + [(f"'{name}'", each.at(flange)) for name, shape in self.body.items() for each in shape.solids()]
