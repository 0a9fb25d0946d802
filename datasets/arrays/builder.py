"""Turning a stream of row batches into one column-major matrix.

The shape is known only at the end, so the batches wait on disk: memory holds the result and one
batch, never two copies of the data.
"""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np
from scipy import sparse

from ..records import Matrix
from ..storage.cache import staging_area
from .matrix import check_room, index_type, is_dense


class MatrixBuilder:
    """Batches of consecutive rows, all dense or all CSR with sorted indices and no stored zeros."""

    def __init__(self, spill: IO[bytes]) -> None:
        self._spill = spill
        self._shapes: list[tuple[int, int]] = []
        self._sparse = False
        self.n_rows = self.width = self._nnz = 0

    def add(self, batch: Matrix) -> None:
        self._sparse = sparse.issparse(batch)
        self._shapes.append(batch.shape)
        self.n_rows += batch.shape[0]
        self.width = max(self.width, batch.shape[1])
        self._nnz += int(batch.size)
        shape = (self.n_rows, max(self.width, 1))
        check_room(shape, self._nnz, is_dense(shape, self._nnz))  # before the disk fills
        for array in (batch.data, batch.indices, batch.indptr) if self._sparse else (batch,):
            np.save(self._spill, array, allow_pickle=False)

    def assemble(self, n_features: int, first_index: int = 0) -> Matrix:
        """The matrix, whose column 0 is the batches' column `first_index`."""
        shape = (self.n_rows, n_features)
        dense = is_dense(shape, self._nnz)
        check_room(shape, self._nnz, dense)
        if not dense:
            return self._by_columns(shape, first_index)
        A = np.empty(shape, order="F")
        for row, batch in self._replay(n_features, first_index):
            A[row : row + batch.shape[0]] = batch.toarray() if self._sparse else batch
        return A

    def _by_columns(self, shape: tuple[int, int], first_index: int) -> Matrix:
        """A counting sort: one pass for the columns' lengths, and one to place the entries."""
        integer = index_type(self._nnz)
        indptr = np.zeros(shape[1] + 1, dtype=integer)
        for _, batch in self._replay(shape[1], first_index):
            np.add.at(indptr[1:], batch.indices, integer(1))
        np.cumsum(indptr, out=indptr)
        data, indices = np.empty(self._nnz), np.empty(self._nnz, dtype=integer)
        next_free = indptr[:-1].copy()
        for row, batch in self._replay(shape[1], first_index):
            batch = batch.tocsc()
            lengths = np.diff(batch.indptr)
            places = np.repeat(next_free - batch.indptr[:-1], lengths) + np.arange(batch.nnz)
            data[places] = batch.data
            indices[places] = batch.indices + row
            next_free += lengths
        return sparse.csc_array((data, indices, indptr), shape=shape)

    def _replay(self, n_features: int, first_index: int) -> Iterator[tuple[int, Matrix]]:
        self._spill.seek(0)
        row = 0
        for n_rows, _ in self._shapes:
            batch = np.load(self._spill)
            if self._sparse:
                parts = (batch, np.load(self._spill) - first_index, np.load(self._spill))
                batch = sparse.csr_array(parts, shape=(n_rows, n_features))
            yield row, batch
            row += n_rows


@contextmanager
def matrix_builder(cache: Path) -> Iterator[MatrixBuilder]:
    # In the cache, because the system's temporary folder is often small or held in memory.
    with tempfile.TemporaryFile(dir=staging_area(cache)) as spill:
        yield MatrixBuilder(spill)
