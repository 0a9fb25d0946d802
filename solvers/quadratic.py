"""The Hessian of a quadratic model on a few columns: H = B^T B, with B = diag(weights)^(1/2) A_W.

It is held as B's columns, or as the Gram matrix H itself. Nothing here knows the loss or penalty.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from .arrays import Floats, Integers, read_only
from .dense import Dense
from .jit import compiled_methods, kernel
from .lanes import dot
from .matrix import Matrix
from .sparse import Sparse

# Wider blocks get a scalar metric: their Hessians would cost more than many sweeps.
WIDEST_FULL_METRIC = 32
_POWER_ITERATIONS = 8
_TILE = 1024  # rows at a time, so that dense columns are multiplied in cache

# Rough nanoseconds. Choices rest on these estimates and never on a clock, so a run is repeatable.
_SPARSE_ENTRY, _DENSE_ENTRY, _COLUMN = 2.0, 0.4, 30.0  # in a sweep
_SPARSE_PAIR, _DENSE_PAIR, _TRANSPOSED_ENTRY = 2.0, 0.15, 6.0  # in forming the Gram matrix


@compiled_methods
class Hessian(NamedTuple):
    """A step d is tracked through its image: Bd, or Hd if `matrix` is the Gram matrix."""

    matrix: Matrix
    columns: Integers  # the matrix's column for each of the model's variables
    image_length: int
    is_gram: bool

    def add(self, j: int, step: float, image: Floats) -> None:
        """Move variable j."""
        self.matrix.add_column(self.columns[j], step, image)

    def product(self, j: int, image: Floats) -> float:
        """(Hd)_j."""
        return image[j] if self.is_gram else self.matrix.dot_column(self.columns[j], image)


def count_entries(hessian: Hessian) -> int:
    matrix, columns = hessian.matrix, hessian.columns
    if isinstance(matrix, Dense):
        return len(columns) * hessian.image_length
    return int((matrix.indptr[columns + 1] - matrix.indptr[columns]).sum())


def sweep_cost(hessian: Hessian, entries: int) -> float:
    per_entry = _DENSE_ENTRY if isinstance(hessian.matrix, Dense) else _SPARSE_ENTRY
    return per_entry * entries + _COLUMN * len(hessian.columns) + hessian.image_length


def gram_cost(hessian: Hessian, entries: int, n_rows: int) -> float:
    """`n_rows` counts the rows that have any weight."""
    pairs, size = 0.5 * entries * entries / max(n_rows, 1), len(hessian.columns) ** 2
    if isinstance(hessian.matrix, Dense):
        return _DENSE_PAIR * pairs + 4.0 * size
    return _SPARSE_PAIR * pairs + _TRANSPOSED_ENTRY * entries + 4.0 * size


def weighted(plain: Hessian, weights: Floats) -> Hessian:
    """A copy of the columns, scaled by the weights' roots and without the rows of weight zero."""
    A, columns, roots = plain.matrix, plain.columns, np.sqrt(weights)
    if isinstance(A, Dense):
        rows = np.flatnonzero(roots)
        values = np.empty((len(columns), len(rows)))
        _copy_dense(A, columns, rows, roots[rows], values)
        return Hessian(Dense(read_only(values)), np.arange(len(columns)), len(rows), False)
    room = count_entries(plain) + 1
    indptr = np.empty(len(columns) + 1, A.indptr.dtype)
    parts = indptr, np.empty(room, A.indices.dtype), np.empty(room)
    _copy_sparse(A, columns, roots, *parts)
    return Hessian(Sparse(*map(read_only, parts)), np.arange(len(columns)), len(roots), False)


@kernel
def _copy_dense(A: Dense, columns: Integers, rows: Integers, roots: Floats, out: Floats) -> None:
    for j in range(len(columns)):
        source, target = A.columns[columns[j]], out[j]
        for k in range(len(rows)):
            target[k] = roots[k] * source[uint64(rows[k])]


