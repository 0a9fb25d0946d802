"""The Hessian of a quadratic model on a few columns: H = B^T B, with B = diag(weights)^(1/2) A_W.

It is held as B's columns, or as the Gram matrix H itself. With an intercept, each column counts
less its weighted mean: that eliminates the intercept, which would slow every coordinate's progress.
"""

from typing import NamedTuple

import numpy as np

from ..matrix.columns import Matrix
from ..matrix.dense import Dense
from ..matrix.products import combine, correlate, count_entries
from ..matrix.sparse import Sparse
from ..newton.regulariser import sizes_of
from ..numerics.arrays import Floats, Integers, read_only, unsigned
from ..numerics.jit import compiled_methods, kernel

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


def of_gram(H: Floats, n: int, work: Integers) -> Hessian:
    """From the top left corner of H."""
    return Hessian(Dense(read_only(H)), np.arange(n), np.zeros(n), n, True, work)


def weighted(plain: Hessian, weights: Floats) -> Hessian:
    """A copy of the columns, scaled by the weights' roots and without the rows of weight zero."""
    A, columns = plain.matrix, plain.columns
    rows = np.flatnonzero(weights)
    roots, entries = np.sqrt(weights[rows]), int(count_entries(A, columns).sum())
    plain.work[0] += entries
    B: Matrix
    if isinstance(A, Dense):
        values = np.empty((len(columns), len(rows)))
        copy_dense(A, columns, np.zeros(len(columns)), rows, roots, values)
        B = Dense(read_only(values))
    else:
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


def block_metrics(hessian: Hessian, starts: Integers, scale: float) -> tuple[Floats, Floats]:
    """The diagonal of scale * H, and its diagonal blocks, one below the other.

    A wide block gets its norm instead, in its first entry.
    """
    diagonal = scale * _diagonal(hessian)
    n, B = len(diagonal), hessian.matrix
    if len(starts) > n:
        return diagonal, diagonal.reshape(n, 1)
    sizes = sizes_of(starts)
    side = min(int(sizes.max()), WIDEST_FULL_METRIC)
    firsts = starts[:-1].repeat(sizes)
    if isinstance(B, Dense) and hessian.is_gram:
        places = np.minimum(firsts[:, None] + np.arange(side), n - 1)
        metrics = scale * B.columns[hessian.columns[:, None], places]
    else:
        metrics = np.zeros((n, side))
        _fill_blocks(hessian, starts, scale, np.zeros(hessian.length + 1), metrics)
    metrics[np.arange(n), np.minimum(np.arange(n) - firsts, side - 1)] = diagonal
    for i in np.flatnonzero(sizes > WIDEST_FULL_METRIC):
        variables = np.arange(starts[i], starts[i + 1])
        metrics[starts[i], 0] = max(scale * _norm(hessian, variables), diagonal[variables].max())
    return diagonal, metrics


def _diagonal(hessian: Hessian) -> Floats:
    """It is kept positive: a column may be constant, or have no row with curvature."""
    B = hessian.matrix
    if isinstance(B, Dense) and hessian.is_gram:
        diagonal = B.columns.diagonal()[: hessian.length]
    else:
        squares = np.empty(len(hessian.columns))
        _fill_squares(hessian, squares)
        diagonal = np.maximum(squares - hessian.offsets**2, LEAST_DIAGONAL * squares)
    return np.where(diagonal > 0.0, diagonal, LEAST_DIAGONAL * (diagonal.max() or 1.0))


def _norm(hessian: Hessian, variables: Integers) -> float:
    """An estimate. A proximal step descends as long as it is over half of the true norm."""
    v, length = 0.5 + np.cos(np.arange(len(variables)) ** 2.0), 1.0
    for _ in range(_POWER_ITERATIONS):
        v = times(hessian, variables, v / (length or 1.0))
        length = float(np.linalg.norm(v))
    return 1.1 * length


@kernel
def _fill_squares(hessian: Hessian, squares: Floats) -> None:
    for j in range(len(squares)):
        squares[j] = hessian.matrix.squared_norm(hessian.columns[j])
        hessian.work[0] += hessian.entries(j)


@kernel
def _fill_blocks(
    hessian: Hessian, starts: Integers, scale: float, image: Floats, metrics: Floats
) -> None:
    """Off the diagonal."""
    for i in range(len(starts) - 1):
        first, size = starts[i], starts[i + 1] - starts[i]
        for j in range(1, size if size <= WIDEST_FULL_METRIC else 0):
            hessian.add(first + j, 1.0, image)
            for k in range(j):
                entry = scale * hessian.product(first + k, image)
                metrics[first + j, k] = metrics[first + k, j] = entry
            hessian.add(first + j, -1.0, image)


def image_of(hessian: Hessian, variables: Integers, steps: Floats) -> Floats:
    columns = hessian.columns[variables]
    moved = count_entries(hessian.matrix, columns[steps != 0.0])
    hessian.work[0] += hessian.length * len(moved) if hessian.is_gram else moved.sum()
    image = combine(hessian.matrix, columns, steps, hessian.length)
    return np.append(image, hessian.offsets[variables] @ steps)


def products(hessian: Hessian, variables: Integers, image: Floats) -> Floats:
    """The given entries of Hd, from d's image."""
    if hessian.is_gram:
        return image[variables]
    hessian.work[0] += count_entries(hessian.matrix, columns := hessian.columns[variables]).sum()
    return correlate(hessian.matrix, columns, image) - hessian.offsets[variables] * float(image[-1])


def times(hessian: Hessian, variables: Integers, v: Floats) -> Floats:
    """H's principal submatrix on the variables, times v."""
    return products(hessian, variables, image_of(hessian, variables, v))
