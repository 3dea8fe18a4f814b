"""Named poses, each given relative to another."""

import fnmatch
from collections.abc import Iterable, Iterator, Mapping

from rdmp_bt.errors import InputError, unknown_name
from rdmp_bt.geometry.pose import Pose, z_axis
from rdmp_bt.geometry.vectors import Vector

BASE = "base"
HOME = "home"
WORLD = "world"
_ORIGIN = Pose()


class Frames:
    """A tree of frames under the robot's base. Moving a frame carries those below it along.

    The world is a second root, unless a frame has its name. Neither root can be moved.
    """

    def __init__(self, parent_and_pose: Mapping[str, tuple[str, Pose]], world: Pose = _ORIGIN) -> None:
        self.world = world
        """In the base's frame."""
        self.up: Vector = z_axis(world)
        """Against gravity, in the base's axes."""
        self._roots = {BASE: _ORIGIN} if WORLD in parent_and_pose else {BASE: _ORIGIN, WORLD: world}
        self._in_drawn: dict[str, Pose] = {}
        self._parents = {name: parent for name, (parent, _) in parent_and_pose.items()}
        self._in_parent = {name: pose for name, (_, pose) in parent_and_pose.items()}
        self._in_base: dict[str, Pose] = {}
        """As far as they have been asked for since the last move."""
        self.moves = 0
        """How often a frame has been placed anew, for whoever keeps results."""

    def __iter__(self) -> Iterator[str]:
        return iter(self._parents)

    def __contains__(self, name: object) -> bool:
        return name in self._roots or name in self._parents

    def is_root(self, name: str) -> bool:
        return name in self._roots

    def copy(self) -> "Frames":
        frames = Frames({name: (self._parents[name], self._in_parent[name]) for name in self}, self.world)
        frames._in_drawn = dict(self._in_drawn)
        return frames

    def aim_tool(self, tools_in_drawn: Mapping[str, Pose]) -> None:
        """Make frames that were given as a drawing has them into targets for the tool. Those on them stay put."""
        self._note_move()
        self._in_drawn |= tools_in_drawn
        for name, parent in self._parents.items():
            if name in tools_in_drawn:
                self._in_parent[name] = self._in_parent[name] @ tools_in_drawn[name]
            if parent in tools_in_drawn:
                self._in_parent[name] = tools_in_drawn[parent].inverse() @ self._in_parent[name]

    def in_drawn(self, name: str) -> Pose:
        """The frame as a target, in the one that the cell file gives. They differ for `stands_on` and `mouths`."""
        return self._in_drawn.get(name, _ORIGIN)

    def is_drawn_otherwise(self, name: str) -> bool:
        return name in self._in_drawn

    def drawn(self, name: str) -> Pose:
        """In the base's frame, as the cell file gives it."""
        pose = self.in_base(name)
        return pose @ self._in_drawn[name].inverse() if name in self._in_drawn else pose

    def as_drawn(self) -> "Frames":
        frames = self.copy()
        frames.aim_tool({name: pose.inverse() for name, pose in self._in_drawn.items()})
        frames._in_drawn = {}
        return frames

    def parent(self, name: str) -> str:
        return self._parents[name]

    def children(self, name: str) -> list[str]:
        return [child for child, parent in self._parents.items() if parent == name]

    def lineage(self, name: str) -> list[str]:
        """The frame and those above it, without the root."""
        if name not in self:
            raise InputError(unknown_name("frame", name, self))
        names = []
        while name not in self._roots:
            names.append(name)
            name = self._parents[name]
        return names

    def in_base(self, name: str) -> Pose:
        if name not in self._in_base:
            self._in_base[name] = self._composed(name)
        return self._in_base[name]

    def _composed(self, name: str) -> Pose:
        pose = _ORIGIN
        for link in self.lineage(name):
            pose = self._in_parent[link] @ pose
            name = self._parents[link]
        return pose if name == BASE else self.world @ pose

    def place(self, name: str, pose_in_base: Pose) -> None:
        self._in_parent[name] = self.in_base(self._parents[name]).inverse() @ pose_in_base
        self._note_move()

    def _note_move(self) -> None:
        self.moves += 1
        self._in_base.clear()


def matching(pattern: str, names: Iterable[str]) -> list[str]:
    """The names that a pattern such as `tray.hole_*` stands for, in their order. A name stands for just itself."""
    if not {"*", "?", "["} & set(pattern) or pattern in (names := list(names)):
        return [pattern] if pattern in names else []
    return [name for name in names if fnmatch.fnmatchcase(name, pattern)]
