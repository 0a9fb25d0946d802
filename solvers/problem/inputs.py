"""Checks a caller's arrays, and brings them into the form that the kernels need."""

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ...finite import all_finite
from ..numerics.arrays import DataMatrix, Floats, Integers


def as_vector(name: str, values: ArrayLike, length: int) -> Floats:
    """Kernels do not check lengths, so this does."""
    vector = np.ascontiguousarray(values, dtype=np.float64)
    if vector.shape != (length,):
        raise ValueError(f"{name} must have shape ({length},); got {vector.shape}")
    return vector if vector.flags.writeable else vector.copy()


def as_weights(name: str, values: ArrayLike, count: int, each: str) -> Floats:
    weights = np.asarray(values)
    if weights.dtype.kind not in "biuf" or weights.shape != (count,):
        got = repr(values) if weights.ndim == 0 else f"{weights.dtype} of shape {weights.shape}"
        raise ValueError(f"{name} must have a number for each of the {count} {each}; got {got}")
    if not (valid := np.isfinite(weights) & (weights >= 0)).all():
        where = int(valid.argmin())
        raise ValueError(f"{name} must be finite, 0 or more; at {where} it is {weights[where]}")
    return np.ascontiguousarray(weights, dtype=np.float64)


def block_numbers(groups: ArrayLike) -> Integers:
    """Each column's block, counted in order of first appearance."""
    labels = np.asarray(groups)
    if labels.ndim != 1 or (labels != labels).any():
        raise ValueError("groups must be a list with a label for each column, and no NaN")
    _, firsts, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[inverse]


def column_order(groups: ArrayLike) -> Integers:
    """The columns of the first block, then of the second, and so on."""
    return np.argsort(block_numbers(groups), kind="stable")


def arrange(A: DataMatrix, order: Integers | None, ones: bool) -> DataMatrix:
    """A[:, order], followed by a column of ones if asked."""
    if order is not None:
        A = A[:, order]
    if ones and scipy.sparse.issparse(A):
        A = scipy.sparse.hstack([A, scipy.sparse.csc_array(np.ones((A.shape[0], 1)))], "csc")
    elif ones:
        A = np.vstack([A.T, np.ones(len(A))]).T
    return as_columns(A)


def as_columns(A: DataMatrix) -> DataMatrix:
    """A float64 `csc_array` or Fortran-ordered array, without a copy if it is one."""
    sparse = scipy.sparse.issparse(A)
    if not sparse:
        A = np.asarray(A)
    if A.ndim != 2 or 0 in A.shape:
        raise ValueError(
            f"A must be a matrix with at least one row and column; got shape {A.shape}"
        )
    if A.dtype.kind not in "biufO":
        raise ValueError(f"A must hold real numbers; got {A.dtype}")
    try:
        A = _as_csc(A) if sparse else np.asfortranarray(A, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"A is not a valid matrix of real numbers: {error}") from error
    values = A.data if sparse else A
    if not all_finite(values):
        raise ValueError("A holds NaN or infinity")
    return A


def _as_csc(A: DataMatrix) -> DataMatrix:
    if not isinstance(A, scipy.sparse.csc_array) or A.dtype != np.float64:
        A = scipy.sparse.csc_array(A, dtype=np.float64)
    if A.nnz and not 0 <= A.indices.min() <= A.indices.max() < A.shape[0]:
        raise ValueError("a row index is out of range")
    if (A.indptr[1:] < A.indptr[:-1]).any():
        raise ValueError("its column pointers decrease")
    contiguous = all(part.flags.c_contiguous for part in (A.data, A.indices, A.indptr))
    if not (contiguous and A.has_canonical_format):
        A = A.copy()
        A.sum_duplicates()
    return A
