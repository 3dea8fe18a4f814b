"""MATLAB's .mat up to version 7. Version 7.3 is HDF5."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatlabOpaque

from rdmp_bt.learning.hints import Choices
from rdmp_bt.learning.readers.base import MAX_UNPACKED_BYTES, Table, require_at_most
from rdmp_bt.learning.readers.named_arrays import NUMBERS_IN_ONE_SAMPLE, NamedArray, table_of_arrays

_HEADER_BYTES, _COMPRESSED = 128, 15


def read_matlab(path: Path, choices: Choices, stack: ExitStack) -> Table:
    with path.open("rb") as file:
        require_at_most(_unpacked_bytes(file), MAX_UNPACKED_BYTES, "bytes once unpacked")
    variables = loadmat(str(path), appendmat=False)
    found = (array for name, value in variables.items() if name[:2] != "__" for array in _arrays(name, value))
    return table_of_arrays(found, choices, is_matlabs=True)


def _unpacked_bytes(file: IO[bytes]) -> int:
    """Each variable begins with its type and its size, and a compressed one has both again inside."""
    tag = struct.Struct("<II" if file.read(_HEADER_BYTES).endswith(b"IM") else ">II")
    total = 0
    while len(packed := file.read(tag.size)) == tag.size and total <= MAX_UNPACKED_BYTES:
        kind, size = tag.unpack(packed)
        end = file.tell() + size
        if kind == _COMPRESSED:
            _, size = tag.unpack(zlib.decompressobj().decompress(file.read(min(size, 4096)), tag.size))
        total += size + tag.size
        file.seek(end)
    return total


def _arrays(name: str, value: Any) -> Iterator[NamedArray]:
    """Walk through structs and cells, numbering from 1 as MATLAB does."""
    if isinstance(value, MatlabOpaque):
        yield NamedArray("a table, timeseries or the like", (), np.dtype(object), list)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield NamedArray(name, value.shape, value.dtype, lambda: value)
    elif isinstance(value, np.ndarray) and value.dtype.names and value.size > 1 and _is_one_per_sample(value):
        for field in value.dtype.names:
            if len({np.shape(item) for item in value[field].flat}) == 1:
                stacked = np.array([np.squeeze(item) for item in value[field].flat])
                yield from _arrays(f"{name}.{field}", np.moveaxis(stacked, 0, -1) if stacked.ndim == 3 else stacked)
    elif isinstance(value, np.ndarray):
        for number, item in enumerate(value.ravel(order="F"), start=1):
            inner = f"{name}_{number}" if value.size > 1 else name
            for field in value.dtype.names or [None]:
                yield from _arrays(f"{inner}.{field}", item[field]) if field else _arrays(inner, item)


def _is_one_per_sample(structs: Any) -> bool:
    return all(np.size(item) <= NUMBERS_IN_ONE_SAMPLE for item in structs.flat[0])
