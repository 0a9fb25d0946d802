"""Products with the data: on some of its columns, or in twice the working precision.

A number in twice the precision is an unevaluated sum `high + low` (Ogita, Rump and Oishi).
Raw tables need that: with a column near 1e9, plain sums lose the digits of a certificate.
"""

import numpy as np

from ..numerics.arrays import Floats, Integers, read_only, unsigned
from ..numerics.compensated import two_product, two_sum
from ..numerics.jit import inlined, kernel
from .columns import Matrix
from .dense import Dense


def combine(A: Matrix, columns: Integers, steps: Floats, n_rows: int) -> Floats:
    """A[:, columns] @ steps."""
    out = np.zeros(n_rows)
    add_columns(A, columns, steps, out)
    return out


def correlate(A: Matrix, columns: Integers, v: Floats) -> Floats:
    """A[:, columns].T @ v."""
    out = np.empty(len(columns))
    _dot_columns(A, columns, v, out)
    return out


def squared_norms(A: Matrix, columns: Integers, weights: Floats | None) -> Floats:
    """The diagonal of A[:, columns].T @ diag(weights) @ A[:, columns]."""
    out = np.empty(len(columns))
    _square_columns(A, columns, np.empty(0) if weights is None else weights, out)
    return out


def absolute_correlations(A: Matrix, columns: Integers, v: Floats) -> Floats:
    """|A[:, columns]|.T @ |v|, to which the rounding error of `correlate` is proportional."""
    out = np.empty(len(columns))
    _weighted_sizes(*as_flat_columns(A), columns, np.abs(v), out)
    return out


def count_entries(A: Matrix, columns: Integers) -> Integers:
    if isinstance(A, Dense):
        return np.full(len(columns), A.columns.shape[1])
    return A.indptr[columns + 1] - A.indptr[columns]


def accurate_predictions(A: Matrix, x: Floats, n_rows: int) -> tuple[Floats, Floats]:
    """Ax, as high + low."""
    high, low = np.zeros(n_rows), np.zeros(n_rows)
    _add_accurately(*as_flat_columns(A), x, high, low)
    return two_sum(high, low)


def accurate_correlations(A: Matrix, columns: Integers, high: Floats, low: Floats) -> Floats:
    """A[:, columns].T @ (high + low), rounded once."""
    out = np.empty(len(columns))
    _dot_accurately(*as_flat_columns(A), columns, high, low, out)
    return out


def as_flat_columns(A: Matrix) -> tuple[Integers, Integers, Floats]:
    """CSC's arrays, so that one kernel serves both layouts. Dense columns list no rows."""
    if not isinstance(A, Dense):
        return A.indptr.astype(np.int64), A.indices, A.data
    n_features, n_rows = A.columns.shape
    return np.arange(n_features + 1) * n_rows, read_only(np.empty(0, np.uint32)), A.columns.ravel()


@inlined
def row_of(indices: Integers, start: int, p: int) -> int:
    return unsigned(indices[unsigned(p)]) if len(indices) else unsigned(p - start)


@kernel
def add_columns(A: Matrix, columns: Integers, steps: Floats, out: Floats) -> int:
    """out += A[:, columns] @ steps. Returns the number of entries read."""
    read = 0
    for k in range(len(columns)):
        if steps[k] != 0.0:
            A.add_column(columns[k], steps[k], out)
            read += A.entries(columns[k], columns[k] + 1)
    return read


@kernel
def _dot_columns(A: Matrix, columns: Integers, v: Floats, out: Floats) -> None:
    for k in range(len(columns)):
        out[k] = A.dot_column(columns[k], v)


@kernel
def _square_columns(A: Matrix, columns: Integers, weights: Floats, out: Floats) -> None:
    for k in range(len(columns)):
        j = columns[k]
        out[k] = A.weighted_squared_norm(j, weights) if len(weights) else A.squared_norm(j)


@kernel
def _weighted_sizes(
    indptr: Integers,
    indices: Integers,
    data: Floats,
    columns: Integers,
    weights: Floats,
    out: Floats,
) -> None:
    for k in range(len(columns)):
        start, total = indptr[columns[k]], 0.0
        for p in range(start, indptr[columns[k] + 1]):
            total += weights[row_of(indices, start, p)] * abs(data[unsigned(p)])
        out[k] = total


@kernel
def _add_accurately(
    indptr: Integers, indices: Integers, data: Floats, x: Floats, high: Floats, low: Floats
) -> None:
    for j in range(len(x)):
        if x[j] != 0.0:
            for p in range(indptr[j], indptr[j + 1]):
                r = row_of(indices, indptr[j], p)
                product, product_error = two_product(data[unsigned(p)], x[j])
                high[r], sum_error = two_sum(high[r], product)
                low[r] += product_error + sum_error


@kernel
def _dot_accurately(
    indptr: Integers,
    indices: Integers,
    data: Floats,
    columns: Integers,
    high: Floats,
    low: Floats,
    out: Floats,
) -> None:
    for k in range(len(columns)):
        start, total, lost = indptr[columns[k]], 0.0, 0.0
        for p in range(start, indptr[columns[k] + 1]):
            r, value = row_of(indices, start, p), data[unsigned(p)]
            product, product_error = two_product(value, high[r])
            total, sum_error = two_sum(total, product)
            lost += product_error + sum_error + value * low[r]
        out[k] = total + lost
