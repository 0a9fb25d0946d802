"""Checks of the vectors that go with a matrix: groups, weights and feature names."""

from unicodedata import normalize

import numpy as np

from ..errors import ContentError
from ..records import Array, Integers, Vector
from .labels import faults, is_absent, number_name
from .matrix import as_array


def group_labels(values: object, n_features: int) -> Integers:
    """A label of any kind for each column, as 0, 1, 2, ... in order of first appearance."""
    labels = _vector(values, n_features, "group labels", "columns").tolist()
    numbers: dict[object, int] = {}
    for column, label in enumerate(labels):
        if is_absent(label):
            raise ContentError(f"group label [{column}] is {label!r}; every column needs a group")
        try:
            numbers.setdefault(label, len(numbers))
        except TypeError:
            raise ContentError(
                f"group label [{column}] is {label!r}, not a number or text"
            ) from None
    return np.array([numbers[label] for label in labels], dtype=np.int64)


def sample_weights(values: object, n_rows: int, allow_missing: bool = False) -> Vector:
    weights = _weights(values, n_rows, "rows", allow_missing)
    if not weights.any():
        raise ContentError("every weight is 0, which leaves no rows to fit")
    return weights


def penalty_weights(values: object, n_blocks: int) -> Vector:
    return _weights(values, n_blocks, "blocks")


def checked_names(values: object, count: int, owners: str = "columns") -> tuple[str, ...]:
    names = _vector(values, count, "names", owners).tolist()
    texts = (name.decode("utf-8", "replace") if isinstance(name, bytes) else name for name in names)
    return tuple(normalize("NFC", str(text)) for text in texts)


def _weights(values: object, count: int, owners: str, allow_missing: bool = False) -> Vector:
    given = _vector(values, count, "weights", owners)
    if given.dtype.kind not in "biufO":
        raise ContentError(f"weights must be real numbers, but are {given.dtype}")
    try:
        weights = given.astype(np.float64) + 0.0  # -0.0 is the weight 0
    except (TypeError, ValueError, OverflowError) as error:
        raise ContentError(f"weights must be real numbers: {error}") from None
    if (wrong := np.flatnonzero(faults(weights, allow_missing) | (weights < 0))).size:
        raise ContentError(
            f"weight [{wrong[0]}] is {number_name(weights[wrong[0]])}; "
            "weights must be finite and not negative"
        )
    return weights


def _vector(values: object, count: int, what: str, owners: str) -> Array:
    vector = as_array(values, f"the {what}")
    if vector.ndim == 2 and 1 in vector.shape:
        vector = vector.ravel()
    if vector.ndim != 1:
        raise ContentError(f"the {what} must be a vector, but have shape {vector.shape}")
    if len(vector) != count:
        raise wrong_length(len(vector), count, what, owners)
    return vector


def wrong_length(found: int, count: int, what: str, owners: str, hint: str = "") -> ContentError:
    return ContentError(f"there are {found:,} {what}, but {count:,} {owners} need one each{hint}")
