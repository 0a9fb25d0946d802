"""Takes the labels of data sets apart, into a name and the `dataset.*` options that were swept."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .frames import CellValue, Values, column, is_blank, natural, ordered

NAME = "dataset_name"
_OPTIONS = re.compile(r"\(\w+=.*?\)(?=$|@| \(\w+\))", re.DOTALL)
# Options that the first release lacked, and whose default is not null. Each has the value that
# earlier runs had in effect, and a column that is filled for the data sets to which it applies.
LATER_OPTIONS: dict[str, tuple[CellValue, str]] = {
    "dataset_missing": ("refuse", "dataset"),
    "dataset_degree": (1.0, "dataset_scale"),  # not a user's function, which may have its own
    "dataset_n_outputs": (1.0, "dataset_outliers"),  # synthetic data
}


def implied_options(columns: Mapping[Any, Any]) -> dict[str, Values]:
    """Those of `LATER_OPTIONS` that are among the columns, with the earlier runs' blanks filled."""

    def read(name: str) -> Values:
        values = np.asarray(columns[name])
        return values if values.dtype.kind == "f" else values.astype(object)

    filled = {}
    for name, (earlier, witness) in LATER_OPTIONS.items():
        if name in columns and witness in columns:
            values = read(name)
            if isinstance(earlier, str) == (values.dtype.kind == "O"):
                filled[name] = np.where(
                    is_blank(values) & ~is_blank(read(witness)), earlier, values
                )
    return filled


def name_in(label: str) -> str:
    """The label less its options: "wine(scale=rows)@v1" gives "wine@v1"."""
    return _OPTIONS.sub("", label, count=1)


def option_names(runs: xr.Dataset) -> list[str]:
    """By their names, since format 1 has no roles."""
    return sorted(str(name) for name in runs.variables if str(name).startswith("dataset_"))


def stated_options(runs: xr.Dataset, labels: Sequence[str]) -> list[str]:
    """The options that some label states, being off their defaults, in the labels' order."""
    fullest_first = sorted((re.findall(r"(\w+)=", own) for own in labels), key=len, reverse=True)
    words = dict.fromkeys(word for own in fullest_first for word in own)
    names = (f"dataset_{word}{suffix}" for word in words for suffix in ("", "_text"))
    return [name for name in names if name in runs.variables]


def data_sets(runs: xr.Dataset) -> pd.DataFrame:
    """By label, in display order: its name, and each option that varies under some name."""
    labels = column(runs, "dataset")
    distinct = sorted(set(labels), key=natural)
    table = pd.DataFrame({NAME: list(map(name_in, distinct))}, distinct, dtype=object)
    if table[NAME].is_unique:
        return table
    for option in stated_options(runs, distinct):
        values = _by_label(labels, column(runs, option)).reindex(distinct)
        if values.groupby(table[NAME]).nunique(dropna=False).max() > 1:
            table[option] = values
    places = {key: ordered(key, table[key].to_numpy())[0] for key in table.columns}
    return table.iloc[pd.DataFrame(places).sort_values(list(places), kind="stable").index]


def _by_label(labels: Values, values: Values) -> pd.Series:
    """A run from before an option was stored has a blank, so any other run speaks for it."""
    order = is_blank(values).argsort(kind="stable")
    found = pd.Series(values[order], labels[order], dtype=values.dtype)
    return found[~found.index.duplicated()]
