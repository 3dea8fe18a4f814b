"""Reading a cell file, and checking that what it declares goes together."""

import collections
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from rdmp_bt.authoring.arm import manipulator_of, read_model, read_mounting, require_named_arm
from rdmp_bt.authoring.cell import Cell, DeviceChoice
from rdmp_bt.authoring.cell_file import CellFile, read_cell_document
from rdmp_bt.authoring.registry import Registry
from rdmp_bt.authoring.shapes import work_out_shapes
from rdmp_bt.authoring.sources import Sources
from rdmp_bt.cell.fixtures import declared_holes
from rdmp_bt.cell.manipulator import Manipulator
from rdmp_bt.cell.mounting import Mounting
from rdmp_bt.cell.signals import Register, objection_to_level
from rdmp_bt.devices.base import Robot
from rdmp_bt.devices.links import LinkSettings
from rdmp_bt.devices.ros.locator import RosLocator
from rdmp_bt.errors import InputError, unknown_name
from rdmp_bt.files.document import Table, Text, location_of, plain, table_at
from rdmp_bt.files.models import validate
from rdmp_bt.files.problems import FileProblems, Location, Problem
from rdmp_bt.geometry.frames import BASE, WORLD, Frames, matching
from rdmp_bt.geometry.pose import Pose, shifted

MAX_FRAMES = 10_000


def load_cell(name: str, sources: Sources, registry: Registry, named_at: Location | None = None) -> Cell:
    problems: list[Problem] = []
    document = read_cell_document(name, sources, problems, named_at)
    declared = validate(CellFile, document, document.location, problems)
    checker = _Checker(document, registry, problems)
    robot = checker.device("robots", document.get("robot", table_at({"type": "simulated"}, document.location)))
    gripper = checker.device("grippers", document.get("gripper"))
    sensor = checker.device("force_sensors", document.get("force_sensor"))
    locators = checker.locators()
    skill_files = checker.skill_files(sources)
    model, mounting, frames = None, Mounting(), None
    if declared:
        model = read_model(document, declared, robot.settings, sources, checker.object) if robot else None
        mounting = read_mounting(declared, robot and robot.settings, checker.object)
        if robot:
            require_named_arm(declared, robot.device_class, robot.settings, checker.object)
        if model or not declared.postures:
            frames = checker.frames(declared, manipulator_of(declared, model, mounting), mounting)
    if declared and frames and robot:
        checker.cross_check(declared, frames, robot, [gripper, *locators.values()], sources)
        for key, locator in locators.items():
            if isinstance(locator.settings, RosLocator.Settings):
                checker.require(["locators", key, "topics"], "frame", locator.settings.topics, list(frames))
    if problems or not (declared and frames and robot):
        raise FileProblems(problems)
    title = declared.name or Path(name).stem
    return Cell(
        name=title,
        file=name,
        declared=declared,
        frames=frames,
        robot=robot,
        gripper=gripper,
        locators=locators,
        skill_files=skill_files,
        sources=sources,
        model=model,
        mounting=mounting,
        force_sensor=sensor,
        assumptions=checker.assumptions,
    )


def _written_out(entries: list[str], frames: Iterable[str]) -> list[str]:
    """Each pattern is replaced by the frames that match it."""
    return [name for entry in entries for name in matching(entry, frames) or [entry]]


def _cycles(parents: dict[str, str]) -> list[list[str]]:
    order = {name: index for index, name in enumerate(parents)}
    if all(order.get(parent, -1) < order[name] for name, parent in parents.items()):
        return []  # The usual case, which spares `check` the import.
    import networkx

    return list(networkx.simple_cycles(networkx.DiGraph(list(parents.items()))))


