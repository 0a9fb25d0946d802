"""Scaling the columns or rows of a stored matrix, by factors learnt from its training rows."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..records import Array, Matrix, Vector
from .matrix import canonical, check_room

CHUNK_ENTRIES = 2**20
_ROUNDING = 32 * float(np.finfo(float).eps)  # of its mean: a column that varies less is constant
_OFF_CENTRE = 10.0  # standard deviations


def normalised(matrices: Sequence[Matrix], how: str) -> list[Matrix]:
    """Scale to unit 2-norm `columns` or `rows`, or each column by its `max_abs`.

    The columns' factors come from the first matrix, which holds the training rows.
    """
    if how == "rows" and len(matrices) > 1:
        return [normalised([A], how)[0] for A in matrices]
    copies = [_Entries(A, by_row=how == "rows") for A in matrices]
    # Dividing by the largest entry comes first in any case, so that no square overflows.
    _divide(copies, copies[0].largest())
    if how != "max_abs":
        _divide(copies, np.sqrt(copies[0].sums(lambda values, _: values * values)))
    return [entries.matrix() for entries in copies]


def standardised(matrices: Sequence[Matrix], centred: NDArray[np.bool_]) -> list[Matrix]:
    """Each column over its deviation in the first matrix, less its mean there if `centred`."""
    mean, deviation = _moments(matrices[0])
    is_constant = deviation <= _ROUNDING * np.abs(mean)
    copies = [_Entries(_shifted(A, np.where(centred, mean, 0.0))) for A in matrices]
    _divide(copies, np.where(is_constant, 0.0, deviation))
    first, *others = (entries.matrix() for entries in copies)
    if (is_noise := is_constant & centred).any():  # all that centring has left of those
        kept = first * ~is_noise if sparse.issparse(first) else np.where(is_noise, 0.0, first)
        first = canonical(kept)
    return [first, *others]


def farthest_from_centre(A: Matrix) -> tuple[int, float, float] | None:
    """The column with the largest |mean| / deviation, and those two; None if none is large."""
    n_rows, found = A.shape[0], []
    # With over 1% of zeros, a column's mean cannot be ten deviations from 0.
    full = np.diff(A.indptr) >= 0.99 * n_rows if sparse.issparse(A) else np.ones(A.shape[1], bool)
    columns, width = np.flatnonzero(full), max(CHUNK_ENTRIES // n_rows, 1)
    for some in np.split(columns, range(width, len(columns), width)):
        part = A[:, some].toarray() if sparse.issparse(A) else A[:, some]
        with np.errstate(all="ignore"):
            mean = part.mean(axis=0)
            deviation = (part - mean).std(axis=0)
            ratios = np.abs(mean) / deviation
        far = np.flatnonzero((ratios > _OFF_CENTRE) & (ratios < 1 / _ROUNDING))
        found += [(ratios[k], int(some[k]), float(mean[k]), float(deviation[k])) for k in far]
    return max(found)[1:] if found else None


def _moments(A: Matrix) -> tuple[Vector, Vector]:
    """Each column's mean and standard deviation, also where its offset dwarfs its spread."""
    entries, n_rows = _Entries(A), A.shape[0]
    unit = np.ldexp(0.5, np.frexp(entries.largest())[1])  # a power of two divides exactly
    _divide([entries], unit)
    zeros = n_rows - np.diff(A.indptr) if sparse.issparse(A) else 0
    rough = entries.sums(lambda values, _: values) / n_rows
    mean = rough + (entries.sums(lambda values, j: values - rough[j]) - zeros * rough) / n_rows
    squares = entries.sums(lambda values, j: (values - mean[j]) ** 2) + zeros * mean**2
    return unit * mean, unit * np.sqrt(squares / n_rows)


def _shifted(A: Matrix, shift: Vector) -> Matrix:
    if not shift.any():
        return A
    if not sparse.issparse(A):
        return A - shift
    check_room(A.shape, A.nnz + A.shape[0] * int(np.count_nonzero(shift)), dense=False)
    ones = sparse.csc_array(np.ones((A.shape[0], 1)))
    return canonical(A - ones @ sparse.csc_array(shift[None, :]))


class _Entries:
    """A copy of a matrix's stored values, each of which belongs to its column or to its row."""

    def __init__(self, A: Matrix, by_row: bool = False) -> None:
        self._A, self._by_row = A, by_row
        self._values: Vector = A.data.copy() if sparse.issparse(A) else A.flatten(order="F")
        self._n_owners = A.shape[0 if by_row else 1]

    def largest(self) -> Vector:
        result = np.zeros(self._n_owners)
        for values, owners in self.chunks():
            np.maximum.at(result, owners, np.abs(values))
        return result

    def sums(self, term: Callable[[Vector, Array], Vector]) -> Vector:
        """In a fixed order and without BLAS, so that the digest is the same on every machine."""
        result = np.zeros(self._n_owners)
        for values, owners in self.chunks():
            np.add.at(result, owners, term(values, owners))
        return result

    def chunks(self) -> Iterator[tuple[Vector, Array]]:
        """Views of the values, with the owner of each. Chunks keep the temporaries small."""
        A = self._A
        for start in range(0, len(self._values), CHUNK_ENTRIES):
            chunk = self._values[start : start + CHUNK_ENTRIES]
            positions = np.arange(start, start + len(chunk))
            if not sparse.issparse(A):
                yield chunk, positions % A.shape[0] if self._by_row else positions // A.shape[0]
            elif self._by_row:
                yield chunk, A.indices[positions]
            else:
                yield chunk, np.searchsorted(A.indptr, positions, side="right") - 1

    def matrix(self) -> Matrix:
        A = self._A
        if sparse.issparse(A):
            return sparse.csc_array((self._values, A.indices, A.indptr), shape=A.shape)
        return self._values.reshape(A.shape, order="F")


def _divide(copies: Sequence[_Entries], divisors: Vector) -> None:
    """A divisor of 0, which an empty or constant column has, changes nothing."""
    divisors = np.where(divisors > 0, divisors, 1.0)
    for entries in copies:
        for values, owners in entries.chunks():
            values /= divisors[owners]
