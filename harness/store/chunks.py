"""Writes rows into the chunks of a Zarr 3 array, durably.

Zarr makes the metadata and does the reading. It is bypassed here because appending to the store's
sixty arrays through it costs about 250 ms of CPU, which each second's commit would take from the
timed runs, and because it does not flush what it writes.
"""

import json
import os
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import ZstdCodec

from .columns import FILLS, TEXT, Column

Metadata = dict[str, Any]

_CHUNKS = {("run",): (4096,), ("run", "epoch"): (256, 160), ("epoch",): (1024,)}
_COEFFICIENT_CHUNK = (1 << 16,)
_ZSTD, _UTF8 = numcodecs.Zstd(level=1), numcodecs.VLenUTF8()


def write_file(path: Path, content: bytes, *, flush: bool = True) -> None:
    """Readers, and a crash, see the old content or the new."""
    partial = path.with_name(f"{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            if flush:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    except OSError:
        partial.unlink(missing_ok=True)
        raise


def new_metadata(column: Column) -> Metadata:
    attributes = {"description": column.description} | (
        {"role": column.role} if column.role else {}
    )
    array = zarr.create_array(
        {},
        shape=(0,) * len(column.dimensions),
        chunks=_CHUNKS.get(column.dimensions, _COEFFICIENT_CHUNK),
        dtype=column.dtype,
        fill_value=FILLS[column.dtype],
        compressors=ZstdCodec(level=1),
        dimension_names=column.dimensions,
        attributes=dict(attributes),
        zarr_format=3,
    )
    buffers = array.metadata.to_buffer_dict(zarr.core.buffer.default_buffer_prototype())
    return dict(json.loads(buffers["zarr.json"].to_bytes()))


def is_writable(metadata: Metadata) -> bool:
    """Whether the array is laid out as `write_rows` assumes; one saved by xarray may not be."""
    first, *rest = metadata["codecs"]
    return bool(
        metadata["data_type"] in FILLS
        and (first["name"] == "vlen-utf8" or first.get("configuration") == {"endian": "little"})
        and [codec["name"] for codec in rest] == ["zstd"]
        and metadata["chunk_key_encoding"].get("configuration") == {"separator": "/"}
    )


def write_rows(folder: Path, metadata: Metadata, rows: NDArray[np.int64], values: Any) -> None:
    """Set `array[rows] = values`. The shape that readers see is left alone."""
    shape = metadata["chunk_grid"]["configuration"]["chunk_shape"]
    dtype = metadata["data_type"]
    values = np.asarray(values, dtype=_in_memory(dtype))
    chunk_of_row, offsets = np.divmod(rows, shape[0])
    for number in np.unique(chunk_of_row):
        chosen = chunk_of_row == number
        parts = {folder / "c" / str(number): values[chosen]}
        if values.ndim == 2:
            parts = {
                folder / "c" / str(number) / str(across): values[chosen, start : start + shape[1]]
                for across, start in enumerate(range(0, values.shape[1], shape[1]))
            }
        for path, part in parts.items():
            chunk = _read_chunk(path, shape, dtype)
            chunk[(offsets[chosen], *map(slice, part.shape[1:]))] = part
            path.parent.mkdir(parents=True, exist_ok=True)
            write_file(path, _ZSTD.encode(_UTF8.encode(chunk) if dtype == TEXT else chunk))


def _in_memory(dtype: str) -> np.dtype[Any]:
    return np.dtype(object) if dtype == TEXT else np.dtype(dtype).newbyteorder("<")


def _read_chunk(path: Path, shape: list[int], dtype: str) -> NDArray[Any]:
    try:
        raw = _ZSTD.decode(path.read_bytes())
    except FileNotFoundError:
        return np.full(shape, FILLS[dtype], _in_memory(dtype))
    if dtype == TEXT:
        return np.asarray(_UTF8.decode(raw))
    return np.frombuffer(raw, _in_memory(dtype)).reshape(shape).copy()
