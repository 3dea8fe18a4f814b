"""From a description's file to the model of its arm."""

import math
import re
from pathlib import PurePath
from typing import Protocol
from xml.etree import ElementTree

import numpy as np

from rdmp_bt.arms.chain import Chain
from rdmp_bt.arms.description.mjcf import read_mjcf
from rdmp_bt.arms.description.tree import ArmBodies, Body, MeshUse, choose_arm, is_along_last_axis
from rdmp_bt.arms.description.urdf import XACRO_ADVICE, read_urdf
from rdmp_bt.arms.model import LinkMass, LinkSolid, RobotModel, meetings_of
from rdmp_bt.arms.payload import rating_by_name_kg
from rdmp_bt.arms.ur_models import ARMS
from rdmp_bt.errors import InputError
from rdmp_bt.files.mesh_bytes import refuse_lfs_pointer
from rdmp_bt.files.text import decode
from rdmp_bt.geometry import arrays, solids
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import Pose, as_row
from rdmp_bt.geometry.solids import Solid
from rdmp_bt.geometry.vectors import ZERO, Vector

MAX_DESCRIPTION_BYTES = 10_000_000
# Where a file gives no speed, as MJCF never does: that of the slowest joints of common cobots.
USUAL_SPEED_RAD_PER_S = math.radians(70.0)
# For a link with no shape, or no mass: a rod as thick and as heavy as a cobot's.
_ROD_RADIUS_M, _ROD_KG, _LEAST_KG = 0.05, 2.0, 0.001
_SHORTEST_ARM_M, _LONGEST_ARM_M = 0.05, 8.0
_MOST_SOLIDS = 400


class DescriptionFiles(Protocol):
    """How a description, and the files that it names, are read."""

    def read(self, name: str, most_bytes: int) -> bytes: ...

    def beside(self, file: str, reference: str) -> str: ...

    def hull(self, description: str, reference: str, scale: Vector) -> Array: ...


