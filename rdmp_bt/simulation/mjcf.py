"""Writing MuJoCo's XML."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element, SubElement

from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.solids import Solid

# Collision bits. A held part stops touching the fingers, because the weld stands for their grip.
# Teeth do not touch the fingers, which close on their gear's core. Links take their bit and those above it.
FIXED, FINGERS, PARTS, TEETH, LINKS = 1, 2, 4, 8, 16


def add(parent: Element, tag: str, at: Pose | None = None, /, **values: object) -> Element:
    if at is not None:
        values |= {"pos": at.xyz, "quat": (at.xyzw[3], *at.xyzw[:3])}
    return SubElement(parent, tag, {key: _text(value) for key, value in values.items()})


def add_solid(root: Element, body: Element, solid: Solid, **values: object) -> None:
    if solid.corners is None:
        add(body, "geom", solid.pose, type=solid.kind, size=solid.mujoco_size, **values)
    else:
        name = f"solid{len(assets := section(root, 'asset'))}"
        add(assets, "mesh", name=name, vertex=solid.corners.ravel())
        add(body, "geom", solid.pose, type="mesh", mesh=name, **values)


def _text(value: object) -> str:
    if isinstance(value, str) or not isinstance(value, Iterable):
        return str(value)
    return " ".join(repr(float(number)) for number in value)


def section(root: Element, name: str) -> Element:
    return root.findall(name)[0]
