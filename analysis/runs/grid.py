"""The sweep as a labelled grid. Cells are looked up when read, so a ragged grid costs nothing."""

import math
import warnings
from collections.abc import Hashable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray
from xarray.core import indexing

from .measures import FINALS, carried_forward
from .old_keys import (
    AnalysisError,
    AnalysisWarning,
    axis_keys,
    blank,
    column,
    group_numbers,
    is_blank,
    one_per_trajectory,
    ordered,
    read_keys,
)
from .stores import Store, open_runs
from .versions import code_caveats, current_runs

MAX_VALUES = 100_000_000  # in one read of one variable
# Where one key merely follows another, it labels that axis instead of adding its own.
_FOLLOWS = {"block_size": "penalty", "C": "dataset"}


def load(*stores: Store, keep_old: bool = False, **selection: Any) -> xr.Dataset:
    """The sweep with a dimension for each key that varies; arguments as for `open_runs`.

    `load(store).sel(metric="variable", t=10).median("seed")` reads only the selected runs.
    """
    grid = to_grid(open_runs(*stores, keep_old=keep_old, **selection))
    chosen = [key for key, value in selection.items() if not np.ndim(value) and key in grid.coords]
    # As after .sel(), a key chosen by one value is a plain scalar.
    grid = grid.sel({key: selection[key] for key in chosen if key in grid.dims})
    return grid.drop_indexes([key for key in chosen if key in grid.xindexes and not grid[key].ndim])


def to_grid(runs: xr.Dataset) -> xr.Dataset:
    """Arrange a flat dataset as a grid. A run is repeated along the axes that it ignores.

    A stopped run's traces are carried forward, so that it stays in a median over seeds. A cell
    without a run holds NaN, or "" for text.
    """
    runs = one_per_trajectory(current_runs(to_runs(runs)))
    if not runs.sizes["run"]:
        raise AnalysisError("there are no runs yet")
    frame = read_keys(runs, "code_digest", "finished_at")
    for caveat in code_caveats(frame, runs):
        warnings.warn(caveat, AnalysisWarning, stacklevel=2)
    labels, codes = {}, {}
    for key in axis_keys(frame):
        labels[key], codes[key] = _axis(frame, key)
    if not len(labels["seed"]):
        labels["seed"] = np.array([0])  # so that .median("seed") always works
    axes = [key for key in labels if len(labels[key]) > 1 or key == "seed"]
    constants = [key for key in labels if len(labels[key]) == 1 and key != "seed"]

    coords: dict[str, Any] = {key: labels[key][0] for key in constants}
    for key, leader in _FOLLOWS.items():
        pairs = np.unique([codes[leader], codes[key]], axis=1)
        if key in axes and leader in axes and pairs.shape[1] == len(labels[leader]):
            axes.remove(key)
            coords[key] = (leader, labels[key][pairs[1]])
    coords |= {key: labels[key] for key in axes}

    cells = _Cells(np.stack([codes[key] for key in axes], 1), [len(labels[key]) for key in axes])
    variables = {}
    for name, data in runs.data_vars.items():
        unused = name in labels and name != "C"  # C stays, as the value derived from C_ratio
        if data.dims[:1] == ("run",) and name not in coords and not unused:
            lazy = indexing.LazilyIndexedArray(_GridArray(runs, str(name), cells))
            variables[name] = xr.Variable((*axes, *data.dims[1:]), lazy, data.attrs)
    grid = xr.Dataset(variables, {**coords, "epoch": runs.epoch}, runs.attrs)
    for key in constants:
        grid = grid.set_xindex(key, _ConstantIndex)
    grid.encoding["runs"] = runs
    return grid


def to_runs(dataset: xr.Dataset) -> xr.Dataset:
    """The flat view of a grid, or of a selection from one, with each run once."""
    if "run" in dataset.dims:
        return dataset
    if "runs" in dataset.encoding and "run_id" in dataset:
        runs: xr.Dataset = dataset.encoding["runs"]
        wanted = set(np.ravel(column(dataset, "run_id")))
        return runs.isel(run=np.flatnonzero([name in wanted for name in column(runs, "run_id")]))
    if "run_id" in dataset and not dataset.run_id.ndim and "solver" in dataset.data_vars:
        per_run = [name for name, data in dataset.items() if "coefficient" not in data.dims]
        return dataset.assign(dataset[per_run].expand_dims("run").data_vars)
    raise AnalysisError(
        "expected runs from open_runs() or harness.sweep(), or a grid from load(), "
        "narrowed by sel() or isel() only"
    )


def coefficients(run: xr.Dataset) -> xr.DataArray:
    """The final x of one run that was made with save_x=true."""
    runs = to_runs(run)
    if runs.sizes["run"] != 1:
        raise AnalysisError(f"select one run first; this selection has {runs.sizes['run']}")
    start = runs.x_start.values[0] if "x_start" in runs else -1
    if start < 0:
        raise AnalysisError("this run's coefficients were not saved: run it with save_x=true")
    x = np.zeros(int(runs.n_features.values[0]))
    if count := runs.x_count.values[0]:
        saved = runs.isel(coefficient=slice(start, start + count))
        x[saved.x_index.values] = saved.x_value.values
    return xr.DataArray(x, dims="feature", name="x")


