"""The data matrix as kernels see it: sparse or dense columns behind the same methods."""

from typing import cast

import numpy as np
import scipy.sparse

from ..numerics.arrays import DataMatrix, Floats, Integers, read_only, unsigned
from ..numerics.jit import kernel
from .dense import Dense
from .kronecker import Kronecker
from .sparse import Sparse

_TILE = 512  # columns, whose cache lines stay at hand while their rows are written
Layout = Sparse | Dense  # of the data
Matrix = Layout | Kronecker


def kernel_view(A: DataMatrix, n_outputs: int = 1) -> Matrix:
    """Wrap a canonical CSC or Fortran-ordered array, without a copy."""
    if n_outputs > 1:
        return Kronecker(Sparse(*as_flat_columns(cast(Layout, kernel_view(A)))), n_outputs)
    if not scipy.sparse.issparse(A):
        return Dense(read_only(A.T))
    unsigned = A.indices.view(f"u{A.indices.itemsize}")
    return Sparse(read_only(A.indptr), read_only(unsigned), read_only(A.data))


def as_flat_columns(A: Layout) -> tuple[Integers, Integers, Floats]:
    """CSC's arrays, so that one kernel serves both layouts. Dense columns list no rows."""
    if not isinstance(A, Dense):
        return A.indptr.astype(np.int64), A.indices, A.data
    n_features, n_rows = A.columns.shape
    return np.arange(n_features + 1) * n_rows, read_only(np.empty(0, np.uint32)), A.columns.ravel()


def column_range(A: Layout, first: int, last: int) -> Layout:
    """Columns first to last - 1, without a copy."""
    if isinstance(A, Dense):
        return Dense(A.columns[first:last])
    return Sparse(A.indptr[first : last + 1], A.indices, A.data)


def block_entries(A: Matrix, block_starts: Integers) -> Integers:
    """The number of stored entries in each block."""
    if isinstance(A, Kronecker):
        return block_entries(A.A, block_starts // A.n_outputs)
    if isinstance(A, Dense):
        return np.diff(block_starts) * int(A.columns.shape[1])
    return np.diff(A.indptr if len(block_starts) == len(A.indptr) else A.indptr[block_starts])


@kernel
def multiply(A: Matrix, x: Floats, out: Floats) -> int:
    """out = Ax. Returns the number of entries read: columns where x is zero are skipped."""
    for r in range(len(out)):
        out[r] = 0.0
    return A.add_block(0, x, out)


@kernel
def multiply_transposed(A: Matrix, v: Floats, out: Floats) -> None:
    """out = A^T v."""
    A.dot_block(0, v, out)


def transposed(A: Layout, n_rows: int) -> Layout:
    """A copy whose columns are A's rows."""
    if isinstance(A, Dense):
        rows = np.empty(A.columns.shape[::-1])
        _transpose_in_tiles(A.columns, rows)
        return Dense(read_only(rows))
    ends = np.zeros(n_rows + 2, A.indptr.dtype)
    indices, data = np.empty(len(A.data), A.indices.dtype), np.empty(len(A.data))
    _sort_by_row(A, ends, indices, data)
    return Sparse(read_only(ends[:-1]), read_only(indices), read_only(data))


@kernel
def _transpose_in_tiles(source: Floats, target: Floats) -> None:
    for left in range(0, len(source), _TILE):
        right = unsigned(min(left + _TILE, len(source)))
        for r in range(unsigned(len(target))):
            for j in range(unsigned(left), right):
                target[r, j] = source[j, r]


@kernel
def _sort_by_row(A: Sparse, ends: Integers, indices: Integers, data: Floats) -> None:
    """A counting sort. Row r fills up at ends[r + 1], which so becomes the next row's start."""
    for p in range(len(A.data)):
        ends[A.indices[p] + unsigned(2)] += 1
    for r in range(1, len(ends)):
        ends[r] += ends[r - 1]
    for j in range(len(A.indptr) - 1):
        start, stop = A.span(j)
        for p in range(start, stop):
            r = A.indices[p] + unsigned(1)
            place = unsigned(ends[r])
            indices[place], data[place] = j, A.data[p]
            ends[r] += 1
