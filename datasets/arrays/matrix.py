"""The stored form of a matrix, and conversion to it from whatever a user holds."""

from typing import Any

import numpy as np
from scipy import sparse

from ..errors import ContentError
from ..limits import check_size
from ..records import Data, Matrix
from .labels import encode_labels

LARGEST_INT32 = 2**31 - 1


def index_type(nnz: int) -> type[np.signedinteger[Any]]:
    return np.int32 if nnz <= LARGEST_INT32 else np.int64


def is_dense(shape: tuple[int, int], nnz: int) -> bool:
    """Whether a full array (8 bytes a cell) is no larger than a sparse one (12 a nonzero)."""
    return 3 * nnz >= 2 * shape[0] * shape[1]


def check_room(shape: tuple[int, int], nnz: int, dense: bool) -> None:
    per_nonzero = 8 + np.dtype(index_type(nnz)).itemsize
    check_size(*shape, 8 * shape[0] * shape[1] if dense else per_nonzero * nnz)


def from_arrays(A: Any, b: Any) -> Data:
    """Check a user's matrix and labels, and convert them without changing the originals."""
    if not sparse.issparse(A):
        A = _as_array(A, "the matrix")
    b = _as_array(b, "the labels")
    if A.ndim != 2:
        raise ContentError(f"the matrix must have two dimensions, but has shape {A.shape}")
    if A.dtype.kind not in "biufO":
        raise ContentError(f"the matrix must hold real numbers, but holds {A.dtype}")
    if b.ndim == 2 and 1 in b.shape:
        b = b.ravel()
    if b.shape != A.shape[:1]:
        raise ContentError(
            f"each of the {A.shape[0]:,} rows needs one label, but the labels have shape {b.shape}"
        )
    A = _from_sparse(A) if sparse.issparse(A) else _from_dense(A)
    _check_finite(A)
    return Data(A, *encode_labels(b))


def _as_array(values: Any, what: str) -> Any:
    if np.ma.is_masked(values):
        raise ContentError(f"there are masked values in {what}")
    try:
        return np.asarray(values)
    except ValueError as error:
        raise ContentError(f"cannot make an array of {what}: {error}") from None


def _from_dense(A: Any) -> Matrix:
    check_room(A.shape, A.size, dense=True)
    try:
        return np.asfortranarray(A, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ContentError(f"the matrix must hold real numbers: {error}") from None


def _from_sparse(A: Any) -> Matrix:
    check_room(A.shape, A.nnz, dense=False)
    A = sparse.csc_array(A.astype(np.float64, copy=False), copy=True)
    A.sum_duplicates()
    A.eliminate_zeros()
    if is_dense(A.shape, A.nnz):
        return A.toarray(order="F")
    A.indices = A.indices.astype(index_type(A.nnz), copy=False)
    A.indptr = A.indptr.astype(index_type(A.nnz), copy=False)
    return A


def _check_finite(A: Matrix) -> None:
    values = A.data if sparse.issparse(A) else A.ravel(order="F")
    finite = np.isfinite(values)
    if finite.all():
        return
    first = int(finite.argmin())
    if sparse.issparse(A):
        column, row = np.searchsorted(A.indptr, first, side="right") - 1, A.indices[first]
    else:
        column, row = divmod(first, A.shape[0])
    raise ContentError(f"entry [{row}, {column}] is {values[first]}; values must be finite")
