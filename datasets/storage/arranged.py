"""A copy of a data set with its columns in block order, which the workers on a host share."""

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..errors import DataError
from ..records import Array, CachedData, Integers, Matrix
from .cache import cache_chunks, open_data, read_manifest
from .recipes import once

CHUNK_ENTRIES = 2**20


def open_arranged(cache: Path, digest: str, order: ArrayLike | None, ones: bool) -> Matrix:
    """A[:, order], followed by a column of ones if asked, as a read-only memory map."""
    A, b = open_data(cache, digest)
    natural = np.arange(A.shape[1], dtype=np.int64)
    columns = natural if order is None else np.ascontiguousarray(order, dtype=np.int64)
    if not ones and np.array_equal(columns, natural):
        return A
    if not np.array_equal(np.sort(columns), natural):
        raise DataError(f"the order must name each of the {A.shape[1]:,} columns once")

    def build() -> CachedData:
        shape = (A.shape[0], A.shape[1] + ones)
        nnz = read_manifest(cache, digest)["nnz"] + A.shape[0] * ones
        arrays = (_sparse_arrays if sparse.issparse(A) else _dense_arrays)(A, columns, ones)
        return CachedData(cache_chunks(cache, shape, nnz, {**arrays, "labels": [b]}))

    recipe = ["arranged", digest, hashlib.sha256(columns.data).hexdigest(), bool(ones)]
    try:
        return open_data(cache, once(cache, recipe, build).digest)[0]
    except OSError as error:
        raise DataError(f"cannot write to the cache {cache}: {error}") from None


def _dense_arrays(A: Matrix, columns: Integers, ones: bool) -> dict[str, Iterable[Array]]:
    return {"values": [*(A[:, j] for j in columns), np.ones(A.shape[0] * ones)]}


def _sparse_arrays(A: Matrix, columns: Integers, ones: bool) -> dict[str, Iterable[Array]]:
    lengths = np.diff(A.indptr)[columns].astype(np.int64)
    indptr = np.cumsum(np.concatenate([[0], lengths, [A.shape[0]] if ones else []]), dtype=np.int64)
    integer = A.indices.dtype if indptr[-1] <= np.iinfo(A.indices.dtype).max else np.int64
    shifts = A.indptr[columns] - indptr[: len(columns)]  # from an entry's new place to its old one

    def moved(entries: Array, of_ones: Array) -> Iterator[Array]:
        for start in range(0, A.nnz, CHUNK_ENTRIES):
            places = np.arange(start, min(start + CHUNK_ENTRIES, A.nnz))
            owners = np.searchsorted(indptr, places, side="right") - 1
            yield entries[places + shifts[owners]].astype(of_ones.dtype, copy=False)
        yield of_ones

    return {
        "values": moved(A.data, np.ones(A.shape[0] * ones)),
        "indices": moved(A.indices, np.arange(A.shape[0] * ones, dtype=integer)),
        "indptr": [indptr.astype(integer)],
    }
