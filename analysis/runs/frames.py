"""A dataset's variables as arrays and data frames, and groups of their rows."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

Value = str | int | float
Column = NDArray[Any]  # text, integers or floats
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# The paper's order; any other value follows, sorted.
_FIRST = {
    "solver": ("bcd", "fista", "approx", "working_set"),
    "metric": ("variable", "quasi_newton", "diagonal", "fixed", "scalar", "short_step"),
    "inner": ("sparsa",),
    "step_rule": ("armijo",),
    "sampling": ("uniform", "lipschitz"),
}
COUNTS_OR_ALL = ("blocks_per_update",)  # keys that are stored as text, but ordered as numbers


def as_counts(values: Column) -> Floats:
    """Such a key's values, with `all` as infinity and a blank as NaN."""
    return np.array([{"all": math.inf, "": math.nan}.get(text, text) for text in values], float)


def blank(dtype: np.dtype[np.generic]) -> Value:
    """What the store holds for a key that a run ignores."""
    blanks: dict[str, Value] = {"f": math.nan, "i": -1, "b": -1}
    return blanks.get(dtype.kind, "")


def is_blank(values: Column) -> Mask:
    found = np.isnan(values) if values.dtype.kind == "f" else values == blank(values.dtype)
    return np.asarray(found)


def is_set(value: Value) -> bool:
    return not math.isnan(value) if isinstance(value, float) else value not in ("", -1)


def column(runs: xr.Dataset, name: str) -> Column:
    """A variable in memory, with text as Python strings."""
    values = runs.variables[name].values
    return values.astype(object) if values.dtype.kind in "TU" else values


def column_or(runs: xr.Dataset, name: str, absent: Value) -> Column:
    """A variable that older stores lack."""
    if name in runs.variables:
        return column(runs, name)
    return np.full(runs.sizes["run"], absent, dtype=object if isinstance(absent, str) else None)


def read_frame(runs: xr.Dataset, names: Iterable[str], **optional: Value) -> pd.DataFrame:
    """Variables along `run`, indexed by position. `optional` ones come with a value if absent."""
    columns = {name: column(runs, name) for name in names}
    columns |= {name: column_or(runs, name, absent) for name, absent in optional.items()}
    # Before version 3, pandas would otherwise write changes to the frame into the caller's runs.
    series = {name: pd.Series(data, dtype=data.dtype, copy=True) for name, data in columns.items()}
    return pd.DataFrame(series, copy=False)


def ordered(key: str, values: Column, last: Sequence[str] = ()) -> tuple[Indices, Column]:
    """Each value's position among the distinct values, and those in display order.

    `last` has labels of solvers and data sets that follow the others, in its own order.
    """
    codes, distinct = pd.factorize(values, sort=True, use_na_sentinel=False)
    if (first := _FIRST.get(key, ())) or (last and key == "dataset"):
        known = {value: place for place, value in enumerate([*first, None, *last])}
        places = [known.get(value, len(first)) for value in distinct]
        order = np.argsort(places, kind="stable")
    elif key in COUNTS_OR_ALL:
        order = np.argsort(as_counts(distinct))
    else:
        return codes, distinct
    return np.argsort(order)[codes], distinct[order]


def group_numbers(frame: pd.DataFrame, keys: Iterable[str], last: Sequence[str] = ()) -> Indices:
    """Number the distinct combinations of `keys` from 0, in display order."""
    numbers = np.zeros(len(frame), dtype=np.intp)
    for key in keys:
        codes, distinct = ordered(key, frame[key].to_numpy(), last)
        if len(distinct) > 1:
            numbers = pd.factorize(numbers * len(distinct) + codes, sort=True)[0]
    return numbers


def equal_pairs(left: Indices, right: Indices) -> tuple[Indices, Indices]:
    """All (i, j) with left[i] == right[j], in order: pandas' merge, without its milliseconds."""
    order = np.argsort(right, kind="stable")
    ends = np.searchsorted(right[order], left, "right")
    counts = ends - np.searchsorted(right[order], left, "left")
    places = np.arange(counts.sum()) + (ends - np.cumsum(counts)).repeat(counts)
    return np.arange(len(left)).repeat(counts), order[places]


def last_of_each(groups: Indices, *preferences: ArrayLike) -> Indices:
    """The position of each group's greatest row; earlier `preferences` weigh more."""
    order = np.lexsort((*map(np.asarray, reversed(preferences)), groups))
    return np.sort(order[np.diff(groups[order], append=-1) != 0])


def best_of_own_group(groups: Indices, *preferences: ArrayLike) -> Indices:
    """For each row, the position of the greatest row of its group."""
    winners = last_of_each(groups, *preferences)
    return winners[np.argsort(groups[winners])][np.unique(groups, return_inverse=True)[1]]
