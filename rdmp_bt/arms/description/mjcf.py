"""Reading an MJCF file, by MuJoCo. Its meshes are taken out first, since only a few are needed."""

import math
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from rdmp_bt.arms.description.tree import MOST_BODIES, Body, Joint, MeshUse
from rdmp_bt.arms.model import LinkMass
from rdmp_bt.errors import InputError
from rdmp_bt.geometry import arrays, solids
from rdmp_bt.geometry.pose import Pose, as_row
from rdmp_bt.geometry.solids import Solid

_SECTIONS = ("compiler", "default", "asset", "worldbody", "actuator", "tendon", "equality")
_DEEPEST_INCLUDE = 10
_WHOLE_BODIES = {"fusestatic": "false", "discardvisual": "false", "strippath": "false"}
# A body whose mass came from its meshes now has none, which MuJoCo would refuse.
_ANY_MASS = {"boundmass": "1e-6", "boundinertia": "1e-9", "balanceinertia": "true"}


def read_mjcf(document: Element, included: Callable[[str], Element]) -> Body:
    """Gives the world's body. `included` reads a file that this one names."""
    import mujoco

    _expand_includes(document, included, 0)
    try:
        spec = mujoco.MjSpec.from_string(tostring(_bare(document), encoding="unicode"))
        meshes = _take_out_meshes(spec)
        model = spec.compile()
    except ValueError as error:
        raise InputError(f"MuJoCo cannot read it: {' '.join(str(error).removeprefix('Error: ').split())}") from None
    if model.nbody > MOST_BODIES:
        raise InputError(f"it has more than the limit of {MOST_BODIES} bodies")

    bodies = [Body("world")]
    for number in range(1, model.nbody):
        source = model.body(number)
        parent = bodies[source.parentid[0]]
        body = Body(source.name, parent.pose @ _pose(source.pos, source.quat), _joint(model, source), _mass(source))
        parent.add(body)
        bodies.append(body)
    for geom in spec.geoms:
        source = model.geom(geom.id)
        # What stands in the world itself is a floor or a table, and no part of the arm.
        if source.bodyid[0] and (shape := _shape(source, meshes.get(geom.name))):
            body = bodies[source.bodyid[0]]
            (body.collision if source.contype[0] or source.conaffinity[0] else body.visual).append(shape)
    for site in map(model.site, range(model.nsite)):
        parent = bodies[site.bodyid[0]]
        parent.add(Body(site.name, parent.pose @ _pose(site.pos, site.quat)))
    return bodies[0]


def _expand_includes(element: Element, included: Callable[[str], Element], depth: int) -> None:
    if depth > _DEEPEST_INCLUDE:
        raise InputError("its files include one another without end")
    for parent in list(element.iter()):
        children = []
        for child in parent:
            if child.tag == "include":
                _expand_includes(content := included(child.get("file", "")), included, depth + 1)
                children += list(content)
            else:
                children.append(child)
        parent[:] = children


def _bare(document: Element) -> Element:
    """The document without whatever would need a further file, but the meshes."""
    bare = Element("mujoco")
    bare.extend(section for section in document if section.tag in _SECTIONS)
    for assets in bare.findall("asset"):
        assets[:] = assets.findall("mesh")
    for element in bare.iter():
        element.attrib.pop("material", None)
        element[:] = [child for child in element if child.tag not in ("light", "camera", "material")]
    SubElement(bare, "compiler", _WHOLE_BODIES | _ANY_MASS)
    return bare


