"""The Hessian of a quadratic model on a few columns: H = B^T B, with B = diag(weights)^(1/2) A_W.

It is held as B's columns, or as the Gram matrix H itself. With an intercept, each column counts
less its weighted mean: that eliminates the intercept, which would slow every coordinate's progress.
"""

from typing import NamedTuple

import numpy as np

from ..matrix.columns import Matrix
from ..matrix.dense import Dense
from ..matrix.products import add_columns, correlate, count_entries
from ..matrix.sparse import Sparse
from ..newton.face import sizes_of
from ..numerics.arrays import Floats, Integers, read_only, unsigned
from ..numerics.jit import compiled_methods, kernel
from ..numerics.lanes import dot

WIDEST_FULL_METRIC = 32  # a wider block's Hessian would cost more than many passes
_POWER_ITERATIONS = 8
LEAST_DIAGONAL = 1e-12  # of what it was before centring, or else of the largest


@compiled_methods
class Hessian(NamedTuple):
    """A step d is tracked through its image: Bd, or Hd if `matrix` is the Gram matrix.

    An image has one more entry, offsets.d. Sparse columns are thus centred and yet stay sparse.
    """

    matrix: Matrix
    columns: Integers  # the matrix's column for each of the model's variables
    offsets: Floats  # each column's mean, times the root of the total weight
    length: int  # of a column
    is_gram: bool
    work: Integers  # one counter of the entries read, shared by a whole run

    def entries(self, j: int) -> int:
        return self.matrix.entries(self.columns[j], self.columns[j] + 1)

    def add(self, j: int, step: float, image: Floats) -> None:
        """Move variable j."""
        self.work[0] += self.length if self.is_gram else self.entries(j)
        self.matrix.add_column(self.columns[j], step, image[: self.length])
        image[unsigned(self.length)] += step * self.offsets[j]

    def product(self, j: int, image: Floats) -> float:
        """(Hd)_j."""
        if self.is_gram:
            return float(image[j])
        self.work[0] += self.entries(j)
        centring = self.offsets[j] * image[unsigned(self.length)]
        return float(self.matrix.dot_column(self.columns[j], image) - centring)

    def move(self, first: int, size: int, old: Floats, new: Floats, image: Floats) -> None:
        """So many variables from `first` on go from `old` to `new`."""
        for j in range(size):
            if new[j] != old[j]:
                self.add(first + j, new[j] - old[j], image)

    def block_product(self, first: int, size: int, image: Floats, out: Floats) -> None:
        """Those variables' entries of Hd."""
        for j in range(size):
            out[j] = self.product(first + j, image)

    def square(self, x: Floats, y: Floats, image: Floats) -> float:
        """d^T H d, for d = y - x."""
        if not self.is_gram:
            return dot(image[:-1], image) - float(image[-1]) ** 2
        total = 0.0
        for j in range(len(x)):
            total += image[j] * (y[j] - x[j])
        return total

    # Kernels do not call the other methods.

    def image_of(self, variables: Integers, steps: Floats) -> Floats:
        image = np.zeros(self.length + 1)
        self.work[0] += add_columns(self.matrix, self.columns[variables], steps, image[:-1])
        image[-1] = self.offsets[variables] @ steps
        return image

    def products(self, variables: Integers, image: Floats) -> Floats:
        """The given entries of Hd, from d's image."""
        if self.is_gram:
            return image[variables]
        self.work[0] += count_entries(self.matrix, columns := self.columns[variables]).sum()
        return correlate(self.matrix, columns, image) - self.offsets[variables] * float(image[-1])

    def times(self, variables: Integers, v: Floats) -> Floats:
        """H's principal submatrix on the variables, times v."""
        return self.products(variables, self.image_of(variables, v))


def weighted_means(A: Matrix, columns: Integers, weights: Floats) -> Floats:
    return correlate(A, columns, weights) / (weights.sum() or 1.0)


def of_gram(H: Floats, n: int, work: Integers) -> Hessian:
    """From the top left corner of H."""
    return Hessian(Dense(read_only(H)), np.arange(n), np.zeros(n), n, True, work)


def weighted(plain: Hessian, weights: Floats) -> Hessian:
    """A copy of the columns, scaled by the weights' roots and without the rows of weight zero."""
    A, columns = plain.matrix, plain.columns
    rows = (weights > 0.0).nonzero()[0]
    roots, entries = np.sqrt(weights[rows]), int(count_entries(A, columns).sum())
    plain.work[0] += entries
    B: Matrix
    if isinstance(A, Dense):
        values = np.empty((len(columns), len(rows)))
        copy_dense(A, columns, np.zeros(len(columns)), rows, roots, values)
        B = Dense(read_only(values))
    else:
        assert isinstance(A, Sparse)
        places = np.full(len(weights), len(rows), A.indices.dtype)
        places[rows] = np.arange(len(rows))
        indptr = np.empty(len(columns) + 1, A.indptr.dtype)
        indices, data = np.empty(entries + 1, A.indices.dtype), np.empty(entries + 1)
        _copy_sparse(A, columns, places, np.append(roots, 0.0), indptr, indices, data)
        B = Sparse(read_only(indptr), read_only(indices), read_only(data))
    return Hessian(B, np.arange(len(columns)), plain.offsets, len(rows), False, plain.work)


