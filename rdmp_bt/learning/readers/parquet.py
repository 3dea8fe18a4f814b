"""Parquet. A struct's fields and a list's items each become a column."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from rdmp_bt.geometry.arrays import Array
from rdmp_bt.learning.columns.rates import settings_in
from rdmp_bt.learning.hints import Choices
from rdmp_bt.learning.readers.axes import is_matrix
from rdmp_bt.learning.readers.base import MAX_ROWS, MAX_UNPACKED_BYTES, Table, require_at_most
from rdmp_bt.learning.readers.dialects import to_number
from rdmp_bt.learning.readers.nesting import Place, column_name, is_in_list_of_lists, lists_among

# A list with more numbers in a row, or one that is nested deeper, is an image or a point cloud.
_LONGEST_LIST, _DEEPEST = 500, 4


def read_parquet(path: Path, choices: Choices, stack: ExitStack) -> Table:
    file = stack.enter_context(pq.ParquetFile(path))
    require_at_most(file.metadata.num_rows, MAX_ROWS, "rows")
    places: dict[Place, Any] = {}
    for field in file.schema_arrow:
        places |= _places(file, (field.name,), field.type)
    ordered = list(places)
    header = _header(ordered)

    def cells(columns: list[int]) -> list[Any]:
        names = list(dict.fromkeys(str(ordered[column][0]) for column in columns))
        require_at_most(sum(_unpacked_bytes(file, name) for name in names), MAX_UNPACKED_BYTES, "bytes once unpacked")
        table = file.read(names, use_threads=False)
        return [_within(table, ordered[column]) for column in columns]

    units = {column: "s" for column, kind in enumerate(places.values()) if pa.types.is_temporal(kind)}
    table = Table(header, len(header), lambda columns: list(map(_numbers, cells(columns))), lists_among(ordered))
    table.units = units
    table.labels = lambda column: np.asarray(cells([column])[0])
    table.settings = lambda: _settings(file)
    with_columns = {place[0] for place in ordered}
    table.empty = [name for name in file.schema_arrow.names if name not in with_columns and _is_empty(file, name)]
    return table


def _header(places: list[Place]) -> list[str]:
    """A list of lists is a matrix if it has the shape of one. Otherwise each inner list is a body of its own."""
    last_places = {place[:-2]: place[-2:] for place in places if is_in_list_of_lists(place)}
    matrices = {
        stem
        for stem, (row, column) in last_places.items()
        if is_matrix(column_name(stem), (int(row) + 1, int(column) + 1))
    }
    return [column_name(place, place[:-2] in matrices) for place in places]


def _settings(file: Any) -> dict[str, float]:
    found = (
        settings_in(key.decode(errors="replace"), text) for key, text in (file.schema_arrow.metadata or {}).items()
    )
    return {name: value for settings in found for name, value in settings.items()}


def _is_empty(file: Any, name: str) -> bool:
    """From the file's index: whether every value of this field is missing."""
    return all(chunk.is_stats_set and chunk.statistics.null_count == chunk.num_values for chunk in _chunks(file, name))


def _places(file: Any, place: Place, kind: Any) -> dict[Place, Any]:
    if pa.types.is_struct(kind):
        return {key: leaf for field in kind for key, leaf in _places(file, (*place, field.name), field.type).items()}
    if pa.types.is_binary(kind) or pa.types.is_large_binary(kind):
        return {}  # A picture.
    if not pa.types.is_nested(kind):
        return {place: kind}
    # Neither a map nor a list of records has a fixed order.
    is_list = hasattr(kind, "value_type") and not pa.types.is_map(kind) and not pa.types.is_struct(kind.value_type)
    if not is_list or len(place) > _DEEPEST or _unpacked_bytes(file, str(place[0])) > MAX_UNPACKED_BYTES:
        return {}
    first_rows = next(file.iter_batches(100, columns=[place[0]], use_threads=False), None)
    length = (pc.max(pc.list_value_length(_within(first_rows, place))).as_py() if first_rows else 0) or 0
    first_item = _places(file, (*place, 0), kind.value_type) if length else {}
    if length * len(first_item) > _LONGEST_LIST:
        return {}
    return {(*place, n, *key[len(place) + 1 :]): leaf for n in range(length) for key, leaf in first_item.items()}


def _unpacked_bytes(file: Any, name: str) -> int:
    """From the file's index. Values that repeat take no room in the file, so they are counted too."""
    return sum(max(chunk.total_uncompressed_size, 8 * chunk.num_values) for chunk in _chunks(file, name))


def _chunks(file: Any, name: str) -> list[Any]:
    leaves = [n for n, leaf in enumerate(file.schema) if f"{leaf.path}.".startswith(f"{name}.")]
    return [file.metadata.row_group(group).column(leaf) for group in range(file.num_row_groups) for leaf in leaves]


def _within(table: Any, place: Place) -> Any:
    values = table.column(place[0])
    for step in place[1:]:
        if isinstance(step, int):
            # A row whose list is too short is a dropout.
            values = pc.list_element(pc.list_slice(values, step, step + 1, return_fixed_size_list=True), 0)
        else:
            values = pc.struct_field(values, step)
    return values


def _numbers(values: Any) -> Array:
    if pa.types.is_temporal(values.type) and hasattr(values.type, "unit"):
        whole = values.cast(pa.int32() if pa.types.is_time32(values.type) else pa.int64())
        per_second = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}[values.type.unit]
        return _numbers(pc.subtract(whole, pc.min(whole))) / per_second
    if pa.types.is_integer(values.type) or pa.types.is_floating(values.type) or pa.types.is_decimal(values.type):
        return np.asarray(values.cast(pa.float64(), safe=False).to_numpy(), dtype=float)
    return np.array([to_number(str(cell)) for cell in values.to_pylist()], dtype=float)
