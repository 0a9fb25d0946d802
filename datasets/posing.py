"""What a problem takes from a data set beside its matrix: targets, test rows, groups and weights.

A sweep and `harness.solve` both come through here, so that they accept and refuse the same input.
"""

from collections import defaultdict
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .arrays import vectors
from .arrays.holdout import choose_training_rows, matched, rows_of
from .arrays.indexes import as_names, by_name, by_row
from .arrays.labels import as_signs, check_counts, encode_labels, number_name
from .arrays.matrix import checked_pair, column_names_of
from .errors import ContentError, DataError, blamed_on
from .options import existing_file
from .preparation import feature_names
from .readers.lists import read_groups, read_weights
from .records import Array, ArrayRef, Data, DataRef, Description, Integers, Matrix, Vector
from .storage.cache import open_data, open_vector, store_vector

OWN = "dataset"  # the value of a key that asks for the data set's own groups or weights


def checked_arrays(
    A: object, b: object, classification: bool, counts: bool = False
) -> tuple[Matrix, Vector]:
    """A caller's matrix and labels as a problem takes them. A stays sparse or dense."""
    data = _as_data(A, b)
    return data.A, _given_targets(data, classification, counts)


def checked_split(
    A: object, b: object, test: object, classification: bool, counts: bool = False
) -> tuple[Matrix, Vector, tuple[Matrix, Vector], NDArray[np.bool_] | None]:
    """Training and test rows and, if `test` is a share and not a pair, which rows are training."""
    if isinstance(test, float) and 0 < test < 1:
        whole = Data(*checked_arrays(A, b, classification, counts))
        chosen = choose_training_rows(len(whole.b), test, seed=0)
        kept, held = rows_of(whole, chosen), rows_of(whole, ~chosen)
        if classification:
            remedy = "Hold out a smaller share, or give your own split as test=(A, b)"
            _refuse_one_class(kept.b, held.b, f"test={test}", remedy)
        return kept.A, kept.b, (held.A, held.b), chosen
    if not isinstance(test, tuple | list) or len(test) != 2:
        raise DataError(f"test must be a share above 0 and below 1, or (A, b); got {test!r:.60}")
    training = _as_data(A, b)
    with blamed_on("test"):
        held = matched(_as_data(*test), training)
        if counts:
            check_counts(held.b, held.about.classes)
        if classification and not training.about.classes:
            held = held._replace(b=_signs_like(held.b, training.b))
    given = _given_targets(training, classification, counts)
    if classification:
        _refuse_one_class(given, held.b, "this split", "Shuffle the rows before you split them")
    return training.A, given, (held.A, held.b), None


def _refuse_one_class(kept: Vector, held: Vector, split: str, remedy: str) -> None:
    if kept.min() == kept.max() and (held != kept[0]).any():
        raise DataError(
            f"{split} leaves only one class among the {len(kept):,} training rows. {remedy}"
        )


def _as_data(A: object, b: object) -> Data:
    matrix, labels = checked_pair(A, b)
    values, classes = encode_labels(labels)
    return Data(matrix, values, Description(classes, feature_names=column_names_of(A)))


def _given_targets(data: Data, classification: bool, counts: bool) -> Vector:
    if classification and not data.about.classes and (np.abs(data.b) == 1).all():
        return data.b  # signs need no mapping, so they may all be the same
    return _targets(data.b, data.about.classes, classification, counts)[0]


def targets(
    cache: Path, ref: DataRef, classification: bool, counts: bool = False
) -> tuple[Vector, str]:
    """The vector b for that kind of loss, and how labels were mapped to get it ("" if not).

    `counts` refuses negative labels. The labels of any test rows are checked too.
    """
    _, b = open_data(cache, ref.digest)
    with blamed_on(_name(ref)):
        result = _targets(b, ref.classes, classification, counts)
    if ref.test:
        _, test_b = open_test(cache, ref, classification)
        if counts:
            with blamed_on(ref.test_source or _name(ref)):
                check_counts(test_b, ())
    return result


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


def open_test(cache: Path, ref: DataRef, classification: bool) -> tuple[Matrix, Vector]:
    """The test rows, with their labels mapped as the training rows' are."""
    if not ref.test:
        raise DataError(f"{_name(ref)} has no test rows; set dataset.test to a share or a file")
    A, b = open_data(cache, ref.test)
    if not classification or ref.classes:
        return A, b
    with blamed_on(ref.test_source or _name(ref)):
        return A, _signs_like(b, open_data(cache, ref.digest)[1])


def _signs_like(b: Vector, training: Vector) -> Vector:
    low, high = (-1.0, 1.0) if (np.abs(training) == 1).all() else (training.min(), training.max())
    if (unknown := b[(b != low) & (b != high)]).size:
        raise ContentError(
            f"a test row has the label {number_name(unknown[0])}, "
            f"but the training labels are {number_name(low)} and {number_name(high)}"
        )
    return np.where(b == high, 1.0, -1.0)


