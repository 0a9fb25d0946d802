"""Writes rows into the chunks of a Zarr 3 array, durably.

Zarr makes the metadata and does the reading. It is bypassed here because appending to the store's
many arrays through it costs about 4 ms of CPU for each, which each second's commit would take from
the timed runs, and because it does not flush what it writes.
"""

import json
from pathlib import Path
from typing import Any, TypeAlias

import numcodecs
import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.abc.buffer import Buffer
from zarr.codecs import ZstdCodec

from .. import files
from .columns import BY_COEFFICIENT, BY_EPOCH, BY_RUN, FILLS, FLOAT, TEXT, Column
from .records import Integers

Json: TypeAlias = dict[str, Any]  # Zarr's metadata, as its specification lays it out
Values: TypeAlias = NDArray[Any]  # of a variable: text, integers or floats

_CHUNKS = {BY_RUN: (4096,), BY_EPOCH: (256, 160), ("epoch",): (1024,), BY_COEFFICIENT: (1 << 16,)}
_ZSTD, _UTF8 = numcodecs.Zstd(level=1), numcodecs.VLenUTF8()


def new_metadata(column: Column) -> Json:
    written: dict[str, Buffer] = {}
    zarr.create_array(
        written,
        shape=(0,) * len(column.dimensions),
        chunks=_CHUNKS[column.dimensions],
        dtype=column.dtype,
        fill_value=FILLS[column.dtype],
        compressors=ZstdCodec(level=1),
        dimension_names=column.dimensions,
        attributes=dict(column.attributes),
        zarr_format=3,
    )
    return dict(json.loads(written["zarr.json"].to_bytes()))


def is_writable(metadata: Json) -> bool:
    """Whether the array is laid out as `write_rows` assumes; one saved by xarray may not be."""
    first, *rest = metadata["codecs"]
    return bool(
        metadata["data_type"] in FILLS
        and (first["name"] == "vlen-utf8" or first.get("configuration") == {"endian": "little"})
        and [codec["name"] for codec in rest] == ["zstd"]
        and metadata["chunk_key_encoding"].get("configuration") == {"separator": "/"}
    )


def write_rows(folder: Path, metadata: Json, rows: Integers, given: object) -> set[Path]:
    """Set `array[rows] = given`, and return the folders that changed. The shape is left alone."""
    shape = metadata["chunk_grid"]["configuration"]["chunk_shape"]
    is_text = metadata["data_type"] == TEXT
    dtype = np.dtype(object) if is_text else np.dtype(metadata["data_type"]).newbyteorder("<")
    # A missing chunk holds the array's own fill value, which in a copy need not be our blank.
    fill = metadata["fill_value"]
    fill = float(fill) if metadata["data_type"] == FLOAT else fill
    values = np.asarray(given, dtype=dtype)
    chunk_of_row, offsets = np.divmod(rows, shape[0])
    changed: set[Path] = set()
    for number in np.unique(chunk_of_row):
        chosen = chunk_of_row == number
        parts = {folder / "c" / str(number): values[chosen]}
        if values.ndim == 2:
            parts = {
                folder / "c" / str(number) / str(across): values[chosen, start : start + shape[1]]
                for across, start in enumerate(range(0, values.shape[1], shape[1]))
            }
        for path, part in parts.items():
            chunk = (
                _read_chunk(path, shape, dtype) if path.exists() else np.full(shape, fill, dtype)
            )
            place = (offsets[chosen], *map(slice, part.shape[1:]))
            if np.array_equal(chunk[place], part, equal_nan=dtype.kind == "f"):
                continue
            chunk[place] = part
            if not path.exists():
                changed.update(path.parents[: values.ndim + 1])
            content = _ZSTD.encode(_UTF8.encode(chunk) if is_text else chunk)
            files.write_file(path, content, locked=True)
            changed.add(path.parent)
    return changed


def _read_chunk(path: Path, shape: list[int], dtype: np.dtype[np.generic]) -> Values:
    raw = _ZSTD.decode(path.read_bytes())
    if dtype.kind == "O":
        return np.asarray(_UTF8.decode(raw))
    return np.frombuffer(raw, dtype).reshape(shape).copy()
