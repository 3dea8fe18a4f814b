"""Reading the files of a task, and remembering them so that a journal can hold them as they were."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rdmp_bt.arms.description import mesh_files
from rdmp_bt.errors import InputError
from rdmp_bt.files.document import MAX_FILE_BYTES, Table, Text, parse_table
from rdmp_bt.files.models import FORMAT, require_format
from rdmp_bt.files.problems import FileProblems, Location, Problem
from rdmp_bt.files.text import read_bytes
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.vectors import Vector

MAX_FILES = 200
_SKILL_SUFFIXES = (".skill.yaml", ".skill.json", ".yaml", ".yml", ".json", ".skill")


@dataclass
class Sources:
    contents: dict[str, bytes] = field(default_factory=dict)
    references: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each file, the files and folders that it names."""
    skill_folders: dict[str, dict[str, str]] = field(default_factory=dict)
    hulls: dict[str, list[list[float]]] = field(default_factory=dict)
    """The corners of each mesh of the arm's description. A journal holds these, for the meshes are far larger."""

    def read(self, name: str, most_bytes: int = MAX_FILE_BYTES) -> bytes:
        if name not in self.contents:
            if len(self.contents) >= MAX_FILES:
                raise InputError(f"{name}: a run reads at most {MAX_FILES} files")
            self.contents[name] = read_bytes(Path(name), most_bytes)
        return self.contents[name]

    def document(
        self, name: str, what: str, problems: list[Problem], named_at: Location | None = None, newest: int = FORMAT
    ) -> Table:
        """`newest` is the last format of this kind of file."""
        try:
            content = self.read(name)
        except InputError as error:
            if named_at is None:
                raise
            raise FileProblems([Problem(named_at, str(error))]) from None
        document = parse_table(content, name, problems, named_at)
        require_format(document, what, newest)
        return document

    def resolve(self, reference: Text) -> str:
        """A path is relative to the file that it is written in."""
        return self.beside(reference.location.file.name, reference)

    def beside(self, file: str, reference: str) -> str:
        known = self.references.setdefault(file, {})
        if reference not in known:
            joined = Path(file).parent / reference.replace("\\", "/").replace("\x00", "")
            tidy = Path(os.path.normpath(joined))
            known[str(reference)] = str(tidy if tidy.resolve() == joined.resolve() else joined.resolve())
        return known[reference]

    def hull(self, description: str, reference: str, scale: Vector) -> Array:
        key = f"{reference} × {' '.join(map(repr, scale))}"
        if key not in self.hulls:
            path = mesh_files.find_mesh(reference, description)
            self.references.setdefault(description, {})[reference] = str(path)
            self.hulls[key] = mesh_files.hull_of(path, scale).round(5).tolist()
        return np.array(self.hulls[key])

    def skills_in(self, folder: str) -> dict[str, str]:
        """Each skill's name and file."""
        if folder not in self.skill_folders:
            try:
                files = sorted(file for file in Path(folder).iterdir() if file.is_file())
            except OSError as error:
                raise InputError(f"the skill folder {folder} cannot be read: {error.strerror}") from None
            found: dict[str, str] = {}
            for suffix in _SKILL_SUFFIXES:
                for file in files:
                    if file.name.lower().endswith(suffix) and str(file) not in found.values():
                        found.setdefault(file.name[: -len(suffix)], str(file))
            self.skill_folders[folder] = found
        return self.skill_folders[folder]
