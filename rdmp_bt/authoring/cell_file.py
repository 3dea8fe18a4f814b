"""The model of a cell file, and how one cell extends another."""

from collections.abc import Container
from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from rdmp_bt.authoring.sources import Sources
from rdmp_bt.cell.fixtures import Fixture
from rdmp_bt.cell.limits import Contact, JointAngle, Limits
from rdmp_bt.cell.mounting import Mounting
from rdmp_bt.cell.obstacles import Obstacle
from rdmp_bt.cell.parts import Part
from rdmp_bt.cell.signals import Signals
from rdmp_bt.cell.tool import Tool
from rdmp_bt.files.document import Table, Text, items_at, table_at
from rdmp_bt.files.models import ONE_OR_MORE, Length, Model, Name, NameOfFile, NameOfFrame, Naming, Placement, exactly
from rdmp_bt.files.problems import FileProblems, Location, Problem
from rdmp_bt.geometry.frames import BASE
from rdmp_bt.simulation.scenario import Scenario

_LONGEST_CHAIN = 20
# A section whose lines are all commented out must not lift a limit.
_REMOVABLE = ("gripper", "force_sensor", "locators", "mounting", "simulation")
_SECTIONS = {"diameter", "size", "hexagon", "outline", "mesh"}
_SOLIDS = {"box", "cylinder", "mesh"}
# Another arm replaces all that was said of the one before.
_KEYS_OF_DESCRIPTION = {"description", "flange", "base", "payload"}
_ORIENTATIONS = {"rpy", "quaternion_xyzw", "ur_pose"}


class Grid(Model):
    columns: Annotated[int, Field(ge=1, le=50)] = 1
    """How many frames there are along the parent's x axis."""
    rows: Annotated[int, Field(ge=1, le=50)] = 1
    """How many frames there are along the parent's y axis."""
    pitch: Annotated[tuple[Length, Length], exactly(2)]
    """From column to column along the parent's x axis, and from row to row along its y axis."""


class Frame(Placement):
    parent: NameOfFrame = BASE
    """Another frame, or `world`."""
    grid: Grid | None = None
    """Makes the frames NAME_1, NAME_2, … row by row, the first at this pose."""


class DeviceEntry(Model):
    """The other keys belong to the device's own settings."""

    model_config = ConfigDict(extra="allow")
    type: Name
    """The name of a built-in driver, or of one from a plug-in."""


_LocatorEntry = Annotated[DeviceEntry, Field(json_schema_extra={"x-devices": "locators"})]
_NewFrame = Annotated[Name, Naming("frame", defines=True)]


class CellFile(Model):
    format: Literal["1"]
    """The version of the file format."""
    name: Name | None = None
    """What the journal and the viewer call this cell."""
    extends: Annotated[list[NameOfFile], ONE_OR_MORE] = Field(default_factory=list)
    """Other cell files, whose keys this one adds to or replaces. Of those, a later one wins."""
    robot: DeviceEntry = Field(DeviceEntry(type="simulated"), json_schema_extra={"x-devices": "robots"})
    """The arm: its `type`, and that driver's settings. By default it is simulated."""
    mounting: Mounting | None = None
    """The base's pose, in a world whose z is up and whose table is at z = 0."""
    gripper: DeviceEntry | None = Field(None, json_schema_extra={"x-devices": "grippers"})
    """The gripper: its `type`, and that driver's settings."""
    force_sensor: DeviceEntry | None = Field(None, json_schema_extra={"x-devices": "force_sensors"})
    """An external one, from a plug-in. Its wrench replaces the robot's."""
    locators: dict[Annotated[Name, Naming("locator", defines=True)], _LocatorEntry] = Field(default_factory=dict)
    """Devices that report where frames are, such as cameras, by name."""
    tool: Tool = Tool()
    """What is on the flange: the tool point, its mass and its fingers."""
    limits: Limits = Limits()
    """The forces, speeds and workspace that no motion may exceed."""
    contact: Contact = Contact()
    """How contact is detected, and how the arm presses and gives way."""
    signals: Signals = Signals()
    """Names for the controller's inputs and outputs."""
    skills: Annotated[list[Name], ONE_OR_MORE] = Field(default_factory=list)
    """Folders of skill files."""
    frames: dict[_NewFrame, Frame] = Field(default_factory=dict)
    """Named poses, each in the robot's base or in a parent frame."""
    postures: dict[_NewFrame, tuple[JointAngle, ...]] = Field(default_factory=dict)
    """An angle for each of the arm's joints. A posture is also a frame, and the arm is taken to start in `home`."""
    parts: dict[Annotated[Name, Naming("kind of part", defines=True)], Part] = Field(default_factory=dict)
    """The kinds of part, by name: their shapes, and where they start."""
    fixtures: dict[NameOfFrame, Fixture] = Field(default_factory=dict)
    """What takes parts in its holes or on its shafts, by the name of its frame."""
    obstacles: dict[Name, Obstacle] = Field(default_factory=dict)
    """Shapes that the arm, the gripper and the part must keep clear of, by name."""
    simulation: Scenario = Scenario()
    """How the simulated world differs from what this file declares."""


