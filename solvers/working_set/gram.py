"""The Gram matrix of a growing set of columns. With it, a pass no longer depends on the rows."""

import math

import numpy as np

from ..matrix.columns import Matrix
from ..matrix.dense import Dense
from ..matrix.products import count_entries
from ..matrix.sparse import Sparse
from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import helper, kernel
from .hessian import LEAST_DIAGONAL, Hessian, copy_dense, of_gram, weighted_means
from .rows import MOST_VARIABLES, add_row_products, append_columns, empty_rows

_ENTRIES_AT_A_TIME, _LEAST_HEIGHT = 2**20, 2048  # of the dense rows that are multiplied together
_CONSTANT = 1e-26  # the variance of a column, over the square of its mean
SINGLE_RIDGE = 1e-6  # relative to the diagonal: it outweighs single precision's errors
_TILE = 8  # rows, which are mirrored together into one cache line


class Gram:
    """B^T B for the rows' `weights`, with the columns in the order in which they came.

    It only steers the steps, so with `single` dense products are taken in single precision.
    """

    def __init__(self, weights: Floats, centred: bool, work: Integers) -> None:
        self.weights, self._centred, self._work = weights, centred, work
        self.columns: Integers = np.empty(0, np.int64)
        self.means = np.empty(0)
        self.is_rough = False  # whether it has more than a fresh one's errors in double precision
        self.products = np.empty((0, 0))  # with room to grow
        self.version = 0  # it rises with each change

    def hessian(self) -> Hessian:
        return of_gram(self.products, len(self.columns), self._work)

    def extend(self, columns: Integers, single: bool) -> None:
        known, self.columns = len(self.columns), np.concatenate((self.columns, columns))
        if (n := len(self.columns)) > len(self.products):
            larger = np.empty((n + n // 2 + 32 if known else n,) * 2)
            larger[:known, :known] = self.products[:known, :known]
            self.products = larger
        self._fill(known, single)
        self.version += 1

    def reweigh(self, weights: Floats, single: bool) -> None:
        self.weights, self.is_rough = weights, False
        self._fill(0, single)
        self.version += 1

    def amend(self, weights: Floats, single: bool) -> None:
        """`reweigh`, reading only the rows that differ. Subtraction leaves rounding errors."""
        changes, self.weights, self.is_rough = weights - self.weights, weights, True
        self._add_changes(changes, single)
        self.version += 1

    def _add_changes(self, changes: Floats, single: bool) -> None:
        raise NotImplementedError

    def _fill(self, known: int, single: bool) -> None:
        """The products of the columns from `known` on with all of them."""
        raise NotImplementedError


def make_gram(A: Matrix, weights: Floats, centred: bool, work: Integers) -> Gram:
    if isinstance(A, Dense):
        return _DenseGram(A, weights, centred, work)
    assert isinstance(A, Sparse)
    return _SparseGram(A, weights, centred, work)


class _DenseGram(Gram):
    """Columns are centred before they are multiplied, since a raw table's may be far from 0."""

    def __init__(self, A: Dense, weights: Floats, centred: bool, work: Integers) -> None:
        super().__init__(weights, centred, work)
        self._A = A

    def _add_changes(self, changes: Floats, single: bool) -> None:
        n, weights = len(self.columns), self.weights
        G = self.products[:n, :n]
        G += self._multiply(0, np.maximum(changes, 0.0), single)
        G -= self._multiply(0, np.maximum(-changes, 0.0), single)
        means = self._means_of(self.columns)
        if self._centred:  # by the parallel axis theorem
            G -= weights.sum() * np.outer(means - self.means, means - self.means)
        self.means = means
        if not G.diagonal().min() > 0.0:
            self.reweigh(weights, single)

    def _fill(self, known: int, single: bool) -> None:
        n, means = len(self.columns), self._means_of(self.columns[known:])
        self.means = np.concatenate((self.means[:known], means))
        block = self._multiply(known, self.weights, single)
        self.products[known:n, :n], self.is_rough = block, self.is_rough or single
        total = float(self.weights.sum()) if self._centred else 0.0
        guard_and_mirror(self.products, self.means, total, SINGLE_RIDGE * single, known)

    def _means_of(self, columns: Integers) -> Floats:
        if not self._centred:
            return np.zeros(len(columns))
        self._work[0] += len(columns) * len(self.weights)
        return weighted_means(self._A, columns, self.weights)

    def _multiply(self, known: int, weights: Floats, single: bool) -> Floats:
        n, rows = len(self.columns), (weights > 0.0).nonzero()[0]
        roots, block = np.sqrt(weights[rows]), np.zeros((n - known, n))
        height = max(min(max(_ENTRIES_AT_A_TIME // n, _LEAST_HEIGHT), len(rows)), 1)
        space: Floats = np.empty(n * height, np.dtype("f4" if single else "f8"))
        for top in range(0, len(rows), height):
            some = slice(top, top + height)
            B = space[: n * len(rows[some])].reshape(n, -1)
            copy_dense(self._A, self.columns, self.means, rows[some], roots[some], B)
            block += B[known:] @ B.T
        self._work[0] += 2 * n * len(rows)
        if single and not np.isfinite(block).all():
            return self._multiply(known, weights, False)
        return block


class _SparseGram(Gram):
    """Columns are centred after they are multiplied, so that they stay sparse."""

    def __init__(self, A: Sparse, weights: Floats, centred: bool, work: Integers) -> None:
        super().__init__(weights, centred, work)
        self._A, self._rows = A, empty_rows(A, len(weights))
        self._copied = 0  # columns, into the rows
        self._sums = self._offsets = np.empty(0)  # of each column, weighted; and as in `Hessian`

    def _add_changes(self, changes: Floats, single: bool) -> None:
        self._add(self._rows.starts, changes, 0, self._offsets)

    def _fill(self, known: int, single: bool) -> None:
        n, firsts = len(self.columns), self._rows.ends.copy() if known else self._rows.starts
        assert n <= MOST_VARIABLES
        append_columns(self._A, new := self.columns[self._copied :], self._copied, self._rows)
        self._work[0] += count_entries(self._A, new).sum()
        self._copied, self.products[known:n, :n] = n, 0.0
        self._sums = np.concatenate((self._sums[:known], np.zeros(n - known)))
        self._add(firsts, self.weights, known, np.zeros(n))

    def _add(self, firsts: Integers, weights: Floats, known: int, old_offsets: Floats) -> None:
        self._work[0] += add_row_products(self._rows, firsts, weights, self.products, self._sums)
        total = float(self.weights.sum()) if self._centred else 0.0
        self.means = self._sums / total if total else np.zeros(len(self._sums))
        self._offsets = self.means * math.sqrt(total)
        _recentre_and_mirror(self.products, old_offsets, self._offsets, known)


@kernel
def guard_and_mirror(
    G: Floats, means: Floats, total_weight: float, ridge: float, known: int
) -> None:
    """Keep the new rows' diagonal safely positive, and copy them above the diagonal.

    Centring leaves a constant column with a diagonal of mere rounding errors, and a step would
    divide by that.
    """
    for j in range(known, len(means)):
        uncentred = total_weight * means[j] * means[j]
        if G[j, j] <= _CONSTANT * uncentred:
            G[j, j] += LEAST_DIAGONAL * uncentred
        G[j, j] *= 1.0 + ridge
    _mirror(G, known, len(means))


@kernel
def _recentre_and_mirror(G: Floats, old: Floats, new: Floats, known: int) -> None:
    """G += old old^T - new new^T, in the rows from `known` on, whose lower triangle is given."""
    for j in range(known, len(new)):
        row, least = G[j], LEAST_DIAGONAL * max(G[j, j] + old[j] * old[j], 0.0)
        old_j, new_j = old[j], new[j]
        for k in range(j + 1 if old_j or new_j else 0):
            row[k] += old_j * old[k] - new_j * new[k]
        row[j] = max(row[j], least)
    _mirror(G, known, len(new))


@helper
def _mirror(G: Floats, known: int, n: int) -> None:
    for top in range(known, n, _TILE):
        bottom = min(top + _TILE, n)
        for k in range(bottom):
            for j in range(max(top, k + 1), bottom):
                G[unsigned(k), unsigned(j)] = G[unsigned(j), unsigned(k)]
