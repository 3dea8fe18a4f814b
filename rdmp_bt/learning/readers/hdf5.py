"""HDF5, and MATLAB's version 7.3, which is HDF5 with its axes reversed."""

import functools
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from rdmp_bt.errors import InputError
from rdmp_bt.learning.columns.rates import is_about_rate, settings_in
from rdmp_bt.learning.hints import Choices
from rdmp_bt.learning.readers.base import MAX_UNPACKED_BYTES, Table, require_at_most
from rdmp_bt.learning.readers.named_arrays import MAX_ARRAYS, NUMBERS_IN_ONE_SAMPLE, NamedArray, table_of_arrays


def read_hdf5(path: Path, choices: Choices, stack: ExitStack) -> Table:
    with path.open("rb") as start:
        is_matlabs = start.read(6) == b"MATLAB"
    file = stack.enter_context(h5py.File(path, "r", locking=False))
    found = _MatlabWalk(file).arrays() if is_matlabs else _arrays(file)
    return table_of_arrays(found, choices, is_matlabs, functools.partial(_attributes, file))


def _arrays(file: Any) -> list[NamedArray]:
    found: list[NamedArray] = []

    def visit(name: str, item: Any) -> None:
        if _is_plain(item) and (item.shape or is_about_rate(name)):
            found.append(_described(name, item, is_matlabs=False))
        require_at_most(len(found), MAX_ARRAYS, "arrays or more")

    # Visiting follows no link to another file.
    file.visititems(visit)
    return found


def _is_in_file(item: Any) -> bool:
    """Whether this is a dataset whose data lies in this file."""
    return isinstance(item, h5py.Dataset) and item.shape is not None and not (item.external or item.is_virtual)


def _is_plain(item: Any) -> bool:
    return _is_in_file(item) and item.dtype.kind != "O"


def _described(name: str, dataset: Any, is_matlabs: bool) -> NamedArray:
    shape = dataset.shape[::-1] if is_matlabs else dataset.shape
    unit = "".join(_texts(dataset, "units", "unit")[:1])
    columns = _texts(dataset, "columns", "column_names")
    return NamedArray(name, shape, dataset.dtype, functools.partial(_load, dataset, is_matlabs), unit, columns)


class _MatlabWalk:
    """Finds the arrays in structs and cells, numbering from 1 as MATLAB does. A cell holds references to its items."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self._items_seen = 0

    def arrays(self) -> Iterator[NamedArray]:
        return self._in_struct("", self._file)

    def _within(self, name: str, item: Any) -> Iterator[NamedArray]:
        self._items_seen += 1
        require_at_most(self._items_seen, MAX_ARRAYS, "arrays or more")
        if isinstance(item, h5py.Group):
            yield from self._in_struct(name, item)
        elif "MATLAB_empty" in item.attrs:
            yield NamedArray(name, (0,), np.dtype(float), list)
        elif _is_plain(item) and _texts(item, "MATLAB_class") != ("char",):
            yield _described(name, item, is_matlabs=True)
        elif _has_references(item):
            yield from self._in_each(name, "", item)

    def _in_struct(self, name: str, group: Any) -> Iterator[NamedArray]:
        # A link may lead to another file.
        keys = (key for key in group if isinstance(group.get(key, getlink=True), h5py.HardLink))
        fields = {key: group[key] for key in keys if not key.startswith("#")}
        # In an array of structs, each field is a list of references that has no class of its own.
        lists = [key for key, item in fields.items() if _has_references(item) and "MATLAB_class" not in item.attrs]
        firsts = {key: self._file[fields[key][(0,) * fields[key].ndim]] for key in lists}
        is_one_per_sample = all(getattr(first, "size", 0) <= NUMBERS_IN_ONE_SAMPLE for first in firsts.values())
        for key, item in fields.items():
            inner = f"{name}/{key}".lstrip("/")
            if key not in lists:
                yield from self._within(inner, item)
            elif not is_one_per_sample:
                yield from self._in_each(name, f"/{key}", item)
            elif _is_plain(firsts[key]) and _texts(firsts[key], "MATLAB_class") != ("char",):
                shape = (*firsts[key].shape[::-1], item.size)
                yield NamedArray(inner, shape, firsts[key].dtype, functools.partial(self._joined, inner, item))

    def _in_each(self, name: str, field: str, references: Any) -> Iterator[NamedArray]:
        require_at_most(references.size, MAX_ARRAYS, "arrays or more")
        for number, reference in enumerate(references[()].flat, start=1):
            inner = f"{name}_{number}" if references.size > 1 else name
            yield from self._within(inner + field, self._file[reference])

    def _joined(self, name: str, references: Any) -> Any:
        """One field of an array that has a struct for each sample."""
        samples: list[Any] = []
        for reference in _load(references, is_matlabs=False).flat:
            item = self._file[reference]
            if not _is_plain(item) or (samples and item.shape[::-1] != samples[0].shape):
                raise InputError(f"{name} does not have the same size in every sample")
            samples.append(_load(item, is_matlabs=True))
        return np.stack(samples, axis=-1)


def _has_references(item: Any) -> bool:
    return _is_in_file(item) and item.size > 0 and h5py.check_ref_dtype(item.dtype) is h5py.Reference


def _load(dataset: Any, is_matlabs: bool) -> Any:
    require_at_most(dataset.nbytes, MAX_UNPACKED_BYTES, f"bytes in {dataset.name}")
    return dataset[()].T if is_matlabs else dataset[()]


def _attributes(file: Any) -> dict[str, float]:
    """The attributes that bear on the sample rate, each under the path of its group or dataset."""
    settings: dict[str, float] = {}

    def visit(name: str, item: Any) -> None:
        for key in item.attrs:
            try:
                values = np.ravel(item.attrs[key])
            except (OSError, TypeError):
                continue  # h5py cannot read every type of attribute.
            if values.size == 1:
                settings.update(settings_in(f"{name}/{key}".lstrip("/"), values.tolist()[0]))

    visit("", file)
    file.visititems(visit)
    return settings


def _texts(dataset: Any, *keys: str) -> tuple[str, ...]:
    """The first of these attributes, which may be a list or one text with commas."""
    values: list[Any] = next((np.ravel(dataset.attrs[key]).tolist() for key in keys if key in dataset.attrs), [])
    texts = [value.decode(errors="replace") if isinstance(value, bytes) else str(value) for value in values]
    return tuple(part.strip() for text in texts for part in text.split(","))
