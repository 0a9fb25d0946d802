"""The Hessian of a quadratic model on a few columns: H = B^T B, with B = diag(weights)^(1/2) A_W.

It is held as B's columns, or as the Gram matrix H itself. Nothing here knows the loss or penalty.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from ..bcd.sampling import fill_uniform
from ..matrix.columns import Matrix
from ..matrix.dense import Dense
from ..matrix.sparse import Sparse
from ..numerics.arrays import Floats, Integers, read_only
from ..numerics.jit import compiled_methods, kernel

_WIDEST_FULL_METRIC = 32  # a wider block's Hessian would cost more than many sweeps
_POWER_ITERATIONS = 8
_LEAST_METRIC = 1e-12  # of the largest: a column may have no row with curvature


@compiled_methods
class Hessian(NamedTuple):
    """A step d is tracked through its image: Bd, or Hd if `matrix` is the Gram matrix."""

    matrix: Matrix
    columns: Integers  # the matrix's column for each of the model's variables
    image_length: int
    is_gram: bool
    work: Integers  # one counter of the entries read, shared by a whole run

    def entries(self, j: int) -> int:
        return self.matrix.entries(self.columns[j], self.columns[j] + 1)

    def add(self, j: int, step: float, image: Floats) -> None:
        """Move variable j."""
        self.work[0] += self.entries(j)
        self.matrix.add_column(self.columns[j], step, image)

    def product(self, j: int, image: Floats) -> float:
        """(Hd)_j."""
        if self.is_gram:
            return image[j]  # type: ignore[no-any-return]
        self.work[0] += self.entries(j)
        return self.matrix.dot_column(self.columns[j], image)


def column_entries(hessian: Hessian) -> Integers:
    matrix, columns = hessian.matrix, hessian.columns
    if isinstance(matrix, Dense):
        return np.full(len(columns), hessian.image_length)
    return matrix.indptr[columns + 1] - matrix.indptr[columns]


def weighted(plain: Hessian, weights: Floats) -> Hessian:
    """A copy of the columns, scaled by the weights' roots and without the rows of weight zero."""
    A, columns = plain.matrix, plain.columns
    rows = np.flatnonzero(weights != 0.0)
    roots, entries = np.sqrt(weights[rows]), int(column_entries(plain).sum())
    plain.work[0] += entries
    B: Matrix
    if isinstance(A, Dense):
        values = np.empty((len(columns), len(rows)))
        _copy_dense(A, columns, rows, roots, values)
        B = Dense(read_only(values))
    else:
        places = np.full(len(weights), len(rows), A.indices.dtype)
        places[rows] = np.arange(len(rows))
        indptr = np.empty(len(columns) + 1, A.indptr.dtype)
        parts = indptr, np.empty(entries + 1, A.indices.dtype), np.empty(entries + 1)
        _copy_sparse(A, columns, places, np.append(roots, 0.0), *parts)
        B = Sparse(*map(read_only, parts))
    return Hessian(B, np.arange(len(columns)), len(rows), False, plain.work)


@kernel
def _copy_dense(A: Dense, columns: Integers, rows: Integers, roots: Floats, out: Floats) -> None:
    for j in range(len(columns)):
        source, target = A.columns[columns[j]], out[j]
        for k in range(len(rows)):
            target[k] = roots[k] * source[uint64(rows[k])]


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
    count = indptr[0] = uint64(0)
    left_out = uint64(len(roots) - 1)
    for j in range(len(columns)):
        start, stop = A.span(columns[j])
        for p in range(start, stop):  # write every entry and keep some: no branch to mispredict
            place = places[A.indices[p]]
            indices[count], data[count] = place, roots[place] * A.data[p]
            count += uint64(place != left_out)
        indptr[j + 1] = count


def block_metrics(hessian: Hessian, width: int, scale: float) -> Floats:
    """The diagonal blocks of scale * H. A wide block gets its norm instead, as a 1 by 1 matrix."""
    side = width if width <= _WIDEST_FULL_METRIC else 1
    metrics = np.zeros((-(-len(hessian.columns) // width), side, side))
    if side == width:
        _fill_blocks(hessian, np.zeros(hessian.image_length), metrics)
    else:
        for i in range(len(metrics)):
            variables = np.arange(i * width, min((i + 1) * width, len(hessian.columns)))
            metrics[i] = _norm(hessian, variables)
    _scale_blocks(metrics, scale)
    return metrics


def _norm(hessian: Hessian, variables: Integers) -> float:
    """An estimate. A proximal step descends as long as it is over half of the true norm."""
    v, length = np.empty(len(variables)), 1.0
    fill_uniform(v)
    for _ in range(_POWER_ITERATIONS):
        v = times(hessian, variables, v / (length or 1.0))
        length = float(np.sqrt((v * v).sum()))
    return 1.1 * length


@kernel
def _fill_blocks(hessian: Hessian, image: Floats, metrics: Floats) -> None:
    matrix, width = hessian.matrix, metrics.shape[1]
    for j in range(len(hessian.columns)):
        i, place = j // width, j % width
        if not hessian.is_gram:
            metrics[i, place, place] = matrix.squared_norm(hessian.columns[j])
            hessian.work[0] += hessian.entries(j)
        others = place + 1 if hessian.is_gram else place
        if others:
            hessian.add(j, 1.0, image)
            for k in range(others):
                metrics[i, place, k] = metrics[i, k, place] = hessian.product(j - place + k, image)
            hessian.add(j, -1.0, image)


@kernel
def _scale_blocks(metrics: Floats, scale: float) -> None:
    largest = 0.0
    for i in range(len(metrics)):
        for j in range(metrics.shape[1]):
            for k in range(metrics.shape[1]):
                metrics[i, j, k] *= scale
            largest = max(largest, metrics[i, j, j])
    for i in range(len(metrics)):
        for j in range(metrics.shape[1]):
            if metrics[i, j, j] == 0.0:
                metrics[i, j, j] = _LEAST_METRIC * (largest if largest else scale)


def image_of(hessian: Hessian, variables: Integers, steps: Floats) -> Floats:
    image = np.zeros(hessian.image_length)
    _add_steps(hessian, variables, steps, image)
    return image


def products(hessian: Hessian, variables: Integers, image: Floats) -> Floats:
    """The given entries of Hd, from d's image."""
    out = np.empty(len(variables))
    _fill_products(hessian, variables, image, out)
    return out


def times(hessian: Hessian, variables: Integers, v: Floats) -> Floats:
    """H's principal submatrix on the variables, times v."""
    return products(hessian, variables, image_of(hessian, variables, v))


@kernel
def _add_steps(hessian: Hessian, variables: Integers, steps: Floats, image: Floats) -> None:
    for k in range(len(variables)):
        if steps[k] != 0.0:
            hessian.add(variables[k], steps[k], image)


@kernel
def _fill_products(hessian: Hessian, variables: Integers, image: Floats, out: Floats) -> None:
    for k in range(len(variables)):
        out[k] = hessian.product(variables[k], image)