class Description:
    """Raises InputError, with the file's name, for whatever cannot be read."""

    def __init__(self, file: str, files: DescriptionFiles, flange: str | None, base: str | None) -> None:
        self._file, self._files = file, files
        document = self._document(file)
        self._name = document.get("name") or document.get("model") or PurePath(file).stem
        try:
            self._bodies = choose_arm(self._root_of(document), flange, base)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
        self._joints = [body.joint for body in self._bodies.links if body.joint]
        # Of each joint and the flange, as the file places them.
        self._frames = [*(body.joint_frame for body in self._bodies.links), self._bodies.flange.pose]
        self.chain = self._chain()
        if not _SHORTEST_ARM_M < self.chain.length_m < _LONGEST_ARM_M:
            raise InputError(f"{file}: its arm is {self.chain.length_m:.3g} m long; its lengths must be in metres")

    @property
    def summary(self) -> str:
        base, links, flange = self._bodies
        return f"{len(links)} joints, from the base '{base.name}' to the flange '{flange.name}'"

    def model(self, usual_speed_rad_per_s: float | None = None) -> RobotModel:
        """This reads the meshes. The speed is for joints that the file gives none."""
        links, notes = self._bodies.links, self._notes()
        speed = usual_speed_rad_per_s or USUAL_SPEED_RAD_PER_S
        if any(joint.speed_rad_per_s is None for joint in self._joints):
            advice = "" if usual_speed_rad_per_s else "; `limits.joint_speed` sets that"
            notes.append(f"a joint with no speed in the file is kept to {math.degrees(speed):.0f}°/s{advice}")
        try:
            link_solids = self._solids(notes)
        except InputError as error:
            raise InputError(f"{self._file}: {error}") from None
        names = " ".join([self._name, *(link.name for link in links), PurePath(self._file).stem])
        return RobotModel(
            name=self._name,
            chain=self.chain,
            ranges_rad=tuple(joint.range_rad for joint in self._joints),
            speeds_rad_per_s=tuple(joint.speed_rad_per_s or speed for joint in self._joints),
            torques_nm=tuple(joint.torque_nm for joint in self._joints),
            masses=tuple(self._mass(body, frame) for body, frame in zip(links, self._frames[1:], strict=True)),
            solids=tuple(link_solids),
            meetings=meetings_of(link_solids, len(links)),
            payload_kg=rating_by_name_kg(names, ARMS),
            notes=tuple(notes),
        )

    def _document(self, file: str) -> ElementTree.Element:
        content = self._files.read(file, MAX_DESCRIPTION_BYTES)
        refuse_lfs_pointer(content, file)
        # The text is decoded already, whatever its first line says.
        text = re.sub(r"<\?xml[^>\n]*>", "", decode(content, file))
        if "<xacro:" in re.sub(r"<!--.*?(-->|\Z)", "", text, flags=re.DOTALL):
            raise InputError(f"{file}: {XACRO_ADVICE}")
        try:
            return ElementTree.fromstring(text)
        except ElementTree.ParseError as error:
            raise InputError(f"{file}: this is not well-formed XML, as URDF and MJCF are: {error}") from None

    def _root_of(self, document: ElementTree.Element) -> Body:
        for element in document.iter():
            element.tag = element.tag.rpartition("}")[2]
        if document.tag == "robot":
            return read_urdf(document)
        if document.tag == "mujoco":
            return read_mjcf(document, lambda reference: self._document(self._files.beside(self._file, reference)))
        raise InputError(f"it begins with <{document.tag}>, where URDF has <robot> and MJCF has <mujoco>")

    def _chain(self) -> Chain:
        frames = self._frames
        links = [
            Pose.from_rotation_vector((0.0, 0.0, -joint.drawn_at_rad)) @ frames[index].inverse() @ frames[index + 1]
            for index, joint in enumerate(self._joints)
        ]
        names = tuple(joint.name for joint in self._joints)
        return Chain(names, tuple(links), self._bodies.base.pose.inverse() @ frames[0])

    def _notes(self) -> list[str]:
        _, links, flange = self._bodies
        notes = [self.summary]
        if not is_along_last_axis(links, flange):
            notes.append(f"the z axis of '{flange.name}' does not point out along the last joint, as a flange's does")
        if any(body.joint for body in links[-1].walk()[1:]):
            notes.append("what is fixed to the flange counts as solid, but the file's fingers give way to the `tool`")
        if light := [body.name for body in links if not body.mass or body.mass.mass_kg < _LEAST_KG]:
            notes.append(f"with no mass in the file, these are simulated with {_ROD_KG:g} kg: {', '.join(light)}")
        return notes

    def _solids(self, notes: list[str]) -> list[LinkSolid]:
        found, rods = list[LinkSolid](), []
        for number, link in enumerate(_base_and_links(self._bodies)):
            group, to_frame = link.rigid_group(), self._frames[number].inverse()
            shapes = [(body, shape) for body in group for shape in body.collision]
            shapes = shapes or [(body, shape) for body in group for shape in body.visual]
            if len(found) + len(shapes) > _MOST_SOLIDS:
                raise InputError(f"its arm has more than the limit of {_MOST_SOLIDS} shapes")
            found += [
                LinkSolid(body.name or f"link {number}", number, self._solid(shape).at(to_frame @ body.pose))
                for body, shape in shapes
            ]
            if number and not shapes:
                rods.append(link.name or f"link {number}")
                found.append(LinkSolid(rods[-1], number, self._rod(number)))
        if rods:
            notes.append(
                f"with no shape in the file, these are rods {2e3 * _ROD_RADIUS_M:g} mm thick: {', '.join(rods)}"
            )
        return found

    def _rod(self, number: int) -> Solid:
        """A rod from the link's joint to the next. The last one ends flat, at the flange."""
        start = self.chain.links[number - 1].inverse().xyz
        if number < len(self.chain):
            return solids.capsule(start, ZERO, _ROD_RADIUS_M)
        length_m = max(math.hypot(*start), 0.01)
        return solids.cylinder(_ROD_RADIUS_M, -length_m, 0.0)

    def _solid(self, shape: Solid | MeshUse) -> Solid:
        if isinstance(shape, Solid):
            return shape
        return solids.hull(self._files.hull(self._file, shape.reference, shape.scale)).at(shape.pose)

    @staticmethod
    def _mass(body: Body, frame: Pose) -> LinkMass:
        """What is fixed to the link is left out: at the flange that is the tool, whose mass the cell states."""
        mass = body.mass
        if mass is None or mass.mass_kg < _LEAST_KG or mass.centre is None or mass.inertia_kg_m2 is None:
            return LinkMass(_ROD_KG)
        pose = frame.inverse() @ body.pose
        turn = arrays.matrices(np.array(as_row(pose)))[:3, :3]
        return LinkMass(mass.mass_kg, (pose @ Pose(mass.centre)).xyz, turn @ mass.inertia_kg_m2 @ turn.T)


def _base_and_links(bodies: ArmBodies) -> list[Body]:
    return [bodies.links[0].lineage()[0], *bodies.links]
