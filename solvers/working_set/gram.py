"""The Gram matrix of a growing set of columns. With it, a pass no longer depends on the rows."""

import numpy as np

from ..matrix.columns import Matrix
from ..matrix.dense import Dense
from ..matrix.products import correlate, count_entries
from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import kernel
from .hessian import LEAST_DIAGONAL, Hessian, copy_dense, of_gram
from .rows import Rows, append_columns, empty_rows

_ENTRIES_AT_A_TIME, _LEAST_HEIGHT = 2**20, 2048  # of the dense rows that are multiplied together
_WORTH_SINGLE_PRECISION = 2e7  # products
_CONSTANT = 1e-26  # the variance of a column, over the square of its mean
_SINGLE_RIDGE = 1e-6  # relative to the diagonal: it outweighs single precision's errors


def weighted_means(A: Matrix, columns: Integers, weights: Floats) -> Floats:
    return correlate(A, columns, weights) / (weights.sum() or 1.0)


class Gram:
    """B^T B for fixed weights, with the columns in the order in which they came.

    It only steers the steps, so dense products may be taken in single precision, which is faster.
    """

    def __init__(self, A: Matrix, weights: Floats, centred: bool, work: Integers) -> None:
        self._A, self._centred, self._work = A, centred, work
        self.weights = weights
        self.columns: Integers = np.empty(0, np.int64)
        self.means = np.empty(0)
        self.is_rough = False  # whether any product was taken in single precision
        self._products = np.empty((0, 0))  # with room to grow
        self._rows: Rows | None = None

    def hessian(self) -> Hessian:
        return of_gram(self._products, len(self.columns), self._work)

    def extend(self, columns: Integers, roughly: bool) -> None:
        known, A = len(self.columns), self._A
        self.columns = np.concatenate((self.columns, columns))
        old_ends = None
        if not isinstance(A, Dense):
            self._rows = self._rows or empty_rows(A, len(self.weights))
            old_ends = self._rows.ends.copy()
            append_columns(A, columns, known, self._rows)
        self._fill(known, old_ends, roughly)

    def reweigh(self, weights: Floats, roughly: bool) -> None:
        self.weights, self.is_rough = weights, False
        self._fill(0, self._rows.starts if self._rows else None, roughly)

    def _fill(self, known: int, old_ends: Integers | None, roughly: bool) -> None:
        """The products of the columns from `known` on with all of them."""
        A, n, new = self._A, len(self.columns), self.columns[known:]
        entries = int(count_entries(A, new).sum())
        self._work[0] += entries * (1 + self._centred)
        means = weighted_means(A, new, self.weights) if self._centred else np.zeros(len(new))
        self.means = np.concatenate((self.means[:known], means))
        if isinstance(A, Dense):
            block = self._dense(A, known, roughly and entries * n >= _WORTH_SINGLE_PRECISION)
        else:
            block = self._sparse(known, old_ends)
        if not known:
            self._products = block
            return
        if n > len(self._products):
            larger = np.empty((n + n // 2,) * 2)
            larger[:known, :known] = self._products[:known, :known]
            self._products = larger
        self._products[known:n, :n], self._products[:known, known:n] = block, block[:, :known].T

    def _dense(self, A: Dense, known: int, single: bool) -> Floats:
        n, rows = len(self.columns), np.flatnonzero(self.weights)
        roots, block = np.sqrt(self.weights[rows]), np.zeros((n - known, n))
        height = max(min(max(_ENTRIES_AT_A_TIME // n, _LEAST_HEIGHT), len(rows)), 1)
        space: Floats = np.empty(n * height, np.dtype("f4" if single else "f8"))
        for top in range(0, len(rows), height):
            some = slice(top, top + height)
            B = space[: n * len(rows[some])].reshape(n, -1)
            copy_dense(A, self.columns, self.means, rows[some], roots[some], B)
            block += B[known:] @ B.T
        self._work[0] += 2 * n * len(rows)
        # Centring leaves only rounding of a constant column, by which no step may be divided.
        diagonal = np.einsum("ii->i", block[:, known:])
        uncentred = self.means[known:] ** 2 * self.weights.sum()
        diagonal += np.where(diagonal <= _CONSTANT * uncentred, LEAST_DIAGONAL * uncentred, 0.0)
        if single:
            if not np.isfinite(block).all():
                return self._dense(A, known, False)
            diagonal *= 1.0 + _SINGLE_RIDGE
            self.is_rough = True
        return block

    def _sparse(self, known: int, old_ends: Integers | None) -> Floats:
        assert self._rows is not None and old_ends is not None
        block = np.zeros((len(self.columns) - known, len(self.columns)))
        self._work[0] += _add_row_products(self._rows, old_ends, self.weights, known, block)
        offsets = self.means * np.sqrt(self.weights.sum())
        _centre_and_mirror(block, offsets, known)
        return block


@kernel
def _add_row_products(
    rows: Rows, old_ends: Integers, weights: Floats, known: int, block: Floats
) -> int:
    """Each new entry meets those before it in its row. Returns the number of such pairs."""
    pairs, one = 0, unsigned(1)
    for r in range(len(weights)):
        if weights[r] != 0.0:
            start = rows.starts[r]
            for p in range(old_ends[r], rows.ends[r]):
                products = block[unsigned(rows.variables[p] - known)]
                value = weights[r] * rows.values[p]
                pairs += int(p + one - start)
                for q in range(start, p + one):
                    products[rows.variables[q]] += value * rows.values[q]
    return pairs


@kernel
def _centre_and_mirror(block: Floats, offsets: Floats, known: int) -> None:
    for j in range(len(block)):
        row, own = block[j], known + j
        least = LEAST_DIAGONAL * row[own]
        for k in range(own + 1):
            row[k] -= offsets[own] * offsets[k]
        row[own] = max(row[own], least)
        for k in range(j):
            block[k, own] = row[known + k]