@kernel
def _copy_sparse(
    A: Sparse, columns: Integers, roots: Floats, indptr: Integers, indices: Integers, data: Floats
) -> None:
    count = indptr[0] = uint64(0)
    for j in range(len(columns)):
        start, stop = A.span(columns[j])
        for p in range(start, stop):  # write every entry and keep some: no branch to mispredict
            root = roots[A.indices[p]]
            indices[count], data[count] = A.indices[p], root * A.data[p]
            count += uint64(root != 0.0)
        indptr[j + 1] = count


def as_gram(hessian: Hessian) -> Hessian:
    B, columns, n_rows = hessian.matrix, hessian.columns, hessian.image_length
    H = np.zeros((len(columns), len(columns)))
    if isinstance(B, Dense):
        _dense_gram(B, columns, H)
    else:
        room = count_entries(hessian)
        bounds = np.zeros((n_rows, 2), np.uint64)
        _sparse_gram(B, columns, bounds, np.empty(room, np.uint32), np.empty(room), H)
    return Hessian(Dense(read_only(H)), np.arange(len(columns)), len(columns), True)


@kernel
def _dense_gram(B: Dense, columns: Integers, H: Floats) -> None:
    for top in range(0, B.columns.shape[1], _TILE):
        for j in range(len(columns)):
            part = B.columns[columns[j]][top : top + _TILE]
            for k in range(j + 1):
                H[j, k] += dot(part, B.columns[columns[k]][top:])
    for j in range(len(columns)):
        for k in range(j):
            H[k, j] = H[j, k]


@kernel
def _sparse_gram(
    B: Sparse, columns: Integers, bounds: Integers, variables: Integers, values: Floats, H: Floats
) -> None:
    """Each entry joins a copy of B stored by rows, and meets the entries of its row so far."""
    for j in range(len(columns)):
        start, stop = B.span(columns[j])
        for p in range(start, stop):
            bounds[B.indices[p], 1] += 1
    filled = uint64(0)
    for r in range(len(bounds)):
        length = bounds[r, 1]
        bounds[r, 0] = bounds[r, 1] = filled
        filled += length
    for j in range(len(columns)):
        start, stop = B.span(columns[j])
        products = H[j]
        for p in range(start, stop):
            r, value = B.indices[p], B.data[p]
            end = bounds[r, 1]
            variables[end], values[end], bounds[r, 1] = j, value, end + uint64(1)
            for q in range(bounds[r, 0], end + uint64(1)):
                products[variables[q]] += value * values[q]
        for k in range(j):
            H[k, j] = products[k]


def block_metrics(hessian: Hessian, width: int) -> Floats:
    """H's diagonal blocks, (blocks, width, width). For wide blocks, their norms, (blocks, 1, 1)."""
    side = width if width <= WIDEST_FULL_METRIC else 1
    metrics = np.zeros((-(-len(hessian.columns) // width), side, side))
    image = np.zeros(hessian.image_length)
    if side == width:
        _fill_blocks(hessian, image, metrics)
        return metrics
    for i in range(len(metrics)):
        variables = np.arange(i * width, min((i + 1) * width, len(hessian.columns)))
        v = np.cos(variables**2.0) + 0.5
        for _ in range(_POWER_ITERATIONS):
            v = times(hessian, variables, v / (np.sqrt((v * v).sum()) or 1.0))
        # A proximal step descends as long as this is over half of the true norm.
        metrics[i] = 1.1 * np.sqrt((v * v).sum())
    return metrics


@kernel
def _fill_blocks(hessian: Hessian, image: Floats, metrics: Floats) -> None:
    width = metrics.shape[1]
    for i in range(len(metrics)):
        first = i * width
        for j in range(min(width, len(hessian.columns) - first)):
            if j or hessian.is_gram:
                hessian.add(first + j, 1.0, image)
                for k in range(j + hessian.is_gram):
                    metrics[i, j, k] = metrics[i, k, j] = hessian.product(first + k, image)
                hessian.add(first + j, -1.0, image)
            if not hessian.is_gram:
                metrics[i, j, j] = hessian.matrix.squared_norm(hessian.columns[first + j])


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
