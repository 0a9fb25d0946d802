"""All monomials of a matrix's columns up to a degree: by degree, and then in the columns' order."""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement, groupby

import numpy as np
from scipy import sparse

from ..errors import ContentError
from ..limits import MAX_FEATURES, check_memory
from ..records import Data, Matrix
from .matrix import canonical, densified, is_dense

_COPIES = 3  # held at once, while it is built and scaled


def with_monomials(data: Data, degree: int) -> Data:
    """The constant comes first. Monomials that draw on the same groups form a group."""
    n_columns, names, groups = data.A.shape[1], data.about.feature_names, data.groups
    A = monomials(data.A, degree)
    if names:
        names = tuple(_name(factors, names) for factors in _factors(n_columns, degree))
    if groups is not None:
        of_column = groups.tolist()
        numbers: dict[frozenset[int], int] = {}
        sources = (frozenset(of_column[j] for j in some) for some in _factors(n_columns, degree))
        groups = np.array([numbers.setdefault(key, len(numbers)) for key in sources], np.int64)
    return data._replace(A=A, groups=groups).described(feature_names=names, first_index=None)


def monomials(A: Matrix, degree: int) -> Matrix:
    n_rows, width = A.shape[0], math.comb(A.shape[1] + degree, degree)
    cause = f"dataset.degree={degree} on {A.shape[1]:,} features"
    if width > MAX_FEATURES:
        raise ContentError(f"{cause} gives more columns than the limit of {MAX_FEATURES:,}")
    nnz = n_rows * width
    if sparse.issparse(A):
        rows_by_length = np.bincount(np.bincount(A.indices, minlength=n_rows)).tolist()
        nnz = sum(n * math.comb(k + degree, degree) for k, n in enumerate(rows_by_length) if n)
    dense = is_dense((n_rows, width), nnz)
    try:
        check_memory(_COPIES * (8 * n_rows * width if dense else 12 * nnz + 4 * width))
    except ContentError as error:
        raise ContentError(f"{cause} gives {width:,} columns: {error}") from None
    with np.errstate(over="ignore", invalid="ignore"):
        result = _dense(densified(A), degree, width) if dense else _sparse(A, degree)
    values = result if dense else result.data
    if not np.isfinite([values.min(), values.max()]).all():
        raise ContentError(f"{cause} gives values too large for a float; choose a lower degree")
    return result


def _dense(A: Matrix, degree: int, width: int) -> Matrix:
    result, end = np.ones((len(A), width), order="F"), 1
    # Of the latest degree's monomials, those from starts[j] on have no factor before column j.
    starts = [0] * A.shape[1]
    for _ in range(degree):
        stop = end
        for j, start in enumerate(starts):
            starts[j], end = end, end + stop - start
            np.multiply(result[:, start:stop], A[:, j, None], out=result[:, starts[j] : end])
    return result


def _sparse(A: Matrix, degree: int) -> Matrix:
    n_rows = A.shape[0]
    parts, starts = [sparse.csc_array(np.ones((n_rows, 1))), A], list(range(A.shape[1]))
    for _ in range(degree - 1):
        latest, pieces, end = parts[-1].tocsr(), [], 0
        for j, start in enumerate(starts):
            entries = slice(A.indptr[j], A.indptr[j + 1])
            rows = A.indices[entries]
            piece = latest[rows][:, start:].tocsc()
            arrays = piece.data * A.data[entries][piece.indices], rows[piece.indices], piece.indptr
            pieces.append(sparse.csc_array(arrays, shape=(n_rows, piece.shape[1])))
            starts[j], end = end, end + piece.shape[1]
        parts.append(sparse.hstack(pieces, format="csc"))
    return canonical(sparse.hstack(parts, format="csc"))


def _factors(n_columns: int, degree: int) -> Iterator[tuple[int, ...]]:
    for count in range(degree + 1):
        yield from combinations_with_replacement(range(n_columns), count)


def _name(factors: tuple[int, ...], names: tuple[str, ...]) -> str:
    powers = [(names[j], len(list(same))) for j, same in groupby(factors)]
    return "*".join(name if power == 1 else f"{name}^{power}" for name, power in powers) or "1"
