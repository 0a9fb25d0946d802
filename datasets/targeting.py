"""From labels to the b that a loss takes, for the training rows and for the test rows.

A sweep and `harness.solve` both come through here, so that they accept and refuse the same input.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .arrays.holdout import divided, matched
from .arrays.labels import as_signs, check_counts, label_name, number_name
from .arrays.matrix import as_data
from .arrays.outputs import as_codes, check_known, classes_in
from .errors import ContentError, DataError, blamed_on, listed
from .records import Data, DataRef, Matrix, Vector
from .storage.cache import open_data

Many: TypeAlias = Literal["", "multiclass", "one_vs_rest"]


class Needs(NamedTuple):
    """What a problem asks of its labels: the last arguments of the functions here."""

    classification: bool  # -1 and +1
    counts: bool = False  # nothing negative
    many: Many = ""  # how it takes more than two classes, if it does; they become 0, 1, 2, ...


def checked_arrays(
    A: object, b: object, classification: bool, counts: bool = False, many: Many = ""
) -> tuple[Matrix, Vector]:
    """A caller's matrix and labels as a problem takes them. A stays sparse or dense."""
    data = as_data(A, b)
    if (values := _classes(data.b, data.about.classes, data.A.shape[1], many)) is not None:
        return data.A, as_codes(data.b, values)
    return data.A, _given_targets(data, classification, counts)


def checked_split(
    A: object, b: object, test: object, classification: bool, counts: bool = False, many: Many = ""
) -> tuple[Matrix, Vector, tuple[Matrix, Vector], NDArray[np.bool_] | None]:
    """Training and test rows and, if `test` is a share and not a pair, which rows are training."""
    is_share = isinstance(test, float) and 0 < test < 1
    if not (is_share or (isinstance(test, tuple | list) and len(test) == 2)):
        raise DataError(f"test must be a share above 0 and below 1, or (A, b); got {test!r:.60}")
    data = as_data(A, b)
    classes, chosen = data.about.classes, None
    values = _classes(data.b, classes, data.A.shape[1], many)
    if isinstance(test, tuple | list):
        split, remedy = "this split", "Shuffle the rows before you split them"
        with blamed_on("test"):
            held = matched(as_data(*test), data)
            if counts:
                check_counts(held.b, held.about.classes)
            if classification and not classes and values is None:
                held = held._replace(b=_signs_like(held.b, data.b))
    if values is None:
        data = data._replace(b=_given_targets(data, classification, counts))
    if isinstance(test, float):
        split = f"test={test}"
        remedy = "Hold out a smaller share, or give your own split as test=(A, b)"
        data, held, chosen = divided(data, test, seed=0, stratify=True if many else None)
    if values is not None:
        with blamed_on(split if is_share else "test"):
            check_known(held.b, np.unique(data.b), classes, remedy)
        return data.A, as_codes(data.b, values), (held.A, as_codes(held.b, values)), chosen
    if classification and data.b.min() == data.b.max() and (held.b != data.b.min()).any():
        raise DataError(
            f"{split} leaves only one class among the {len(data.b):,} training rows. {remedy}"
        )
    return data.A, data.b, (held.A, held.b), chosen


def _classes(b: Vector, classes: Sequence[str], n_features: int, many: Many) -> Vector | None:
    """The distinct labels, if each gets an output of its own, and otherwise None.

    With one_vs_rest, two classes need only one output.
    """
    if many == "one_vs_rest" and (b.ndim > 1 or len(classes or np.unique(b)) <= 2):
        return None
    return classes_in(b, classes, n_features) if many else None


def _given_targets(data: Data, classification: bool, counts: bool) -> Vector:
    if classification and not data.about.classes and (np.abs(data.b) == 1).all():
        return data.b  # signs need no mapping, so they may all be the same
    return _targets(data.b, data.about.classes, classification, counts)[0]


def targets(
    cache: Path, ref: DataRef, classification: bool, counts: bool = False, many: Many = ""
) -> tuple[Vector, str]:
    """b for that kind of loss, and how labels were mapped to get it ("" if they were not).

    The labels of any test rows are checked too.
    """
    _, b = open_data(cache, ref.digest)
    with blamed_on(ref.name):
        if (values := _classes(b, ref.classes, ref.n_features, many)) is None:
            result = _targets(b, ref.classes, classification, counts)
        else:
            pairs = [f"{label_name(v, ref.classes)} -> {k}" for k, v in enumerate(values[:31])]
            result = as_codes(b, values), listed(pairs, most=30)
    if ref.test:
        open_test(cache, ref, classification, counts, many)
    return result


def count_outputs(b: Vector, many: Many) -> int:
    """The outputs of a b from `checked_arrays` or `checked_split`. Only class codes start at 0."""
    return int(b.max()) + 1 if many and b.ndim == 1 and b.min() == 0 else b[0].size


def outputs(cache: Path, ref: DataRef, many: Many = "") -> list[str] | list[float] | list[int]:
    """What each output stands for: its class, or its column's name or number."""
    _, b = open_data(cache, ref.digest)
    with blamed_on(ref.name):
        values = _classes(b, ref.classes, ref.n_features, many)
    if values is None:
        return list(ref.output_names) or list(range(b[0].size))
    if ref.classes:
        return [label_name(value, ref.classes) for value in values]
    return list(map(float if (values % 1).any() else int, values))


def _targets(
    b: Vector, classes: Sequence[str], classification: bool, counts: bool
) -> tuple[Vector, str]:
    if counts:
        check_counts(b, classes)
    if not classification and not classes:
        return b, ""
    try:
        return as_signs(b, classes)
    except ContentError as error:
        if classes or b.min() == b.max():
            raise
        raise ContentError(f"{error}, or choose a regression loss such as loss=squared") from None


def open_test(
    cache: Path, ref: DataRef, classification: bool, counts: bool = False, many: Many = ""
) -> tuple[Matrix, Vector]:
    """The test rows, with their labels mapped as the training rows' are."""
    if not ref.test:
        raise DataError(f"{ref.name} has no test rows; set dataset.test to a share or a file")
    A, b = open_data(cache, ref.test)
    _, training = open_data(cache, ref.digest)
    with blamed_on(ref.test_source or ref.name):
        if counts:
            check_counts(b, ())
        if many and training.ndim == 1:
            remedy = "Hold out a smaller share, or other rows with dataset.test_seed"
            remedy = "Move some to the training file, or drop them" if ref.test_source else remedy
            check_known(b, np.unique(training), ref.classes, remedy)
        if (values := _classes(training, ref.classes, ref.n_features, many)) is not None:
            return A, as_codes(b, values)
        return A, _signs_like(b, training) if classification and not ref.classes else b


def _signs_like(b: Vector, training: Vector) -> Vector:
    low, high = (-1.0, 1.0) if (np.abs(training) == 1).all() else (training.min(), training.max())
    if (unknown := b[(b != low) & (b != high)]).size:
        raise ContentError(
            f"a test row has the label {number_name(unknown[0])}, "
            f"but the training labels are {number_name(low)} and {number_name(high)}"
        )
    return np.where(b == high, 1.0, -1.0)