class _Checker:
    def __init__(self, document: Table, registry: Registry, problems: list[Problem]) -> None:
        self._document, self._registry, self._problems = document, registry, problems
        self.assumptions: list[str] = []

    def object(self, keys: Iterable[str], message: str) -> None:
        """Report at the deepest of these keys that the file has."""
        value: Any = self._document
        place = self._document.location
        for key in keys:
            if isinstance(value, dict | list) and key in value:
                place = location_of(next(entry for entry in value if entry == key), place)
                value = value[key] if isinstance(value, dict) else None
            elif isinstance(value, str) and value == key:
                place = location_of(value, place)
        self._problems.append(Problem(place, message))

    def require(self, keys: list[str], what: str, names: Iterable[str], known: Collection[str]) -> None:
        for name in names:
            if name not in known:
                self.object([*keys, name], unknown_name(what, name, known))

    def device(self, group: str, entry: Any) -> DeviceChoice | None:
        if not (isinstance(entry, Table) and isinstance(entry.get("type"), str)):
            return None
        try:
            device_class = self._registry.get(group, entry["type"])
        except InputError as error:
            self._problems.append(Problem(location_of(entry["type"], entry.location), str(error)))
            return None
        raw = table_at({key: value for key, value in entry.items() if key != "type"}, entry.location)
        settings = validate(device_class.Settings, raw, entry.location, self._problems)
        return DeviceChoice(str(entry["type"]), device_class, settings, plain(raw)) if settings else None

    def locators(self) -> dict[str, DeviceChoice]:
        entries = self._document.get("locators")
        if not isinstance(entries, dict):
            return {}
        return {str(key): locator for key, entry in entries.items() if (locator := self.device("locators", entry))}

    def skill_files(self, sources: Sources) -> dict[str, str]:
        """The cell's own folders come first. An installed collection's skills are named COLLECTION.SKILL."""
        files: dict[str, str] = {}
        for folder in self._document["skills"]:
            try:
                files = (sources.skills_in(sources.resolve(folder)) if isinstance(folder, Text) else {}) | files
            except InputError as error:
                self._problems.append(Problem(folder.location, str(error)))
        for collection in self._registry.names("skills"):
            try:
                found = sources.skills_in(str(self._registry.get("skills", collection)))
            except InputError as error:
                self._registry.warnings.append(f"the skill collection '{collection}' is broken: {error}")
            else:
                files = {f"{collection}.{name}": file for name, file in found.items()} | files
        return files

    def frames(self, declared: CellFile, arm: Manipulator | None, mounting: Mounting) -> Frames | None:
        before, links = len(self._problems), dict[str, tuple[str, Pose]]()
        for name, frame in declared.frames.items():
            poses = {name: frame.pose}
            if grid := frame.grid:
                places = [divmod(index, grid.columns) for index in range(grid.rows * grid.columns)]
                steps = [(column * grid.pitch[0], row * grid.pitch[1], 0.0) for row, column in places]
                poses = {f"{name}_{n}": shifted(frame.pose, step) for n, step in enumerate(steps, start=1)}
            for taken in poses.keys() & {BASE, *links}:
                self.object(["frames", name], f"there already is a frame '{taken}'")
            links |= {each: (frame.parent, pose) for each, pose in poses.items()}
            if len(links) > MAX_FRAMES:
                self.object(["frames", name], f"more than the limit of {MAX_FRAMES:,} frames")
                return None
        links |= {
            name: (BASE, arm.pose_at(at))
            for name, at in declared.postures.items()
            if arm and name not in {BASE, *links}
        }
        known = {BASE, WORLD, *links}
        for name, frame in declared.frames.items():
            self.require(["frames", name, "parent"], "frame", [frame.parent], known)
        for cycle in _cycles({name: parent for name, (parent, _) in links.items()}):
            self.object(["frames", cycle[0]], f"frames stand on one another in a cycle: {' → '.join(cycle)}")
        if len(self._problems) > before:
            return None
        frames = Frames(links, mounting.pose.inverse())
        for name, joints in declared.postures.items():
            if arm and (objection := arm.objection_to(joints, frames.in_base(name))):
                self.object(["postures", name], f"the posture '{name}' {objection}")
        return frames

    def signals(self, declared: CellFile, robot: DeviceChoice, digital_grippers: list[Any]) -> None:
        sides = {"input": declared.signals.inputs, "output": declared.signals.outputs}
        is_built_in = isinstance(robot.settings, LinkSettings)
        for side, addresses in sides.items():
            for name, address in addresses.items():
                if is_built_in and (objection := robot.settings.objection_to_signal(address)):
                    self.object(["signals", f"{side}s", name], objection)
                elif isinstance(address, Register) and robot.device_class.set_register is Robot.set_register:
                    self.object(["signals", f"{side}s", name], f"the robot '{robot.type}' has no registers")
            for name in filter(None, (getattr(gripper, side) for gripper in digital_grippers)):
                self.require(["gripper", side], side, [name], addresses)
                if isinstance(addresses.get(name), Register):
                    self.object(["gripper", side], f"a digital gripper needs a pin, but '{name}' is a register")
        self.require(["simulation", "inputs"], "input", declared.simulation.inputs, sides["input"])
        for step in declared.simulation.plc:
            for side, levels in (("output", step.when), ("input", step.set)):
                self.require(["simulation", "plc"], side, levels, sides[side])
                for name in levels.keys() & sides[side].keys():
                    if objection := objection_to_level(name, sides[side][name], levels[name]):
                        self.object(["simulation", "plc"], objection)

    def cross_check(
        self,
        declared: CellFile,
        frames: Frames,
        robot: DeviceChoice,
        others: list[DeviceChoice | None],
        sources: Sources,
    ) -> None:
        before, names = len(self._problems), {*frames}
        for kind, part in declared.parts.items():
            for key, entries in (("at", part.at), ("stands_on", part.stands_on)):
                entries[:] = _written_out(entries, frames)
                self.require(["parts", kind, key], "frame", entries, names)
            part.at.extend(part.stands_on)  # Once the shapes are known, these too are where the tool grasps.
        parts = [name for part in declared.parts.values() for name in part.at]
        for name in (name for name, count in collections.Counter(parts).items() if count > 1):
            self.object(["parts"], f"two parts start at '{name}'")
        for name, obstacle in declared.obstacles.items():
            self.require(["obstacles", name, "at"], "frame", [obstacle.at], {BASE, WORLD, *names})
        self.require(["fixtures"], "frame", declared.fixtures, names)
        for name, fixture in declared.fixtures.items():
            self.require(["fixtures", name, "part"], "part", filter(None, [fixture.part]), declared.parts)
            on_it = [frame for frame in frames if name in frames.lineage(frame)]
            for key, entries in (("holes", fixture.holes), ("mouths", fixture.mouths)):
                entries[:] = _written_out(entries, on_it)
                self.require(["fixtures", name, key], f"frame on '{name}':", entries, on_it)
        self.signals(declared, robot, [other.settings for other in others if other and other.type == "digital"])
        if robot.type != "simulated" and any(other and other.type == "simulated" for other in others):
            self.object(["robot"], "a simulated gripper or locator needs the simulated robot; replace or remove it")
        if len(self._problems) == before:
            self.assumptions = work_out_shapes(self._document, declared, frames, sources, self.object)
        if len(self._problems) > before:
            return
        scenario, holes = declared.simulation, declared_holes(declared.fixtures)
        boards = [fixture.mounted_on for fixture in declared.fixtures.values() if fixture.mounted_on]
        jigs = [obstacle.at for obstacle in declared.obstacles.values() if not frames.is_root(obstacle.at)]
        self.require(["simulation", "misplaced"], "fixture", scenario.misplaced, [*declared.fixtures, *boards, *jigs])
        self.require(["simulation", "fits"], "fixture", scenario.fits, declared.fixtures)
        self.require(["simulation", "debris"], "hole", scenario.debris, holes)
        self.require(["simulation", "threads"], "thread", scenario.threads, [n for n in holes if holes[n].pitch_m])
        self.require(["simulation", "chucks"], "hole", scenario.chucks, holes)
        for name, chuck in scenario.chucks.items():
            self.require(
                ["simulation", "chucks", name, "closed_by"], "output", [chuck.closed_by], declared.signals.outputs
            )
            inputs = filter(None, [chuck.confirmed_by])
            self.require(["simulation", "chucks", name, "confirmed_by"], "input", inputs, declared.signals.inputs)
        self.require(["simulation", "placed"], "frame", scenario.placed.values(), names)
        for key in ("missing", "dropped", "placed"):
            self.require(["simulation", key], "part", getattr(scenario, key), parts)
