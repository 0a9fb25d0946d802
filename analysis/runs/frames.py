"""A dataset's variables as arrays and data frames, and groups of their rows."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike, NDArray

CellValue = str | int | float
Values = NDArray[Any]  # text, integers or floats
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Orders = Mapping[str, Sequence[str]]  # by key, values that follow all others, in this order

# The paper's order; any other value follows, sorted.
_FIRST = {
    "solver": ("bcd", "fista", "approx", "working_set"),
    "metric": ("variable", "quasi_newton", "diagonal", "fixed", "scalar", "short_step"),
    "inner": ("sparsa",),
    "step_rule": ("armijo",),
    "sampling": ("uniform", "lipschitz"),
}
COUNTS_OR_ALL = ("blocks_per_update",)  # keys that are stored as text, but ordered as numbers
_NUMBER = re.compile(r"((?:(?<==)-)?\d+(?:\.\d+)?(?:e[-+]\d+)?)")


def as_counts(values: Values) -> Floats:
    """The values of a key in `COUNTS_OR_ALL`, with `all` as infinity and a blank as NaN."""
    return np.array([{"all": math.inf, "": math.nan}.get(text, text) for text in values], float)


def blank(dtype: np.dtype[np.generic]) -> CellValue:
    """What the store holds for a key that a run ignores."""
    blanks: dict[str, CellValue] = {"f": math.nan, "i": -1, "b": -1}
    return blanks.get(dtype.kind, "")


def is_blank(values: Values) -> Mask:
    found = np.isnan(values) if values.dtype.kind == "f" else values == blank(values.dtype)
    return np.asarray(found)


def is_set(value: CellValue) -> bool:
    return not math.isnan(value) if isinstance(value, float) else value not in ("", -1)


def column(runs: xr.Dataset, name: str) -> Values:
    """A variable in memory, with text as Python strings, and "" where xarray has masked one."""
    values = runs.variables[name].values
    if values.dtype.kind == "O" and (gaps := np.asarray(pd.isna(values))).any():
        return np.where(gaps, "", values)
    return values.astype(object) if values.dtype.kind in "TU" else values


def column_or(runs: xr.Dataset, name: str, absent: CellValue) -> Values:
    """A variable, or `absent` in every row if the store is from before it."""
    if name in runs.variables:
        return column(runs, name)
    return np.full(runs.sizes["run"], absent, dtype=object if isinstance(absent, str) else None)


def read_frame(runs: xr.Dataset, names: Iterable[str], **optional: CellValue) -> pd.DataFrame:
    """Variables along `run`, indexed by position. `optional` ones come with a value if absent."""
    columns = {name: column(runs, name) for name in names}
    columns |= {name: column_or(runs, name, absent) for name, absent in optional.items()}
    # Before version 3, pandas would otherwise write changes to the frame into the caller's runs.
    series = {name: pd.Series(data, dtype=data.dtype, copy=True) for name, data in columns.items()}
    return pd.DataFrame(series, copy=False)


def natural(text: str) -> tuple[list[str | float], str]:
    """Sorts "n=20" before "n=160"."""
    pieces = enumerate(_NUMBER.split(text))
    return [float(piece) if place % 2 else piece for place, piece in pieces], text


def ordered(key: str, values: Values, orders: Orders | None = None) -> tuple[Indices, Values]:
    """Each value's position among the distinct values, and those in display order."""
    codes, distinct = pd.factorize(values, sort=True, use_na_sentinel=False)
    first, last = _FIRST.get(key, ()), (orders or {}).get(key, ())
    if key in COUNTS_OR_ALL:
        order = np.argsort(as_counts(distinct))
    elif first or (key.startswith("dataset") and distinct.dtype.kind == "O"):
        known = {value: place for place, value in enumerate([*first, None, *last])}
        ranks = [(known.get(value, len(first)), natural(value)) for value in distinct]
        order = np.array(sorted(range(len(ranks)), key=ranks.__getitem__), dtype=np.intp)
    else:
        return codes, distinct
    return np.argsort(order)[codes], distinct[order]


def group_numbers(
    frame: pd.DataFrame, keys: Iterable[str], orders: Orders | None = None
) -> Indices:
    """Number the distinct combinations of `keys` from 0, in display order."""
    numbers = np.zeros(len(frame), dtype=np.intp)
    for key in keys:
        codes, distinct = ordered(key, frame[key].to_numpy(), orders)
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
