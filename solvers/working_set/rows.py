"""A copy of some sparse columns, stored by rows."""

from typing import NamedTuple

import numpy as np

from ..matrix.sparse import Sparse
from ..numerics.arrays import Floats, Integers, unsigned
from ..numerics.jit import kernel


class Rows(NamedTuple):
    """Row r is at starts[r]:ends[r]. There is room after it for the rest of the matrix's row."""

    starts: Integers
    ends: Integers
    variables: Integers  # the columns, numbered in the order in which they came
    values: Floats


def row_lengths(A: Sparse, columns: Integers, n_rows: int) -> Integers:
    lengths = np.zeros(n_rows, np.uint64)
    _count_by_row(A, columns, lengths)
    return lengths


def empty_rows(A: Sparse, n_rows: int) -> Rows:
    lengths = row_lengths(A, np.arange(len(A.indptr) - 1), n_rows)
    starts, room = lengths.cumsum() - lengths, int(A.indptr[-1])
    return Rows(starts, starts.copy(), np.empty(room, np.uint32), np.empty(room))


@kernel
def append_columns(A: Sparse, columns: Integers, first_variable: int, rows: Rows) -> None:
    for j in range(len(columns)):
        start, stop = A.span(columns[j])
        for p in range(start, stop):
            r = A.indices[p]
            end = rows.ends[r]
            rows.variables[end], rows.values[end] = first_variable + j, A.data[p]
            rows.ends[r] = end + unsigned(1)


@kernel
def _count_by_row(A: Sparse, columns: Integers, lengths: Integers) -> None:
    for j in columns:
        start, stop = A.span(j)
        for p in range(start, stop):
            lengths[A.indices[p]] += unsigned(1)
