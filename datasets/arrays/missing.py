"""Missing values. Until `dataset.missing` has dealt with them they are stored as NaN."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..errors import ContentError, listed
from ..records import Array, Data, Matrix, Vector
from .holdout import rows_of
from .labels import class_codes, label_name
from .matrix import canonical


def _incomplete_rows(values: Matrix) -> NDArray[np.bool_]:
    if not sparse.issparse(values):
        return np.asarray(np.isnan(values).reshape(len(values), -1).any(axis=1))
    found = np.zeros(values.shape[0], dtype=bool)
    found[values.indices[np.isnan(values.data)]] = True
    return found


def usable_rows(data: Data, missing: str) -> tuple[Data, NDArray[np.bool_]]:
    """The rows that stay, and which they are. A label or a weight is never filled in."""
    dropped = _incomplete_rows(data.b)
    if data.weights is not None:
        dropped |= _incomplete_rows(data.weights)
    lack = "no label" if data.weights is None else "no label or no weight"
    if missing == "drop":
        dropped, lack = dropped | _incomplete_rows(data.A), "a missing value"
    if dropped.all():
        raise ContentError(f"every row has {lack}, so none is left{_emptiest(data, missing)}")
    if not dropped.any():
        return data, ~dropped
    note = f"{dropped.sum():,} of {len(dropped):,} rows have {lack}, and are dropped"
    rest = _without_lost_classes(rows_of(data, ~dropped))
    return rest.noted(note), ~dropped


def _emptiest(data: Data, missing: str) -> str:
    """Advice that names the feature with the most missing values."""
    counts = {j: int(np.isnan(values).sum()) for j, values in _incomplete_columns(data.A)}
    if missing != "drop" or not counts:
        return ""
    worst = max(counts, key=counts.__getitem__)
    return (
        f". The feature {_names(data, [worst])} lacks {counts[worst]:,} values: leave it out, "
        "or set dataset.missing=mean"
    )


def _without_lost_classes(data: Data) -> Data:
    if not data.about.classes:
        return data
    values, ranks = np.unique(data.b, return_inverse=True)
    classes = tuple(label_name(value, data.about.classes) for value in values)
    codes = np.array(list(class_codes(classes).values()))
    return data._replace(b=codes[ranks].reshape(data.b.shape)).described(classes=classes)


def with_means(training: Data, test: Data | None) -> tuple[Data, Data | None]:
    """Fill each missing value, in both sets, with its column's mean over the training rows."""
    parts = [training.A, test.A] if test else [training.A]
    columns = sorted({j for A in parts for j, _ in _incomplete_columns(A)})
    if not columns:
        return training, test
    means = {j: _mean(_entries(training.A, j), training.A.shape[0]) for j in columns}
    notes = [f"gaps are filled with the training rows' mean in {_names(training, columns)}"]
    if unknown := [j for j, mean in means.items() if mean is None]:
        notes.append(f"no training row has a value in {_names(training, unknown)}, so gaps are 0")
    training = training._replace(A=_filled(training.A, means))
    test = test and test._replace(A=_filled(test.A, means))
    return training.noted(*notes), test


def _mean(entries: Vector, n_rows: int) -> float | None:
    """A column's mean over the known values, or None if it has none.

    A sparse column's zeros count, and `fsum` gives the same bits on every machine.
    """
    known = entries[~np.isnan(entries)]
    count = n_rows - (len(entries) - len(known))
    if not count:
        return None
    if len(known) == count and known.min() == known.max():
        return float(known[0])  # rounding must not make a constant column vary
    return math.fsum(known / count)


def _filled(A: Matrix, means: dict[int, float | None]) -> Matrix:
    A = A.copy() if sparse.issparse(A) else np.array(A, order="F")
    for j, mean in means.items():
        entries = _entries(A, j)
        entries[np.isnan(entries)] = mean or 0.0
    return canonical(A)


def _incomplete_columns(A: Matrix) -> Iterator[tuple[int, Array]]:
    if sparse.issparse(A):
        places = np.flatnonzero(np.isnan(A.data))
        columns = np.unique(np.searchsorted(A.indptr, places, side="right") - 1)
    else:
        columns = np.flatnonzero(np.isnan(A).any(axis=0))
    return ((j, _entries(A, j)) for j in columns.tolist())


def _entries(A: Matrix, j: int) -> Array:
    """A view of the column's stored values."""
    entries: Array = A.data[A.indptr[j] : A.indptr[j + 1]] if sparse.issparse(A) else A[:, j]
    return entries


def _names(data: Data, columns: list[int]) -> str:
    names = data.about.feature_names
    return listed([names[j] if names else f"x{j}" for j in columns[:11]])
