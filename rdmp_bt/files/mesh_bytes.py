"""What the readers of parts' meshes and of links' meshes share."""

import numpy as np

from rdmp_bt.errors import InputError
from rdmp_bt.geometry.arrays import Array

_BYTE_ORDER_MARKS = (b"\xff\xfe", b"\xfe\xff", b"\xef\xbb\xbf")
_STL_HEADER_BYTES = 84
_STL_FACE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])


def refuse_lfs_pointer(content: bytes, file: str) -> None:
    if content.lstrip(b"\xef\xbb\xbf").startswith(b"version https://git-lfs"):
        raise InputError(f"{file}: this is a Git LFS pointer, and not the file itself; fetch that with `git lfs pull`")


def is_binary_stl(content: bytes) -> bool:
    """A binary file's header may begin with `solid`, as a text file does."""
    return b"\0" in content and not content.startswith(_BYTE_ORDER_MARKS)


def stl_triangles(content: bytes, file: str) -> Array:
    """The triangles of a binary STL file, whose header ends in their count. Some writers pad its end."""
    count = int.from_bytes(content[_STL_HEADER_BYTES - 4 : _STL_HEADER_BYTES], "little")
    if len(content) < _STL_HEADER_BYTES + _STL_FACE.itemsize * count:
        raise InputError(f"{file}: it holds fewer faces than its header says; is it cut short, or of another kind?")
    return np.frombuffer(content, _STL_FACE, count, _STL_HEADER_BYTES)["corners"].astype(float)