def as_groups(value: object, n_features: int, names: Sequence[str] = ()) -> Integers:
    """The groups in an array or a file, as 0, 1, 2, ... in order of first appearance."""
    return _groups_and_labels(value, n_features, names)[0]


def _groups_and_labels(
    value: object, n_features: int, names: Sequence[str]
) -> tuple[Integers, list[str]]:
    path = _as_file("groups", value)
    with blamed_on(path or "groups"):
        labels = read_groups(path, n_features, names) if path else by_name(value, names, "columns")
        groups = vectors.group_labels(labels, n_features)
    firsts = np.unique(groups, return_index=True)[1]
    return groups, as_names(np.ravel(np.asarray(labels, object))[firsts].tolist())


def group_names(value: object, n_features: int, names: Sequence[str]) -> list[str]:
    """The label of each group that `as_groups` gives."""
    return _groups_and_labels(value, n_features, names)[1]


def own_block_names(cache: Path, ref: DataRef) -> list[str]:
    """Of a data set's own groups: a column's name, or that from which indicators were made."""
    names, groups = feature_names(cache, ref), open_vector(cache, ref.extras.groups)
    members = defaultdict[int, list[str]](list)
    for name, group in zip(names, groups.tolist(), strict=False):
        members[group].append(name)
    stems = [{name.partition("=")[0] for name in own} for own in members.values()]
    return [min(own) for own in stems] if all(len(own) == 1 for own in stems) else []


def by_column(values: object, names: Sequence[str], key: str) -> Array:
    """A value for each column, in the columns' order."""
    with blamed_on(key):
        return np.asarray(by_name(values, names, "columns"))


def as_weights(
    value: object, count: int, key: str, names: Sequence[str] = (), matrix: object = None
) -> Vector:
    """The `sample_weights` or `penalty_weights` in an array or a file.

    `names` are those of the blocks, and `matrix` may be a data frame whose index names the rows.
    """
    path = _as_file(key, value)
    with blamed_on(path or key):
        if key == "sample_weights":
            given = read_weights(path, count, key) if path else by_row(value, matrix, "the weights")
            return vectors.sample_weights(given, count)
        given = read_weights(path, count, key, names) if path else by_name(value, names, "blocks")
        return vectors.penalty_weights(given, count)


def groups_of(cache: Path, ref: DataRef, value: str) -> ArrayRef:
    """The groups that the key's value stands for: the data set's own, or those in a file."""
    if value != OWN:
        return _kept(cache, value, as_groups(value, ref.n_features, feature_names(cache, ref)))
    if not ref.extras.groups:
        cause = ref.extras.groups_fault or (
            "it has no groups of its own. Tables and synthetic data have; an .npz file or a "
            "function can give them as `groups`. Or name a file with a label for each column"
        )
        raise DataError(f"{_name(ref)}: groups=dataset, but {cause}")
    return ArrayRef(OWN, ref.extras.groups)


def sample_weights_of(cache: Path, ref: DataRef, value: str) -> ArrayRef:
    """The weights of the training rows. A file also has those of a share that is held out."""
    if value == OWN and not ref.extras.weights:
        cause = ref.extras.weights_fault or (
            "it has no weights of its own. dataset.weight_column names them in a table; an .npz "
            "file or a function can give them as `sample_weights`"
        )
        raise DataError(f"{_name(ref)}: sample_weights=dataset, but {cause}")
    if value == OWN:
        weights = open_vector(cache, ref.extras.weights)
    elif ref.extras.is_training:
        is_training = open_vector(cache, ref.extras.is_training)
        weights = as_weights(value, len(is_training), "sample_weights")[is_training]
    else:
        weights = as_weights(value, ref.n_rows, "sample_weights")
    if not weights.any():
        raise DataError(f"{_name(ref) if value == OWN else value}: every training row has weight 0")
    return ArrayRef(OWN, ref.extras.weights) if value == OWN else _kept(cache, value, weights)


def penalty_weights_of(
    cache: Path, path: str, n_blocks: int, names: Sequence[str] = ()
) -> ArrayRef:
    return _kept(cache, path, as_weights(path, n_blocks, "penalty_weights", names))


def open_array(cache: Path, ref: ArrayRef) -> Array:
    """The vector as a read-only memory map."""
    return open_vector(cache, ref.digest)


def _as_file(key: str, value: object) -> Path | None:
    return existing_file(key, Path(value)) if isinstance(value, str | PathLike) else None


def _kept(cache: Path, path: str, values: Array) -> ArrayRef:
    with blamed_on(path, cache):
        digest = store_vector(cache, values)
    return ArrayRef(f"{Path(path).name}@{digest[:8]}", digest)


def _name(ref: DataRef) -> str:
    return ref.source or ref.label
