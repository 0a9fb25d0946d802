"""Files that hold a matrix. Its labels are a second array, some of its columns, or another file."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..arrays.matrix import checked_matrix, densified, from_arrays, shaped_labels
from ..arrays.vectors import checked_names, group_labels, sample_weights
from ..errors import ContentError, blamed_on
from ..options import File
from ..records import Array, Data, Matrix
from .formats import binary_format, seekable
from .lists import read_labels
from .market import is_market, read_market
from .mat import opened_mat
from .npz import numpy_faults, opened_npz, sparse_matrix
from .text import read_head
from .typed import TypedTable, from_typed, with_labels
from .variables import LABEL_VARIABLES, Variables

_WEIGHT_NAMES = ("sample_weights", "sample_weight", "weights")


def read_npz(path: Path, options: File, cache: Path) -> Data:
    with opened_npz(path) as file:
        is_sparse = {"format", "shape"} <= file.shapes.keys() and not options.matrix_variable
        if is_sparse:
            A = sparse_matrix(file.arrays)
        else:
            A = file.arrays[file.matrix_name(options.matrix_variable)]
        name = _label_name(file, options, None if is_sparse else 1)
        data = labelled(A, file.arrays[name] if name else None, options, cache)
        return _with_extras(data, file.arrays)


def read_mat(path: Path, options: File, cache: Path) -> Data:
    with opened_mat(path) as file:
        matrix_name = file.matrix_name(options.matrix_variable)
        A, b, note = file.arrays[matrix_name], None, f"the matrix is {matrix_name}"
        if name := _label_name(file, options, 1):
            if name == matrix_name:
                raise ContentError(f"{name} cannot be both the matrix and the labels")
            b = densified(file.arrays[name])
            note += f", and the labels are {name}"
            b = b.ravel() if b.size in b.shape else b
            # MATLAB's users often keep an example in each column. But a vector of another name
            # that fits the columns is more likely a solution than the labels.
            is_sure = options.label_variable or name.rpartition(".")[2].lower() in LABEL_VARIABLES
            if is_sure and A.ndim == 2 and A.shape[0] not in b.shape and A.shape[1] in b.shape:
                A, note = A.T, f"{note}. It has a column for each label, so it is transposed"
            b = b if b.shape[:1] == A.shape[:1] else b.T
        data = _with_extras(labelled(A, b, options, cache), file.arrays)
    return data.described(notes=(note, *data.about.notes))


def _label_name(file: Variables, options: File, ndim: int | None) -> str | None:
    if options.labels or options.label_column is not None:
        return None
    return file.label_name(options.label_variable, ndim)


def labelled(A: Matrix, b: Array | None, options: File, cache: Path) -> Data:
    """`b` is None unless the matrix's own file holds it."""
    by_columns = (options.label_column, options.ignore_columns, options.categorical)
    is_table = any(option is not None for option in (*by_columns, options.weight_column))
    if options.labels and A.ndim == 2:
        b = _labels_in(Path(options.labels), A.shape[0], options, cache)
    elif b is None and options.label_column is None:
        raise ContentError(
            "it holds only a matrix. dataset.labels names a file of labels (dataset.test_labels "
            "for a test file), or dataset.label_column takes them from a column"
        )
    if b is None:
        return from_typed(TypedTable(checked_matrix(A)), options)
    if is_table:
        table = TypedTable(checked_matrix(A))
        data = with_labels(table, shaped_labels(b, table.values), options)
    else:
        data = from_arrays(A, b, options.allows_missing)
    return data.described(has_labels_apart=bool(options.labels))


def _labels_in(path: Path, n_rows: int, options: File, cache: Path) -> Array:
    with blamed_on(path, cache):
        if binary_format(path) in ("npy", "zip"):
            with seekable(path, cache) as plain:
                return np.asarray(read_labels(plain, n_rows, options.allows_missing))
        if binary_format(path) is None and is_market(read_head(path)):
            labels = read_market(path, cache)
            return np.asarray(densified(labels))
        return np.asarray(read_labels(path, n_rows, options.allows_missing))


def _with_extras(data: Data, arrays: Mapping[str, Array]) -> Data:
    """Arrays of these names may mean something else, so a fault in them spoils only their use."""
    n_rows, n_features = data.A.shape
    named = {name.lower(): name for name in arrays}
    if (name := named.get("groups")) and not data.about.categorical:
        try:
            with numpy_faults():
                data = data._replace(groups=group_labels(arrays[name], n_features))
        except ContentError as error:
            data = data.described(groups_fault=f"in its array {name}, {error}")
    name = next((named[name] for name in _WEIGHT_NAMES if name in named), None)
    if name and data.weights is None:
        try:
            with numpy_faults():
                data = data._replace(weights=sample_weights(arrays[name], n_rows))
        except ContentError as error:
            data = data.described(weights_fault=f"in its array {name}, {error}")
    owners = {"feature_names": (n_features, "columns"), "output_names": (data.b[0].size, "outputs")}
    for key in (key for key in owners if key in named):
        try:
            with numpy_faults():
                data = data.described(**{key: checked_names(arrays[named[key]], *owners[key])})
        except ContentError as error:
            note = f"its array {named[key]} is left out: {error}"
            data = data.noted(note)
    return data
