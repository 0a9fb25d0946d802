"""The stored form of a matrix, and conversion to it from whatever a user holds."""

import numpy as np
from scipy import sparse

from ...finite import all_finite
from ..errors import ON_MISSING, ContentError
from ..limits import check_outputs, check_size
from ..records import Array, Data, Description, Matrix
from .indexes import by_row
from .labels import encode_labels, faults
from .outputs import check_not_ragged

LARGEST_INT32 = 2**31 - 1


def index_type(nnz: int) -> type[np.int32] | type[np.int64]:
    return np.int32 if nnz <= LARGEST_INT32 else np.int64


def is_dense(shape: tuple[int, int], nnz: int) -> bool:
    """Whether a full array (8 bytes a cell) is no larger than a sparse one (12 a nonzero)."""
    return 3 * nnz >= 2 * shape[0] * shape[1]


def check_room(shape: tuple[int, int], nnz: int, dense: bool) -> None:
    per_nonzero = 8 + np.dtype(index_type(nnz)).itemsize
    check_size(*shape, 8 * shape[0] * shape[1] if dense else per_nonzero * nnz)


def from_arrays(A: object, b: object, allow_missing: bool = False) -> Data:
    """Check a user's matrix and labels, and convert them without changing the originals."""
    data = as_data(A, b, allow_missing)
    if not sparse.issparse(data.A):
        return data
    matrix = canonical(sparse.csc_array(data.A, copy=True))
    if is_dense(matrix.shape, matrix.nnz):
        matrix = matrix.toarray(order="F")
    return data._replace(A=matrix)


def as_data(A: object, b: object, allow_missing: bool = False) -> Data:
    """Like `from_arrays`, but the matrix stays sparse or dense, and may not be a copy."""
    matrix = checked_matrix(A)
    labels = shaped_labels(by_row(b, A, "the labels"), matrix)
    if fault := first_fault(matrix, allow_missing):
        row, column, value = fault
        advice = f". In a sweep, {ON_MISSING}" * bool(np.isnan(value))
        raise ContentError(f"entry [{row}, {column}] is {value}; values must be finite{advice}")
    values, classes = encode_labels(labels, allow_missing)
    outputs = column_names_of(b) if values.ndim > 1 else ()
    about = Description(classes, feature_names=column_names_of(A), output_names=outputs)
    return Data(matrix, values, about)


def column_names_of(A: object) -> tuple[str, ...]:
    """The names of a data frame's columns; empty for anything else."""
    return tuple(map(str, getattr(A, "columns", ())))


def checked_matrix(A: object) -> Matrix:
    """A as float64 columns, without a copy if it is that already."""
    matrix: Matrix = A if sparse.issparse(A) else as_array(A, "the matrix")
    if matrix.ndim != 2:
        raise ContentError(f"the matrix must have two dimensions, but has shape {matrix.shape}")
    if matrix.dtype.kind not in "biufO":
        raise ContentError(f"the matrix must hold real numbers, but holds {matrix.dtype}")
    check_room(matrix.shape, matrix.size, dense=not sparse.issparse(matrix))
    if matrix.dtype == object and hasattr(A, "isna"):  # pandas' NA does not become NaN by itself
        matrix = np.where(A.isna(), np.nan, matrix)
    try:
        return _as_csc(matrix) if sparse.issparse(A) else np.asfortranarray(matrix, np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ContentError(f"the matrix must hold real numbers: {error}") from None


def shaped_labels(b: object, matrix: Matrix) -> Array:
    """b as an array with a label, or a row of them, for each row of the matrix."""
    check_not_ragged(b)
    labels = as_array(densified(b), "the labels")
    if labels.ndim == 2 and 1 in labels.shape and labels.size == matrix.shape[0]:
        labels = labels.ravel()
    if labels.shape[:1] != matrix.shape[:1] or labels.ndim > 2 or 0 in labels.shape[1:]:
        raise ContentError(
            f"each of the {matrix.shape[0]:,} rows needs one label, or one for each output, "
            f"but the labels have shape {labels.shape}"
        )
    if labels.ndim == 2:
        check_outputs(matrix.shape[0], matrix.shape[1], labels.shape[1])
    return labels


def as_array(values: object, what: str) -> Array:
    # NumPy drops a mask silently, also from masked rows in a list.
    parts = values if isinstance(values, list | tuple) else [values]
    if any(isinstance(part, np.ma.MaskedArray) and np.any(part.mask) for part in parts):
        raise ContentError(f"there are masked values in {what}")
    try:
        return np.asarray(values)
    except ValueError as error:
        raise ContentError(f"cannot make an array of {what}: {error}") from None


def _as_csc(A: Matrix) -> Matrix:
    if A.format in ("csr", "csc"):  # SciPy's conversions trust the indices
        length = A.shape[A.format == "csr"]
        if A.nnz and not 0 <= A.indices.min() <= A.indices.max() < length:
            raise ValueError("an index is out of range")
        if (A.indptr[1:] < A.indptr[:-1]).any():
            raise ValueError("its indptr decreases")
    A = sparse.csc_array(A.astype(np.float64, copy=False))
    if not A.has_canonical_format:
        A = A.copy()
        A.sum_duplicates()
    return A


def canonical(A: Matrix) -> Matrix:
    """The matrix in the cache's form: Fortran order, or tidy CSC. It may change A in place."""
    if not sparse.issparse(A):
        return np.asfortranarray(A)
    A = sparse.csc_array(A)
    A.sum_duplicates()
    A.eliminate_zeros()
    A.indices = A.indices.astype(index_type(A.nnz), copy=False)
    A.indptr = A.indptr.astype(index_type(A.nnz), copy=False)
    return A


def densified(A: Matrix) -> Matrix:
    if not sparse.issparse(A):
        return A
    check_room(A.shape, A.nnz, dense=True)
    return A.toarray(order="F")


def first_fault(A: Matrix, allow_missing: bool) -> tuple[int, int, float] | None:
    """The row, column and value of an entry that is not finite."""
    values = A.data if sparse.issparse(A) else A.ravel(order="F")
    if all_finite(values) or not (wrong := faults(values, allow_missing)).any():
        return None
    first = int(wrong.argmax())
    if sparse.issparse(A):
        column, row = np.searchsorted(A.indptr, first, side="right") - 1, A.indices[first]
    else:
        column, row = divmod(first, A.shape[0])
    return int(row), int(column), float(values[first])