def _take_out_meshes(spec: Any) -> dict[str, Solid | MeshUse]:
    """Each geom with a mesh becomes a point with no mass. Gives what it was, by its new name."""
    import mujoco

    shapes: dict[str, Solid | MeshUse] = {}
    for mesh in list(spec.meshes):
        file, scale = mesh.file.replace("\\", "/"), tuple(mesh.scale.tolist())
        to_mesh = _pose(mesh.refpos * mesh.scale, mesh.refquat).inverse()
        if file:
            shape: Solid | MeshUse = MeshUse(str(PurePosixPath(spec.meshdir) / file), scale, to_mesh)
        elif len(mesh.uservert):
            shape = solids.hull(np.reshape(list(mesh.uservert), (-1, 3)) * scale).at(to_mesh)
        else:
            raise InputError(f"the mesh '{mesh.name}' has neither a file nor vertices")
        shapes[mesh.name or PurePosixPath(file).stem] = shape
        spec.delete(mesh)
    by_geom = {}
    for number, geom in enumerate(spec.geoms):
        geom.name = str(number)
        if geom.meshname in shapes:
            by_geom[geom.name] = shapes[geom.meshname]
            geom.meshname = ""
            geom.type = mujoco.mjtGeom.mjGEOM_SPHERE
            geom.size = (1e-4, 0.0, 0.0)
            geom.mass = 0.0
    return by_geom


def _shape(geom: Any, mesh: Solid | MeshUse | None) -> Solid | MeshUse | None:
    import mujoco

    pose, (x, y, z), kinds = _pose(geom.pos, geom.quat), geom.size.tolist(), mujoco.mjtGeom
    if isinstance(mesh, MeshUse):
        return mesh._replace(pose=pose @ mesh.pose)
    if mesh:
        return mesh.at(pose)
    match kinds(geom.type[0]):
        case kinds.mjGEOM_BOX | kinds.mjGEOM_ELLIPSOID:
            return solids.box((2.0 * x, 2.0 * y, 2.0 * z)).at(pose)
        case kinds.mjGEOM_CYLINDER:
            return solids.cylinder(x, -y, y).at(pose)
        case kinds.mjGEOM_CAPSULE:
            return solids.capsule((0.0, 0.0, -y), (0.0, 0.0, y), x).at(pose)
        case kinds.mjGEOM_SPHERE:
            return solids.capsule((0.0, 0.0, 0.0), (0.0, 0.0, 0.0), x).at(pose)
    return None


def _joint(model: Any, body: Any) -> Joint | None:
    import mujoco

    if not body.jntnum[0]:
        return None
    joint = model.joint(body.jntadr[0])
    is_coupling = model.eq_type == mujoco.mjtEq.mjEQ_JOINT
    return Joint(
        name=joint.name or body.name,
        is_revolute=body.jntnum[0] == 1 and joint.type[0] == mujoco.mjtJoint.mjJNT_HINGE,
        axis=tuple(joint.axis.tolist()),
        anchor=tuple(joint.pos.tolist()),
        range_rad=tuple(joint.range.tolist()) if joint.limited[0] else (-math.inf, math.inf),
        torque_nm=_torque_nm(model, joint.id),
        drawn_at_rad=float(joint.qpos0[0]),
        follows_another=joint.id in model.eq_obj1id[is_coupling],
    )


def _torque_nm(model: Any, joint: int) -> float:
    """The lowest of the joint's own limit, its actuator's, and what a motor's control range gives."""
    import mujoco

    limits_nm = [float(model.jnt_actfrcrange[joint, 1])] if model.jnt_actfrclimited[joint] else []
    for drive in map(model.actuator, range(len(model.actuator_trntype))):
        if drive.trntype[0] != mujoco.mjtTrn.mjTRN_JOINT or drive.trnid[0] != joint:
            continue
        if drive.forcelimited[0]:
            limits_nm.append(abs(float(drive.gear[0] * drive.forcerange[1])))
        if drive.ctrllimited[0] and drive.biastype[0] == mujoco.mjtBias.mjBIAS_NONE:
            limits_nm.append(abs(float(drive.gear[0] * drive.gainprm[0] * drive.ctrlrange[1])))
    return min(limits_nm, default=math.inf)


def _mass(body: Any) -> LinkMass:
    turn = arrays.matrices(np.array(as_row(_pose(body.ipos, body.iquat))))[:3, :3]
    return LinkMass(float(body.mass[0]), tuple(body.ipos.tolist()), turn @ np.diag(body.inertia) @ turn.T)


def _pose(position: Any, quaternion_wxyz: Any) -> Pose:
    return Pose(position, np.roll(quaternion_wxyz, -1))
