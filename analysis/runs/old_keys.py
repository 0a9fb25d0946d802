"""The keys that define a run, and how runs are grouped and selected by them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from .errors import AnalysisError, AnalysisWarning  # noqa: F401

PROBLEM_KEYS = ("dataset", "loss", "penalty", "block_size", "l1_ratio", "C", "C_ratio")
STOPPING_KEYS = ("tol", "max_epochs", "max_seconds")
_METHOD_KEYS = (
    *("solver", "metric", "t", "sampling", "sampling_power"),
    *("beta", "gamma", "damping", "restart", "backtracking"),
)
# The paper's order; any other value follows, sorted.
_FIRST = {
    "solver": ("bcd", "fista", "working_set"),
    "metric": ("variable", "fixed", "scalar", "short_step"),
    "sampling": ("uniform", "lipschitz"),
}


def method_keys(columns: Iterable[Any]) -> list[str]:
    """The built-in keys of a method, then the parameters of users' solvers."""
    return [*_METHOD_KEYS, *sorted(name for name in columns if str(name).startswith("solver_"))]


def axis_keys(columns: Iterable[Any]) -> list[str]:
    """Runs that agree on all of these follow the same trajectory."""
    return [*PROBLEM_KEYS, *method_keys(columns), "seed"]


def blank(dtype: np.dtype[Any]) -> Any:
    """What the store holds for a key that a run ignores."""
    return {"f": np.nan, "i": -1}.get(dtype.kind, "")


def is_blank(values: NDArray[Any]) -> NDArray[np.bool_]:
    found = np.isnan(values) if values.dtype.kind == "f" else values == blank(values.dtype)
    return np.asarray(found)


def column(runs: xr.Dataset, name: str) -> NDArray[Any]:
    """A variable in memory, with text as Python strings."""
    values = runs.variables[name].values
    return values.astype(object) if values.dtype.kind in "TU" else values


def read_frame(runs: xr.Dataset, names: Iterable[str]) -> Any:
    """Variables of the `run` dimension as a data frame, indexed by position."""
    columns = {name: column(runs, name) for name in names}
    series = {name: pd.Series(values, dtype=values.dtype) for name, values in columns.items()}
    return pd.DataFrame(series, copy=False)


def read_keys(runs: xr.Dataset, *others: str) -> Any:
    """The axes' keys and `others`. C is blank where it was derived from C_ratio."""
    frame = read_frame(runs, [*axis_keys(runs.variables), *others])
    frame["C"] = frame["C"].where(frame["C_ratio"].isna())
    return frame


def ordered(key: str, values: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[Any]]:
    """The distinct values in display order, and each value's position among them."""
    codes, distinct = pd.factorize(values, sort=True, use_na_sentinel=False)
    if first := _FIRST.get(key):
        places = [first.index(value) if value in first else len(first) for value in distinct]
        order = np.argsort(places, kind="stable")
        return np.argsort(order)[codes], distinct[order]
    return codes, distinct


def group_numbers(frame: Any, keys: Iterable[str]) -> NDArray[np.intp]:
    """Number the distinct combinations of `keys` from 0, in display order."""
    numbers = np.zeros(len(frame), dtype=np.intp)
    for key in keys:
        codes, distinct = ordered(key, frame[key].to_numpy())
        if len(distinct) > 1:
            numbers = pd.factorize(numbers * len(distinct) + codes, sort=True)[0]
    return numbers


def last_of_each(groups: NDArray[Any], *preferences: Any) -> NDArray[np.intp]:
    """The position of each group's greatest row; earlier `preferences` weigh more."""
    order = np.lexsort((*reversed(preferences), groups))
    return np.sort(order[np.diff(groups[order], append=-1) != 0])


def one_per_trajectory(runs: xr.Dataset) -> xr.Dataset:
    """Of runs that differ only in when they stop, keep the one that went furthest."""
    frame = read_keys(runs, "status", "epochs", "finished_at")
    groups = group_numbers(frame, axis_keys(frame))
    kept = last_of_each(groups, frame.status != "failed", frame.epochs, frame.finished_at)
    return runs if len(kept) == len(frame) else runs.isel(run=kept)


def select(runs: xr.Dataset, selection: Mapping[str, Any]) -> xr.Dataset:
    """Runs with one of the given values of each key. A run that ignores a key matches any."""
    if not selection:
        return runs
    known = [str(name) for name, variable in runs.variables.items() if variable.dims == ("run",)]
    ignorable = {*method_keys(known), "seed", "l1_ratio"}
    keep = np.ones(runs.sizes["run"], dtype=bool)
    for key, wanted in selection.items():
        if key not in known:
            keys = ", ".join([*axis_keys(known), *STOPPING_KEYS])
            raise AnalysisError(f"cannot select by {key!r}; the keys are {keys}")
        values = pd.Series(column(runs, key))
        choices = list(wanted) if np.ndim(wanted) else [wanted]
        ignored = is_blank(values.to_numpy()) & (key in ignorable)
        for choice in choices:
            if not values.isin([choice]).any():
                present = ordered(key, values.to_numpy()[~ignored])[1].tolist()
                listing = ", ".join(map(repr, present[:20])) + ", ..." * (len(present) > 20)
                raise AnalysisError(f"no run has {key}={choice!r}; there are: {listing or 'none'}")
        keep &= values.isin(choices).to_numpy() | ignored
    if not keep.any():
        raise AnalysisError(f"no run matches all of {dict(selection)}")
    return runs.isel(run=np.flatnonzero(keep))
