"""The on-disk form of a data set or a vector: arrays in <cache>/data/<digest>/.

Each array is a raw little-endian file. The manifest holds the shape and each array's SHA-256, and
the digest is that of the manifest, so a folder can be verified against its own name.
"""

import json
import os
import shutil
import time
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypedDict

import numpy as np
from scipy import sparse

from ..errors import DataError
from ..records import Array, Matrix, Vector
from .checksums import checksum, text_digest
from .locks import lock

MANIFEST = "manifest.json"
ARRAYS = ("values", "indices", "indptr", "labels")
_ABANDONED_AFTER_SECONDS = 24 * 3600


class ArrayEntry(TypedDict):
    dtype: str
    length: int
    sha256: str


class Manifest(TypedDict):
    shape: list[int]
    nnz: int
    dense: bool
    arrays: dict[str, ArrayEntry]


def data_folder(cache: Path, digest: str) -> Path:
    if not digest.isalnum():
        raise DataError(f"{digest!r} is not the digest of a data set")
    return cache / "data" / digest


def read_manifest(cache: Path, digest: str) -> Manifest:
    manifest = _verified_manifest(data_folder(cache, digest), digest)
    if manifest is None:
        raise missing_data(cache, digest)
    return manifest


def missing_data(cache: Path, digest: str) -> DataError:
    return DataError(
        f"the cached data in {data_folder(cache, digest)} is missing or damaged; "
        "run the command again to rebuild it"
    )


def has_data(cache: Path, digest: str) -> bool:
    """Whether the data set is present and undamaged."""
    return is_intact(data_folder(cache, digest), digest, cache)


def is_intact(folder: Path, digest: str, cache: Path) -> bool:
    manifest = _verified_manifest(folder, digest)
    try:
        return manifest is not None and all(
            checksum(folder / name, cache) == array["sha256"]
            for name, array in manifest["arrays"].items()
        )
    except OSError:
        return False


def _verified_manifest(folder: Path, digest: str) -> Manifest | None:
    try:
        text = (folder / MANIFEST).read_text("ascii")
    except (OSError, ValueError):
        return None
    return json.loads(text) if text_digest(text) == digest else None


def open_data(cache: Path, digest: str) -> tuple[Matrix, Vector]:
    """A and b as read-only memory maps, which all processes on a host share."""
    manifest, arrays = _open(cache, digest)
    shape = tuple(manifest["shape"])
    b = arrays["labels"]
    b = b if len(b) == shape[0] else b.reshape(shape[0], -1)  # several outputs, row by row
    if manifest["dense"]:
        return arrays["values"].reshape(shape, order="F"), b
    A = sparse.csc_array((arrays["values"], arrays["indices"], arrays["indptr"]), shape=shape)
    A.has_canonical_format = True
    return A, b


def open_vector(cache: Path, digest: str) -> Array:
    return _open(cache, digest)[1]["values"]


def _open(cache: Path, digest: str) -> tuple[Manifest, dict[str, Array]]:
    manifest, folder = read_manifest(cache, digest), data_folder(cache, digest)
    try:
        arrays = {name: _map(folder / name, entry) for name, entry in manifest["arrays"].items()}
    except (FileNotFoundError, ValueError):
        raise missing_data(cache, digest) from None
    return manifest, arrays


def _map(path: Path, entry: ArrayEntry) -> Array:
    if entry["length"] == 0:  # an empty file cannot be mapped
        return np.frombuffer(b"", entry["dtype"])
    return np.asarray(np.memmap(path, entry["dtype"], mode="r", shape=entry["length"]))


def cache_data(cache: Path, A: Matrix, b: Vector) -> str:
    """Put a data set in the cache, and return its digest."""
    if sparse.issparse(A):
        arrays = {"values": [A.data], "indices": [A.indices], "indptr": [A.indptr]}
    else:
        arrays = {"values": [A.ravel(order="F")]}
    nnz = int(np.count_nonzero(arrays["values"][0]))
    return cache_chunks(cache, A.shape, nnz, {**arrays, "labels": [b]})


def cache_vector(cache: Path, values: Array) -> str:
    return cache_chunks(cache, values.shape, int(np.count_nonzero(values)), {"values": [values]})


def cache_chunks(
    cache: Path, shape: tuple[int, ...], nnz: int, arrays: Mapping[str, Iterable[Array]]
) -> str:
    """Store arrays that arrive in chunks, and so need never be whole in memory."""
    with staging(cache) as folder:
        entries = {name: _write_array(folder / name, arrays[name], cache) for name in arrays}
        dense = "indptr" not in arrays
        manifest = Manifest(shape=list(shape), nnz=nnz, dense=dense, arrays=entries)
        text = json.dumps(manifest, sort_keys=True)
        (folder / MANIFEST).write_text(text, "ascii")
        digest = text_digest(text)
        publish(cache, folder, digest)
    return digest


def _write_array(path: Path, chunks: Iterable[Array], cache: Path) -> ArrayEntry:
    length = 0
    with path.open("wb") as file:
        for chunk in chunks:
            chunk = np.ascontiguousarray(chunk, dtype=chunk.dtype.newbyteorder("<"))
            file.write(chunk.data)
            length += chunk.size
        file.flush()
        os.fsync(file.fileno())
    return ArrayEntry(dtype=chunk.dtype.str, length=length, sha256=checksum(path, cache))


def publish(cache: Path, folder: Path, digest: str) -> None:
    """Move a finished folder into place in one step, unless a sound copy is there already."""
    target = data_folder(cache, digest)
    with lock(cache, digest):
        if has_data(cache, digest):
            return
        with staging(cache) as discarded:
            with suppress(FileNotFoundError):
                target.rename(discarded / digest)
            folder.rename(target)


def staging_area(cache: Path) -> Path:
    """Where unfinished work lies. What a killed process left there goes after a day."""
    area = cache / "data" / "staging"
    area.mkdir(parents=True, exist_ok=True)
    for folder in area.iterdir():
        with suppress(OSError):
            touched = max(path.stat().st_mtime for path in (folder, *folder.iterdir()))
            if time.time() - touched > _ABANDONED_AFTER_SECONDS:
                shutil.rmtree(folder)
    return area


@contextmanager
def staging(cache: Path) -> Iterator[Path]:
    # Not mkdtemp, whose private permissions would follow the data into a shared cache.
    folder = staging_area(cache) / uuid.uuid4().hex
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
