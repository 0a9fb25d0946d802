"""The on-disk form of a data set: column-major arrays in <cache>/data/<digest>/.

Each array is a raw little-endian file. The manifest holds the shape and each array's SHA-256, and
the digest is that of the manifest, so a folder can be verified against its own name.
"""

import json
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock
from numpy.typing import NDArray
from scipy import sparse

from ..errors import DataError
from ..records import Matrix, Vector
from .checksums import checksum, text_digest

MANIFEST = "manifest.json"
ARRAYS = ("values", "indices", "indptr", "labels")
_ABANDONED_AFTER_SECONDS = 24 * 3600


def data_folder(cache: Path, digest: str) -> Path:
    if not digest.isalnum():
        raise DataError(f"{digest!r} is not the digest of a data set")
    return cache / "data" / digest


def read_manifest(cache: Path, digest: str) -> dict[str, Any]:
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


def _verified_manifest(folder: Path, digest: str) -> dict[str, Any] | None:
    try:
        text = (folder / MANIFEST).read_text("ascii")
    except (OSError, ValueError):
        return None
    return json.loads(text) if text_digest(text) == digest else None


def open_data(cache: Path, digest: str) -> tuple[Matrix, Vector]:
    """A and b as read-only memory maps, which all processes on a host share."""
    manifest, folder = read_manifest(cache, digest), data_folder(cache, digest)
    try:
        arrays = {name: _map(folder / name, array) for name, array in manifest["arrays"].items()}
    except (FileNotFoundError, ValueError):
        raise missing_data(cache, digest) from None
    shape = tuple(manifest["shape"])
    if manifest["dense"]:
        return arrays["values"].reshape(shape, order="F"), arrays["labels"]
    A = sparse.csc_array((arrays["values"], arrays["indices"], arrays["indptr"]), shape=shape)
    A.has_canonical_format = True
    return A, arrays["labels"]


def _map(path: Path, array: dict[str, Any]) -> NDArray[Any]:
    if array["length"] == 0:  # an empty file cannot be mapped
        return np.frombuffer(b"", array["dtype"])
    return np.asarray(np.memmap(path, array["dtype"], mode="r", shape=array["length"]))


def store(cache: Path, A: Matrix, b: Vector) -> str:
    """Put a data set in the cache, and return its digest."""
    dense = not sparse.issparse(A)
    if dense:
        arrays = {"values": A.ravel(order="F")}
    else:
        arrays = {"values": A.data, "indices": A.indices, "indptr": A.indptr}
    with staging(cache) as folder:
        manifest = {
            "shape": A.shape,
            "nnz": int(np.count_nonzero(arrays["values"])),
            "dense": dense,
            "arrays": {
                name: _write_array(folder / name, array, cache)
                for name, array in {**arrays, "labels": b}.items()
            },
        }
        text = json.dumps(manifest, sort_keys=True)
        (folder / MANIFEST).write_text(text, "ascii")
        digest = text_digest(text)
        publish(cache, folder, digest)
    return digest


def _write_array(path: Path, array: NDArray[Any], cache: Path) -> dict[str, Any]:
    array = np.ascontiguousarray(array, dtype=array.dtype.newbyteorder("<"))
    with path.open("wb") as file:
        file.write(array.data)
        file.flush()
        os.fsync(file.fileno())
    return {"dtype": array.dtype.str, "length": len(array), "sha256": checksum(path, cache)}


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


def lock(cache: Path, name: str) -> FileLock:
    """A lock that the system releases if its holder dies."""
    folder = cache / "data" / "locks"
    folder.mkdir(parents=True, exist_ok=True)
    return FileLock(folder / name)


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
