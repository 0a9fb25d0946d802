"""Parquet, through pyarrow."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays.matrix import check_room
from ..options import File
from ..records import Array, Data
from .formats import library, library_faults
from .typed import TypedTable, from_typed


def read_parquet(path: Path, options: File) -> Data:
    parquet = library("pyarrow.parquet", "Parquet")
    with library_faults("a Parquet file"), parquet.ParquetFile(path) as file:
        table = _table(file)
    return from_typed(table, options)


def _table(file: Any) -> TypedTable:
    from pyarrow import types

    schema, about = file.schema_arrow, file.metadata
    groups = [about.row_group(i) for i in range(about.num_row_groups)]
    shape = (sum(group.num_rows for group in groups), len(schema))
    check_room(shape, 0, dense=True)
    counts, unusable = Counter(schema.names), {}
    for j, entry in enumerate(schema):
        if counts[entry.name] > 1:
            unusable[j] = f"{entry.type} under a repeated name"
        elif not (_is_text(entry.type) or _is_numeric(entry.type)):
            unusable[j] = str(entry.type)
    usable = {name: j for j, name in enumerate(schema.names) if j not in unusable}
    loaded = file.read(list(usable))
    values, words, nominal = np.zeros(shape, order="F"), {}, set()
    for name, j in usable.items():
        column = loaded.column(name)
        if _is_text(column.type):
            values[:, j], words[j] = _encoded(column)
            nominal |= {j} if types.is_dictionary(column.type) else set()
        else:
            # Arrow's own cast of a decimal is not always the nearest float.
            column = column.cast("string") if types.is_decimal(column.type) else column
            values[:, j] = column.cast("float64", safe=False).to_numpy()
    of_pandas = (schema.pandas_metadata or {}).get("index_columns", [])
    index = [j for j, name in enumerate(schema.names) if name in of_pandas]
    return TypedTable(values, schema.names, words, frozenset(nominal), unusable, index)


def _is_text(kind: Any) -> bool:
    from pyarrow import types

    kind = kind.value_type if types.is_dictionary(kind) else kind
    return str(kind) in ("string", "large_string", "string_view")


def _is_numeric(kind: Any) -> bool:
    from pyarrow import types

    kind = kind.value_type if types.is_dictionary(kind) else kind
    tests = (types.is_integer, types.is_floating, types.is_boolean, types.is_decimal, types.is_null)
    return any(test(kind) for test in tests)


def _encoded(column: Any) -> tuple[Array, list[str]]:
    encoded = column.cast("large_string").combine_chunks().dictionary_encode()
    codes = encoded.indices.cast("float64").to_numpy(zero_copy_only=False)
    return codes, encoded.dictionary.to_pylist()
