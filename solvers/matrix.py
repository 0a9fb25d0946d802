"""The data matrix as kernels see it: sparse or dense columns behind the same methods."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from .arrays import Floats, Integers, read_only
from .jit import compiled_methods, kernel


@compiled_methods
class Sparse(NamedTuple):
    """Compressed columns. Row indices are unsigned, which spares a test for negative ones."""

    indptr: Integers
    indices: Integers
    data: Floats

    def entries(self, first: int, last: int) -> int:
        """The number of stored entries in columns first to last - 1."""
        return self.indptr[last] - self.indptr[first]  # type: ignore[no-any-return]

    def dot_column(self, j: int, v: Floats) -> float:
        total = 0.0
        for p in range(np.uint64(self.indptr[j]), np.uint64(self.indptr[j + 1])):
            total += self.data[p] * v[self.indices[p]]
        return total

    def add_column(self, j: int, scale: float, out: Floats) -> None:
        for p in range(np.uint64(self.indptr[j]), np.uint64(self.indptr[j + 1])):
            out[self.indices[p]] += scale * self.data[p]


@compiled_methods
class Dense(NamedTuple):
    """The transpose in C order, so that columns[j] is contiguous."""

    columns: Floats

    def entries(self, first: int, last: int) -> int:
        return (last - first) * self.columns.shape[1]  # type: ignore[no-any-return]

    def dot_column(self, j: int, v: Floats) -> float:
        column = self.columns[j]
        total = 0.0
        for r in range(len(v)):
            total += column[r] * v[r]
        return total

    def add_column(self, j: int, scale: float, out: Floats) -> None:
        column = self.columns[j]
        for r in range(len(out)):
            out[r] += scale * column[r]


Matrix = Sparse | Dense


def kernel_view(A: Any) -> Matrix:
    """Wrap a canonical CSC or Fortran-ordered array, without a copy."""
    if not scipy.sparse.issparse(A):
        return Dense(read_only(A.T))
    unsigned = A.indices.view(f"u{A.indices.itemsize}")
    return Sparse(read_only(A.indptr), read_only(unsigned), read_only(A.data))


@kernel
def multiply(A: Matrix, x: Floats, out: Floats) -> int:
    """out = Ax. Returns the number of entries read: columns where x is zero are skipped."""
    for r in range(len(out)):
        out[r] = 0.0
    work = 0
    for j in range(len(x)):
        if x[j] != 0.0:
            A.add_column(j, x[j], out)
            work += A.entries(j, j + 1)
    return work


@kernel
def multiply_transposed(A: Matrix, v: Floats, out: Floats) -> None:
    """out = A^T v."""
    for j in range(len(out)):
        out[j] = A.dot_column(j, v)
