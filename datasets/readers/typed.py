"""From columns whose types a file declares to a data set, by the options of any table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from unicodedata import normalize

import numpy as np
from scipy import sparse

from ..arrays.labels import encode_labels, number_name
from ..arrays.matrix import canonical, densified, first_fault, is_dense
from ..arrays.vectors import sample_weights
from ..errors import ON_MISSING, ContentError, listed
from ..limits import check_outputs
from ..options import File
from ..records import Array, Categorical, Data, Description, Matrix, Vector
from .columns import Roles, advice_on_text, assign_roles, describe, named_or_first

_MISSING = "?"  # the category of a missing value


@dataclass
class TypedTable:
    values: Matrix  # a gap is NaN, and a word is its position among those of its column
    names: Sequence[str] = ()
    words: Mapping[int, Sequence[str]] = field(default_factory=dict)
    nominal: frozenset[int] = frozenset()  # columns of words that are declared to be categories
    unusable: Mapping[int, str] = field(default_factory=dict)  # the types of other columns
    index: Sequence[int] = ()  # columns that name the rows
    lines: Sequence[int] = ()  # of the rows, if the file is text

    def columns(self, chosen: Sequence[int]) -> Array:
        part = self.values[:, list(chosen)]
        return np.array(densified(part)) if chosen else np.empty(part.shape)


def from_typed(
    table: TypedTable, options: File, default_labels: Callable[[list[int]], list[int]] | None = None
) -> Data:
    roles = _roles(table, options, default_labels or partial(named_or_first, table.names))
    labels = _labels(table, roles)
    data = _data(table, roles, labels, options)
    places = listed([describe(column, table.names) for column in roles.labels])
    outputs = roles.labels if len(roles.labels) > 1 else []
    notes = (f"labels are in {places}", *data.about.notes)
    return data.described(notes=notes, output_names=_names(table, outputs))


def with_labels(table: TypedTable, labels: Array, options: File) -> Data:
    """Like `from_typed`, for labels that are not among the columns."""
    return _data(table, _roles(table, options, lambda _: []), labels, options)


def _roles(
    table: TypedTable, options: File, default_labels: Callable[[list[int]], list[int]]
) -> Roles:
    width = table.values.shape[1]
    is_text = (table.words.keys() - table.nominal).__contains__
    roles = assign_roles(options, table.names, width, table.index, default_labels, is_text)
    for column in sorted(table.unusable.keys() & {*roles.labels, *roles.features, roles.weight}):
        raise ContentError(
            f"{describe(column, table.names)} is of type {table.unusable[column]}, which is "
            "neither numbers nor text. dataset.ignore_columns leaves columns out"
        )
    if roles.weight is not None and roles.weight in table.words:
        raise ContentError(f"{describe(roles.weight, table.names)} holds text, not weights")
    for column in filter(is_text, sorted({*roles.features} - {*roles.categorical})):
        raise ContentError(
            f"{describe(column, table.names)} holds text. {advice_on_text(column, table.names)}"
        )
    chosen = {*roles.categorical} | (table.nominal & {*roles.features})
    roles = roles._replace(categorical=sorted(chosen))
    _check_values(table, roles, options.allows_missing)
    return roles


def _check_values(table: TypedTable, roles: Roles, allow_missing: bool) -> None:
    if first_fault(table.values, allow_missing) is None:
        return
    used = {*roles.labels, *roles.features, roles.weight} - {*roles.categorical}
    columns = [column for column in range(table.values.shape[1]) if column in used]
    if fault := first_fault(canonical(table.values[:, columns]), allow_missing):
        row, column, value = fault
        cause = (
            f"is missing; {ON_MISSING}" if np.isnan(value) else f"is {value}, which is not finite"
        )
        cause = f"{describe(columns[column], table.names)} {cause}"
        if table.lines:
            raise ContentError(cause, table.lines[row])
        raise ContentError(f"in row {row} (from 0), {cause}")


def _labels(table: TypedTable, roles: Roles) -> Array:
    check_outputs(table.values.shape[0], len(roles.features), len(roles.labels))
    labels = table.columns(roles.labels)
    if table.words.keys() & {*roles.labels}:
        labels = labels.astype(object)
        for k, column in enumerate(roles.labels):
            if (words := table.words.get(column)) is not None:
                labels[:, k] = [np.nan if np.isnan(c) else words[int(c)] for c in labels[:, k]]
    return labels if len(roles.labels) > 1 else labels[:, 0]


def _data(table: TypedTable, roles: Roles, labels: Array, options: File) -> Data:
    b, classes = encode_labels(labels, options.allows_missing)
    place = {column: feature for feature, column in enumerate(roles.features)}
    codes, categorical = table.columns(roles.categorical), []
    for k, column in enumerate(roles.categorical):
        words = table.words.get(column)
        codes[:, k], categories = _categories(codes[:, k], words, options.missing == "drop")
        categorical.append(Categorical(place[column], column, categories))
    A = table.values[:, roles.features]
    A = _replaced(A, [entry.feature for entry in categorical], codes)
    about = Description(
        classes=classes,
        notes=tuple(roles.notes),
        feature_names=_names(table, roles.features),
        categorical=tuple(categorical),
    )
    groups = np.arange(A.shape[1], dtype=np.int64) if table.names else None
    weights = None
    if roles.weight is not None:
        weights = sample_weights(table.columns([roles.weight]), len(b), options.allows_missing)
    return Data(A, b, about, groups, weights)


def _categories(
    values: Vector, words: Sequence[str] | None, keep_missing: bool
) -> tuple[Vector, tuple[str, ...]]:
    """Each row's position among the categories, and their names.

    A missing value is a category of its own, or stays NaN with `keep_missing`.
    """
    distinct, ranks = np.unique(values + 0.0, return_inverse=True)
    names = [
        _MISSING if np.isnan(value) else number_name(value) if words is None else words[int(value)]
        for value in distinct
    ]
    known: dict[str, int] = {}
    positions = np.array([known.setdefault(normalize("NFC", name), len(known)) for name in names])
    return np.where(keep_missing & np.isnan(values), np.nan, positions[ranks]), tuple(known)


def _replaced(A: Matrix, columns: list[int], values: Array) -> Matrix:
    """A with other values in these columns, in the cache's form. It may change A in place."""
    if not sparse.issparse(A):
        A[:, columns] = values
        A += 0.0  # -0.0 is 0, as in a table of text
        return canonical(A)
    if columns:
        order = np.arange(A.shape[1])
        order[columns] = A.shape[1] + np.arange(len(columns))
        A = sparse.hstack([A, sparse.csc_array(values)], format="csc")[:, order]
    A = canonical(A)
    return densified(A) if is_dense(A.shape, A.nnz) else A


def _names(table: TypedTable, columns: Sequence[int]) -> tuple[str, ...]:
    return tuple(normalize("NFC", table.names[k]) for k in columns) if table.names else ()
