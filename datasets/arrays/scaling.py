"""Scaling the columns or rows of a stored matrix. Empty ones stay empty."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..records import Matrix, Vector

CHUNK_ENTRIES = 2**20


def scaled(A: Matrix, how: str) -> Matrix:
    """A with unit 2-norm `columns` or `rows`, or with each column over its `max_abs`."""
    by_row = how == "rows"
    values = A.data.copy() if sparse.issparse(A) else A.flatten(order="F")
    # Dividing by the largest entry comes first in any case, so that no square overflows.
    largest = np.zeros(A.shape[0 if by_row else 1])
    for chunk, owners in _chunks(A, values, by_row):
        np.maximum.at(largest, owners, np.abs(chunk))
    _divide(A, values, by_row, largest)
    if how != "max_abs":
        squares = np.zeros_like(largest)
        for chunk, owners in _chunks(A, values, by_row):
            np.add.at(squares, owners, chunk * chunk)
        _divide(A, values, by_row, np.sqrt(squares))
    if sparse.issparse(A):
        return sparse.csc_array((values, A.indices, A.indptr), shape=A.shape)
    return values.reshape(A.shape, order="F")


def _divide(A: Matrix, values: Vector, by_row: bool, divisors: Vector) -> None:
    divisors = np.where(divisors > 0, divisors, 1.0)
    for chunk, owners in _chunks(A, values, by_row):
        chunk /= divisors[owners]


def _chunks(A: Matrix, values: Vector, by_row: bool) -> Iterator[tuple[Vector, NDArray[Any]]]:
    """Views of the values, with the row or column of each. Chunks keep the temporaries small."""
    for start in range(0, len(values), CHUNK_ENTRIES):
        chunk = values[start : start + CHUNK_ENTRIES]
        positions = np.arange(start, start + len(chunk))
        if not sparse.issparse(A):
            yield chunk, positions % A.shape[0] if by_row else positions // A.shape[0]
        elif by_row:
            yield chunk, A.indices[positions]
        else:
            yield chunk, np.searchsorted(A.indptr, positions, side="right") - 1