@kernel
def copy_dense(
    A: Dense, columns: Integers, means: Floats, rows: Integers, roots: Floats, out: Floats
) -> None:
    """Centre and scale the given rows, which rise."""
    n = len(rows)
    for j in range(len(columns) if n else 0):
        source, target, mean = A.columns[columns[j]], out[j], means[j]
        if rows[n - 1] - rows[0] == n - 1:
            run = source[rows[0] :]
            for k in range(n):
                target[k] = roots[k] * (run[k] - mean)
        else:
            for k in range(n):
                target[k] = roots[k] * (source[unsigned(rows[k])] - mean)


@kernel
def _copy_sparse(
    A: Sparse,
    columns: Integers,
    places: Integers,
    roots: Floats,
    indptr: Integers,
    indices: Integers,
    data: Floats,
) -> None:
    """Row r becomes row places[r]. The last place is for the rows to leave out."""
    count = indptr[0] = unsigned(0)
    left_out = unsigned(len(roots) - 1)
    for j in range(len(columns)):
        start, stop = A.span(columns[j])
        for p in range(start, stop):  # write every entry and keep some: no branch to mispredict
            place = places[A.indices[p]]
            indices[count], data[count] = place, roots[place] * A.data[p]
            count += unsigned(place != left_out)
        indptr[j + 1] = count


class BlockMetrics(NamedTuple):
    """H's diagonal, and its diagonal blocks, one below the other.

    A wide block gets its norm instead, in its first entry.
    """

    diagonal: Floats
    blocks: Floats


def block_metrics(hessian: Hessian, starts: Integers, widest: int) -> BlockMetrics:
    n, B = len(hessian.columns), hessian.matrix
    metrics = BlockMetrics(np.empty(n), np.zeros((n, min(widest, WIDEST_FULL_METRIC))))
    if isinstance(B, Dense) and hessian.is_gram:
        _read_blocks(B, starts, metrics)
    else:
        _fill_blocks(hessian, starts, np.zeros(hessian.length + 1 if widest > 1 else 0), metrics)
    if widest > WIDEST_FULL_METRIC:
        for i in np.flatnonzero(sizes_of(starts) > WIDEST_FULL_METRIC):
            variables = np.arange(starts[i], starts[i + 1])
            largest = metrics.diagonal[variables].max()
            metrics.blocks[starts[i], 0] = max(_norm(hessian, variables), largest)
    return metrics


def _norm(hessian: Hessian, variables: Integers) -> float:
    """An estimate. A proximal step descends as long as it is over half of the true norm."""
    v, length = 0.5 + np.cos(np.arange(len(variables)) ** 2.0), 1.0
    for _ in range(_POWER_ITERATIONS):
        v = hessian.times(variables, v / (length or 1.0))
        length = float(np.linalg.norm(v))
    return 1.1 * length


@kernel
def _read_blocks(gram: Dense, starts: Integers, metrics: BlockMetrics) -> None:
    for i in range(len(starts) - 1):
        first, size = starts[i], starts[i + 1] - starts[i]
        for j in range(first, first + size):
            metrics.diagonal[j] = gram.columns[j, j]
            for k in range(size if size <= WIDEST_FULL_METRIC else 0):
                metrics.blocks[j, k] = gram.columns[j, first + k]


@kernel
def _fill_blocks(hessian: Hessian, starts: Integers, image: Floats, metrics: BlockMetrics) -> None:
    diagonal, blocks = metrics
    for j in range(len(diagonal)):
        square = hessian.matrix.squared_norm(hessian.columns[j])
        diagonal[j] = max(square - hessian.offsets[j] ** 2, LEAST_DIAGONAL * square)
        hessian.work[0] += hessian.entries(j)
    for i in range(len(starts) - 1):
        first, size = starts[i], starts[i + 1] - starts[i]
        for j in range(size if size <= WIDEST_FULL_METRIC else 0):
            blocks[first + j, j] = diagonal[first + j]
            if j:
                hessian.add(first + j, 1.0, image)
                for k in range(j):
                    blocks[first + j, k] = blocks[first + k, j] = hessian.product(first + k, image)
                hessian.add(first + j, -1.0, image)