def _axis(frame: Any, key: str) -> tuple[NDArray[Any], NDArray[np.intp]]:
    """An axis's labels, and each run's position on it: -1 if the run ignores the key."""
    values = frame[key].to_numpy()
    ignored = is_blank(values)
    if ignored.any() and not ignored.all() and _blank_is_a_choice(frame, key, ignored):
        ignored[:] = False
    codes = np.full(len(values), -1, dtype=np.intp)
    codes[~ignored], labels = ordered(key, values[~ignored])
    return labels, codes


def _blank_is_a_choice(frame: Any, key: str, ignored: NDArray[np.bool_]) -> bool:
    """Whether repeating the runs that lack `key` would lay them over other runs."""
    if key in ("C", "C_ratio"):
        return True
    others = group_numbers(frame, [name for name in axis_keys(frame) if name != key])
    return bool(np.isin(others[ignored], others[~ignored]).any())


class _Cells:
    """Finds the run in each cell, from the runs' positions: shape (runs, axes), -1 for "all"."""

    def __init__(self, positions: NDArray[np.intp], shape: list[int]) -> None:
        self.positions, self.shape = positions, tuple(shape)
        self.patterns, self.pattern_of = np.unique(positions >= 0, axis=0, return_inverse=True)

    def rows(self, picks: list[NDArray[np.intp]]) -> NDArray[np.intp]:
        """The run at each combination of `picks`, or -1."""
        distinct, repeats = zip(*(np.unique(p, return_inverse=True) for p in picks), strict=True)
        rows = np.full([len(pick) for pick in distinct], -1, dtype=np.intp)
        for number, used in enumerate(self.patterns):
            members, axes = np.flatnonzero(self.pattern_of == number), np.flatnonzero(used)
            for axis in axes:
                members = members[np.isin(self.positions[members, axis], distinct[axis])]
            places = [np.searchsorted(distinct[a], self.positions[members, a]) for a in axes]
            if len(members):
                target = np.moveaxis(rows, axes.tolist(), range(len(axes)))
                target[tuple(places)] = members.reshape(-1, *[1] * (rows.ndim - len(axes)))
        return rows[np.ix_(*repeats)]


class _GridArray(BackendArray):
    """One variable of the flat dataset, seen through the grid."""

    def __init__(self, runs: xr.Dataset, name: str, cells: _Cells) -> None:
        self.runs, self.name, self.cells = runs, name, cells
        source = runs.variables[name]
        self.shape = (*cells.shape, *source.shape[1:])
        self.dtype = np.dtype(object if source.dtype.kind in "OTU" else float)

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        if not isinstance(key, indexing.VectorizedIndexer):
            return self._read(key.tuple)
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> NDArray[Any]:
        picks = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        shape = [len(pick) for pick in picks if pick.ndim]
        if math.prod(shape) > MAX_VALUES:
            raise AnalysisError(
                f"this would fill {math.prod(shape):,} cells from {self.runs.sizes['run']:,} runs: "
                "select first, with sel() or load(store, key=value), or use open_runs()"
            )
        picks = [np.atleast_1d(pick) for pick in picks]
        n_axes = len(self.cells.shape)
        rows = self.cells.rows(picks[:n_axes])
        needed = np.unique(rows[rows >= 0])
        size = (len(needed) + 1, *map(len, picks[n_axes:]))
        values = np.full(size, blank(self.dtype), dtype=self.dtype)  # the last row is "no run"
        if len(needed):
            runs = self.runs.isel(run=needed)
            read = (
                carried_forward(runs, self.name) if self.name in FINALS else runs[self.name].values
            )
            values[:-1] = read[(slice(None), *picks[n_axes:])]
        return values[np.where(rows >= 0, np.searchsorted(needed, rows), -1)].reshape(shape)


class _ConstantIndex(xr.Index):
    """Lets .sel() name a key that was not swept, so that one script suits any sweep."""

    def __init__(self, value: Any) -> None:
        self.value = value

    @classmethod
    def from_variables(
        cls, variables: Mapping[Any, xr.Variable], *, options: Mapping[str, Any]
    ) -> Self:
        (variable,) = variables.values()
        return cls(variable.values.item())

    def sel(self, labels: dict[Any, Any], **_: Any) -> indexing.IndexSelResult:
        ((key, wanted),) = labels.items()
        if np.ravel(wanted).tolist() != [self.value]:
            raise KeyError(f"no run has {key}={wanted!r}; all have {self.value!r}")
        return indexing.IndexSelResult({})

    def to_pandas_index(self) -> Any:
        return pd.Index([self.value])

    def equals(self, other: xr.Index, *, exclude: frozenset[Hashable] | None = None) -> bool:
        return isinstance(other, _ConstantIndex) and bool(other.value == self.value)
