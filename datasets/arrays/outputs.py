"""Several outputs: a target with a column for each, or many classes that get one each."""

from collections.abc import Sequence, Sized

import numpy as np

from ..errors import ContentError, listed
from ..limits import check_outputs
from ..records import Array, Vector
from .labels import label_name

_FEW_CLASSES = 20  # so few are never taken for the values of a regression target
_REGRESSION = "If they are amounts, choose a regression loss such as loss=squared"


def check_not_ragged(b: object) -> None:
    """Refuse rows of labels with unequal lengths, of which NumPy would say nothing useful."""
    is_of_objects = getattr(b, "dtype", None) == np.dtype(object) and getattr(b, "ndim", 0) == 1
    if not (isinstance(b, list | tuple) or is_of_objects):
        return
    lengths = [_length(row) for row in b]  # type: ignore[attr-defined]
    if (row := next((i for i, n in enumerate(lengths) if n != lengths[0]), None)) is not None:
        raise ContentError(
            f"the labels are ragged: row 0 has {lengths[0]:,} and row {row} has {lengths[row]:,}. "
            "Every row needs one for each output"
        )


def _length(row: object) -> int:
    if isinstance(row, str | bytes) or not isinstance(row, Sized):
        return 1
    return len(row) if getattr(row, "shape", None) != () else 1


def classes_in(b: Vector, classes: Sequence[str], n_features: int) -> Vector:
    """The distinct labels, in order, if each can be a class with coefficients of its own."""
    if b.ndim > 1:
        raise ContentError(
            f"this loss needs one class for each row, but the labels have {b.shape[1]:,} columns. "
            "If they are indicators, give the number of each row's class, as by argmax(axis=1)"
        )
    values, sizes = np.unique(b, return_counts=True)
    names = [label_name(value, classes) for value in values[:11]]
    if len(values) == 1:
        raise ContentError(f"every row has the label {names[0]}, but this loss needs two or more")
    found = f"there are {len(values):,} different labels ({listed(names)})"
    try:
        check_outputs(len(b), n_features, len(values))
    except ContentError as error:
        raise ContentError(f"{found}, and {error}. {_REGRESSION}") from None
    singles = int((sizes == 1).sum())
    if len(values) > _FEW_CLASSES and (values % 1).any():
        raise ContentError(
            f"{found}, not all of them whole numbers, so they do not look like classes. "
            f"{_REGRESSION}; if they are classes, number them"
        )
    if len(values) > _FEW_CLASSES and 3 * singles > len(values):
        raise ContentError(
            f"{found}, and {singles:,} of them have only one row, so they do not look like "
            f"classes. {_REGRESSION}; if they are classes, merge or drop the rarest"
        )
    return values


def as_codes(b: Vector, values: Vector) -> Vector:
    """Each label's place among the classes."""
    codes: Array = np.searchsorted(values, b)
    return codes.astype(np.float64)


def check_known(test_b: Vector, values: Vector, classes: Sequence[str], remedy: str) -> None:
    """Refuse a class that only test rows have, since it would have no coefficients."""
    if (unknown := test_b[~np.isin(test_b, values)]).size:
        names = [label_name(value, classes) for value in np.unique(unknown)[:11]]
        raise ContentError(
            f"no training row has the label {listed(names)}, which is that of {unknown.size:,} of "
            f"the test rows. {remedy}"
        )
