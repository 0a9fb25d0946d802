"""A copy of some sparse columns, stored by rows, and the products of each row with itself."""

from typing import NamedTuple

import numpy as np

from ..matrix.sparse import Sparse
from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import inlined, kernel

_ONE, _TWO, _THREE, _FOUR = (unsigned(n) for n in (1, 2, 3, 4))
MOST_VARIABLES = 2**16


class Rows(NamedTuple):
    """Row r is at starts[r]:ends[r]. There is room after it for the rest of the matrix's row."""

    starts: Integers
    ends: Integers
    variables: Integers  # the columns, numbered in the order in which they came
    values: Floats  # empty if all are 1


def empty_rows(A: Sparse, n_rows: int) -> Rows:
    lengths, room = np.zeros(n_rows, A.indices.dtype), int(A.indptr[-1])
    _count_by_row(A.indices[:room], lengths)
    starts = lengths.cumsum(dtype=lengths.dtype) - lengths
    values = np.empty(0 if _are_ones(A.data) else room)
    return Rows(starts, starts.copy(), np.empty(room, np.uint16), values)


def _are_ones(values: Floats) -> bool:
    return bool((values[:64] == 1.0).all() and (values == 1.0).all())


@kernel
def append_columns(A: Sparse, columns: Integers, first_variable: int, rows: Rows) -> None:
    for j in range(len(columns)):
        start, stop = A.span(columns[j])
        for p in range(start, stop):
            end = rows.ends[A.indices[p]]
            rows.variables[end], rows.ends[A.indices[p]] = first_variable + j, end + _ONE
            if len(rows.values):
                rows.values[end] = A.data[p]


@kernel
def _count_by_row(indices: Integers, lengths: Integers) -> None:
    for p in range(len(indices)):
        lengths[indices[p]] += _ONE


@kernel
def add_row_products(rows: Rows, firsts: Integers, weights: Floats, G: Floats, sums: Floats) -> int:
    """Add to G's lower triangle the weighted products of each entry from `firsts` on with those
    before it in its row, and to `sums` the weighted entry. Returns the number of products.

    What is above the diagonal is spoilt.
    """
    count = 0
    for r in range(len(weights)):
        start, first, end = unsigned(rows.starts[r]), unsigned(firsts[r]), unsigned(rows.ends[r])
        if weights[r] != 0.0 and first < end:
            if len(rows.values):
                _add_row(rows.variables, rows.values, start, first, end, weights[r], G, sums)
            else:
                _add_row(rows.variables, None, start, first, end, weights[r], G, sums)
            count += int(end - first) * int(first + end - start - start + _ONE) // 2
    return count


@inlined
def _add_row(
    variables: Integers,
    values: Floats | None,
    start: int,
    first: int,
    end: int,
    weight: float,
    G: Floats,
    sums: Floats,
) -> None:
    """Four entries share one inner loop, since the end of each loop is a mispredicted branch."""
    for p in range(first, end):
        sums[variables[p]] += weight * _value(values, p)
    ragged = first + ((end - first) & _THREE)
    for p in range(first, ragged):
        row, scale = G[variables[p]], weight * _value(values, p)
        for q in range(start, p + _ONE):
            row[variables[q]] += scale * _value(values, q)
    p = ragged
    while p < end:
        row0, scale0 = G[variables[p]], weight * _value(values, p)
        row1, scale1 = G[variables[p + _ONE]], weight * _value(values, p + _ONE)
        row2, scale2 = G[variables[p + _TWO]], weight * _value(values, p + _TWO)
        row3, scale3 = G[variables[p + _THREE]], weight * _value(values, p + _THREE)
        p += _FOUR
        for q in range(start, p):
            k, value = variables[q], _value(values, q)
            row0[k] += scale0 * value
            row1[k] += scale1 * value
            row2[k] += scale2 * value
            row3[k] += scale3 * value


@inlined
def _value(values: Floats | None, p: int) -> float:
    if values is None:
        return 1.0
    return float(values[p])
