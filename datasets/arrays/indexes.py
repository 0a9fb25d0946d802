"""Aligns a pandas Series with the rows, columns or blocks that its index names.

Those are the values' *owners*. An index that cannot be matched to them is refused.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any
from unicodedata import normalize

from ..errors import ContentError, listed

Indexable = Any  # an array, a list, a Series, or a data frame of one column


def by_name(values: Indexable, names: Sequence[str], owners: str) -> Indexable:
    """The values in the order of their owners, which are columns or blocks, and may be nameless."""
    if names:
        values = _as_series(values)
    index = _index_of(values)
    if index is None:
        return values
    keys, numbers = as_names(index), [str(number) for number in range(len(index))]
    if type(index).__name__ == "RangeIndex":
        refuse_if_ambiguous(keys, as_names(names))
    place = {key: i for i, key in enumerate(keys)}
    for wanted in as_names(names), numbers:
        if keys == wanted:
            return values
        if len(place) == len(keys) == len(wanted) and place.keys() == {*wanted}:
            return values.iloc[[place[name] for name in wanted]]
    if only_counts(keys, as_names(names)):
        return values
    fault = f"the {owners} have no names"
    if names:
        absent = [name for name in as_names(names) if name not in keys] or names
        fault = f"it must name each of the {owners} once, such as {listed(absent, most=3)}"
    raise ContentError(
        f"its index has {listed(keys, most=3)}, but {fault}. To take the values in their order, "
        "give its .to_numpy()"
    )


def _as_series(values: Indexable) -> Indexable:
    """A data frame of one row, or a DataArray, as a Series with its labels as the index."""
    if hasattr(values, "iloc") and values.ndim == 2 and values.shape[0] == 1 < values.shape[1]:
        return values.iloc[0]
    if hasattr(values, "to_series") and hasattr(values, "dims") and values.ndim == 1:
        series = values.to_series()
        # `coefficients` labels a feature that is 0 by its place, and keeps the columns' order.
        if not any(str(label) == str(place) for place, label in enumerate(series.index)):
            return series
    return values


def is_count(keys: Sequence[str]) -> bool:
    """Whether they are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(list(keys) == [str(i + first) for i in range(len(keys))] for first in (0, 1))


def only_counts(keys: Sequence[str], names: Sequence[str]) -> bool:
    """Whether an index only numbers the values, and so says nothing of their owners.

    It may skip numbers, as after a filter, unless the owners' names are numbers too.
    """
    if any(map(str.isdecimal, names)):
        return is_count(keys)
    return all(map(str.isdecimal, keys)) and all(int(a) < int(b) for a, b in pairwise(keys))


def refuse_if_ambiguous(counting: Sequence[str], names: Sequence[str]) -> None:
    """Refuse an index 0, 1, 2, ... if the owners have those same names in another order.

    It may then be meant as their names, or be only a default index.
    """
    if list(counting) != list(names) and sorted(counting) == sorted(names):
        raise ContentError(
            f"its index {listed(counting, most=3)} may be the labels, or may only count. Give the "
            f"values in the order in which their labels first appear: {listed(names, most=3)}"
        )


def by_row(values: Indexable, matrix: object, what: str) -> Indexable:
    """The values in the order of the matrix's rows, if both have an index.

    A default index may be left from an array, and so says nothing unless the other has its labels.
    """
    index, rows = _index_of(values), _index_of(matrix)
    if index is None or rows is None or index.equals(rows) or len(index) != len(rows):
        return values
    has_same_labels = index.is_unique and rows.is_unique and index.isin(rows).all()
    has_default = _is_default(index) or _is_default(rows)
    if has_same_labels and not has_default:
        return values.loc[rows]
    if has_default and not has_same_labels:
        return values
    raise ContentError(
        f"the index of {what} is not that of the matrix. Align them, as by .loc[A.index], or give "
        "the .to_numpy() of one to take the values in their order"
    )


def _index_of(values: object) -> Indexable:
    return getattr(values, "index", None) if hasattr(values, "iloc") else None


def _is_default(index: Indexable) -> bool:
    return index.dtype.kind in "iu" and index.tolist() == list(range(len(index)))


def as_names(labels: Sequence[object]) -> list[str]:
    """Labels as text, in which 1 and 1.0 are the same."""
    whole = (int(x) if isinstance(x, float) and x.is_integer() else x for x in labels)
    return [normalize("NFC", str(label)) for label in whole]