def read_cell_document(name: str, sources: Sources, problems: list[Problem], named_at: Location | None) -> Table:
    """The cell with everything that it extends merged in."""
    documents: dict[str, Table] = {}
    _read_with_bases([name], named_at, documents, sources, problems)
    merged = table_at({}, next(iter(documents.values())).location)
    for document in documents.values():
        if "tree" in document:
            raise FileProblems([Problem(document.location, "this is a task, where a cell file was expected")])
        folders = [*as_list(document.get("skills")), *as_list(merged.get("skills"))]
        merged = _merge(merged, document, _REMOVABLE)
        _drop_frames_for_postures(merged, document)
        merged["skills"] = items_at(folders, document.location)
    return merged


def _drop_frames_for_postures(merged: Table, document: Table) -> None:
    """A file that gives a described arm its postures replaces the frames of their names that it has inherited."""
    robot, frames, postures = merged.get("robot"), merged.get("frames"), document.get("postures")
    if isinstance(robot, dict) and "description" in robot and isinstance(frames, dict) and isinstance(postures, dict):
        own = document.get("frames")
        for name, joints in postures.items():
            if joints is not None and not (isinstance(own, dict) and name in own):
                frames.pop(name, None)


def _read_with_bases(
    chain: list[str], named_at: Location | None, documents: dict[str, Table], sources: Sources, problems: list[Problem]
) -> None:
    """Add the last file of the chain, after those that it extends. One that several extend comes once, before all."""
    document = sources.document(chain[-1], "cell", problems, named_at)
    for reference in (each for each in as_list(document.get("extends")) if isinstance(each, Text)):
        name = sources.resolve(reference)
        if name in chain or len(chain) > _LONGEST_CHAIN:
            message = f"cells extend one another in a cycle: {' → '.join([*chain, name])}"
            raise FileProblems([Problem(reference.location, message)])
        if name not in documents:
            _read_with_bases([*chain, name], reference.location, documents, sources, problems)
    documents[chain[-1]] = document


def as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


def _replaced_keys(inherited: dict[str, Any], changes: Table) -> set[str]:
    """The inherited keys that say in another way what the changes say."""
    if "type" in changes and changes["type"] != inherited.get("type"):
        return set(inherited)
    given, replaced = set(changes), set[str]()
    if given & _ORIENTATIONS:
        replaced |= _ORIENTATIONS
    if "ur_pose" in given:
        replaced.add("position")
    if given & _SECTIONS:
        replaced |= _SECTIONS
    if given & _SOLIDS:
        replaced |= _SOLIDS - given
    if "description" in inherited and (changes.get("model") or changes.get("description")):
        replaced |= _KEYS_OF_DESCRIPTION
    if inherited.get("type") == "simulated" and changes.get("description"):
        replaced.add("model")
    return replaced


def _merge(base: Any, changes: Table, may_remove: Container[str] | None = None) -> Table:
    """An empty value removes one of `may_remove`, or with None, any key. Others stay as they were."""
    inherited = dict(base) if isinstance(base, Table) else {}
    replaced = _replaced_keys(inherited, changes)
    kept = {key: value for key, value in inherited.items() if key not in replaced}
    for key, value in changes.items():
        if isinstance(value, Table):
            kept[key] = _merge(kept.get(key), value, () if key == "limits" and may_remove else None)
        elif value is not None:
            kept[key] = value
        elif may_remove is None or key in may_remove:
            kept.pop(key, None)
    return table_at(kept, changes.location)
