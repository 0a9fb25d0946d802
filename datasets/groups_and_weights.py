"""What a problem takes from a data set beside its matrix and its targets: groups and weights.

A sweep and `harness.solve` both come through here, so that they accept and refuse the same input.
"""

from collections import defaultdict
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from .arrays import vectors
from .arrays.indexes import as_names, by_name, by_row
from .errors import DataError, blamed_on
from .options import existing_file
from .preparation import feature_names
from .readers.lists import read_groups, read_weights
from .records import Array, ArrayRef, DataRef, Integers, Vector
from .storage.cache import cache_vector, open_vector

OWN = "dataset"  # the value of a key that asks for the data set's own groups or weights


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
    """A name for each of a data set's own groups: that of the column that it came from."""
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
        raise DataError(f"{ref.name}: groups=dataset, but {cause}")
    return ArrayRef(OWN, ref.extras.groups)


def sample_weights_of(cache: Path, ref: DataRef, value: str) -> ArrayRef:
    """The weights of the training rows. A file also has those of a share that is held out."""
    if value == OWN and not ref.extras.weights:
        cause = ref.extras.weights_fault or (
            "it has no weights of its own. dataset.weight_column names them in a table; an .npz "
            "file or a function can give them as `sample_weights`"
        )
        raise DataError(f"{ref.name}: sample_weights=dataset, but {cause}")
    if value == OWN:
        weights = open_vector(cache, ref.extras.weights)
    elif ref.extras.is_training:
        is_training = open_vector(cache, ref.extras.is_training)
        weights = as_weights(value, len(is_training), "sample_weights")[is_training]
    else:
        weights = as_weights(value, ref.n_rows, "sample_weights")
    if not weights.any():
        raise DataError(f"{ref.name if value == OWN else value}: every training row has weight 0")
    return ArrayRef(OWN, ref.extras.weights) if value == OWN else _kept(cache, value, weights)


def penalty_weights_of(
    cache: Path, path: str, n_blocks: int, names: Sequence[str] = ()
) -> ArrayRef:
    return _kept(cache, path, as_weights(path, n_blocks, "penalty_weights", names))


def columns_kept(cache: Path, fold: DataRef, all_rows: DataRef) -> list[int]:
    """Where a fold's columns are among those of all the rows, whose categories may be more."""
    places = defaultdict[str, list[int]](list)
    for place, name in enumerate(feature_names(cache, all_rows)):
        places[name].append(place)
    return [places[name].pop(0) for name in feature_names(cache, fold)]


def narrowed(cache: Path, ref: ArrayRef, places: Sequence[int], are_groups: bool) -> ArrayRef:
    """The vector's entries at `places`, under the same label. Groups are numbered afresh."""
    values = open_array(cache, ref)[places]
    if are_groups:
        values = vectors.group_labels(values, len(values))
    return ref._replace(digest=cache_vector(cache, values))


def open_array(cache: Path, ref: ArrayRef) -> Array:
    """The vector as a read-only memory map."""
    return open_vector(cache, ref.digest)


def _as_file(key: str, value: object) -> Path | None:
    return existing_file(key, Path(value)) if isinstance(value, str | PathLike) else None


def _kept(cache: Path, path: str, values: Array) -> ArrayRef:
    with blamed_on(path, cache):
        digest = cache_vector(cache, values)
    return ArrayRef(f"{Path(path).name}@{digest[:8]}", digest)
