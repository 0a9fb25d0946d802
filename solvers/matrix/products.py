"""Products with the data: on some of its columns, or in twice the working precision.

A number in twice the precision is an unevaluated sum `high + low` (Ogita, Rump and Oishi).
Raw tables need that: with a column near 1e9, plain sums lose the digits of a certificate.
"""

from collections.abc import Callable

import numpy as np

from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.compensated import two_product, two_sum
from ..numerics.jit import kernel
from .columns import Matrix, as_flat_columns, multiply_transposed
from .dense import Dense
from .kronecker import Kronecker
from .sparse import row_of

_COPIED_AT_A_TIME = 2**17  # entries of dense features, for BLAS


def combine(A: Matrix, columns: Integers, steps: Floats, n_rows: int) -> Floats:
    """A[:, columns] @ steps."""
    out = np.zeros(n_rows)
    add_columns(A, columns, steps, out)
    return out


def correlate(A: Matrix, columns: Integers, v: Floats) -> Floats:
    """A[:, columns].T @ v."""
    out = np.empty(len(columns))
    if not isinstance(A, Kronecker):
        _dot_columns(A, columns, v, out)
    elif (table := A.as_table()) is None:
        _dot_listed(A, columns, v, out)
    else:
        features, places = features_of(columns, A.n_outputs)
        V = v[: table.shape[1] * A.n_outputs].reshape(-1, A.n_outputs)
        products = np.empty((len(features), A.n_outputs))
        for some in _batches(table, features):
            products[some] = table[features[some]] @ V
        out = products.ravel()[places]
    return out


def correlate_all(A: Matrix, v: Floats, out: Floats) -> None:
    """`multiply_transposed`, by BLAS where that is quicker."""
    if isinstance(A, Kronecker) and (table := A.as_table()) is not None:
        np.matmul(table, v.reshape(-1, A.n_outputs), out=out.reshape(-1, A.n_outputs))
    else:
        multiply_transposed(A, v, out)


def features_of(columns: Integers, n_outputs: int) -> tuple[Integers, Integers]:
    """The distinct features, rising, and the columns' numbers in a matrix of those alone."""
    features, outputs = np.divmod(columns, n_outputs)
    distinct, places = np.unique(features, return_inverse=True)
    return distinct, places * n_outputs + outputs


def _batches(table: Floats, features: Integers) -> list[slice]:
    size = max(_COPIED_AT_A_TIME // table.shape[1], 16)
    return [slice(first, first + size) for first in range(0, len(features), size)]


def squared_norms(A: Matrix, columns: Integers, weights: Floats | None) -> Floats:
    """The diagonal of A[:, columns].T @ diag(weights) @ A[:, columns]."""
    out = np.empty(len(columns))
    _square_columns(A, columns, np.empty(0) if weights is None else weights, out)
    return out


def absolute_correlations(A: Matrix, columns: Integers, v: Floats) -> Floats:
    """|A[:, columns]|.T @ |v|, to which the rounding error of `correlate` is proportional."""
    return _correlate_by_output(_weighted_sizes, A, columns, np.abs(v))


def count_entries(A: Matrix, columns: Integers) -> Integers:
    """With several outputs, a feature's entries are shared among its columns."""
    if isinstance(A, Kronecker):
        return -(-count_entries(A.A, columns // A.n_outputs) // A.n_outputs)
    if isinstance(A, Dense):
        return np.full(len(columns), A.columns.shape[1])
    return A.indptr[columns + 1] - A.indptr[columns]


def accurate_predictions(A: Matrix, x: Floats, n_rows: int) -> tuple[Floats, Floats]:
    """Ax, as high + low."""
    flat, K = by_output(A)
    high, low = np.zeros((2, K, n_rows // K))
    for k in range(K):
        _add_accurately(*flat, np.ascontiguousarray(x[k::K]), high[k], low[k])
    return two_sum(high.T.ravel(), low.T.ravel())


def accurate_correlations(A: Matrix, columns: Integers, high: Floats, low: Floats) -> Floats:
    """A[:, columns].T @ (high + low), rounded once."""
    return _correlate_by_output(_dot_accurately, A, columns, high, low)


def by_output(A: Matrix) -> tuple[tuple[Integers, Integers, Floats], int]:
    """The data as flat columns, and K. Output k of a vector v is v[k::K]."""
    return (A.A, A.n_outputs) if isinstance(A, Kronecker) else (as_flat_columns(A), 1)


def _correlate_by_output(
    correlate_one: Callable[..., None], A: Matrix, columns: Integers, *vectors: Floats
) -> Floats:
    (flat, K), out = by_output(A), np.empty(len(columns))
    if K == 1:
        correlate_one(*flat, columns, *vectors, out)
    for k in range(K if K > 1 else 0):
        own = np.flatnonzero(columns % K == k)
        found = np.empty(len(own))
        correlate_one(*flat, columns[own] // K, *(v[k::K].copy() for v in vectors), found)
        out[own] = found
    return out


def add_columns(A: Matrix, columns: Integers, steps: Floats, out: Floats) -> int:
    """out += A[:, columns] @ steps. Returns the number of entries read."""
    if not isinstance(A, Kronecker):
        return _add_columns(A, columns, steps, out)
    if (table := A.as_table()) is None:
        return _add_listed(A, columns, steps, out)
    features, places = features_of(columns[steps != 0.0], A.n_outputs)
    D, by_sample = np.zeros((len(features), A.n_outputs)), out.reshape(-1, A.n_outputs)
    D.ravel()[places] = steps[steps != 0.0]
    for some in _batches(table, features):
        by_sample += table[features[some]].T @ D[some]
    return len(features) * int(table.shape[1])


@kernel
def _add_listed(A: Kronecker, columns: Integers, steps: Floats, out: Floats) -> int:
    return A.add_listed(columns, steps, out)


@kernel
def _dot_listed(A: Kronecker, columns: Integers, v: Floats, out: Floats) -> None:
    A.dot_listed(columns, v, out)


@kernel
def _add_columns(A: Matrix, columns: Integers, steps: Floats, out: Floats) -> int:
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
